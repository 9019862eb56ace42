import gc
import pickle
import tracemalloc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import GRIDS
from scipy import sparse
from sklearn.cluster import DBSCAN
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.manifold import TSNE, Isomap, trustworthiness
from sklearn.neighbors import (
    KNeighborsClassifier,
    KNeighborsTransformer,
    RadiusNeighborsTransformer,
)
from sklearn.pipeline import make_pipeline

from sklearn_fs1 import (
    Grid,
    WassersteinNeighborsTransformer,
    pairwise_w1_distances,
)
from sklearn_fs1._engine import _blocks
from sklearn_fs1._search import _bounded_scan, _line_tree, _nearest_rows


def sparse_counts(grid, n_rows, seed):
    """Return rows of two units of mass, so that ties and copies abound."""
    shares = np.full(grid.n_cells, 1 / grid.n_cells)
    return np.random.default_rng(seed).multinomial(2, shares, size=n_rows)


def assert_brute_force(found, matrix):
    distances, indices = found
    order = matrix.argsort(kind="stable")[:, : indices.shape[1]]
    assert_array_equal(indices, order)
    assert_array_equal(distances, np.take_along_axis(matrix, order, axis=1))


def assert_within(found, matrix, radius):
    for distances, indices, row in zip(*found, matrix, strict=True):
        order = row.argsort(kind="stable")[: (row <= radius).sum()]
        assert_array_equal(indices, order)
        assert_array_equal(distances, row[order])


def assert_searches_are_brute_force(X, queries, **options):
    search = WassersteinNeighborsTransformer(4, **options).fit(X)
    matrix = pairwise_w1_distances(queries, X, **options)
    radius = np.quantile(matrix, 0.2, method="lower")  # Some lie right on it.
    assert_brute_force(search.kneighbors(queries), matrix)
    assert_brute_force(search.kneighbors(queries, X.shape[0]), matrix)
    assert_within(search.radius_neighbors(queries, radius), matrix, radius)

    matrix = pairwise_w1_distances(X, **options)
    assert_brute_force(search.kneighbors(X), matrix)
    np.fill_diagonal(matrix, np.inf)
    assert_brute_force(search.kneighbors(), matrix)
    assert_within(search.radius_neighbors(radius=radius), matrix, radius)


def bumps(n_rows, n_cells):
    rng = np.random.default_rng(0)
    centers, widths = rng.uniform([[0], [0.02]], [[1], [0.1]], (2, n_rows))[..., None]
    return np.exp(-(((np.linspace(0, 1, n_cells) - centers) / widths) ** 2))


def count_pairs(monkeypatch, n_cells):
    """Return a list that gets the size of each batch solved on the full grid."""
    counts = []

    def counting(solve):
        def spy(X, *args, **kwargs):
            values, shortfall = solve(X, *args, **kwargs)
            counts.append(values.size * (X.shape[1] == n_cells))
            return values, shortfall

        return spy

    for name in ("solve_pairs", "solve_block"):
        monkeypatch.setattr(_blocks, name, counting(getattr(_blocks, name)))
    return counts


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
    monkeypatch.setattr(_bounded_scan, "_CHUNK_SIZE", 400)
    X, queries = sparse_counts(grid, 30, seed=0), sparse_counts(grid, 5, seed=1)
    assert_searches_are_brute_force(X, queries, grid=grid, **options)


WRAPPED = [
    Grid(40),
    Grid(40, periodic=True),
    Grid.from_coords([9, 4, 3.5, 3, 1, 0.5, 0.25, 0], period=9.5),
    Grid((5, 6)),
    Grid((5, 6), spacing=(1, 0.4), periodic=True),
    Grid((3, 4, 2), periodic=(False, True, False)),
]


@pytest.mark.parametrize("grid", WRAPPED, ids=repr)
@pytest.mark.parametrize("penalty", [None, 0.3, 2, 1e6])
def test_periodic_axes_and_penalties(grid, penalty):
    X = sparse_counts(grid, 35, seed=0)
    if penalty:
        X -= sparse_counts(grid, 35, seed=1) * (np.arange(35) % 3)[:, None]
        X[3] = 0
    assert_searches_are_brute_force(X[5:], X[:5], grid=grid, mass_penalty=penalty)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("grid", [Grid(1), Grid(2), Grid(30, 0.1)], ids=repr)
