"""Whether the labels of an input agree with the grid on which it is read."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._grid import FloatArray, Grid
from ._positions import Axis, read_labels
from ._text_labels import find_stray, respell

ROUNDING = 0.02  # of a gap: labels that were rounded, or stored as float32
MOST_REORDERED_AXES = 5  # beyond that there are too many orders to try

USE_ALIGN = "To take the labels as positions, use align_histograms"


class Line(NamedTuple):
    """One axis of a grid."""

    coords: FloatArray
    period: float | None = None  # if mass may cross the seam
    turn: float | None = None  # labels that differ by this much are one place
    angle: str | None = None  # on a sphere: how its name starts, "lat" or "lon"


def lines_of(grid: Grid) -> list[Line]:
    """Return the axes of a grid."""
    lines = list(map(Line, grid.coords, grid.periods, grid.periods))
    if grid.cost == "great_circle":
        return [
            lines[0]._replace(angle="lat"),
            lines[1]._replace(turn=360, angle="lon"),
        ]
    return lines


def names_other_angle(name: str | None, line: Line) -> bool:
    """Tell a latitude that stands for a sphere's longitude, or the reverse."""
    angle = (name or "").lower()[:3]
    return bool(line.angle) and angle in ("lat", "lon") and angle != line.angle


def doubt_positions(
    axes: Sequence[Axis], name: str, grid: Grid, *, is_given: bool, meets_plain: bool
) -> str | None:
    """Say why cells with these labels may not be the grid's, taken in order.

    `axes` are those longer than 1. Labels may differ from the grid in their unit and
    origin, unless the input `meets_plain` ones, for which the grid alone speaks.
    """
    if all(axis.is_default and not axis.name for axis in axes):
        return None
    lines = [line for line in lines_of(grid) if len(line.coords) > 1]
    # The members of a list that is one histogram label only its last axes.
    lines = lines[-len(axes) :]
    if [len(x.labels) for x in axes] != [len(x.coords) for x in lines]:
        # Flat labels can only number the cells.
        lines, is_given = [_counting_line(len(x.labels)) for x in axes], False
    with np.errstate(all="ignore"):
        if is_given and _is_transposed(axes, lines, meets_plain):
            return (
                f"The dimensions of {name}, {tuple(axis.name for axis in axes)}, fit "
                "the grid's axes in another order, but were read as they came. "
                "Transpose it, or pass it to align_histograms with grid=."
            )
        # A grid that was made from spacings says nothing of its origin.
        has_origin = any(
            x.angle or x.coords[0] or not _is_even(x.coords) for x in lines
        )
        faults = (
            _find_fault(axis, line, is_given and meets_plain, has_origin)
            for axis, line in zip(axes, lines, strict=True)
        )
        fault = next(filter(None, faults), None)
    where = "as the grid's" if is_given else "1 apart on a line"
    return fault and (
        f"The labels of {name} {fault}, but its cells were read in turn, {where}. "
        f"{USE_ALIGN}; to keep this reading, pass a plain array."
    )


def lists_other_order(axes: Sequence[Axis], grid: Grid) -> bool:
    """Tell whether some labels are the grid's very positions, shuffled."""
    lines = [line for line in lines_of(grid) if len(line.coords) > 1]
    return any(map(_is_shuffled, reversed(axes), reversed(lines)))


def _find_fault(
    axis: Axis, line: Line, is_pinned: bool, has_origin: bool
) -> str | None:
    n = len(axis.labels)
    if axis.holds_names:
        readings = map(read_labels, respell(axis.labels.tolist()))
        known = [each for each in readings if not each.holds_names]
        if faults := [_find_fault(each, line, is_pinned, has_origin) for each in known]:
            return faults[0] if all(faults) else None
        stray = find_stray(axis.labels)
        return None if stray is None else f"look like positions, except for {stray!r}"
    if axis.period and not line.period:
        return "lie on a circle"
    if axis.order:  # Categories have an order, and leave the gaps to the grid.
        line, is_pinned = _counting_line(n), False
    x = _as_numbers(axis)
    if axis.is_default or np.array_equal(x, np.arange(n)) or _follows(axis, x, line):
        return None

    scale = _find_scale(axis, line)
    is_number = axis.kind == "numbers"
    if is_number and (is_pinned or scale is None) and _is_shuffled(axis, line):
        return "are the grid's positions in another order"
    if scale is not None:
        is_moved = is_number and is_pinned and has_origin
        is_turned = line.angle == "lon" and np.isclose(abs(scale), 1)
        is_other = is_moved or (line.angle and not is_turned)
        return "are not the grid's positions" if is_other else None
    if not is_monotonic(x):
        return "are not sorted, or repeat"
    if not _is_even(line.coords):
        return "do not follow the grid's gaps"
    return None if axis.is_calendar else "are unevenly spaced"


