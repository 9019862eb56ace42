"""Whether the labels of two inputs agree with each other."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._agreement import ROUNDING, USE_ALIGN
from ._positions import read_labels


class Labels(NamedTuple):
    """What inputs must have in common, in types that an estimator may keep."""

    columns: list[Any] | None = None
    dims: tuple[str | None, ...] = ()
    axes: tuple[NDArray[Any] | None, ...] = ()
    coordinates: Mapping[str, NDArray[Any]] = {}

    def count_axes(self) -> int:
        """Return how many axes have labels."""
        return sum(labels is not None for labels in self.axes)


def compare(first: str, a: Labels, second: str, b: Labels) -> str | None:
    """Refuse labels in different orders, and say how else they differ."""
    shared = [dim for dim in a.dims if dim is not None and dim in b.dims]
    if shared != [dim for dim in b.dims if dim in shared] and len(set(shared)) > 1:
        raise ValueError(
            f"The dimensions are {a.dims} in {first} but {b.dims} in {second}. "
            "Transpose one, or match them by name with align_histograms."
        )
    matches = [
        (x, y, _are_same(x, y))
        for x, y in zip(reversed(a.axes), reversed(b.axes), strict=False)
        if x is not None and y is not None and len(x) == len(y)
    ]
    if a.columns and b.columns and a.columns != b.columns:
        _check_columns(first, a.columns, second, b.columns)

    doubt = None
    for x, y, same in matches:
        if same.all():
            continue
        i = int(same.argmin())
        place = f"label {i} is {x[i]} in {first} but {y[i]} in {second}"
        if _are_same(np.sort(x), np.sort(y)).all():
            raise ValueError(
                f"The same labels come in different orders: {place}. Put both in the "
                "same order. If they are positions, align_histograms does that."
            )
        doubt = doubt or place
    for key in sorted(a.coordinates.keys() & b.coordinates.keys()):
        x, y = a.coordinates[key].ravel(), b.coordinates[key].ravel()
        if len(x) == len(y) and not _are_same(x, y).all():
            doubt = (
                doubt or f"the coordinate {key!r} in {first} is not that in {second}"
            )
    return doubt and (
        f"The labels differ, but cells were matched by their order: {doubt}. "
        f"{USE_ALIGN}; to keep this reading, pass plain arrays."
    )


def _are_same_numbers(a: list[Any], b: list[Any]) -> bool:
    """Tell columns that spell the same numbers, as in float32 and as text."""
    x, y = read_labels(a), read_labels(b)
    is_comparable = x.kind == y.kind == "numbers" and len(x.labels) == len(y.labels)
    return is_comparable and bool(_are_same(x.labels, y.labels).all())


def _check_columns(first: str, a: list[Any], second: str, b: list[Any]) -> None:
    if len(a) == len(b) == 1 or _are_same_numbers(a, b):
        return
    for i, (x, y) in enumerate(zip_longest(a, b)):
        if x != y:
            raise ValueError(
                f"Column {i} is {x!r} in {first} but {y!r} in {second}. Give both the "
                "same columns in the same order. If they are positions, "
                "align_histograms does that."
            )


def _are_same(x: NDArray[Any], y: NDArray[Any]) -> NDArray[np.bool_]:
    """Compare labels one by one, overlooking the rounding of numbers."""
    if x.dtype.kind not in "biuf" or y.dtype.kind not in "biuf":
        if x.dtype.kind != y.dtype.kind:
            return np.zeros(len(x), bool)
        return (x == y) | ((x != x) & (y != y))
    same = x == y
    if same.all() or "f" not in (x.dtype.kind, y.dtype.kind):
        return same
    x, y = x.astype(np.float64), y.astype(np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(np.unique(x[np.isfinite(x)]))
        gap = float(np.nan_to_num(gaps.min(), posinf=0)) if gaps.size else 0.0
        # A thousandth of a gap always passes, and more if float32 accounts for it.
        slack = np.clip(1e-6 * abs(np.nan_to_num(x)), gap / 1000, ROUNDING * gap)
        return (abs(x - y) <= slack) | same | (np.isnan(x) & np.isnan(y))
