"""The exact route on one axis: open or periodic, with or without a penalty."""

import signal
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import linprog

from sklearn_fs1 import Grid, paired_w1_distances, pairwise_w1_distances, w1_distance
from sklearn_fs1._engine._line import line_block, line_pairs, line_proof
from sklearn_fs1._input._options import resolve_options

each_kind = pytest.mark.parametrize(
    ("periodic", "penalty"), [(False, None), (True, None), (False, 7.3), (True, 7.3)]
)


def exact_options(grid, penalty):
    return resolve_options(grid, "auto", True, 1e-3, 100, penalty)


def uneven_line(rng, n, periodic):
    coords = rng.uniform(0.1, 2, n).cumsum()
    return Grid.from_coords(-coords, period=coords[-1] if periodic else None)


def some_rows(rng, shape, penalty, density=0.3):
    X = rng.normal(size=shape) * (rng.random(shape) < density)
    if penalty:
        return X
    X[np.arange(len(X)), rng.integers(shape[1], size=len(X))] = 1
    return abs(X) / abs(X).sum(axis=1, keepdims=True)


def linear_program(difference, grid, penalty):
    """Maximise over potentials, with a constraint for every two cells."""
    (x,), (period,) = grid.coords, grid.periods
    cost = abs(x[:, None] - x)
    cost = np.minimum(cost, period - cost) if period else cost
    eye, bound = np.eye(len(x)), penalty or cost.max()
    slopes = (eye[:, None] - eye).reshape(-1, len(x))
    return -linprog(-difference, slopes, cost.ravel(), bounds=(-bound, bound)).fun


def assert_certified(u, v, grid, penalty):
    """A feasible flow and a feasible potential of equal value are both optimal."""
    options = exact_options(grid, penalty)
    value, lower, upper, potential, (flow,), created = line_proof(u, v, options)
    assert lower <= value <= upper
    gaps = np.append(grid.gaps[0], grid.closing_gaps[0])
    mass = abs(u - v).sum()
    rounding = 1e-12 * max(abs(potential).max(), 1)
    assert_allclose(flow - np.roll(flow, 1), u - v + created, atol=1e-12 * (mass + 1))
    assert (abs(potential - np.roll(potential, -1)) <= gaps + rounding).all()
    assert abs(potential).max() <= (penalty or np.inf)
    assert penalty or not created.any()

    cost = gaps[flow != 0] @ abs(flow[flow != 0]) + (penalty or 0) * abs(created).sum()
    assert_allclose(
        [cost, potential @ (u - v)], value, rtol=1e-11, atol=rounding * (mass + 1)
    )


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("penalty", [None, 0.4, 3, 50])
def test_against_a_linear_program(periodic, penalty):
    rng = np.random.default_rng(0)
    for n in (1, 2, 3, 8, 25):
        grid = uneven_line(rng, n, periodic)
        u, v = some_rows(rng, (2, n), penalty, density=0.7)
        actual = w1_distance(u, v, grid=grid, mass_penalty=penalty)
        assert actual == pytest.approx(linear_program(u - v, grid, penalty), rel=1e-9)


@settings(max_examples=400)
@given(
    cells=st.lists(
        st.tuples(st.integers(-3, 3), st.sampled_from([1, 1, 1, 2, 7])),
        min_size=2,
        max_size=40,
    ),
    unit=st.sampled_from([1, 0.1]),
    periodic=st.booleans(),
    balanced=st.booleans(),
    penalty=st.sampled_from([None, 0.25, 0.5, 1, 2.5, 4, 1000]),
)
def test_certificates_where_ties_abound(cells, unit, periodic, balanced, penalty):
    difference, gaps = np.transpose(cells)
    if balanced or not penalty:
        difference[0] -= difference.sum()
    coords = unit * gaps.cumsum()
    grid = Grid.from_coords(coords, period=coords[-1] if periodic else None)
    u, v = unit * np.maximum([difference, -difference], 0.0)
    assert_certified(u, v, grid, penalty and unit * penalty)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("penalty", [None, 1e-20, 2, 40, 900, 1e9])
def test_certificates_of_long_lines(periodic, penalty):
    rng = np.random.default_rng(1)
    noise = rng.normal(size=3001)
    waves = np.sin(np.arange(3000) / 40)
    for grid in (Grid(3000, 0.3, periodic=periodic), uneven_line(rng, 3000, periodic)):
        for u in (noise[1:], np.diff(noise), waves, abs(waves)):
            v = np.zeros(3000) if penalty else np.full(3000, u.mean())
            assert_certified(u, v, grid, penalty)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_vast_penalty_leaves_the_potential_of_equal_masses_intact(periodic):
    u, v = np.eye(8)[[1, 3]]
    options = exact_options(Grid(8, periodic=periodic), 1e300)
    value, _, _, potential, _, _ = line_proof(u, v, options)
    assert value == potential @ (u - v) == 2


