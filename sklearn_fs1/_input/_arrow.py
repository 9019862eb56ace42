"""Arrow's nested, encoded and tensor types, which NumPy flattens or misreads."""

import re
from typing import Any

import numpy as np

from ._containers import column_names, offers

UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def is_arrow_column(values: object) -> bool:
    """Tell an Arrow array or scalar, or a pandas series of nested Arrow data."""
    if offers(values, "type", "null_count") or offers(values, "type", "as_py"):
        return True
    stored = getattr(getattr(values, "dtype", None), "pyarrow_dtype", None)
    return offers(values, "array") and offers(stored, "value_type")


def from_arrow(column: Any) -> Any:
    """Return an array, or lists if there are nulls or parts of unequal length."""
    if offers(column, "as_py"):
        is_tensor = offers(column.type, "permutation") and column.is_valid
        return column.to_numpy() if is_tensor else column.as_py()
    if offers(column, "array"):
        column = column.array.__arrow_array__()
    column = items = _decode(column)
    if offers(items, "combine_chunks"):
        items = items.combine_chunks()

    shape, order = [len(items)], None
    while not items.null_count:
        if offers(items.type, "permutation"):
            if items.type.permutation:
                order = [
                    *range(len(shape)),
                    *np.add(items.type.permutation, len(shape)),
                ]
            shape += items.type.shape
            items = items.storage.flatten()
        elif offers(items.type, "value_field"):
            lengths = np.unique(np.asarray(items.value_lengths()))
            if len(lengths) != 1:
                break
            shape.append(lengths.item())
            items = _decode(items.flatten())
        else:
            array = np.asarray(items).reshape(shape)
            return array.transpose(order) if order else array
    return column.to_pylist()


def from_polars(column: Any) -> Any:
    """Return a polars column of lists or tensors in a form that NumPy reads rightly."""
    kind = type(column.dtype).__name__
    if kind == "Extension" and column.dtype.ext_name() == "arrow.fixed_shape_tensor":
        return column.to_arrow()
    # polars 1.0 would convert a slice of lists from the start of the whole column.
    return list(column) if kind == "List" else column


def stored_range(table: Any) -> tuple[range, str] | None:
    """Return a named `RangeIndex`, which pandas stores without a column."""
    for index in _index_columns(table):
        if isinstance(index, dict) and index["name"] is not None:
            labels = range(index["start"], index["stop"], index["step"])
            return (labels, str(index["name"])) if len(labels) == len(table) else None
    return None


def stored_index(table: Any) -> dict[str, str | None]:
    """Return the columns that hold a pandas index, each with its level's name."""
    stored = _index_columns(table)
    # polars drops the metadata, and keeps the columns.
    return {
        name: None if UNNAMED_INDEX.fullmatch(name) else name
        for name in column_names(table)
        if name in stored or UNNAMED_INDEX.fullmatch(name)
    }


def without_index(table: Any) -> Any:
    """Return a polars or Arrow table without the index that pandas stored in it."""
    index = stored_index(table)
    names = [name for name in column_names(table) if name not in index]
    return table.select(names) if index else table


def decode_table(table: Any) -> Any:
    """Return a table without dictionary columns, whose nulls NumPy would fill in."""
    if not offers(table, "from_arrays"):
        return table
    return table.from_arrays(list(map(_decode, table.columns)), table.column_names)


def _index_columns(table: Any) -> list[Any]:
    metadata = getattr(table.schema, "pandas_metadata", None) or {}
    return metadata.get("index_columns", [])


def _decode(column: Any) -> Any:
    is_encoded = offers(column.type, "index_type")
    return column.cast(column.type.value_type) if is_encoded else column
