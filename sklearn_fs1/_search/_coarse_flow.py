"""A flow on a coarse grid that is linear in the masses, and nearly the cheapest.

Take the edges for resistors, and the difference of two rows for the currents fed in.
What flows along each edge is then a difference of two vectors, one for each row, so
the cost of that flow is an L1 distance. Tuning the conductances to some typical pairs
brings it within a few percent of a multiple of W1.
"""

import itertools
import math
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._geometry import cell_steps, unit_vectors
from .._grid import FloatArray, Grid, IndexArray, extents, is_additive
from ._projections import share_out
from ._sketches import batches

_CELLS_PER_NODE = 5
_MIN_NODES, _MAX_NODES = 144, 1024
_N_TUNINGS = 8
_LEAST_TRAFFIC = 1e-3  # of the mean, so that no edge closes
_RANGE = 1e-4, 1e3  # of lengths beside the longest edge, to keep the circuit solvable
_ROWS_PER_SOLVE = 64  # too few for BLAS to use threads, which would round otherwise


class CoarseGrid:
    """Some cells of each axis, closer together where the rows differ more.

    `activity` says by how much they do in each cell, and a row holds `width` cells.
    """

    def __init__(self, grid: Grid, activity: FloatArray, width: int) -> None:
        n_nodes = min(max(width // _CELLS_PER_NODE, _MIN_NODES), _MAX_NODES)
        knots = _choose_knots(grid, activity.reshape(grid.shape), n_nodes)
        per_axis = map(_shares, grid.coords, knots, grid.periods)
        self.shares = sparse.csr_array(reduce(_kron, per_axis))  # of cells in nodes
        self.tails, self.heads, self.lengths = _edges(grid, knots)


class CoarseFlow:
    """Turns masses on the nodes into flow times length, an entry for each edge."""

    def __init__(
        self, grid: CoarseGrid, penalty: float | None, differences: FloatArray
    ) -> None:
        # Each node also has an edge to the ground, which only a penalty lets count.
        nodes = sparse.csr_array(sparse.identity(differences.shape[1]))
        along_edges = nodes[grid.tails] - nodes[grid.heads]
        self._drops = sparse.csr_array(sparse.vstack([along_edges, nodes]))
        lengths = np.append(grid.lengths, np.full(nodes.shape[0], penalty or math.inf))
        self._lengths = lengths if penalty else grid.lengths
        with np.errstate(over="ignore"):
            in_range = (lengths / (grid.lengths.max(initial=0) or 1)).clip(*_RANGE)

        # Reweighted least squares: an edge conducts as much as it usually carries.
        traffic = np.ones(len(lengths))
        for _ in range(_N_TUNINGS):
            conductances = (traffic / in_range)[:, None]
            self._currents = sparse.csr_array(self._drops.multiply(conductances))
            self._laplacian = splu(sparse.csc_matrix(self._drops.T @ self._currents))
            carried = abs(self._flows(differences)).sum(axis=0)
            traffic = carried / (carried.mean() or 1) + _LEAST_TRAFFIC

    def __call__(self, masses: FloatArray) -> FloatArray:
        """Return a vector for each row of masses."""
        return self._flows(masses)[:, : len(self._lengths)] * self._lengths

    def _flows(self, masses: FloatArray) -> FloatArray:
        flows = np.empty((len(masses), self._drops.shape[0]))
        for part in batches(len(masses), _ROWS_PER_SOLVE):
            flows[part] = (self._currents @ self._laplacian.solve(masses[part].T)).T
        return flows


def _kron(first: Any, second: Any) -> Any:
    return sparse.kron(first, second, "csr")


def _shares(coords: FloatArray, knots: IndexArray, period: float | None) -> Any:
    offsets = abs(coords - coords[0])
    return share_out(offsets, offsets[knots], period)


def _choose_knots(grid: Grid, activity: FloatArray, n_nodes: int) -> list[IndexArray]:
    lengths, counts = extents(grid), [1] * grid.ndim
    while growing := [
        axis
        for axis, count in enumerate(counts)
        if count < grid.shape[axis]
        and math.prod(counts) // count * (count + 1) <= n_nodes
    ]:
        counts[max(growing, key=lambda axis: lengths[axis] / counts[axis])] += 1

    knots = []
    for axis, (coords, count) in enumerate(zip(grid.coords, counts, strict=True)):
        along = np.moveaxis(activity, axis, 0).reshape(len(coords), -1).sum(axis=1)
        knots.append(_spread_knots(coords, along, count))
    return knots


def _spread_knots(coords: FloatArray, activity: FloatArray, count: int) -> IndexArray:
    if count in (1, len(coords)):
        return np.arange(count)
    # What a gap hides grows with its length times its mass.
    needs = np.sqrt(abs(np.diff(coords))) * np.sqrt(activity[1:] + activity[:-1])
    total = np.append(0, needs.cumsum())
    inner = total.searchsorted(np.linspace(0, total[-1], count)[1:-1])
    return np.union1d(inner, [0, len(coords) - 1])


def _edges(
    grid: Grid, knots: list[IndexArray]
) -> tuple[IndexArray, IndexArray, FloatArray]:
    """Return the two nodes and the length of each edge."""
    shape = np.array([len(each) for each in knots])
    places = np.indices(tuple(shape)).reshape(grid.ndim, -1).T
    cells = np.ravel_multi_index(np.ix_(*knots), grid.shape).ravel()
    wraps = np.array([period is not None for period in grid.periods])
    wraps[-1] |= bool(grid.radius)  # Longitudes need no period to meet.

    steps = [*np.eye(grid.ndim, dtype=np.intp)[shape > 1]]
    if not is_additive(grid):  # A diagonal is then a short cut.
        corners = itertools.combinations(steps, 2)
        steps += [a + sign * b for a, b in corners for sign in (1, -1)]
    tails, heads = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    for step in steps:
        ends = places + step
        exists = (wraps | (ends % shape == ends)).all(axis=1)
        tails.append(np.flatnonzero(exists))
        heads.append(np.ravel_multi_index(ends[exists].T, tuple(shape), mode="wrap"))
    tail, head = np.concatenate(tails), np.concatenate(heads)
    return tail, head, _lengths(grid, cells[tail], cells[head])


def _lengths(grid: Grid, starts: IndexArray, ends: IndexArray) -> FloatArray:
    if grid.radius:
        places = unit_vectors(grid)
        chords = np.linalg.norm(places[starts] - places[ends], axis=1)
        return 2 * grid.radius * np.arcsin(np.minimum(chords / 2, 1))
    combine = np.add if is_additive(grid) else np.hypot
    return combine.reduce(abs(cell_steps(grid, starts, ends)), axis=1)
