"""The distance functions."""

import numpy as np
from numpy.typing import ArrayLike

from ._engine._blocks import PairSolver, warn_if_short
from ._engine._boxes import LONE_ROW
from ._engine._repeated import repeated_distance
from ._engine._routes import solve_pairs
from ._engine._workers import thread_count
from ._grid import FloatArray, GridLike
from ._input._histograms import (
    check_collection,
    check_collections,
    check_no_overflow,
    check_on_empty,
    check_pair,
    for_solver,
)
from ._input._options import Epsilon, resolve_options


def w1_distance(
    u: ArrayLike,
    v: ArrayLike,
    *,
    grid: GridLike = None,
    epsilon: Epsilon = "auto",
    cancel_shared: bool = True,
    tol: float = 1e-3,
    max_iter: int = 10_000,
    mass_penalty: float | None = None,
) -> float:
    """Compute the Wasserstein-1 distance between two histograms on a grid.

    This is the least cost of moving one histogram onto the other, after scaling each
    to unit mass, when a move costs its L1 (city-block) length. By default the value
    is exact on one axis, and on more is proven to be within `tol` of exact.

    The function also serves as a scikit-learn ``metric``. Give neighbour estimators
    ``algorithm="brute"``: their trees rely on an exact triangle inequality.

    Parameters
    ----------
    u, v : array-like of shape grid.shape or (n_cells,)
        The mass in each cell: bin contents, not samples. It must be non-negative
        unless `mass_penalty` is set.
    grid : Grid, tuple of int or None, default=None
        Positions of the cells, or the shape of a grid with spacing 1. None takes the
        histograms' own shape, so flat histograms are one-dimensional.
    epsilon : float or "auto", default="auto"
        "auto" gives the exact distance to within `tol`, and 0 gives it to rounding. A
        positive number, in units of distance, gives the cost of the plan with that
        much entropic regularisation, which is biased upwards. Smaller is then closer
        to the exact value and slower.
    cancel_shared : bool, default=True
        Transport only ``u - v``. The value is then symmetric and 0 for equal
        histograms. False gives the cost of the entropic plan from `u` to `v`, which is
        positive even if they are equal. "auto" then stays exact on one axis, and on
        more stands for an eighth of the finest axis's median gap.
    tol : float, default=1e-3
        Relative error allowed. With "auto" it is proven for each pair: 1e-2 is faster,
        and 0 is exact. For an entropic value it is an estimate of the error from
        stopping early, and does not cover the bias.
    max_iter : int, default=10_000
        Most iterations to spend on a pair. Reaching it gives a ``ConvergenceWarning``.
    mass_penalty : float, default=None
        The cost of creating or destroying a unit of mass, in units of distance. With
        a number nothing is scaled to unit mass, values may be negative and histograms
        empty, and no mass travels further than twice the penalty. This is the
        Kantorovich-Rubinstein distance. It needs ``cancel_shared=True``.

    Returns
    -------
    float
        The distance, in the units of the grid.

    See Also
    --------
    pairwise_w1_distances : Many distances at once, much faster than a loop.
    align_histograms : Puts histograms with positions of their own on one grid.

    Examples
    --------
    >>> from sklearn_fs1 import w1_distance
    >>> w1_distance([3, 1, 0, 0], [0, 0, 1, 3])
    2.5
    >>> round(w1_distance([[1, 0], [0, 0]], [[0, 0], [0, 1]]), 3)
    2.0
    >>> w1_distance([1, 0, 0], [0, 0, 2], mass_penalty=5)
    7.0
    """
    given = epsilon, cancel_shared, tol, max_iter, mass_penalty
    if (value := repeated_distance(u, v, grid, given)) is not None:
        return value
    u, v, grid = check_pair(u, v, grid, mass_penalty is None)
    options = resolve_options(grid, *given)
    check_no_overflow(options, u, v)
    values, shortfall = solve_pairs(
        u[None], v[None], LONE_ROW, LONE_ROW, options, thread_count()
    )
    warn_if_short(shortfall, options)
    return values.item()


