import itertools
import os
import signal
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from sklearn_fs1 import Grid, WassersteinKMedoids, pairwise_w1_distances
from sklearn_fs1._core._kmedoids import is_symmetric, price_swaps, swap_medoids
from sklearn_fs1._engine._blocks import PairSolver
from sklearn_fs1._input import _memory
from sklearn_fs1._search import _medoids

INITS = ["k-medoids++", "build", "random"]
IMAGES = np.random.default_rng(0).random((30, 3, 4)) ** 4 * 100


def precomputed(n_clusters, **params):
    return WassersteinKMedoids(n_clusters, metric="precomputed", **params)


def random_matrix(n, seed):
    points = np.random.default_rng(seed).normal(size=(n, 3))
    return cdist(points, points)


def loss(matrix, medoids, weights=1):
    return (weights * matrix[:, list(medoids)].min(axis=1)).sum()


def bumps(n_rows):
    centers = np.random.default_rng(0).uniform(0, 16, size=(n_rows, 1))
    return np.exp(-((np.arange(16) - centers) ** 2))


@pytest.mark.parametrize("init", INITS)
@pytest.mark.parametrize("seed", range(12))
def test_no_single_swap_improves_the_result(init, seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(20, 45), 1 + seed % 5
    matrix = random_matrix(n, seed)
    if seed % 2:  # neither symmetric nor zero on the diagonal
        matrix += 0.3 * rng.random((n, n))
    weights = rng.integers(0, 4, size=n)
    model = precomputed(k, init=init, random_state=seed).fit(matrix, None, weights)

    medoids = set(model.medoid_indices_)
    assert len(medoids) == k
    assert weights[model.medoid_indices_].all()
    assert model.inertia_ == pytest.approx(loss(matrix, medoids, weights))
    for old, new in itertools.product(medoids, np.flatnonzero(weights)):
        swapped = medoids - {old} | {new}
        assert loss(matrix, swapped, weights) >= model.inertia_ * (1 - 1e-12)


def test_restarts_find_the_global_optimum():
    matrix = random_matrix(16, seed=0)
    best = min(loss(matrix, m) for m in itertools.combinations(range(16), 4))
    fits = [
        [
            precomputed(4, n_init=n, random_state=s).fit(matrix).inertia_
            for s in range(20)
        ]
        for n in (1, 20)
    ]
    assert max(fits[0]) > best * 1.001
    assert_allclose(fits[1], best)


def test_build_is_greedy():
    matrix, expected = random_matrix(30, seed=0), []
    for _ in range(4):
        expected.append(min(range(30), key=lambda c: loss(matrix, [*expected, c])))
    model = precomputed(4, init="build", max_swap_iter=0).fit(matrix)
    assert model.medoid_indices_.tolist() == expected


def test_kmedoids_plus_plus_spreads_the_first_medoids():
    x = np.r_[np.linspace(0, 1, 50), 1e5, -1e5]
    for seed in range(10):
        model = precomputed(3, max_swap_iter=0, random_state=seed)
        assert {50, 51} < set(model.fit(abs(x[:, None] - x)).medoid_indices_)


def test_swaps_escape_where_alternating_sticks():
    init = np.array([0, 1, 2])
    X = np.eye(128)[[0, 1, 100, 101, 120, 121]]
    assert WassersteinKMedoids(3, init=init).fit(X).inertia_ == 3
    assert init.tolist() == [0, 1, 2]


@pytest.mark.parametrize("method", ["fasterpam", "guided", "clara"])
@pytest.mark.parametrize("init", INITS)
def test_fewer_distinct_rows_than_clusters(method, init):
    X = np.eye(10)[[0] * 5 + [9] * 5]
    model = WassersteinKMedoids(3, method=method, init=init, sample_size=8)
    with pytest.warns(ConvergenceWarning, match="Only 2 of n_clusters=3"):
        model.fit(X)
    assert len(set(model.medoid_indices_)) == 3
    assert model.inertia_ == 0
    assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize("method", ["auto", "guided", "clara"])
@pytest.mark.parametrize("init", [*INITS, [29, 3, 11]])
@pytest.mark.parametrize("cancel_shared", [True, False])
def test_fitted_attributes_agree(method, init, cancel_shared):
    params = {"method": method, "init": init, "sample_size": 10, "random_state": 0}
    model = WassersteinKMedoids(3, cancel_shared=cancel_shared, **params).fit(IMAGES)
    matrix = pairwise_w1_distances(IMAGES, cancel_shared=cancel_shared)
    to_medoids = matrix[:, model.medoid_indices_]

    assert_array_equal(model.cluster_centers_, IMAGES[model.medoid_indices_])
    assert_array_equal(model.transform(IMAGES), to_medoids)
    assert_array_equal(model.labels_, to_medoids.argmin(axis=1))
    assert_array_equal(model.predict(IMAGES), model.labels_)
    assert model.inertia_ == pytest.approx(to_medoids.min(axis=1).sum())
    assert model.score(IMAGES) == -model.inertia_

    if method == "guided":  # which has no twin on precomputed distances
        return
    twin = precomputed(3, **params)
    assert_array_equal(twin.fit_transform(matrix), to_medoids)
    assert_array_equal(twin.predict(matrix[:4]), model.labels_[:4])


@pytest.mark.parametrize("init", INITS)
@pytest.mark.parametrize("seed", range(5))
def test_a_weight_acts_as_repetition_in_any_order(init, seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.random((40, 6)), rng.integers(0, 4, size=40)
    model = WassersteinKMedoids(5, init=init, n_init=1, random_state=0)
    expected = model.fit(rng.permutation(X.repeat(weights, axis=0))).cluster_centers_
    assert_array_equal(model.fit(X, sample_weight=weights).cluster_centers_, expected)


def test_clara_is_close_to_the_full_method():
    X = bumps(1500)
    full = WassersteinKMedoids(random_state=0).fit(X)
    clara = WassersteinKMedoids(method="clara", random_state=0).fit(X)
    assert clara.inertia_ < 1.05 * full.inertia_


def test_clara_finds_a_heavy_row_and_skips_weightless_ones():
    X, weights = bumps(500), np.arange(500) % 2
    weights[77] = 10**6
    model = WassersteinKMedoids(4, method="clara", sample_size=10, random_state=0)
    medoids = model.fit(X, sample_weight=weights).medoid_indices_
    assert 77 in medoids
    assert weights[medoids].all()


def test_clara_needs_no_square_matrix():
    X = bumps(6000)
    tracemalloc.start()
    try:
        WassersteinKMedoids(3, method="clara", n_init=1, random_state=0).fit(X)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(X) ** 2 / 10


def test_an_empty_row_can_be_a_center():
    with pytest.warns(UserWarning, match="row 1 of X"):
        model = WassersteinKMedoids(1).fit([[1, 0], [0, 0], [0, 1]])
    assert_array_equal(model.cluster_centers_, [[0, 0]])
    assert model.score([[3, 0]]) == -0.5


def test_running_out_of_passes_warns():
    model = precomputed(5, init=np.arange(5), max_swap_iter=1, random_state=0)
    with pytest.warns(ConvergenceWarning, match="max_swap_iter=1"):
        model.fit(random_matrix(60, seed=0))
    assert model.n_iter_ == 1


@pytest.mark.parametrize("k", [1, 2, 5])
def test_swaps_are_priced_as_by_brute_force(k):
    rng = np.random.default_rng(k)
    costs, weights, medoids = rng.random((12, 30)), rng.random(30), np.arange(k) + 3
    rises, slots = price_swaps(costs, weights, medoids)
    for c in np.setdiff1d(range(12), medoids):
        swapped = (np.where(medoids == old, c, medoids) for old in medoids)
        losses = [loss(costs.T, each, weights) for each in swapped]
        assert slots[c] == np.argmin(losses)
        assert rises[c] == pytest.approx(min(losses) - loss(costs.T, medoids, weights))
    assert not rises[medoids].any()


def test_centers_that_cannot_fit_are_refused_before_the_work(monkeypatch):
    model = WassersteinKMedoids(10).fit(np.eye(12))
    before = dict(vars(model))
    monkeypatch.setattr(_memory, "memory_limit", lambda: 2**26)
    monkeypatch.setattr(PairSolver, "matrix", lambda *_: pytest.fail("work was done"))
    with pytest.raises(MemoryError, match=r"cluster_centers_.*fewer clusters"):
        model.fit(sparse.csr_array(sparse.eye(12, 10**6)))
    assert vars(model).keys() == before.keys()
    assert all(vars(model)[name] is value for name, value in before.items())


def test_one_asymmetric_entry_is_noticed_anywhere():
    matrix = random_matrix(70, seed=0)
    assert is_symmetric(matrix, 1e-9)
    for i, j in itertools.permutations([0, 31, 32, 63, 64, 69], 2):
        changed = matrix.copy()
        changed[i, j] *= 1.001
        assert not is_symmetric(changed, 1e-9)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_signal_interrupts_the_swaps():
    """The one candidate that pays comes last, so a swap shows an unbroken run."""
    x = np.r_[np.zeros(1999), 1.0]
    matrix, candidates = abs(x[:, None] - x), np.r_[np.full(10**6, 2), 1999]
    medoids = np.array([0, 1], dtype=np.intp)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt):
            swap_medoids(matrix, np.ones(2000), candidates, medoids, 1)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert medoids.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("n_clusters", [0, 2.0, 6]),
        ("method", ["pam", None]),
        ("init", ["k-means++", [0], [1, 1], [0, 5], [-1, 0], [0.0, 1.0], np.eye(2)]),
        ("n_init", [0, "many"]),
        ("max_swap_iter", [-1]),
        ("sample_size", [1, 0.5]),
        ("metric", ["euclidean"]),
    ],
)
def test_bad_parameters(name, values):
    for value in values:
        with pytest.raises(ValueError, match=f"^{name}"):
            WassersteinKMedoids(2).set_params(**{name: value}).fit(np.eye(5))


