"""What the labels of an axis say about where its cells are."""

import datetime
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._grid import FloatArray, IndexArray, bin_centres
from ._containers import offers
from ._text_labels import Bin, parse_labels, split_points

# cftime's names for the calendar whose days are NumPy's.
_CIVIL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


class Axis(NamedTuple):
    """The labels along one axis, as real numbers, NumPy times or strings."""

    labels: NDArray[Any]
    kind: str = "numbers"  # or "text", "durations", "dates", "dates with ..."
    name: str | None = None
    order: tuple[str, ...] = ()  # of ordered categories that are text
    period: float | None = None
    widths: FloatArray | None = None  # if the labels are the centres of bins
    is_default: bool = False  # the labels only count the cells
    is_calendar: bool = False  # months or working days: regular, though not in seconds
    has_open_ends: bool = False  # "<10" or "80+", whose labels are infinite

    @property
    def holds_names(self) -> bool:
        """Whether the labels tell the cells apart, but not where they are."""
        return self.kind == "text" and not self.order

    def ranks(self) -> IndexArray:
        """Return the place of each label among the ordered categories, or -1."""
        rank = {label: i for i, label in enumerate(self.order)}
        return np.array([rank.get(label, -1) for label in self.labels], np.intp)

    def is_constant(self) -> bool:
        """Tell whether all labels are one and the same."""
        return bool((self.labels == self.labels[:1]).all())

    def take(self, which: IndexArray | slice) -> Self:
        """Return the axis of some of the labels."""
        widths = None if self.widths is None else self.widths[which]
        return self._replace(labels=self.labels[which], widths=widths)


def counting_axis(n: int, name: str | None = None) -> Axis:
    """Return the axis of cells without labels."""
    return Axis(np.arange(n), name=name, is_default=True)


def binned_axis(edges: FloatArray) -> Axis:
    """Return the axis of the bins between edges."""
    with np.errstate(invalid="ignore", over="ignore"):
        return Axis(bin_centres(edges), widths=abs(np.diff(edges)))


def text_axis(labels: Any) -> Axis:
    """Return an axis whose labels are only names."""
    return Axis(np.array([str(label) for label in labels], dtype=str), "text")


def read_index(index: Any) -> tuple[Axis, ...]:
    """Read a pandas index: an axis for each of its levels."""
    if not offers(index, "levels"):
        return unstack_tuples(_read_level(index), index)
    index = index.remove_unused_levels()
    return tuple(
        _read_level(level).take(codes)._replace(is_default=False)
        if (codes >= 0).all()
        else _read_level(index.get_level_values(k))
        for k, (level, codes) in enumerate(zip(index.levels, index.codes, strict=True))
    )


def unstack_tuples(axis: Axis, labels: Any) -> tuple[Axis, ...]:
    """Return an axis for each part of labels that are tuples, also if printed."""
    if not axis.holds_names:
        return (axis,)
    are_tuples = all(isinstance(label, tuple) for label in labels)
    points = list(labels) if are_tuples else split_points(axis.labels)
    if not points or not points[0] or len(set(map(len, points))) > 1:
        return (axis,)
    return tuple(map(read_labels, zip(*points, strict=True)))


def read_column(column: Any) -> Axis:
    """Read the values of a flat pandas index or array as positions."""
    if offers(column, "categories") and column.ordered and _has_text(column.categories):
        return text_axis(column)._replace(order=tuple(map(str, column.categories)))
    if offers(column, "left", "right"):
        if column.left.dtype.kind in "mM":
            return read_column(column.mid)
        centres, widths = _centre_and_width(column)
        return Axis(np.asarray(centres), widths=np.asarray(widths))
    if offers(column, "start_time"):
        try:
            return read_labels(np.asarray(column.start_time))
        except ValueError:  # beyond the nanoseconds of pandas 2
            return read_labels(list(column))
    if getattr(column, "tz", None) is not None:
        on_the_clock = read_column(column.tz_localize(None))
        return on_the_clock._replace(
            labels=np.asarray(column.tz_convert(None)), kind="dates with a time zone"
        )
    return read_labels(np.asarray(column))


