"""A list of pairs to solve, and its cropping to where there is mass to move."""

import math
from collections.abc import Iterator
from threading import Event
from typing import NamedTuple

import numpy as np

from .._core._masses import find_boxes
from .._grid import FloatArray, Grid, IndexArray
from .._input._options import SolverOptions
from ._cache import cached, grid_bytes

# Only pairs with boxes of one shape can share a vector, so there are few shapes.
_SIDES_PER_AXIS = 12

LONE_ROW = np.zeros(1, np.intp)


class Pairs(NamedTuple):
    """The pairs (X[rows], Y[cols]), and the means to run them."""

    X: FloatArray
    Y: FloatArray
    rows: IndexArray
    cols: IndexArray
    n_threads: int
    cancel: Event | None = None
    # Each pair is solved in a box of this shape, from its own flat index; see `crop`.
    box: tuple[int, ...] | None = None
    corners: IndexArray = LONE_ROW

    def select(self, which: IndexArray) -> "Pairs":
        return self._replace(
            rows=self.rows[which], cols=self.cols[which], corners=self.corners[which]
        )


def crop(
    pairs: Pairs, options: SolverOptions
) -> Iterator[tuple[IndexArray | slice, Pairs]]:
    """Group pairs by the shape of their boxes, and yield each group with its places."""
    found = np.empty((2, len(pairs.rows)), np.intp)
    find_boxes(pairs, options.cancel_shared, box_sides(options.grid), found)
    corners, far_corners = found[0], found[1]
    if len(corners) == 1:  # Sorting would take as long as solving a small pair.
        box = box_shape(options.grid.shape, far_corners.item())
        yield slice(None), pairs._replace(box=box, corners=corners)
        return

    # NumPy sorts short integers by radix, several times as fast.
    keys = far_corners.astype(np.min_scalar_type(options.grid.n_cells))
    order = keys.argsort(kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        box = box_shape(options.grid.shape, far_corners.item(group[0]))
        yield group, pairs._replace(box=box, corners=corners).select(group)


@cached(lambda _, grid: grid_bytes(grid))
def box_sides(grid: Grid) -> IndexArray:
    """Describe the axes longer than 1, which alone count in a flat index."""
    axes = [axis for axis, n in enumerate(grid.shape) if n > 1] or [0]
    sides = [
        (grid.shape[k], math.prod(grid.shape[k + 1 :]), _step(grid, k)) for k in axes
    ]
    return np.array(sides, np.intp)


def _step(grid: Grid, axis: int) -> int:
    """Return the length of which a box's side must be a multiple."""
    n, gaps = grid.shape[axis], grid.gaps[axis]
    if (gaps != gaps[:1]).any():
        return n  # The gaps would depend on the box's place.
    # A side of 1 would drop the axis, and with it the way round a periodic one.
    return max(n // _SIDES_PER_AXIS, 2 if grid.periods[axis] else 1)


def box_shape(shape: tuple[int, ...], far_corner: int) -> tuple[int, ...]:
    sides = []
    for n in reversed(shape):
        far_corner, last = divmod(far_corner, n)
        sides.append(last + 1)
    return tuple(reversed(sides))
