import numpy as np
import pytest
from numpy.testing import assert_array_equal
from references import GRIDS
from sklearn.cluster import DBSCAN
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.manifold import TSNE, Isomap, trustworthiness
from sklearn.neighbors import KNeighborsClassifier, KNeighborsTransformer
from sklearn.pipeline import make_pipeline

from sklearn_fs1 import (
    Grid,
    WassersteinNeighborsTransformer,
    pairwise_w1_distances,
)
from sklearn_fs1._engine import _blocks
from sklearn_fs1._search import _nearest_rows


def sparse_counts(grid, n_rows, seed):
    """Return rows of two units of mass, so that ties and copies abound."""
    shares = np.full(grid.n_cells, 1 / grid.n_cells)
    return np.random.default_rng(seed).multinomial(2, shares, size=n_rows)


def assert_brute_force(found, matrix):
    distances, indices = found
    order = matrix.argsort(kind="stable")[:, : indices.shape[1]]
    assert_array_equal(indices, order)
    assert_array_equal(distances, np.take_along_axis(matrix, order, axis=1))


@pytest.fixture(scope="module")
def digits():
    X, y = load_digits(n_class=3, return_X_y=True)
    X = X[:60].reshape(-1, 8, 8)
    return X, y[:60], pairwise_w1_distances(X)


@pytest.mark.parametrize("grid", [*GRIDS, Grid((1, 1))], ids=repr)
@pytest.mark.parametrize(
    "options", [{}, {"tol": 0.3}, {"epsilon": 0.5, "cancel_shared": False}], ids=str
)
def test_neighbors_are_those_of_brute_force(monkeypatch, grid, options):
    monkeypatch.setattr(_nearest_rows, "_CHUNK_SIZE", 400)
    X, queries = sparse_counts(grid, 30, seed=0), sparse_counts(grid, 5, seed=1)
    search = WassersteinNeighborsTransformer(4, grid=grid, **options).fit(X)
    matrix = pairwise_w1_distances(queries, X, grid=grid, **options)
    assert_brute_force(search.kneighbors(queries), matrix)
    assert_brute_force(search.kneighbors(queries, n_neighbors=30), matrix)

    matrix = pairwise_w1_distances(X, grid=grid, **options)
    assert_brute_force(search.kneighbors(X), matrix)
    np.fill_diagonal(matrix, np.inf)
    assert_brute_force(search.kneighbors(), matrix)


def test_a_value_short_of_its_bound_by_tol_is_not_missed(monkeypatch):
    X = np.eye(200).reshape(200, 2, 100)[90:100]
    matrix = np.arange(90.0, 100)[None]
    matrix[0, -1] /= 1.101

    def solve(X, Y, rows, cols, *_):
        return matrix[rows, cols], _blocks.Shortfall()

    monkeypatch.setattr(_blocks, "solve_pairs", solve)
    monkeypatch.setattr(_nearest_rows, "_MIN_BATCH", 1)
    search = WassersteinNeighborsTransformer(1, tol=0.101).fit(X)
    assert search.kneighbors(np.eye(1, 200), return_distance=False) == [[9]]


def test_unconverged_values_widen_the_search(digits):
    X, _, _ = digits
    with pytest.warns(ConvergenceWarning):
        matrix = pairwise_w1_distances(X, max_iter=3)
    with pytest.warns(ConvergenceWarning):
        found = WassersteinNeighborsTransformer(max_iter=3).fit(X).kneighbors(X)
    assert_brute_force(found, matrix)


def test_most_pairs_are_skipped_and_none_is_solved_twice(monkeypatch, digits):
    X, _, matrix = digits
    pairs, solve = [], _blocks.solve_pairs

    def spy(X, Y, rows, cols, *args):
        pairs.extend(map(frozenset, zip(rows, cols, strict=True)))
        return solve(X, Y, rows, cols, *args)

    monkeypatch.setattr(_blocks, "solve_pairs", spy)
    assert_brute_force(WassersteinNeighborsTransformer(3).fit(X).kneighbors(X), matrix)
    assert len(set(pairs)) == len(pairs) < len(X) ** 2 / 8


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
def test_the_graph_is_that_of_scikit_learn(digits, mode):
    X, _, matrix = digits
    ours = WassersteinNeighborsTransformer(4, mode=mode)
    theirs = KNeighborsTransformer(n_neighbors=4, mode=mode, metric="precomputed")
    for actual, expected in [
        (ours.fit_transform(X), theirs.fit_transform(matrix)),
        (ours.transform(X[:7]), theirs.transform(matrix[:7])),
        (ours.kneighbors_graph(), theirs.kneighbors_graph()),
    ]:
        assert (type(actual), actual.shape) == (type(expected), expected.shape)
        for part in ("data", "indices", "indptr"):
            assert_array_equal(getattr(actual, part), getattr(expected, part))
    assert_array_equal(ours.kneighbors(return_distance=False), theirs.kneighbors()[1])


def test_the_graph_feeds_other_estimators(digits):
    X, y, matrix = digits
    search = WassersteinNeighborsTransformer(25)
    knn = KNeighborsClassifier(metric="precomputed")
    actual = make_pipeline(search, knn).fit(X[:40], y[:40]).predict_proba(X[40:])
    expected = knn.fit(matrix[:40, :40], y[:40]).predict_proba(matrix[40:, :40])
    assert_array_equal(actual, expected)

    graph = search.fit_transform(X)
    dbscan = DBSCAN(eps=0.5, metric="precomputed")
    assert_array_equal(dbscan.fit_predict(graph), dbscan.fit_predict(matrix))
    assert dbscan.labels_.max() > 0
    for model in [
        Isomap(n_neighbors=24, metric="precomputed"),
        TSNE(
            metric="precomputed",
            init="random",
            perplexity=7,
            max_iter=350,
            random_state=0,
        ),
    ]:
        embedding = model.fit_transform(graph)
        assert trustworthiness(matrix, embedding, metric="precomputed") > 0.85


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_neighbors": 0}, "n_neighbors must be"),
        ({"mode": "weights"}, "mode must be"),
        ({"n_neighbors": 3}, "needs 4 fitted rows"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        WassersteinNeighborsTransformer(**params).fit_transform(np.eye(3))
