"""Putting histograms that carry their own positions on one grid."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._grid import Grid, GridLike, as_grid
from .._input._agreement import lines_of
from .._input._arrays import as_real_array, check_finite
from .._input._containers import has_dims, is_frame
from .._input._memory import check_room
from .._input._positions import Axis
from .._input._reader import read
from .._input._warnings import warn_caller
from ._axis_order import order_by_fit, order_by_names
from ._cells import Aligned, Points, doubt_outside, place_in_cells, share_among_cells
from ._coordinates import (
    Names,
    Positions,
    TimeUnit,
    axis_names,
    close_circle,
    nanoseconds_in,
    snap,
    snap_to_wider,
    to_positions,
    unite,
)
from ._doubts import (
    doubt_coordinates,
    doubt_density,
    doubt_lone_axis,
    doubt_row_numbers,
)


class _Block(NamedTuple):
    """One histogram, or all the rows of a frame."""

    name: str
    first_row: int
    masses: NDArray[Any]  # its first dimension counts the rows
    axes: list[Axis]
    along: list[int]  # for each axis, the dimension of a row that it labels
    needs_names: bool

    def pick(self, order: Iterable[int]) -> "_Block":
        """Keep some of the axes, in this order."""
        order = list(order)
        axes, along = [self.axes[k] for k in order], [self.along[k] for k in order]
        return self._replace(axes=axes, along=along)

    def points(self, positions: Iterable[Positions]) -> Points:
        """Return the masses as points, given the positions on each axis."""
        shape = self.masses.shape[1:]
        columns = [
            np.broadcast_to(x.reshape(-1, *[1] * len(shape[dim + 1 :])), shape).ravel()
            for x, dim in zip(positions, self.along, strict=True)
        ]
        return Points(
            self.first_row, self.masses.reshape(len(self.masses), -1), columns
        )


def align_histograms(
    histograms: Iterable[Any], *, grid: GridLike = None, time_unit: TimeUnit = None
) -> tuple[Aligned, Grid]:
    """Put histograms that carry their own positions on one grid.

    By default each axis of the grid is the sorted union of the positions, in which
    rounded copies of a position, as in float32, count once. Cells that a histogram
    lacks get 0, and repeated positions are summed. No mass moves and none is scaled,
    so distances between the rows are those between the originals.

    Parameters
    ----------
    histograms : sequence of histograms, or a frame
        A frame stands for its rows, and its columns are the positions. Each histogram
        of a sequence may be

        - a pandas series, indexed by numbers, intervals, ordered categories, dates or
          durations. Each level of a ``MultiIndex`` is an axis;
        - a pandas frame, whose index and columns are two axes;
        - a mapping from a position, or a tuple of them, to a mass, such as a
          ``Counter``;
        - a tuple of the positions and their masses, as :func:`numpy.unique` returns
          with its counts, or a list of (position, mass) tuples;
        - an xarray array, whose dimensions are matched by name;
        - an object with the unified histogram interface, as from boost-histogram, hist
          or uproot. A circular axis is periodic. Mass in flow bins is left out, with a
          warning;
        - the tuple that :func:`numpy.histogram`, :func:`numpy.histogram2d` or
          :func:`numpy.histogramdd` returns.

        A bin or an interval sits at its centre, ordered categories that are text lie 1
        apart, and other text must spell numbers, bins or times.
    grid : Grid, tuple of int or None, default=None
        The cells to use, with mass shared among them as in :func:`align_samples`. Its
        axes are those of the first histogram, in their order, unless named dimensions
        span the grid's in another.
    time_unit : str or timedelta, default=None
        The span of time that counts as a distance of 1: "W", "D", "h", "min", "s",
        "ms", "us", "ns" or a duration. Dates and durations need it. Dates are counted
        from the earliest, so they cannot be used with `grid`.

    Returns
    -------
    X : ndarray or CSR array of shape (n_histograms, n_cells)
        The masses, one histogram per row in C order. It is sparse if there is one axis
        and most entries are 0; with `grid`, if that is one axis of over 65,536 cells.
    grid : Grid
        Where the cells are. Pass it on as ``grid=``.

    See Also
    --------
    align_samples : The same for observations that are not yet counted.
    GridAligner : Either of the two as a step of a pipeline.

    Examples
    --------
    >>> from collections import Counter
    >>> from sklearn_fs1 import align_histograms, pairwise_w1_distances
    >>> X, grid = align_histograms([Counter([5, 1, 1, 1]), Counter([2, 2, 5, 5])])
    >>> X
    array([[3., 0., 1.],
           [0., 2., 2.]])
    >>> grid
    Grid.from_coords([1.0, 2.0, 5.0])
    >>> pairwise_w1_distances(X, grid=grid)
    array([[0. , 1.5],
           [1.5, 0. ]])
    >>> align_histograms([{0.25: 4}], grid=(3,))[0]
    array([[3., 1., 0.]])
    """
    return place_histograms(histograms, grid, time_unit)[:2]


def place_histograms(
    histograms: Any, grid: GridLike, time_unit: TimeUnit, names: Names = ()
) -> tuple[Aligned, Grid, Names]:
    """Do as `align_histograms`, and return the names of the grid's axes too.

    Axes that have the `names` of an earlier call come in that order.
    """
    unit, found = nanoseconds_in(time_unit), None if grid is None else as_grid(grid)
    doubts: list[str | None] = []
    blocks, n_rows = _read_all(histograms, doubts)
    blocks = _match_dimensions([each for each in blocks if each.masses.size])
    if found is not None:
        X, names = _on_given_grid(blocks, n_rows, found, unit, names, doubts)
    elif blocks:
        X, found = _on_union(blocks, n_rows, unit, doubts)
    else:
        raise ValueError("There are no positions to align: every histogram is empty.")
    if any(doubts):
        warn_caller(" ".join(filter(None, doubts)))
    return X, found, names


def _on_union(
    blocks: list[_Block], n_rows: int, unit: float | None, doubts: list[str | None]
) -> tuple[Aligned, Grid]:
    coords, periods, places = [], [], []
    ndim = len(blocks[0].axes)
    for k in range(ndim):
        parts = snap_to_wider(_positions(blocks, k, unit, False, doubts))
        parts, period = close_circle(parts, [each.axes[k].period for each in blocks])
        # On one axis, near twins cost neither time nor accuracy.
        union, place = unite(parts, merge_roundings=ndim > 1)
        coords.append(union)
        periods.append(period)
        places.append(place)
    grid = Grid.from_coords(*coords, period=periods)
    points = [each.points(at) for each, *at in zip(blocks, *places, strict=True)]
    remedy = "Pass a coarser grid=, or round the positions so that more are shared."
    return place_in_cells(points, n_rows, grid.shape, remedy), grid


def _on_given_grid(
    blocks: list[_Block],
    n_rows: int,
    grid: Grid,
    unit: float | None,
    names: Names,
    doubts: list[str | None],
) -> tuple[Aligned, Names]:
    remedy = "Use a coarser grid, or fewer histograms at a time."
    check_room((1, grid.n_cells), "An aligned row", remedy)
    points = []
    if blocks:
        blocks, lines = _drop_lone_axes(blocks, grid), lines_of(grid)
        parts = [_positions(blocks, k, unit, True, doubts) for k in range(grid.ndim)]
        own = axis_names(each.axes for each in blocks)
        order = order_by_names(own, names, grid)
        if order is None:
            order = order_by_fit(parts, lines, doubts) if own else range(grid.ndim)
        names = tuple(own[k] for k in order) if own else ()
        targets = [np.sort(line.coords) for line in lines]
        for each, *at in zip(blocks, *(parts[k] for k in order), strict=True):
            points.append(each.pick(order).points(map(snap, at, targets)))
    X, outside = share_among_cells(points, n_rows, grid, remedy)
    doubts.append(doubt_outside(outside, "histogram {}"))
    return X, names


def _read_all(histograms: Any, doubts: list[str | None]) -> tuple[list[_Block], int]:
    if is_frame(histograms):
        block, doubt = _read(histograms, "histograms", 0, is_table=True)
        doubts.append(doubt)
        return [block], len(block.masses)
    if isinstance(histograms, Mapping | str) or not np.iterable(histograms):
        raise TypeError(
            f"histograms must be a list or a frame, not a {type(histograms).__name__}. "
            "Pass [h] for one histogram, or d.values() for a dict of them."
        )
    members = list(histograms)
    found = [_read(each, f"histograms[{i}]", i) for i, each in enumerate(members)]
    doubts.append(next((doubt for _, doubt in found if doubt), None))
    doubts.append(doubt_row_numbers(members))
    return [block for block, _ in found], len(members)


def _read(
    histogram: Any, name: str, row: int, is_table: bool = False
) -> tuple[_Block, str | None]:
    reading = read(histogram, name, skip=int(is_table))
    if not reading.dims:
        raise TypeError(
            f"{name} is a {type(histogram).__name__}, which has no positions that are "
            "known here. Pass a list of histograms. Give masses their positions with "
            "pandas.Series(masses, index=positions); give observations to "
            "align_samples."
        )
    masses = as_real_array(reading.masses, name)
    if masses.size:
        check_finite(masses, reading.masses, name)
    masses = masses if is_table else masses[None]
    if masses.ndim != len(reading.dims) + 1:
        raise ValueError(f"{name} must hold one number for each position.")

    axes = [axis for dim in reading.dims for axis in dim]
    along = [k for k, dim in enumerate(reading.dims) for _ in dim]
    block = _Block(name, row, masses, axes, along, has_dims(histogram))
    # A lone name, as of a frame's one column, is no axis.
    kept = [k for k, x in enumerate(axes) if not (x.holds_names and x.is_constant())]
    doubt = (
        reading.doubt
        or doubt_density(reading, masses, name)
        or doubt_coordinates(reading, name)
    )
    return block.pick(kept) if kept else block, doubt


def _match_dimensions(blocks: list[_Block]) -> list[_Block]:
    """Give all the order of dimensions of the first one that names its own."""
    matched, model = [], None
    for each in blocks:
        if len(each.axes) != len(blocks[0].axes):
            raise ValueError(
                f"{blocks[0].name} has {len(blocks[0].axes)} axes but {each.name} has "
                f"{len(each.axes)}. Sum over the extra ones."
            )
        if names := axis_names([each.axes]):
            model = model or each
            wanted = axis_names([model.axes])
            if set(names) == set(wanted):
                each = each.pick(map(names.index, wanted))
            elif (each.needs_names and model.needs_names) or any(
                name in wanted and wanted[k] != name for k, name in enumerate(names)
            ):
                raise ValueError(
                    f"The dimensions are {wanted} in {model.name} but {names} in "
                    f"{each.name}. Rename them alike."
                )
        matched.append(each)
    return matched


def _positions(
    blocks: list[_Block],
    k: int,
    unit: float | None,
    has_grid: bool,
    doubts: list[str | None],
) -> list[Positions]:
    """Return the labels on axis k of each block, as numbers."""
    axes = {each.name: each.axes[k] for each in blocks}
    # The keys of a mapping may well share a row. A slice keeps the label it was cut at.
    are_slices = all(
        each.axes[k].name or each.masses.shape[each.along[k] + 1] == 1
        for each in blocks
    )
    has_extent = len(blocks[0].axes) > 1 and any(x.masses[0].size > 1 for x in blocks)
    doubt = doubt_lone_axis(axes, k) if are_slices and has_extent else None
    doubts.append(doubt)
    try:
        return to_positions(axes, unit, has_grid, "labels")
    except ValueError as error:
        if doubt:
            raise ValueError(f"{error} {doubt}") from None
        raise


def _drop_lone_axes(blocks: list[_Block], grid: Grid) -> list[_Block]:
    """Drop axes with one label each, if the grid has no place for them."""
    ndim = len(blocks[0].axes)
    long = [k for k in range(ndim) if not all(x.axes[k].is_constant() for x in blocks)]
    if ndim == grid.ndim:
        return blocks
    if len(long) != grid.ndim:
        raise ValueError(
            f"{blocks[0].name} has {ndim} axes, but the grid has {grid.ndim}. Give the "
            "grid an axis for each, or sum over the extra ones."
        )
    return [each.pick(long) for each in blocks]
