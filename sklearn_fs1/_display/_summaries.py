"""Transport summed over blocks of cells, at the detail that a picture can show."""

import math
from typing import Any

import numpy as np

from .._grid import FloatArray, Grid, IndexArray
from .._input._options import auto_epsilon
from .._sinkhorn import sinkhorn

_MOST_PLAN_BLOCKS = 128
_PIXELS_PER_SIDE = 500
_ROUNDING = 1e-12  # relative; scaling to unit mass leaves differences below this


def block_plan(
    u: FloatArray, v: FloatArray, grid: Grid, epsilon: float, **solver_kw: Any
) -> FloatArray:
    """Return the plan between blocks of a line, without forming that between cells."""
    bounds = block_bounds(grid.n_cells, _MOST_PLAN_BLOCKS)
    if epsilon == 0:
        # Mass keeps its order, so two blocks exchange the quantiles that they share.
        U, V = (np.r_[0, np.cumsum(mass)][bounds] for mass in (u, v))
        shared = np.minimum.outer(U[1:], V[1:]) - np.maximum.outer(U[:-1], V[:-1])
        return np.maximum(shared, 0)

    plan = sinkhorn(u, v, grid=grid, epsilon=epsilon, **solver_kw).plan
    blocks = np.arange(len(bounds) - 1)
    block_of_cell = np.repeat(blocks, np.diff(bounds))
    return np.column_stack(
        [block_sums(plan @ (block_of_cell == block), bounds) for block in blocks]
    )


def surplus_displacement(
    u: FloatArray, v: FloatArray, grid: Grid, epsilon: float, **solver_kw: Any
) -> FloatArray:
    """Return the mean moves from the positive part of u - v to the negative part."""
    difference = clean_difference(u, v)
    surplus, deficit = np.maximum(difference, 0), np.maximum(-difference, 0)
    if not (surplus.any() and deficit.any()):
        return np.zeros((*grid.shape, grid.ndim))
    result = sinkhorn(surplus, deficit, grid=grid, epsilon=epsilon, **solver_kw)
    return result.displacement()


def picture_epsilon(grid: Grid) -> float:
    shorter_side = min(gaps.sum() for gaps in grid.gaps if gaps.size)
    return max(auto_epsilon(grid), shorter_side / _PIXELS_PER_SIDE)


def clean_difference(u: FloatArray, v: FloatArray) -> FloatArray:
    """Return u - v without rounding noise, which the colour scale would magnify."""
    return np.where(abs(u - v) > _ROUNDING * u, u - v, 0)


def block_bounds(n_cells: int, most: int) -> IndexArray:
    """Cut a line into at most `most` blocks, all of one size but the last."""
    return np.r_[0 : n_cells : math.ceil(n_cells / most), n_cells]


def block_sums(values: FloatArray, *bounds: IndexArray) -> FloatArray:
    for axis, cuts in enumerate(bounds):
        values = np.add.reduceat(values, cuts[:-1], axis)
    return values
