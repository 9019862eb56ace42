"""The smallest box that holds what a pair has to transport."""

from cython.parallel cimport prange

cdef enum:
    MOST_AXES = 32


cdef void find_box(
    const double* u, const double* v, bint cancel_shared, const Py_ssize_t[::1] shape,
    const Py_ssize_t[::1] steps, Py_ssize_t* corner, Py_ssize_t* far_corner,
) noexcept nogil:
    cdef Py_ssize_t[MOST_AXES] at, low, high
    cdef Py_ssize_t axis, first, last, side, row = 0, inner = shape.shape[0] - 1
    cdef Py_ssize_t width = shape[inner]
    for axis in range(inner + 1):
        at[axis], low[axis], high[axis] = 0, shape[axis] - 1, 0

    while True:
        first, last = 0, width - 1
        while first <= last and is_idle(u[row + first], v[row + first], cancel_shared):
            first += 1
        while first < last and is_idle(u[row + last], v[row + last], cancel_shared):
            last -= 1
        if first <= last:
            low[inner], high[inner] = min(low[inner], first), max(high[inner], last)
            for axis in range(inner):
                low[axis] = min(low[axis], at[axis])
                high[axis] = max(high[axis], at[axis])
        row += width
        axis = inner - 1
        while axis >= 0 and at[axis] == shape[axis] - 1:
            at[axis] = 0
            axis -= 1
        if axis < 0:
            break
        at[axis] += 1

    corner[0] = far_corner[0] = 0
    for axis in range(inner + 1):
        side = max(high[axis] - low[axis], 0) // steps[axis] * steps[axis] + steps[axis]
        side = min(side, shape[axis])
        corner[0] = corner[0] * shape[axis] + min(low[axis], shape[axis] - side)
        far_corner[0] = far_corner[0] * shape[axis] + side - 1


cdef inline bint is_idle(double u, double v, bint cancel_shared) noexcept nogil:
    return u == v and (cancel_shared or u == 0)


def find_boxes(
    pairs, bint cancel_shared, const Py_ssize_t[::1] shape, const Py_ssize_t[::1] steps,
    Py_ssize_t[:, ::1] out,
):
    """Find each pair's box, with sides that are multiples of `steps` where they fit.

    The rows of `out` get flat indices: of the first cell, and of the last from there.
    """
    if not 0 < shape.shape[0] <= MOST_AXES:
        raise ValueError("Boxes need 1 to 32 axes; leave out those of length 1.")
    cdef const double[:, ::1] X = pairs.X, Y = pairs.Y
    cdef const Py_ssize_t[::1] rows = pairs.rows, cols = pairs.cols
    cdef Py_ssize_t i, n_pairs = rows.shape[0]
    cdef int n_threads = min(pairs.n_threads, n_pairs // 256 + 1)
    for i in prange(n_pairs, nogil=True, num_threads=n_threads):
        find_box(
            &X[rows[i], 0], &Y[cols[i], 0], cancel_shared, shape, steps, &out[0, i],
            &out[1, i],
        )
