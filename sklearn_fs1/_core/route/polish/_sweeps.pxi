# FS-1's recursion, p[i + 1] = x[i + 1] + edge[i] * p[i], on whole slabs at a time.
#
# With (max, -) in place of (+, *) it spreads the cones max_j(x_j - C_ij). `tropical`
# selects that, and is always a compile-time constant.

cdef enum:
    FORWARD, BACKWARD

# What it takes to cross each edge, and to come from 1, 2, 4, ... lanes away.
cdef struct Kernel:
    vec* edges[MOST_AXES]
    vec hops[2][LANE_BITS]  # per direction


cdef void place_kernel(
    Kernel* kernel, const Level* level, int n_axes, Memory memory
) noexcept nogil:
    cdef int axis
    for axis in range(n_axes):
        kernel.edges[axis] = <vec*>memory.take(level.spans[axis].length * sizeof(vec))


cdef inline void link_segments(
    Kernel* kernel, vec inside, vec between, bint tropical
) noexcept nogil:
    """Write `hops`, from the way along each lane's segment and that on to the next."""
    cdef vec ahead = rotate(chain(inside, between, tropical), 1)
    cdef vec back = chain(rotate(inside, -1), between, tropical)
    cdef int k
    for k in range(LANE_BITS):
        kernel.hops[FORWARD][k], kernel.hops[BACKWARD][k] = ahead, back
        ahead = chain(ahead, rotate(ahead, 1 << k), tropical)
        back = chain(back, rotate(back, -(1 << k)), tropical)


cdef inline vec chain(vec edge, vec other, bint tropical) noexcept nogil:
    return edge + other if tropical else edge * other


cdef inline vec carry(vec edge, vec x, vec own, bint tropical) noexcept nogil:
    """Take x across an edge, to a cell that holds `own`."""
    return larger(x - edge, own) if tropical else edge * x + own


cdef inline vec sweep_lanes(
    const Kernel* kernel, vec x, int direction, bint tropical
) noexcept nogil:
    """Sweep across the lanes, by hops that double in length."""
    cdef int k, sign = -1 if direction == BACKWARD else 1
    for k in range(LANE_BITS):
        x = carry(kernel.hops[direction][k], rotate(x, sign * (1 << k)), x, tropical)
    return x


cdef inline void recur(
    const vec* x, vec* out, const vec* edges, const Span* span, Range across,
    int direction, bint tropical,
) noexcept nogil:
    """Run along lines whose first position in `out` is already set."""
    cdef Py_ssize_t k, i, j, last = span.length - 1, inner = span.inner
    cdef Py_ssize_t back = inner if direction == BACKWARD else -inner
    cdef vec edge
    for k in range(last):
        i = last - 1 - k if direction == BACKWARD else k + 1
        edge = edges[i if direction == BACKWARD else k]
        for j in range(i * inner + across.first, i * inner + across.last):
            out[j] = carry(edge, out[j + back], x[j], tropical)


cdef inline void envelop_first_axis(
    const Level* level, const Kernel* kernel, vec* x, Range across, int direction
) noexcept nogil:
    """Spread the cones along the lines that start at some places of a slab, in place.

    A dry run learns what each segment hands to the others.
    """
    cdef Py_ssize_t j, far = level.size - level.slab
    cdef Py_ssize_t start = far if direction == BACKWARD else 0
    cdef vec between = kernel.edges[0][level.n_slabs - 1], handed
    if not far:
        for j in range(across.first, across.last):
            x[j] = sweep_lanes(kernel, x[j], direction, True)
        return
    recur(x, x, kernel.edges[0], &level.spans[0], across, direction, True)
    for j in range(across.first, across.last):
        handed = x[far - start + j]
        if direction == BACKWARD:
            handed = rotate(handed, -1) - between
        else:
            handed = rotate(handed - between, 1)
        x[start + j] = sweep_lanes(
            kernel, larger(x[start + j], handed), direction, True
        )
    recur(x, x, kernel.edges[0], &level.spans[0], across, direction, True)


cdef inline void sweep_line(
    const vec* x, vec* out, const vec* edges, Py_ssize_t last, bint is_periodic,
    int direction, bint tropical,
) noexcept nogil:
    """Sweep a contiguous line, and keep what is carried in a register."""
    cdef Py_ssize_t i, start = last if direction == BACKWARD else 0
    cdef vec carried = x[start]
    cdef int lap
    for lap in range(1 + is_periodic):
        if lap:
            carried = carry(edges[last], carried, x[start], tropical)
        out[start] = carried
        if direction == BACKWARD:
            for i in range(last - 1, -1, -1):
                out[i] = carried = carry(edges[i], carried, x[i], tropical)
        else:
            for i in range(last):
                out[i + 1] = carried = carry(edges[i], carried, x[i + 1], tropical)


cdef inline void sweep_other_axis(
    const Level* level, const Kernel* kernel, int axis, bint is_periodic,
    const vec* x, vec* out, Range slabs, int direction, bint tropical,
) noexcept nogil:
    """Sweep the lines in some slabs, from `x` into `out`; twice round if periodic."""
    cdef const Span* span = &level.spans[axis]
    cdef const vec* edges = kernel.edges[axis]
    cdef Py_ssize_t line, at, j, far = (span.length - 1) * span.inner
    cdef Py_ssize_t start = far if direction == BACKWARD else 0
    cdef int lap
    for line in range(slabs.first * span.outer, slabs.last * span.outer):
        at = line * span.length * span.inner
        if span.inner == 1:
            sweep_line(x + at, out + at, edges, far, is_periodic, direction, tropical)
            continue
        for lap in range(1 + is_periodic):
            for j in range(at, at + span.inner):
                out[j + start] = x[j + start] if lap == 0 else carry(
                    edges[span.length - 1], out[j + far - start], x[j + start], tropical
                )
            recur(
                x + at, out + at, edges, span, Range(0, span.inner), direction, tropical
            )
