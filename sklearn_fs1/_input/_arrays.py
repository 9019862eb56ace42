"""Users' containers as arrays of real numbers."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Complex, Real
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._core._masses import holds_only_numbers
from .._grid import FloatArray, IndexArray
from ._arrow import from_arrow, from_polars, is_arrow_column
from ._containers import (
    is_frame,
    is_lazy,
    is_numpy_histogram,
    name_entry,
    nested_arrays,
    offers,
)
from ._memory import allocate
from ._reader import masses_of
from ._sparse import canonical, densify, write_dense

# A dense array of some real dtype, or a SciPy sparse one.
RealData: TypeAlias = Any

_REAL_TYPES = (Real, Decimal, np.bool_)
_DEEPEST_LIST = 64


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


def as_collection(X: Any, name: str) -> RealData:
    """Return at least one row: dense and uncopied where possible, or canonical CSR."""
    if isinstance(X, list | tuple) and X and all(map(_is_sparse_row, X)):
        X = _stack_rows(X, name)
    array = as_real_data(X, name)
    if array.ndim < 2:
        raise ValueError(
            f"{name} must hold one histogram per row, but has shape {array.shape}. "
            f"Reshape your data: a single histogram is [{name}]. For one pair, and as "
            "a scikit-learn metric=, use w1_distance."
        )
    if 0 in array.shape:
        missing = "feature(s)" if array.shape[0] else "sample(s)"
        raise ValueError(
            f"{name} has 0 {missing} (shape={array.shape}) while a minimum of 1 is "
            "required."
        )
    if isinstance(array, np.ndarray):
        return array
    return canonical(array) if array.ndim == 2 else densify(array, name)


def as_real_data(values: Any, name: str) -> RealData:
    """Do as `as_real_array`, but leave sparse data as it is."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values
    if sparse.issparse(values):
        _check_real_dtype(values.dtype, name)
        return values
    is_list = isinstance(values, list | tuple)
    if is_list and values and all(map(sparse.issparse, values)):
        return _stack_images(values, name)
    bare = unwrap(values, name)
    if (items := nested_arrays(bare)) is not None:
        return as_real_data(items, name)

    try:
        array = np.asarray(bare)
    except ValueError as error:
        _refuse_ragged(values, name, error)
    if array.dtype.kind in "OSU":
        return _objects_to_floats(np.asarray(bare, dtype=object), values, name)
    _check_real_dtype(array.dtype, name)
    return array


def as_real_array(values: Any, name: str) -> NDArray[Any]:
    """Return a dense array of some real dtype, without a copy where possible."""
    data = as_real_data(values, name)
    return data if isinstance(data, np.ndarray) else densify(data, name)


def flat_copy(array: RealData, name: str) -> FloatArray:
    """Copy a collection to C-contiguous float64 rows."""
    if sparse.issparse(array):
        return densify(array, name)
    rows = empty_rows(array.shape, name)
    rows[...] = array
    return rows.reshape(len(rows), -1)


def empty_rows(shape: tuple[int, ...], name: str) -> FloatArray:
    """Make room for a float64 copy."""
    return allocate(shape, f"A float64 copy of {name}", "Pass fewer rows.", np.empty)


def dense_rows(array: RealData, which: IndexArray) -> FloatArray:
    """Copy some rows of a collection to a float64 array."""
    rows = array[which]
    return densify(rows, "X") if sparse.issparse(rows) else rows.astype(np.float64)


def check_finite(array: RealData, source: object, name: str) -> None:
    """Refuse NaN and infinity. `source` is the user's object, for its labels."""
    # Reductions need no temporary array, and NaN propagates through them.
    extremes = float(array.min()), float(array.max())
    if not np.isfinite(extremes).all():
        index = _first(array, lambda x: ~(abs(x) <= np.finfo(np.float64).max))
        remedy = (
            "If NaN means that nothing is there, as in a masked map or a joined table, "
            "replace it by 0 with np.nan_to_num or .fillna(0). If the value is "
            "unknown, fill it in or leave the histogram out."
            if np.isnan(extremes).any()
            else "Look for a division by 0 or an overflow in how it was computed."
        )
        place = name_entry(index, source, name)
        raise ValueError(f"NaN or infinity in {place}. {remedy}")


def check_non_negative(array: RealData, source: object, name: str, remedy: str) -> None:
    """Refuse NaN, infinity and negative values."""
    check_finite(array, source, name)
    if array.min() < 0:
        place = name_entry(_first(array, lambda x: x < 0), source, name)
        raise ValueError(f"Negative values in data, first in {place}. {remedy}")


def _first(array: RealData, is_bad: Callable[[Any], Any]) -> tuple[int, ...]:
    """Return the index of the first bad entry of a dense array or of CSR rows."""
    if sparse.issparse(array):
        k = is_bad(array.data).argmax()
        return int(array.indptr.searchsorted(k, "right")) - 1, int(array.indices[k])
    return tuple(map(int, np.unravel_index(is_bad(array).argmax(), array.shape)))


