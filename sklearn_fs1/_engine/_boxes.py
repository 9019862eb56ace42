"""A list of pairs to solve, and its cropping to where there is mass to move."""

from collections.abc import Iterator
from functools import lru_cache
from threading import Event
from typing import NamedTuple

import numpy as np

from .._core._support import find_boxes
from .._grid import FloatArray, Grid, IndexArray
from .._input._options import SolverOptions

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
    # Each pair is solved in a box of this shape, from its own flat index. The defaults
    # give a lone pair the whole grid.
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
    find_boxes(pairs, options.cancel_shared, *_shape_and_steps(options.grid), found)
    corners, far_corners = found[0], found[1]
    if len(corners) == 1:  # Sorting would take as long as solving a small pair.
        box = _box(options.grid, far_corners.item())
        yield slice(None), pairs._replace(box=box, corners=corners)
        return

    # NumPy sorts short integers by radix, several times as fast.
    keys = far_corners.astype(np.min_scalar_type(options.grid.n_cells))
    order = keys.argsort(kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        box = _box(options.grid, far_corners.item(group[0]))
        yield group, pairs._replace(box=box, corners=corners).select(group)


@lru_cache(maxsize=8)
def _shape_and_steps(grid: Grid) -> tuple[IndexArray, IndexArray]:
    """An uneven axis stays whole, since its gaps would depend on the box's place."""
    steps = [
        max(n // _SIDES_PER_AXIS, 1) if (gaps == gaps[:1]).all() else n
        for n, gaps in zip(grid.shape, grid.gaps, strict=True)
    ]
    return np.array(grid.shape, np.intp), np.array(steps, np.intp)


@lru_cache(maxsize=256)
def _box(grid: Grid, far_corner: int) -> tuple[int, ...]:
    return tuple(int(i) + 1 for i in np.unravel_index(far_corner, grid.shape))
