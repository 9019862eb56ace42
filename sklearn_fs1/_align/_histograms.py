"""Putting histograms that carry their own positions on one grid."""

import datetime
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._grid import FloatArray, Grid, bin_centres
from .._input._arrays import as_real_array, check_finite
from .._input._containers import (
    has_dims,
    has_index,
    is_frame,
    is_numpy_histogram,
    numpy_edges,
)
from .._input._memory import allocate
from .._input._positions import Axis, read_axes, read_index, read_labels

_EXACT_INTEGERS = 2**53


class _Histogram(NamedTuple):
    name: str
    # Either an axis for each of `axes`, or flat with a label for each mass on all.
    masses: NDArray[Any]
    axes: list[Axis]
    needs_names: bool = False


def align_histograms(
    histograms: Iterable[Any],
    *,
    time_unit: str | datetime.timedelta | np.timedelta64 | None = None,
) -> tuple[FloatArray | sparse.csr_array, Grid]:
    """Put histograms that carry their own positions on one grid.

    Each axis of the grid is the sorted union of the positions. Cells that a histogram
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
        - an xarray array, whose dimensions are matched by name;
        - an object with the unified histogram interface, as from boost-histogram, hist
          or uproot. Its flow bins are left out, and a circular axis is periodic;
        - the tuple that :func:`numpy.histogram`, :func:`numpy.histogram2d` or
          :func:`numpy.histogramdd` returns.

        A bin or an interval sits at its centre, ordered categories that are text lie 1
        apart, and other text must spell numbers.
    time_unit : str or timedelta, default=None
        The span of time that counts as a distance of 1: "W", "D", "h", "min", "s",
        "ms", "us", "ns" or a duration. Dates and durations need it. Dates are counted
        from the earliest.

    Returns
    -------
    X : ndarray or CSR array of shape (n_histograms, n_cells)
        The masses, one histogram per row in C order. It is sparse if there is one axis
        and most entries are 0.
    grid : Grid
        Where the cells are. Pass it on as ``grid=``.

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
    """
    unit = _nanoseconds_in(time_unit)
    read = _read_all(histograms)
    filled = _match_dimensions([each for each in read if each.masses.size])
    if not filled:
        raise ValueError("There are no positions to align: every histogram is empty.")

    coords, periods, places = [], [], []
    for k in range(len(filled[0].axes)):
        axes = {each.name: each.axes[k] for each in filled}
        positions, period = _close_circle(_positions(axes, unit), axes)
        union, place = np.unique(positions, return_inverse=True)
        ends = np.cumsum([len(axis.labels) for axis in axes.values()])
        coords.append(union)
        periods.append(period)
        places.append(np.split(place, ends[:-1]))
    grid = Grid.from_coords(*coords, period=periods)

    cells = [
        np.ravel_multi_index(at if each.masses.ndim == 1 else np.ix_(*at), grid.shape)
        for each, *at in zip(filled, *places, strict=True)
    ]
    rows = sparse.csr_array(
        (
            np.concatenate([each.masses.ravel() for each in filled], dtype=np.float64),
            np.concatenate([each.ravel() for each in cells]),
            np.cumsum([0] + [each.masses.size for each in read]),
        ),
        shape=(len(read), grid.n_cells),
    )
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if not np.isfinite(rows.data).all():
        raise ValueError(
            "The masses at a repeated position overflow float64. Divide by a constant."
        )
    if grid.ndim == 1 and 2 * rows.nnz < math.prod(rows.shape):
        return rows, grid
    remedy = "Round the positions, or bin them, so that the histograms share more."
    return rows.toarray(out=allocate(rows.shape, "An aligned array", remedy)), grid


def _read_all(histograms: Any) -> list[_Histogram]:
    if is_frame(histograms):
        columns = read_axes(histograms, skip=1)
        rows = _read_masses(histograms, "histograms")
        return [_Histogram(f"row {i}", row, columns) for i, row in enumerate(rows)]
    if isinstance(histograms, Mapping | str) or not np.iterable(histograms):
        raise TypeError(
            f"histograms must be a list or a frame, not a {type(histograms).__name__}. "
            "Pass [h] for one histogram, or d.values() for a dict of them."
        )
    return [_read(each, f"histograms[{i}]") for i, each in enumerate(histograms)]


def _read(histogram: Any, name: str) -> _Histogram:
    values = histogram
    if has_index(histogram) and histogram.ndim == 1 and histogram.index.nlevels > 1:
        levels = map(histogram.index.get_level_values, range(histogram.index.nlevels))
        axes = [read_index(level) for level in levels]
    elif is_numpy_histogram(histogram):
        values = histogram[0]
        edges = [
            _read_masses(e, f"the edges of {name}") for e in numpy_edges(histogram)
        ]
        axes = [Axis(bin_centres(each.astype(np.float64))) for each in edges]
    elif isinstance(histogram, Mapping):
        values, axes = list(histogram.values()), _read_keys(list(histogram), name)
    elif not (axes := read_axes(histogram)):
        raise TypeError(
            f"{name} is a {type(histogram).__name__}, which has no positions that are "
            "known here. Pass a list of histograms. Give masses their positions with "
            "pandas.Series(masses, index=positions); count raw samples with "
            "collections.Counter(samples)."
        )
    masses = _read_masses(values, name)
    if isinstance(histogram, Mapping) and masses.ndim != 1:
        raise ValueError(f"{name} must map each position to one number.")
    if masses.ndim not in (1, len(axes)):
        raise ValueError(f"{name} must hold one number for each position.")
    return _Histogram(name, masses, axes, needs_names=has_dims(histogram))


