"""The grid on which histograms live."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._grid_arguments import (
    check_axes,
    check_axis_count,
    check_cost,
    check_latitudes,
    check_longitudes,
    check_periodic,
    check_periods,
    check_radius,
    check_shape,
    check_spacing,
    span_of,
)

FloatArray: TypeAlias = NDArray[np.float64]
IndexArray: TypeAlias = NDArray[np.intp]

# The spacing of an even axis that starts at 0, or else the positions of its cells as
# bytes, which are immutable, compact and quick to compare.
_Axis: TypeAlias = float | bytes

_STATE_VERSION = 3
_STORED = np.dtype("<f8")
_MOST_CACHED_GAPS = 2**16
_EARTH_RADIUS = 6371.0088  # km
_WIDEST_SEAM = 1.5  # in gaps, for longitudes that go all the way round


class Grid:
    """Positions of the cells of a histogram, on any number of axes.

    Moving mass between two cells costs their distance: by default the L1 (city-block)
    one. A grid is immutable and hashable, and equals any grid with the same cell
    positions, periods and cost. It may have 64 axes, of which 32 may be longer than 1.

    Parameters
    ----------
    shape : int or sequence of int
        Number of cells along each axis.
    spacing : float or sequence of float, default=1.0
        Gap between neighbouring cells: one for all axes, or one per axis.
    periodic : bool or sequence of bool, default=False
        Whether all axes, or which of them, close into a circle, as hours and angles
        do. The last cell is then one spacing from the first.
    cost : {"cityblock", "euclidean"}, default="cityblock"
        The length of a move: the sum of its steps along the axes, or the straight
        line. They are the same on one axis. For great circles see :meth:`on_sphere`.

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
    _cost: str
    _radius: float | None
    _hash: int

    def __init__(
        self,
        shape: int | Sequence[int],
        spacing: ArrayLike = 1.0,
        *,
        periodic: bool | Sequence[bool] = False,
        cost: str = "cityblock",
    ) -> None:
        shape = check_shape(shape)
        steps = check_spacing(spacing, len(shape))
        closed = check_periodic(periodic, len(shape))
        periods = tuple(
            n * step if is_closed else None
            for n, step, is_closed in zip(shape, steps, closed, strict=True)
        )
        self._define(shape, steps, periods, check_cost(cost))

    @classmethod
    def from_coords(
        cls,
        *coords: ArrayLike,
        period: float | Sequence[float | None] | None = None,
        cost: str = "cityblock",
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
        cost : {"cityblock", "euclidean"}, default="cityblock"
            As in :class:`Grid`.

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
        checked = check_axes(coords, "coordinates", "Grid.from_coords")
        return cls._at(checked, check_periods(period, checked), check_cost(cost))

    @classmethod
    def from_edges(
        cls,
        *edges: ArrayLike,
        periodic: bool | Sequence[bool] = False,
        cost: str = "cityblock",
    ) -> Self:
        """Make a grid from bin edges, with a cell at the centre of each bin.

        Parameters
        ----------
        *edges : array-like of shape (n_cells_on_axis + 1,)
            One sequence per axis, strictly rising or strictly falling, as
            :func:`numpy.histogram` returns.
        periodic : bool or sequence of bool, default=False
            Whether the last edge is the first one again: on all axes, or on which.
        cost : {"cityblock", "euclidean"}, default="cityblock"
            As in :class:`Grid`.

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
        checked = check_axes(edges, "edges", "Grid.from_edges")
        if min(map(len, checked)) < 2:
            raise ValueError(
                "Each axis needs at least two edges, one more than it has bins."
            )
        closed = check_periodic(periodic, len(checked))
        periods = [
            span_of(each) if is_closed else None
            for each, is_closed in zip(checked, closed, strict=True)
        ]
        return cls.from_coords(*map(bin_centres, checked), period=periods, cost=cost)

    @classmethod
    def on_sphere(
        cls, latitude: ArrayLike, longitude: ArrayLike, *, radius: float = _EARTH_RADIUS
    ) -> Self:
        """Make a grid of latitudes and longitudes, whose moves follow great circles.

        The cells on a pole coincide, as do longitudes a whole turn apart. Histograms
        hold the mass in each cell, so multiply a density by the cells' areas.

        Parameters
        ----------
        latitude : array-like of shape (n_rows,)
            Degrees from -90 to 90, strictly rising or strictly falling.
        longitude : array-like of shape (n_columns,)
            Degrees, strictly rising or strictly falling but for one jump by a turn,
            as at the date line. `coords` holds them without that jump.
        radius : float, default=6371.0088
            In the units wanted for distances. The default is the Earth's mean, in km.

        Returns
        -------
        Grid
            The grid with the axes (latitude, longitude) and the cost "great_circle".
            Its `coords`, `gaps` and `periods` are in degrees. The longitude has a
            period if its cells go all the way round, which changes no distance.

        Examples
        --------
        >>> from sklearn_fs1 import Grid, w1_distance
        >>> grid = Grid.on_sphere([0, 60], [170, 180, -170])
        >>> grid
        Grid.on_sphere([0.0, 60.0], [170.0, 180.0, 190.0])
        >>> round(w1_distance([1, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], grid=grid))
        2224
        """
        rows, columns = check_latitudes(latitude), check_longitudes(longitude)
        widest = abs(np.diff(columns)).max(initial=0)
        period = 360.0 if 0 < 360 - span_of(columns) <= _WIDEST_SEAM * widest else None
        periods = None, period
        return cls._at([rows, columns], periods, "great_circle", check_radius(radius))

    def with_cost(self, cost: str) -> Self:
        """Return the grid with the same cells and another cost.

        Parameters
        ----------
        cost : {"cityblock", "euclidean"}
            As in :class:`Grid`. A grid on a sphere takes only its own.

        Returns
        -------
        Grid
            The new grid.

        Examples
        --------
        >>> from sklearn_fs1 import Grid
        >>> Grid((8, 8)).with_cost("euclidean")
        Grid((8, 8), cost='euclidean')
        """
        if isinstance(cost, str) and cost == self._cost:
            return self
        cost = check_cost(cost)
        if self._radius:
            raise ValueError(
                "The coordinates of a grid on a sphere are degrees, not lengths. To "
                f"treat them as flat, use Grid.from_coords(*grid.coords, {cost=})."
            )
        grid = type(self).__new__(type(self))
        grid._define(self._shape, self._axes, self._periods, cost)
        return grid

    @classmethod
    def _at(
        cls,
        coords: list[FloatArray],
        periods: tuple[float | None, ...],
        cost: str,
        radius: float | None = None,
    ) -> Self:
        grid, axes = cls.__new__(cls), tuple(map(_compact, coords))
        grid._define(tuple(map(len, coords)), axes, periods, cost, radius)
        return grid

    def _define(
        self,
        shape: tuple[int, ...],
        axes: tuple[_Axis, ...],
        periods: tuple[float | None, ...],
        cost: str,
        radius: float | None = None,
    ) -> None:
        check_axis_count(shape)
        extent = sum(
            period or _extent(n, axis)
            for n, axis, period in zip(shape, axes, periods, strict=True)
        )
        if not math.isfinite(extent + math.pi * (radius or 0)):
            raise ValueError(
                "The distance across the grid overflows float64. Use larger units."
            )
        # A lone cell has no gap, so its spacing must not tell two grids apart.
        axes = tuple(
            (period or 1.0) if n == 1 and isinstance(axis, float) else axis
            for n, axis, period in zip(shape, axes, periods, strict=True)
        )
        vars(self).update(
            _shape=shape, _axes=axes, _periods=periods, _cost=cost, _radius=radius
        )
        vars(self).update(_hash=hash(self._key()))

    def _key(self) -> tuple[Any, ...]:
        return self._shape, self._axes, self._periods, self._cost, self._radius

    @property
    def cost(self) -> str:
        """How a move is measured: "cityblock", "euclidean" or "great_circle"."""
        return self._cost

    @property
    def radius(self) -> float | None:
        """Radius of the sphere, or None for a flat grid."""
        return self._radius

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
            _freeze(_unpack(axis) if isinstance(axis, bytes) else _even(n, axis))
            for n, axis in zip(self._shape, self._axes, strict=True)
        )

    @cached_property
    def gaps(self) -> tuple[FloatArray, ...]:
        """Positive distances between neighbours: a read-only array per axis."""
        return tuple(
            _freeze(
                _gaps(_unpack(axis))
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
        return self._key() == other._key()

    def __hash__(self) -> int:
        return self._hash

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Grid is immutable. Make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Grid is immutable. Make a new one.")

    def __repr__(self) -> str:
        cost = _keyword("cost", (self._cost,), "cityblock")
        if not self._radius and all(
            map(_is_regular, self._shape, self._axes, self._periods)
        ):
            closed = tuple(period is not None for period in self._periods)
            spacing = _keyword("spacing", self._axes, 1.0)
            periodic = _keyword("periodic", closed, False)
            return f"Grid({self._shape}{spacing}{periodic}{cost})"
        coords = ", ".join(map(_abridge, self.coords))
        if self._radius:
            radius = _keyword("radius", (self._radius,), _EARTH_RADIUS)
            return f"Grid.on_sphere({coords}{radius})"
        period = _keyword("period", self._periods, None)
        return f"Grid.from_coords({coords}{period}{cost})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _STATE_VERSION,
            "shape": self._shape,
            "axes": self._axes,
            "periods": self._periods,
            "cost": self._cost,
            "radius": self._radius,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _STATE_VERSION:
            raise ValueError("This Grid was saved by a newer sklearn-fs1. Upgrade it.")
        periods = state.get("periods", (None,) * len(state["shape"]))
        axes = tuple(_pack(x) if isinstance(x, tuple) else x for x in state["axes"])
        cost, radius = state.get("cost", "cityblock"), state.get("radius")
        self._define(state["shape"], axes, periods, cost, radius)


GridLike: TypeAlias = Grid | Sequence[int] | None


def as_grid(grid: Grid | Sequence[int]) -> Grid:
    """Turn a `grid=` argument other than None into a Grid."""
    if isinstance(grid, Grid):
        return grid
    try:
        return _unit_grid(*grid) or Grid(grid)
    except TypeError:  # not a flat sequence
        return Grid(grid)


def is_line(grid: Grid) -> bool:
    """Tell whether the distances between all cells add up along one axis."""
    return max(grid.shape) == grid.n_cells and not grid.radius


def is_additive(grid: Grid) -> bool:
    """Tell whether a move costs the sum of its steps along the axes."""
    return grid.cost == "cityblock" or is_line(grid)


def extents(grid: Grid) -> list[float]:
    """Return the distance along each axis from its first cell to its last."""
    return list(map(_extent, grid.shape, grid._axes))


def even_spacing(grid: Grid, axis: int) -> float | None:
    """Return h if the cells of an axis lie at 0, h, 2h and so on, and else None.

    On such an axis `coords` and `gaps` make new arrays, which this can spare.
    """
    spacing = grid._axes[axis]
    return None if isinstance(spacing, bytes) else spacing


def is_worth_caching(grid: Grid) -> bool:
    """Tell whether a cache may keep a grid alive, with the arrays that it holds."""
    return sum(grid.shape) <= _MOST_CACHED_GAPS


# A callable metric passes the same shape for every pair.
@lru_cache(maxsize=8, typed=True)
def _unit_grid(*shape: int) -> Grid | None:
    grid = Grid(shape)
    return grid if is_worth_caching(grid) else None


def _compact(positions: FloatArray) -> _Axis:
    """Describe an axis by its spacing alone if nothing is lost that way."""
    spacing = float(positions[1]) if len(positions) > 1 else 1.0
    if positions[0] == 0 and spacing > 0:
        with np.errstate(over="ignore"):
            if np.array_equal(positions, _even(len(positions), spacing)):
                return spacing
    return _pack(positions)


def _pack(positions: ArrayLike) -> bytes:
    # Adding 0 turns -0.0 into 0.0, so that equal positions have equal bytes.
    return np.add(positions, 0.0).astype(_STORED).tobytes()


def _unpack(axis: bytes) -> FloatArray:
    return np.frombuffer(axis, _STORED).astype(np.float64, copy=False)


def _gaps(positions: FloatArray) -> FloatArray:
    steps = np.diff(positions)
    return np.abs(steps, out=steps)


def _even(n: int, spacing: float) -> FloatArray:
    positions = np.arange(n, dtype=np.float64)
    positions *= spacing
    return positions


def _extent(n: int, axis: _Axis) -> float:
    return span_of(_unpack(axis)) if isinstance(axis, bytes) else axis * (n - 1)


def bin_centres(edges: FloatArray) -> FloatArray:
    """Return the midpoints between edges, without overflow."""
    return edges[:-1] / 2 + edges[1:] / 2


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
    return "" if value == default else f", {name}={value!r}"


def _freeze(array: NDArray[Any]) -> FloatArray:
    array.flags.writeable = False
    return array


def _abridge(positions: FloatArray) -> str:
    if len(positions) <= 6:
        return str(positions.tolist())
    return f"<{len(positions)} from {positions[0]:g} to {positions[-1]:g}>"
