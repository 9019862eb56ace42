"""The few smallest of many values, ties going to the lower index."""


cdef inline bint precedes(
    double value, Py_ssize_t index, double other, Py_ssize_t other_index
) noexcept nogil:
    return value <= other and (value < other or index < other_index)


cdef void replace_root(
    double* values, Py_ssize_t* indices, Py_ssize_t size, double value, Py_ssize_t index
) noexcept nogil:
    cdef Py_ssize_t hole = 0, child = 1
    while child < size:
        if child + 1 < size:
            child += precedes(
                values[child], indices[child], values[child + 1], indices[child + 1]
            )
        if not precedes(value, index, values[child], indices[child]):
            break
        values[hole], indices[hole] = values[child], indices[child]
        hole, child = child, 2 * child + 1
    values[hole], indices[hole] = value, index


def push(
    double[:, ::1] values,
    Py_ssize_t[:, ::1] indices,
    const Py_ssize_t[:] heaps,
    const double[:, :] new_values,
    const Py_ssize_t[:, :] new_indices,
):
    """Offer a new row to each of `heaps`: rows of `values` with their largest first."""
    cdef Py_ssize_t row, j, index, size = values.shape[1]
    cdef double value
    cdef double* kept
    cdef Py_ssize_t* places
    with nogil:
        for row in range(heaps.shape[0]):
            kept, places = &values[heaps[row], 0], &indices[heaps[row], 0]
            for j in range(new_values.shape[1]):
                value, index = new_values[row, j], new_indices[row, j]
                if precedes(value, index, kept[0], places[0]):
                    replace_root(kept, places, size, value, index)


def sort(double[:, ::1] values, Py_ssize_t[:, ::1] indices):
    """Turn each heap into a rising row."""
    cdef Py_ssize_t row, last, index
    cdef double value
    with nogil:
        for row in range(values.shape[0]):
            for last in range(values.shape[1] - 1, 0, -1):
                value, index = values[row, last], indices[row, last]
                values[row, last], indices[row, last] = values[row, 0], indices[row, 0]
                replace_root(&values[row, 0], &indices[row, 0], last, value, index)
