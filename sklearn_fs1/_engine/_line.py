"""The exact route on one axis, where W1 has a closed form."""

from threading import Event

import numpy as np

from .._grid import FloatArray, IndexArray
from .._input._options import SolverOptions
from ._instruction_set import line_module


def line_pairs(
    X: FloatArray,
    Y: FloatArray,
    rows: IndexArray,
    cols: IndexArray,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None,
) -> FloatArray:
    """Return the distances from X[rows] to Y[cols]."""
    values, gaps = np.empty(len(rows)), max(options.grid.gaps, key=len)
    line_module().fill_pairs(X, Y, rows, cols, gaps, values, n_threads, cancel)
    return values


def line_block(
    X: FloatArray,
    Y: FloatArray | None,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None,
) -> FloatArray:
    """Return the distances from all of X to all of Y; None stands for X."""
    matrix = np.empty((len(X), len(X if Y is None else Y)))
    gaps = max(options.grid.gaps, key=len)
    line_module().fill_matrix(X, Y, gaps, matrix, n_threads, cancel)
    return matrix
