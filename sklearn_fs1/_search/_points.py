"""The rows to cluster: histograms, or a matrix of their distances."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._engine._blocks import PairSolver
from .._engine._line import row_width, runs_on_vectors
from .._grid import FloatArray, IndexArray
from .._input._histograms import Rows
from ._medoids import in_fortran_order, nearest_column
from ._nearest_rows import RowIndex, build_index, find_nearest
from ._projections import project

# The limits of a cheap matrix. Work is pairs times cells, on the proven route.
_MOST_ROWS = 5_000
_MOST_WORK = 2e8
_COST_PER_CELL = {"line": 1 / 4, "straight": 16}
_COST_PER_CELL_ON_VECTORS = 1 / 128


@dataclass
class Histograms:
    """Points whose distances are solved on demand."""

    rows: Rows
    solver: PairSolver

    def has_cheap_matrix(self) -> bool:
        """Tell whether the full matrix is small, and takes some seconds at most."""
        n_rows, options = self.rows.shape[0], self.solver.options
        cost = _COST_PER_CELL.get(options.route, 1)
        if options.route == "line" and runs_on_vectors(self.rows, self.rows, options):
            cost = _COST_PER_CELL_ON_VECTORS
        work = math.comb(n_rows, 2) * row_width(self.rows) * cost
        return n_rows <= _MOST_ROWS and work <= _MOST_WORK

    def among(self, sample: IndexArray | slice) -> FloatArray:
        rows = self.rows[sample]
        matrix = self.solver.matrix(rows, rows)
        return matrix if self.solver.is_symmetric else in_fortran_order(matrix)

    def to(self, medoids: IndexArray) -> FloatArray:
        return self.solver.matrix(self.rows, self.rows[medoids])

    def nearest(self, medoids: IndexArray) -> tuple[FloatArray, IndexArray]:
        index = build_index(self.rows[medoids], self.solver.options)
        return nearest_center(self.solver, self.rows, index)


@dataclass
class Precomputed:
    """Points whose distances are looked up."""

    matrix: FloatArray

    def among(self, sample: IndexArray | slice) -> FloatArray:
        return np.ascontiguousarray(self.matrix[sample][:, sample])

    def to(self, medoids: IndexArray) -> FloatArray:
        return self.matrix[:, medoids]

    def nearest(self, medoids: IndexArray) -> tuple[FloatArray, IndexArray]:
        return nearest_column(self.to(medoids))


def nearest_center(
    solver: PairSolver, rows: Rows, centers: RowIndex
) -> tuple[FloatArray, IndexArray]:
    """Return each row's distance to its nearest centre, and which that is."""
    distances, indices = find_nearest(solver, rows, centers, 1)
    return distances.ravel(), indices.ravel()


def merge_copies(
    rows: Rows, weights: FloatArray, kept: IndexArray, least: int
) -> FloatArray:
    """Return weights in which one row has the weight of all its copies.

    The rows `kept` keep theirs, and so do enough others to leave `least` with any.
    """
    # Two rows that differ hardly ever share a key, and that would only steer a search.
    direction = np.random.default_rng(0).random((rows.shape[1], 1))
    eligible = np.flatnonzero(weights)
    keys = project(rows, sparse.csr_array(direction))[eligible, 0]
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    heirs = np.arange(len(weights))
    heirs[eligible] = eligible[firsts[groups]]
    spares = np.delete(eligible, firsts)[: max(least - len(firsts), 0)]
    heirs[kept], heirs[spares] = kept, spares
    return np.asarray(np.bincount(heirs, weights, len(weights)), np.float64)
