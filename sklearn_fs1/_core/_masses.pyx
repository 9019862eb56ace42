"""Scaling to unit mass. NumPy's call overhead alone would outlast a small solve."""

from libc.math cimport INFINITY


def scale_to_unit_mass(double[:, ::1] rows):
    """Scale rows in place to sum to 1, and tell whether all could be.

    A row that is empty, negative or not finite is left as it is.
    """
    cdef Py_ssize_t i, n_scaled = 0
    with nogil:
        for i in range(rows.shape[0]):
            n_scaled += scale_row(&rows[i, 0], rows.shape[1])
    return n_scaled == rows.shape[0]


cdef bint scale_row(double* row, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total, peak = 0
    for i in range(n):
        if not 0 <= row[i] < INFINITY:
            return False
        peak = max(peak, row[i])
    if peak == 0:
        return False

    # With the peak at 1, the sum can neither overflow nor be subnormal.
    for i in range(n):
        row[i] /= peak
    total = pairwise_sum(row, n)
    for i in range(n):
        row[i] /= total
    return True


cdef double pairwise_sum(const double* x, Py_ssize_t n) noexcept nogil:
    """Add by halves, so that the rounding error grows only as log n."""
    cdef Py_ssize_t i, half = n // 2
    cdef double total = 0
    if n > 32:
        return pairwise_sum(x, half) + pairwise_sum(x + half, n - half)
    for i in range(n):
        total += x[i]
    return total
