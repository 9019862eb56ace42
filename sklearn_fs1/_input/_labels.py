"""Input is read by position. These are the objections when its labels say otherwise."""

from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._grid import Grid, GridLike
from ._containers import (
    column_labels,
    has_dims,
    has_index,
    is_image,
    is_peak_list,
    nested_arrays,
)
from ._positions import Axis, read_axes
from ._warnings import warn_caller

ANY_GRID = ()  # in place of a grid, where the positions of the cells do not matter

_USE_ALIGN = "To take the labels as positions, use align_histograms"
# What pandas and polars call the second column of a table of values and their counts.
_COUNT_COLUMNS = ("count", "counts", "proportion", "size", "len")
_ROUNDING = 0.02  # of a gap: labels that were rounded, or stored as float32


class Labels(NamedTuple):
    """What one input says about its cells, in types that an estimator may keep."""

    columns: list[Any] | None = None  # which must match exactly
    dims: tuple[str | None, ...] = ()
    axes: tuple[NDArray[Any] | None, ...] = ()
    doubt: str | None = None  # why reading it by position looks wrong


# Each labelled input, under the name that a message gives it.
Labelled: TypeAlias = dict[str, Labels]


def find_labels(values: Any, name: str, grid: GridLike, *, rows: bool) -> Labelled:
    """Read the labels of one histogram, or with `rows` those of a collection."""
    if type(values) is np.ndarray and values.dtype.kind != "O":
        return {}
    members = values if isinstance(values, list | tuple) else nested_arrays(values)
    if members is None:
        labels = _read(values, name, grid, skip=int(rows))
        return {name: labels._replace(columns=column_labels(values))}

    found: Labelled = {}
    if not members or np.isscalar(members[0]):
        return found
    if grid is None and all(map(is_peak_list, members if rows else [values])):
        return {name: Labels(doubt=_doubt_peak_list(name))}
    previous = None
    for i, member in enumerate(members):
        if type(member) in (np.ndarray, list, tuple) or _is_alike(member, previous):
            continue
        found[f"{name}[{i}]"] = _read(member, f"{name}[{i}]", grid, skip=0)
        previous = member
    return found


def check_labels(found: Labelled) -> None:
    """Refuse labels that are in different orders, and warn once of other conflicts."""
    named = [each for each in found.items() if each[1].columns or each[1].axes]
    doubts = [_compare(*named[0], *other) for other in named[1:]]
    doubts += [labels.doubt for labels in found.values()]
    if doubt := next(filter(None, doubts), None):
        warn_caller(doubt)


def _is_alike(member: Any, previous: Any) -> bool:
    """Spare the rows of one frame a reading each."""
    return (
        has_index(member)
        and type(member) is type(previous)
        and all(a.identical(b) for a, b in zip(member.axes, previous.axes, strict=True))
    )


def _read(values: Any, name: str, grid: GridLike, skip: int) -> Labels:
    if is_image(values):
        return Labels(doubt=_doubt_image(values, name, grid))
    axes = read_axes(values, skip)
    # With its rows' name too, so that a transposed collection shows.
    dims = list(map(str, values.dims)) if has_dims(values) else [a.name for a in axes]
    long_axes = [axis for axis in axes if len(axis.labels) > 1]
    if grid is None:
        doubts = (_doubt_spacing(axis, name) for axis in long_axes)
    else:
        doubts = (_doubt_order(axis, name, grid) for axis in long_axes)
    return Labels(
        dims=(*dims, *(level for axis in axes for level in axis.levels)),
        axes=tuple(
            None if axis.is_default else axis.labels.copy() for axis in long_axes
        ),
        doubt=next(filter(None, doubts), _doubt_tally(axes, name, grid)),
    )


def _doubt_image(image: Any, name: str, grid: GridLike) -> str | None:
    if image.mode in ("P", "PA"):
        fault = "its palette indices were read as masses"
    elif len(image.getbands()) > 1 and (grid is None or grid is ANY_GRID):
        fault = "its channels were read as one more axis of distance"
    else:
        return None
    return (
        f"{name} is an image of mode {image.mode!r}, and {fault}. To compare "
        "brightness pass image.convert('L'); to compare colours, bin the pixels with "
        "np.histogramdd."
    )


def _doubt_tally(axes: list[Axis], name: str, grid: GridLike) -> str | None:
    if grid is not None or len(axes) != 2 or axes[1].kind != "text":
        return None
    if len(axes[1].labels) != 2 or axes[1].labels[1] not in _COUNT_COLUMNS:
        return None
    return (
        f"{name} looks like a table of values and their counts, but both columns were "
        "read as masses. Give a dict from value to count to align_histograms."
    )


