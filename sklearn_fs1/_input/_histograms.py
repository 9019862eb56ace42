"""The one path from a user's data to checked rows.

With `normalize` the rows are scaled to unit mass. Without, as for `mass_penalty`, they
keep their values, which may be signed or all 0.
"""

import math
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._core._masses import copy_to_unit_mass, largest_magnitude_sum
from .._grid import FloatArray, Grid, GridLike
from ._arrays import (
    RealData,
    as_collection,
    as_real_array,
    as_real_data,
    check_finite,
    check_non_negative,
    empty_rows,
)
from ._labels import check_labels, describe
from ._memory import allocate
from ._options import SolverOptions, check_choice
from ._shapes import grid_of_collections, grid_of_pair, grid_of_rows
from ._sparse import densify, scale_rows, uniform_rows, write_dense
from ._warnings import warn_caller

# Flat float64 histograms: a C-contiguous array, or a canonical CSR array. At unit mass,
# a CSR row that stores nothing stands for the uniform one.
Rows: TypeAlias = Any

_N_ROWS_NAMED = 10
_NOISE = 1e-6  # of the largest mass; a few roundings in float32
# Leaves room for the difference of two rows, and for sums of a few such terms.
LARGEST_SUM = float(np.finfo(np.float64).max) / 16
_RESCALE = "Divide the data by a constant, which divides the distances by the same."


def check_pair(
    u: Any, v: Any, grid: GridLike, normalize: bool = True
) -> tuple[FloatArray, FloatArray, Grid]:
    """Return two histograms as new, flat float64 arrays, and the grid."""
    u_data, v_data = as_real_data(u, "u"), as_real_data(v, "v")
    found = grid_of_pair(u_data.shape, v_data.shape, grid)
    pair = allocate((2, found.n_cells), "The pair", "Use a coarser grid.", np.empty)
    u_row, v_row = pair[0], pair[1]
    if not _fill(u_row, u_data, normalize):
        _refuse_histogram(u_row, u, "u", normalize)
    if not _fill(v_row, v_data, normalize):
        _refuse_histogram(v_row, v, "v", normalize)
    if not (type(u) is type(v) is np.ndarray):
        inputs = describe(u, "u", rows=False) + describe(v, "v", rows=False)
        check_labels(inputs, found, grid is not None)
    return u_row, v_row, found


def check_collection(
    X: ArrayLike,
    grid: GridLike,
    name: str = "X",
    on_empty: str = "raise",
    normalize: bool = True,
    keep_sparse: bool = False,
) -> tuple[Rows, Grid]:
    """Return histograms as new rows, dense unless `keep_sparse`, and the grid."""
    array = as_collection(X, name)
    found = grid_of_rows(array.shape, grid, name)
    rows = to_rows(array, X, name, on_empty, normalize, keep_sparse, reuse=True)
    check_labels(describe(X, name, rows=True), found, grid is not None)
    return rows, found


def check_collections(
    X: ArrayLike,
    Y: ArrayLike,
    grid: GridLike,
    on_empty: str = "raise",
    normalize: bool = True,
    keep_sparse: bool = False,
) -> tuple[Rows, Rows, Grid]:
    """Check two collections that must share a grid."""
    X_array, Y_array = as_collection(X, "X"), as_collection(Y, "Y")
    found = grid_of_collections(X_array.shape, Y_array.shape, grid)
    X_rows = to_rows(X_array, X, "X", on_empty, normalize, keep_sparse, reuse=True)
    Y_rows = to_rows(Y_array, Y, "Y", on_empty, normalize, keep_sparse, reuse=True)
    inputs = describe(X, "X", rows=True) + describe(Y, "Y", rows=True)
    check_labels(inputs, found, grid is not None)
    return X_rows, Y_rows, found


def to_rows(
    array: RealData,
    source: object,
    name: str,
    on_empty: str,
    normalize: bool,
    keep_sparse: bool = False,
    reuse: bool = False,
) -> Rows:
    """Check what `as_collection(source)` gave. `reuse` may overwrite a copy."""
    shape = array.shape[0], math.prod(array.shape[1:])
    if sparse.issparse(array):
        rows = array.copy()
        is_valid = scale_rows(rows) if normalize else _largest_mass(rows) <= LARGEST_SUM
    else:
        is_ours = isinstance(source, list | tuple) or sparse.issparse(source)
        if reuse and is_ours and array.dtype == np.float64 and array.flags.carray:
            rows = array.reshape(shape)
        else:
            rows = empty_rows(shape, name)
        is_valid = _fill(rows, array, normalize)
    if not is_valid:
        _check_values(rows, array, source, name, normalize)
    if sparse.issparse(rows) and not keep_sparse:
        rows = densify(rows, name)
    return rows if is_valid else fill_empty_rows(rows, name, on_empty)


