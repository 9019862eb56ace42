"""Sharing the mass at points among the cells around them."""

from libc.stdint cimport uint64_t

cdef enum:
    MOST_LONG_AXES = 32  # as in Grid


def spread(
    const double[:, ::1] points,
    const double[:, :] masses,
    const double[::1] nodes,
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] shape,
    double[:, ::1] out,
):
    """Add `masses[row, p]`, which lies at `points[:, p]`, to the cells of `out[row]`.

    The cells of axis k are at `nodes[starts[k]:starts[k + 1]]`, which rise. On a circle
    there is one node more than `shape[k]`: the first cell again, a turn later. A point
    beyond the nodes goes to the outermost one.
    """
    cdef Py_ssize_t steps[MOST_LONG_AXES]  # from the cell below to the one above
    cdef double shares[MOST_LONG_AXES]  # of the cell above
    cdef Py_ssize_t p, k, row, below, first, cell, stride, n_shared
    cdef uint64_t corner
    cdef double share
    with nogil:
        for p in range(points.shape[1]):
            first, stride, n_shared = 0, 1, 0
            for k in range(shape.shape[0] - 1, -1, -1):
                if shape[k] == 1:
                    continue
                below = locate(
                    &nodes[starts[k]], starts[k + 1] - starts[k], points[k, p], &share
                )
                if below == shape[k]:
                    below = 0
                if share > 0:
                    steps[n_shared] = stride * (1 if below + 1 < shape[k] else -below)
                    shares[n_shared] = share
                    n_shared += 1
                first += below * stride
                stride *= shape[k]

            for corner in range(<uint64_t>1 << n_shared):
                cell, share = first, 1
                for k in range(n_shared):
                    if corner >> k & 1:
                        cell += steps[k]
                        share *= shares[k]
                    else:
                        share *= 1 - shares[k]
                for row in range(masses.shape[0]):
                    out[row, cell] += share * masses[row, p]


cdef inline Py_ssize_t locate(
    const double* nodes, Py_ssize_t n, double x, double* share
) noexcept nogil:
    """Return the last node up to x, and give the share of the way on to the next."""
    cdef Py_ssize_t below, half, length = n - 1
    share[0] = 0
    if not x > nodes[0]:
        return 0
    if x >= nodes[length]:
        return length

    # On an even axis this guess is right, but for rounding.
    below = <Py_ssize_t>((x - nodes[0]) / (nodes[length] - nodes[0]) * length + 1e-9)
    if below >= length or not nodes[below] <= x < nodes[below + 1]:
        below = 0
        while length > 1:
            half = length // 2
            below += half * (nodes[below + half] <= x)
            length -= half
    share[0] = (x - nodes[below]) / (nodes[below + 1] - nodes[below])
    return below
