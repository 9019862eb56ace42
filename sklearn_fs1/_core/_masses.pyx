"""Passes over users' data. NumPy's call overhead alone would outlast a small solve."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_STRIDED_RO,
    PyBUF_WRITABLE,
    PyBuffer_IsContiguous,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

cdef extern from "_divide.h" nogil:
    void divide(const double* x, double* out, size_t n, double divisor)

cdef enum:
    LEAF = 32  # the most terms that are added one after another
    MOST_AXES = 32

cdef type array_type = np.ndarray, scalar_type = np.generic
cdef object float64 = np.dtype(float)


def scale_to_unit_mass(rows):
    """Scale rows in place to sum to 1, and tell whether all could be.

    A row that is empty, negative or not finite is left as it is.
    """
    return copy_to_unit_mass(rows, rows)


cdef class UnitPair:
    """Two rows that are filled again and again, each call as by `copy_to_unit_mass`."""

    cdef double[:, ::1] rows

    def __cinit__(self, rows):
        self.rows = rows

    def fill(self, u, v):
        return fill_row(self, u, 0) and fill_row(self, v, 1)


cdef bint fill_row(UnitPair pair, array, int row) except -1:
    cdef Py_buffer source
    cdef Py_ssize_t n = pair.rows.shape[1]
    if not get_doubles(array, &source):
        is_real = array.dtype.kind in "biuf"
        return is_real and copy_to_unit_mass(array, pair.rows.base[row])
    cdef bint is_valid = source.len == n * <Py_ssize_t>sizeof(double)
    is_valid = is_valid and scale_row(<double*>source.buf, &pair.rows[row, 0], n)
    PyBuffer_Release(&source)
    return is_valid


def copy_to_unit_mass(array, rows):
    """Fill float64 `rows` from an array of as many entries, and scale them as above."""
    # Plain buffers, since making two memoryviews takes longer than scaling a small row.
    cdef Py_buffer source, target
    cdef Py_ssize_t i, n_rows, n_scaled = 0, n = rows.shape[rows.ndim - 1]
    if not get_doubles(array, &source):
        rows.reshape(array.shape)[...] = array
        PyObject_GetBuffer(rows, &source, PyBUF_C_CONTIGUOUS)
    try:
        PyObject_GetBuffer(rows, &target, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        n_rows = min(source.len, target.len) // sizeof(double) // n
        with nogil:
            for i in range(n_rows):
                n_scaled += scale_row(
                    <double*>source.buf + i * n, <double*>target.buf + i * n, n
                )
        PyBuffer_Release(&target)
    finally:
        PyBuffer_Release(&source)
    return n_scaled == n_rows


def scale_sparse_to_unit_mass(
    double[::1] data,
    const Py_ssize_t[::1] indices,
    const Py_ssize_t[::1] indptr,
    Py_ssize_t n_cells,
):
    """Scale canonical CSR rows in place, to the very bits of their dense copies."""
    cdef Py_ssize_t i, start, n, n_scaled = 0
    cdef double peak
    with nogil:
        for i in range(indptr.shape[0] - 1):
            start, n = indptr[i], indptr[i + 1] - indptr[i]
            peak = valid_peak(&data[start], n) if n else 0
            if peak > 0:
                divide(&data[start], &data[start], n, peak)
                peak = sparse_sum(&data[start], &indices[start], n, 0, n_cells)
                divide(&data[start], &data[start], n, peak)
                n_scaled += 1
    return n_scaled == indptr.shape[0] - 1


def largest_magnitude_sum(const double[:, ::1] rows):
    """Return the largest sum of magnitudes of a row; infinity if one holds NaN."""
    cdef Py_ssize_t i, j
    cdef double total, largest = 0
    with nogil:
        for i in range(rows.shape[0]):
            total = 0
            for j in range(rows.shape[1]):
                total += fabs(rows[i, j])
            largest = max(largest, total) if total < INFINITY else INFINITY
    return largest


cpdef bint holds_only_numbers(items, int depth=64) except -1:
    """Tell whether nested lists and tuples hold only numbers and bare arrays."""
    for item in items:
        if isinstance(item, (float, int)) or type(item) is array_type:
            continue
        if isinstance(item, (list, tuple)):
            if depth == 0 or not holds_only_numbers(item, depth - 1):
                return False
        elif not isinstance(item, scalar_type):
            return False
    return True


cdef bint get_doubles(array, Py_buffer* view) except -1:
    """Take the array's buffer if it can be read as a C array of doubles."""
    if array.dtype is not float64 and array.dtype != float64:
        return False
    PyObject_GetBuffer(array, view, PyBUF_STRIDED_RO)  # Writing a format takes long.
    if <size_t>view.buf % sizeof(double) == 0 and PyBuffer_IsContiguous(view, b"C"):
        return True
    PyBuffer_Release(view)
    return False


cdef bint scale_row(const double* source, double* row, Py_ssize_t n) noexcept nogil:
    cdef double peak = valid_peak(source, n)
    if peak == 0:
        if row != source:
            memcpy(row, source, n * sizeof(double))
        return False
    # With the peak at 1, the sum can neither overflow nor be subnormal.
    divide(row, row, n, divide_and_sum(source, row, n, peak))
    return True


