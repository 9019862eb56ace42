"""The one path from a user's data to rows of unit mass."""

import math
from decimal import Decimal
from itertools import zip_longest
from numbers import Complex, Real
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ._core._masses import scale_to_unit_mass
from ._grid import FloatArray, Grid, GridLike, as_grid
from ._memory import allocate
from ._warnings import warn_caller

Labels: TypeAlias = list[Any] | None

_REAL_TYPES = (Real, Decimal, np.bool_)
_N_ROWS_NAMED = 10


def check_pair(
    u: ArrayLike, v: ArrayLike, grid: GridLike
) -> tuple[FloatArray, FloatArray, Grid]:
    """Return two histograms as new, flat float64 arrays of unit mass, and the grid."""
    u_array, v_array = as_real_array(u, "u"), as_real_array(v, "v")
    check_same_labels(column_labels(u), column_labels(v), "u", "v")
    grid = _grid_of_pair(u_array.shape, v_array.shape, grid)

    pair = np.empty((2, grid.n_cells))
    u_flat, v_flat = pair[0], pair[1]
    u_flat.reshape(u_array.shape)[...] = u_array
    v_flat.reshape(v_array.shape)[...] = v_array
    if not scale_to_unit_mass(pair):
        _check_masses(u_array, u, "u")
        _check_masses(v_array, v, "v")
        _refuse_empty("v" if u_flat.any() else "u")
    return u_flat, v_flat, grid


def check_collection(
    X: ArrayLike, grid: GridLike, name: str = "X", on_empty: str = "raise"
) -> tuple[FloatArray, Grid]:
    """Return histograms as new, flat float64 rows of unit mass, and the grid."""
    return to_histograms(as_collection(X, name), X, grid, name, on_empty)


def to_histograms(
    array: NDArray[Any], source: object, grid: GridLike, name: str, on_empty: str
) -> tuple[FloatArray, Grid]:
    """Finish `check_collection` on the array that `as_collection(source)` gave."""
    grid = as_grid(array.shape[1:] if grid is None else grid)
    if array.shape[1:] not in (grid.shape, (grid.n_cells,)):
        _refuse_shape(f"Each row of {name}", array.shape[1:], grid)

    rows = flat_copy(array, name)
    if not scale_to_unit_mass(rows):
        _check_masses(array, source, name)
        fill_empty_rows(rows, name, on_empty)
    return rows, grid


def check_collections(
    X: ArrayLike, Y: ArrayLike, grid: GridLike
) -> tuple[FloatArray, FloatArray, Grid]:
    """Check two collections that must share a grid."""
    check_same_labels(column_labels(X), column_labels(Y), "X", "Y")
    X_rows, X_grid = check_collection(X, grid, "X")
    Y_rows, Y_grid = check_collection(Y, grid, "Y")
    if X_grid != Y_grid:
        _refuse_mismatch("The rows of X and Y", X_grid.shape, Y_grid.shape)
    return X_rows, Y_rows, X_grid


def check_distances(array: NDArray[Any], source: object) -> FloatArray:
    """Return a precomputed matrix as C-contiguous float64, copied only if it is not."""
    if array.ndim != 2:
        raise ValueError(f"Precomputed distances must be a matrix, not {array.shape}.")
    check_non_negative(array, source, "X", "Distances cannot be negative.")
    is_ready = array.dtype == np.float64 and array.flags.c_contiguous
    return array if is_ready and array.flags.aligned else flat_copy(array, "X")


def check_weights(sample_weight: ArrayLike | None, n_rows: int) -> FloatArray:
    """Return a non-negative weight per row."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = as_real_array(sample_weight, "sample_weight")
    if weights.shape not in ((), (n_rows,)):
        raise ValueError(
            f"sample_weight has shape {weights.shape}; give one weight for each of the "
            f"{n_rows} rows."
        )
    check_non_negative(weights, None, "sample_weight", "Weights cannot be negative.")
    if not weights.any():
        raise ValueError("Every weight in sample_weight is zero; one must be positive.")
    return np.full(n_rows, weights, dtype=np.float64)


def as_collection(X: ArrayLike, name: str) -> NDArray[Any]:
    """Return at least one row of real numbers, without a copy where possible."""
    array = as_real_array(X, name)
    if array.ndim < 2:
        raise ValueError(
            f"{name} must hold one histogram per row, but has shape {array.shape}. "
            f"Reshape your data: a single histogram is [{name}]."
        )
    if array.size == 0:
        missing = "feature(s)" if len(array) else "sample(s)"
        raise ValueError(
            f"{name} has 0 {missing} (shape={array.shape}) while a minimum of 1 is "
            "required."
        )
    return array


def as_real_array(values: Any, name: str) -> NDArray[Any]:
    """Return a dense array of some real dtype, without a copy where possible."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values
    if sparse.issparse(values):
        return _densify(values, name)
    _check_no_dates(values, name)
    try:
        # np.asarray would drop the mask, also that of each array in a list.
        keep_mask = isinstance(values, np.ma.MaskedArray | list | tuple)
        array = np.ma.asarray(values) if keep_mask else np.asarray(values)
    except ValueError as error:
        raise ValueError(
            f"{name} is not a rectangular array. Put all histograms on one grid."
        ) from error
    if np.ma.is_masked(array):
        place = _locate(np.ma.getmaskarray(array), values, name)
        raise ValueError(f"Masked value in {place}. Fill it, as with .filled(0).")
    array = np.asarray(array)
    if array.dtype.kind in "OSU":
        return _objects_to_floats(values, name)
    _check_real_dtype(array.dtype, name)
    return array


