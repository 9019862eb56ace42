"""Sharing the mass at points among the cells around them."""

cdef enum:
    BATCH = 64  # searches that advance together, so that none waits for its own loads


def locate(const double[::1] nodes, double[::1] x, Py_ssize_t[::1] below):
    """Find the last of some rising nodes up to each x; outside them, the nearest.

    Each x is replaced by its share of the way on to the next node.
    """
    cdef Py_ssize_t batch, start, stop, p, i, half, length, last = nodes.shape[0] - 1
    with nogil:
        for batch in range((x.shape[0] + BATCH - 1) // BATCH):
            start, stop = batch * BATCH, min((batch + 1) * BATCH, x.shape[0])
            for p in range(start, stop):
                below[p] = 0
            length = last + 1
            while length > 1:
                half = length // 2
                for p in range(start, stop):
                    i = below[p] + half
                    below[p] = i if nodes[i] <= x[p] else i - half
                length -= half
            for p in range(start, stop):
                i = below[p]
                if i < last and x[p] > nodes[i]:
                    x[p] = (x[p] - nodes[i]) / (nodes[i + 1] - nodes[i])
                else:
                    x[p] = 0


def add_masses(
    const double[:, :] masses,
    const Py_ssize_t[::1] cells,
    const double[::1] shares,
    double[:, ::1] out,
):
    """Add `shares[p] * masses[row, p]` to `out[row, cells[p]]`."""
    cdef Py_ssize_t row, p
    with nogil:
        for row in range(masses.shape[0]):
            for p in range(masses.shape[1]):
                out[row, cells[p]] += shares[p] * masses[row, p]
