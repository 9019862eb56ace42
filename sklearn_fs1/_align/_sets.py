"""Reading sets of observations, and their weights."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input._arrays import as_real_array, check_non_negative, unwrap
from .._input._arrow import without_index
from .._input._containers import (
    column_names,
    has_dims,
    has_index,
    is_binned,
    is_frame,
    offers,
)
from .._input._positions import Axis
from .._input._reader import doubt_row_labels, read, read_values
from ._cells import Points
from ._coordinates import (
    Names,
    Positions,
    axis_names,
)

_USUAL_AXES = 4
_MOST_AXES = 32  # longer than 1, that a Grid takes


class Sample(NamedTuple):
    """One set of observations."""

    row: int
    axes: list[Axis]  # with a label for each observation
    weights: NDArray[Any] | None

    def points(self, columns: Sequence[Positions]) -> Points:
        """Return the weights at these positions."""
        weights = 1.0 if self.weights is None else self.weights
        return Points(self.row, np.broadcast_to(weights, (1, len(columns[0]))), columns)


def read_sets(samples: Any, weights: Any) -> tuple[list[Sample], int, str | None]:
    """Return the sets that are not empty, the number of all, and any doubt of them.

    Their columns come in one order.
    """
    members = _list_sets(samples, "samples")
    given = [None] * len(members) if weights is None else _list_sets(weights, "weights")
    if len(given) != len(members):
        raise ValueError(
            f"weights must hold a sequence for each of the {len(members)} sets, but "
            f"holds {len(given)}."
        )
    if _is_group_by(samples) and _is_group_by(weights):
        _check_same_groups(samples, weights)
    sets, doubt = [], None
    for i, (member, own) in enumerate(zip(members, given, strict=True)):
        axes = _read_set(member, f"samples[{i}]")
        size = len(axes[0].labels) if axes else 0
        checked = None if own is None else _check_weights(own, size, f"weights[{i}]")
        if size:
            sets.append(Sample(i, axes, checked))
        if size and len(axes) > 1 and is_frame(member):
            doubt = doubt or doubt_row_labels(
                _columns_of(member), f"samples[{i}]", "an axis"
            )
    names = axis_names(each.axes for each in sets)
    sets = [_match_columns(each, sets[0], names) for each in sets]
    if sets and not names:
        doubt = doubt or _doubt_transposed(sets)
    return sets, len(members), doubt


def _doubt_transposed(sets: list[Sample]) -> str | None:
    """Object to sets such as (x, y), which have a row for each axis."""
    size, *other_sizes = {len(each.axes[0].labels) for each in sets}
    ndim = len(sets[0].axes)
    if other_sizes or ndim <= max(size, _USUAL_AXES):
        return None
    doubt = (
        f"Each set was read as {size} point(s) on {ndim} axes. If its rows are the "
        "axes, as in (x, y), pass np.transpose of it"
    )
    if ndim > _MOST_AXES:
        raise ValueError(f"{doubt}. No grid can have that many.")
    return f"{doubt}; to keep this reading, pass frames."


def _is_group_by(sets: Any) -> bool:
    return offers(sets, "groups", "__iter__")


def _check_same_groups(samples: Any, weights: Any) -> None:
    for i, ((key, _), (other, _)) in enumerate(zip(samples, weights, strict=True)):
        if str(key) != str(other):  # As text, since a key may be NaN.
            raise ValueError(
                f"Group {i} is {key} in samples but {other} in weights. Take both from "
                "one group-by, as in groups[columns] and groups[weight]."
            )


def _columns_of(frame: Any) -> Any:
    return without_index(frame) if offers(frame, "schema") else frame


def _list_sets(sets: Any, name: str) -> list[Any]:
    if _is_group_by(sets):
        groups = [group for _, group in sets]
        if groups and is_frame(groups[0]):
            # The result of a transformation lacks the columns that define the groups.
            columns = sets.transform("count").columns
            groups = [group[columns] for group in groups]
        return groups
    if offers(sets, "agg") and not has_index(sets):
        raise TypeError(
            f"{name} is a group-by whose groups may come in any order. Pass "
            "frame.partition_by(keys, include_key=False)."
        )
    if isinstance(sets, Mapping | str) or is_frame(sets) or not np.iterable(sets):
        raise TypeError(
            f"{name} must be a list of sets or a pandas group-by, not a "
            f"{type(sets).__name__}. Pass [x] for one set, d.values() for a dict of "
            "them, or frame.groupby(key)[columns] for a long table."
        )
    return list(sets)


def _read_set(points: Any, name: str) -> list[Axis]:
    if isinstance(points, Mapping) or is_binned(points):
        raise TypeError(
            f"{name} is a {type(points).__name__}, not observations. Give histograms "
            "to align_histograms, and named columns as a frame."
        )
    if is_frame(points):
        table = _columns_of(points)
        names = list(column_names(table))
        if len(set(names)) < len(names):
            raise ValueError(f"The columns of {name} repeat: {names}. Rename them.")
        return [_read_column(table[key], name)._replace(name=str(key)) for key in names]
    if has_index(points) and points.dtype != object:
        return [_read_column(points, name)]
    if offers(points, "categories"):
        return [read_values(points)]
    if has_dims(points) and points.ndim == 2:
        columns = read(points, name, skip=1).dims[0][0]
        if columns.holds_names:
            pairs = zip(_as_array(points, name).T, columns.labels.tolist(), strict=True)
            return [read_values(x)._replace(name=key) for x, key in pairs]

    array = _as_array(points, name)
    if fields := array.dtype.names:
        return [_read_column(array[key], name)._replace(name=key) for key in fields]
    if array.ndim not in (1, 2) and (array.size or not array.ndim):
        raise ValueError(
            f"{name} has shape {array.shape}, but a set is (n_points,) or (n_points, "
            "n_axes). Pass a list of sets: [x] for a single one."
        )
    return list(map(read_values, array.reshape(len(array), -1).T)) if array.size else []


def _read_column(column: Any, name: str) -> Axis:
    if not has_index(column):
        column = _as_array(column, name)
    if column.ndim != 1:
        raise ValueError(f"Each column of {name} must hold one value per observation.")
    return read_values(column)


def _as_array(values: Any, name: str) -> NDArray[Any]:
    bare = unwrap(values, name)
    if isinstance(bare, np.ndarray) and bare.dtype == object and bare.ndim == 1:
        bare = bare.tolist()  # It may hold points.
    try:
        return np.asarray(bare)
    except ValueError as error:
        raise ValueError(f"The points of {name} differ in their length.") from error


def _check_weights(values: Any, size: int, name: str) -> NDArray[Any]:
    weights = as_real_array(values, name)
    if weights.shape not in ((size,), (size, 1)):
        raise ValueError(
            f"{name} has shape {weights.shape}; give one weight for each of the {size} "
            "observations of its set."
        )
    if size:
        check_non_negative(weights, None, name, "Weights cannot be negative.")
    return weights.reshape(size)


def _match_columns(each: Sample, first: Sample, names: Names) -> Sample:
    if len(each.axes) != len(first.axes):
        raise ValueError(
            f"The sets differ in dimension: samples[{first.row}] has {len(first.axes)} "
            f"column(s) but samples[{each.row}] has {len(each.axes)}. Give each set a "
            "row for each observation and a column for each axis."
        )
    own = axis_names([each.axes])
    if len(own) < 2:
        return each
    if set(own) != set(names):
        raise ValueError(
            f"The columns are {own} in samples[{each.row}] but {names} before it. "
            "Rename them alike."
        )
    return each._replace(axes=[each.axes[own.index(name)] for name in names])
