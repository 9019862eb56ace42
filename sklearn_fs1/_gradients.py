"""Distances with their gradients."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._engine._blocks import PairSolver
from ._grid import FloatArray, GridLike
from ._input._arrays import RealData, as_collection
from ._input._histograms import check_collections, check_no_overflow, check_on_empty
from ._input._options import resolve_options

_CACHED_CELLS = 2**15


class W1Gradients(NamedTuple):
    """What `paired_w1_gradients` returns.

    Attributes
    ----------
    distances : ndarray of shape (n,)
        The distance of each pair.
    X, Y : ndarray
        In row k, the gradient of ``distances[k]`` with respect to row k of that input.

    Examples
    --------
    >>> from sklearn_fs1 import paired_w1_gradients
    >>> paired_w1_gradients([[1, 0]], [[0, 2]], mass_penalty=3)
    W1Gradients(distances=array([4.]), X=array([[-2., -3.]]), Y=array([[2., 3.]]))
    """

    distances: FloatArray
    X: FloatArray
    Y: FloatArray


def paired_w1_gradients(
    X: ArrayLike,
    Y: ArrayLike,
    *,
    grid: GridLike = None,
    tol: float = 1e-3,
    max_iter: int = 10_000,
    mass_penalty: float | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    on_empty: str = "raise",
) -> W1Gradients:
    """Compute the distance from each row of X to that of Y, and its gradients.

    The gradients are with respect to the arrays as given, so they pass through the
    scaling to unit mass. They are finite on empty cells too. Where the distance has a
    kink they are a subgradient.

    On several axes they are those of a lower bound that is proven to `tol`. That is
    enough to descend, but does not limit the error in a single cell; ``tol=0`` does.

    Parameters
    ----------
    X, Y : array-like of shape (n, n_cells) or (n, ...)
        One histogram per row.
    grid, tol, max_iter, mass_penalty
        As in :func:`w1_distance`.
    n_jobs, verbose, on_empty
        As in :func:`pairwise_w1_distances`. A row that is treated as uniform has a
        gradient of 0.

    Returns
    -------
    W1Gradients
        A named tuple ``(distances, X, Y)``. The gradients are dense float64 arrays in
        the shapes of the inputs.

    See Also
    --------
    paired_w1_distances : The distances alone.

    Examples
    --------
    Mass added to the last cell brings the first histogram closer to the second:

    >>> from sklearn_fs1 import paired_w1_gradients
    >>> found = paired_w1_gradients([[1, 1, 0]], [[0, 1, 3]])
    >>> found.distances, found.X
    (array([1.25]), array([[ 0.25, -0.25, -0.75]]))
    """
    on_empty, normalize = check_on_empty(on_empty), mass_penalty is None
    X_rows, Y_rows, grid = check_collections(X, Y, grid, on_empty, normalize)
    if len(X_rows) != len(Y_rows):
        raise ValueError(
            f"X has {len(X_rows)} rows and Y has {len(Y_rows)}, so they cannot be "
            "paired. To compare every row with one target, repeat that with np.repeat."
        )
    options = resolve_options(grid, "auto", True, tol, max_iter, mass_penalty)
    check_no_overflow(options, X_rows, Y_rows)
    with PairSolver(options, n_jobs, verbose) as solver:
        distances, potentials = solver.potentials(X_rows, Y_rows)

    # The checked rows are our own copies, so the gradients can take their place.
    X, Y = as_collection(X, "X"), as_collection(Y, "Y")
    if normalize:
        _chain_through_scaling(X_rows, X, potentials, 1, "X")
        _chain_through_scaling(Y_rows, Y, potentials, -1, "Y")
    else:
        X_rows, Y_rows = potentials, np.subtract(0, potentials, out=Y_rows)
    return W1Gradients(distances, X_rows.reshape(X.shape), Y_rows.reshape(Y.shape))


def _chain_through_scaling(
    rows: FloatArray, given: RealData, potentials: FloatArray, sign: int, name: str
) -> None:
    """Overwrite rows of unit mass with the gradients for the rows as given.

    That is the potential, less its mean under the row, over the row's total.
    """
    step = _CACHED_CELLS // rows.shape[1] + 1
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        scaled, potential = rows[part], potentials[part]
        # The total may overflow. A cell's share of it and its own mass cannot.
        cells = scaled.argmax(axis=1)
        each = np.arange(len(cells))
        shares = sign * scaled[each, cells]
        masses = given[part][each, *np.unravel_index(cells, given.shape[1:])]
        masses = np.where(masses > 0, masses.astype(np.float64), np.inf)

        means = np.einsum("ij,ij->i", scaled, potential)
        np.subtract(potential, means[:, None], out=scaled)
        scaled *= shares[:, None]
        try:
            with np.errstate(over="raise", under="ignore"):
                scaled /= masses[:, None]
        except FloatingPointError:
            raise ValueError(
                f"A row of {name} has so little mass that its gradient overflows "
                f"float64. Multiply {name} by a constant, which leaves the distances "
                "as they are and divides the gradient by the same."
            ) from None
