"""Cheap lower bounds on W1, from projections on lines.

Mapping the cells to a line in a way that stretches no distance cannot increase W1,
and W1 on a line has a closed form. The maps used are the axes, whose bounds add up
because the ground cost does, and the diagonals, such as x + y and x - y.
"""

import itertools

import numpy as np
from scipy import sparse

from .._engine._blocks import PairSolver
from .._grid import FloatArray, Grid
from .._input._options import resolve_options

_MAX_DIAGONALS = 8


class LowerBound:
    """Lower bounds on the exact W1 from any rows to fixed references."""

    def __init__(self, grid: Grid, references: FloatArray):
        coords = [x for x in grid.coords if len(x) > 1]
        cells = [x.ravel() for x in np.meshgrid(*coords, indexing="ij")]
        self._axes = [
            _Projection(positions, np.sort(knots), references)
            for positions, knots in zip(cells, coords, strict=True)
        ]
        self._diagonals = []
        self._n_references = len(references)
        if len(coords) < 2:
            return
        offsets = [x - x.min() for x in cells]
        n_knots = 1 + sum(len(x) - 1 for x in coords)  # all that an even grid has
        all_signs = itertools.product((1, -1), repeat=len(coords) - 1)
        for signs in itertools.islice(all_signs, _MAX_DIAGONALS):
            positions = np.dot((1, *signs), offsets)
            knots = np.linspace(positions.min(), positions.max(), n_knots)
            self._diagonals.append(_Projection(positions, knots, references))

    def __call__(self, queries: FloatArray) -> FloatArray:
        bounds = np.zeros((len(queries), self._n_references))
        for axis in self._axes:
            bounds += axis.distances(queries)
        for diagonal in self._diagonals:
            np.maximum(bounds, diagonal.distances(queries), out=bounds)
        return bounds


class _Projection:
    """W1 to the references after moving each cell to its position on a line.

    A cell between two knots is shared between them. That cannot increase W1, since a
    function that is 1-Lipschitz on the knots stays so when interpolated linearly.
    """

    def __init__(
        self, positions: FloatArray, knots: FloatArray, references: FloatArray
    ):
        places = np.interp(positions, knots, np.arange(len(knots)))
        below = np.minimum(places.astype(np.intp), len(knots) - 2)
        shares = np.concatenate([below + 1 - places, places - below])
        ends = np.concatenate([below, below + 1]), np.tile(np.arange(len(places)), 2)
        self._shares = sparse.csr_array((shares, ends), (len(knots), len(places)))
        self._shares.eliminate_zeros()
        self._references = self._project(references)
        line = Grid.from_coords(knots)
        exact = resolve_options(line, epsilon=0, cancel_shared=True, tol=0, max_iter=1)
        self._solver = PairSolver(exact, n_jobs=None, verbose=False)

    def distances(self, queries: FloatArray) -> FloatArray:
        return self._solver.matrix(self._project(queries), self._references)

    def _project(self, X: FloatArray) -> FloatArray:
        # In pieces that fit the cache, since SciPy copies the transposed factor.
        pieces = np.array_split(X, min(X.nbytes // 2**19 + 1, len(X)))
        return np.hstack([self._shares @ rows.T for rows in pieces]).T.copy()