def _counting_line(n: int) -> Line:
    return Line(np.arange(float(n)))


def _as_numbers(axis: Axis) -> FloatArray:
    labels = axis.ranks() if axis.order else axis.labels
    if labels.dtype.kind in "mM":
        labels = _past_midnight(labels) if axis.kind == "durations" else labels
        return np.where(np.isnat(labels), np.nan, (labels - labels[0]).astype(float))
    return labels.astype(np.float64)


def _past_midnight(times: NDArray[Any]) -> NDArray[Any]:
    """Count times of day on into the next day, if their steps are then even."""
    if np.datetime_data(times.dtype)[0] in ("Y", "M"):
        return times
    later = np.where(times < times[0], times + np.timedelta64(1, "D"), times)
    steps = np.diff(later)
    return later if (steps == steps[0]).all() else times


def _find_scale(axis: Axis, line: Line) -> float | None:
    """Return the factor that, with a shift, turns a line's positions into labels."""
    x, coords = _as_numbers(axis), line.coords
    known = np.flatnonzero(np.isfinite(x))
    if len(known) < 2:
        return 1.0 if axis.has_open_ends else None
    first, last = known[[0, -1]]
    stretch = (x[last] - x[first]) / (coords[last] - coords[first])
    for scale in (1.0, -1.0, stretch) if line.turn else (stretch,):
        if _follows(axis, (x - x[first]) / scale + coords[first], line):
            return scale
    return None


def _follows(axis: Axis, x: FloatArray, line: Line) -> bool:
    """Tell whether the axis's labels, as the numbers x, are the line's positions."""
    misses = x - line.coords
    if line.turn:
        misses -= line.turn * np.round(misses / line.turn)
    gaps = abs(np.diff(line.coords))
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    # pandas.cut moves its outermost edge by a thousandth of the range.
    is_near = abs(misses) <= nearest * min(max(ROUNDING, len(x) / 1000), 0.25)
    if axis.has_open_ends:
        is_near[[0, -1]] |= np.isinf(x[[0, -1]])
    return bool(is_near.all())


def _has_positions(axis: Axis, line: Line) -> bool:
    """Tell whether the labels are the line's positions, in any order."""
    is_measured = axis.kind == "numbers" and not axis.is_default
    if not is_measured or len(axis.labels) != len(line.coords):
        return False
    return _follows(axis, np.sort(_as_numbers(axis)), Line(np.sort(line.coords)))


def _is_shuffled(axis: Axis, line: Line) -> bool:
    return _has_positions(axis, line) and not _follows(axis, _as_numbers(axis), line)


def _is_transposed(axes: Sequence[Axis], lines: list[Line], is_pinned: bool) -> bool:
    """Tell whether the axes would fit the grid's better in another order."""
    if any(map(names_other_angle, (axis.name for axis in axes), lines)):
        return True
    if not 1 < len(axes) <= MOST_REORDERED_AXES:
        return False
    scales = np.full((len(axes), len(lines)), np.nan)
    is_same = np.zeros(scales.shape, bool)
    for (i, axis), (j, line) in itertools.product(enumerate(axes), enumerate(lines)):
        is_measured = axis.kind == "numbers" and not axis.is_default
        if is_measured and len(axis.labels) == len(line.coords):
            scales[i, j] = abs(_find_scale(axis, line) or np.nan)
            is_same[i, j] = is_pinned and _has_positions(axis, line)

    def fit(order: Sequence[int]) -> tuple[int, int]:
        """Count the axes that have the grid's positions, and those in one unit."""
        chosen = range(len(order)), order
        in_one_unit = np.isclose(scales[chosen][:, None], scales[chosen], ROUNDING, 0)
        counts = is_same[chosen].sum(), in_one_unit.sum(axis=1).max()
        return max(1, counts[0]), max(1, counts[1])  # One alone may fit by chance.

    straight, *others = itertools.permutations(range(len(axes)))
    return max(map(fit, others)) > fit(straight)


def is_monotonic(x: NDArray[Any]) -> bool:
    """Tell whether numbers rise or fall strictly."""
    return bool((x[1:] > x[:-1]).all() or (x[1:] < x[:-1]).all())


def _is_even(coords: FloatArray) -> bool:
    gaps = np.diff(coords)
    return bool(np.allclose(gaps, gaps[0], ROUNDING, 0))
