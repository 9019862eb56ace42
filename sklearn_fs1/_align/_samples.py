"""Putting sets of observations on one grid."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._grid import FloatArray, Grid, GridLike, as_grid
from .._input._memory import check_room
from .._input._options import check_count
from .._input._warnings import warn_caller
from ._axis_order import order_by_names
from ._cells import Aligned, Points, doubt_outside, place_in_cells, share_among_cells
from ._coordinates import (
    Names,
    Positions,
    TimeUnit,
    axis_names,
    nanoseconds_in,
    to_positions,
    unite,
)
from ._sets import Sample, read_sets

_CHUNK = 2**14  # values searched for new ones at a time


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
    sets, n_rows, doubt = read_sets(samples, weights)
    if doubt:
        warn_caller(doubt)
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
    # The grid says how many axes are meant, which answers every doubt of the sets.
    sets, n_rows, _ = read_sets(samples, weights)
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
    sets: list[Sample], parts: list[Positions], n_rows: int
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
    sets: list[Sample], unit: float | None, has_grid: bool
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
