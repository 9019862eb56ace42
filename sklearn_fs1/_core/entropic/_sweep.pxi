# FS-1's recursion along one line of cells, and the kernel product made of it.
#
# With (max, +) in place of (+, *), the same recursion is the distance transform
# max_j(x_j - C_ij). `tropical` selects that, and is always a compile-time constant.

cdef double NO_PATH = -1e30

# The coefficients of a line. Entry i belongs to the edge between cells i and i + 1.
cdef struct Edges:
    vec* forward
    vec* backward
    Py_ssize_t stride

# A sweep whose forward recursion is done. The caller's own loop makes the backward one
# with `step_back`, and so hides its latency behind useful work.
cdef struct Sweep:
    vec* x
    Py_ssize_t stride
    Edges edges
    vec* before  # per cell, what arrives from itself and from the cells before it
    vec after  # the same from the other end, for the cell just visited

# A run of cells, as its neighbours see it: what it gathers in its last cell (p) and in
# its first (q), and the share of what enters in either direction that gets that far.
cdef struct Stretch:
    vec p, q, p_passage, q_passage


cdef inline Edges edges_of(
    Workspace ws, const Course* course, Py_ssize_t start
) noexcept nogil:
    # If all edges of the axis are alike, the first spares the cache the others.
    start = 0 if ws.is_uniform else start
    return Edges(
        ws.fields[course.forward] + start,
        ws.fields[course.backward] + start,
        0 if ws.is_uniform else course.axis.stride,
    )


cdef inline Edges transposed(Edges edges) noexcept nogil:
    return Edges(edges.backward, edges.forward, edges.stride)


cdef inline vec cross(vec edge, vec x, bint tropical) noexcept nogil:
    return x - edge if tropical else edge * x


cdef inline vec chain(vec edge, vec next_edge, bint tropical) noexcept nogil:
    return edge + next_edge if tropical else edge * next_edge


cdef inline vec merge(vec x, vec y, bint tropical) noexcept nogil:
    return larger(x, y) if tropical else x + y


cdef inline vec carry(vec edge, vec x, vec own, bint tropical) noexcept nogil:
    """Take x across an edge, to a cell that holds `own`."""
    return merge(cross(edge, x, tropical), own, tropical)


cdef inline Stretch join(Stretch left, Stretch right, bint tropical) noexcept nogil:
    return Stretch(
        carry(right.p_passage, left.p, right.p, tropical),
        carry(left.q_passage, right.q, left.q, tropical),
        chain(left.p_passage, right.p_passage, tropical),
        chain(left.q_passage, right.q_passage, tropical),
    )


cdef inline Stretch lone_cell(vec x, Edges edges, Py_ssize_t i) noexcept nogil:
    return Stretch(
        x, x, edges.forward[(i - 1) * edges.stride], edges.backward[i * edges.stride]
    )


cdef inline vec from_segment(
    Workspace ws, vec x, int offset, vec otherwise
) noexcept nogil:
    """Fetch from the lane `offset` further along, unless that is another pair's."""
    if offset < 0:
        return choose(
            greater(ws.segment, splat(-offset - 1)), rotate(x, -offset), otherwise
        )
    return choose(
        greater(splat(ws.segments - offset), ws.segment), rotate(x, -offset), otherwise
    )


cdef inline vec inflow(
    Workspace ws, vec outflow, vec passage, int direction, bint tropical
) noexcept nogil:
    """Find what enters each segment from all those on one side of it.

    A segment emits `outflow` of its own, and lets `passage` of its input through.
    """
    cdef vec arriving, nothing = splat(NO_PATH if tropical else 0)
    cdef int doubling, reach
    for doubling in range(4):  # a constant bound, so that the shuffles are constants
        reach = 1 << doubling
        if reach >= LANES or reach >= ws.segments:
            break
        arriving = from_segment(ws, outflow, direction * reach, nothing)
        outflow = carry(passage, arriving, outflow, tropical)
        passage = chain(passage, rotate(passage, -direction * reach), tropical)
    return from_segment(ws, outflow, direction, nothing)


cdef inline vec from_ring_segment(
    Workspace ws, vec x, int offset, int segments
) noexcept nogil:
    """Fetch from the lane `offset` further round a ring of `segments` lanes."""
    if segments == 1:
        return x
    cdef int other_way = offset + segments if offset < 0 else offset - segments
    return from_segment(ws, x, offset, rotate(x, -other_way))


cdef vec ring_inflow(
    Workspace ws, int segments, vec outflow, vec passage, int direction, bint tropical
) noexcept nogil:
    """Like `inflow` on a ring, where the further turns add a geometric series."""
    cdef vec arriving
    cdef int offset = direction
    while offset * direction < segments:
        arriving = from_ring_segment(ws, outflow, offset, segments)
        outflow = carry(passage, arriving, outflow, tropical)
        arriving = from_ring_segment(ws, passage, offset, segments)
        passage = chain(passage, arriving, tropical)
        offset *= 2
    outflow = from_ring_segment(ws, outflow, direction, segments)
    return outflow if tropical else outflow / (splat(1) - passage)


