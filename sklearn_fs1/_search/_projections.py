"""Moving the mass of a grid to a few knots on a line.

A map from the cells to a line that stretches no distance cannot increase W1. Nor can
sharing a cell between the knots on either side of it, since a potential on the knots
keeps its slopes and its range when it is interpolated linearly.
"""

import numpy as np
from scipy import sparse

from .._engine._line import long_axis
from .._grid import FloatArray, Grid, even_spacing
from .._input._histograms import Rows
from .._input._options import SolverOptions
from .._input._sparse import uniform_rows

_CACHE_BYTES = 2**19


def long_axes(grid: Grid) -> list[tuple[FloatArray, float | None]]:
    """Return each axis of several cells: their distances from the first, its period."""
    axes = zip(grid.coords, grid.periods, strict=True)
    return [(abs(x - x[0]), period) for x, period in axes if len(x) > 1]


def occupied_part(rows: Rows, options: SolverOptions) -> tuple[Rows, Grid]:
    """Return the rows and their grid, less the unused cells of a long sparse line."""
    grid, has_uniform = options.grid, uniform_rows(rows, options.mass_penalty).size
    if isinstance(rows, np.ndarray) or has_uniform or not 0 < rows.nnz < grid.n_cells:
        return rows, grid
    cells, places = np.unique(rows.indices, return_inverse=True)
    kept = sparse.csr_array(
        (rows.data, places, rows.indptr), (rows.shape[0], len(cells))
    )
    axis = long_axis(grid)
    spacing = even_spacing(grid, axis)
    coords = spacing * cells.astype(np.float64) if spacing else grid.coords[axis][cells]
    return kept, Grid.from_coords(coords, period=grid.periods[axis])


def some_knots(offsets: FloatArray, most: int) -> FloatArray:
    """Return at most so many of an axis's places, both ends among them."""
    picks = np.linspace(0, len(offsets) - 1, min(most, len(offsets)))
    return np.unique(offsets[picks.round().astype(np.intp)])


def share_out(
    positions: FloatArray, knots: FloatArray, period: float | None
) -> sparse.csr_array:
    """Return the share of each position that goes to each knot. The first knot is 0."""
    stops = knots if period is None else np.append(knots, period)
    places = np.interp(positions, stops, np.arange(len(stops)))
    below = places.astype(np.intp)
    places -= below
    shares = np.column_stack([1 - places, places]).ravel()
    ends = np.column_stack([below, below + 1]).ravel() % len(knots)
    starts = np.arange(0, len(ends) + 1, 2)
    matrix = sparse.csr_array((shares, ends, starts), (len(places), len(knots)))
    matrix.eliminate_zeros()
    return matrix


def project_masses(
    X: Rows, shares: sparse.csr_array, penalty: float | None
) -> FloatArray:
    """Project checked rows, some of which may stand for the uniform one."""
    projected = project(X, shares)
    if (empty := uniform_rows(X, penalty)).size:
        projected[empty] = shares.sum(axis=0) / X.shape[1]
    return projected


def project(X: Rows, shares: sparse.csr_array) -> FloatArray:
    """Return `X @ shares` as a C-contiguous array."""
    if not isinstance(X, np.ndarray):
        return (X @ shares).toarray()
    projected, transposed = np.empty((len(X), shares.shape[1])), shares.T
    # In pieces that fit the cache, since SciPy copies the transposed factor.
    step = _CACHE_BYTES // X[0].nbytes + 1
    for start in range(0, len(X), step):
        projected[start : start + step] = (transposed @ X[start : start + step].T).T
    return projected
