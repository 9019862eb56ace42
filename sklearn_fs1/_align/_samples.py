"""Putting sets of observations on one grid."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._grid import FloatArray, Grid, GridLike, as_grid
from .._input._arrays import as_real_array, check_non_negative, unwrap
from .._input._arrow import without_index
from .._input._containers import column_names, has_index, is_binned, is_frame, offers
from .._input._memory import check_room
from .._input._options import check_count
from .._input._positions import Axis
from .._input._reader import read_values
from .._input._warnings import warn_caller
from ._cells import Aligned, Points, doubt_outside, place_in_cells, share_among_cells
from ._coordinates import (
    Names,
    Positions,
    TimeUnit,
    axis_names,
    nanoseconds_in,
    order_by_names,
    to_positions,
    unite,
)

_CHUNK = 2**14  # values searched for new ones at a time


class _Set(NamedTuple):
    row: int
    axes: list[Axis]  # with a label for each observation
    weights: NDArray[Any] | None

    def points(self, columns: Sequence[Positions]) -> Points:
        """Return the weights at these positions."""
        weights = 1.0 if self.weights is None else self.weights
        return Points(self.row, np.broadcast_to(weights, (1, len(columns[0]))), columns)


def align_samples(
    samples: Iterable[Any],
    *,
    weights: Iterable[Any] | None = None,
    grid: GridLike = None,
    bins: int | Sequence[int] = 64,
    time_unit: TimeUnit = None,
) -> tuple[Aligned, Grid]:
    """Put sets of observations on one grid, as a histogram each.

    On one axis the cells are the distinct values, so the distance between two rows is
    that of :func:`scipy.stats.wasserstein_distance`. On more, see `bins`.

    Mass between cells is shared linearly among those around it, also across the seam of
    a periodic axis. That keeps its mean, and changes a distance by at most the sum over
    the axes of the widest gap.

    Parameters
    ----------
    samples : sequence of sets, or a pandas group-by
        The sets may differ in size. Each is an array, list or series of values, or an
        ``(n_points, n_axes)`` array or frame. Columns are matched by name, and come in
        the order of the first frame. An index means nothing. A group-by gives its
        groups in its own order, without the columns that it groups by.
    weights : sequence of array-like, or a pandas group-by, default=None
        For each set, a non-negative weight for each observation. None counts each once.
    grid : Grid, tuple of int or None, default=None
        The cells to use, so that new data can meet old. Mass beyond the outermost cells
        goes to them, with a warning if it lay more than half a gap outside.
    bins : int or sequence of int, default=64
        The most cells on each axis, if there are several and no `grid`. An axis has its
        distinct values if that many suffice, and else that many even cells from the
        least value to the greatest.
    time_unit : str or timedelta, default=None
        As in :func:`align_histograms`.

    Returns
    -------
    X : ndarray or CSR array of shape (n_sets, n_cells)
        A row in C order for each set, which sums to its total weight. It is sparse when
        that of :func:`align_histograms` would be.
    grid : Grid
        Where the cells are. Pass it on as ``grid=``.

    See Also
    --------
    GridAligner : The same as a step of a pipeline.

    Examples
    --------
    >>> from sklearn_fs1 import align_samples, pairwise_w1_distances
    >>> X, grid = align_samples([[5, 1, 1, 1], [2, 5]])
    >>> X
    array([[3., 0., 1.],
           [0., 1., 1.]])
    >>> grid
    Grid.from_coords([1.0, 2.0, 5.0])
    >>> pairwise_w1_distances(X, grid=grid)
    array([[0. , 1.5],
           [1.5, 0. ]])
    >>> align_samples([[(0.25, 1)]], grid=(2, 2))[0]
    array([[0.  , 0.75, 0.  , 0.25]])
    """
    if grid is not None:
        _check_bins(bins, as_grid(grid).ndim)
        return place_samples(samples, grid, time_unit, weights=weights)[:2]

    unit = nanoseconds_in(time_unit)
    sets, n_rows = _read_all(samples, weights)
    if not sets:
        raise ValueError("There are no values to align: every set is empty.")
    most_cells = _check_bins(bins, len(sets[0].axes))
    parts = _positions(sets, unit, has_grid=False)
    if len(parts) == 1:
        return _on_distinct_values(sets, parts[0], n_rows)
    found = Grid.from_coords(*map(_choose_cells, parts, most_cells))
    points = [each.points(at) for each, *at in zip(sets, *parts, strict=True)]
    remedy = f"Lower bins, or use fewer than {found.ndim} columns."
    return share_among_cells(points, n_rows, found, remedy)[0], found


def place_samples(
    samples: Any,
    grid: Grid | Sequence[int],
    time_unit: TimeUnit,
    names: Names = (),
    weights: Any = None,
) -> tuple[Aligned, Grid, Names]:
    """Do as `align_samples` on a given grid, and return the names of its axes too.

    Columns that have the `names` of an earlier call come in that order.
    """
    unit, grid = nanoseconds_in(time_unit), as_grid(grid)
    remedy = "Use a coarser grid, or fewer sets at a time."
    check_room((1, grid.n_cells), "An aligned row", remedy)
    sets, n_rows = _read_all(samples, weights)
    points = []
    if sets:
        if len(sets[0].axes) != grid.ndim:
            raise ValueError(
                f"samples[{sets[0].row}] has {len(sets[0].axes)} column(s), but the "
                f"grid has {grid.ndim} axes. Give each set a row for each observation "
                "and a column for each axis."
            )
        own = axis_names(each.axes for each in sets)
        order = order_by_names(own, names, grid) or range(grid.ndim)
        names = tuple(own[k] for k in order) if own else ()
        parts = _positions(sets, unit, has_grid=True)
        for each, *at in zip(sets, *(parts[k] for k in order), strict=True):
            points.append(each.points(at))
    X, outside = share_among_cells(points, n_rows, grid, remedy)
    if doubt := doubt_outside(outside, "samples[{}]"):
        warn_caller(doubt)
    return X, grid, names


def _on_distinct_values(
    sets: list[_Set], parts: list[Positions], n_rows: int
) -> tuple[Aligned, Grid]:
    values, masses = zip(*map(_tally, parts, (x.weights for x in sets)), strict=True)
    union, places = unite(values)
    grid = Grid.from_coords(union)
    points = [
        Points(each.row, mass[None], [place])
        for each, mass, place in zip(sets, masses, places, strict=True)
    ]
    return place_in_cells(points, n_rows, grid.shape, "Pass a grid."), grid


def _tally(values: Positions, weights: Any) -> tuple[Positions, NDArray[Any]]:
    """Return rising values, which are quick to unite, and their masses."""
    if weights is None:
        return np.unique(values, return_counts=True)
    order = values.argsort()
    return values[order], weights[order]


def _choose_cells(parts: list[Positions], most: int) -> FloatArray:
    cells = np.empty(0)
    for chunk in (x[i : i + _CHUNK] for x in parts for i in range(0, len(x), _CHUNK)):
        cells = np.union1d(cells, np.unique(chunk).astype(np.float64))
        if len(cells) > most:
            low = min(float(x.min()) for x in parts)
            high = max(float(x.max()) for x in parts)
            # In halves, since the distance between the two might overflow.
            cells = 2 * np.linspace(low / 2, high / 2, most)
            break
    return unite([cells])[0]


def _check_bins(bins: Any, ndim: int) -> list[int]:
    counts = list(bins) if np.iterable(bins) else [bins] * ndim
    if len(counts) != ndim:
        raise ValueError(
            f"bins must be a number of cells, or one for each of the {ndim} axes. For "
            "edges pass grid=Grid.from_edges(edges)."
        )
    return [check_count(count, "bins", minimum=2) for count in counts]


def _positions(
    sets: list[_Set], unit: float | None, has_grid: bool
) -> list[list[Positions]]:
    """Return for each axis the positions of each set."""
    return [
        to_positions(
            {f"samples[{each.row}]": each.axes[k] for each in sets},
            unit,
            has_grid,
            "values" if axis.name is None else f"values in column {axis.name!r}",
        )
        for k, axis in enumerate(sets[0].axes)
    ]


def _read_all(samples: Any, weights: Any) -> tuple[list[_Set], int]:
    """Return the sets that are not empty, with their columns in one order."""
    members = _list_sets(samples, "samples")
    given = [None] * len(members) if weights is None else _list_sets(weights, "weights")
    if len(given) != len(members):
        raise ValueError(
            f"weights must hold a sequence for each of the {len(members)} sets, but "
            f"holds {len(given)}."
        )
    sets = []
    for i, (member, own) in enumerate(zip(members, given, strict=True)):
        axes = _read_set(member, f"samples[{i}]")
        size = len(axes[0].labels) if axes else 0
        checked = None if own is None else _check_weights(own, size, f"weights[{i}]")
        if size:
            sets.append(_Set(i, axes, checked))
    names = axis_names(each.axes for each in sets)
    return [_match_columns(each, sets[0], names) for each in sets], len(members)


def _list_sets(sets: Any, name: str) -> list[Any]:
    if offers(sets, "groups", "__iter__"):
        groups = [group for _, group in sets]
        if groups and is_frame(groups[0]):
            # The result of a transformation lacks the columns that define the groups.
            columns = sets.ffill().columns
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
        table = without_index(points) if offers(points, "schema") else points
        names = list(column_names(table))
        if len(set(names)) < len(names):
            raise ValueError(f"The columns of {name} repeat: {names}. Rename them.")
        return [_read_column(table[key], name)._replace(name=str(key)) for key in names]
    if has_index(points) and points.dtype != object:
        return [_read_column(points, name)]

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


def _match_columns(each: _Set, first: _Set, names: Names) -> _Set:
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
