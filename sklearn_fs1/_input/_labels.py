"""Input is read in order, and in silence only if its labels are absent or agree."""

import math
from collections import UserList, deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._grid import Grid
from ._agreement import USE_ALIGN, doubt_positions, lines_of, lists_other_order
from ._arrow import is_arrow_column
from ._comparison import Labels, compare
from ._containers import (
    column_labels,
    has_dims,
    has_index,
    is_binned,
    is_frame,
    is_image,
    nested_arrays,
)
from ._positions import Axis, text_axis
from ._reader import read
from ._tables import doubt_listing, doubt_records, doubt_scattered
from ._warnings import warn_caller

_LISTS = (list, tuple, deque, UserList)


class Input(NamedTuple):
    """What one argument, or one member of a list, says about its cells."""

    name: str
    labels: Labels = Labels()
    axes: Sequence[Axis] = ()  # those longer than 1
    stacks: tuple[int, ...] = ()  # if it stacks axes, the shape that they span
    doubt: str | None = None
    doubt_of_shape: str | None = None  # which a grid from the user answers
    aligned_on: Grid | None = None  # if it is flat rows that `GridAligner` made


class _Carrier:
    """The `base` of a plain array that was computed from labelled rows."""

    def __init__(self, rows: NDArray[Any], inputs: list[Input]) -> None:
        self.rows, self.inputs = rows, inputs
        self.__array_interface__ = rows.__array_interface__


def carry_labels(rows: NDArray[Any], source: Any) -> NDArray[Any]:
    """Return the rows as a plain array in which `describe` finds the source's axes.

    Only the next step of a pipeline knows the grid with which they must agree.
    """
    inputs = [
        each._replace(
            labels=Labels(axes=each.labels.axes), doubt=None, doubt_of_shape=None
        )
        for each in describe(source, "X", rows=True)
    ]
    has_labels = any(each.labels.count_axes() or each.aligned_on for each in inputs)
    return np.asarray(_Carrier(rows, inputs)) if has_labels else rows


def carry_grid(rows: NDArray[Any], grid: Grid) -> NDArray[Any]:
    """Return flat rows as a plain array in which `describe` finds their grid."""
    if sum(n > 1 for n in grid.shape) < 2 and all(
        (abs(np.diff(line.coords)) == 1).all() and not (line.period or line.angle)
        for line in lines_of(grid)
    ):
        return rows  # They are read so without being told.
    return np.asarray(_Carrier(rows, [Input("X", aligned_on=grid)]))


def _carried_by(array: NDArray[Any], name: str) -> list[Input]:
    base = array.base
    while type(base) is np.ndarray:  # A slice of the rows is a view of a view.
        base = base.base
    if isinstance(base, _Carrier):
        cells, own = ((x.shape[1:], x.strides[1:]) for x in (base.rows, array))
        if cells == own:
            return [each._replace(name=name) for each in base.inputs]
    return [Input(name)]


def describe(values: Any, name: str, *, rows: bool) -> list[Input]:
    """Read the labels of one histogram, or with `rows` those of a collection."""
    if type(values) is np.ndarray and values.dtype.kind != "O":
        return _carried_by(values, name)
    if is_arrow_column(values):
        return [Input(name)]
    members = values if isinstance(values, _LISTS) else nested_arrays(values)
    if members is None:
        return [_describe(values, name, skip=int(rows), has_columns=True)]
    if not members or np.isscalar(members[0]):
        return [Input(name)]
    if isinstance(members[0], list) and _holds_labelled(members[0]):
        parts = (describe(x, f"{name}[{i}]", rows=False) for i, x in enumerate(members))
        return [each for part in parts for each in part]
    if not rows and (whole := _describe(members, name)).doubt_of_shape:
        return [whole]

    found: dict[int | None, Input] = {}
    previous = None
    for i, member in enumerate(members):
        if _is_plain(member):
            found[None] = Input(name)
        elif not _is_alike(member, previous):
            found[i], previous = _describe(member, f"{name}[{i}]"), member
    return list(found.values())


def check_labels(
    inputs: Sequence[Input], grid: Grid | None = None, is_given: bool = False
) -> None:
    """Refuse labels that are in different orders, and warn once of any other doubt.

    Without a grid, where the cells lie is of no concern. `is_given` tells whether the
    user chose it.
    """
    doubts, witnesses = [], dict[Any, Input]()
    for each in inputs:
        doubts += [
            compare(x.name, x.labels, each.name, each.labels)
            for x in witnesses.values()
        ]
        columns, dims, axes, coordinates = each.labels
        says = bool(columns), dims, tuple(x is None for x in axes), tuple(coordinates)
        witnesses.setdefault(says, each)
    doubts += [each.doubt for each in inputs]
    if not is_given:
        doubts += [each.doubt_of_shape for each in inputs]
    doubt = next(filter(None, doubts), None)
    if grid is not None:
        doubt = doubt or _doubt_grid(inputs, grid, is_given)
    if doubt:
        warn_caller(doubt)


