"""What the labels of an axis say about where its cells are."""

import datetime
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._grid import bin_centres
from ._containers import column_names, has_dims, has_index, is_binned, is_frame

Kind = Literal["numbers", "dates", "dates with a time zone", "durations", "text"]


class Axis(NamedTuple):
    """The labels along one axis, as real numbers, NumPy times or strings."""

    labels: NDArray[Any]
    kind: Kind = "numbers"
    name: str | None = None
    levels: tuple[str, ...] = ()  # the names of the axes that it stacks
    order: tuple[str, ...] = ()  # of ordered categories that are text
    period: float | None = None
    is_default: bool = False  # the labels only count the cells
    is_calendar: bool = False  # months or working days: regular, though not in seconds

    def ranks(self) -> NDArray[np.intp]:
        """Return the place of each label among the ordered categories, or -1."""
        rank = {label: i for i, label in enumerate(self.order)}
        return np.array([rank.get(label, -1) for label in self.labels], np.intp)


def read_axes(values: Any, skip: int = 0) -> list[Axis]:
    """Return the axes after the first `skip`, or none if `values` has no labels."""
    if has_index(values):
        return [read_index(index) for index in values.axes[skip:]]
    if is_frame(values):
        axes = [_counting(len(values)), read_labels(column_names(values))]
        return axes[skip:]
    if has_dims(values):
        return [_read_dim(values, dim) for dim in values.dims[skip:]]
    if is_binned(values):
        return [_read_bins(axis) for axis in list(values.axes)[skip:]]
    return []


def read_index(index: Any) -> Axis:
    """Read a pandas index."""
    if getattr(index, "ordered", False) and _is_text(index.categories):
        order = tuple(map(str, index.categories))
        axis = _text(index)._replace(order=order)
    elif hasattr(index, "mid"):
        axis = read_index(index.mid)
    elif hasattr(index, "to_timestamp"):
        axis = read_labels(np.asarray(index.start_time))
    elif getattr(index, "tz", None) is not None:
        on_the_clock = read_index(index.tz_localize(None))
        axis = on_the_clock._replace(
            labels=np.asarray(index.tz_convert(None)), kind="dates with a time zone"
        )
    else:
        axis = read_labels(np.asarray(index))
    # A period's `freq` is its own length, and says nothing of the steps.
    has_rule = getattr(index, "freq", None) and not hasattr(index, "start_time")
    return axis._replace(
        name=None if index.name is None else str(index.name),
        levels=tuple(
            str(n) for n in index.names if n is not None and index.nlevels > 1
        ),
        is_default=hasattr(index, "step") and index.name is None,
        is_calendar=axis.is_calendar or bool(has_rule),
    )


def read_labels(labels: Any) -> Axis:
    """Read a flat sequence of labels of any type."""
    if not isinstance(labels, np.ndarray) or labels.dtype.kind not in "biufmM":
        read = [_read_label(label) for label in labels]
        kinds = {kind for _, kind in read}
        if len(kinds) > 1 or "text" in kinds:
            return _text(labels)
        array = np.array([position for position, _ in read])
        # Fractions, and integers beyond 64 bits, have become objects.
        axis = read_labels(array.astype(float) if array.dtype.kind == "O" else array)
        return axis._replace(kind=kinds.pop()) if kinds else axis
    if labels.dtype.kind == "M":
        return Axis(labels, "dates", is_calendar=_is_calendar(labels))
    return Axis(labels, "durations" if labels.dtype.kind == "m" else "numbers")


def _is_calendar(dates: NDArray[Any]) -> bool:
    """Tell whether dates advance by a fixed time, or a fixed number of months."""
    if len(dates) < 2 or np.isnat(dates).any():
        return False
    months = dates.astype("M8[M]")
    # The ends of months are up to three days apart in their numbers.
    is_monthly = np.ptp(dates - months) <= np.timedelta64(3, "D")
    steps = np.diff(months if is_monthly and months[0] != months[1] else dates)
    return bool(steps[0] and (steps == steps[0]).all())


def _read_label(label: Any) -> tuple[Any, Kind]:
    if isinstance(label, str):
        return _parse(label)
    if type(label).__name__ in ("NAType", "NaTType"):
        return label, "text"
    if isinstance(label, np.timedelta64 | datetime.timedelta):
        return _to_numpy(label, np.timedelta64), "durations"
    if isinstance(label, Real | np.bool_):
        return label, "numbers"
    if isinstance(label, Decimal):
        return float(label), "numbers"
    if getattr(label, "tzinfo", None) and isinstance(label, datetime.datetime):
        in_utc = label.astimezone(datetime.UTC).replace(tzinfo=None)
        return _to_numpy(in_utc, np.datetime64), "dates with a time zone"
    if isinstance(label, np.datetime64 | datetime.date):
        return _to_numpy(label, np.datetime64), "dates"
    if isinstance(label, datetime.time) and label.tzinfo is None:
        day = datetime.datetime.min
        return _read_label(datetime.datetime.combine(day, label) - day)
    for name in ("mid", "start_time"):  # of an interval, and of a period
        if hasattr(label, name):
            return _read_label(getattr(label, name))
    return label, "text"


def _parse(label: str) -> tuple[Any, Kind]:
    """Read a number that has become text, as in the header of a CSV file."""
    try:
        number = float(label)
    except ValueError:
        return label, "text"
    # Python would read the pixel name "1_2" as twelve.
    is_number = "_" not in label and abs(number) < np.inf
    return (number, "numbers") if is_number else (label, "text")


def _to_numpy(time: Any, convert: Any) -> Any:
    # NumPy's own conversion would drop pandas' nanoseconds.
    return time.to_numpy() if hasattr(time, "to_numpy") else convert(time)


def _is_text(labels: Any) -> bool:
    return any(isinstance(label, str) for label in labels)


def _text(labels: Any) -> Axis:
    return Axis(np.array([str(label) for label in labels], dtype=str), "text")


def _counting(n: int) -> Axis:
    return Axis(np.arange(n), is_default=True)


def _read_dim(array: Any, dim: Any) -> Axis:
    if dim not in array.indexes:
        return _counting(array.sizes[dim])._replace(name=str(dim))
    return read_index(array.indexes[dim])._replace(name=str(dim), is_default=False)


def _read_bins(axis: Any) -> Axis:
    bins = [axis[i] for i in range(len(axis))]
    if axis.traits.discrete or not bins:
        read, turn = read_labels(bins), float(len(bins))
    else:
        edges = np.array([low for low, _ in bins] + [bins[-1][1]], dtype=float)
        read, turn = Axis(bin_centres(edges)), abs(float(edges[-1] - edges[0]))
    return read._replace(
        name=getattr(axis, "name", None) or None,
        period=turn if axis.traits.circular else None,
    )
