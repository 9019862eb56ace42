"""The grid on which histograms live."""

import datetime
import math
import operator
import reprlib
import sys
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IndexArray: TypeAlias = NDArray[np.intp]

# The spacing of an even axis that starts at 0, or else the positions of its cells as
# bytes, which are immutable, compact and quick to compare.
_Axis: TypeAlias = float | bytes

MOST_AXES = 32  # longer than 1; the compiled code has arrays of this size
_MOST_ARRAY_AXES = 64  # NumPy's limit
_STATE_VERSION = 2
_STORED = np.dtype("<f8")
_MOST_CACHED_GAPS = 2**16
_SMALLEST_GAP = float(np.finfo(np.float64).tiny)


class Grid:
    """Positions of the cells of a histogram, on any number of axes.

    Moving mass between two cells costs their L1 (city-block) distance. A grid is
    immutable and hashable, and equals any grid with the same cell positions and
    periods. It may have 64 axes, of which 32 may be longer than 1.

    Parameters
    ----------
    shape : int or sequence of int
        Number of cells along each axis.
    spacing : float or sequence of float, default=1.0
        Gap between neighbouring cells: one for all axes, or one per axis.
    periodic : bool or sequence of bool, default=False
        Whether all axes, or which of them, close into a circle, as hours and angles
        do. The last cell is then one spacing from the first.

    Examples
    --------
    >>> from sklearn_fs1 import Grid
    >>> grid = Grid((2, 3), spacing=(2, 0.5))
    >>> grid
    Grid((2, 3), spacing=(2.0, 0.5))
    >>> grid.coords
    (array([0., 2.]), array([0. , 0.5, 1. ]))
    >>> Grid((7, 24), periodic=(False, True)).periods
    (None, 24.0)
    """

    _shape: tuple[int, ...]
    _axes: tuple[_Axis, ...]
    _periods: tuple[float | None, ...]
    _hash: int

    def __init__(
        self,
        shape: int | Sequence[int],
        spacing: ArrayLike = 1.0,
        *,
        periodic: bool | Sequence[bool] = False,
    ) -> None:
        shape = _check_shape(shape)
        steps = _check_spacing(spacing, len(shape))
        closed = _check_periodic(periodic, len(shape))
        periods = tuple(
            n * step if is_closed else None
            for n, step, is_closed in zip(shape, steps, closed, strict=True)
        )
        self._define(shape, steps, periods)

    @classmethod
    def from_coords(
        cls, *coords: ArrayLike, period: float | Sequence[float | None] | None = None
    ) -> Self:
        """Make a grid from the positions of its cells, which may be uneven.

        Parameters
        ----------
        *coords : array-like of shape (n_cells_on_axis,)
            One sequence per axis, strictly rising or strictly falling.
        period : float, None or a sequence of those, default=None
            The length of a full turn, such as 360 for degrees: one for all axes, or
            one per axis. It must exceed the distance from the first cell to the last.
            None leaves an axis open.

        Returns
        -------
        Grid
            The grid with a cell at every combination of the positions.

        Examples
        --------
        >>> from sklearn_fs1 import Grid
        >>> Grid.from_coords([10, 20, 50]).gaps
        (array([10., 30.]),)
        >>> Grid.from_coords([10, 20, 350], period=360).closing_gaps
        (20.0,)
        """
        checked = _check_axes(coords, "coordinates", "Grid.from_coords")
        periods = _check_periods(period, checked)
        grid = cls.__new__(cls)
        grid._define(tuple(map(len, checked)), tuple(map(_compact, checked)), periods)
        return grid

    @classmethod
    def from_edges(
        cls, *edges: ArrayLike, periodic: bool | Sequence[bool] = False
    ) -> Self:
        """Make a grid from bin edges, with a cell at the centre of each bin.

        Parameters
        ----------
        *edges : array-like of shape (n_cells_on_axis + 1,)
            One sequence per axis, strictly rising or strictly falling, as
            :func:`numpy.histogram` returns.
        periodic : bool or sequence of bool, default=False
            Whether the last edge is the first one again: on all axes, or on which.

        Returns
        -------
        Grid
            The grid with a cell at every combination of the bins.

        Examples
        --------
        >>> from sklearn_fs1 import Grid
        >>> Grid.from_edges([0, 6, 12, 24], periodic=True)
        Grid.from_coords([3.0, 9.0, 18.0], period=24.0)
        """
        checked = _check_axes(edges, "edges", "Grid.from_edges")
        if min(map(len, checked)) < 2:
            raise ValueError(
                "Each axis needs at least two edges, one more than it has bins."
            )
        closed = _check_periodic(periodic, len(checked))
        periods = [
            _span(each) if is_closed else None
            for each, is_closed in zip(checked, closed, strict=True)
        ]
        return cls.from_coords(*map(bin_centres, checked), period=periods)

    def _define(
        self,
        shape: tuple[int, ...],
        axes: tuple[_Axis, ...],
        periods: tuple[float | None, ...],
    ) -> None:
        _check_axis_count(shape)
        extent = sum(
            period or _extent(n, axis)
            for n, axis, period in zip(shape, axes, periods, strict=True)
        )
        if not math.isfinite(extent):
            raise ValueError(
                "The distance across the grid overflows float64. Use larger units."
            )
        # A lone cell has no gap, so its spacing must not tell two grids apart.
        axes = tuple(
            (period or 1.0) if n == 1 and isinstance(axis, float) else axis
            for n, axis, period in zip(shape, axes, periods, strict=True)
        )
        key = shape, axes, periods
        vars(self).update(_shape=shape, _axes=axes, _periods=periods, _hash=hash(key))

    @property
    def shape(self) -> tuple[int, ...]:
        """Number of cells along each axis."""
        return self._shape

    @property
    def ndim(self) -> int:
        """Number of axes."""
        return len(self._shape)

    @cached_property
    def n_cells(self) -> int:
        """Number of cells in all."""
        return math.prod(self._shape)

    @cached_property
    def coords(self) -> tuple[FloatArray, ...]:
        """Positions of the cells: a read-only array per axis."""
        return tuple(
            _freeze(_unpack(axis) if isinstance(axis, bytes) else axis * np.arange(n))
            for n, axis in zip(self._shape, self._axes, strict=True)
        )

    @cached_property
    def gaps(self) -> tuple[FloatArray, ...]:
        """Positive distances between neighbours: a read-only array per axis."""
        return tuple(
            _freeze(
                abs(np.diff(_unpack(axis)))
                if isinstance(axis, bytes)
                else np.full(n - 1, axis)
            )
            for n, axis in zip(self._shape, self._axes, strict=True)
        )

    @property
    def periods(self) -> tuple[float | None, ...]:
        """Length of a full turn on each axis, or None where the axis is open."""
        return self._periods

    @cached_property
    def closing_gaps(self) -> tuple[float, ...]:
        """Distance from each axis's last cell round to its first; infinite if open."""
        return tuple(map(_closing_gap, self._shape, self._axes, self._periods))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        return (self._shape, self._axes, self._periods) == (
            other._shape,
            other._axes,
            other._periods,
        )

    def __hash__(self) -> int:
        return self._hash

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Grid is immutable. Make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Grid is immutable. Make a new one.")

    def __repr__(self) -> str:
        closed = tuple(period is not None for period in self._periods)
        if all(map(_is_regular, self._shape, self._axes, self._periods)):
            spacing = _keyword("spacing", self._axes, 1.0)
            return f"Grid({self._shape}{spacing}{_keyword('periodic', closed, False)})"
        coords = ", ".join(map(_abridge, self.coords))
        return f"Grid.from_coords({coords}{_keyword('period', self._periods, None)})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _STATE_VERSION,
            "shape": self._shape,
            "axes": self._axes,
            "periods": self._periods,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _STATE_VERSION:
            raise ValueError("This Grid was saved by a newer sklearn-fs1. Upgrade it.")
        periods = state.get("periods", (None,) * len(state["shape"]))
        axes = tuple(_pack(x) if isinstance(x, tuple) else x for x in state["axes"])
        self._define(state["shape"], axes, periods)


