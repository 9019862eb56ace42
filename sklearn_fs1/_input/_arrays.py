"""Users' containers as arrays of real numbers."""

from decimal import Decimal
from numbers import Complex, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._grid import FloatArray
from ._labels import locate
from ._memory import allocate

_REAL_TYPES = (Real, Decimal, np.bool_)


def check_distances(array: NDArray[Any], source: object) -> FloatArray:
    """Return a precomputed matrix as C-contiguous float64, copied only if it is not."""
    if array.ndim != 2:
        raise ValueError(f"Precomputed distances must be a matrix, not {array.shape}.")
    check_non_negative(array, source, "X", "Distances cannot be negative.")
    is_ready = array.dtype == np.float64 and array.flags.c_contiguous
    return array if is_ready and array.flags.aligned else flat_copy(array, "X")


def check_weights(sample_weight: ArrayLike | None, n_rows: int) -> FloatArray:
    """Return a non-negative weight per row."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = as_real_array(sample_weight, "sample_weight")
    if weights.shape not in ((), (n_rows,)):
        raise ValueError(
            f"sample_weight has shape {weights.shape}; give one weight for each of the "
            f"{n_rows} rows."
        )
    check_non_negative(weights, None, "sample_weight", "Weights cannot be negative.")
    if not weights.any():
        raise ValueError("Every weight in sample_weight is zero; one must be positive.")
    return np.full(n_rows, weights, dtype=np.float64)


def as_collection(X: ArrayLike, name: str) -> NDArray[Any]:
    """Return at least one row of real numbers, without a copy where possible."""
    array = as_real_array(X, name)
    if array.ndim < 2:
        raise ValueError(
            f"{name} must hold one histogram per row, but has shape {array.shape}. "
            f"Reshape your data: a single histogram is [{name}]."
        )
    if array.size == 0:
        missing = "feature(s)" if len(array) else "sample(s)"
        raise ValueError(
            f"{name} has 0 {missing} (shape={array.shape}) while a minimum of 1 is "
            "required."
        )
    return array


def as_real_array(values: Any, name: str) -> NDArray[Any]:
    """Return a dense array of some real dtype, without a copy where possible."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values
    if sparse.issparse(values):
        return _densify(values, name)
    _check_no_dates(values, name)
    try:
        # np.asarray would drop the mask, also that of each array in a list.
        keep_mask = isinstance(values, np.ma.MaskedArray | list | tuple)
        array = np.ma.asarray(values) if keep_mask else np.asarray(values)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a rectangular array. Put all histograms on one grid."
        ) from error
    if np.ma.is_masked(array):
        place = locate(np.ma.getmaskarray(array), values, name)
        raise ValueError(f"Masked value in {place}. Fill it, as with .filled(0).")
    array = np.asarray(array)
    if array.dtype.kind in "OSU":
        return _objects_to_floats(values, name)
    _check_real_dtype(array.dtype, name)
    return array


def flat_copy(array: NDArray[Any], name: str) -> FloatArray:
    """Copy a collection to C-contiguous float64 rows."""
    rows = allocate(array.shape, f"A float64 copy of {name}", "Pass fewer rows.")
    rows[...] = array
    return rows.reshape(len(rows), -1)


def check_finite(array: NDArray[Any], source: object, name: str) -> None:
    """Refuse NaN and infinity. `source` is the user's object, for its labels."""
    # Reductions need no temporary array, and NaN propagates through them.
    extremes = (float(array.min()), float(array.max()))
    if not np.isfinite(extremes).all():
        place = locate(~(abs(array) <= np.finfo(np.float64).max), source, name)
        raise ValueError(f"NaN or infinity in {place}. Fill it in or drop the row.")


def check_non_negative(
    array: NDArray[Any], source: object, name: str, remedy: str
) -> None:
    """Refuse NaN, infinity and negative values."""
    check_finite(array, source, name)
    if array.min() < 0:
        place = locate(array < 0, source, name)
        raise ValueError(f"Negative values in data, first in {place}. {remedy}")


def _check_real_dtype(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} is {dtype}. Take its magnitude."
        )
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {dtype}.")


def _check_no_dates(values: Any, name: str) -> None:
    """Refuse the dates in a polars frame, which it would turn into numbers."""
    if hasattr(values, "to_numpy") and hasattr(type(values), "schema"):
        for column, dtype in values.schema.items():
            if dtype.is_temporal():
                raise ValueError(
                    f"Column {column!r} of {name} holds {dtype}, not masses. Drop it."
                )


def _densify(matrix: Any, name: str) -> FloatArray:
    _check_real_dtype(matrix.dtype, name)
    dense = allocate(matrix.shape, f"A dense copy of {name}", "Pass fewer rows.")
    # Cast first: duplicate entries of a small integer type could wrap around.
    return type(matrix)(matrix, dtype=np.float64).toarray(out=dense)


def _objects_to_floats(values: Any, name: str) -> FloatArray:
    """Convert item by item, since NumPy would parse text that looks like a number."""
    items = np.asarray(values, dtype=object)
    odd_types = {
        t for t in set(map(type, items.flat)) if not issubclass(t, _REAL_TYPES)
    }
    if not odd_types:
        return items.astype(np.float64)

    is_odd = np.reshape([type(item) in odd_types for item in items.flat], items.shape)
    item, place = items[is_odd][0], locate(is_odd, values, name)
    if isinstance(item, Complex):
        raise ValueError(f"Complex data not supported: {place} is {item!r}.")
    if item is None or type(item).__name__ == "NAType":
        raise ValueError(f"Missing value in {place}. Fill it in or drop the row.")
    if isinstance(item, dict | set | list | tuple):
        # The type and wording that scikit-learn's estimator checks ask for.
        raise TypeError(
            f"{place} is a {type(item).__name__}, but each entry of the argument must "
            "be neither a string nor a container, only a number."
        )
    raise ValueError(
        f"{place} is {item!r}, not a number. Drop columns of text or dates, or move "
        "them to the index."
    )
