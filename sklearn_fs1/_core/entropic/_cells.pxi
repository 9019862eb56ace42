# Moving histograms between C order and the lanes of a workspace.

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

# A share of the moved mass that cannot show in a distance, but can strain float32.
cdef double NEGLIGIBLE = 1e-20


cdef inline Py_ssize_t cell_at(
    Workspace ws, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    return ws.row_cells[row] + ws.column_cells[column]


cdef inline real* slot_at(
    Workspace ws, int field, int pair, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    return &ws.memory[
        field, ws.row_slots[row] + pair * ws.segments + ws.column_slots[column]
    ]


cdef void scatter(
    Workspace ws, const double* values, int field, int pair
) noexcept nogil:
    cdef Py_ssize_t row, column
    for row in range(ws.row_cells.shape[0]):
        for column in range(ws.column_cells.shape[0]):
            slot_at(ws, field, pair, row, column)[0] = values[cell_at(ws, row, column)]


cdef void load(Workspace ws, const double* values, int field) noexcept nogil:
    """Write a field of the first pair, and leave all other lanes empty."""
    clear_field(ws, field)
    scatter(ws, values, field, 0)


cdef void gather(Workspace ws, int field, double* values) noexcept nogil:
    """Read a field of the first pair."""
    cdef Py_ssize_t row, column
    for row in range(ws.row_cells.shape[0]):
        for column in range(ws.column_cells.shape[0]):
            values[cell_at(ws, row, column)] = slot_at(ws, field, 0, row, column)[0]


cdef inline double difference(double u, double v) noexcept nogil:
    """Return u - v, or 0 if the rounding of the masses alone could explain it."""
    return (u - v) * (fabs(u - v) > DBL_EPSILON * (u + v))


cdef double scatter_difference(
    Workspace ws, const double* u, const double* v, int pair
) noexcept nogil:
    """Load the two signs of u - v, each at unit mass, and return the mass that moves.

    The first cell that differs is made a source, so swapping u and v changes nothing.
    """
    cdef Py_ssize_t row, column, i
    cdef double d, to_u, to_v, first = 0, surplus = 0, deficit = 0
    for row in range(ws.row_cells.shape[0]):
        for column in range(ws.column_cells.shape[0]):
            i = cell_at(ws, row, column)
            d = difference(u[i], v[i])
            surplus += fabs(d) + d
            deficit += fabs(d) - d
            if first == 0:
                first = d
    surplus, deficit = surplus / 2, deficit / 2
    if min(surplus, deficit) < 1e-307:
        return 0

    to_u, to_v = 1 / surplus, -1 / deficit
    if first < 0:
        to_u, to_v = to_v, to_u
    for row in range(ws.row_cells.shape[0]):
        for column in range(ws.column_cells.shape[0]):
            i = cell_at(ws, row, column)
            d = difference(u[i], v[i])
            # Each gets the other's cells as negative, for `drop_negligible` to clear.
            slot_at(ws, U, pair, row, column)[0] = d * to_u
            slot_at(ws, V, pair, row, column)[0] = d * to_v
    # The two differ by rounding in the large cells, which only adds to one of them.
    return min(surplus, deficit)


cdef void drop_negligible(Workspace ws, int field) noexcept nogil:
    cdef vec* mass = whole(ws, field)
    cdef Py_ssize_t i
    for i in range(ws.size):
        mass[i] = choose(greater(mass[i], splat(NEGLIGIBLE)), mass[i], splat(0))
