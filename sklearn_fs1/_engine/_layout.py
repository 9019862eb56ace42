"""Where the cells of a grid go in the vectors of the compiled solver.

A sweep is a chain of dependent steps, so vector lanes must hold independent chains.
The longest axis is cut into `segments` pieces that lie side by side in the lanes, and
the lanes left over hold further pairs. Small grids thus solve many pairs at once, and
large ones fill a vector with one pair. Padding is empty cells at no distance from the
last real one, which change nothing. The edge after the padding closes a periodic axis.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._grid import FloatArray, Grid, IndexArray
from .._input._memory import allocate
from ._cache import cached, grid_bytes

# Vectors per field. Below the first, a batch stays in the level-2 cache.
_BATCH_VECTORS = 256
_CACHED_VECTORS = 3000
_PART_VECTORS = 1024
_SHARED_VECTORS = 1 << 15

# In units. No mass crosses such a seam, and float32 could not compute with a wider one.
_WIDEST_SEAM = 1e30


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid as the compiled code sees it. Lengths are in multiples of `unit`."""

    unit: float
    extent: float  # the distance between opposite corners
    shortest_period: float  # infinite if all axes are open
    is_even: bool  # each axis is open and has one gap throughout
    shape: tuple[int, ...]
    segments: int
    size: int  # vectors per field
    longest_line: int
    n_parts: int  # pieces in which threads can share one pair
    axes: IndexArray  # per axis: length, stride, lines, first gap, segments, is_ring
    repair_axes: IndexArray  # the same, for axes that are summed away one by one
    gaps: FloatArray  # a row of lanes per step of each axis
    # Cell (row, column) of the box goes from the sum of its two `cells` in the data
    # to the sum of its two `slots` in a field.
    row_cells: IndexArray
    column_cells: IndexArray
    row_slots: IndexArray
    column_slots: IndexArray

    @property
    def n_bytes(self) -> int:
        """The memory that its arrays take."""
        return sum(getattr(each, "nbytes", 0) for each in vars(self).values())

    @property
    def spills_cache(self) -> bool:
        """Whether the next line of a sweep should be fetched ahead of time."""
        return self.size > _CACHED_VECTORS and len(self.axes) > 1

    def teams(self, n_batches: int, n_threads: int) -> list[int]:
        """Divide the threads into teams, each of which takes a batch at a time."""
        is_large = self.size > _SHARED_VECTORS or n_batches < n_threads <= self.n_parts
        if n_batches == 1 or is_large:
            return [n_threads]
        return [1] * min(n_threads, n_batches)

    @staticmethod
    def allocate(n_doubles: int) -> FloatArray:
        """Return room for a workspace, or raise a clear MemoryError."""
        remedy = "Sum the histograms over blocks of cells, to make the grid smaller."
        return allocate((n_doubles,), "The solver's workspace", remedy, np.empty)


@cached(lambda layout, grid, *_: layout.n_bytes + grid_bytes(grid))
def lay_out(grid: Grid, n_lanes: int, box: tuple[int, ...] | None = None) -> Layout:
    """Arrange a box of a grid in vectors. Without a box, one pair gets every lane."""
    shape = box or grid.shape
    kept = [axis for axis, n in enumerate(shape) if n > 1] or [0]
    order = sorted(kept, key=lambda axis: -shape[axis])
    gaps = [grid.gaps[axis][: shape[axis] - 1] for axis in order]
    unit = max(float(each.max(initial=0)) for each in gaps) or 1.0
    seams = [_seam(grid, axis, shape[axis]) / unit for axis in order]
    is_ring = [seam < _WIDEST_SEAM for seam in seams]
    segments = _count_segments(shape, n_lanes) if box else n_lanes

    # An odd stride keeps the cells of a line out of each other's cache sets.
    lengths = [-(-max(shape) // segments)]
    lengths += [shape[axis] + (shape[axis] % 16 == 0) for axis in order[1:]]
    size = math.prod(lengths)
    pieces = [segments] + [1] * (len(order) - 1)

    lane_gaps, cells, slots = [], {}, {}
    for k, axis in enumerate(order):
        padded = np.zeros(lengths[k] * pieces[k])
        padded[: len(gaps[k])] = gaps[k] / unit
        padded[-1] = seams[k] if is_ring[k] else 0
        lane_gaps.append(np.tile(padded.reshape(pieces[k], -1).T, n_lanes // pieces[k]))
        index = np.arange(shape[axis], dtype=np.intp)
        cells[axis] = index * math.prod(grid.shape[axis + 1 :])
        lane, step = np.divmod(index, lengths[k])
        slots[axis] = step * math.prod(lengths[k + 1 :]) * n_lanes + lane

    def describe(k: int, among: list[int]) -> list[int]:
        stride = math.prod(lengths[j] for j in among if j > k)
        n_lines = math.prod(lengths[j] for j in among if j != k)
        return [lengths[k], stride, n_lines, sum(lengths[:k]), pieces[k], is_ring[k]]

    def over_rows(offsets: dict[int, IndexArray]) -> IndexArray:
        parts = (offsets[axis] for axis in kept[:-1])
        return reduce(np.add.outer, parts, np.zeros(1, np.intp)).ravel()

    # Levelling a line moves mass that need not move, so the short axes go first.
    extents = [float(each.sum()) / unit for each in gaps]
    by_extent = sorted(range(len(order)), key=lambda k: (extents[k], -k))
    return Layout(
        unit=unit,
        extent=sum(extents),
        shortest_period=min(map(sum, zip(extents, seams, strict=True))),
        is_even=not any(is_ring) and all((each == each[:1]).all() for each in gaps),
        shape=shape,
        segments=segments,
        size=size,
        longest_line=max(lengths),
        n_parts=max(min(size // _PART_VECTORS, size // max(lengths)), 1),
        axes=np.array([describe(k, by_extent) for k in range(len(order))], np.intp),
        repair_axes=np.array(
            [describe(k, by_extent[i:]) for i, k in enumerate(by_extent)], np.intp
        ),
        gaps=np.concatenate(lane_gaps),
        row_cells=over_rows(cells),
        column_cells=cells[kept[-1]],
        row_slots=over_rows(slots),
        column_slots=slots[kept[-1]],
    )


def _seam(grid: Grid, axis: int, side: int) -> float:
    """Return the gap from the end of a box, round through all outside it, to its start.

    Only axes with even gaps are cropped, so the box's place does not matter.
    """
    if side == 1:
        return math.inf
    n_outside = grid.shape[axis] - side
    return grid.closing_gaps[axis] + n_outside * float(grid.gaps[axis][0])


def _count_segments(shape: tuple[int, ...], n_lanes: int) -> int:
    """Cut as little as keeps a batch small, since joining segments costs time."""
    segments, most = 1, min(n_lanes, max(shape))
    while segments < most and math.prod(shape) > segments * _BATCH_VECTORS:
        segments *= 2
    return segments
