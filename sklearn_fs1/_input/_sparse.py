"""SciPy's sparse containers as CSR rows, and as dense ones."""

from typing import Any

import numpy as np
from scipy import sparse

from .._core._masses import scale_sparse_to_unit_mass
from .._grid import FloatArray, IndexArray
from ._memory import allocate


def canonical(matrix: Any) -> sparse.csr_array:
    """Copy real sparse data to sorted float64 rows; one row unless it has two axes."""
    entries = matrix.tocoo()
    if entries.ndim != 2:
        entries = entries.reshape((1, -1))
    # Cast first: repeated entries of a small integer type could wrap around.
    data = entries.data.astype(np.float64)
    rows = sparse.csr_array((data, (entries.row, entries.col)), shape=entries.shape)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if matrix.dtype.kind == "b":
        rows.data[:] = 1  # True twice is True.
    return rows


def densify(matrix: Any, name: str) -> FloatArray:
    """Copy real sparse data to a float64 array."""
    dense = allocate(matrix.shape, f"A dense copy of {name}", "Pass fewer rows.")
    write_dense(matrix, dense)
    return dense


def write_dense(matrix: Any, out: FloatArray) -> None:
    """Overwrite a C-contiguous array of as many entries with real sparse data."""
    if out.size:
        rows = canonical(matrix)
        rows.toarray(out=out.reshape(rows.shape))


def scale_rows(rows: sparse.csr_array) -> bool:
    """Do for canonical rows what `scale_to_unit_mass` does for dense ones."""
    indices, indptr = (np.asarray(a, np.intp) for a in (rows.indices, rows.indptr))
    return scale_sparse_to_unit_mass(rows.data, indices, indptr, rows.shape[1])


def with_uniform_rows(rows: sparse.csr_array, empty: IndexArray) -> sparse.csr_array:
    """Return the rows with the empty ones filled evenly."""
    shape = len(empty), rows.shape[1]
    masses = allocate(shape, "Filling the empty rows", "Drop them.").ravel()
    masses += 1 / shape[1]
    places = np.repeat(empty, shape[1]), np.tile(np.arange(shape[1]), shape[0])
    return canonical(rows + sparse.coo_array((masses, places), shape=rows.shape))
