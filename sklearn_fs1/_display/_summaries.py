"""Transport summed over blocks of cells, at the detail that a picture can show."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._geometry import cell_steps
from .._grid import FloatArray, Grid, IndexArray
from .._input._options import auto_epsilon
from .._sinkhorn import sinkhorn
from .._solve import w1_solve

_MOST_PLAN_BLOCKS = 128
_PIXELS_PER_SIDE = 500
_ROUNDING = 1e-12  # relative; scaling to unit mass leaves differences below this


def block_plan(
    u: FloatArray, v: FloatArray, grid: Grid, epsilon: float, **solver_kw: Any
) -> FloatArray:
    """Return the plan between blocks of a line, without forming that between cells."""
    bounds = block_bounds(grid.n_cells, _MOST_PLAN_BLOCKS)
    blocks = np.arange(len(bounds) - 1)
    if not (u.any() and v.any()):
        return np.zeros((len(blocks), len(blocks)))
    if epsilon == 0:
        return _ordered_plan(u, v, grid, bounds)

    plan = sinkhorn(u, v, grid=grid, epsilon=epsilon, **solver_kw).plan
    block_of_cell = np.repeat(blocks, np.diff(bounds))
    return u.sum() * np.column_stack(
        [block_sums(plan @ (block_of_cell == block), bounds) for block in blocks]
    )


def _ordered_plan(
    u: FloatArray, v: FloatArray, grid: Grid, bounds: IndexArray
) -> FloatArray:
    """Mass keeps its order, so two blocks exchange the quantiles that they share.

    On a circle, the share that crosses the seam turns one set against the other.
    """
    U, V = (np.r_[0, np.cumsum(mass)][bounds] for mass in (u, v))
    turns = np.zeros(1)
    if grid.periods[0]:
        (flow,) = w1_solve(u, v, grid=grid).flow or ()
        turns = U[-1] * (flow[-1] + np.arange(-1, 2))
    tops = np.minimum.outer(np.add.outer(turns, U[1:]), V[1:])
    bottoms = np.maximum.outer(np.add.outer(turns, U[:-1]), V[:-1])
    return np.maximum(tops - bottoms, 0).sum(axis=0)


def blocks_of_plan(plan: sparse.csr_array, shared: FloatArray) -> FloatArray:
    """Sum a plan, and the mass that stays in each cell, over the blocks of a line."""
    bounds, moves = block_bounds(len(shared), _MOST_PLAN_BLOCKS), plan.tocoo()
    blocks = np.diag(block_sums(shared, bounds))
    np.add.at(blocks, (moves.row // bounds[1], moves.col // bounds[1]), moves.data)
    return blocks


def plan_displacement(
    plan: sparse.csr_array, moved: FloatArray, grid: Grid
) -> FloatArray:
    """Return a plan's mean moves from the cells where `moved` is positive."""
    moves, sums = plan.tocoo(), np.zeros((grid.n_cells, grid.ndim))
    shares = moves.data / plan.sum(axis=1)[moves.row]
    np.add.at(sums, moves.row, shares[:, None] * cell_steps(grid, moves.row, moves.col))
    return (sums * (moved.reshape(-1, 1) > 0)).reshape(*grid.shape, grid.ndim)


def surplus_displacement(
    moved: FloatArray, grid: Grid, epsilon: float, **solver_kw: Any
) -> FloatArray:
    """Return the mean moves from the positive part of `moved` to the negative part."""
    surplus, deficit = split_signs(moved)
    if not (surplus.any() and deficit.any()):
        return np.zeros((*grid.shape, grid.ndim))
    result = sinkhorn(surplus, deficit, grid=grid, epsilon=epsilon, **solver_kw)
    return result.displacement()


def picture_epsilon(grid: Grid) -> float:
    shorter_side = min(gaps.sum() for gaps in grid.gaps if gaps.size)
    return max(auto_epsilon(grid), shorter_side / _PIXELS_PER_SIDE)


def clean_difference(u: FloatArray, v: FloatArray) -> FloatArray:
    """Return u - v without rounding noise, which the colour scale would magnify."""
    return np.where(abs(u - v) > _ROUNDING * abs(u), u - v, 0)


def moved_mass(u: FloatArray, v: FloatArray, created: FloatArray | None) -> FloatArray:
    """Return what leaves each cell: u - v, less what is destroyed or made there."""
    difference = clean_difference(u, v)
    if created is None:
        return difference
    moved = difference + created
    return np.where(abs(moved) > _ROUNDING * abs(difference).sum(), moved, 0)


def split_signs(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    return np.maximum(values, 0), np.maximum(-values, 0)


def block_bounds(n_cells: int, most: int) -> IndexArray:
    """Cut a line into at most `most` blocks, all of one size but the last."""
    return np.r_[0 : n_cells : math.ceil(n_cells / most), n_cells]


def block_sums(values: FloatArray, *bounds: IndexArray) -> FloatArray:
    for axis, cuts in enumerate(bounds):
        values = np.add.reduceat(values, cuts[:-1], axis)
    return values
