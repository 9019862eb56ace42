"""Rounding on one axis, against exact arithmetic."""

from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_fs1 import (
    Grid,
    WassersteinNeighborsTransformer,
    paired_w1_distances,
    pairwise_w1_distances,
    w1_bounds,
    w1_distance,
)

FLOOR = 1e-15  # times the distance across the grid, as the manual states


def exact_distance(u, v, grid, penalty):
    """Try every vertex of the linear program over the mass lost up to each cell."""
    u, v, gaps = ([Fraction(x) for x in each] for each in (u, v, grid.gaps[0]))
    if not penalty:
        u, v = ([x / sum(each) for x in each] for each in (u, v))
    price = Fraction(penalty or sum(gaps))
    surplus = list(accumulate(a - b for a, b in zip(u, v, strict=True)))
    total, is_ring = surplus[-1], grid.periods[0] is not None
    gaps.append(Fraction(grid.closing_gaps[0] if is_ring else 0))
    levels = {x + lap * total for x in surplus for lap in {-1, 0, int(is_ring)}}

    def cost_from(first):
        costs = {first: 0}
        for here, gap in zip(surplus, gaps, strict=True):
            costs = {
                lost: gap * abs(here - lost)
                + min(cost + price * abs(lost - old) for old, cost in costs.items())
                for lost in levels | {first + total}
            }
        return costs[first + total]

    return min(map(cost_from, levels if is_ring else [0]))


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("has_penalty", [False, True])
def test_bounds_hold_across_the_range_of_float64(periodic, has_penalty):
    rng = np.random.default_rng(0)
    for trial in range(40):
        n, unit = rng.integers(2, 5), 10 ** rng.uniform(-140, 140)
        decades = rng.choice([0, 3, 15, 140])
        gaps = unit * np.sort(10 ** rng.uniform(-decades, decades, n))
        ends = np.r_[0, gaps.cumsum()]
        grid = Grid.from_coords(ends[:-1], period=ends[-1] if periodic else None)
        u, v = rng.random((2, n)) ** rng.choice([1, 30])
        if trial % 4 == 0:
            v = u * (1 + 10 ** rng.uniform(-16, -8) * rng.normal(size=n))
        elif trial % 4 == 1:
            v = np.roll(u, 1)
        penalty = unit * 10 ** rng.uniform(-decades - 1, decades + 15)
        options = {"grid": grid, "mass_penalty": penalty if has_penalty else None}

        exact = exact_distance(u, v, *options.values())
        lower, upper = w1_bounds(u, v, **options)
        value = w1_distance(u, v, **options)
        assert Fraction(lower) <= exact <= Fraction(upper)
        assert lower <= value <= upper
        scale = ends[-1] * ((u + v).sum() if has_penalty else 1)
        assert abs(Fraction(value) - exact) <= FLOOR * (scale + exact)
        # A potential as high as the penalty is rounded at that height.
        height = has_penalty * penalty * abs(u - v).sum()
        assert upper - lower <= 1e-13 * (exact + scale) + FLOOR * height


@pytest.mark.parametrize("periodic", [False, True])
def test_long_sums_do_not_drift_apart(periodic):
    n = 10**6
    u = np.full(n, 1000.0)
    X = np.array([u, u + np.tile([1, -1], n // 2)])
    grid, rows = Grid(n, periodic=periodic), sparse.csr_array(X)
    values = [w1_distance(*X, grid=grid)]
    for each in X, rows:
        search = WassersteinNeighborsTransformer(n_neighbors=1, grid=grid)
        values += [
            pairwise_w1_distances(each, grid=grid)[0, 1],
            paired_w1_distances(each[:1], each[1:], grid=grid).item(),
            search.fit(each[:1]).kneighbors(each[1:])[0].item(),
        ]
    assert_allclose(values, 5e-4, rtol=0, atol=FLOOR * n)
    lower, upper = w1_bounds(*X, grid=grid)
    assert lower <= min(*values, 5e-4) <= max(*values, 5e-4) <= upper
    assert upper - lower < 4 * FLOOR * n
