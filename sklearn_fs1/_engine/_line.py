"""The exact route on one axis: rows and grids as the compiled solver takes them."""

import math
import sys
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._grid import FloatArray, Grid, IndexArray, even_spacing, extents
from .._input._histograms import Rows
from .._input._options import SolverOptions
from .._input._sparse import uniform_rows, with_uniform_rows
from ._cache import cached, grid_bytes
from ._instruction_set import line_module

# In a matrix, a stored entry costs about as much as this many cells on vectors.
_CELLS_PER_ENTRY = 32
_MOST_LANES = 8
# Cells this close to even places, relative to the extent, differ by rounding alone.
_EVEN_TO = 2 * sys.float_info.epsilon


class Line(NamedTuple):
    """An axis and a penalty; see `Chain` in the compiled module."""

    n: int
    gaps: FloatArray
    least_gap: float
    period: float
    penalty: float
    reach: float
    is_vast: bool


class Entries(NamedTuple):
    """Rows in flat arrays. All but `data` describe sparse rows only."""

    n_rows: int
    longest: int
    least_filled: int  # rows with so many entries are solved from cumulative sums
    data: FloatArray
    starts: IndexArray | None = None
    cells: IndexArray | None = None
    places: FloatArray | None = None  # rising; on an even axis the cells serve
    unit: float = 1.0  # of the places
    first_place: float = 0.0


def long_axis(grid: Grid) -> int:
    """Return which axis is the line; all others have one cell."""
    return grid.shape.index(grid.n_cells)


def is_plain(options: SolverOptions) -> bool:
    """Tell whether the line is open and mass is conserved."""
    grid = options.grid
    return options.mass_penalty is None and grid.periods[long_axis(grid)] is None


def runs_on_vectors(X: Rows, Y: Rows, options: SolverOptions) -> bool:
    """Tell whether the distances between these rows take the fastest path."""
    return is_plain(options) and all(
        isinstance(each, np.ndarray) or _is_filled(each)[np.diff(each.indptr) > 0].all()
        for each in (X, Y)
    )


def row_width(X: Rows) -> int:
    """Return about how many cells of a row the solvers hold."""
    if isinstance(X, np.ndarray):
        return X.shape[1]
    return int(np.where(_is_filled(X), X.shape[1], np.diff(X.indptr)).mean()) + 1


def alike(X: Rows, Y: Rows) -> tuple[Rows, Rows]:
    """Make both sides sparse if one is."""
    if isinstance(X, np.ndarray) == isinstance(Y, np.ndarray):
        return X, Y
    return sparse.csr_array(X), sparse.csr_array(Y)


def select(X: Rows, rows: IndexArray) -> tuple[Rows, IndexArray]:
    """Return the distinct rows among X[rows], and the place of each among those."""
    needed, renumbered = np.unique(rows, return_inverse=True)
    return X[needed], renumbered


def line_solver(X: Rows, Y: Rows | None, options: SolverOptions) -> Any:
    """Return a compiled solver that reads these rows; None stands for X."""
    X, others = alike(X, X if Y is None else Y)
    first = _entries(X, options)
    second = first if Y is None else _entries(others, options)
    needs_gaps = first.starts is None or (
        min(first.longest, second.longest) >= first.least_filled
    )
    line = _describe(options.grid, options.mass_penalty or math.inf, needs_gaps)
    return line_module().LineSolver(first, None if Y is None else second, line)


def line_pairs(
    X: Rows,
    Y: Rows,
    rows: IndexArray,
    cols: IndexArray,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None,
) -> FloatArray:
    """Return the distances from X[rows] to Y[cols]."""
    (X, in_X), (Y, in_Y) = _share_uniform(X, options), _share_uniform(Y, options)
    copies = None
    if in_X is not None or in_Y is not None:
        rows = rows if in_X is None else in_X[rows]
        cols = cols if in_Y is None else in_Y[cols]
        distinct, copies = np.unique(rows * Y.shape[0] + cols, return_inverse=True)
        rows, cols = np.divmod(distinct, Y.shape[0])
    values = np.empty(len(rows))
    line_solver(X, Y, options).solve(rows, cols, values, n_threads, cancel)
    return values if copies is None else values[copies]


def line_block(
    X: Rows,
    Y: Rows | None,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None,
) -> FloatArray:
    """Return the distances from all of X to all of Y; None stands for X."""
    X, in_X = _share_uniform(X, options)
    Y, in_Y = (None, in_X) if Y is None else _share_uniform(Y, options)
    matrix = np.empty((X.shape[0], (X if Y is None else Y).shape[0]))
    line_solver(X, Y, options).solve(None, None, matrix.ravel(), n_threads, cancel)
    matrix = matrix if in_X is None else matrix[in_X]
    return matrix if in_Y is None else matrix.take(in_Y, axis=1)