@pytest.mark.parametrize(
    ("matrix", "weights", "message"),
    [
        (np.ones((3, 4)), None, "square"),
        (np.ones((3, 3, 3)), None, "must be a matrix"),
        (np.eye(3) - 1, None, "Distances cannot be negative"),
        (np.diag([0, np.nan, 0]), None, "NaN or infinity in row 1, column 1"),
        (sparse.csr_array(1 - np.eye(3)), None, "cannot be sparse"),
        (1 - np.eye(3), [1, -1, 1], "entry 1 of sample_weight"),
        (1 - np.eye(3), [1, 1], "each of the 3 rows"),
        (1 - np.eye(3), [1, 0, 0], "positive weight"),
    ],
)
def test_bad_matrices_and_weights(matrix, weights, message):
    with pytest.raises(ValueError, match=message):
        precomputed(2).fit(matrix, sample_weight=weights)


@pytest.mark.parametrize("max_swap_iter", [0, 10**20])
@pytest.mark.parametrize("method", ["fasterpam", "guided", "clara"])
def test_a_first_medoid_of_weight_zero_is_replaced(max_swap_iter, method):
    X = np.eye(12)[[0, 1, 2, 9, 10, 11]]
    model = WassersteinKMedoids(
        2, init=[1, 4], method=method, sample_size=5, max_swap_iter=max_swap_iter
    ).fit(X, sample_weight=[1, 0, 2, 1, 1, 1])
    assert model.medoid_indices_.tolist() == [2, 4]
    assert model.inertia_ == 4


