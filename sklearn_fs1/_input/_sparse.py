"""SciPy's sparse containers as CSR rows, and as dense ones."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._core._masses import scale_sparse_to_unit_mass
from .._grid import FloatArray, IndexArray
from ._memory import allocate

try:
    _GIVES_A_ROW = sparse.csr_array((1, 1))[0] is not None
except NotImplementedError:  # SciPy has no one-dimensional sparse arrays yet.
    _GIVES_A_ROW = False


class SparseRows(sparse.csr_array):
    """CSR rows that also serve code written for dense ones. They pickle as SciPy's."""

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if copy is False:
            raise ValueError("Sparse rows cannot become dense without a copy.")
        return np.asarray(densify(self, "the sparse rows"), dtype)

    def __getitem__(self, key: Any) -> Any:
        is_refused = not _GIVES_A_ROW and isinstance(key, Integral)
        return super().__getitem__([key] if is_refused else key)

    def __reduce__(self) -> tuple[Any, ...]:
        return sparse.csr_array, ((self.data, self.indices, self.indptr), self.shape)


def index_type(*sizes: int) -> type[np.signedinteger[Any]]:
    """Return int32, which scikit-learn asks for, unless it cannot count so far."""
    return np.int32 if max(sizes) <= np.iinfo(np.int32).max else np.int64


def join_rows(
    data: FloatArray, cells: NDArray[Any], counts: NDArray[Any], n_cells: int
) -> sparse.csr_array:
    """Return rows that hold `counts` entries each, and that `X[i]` can select."""
    dtype = index_type(n_cells, len(data))
    starts = np.append(0, np.cumsum(counts)).astype(dtype)
    make = sparse.csr_array if _GIVES_A_ROW else SparseRows
    return make((data, cells.astype(dtype, copy=False), starts), (len(counts), n_cells))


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


def uniform_rows(rows: Any, penalty: float | None) -> IndexArray:
    """Return which checked rows store nothing, and so stand for the uniform one."""
    if penalty is not None or isinstance(rows, np.ndarray):
        return np.empty(0, np.intp)
    return np.flatnonzero(np.diff(rows.indptr) == 0)


def with_uniform_rows(rows: sparse.csr_array, empty: IndexArray) -> sparse.csr_array:
    """Return the rows with the empty ones filled evenly."""
    n_cells, counts = rows.shape[1], np.diff(rows.indptr).astype(np.intp)
    counts[empty] = n_cells
    size = int(counts.sum())
    data = allocate((size,), "Filling the empty rows, an array", "Drop them.", np.empty)
    data.fill(1 / n_cells)
    # A running sum numbers the cells in place, so that nothing else is held per cell.
    cells = np.ones(size, index_type(n_cells, size))
    starts = np.cumsum(counts) - counts
    stored = np.arange(rows.nnz) + np.repeat(
        starts - rows.indptr[:-1], np.diff(rows.indptr)
    )
    for start in starts[empty]:
        row = cells[start : start + n_cells]
        row[0] = 0
        np.cumsum(row, dtype=row.dtype, out=row)
    data[stored], cells[stored] = rows.data, rows.indices
    return join_rows(data, cells, counts, n_cells)
