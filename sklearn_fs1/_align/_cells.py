"""Masses at points as rows of cells."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._core._spread import add_masses, locate
from .._grid import FloatArray, Grid, IndexArray
from .._input._agreement import Line, lines_of
from .._input._memory import allocate
from .._input._sparse import index_type, join_rows

Aligned: TypeAlias = FloatArray | sparse.csr_array
# A cell for each point, and the share of the point's mass that goes to it.
_Share: TypeAlias = tuple[IndexArray, FloatArray]

_CHUNK = 2**13  # entries converted at a time, which stay in the cache
_MOST_DENSE_CELLS = 2**16  # on a given grid of one axis


class Points(NamedTuple):
    """Consecutive rows whose masses lie at the same points."""

    first_row: int
    masses: NDArray[Any]  # (n_rows, n_points)
    columns: Sequence[NDArray[Any]]  # for each axis, the position of each point

    def chunks(self) -> Iterator[tuple[slice, slice]]:
        """Cut the masses into pieces, in C order: their rows and their points."""
        n_rows, n_points = self.masses.shape
        step = max(1, _CHUNK // n_points)
        for row in range(0, n_rows, step):
            for point in range(0, n_points, _CHUNK):
                yield slice(row, min(row + step, n_rows)), slice(point, point + _CHUNK)

    def size_of(self, masses: NDArray[Any]) -> FloatArray:
        """Sum the magnitudes in each row of a piece, in a unit that cannot overflow."""
        return abs(np.divide(masses, self.masses.shape[1], dtype=float)).sum(axis=1)


def place_in_cells(
    blocks: Sequence[Points], n_rows: int, shape: tuple[int, ...], remedy: str
) -> Aligned:
    """Return the rows of points that are given by the numbers of their cells."""
    size = n_rows * math.prod(shape)
    is_table = len(blocks) == 1 and n_rows > 1
    if len(shape) > 1 or (is_table and 2 * np.count_nonzero(blocks[0].masses) >= size):
        return share_among_cells(blocks, n_rows, Grid(shape), remedy, dense=True)[0]
    rows = _sparse_rows(blocks, n_rows, shape[0])
    if 2 * rows.nnz < size:
        return rows
    return rows.toarray(out=allocate(rows.shape, "An aligned array", remedy))


def share_among_cells(
    blocks: Sequence[Points], n_rows: int, grid: Grid, remedy: str, dense: bool = False
) -> tuple[Aligned, FloatArray]:
    """Return the rows, and the share of each that lay well outside the grid.

    Whether they are sparse depends on the grid alone, so all batches come out alike.
    """
    is_sparse = not dense and grid.ndim == 1 and grid.n_cells > _MOST_DENSE_CELLS
    X = allocate((1 if is_sparse else n_rows, grid.n_cells), "An aligned array", remedy)
    spreader, outside = _Spreader(grid), np.zeros(n_rows)
    if not is_sparse:
        for block in blocks:
            rows = slice(block.first_row, block.first_row + len(block.masses))
            outside[rows] = spreader.add(block, X[rows])
        return _refuse_overflow(X), outside

    filled = []
    for block in blocks:
        for i, masses in enumerate(block.masses, block.first_row):
            outside[i : i + 1] = spreader.add(Points(i, masses[None], block.columns), X)
            if (cells := np.flatnonzero(X)).size:
                filled.append(Points(i, X[:, cells], [cells]))
                X[:, cells] = 0
    return _sparse_rows(filled, n_rows, grid.n_cells), outside


def doubt_outside(shares: FloatArray, name: str) -> str | None:
    """Say how much mass was moved in from outside. `name` has a gap for a row."""
    if not shares.any():
        return None
    worst, n_others = shares.argmax(), np.count_nonzero(shares) - 1
    others = f" (and no more than that of {n_others} others)" if n_others else ""
    return (
        f"{100 * shares[worst]:.3g}% of the mass of {name.format(worst)}{others} lay "
        "more than half a gap outside the grid, and went to its outermost cells. Widen "
        "the grid, or check the units and the order of the axes."
    )


def _sparse_rows(
    blocks: Sequence[Points], n_rows: int, n_cells: int
) -> sparse.csr_array:
    data, cells = [np.empty(0)], [np.empty(0, index_type(n_cells))]
    counts = np.zeros(n_rows, np.intp)
    for block in blocks:
        for rows, points in block.chunks():
            masses = block.masses[rows, points]
            is_filled = masses != 0
            places = block.columns[0][points].astype(cells[0].dtype)
            data.append(masses[is_filled])
            cells.append(np.broadcast_to(places, masses.shape)[is_filled])
            counts[block.first_row :][rows] += is_filled.sum(axis=1)
    X = join_rows(
        np.concatenate(data, dtype=float), np.concatenate(cells), counts, n_cells
    )
    X.sum_duplicates()
    X.eliminate_zeros()
    _refuse_overflow(X.data)
    return X


def _refuse_overflow(masses: FloatArray) -> FloatArray:
    if not np.isfinite([masses.min(initial=0), masses.max(initial=0)]).all():
        raise ValueError("The masses in a cell overflow float64. Divide by a constant.")
    return masses


class _Ruler:
    """One axis of a grid, turned so that it rises."""

    def __init__(self, line: Line) -> None:
        self._sign = -1.0 if line.coords[-1] < line.coords[0] else 1.0
        self._turn, self._n_cells = line.turn, len(line.coords)
        self._nodes = nodes = self._sign * line.coords
        if line.period:
            self._nodes = np.append(nodes, nodes[0] + line.period)
            self._start, self._reach = nodes[0], (-math.inf, math.inf)
            return
        # Longitudes that do not close the circle part opposite their middle.
        self._start = nodes[0] / 2 + nodes[-1] / 2 - (line.turn or 0) / 2
        gaps = np.diff(nodes)[[0, -1]] if len(nodes) > 1 else np.zeros(2)
        below, above = (0.5 + 1e-9) * gaps  # The outer edges of bins are inside.
        self._reach = float(nodes[0]) - float(below), float(nodes[-1]) + float(above)

    def measure(self, positions: NDArray[Any]) -> tuple[list[_Share], NDArray[Any]]:
        """Return the cells on either side of each position, and which lie outside."""
        x = np.multiply(positions, self._sign, dtype=np.float64)
        if self._turn:
            is_away = (x < self._start) | (x >= self._start + self._turn)
            x[is_away] = self._start + (x[is_away] - self._start) % self._turn
        is_outside = (x < self._reach[0]) | (x > self._reach[1])
        below = np.empty(len(x), np.intp)
        locate(self._nodes, x, below)
        sides = [(below, 1 - x), (below + 1, x)] if x.any() else [(below, 1 - x)]
        for cells, _ in sides:
            # Across the seam, or past the end, where the share is 0.
            cells[cells >= self._n_cells] = 0
        return sides, is_outside


def _corners(sides: list[list[_Share]], shape: tuple[int, ...]) -> Iterator[_Share]:
    """Yield the cells around the points, given their sides along each axis."""
    if len(sides) == 1:
        yield from sides[0]
        return
    for rows, row_shares in _corners(sides[:-1], shape[:-1]):
        starts = rows * shape[-1]
        for cells, shares in sides[-1]:
            yield starts + cells, row_shares * shares


class _Spreader:
    """Shares mass linearly among the cells of a grid."""

    def __init__(self, grid: Grid) -> None:
        self._rulers = [_Ruler(line) for line in lines_of(grid)]
        self._shape = grid.shape

    def add(self, block: Points, out: FloatArray) -> FloatArray:
        """Add the masses to their rows, and return each row's share from outside."""
        outside = np.zeros(len(out))
        for rows, part in block.chunks():
            masses = np.require(block.masses[rows, part], np.float64, "A")
            sides, is_outside = [], np.zeros(masses.shape[1], bool)
            for ruler, positions in zip(self._rulers, block.columns, strict=True):
                found, is_beyond = ruler.measure(positions[part])
                sides.append(found)
                is_outside |= is_beyond
            for cells, shares in _corners(sides, self._shape):
                add_masses(masses, cells, shares, out[rows])
            if is_outside.any():
                outside[rows] += block.size_of(masses[:, is_outside])
        if not outside.any():
            return outside
        totals = np.zeros(len(out))
        for rows, part in block.chunks():
            totals[rows] += block.size_of(block.masses[rows, part])
        return np.divide(outside, totals, out=outside, where=outside > 0)
