"""The grid on which histograms live."""

import math
import operator
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IndexArray: TypeAlias = NDArray[np.intp]

# The spacing of an even axis that starts at 0, or else the positions of its cells.
_Axis: TypeAlias = float | tuple[float, ...]

_STATE_VERSION = 1
_SMALLEST_GAP = float(np.finfo(np.float64).tiny)


class Grid:
    """Positions of the cells of a histogram, on any number of axes.

    Moving mass between two cells costs their L1 (city-block) distance. A grid is
    immutable and hashable, and equals any grid with the same cell positions.

    Parameters
    ----------
    shape : int or sequence of int
        Number of cells along each axis.
    spacing : float or sequence of float, default=1.0
        Gap between neighbouring cells: one for all axes, or one per axis.

    Examples
    --------
    >>> from sklearn_fs1 import Grid
    >>> grid = Grid((2, 3), spacing=(2, 0.5))
    >>> grid
    Grid((2, 3), spacing=(2.0, 0.5))
    >>> grid.coords
    (array([0., 2.]), array([0. , 0.5, 1. ]))
    """

    _shape: tuple[int, ...]
    _axes: tuple[_Axis, ...]
    _hash: int

    def __init__(self, shape: int | Sequence[int], spacing: ArrayLike = 1.0) -> None:
        shape = _check_shape(shape)
        self._define(shape, _check_spacing(spacing, len(shape)))

    @classmethod
    def from_coords(cls, *coords: ArrayLike) -> Self:
        """Make a grid from the positions of its cells, which may be uneven.

        Parameters
        ----------
        *coords : array-like of shape (n_cells_on_axis,)
            One sequence per axis, strictly rising or strictly falling.

        Returns
        -------
        Grid
            The grid with a cell at every combination of the positions.

        Examples
        --------
        >>> from sklearn_fs1 import Grid
        >>> Grid.from_coords([10, 20, 50]).gaps
        (array([10., 30.]),)
        """
        if not coords:
            raise ValueError(
                "Grid.from_coords needs one sequence of positions per axis."
            )
        checked = [_check_positions(each, axis) for axis, each in enumerate(coords)]
        grid = cls.__new__(cls)
        grid._define(tuple(map(len, checked)), tuple(map(_compact, checked)))
        return grid

    def _define(self, shape: tuple[int, ...], axes: tuple[_Axis, ...]) -> None:
        extent = sum(
            abs(axis[-1] - axis[0]) if isinstance(axis, tuple) else axis * (n - 1)
            for n, axis in zip(shape, axes, strict=True)
        )
        if not math.isfinite(extent):
            raise ValueError(
                "The distance across the grid overflows float64. Use larger units."
            )
        # A lone cell has no gap, so its spacing must not tell two grids apart.
        axes = tuple(
            1.0 if n == 1 and isinstance(axis, float) else axis
            for n, axis in zip(shape, axes, strict=True)
        )
        vars(self).update(_shape=shape, _axes=axes, _hash=hash((shape, axes)))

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
            _freeze(np.array(axis) if isinstance(axis, tuple) else axis * np.arange(n))
            for n, axis in zip(self._shape, self._axes, strict=True)
        )

    @cached_property
    def gaps(self) -> tuple[FloatArray, ...]:
        """Positive distances between neighbours: a read-only array per axis."""
        return tuple(
            _freeze(
                abs(np.diff(axis)) if isinstance(axis, tuple) else np.full(n - 1, axis)
            )
            for n, axis in zip(self._shape, self._axes, strict=True)
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        return self._shape == other._shape and self._axes == other._axes

    def __hash__(self) -> int:
        return self._hash

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Grid is immutable. Make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Grid is immutable. Make a new one.")

    def __repr__(self) -> str:
        if any(isinstance(axis, tuple) for axis in self._axes):
            return f"Grid.from_coords({', '.join(map(_abridge, self.coords))})"
        if set(self._axes) == {1.0}:
            return f"Grid({self._shape})"
        spacing = self._axes[0] if len(set(self._axes)) == 1 else self._axes
        return f"Grid({self._shape}, spacing={spacing})"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _STATE_VERSION, "shape": self._shape, "axes": self._axes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _STATE_VERSION:
            raise ValueError("This Grid was saved by a newer sklearn-fs1. Upgrade it.")
        self._define(state["shape"], state["axes"])


GridLike: TypeAlias = Grid | Sequence[int] | None


def as_grid(grid: Grid | Sequence[int]) -> Grid:
    """Turn a `grid=` argument other than None into a Grid."""
    if isinstance(grid, Grid):
        return grid
    try:
        return _unit_grid(*grid)
    except TypeError:  # not a flat sequence
        return Grid(grid)


# A callable metric passes the same shape for every pair.
@lru_cache(maxsize=8, typed=True)
def _unit_grid(*shape: int) -> Grid:
    return Grid(shape)


def _check_shape(shape: Any) -> tuple[int, ...]:
    try:
        sides = tuple(map(operator.index, shape if np.iterable(shape) else [shape]))
    except TypeError:
        sides = ()
    if not sides or min(sides) < 1:
        raise ValueError(
            "A grid's shape must be one or more positive integers, such as (8, 8); "
            f"got {shape!r}. For cell positions use Grid.from_coords."
        )
    return sides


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


def _check_positions(values: ArrayLike, axis: int) -> FloatArray:
    name = f"The coordinates of axis {axis}"
    positions = _finite_floats(values, name)
    if positions.ndim != 1 or positions.size == 0:
        raise ValueError(
            f"{name} must be a flat, non-empty sequence; got shape {positions.shape}. "
            "Pass each axis as its own argument: Grid.from_coords(y, x)."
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
    array = np.asarray(values)
    is_real = array.dtype.kind in "iuf" and not np.ma.is_masked(values)
    if not (is_real and np.isfinite(array).all()):
        raise ValueError(f"{name} must be finite real numbers; got {values!r}.")
    return array.astype(np.float64)


def _compact(positions: FloatArray) -> _Axis:
    """Describe an axis by its spacing alone if nothing is lost that way."""
    spacing = float(positions[1]) if len(positions) > 1 else 1.0
    if positions[0] == 0 and spacing > 0:
        with np.errstate(over="ignore"):
            if np.array_equal(positions, spacing * np.arange(len(positions))):
                return spacing
    return tuple(positions.tolist())


def _freeze(array: NDArray[Any]) -> FloatArray:
    array.flags.writeable = False
    return array


def _abridge(positions: FloatArray) -> str:
    if len(positions) <= 6:
        return str(positions.tolist())
    return f"<{len(positions)} from {positions[0]:g} to {positions[-1]:g}>"