def flat_copy(array: NDArray[Any], name: str) -> FloatArray:
    """Copy a collection to C-contiguous float64 rows."""
    rows = allocate(array.shape, f"A float64 copy of {name}", "Pass fewer rows.")
    rows[...] = array
    return rows.reshape(len(rows), -1)


def check_finite(array: NDArray[Any], source: object, name: str) -> None:
    """Refuse NaN and infinity. `source` is the user's object, for its labels."""
    # Reductions need no temporary array, and NaN propagates through them.
    extremes = (float(array.min()), float(array.max()))
    if not np.isfinite(extremes).all():
        place = _locate(~(abs(array) <= np.finfo(np.float64).max), source, name)
        raise ValueError(f"NaN or infinity in {place}. Fill it in or drop the row.")


def check_non_negative(
    array: NDArray[Any], source: object, name: str, remedy: str
) -> None:
    """Refuse NaN, infinity and negative values."""
    check_finite(array, source, name)
    if array.min() < 0:
        place = _locate(array < 0, source, name)
        raise ValueError(f"Negative values in data, first in {place}. {remedy}")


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


def _check_real_dtype(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} is {dtype}. Take its magnitude."
        )
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {dtype}.")


def _check_no_dates(values: Any, name: str) -> None:
    """Refuse the dates in a polars frame, which it would turn into numbers."""
    if hasattr(values, "to_numpy") and hasattr(type(values), "schema"):
        for column, dtype in values.schema.items():
            if dtype.is_temporal():
                raise ValueError(
                    f"Column {column!r} of {name} holds {dtype}, not masses. Drop it."
                )


def _densify(matrix: Any, name: str) -> FloatArray:
    _check_real_dtype(matrix.dtype, name)
    dense = allocate(matrix.shape, f"A dense copy of {name}", "Pass fewer rows.")
    # Cast first: duplicate entries of a small integer type could wrap around.
    return type(matrix)(matrix, dtype=np.float64).toarray(out=dense)


def _objects_to_floats(values: Any, name: str) -> FloatArray:
    """Convert item by item, since NumPy would parse text that looks like a number."""
    items = np.asarray(values, dtype=object)
    odd_types = {
        t for t in set(map(type, items.flat)) if not issubclass(t, _REAL_TYPES)
    }
    if not odd_types:
        return items.astype(np.float64)

    is_odd = np.reshape([type(item) in odd_types for item in items.flat], items.shape)
    item, place = items[is_odd][0], _locate(is_odd, values, name)
    if isinstance(item, Complex):
        raise ValueError(f"Complex data not supported: {place} is {item!r}.")
    if item is None or type(item).__name__ == "NAType":
        raise ValueError(f"Missing value in {place}. Fill it in or drop the row.")
    if isinstance(item, dict | set | list | tuple):
        # The type and wording that scikit-learn's estimator checks ask for.
        raise TypeError(
            f"{place} is a {type(item).__name__}, but each entry of the argument must "
            "be neither a string nor a container, only a number."
        )
    raise ValueError(
        f"{place} is {item!r}, not a number. Drop columns of text or dates, or move "
        "them to the index."
    )


def column_labels(values: Any) -> Labels:
    """Return the columns of a frame, or the names that index a series."""
    if hasattr(values, "iloc") and values.ndim == 1:
        is_named = all(isinstance(label, str) for label in values.index)
        return list(values.index) if is_named else None
    if not hasattr(values, "columns"):
        return None
    # Plain types only, since estimators keep the labels and may be pickled.
    return [
        label if isinstance(label, Real) and math.isfinite(label) else str(label)
        for label in values.columns
    ]


def check_same_labels(first: Labels, second: Labels, *names: str) -> None:
    """Refuse two inputs whose cells are labelled differently."""
    if first is None or second is None:
        return
    for i, (a, b) in enumerate(zip_longest(first, second)):
        if a != b:
            raise ValueError(
                f"Column {i} is {a!r} in {names[0]} but {b!r} in {names[1]}. Give both "
                "the same columns in the same order."
            )


def _locate(is_bad: NDArray[np.bool_], source: object, name: str) -> str:
    """Name the first marked entry as the user would."""
    index = tuple(map(int, np.unravel_index(is_bad.argmax(), is_bad.shape)))
    if not index:
        return name
    labels = column_labels(source)
    column = repr(labels[index[-1]] if labels else index[-1])
    if len(index) == 1:
        return f"entry {column} of {name}"
    cell = f"column {column}" if len(index) == 2 else f"cell {index[1:]}"
    return f"row {index[0]}, {cell} of {name}"
