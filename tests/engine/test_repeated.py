"""The solvers that are kept between the calls of a scikit-learn metric."""

import gc
import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances

from sklearn_fs1 import Grid, _distances, paired_w1_distances, w1_distance
from sklearn_fs1._engine import _repeated

DIGITS = load_digits().data[:24]
SETTINGS = [
    {},
    {"grid": 64, "mass_penalty": 3},
    {"grid": Grid(64, periodic=True)},
    {"grid": Grid(64, periodic=True), "mass_penalty": 3},
    {"grid": (8, 8)},
    {"grid": [4, 4, 4], "tol": 0},
    {"grid": Grid((8, 8), (1, 0.3), periodic=(True, False)), "mass_penalty": 2},
    {"epsilon": 0.5},
    {"grid": (8, 8), "epsilon": 0.5},
    {"grid": (8, 8), "epsilon": 0.5, "cancel_shared": False},
    {"grid": (8, 8), "epsilon": 0.5, "mass_penalty": 2, "tol": 1e-6},
]
each_setting = pytest.mark.parametrize("options", SETTINGS, ids=str)


def by_calls(options):
    return pairwise_distances(DIGITS[:6], DIGITS[6:12], metric=w1_distance, **options)


@each_setting
def test_values_are_those_of_a_batch_in_any_order(options, monkeypatch):
    rng = np.random.default_rng(0)
    # Pairs whose boxes, difficulty and scale differ, and some that are equal.
    X, Y = rng.random((2, 40, 64)) ** rng.choice([1, 30], (2, 40, 1))
    X[::3, 24:] = Y[::3, 24:] = 0
    X[1::8], X[2::8] = Y[1::8], 1e100 * X[2::8]
    X, Y = np.r_[X, DIGITS[:12]], np.r_[Y, DIGITS[12:]]
    expected = paired_w1_distances(X, Y, **options)
    for order in rng.permutation(len(X)), rng.permutation(len(X)):
        found = [w1_distance(X[i], Y[i], **options) for i in order]
        assert_array_equal(found, expected[order])
    monkeypatch.delattr(_distances, "check_pair")  # Ordinary pairs do without it.
    assert w1_distance(X[-1], Y[-1], **options) == expected[-1]


@pytest.mark.parametrize("penalty", [None, 2])
@pytest.mark.parametrize("dtype", ["?", "u1", "i8", "f2", "f4", ">f8", "g", "O"])
def test_any_dtype_and_memory_order(dtype, penalty):
    u, v = DIGITS[:2].reshape(2, 8, 8).astype(dtype)
    for a, b in (u, v), (u.T, v.T), (u[::-1], v), (u[None], v[..., None]):
        expected = w1_distance(a.tolist(), b.tolist(), mass_penalty=penalty)
        assert w1_distance(a, b, mass_penalty=penalty) == expected


def outcome(u, v, options):
    try:
        return w1_distance(u, v, **options)
    except (TypeError, ValueError) as error:
        return type(error), str(error)


@pytest.mark.parametrize("options", [SETTINGS[k] for k in (0, 1, 4, 6, 8)], ids=str)
def test_bad_input_gets_the_errors_of_the_general_path(options, monkeypatch):
    u, v = DIGITS[:2]
    rows = [np.r_[bad, u[1:]] for bad in (np.nan, np.inf, -1, 1e308, 1j)]
    rows += [0 * u, u[1:], u[:0], u.reshape(2, 32), np.array(1.0)]
    rows += [u.astype(str), u.astype(int).astype("m8[s]")]
    # Some of these compare equal to options that are valid, and kept.
    changes = [{"max_iter": x} for x in (10_000.0, 0, [1])]
    changes += [{"grid": x} for x in ((8.0, 8), (64, 1), (64, True), [[8], 8], 64.0)]
    changes += [{"cancel_shared": 1}, {"tol": np.nan}, {"epsilon": "0"}]
    calls = [(row, v, options) for row in rows] + [(v, row, options) for row in rows]
    calls += [(u, v, options | change) for change in changes]

    before = w1_distance(u, v, **options)
    found = []
    for call in calls:
        found.append(outcome(*call))
        assert w1_distance(u, v, **options) == before
    monkeypatch.setattr(_distances, "repeated_distance", lambda *_: None)
    assert found == [outcome(*call) for call in calls]
    assert sum(isinstance(each, tuple) for each in found) > len(calls) / 2


def test_a_list_that_changes_between_calls():
    (u, v), grid = np.eye(6)[[0, 3]], [2, 3]
    assert w1_distance(u, v, grid=grid) == pytest.approx(1, rel=1e-3)
    grid.reverse()
    assert w1_distance(u, v, grid=grid) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("epsilon", ["auto", 0.1])
def test_each_call_that_falls_short_warns(epsilon):
    u, v = np.random.default_rng(0).random((2, 30, 30))
    for _ in range(2):
        with pytest.warns(ConvergenceWarning, match="^1 pair"):
            w1_distance(u, v, epsilon=epsilon, max_iter=3, tol=1e-6)


def test_threads_share_no_solver():
    expected = [by_calls(options) for options in SETTINGS]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(by_calls, np.repeat(SETTINGS, 4)))
    assert_array_equal(found, np.repeat(expected, 4, axis=0))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_may_use_the_solvers_of_its_parent():
    settings = [SETTINGS[k] for k in (0, 4, 8)]
    expected = [by_calls(options) for options in settings]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.map_async(by_calls, settings).get(120), expected)


@pytest.mark.limits_memory
@pytest.mark.parametrize(
    ("shape", "epsilon"), [((20, 20, 20), 0), ((64, 128), 2), ((2,) * 12, 0)]
)
def test_what_a_setting_keeps_is_bounded(shape, epsilon):
    rng = np.random.default_rng(0)
    tracemalloc.start()
    try:
        for _ in range(8):
            u, v = np.zeros((2, *shape))
            box = tuple(slice(n - rng.integers(n // 4 + 1)) for n in shape)
            u[box], v[box] = rng.random((2, *u[box].shape))
            w1_distance(u, v, epsilon=epsilon, tol=0.05)
        gc.collect()
        before = tracemalloc.get_traced_memory()[0]
        _repeated._settings.cache_clear()
        w1_distance(np.ones(1), np.ones(1))  # takes the place of the last call
        kept = before - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept < 2**22 + 2**18
