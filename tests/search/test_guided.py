"""Guided k-medoids, judged by the full matrix."""

import tracemalloc
from unittest.mock import Mock

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from sklearn_fs1 import Grid, WassersteinKMedoids, _kmedoids, pairwise_w1_distances
from sklearn_fs1._engine._blocks import PairSolver
from sklearn_fs1._search import _guided

N_ROWS = 120
SPHERE = Grid.on_sphere([-60, 0, 60], [0, 90, 180, 270])
CASES = {
    "line": {"grid": Grid(300)},
    "uneven line": {"grid": Grid.from_coords(np.geomspace(1e3, 1, 20))},
    "circle": {"grid": Grid(20, periodic=True)},
    "plane": {"grid": Grid((4, 5), (3, 1))},
    "volume": {"grid": Grid((3, 1, 2, 3))},
    "torus": {"grid": Grid((4, 4), periodic=True)},
    "small penalty": {"grid": Grid((4, 4)), "mass_penalty": 0.4},
    "large penalty": {"grid": Grid(20), "mass_penalty": 1e6},
    "epsilon": {"grid": Grid((3, 4)), "epsilon": 0.5},
    "asymmetric": {"grid": Grid(8), "epsilon": 1, "cancel_shared": False},
    "euclidean": {"grid": Grid((3, 4), cost="euclidean")},
    "sphere": {"grid": SPHERE},
    "sphere and penalty": {"grid": SPHERE, "mass_penalty": 5000},
    "tiny": {"grid": Grid((4, 4), 1e-150)},
    "huge": {"grid": Grid((4, 4), 1e150)},
}


def blobs(shape, n_rows=N_ROWS):
    """Return flat rows, each a rough bump at a random place."""
    rng = np.random.default_rng(0)
    cells = np.indices(shape).reshape(len(shape), -1).T / shape
    offsets = cells - rng.random((n_rows, 1, len(shape)))
    return np.exp(-20 * (offsets**2).sum(axis=2)) * (1 + rng.random(offsets.shape[:2]))


def guided(n_clusters=4, **params):
    settings = {"method": "guided", "n_init": 4, "random_state": 0} | params
    return WassersteinKMedoids(n_clusters, **settings)


def assert_good(model, matrix, weights=None, slack=0.02):
    """The attributes rest on true distances, and the loss is near FasterPAM's."""
    to_medoids = matrix[:, model.medoid_indices_]
    counts = np.ones(len(matrix)) if weights is None else weights
    assert model.method_ == "guided"
    assert len(set(model.medoid_indices_)) == model.n_clusters
    assert counts[model.medoid_indices_].all()
    assert_array_equal(model.labels_, to_medoids.argmin(axis=1))
    assert_allclose(model.inertia_, counts @ to_medoids.min(axis=1), rtol=1e-12)
    full = WassersteinKMedoids(
        model.n_clusters, metric="precomputed", n_init=5, random_state=0
    )
    assert model.inertia_ <= (1 + slack) * full.fit(matrix, None, weights).inertia_


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def no_matrix(monkeypatch):
    """Fail a fit that falls back on a matrix of true distances."""
    monkeypatch.setattr(
        _guided.Histograms, "among", lambda *_: pytest.fail("no stand-in was used")
    )


@pytest.mark.parametrize("case", CASES)
def test_each_option(case, no_matrix):
    options = CASES[case]
    X = blobs(options["grid"].shape)
    matrix, model = pairwise_w1_distances(X, **options), guided(**options)
    assert_array_equal(model.fit_transform(X), matrix[:, model.medoid_indices_])
    assert_good(model, matrix)
    assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("penalty", [None, 3e4])
