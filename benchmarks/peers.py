"""Other solvers, each set up once per grid and with its fastest fair settings.

Every maker takes a shape and returns a function of two unit-mass histograms.
"""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

Shape = tuple[int, ...]
Solver = Callable[[np.ndarray, np.ndarray], float]


def _positions(shape: Shape) -> np.ndarray:
    return np.indices(shape, float).reshape(len(shape), -1).T


def cost_matrix(shape: Shape) -> np.ndarray:
    return cdist(_positions(shape), _positions(shape), "cityblock")


def _cancelled(solve: Callable[..., float]) -> Solver:
    """Give a dense solver only the cells that differ, which shrinks it fourfold."""

    def solver(u: np.ndarray, v: np.ndarray) -> float:
        d = (u - v).ravel()
        rows, cols = np.flatnonzero(d > 0), np.flatnonzero(d < 0)
        a, b = d[rows] / d[rows].sum(), d[cols] / d[cols].sum()
        return d[rows].sum() * solve(a, b, rows, cols)

    return solver


def pot_emd2(shape: Shape) -> Solver:
    import ot

    C = cost_matrix(shape)
    return _cancelled(
        lambda a, b, rows, cols: ot.emd2(
            a, b, C[np.ix_(rows, cols)], numItermax=10**9, check_marginals=False
        )
    )


def ott_iterations(shape: Shape, epsilon: float, n_iter: int) -> Solver:
    """Return `n_iter` compiled float32 iterations on OTT-JAX's grid, in kernel mode."""
    import jax
    from ott.geometry import costs, grid
    from ott.problems.linear.linear_problem import LinearProblem
    from ott.solvers.linear.sinkhorn import Sinkhorn

    geometry = grid.Grid(
        x=[jax.numpy.arange(float(n)) for n in shape],
        cost_fns=[costs.Euclidean()],
        epsilon=epsilon,
    )
    solver = Sinkhorn(
        lse_mode=False,
        min_iterations=n_iter,
        max_iterations=n_iter,
        inner_iterations=n_iter,
    )
    compiled = jax.jit(lambda a, b: solver(LinearProblem(geometry, a, b)).reg_ot_cost)
    return lambda u, v: float(compiled(u.ravel(), v.ravel()))


def paper_loop() -> Callable[[np.ndarray, np.ndarray, float, int], np.ndarray]:
    """Compile paper_loop.c. The function returned gives the rows phi and psi."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("paper_loop.c"), f"{folder}/loop.so"
        compiler = os.environ.get("CC", "cc")
        subprocess.run(
            [compiler, "-O3", "-shared", "-fPIC", source, "-o", library], check=True
        )
        iterate = ctypes.CDLL(library).iterate
    array = np.ctypeslib.ndpointer(np.float64, flags="C")
    iterate.argtypes = [ctypes.c_size_t] * 2 + [ctypes.c_double] + [array] * 3

    def run(u: np.ndarray, v: np.ndarray, decay: float, n_iter: int) -> np.ndarray:
        work = np.empty((4, len(u)))
        iterate(len(u), n_iter, decay, u, v, work)
        return work[:2]

    return run
