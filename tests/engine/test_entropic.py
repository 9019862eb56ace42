"""A positive epsilon on periodic axes and with a mass penalty, and FS-1's memory."""

import gc
import tracemalloc

import numpy as np
import pytest
from dense_ways import RINGS, entropic_value, exact_value, scaled_plan, ways
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import delta, unit
from threadpoolctl import threadpool_limits

from sklearn_fs1 import (
    Grid,
    kernel_operator,
    paired_w1_distances,
    pairwise_w1_distances,
    sinkhorn,
    w1_distance,
)
from sklearn_fs1._input import _memory

OPEN = [Grid(23), Grid((5, 7), (0.5, 2)), Grid((2, 3, 4))]


def patchy(grid, signed=False):
    """Return two rows with about a third of their cells empty."""
    rng = np.random.default_rng(0)
    rows = rng.uniform(-signed, 1, (2, grid.n_cells))
    rows[:, 2:] *= rng.random((2, grid.n_cells - 2)) > 0.3
    return rows


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("grid", RINGS, ids=repr)
@pytest.mark.parametrize(("epsilon", "tol"), [(0.5, 1e-3), (0.5, 1e-9), (30, 1e-9)])
def test_rings_against_dense_sinkhorn(grid, epsilon, tol):
    u, v = map(unit, patchy(grid))
    options = {"grid": grid, "epsilon": epsilon, "tol": tol}
    expected = entropic_value(u - v, grid, epsilon)
    assert w1_distance(u, v, **options) == pytest.approx(expected, 2 * tol)
    found = ways(grid, epsilon)
    expected = np.vdot(scaled_plan(u, v, found.log_kernel), found.length)
    whole = w1_distance(u, v, cancel_shared=False, **options)
    assert whole == pytest.approx(expected, 2 * tol)


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize(("epsilon", "penalty"), [(0.5, None), (20, None), (1, 3)])
@pytest.mark.parametrize(
    "box", [np.s_[2:3, 1:19], np.s_[1:4, 24:], np.s_[:, 11:12]], ids=repr
)
def test_a_cropped_ring_keeps_the_way_round(box, penalty, epsilon):
    grid = Grid((5, 27), periodic=True)
    u, v = np.zeros((2, *grid.shape))
    u[box], v[box] = np.random.default_rng(0).random((2, *u[box].shape)) ** 4
    u, v = unit(u), unit(v)
    options = {"grid": grid, "epsilon": epsilon, "mass_penalty": penalty}
    expected = entropic_value(u - v, grid, epsilon, penalty)
    assert w1_distance(u, v, tol=1e-8, **options) == pytest.approx(expected, 1e-7)


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("shape", [(1500,), (301, 33), (70, 9, 8)])
def test_the_seam_is_like_any_other_edge(shape):
    """These grids are cut into segments, and padded."""
    u, v = np.random.default_rng(0).random((2, *shape))
    u[: shape[0] // 3] *= 2
    options = {"grid": Grid(shape, periodic=True), "epsilon": 1.0, "tol": 1e-6}
    turned = np.roll([u, v], 5, axis=range(1, len(shape) + 1))
    assert w1_distance(*turned, **options) == pytest.approx(
        w1_distance(u, v, **options), 2e-6
    )


@pytest.mark.parametrize("period", [1e3, 1e25, 1e300])
def test_a_wide_seam_is_an_open_end(period):
    u, v = np.random.default_rng(0).random((2, 6, 40))
    grid = Grid.from_coords(range(6), range(40), period=period)
    assert w1_distance(u, v, grid=grid, epsilon=0.2) == pytest.approx(
        w1_distance(u, v, epsilon=0.2), 1e-3
    )


@pytest.mark.parametrize("solve", [w1_distance, sinkhorn])
def test_an_epsilon_of_countless_turns_is_refused(solve):
    with pytest.raises(ValueError, match=r"times the period of an axis, 2\."):
        solve([1, 0], [0, 1], grid=RINGS[0], epsilon=1e9)
    with pytest.raises(ValueError, match="period"):
        kernel_operator(RINGS[0], 1e9)


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("grid", OPEN + RINGS[1::2], ids=repr)
@pytest.mark.parametrize("penalty", [1.5, 60])
def test_penalty_against_dense_sinkhorn(grid, penalty):
    u, v = 7 * patchy(grid, signed=True)
    expected = entropic_value(u - v, grid, 0.6, penalty)
    for tol in 1e-3, 1e-8:
        options = {"grid": grid, "epsilon": 0.6, "mass_penalty": penalty, "tol": tol}
        assert w1_distance(u, v, **options) == pytest.approx(expected, 2 * tol)


@st.composite
def signed_problems(draw):
    shape = draw(st.lists(st.integers(1, 6), min_size=1, max_size=3))
    spacing = [draw(st.sampled_from([1, 1.5, 4])) for _ in shape]
    grid = Grid(shape, spacing, periodic=[draw(st.booleans()) for _ in shape])
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = rng.normal(size=(2, grid.n_cells)) ** draw(st.sampled_from([1, 2, 7]))
    rows *= rng.random(rows.shape) < draw(st.sampled_from([0.1, 0.5, 1]))
    return *rows, grid, draw(st.sampled_from([1e-6, 0.5, 0.8, 2, 7, 1e4]))


@settings(max_examples=150)
@given(signed_problems())
def test_a_small_epsilon_nears_the_linear_program(problem):
    u, v, grid, penalty = problem
    options = {"grid": grid, "epsilon": 0.01, "mass_penalty": penalty}
    value = w1_distance(u, v, **options)
    assert value == pytest.approx(exact_value(u - v, grid, penalty), 2e-3)
    assert w1_distance(v, u, **options) == value


@pytest.mark.parametrize("shape", [(40,), (9, 11)])
def test_the_limits_of_the_penalty(shape):
    u, v = (unit(each) for each in np.random.default_rng(0).random((2, *shape)))
    options = {"grid": shape, "epsilon": 0.3, "tol": 1e-8}

    def value(u, v, penalty):
        return w1_distance(u, v, mass_penalty=penalty, **options)

    assert value(u, v, 1e4) == pytest.approx(w1_distance(u, v, **options), 1e-7)
    assert value(u, v, 1e-9) == pytest.approx(1e-9 * abs(u - v).sum())
    assert value(u, 0 * u, 3) == pytest.approx(3)
    assert value(0 * u, 0 * u, 3) == value(u, u, 3) == 0
    assert value(u, 2 * v, 1e200) == pytest.approx(1e200)
    for factor in 1e-290, 1e290:
        scaled = value(factor * u, 2 * factor * v, 3) / factor
        assert scaled == pytest.approx(value(u, 2 * v, 3), 1e-7)


@pytest.mark.parametrize("imbalance", [1e-6, 1e-3, 1e3])
@pytest.mark.parametrize("penalty", [100, 1e6])
def test_any_imbalance_settles(imbalance, penalty):
    u, v = delta((30, 40), 2, 3), (1 + imbalance) * delta((30, 40), 25, 33)
    value = w1_distance(u, v, epsilon=0.05, mass_penalty=penalty, max_iter=300)
    assert value == pytest.approx(53 + penalty * imbalance, 1e-3)


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("shape", [(31,), (6, 7), (18, 19)])
@pytest.mark.parametrize(("ring", "penalty"), [(True, None), (False, 2), (True, 50)])
def test_a_pair_depends_on_neither_its_order_nor_its_company(shape, ring, penalty):
    rng = np.random.default_rng(0)
    X, Y = rng.random((2, 11, np.prod(shape))) ** rng.choice([1, 40], (2, 11, 1))
    Y[3] = X[3]
    grid = Grid(shape, periodic=ring)
    options = {"grid": grid, "epsilon": 0.05, "mass_penalty": penalty}
    alone = [w1_distance(u, v, **options) for u, v in zip(X, Y, strict=True)]
    assert_array_equal(paired_w1_distances(X, Y, **options), alone)
    assert_array_equal(paired_w1_distances(Y[::-1], X[::-1], **options), alone[::-1])


def test_threads_that_share_a_pair_change_nothing():
    u, v = np.random.default_rng(0).normal(size=(2, 200, 210))
    grid, values = Grid(u.shape, periodic=True), []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads, "openmp"):
            values.append(w1_distance(u, v, grid=grid, epsilon=0.5, mass_penalty=4))
    assert values[0] == values[1]


@pytest.mark.parametrize("shape", [(5,) + (1,) * 300, (2, 1, 2) + (1,) * 29, (2,) * 12])
def test_many_axes(shape):
    X = [delta(np.prod(shape), cell) for cell in (0, -1)]
    matrix = pairwise_w1_distances(X, grid=shape, epsilon=0.1)
    assert_allclose(matrix[0, 1], sum(shape) - len(shape), 1e-3)


def test_what_is_kept_of_past_grids_is_bounded():
    tracemalloc.start()
    try:
        for n in range(100_000, 100_060):
            kernel_operator((n,), 1) @ np.ones(n)
            w1_distance(delta(n, 0), delta(n, 1), epsilon=1)
        gc.collect()
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < 2**26


@pytest.mark.parametrize("solve", [w1_distance, sinkhorn])
def test_a_workspace_that_cannot_fit_is_refused(solve, monkeypatch):
    u, v = np.random.default_rng(0).random((2, 1100, 1100))
    monkeypatch.setattr(_memory, "memory_limit", lambda: 2**26)
    with pytest.raises(MemoryError, match=r"workspace.* 0\.\d GB"):
        solve(u, v, epsilon=1)