GridLike: TypeAlias = Grid | Sequence[int] | None


def as_grid(grid: Grid | Sequence[int]) -> Grid:
    """Turn a `grid=` argument other than None into a Grid."""
    if isinstance(grid, Grid):
        return grid
    try:
        return _unit_grid(*grid) or Grid(grid)
    except TypeError:  # not a flat sequence
        return Grid(grid)


def is_worth_caching(grid: Grid) -> bool:
    """Tell whether a cache may keep a grid alive, with the arrays that it holds."""
    return sum(grid.shape) <= _MOST_CACHED_GAPS


# A callable metric passes the same shape for every pair.
@lru_cache(maxsize=8, typed=True)
def _unit_grid(*shape: int) -> Grid | None:
    grid = Grid(shape)
    return grid if is_worth_caching(grid) else None


def _check_shape(shape: Any) -> tuple[int, ...]:
    try:
        sides = tuple(map(operator.index, shape if np.iterable(shape) else [shape]))
    except TypeError:
        sides = ()
    if not sides or not 1 <= min(sides) <= max(sides) <= sys.maxsize:
        raise ValueError(
            "A grid's shape must be one or more positive integers, such as (8, 8); "
            f"got {shape!r}. For cell positions use Grid.from_coords."
        )
    return sides


def _check_axis_count(shape: tuple[int, ...]) -> None:
    n_long = sum(n > 1 for n in shape)
    # A line is never held in the grid's shape, so NumPy's limit does not bind it.
    if n_long > MOST_AXES or (n_long > 1 and len(shape) > _MOST_ARRAY_AXES):
        raise ValueError(
            f"A grid may have at most {_MOST_ARRAY_AXES} axes, and {MOST_AXES} longer "
            f"than 1; got {len(shape)} and {n_long}. Its shape is the number of cells "
            "along each axis; for cell positions use Grid.from_coords."
        )


