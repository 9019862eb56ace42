"""The search on an open line without a penalty, where whole blocks are cheap.

W1 is then the L1 distance between cumulative sums, and a few of those on coarse knots
give a lower bound. They sort the references into the leaves of a k-d tree, whose boxes
rule out most leaves for a group of similar queries.
"""

import sys
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from .._engine._blocks import PairSolver
from .._engine._line import long_axis, row_width
from .._grid import FloatArray, IndexArray, even_spacing
from .._input._histograms import Rows
from .._input._options import SolverOptions
from .._input._sparse import uniform_rows
from ._lower_bounds import ROUNDING_PER_EXTENT
from ._matches import Matches
from ._projections import project, share_out

_N_KNOTS = 9
_LEAF_SIZE = 64
_FIRST_LEAVES = 4
# What is in hand at a time.
_MAX_PAIRS = 2**18
_MAX_CELLS = 2**22
_MAX_ENTRIES = 2**16


class LineTree:
    """An index of references on a plain line."""

    def __init__(self, references: Rows, options: SolverOptions) -> None:
        self.references, self._grid = references, options.grid
        cells = np.linspace(0, options.grid.n_cells - 1, _N_KNOTS)
        self._knots = np.unique(self._offsets(cells.round().astype(np.intp)))

        points = self._locate(references)
        self._leaves = list(_split(points, np.arange(len(points)), _LEAF_SIZE))
        self._lows = np.array([points[leaf].min(axis=0) for leaf in self._leaves]).T
        self._highs = np.array([points[leaf].max(axis=0) for leaf in self._leaves]).T

    @property
    def queries_at_a_time(self) -> int:
        """How many queries to give `search`. The more, the more alike its groups."""
        return 2**17

    def search(
        self,
        solver: PairSolver,
        queries: Rows,
        own_start: int | None,
        matches: Matches,
        advance: Callable[[int], object],
    ) -> None:
        """Offer `matches` every reference that it may want."""
        everyone = np.arange(queries.shape[0])
        if len(self._leaves) <= _FIRST_LEAVES:  # too few to rule any out
            cols = np.arange(self.references.shape[0])
            step = _MAX_PAIRS // len(cols)
            for start in range(0, len(everyone), step):
                part = slice(start, start + step)
                block = solver.matrix(queries[part], self.references)
                matches.offer(everyone[part], cols, block)
                advance(len(block))
            return

        points = self._locate(queries)
        n_terms = _longest(queries) + _longest(self.references)  # in a plain sum
        share = ROUNDING_PER_EXTENT + n_terms * sys.float_info.epsilon
        rounding = share * self._knots[-1]
        for group in _split(points, everyone, _LEAF_SIZE):
            self._search_group(solver, queries, group, points[group], rounding, matches)
            advance(len(group))

    def _search_group(
        self,
        solver: PairSolver,
        queries: Rows,
        group: IndexArray,
        points: FloatArray,
        rounding: float,
        matches: Matches,
    ) -> None:
        bounds = np.full((len(group), len(self._leaves)), -rounding)
        for x, lows, highs in zip(points.T, self._lows, self._highs, strict=True):
            bounds += abs(x[:, None] - np.minimum(np.maximum(x[:, None], lows), highs))

        most_rows = min(
            _MAX_PAIRS // len(group), _MAX_CELLS // row_width(self.references)
        )
        most_leaves = most_rows // _LEAF_SIZE + 1
        waiting, n_leaves = bounds.mean(axis=0).argsort(), _FIRST_LEAVES
        while True:
            is_open = bounds[:, waiting] <= matches.limits[group, None]
            needed = np.flatnonzero(is_open.any(axis=0))
            if not needed.size:
                return
            taken, left = np.split(needed, [min(n_leaves, most_leaves)])
            active = group[is_open[:, taken].any(axis=1)]
            cols = np.concatenate([self._leaves[leaf] for leaf in waiting[taken]])
            block = solver.matrix(queries[active], self.references[cols])
            matches.offer(active, cols, block)
            waiting, n_leaves = waiting[left], 4 * n_leaves

    def _locate(self, X: Rows) -> FloatArray:
        if isinstance(X, np.ndarray):
            masses = project(X, self._shares)
        else:
            masses = np.zeros((X.shape[0], len(self._knots)))
            for start in range(0, X.nnz, _MAX_ENTRIES):
                part = slice(start, min(start + _MAX_ENTRIES, X.nnz))
                shares = share_out(self._offsets(X.indices[part]), self._knots, None)
                starts = X.indptr.clip(part.start, part.stop) - start
                entries = X.data[part], np.arange(part.stop - start), starts
                masses += project(sparse.csr_array(entries), shares)
            if (empty := uniform_rows(X, None)).size:
                masses[empty] = self._uniform_masses
        return masses.cumsum(axis=1) * np.diff(self._knots, append=self._knots[-1])

    @cached_property
    def _shares(self) -> sparse.csr_array:
        offsets = self._offsets(np.arange(self._grid.n_cells))
        return share_out(offsets, self._knots, None)

    @cached_property
    def _uniform_masses(self) -> FloatArray:
        n_cells, masses = self._grid.n_cells, np.zeros(len(self._knots))
        for start in range(0, n_cells, _MAX_ENTRIES):
            cells = np.arange(start, min(start + _MAX_ENTRIES, n_cells))
            masses += share_out(self._offsets(cells), self._knots, None).sum(axis=0)
        return masses / n_cells

    def _offsets(self, cells: IndexArray) -> FloatArray:
        axis = long_axis(self._grid)
        if spacing := even_spacing(self._grid, axis):
            return spacing * cells.astype(np.float64)
        return abs(self._grid.coords[axis][cells] - self._grid.coords[axis][0])


def _longest(X: Rows) -> int:
    is_whole = isinstance(X, np.ndarray) or uniform_rows(X, None).size
    return X.shape[1] if is_whole else int(np.diff(X.indptr).max())


def _split(points: FloatArray, members: IndexArray, size: int) -> Iterator[IndexArray]:
    """Halve the members along their widest coordinate, until each part is small."""
    if len(members) <= size:
        yield members
        return
    spread = points[members[:: len(members) // size]]
    widest = np.ptp(spread, axis=0).argmax()
    middle = (len(members) // size + 1) // 2 * size  # so that the parts end up full
    members = members[points[members, widest].argpartition(middle)]
    yield from _split(points, members[:middle], size)
    yield from _split(points, members[middle:], size)
