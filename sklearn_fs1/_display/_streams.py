"""Where an exact flow takes the mass of each cell, on average."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .._grid import FloatArray, Grid


def flow_displacement(
    flow: tuple[FloatArray, ...], moved: FloatArray, grid: Grid
) -> FloatArray:
    """Return the mean moves from the cells where `moved` is positive.

    Mass that meets in a cell mixes. So its mean move from there on is the mean, over
    the ways out, of one step plus the next cell's move; what stays adds nothing.
    """
    n_cells = grid.n_cells
    cells = np.arange(n_cells).reshape(grid.shape)
    exits = sparse.csr_array((n_cells, n_cells))
    steps = np.zeros((n_cells, grid.ndim))
    for axis, (x, along) in enumerate(zip(grid.coords, flow, strict=True)):
        if len(x) == 1:
            continue
        edges = np.nonzero(along)
        before, after = cells[edges], np.roll(cells, -1, axis)[edges]
        mass = along[edges]
        tails, heads = np.where(mass > 0, (before, after), (after, before))
        gaps = np.r_[grid.gaps[axis], grid.closing_gaps[axis]] * np.sign(x[1] - x[0])
        exits += sparse.csr_array((abs(mass), (tails, heads)), exits.shape)
        steps[:, axis] = np.bincount(tails, mass * gaps[edges[axis]], n_cells)

    passing = exits.sum(axis=1) + np.maximum(-moved.ravel(), 0)
    shares = sparse.diags(1 / np.where(passing > 0, passing, 1))
    moves = spsolve((sparse.eye(n_cells) - shares @ exits).tocsc(), shares @ steps)
    return (moves * (moved.reshape(-1, 1) > 0)).reshape(*grid.shape, grid.ndim)