def test_formulas():
    assert w1_distance([1, 0, 0], [0, 0, 2], mass_penalty=5) == 7
    assert w1_distance([1, 0, 0], [0, 0, 2], mass_penalty=0.5) == 1.5
    hours = np.arange(24)
    apart = abs(hours[:, None] - hours)
    apart = np.minimum(apart, 24 - apart)
    for grid in (Grid(24, periodic=True), Grid((1, 24), periodic=(False, True))):
        assert_array_equal(pairwise_w1_distances(np.eye(24), grid=grid), apart)
        capped = pairwise_w1_distances(np.eye(24), grid=grid, mass_penalty=2.5)
        assert_array_equal(capped, np.minimum(apart, 5))


@pytest.mark.parametrize("periodic", [False, True])
def test_the_limits_of_the_penalty(periodic):
    rng = np.random.default_rng(2)
    grid = uneven_line(rng, 60, periodic)
    X, Y = rng.multinomial(64, np.full(60, 1 / 60), size=(2, 9)) / 64
    for penalty in (1e-300, 0.05):
        actual = paired_w1_distances(
            X, -Y[::-1] + X[0], grid=grid, mass_penalty=penalty
        )
        assert_allclose(actual, penalty * abs(X + Y[::-1] - X[0]).sum(axis=1), 1e-13)
    for penalty in (100, 1e300):
        actual = paired_w1_distances(X, Y, grid=grid, mass_penalty=penalty)
        assert_allclose(actual, paired_w1_distances(X, Y, grid=grid), 1e-13)


@each_kind
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_a_value_depends_on_its_two_rows_alone(periodic, penalty, container):
    rng = np.random.default_rng(3)
    X = some_rows(rng, (30, 200), penalty, density=rng.random((30, 1)) ** 4).round(2)
    X = container(X if penalty else X / X.sum(axis=1, keepdims=True))
    options = exact_options(Grid(200, 0.1, periodic=periodic), penalty)
    matrix = line_block(X, X, options, 1, None)
    assert_array_equal(matrix, matrix.T)
    assert not matrix.diagonal().any()
    assert_array_equal(line_block(X, None, options, 2, None), matrix)
    rows, cols = rng.integers(30, size=(2, 500), dtype=np.intp)
    values = line_pairs(X, X, rows, cols, options, 2, None)
    assert_array_equal(values, matrix[rows, cols])


@each_kind
@pytest.mark.parametrize("density", [0.01, 0.2, 1])
def test_sparse_rows_give_the_values_of_dense_ones(periodic, penalty, density):
    rng = np.random.default_rng(4)
    X = some_rows(rng, (20, 70), penalty, density)
    options = exact_options(uneven_line(rng, 70, periodic), penalty)
    expected = line_block(X, None, options, 1, None)
    for others in (None, X):
        actual = line_block(sparse.csr_array(X), others, options, 1, None)
        assert_allclose(actual, expected, rtol=1e-12)


def test_ctrl_c_stops_a_matrix_that_would_take_minutes():
    X = np.random.default_rng(5).normal(size=(1500, 2000))
    options = exact_options(Grid(2000, periodic=True), 100)
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            line_block(X, None, options, 2, None)
    finally:
        timer.cancel()


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("n", [2, 3, 4, 9, 40, 201])
def test_pairs_abreast_get_the_bits_of_pairs_alone(n):
    X, Y = np.random.default_rng(6).normal(size=(2, 16, n))
    X[8:], Y[8:] = X[8:].round(), Y[8:].round()
    for penalty in (0.2, 0.5, 1, 1.7, 2, 3.5, 7, 18.2, 40, 99, 1e6):
        alone = [
            w1_distance(*pair, mass_penalty=penalty) for pair in zip(X, Y, strict=True)
        ]
        assert_array_equal(paired_w1_distances(X, Y, mass_penalty=penalty), alone)


@pytest.mark.usefixtures("each_simd")
def test_a_median_among_values_of_every_magnitude():
    rng = np.random.default_rng(7)
    options = exact_options(Grid(301, periodic=True), None)
    peaks = np.exp(-((np.arange(301) - rng.uniform(0, 30, (9, 1))) ** 2) / 100)
    peaks = peaks[:, ::-1] / peaks.sum(axis=1, keepdims=True)
    sums = peaks.cumsum(axis=1)[:, None] - peaks.cumsum(axis=1)
    expected = abs(sums - np.median(sums, axis=2, keepdims=True)).sum(axis=2)
    assert_allclose(line_block(peaks, None, options, 1, None), expected, atol=1e-12)
    for u in peaks[1:]:  # Round the true median, at most half of the flows go each way.
        flow = line_proof(u, peaks[0], options)[4]
        assert max((flow > 0).sum(), (flow < 0).sum()) <= 150
