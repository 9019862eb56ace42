# From dense or sparse rows to their cumulative sums, or to the surpluses of a chain.

# A row of X, one of Y, and where their distance goes.
cdef struct Pair:
    Py_ssize_t row, col, place


@cython.final
cdef class Rows:
    """The entries of rows; see `Entries` in `_engine/_line.py`."""

    cdef:
        const double[::1] data, places
        const Py_ssize_t[::1] starts, cells
        Py_ssize_t n_rows, longest, least_filled
        double unit, first_place
        vec** kept  # the cumulative sums of the well-filled rows, or NULL

    def __cinit__(self, rows):
        self.n_rows, self.longest, self.least_filled = rows[:3]
        self.data, self.starts, self.cells, self.places = rows[3:7]
        self.unit, self.first_place = rows[7:]

    cdef inline Py_ssize_t start(self, Py_ssize_t row) noexcept nogil:
        return row * self.longest if self.starts is None else self.starts[row]

    cdef inline double place(self, Py_ssize_t i) noexcept nogil:
        return self.cells[i] if self.places is None else self.places[i]

    cdef inline bint fills(self, Py_ssize_t row) noexcept nogil:
        return self.start(row + 1) - self.start(row) >= self.least_filled

    cdef void make_room(self, Memory memory, size_t n_bytes) noexcept nogil:
        """Take room for the sums of the well-filled rows, unless `n_bytes` is 0."""
        cdef Py_ssize_t row
        self.kept = <vec**>memory.take(self.n_rows * sizeof(vec*)) if n_bytes else NULL
        for row in range(self.n_rows if n_bytes else 0):
            memory.give(&self.kept[row], n_bytes * self.fills(row))

    cdef vec* cumulate(
        self, Py_ssize_t row, const Chain* chain, double* out
    ) noexcept nogil:
        """Write the cumulative sums; on an open axis, times the gaps."""
        cdef Py_ssize_t i, k, start = self.start(row), width = n_pieces(chain.n, LANES)
        cdef vec x, total, high = splat(0), low = high, index = high
        if self.starts is None:
            (<vec*>out)[width - 1] = splat(0)
            memcpy(out, &self.data[start], chain.n * sizeof(double))
        else:
            memset(out, 0, width * sizeof(vec))
            for i in range(start, self.starts[row + 1]):
                out[self.cells[i]] = self.data[i]
        for k in range(LANES):
            set_lane(index, k, k + 1)
        for i in range(width):
            x = (<vec*>out)[i]
            for k in range(LANES // 4 + 1):  # doubles the lanes that are summed
                x = if_above(index, splat(1 << k), x + rotate(x, 1 << k), x)
            total, x = splat(lane(x, LANES - 1)), high + (low + x)
            advance(high, low, total, splat(0), False)
            (<vec*>out)[i] = x if chain.period < INFINITY else x * (<vec*>chain.gaps)[i]
        for i in range(chain.n - 1, width * LANES):
            out[i] = 0  # Only rounding would keep two rows' totals apart.
        return <vec*>out

    cdef inline vec* sums_of(
        self, Py_ssize_t row, const Chain* chain, double* room
    ) noexcept nogil:
        return self.kept[row] if self.kept else self.cumulate(row, chain, room)


cdef void subtract(
    const Chain* chain, const double* u, const double* v, double* surplus
) noexcept nogil:
    """Make a node of each cell."""
    cdef double high = 0, low = 0
    cdef Py_ssize_t i
    for i in range(chain.n):
        surplus[i] = advance(high, low, u[i], v[i], chain.is_vast)


# The way along the entries of two sparse rows.
cdef struct Walk:
    Py_ssize_t n
    double place, surplus, high, low, area_high, area_low


cdef inline void visit(
    Walk* at, double place, double u, double v, bint is_vast, Scratch* s
) noexcept nogil:
    """Go on to a node, and either record it or, if `s` is NULL, add up the area."""
    at.area_low += (place - at.place) * fabs(at.surplus)
    at.place, at.surplus = place, advance(at.high, at.low, u, v, is_vast)
    if s:
        s.gaps[at.n], s.surpluses[0][at.n] = place, at.surplus
    elif at.n % BLOCK == BLOCK - 1:
        fold(at.area_high, at.area_low)
    at.n += 1


cdef inline Walk walk(
    Rows X, Rows Y, Pair pair, bint is_vast, Scratch* s
) noexcept nogil:
    cdef Py_ssize_t i = X.starts[pair.row], i_end = X.starts[pair.row + 1]
    cdef Py_ssize_t j = Y.starts[pair.col], j_end = Y.starts[pair.col + 1]
    cdef Py_ssize_t in_u, in_v
    cdef Walk at = Walk(0, X.first_place, 0, 0, 0, 0, 0)
    while i < i_end and j < j_end:
        in_u, in_v = X.cells[i] <= Y.cells[j], Y.cells[j] <= X.cells[i]
        visit(
            &at, min(X.place(i), Y.place(j)), AS_FLOAT[in_u] * X.data[i],
            AS_FLOAT[in_v] * Y.data[j], is_vast, s,
        )
        i, j = i + in_u, j + in_v
    for i in range(i, i_end):
        visit(&at, X.place(i), X.data[i], 0, is_vast, s)
    for j in range(j, j_end):
        visit(&at, Y.place(j), 0, Y.data[j], is_vast, s)
    return at


cdef void merge(Rows X, Rows Y, Pair pair, Chain* chain, Scratch* s) noexcept nogil:
    """Make a node of each cell that either of two sparse rows stores."""
    s.gaps[0] = s.surpluses[0][0] = 0  # for two empty rows
    cdef Py_ssize_t i, n = max(walk(X, Y, pair, chain.is_vast, s).n, 1)
    cdef double seam = chain.period - (s.gaps[n - 1] - s.gaps[0]) * X.unit
    for i in range(n - 1):
        s.gaps[i] = (s.gaps[i + 1] - s.gaps[i]) * X.unit
    (<vec*>(s.gaps + n))[0] = splat(0)
    s.gaps[n - 1] = seam if seam < INFINITY else 0
    chain.n, chain.gaps = n, s.gaps
