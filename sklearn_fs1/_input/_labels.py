"""The labels of frames and series, and naming an entry by them."""

import math
from itertools import zip_longest
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Labels: TypeAlias = list[Any] | None


def column_labels(values: Any) -> Labels:
    """Return the columns of a frame, or the names that index a series."""
    if hasattr(values, "iloc") and values.ndim == 1:
        is_named = all(isinstance(label, str) for label in values.index)
        return list(values.index) if is_named else None
    if not hasattr(values, "columns"):
        return None
    # Plain types only, since estimators keep the labels and may be pickled.
    return [
        label if isinstance(label, Real) and math.isfinite(label) else str(label)
        for label in values.columns
    ]


def check_same_labels(first: Labels, second: Labels, *names: str) -> None:
    """Refuse two inputs whose cells are labelled differently."""
    if first is None or second is None:
        return
    for i, (a, b) in enumerate(zip_longest(first, second)):
        if a != b:
            raise ValueError(
                f"Column {i} is {a!r} in {names[0]} but {b!r} in {names[1]}. Give both "
                "the same columns in the same order."
            )


def locate(is_bad: NDArray[np.bool_], source: object, name: str) -> str:
    """Name the first marked entry as the user would."""
    index = tuple(map(int, np.unravel_index(is_bad.argmax(), is_bad.shape)))
    if not index:
        return name
    labels = column_labels(source)
    column = repr(labels[index[-1]] if labels else index[-1])
    if len(index) == 1:
        return f"entry {column} of {name}"
    cell = f"column {column}" if len(index) == 2 else f"cell {index[1:]}"
    return f"row {index[0]}, {cell} of {name}"
