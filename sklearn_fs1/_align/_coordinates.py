"""The labels of several inputs as positions on common axes."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._grid import FloatArray, IndexArray
from .._input._agreement import ROUNDING
from .._input._positions import Axis, read_labels

TimeUnit: TypeAlias = str | datetime.timedelta | np.timedelta64 | None
# Real numbers in the type that they came in, which tells how they were rounded.
Positions: TypeAlias = NDArray[Any]
Names: TypeAlias = tuple[str, ...]  # of all axes, or empty

_EXACT_INTEGERS = 2**53
_ROUNDINGS = 4  # that computing a coordinate may take
_SMALLEST_GAP = float(np.finfo(np.float64).tiny)  # that a Grid takes


def axis_names(inputs: Iterable[Sequence[Axis]]) -> Names:
    """Return the names of the first input that gives each axis one of its own."""
    for axes in inputs:
        names = tuple(axis.name for axis in axes if axis.name is not None)
        if len(set(names)) == len(axes):
            return names
    return ()


def to_positions(
    axes: Mapping[str, Axis], unit: float | None, has_grid: bool, noun: str
) -> list[Positions]:
    """Return one axis of each input as numbers. `noun` is what it calls its labels."""
    first_name, first = next(iter(axes.items()))
    for name, axis in axes.items():
        _check_labels(axis, f"{noun} of {name}")
        if axis.kind != first.kind:
            raise ValueError(
                f"The {noun} are {first.kind} in {first_name} but {axis.kind} in "
                f"{name}. Convert them to one kind."
            )
        if axis.order != first.order:
            raise ValueError(
                f"{first_name} and {name} have different ordered categories. Give all "
                "the same pandas.CategoricalDtype(categories, ordered=True)."
            )
    if first.kind in ("numbers", "text"):
        return [axis.ranks() if axis.order else axis.labels for axis in axes.values()]
    if has_grid and first.kind != "durations":
        raise ValueError(
            f"The {noun} of {first_name} are {first.kind}, but a grid has no origin in "
            "time. Subtract the date that its 0 stands for, and pass time_unit."
        )
    if unit is None:
        raise ValueError(
            f"The {noun} of {first_name} are {first.kind}. Say how much time counts as "
            "a distance of 1, as with time_unit='D'."
        )
    parts = [axis.labels for axis in axes.values()]
    return _split_like(_count_time(parts) / unit, parts)


def unite(
    parts: Sequence[Positions], merge_roundings: bool = False
) -> tuple[FloatArray, list[IndexArray]]:
    """Return the distinct positions in rising order, and the place of each among them.

    With `merge_roundings`, those that differ only in their last bits are one.
    """
    positions = np.concatenate(parts, dtype=np.float64)
    order = positions.argsort(kind="stable")  # which merges parts that are sorted
    rising = positions[order]
    with np.errstate(over="ignore"):
        gaps = np.diff(rising)
    is_new = np.append(True, gaps >= _SMALLEST_GAP)
    if merge_roundings and (gaps[is_new[1:]] <= _rounding_of(rising)).any():
        # Cells that one part keeps apart, or lone points, are apart on purpose.
        own_gap = min(map(_least_gap, parts))
        if math.isfinite(own_gap):
            is_new[1:] &= gaps > min(_rounding_of(rising), ROUNDING * own_gap)
    places = np.empty(len(order), np.intp)
    places[order] = is_new.cumsum() - 1
    return rising[is_new], _split_like(places, parts)


def nearest_of(positions: Positions, targets: FloatArray) -> FloatArray:
    """Return the nearest of some rising targets to each position."""
    above = np.minimum(np.searchsorted(targets, positions), len(targets) - 1)
    low, high = targets[np.maximum(above - 1, 0)], targets[above]
    return np.where(high - positions <= positions - low, high, low)


def snap(positions: Positions, targets: FloatArray) -> Positions:
    """Replace positions by the rising targets of which they are rounded copies."""
    if positions.dtype.kind != "f":
        return positions
    with np.errstate(over="ignore"):
        nearest = nearest_of(positions, targets)
        slack = min(_rounding_of(positions), ROUNDING * _least_gap(positions))
        is_copy = nearest.astype(positions.dtype) == positions
        return np.where(
            is_copy | (abs(nearest - positions) <= slack), nearest, positions
        )


def snap_to_wider(parts: list[Positions]) -> list[Positions]:
    """Give positions in float32 the digits that their copies in float64 have."""
    is_narrow = [x.dtype.kind == "f" and x.itemsize < 8 for x in parts]
    wide = [x for x, narrow in zip(parts, is_narrow, strict=True) if not narrow]
    if not wide or not any(is_narrow):
        return parts
    targets = np.unique(np.concatenate(wide, dtype=np.float64))
    return [
        snap(x, targets) if narrow else x
        for x, narrow in zip(parts, is_narrow, strict=True)
    ]


def close_circle(
    parts: list[Positions], periods: Sequence[float | None]
) -> tuple[list[Positions], float | None]:
    """Return the positions within a turn, and the period, if an axis has one."""
    if not any(periods):
        return parts, None
    period = periods[0]
    if not period or not all(p and math.isclose(p, period) for p in periods):
        raise ValueError(
            "An axis must be circular in all histograms or none, with one period; got "
            f"periods of {', '.join(sorted(map(str, set(periods))))}."
        )
    positions = np.concatenate(parts, dtype=np.float64)
    start = positions.min()
    wrapped = np.where(
        positions - start < period, positions, start + (positions - start) % period
    )
    return _split_like(
        np.where(wrapped - start < period, wrapped, start), parts
    ), period


def nanoseconds_in(time_unit: TimeUnit) -> float | None:
    """Return the length of a valid `time_unit` parameter."""
    if time_unit is None:
        return None
    span: Any = time_unit
    with suppress(TypeError, ValueError, OverflowError):
        if isinstance(span, str):
            span = np.ones(1, f"m8[{'m' if span == 'min' else span}]")[0]
        read = read_labels([span])
        code = np.datetime_data(read.labels.dtype)[0]
        is_fixed = read.kind == "durations" and code not in ("Y", "M", "generic")
        if is_fixed and np.isfinite(read.labels[0]) and read.labels[0].astype(int) > 0:
            return _count_time([read.labels]).item()
    raise ValueError(
        "time_unit must be 'W', 'D', 'h', 'min', 's', 'ms', 'us', 'ns' or a positive "
        f"duration of fixed length, as timedelta(days=30.44); got {time_unit!r}."
    )


def _check_labels(axis: Axis, name: str) -> None:
    labels = axis.labels
    if axis.holds_names:
        raise ValueError(
            f"The {name} are not positions: {labels[:3].tolist()}. Use numbers with "
            "none missing, or pandas categories with ordered=True. Of a table with a "
            "row for each position, give (table[positions], table[masses]) or "
            "table.set_index(positions)[masses] to align_histograms; give tables of "
            "observations, without their columns of text, to align_samples."
        )
    if axis.kind == "durations" and np.datetime_data(labels.dtype)[0] in ("Y", "M"):
        raise ValueError(
            f"The {name} are months or years, which have no fixed length. Pass their "
            "number, as with .astype(int)."
        )
    if axis.order:
        is_known = (axis.ranks() >= 0).all()
    else:  # NaN and NaT propagate, and reductions need no temporary array.
        extremes = np.array([labels.min(), labels.max()])
        is_known = np.isfinite(extremes).all()
    if not is_known:
        raise ValueError(
            f"One of the {name} is missing or infinite (NaN, inf or an open-ended "
            "bin), so its mass has no position. Drop it, or give it a finite one."
        )
    if labels.dtype.kind in "iu" and max(map(abs, extremes.tolist())) > _EXACT_INTEGERS:
        raise ValueError(
            f"The {name} are too large to keep apart in float64. Subtract one offset "
            "from all, or turn timestamps into dates."
        )


def _count_time(parts: list[NDArray[Any]]) -> FloatArray:
    """Return durations, or the time since the earliest date, in nanoseconds."""
    # Seconds and their fractions apart, since no one integer unit suits every date.
    kind = parts[0].dtype.kind
    whole = [part.astype(f"{kind}8[s]") for part in parts]
    fractions = np.concatenate(
        [(a - b) / np.timedelta64(1, "ns") for a, b in zip(parts, whole, strict=True)]
    )
    seconds = np.concatenate(whole).astype(np.int64)
    if kind == "m":
        return seconds * 1e9 + fractions
    elapsed = (seconds - seconds.min()) * 1e9 + fractions
    return elapsed - elapsed.min()


def _rounding_of(positions: Positions) -> float:
    return (
        _ROUNDINGS * float(np.finfo(positions.dtype).eps) * float(abs(positions).max())
    )


def _least_gap(positions: Positions) -> float:
    with np.errstate(over="ignore"):
        return float(np.diff(np.unique(positions).astype(float)).min(initial=math.inf))


def _split_like(whole: NDArray[Any], parts: Sequence[Any]) -> list[NDArray[Any]]:
    return np.split(whole, np.cumsum([len(part) for part in parts[:-1]], dtype=np.intp))
