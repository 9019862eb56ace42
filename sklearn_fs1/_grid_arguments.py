"""The checks of what defines a Grid: its shape, spacings, positions and periods."""

import datetime
import math
import operator
import reprlib
import sys
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Positions: TypeAlias = NDArray[np.float64]

_MOST_LONG_AXES = 32  # the compiled code has arrays of this size
_MOST_ARRAY_AXES = 64  # NumPy's limit
_SMALLEST_GAP = float(np.finfo(np.float64).tiny)


def span_of(positions: _Positions) -> float:
    """Return the distance from the first position to the last."""
    return abs(float(positions[-1]) - float(positions[0]))


def check_shape(shape: Any) -> tuple[int, ...]:
    try:
        sides = tuple(map(operator.index, shape if np.iterable(shape) else [shape]))
    except TypeError:
        sides = ()
    if not sides or not 1 <= min(sides) <= max(sides) <= sys.maxsize:
        raise ValueError(
            "A grid's shape must be one or more positive integers, such as (8, 8); "
            f"got {shape!r}. For cell positions use Grid.from_coords."
        )
    return sides


def check_axis_count(shape: tuple[int, ...]) -> None:
    n_long = sum(n > 1 for n in shape)
    # A line is never held in the grid's shape, so NumPy's limit does not bind it.
    if n_long > _MOST_LONG_AXES or (n_long > 1 and len(shape) > _MOST_ARRAY_AXES):
        raise ValueError(
            f"A grid may have at most {_MOST_ARRAY_AXES} axes, and {_MOST_LONG_AXES} "
            f"longer than 1; got {len(shape)} and {n_long}. Its shape is the number of "
            "cells along each axis; for cell positions use Grid.from_coords."
        )


def check_periodic(periodic: Any, ndim: int) -> tuple[bool, ...]:
    flags = list(periodic) if np.iterable(periodic) else [periodic] * ndim
    if len(flags) != ndim or not all(isinstance(f, bool | np.bool_) for f in flags):
        raise ValueError(
            f"periodic must be True or False, or one of those for each of the {ndim} "
            f"axes; got {periodic!r}. For a length use Grid.from_coords(period=...)."
        )
    return tuple(map(bool, flags))


def check_periods(period: Any, coords: list[_Positions]) -> tuple[float | None, ...]:
    given = list(period) if np.iterable(period) else [period] * len(coords)
    if len(given) != len(coords):
        raise ValueError(
            f"period must be a length or None, or one of those for each of the "
            f"{len(coords)} axes; got {period!r}."
        )
    return tuple(
        None if each is None else _check_period(each, span_of(coords[axis]), axis)
        for axis, each in enumerate(given)
    )


def _check_period(period: Any, span: float, axis: int) -> float:
    length = np.asarray(period)
    if length.ndim or length.dtype.kind not in "iuf" or not 0 < length < math.inf:
        raise ValueError(
            f"The period of axis {axis} must be the positive, finite length of a full "
            f"turn, such as 360 or 24, or None; got {period!r}."
        )
    if float(length) - span < _SMALLEST_GAP:
        raise ValueError(
            f"The period of axis {axis}, {period}, must be longer than the {span} from "
            "its first cell to its last. If those two are the same place, add the last "
            "cell's mass to the first and drop it; for bin edges use Grid.from_edges."
        )
    return float(length)


def check_cost(cost: Any) -> str:
    if isinstance(cost, str) and cost in ("cityblock", "euclidean"):
        return str(cost)
    raise ValueError(
        f"cost must be 'cityblock' or 'euclidean'; got {cost!r}. For great circles use "
        "Grid.on_sphere(latitude, longitude)."
    )


def check_radius(radius: Any) -> float:
    length = _finite_floats(radius, "radius")
    if length.ndim or length < _SMALLEST_GAP:
        raise ValueError(f"radius must be one positive number; got {radius!r}.")
    return float(length)


