"""Other libraries' containers, known by their public protocols and not by import."""

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse


def offers(values: object, *names: str) -> bool:
    """Tell whether an object has all these methods or properties."""
    # Ask the type: frames and maps answer to the names of their own columns too.
    return all(hasattr(type(values), name) for name in names)


def is_frame(values: object) -> bool:
    """Tell a pandas, polars or Arrow table."""
    return offers(values, "columns", "__len__")


def has_index(values: object) -> bool:
    """Tell a pandas series or frame."""
    return offers(values, "iloc", "axes")


def has_dims(values: object) -> bool:
    """Tell an xarray array or variable."""
    return offers(values, "dims", "isel", "dtype")


def is_binned(values: object) -> bool:
    """Tell an object with the unified histogram interface."""
    return offers(values, "values", "variances", "counts")


def is_image(values: object) -> bool:
    """Tell a PIL image."""
    return offers(values, "getbands")


def is_numpy_histogram(values: object) -> bool:
    """Tell the counts and edges from `np.histogram`, `histogram2d` or `histogramdd`."""
    if not (isinstance(values, tuple) and 1 < len(values) < 4):
        return False
    try:
        shapes = [np.shape(edges) for edges in numpy_edges(values)]
        return shapes == [(n + 1,) for n in np.shape(values[0])]
    except (LookupError, TypeError, ValueError):
        return False


def is_lazy(values: object) -> bool:
    """Tell a Dask array."""
    return offers(values, "compute", "chunksize")


def numpy_edges(histogram: Any) -> Any:
    """Return the edges of each axis of such a tuple."""
    is_nested = len(histogram) == 2 and len(histogram[1]) and np.ndim(histogram[1][0])
    return histogram[1] if is_nested else histogram[1:]


def nested_arrays(values: Any) -> list[Any] | None:
    """Return the items of a column in which each item is itself an array."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return None
    shape = getattr(values, "shape", ())
    if is_frame(values) or len(shape) > 1 or not hasattr(values, "__array__"):
        return None
    items = np.asarray(values)
    if items.dtype.kind != "O" or items.ndim != 1 or not items.size:
        return None
    first = items[0]
    is_array = np.ndim(first) or is_binned(first) or sparse.issparse(first)
    return [nested_arrays(item) or item for item in items] if is_array else None


def column_names(frame: Any) -> Any:
    """Return the names of a frame's columns. Arrow's `columns` are the data."""
    return frame.column_names if offers(frame, "column_names") else frame.columns


def column_labels(values: Any) -> list[Any] | None:
    """Return the columns of a frame, or the names that index a series."""
    if is_frame(values):
        # Plain types only, since estimators keep the labels and may be pickled.
        return [
            label if isinstance(label, Real) and math.isfinite(label) else str(label)
            for label in column_names(values)
        ]
    if has_index(values) and all(isinstance(label, str) for label in values.index):
        return list(values.index)
    return None


def name_entry(index: tuple[int, ...], source: object, name: str) -> str:
    """Name an entry of `source` as the user would."""
    if not index:
        return name
    labels = column_labels(source)
    is_last_axis = labels and len(index) == len(getattr(source, "shape", ()))
    column = repr(labels[index[-1]] if labels and is_last_axis else index[-1])
    if len(index) == 1:
        return f"entry {column} of {name}"
    cell = f"column {column}" if len(index) == 2 else f"cell {index[1:]}"
    return f"row {index[0]}, {cell} of {name}"