def _check_periodic(periodic: Any, ndim: int) -> tuple[bool, ...]:
    flags = list(periodic) if np.iterable(periodic) else [periodic] * ndim
    if len(flags) != ndim or not all(isinstance(f, bool | np.bool_) for f in flags):
        raise ValueError(
            f"periodic must be True or False, or one of those for each of the {ndim} "
            f"axes; got {periodic!r}. For a length use Grid.from_coords(period=...)."
        )
    return tuple(map(bool, flags))


def _check_periods(period: Any, coords: list[FloatArray]) -> tuple[float | None, ...]:
    given = list(period) if np.iterable(period) else [period] * len(coords)
    if len(given) != len(coords):
        raise ValueError(
            f"period must be a length or None, or one of those for each of the "
            f"{len(coords)} axes; got {period!r}."
        )
    return tuple(
        None if each is None else _check_period(each, _span(coords[axis]), axis)
        for axis, each in enumerate(given)
    )


def _check_period(period: Any, span: float, axis: int) -> float:
    length = np.asarray(period)
    if length.ndim or length.dtype.kind not in "iuf" or not 0 < length < math.inf:
        raise ValueError(
            f"The period of axis {axis} must be the positive, finite length of a full "
            f"turn, such as 360 or 24, or None; got {period!r}."
        )
    if float(length) - span < _SMALLEST_GAP:
        raise ValueError(
            f"The period of axis {axis}, {period}, must be longer than the {span} from "
            "its first cell to its last. If those two are the same place, add the last "
            "cell's mass to the first and drop it; for bin edges use Grid.from_edges."
        )
    return float(length)


def _check_spacing(spacing: ArrayLike, ndim: int) -> tuple[float, ...]:
    steps = _finite_floats(spacing, "spacing")
    if steps.shape not in ((), (ndim,)):
        raise ValueError(
            f"spacing must be one number, or one for each of the {ndim} axes; got "
            f"{spacing!r}. For uneven gaps use Grid.from_coords."
        )
    if steps.min() < _SMALLEST_GAP:
        raise ValueError(
            f"spacing must be positive (at least {_SMALLEST_GAP:.1e}); got {spacing!r}."
        )
    return tuple(np.broadcast_to(steps, ndim).tolist())


def _check_axes(axes: Sequence[ArrayLike], kind: str, maker: str) -> list[FloatArray]:
    if not axes:
        raise ValueError(f"{maker} needs one sequence of {kind} per axis.")
    return [
        _check_positions(values, f"The {kind} of axis {axis}", maker)
        for axis, values in enumerate(axes)
    ]


