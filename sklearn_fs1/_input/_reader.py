"""The one reader: any container as its masses, and what it says of their axes.

It judges nothing. `_labels.py` decides from a reading whether the cells may be taken in
order, and `_align/` takes its labels as positions.
"""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrow import (
    UNNAMED_INDEX,
    decode_table,
    from_arrow,
    is_arrow_column,
    stored_index,
    stored_range,
    without_index,
)
from ._containers import (
    column_names,
    has_dims,
    has_index,
    is_binned,
    is_frame,
    is_lazy,
    is_numpy_histogram,
    numpy_edges,
    offers,
)
from ._positions import (
    Axis,
    binned_axis,
    counting_axis,
    read_column,
    read_index,
    read_labels,
    unstack_tuples,
)

# What pandas and polars call the column of row labels when it comes back from a file.
_INDEX_COLUMNS = ("Unnamed: 0", "", "index", "level_0")


class Reading(NamedTuple):
    """The contents of a container."""

    masses: Any  # without labels, but not yet checked or converted
    # For each dimension of the masses its axis, or the several that it stacks.
    dims: Sequence[tuple[Axis, ...]] = ()
    row_name: str | None = None  # of the dimension that counts the histograms
    # Coordinates that tell where cells are, but are not the positions along one axis.
    coordinates: Mapping[str, NDArray[Any]] = {}
    lists_positions: bool = False  # as an array, it would hold positions beside masses
    doubt: str | None = None  # why the masses may not be the ones that were meant


def read(container: Any, name: str, skip: int = 0) -> Reading:
    """Read a container, less the labels of its first `skip` dimensions."""
    if has_index(container):
        return _read_pandas(container, name, skip)
    if is_frame(container):
        return _read_table(container, name, skip)
    if has_dims(container):
        return _read_xarray(container, skip)
    if is_binned(container):
        return _read_binned(container, name, skip)
    if not skip and (listing := _read_listing(container, name)):
        return listing._replace(lists_positions=True)
    if offers(container, "coords") or offers(container, "axes"):
        doubt = (
            f"{name} is a {type(container).__name__}, whose labels cannot be read "
            "here. If its cells are in the grid's order, pass a plain array."
        )
        return Reading(container, doubt=doubt)
    return Reading(container)


def masses_of(container: Any, name: str) -> Any:
    """Return the masses alone, of a container that is to be read in order."""
    return read(container, name, skip=sys.maxsize).masses


def read_values(values: Any) -> Axis:
    """Read a flat sequence or a column of any library as positions."""
    if has_index(values):
        return read_column(values.array)
    if offers(values, "get_level_values") or offers(values, "categories"):
        return read_column(values)
    if is_arrow_column(values):
        values = from_arrow(values)
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        values = values.tolist()  # with None for each
    return read_labels(np.asarray(values) if offers(values, "__array__") else values)


def _read_pandas(data: Any, name: str, skip: int) -> Reading:
    dims = [read_index(index) for index in data.axes[skip:]]
    doubt = _doubt_columns(data, name) if is_frame(data) else None
    return Reading(data, dims, doubt=doubt)


def _read_table(table: Any, name: str, skip: int) -> Reading:
    """Read a polars or Arrow table."""
    index, masses, rows = {}, table, counting_axis(len(table))
    if offers(table, "schema"):
        if stored := stored_range(table):
            rows = Axis(np.array(stored[0]), name=stored[1])
        index, masses = stored_index(table), decode_table(without_index(table))
        _check_no_dates(masses, name)
    dims = []
    if skip == 0:
        levels = (read_values(table[k])._replace(name=index[k]) for k in index)
        dims.append(tuple(levels) or (rows,))
    if skip <= 1:
        names = column_names(masses)
        dims.append(unstack_tuples(read_labels(names), names))
    return Reading(masses, dims, doubt=_doubt_columns(masses, name))


def _check_no_dates(table: Any, name: str) -> None:
    """Refuse dates, which polars and Arrow could turn into numbers."""
    schema = table.schema
    dtypes = schema.values() if isinstance(schema, Mapping) else schema.types
    for column, dtype in zip(column_names(table), dtypes, strict=True):
        if str(dtype).lower().startswith(("date", "time", "duration")):
            raise ValueError(
                f"Column {column!r} of {name} holds {dtype}, not masses. Drop it."
            )


def doubt_row_labels(frame: Any, name: str, read_as: str) -> str | None:
    """Object to a column that pandas or polars made from an index."""
    names = column_names(frame)
    # A file has them first, and Arrow last.
    if isinstance(names[0], str) and names[0] in _INDEX_COLUMNS:
        column = names[0]
    elif UNNAMED_INDEX.fullmatch(str(names[-1])):
        column = names[-1]
    else:
        return None
    return (
        f"Column {column!r} of {name} looks like row labels, but was read as "
        f"{read_as}. Drop it, as with pandas.read_csv(..., index_col=0), or "
        "rename it."
    )


