import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import GRIDS

from sklearn_fs1 import Grid
from sklearn_fs1._search._lower_bounds import LowerBound


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
def test_bounds_are_exact_between_single_cells(grid):
    """A bound is a seminorm of u - v, so if it holds for cells it holds for all."""
    cells = np.stack(np.meshgrid(*grid.coords, indexing="ij"), -1).reshape(
        -1, grid.ndim
    )
    cost = abs(cells[:, None] - cells).sum(axis=2)
    X = np.eye(grid.n_cells)
    bounds = LowerBound(grid, X)(X)
    assert_allclose(bounds, cost, atol=1e-12)


def test_bounds_see_what_the_marginals_miss():
    diagonals = np.array([np.eye(2).ravel(), 1 - np.eye(2).ravel()]) / 2
    assert_allclose(LowerBound(Grid((2, 2)), diagonals)(diagonals), 1 - np.eye(2))