@pytest.mark.parametrize("is_even", [True, False])
def test_sparse_rows_on_a_long_axis(periodic, penalty, is_even, no_matrix):
    rng, n_cells = np.random.default_rng(0), 10**5
    cells = rng.integers(n_cells - 999, size=(N_ROWS, 1)) + rng.integers(999, size=3)
    places = np.arange(N_ROWS).repeat(3), cells.ravel()
    X = sparse.csr_array((1 + rng.random(cells.size), places), (N_ROWS, n_cells))
    grid = Grid((1, n_cells), 0.7, periodic=(False, periodic))
    if not is_even:
        coords = np.geomspace(1e5, 1, n_cells)
        grid = Grid.from_coords(coords, period=1.1e5 if periodic else None)
    options = {"grid": grid, "mass_penalty": penalty}
    assert_good(guided(**options).fit(X), pairwise_w1_distances(X, **options))


def test_unused_cells_cost_nothing(no_matrix):
    cells = np.random.default_rng(0).integers(10**6, size=N_ROWS)
    X = sparse.csr_array((np.ones(N_ROWS), (range(N_ROWS), cells)), (N_ROWS, 5 * 10**6))
    model = guided(1)
    peak = peak_bytes(lambda: model.fit(X))
    assert peak < 1.2 * model.cluster_centers_.nbytes
    assert model.inertia_ == pytest.approx(abs(cells - np.median(cells)).sum())


@pytest.mark.parametrize("cell", [0, 999])
def test_signed_sparse_rows_in_one_cell(cell):
    X = sparse.lil_array((N_ROWS, 1000))
    X[:, cell] = np.random.default_rng(0).normal(size=N_ROWS)
    options = {"grid": Grid(1000, 0.1, periodic=True), "mass_penalty": 2}
    assert_good(guided(**options).fit(X), pairwise_w1_distances(X, **options))


@pytest.mark.parametrize("n_clusters", [1, 2, 20])
@pytest.mark.parametrize("init", ["k-medoids++", "build", "random"])
def test_weights_and_starts(n_clusters, init, no_matrix):
    X, rng = blobs((30,), 300), np.random.default_rng(n_clusters)
    weights = rng.lognormal(size=len(X)) * (rng.random(len(X)) < 0.7)
    model = guided(n_clusters, init=init, sample_size=50).fit(X, None, weights)
    assert_good(model, pairwise_w1_distances(X), weights)


def test_a_row_that_outweighs_all_others_is_a_medoid():
    X, weights = blobs((30,), 300), np.ones(300)
    weights[77] = 1e9
    model = guided(sample_size=50).fit(X, None, weights)
    assert 77 in model.medoid_indices_
    assert_good(model, pairwise_w1_distances(X), weights)


@pytest.mark.parametrize("n_distinct", [4, 30, 150])
def test_copies(n_distinct):
    rows = np.random.default_rng(0).zipf(1.1, 600) % n_distinct
    X = blobs((4, 4), n_distinct)
    matrix = pairwise_w1_distances(X, grid=(4, 4))[rows][:, rows]
    assert_good(guided(grid=(4, 4)).fit(X[rows]), matrix)


@pytest.mark.parametrize("X", [np.ones((200, 6)), np.arange(1, 201)[:, None]])
def test_rows_that_are_all_alike(X):
    with pytest.warns(ConvergenceWarning, match="Only 1 of n_clusters=4"):
        model = guided().fit(X)
    assert (model.inertia_, len(set(model.medoid_indices_))) == (0, 4)


@pytest.mark.parametrize("n_rows", [20, N_ROWS])
def test_given_medoids_stay_without_swaps_and_move_with_them(n_rows):
    X = blobs((30,), n_rows)
    X[7] = X[2]
    init, weights = [7, 3, 11, 5], np.ones(n_rows)
    kept = guided(init=init, max_swap_iter=0)
    assert kept.fit(X).medoid_indices_.tolist() == init
    assert kept.n_iter_ == 0
    weights[11] = 0
    assert np.setdiff1d(init, kept.fit(X, None, weights).medoid_indices_) == [11]
    assert_good(guided(init=init).fit(X), pairwise_w1_distances(X))


