# FS-1's recursion, p[i + 1] = x[i + 1] + edge[i] * p[i], on whole slabs at a time.
#
# With (max, -) in place of (+, *) it spreads the cones max_j(x_j - C_ij). `tropical`
# selects that, and is always a compile-time constant.

cdef enum:
    FORWARD, BACKWARD

# What it takes to cross each edge, and to get from one lane's segment to another's.
cdef struct Kernel:
    vec* edges[MOST_AXES]
    vec from_segment[2][LANES]  # per direction and the segment left; a lane per entered


cdef void place_kernel(
    Kernel* kernel, const Level* level, int n_axes, Memory memory
) noexcept nogil:
    cdef int axis
    for axis in range(n_axes):
        kernel.edges[axis] = <vec*>memory.take(level.spans[axis].length * sizeof(vec))


cdef void link_segments(Kernel* kernel, const Level* level) noexcept nogil:
    """Find the distances between the segments, from the gaps in `edges`."""
    cdef double[LANES] inside
    cdef double distance
    cdef const real* gaps = <const real*>kernel.edges[0]
    cdef const real* between = gaps + (level.n_slabs - 1) * LANES
    cdef Py_ssize_t step
    cdef int left, ahead, entered
    for left in range(LANES):
        inside[left] = 0
        for step in range(level.n_slabs - 1):
            inside[left] += gaps[step * LANES + left]
    for left in range(LANES):
        distance = between[left]
        for ahead in range(1, LANES + 1):
            entered = (left + ahead) & (LANES - 1)
            (<real*>&kernel.from_segment[FORWARD][left])[entered] = distance
            (<real*>&kernel.from_segment[BACKWARD][entered])[left] = distance
            distance += inside[entered] + between[entered]


cdef inline vec carry(vec edge, vec x, vec own, bint tropical) noexcept nogil:
    """Take x across an edge, to a cell that holds `own`."""
    return larger(x - edge, own) if tropical else edge * x + own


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
    cdef const vec* links = kernel.from_segment[direction]
    cdef const real* ends = <const real*>(x + far - start)
    cdef vec even, odd
    cdef int k
    recur(x, x, kernel.edges[0], &level.spans[0], across, direction, True)
    for j in range(across.first, across.last):
        even, odd = x[start + j], splat(0)
        for k in range(0, LANES, 2):
            even = carry(links[k], splat(ends[j * LANES + k]), even, True)
            odd = carry(links[k + 1], splat(ends[j * LANES + k + 1]), odd, True)
        x[start + j] = larger(even, odd)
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