def test_asymmetric_distances_need_only_one_matrix(monkeypatch):
    X = np.random.default_rng(0).random((23, 9)) ** 4
    options = {"epsilon": 0.5, "cancel_shared": False, "tol": 0.1}
    matrix = pairwise_w1_distances(X, **options)
    assert not np.allclose(matrix, matrix.T)
    expected = WassersteinKMedoids(3, metric="precomputed", random_state=0).fit(matrix)

    monkeypatch.setattr(_medoids, "_BAND", 5)
    monkeypatch.setattr(_medoids, "allocate", lambda *_: pytest.fail("a second matrix"))
    model = WassersteinKMedoids(3, random_state=0, **options).fit(X)
    assert_array_equal(model.medoid_indices_, expected.medoid_indices_)
    assert_array_equal(model.labels_, expected.labels_)
    assert model.inertia_ == pytest.approx(expected.inertia_, rel=1e-14)


@pytest.mark.parametrize("method", ["fasterpam", "clara"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_signed_rows_on_a_circle(method, container):
    rng = np.random.default_rng(0)
    X = container(rng.normal(size=(40, 24)) * (rng.random((40, 24)) < 0.1))
    options = {"grid": Grid(24, periodic=True), "mass_penalty": 3}
    settings = {"method": method, "sample_size": 20, "random_state": 0}
    matrix = pairwise_w1_distances(X, **options)
    expected = WassersteinKMedoids(4, metric="precomputed", **settings).fit(matrix)
    model = WassersteinKMedoids(4, **settings, **options).fit(X)
    assert_array_equal(model.medoid_indices_, expected.medoid_indices_)
    assert_array_equal(model.predict(X), expected.labels_)
    assert_array_equal(model.transform(X), matrix[:, model.medoid_indices_])


@pytest.mark.parametrize(
    ("n_rows", "params", "expected"),
    [
        (5000, {}, "fasterpam"),
        (5001, {}, "clara"),
        (5001, {"method": "fasterpam"}, "fasterpam"),
        (5001, {"sample_size": 6000}, "fasterpam"),
        (5001, {"metric": "precomputed"}, "fasterpam"),
        (420, {"method": "clara"}, "fasterpam"),
        (421, {"method": "clara"}, "clara"),
    ],
)
def test_a_state_without_the_method_gets_that_of_its_release(n_rows, params, expected):
    state = WassersteinKMedoids(2, **params).fit(1 - np.eye(3)).__getstate__()
    del state["method_"]
    opened = WassersteinKMedoids.__new__(WassersteinKMedoids)
    opened.__setstate__(state | {"labels_": np.zeros(n_rows, int)})
    assert opened.method_ == expected


def test_predictions_follow_edited_centers():
    X = np.eye(4).reshape(4, 2, 2)
    model = WassersteinKMedoids(4, init=np.arange(4)).fit(X)
    assert model.predict(X).tolist() == [0, 1, 2, 3]
    model.cluster_centers_[:] = X[::-1]
    assert model.predict(X).tolist() == [3, 2, 1, 0]
