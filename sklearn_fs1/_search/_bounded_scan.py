"""The search where pairs are dear: by rising lower bound, until none can matter."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._engine._blocks import PairSolver
from .._engine._line import row_width
from .._grid import FloatArray, IndexArray
from .._input._histograms import Rows
from .._input._options import SolverOptions
from ._lower_bounds import LowerBound
from ._matches import Matches, least_columns

_CHUNK_SIZE = 2**22  # bounds, or cells of the queries, in hand at a time
_FIRST_SORTED = 128  # of a query's bounds; most searches end within those
# A batch must outweigh Python's time for it, and give each thread or lane some pairs.
_MIN_CELLS = 2**13
_MIN_PAIRS_PER_THREAD = 4
_MIN_PAIRS_FOR_LANES = 32
_SOLVER_ROUNDING = 1e-4  # relative to the value
_MAX_ERROR = 1e9  # an infinite estimate, times a distance of 0, would be NaN


class BoundedScan:
    """An index of references on any grid."""

    def __init__(self, references: Rows, options: SolverOptions) -> None:
        self.references = references
        self._bound = LowerBound(references, options)

    @property
    def queries_at_a_time(self) -> int:
        """How many queries to give `search`."""
        largest = max(self.references.shape[0], row_width(self.references))
        return max(_CHUNK_SIZE // largest, 1)

    def search(
        self,
        solver: PairSolver,
        queries: Rows,
        own_start: int | None,
        matches: Matches,
        advance: Callable[[int], object],
    ) -> None:
        """Offer `matches` every reference that it may want.

        Unless `own_start` is None, the queries are the references from there on.
        """
        bounds = self._bound(solver, queries)
        n_queries, n_references = bounds.shape
        solve: Callable[[IndexArray, IndexArray, FloatArray], FloatArray]
        if own_start is None:
            solve = partial(_solve, solver, queries, self.references)
        else:
            solve = _MutualPairs(solver, self.references, own_start, n_queries)
        least_batch = _least_batch(solver, row_width(queries))

        active, start, stop = np.arange(n_queries), 0, matches.k or least_batch
        order = least_columns(bounds, max(4 * stop, _FIRST_SORTED))
        while active.size and start < n_references:
            if order.shape[1] < min(stop, n_references):
                order = least_columns(bounds[active], 4 * stop)
            limits = matches.limits * _allowance(solver)
            cols = order[:, start:stop]
            is_open = bounds[active[:, None], cols] <= limits[active, None]
            values = np.full(cols.shape, np.inf)
            values[is_open] = solve(active[is_open.nonzero()[0]], cols[is_open], limits)
            matches.offer(active, cols, values)

            goes_on = is_open[:, -1]
            advance(int((~goes_on).sum()))
            # Batches grow slowly: a pair solved early tightens the limit for the rest.
            start, stop = stop, stop + max(stop // 4, least_batch // active.size, 1)
            active, order = active[goes_on], order[goes_on]
        advance(active.size)


def _least_batch(solver: PairSolver, width: int) -> int:
    has_lanes = solver.options.route == "entropic"
    per_thread = _MIN_PAIRS_FOR_LANES if has_lanes else _MIN_PAIRS_PER_THREAD
    return max(per_thread * solver.n_threads, _MIN_CELLS // width)


def _allowance(solver: PairSolver) -> float:
    """Return by what factor the exact distance may exceed a computed one.

    That follows from tol, and is more once pairs are seen to stop at max_iter.
    """
    tol = solver.options.tol
    error = min(max(solver.shortfall.worst_error, tol), _MAX_ERROR)
    return 1 + _SOLVER_ROUNDING + max(2 * error, tol / (1 - tol))


def _solve(
    solver: PairSolver,
    X: Rows,
    Y: Rows,
    rows: IndexArray,
    cols: IndexArray,
    row_limits: FloatArray,
) -> FloatArray:
    return solver.pairs(X, Y, rows, cols, row_limits[rows])


class _MutualPairs:
    """Solves pairs from a chunk of X to X, those inside the chunk in one order only."""

    def __init__(self, solver: PairSolver, X: Rows, start: int, size: int) -> None:
        self._solve = partial(solver.pairs, X, X)
        self._start = start
        self._known = np.full((size, size), np.nan)

    def __call__(
        self, rows: IndexArray, cols: IndexArray, row_limits: FloatArray
    ) -> FloatArray:
        start, known = self._start, self._known
        inside = (start <= cols) & (cols < start + len(known))
        first, second = rows[inside], cols[inside] - start
        slots = np.minimum(first, second) * len(known) + np.maximum(first, second)
        new = np.unique(slots[np.isnan(known.flat[slots])])
        new_rows, new_cols = np.divmod(new, len(known))
        # A pair that is stopped must be of no use to either of its rows.
        shared_limits = np.maximum(row_limits[new_rows], row_limits[new_cols])

        solved = self._solve(
            np.concatenate([new_rows, rows[~inside]]) + start,
            np.concatenate([new_cols + start, cols[~inside]]),
            np.concatenate([shared_limits, row_limits[rows[~inside]]]),
        )
        known.flat[new] = solved[: len(new)]
        values = np.empty(len(rows))
        values[inside], values[~inside] = known.flat[slots], solved[len(new) :]
        return values