def line_potentials(
    X: FloatArray,
    Y: FloatArray,
    rows: IndexArray,
    cols: IndexArray,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None,
) -> tuple[FloatArray, FloatArray]:
    """Return the distances from X[rows] to Y[cols], and each pair's potential."""
    values, potentials = np.empty(len(rows)), np.empty((len(rows), X.shape[1]))
    line_solver(X, Y, options).solve(rows, cols, values, n_threads, cancel, potentials)
    return values, potentials


def line_proof(
    u: FloatArray, v: FloatArray, options: SolverOptions
) -> tuple[float, float, float, FloatArray, FloatArray, FloatArray]:
    """Return the distance, its bounds, and their potential, flow and mass created.

    The flow has one row, whose entry i leads from cell i to the next, the last across
    the seam. What leaves each cell is `u - v + created`.
    """
    value, first = np.empty(1), np.zeros(1, np.intp)
    potentials, flows = np.empty((1, len(u))), np.empty((2, len(u)))
    solver = line_solver(u[None], v[None], options)
    solver.solve(first, first, value, 1, None, potentials, flows)
    lower, upper = solver.bounds["lower"], solver.bounds["upper"]
    return value.item(), lower, upper, potentials[0], flows[:1], flows[1]


def _share_uniform(X: Rows, options: SolverOptions) -> tuple[Rows, IndexArray | None]:
    """Store one uniform row for all that stand for it; say where each row went."""
    empty = uniform_rows(X, options.mass_penalty)
    if not empty.size:
        return X, None
    heirs = np.arange(X.shape[0])
    heirs[empty] = empty[0]
    distinct, places = select(X, heirs)
    return with_uniform_rows(distinct, empty[:1]), places


def _is_filled(X: sparse.csr_array) -> NDArray[np.bool_]:
    return np.diff(X.indptr) >= X.shape[1] / _CELLS_PER_ENTRY


def _entries(X: Rows, options: SolverOptions) -> Entries:
    (n_rows, n_cells), grid = X.shape, options.grid
    least = sys.maxsize if options.mass_penalty else -(-n_cells // _CELLS_PER_ENTRY)
    if isinstance(X, np.ndarray):
        return Entries(n_rows, n_cells, least, X.ravel())
    starts, cells = (np.ascontiguousarray(a, np.intp) for a in (X.indptr, X.indices))
    longest, data = int(np.diff(starts).max(initial=0)), np.ascontiguousarray(X.data)
    entries = Entries(n_rows, longest, least, data, starts, cells)
    if spacing := even_spacing(grid, long_axis(grid)):
        return entries._replace(unit=spacing)
    # Looked up once here, since each pair would miss the cache.
    coords = grid.coords[long_axis(grid)]
    sign = 1 if coords[0] < coords[-1] else -1
    return entries._replace(places=sign * coords[cells], first_place=sign * coords[0])


@cached(lambda line, grid, *_: line.gaps.nbytes + grid_bytes(grid))
def _describe(grid: Grid, penalty: float, needs_gaps: bool) -> Line:
    n, axis = grid.n_cells, long_axis(grid)
    period = (n > 1 and grid.periods[axis]) or math.inf
    is_vast = extents(grid)[axis] < penalty < math.inf
    gaps, reach = np.zeros(n + -n % _MOST_LANES if needs_gaps else 1), 0.0
    spacing, least_gap = even_spacing(grid, axis), 0.0
    if period < math.inf:
        least_gap = min(spacing or grid.gaps[axis].min(), grid.closing_gaps[axis])
    if needs_gaps:
        gaps[: n - 1] = spacing or grid.gaps[axis]
        if period < math.inf:
            gaps[n - 1] = grid.closing_gaps[axis]
        elif penalty < math.inf and (spacing := spacing or _near_spacing(grid, axis)):
            reach = int(min(2 * penalty / spacing, n)) + 0.5
    return Line(n, gaps, least_gap, period, penalty, reach, is_vast)


def _near_spacing(grid: Grid, axis: int) -> float | None:
    """Return the spacing of an axis that is even but for rounding, as bins' centres."""
    offsets = abs(grid.coords[axis] - grid.coords[axis][0])
    even, spacing = np.linspace(0, offsets[-1], len(offsets), retstep=True)
    is_even = offsets[-1] > 0 and abs(offsets - even).max() <= _EVEN_TO * offsets[-1]
    return float(spacing) if is_even else None
