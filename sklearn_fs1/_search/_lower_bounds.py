"""Cheap lower bounds on W1, each from a smaller problem that is solved exactly."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from .._engine._blocks import PairSolver
from .._engine._line import LineReferences, row_width
from .._grid import FloatArray, Grid
from .._input._histograms import Rows
from .._input._options import SolverOptions, resolve_options
from ._projections import long_axes, project, share_out, some_knots

_MAX_DIAGONALS = 8
# A grid that is a line already gains only from a much coarser one.
_CELLS_PER_KNOT = 8
_MIN_KNOTS, _MAX_KNOTS = 6, 64
# Allowances for rounding per unit of mass, relative to the grid and to the penalty.
ROUNDING_PER_EXTENT = 1e-9
_ROUNDING_PER_PENALTY = 1e-11

_Axes = list[tuple[FloatArray, float | None]]


class _Line(NamedTuple):
    """A position on a line for each cell, and the problem to solve there."""

    positions: FloatArray
    knots: FloatArray
    period: float | None
    penalty: float | None


class LowerBound:
    """Lower bounds on the exact W1 from any rows to fixed references.

    The rows are projected on the axes, whose distances add up because the ground cost
    does, and on the diagonals, such as x + y and x - y.
    """

    def __init__(self, references: Rows, options: SolverOptions) -> None:
        axes, penalty = long_axes(options.grid), options.mass_penalty
        axes = axes or [(np.zeros(1), None)]
        lines = [*_axis_lines(axes, penalty, row_width(references))]
        lines += _diagonal_lines(axes, penalty)
        shares = [share_out(*line[:3]) for line in lines]

        self._n_axes = len(axes)
        self._shares = sparse.csr_array(sparse.hstack(shares, "csr"))
        self._cuts = np.cumsum([len(line.knots) for line in lines])[:-1]
        problems = map(_problem, lines)
        self._lines = [*map(LineReferences, self._project(references), problems)]

        extent = sum(period or offsets[-1] for offsets, period in axes)
        self._rounding = ROUNDING_PER_EXTENT * extent
        self._rounding += _ROUNDING_PER_PENALTY * (penalty or 0)
        self._masses = _masses(references) if penalty else None
        self._mismatch = None
        if penalty and isinstance(references, np.ndarray):
            self._mismatch = _LocalMismatch(references, axes, penalty)

    def __call__(self, solver: PairSolver, queries: Rows) -> FloatArray:
        """Return a bound from each query to each reference, on the solver's threads."""
        each = (
            line.distances_from(rows, solver.n_threads, solver.cancel)
            for line, rows in zip(self._lines, self._project(queries), strict=True)
        )
        bounds = next(each)
        for on_axis in itertools.islice(each, self._n_axes - 1):
            bounds += on_axis
        for on_diagonal in each:
            np.maximum(bounds, on_diagonal, out=bounds)
        if self._mismatch and isinstance(queries, np.ndarray):
            np.maximum(bounds, self._mismatch(queries), out=bounds)

        if self._masses is None:
            bounds -= self._rounding
        else:
            bounds -= self._rounding * (_masses(queries)[:, None] + self._masses)
        return bounds

    def _project(self, X: Rows) -> list[FloatArray]:
        parts = np.split(project(X, self._shares), self._cuts, axis=1)
        return [np.ascontiguousarray(part) for part in parts]


def _masses(X: Rows) -> FloatArray:
    return np.ravel(abs(X).sum(axis=1))


def _problem(line: _Line) -> SolverOptions:
    grid = Grid.from_coords(line.knots, period=line.period)
    return resolve_options(grid, 0, True, 0, 1, line.penalty)


def _cell_offsets(axes: _Axes) -> list[FloatArray]:
    return [x.ravel() for x in np.meshgrid(*(x for x, _ in axes), indexing="ij")]


def _axis_lines(axes: _Axes, penalty: float | None, width: int) -> Iterator[_Line]:
    # The axes' potentials add up, so they must share the range that a penalty allows.
    share = penalty and penalty / len(axes)
    coarse = min(max(width // _CELLS_PER_KNOT, _MIN_KNOTS), _MAX_KNOTS)
    for positions, (offsets, period) in zip(_cell_offsets(axes), axes, strict=True):
        knots = some_knots(offsets, coarse if len(axes) == 1 else len(offsets))
        yield _Line(positions, knots, period, share)


def _diagonal_lines(axes: _Axes, penalty: float | None) -> Iterator[_Line]:
    if len(axes) < 2:
        return
    # With periodic axes a diagonal is a circle, round which each of those winds once.
    circles = [(period, len(offsets)) for offsets, period in axes if period]
    turn, n_knots = min(circles, default=(None, 1 + sum(len(x) - 1 for x, _ in axes)))
    slopes = np.array([turn / period if turn and period else 1 for _, period in axes])
    cells = np.array(_cell_offsets(axes))
    all_signs = itertools.product((1, -1), repeat=len(axes) - 1)
    for signs in itertools.islice(all_signs, _MAX_DIAGONALS):
        positions = (slopes * (1, *signs)) @ cells
        positions = positions % turn if turn else positions - positions.min()
        knots = np.linspace(0, turn or positions.max(), n_knots, endpoint=not turn)
        yield _Line(positions, knots, turn, penalty)


class _LocalMismatch:
    """A bound for a small penalty, under which distant cells must not cancel.

    On knots twice the penalty apart no transport pays, so the distance between the
    rows shared out to them is the penalty times their L1 distance.
    """

    def __init__(self, references: FloatArray, axes: _Axes, penalty: float) -> None:
        self._shares = []
        self._penalty = penalty
        for offsets, period in axes:
            length = period or offsets[-1]
            n_gaps = int(min(length / penalty / 2, len(offsets) - (not period)))
            n_knots = max(n_gaps, 1) if period else n_gaps + 1
            knots = np.linspace(0, length, n_knots, endpoint=not period)
            self._shares.append(share_out(offsets, knots, period).T)
        self._references = self._coarsen(references)

    def __call__(self, queries: FloatArray) -> FloatArray:
        coarse = self._coarsen(queries)
        return self._penalty * cdist(coarse, self._references, "cityblock")

    def _coarsen(self, X: FloatArray) -> FloatArray:
        values = X.T
        for shares in self._shares:  # Each step moves its axis to the end.
            values = (shares @ values.reshape(shares.shape[1], -1)).T
        return np.ascontiguousarray(values.reshape(len(X), -1))
