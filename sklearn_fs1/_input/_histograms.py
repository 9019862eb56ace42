"""The one path from a user's data to rows of unit mass."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core._masses import scale_to_unit_mass
from .._grid import FloatArray, Grid, GridLike, as_grid
from ._arrays import (
    as_collection,
    as_real_array,
    check_finite,
    check_non_negative,
    flat_copy,
)
from ._labels import check_same_labels, column_labels
from ._options import SolverOptions, check_choice
from ._warnings import warn_caller

_N_ROWS_NAMED = 10
# Leaves room for the difference of two rows, and for sums of a few such terms.
_LARGEST_SUM = float(np.finfo(np.float64).max) / 16


def check_pair(
    u: ArrayLike, v: ArrayLike, grid: GridLike, normalize: bool = True
) -> tuple[FloatArray, FloatArray, Grid]:
    """Return two histograms as new, flat float64 arrays of unit mass, and the grid."""
    u_array, v_array = as_real_array(u, "u"), as_real_array(v, "v")
    check_same_labels(column_labels(u), column_labels(v), "u", "v")
    grid = _grid_of_pair(u_array.shape, v_array.shape, grid)

    pair = np.empty((2, grid.n_cells))
    u_flat, v_flat = pair[0], pair[1]
    u_flat.reshape(u_array.shape)[...] = u_array
    v_flat.reshape(v_array.shape)[...] = v_array
    if not normalize:
        _check_signed(pair[:1], u_array, u, "u")
        _check_signed(pair[1:], v_array, v, "v")
    elif not scale_to_unit_mass(pair):
        _check_masses(u_array, u, "u")
        _check_masses(v_array, v, "v")
        _refuse_empty("v" if u_flat.any() else "u")
    return u_flat, v_flat, grid


def check_collection(
    X: ArrayLike,
    grid: GridLike,
    name: str = "X",
    on_empty: str = "raise",
    normalize: bool = True,
) -> tuple[FloatArray, Grid]:
    """Return histograms as new, flat float64 rows of unit mass, and the grid."""
    return to_histograms(as_collection(X, name), X, grid, name, on_empty, normalize)


def to_histograms(
    array: NDArray[Any],
    source: object,
    grid: GridLike,
    name: str,
    on_empty: str,
    normalize: bool = True,
) -> tuple[FloatArray, Grid]:
    """Finish `check_collection` on the array that `as_collection(source)` gave."""
    grid = as_grid(array.shape[1:] if grid is None else grid)
    if array.shape[1:] not in (grid.shape, (grid.n_cells,)):
        _refuse_shape(f"Each row of {name}", array.shape[1:], grid)

    rows = flat_copy(array, name)
    if not normalize:
        _check_signed(rows, array, source, name)
    elif not scale_to_unit_mass(rows):
        _check_masses(array, source, name)
        fill_empty_rows(rows, name, on_empty)
    return rows, grid


def check_collections(
    X: ArrayLike,
    Y: ArrayLike,
    grid: GridLike,
    on_empty: str = "raise",
    normalize: bool = True,
) -> tuple[FloatArray, FloatArray, Grid]:
    """Check two collections that must share a grid."""
    check_same_labels(column_labels(X), column_labels(Y), "X", "Y")
    X_rows, X_grid = check_collection(X, grid, "X", on_empty, normalize)
    Y_rows, Y_grid = check_collection(Y, grid, "Y", on_empty, normalize)
    if X_grid != Y_grid:
        _refuse_mismatch("The rows of X and Y", X_grid.shape, Y_grid.shape)
    return X_rows, Y_rows, X_grid


def fill_empty_rows(rows: FloatArray, name: str, on_empty: str) -> None:
    """Make rows without mass uniform; `on_empty` is "raise", "warn" or "ignore"."""
    empty = np.flatnonzero(~rows.any(axis=1))
    if not empty.size:
        return
    listed = ", ".join(map(str, empty[:_N_ROWS_NAMED]))
    if empty.size > _N_ROWS_NAMED:
        listed += f" and {empty.size - _N_ROWS_NAMED} more"
    place = f"{'rows' if empty.size > 1 else 'row'} {listed} of {name}"
    if on_empty == "raise":
        _refuse_empty(place)
    if on_empty == "warn":
        warn_caller(f"No mass in {place}: treated as uniform.")
    rows[empty] = 1 / rows.shape[1]


def check_on_empty(on_empty: str) -> str:
    """Return a valid `on_empty` parameter."""
    return check_choice(on_empty, "on_empty", ("warn", "raise"))


def check_no_overflow(options: SolverOptions, *checked: FloatArray) -> None:
    """Refuse checked rows whose distances under `mass_penalty` might overflow."""
    if options.mass_penalty is None:
        return
    mass = max(map(_largest_mass, checked))
    if mass * options.mass_penalty > _LARGEST_SUM:
        raise ValueError(
            f"A mass of {mass:.3g} at mass_penalty={options.mass_penalty:.3g} could "
            "overflow float64. Lower the penalty, or divide the data by a constant, "
            "which divides the distances by the same."
        )


def _largest_mass(rows: FloatArray) -> float:
    with np.errstate(over="ignore"):
        return float(abs(rows).sum(axis=-1).max())


def _check_signed(
    rows: FloatArray, array: NDArray[Any], source: object, name: str
) -> None:
    if not _largest_mass(rows) <= _LARGEST_SUM:
        check_finite(array, source, name)
        raise ValueError(
            f"Sums of {name} would overflow float64. Divide the data by a constant, "
            "which divides the distances by the same."
        )


def _check_masses(array: NDArray[Any], source: object, name: str) -> None:
    remedy = "Masses cannot be negative: pass signed data through DensityNormalizer."
    check_non_negative(array, source, name, remedy)


def _grid_of_pair(
    u_shape: tuple[int, ...], v_shape: tuple[int, ...], grid: GridLike
) -> Grid:
    if grid is None:
        # A row of a sparse matrix has shape (1, n).
        if u_shape not in (v_shape, (1, *v_shape)) and v_shape != (1, *u_shape):
            _refuse_mismatch("u and v", u_shape, v_shape)
        grid = min(u_shape, v_shape, key=len)
        if not grid or 0 in grid:
            raise ValueError(
                f"u and v must be arrays of one or more cells; got shape {grid}."
            )
    grid = as_grid(grid)
    shape, n_cells = grid.shape, grid.n_cells
    fitting = (shape, (n_cells,), (1, n_cells), (1, ...))
    if u_shape not in fitting:
        _refuse_shape("u", u_shape, grid)
    if v_shape not in fitting:
        _refuse_shape("v", v_shape, grid)
    return grid


def _refuse_shape(subject: str, shape: tuple[int, ...], grid: Grid) -> NoReturn:
    is_transposed = sorted(shape) == sorted(grid.shape)
    raise ValueError(
        f"{subject} has shape {shape}, but the grid has shape {grid.shape}. "
        + ("Is it transposed? " if is_transposed else "")
        + f"Give each histogram the grid's shape, or {grid.n_cells} cells in C order."
    )


def _refuse_mismatch(
    subject: str, first: tuple[int, ...], second: tuple[int, ...]
) -> NoReturn:
    raise ValueError(
        f"{subject} have different shapes, {first} and {second}. They must hold the "
        "masses in the cells of one grid; bin raw samples first."
    )


def _refuse_empty(place: str) -> NoReturn:
    raise ValueError(
        f"No mass in {place}, so there is no distance. Drop empty histograms, or add "
        "a small constant."
    )