def _check_positions(values: ArrayLike, name: str, maker: str) -> FloatArray:
    positions = _finite_floats(values, name)
    if positions.ndim != 1 or positions.size == 0:
        raise ValueError(
            f"{name} must be a flat, non-empty sequence; got shape {positions.shape}. "
            f"Pass each axis as its own argument: {maker}(y, x)."
        )
    with np.errstate(over="ignore"):
        steps = np.diff(positions)
    out_of_order = steps * np.sign(steps[:1]) < _SMALLEST_GAP
    if out_of_order.any():
        i = out_of_order.argmax()
        raise ValueError(
            f"{name} must strictly rise or strictly fall, but entries {i} and {i + 1} "
            f"are {positions[i]} and {positions[i + 1]}. Sort the cells and merge "
            "those that coincide."
        )
    return positions


def _finite_floats(values: ArrayLike, name: str) -> FloatArray:
    remedy = ""
    with suppress(OverflowError, ValueError):  # too large, or ragged
        array = np.asarray(values)
        if array.dtype.kind == "O" and all(map(_is_number, array.flat)):
            array = array.astype(np.float64)
        if array.dtype.kind in "iuf" and not np.ma.is_masked(values):
            with np.errstate(over="ignore"):
                array = array.astype(np.float64)
            if np.isfinite(array).all():
                return array
        elif array.size:
            remedy = _conversion_for(array.flat[0])
    raise ValueError(
        f"{name} must be finite real numbers; got {reprlib.repr(values)}.{remedy}"
    )


def _is_number(item: object) -> bool:
    return isinstance(item, Real | Decimal) and not isinstance(item, np.timedelta64)


def _conversion_for(item: object) -> str:
    if isinstance(item, np.datetime64 | datetime.date):
        recipe = "Count dates in a unit: (t - t[0]) / np.timedelta64(1, 'D')"
    elif isinstance(item, np.timedelta64 | datetime.timedelta):
        recipe = "Count durations in a unit: t / np.timedelta64(1, 'D')"
    elif hasattr(item, "mid"):
        recipe = "Take the centres of intervals: [each.mid for each in intervals]"
    else:
        return ""
    return f" {recipe}. For labelled histograms align_histograms does that."


def _compact(positions: FloatArray) -> _Axis:
    """Describe an axis by its spacing alone if nothing is lost that way."""
    spacing = float(positions[1]) if len(positions) > 1 else 1.0
    if positions[0] == 0 and spacing > 0:
        with np.errstate(over="ignore"):
            if np.array_equal(positions, spacing * np.arange(len(positions))):
                return spacing
    return _pack(positions)


def _pack(positions: ArrayLike) -> bytes:
    # Adding 0 turns -0.0 into 0.0, so that equal positions have equal bytes.
    return np.add(positions, 0.0).astype(_STORED).tobytes()


def _unpack(axis: bytes) -> FloatArray:
    return np.frombuffer(axis, _STORED).astype(np.float64, copy=False)


def _extent(n: int, axis: _Axis) -> float:
    return _span(_unpack(axis)) if isinstance(axis, bytes) else axis * (n - 1)


def bin_centres(edges: FloatArray) -> FloatArray:
    """Return the midpoints between edges, without overflow."""
    return edges[:-1] / 2 + edges[1:] / 2


def _span(positions: FloatArray) -> float:
    return abs(float(positions[-1]) - float(positions[0]))


def _is_regular(n: int, axis: _Axis, period: float | None) -> bool:
    """Tell whether one spacing describes an axis, its seam included."""
    return isinstance(axis, float) and period in (None, n * axis)


def _closing_gap(n: int, axis: _Axis, period: float | None) -> float:
    if period is None:
        return math.inf
    # A subtraction would round, and make an even circle uneven.
    return float(axis) if _is_regular(n, axis, period) else period - _extent(n, axis)


def _keyword(name: str, per_axis: tuple[Any, ...], default: object) -> str:
    value = per_axis[0] if len(set(per_axis)) == 1 else per_axis
    return "" if value == default else f", {name}={value}"


def _freeze(array: NDArray[Any]) -> FloatArray:
    array.flags.writeable = False
    return array


def _abridge(positions: FloatArray) -> str:
    if len(positions) <= 6:
        return str(positions.tolist())
    return f"<{len(positions)} from {positions[0]:g} to {positions[-1]:g}>"