cdef inline Sweep begin_sweep(
    Workspace ws, Axis axis, vec* x, Edges edges, vec* before, bint tropical
) noexcept nogil:
    """Run the forward recursion over a line, into `before`.

    Each step has to wait for the one before, so a step covers two cells.
    """
    cdef Py_ssize_t i, last = axis.length - 1, step = axis.stride, by = edges.stride
    cdef vec* forward = edges.forward
    cdef vec near, far, both, p = x[0], q = splat(NO_PATH if tropical else 0)
    cdef Stretch line, one, two

    # A dry run learns what the segments hand to each other, or a ring to itself.
    if axis.segments > 1 or axis.is_ring:
        line = Stretch(p, p, forward[last * by], edges.backward[0])
        for i in range(1, last, 2):
            one = lone_cell(x[i * step], edges, i)
            two = lone_cell(x[(i + 1) * step], edges, i + 1)
            line = join(line, join(one, two, tropical), tropical)
        if last % 2:
            line = join(line, lone_cell(x[last * step], edges, last), tropical)
        p = cross(forward[last * by], line.p, tropical)
        if axis.is_ring:
            p = ring_inflow(ws, axis.segments, p, line.p_passage, -1, tropical)
            q = ring_inflow(ws, axis.segments, line.q, line.q_passage, 1, tropical)
        else:
            p = inflow(ws, p, line.p_passage, -1, tropical)
            q = inflow(ws, line.q, line.q_passage, 1, tropical)
        p = merge(p, x[0], tropical)

    before[0] = p
    for i in range(1, last, 2):
        near, far = forward[(i - 1) * by], forward[i * by]
        both = carry(far, x[i * step], x[(i + 1) * step], tropical)
        before[i] = carry(near, p, x[i * step], tropical)
        before[i + 1] = p = carry(chain(near, far, tropical), p, both, tropical)
    if last % 2:
        before[last] = carry(forward[(last - 1) * by], p, x[last * step], tropical)
    return Sweep(x, step, edges, before, q)


cdef inline vec step_back(Sweep* sweep, Py_ssize_t i, bint tropical) noexcept nogil:
    """Return the result at cell i. The cells must come in turn, from the last."""
    cdef vec arriving = cross(
        sweep.edges.backward[i * sweep.edges.stride], sweep.after, tropical
    )
    sweep.after = merge(arriving, sweep.x[i * sweep.stride], tropical)
    return merge(arriving, sweep.before[i], tropical)


cdef inline void sweep_line(
    Workspace ws, Axis axis, vec* x, Edges edges, vec* target, int thread, bint tropical
) noexcept nogil:
    cdef vec* buffer = ws.buffers[2 * thread]
    cdef Sweep sweep = begin_sweep(ws, axis, x, edges, buffer, tropical)
    cdef Py_ssize_t i
    for i in range(axis.length - 1, -1, -1):
        target[i * axis.stride] = step_back(&sweep, i, tropical)


cdef struct SweepTask:
    Course course
    int source, target  # fields, which may be the same


cdef inline void sweep_lines(
    Workspace ws, const SweepTask* given, Part part, bint tropical
) noexcept nogil:
    cdef Axis axis = given.course.axis
    cdef Edges edges = Edges(ws.gaps + axis.first_gap, ws.gaps + axis.first_gap, 1)
    cdef Py_ssize_t line, start
    for line in range(part.first, part.last):
        start = line_start(axis, line)
        if not tropical:
            edges = edges_of(ws, &given.course, start)
        sweep_line(
            ws, axis, ws.fields[given.source] + start, edges,
            ws.fields[given.target] + start, part.thread, tropical,
        )


cdef void product_kernel(
    Workspace ws, const void* task, Part part, vec* result
) noexcept nogil:
    """Write to `target` the product of `source` with one axis of the kernel."""
    sweep_lines(ws, <const SweepTask*>task, part, False)


cdef void envelope_kernel(
    Workspace ws, const void* task, Part part, vec* result
) noexcept nogil:
    """Write to `target` the 1-Lipschitz envelope of `source` along one axis."""
    sweep_lines(ws, <const SweepTask*>task, part, True)


cdef int sweep_axes(
    Workspace ws, Kernel kernel, int side, int source, int target, int first, int last
) noexcept nogil:
    """Make steps `first` up to `last` of a product; return the field that has it.

    G takes the axes in order and G^T in reverse, so that the two are exact transposes
    whatever the rounding of the coefficients.
    """
    cdef SweepTask task
    cdef int step, axis
    task.source, task.target = source, target
    for step in range(first, last):
        axis = step if side == SOURCES else ws.n_axes - 1 - step
        task.course = course_of(ws, axis, side)
        run(ws, kernel, &task, task.course.axis.n_lines)
        task.source = target
    return task.source