def _doubt_peak_list(name: str) -> str:
    return (
        f"{name} looks like positions beside their masses, but both were read as "
        "masses, in an image of two rows. Give dict(zip(positions, masses)) for each "
        "histogram to align_histograms; to keep this reading, pass a plain array."
    )


def _doubt_spacing(axis: Axis, name: str) -> str | None:
    if axis.is_default or axis.is_calendar or (axis.kind == "text" and not axis.order):
        return None
    positions = axis.ranks() if axis.order else axis.labels
    with np.errstate(all="ignore"):
        if positions.dtype.kind in "mM":
            offsets = (positions - positions[0]).astype(np.float64)
        else:
            offsets = positions.astype(np.float64) - float(positions[0])
        steps, n = np.diff(offsets), len(offsets)
        step = offsets[-1] / (n - 1)
        # pandas.cut moves its outermost edge by a thousandth of the range.
        slack = abs(step) * min(max(_ROUNDING, n / 1000), 0.25)
        if not ((steps > 0).all() or (steps < 0).all()):
            fault = "are not sorted, or repeat"
        elif not (abs(offsets - step * np.arange(n)) <= slack).all():
            fault = "are unevenly spaced"
        elif axis.period:
            fault = "lie on a circle"
        else:
            return None
    return (
        f"The labels of {name} {fault}, but its cells were read in turn, 1 apart on a "
        f"line. {_USE_ALIGN}; to keep this reading, pass grid= or a plain array."
    )


def _doubt_order(axis: Axis, name: str, grid: GridLike) -> str | None:
    """Object if the grid lists these very positions, but in another order."""
    if not isinstance(grid, Grid) or axis.is_default or axis.kind != "numbers":
        return None
    if len(axis.labels) not in grid.shape:
        return None
    candidates = [x for x in grid.coords if len(x) == len(axis.labels)]
    # A mirrored axis is harmless if its gaps are the same, and 0, 1, ... says nothing.
    if any(
        _are_same(abs(np.diff(x)), abs(np.diff(axis.labels.astype(np.float64)))).all()
        or np.array_equal(x, np.arange(len(x)))
        for x in candidates
    ) or not any(_are_permuted(x, axis.labels) for x in candidates):
        return None
    return (
        f"The labels of {name} are the grid's positions in another order, but its "
        f"cells were read in the grid's order. {_USE_ALIGN}."
    )


def _compare(first: str, a: Labels, second: str, b: Labels) -> str | None:
    shared = [dim for dim in a.dims if dim is not None and dim in b.dims]
    if shared != [dim for dim in b.dims if dim in shared] and len(set(shared)) > 1:
        raise ValueError(
            f"The dimensions are {a.dims} in {first} but {b.dims} in {second}. "
            "Transpose one, or match them by name with align_histograms."
        )
    if a.columns and b.columns and max(len(a.columns), len(b.columns)) > 1:
        for i, (x, y) in enumerate(zip_longest(a.columns, b.columns)):
            if x != y:
                raise ValueError(
                    f"Column {i} is {x!r} in {first} but {y!r} in {second}. Give both "
                    "the same columns in the same order. If they are positions, "
                    "align_histograms does that."
                )

    doubt = None
    for x, y in zip(reversed(a.axes), reversed(b.axes), strict=False):
        if x is None or y is None or len(x) != len(y):
            continue
        if (same := _are_same(x, y)).all():
            continue
        i = int(same.argmin())
        place = f"label {i} is {x[i]} in {first} but {y[i]} in {second}"
        if _are_permuted(x, y):
            raise ValueError(
                f"The same labels come in different orders: {place}. Put both in the "
                "same order. If they are positions, align_histograms does that."
            )
        doubt = doubt or (
            f"The labels differ, but cells were matched by their order: {place}. "
            f"{_USE_ALIGN}; to keep this reading, pass plain arrays."
        )
    return doubt


def _are_permuted(x: NDArray[Any], y: NDArray[Any]) -> bool:
    return bool(_are_same(np.sort(x), np.sort(y)).all())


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
        slack = np.clip(1e-6 * abs(np.nan_to_num(x)), gap / 1000, _ROUNDING * gap)
        return (abs(x - y) <= slack) | same | (np.isnan(x) & np.isnan(y))
