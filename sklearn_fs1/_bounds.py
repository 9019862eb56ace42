"""A bracket on the exact W1, from the state of the entropic solver."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._engine._boxes import LONE_ROW, Pairs
from ._engine._entropic import attempt
from ._engine._routes import solve_pairs
from ._engine._workers import thread_count
from ._grid import FloatArray, Grid, GridLike
from ._input._histograms import check_pair
from ._input._options import Epsilon, resolve_options

_ULP = float(np.finfo(np.float64).eps)


class W1Bounds(NamedTuple):
    """The result of :func:`w1_bounds`.

    Attributes
    ----------
    lower, upper : float
        The exact W1 lies between the two.

    Examples
    --------
    >>> from sklearn_fs1 import w1_bounds
    >>> w1_bounds([1, 0], [0, 1])
    W1Bounds(lower=1.0, upper=1.0)
    """

    lower: float
    upper: float


def w1_bounds(
    u: ArrayLike,
    v: ArrayLike,
    *,
    grid: GridLike = None,
    epsilon: Epsilon = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
) -> W1Bounds:
    """Bracket the exact Wasserstein-1 distance between two histograms.

    The upper bound is the cost of a feasible flow, and the lower one the value of a
    1-Lipschitz potential. Both hold whether or not the solver converged, so there is
    no ``ConvergenceWarning``: a wide bracket shows it. A smaller `epsilon` together
    with a smaller `tol` narrows it.

    Parameters
    ----------
    u, v : array-like of shape grid.shape or (n_cells,)
        Non-negative mass in each cell.
    grid, epsilon, tol, max_iter
        As in :func:`w1_distance`. Where the closed form is used, both bounds equal it.

    Returns
    -------
    W1Bounds
        A named tuple ``(lower, upper)``.

    Examples
    --------
    >>> from sklearn_fs1 import w1_bounds
    >>> lower, upper = w1_bounds([[2, 1], [1, 0]], [[0, 1], [1, 2]])
    >>> round(lower, 3), round(upper, 3)
    (1.0, 1.0)
    """
    u, v, grid = check_pair(u, v, grid)
    options = resolve_options(grid, epsilon, True, tol, max_iter)
    pair = u[None], v[None], LONE_ROW, LONE_ROW
    if options.epsilon == 0:
        exact = solve_pairs(*pair, options, 1)[0].item()
        return W1Bounds(exact, exact)
    if np.array_equal(u, v):
        return W1Bounds(0.0, 0.0)

    potential = np.empty(grid.n_cells)
    (found,) = attempt(
        Pairs(*pair, thread_count()),
        options,
        options.max_iter,
        careful=True,
        potential=potential,
    )
    difference = (u - v).reshape(grid.shape)
    potential = potential.reshape(grid.shape)
    potential -= potential.max()
    # The solver may have swapped u and v.
    difference *= 1 if np.vdot(potential, difference) >= 0 else -1
    lower = max(
        np.vdot(_lipschitz_envelope(each, grid), difference)
        for each in (potential, _rounded(potential, difference, grid))
    )

    # Rounding errors, in the masses and along the sweeps, can travel the whole grid.
    extent = sum(float(gaps.sum()) for gaps in grid.gaps)
    margin = 4 * _ULP * extent * (1 + sum(grid.shape) * float(abs(difference).sum()))
    return W1Bounds(max(float(lower) - margin, 0.0), float(found["upper"]) + margin)


def _lipschitz_envelope(potential: FloatArray, grid: Grid) -> FloatArray:
    """Return the lowest 1-Lipschitz function above `potential`."""
    for axis, gaps in enumerate(grid.gaps):
        x = np.cumsum(np.r_[0, gaps])
        lines = np.moveaxis(potential, axis, -1)
        from_before = np.maximum.accumulate(lines + x, axis=-1) - x
        from_after = np.maximum.accumulate((lines - x)[..., ::-1], axis=-1)[..., ::-1]
        potential = np.moveaxis(np.maximum(from_before, from_after + x), -1, axis)
    return potential


def _rounded(potential: FloatArray, difference: FloatArray, grid: Grid) -> FloatArray:
    """Round to multiples of the gap, as an optimal potential on an even grid is.

    Of all offsets, take the one with the best bound. The mean over them is the bound
    before rounding, so on an even grid the best is never worse.
    """
    gap = min((gaps.min() for gaps in grid.gaps if gaps.size), default=1.0)
    gap = max(gap, _ULP * np.ptp(potential))
    fractions, steps = np.modf((potential - potential.min()).ravel() / gap)
    order = np.argsort(-fractions)
    n_raised = np.cumsum(np.r_[0, difference.ravel()[order]]).argmax()
    steps[order[:n_raised]] += 1
    return gap * steps.reshape(grid.shape)