def _read_keys(keys: list[Any], name: str) -> list[Axis]:
    points = [key if isinstance(key, tuple) else (key,) for key in keys]
    if len(set(map(len, points))) > 1 or () in points:
        raise ValueError(f"Every key of {name} must have one position for each axis.")
    return [read_labels(labels) for labels in zip(*points, strict=True)]


def _read_masses(values: Any, name: str) -> NDArray[Any]:
    masses = as_real_array(values, name)
    if masses.size:
        check_finite(masses, values, name)
    return masses


def _match_dimensions(histograms: list[_Histogram]) -> list[_Histogram]:
    """Give all the order of dimensions of the first one that names its own."""
    matched, model = [], None
    for each in histograms:
        if len(each.axes) != len(histograms[0].axes):
            raise ValueError(
                f"{histograms[0].name} has {len(histograms[0].axes)} axes but "
                f"{each.name} has {len(each.axes)}. Sum over the extra ones."
            )
        names = [axis.name for axis in each.axes]
        if len(set(names) - {None}) == len(names):
            model = model or each
            wanted = [axis.name for axis in model.axes]
            if set(names) == set(wanted):
                order = [names.index(name) for name in wanted]
                masses = each.masses
                each = each._replace(
                    masses=masses if masses.ndim == 1 else masses.transpose(order),
                    axes=[each.axes[k] for k in order],
                )
            elif (each.needs_names and model.needs_names) or any(
                name in wanted and wanted[k] != name for k, name in enumerate(names)
            ):
                raise ValueError(
                    f"The dimensions are {wanted} in {model.name} but {names} in "
                    f"{each.name}. Rename them alike."
                )
        matched.append(each)
    return matched


def _positions(axes: dict[str, Axis], unit: float | None) -> FloatArray:
    """Return the labels of one axis of all the histograms, as numbers."""
    first_name, first = next(iter(axes.items()))
    for name, axis in axes.items():
        _check_labels(axis, name)
        if axis.kind != first.kind:
            raise ValueError(
                f"The labels are {first.kind} in {first_name} but {axis.kind} in "
                f"{name}. Convert them to one kind."
            )
        if axis.order != first.order:
            raise ValueError(
                f"{first_name} and {name} have different ordered categories. Give all "
                "the same pandas.CategoricalDtype(categories, ordered=True)."
            )
    if first.kind in ("numbers", "text"):
        parts = [axis.ranks() if axis.order else axis.labels for axis in axes.values()]
        return np.concatenate(parts, dtype=np.float64)
    if unit is None:
        raise ValueError(
            f"The labels of {first_name} are {first.kind}. Say how much time counts as "
            "a distance of 1, as with time_unit='D'."
        )
    return _count_time([axis.labels for axis in axes.values()]) / unit


def _check_labels(axis: Axis, name: str) -> None:
    labels = axis.labels
    if axis.kind == "text" and not axis.order:
        raise ValueError(
            f"The labels of {name} are not positions: {labels[:3].tolist()}. Use "
            "numbers, or a pandas.CategoricalIndex with ordered=True. If one column of "
            "a frame holds the positions, pass frame.set_index(positions)[masses], or "
            "from polars dict(frame.rows()) if none repeats."
        )
    if not (axis.ranks() >= 0 if axis.order else np.isfinite(labels)).all():
        raise ValueError(
            f"A label of {name} is missing or infinite, so its mass has no position. "
            "Drop that cell, or give it a finite one."
        )
    is_integer = labels.dtype.kind in "iu"
    if is_integer and max(-int(labels.min()), int(labels.max())) > _EXACT_INTEGERS:
        raise ValueError(
            f"The labels of {name} are too large to keep apart in float64. Subtract "
            "one offset from all, or turn timestamps into dates."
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


def _close_circle(
    positions: FloatArray, axes: dict[str, Axis]
) -> tuple[FloatArray, float | None]:
    """Return the period of an axis, if it has one, and the positions within a turn."""
    periods = [axis.period for axis in axes.values()]
    if not any(periods):
        return positions, None
    period = periods[0]
    if not period or not all(p and math.isclose(p, period) for p in periods):
        raise ValueError(
            "An axis must be circular in all histograms or none, with one period; got "
            f"periods of {', '.join(sorted(map(str, set(periods))))}."
        )
    start = positions.min()
    wrapped = np.where(
        positions - start < period, positions, start + (positions - start) % period
    )
    return np.where(wrapped - start < period, wrapped, start), period


def _nanoseconds_in(time_unit: Any) -> float | None:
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
