"""Sparse rows that store nothing, which count as uniform at unit mass."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import wasserstein_distance

from sklearn_fs1 import (
    Grid,
    WassersteinKMedoids,
    WassersteinNeighborsTransformer,
    WassersteinTransformer,
    paired_w1_distances,
    pairwise_w1_distances,
)

pytestmark = pytest.mark.filterwarnings("ignore:No mass in")

N_CELLS = 2000
UNEVEN = np.random.default_rng(0).uniform(0.1, 2, N_CELLS).cumsum()
GRIDS = [
    Grid.from_coords(x, period=period)
    for x in (np.arange(N_CELLS), UNEVEN[::-1])
    for period in (None, 2500)
]


def make_rows(n_rows, n_empty, n_cells=N_CELLS):
    """Return rows of four entries, and some of none in random places."""
    random = np.random.default_rng(1)
    rows = random.permutation(n_rows)[n_empty:].repeat(4)
    places = rows, random.integers(n_cells, size=len(rows))
    return sparse.csr_array((random.random(len(rows)), places), (n_rows, n_cells))


def dense_matrix(X, grid, **options):
    return pairwise_w1_distances(X.toarray(), grid=grid, on_empty="warn", **options)


@pytest.mark.parametrize("grid", GRIDS[::2])
def test_distances_agree_with_scipy(grid):
    X, x = make_rows(6, 3), grid.coords[0]
    full = [row if row.any() else np.ones(N_CELLS) for row in X.toarray()]
    expected = [[wasserstein_distance(x, x, u, v) for v in full] for u in full]
    found = WassersteinTransformer(grid=grid).fit_transform(X)
    assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize("n_empty", [1, 5, 12])
@pytest.mark.parametrize(
    ("grid", "options"),
    [*((x, {}) for x in GRIDS), (None, {"mass_penalty": 50}), ((40, 50), {})],
)
def test_distances_are_those_of_dense_rows(grid, options, n_empty):
    X = make_rows(12, n_empty)
    expected = dense_matrix(X, grid, **options)
    options = {"grid": grid, "on_empty": "warn", **options}
    for fitted, queries in [(X, X), (X, X.toarray()), (X.toarray(), X)]:
        found = WassersteinTransformer(**options).fit(fitted).transform(queries[:7])
        assert_allclose(found, expected[:7], rtol=1e-11)
    cols = np.arange(12) // 2
    found = paired_w1_distances(X, X[cols], **options)
    assert_allclose(found, expected[np.arange(12), cols], rtol=1e-11)


@pytest.mark.parametrize(
    ("grid", "penalty"), [*((x, None) for x in GRIDS), (GRIDS[0], 300)]
)
def test_the_search_misses_no_neighbor(grid, penalty):
    X = make_rows(600, 3)
    expected = dense_matrix(X, grid, mass_penalty=penalty)
    search = WassersteinNeighborsTransformer(grid=grid, mass_penalty=penalty).fit(X)
    for i in (slice(None), [np.diff(X.indptr).argmin()]):
        distances, indices = search.kneighbors(X[i], 8)
        assert_allclose(distances, np.sort(expected[i])[:, :8], rtol=1e-10)
        assert_allclose(distances, np.take_along_axis(expected[i], indices, 1), 1e-10)


@pytest.mark.parametrize("method", ["fasterpam", "clara", "guided"])
@pytest.mark.parametrize("grid", GRIDS[::3])
def test_medoids_have_true_distances(grid, method):
    X = make_rows(200, 50)
    expected = dense_matrix(X, grid)
    model = WassersteinKMedoids(
        3, grid=grid, method=method, sample_size=100, random_state=0
    ).fit(X)
    to_medoids = expected[:, model.medoid_indices_]
    assert_allclose(model.transform(X), to_medoids, rtol=1e-10)
    assert_allclose(model.inertia_, to_medoids.min(axis=1).sum(), rtol=1e-10)
    assert_array_equal(model.predict(X), to_medoids.argmin(axis=1))
    assert_array_equal(model.cluster_centers_, X[model.medoid_indices_].toarray())
    best = WassersteinKMedoids(3, metric="precomputed", random_state=0).fit(expected)
    assert model.inertia_ < 1.05 * best.inertia_


@pytest.mark.parametrize("penalty", [None, 1])
@pytest.mark.parametrize(
    "make", [WassersteinTransformer, WassersteinNeighborsTransformer]
)
def test_references_show_the_uniform_rows(make, penalty):
    X, model = make_rows(20, 10), make(mass_penalty=penalty)
    assert not hasattr(model, "references_")
    expected = model.fit(X.toarray()).references_
    stored = pickle.dumps(model.fit(X))
    assert len(stored) < 12 * N_CELLS
    for each in (model, pickle.loads(stored)):
        assert isinstance(each.references_, sparse.csr_array)
        assert_array_equal(each.references_.toarray(), expected)


@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        WassersteinTransformer(),
        WassersteinNeighborsTransformer(),
        WassersteinKMedoids(2, method="fasterpam"),
        WassersteinKMedoids(2, method="clara", sample_size=50, n_init=1),
        WassersteinKMedoids(2, method="guided", random_state=0),
    ],
)
def test_empty_rows_share_their_memory(model, is_periodic):
    n = 50_000
    X = make_rows(180, 100, n)
    model.set_params(grid=Grid(n, periodic=is_periodic), n_jobs=1)
    tracemalloc.start()
    model.fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * n  # A row for each would take 1200 bytes per cell at least.