def test_the_tree_on_a_line_keeps_ties_and_copies(monkeypatch, container, grid):
    monkeypatch.setattr(_line_tree, "_LEAF_SIZE", 8)
    X = container(sparse_counts(grid, 300, seed=0))
    assert_searches_are_brute_force(X[20:], X[:20], grid=grid)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("penalty", [None, 40.0])
def test_sparse_rows_on_a_line(periodic, penalty):
    grid = Grid(300, periodic=periodic)
    X = sparse.csr_array(sparse_counts(grid, 40, seed=0))
    assert_searches_are_brute_force(X[5:], X[:5], grid=grid, mass_penalty=penalty)
    search = WassersteinNeighborsTransformer(grid=grid, mass_penalty=penalty)
    expected = search.fit(X).kneighbors(X)[0]
    assert_allclose(search.kneighbors(X.toarray())[0], expected)
    assert_allclose(search.fit(X.toarray()).kneighbors(X)[0], expected)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("penalty", [None, 1, 20])
def test_searches_on_a_line_skip_most_pairs(monkeypatch, periodic, penalty):
    X = bumps(2000, 128)
    options = {"grid": Grid(128, periodic=periodic), "mass_penalty": penalty}
    expected = pairwise_w1_distances(X[:5], X, **options)
    search = WassersteinNeighborsTransformer(**options).fit(X)
    counts = count_pairs(monkeypatch, 128)
    for query, row in zip(X, expected, strict=False):
        assert_brute_force(search.kneighbors([query]), row[None])
    assert 0 < sum(counts) < expected.size / 5


def test_a_pair_that_stops_at_its_limit_is_never_missed(monkeypatch, digits):
    X, _, matrix = digits
    solve, n_stopped = _blocks.solve_pairs, []

    def stop_whenever_allowed(*args, limits):
        values, shortfall = solve(*args)
        if limits is not None:
            n_stopped.append((values > limits).sum())
            values[values > limits] = np.inf
        return values, shortfall

    monkeypatch.setattr(_blocks, "solve_pairs", stop_whenever_allowed)
    assert_searches_are_brute_force(X, X[:9])
    assert sum(n_stopped) > len(matrix)


def test_the_index_is_kept_but_neither_pickled_nor_stale(monkeypatch, digits):
    X, _, matrix = digits
    builds, build = [], _nearest_rows.build_index
    monkeypatch.setattr(
        _nearest_rows, "build_index", lambda *args: builds.append(1) or build(*args)
    )
    search = WassersteinNeighborsTransformer().fit(X)
    stored = pickle.dumps(search)
    for i in range(3):
        assert_brute_force(search.kneighbors(X[[i]]), matrix[[i]])
    assert len(builds) == 1
    assert pickle.dumps(search) == stored

    search.references_ = search.references_[::-1].copy()
    assert_brute_force(search.kneighbors(X[:3]), matrix[:3, ::-1])
    replaced = weakref.ref(search.references_)
    assert_brute_force(search.fit(X[30:]).kneighbors(X[:3]), matrix[:3, 30:])
    assert replaced() is None
    rows = weakref.ref(search.references_)
    del search
    gc.collect()
    assert rows() is None


def test_a_subclass_may_define_equality(digits):
    class AllEqual(WassersteinNeighborsTransformer):
        def __eq__(self, other):
            return True

    X, _, matrix = digits
    first, second = AllEqual().fit(X[:30]), AllEqual().fit(X[30:])
    assert_brute_force(first.kneighbors(X[:3]), matrix[:3, :30])
    assert_brute_force(second.kneighbors(X[:3]), matrix[:3, 30:])


@pytest.mark.parametrize("grid", [Grid(5), Grid(5, periodic=True)], ids=repr)
def test_ties_take_no_memory(monkeypatch, grid):
    monkeypatch.setattr(_bounded_scan, "_CHUNK_SIZE", 2**14)
    X = np.random.default_rng(0).multinomial(1, [0.01] * 4 + [0.96], size=800)
    search = WassersteinNeighborsTransformer(grid=grid).fit(X)
    tracemalloc.start()
    try:
        found = search.kneighbors(X)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(X) ** 2 / 2
    some = slice(None, None, 25)
    matrix = pairwise_w1_distances(X[some], X, grid=grid)
    assert_brute_force([part[some] for part in found], matrix)


