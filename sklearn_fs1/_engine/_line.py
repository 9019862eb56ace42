"""The exact route on one axis.

Dense rows on an open axis without a penalty have a closed form that runs on vectors.
So have sparse ones that are well filled. All else is solved a pair at a time.
"""

import itertools
import math
from threading import Event

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._core._line_flow import LineSolver
from .._grid import FloatArray, Grid, IndexArray
from .._input._histograms import Rows
from .._input._options import SolverOptions
from ._instruction_set import line_module

# In a matrix, a stored entry costs about as much as this many cells on vectors.
_CELLS_PER_ENTRY = 32


def long_axis(grid: Grid) -> int:
    """Return which axis is the line; all others have one cell."""
    return grid.shape.index(grid.n_cells)


def is_plain(options: SolverOptions) -> bool:
    """Tell whether the line is open and mass is conserved."""
    grid = options.grid
    return options.mass_penalty is None and grid.periods[long_axis(grid)] is None


def runs_on_vectors(X: Rows, Y: Rows, options: SolverOptions) -> bool:
    """Tell whether the distances between these rows take the fastest path."""
    return is_plain(options) and bool(_is_filled(X).all() and _is_filled(Y).all())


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
    X, Y = alike(X, Y)
    values = np.empty(len(rows))
    if is_plain(options) and isinstance(X, np.ndarray):
        gaps = options.grid.gaps[long_axis(options.grid)]
        line_module().fill_pairs(X, Y, rows, cols, gaps, values, n_threads, cancel)
        return values

    filled = np.zeros(len(rows), bool)
    if is_plain(options):
        filled = _is_filled(X)[rows] & _is_filled(Y)[cols]
    if filled.any():
        (X_rows, i), (Y_rows, j) = select(X, rows[filled]), select(Y, cols[filled])
        dense = X_rows.toarray(), Y_rows.toarray()
        values[filled] = line_pairs(*dense, i, j, options, n_threads, cancel)
    rest = values[~filled]
    solver = _solver(X, Y, options, n_threads, cancel)
    solver.fill_pairs(rows[~filled], cols[~filled], rest)
    values[~filled] = rest
    return values


def line_block(
    X: Rows,
    Y: Rows | None,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None,
) -> FloatArray:
    """Return the distances from all of X to all of Y; None stands for X."""
    X, others = alike(X, X if Y is None else Y)
    matrix = np.empty((X.shape[0], others.shape[0]))
    filled = _is_filled(X), _is_filled(others)
    if not (is_plain(options) and filled[0].any() and filled[1].any()):
        _solver(X, others, options, n_threads, cancel).fill_matrix(matrix, Y is None)
    elif filled[0].all() and filled[1].all():
        gaps = options.grid.gaps[long_axis(options.grid)]
        F = line_module().cumulate(_dense(X), gaps, n_threads)
        G = F if Y is None else line_module().cumulate(_dense(others), gaps, n_threads)
        line_module().fill_matrix(F, G, matrix, Y is None, n_threads, cancel)
    else:  # Each pair's own rows choose its path, so that its company does not matter.
        groups = [(np.flatnonzero(each), np.flatnonzero(~each)) for each in filled]
        for rows, cols in itertools.product(*groups):
            part = None if Y is None and np.array_equal(rows, cols) else others[cols]
            block = line_block(X[rows], part, options, n_threads, cancel)
            matrix[np.ix_(rows, cols)] = block
    return matrix


class LineReferences:
    """Dense rows on a line, made ready for the distances from many others."""

    def __init__(self, Y: FloatArray, options: SolverOptions) -> None:
        self._options, self._n_rows = options, len(Y)
        self._ready = self._cumulate(Y) if is_plain(options) else Y

    def distances_from(
        self, X: FloatArray, n_threads: int, cancel: Event | None
    ) -> FloatArray:
        """Return the distances from all of X to these rows."""
        if not is_plain(self._options):
            return line_block(X, self._ready, self._options, n_threads, cancel)
        F, matrix = self._cumulate(X), np.empty((len(X), self._n_rows))
        line_module().fill_matrix(F, self._ready, matrix, False, n_threads, cancel)
        return matrix

    def _cumulate(self, X: FloatArray) -> FloatArray:
        grid = self._options.grid
        return line_module().cumulate(X, grid.gaps[long_axis(grid)], 1, portable=True)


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
    _solver(X, Y, options, n_threads, cancel).fill_pairs(rows, cols, values, potentials)
    return values, potentials


def line_certificate(
    u: FloatArray, v: FloatArray, options: SolverOptions
) -> tuple[float, FloatArray, FloatArray, FloatArray]:
    """Return the distance, and an optimal potential, flow and mass created.

    `flow[i]` leads from cell i to the next, the last entry across the seam. What leaves
    each cell is `u - v + created`.
    """
    value, first = np.empty(1), np.zeros(1, np.intp)
    potential, flow, created = (np.empty((1, len(u))) for _ in range(3))
    solver = _solver(u[None], v[None], options, 1, None)
    solver.fill_pairs(first, first, value, potential, flow, created)
    return value.item(), potential[0], flow[0], created[0]


def _is_filled(X: Rows) -> NDArray[np.bool_]:
    if isinstance(X, np.ndarray):
        return np.ones(len(X), bool)
    return np.diff(X.indptr) >= X.shape[1] / _CELLS_PER_ENTRY


def _dense(X: Rows) -> FloatArray:
    return X if isinstance(X, np.ndarray) else X.toarray()


def _solver(
    X: Rows, Y: Rows, options: SolverOptions, n_threads: int, cancel: Event | None
) -> LineSolver:
    grid, axis = options.grid, long_axis(options.grid)
    gaps = grid.gaps[axis] if isinstance(X, np.ndarray) else np.empty(0)
    line = grid.coords[axis], gaps, grid.closing_gaps[axis]
    return LineSolver(X, Y, *line, options.mass_penalty or math.inf, n_threads, cancel)
