"""Distances between the cells of a grid, under its cost."""

import math

import numpy as np
from scipy.special import cosdg, sindg

from ._grid import FloatArray, Grid, IndexArray, extents


def diameter(grid: Grid) -> float:
    """Return a length that no distance between two cells exceeds."""
    if grid.radius:
        return grid.radius * math.radians(min(sum(extents(grid)), 180))
    return (
        sum(extents(grid)) if grid.cost == "cityblock" else math.hypot(*extents(grid))
    )


def unit_vectors(grid: Grid) -> FloatArray:
    """Return the direction of each cell of a sphere from its centre."""
    # In degrees, so that the cells on a pole coincide, as do 0 and 360.
    latitude, longitude = grid.coords[0][:, None], grid.coords[1] % 360
    ring = cosdg(latitude)
    parts = ring * cosdg(longitude), ring * sindg(longitude), sindg(latitude)
    return np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, 3)


def cell_steps(grid: Grid, starts: IndexArray, ends: IndexArray) -> FloatArray:
    """Return the shortest moves between flat cells, in the grid's coordinates."""
    periods = (None, 360.0) if grid.radius else grid.periods
    steps = np.empty((len(starts), grid.ndim))
    for axis in reversed(range(grid.ndim)):
        x, period = grid.coords[axis], periods[axis]
        (starts, i), (ends, j) = np.divmod(starts, len(x)), np.divmod(ends, len(x))
        step = x[j] - x[i]
        steps[:, axis] = step - period * np.round(step / period) if period else step
    return steps