def read_labels(labels: Any) -> Axis:
    """Read a flat sequence of labels of any type."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "biufmM":
        if labels.dtype.kind == "M":
            return Axis(labels, "dates", is_calendar=_is_calendar(labels))
        return Axis(labels, "durations" if labels.dtype.kind == "m" else "numbers")

    items = list(labels)
    if _has_text(items):
        parsed = parse_labels(map(str, items))
        return text_axis(items) if parsed is None else read_labels(parsed)
    read = [_read_label(item) for item in items]
    kinds = {kind for _, kind in read} or {"numbers"}
    if len(kinds) > 1 or "text" in kinds:
        return text_axis(items)
    array = np.array([position for position, _ in read])
    # Fractions, and integers beyond 64 bits, have become objects.
    axis = read_labels(array.astype(float) if array.dtype.kind == "O" else array)
    if axis.kind == "numbers" and all(offers(item, "left") for item in items):
        axis = axis._replace(widths=np.array([_centre_and_width(x)[1] for x in items]))
    return axis._replace(
        kind=kinds.pop(),
        is_calendar=axis.is_calendar or _are_model_months(items),
        has_open_ends=any(isinstance(item, Bin) and item.is_rest for item in items),
    )


def _read_level(index: Any) -> Axis:
    axis = read_column(index)
    # A period's `freq` is its own length, and says nothing of the steps.
    has_rule = offers(index, "freqstr") and not offers(index, "start_time")
    return axis._replace(
        name=None if index.name is None else str(index.name),
        is_default=offers(index, "step") and index.name is None,
        is_calendar=axis.is_calendar or bool(has_rule and index.freq),
    )


def _read_label(label: Any) -> tuple[Any, str]:
    if type(label).__name__ in ("NAType", "NaTType"):
        return label, "text"
    if isinstance(label, np.timedelta64 | datetime.timedelta):
        return _to_numpy(label, np.timedelta64), "durations"
    if isinstance(label, Real | np.bool_):
        return label, "numbers"
    if isinstance(label, Decimal):
        return float(label), "numbers"
    if isinstance(label, datetime.datetime) and (
        (offset := label.utcoffset()) is not None
    ):
        on_the_clock = _to_numpy(label.replace(tzinfo=None), np.datetime64)
        return on_the_clock - np.timedelta64(offset), "dates with a time zone"
    if isinstance(label, np.datetime64 | datetime.date):
        return _to_numpy(label, np.datetime64), "dates"
    if isinstance(label, datetime.time) and label.tzinfo is None:
        day = datetime.datetime.min
        return _read_label(datetime.datetime.combine(day, label) - day)
    if offers(label, "left", "right"):
        is_number = _read_label(label.left)[1] == "numbers"
        return _read_label(_centre_and_width(label)[0] if is_number else label.mid)
    if offers(label, "start_time"):
        try:
            return _read_label(label.start_time)
        except ValueError:  # beyond the nanoseconds of pandas 2
            return np.datetime64(label.asfreq("s", "start").ordinal, "s"), "dates"
    if offers(label, "calendar", "replace"):
        return _read_model_date(label)
    return label, "text"


def _centre_and_width(bins: Any) -> tuple[Any, Any]:
    # Divide first: sums and differences of small integer types wrap around.
    left, right = bins.left / 2, bins.right / 2
    with np.errstate(invalid="ignore", over="ignore"):
        return left + right, 2 * (right - left)


def _read_model_date(date: Any) -> tuple[Any, str]:
    """Read a cftime date as the time since 1970, counted in its own calendar."""
    epoch = date.replace(
        year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0
    )
    is_civil = date.calendar in _CIVIL_CALENDARS
    kind = "dates" if is_civil else f"dates with the calendar {date.calendar!r}"
    return np.datetime64(0, "us") + np.timedelta64(date - epoch), kind


def _is_calendar(dates: NDArray[Any]) -> bool:
    """Tell whether dates advance by a fixed time, months or working days."""
    if len(dates) < 2 or np.isnat(dates).any():
        return False
    months, days = dates.astype("M8[M]"), dates.astype("M8[D]")
    return (
        _is_steady(dates)
        or _is_monthly(months, (days - months).astype(int))
        or bool(np.is_busday(days).all() and _is_steady(np.busday_count(days[0], days)))
    )


def _are_model_months(items: list[Any]) -> bool:
    if len(items) < 2 or not all(offers(item, "calendar") for item in items):
        return False
    months, days = np.transpose([(12 * x.year + x.month, x.day) for x in items])
    return _is_monthly(months, days)


def _is_monthly(months: NDArray[Any], days: NDArray[Any]) -> bool:
    # The ends of months are up to three days apart in their numbers.
    return _is_steady(months) and bool(np.ptp(days) <= 3)


def _is_steady(values: NDArray[Any]) -> bool:
    steps = np.diff(values)
    return bool(steps[0] and (steps == steps[0]).all())


def _to_numpy(time: Any, convert: Any) -> Any:
    # NumPy's own conversion would drop pandas' nanoseconds.
    return time.to_numpy() if hasattr(time, "to_numpy") else convert(time)


def _has_text(labels: Any) -> bool:
    return any(isinstance(label, str) for label in labels)
