"""The proven route's bounds, against rational arithmetic and at extreme scales."""

import warnings
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_fs1 import Grid, w1_distance, w1_solve


def rational_w1(u, v, grid, penalty):
    """Send mass along shortest paths, one after another, without any rounding."""
    u, v = (np.array([Fraction(x) for x in each.ravel()]) for each in (u, v))
    excess = list(u - v if penalty else u / u.sum() - v / v.sum())
    cells, lengths = np.arange(grid.n_cells).reshape(grid.shape), {}
    for cell, axis in product(np.ndindex(grid.shape), range(grid.ndim)):
        gap = [*grid.gaps[axis], grid.closing_gaps[axis]][cell[axis]]
        if gap < np.inf:
            lengths[cells[cell], np.roll(cells, -1, axis)[cell], axis] = Fraction(gap)
    if penalty:
        lengths |= {(i, grid.n_cells, 0): Fraction(penalty) for i in cells.flat}
        excess.append(-sum(excess))
    flows = dict.fromkeys(lengths, 0)
    while any(excess):
        source = np.argmax(excess)
        paths, has_changed = {source: (0, [])}, True
        while has_changed:
            has_changed = False
            for edge, sign in product(lengths, (1, -1)):
                tail, head = edge[:2][::sign]
                if tail in paths:
                    cost = paths[tail][0] + lengths[edge] * (
                        -1 if sign * flows[edge] < 0 else 1
                    )
                    if head not in paths or cost < paths[head][0]:
                        paths[head] = cost, [*paths[tail][1], (edge, sign)]
                        has_changed = True
        sink = np.argmin(excess)
        cancelled = [-sign * flows[edge] for edge, sign in paths[sink][1]]
        mass = min(excess[source], -excess[sink], *(x for x in cancelled if x > 0))
        for edge, sign in paths[sink][1]:
            flows[edge] += sign * mass
        excess[source], excess[sink] = excess[source] - mass, excess[sink] + mass
    return sum(lengths[edge] * abs(flow) for edge, flow in flows.items())


def extreme_problem(seed):
    """Return a small pair whose gaps and penalty lie anywhere in float64's range."""
    rng = np.random.default_rng(seed)
    shape = [(2, 3), (3, 3), (2, 5), (2, 2, 2)][rng.integers(4)]
    spread = rng.choice([0, 3, 15, 100])
    scale = 10 ** rng.uniform(-180, 180)
    spacings = scale * 10 ** rng.uniform(-spread, spread, len(shape))
    uneven = rng.choice([0, 1, 6])
    gaps = [
        spacing * 10 ** rng.uniform(-uneven, uneven, n)
        for spacing, n in zip(spacings, shape, strict=True)
    ]
    periods = [each.sum() if rng.random() < 0.3 else None for each in gaps]
    grid = Grid.from_coords(*map(np.cumsum, gaps), period=periods)
    u, v = rng.random((2, *shape)) ** rng.choice([1, 30])
    kind = rng.integers(4)
    if kind == 0:
        v = u * rng.normal(1, 10 ** rng.uniform(-16, -3), shape)
    elif kind == 1:  # No mass has to cross the gaps of the first axis.
        v = np.roll(u, 1, -1)
    penalty = rng.choice(spacings) * 10 ** (rng.choice([1, 20]) * rng.uniform(-1, 1))
    return u, v, grid, penalty if rng.random() < 0.5 else None


@pytest.mark.parametrize("seed", range(200))
def test_the_bounds_hold_in_exact_arithmetic(seed):
    u, v, grid, penalty = extreme_problem(seed)
    exact = rational_w1(u, v, grid, penalty)
    extent = sum(gaps.sum() for gaps in grid.gaps)
    mass = (u + v).sum() if penalty else 1
    floor = Fraction(1e-15 * mass * min(extent, penalty or np.inf))
    for tol, max_iter in product((1e-3, 0), (2, 10_000)):
        options = {"grid": grid, "mass_penalty": penalty, "tol": tol}
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                result = w1_solve(u, v, max_iter=max_iter, **options)
            except ValueError:
                assert extent / min(gaps.min() for gaps in grid.gaps) > 1e24
                continue
        assert Fraction(result.lower) <= exact <= Fraction(result.upper)
        assert result.lower <= result.value <= result.upper
        if not caught:
            error = abs(Fraction(result.value) - exact)
            assert error <= Fraction(tol + 1e-9) * exact + floor


@pytest.mark.parametrize(("length", "ratio"), [(4096, 1e13), (32768, 5e15)])
def test_gaps_too_short_for_the_finish_give_true_bounds(length, ratio):
    left = np.tile(np.arange(length) < length // 2, (2, 1))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = w1_solve(left, ~left, grid=Grid(left.shape, (ratio, 1)))
    assert result.lower <= length / 2 <= result.upper
    if result.value != pytest.approx(length / 2, rel=1e-3):
        assert [each.category for each in caught] == [ConvergenceWarning]


def test_a_long_axis_with_vanishing_gaps_is_never_read_past_its_tables():
    u, v = np.random.default_rng(0).random((2, 200_000, 12))
    marginals = w1_distance(u.sum(axis=0), v.sum(axis=0), grid=Grid(12, 1e300))
    value = w1_distance(u, v, grid=Grid(u.shape, (1e-300, 1e300)), max_iter=20)
    assert value == pytest.approx(marginals, rel=1e-3)


@pytest.mark.parametrize("spacing", [(1e30, 1), (1e300, 1e-300)])
def test_a_ratio_of_gaps_beyond_the_limit_is_refused(spacing):
    u = np.random.default_rng(0).random((2, 40))
    with pytest.raises(ValueError, match="ratio of 1e"):
        w1_distance(u, u[:, ::-1], grid=Grid(u.shape, spacing))


@pytest.mark.parametrize("penalty", [1e15, 1e300])
def test_a_vast_penalty_costs_nothing_if_the_masses_are_equal(penalty):
    rng = np.random.default_rng(0)
    u = rng.random((20, 20))
    v = rng.permutation(u.ravel()).reshape(u.shape)
    exact = w1_distance(u, v, tol=0) * u.sum()
    assert w1_distance(u, v, mass_penalty=penalty) == pytest.approx(exact, rel=1e-3)