def _doubt_grid(inputs: Sequence[Input], grid: Grid, is_given: bool) -> str | None:
    """Say why some input's cells may not be the grid's."""
    meets_plain = not all(each.labels.count_axes() for each in inputs)
    shape = tuple(n for n in grid.shape if n > 1)
    for each in inputs:
        if each.aligned_on and not is_given:
            return (
                f"{each.name} holds flat rows from a GridAligner, on a grid of shape "
                f"{each.aligned_on.shape}, but its cells were read 1 apart on a line. "
                "Pass the aligner's grid= here too."
            )
        if not each.axes:
            continue
        # A grid of unit steps, where none was needed, asks for the cells in order.
        is_asked = is_given and not meets_plain and _counts_cells(grid)
        if each.stacks and each.stacks != shape and not (is_asked and len(shape) == 1):
            return (
                f"The labels of {each.name} stack several axes, but its cells were "
                f"read in turn, on a grid of shape {grid.shape}. {USE_ALIGN}; to keep "
                "this reading, pass a plain array."
            )
        if each.stacks:
            is_asked = is_asked and len(shape) == 1
        if is_asked and not lists_other_order(each.axes, grid):
            continue
        if doubt := doubt_positions(
            each.axes, each.name, grid, is_given=is_given, meets_plain=meets_plain
        ):
            return doubt
    return None


def _counts_cells(grid: Grid) -> bool:
    return all(np.array_equal(x, np.arange(len(x))) for x in grid.coords)


def _is_plain(member: Any) -> bool:
    if type(member) is list:
        return not (member and isinstance(member[0], tuple))
    return type(member) is np.ndarray


def _holds_labelled(items: Any) -> bool:
    while isinstance(items, list) and items:
        items = items[0]
    return has_index(items) or has_dims(items) or is_binned(items)


def _is_alike(member: Any, previous: Any) -> bool:
    """Spare the rows of one frame a reading each."""
    return (
        has_index(member)
        and type(member) is type(previous)
        and not is_frame(member)
        and member.index.identical(previous.index)
    )


def _describe(
    values: Any, name: str, skip: int = 0, has_columns: bool = False
) -> Input:
    if is_image(values):
        return _describe_image(values, name)
    reading = read(values, name, skip)
    if reading.lists_positions:
        return Input(name, doubt_of_shape=doubt_listing(reading, name))

    axes, stacks = _unstack(reading.dims)
    names = [axis.name for dim in reading.dims for axis in dim]
    labels = Labels(
        columns=column_labels(reading.masses) if has_columns else None,
        # With its rows' name too, so that a transposed collection shows.
        dims=(reading.row_name, *names) if reading.row_name else tuple(names),
        axes=tuple(None if axis.is_default else axis.labels.copy() for axis in axes),
        coordinates=dict(reading.coordinates),
    )
    doubt_of_shape = doubt_scattered(reading, name)
    if not skip:
        doubt_of_shape = doubt_of_shape or doubt_records(reading, name)
    return Input(name, labels, axes, stacks, reading.doubt, doubt_of_shape)


def _unstack(dims: Iterable[tuple[Axis, ...]]) -> tuple[list[Axis], tuple[int, ...]]:
    """Return the long axes, and the shape that they span if some were stacked."""
    axes, stacks, is_full = [], False, True
    for dim in dims:
        if len(dim[0].labels) < 2:
            continue
        levels = [axis for axis in dim if not axis.is_constant()] or [dim[0]]
        if len(levels) > 1:
            stacks = True
            factors = _factorise(levels)
            is_full = is_full and factors is not None
            points = zip(*(axis.labels.tolist() for axis in levels), strict=True)
            levels = factors or [text_axis(points)]
        axes += levels
    if stacks and not is_full:
        return axes, (0,)  # No grid has this shape.
    return axes, tuple(len(axis.labels) for axis in axes) if stacks else ()


def _factorise(levels: list[Axis]) -> list[Axis] | None:
    """Return the axes whose product in C order the levels list, if they do."""
    shape = [len(np.unique(axis.labels)) for axis in levels]
    if math.prod(shape) != len(levels[0].labels):
        return None
    factors = []
    for k, axis in enumerate(levels):
        stride = math.prod(shape[k + 1 :])
        factor = axis.take(slice(0, shape[k] * stride, stride))
        if (axis.labels.reshape(-1, shape[k], stride) != factor.labels[:, None]).any():
            return None
        factors.append(factor)
    return factors


def _describe_image(image: Any, name: str) -> Input:
    doubt = (
        f"{name} is an image of mode {image.mode!r}, and {{}}. To compare brightness "
        "pass image.convert('L'); to compare colours, give the pixels to align_samples."
    ).format
    if image.mode in ("P", "PA"):
        return Input(name, doubt=doubt("its palette indices were read as masses"))
    if len(image.getbands()) > 1:
        fault = "its channels were read as one more axis of distance"
        return Input(name, doubt_of_shape=doubt(fault))
    return Input(name)
