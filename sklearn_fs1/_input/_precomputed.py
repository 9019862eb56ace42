"""Matrices of distances that the user computed."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._grid import FloatArray
from ._arrays import as_collection, as_real_data, check_non_negative, flat_copy
from ._warnings import warn_caller

_TO_DISTANCES = (
    "Turn similarities S into distances first: 1 - S for cosines and correlations, "
    "sqrt(S[i, i] + S[j, j] - 2 * S[i, j]) for a kernel."
)


def check_precomputed(X: ArrayLike, square: bool) -> FloatArray:
    """Return distances as C-contiguous float64, copied only if they are not."""
    array = as_real_data(X, "X")
    if sparse.issparse(array):
        raise ValueError(
            "Precomputed distances cannot be sparse, since a missing entry is not a "
            "distance of 0. Pass the full matrix."
        )
    if square and array.ndim == 1 and _is_triangular_number(len(array)):
        raise ValueError(
            f"X has shape {array.shape}, like the condensed distances that pdist "
            "returns. Reshape your data with scipy.spatial.distance.squareform."
        )
    if array.ndim != 2:
        raise ValueError(
            f"Precomputed distances must be a matrix, not {array.shape}. Reshape your "
            "data to a row for each sample and a column for each fitted sample."
        )
    array = as_collection(array, "X")
    check_non_negative(
        array,
        X,
        "X",
        "Distances cannot be negative. Clip rounding noise with np.clip(X, 0, None). "
        + _TO_DISTANCES,
    )
    if not (
        array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned
    ):
        array = flat_copy(array, "X")
    if square:
        _check_square(array)
    return array


def _is_triangular_number(n: int) -> bool:
    return n > 0 and math.isqrt(8 * n + 1) ** 2 == 8 * n + 1


def _check_square(matrix: FloatArray) -> None:
    if len(matrix) != matrix.shape[1]:
        raise ValueError(
            "With metric='precomputed', fit needs a square matrix of distances; X has "
            f"shape {matrix.shape}. If its rows are histograms, use metric='w1'."
        )
    has_lower = any(row[:i].any() for i, row in enumerate(matrix))
    has_upper = any(row[i + 1 :].any() for i, row in enumerate(matrix))
    if has_lower != has_upper:
        raise ValueError(
            f"X is triangular: every distance {'above' if has_lower else 'below'} its "
            "diagonal is 0. Fill in the other half with np.maximum(X, X.T)."
        )

    # Neither asymmetry nor a positive diagonal is suspect: entropic costs have both.
    own = matrix.diagonal()
    with np.errstate(over="ignore", invalid="ignore"):
        if not own.any() or not own.mean() > matrix.mean() * (1 + 1e-6):
            return
        is_symmetric = np.allclose(matrix.sum(axis=0), matrix.sum(axis=1), atol=0)
    cause = f"X looks like similarities: its diagonal is {{}}. {_TO_DISTANCES}"
    if (own * (1 + 1e-6) >= matrix.max(axis=1)).all():
        raise ValueError(cause.format("the largest entry of every row"))
    if is_symmetric:
        warn_caller(cause.format("larger than the rest on average"))
