"""Cheap lower bounds on W1, each from a smaller problem that is solved exactly."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._engine._blocks import PairSolver
from .._engine._line import line_block, row_width
from .._grid import FloatArray, Grid
from .._input._histograms import Rows
from .._input._options import SolverOptions, resolve_options
from ._lines import Line, bound_lines, mismatch_lines
from ._projections import project_masses, share_out
from ._sketches import SketchBound

# Allowances for rounding per unit of mass, relative to the grid and to the penalty.
ROUNDING_PER_EXTENT = 1e-9
_ROUNDING_PER_PENALTY = 1e-11


class LowerBound:
    """Lower bounds on the exact W1 from any rows to fixed references."""

    def __init__(self, references: Rows, options: SolverOptions) -> None:
        grid, penalty = options.grid, options.mass_penalty
        groups = bound_lines(grid, penalty, row_width(references))
        extent = max(sum(x.period or x.knots[-1] for x in group) for group in groups)
        self._rounding = float(ROUNDING_PER_EXTENT * extent)
        self._rounding += _ROUNDING_PER_PENALTY * (penalty or 0)
        self._masses = _masses(references) if penalty else None

        is_plain = not any(x.period or x.penalty for group in groups for x in group)
        self._lines = (_OpenLines if is_plain else _AnyLines)(references, groups)
        self._mismatch = None
        is_dense = isinstance(references, np.ndarray)
        if penalty and is_dense and (lines := mismatch_lines(grid, penalty)):
            self._mismatch = _LocalMismatch(references, lines, penalty)

    def __call__(self, solver: PairSolver, queries: Rows) -> FloatArray:
        """Return a bound from each query to each reference, on the solver's threads."""
        if self._masses is None:
            return self._lines(solver, queries, self._rounding)
        bounds = self._lines(solver, queries, 0)
        if self._mismatch and isinstance(queries, np.ndarray):
            np.maximum(bounds, self._mismatch(solver, queries), out=bounds)
        bounds -= self._rounding * (_masses(queries)[:, None] + self._masses)
        return bounds


def _masses(X: Rows) -> FloatArray:
    return np.ravel(abs(X).sum(axis=1))


class _Projection:
    """Rows as masses on the knots of each of some lines."""

    def __init__(self, lines: list[Line]) -> None:
        shares = [share_out(x.positions, x.knots, x.period) for x in lines]
        self._shares = sparse.csr_array(sparse.hstack(shares, "csr"))
        self._penalty = lines[0].penalty
        self.cuts = np.cumsum([len(line.knots) for line in lines])[:-1]

    def side_by_side(self, X: Rows) -> FloatArray:
        return project_masses(X, self._shares, self._penalty)

    def apart(self, X: Rows) -> list[FloatArray]:
        parts = np.split(self.side_by_side(X), self.cuts, axis=1)
        return [np.ascontiguousarray(part) for part in parts]


class _OpenLines:
    """Open lines without a penalty, where W1 is the L1 distance of cumulative sums."""

    def __init__(self, references: Rows, groups: list[list[Line]]) -> None:
        lines = [*itertools.chain(*groups)]
        self._projection = _Projection(lines)
        self._gaps = np.hstack([np.diff(x.knots, append=x.knots[-1]) for x in lines])
        sizes = (sum(len(line.knots) for line in group) for group in groups)
        ends = [*itertools.accumulate(sizes)]
        self._bound = SketchBound(self._cumulate(references), ends)

    def __call__(self, solver: PairSolver, queries: Rows, slack: float) -> FloatArray:
        return self._bound(solver, self._cumulate(queries), slack)

    def _cumulate(self, X: Rows) -> FloatArray:
        sums = self._projection.side_by_side(X)
        for masses in np.split(sums, self._projection.cuts, axis=1):
            masses.cumsum(axis=1, out=masses)
        sums *= self._gaps
        return sums


class _AnyLines:
    """Lines that may be periodic or have a penalty, solved a pair at a time."""

    def __init__(self, references: Rows, groups: list[list[Line]]) -> None:
        lines = [*itertools.chain(*groups)]
        self._projection = _Projection(lines)
        self._sizes = [*map(len, groups)]
        self._problems = [*map(_problem, lines)]
        self._references = self._projection.apart(references)

    def __call__(self, solver: PairSolver, queries: Rows, slack: float) -> FloatArray:
        each = self._distances(solver, queries)
        bounds = np.zeros((queries.shape[0], len(self._references[0])))
        for size in self._sizes:
            total = next(each)
            for distances in itertools.islice(each, size - 1):
                total += distances
            np.maximum(bounds, total, out=bounds)
        bounds -= slack
        return bounds

    def _distances(self, solver: PairSolver, queries: Rows) -> Iterator[FloatArray]:
        rows = self._projection.apart(queries)
        for X, Y, problem in zip(rows, self._references, self._problems, strict=True):
            yield line_block(X, Y, problem, solver.n_threads, solver.cancel)


def _problem(line: Line) -> SolverOptions:
    grid = Grid.from_coords(line.knots, period=line.period)
    return resolve_options(grid, 0, True, 0, 1, line.penalty)


class _LocalMismatch:
    """A bound for a small penalty, under which distant cells must not cancel.

    Where no transport pays, the distance between the rows shared out to the knots is
    the penalty times their L1 distance.
    """

    def __init__(
        self, references: FloatArray, lines: list[Line], penalty: float
    ) -> None:
        self._shares = [share_out(x.positions, x.knots, x.period).T for x in lines]
        self._penalty = penalty
        self._bound = SketchBound(self._coarsen(references))

    def __call__(self, solver: PairSolver, queries: FloatArray) -> FloatArray:
        return self._bound(solver, self._coarsen(queries))

    def _coarsen(self, X: FloatArray) -> FloatArray:
        values = X.T
        for shares in self._shares:  # Each step moves its axis to the end.
            values = (shares @ values.reshape(shares.shape[1], -1)).T
        return np.multiply(values.reshape(len(X), -1), self._penalty, order="C")
