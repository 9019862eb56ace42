"""The exact route on one axis.

Dense rows on an open axis without a penalty have a closed form that runs on vectors.
All else is solved a pair at a time.
"""

import math
from threading import Event

import numpy as np
from scipy import sparse

from .._core._line_flow import LineSolver
from .._grid import FloatArray, Grid, IndexArray
from .._input._histograms import Rows
from .._input._options import SolverOptions
from ._instruction_set import line_module


def long_axis(grid: Grid) -> int:
    """Return which axis is the line; all others have one cell."""
    return grid.shape.index(grid.n_cells)


def is_plain(options: SolverOptions) -> bool:
    """Tell whether the line is open and mass is conserved."""
    grid = options.grid
    return options.mass_penalty is None and grid.periods[long_axis(grid)] is None


def runs_on_vectors(X: Rows, Y: Rows, options: SolverOptions) -> bool:
    """Tell whether the distances between these rows take the fastest path."""
    return isinstance(X, np.ndarray) and isinstance(Y, np.ndarray) and is_plain(options)


def alike(X: Rows, Y: Rows) -> tuple[Rows, Rows]:
    """Make both sides sparse if one is."""
    if isinstance(X, np.ndarray) == isinstance(Y, np.ndarray):
        return X, Y
    return sparse.csr_array(X), sparse.csr_array(Y)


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
    values = np.empty(len(rows))
    if runs_on_vectors(X, Y, options):
        gaps = options.grid.gaps[long_axis(options.grid)]
        line_module().fill_pairs(X, Y, rows, cols, gaps, values, n_threads, cancel)
    else:
        _solver(X, Y, options, n_threads, cancel).fill_pairs(rows, cols, values)
    return values


def line_block(
    X: Rows,
    Y: Rows | None,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None,
) -> FloatArray:
    """Return the distances from all of X to all of Y; None stands for X."""
    others = X if Y is None else Y
    matrix = np.empty((X.shape[0], others.shape[0]))
    if runs_on_vectors(X, others, options):
        gaps = options.grid.gaps[long_axis(options.grid)]
        F = line_module().cumulate(X, gaps, n_threads)
        G = F if Y is None else line_module().cumulate(Y, gaps, n_threads)
        line_module().fill_matrix(F, G, matrix, Y is None, n_threads, cancel)
    else:
        _solver(X, others, options, n_threads, cancel).fill_matrix(matrix, Y is None)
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


def _solver(
    X: Rows, Y: Rows, options: SolverOptions, n_threads: int, cancel: Event | None
) -> LineSolver:
    X, Y = alike(X, Y)
    grid, axis = options.grid, long_axis(options.grid)
    line = grid.coords[axis], grid.gaps[axis], grid.closing_gaps[axis]
    return LineSolver(X, Y, *line, options.mass_penalty or math.inf, n_threads, cancel)
