# FS-1's recursion along one line of cells, and the kernel product made of it.
#
# With (max, +) in place of (+, *), the same recursion is the distance transform
# max_j(x_j - C_ij). `tropical` selects that, and is always a compile-time constant.

cdef double NO_PATH = -1e30

# The two recursions of a line, each including its own cell. `after` has one more
# entry, for the cell beyond the end.
cdef struct Scan:
    vec* before
    vec* after

# The coefficients of a line. Entry i belongs to the edge between cells i and i + 1.
cdef struct Edges:
    vec* forward
    vec* backward
    Py_ssize_t stride


cdef inline Scan scan_of(Workspace ws, int thread, int which) noexcept nogil:
    cdef int row = 4 * thread + 2 * which
    return Scan(<vec*>&ws.scans[row, 0], <vec*>&ws.scans[row + 1, 0])


cdef inline Edges edges_of(Workspace ws, Job* job, Py_ssize_t start) noexcept nogil:
    return Edges(
        line_of(ws, job.forward, start, job.axis),
        line_of(ws, job.backward, start, job.axis),
        job.axis.stride,
    )


cdef inline Edges transposed(Edges edges) noexcept nogil:
    return Edges(edges.backward, edges.forward, edges.stride)


cdef inline vec cross(vec edge, vec x, bint tropical) noexcept nogil:
    return x - edge if tropical else edge * x


cdef inline vec chain(vec edge, vec next_edge, bint tropical) noexcept nogil:
    return edge + next_edge if tropical else edge * next_edge


cdef inline vec merge(vec x, vec y, bint tropical) noexcept nogil:
    return larger(x, y) if tropical else x + y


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
    cdef vec nothing = splat(NO_PATH if tropical else 0)
    cdef int doubling, reach
    for doubling in range(4):  # a constant bound, so that the shuffles are constants
        reach = 1 << doubling
        if reach >= LANES or reach >= ws.segments:
            break
        outflow = merge(
            cross(
                passage, from_segment(ws, outflow, direction * reach, nothing), tropical
            ),
            outflow,
            tropical,
        )
        passage = chain(passage, rotate(passage, -direction * reach), tropical)
    return from_segment(ws, outflow, direction, nothing)


cdef inline void sweep(
    Workspace ws, Axis axis, vec* x, Edges edges, Scan out, bint tropical
) noexcept nogil:
    """Run the recursion both ways. They share a loop to hide each other's latency."""
    cdef Py_ssize_t i, j, last = axis.length - 1, step = axis.stride, by = edges.stride
    cdef vec* forward = edges.forward
    cdef vec* backward = edges.backward
    cdef vec p = splat(NO_PATH if tropical else 0)
    cdef vec q = p, p_passage, q_passage

    if axis.segments > 1:  # A dry run learns what the segments hand to each other.
        p, p_passage = x[0], forward[last * by]
        q, q_passage = x[last * step], backward[last * by]
        for i in range(last):
            j = last - 1 - i
            p = merge(cross(forward[i * by], p, tropical), x[(i + 1) * step], tropical)
            q = merge(cross(backward[j * by], q, tropical), x[j * step], tropical)
            p_passage = chain(p_passage, forward[i * by], tropical)
            q_passage = chain(q_passage, backward[j * by], tropical)
        p = inflow(ws, cross(forward[last * by], p, tropical), p_passage, -1, tropical)
        q = inflow(ws, q, q_passage, 1, tropical)

    p = merge(p, x[0], tropical)
    out.before[0], out.after[last + 1] = p, q
    for i in range(last):
        j = last - i
        p = merge(cross(forward[i * by], p, tropical), x[(i + 1) * step], tropical)
        q = merge(cross(backward[j * by], q, tropical), x[j * step], tropical)
        out.before[i + 1], out.after[j] = p, q


cdef inline vec swept(
    Scan scan, Edges edges, Py_ssize_t i, bint tropical
) noexcept nogil:
    """Return the result of a sweep at cell i."""
    return merge(
        cross(edges.backward[i * edges.stride], scan.after[i + 1], tropical),
        scan.before[i],
        tropical,
    )


cdef inline void store_swept(
    Axis axis, Scan scan, Edges edges, vec* target, bint tropical
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(axis.length):
        target[i * axis.stride] = swept(scan, edges, i, tropical)


cdef inline void sweep_lines(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, bint tropical
) noexcept nogil:
    cdef Axis axis = job.axis
    cdef Scan scan = scan_of(ws, thread, 0)
    cdef Edges edges = Edges(gaps_of(ws, axis), gaps_of(ws, axis), 1)
    cdef Py_ssize_t line, start
    for line in range(first, last):
        start = line_start(axis, line)
        if not tropical:
            edges = edges_of(ws, job, start)
        sweep(ws, axis, line_of(ws, job.source, start, axis), edges, scan, tropical)
        store_swept(axis, scan, edges, line_of(ws, job.target, start, axis), tropical)


cdef void product_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    sweep_lines(ws, job, first, last, thread, False)


cdef void envelope_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    sweep_lines(ws, job, first, last, thread, True)


cdef int sweep_axes(
    Workspace ws, Kernel kernel, int side, int source, int target, int first, int last
) noexcept nogil:
    """Make steps `first` up to `last` of a product; return the field that has it.

    G takes the axes in order and G^T in reverse, so that the two are exact transposes
    whatever the rounding of the coefficients.
    """
    cdef Job job
    cdef int step
    job.source, job.target = source, target
    for step in range(first, last):
        aim(&job, ws, step if side == SOURCES else ws.n_axes - 1 - step, side)
        run(ws, kernel, &job, job.axis.n_lines)
        job.source = target
    return job.source