def fill_empty_rows(rows: Rows, name: str, on_empty: str) -> Rows:
    """Make rows without mass uniform; `on_empty` is "raise", "warn" or "ignore"."""
    is_sparse = sparse.issparse(rows)
    empty = np.flatnonzero(
        (np.diff(rows.indptr) if is_sparse else rows.any(axis=1)) == 0
    )
    listed = ", ".join(map(str, empty[:_N_ROWS_NAMED]))
    if empty.size > _N_ROWS_NAMED:
        listed += f" and {empty.size - _N_ROWS_NAMED} more"
    place = f"{'rows' if empty.size > 1 else 'row'} {listed} of {name}"
    if on_empty == "raise":
        _refuse_empty(
            place, "Drop them, or treat them as uniform with on_empty='warn'."
        )
    if on_empty == "warn":
        warn_caller(f"No mass in {place}: treated as uniform.")
    if not is_sparse:
        rows[empty] = 1 / rows.shape[1]
    return rows


def check_on_empty(on_empty: str) -> str:
    """Return a valid `on_empty` parameter."""
    return check_choice(on_empty, "on_empty", ("warn", "raise"))


def check_no_overflow(options: SolverOptions, *checked: Rows) -> None:
    """Refuse checked rows whose distances under `mass_penalty` might overflow."""
    if options.mass_penalty is None:
        return
    mass = max(map(_largest_mass, checked))
    if mass * options.mass_penalty > LARGEST_SUM:
        raise ValueError(
            f"A mass of {mass:.3g} at mass_penalty={options.mass_penalty:.3g} could "
            f"overflow float64. {_RESCALE} Or lower the penalty."
        )


def for_solver(rows: Rows, name: str, options: SolverOptions) -> Rows:
    """Return checked rows as these options need them: only a line takes sparse ones."""
    check_no_overflow(options, rows)
    if isinstance(rows, np.ndarray) or options.route == "line":
        return rows
    dense = densify(rows, name)
    dense[uniform_rows(rows, options.mass_penalty)] = 1 / rows.shape[1]
    return dense


def _fill(rows: FloatArray, data: RealData, normalize: bool) -> bool:
    """Copy the data into one row or several, and tell whether all are valid."""
    if type(data) is not np.ndarray:
        write_dense(data, rows)
        data = rows
    if normalize:
        return copy_to_unit_mass(data, rows)
    rows.reshape(data.shape)[...] = data
    return _largest_mass(rows) <= LARGEST_SUM


def _largest_mass(rows: Rows) -> float:
    if isinstance(rows, np.ndarray):
        return largest_magnitude_sum(rows.reshape(-1, rows.shape[-1]))
    with np.errstate(over="ignore"):
        return float(abs(rows).sum(axis=1).max())


def _check_values(
    rows: Rows, array: RealData, source: object, name: str, normalize: bool
) -> None:
    """Say why rows are not valid, unless it is that some are empty."""
    check_finite(array, source, name)
    if not normalize:
        raise ValueError(f"Sums of {name} would overflow float64. {_RESCALE}")
    if (rows.min(axis=1) + _NOISE * rows.max(axis=1)).min() >= 0:
        remedy = f"They are as small as rounding noise: pass np.clip({name}, 0, None)."
        if sparse.issparse(source):
            remedy = f"They are as small as rounding noise: pass {name}.maximum(0)."
    else:
        remedy = (
            "If they are noise around a baseline, clip them to 0. If the data is a "
            "signed signal, set mass_penalty, or make it a density with "
            "DensityNormalizer, which squares it by default."
        )
    check_non_negative(array, source, name, remedy)


def _refuse_histogram(
    row: FloatArray, values: ArrayLike, name: str, normalize: bool
) -> NoReturn:
    _check_values(row[None], as_real_array(values, name), values, name, normalize)
    _refuse_empty(name, "Skip this pair.")


def _refuse_empty(place: str, remedy: str) -> NoReturn:
    raise ValueError(
        f"No mass in {place}, so there is nothing to scale to 1. {remedy} With "
        "mass_penalty, empty histograms have a distance."
    )