def _doubt_columns(frame: Any, name: str) -> str | None:
    # Of two columns, the first more likely holds the values that the second counts.
    is_wide = len(column_names(frame)) > 2
    return doubt_row_labels(frame, name, "masses") if is_wide else None


def _read_xarray(array: Any, skip: int) -> Reading:
    coords = getattr(array, "coords", {})
    cell_dims = array.dims[skip:]
    labels = {dim: _find_positions(dim, coords) for dim in cell_dims}
    bare = {dim for dim in cell_dims if labels[dim] is None}
    dims = []
    for dim, coord in labels.items():
        axes: tuple[Axis, ...] = (counting_axis(array.sizes[dim]),)
        if coord is not None:
            axes = read_index(coord.to_index())
        if len(axes) == 1:
            axes = (axes[0]._replace(name=str(dim), is_default=coord is None),)
        dims.append(axes)
    return Reading(
        array.data if is_lazy(array.data) else array,
        dims,
        row_name=str(array.dims[0]) if skip and array.dims else None,
        coordinates={
            str(key): np.array(coord)
            for key, coord in coords.items()
            if bare & set(coord.dims) and set(coord.dims) <= set(cell_dims)
        },
    )


def _find_positions(dim: Any, coords: Mapping[Any, Any]) -> Any:
    """Return the coordinate that has a dimension's name, or else its only one."""
    along = {key: coord for key, coord in coords.items() if coord.dims == (dim,)}
    if dim in along:
        return along[dim]
    usable = [x for x in along.values() if not read_values(x).holds_names]
    return usable[0] if len(usable) == 1 and usable[0].to_index().is_unique else None


def _read_binned(histogram: Any, name: str, skip: int) -> Reading:
    if histogram.kind != "COUNT":
        raise ValueError(
            f"{name} is a profile: it holds the mean of a quantity in each bin, "
            "not a mass. Pass its .counts(), or its .values() if those are meant."
        )
    masses = histogram.values()
    dims = [(_read_bins(axis),) for axis in list(histogram.axes)[skip:]]
    doubt = None
    with suppress(TypeError):  # The interface does not demand flow bins.
        whole = abs(np.asarray(histogram.values(flow=True)))
        if np.count_nonzero(whole) > np.count_nonzero(masses):
            share = 1 - abs(np.asarray(masses)).sum() / whole.sum()
            doubt = (
                f"{100 * share:.3g}% of the mass of {name} is in flow bins, which have "
                "no position and were left out. Widen its axes; to keep this reading, "
                "pass its .to_numpy() to align_histograms."
            )
    return Reading(masses, dims, doubt=doubt)


def _read_bins(axis: Any) -> Axis:
    bins = [axis[i] for i in range(len(axis))]
    if axis.traits.discrete or not bins:
        found, turn = read_labels(bins), float(len(bins))
    else:
        edges = np.array([low for low, _ in bins] + [bins[-1][1]], dtype=float)
        found, turn = binned_axis(edges), abs(float(edges[-1] - edges[0]))
    return found._replace(
        name=getattr(axis, "name", None) or None,
        period=turn if axis.traits.circular else None,
    )


def _read_listing(container: Any, name: str) -> Reading | None:
    """Read the built-in containers that hold positions beside their masses."""
    if isinstance(container, Mapping):
        return Reading(list(container.values()), [_read_keys(list(container), name)])
    if is_numpy_histogram(container):
        edges = [np.asarray(each) for each in numpy_edges(container)]
        if all(each.dtype.kind in "iuf" for each in edges):
            return Reading(container[0], [(binned_axis(1.0 * x),) for x in edges])
    if _is_peak_list(container):
        positions, masses = container
        columns = np.asanyarray(positions).T if _ndim(positions) == 2 else [positions]
        return Reading(masses, [tuple(map(read_values, columns))])
    if isinstance(container, list) and container and all(map(_is_peak, container)):
        positions, masses = zip(*container, strict=True)
        return Reading(list(masses), [(read_labels(positions),)])
    return None


def _read_keys(keys: list[Any], name: str) -> tuple[Axis, ...]:
    points = [key if isinstance(key, tuple) else (key,) for key in keys]
    if len(set(map(len, points))) > 1 or () in points:
        raise ValueError(f"Every key of {name} must have one position for each axis.")
    return tuple(read_labels(labels) for labels in zip(*points, strict=True))


def _is_peak_list(values: Any) -> bool:
    """Tell positions and their masses, as `np.unique` gives with its counts."""
    if not (isinstance(values, tuple) and len(values) == 2):
        return False
    positions, masses = values
    is_paired = _ndim(positions) in (1, 2) and _ndim(masses) == 1
    if not is_paired or len(positions) != len(masses):
        return False
    points = np.asarray(positions)
    return len(points) < 2 or not (points == points[0]).all()


def _is_peak(item: Any) -> bool:
    return (
        isinstance(item, tuple)
        and len(item) == 2
        and all(isinstance(x, Real) for x in item)
    )


def _ndim(values: Any) -> int:
    try:
        return np.ndim(values) if offers(values, "__len__") else 0
    except ValueError:  # ragged
        return 0
