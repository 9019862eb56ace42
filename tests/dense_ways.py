"""Independent answers on periodic axes and with a mass penalty, from dense matrices."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import softmax

from sklearn_fs1 import Grid

RINGS = [
    Grid(2, periodic=True),
    Grid(19, 0.5, periodic=True),
    Grid((4, 7), (2, 1), periodic=True),
    Grid((5, 16), periodic=(False, True)),
    Grid((3, 1, 9), periodic=(True, True, False)),
    Grid.from_coords([9, 4, 3.5, 0], [-1, 0, 0.25], [5, 7], period=[10, None, 2.5]),
]


logsumexp = np.logaddexp.reduce  # SciPy's takes ten times as long on small arrays


class Ways(NamedTuple):
    """Sums over the ways from each cell to each other one."""

    log_kernel: np.ndarray
    length: np.ndarray  # the mean, weighted by the kernel
    move: np.ndarray  # the same with its sign, per axis
    shortest: np.ndarray


def ways(grid, epsilon):
    cells = np.indices(grid.shape).reshape(grid.ndim, -1)
    parts = []
    for x, period, index in zip(grid.coords, grid.periods, cells, strict=True):
        turns = np.zeros(1)
        if period and len(x) > 1:
            most = int(40 * epsilon / period) + 2
            turns = period * np.arange(-most, most + 1)
        moves = (x - x[:, None])[..., None] + turns
        weights = softmax(-abs(moves) / epsilon, axis=-1)
        along = (
            logsumexp(-abs(moves) / epsilon, axis=-1),
            (weights * abs(moves)).sum(axis=-1),
            (weights * moves).sum(axis=-1),
            abs(moves).min(axis=-1),
        )
        parts.append([each[np.ix_(index, index)] for each in along])
    log_kernel, length, move, shortest = zip(*parts, strict=True)
    return Ways(sum(log_kernel), sum(length), np.stack(move, -1), sum(shortest))


def scaled_plan(u, v, log_kernel, log_ground=-np.inf, n_iter=None):
    """Run the paper's iteration; each cell also has a way to the ground, if any."""
    rows, columns = u > 0, v > 0
    log_u, log_v = np.log(u[rows]), np.log(v[columns])
    log_phi = np.full(len(u), -np.log(len(u)))
    for step in range(n_iter or 3000):
        product = logsumexp(log_kernel[:, columns] + log_phi[:, None], axis=0)
        log_psi = log_v - np.logaddexp(product, log_ground + log_v / 2)
        product = logsumexp(log_kernel[np.ix_(rows, columns)] + log_psi, axis=1)
        before = log_phi[rows]
        log_phi = np.full(len(u), -np.inf)
        log_phi[rows] = log_u - np.logaddexp(product, log_ground + log_u / 2)
        if n_iter is None and step and abs(log_phi[rows] - before) @ u[rows] < 1e-11:
            break
    else:
        assert n_iter, "the reference did not converge"
    plan = np.zeros_like(log_kernel)
    plan[:, columns] = np.exp(log_phi[:, None] + log_kernel[:, columns] + log_psi)
    return plan


def entropic_value(difference, grid, epsilon, penalty=None):
    found = ways(grid, epsilon)
    u, v = np.maximum(difference, 0), np.maximum(-difference, 0)
    if penalty is None:
        return np.vdot(scaled_plan(u, v, found.log_kernel), found.length)
    plan = scaled_plan(u, v, found.log_kernel, -penalty / epsilon)
    saved = np.vdot(plan, 2 * penalty - found.length)
    return penalty * abs(difference).sum() - max(saved, 0)


def exact_value(difference, grid, penalty):
    """Solve for the partial plan that saves the most against the penalty."""
    u, v = difference[difference > 0], -difference[difference < 0]
    if not (u.size and v.size):
        return penalty * abs(difference).sum()
    costs = ways(grid, 1).shortest[np.ix_(difference > 0, difference < 0)]
    sums = sparse.vstack(
        [
            sparse.kron(sparse.eye(len(u)), np.ones((1, len(v)))),
            sparse.kron(np.ones((1, len(u))), sparse.eye(len(v))),
        ]
    )
    found = linprog((costs - 2 * penalty).ravel(), A_ub=sums, b_ub=np.r_[u, v])
    assert found.success
    return found.fun + penalty * abs(difference).sum()