cdef double valid_peak(const double* x, Py_ssize_t n) noexcept nogil:
    """Return the largest value, or 0 if any is negative or not finite."""
    # As integers, masses keep their order and everything else comes after them.
    cdef uint64_t bits, first = 0, second = 0
    cdef Py_ssize_t i
    cdef double peak
    for i in range((n + 1) // 2):
        memcpy(&bits, x + i, sizeof(double))
        first = max(first, bits)
        memcpy(&bits, x + n // 2 + i, sizeof(double))
        second = max(second, bits)
    bits = max(first, second)
    memcpy(&peak, &bits, sizeof(double))
    if 0 < peak < INFINITY:
        return peak

    peak = 0  # -0.0 comes after them too, but is a mass.
    for i in range(n):
        if not 0 <= x[i] < INFINITY:
            return 0
        peak = max(peak, x[i])
    return peak


cdef double divide_and_sum(
    const double* x, double* out, Py_ssize_t n, double divisor
) noexcept nogil:
    """Add the quotients by halves, so that the rounding error grows only as log n."""
    cdef Py_ssize_t half = n // 2
    cdef double left
    if n <= LEAF:
        divide(x, out, n, divisor)
        return running_sum(out, n)
    left = divide_and_sum(x, out, half, divisor)
    return left + divide_and_sum(x + half, out + half, n - half, divisor)


cdef double sparse_sum(
    const double* x,
    const Py_ssize_t* cells,
    Py_ssize_t n,
    Py_ssize_t first_cell,
    Py_ssize_t n_cells,
) noexcept nogil:
    """Add stored entries by the same halves of their cells as `divide_and_sum`."""
    cdef Py_ssize_t k = 0, half = n_cells // 2
    if n_cells <= LEAF or n <= 2:
        return running_sum(x, n)
    while k < n and cells[k] < first_cell + half:
        k += 1
    return sparse_sum(x, cells, k, first_cell, half) + sparse_sum(
        x + k, cells + k, n - k, first_cell + half, n_cells - half
    )


cdef inline double running_sum(const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        total += x[i]
    return total


# A row of `sides`. A box's side is a multiple of `step`, where that fits.
cdef struct Side:
    Py_ssize_t length, stride, step


def find_boxes(
    pairs, bint cancel_shared, const Py_ssize_t[:, ::1] sides, Py_ssize_t[:, ::1] out
):
    """Find for each pair the smallest box that holds what it has to transport.

    The rows of `out` get flat indices: of the first cell, and of the last from there.
    """
    cdef const double[:, ::1] X = pairs.X, Y = pairs.Y
    cdef const Py_ssize_t[::1] rows = pairs.rows, cols = pairs.cols
    cdef Py_ssize_t i, n_pairs = rows.shape[0]
    cdef int n_threads = min(pairs.n_threads, n_pairs // 256 + 1)
    for i in prange(n_pairs, nogil=True, num_threads=n_threads):
        out[0, i], out[1, i] = find_box(
            &X[rows[i], 0], &Y[cols[i], 0], cancel_shared, <Side*>&sides[0, 0],
            sides.shape[0],
        )


cdef (Py_ssize_t, Py_ssize_t) find_box(
    const double* u, const double* v, bint cancel_shared, const Side* sides, int n_axes
) noexcept nogil:
    cdef Py_ssize_t[MOST_AXES] low, high
    cdef Py_ssize_t axis, length, step, corner = 0, far_corner = 0
    for axis in range(n_axes):
        low[axis], high[axis] = sides[axis].length - 1, 0
    widen(u, v, cancel_shared, sides, low, high)
    for axis in range(n_axes):
        length, step = max(high[axis] - low[axis], 0), sides[axis].step
        length = min(length // step * step + step, sides[axis].length)
        corner += min(low[axis], sides[axis].length - length) * sides[axis].stride
        far_corner += (length - 1) * sides[axis].stride
    return corner, far_corner


cdef bint widen(
    const double* u, const double* v, bint cancel_shared, const Side* side,
    Py_ssize_t* low, Py_ssize_t* high,
) noexcept nogil:
    """Make a box hold the busy cells of a block, and tell whether there are any."""
    cdef Py_ssize_t i, at, first = side.length, last = -1
    if side.stride == 1:
        first, last = 0, side.length - 1
        while first <= last and is_idle(u[first], v[first], cancel_shared):
            first += 1
        while first < last and is_idle(u[last], v[last], cancel_shared):
            last -= 1
    for i in range(side.length if side.stride > 1 else 0):
        at = i * side.stride
        if widen(u + at, v + at, cancel_shared, side + 1, low + 1, high + 1):
            first, last = min(first, i), i
    if first <= last:
        low[0], high[0] = min(low[0], first), max(high[0], last)
    return first <= last


cdef inline bint is_idle(double u, double v, bint cancel_shared) noexcept nogil:
    return u == v and (cancel_shared or u == 0)
