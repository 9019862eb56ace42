# Moving histograms between C order and the lanes of a workspace.

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

# A share of the moved mass that cannot show in a distance, but can strain float32.
cdef double NEGLIGIBLE = 1e-20


cdef void scatter(
    Workspace ws, const double* values, int field, int pair
) noexcept nogil:
    cdef Py_ssize_t row, column, slot, width = ws.column_slots.shape[0]
    for row in range(ws.row_slots.shape[0]):
        slot = ws.row_slots[row] + pair * ws.segments
        for column in range(width):
            ws.memory[field, slot + ws.column_slots[column]] = (
                values[row * width + column]
            )


cdef void load(Workspace ws, const double* values, int field) noexcept nogil:
    """Write a field of the first pair, and leave all other lanes empty."""
    clear_field(ws, field)
    scatter(ws, values, field, 0)


cdef void gather(Workspace ws, int field, double* values) noexcept nogil:
    """Read a field of the first pair."""
    cdef Py_ssize_t row, column, width = ws.column_slots.shape[0]
    for row in range(ws.row_slots.shape[0]):
        for column in range(width):
            values[row * width + column] = (
                ws.memory[field, ws.row_slots[row] + ws.column_slots[column]]
            )


cdef inline double difference(double u, double v) noexcept nogil:
    """Return u - v, or 0 if the rounding of the masses alone could explain it."""
    return (u - v) * (fabs(u - v) > DBL_EPSILON * (u + v))


cdef double scatter_difference(
    Workspace ws, const double* u, const double* v, int pair
) noexcept nogil:
    """Load the two signs of u - v, each at unit mass, and return the mass that moves.

    The first cell that differs is made a source, so swapping u and v changes nothing.
    """
    cdef Py_ssize_t row, column, slot, i, width = ws.column_slots.shape[0]
    cdef Py_ssize_t n_cells = width * ws.row_slots.shape[0]
    cdef double d, to_u, to_v, surplus = 0, deficit = 0
    for i in range(n_cells):
        d = difference(u[i], v[i])
        if d != 0:
            if d < 0:
                u, v = v, u
            break
    for i in range(n_cells):
        d = difference(u[i], v[i])
        surplus += 0.5 * (fabs(d) + d)
        deficit += 0.5 * (fabs(d) - d)
    if min(surplus, deficit) < 1e-307:
        return 0

    to_u, to_v = 1 / surplus, -1 / deficit
    for row in range(ws.row_slots.shape[0]):
        for column in range(width):
            i = row * width + column
            slot = ws.row_slots[row] + ws.column_slots[column] + pair * ws.segments
            d = difference(u[i], v[i])
            ws.memory[U, slot], ws.memory[V, slot] = d * to_u, d * to_v
    # The two differ by rounding in the large cells, which only adds to one of them.
    return min(surplus, deficit)


cdef void drop_negligible(Workspace ws, int field) noexcept nogil:
    cdef vec* mass = whole(ws, field)
    cdef Py_ssize_t i
    for i in range(ws.size):
        mass[i] = choose(greater(mass[i], splat(NEGLIGIBLE)), mass[i], splat(0))
