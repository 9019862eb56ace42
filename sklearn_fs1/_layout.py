"""Where the cells of a grid go in the vectors of the compiled solver.

A sweep is a chain of dependent steps, so vector lanes must hold independent chains.
The longest axis is cut into `segments` pieces that lie side by side in the lanes, and
the lanes left over hold further pairs. Small grids thus solve many pairs at once, and
large ones fill a vector with one pair. Padding is empty cells at no distance from the
last real one, which change nothing.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ._grid import FloatArray, Grid, IndexArray

# Vectors per field. Below the first, a batch stays in the level-2 cache.
_BATCH_VECTORS = 256
_CACHED_VECTORS = 3000
_PART_VECTORS = 1024
_SHARED_VECTORS = 1 << 15


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid as the compiled code sees it. Lengths are in multiples of `unit`."""

    unit: float
    extent: float  # the distance between opposite corners
    is_even: bool  # each axis has one gap throughout
    side: int  # cells on the longest axis
    n_gaps: int  # on a path between opposite corners, at least 1
    segments: int
    size: int  # vectors per field
    longest_line: int
    n_parts: int  # pieces in which threads can share one pair
    axes: IndexArray  # per axis: length, stride, lines, first gap, segments
    repair_axes: IndexArray  # the same, for axes that are summed away one by one
    gaps: FloatArray  # a row of lanes per step of each axis
    row_slots: IndexArray  # cell (row, column) is at the sum of its two slots
    column_slots: IndexArray

    @property
    def spills_cache(self) -> bool:
        """Whether the next line of a sweep should be fetched ahead of time."""
        return self.size > _CACHED_VECTORS and len(self.axes) > 1

    def shares_pairs(self, n_batches: int, n_threads: int) -> bool:
        """Tell whether all threads should work on the same batch."""
        if n_threads == 1 or n_batches == 1 or self.size > _SHARED_VECTORS:
            return True
        return n_batches < n_threads <= self.n_parts


@lru_cache(maxsize=8)
def lay_out(grid: Grid, n_lanes: int, alone: bool = False) -> Layout:
    """Arrange a grid in vectors of `n_lanes`; `alone` if it never holds more pairs."""
    kept = [axis for axis, n in enumerate(grid.shape) if n > 1] or [0]
    order = sorted(kept, key=lambda axis: -grid.shape[axis])
    unit = max(float(grid.gaps[axis].max(initial=0)) for axis in kept) or 1.0
    segments = n_lanes if alone else _count_segments(grid, n_lanes)

    # An odd stride keeps the cells of a line out of each other's cache sets.
    lengths = [-(-grid.shape[order[0]] // segments)]
    lengths += [grid.shape[axis] + (grid.shape[axis] % 16 == 0) for axis in order[1:]]
    size = math.prod(lengths)
    pieces = [segments] + [1] * (len(order) - 1)

    gaps, slots = [], {}
    for k, axis in enumerate(order):
        padded = np.zeros(lengths[k] * pieces[k])
        padded[: grid.shape[axis] - 1] = grid.gaps[axis] / unit
        gaps.append(np.tile(padded.reshape(pieces[k], -1).T, n_lanes // pieces[k]))
        lane, step = np.divmod(np.arange(grid.shape[axis]), lengths[k])
        slots[axis] = step * math.prod(lengths[k + 1 :]) * n_lanes + lane

    def describe(k: int, among: list[int]) -> list[int]:
        stride = math.prod(lengths[j] for j in among if j > k)
        n_lines = math.prod(lengths[j] for j in among if j != k)
        return [lengths[k], stride, n_lines, sum(lengths[:k]), pieces[k]]

    # Levelling a line moves mass that need not move, so the short axes go first.
    extents = [float(grid.gaps[axis].sum()) / unit for axis in order]
    by_extent = sorted(range(len(order)), key=lambda k: (extents[k], -k))
    row_slots = np.zeros(1, np.intp)
    for axis in kept[:-1]:
        row_slots = np.add.outer(row_slots, slots[axis]).ravel()
    return Layout(
        unit=unit,
        extent=sum(extents),
        is_even=all((gaps == gaps[:1]).all() for gaps in grid.gaps),
        side=max(grid.shape),
        n_gaps=max(sum(grid.shape) - grid.ndim, 1),
        segments=segments,
        size=size,
        longest_line=max(lengths),
        n_parts=max(min(size // _PART_VECTORS, size // max(lengths)), 1),
        axes=np.array([describe(k, by_extent) for k in range(len(order))], np.intp),
        repair_axes=np.array(
            [describe(k, by_extent[i:]) for i, k in enumerate(by_extent)], np.intp
        ),
        gaps=np.concatenate(gaps),
        row_slots=row_slots,
        column_slots=slots[kept[-1]],
    )


def _count_segments(grid: Grid, n_lanes: int) -> int:
    """Cut as little as keeps a batch small, since joining segments costs time."""
    segments = 1
    while (
        segments < min(n_lanes, max(grid.shape))
        and grid.n_cells > segments * _BATCH_VECTORS
    ):
        segments *= 2
    return segments