def test_a_poor_stand_in_gives_way_to_samples(monkeypatch):
    monkeypatch.setattr(_guided, "_MAX_UNEXPLAINED", -1)
    monkeypatch.setattr(_guided, "_Rounds", None)
    X = blobs((30,), 400)
    assert_good(guided(sample_size=100).fit(X), pairwise_w1_distances(X), slack=0.05)


def test_a_seed_fixes_the_result_on_any_threads(each_simd, monkeypatch):
    X = blobs((30,), 400)
    with threadpool_limits(2):
        found = guided().fit(X)
    monkeypatch.setenv("SKLEARN_FS1_SIMD", "baseline")
    assert_array_equal(guided(n_jobs=1).fit(X).medoid_indices_, found.medoid_indices_)


def test_workers_give_the_same_result():
    X = blobs((4, 4))
    expected = guided(grid=(4, 4)).fit(X)
    with joblib.parallel_config(backend="threading"):
        found = guided(grid=(4, 4), n_jobs=2).fit(X)
    assert_array_equal(found.medoid_indices_, expected.medoid_indices_)
    assert found.inertia_ == expected.inertia_


def test_true_distances_and_memory_are_linear_in_the_rows(monkeypatch, no_matrix):
    X, counts, pairs = blobs((3, 3), 6000), [], PairSolver.pairs

    def counted(self, X, Y, rows, *rest):
        counts.append(len(rows))
        return pairs(self, X, Y, rows, *rest)

    monkeypatch.setattr(PairSolver, "pairs", counted)
    model = guided(3, method="auto", grid=(3, 3))
    peak = peak_bytes(lambda: model.fit(X))
    assert model.method_ == "guided"
    assert len(X) <= sum(counts) < 15 * len(X)
    assert peak < 8 * len(X) ** 2 / 5


def test_progress_and_one_warning(capsys):
    model = guided(grid=(4, 4), verbose=True, max_iter=3, tol=1e-9)
    with pytest.warns(ConvergenceWarning, match="max_iter=3") as caught:
        model.fit(blobs((4, 4)))
    assert len(caught) == 1
    ends = [x for x in capsys.readouterr().err.splitlines() if "100%" in x]
    assert "round" in ends[0]
    assert f"{N_ROWS}/{N_ROWS}" in ends[-1]


def test_ctrl_c_leaves_the_model_unfitted(ctrl_c):
    model, X = guided(n_init=10**9), blobs((30,))
    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        model.fit(X)
    assert vars(model).keys() == model.get_params().keys()


@pytest.mark.parametrize(
    ("n_rows", "options", "is_cheap"),
    [
        (1797, {"grid": Grid((8, 8))}, True),
        (2600, {"grid": Grid((8, 8))}, False),
        (700, {"grid": Grid((28, 28))}, True),
        (730, {"grid": Grid((28, 28))}, False),
        (300, {"grid": Grid((8, 8), cost="euclidean")}, True),
        (1797, {"grid": Grid((8, 8), cost="euclidean")}, False),
        (5000, {"grid": Grid(100)}, True),
        (5000, {"grid": Grid(100, periodic=True)}, False),
        (5001, {"grid": Grid(2)}, False),
    ],
)
def test_auto_reads_only_the_size_of_the_problem(
    monkeypatch, n_rows, options, is_cheap
):
    monkeypatch.setattr(PairSolver, "matrix", Mock(side_effect=RuntimeError("full")))
    monkeypatch.setattr(_kmedoids, "guided", Mock(side_effect=RuntimeError("guided")))
    with pytest.raises(RuntimeError, match="full" if is_cheap else "guided"):
        WassersteinKMedoids(**options).fit(np.ones((n_rows, options["grid"].n_cells)))


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        ({}, "fasterpam"),
        ({"method": "guided"}, "guided"),
        ({"method": "clara", "sample_size": 5}, "clara"),
        ({"method": "clara"}, "fasterpam"),
        ({"method": "guided", "metric": "precomputed"}, "fasterpam"),
    ],
)
def test_the_method_that_ran_is_told(params, expected):
    assert WassersteinKMedoids(2, **params).fit(1 - np.eye(8)).method_ == expected
