"""Plans as sparse matrices: from a list of moves, or from a flow along edges."""

import numpy as np
from scipy import sparse

from ._core.straight._paths import Tracer
from ._engine._straight import allocate_workspace
from ._grid import FloatArray, IndexArray

_ROUNDING = 2.0**-50  # relative; what adding a few flows can leave in a cell


def plan_of_moves(
    ends: IndexArray, masses: FloatArray, n_cells: int
) -> sparse.csr_array:
    """Return the matrix of the masses that go from `ends[:, 0]` to `ends[:, 1]`."""
    # Much of SciPy and scikit-learn takes only 32-bit indices.
    ends = ends.astype(np.int32 if n_cells < 2**31 else np.intp)
    return sparse.csr_array((masses, tuple(ends.T)), (n_cells, n_cells))


def plan_of_flow(
    flow: tuple[FloatArray, ...], shape: tuple[int, ...]
) -> sparse.csr_array:
    """Follow the mass along a flow, from where it sets out to where it stays."""
    edges = _edge_matrix(flow, shape)
    n_cells, n_edges = edges.shape[0], edges.nnz
    leaving, entering = edges.sum(axis=1), edges.sum(axis=0)
    supplies = leaving - entering
    supplies[abs(supplies) <= _ROUNDING * leaving] = 0

    starts, heads = edges.indptr.astype(np.intp), edges.indices.astype(np.intp)
    ends, masses = (
        np.empty((n_cells + n_edges, 2), np.intp),
        np.empty(n_cells + n_edges),
    )
    tracer = Tracer(starts, heads, edges.data, allocate_workspace)
    n_moves = tracer.trace(supplies, ends, masses)
    return plan_of_moves(ends[:n_moves], masses[:n_moves], n_cells)


def _edge_matrix(
    flow: tuple[FloatArray, ...], shape: tuple[int, ...]
) -> sparse.csr_array:
    """Return the mass that goes from each cell to each neighbour."""
    cells = np.arange(np.prod(shape)).reshape(shape)
    ends, masses = [], []
    for axis, along in enumerate(flow):
        used = np.nonzero(along)
        before, after = cells[used], np.roll(cells, -1, axis)[used]
        ends.append(np.where(along[used] > 0, (before, after), (after, before)))
        masses.append(abs(along[used]))
    return plan_of_moves(np.hstack(ends).T, np.hstack(masses), cells.size)