def unwrap(values: Any, name: str, at: tuple[int, ...] = ()) -> Any:
    """Take off, at any depth of lists, what `np.asarray` would drop or misread."""
    if offers(values, "to_arrow", "dtype"):
        values = from_polars(values)
    if isinstance(values, list | tuple):
        if holds_only_numbers(values):
            return values
        if len(at) == _DEEPEST_LIST:
            raise ValueError(f"The lists in {name} are nested too deeply for an array.")
        return [unwrap(item, name, (*at, i)) for i, item in enumerate(values)]
    if sparse.issparse(values):
        return as_real_array(values, name)
    if is_arrow_column(values):
        return from_arrow(values)

    values = masses_of(values, name)
    if is_lazy(values):
        values = values.compute()
    if offers(values, "__array__") and not is_frame(values):
        values = np.asanyarray(values)
    is_array = isinstance(values, np.ndarray) and not values.dtype.names
    if is_array and np.ma.is_masked(values):
        index = at + _first(np.ma.getmaskarray(values), np.asarray)
        raise ValueError(
            f"Masked value in {name_entry(index, None, name)}. If masked cells hold "
            "no mass, pass .filled(0)."
        )
    return values


def _is_sparse_row(item: Any) -> bool:
    return sparse.issparse(item) and item.shape[:-1] in ((), (1,))


def _stack_rows(rows: Any, name: str) -> sparse.csr_array:
    if len({row.shape[-1] for row in rows}) > 1:
        _refuse_ragged(rows, name)
    return sparse.vstack([canonical(as_real_data(row, name)) for row in rows])


def _stack_images(images: Any, name: str) -> FloatArray:
    if len({image.shape for image in images}) > 1:
        _refuse_ragged(images, name)
    stack = empty_rows((len(images), *images[0].shape), name)
    for image, out in zip(images, stack, strict=True):
        write_dense(as_real_data(image, name), out)
    return stack


def _refuse_ragged(values: Any, name: str, cause: Exception | None = None) -> NoReturn:
    if is_numpy_histogram(values) or (
        isinstance(values, list | tuple) and any(map(is_numpy_histogram, values))
    ):
        raise ValueError(
            f"{name} holds bin edges beside the counts, as np.histogram returns. Pass "
            "the counts alone with grid=Grid.from_edges(edges), or give a list of such "
            "tuples to align_histograms."
        ) from None
    raise ValueError(
        f"{name} is not a rectangular array: its parts differ in length. Put sets of "
        "observations on one grid with align_samples, and histograms with different "
        "cells with align_histograms."
    ) from cause


def _check_real_dtype(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} is {dtype}. Take its magnitude."
        )
    if dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must hold real numbers, not {dtype}: the mass in each cell. For "
            "observations use align_samples."
        )


def _objects_to_floats(items: NDArray[Any], source: object, name: str) -> FloatArray:
    """Convert item by item, since NumPy would parse text that looks like a number."""
    odd_types = {
        t
        for t in set(map(type, items.flat))
        if not issubclass(t, _REAL_TYPES) or t is np.timedelta64
    }
    if not odd_types:
        try:
            return items.astype(np.float64)
        except OverflowError:
            raise ValueError(
                f"A number in {name} is too large for float64. Divide by a constant."
            ) from None

    is_odd = np.reshape([type(item) in odd_types for item in items.flat], items.shape)
    index = _first(is_odd, np.asarray)
    _refuse_item(items[index], name_entry(index, source, name), is_whole=not index)


def _refuse_item(item: Any, place: str, is_whole: bool) -> NoReturn:
    kind = type(item).__name__
    if isinstance(item, Complex) and not isinstance(item, Real):
        raise ValueError(f"Complex data not supported: {place} is {item!r}.")
    if isinstance(item, Mapping | set | list | tuple | np.ndarray):
        remedy = (
            "If its keys are positions, pass a list of such to align_histograms."
            if isinstance(item, Mapping)
            else "If a column holds the histograms, pass that column alone."
        )
        # The type and wording that scikit-learn's estimator checks ask for.
        raise (ValueError if isinstance(item, np.ndarray) else TypeError)(
            f"{place} is a {kind}, but each entry of the argument must be neither a "
            f"string nor a container, only a number. {remedy}"
        )
    if is_whole:
        raise ValueError(
            f"{place} is a {kind}, not an array of numbers. Load or collect it first, "
            "as list() does for a generator."
        )
    if item is None or kind == "NAType":
        raise ValueError(
            f"Missing value in {place}. If nothing is there, replace it by 0; if it is "
            "unknown, fill it in or leave the histogram out."
        )
    raise ValueError(
        f"{place} is {item!r}, not a number. Drop columns of text or dates, or move "
        "them to the index."
    )