def pairwise_w1_distances(
    X: ArrayLike,
    Y: ArrayLike | None = None,
    *,
    grid: GridLike = None,
    epsilon: Epsilon = "auto",
    cancel_shared: bool = True,
    tol: float = 1e-3,
    max_iter: int = 10_000,
    mass_penalty: float | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    on_empty: str = "raise",
) -> FloatArray:
    """Compute the Wasserstein-1 distance from every row of X to every row of Y.

    An entry depends only on its two histograms: not on the other rows, the number of
    threads or `n_jobs`.

    Parameters
    ----------
    X : array-like of shape (n_X, n_cells) or (n_X, ...)
        One histogram per row. Sparse rows on one axis stay sparse, unless `epsilon` is
        positive.
    Y : array-like of shape (n_Y, n_cells) or (n_Y, ...), default=None
        The histograms to compare with. None means X.
    grid, epsilon, cancel_shared, tol, max_iter, mass_penalty
        As in :func:`w1_distance`.
    n_jobs : int or None, default=None
        None works in this process on all cores, limited as ``KMeans`` is by
        ``OMP_NUM_THREADS``, threadpoolctl and CPU quotas. A number sends blocks of
        pairs to that many joblib workers of one thread each, -1 meaning all. Inside
        ``joblib.parallel_config(backend="dask")`` they run on a cluster.
    verbose : bool, default=False
        Show a progress bar.
    on_empty : {"raise", "warn"}, default="raise"
        Refuse a row without mass, or treat it as uniform, with a warning. With
        `mass_penalty` such a row is valid as it is.

    Returns
    -------
    ndarray of shape (n_X, n_Y)
        The distances.

    See Also
    --------
    WassersteinNeighborsTransformer : Only the smallest entries of each row.

    Examples
    --------
    >>> from sklearn_fs1 import pairwise_w1_distances
    >>> pairwise_w1_distances([[1, 0, 0], [0, 1, 0], [0, 1, 1]])
    array([[0. , 1. , 1.5],
           [1. , 0. , 0.5],
           [1.5, 0.5, 0. ]])
    """
    on_empty, normalize = check_on_empty(on_empty), mass_penalty is None
    if Y is None:
        X_rows, grid = check_collection(
            X, grid, "X", on_empty, normalize, keep_sparse=True
        )
    else:
        X_rows, Y_rows, grid = check_collections(
            X, Y, grid, on_empty, normalize, keep_sparse=True
        )
    options = resolve_options(grid, epsilon, cancel_shared, tol, max_iter, mass_penalty)
    X_rows = for_solver(X_rows, "X", options)
    Y_rows = X_rows if Y is None else for_solver(Y_rows, "Y", options)
    with PairSolver(options, n_jobs, verbose) as solver:
        return solver.matrix(X_rows, Y_rows)


def paired_w1_distances(
    X: ArrayLike,
    Y: ArrayLike,
    *,
    grid: GridLike = None,
    epsilon: Epsilon = "auto",
    cancel_shared: bool = True,
    tol: float = 1e-3,
    max_iter: int = 10_000,
    mass_penalty: float | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    on_empty: str = "raise",
) -> FloatArray:
    """Compute the Wasserstein-1 distance from each row of X to the same row of Y.

    Parameters
    ----------
    X, Y : array-like of shape (n, n_cells) or (n, ...)
        One histogram per row.
    grid, epsilon, cancel_shared, tol, max_iter, mass_penalty
        As in :func:`w1_distance`.
    n_jobs, verbose, on_empty
        As in :func:`pairwise_w1_distances`.

    Returns
    -------
    ndarray of shape (n,)
        The distances.

    Examples
    --------
    >>> from sklearn_fs1 import paired_w1_distances
    >>> paired_w1_distances([[1, 0, 0], [0, 1, 0]], [[0, 0, 1], [0, 1, 1]])
    array([2. , 0.5])
    """
    on_empty, normalize = check_on_empty(on_empty), mass_penalty is None
    X_rows, Y_rows, grid = check_collections(
        X, Y, grid, on_empty, normalize, keep_sparse=True
    )
    n_X, n_Y = X_rows.shape[0], Y_rows.shape[0]
    if n_X != n_Y:
        raise ValueError(
            f"X has {n_X} rows and Y has {n_Y}, so they cannot be paired. For "
            "every row against every row use pairwise_w1_distances."
        )
    options = resolve_options(grid, epsilon, cancel_shared, tol, max_iter, mass_penalty)
    X_rows, Y_rows = for_solver(X_rows, "X", options), for_solver(Y_rows, "Y", options)
    rows = np.arange(n_X, dtype=np.intp)
    with PairSolver(options, n_jobs, verbose) as solver:
        return solver.pairs(X_rows, Y_rows, rows, rows)
