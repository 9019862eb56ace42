"""Nearest rows, without solving the pairs that a lower bound rules out."""

import math
import weakref
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from .._engine._blocks import PairSolver, same_rows
from .._engine._line import is_plain
from .._grid import FloatArray, IndexArray
from .._input._histograms import Rows
from .._input._memory import allocate
from .._input._options import SolverOptions
from ._bounded_scan import BoundedScan
from ._line_tree import LineTree
from ._matches import Matches, Neighbors, join

RowIndex: TypeAlias = BoundedScan | LineTree

# Beside the estimators, not in them: a query must not change one, nor enlarge a pickle.
# By identity, since a subclass may define equality, and then have no hash.
_kept: dict[int, tuple[object, RowIndex, weakref.ref[object]]] = {}


def build_index(references: Rows, options: SolverOptions) -> RowIndex:
    """Prepare for searches among the references."""
    has_tree = options.route == "line" and is_plain(options)
    return (LineTree if has_tree else BoundedScan)(references, options)


def kept_index(owner: object, references: Rows, options: SolverOptions) -> RowIndex:
    """Return `build_index(...)`, reusing the owner's last one if it is the same."""
    problem = options.grid, options.mass_penalty, options.route
    last_problem, index, _ = _kept.get(id(owner), (None, None, None))
    if index and last_problem == problem and same_rows(index.references, references):
        index.references = references
    else:
        index = build_index(references, options)
        forget = partial(_kept.pop, id(owner))  # The dead reference is its default.
        _kept[id(owner)] = problem, index, weakref.ref(owner, forget)
    return index


def drop_index(owner: object) -> None:
    """Free the owner's index, and with it the rows that it refers to."""
    _kept.pop(id(owner), None)


def find_nearest(
    solver: PairSolver, queries: Rows, index: RowIndex, k: int
) -> tuple[FloatArray, IndexArray]:
    """Return the distances to each query's k nearest references, and their indices.

    They are the first k of a stable sort of the query's row of the full matrix.
    """
    shape = queries.shape[0], k
    distances = allocate(shape, "A table of neighbours", "Lower n_neighbors.")
    found = _find(solver, queries, index, k, math.inf)
    distances[...] = found.distances.reshape(shape)
    return distances, found.indices.reshape(shape)


def find_within(
    solver: PairSolver, queries: Rows, index: RowIndex, radius: float
) -> Neighbors:
    """Return the references whose entry in the full matrix is at most `radius`."""
    return _find(solver, queries, index, None, radius)


def _find(
    solver: PairSolver, queries: Rows, index: RowIndex, k: int | None, radius: float
) -> Neighbors:
    are_own = solver.is_symmetric and same_rows(queries, index.references)
    job = partial(_search, index, k, radius, are_own)
    with solver.progress(queries.shape[0], "row") as advance:
        if not solver.has_workers:
            return job(solver, queries, 0, advance)
        parts = {}
        for start, found in solver.spread(job, queries, index.references.shape[0]):
            parts[start] = found
            advance(len(found.counts))
    return join([parts[start] for start in sorted(parts)])


def _search(
    index: RowIndex,
    k: int | None,
    radius: float,
    are_own: bool,
    solver: PairSolver,
    queries: Rows,
    first_row: int,
    advance: Callable[[int], object] = lambda n_done: None,
) -> Neighbors:
    parts, step = [], index.queries_at_a_time
    for start in range(0, queries.shape[0], step):
        chunk = queries[start : start + step]
        matches = Matches(chunk.shape[0], k, radius)
        own_start = first_row + start if are_own else None
        index.search(solver, chunk, own_start, matches, advance)
        parts.append(matches.result())
    return join(parts)
