import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import GRIDS
from scipy.spatial.distance import cdist

from sklearn_fs1 import Grid
from sklearn_fs1._engine._blocks import PairSolver
from sklearn_fs1._input._options import resolve_options
from sklearn_fs1._search._lower_bounds import LowerBound
from sklearn_fs1._search._sketches import SketchBound

FLOAT32_ALLOWANCE = 2e-5  # what a bound gives up for rounding, on these small grids
WRAPPED = [
    Grid(70, periodic=True),
    Grid((6, 6), periodic=True),
    Grid((5, 9), spacing=(3, 0.4), periodic=True),
    Grid((11, 1, 2, 3), periodic=(False, True, True, False)),
    Grid.from_coords([9, 4, 3.5, 0], [-1, 0, 0.25, 7], period=(30, 8.1)),
]


def bounds_among(X, grid, penalty=None):
    options = resolve_options(grid, "auto", True, 1e-3, 100, penalty)
    return LowerBound(X, options)(PairSolver(options, None, False), X)


def ground_cost(grid):
    cost = 0
    for x, period in zip(
        np.meshgrid(*grid.coords, indexing="ij"), grid.periods, strict=True
    ):
        apart = abs(x.reshape(-1, 1) - x.ravel())
        cost = cost + (np.minimum(apart, period - apart) if period else apart)
    return cost


@pytest.mark.parametrize("grid", [*GRIDS[1:], *WRAPPED[1:]], ids=repr)
def test_bounds_are_exact_between_single_cells(grid):
    bounds = bounds_among(np.eye(grid.n_cells), grid)
    cost = ground_cost(grid)
    assert_allclose(bounds, cost, atol=FLOAT32_ALLOWANCE * cost.max())


@pytest.mark.parametrize("grid", [*GRIDS, *WRAPPED], ids=repr)
@pytest.mark.parametrize("penalty", [None, 0.01, 0.7, 1.5, 4, 1e3])
def test_bounds_hold_for_every_single_move(grid, penalty):
    """A bound is a seminorm of u - v, so if it holds for these it holds for all."""
    X, cost = np.eye(grid.n_cells), ground_cost(grid)
    if penalty:
        X = np.pad(X, [(0, 1), (0, 0)])
        cost = np.pad(np.minimum(cost, 2 * penalty), (0, 1), constant_values=penalty)
        cost[-1, -1] = 0
    bounds = bounds_among(X, grid, penalty)
    assert (bounds <= cost).all()
    assert bounds.sum() > 0.7 * cost.sum()


@pytest.mark.parametrize("periodic", [False, True])
def test_bounds_see_what_the_marginals_miss(periodic):
    diagonals = np.array([np.eye(2).ravel(), 1 - np.eye(2).ravel()]) / 2
    bounds = bounds_among(diagonals, Grid((2, 2), periodic=periodic))
    assert_allclose(bounds, 1 - np.eye(2), atol=FLOAT32_ALLOWANCE)


@pytest.mark.parametrize("scale", [1e-300, 1, 1e250])
@pytest.mark.parametrize("n_rows", [1, 16, 135])
def test_sketches_bound_the_largest_distance_of_any_group(each_simd, scale, n_rows):
    rng = np.random.default_rng(0)
    X, Y = (scale * (9 + rng.normal(size=(n, 40))) for n in (n_rows, 3 * n_rows))
    groups = np.split(np.arange(40), [14, 27])
    expected = np.max([cdist(X[:, g], Y[:, g], "cityblock") for g in groups], axis=0)
    bounds = SketchBound(Y, [14, 27, 40])(PairSolver(None, None, False), X)
    assert ((1 - 1e-4) * expected <= bounds).all()
    assert (bounds <= expected).all()


def test_sketches_far_beyond_float32_still_give_bounds():
    X, solver = np.array([[1e-200, 0], [1e200, 1]]), PairSolver(None, None, False)
    for Y in X[:1], X[1:], 0 * X:
        assert (SketchBound(Y)(solver, X) <= cdist(X, Y, "cityblock")).all()
