"""A cheap stand-in for the distances among some rows, fitted to a few true ones."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from .._engine._blocks import PairSolver
from .._engine._line import row_width
from .._grid import FloatArray, IndexArray
from .._input._histograms import Rows
from ._coarse_flow import CoarseFlow, CoarseGrid
from ._medoids import draw_sample
from ._projections import project, project_masses
from ._sketches import SketchBound, Sketches, batches, in_float32

_N_PAIRS = 512  # to fit to
_N_CELLS = 256  # to sample
_LEAST_SHARE = 0.05  # of the distances that a term must make up, to be worth its time
_LEAST_WIDTH = 2**11  # to allow for a row's vector, however few its cells
_CELLS_AT_A_TIME = 2**21


class StandIn:
    """A constant plus an L1 distance between short vectors.

    The vectors hold a flow on a coarse grid, and a sample of the cells for what happens
    between its nodes, as under a small penalty. Least squares weigh the three terms.

    `error` is its usual relative error, and `unexplained` the share of the variance of
    the distances that it misses.
    """

    def __init__(
        self,
        rows: Rows,
        weights: FloatArray,
        n_clusters: int,
        solver: PairSolver,
        random: np.random.RandomState,
    ) -> None:
        self.rows, self._solver = rows, solver
        # From distinct rows, lest a heavy one be paired with itself throughout.
        drawn = draw_sample(weights, 2 * _N_PAIRS, random)[0]
        first, second = random.choice(drawn, (2, _N_PAIRS))
        terms = _Terms(rows, first, second, solver, random)

        # Half the pairs are about as close as a row is to its medoid.
        starts, ends = terms.of(first), terms.of(second)
        to_rivals = SketchBound(ends[:n_clusters])(solver, starts[::2])
        closest = to_rivals.argmin(axis=1)
        second[::2], ends[::2] = second[closest], ends[closest]

        true = self.solve(first, second)
        self._unit = float(true.max()) or 1.0
        parts = np.split(abs(starts - ends) / self._unit, [terms.n_edges], axis=1)
        sums = np.column_stack([*(x.sum(axis=1) for x in parts), np.ones(_N_PAIRS)])
        factors, self.error, self.unexplained = _fit(sums, true / self._unit)

        self._constant = factors[2]
        scales = factors[:2].repeat([part.shape[1] for part in parts])
        used = np.union1d(np.flatnonzero(scales), 0)
        centre = np.median(starts[:, used], axis=0)  # float32 then keeps more digits
        self._vectors = np.empty((len(weights), len(used)), np.float32)
        for part in _row_batches(rows, len(weights)):
            vectors = (terms(rows[part])[:, used] - centre) * scales[used]
            self._vectors[part] = in_float32(vectors, self._unit)

    def solve(self, rows: IndexArray, cols: IndexArray) -> FloatArray:
        """Return the true distance from `rows[k]` to `cols[k]` for each k."""
        return self._solver.pairs(self.rows, self.rows, rows, cols)

    def table(self, rows: IndexArray, cols: IndexArray) -> FloatArray:
        """Return the stand-in from each of some rows to each of some others."""
        return Sketches(self._vectors[cols]).distances_from(
            self._vectors[rows], self._solver, self._unit, self._constant
        )

    def pairs(self, rows: IndexArray, cols: IndexArray) -> FloatArray:
        """Return the stand-in from `rows[k]` to `cols[k]` for each k."""
        sums, vectors = np.empty(len(rows)), self._vectors
        for part in _row_batches(vectors, len(rows)):
            sums[part] = abs(vectors[rows[part]] - vectors[cols[part]]).sum(axis=1)
        return self._unit * (self._constant + sums)

    def among(self, sample: IndexArray) -> FloatArray:
        """Return the square matrix of some rows."""
        return self.table(sample, sample).T


class _Terms:
    """Turns rows into vectors: first the flow, then the sampled cells."""

    def __init__(
        self,
        rows: Rows,
        first: IndexArray,
        second: IndexArray,
        solver: PairSolver,
        random: np.random.RandomState,
    ) -> None:
        def differences() -> Iterator[Rows]:
            for part in _row_batches(rows, len(first)):
                yield rows[first[part]] - rows[second[part]]

        activity = np.zeros(rows.shape[1])
        for each in differences():
            activity += np.ravel((abs(each) / len(first)).sum(axis=0))
        grid = CoarseGrid(solver.options.grid, activity, row_width(rows))
        masses = np.vstack([project(each, grid.shares) for each in differences()])

        self._rows, self._shares = rows, grid.shares
        self._penalty = solver.options.mass_penalty
        self._flow = CoarseFlow(grid, self._penalty, masses)
        self._picks = _sample_cells(activity, random)
        self.n_edges = self._flow(masses[:1]).shape[1]

    def __call__(self, X: Rows) -> FloatArray:
        flows = self._flow(project_masses(X, self._shares, self._penalty))
        return np.hstack([flows, project_masses(X, self._picks, self._penalty)])

    def of(self, which: IndexArray) -> FloatArray:
        parts = _row_batches(self._rows, len(which))
        return np.vstack([self(self._rows[which[part]]) for part in parts])


def _row_batches(rows: Rows, count: int) -> Iterator[slice]:
    size = _CELLS_AT_A_TIME // max(row_width(rows), _LEAST_WIDTH)
    return batches(count, max(size, 1))


def _sample_cells(
    activity: FloatArray, random: np.random.RandomState
) -> sparse.csr_array:
    """Return a matrix that picks cells, scaled to estimate the L1 distance of all."""
    active = np.flatnonzero(activity)
    drawn, shares = draw_sample(activity[active], _N_CELLS, random)
    places = active[drawn], np.arange(len(drawn))
    shape = len(activity), max(len(drawn), 1)
    return sparse.csr_array((shares / activity[active[drawn]], places), shape)


def _fit(terms: FloatArray, true: FloatArray) -> tuple[FloatArray, float, float]:
    """Return the terms' factors, the relative error, and the variance's share left."""
    if not true.any():
        return np.zeros(terms.shape[1]), 0, 1
    sizes = true + true.mean() / 10
    largest = terms.max(axis=0) + ~terms.any(axis=0)
    A, b = terms / largest / sizes[:, None], true / sizes
    x = nnls(A, b)[0]
    x = nnls(A * (x * A.sum(axis=0) >= _LEAST_SHARE * b.sum()), b)[0]
    errors = (A * x).sum(axis=1) - b
    return x / largest, errors.std(), (errors * sizes).var() / (true.var() or 1)
