"""Independent answers for every cost, from the full matrix of distances."""

from functools import cache

import numpy as np
import ot
from numpy.testing import assert_allclose
from references import positions, unit

from sklearn_fs1 import Grid

STRAIGHT_GRIDS = [
    Grid((4, 5), cost="euclidean"),
    Grid((13, 1, 17), (0.1, 1, 0.35), cost="euclidean"),
    Grid((12, 11), periodic=(False, True), cost="euclidean"),
    Grid((5, 6, 4), periodic=True, cost="euclidean"),
    Grid((6, 4, 5), cost="euclidean"),
    Grid((2, 3, 2, 3, 2), cost="euclidean"),
    Grid.from_coords(
        [9, 4, 3.5, 0, -7],
        1e6 + np.arange(19) ** 2,
        period=(17, None),
        cost="euclidean",
    ),
    Grid.on_sphere(np.linspace(90, -90, 9), np.linspace(0, 360, 17)),
    Grid.on_sphere(np.linspace(35, 60, 11), [170, 171, 175, 180, -178, -170, -160]),
    Grid.on_sphere([70], np.arange(0, 360, 12), radius=1),
]


@cache
def distances(grid):
    """Return the distance between each two cells."""
    x = positions(grid)
    if grid.cost == "great_circle":  # Vincenty's formula
        lat, lon = np.radians(x.T)
        sin, cos, apart = np.sin(lat), np.cos(lat), lon[:, None] - lon
        north = np.outer(cos, sin) - np.outer(sin, cos) * np.cos(apart)
        along = np.outer(sin, sin) + np.outer(cos, cos) * np.cos(apart)
        return grid.radius * np.arctan2(np.hypot(cos * np.sin(apart), north), along)
    steps = abs(x[:, None] - x)
    steps = np.minimum(steps, [period or np.inf for period in grid.periods] - steps)
    return np.linalg.norm(steps, 1 if grid.cost == "cityblock" else 2, axis=-1)


def difference(u, v, penalty=None):
    return np.ravel(u) - np.ravel(v) if penalty else unit(u) - unit(v)


def pot_w1(u, v, grid, penalty=None):
    d, costs = difference(u, v, penalty), distances(grid)
    if penalty:
        costs = np.pad(np.minimum(costs, 2 * penalty), (0, 1), constant_values=penalty)
        costs[-1, -1], d = 0, np.append(d, -d.sum())
    moved = abs(d).sum() / 2
    if not moved:
        return 0.0
    return moved * ot.emd2(unit(np.maximum(d, 0)), unit(np.maximum(-d, 0)), costs)


def assert_proves(result, u, v, grid, penalty=None):
    """Check a result's plan and potential, which then prove its bounds."""
    d, costs, f = difference(u, v, penalty), distances(grid), result.potential.ravel()
    plan, created = result.plan.toarray(), result.created.ravel()
    mass = abs(d).sum() if penalty else 1
    reach = max(costs.max(), penalty or 0, grid.radius or 0)
    rounding = 1e-14 * mass * reach + 1e-12 * result.upper

    assert result.lower <= result.value <= result.upper
    assert result.plan.format == "csr"
    assert result.plan.nnz <= (grid.ndim + 1) * grid.n_cells
    assert (result.plan.data > 0).all()
    assert not plan.diagonal().any()
    assert_allclose(plan.sum(1) - plan.sum(0), d + created, rtol=0, atol=1e-14 * mass)
    cost = np.vdot(plan, costs) + (penalty or 0) * abs(created).sum()
    assert result.lower - rounding <= cost <= result.upper + rounding
    assert (f[:, None] - f <= costs + 1e-14 * reach).all()
    assert abs(f @ d - result.lower) <= rounding
    assert abs(f).max() <= penalty * (1 + 1e-15) if penalty else not created.any()