def test_a_search_goes_on_past_the_bounds_that_it_first_sorted(monkeypatch, digits):
    monkeypatch.setattr(_bounded_scan, "_FIRST_SORTED", 1)
    X, _, _ = digits
    assert_searches_are_brute_force(X, X[:9])


def test_a_value_short_of_its_bound_by_tol_is_not_missed(monkeypatch):
    X = np.eye(200).reshape(200, 2, 100)[90:100]
    matrix = np.arange(90.0, 100)[None]
    matrix[0, -1] /= 1.101

    def solve(X, Y, rows, cols, *_, limits):
        return matrix[rows, cols], _blocks.Shortfall()

    monkeypatch.setattr(_blocks, "solve_pairs", solve)
    monkeypatch.setattr(_bounded_scan, "_least_batch", lambda *_: 1)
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

    def spy(X, Y, rows, cols, *args, **kwargs):
        pairs.extend(map(frozenset, zip(rows, cols, strict=True)))
        return solve(X, Y, rows, cols, *args, **kwargs)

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


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
def test_the_radius_graph_is_that_of_scikit_learn(digits, mode):
    X, _, matrix = digits
    ours = WassersteinNeighborsTransformer(None, radius=0.4, mode=mode)
    theirs = RadiusNeighborsTransformer(radius=0.4, mode=mode, metric="precomputed")
    for actual, expected in [
        (ours.fit_transform(X), theirs.fit_transform(matrix)),
        (ours.transform(X[:7]), theirs.transform(matrix[:7])),
        (ours.radius_neighbors_graph(), theirs.radius_neighbors_graph()),
        (
            ours.radius_neighbors_graph(radius=0),
            theirs.radius_neighbors_graph(radius=0),
        ),
    ]:
        assert (type(actual), actual.nnz) == (type(expected), expected.nnz)
        assert_array_equal(actual.toarray(), expected.toarray())


def test_dbscan_on_the_radius_graph_is_that_on_the_matrix():
    X = load_digits().images[:400]
    dbscan = DBSCAN(0.4, metric="precomputed")
    expected = dbscan.fit_predict(pairwise_w1_distances(X))
    pipeline = make_pipeline(WassersteinNeighborsTransformer(radius=0.4), dbscan)
    assert_array_equal(pipeline.fit_predict(X), expected)
    assert expected.max() + 1 == 7


@pytest.mark.parametrize("grid", [Grid(6), Grid((2, 3))], ids=repr)
def test_an_infinite_radius_gives_the_whole_matrix(grid):
    X = sparse_counts(grid, 300, seed=0)
    matrix = pairwise_w1_distances(X[:4], X, grid=grid)
    search = WassersteinNeighborsTransformer(radius=np.inf, grid=grid)
    assert search.fit_transform(X[:20]).nnz == 20 * 20
    assert_within(search.fit(X).radius_neighbors(X[:4]), matrix, np.inf)


def test_a_radius_search_needs_a_radius():
    with pytest.raises(ValueError, match="No radius"):
        WassersteinNeighborsTransformer().fit(np.eye(3)).radius_neighbors()


def test_the_graph_feeds_other_estimators(digits):
    X, y, matrix = digits
    search = WassersteinNeighborsTransformer(25)
    knn = KNeighborsClassifier(metric="precomputed")
    actual = make_pipeline(search, knn).fit(X[:40], y[:40]).predict_proba(X[40:])
    expected = knn.fit(matrix[:40, :40], y[:40]).predict_proba(matrix[40:, :40])
    assert_array_equal(actual, expected)

    graph = search.fit_transform(X)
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
        ({"radius": -1}, "radius must be"),
        ({"mode": "weights"}, "mode must be"),
        ({"n_neighbors": 3}, "needs 4 fitted rows"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        WassersteinNeighborsTransformer(**params).fit_transform(np.eye(3))
