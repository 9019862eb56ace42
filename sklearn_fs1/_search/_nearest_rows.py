"""Nearest rows, without solving the pairs that a lower bound rules out."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._engine._blocks import PairSolver
from .._grid import FloatArray, IndexArray
from .._input._memory import allocate
from ._lower_bounds import LowerBound

_CHUNK_SIZE = 2**22  # bounds, or cells of the queries, in hand at a time
_MIN_BATCH = 32  # pairs; fewer would leave vector lanes idle
# Allowances for rounding: in the solver, relative to the value, and in the bounds,
# relative to the extent of the grid.
_SOLVER_ROUNDING = 1e-4
_BOUND_ROUNDING = 1e-9
_MAX_ERROR = 1e9  # an infinite estimate, times a distance of 0, would be NaN


def find_nearest(
    solver: PairSolver, queries: FloatArray, references: FloatArray, k: int
) -> tuple[FloatArray, IndexArray]:
    """Return the distances to each query's k nearest references, and their indices.

    They are the first k of a stable sort of the query's row of the full matrix.
    """
    bound: Callable[[FloatArray], FloatArray]
    if solver.options.route == "line":
        bound = partial(solver.matrix, Y=references)
    else:
        bound = LowerBound(solver.options.grid, references)
    is_own_neighbors = solver.is_symmetric and np.array_equal(queries, references)

    distances = allocate((len(queries), k), "A table of neighbours", "Ask for fewer.")
    indices = np.empty((len(queries), k), dtype=np.intp)
    step = max(_CHUNK_SIZE // max(references.shape), 1)
    with solver.progress(len(queries), "row") as advance:
        for start in range(0, len(queries), step):
            part = slice(start, start + step)
            chunk = queries[part]
            solve: Callable[[IndexArray, IndexArray], FloatArray]
            if is_own_neighbors:
                solve = _MutualPairs(solver, references, start, len(chunk))
            else:
                solve = partial(solver.pairs, chunk, references)
            found = _search(solver, solve, bound(chunk), k, advance)
            distances[part], indices[part] = found
    return distances, indices


def _search(
    solver: PairSolver,
    solve: Callable[[IndexArray, IndexArray], FloatArray],
    bounds: FloatArray,
    k: int,
    advance: Callable[[int], object],
) -> tuple[FloatArray, IndexArray]:
    """Solve each row's pairs by rising bound until it passes the k-th distance."""
    n_rows, n_references = bounds.shape
    order = bounds.argsort(axis=1)
    best = np.full((n_rows, k), np.inf)
    best_indices = np.full((n_rows, k), n_references, dtype=np.intp)
    slack = _BOUND_ROUNDING * sum(gaps.sum() for gaps in solver.options.grid.gaps)

    active, start, stop = np.arange(n_rows), 0, k
    while active.size and start < n_references:
        # A computed distance may fall short of the exact one, and so of its bound: by
        # tol, or by more once pairs are seen to stop at max_iter.
        error = np.clip(solver.shortfall.worst_error, solver.options.tol, _MAX_ERROR)
        limits = best[active, -1] * (1 + _SOLVER_ROUNDING + 2 * error) + slack
        cols = order[active, start:stop]
        is_open = bounds[active[:, None], cols] <= limits[:, None]

        values = np.full(cols.shape, np.inf)
        values[is_open] = solve(active[is_open.nonzero()[0]], cols[is_open])
        values = np.hstack([best[active], values])
        cols = np.hstack([best_indices[active], cols])
        kept = np.lexsort((cols, values))[:, :k]
        best[active] = np.take_along_axis(values, kept, axis=1)
        best_indices[active] = np.take_along_axis(cols, kept, axis=1)

        goes_on = is_open[:, -1]
        advance(int((~goes_on).sum()))
        # Batches grow slowly: a pair solved early tightens the limit for the rest.
        start, stop = stop, stop + max(stop // 4, _MIN_BATCH // active.size, 1)
        active = active[goes_on]
    advance(active.size)
    return best, best_indices


class _MutualPairs:
    """Solves pairs from a chunk of X to X, those inside the chunk in one order only."""

    def __init__(self, solver: PairSolver, X: FloatArray, start: int, size: int):
        self._solve = partial(solver.pairs, X, X)
        self._start = start
        self._known = np.full((size, size), np.nan)

    def __call__(self, rows: IndexArray, cols: IndexArray) -> FloatArray:
        start, known = self._start, self._known
        inside = (start <= cols) & (cols < start + len(known))
        ends = np.sort([rows[inside], cols[inside] - start], axis=0)
        slots = np.ravel_multi_index(tuple(ends), known.shape)
        new = np.unique(slots[np.isnan(known.flat[slots])])
        new_rows, new_cols = np.divmod(new, len(known))

        solved = self._solve(
            np.concatenate([new_rows, rows[~inside]]) + start,
            np.concatenate([new_cols + start, cols[~inside]]),
        )
        known.flat[new] = solved[: len(new)]
        values = np.empty(len(rows))
        values[inside], values[~inside] = known.flat[slots], solved[len(new) :]
        return values
