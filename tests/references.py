"""Independent answers: dense log-domain Sinkhorn, and a linear program."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from sklearn_fs1 import Grid

SHAPES = [(23,), (5, 7), (3, 5, 4), (2, 4, 3, 5)]
GRIDS = [
    Grid(9),
    Grid((4, 5)),
    Grid((5, 1, 3), spacing=(0.1, 1, 3)),
    Grid.from_coords([9, 4, 3.5, 0], [-1, 0, 0.25, 7], [1e6, 1e6 + 2]),
    Grid((2, 2, 2, 2, 2)),
]


def unit(mass):
    mass = np.asarray(mass, float).ravel()
    return mass / mass.sum()


def delta(shape, *cell):
    mass = np.zeros(shape)
    mass[cell] = 1
    return mass


def uneven_problem(shape, seed=0):
    """Return u, v with about a third of their cells empty, and an uneven grid."""
    rng = np.random.default_rng(seed)
    grid = Grid.from_coords(*(np.cumsum(rng.uniform(0.3, 2, n)) for n in shape))
    u, v = rng.random((2, *shape)) * (rng.random((2, *shape)) > 0.3)
    return u, v, grid


def positions(grid):
    return np.stack(np.meshgrid(*grid.coords, indexing="ij"), -1).reshape(-1, grid.ndim)


def cost_matrix(grid):
    return cdist(positions(grid), positions(grid), "cityblock")


def dense_plan(u, v, grid, epsilon, n_iter=None):
    """Return the plan after `n_iter` of the paper's iterations, or once converged."""
    log_kernel = -cost_matrix(grid) / epsilon
    with np.errstate(divide="ignore"):
        log_u, log_v = np.log(unit(u)), np.log(unit(v))
    log_phi = np.full(grid.n_cells, -np.log(grid.n_cells))
    for step in range(n_iter or 100_000):
        log_psi = log_v - logsumexp(log_kernel + log_phi[:, None], axis=0)
        log_phi = log_u - logsumexp(log_kernel + log_psi, axis=1)
        if n_iter is None and step % 20 == 0:
            plan = np.exp(log_phi[:, None] + log_kernel + log_psi)
            if abs(plan.sum(axis=0) - unit(v)).sum() < 1e-10:
                return plan
    assert n_iter, "the reference did not converge"
    return np.exp(log_phi[:, None] + log_kernel + log_psi)


def dense_distance(u, v, grid, epsilon, cancel_shared=True):
    u, v, moved = unit(u), unit(v), 1
    if cancel_shared:
        u, v = np.maximum(u - v, 0), np.maximum(v - u, 0)
        moved = u.sum()
    return moved * np.vdot(dense_plan(u, v, grid, epsilon), cost_matrix(grid))


def edge_lengths(grid, axis):
    """Return the gaps along an axis, with the one that closes it if it is periodic."""
    x, period = grid.coords[axis], grid.periods[axis]
    return np.append(abs(np.diff(x)), [period - np.ptp(x)] if period else [])


def exact_w1(u, v, grid=None, mass_penalty=None):
    """Solve for the cheapest flow between neighbouring cells, and to a ground node."""
    grid = grid or Grid(np.shape(u))
    difference = (
        unit(u) - unit(v) if mass_penalty is None else np.ravel(u) - np.ravel(v)
    )
    moved = abs(difference).sum()
    if moved == 0:
        return 0.0
    cells = np.arange(grid.n_cells).reshape(grid.shape)
    edges = []
    for axis in range(grid.ndim):
        lines, gaps = np.moveaxis(cells, axis, -1), edge_lengths(grid, axis)
        kept = np.s_[..., : len(gaps)]
        edges.append((lines[kept], np.roll(lines, -1, -1)[kept], gaps))
    if mass_penalty is not None:
        edges.append((cells, grid.n_cells, mass_penalty))
        difference = np.append(difference, -difference.sum())
    *ends, lengths = np.hstack(
        [np.reshape(np.broadcast_arrays(*each), (3, -1)) for each in edges]
    )
    ends = np.ravel(ends, "F").astype(int)
    incidence = sparse.coo_array(
        (np.tile([1, -1], len(lengths)), (ends, np.arange(ends.size) // 2))
    ).tocsr()[1:]
    # A large scale lifts small masses above the solver's absolute tolerances.
    scale = 1e6
    found = linprog(
        np.tile(lengths / lengths.min(), 2),
        A_eq=sparse.hstack([incidence, -incidence]),
        b_eq=difference[1:] / moved * scale,
    )
    assert found.success
    return found.fun / scale * moved * lengths.min()