def check_latitudes(latitude: ArrayLike) -> _Positions:
    degrees = _finite_floats(latitude, "latitude")
    if (beyond := degrees[abs(degrees) > 90]).size:
        raise ValueError(
            f"latitude must lie between -90 and 90 degrees; got {beyond[0]}. Perhaps "
            "the axes are swapped: pass Grid.on_sphere(latitude, longitude), and "
            "transpose maps whose first axis is the longitude."
        )
    return _check_positions(degrees, "latitude", "Grid.on_sphere")


def check_longitudes(longitude: ArrayLike) -> _Positions:
    """Return degrees that rise or fall, also where the given ones jump by a turn."""
    degrees = _finite_floats(longitude, "longitude")
    if degrees.ndim == 1 and len(degrees) > 2:
        steps = np.diff(degrees / 2)
        for against, turn in (steps < 0, 360), (steps > 0, -360):
            unwrapped = degrees + turn * np.r_[0, against.cumsum()]
            is_ordered = (turn * np.diff(unwrapped / 720) > 0).all()
            if against.sum() == 1 and is_ordered and span_of(unwrapped) <= 360:
                degrees = unwrapped
                break
    return _check_positions(degrees, "longitude", "Grid.on_sphere")


def check_spacing(spacing: ArrayLike, ndim: int) -> tuple[float, ...]:
    steps = _finite_floats(spacing, "spacing")
    if steps.shape not in ((), (ndim,)):
        raise ValueError(
            f"spacing must be one number, or one for each of the {ndim} axes; got "
            f"{spacing!r}. For uneven gaps use Grid.from_coords."
        )
    if steps.min() < _SMALLEST_GAP:
        raise ValueError(
            f"spacing must be positive (at least {_SMALLEST_GAP:.1e}); got {spacing!r}."
        )
    return tuple(np.broadcast_to(steps, ndim).tolist())


def check_axes(axes: Sequence[ArrayLike], kind: str, maker: str) -> list[_Positions]:
    if not axes:
        raise ValueError(f"{maker} needs one sequence of {kind} per axis.")
    return [
        _check_positions(values, f"The {kind} of axis {axis}", maker)
        for axis, values in enumerate(axes)
    ]


def _check_positions(values: ArrayLike, name: str, maker: str) -> _Positions:
    positions = _finite_floats(values, name)
    if positions.ndim != 1 or positions.size == 0:
        raise ValueError(
            f"{name} must be a flat, non-empty sequence; got shape {positions.shape}. "
            f"Pass each axis as its own argument: {maker}(y, x)."
        )
    with np.errstate(over="ignore"):
        steps = np.diff(positions)
    out_of_order = steps * np.sign(steps[:1]) < _SMALLEST_GAP
    if out_of_order.any():
        i = out_of_order.argmax()
        raise ValueError(
            f"{name} must strictly rise or strictly fall, but entries {i} and {i + 1} "
            f"are {positions[i]} and {positions[i + 1]}. Sort the cells and merge "
            "those that coincide."
        )
    return positions


def _finite_floats(values: ArrayLike, name: str) -> _Positions:
    remedy = ""
    with suppress(OverflowError, ValueError):  # too large, or ragged
        array = np.asarray(values)
        if array.dtype.kind == "O" and all(map(_is_number, array.flat)):
            array = array.astype(np.float64)
        if array.dtype.kind in "iuf" and not np.ma.is_masked(values):
            with np.errstate(over="ignore"):
                array = array.astype(np.float64)
            if np.isfinite(array).all():
                return array
        elif array.size:
            remedy = _conversion_for(array.flat[0])
    raise ValueError(
        f"{name} must be finite real numbers; got {reprlib.repr(values)}.{remedy}"
    )


def _is_number(item: object) -> bool:
    return isinstance(item, Real | Decimal) and not isinstance(item, np.timedelta64)


def _conversion_for(item: object) -> str:
    if isinstance(item, np.datetime64 | datetime.date):
        recipe = "Count dates in a unit: (t - t[0]) / np.timedelta64(1, 'D')"
    elif isinstance(item, np.timedelta64 | datetime.timedelta):
        recipe = "Count durations in a unit: t / np.timedelta64(1, 'D')"
    elif hasattr(item, "mid"):
        recipe = "Take the centres of intervals: [each.mid for each in intervals]"
    else:
        return ""
    return f" {recipe}. For labelled histograms align_histograms does that."
