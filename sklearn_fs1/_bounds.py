"""A bracket on the exact W1."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from ._engine._routes import certify
from ._engine._workers import thread_count
from ._grid import GridLike
from ._input._histograms import check_no_overflow, check_pair
from ._input._options import Epsilon, resolve_options


class W1Bounds(NamedTuple):
    """The result of :func:`w1_bounds`.

    Attributes
    ----------
    lower, upper : float
        The exact W1 lies between the two.

    Examples
    --------
    >>> from sklearn_fs1 import w1_bounds
    >>> bounds = w1_bounds([1, 0], [0, 1])
    >>> round(bounds.lower, 12), round(bounds.upper, 12)
    (1.0, 1.0)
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
    mass_penalty: float | None = None,
) -> W1Bounds:
    """Bracket the exact Wasserstein-1 distance between two histograms.

    These are the bounds of :func:`w1_solve`, which allow for all rounding. They hold
    whether or not the solver converged, so there is no ``ConvergenceWarning``: a wide
    bracket shows it. On one axis only rounding keeps them apart.

    Parameters
    ----------
    u, v : array-like of shape grid.shape or (n_cells,)
        The mass in each cell.
    grid, tol, max_iter, mass_penalty
        As in :func:`w1_distance`. The bounds end up at most ``2 * tol`` apart,
        relatively.
    epsilon : float or "auto", default="auto"
        0 acts as ``tol=0``. Other values change nothing, since the bounds are always
        on the exact distance.

    Returns
    -------
    W1Bounds
        A named tuple ``(lower, upper)``.

    Examples
    --------
    >>> from sklearn_fs1 import w1_bounds
    >>> lower, upper = w1_bounds([[2, 1], [1, 0]], [[0, 1], [1, 2]])
    >>> round(lower, 2), round(upper, 2)
    (1.0, 1.0)
    """
    u, v, grid = check_pair(u, v, grid, mass_penalty is None)
    options = resolve_options(grid, epsilon, True, tol, max_iter, mass_penalty)
    check_no_overflow(options, u, v)
    found, _ = certify(u, v, options, thread_count())
    return W1Bounds(found.lower, found.upper)
