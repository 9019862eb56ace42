# Moving histograms between C order and the lanes of a workspace.

# A share of the moved mass that cannot show in a distance, but can strain float32.
cdef double NEGLIGIBLE = 1e-20


cdef inline Py_ssize_t cell_at(
    Workspace ws, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    return ws.row_cells[row] + ws.column_cells[column]


cdef inline real* slot_at(
    Workspace ws, int field, int pair, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    cdef Py_ssize_t slot = ws.row_slots[row] + ws.column_slots[column]
    return <real*>ws.fields[field] + slot + pair * ws.segments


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


cdef void load_potential(Workspace ws, const double* w) noexcept nogil:
    """Write W, and continue it over the padding, through which a ring's seam leads."""
    cdef vec* field = ws.fields[W]
    cdef Py_ssize_t i
    for i in range(ws.size):
        field[i] = splat(NO_PATH)
    scatter(ws, w, W, 0)
    sweep_axes(ws, envelope_kernel, SOURCES, W, W, 0, ws.n_axes)


cdef void gather(Workspace ws, int field, double* values) noexcept nogil:
    """Read a field of the first pair."""
    cdef Py_ssize_t row, column
    for row in range(ws.row_cells.shape[0]):
        for column in range(ws.column_cells.shape[0]):
            values[cell_at(ws, row, column)] = slot_at(ws, field, 0, row, column)[0]


# The masses of the two signs of u - v, and what 1 in a field stands for.
cdef struct Excess:
    double sources, sinks
    double scale  # 0 if nothing can move


cdef inline double difference(double u, double v, double rounding) noexcept nogil:
    """Return u - v, or 0 if a relative `rounding` of the masses could explain it."""
    return (u - v) * (fabs(u - v) > rounding * (u + v))


cdef Excess scatter_difference(
    Workspace ws, const double* u, const double* v, int pair, bint has_penalty
) noexcept nogil:
    """Load the two signs of u - v at unit mass; with a penalty, only the larger one.

    The first cell that differs is made a source, so swapping u and v changes nothing.
    With a penalty that only breaks ties. The lighter sign is made the sources, whose
    potential is the one extrapolated, and then needs a fraction of the iterations.
    """
    cdef Py_ssize_t row, column, i
    cdef double d, to_u, to_v, scale, first = 0, surplus = 0, deficit = 0
    cdef double rounding = 0 if has_penalty else DBL_EPSILON  # of the normalisation
    for row in range(ws.row_cells.shape[0]):
        for column in range(ws.column_cells.shape[0]):
            i = cell_at(ws, row, column)
            d = difference(u[i], v[i], rounding)
            surplus += fabs(d) + d
            deficit += fabs(d) - d
            if first == 0:
                first = d
    surplus, deficit = surplus / 2, deficit / 2
    if min(surplus, deficit) < 1e-307:
        return Excess(surplus, deficit, 0)

    cdef bint swaps = first < 0
    if has_penalty:
        swaps = swaps if surplus == deficit else surplus > deficit
        scale = max(surplus, deficit)
        to_u, to_v = 1 / scale, -1 / scale
    else:
        # The two differ by rounding in the large cells, which only adds to one of them.
        scale = min(surplus, deficit)
        to_u, to_v = 1 / surplus, -1 / deficit
    if swaps:
        to_u, to_v, surplus, deficit = to_v, to_u, deficit, surplus
    for row in range(ws.row_cells.shape[0]):
        for column in range(ws.column_cells.shape[0]):
            i = cell_at(ws, row, column)
            d = difference(u[i], v[i], rounding)
            # Each gets the other's cells as negative, for `drop_negligible` to clear.
            slot_at(ws, U, pair, row, column)[0] = d * to_u
            slot_at(ws, V, pair, row, column)[0] = d * to_v
    return Excess(surplus, deficit, scale)


cdef void drop_negligible(Workspace ws, int field) noexcept nogil:
    cdef vec* mass = ws.fields[field]
    cdef Py_ssize_t i
    for i in range(ws.size):
        mass[i] = choose(greater(mass[i], splat(NEGLIGIBLE)), mass[i], splat(0))
