# The cost of the current plan, and how far that can be from the converged cost.
#
# The plan measured is diag(BALANCED) G diag(b). Over-relaxed scalings overshoot on
# purpose, and would look up to ten times further from convergence than they are.

cdef struct Measures:
    vec cost
    vec correction  # the first-order change of the cost as the residual vanishes
    vec marginal_error
    vec slope  # of the dual objective, along the last round's move
    vec repair  # the cost of some flow that removes the residual


cdef void flow_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    """Sum gap times mass over the edges of an axis, and sweep the sources' side.

    What crosses an edge is its coefficient times the recursions on either side of it:
    of b swept along the earlier axes (`source`), and of a along the later (`other`).
    """
    cdef Axis axis = job.axis
    cdef Sweep x, z
    cdef Edges edges
    cdef vec* gaps = gaps_of(ws, axis)
    cdef vec* target
    cdef vec onwards, backwards, cost
    cdef Py_ssize_t line, start, i
    for line in range(first, last):
        start = line_start(axis, line)
        edges = edges_of(ws, job, start)
        x = begin_sweep(
            ws, axis, line_of(ws, job.source, start, axis), edges,
            buffer_of(ws, thread, 0), False,
        )
        z = begin_sweep(
            ws, axis, line_of(ws, job.other, start, axis), transposed(edges),
            buffer_of(ws, thread, 1), False,
        )
        target, cost = line_of(ws, job.target, start, axis), splat(0)
        for i in range(axis.length - 1, -1, -1):
            onwards = x.before[i] * (edges.forward[i * edges.stride] * z.after)
            backwards = z.before[i] * (edges.backward[i * edges.stride] * x.after)
            cost = cost + gaps[i] * (onwards + backwards)
            step_back(&x, i, False)
            target[i * axis.stride] = step_back(&z, i, False)
        out.first = out.first + cost


cdef void residual_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    """Turn G^T a into the residual, in place."""
    cdef vec* residual = whole(ws, RESIDUAL)
    cdef vec* v = whole(ws, V)
    cdef vec* b = whole(ws, B)
    cdef vec* old_b = whole(ws, OLD_B)
    cdef vec* w = whole(ws, W)
    cdef vec unmet, error = splat(0), correction = splat(0), slope = splat(0)
    cdef Py_ssize_t i
    for i in range(first, last):
        residual[i] = unmet = v[i] - b[i] * residual[i]
        error = error + magnitude(unmet)
        correction = correction - w[i] * unmet
        slope = slope + unmet * (b[i] - old_b[i]) / (b[i] + old_b[i] + splat(TINY))
        old_b[i] = b[i]
    out.first, out.second, out.third = error, correction, slope


cdef void repair_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    """Price levelling the residual along each line, and pass on the lines' totals."""
    cdef Axis axis = job.axis
    cdef vec* gaps = gaps_of(ws, axis)
    cdef vec* totals = whole(ws, job.target)
    cdef vec* residual
    cdef vec total, mean, flow, cost, one = splat(1)
    cdef vec per_cell = splat(1.0 / axis.length), per_lane = splat(1.0 / axis.segments)
    cdef Py_ssize_t line, i
    for line in range(first, last):
        residual = line_of(ws, job.source, line_start(axis, line), axis)
        total = flow = cost = splat(0)
        for i in range(axis.length):
            total = total + residual[i * axis.stride]
        if axis.segments > 1:
            flow = inflow(ws, total, one, -1, False)
            total = (flow + total + inflow(ws, total, one, 1, False)) * per_lane
            flow = flow - total * ws.segment
        mean = total * per_cell
        for i in range(axis.length):
            flow = flow + (residual[i * axis.stride] - mean)
            cost = cost + gaps[i] * magnitude(flow)
        totals[line] = total
        out.first = out.first + cost


cdef Measures measure(Workspace ws) noexcept nogil:
    """Measure the plan, once BALANCED is up to date."""
    cdef Measures found
    cdef Totals totals
    cdef Job job
    cdef int axis

    found.cost = splat(0)
    job.other, job.target = BALANCED, RESIDUAL
    for axis in range(ws.n_axes - 1, -1, -1):
        if axis == ws.n_axes - 1:
            job.source = primed(ws, SOURCES)
        else:
            job.source = sweep_axes(ws, product_kernel, SOURCES, B, SPARE, 0, axis)
        aim(&job, ws, axis, SOURCES)
        found.cost = found.cost + run(ws, flow_kernel, &job, job.axis.n_lines).first
        job.other = RESIDUAL

    totals = run(ws, residual_kernel, &job, ws.size)
    found.marginal_error, found.correction = totals.first, totals.second
    found.slope = totals.third

    found.repair = splat(0)
    job.source = RESIDUAL
    for axis in range(ws.n_axes):
        job.axis = (<Axis*>&ws.repair_axes[axis, 0])[0]
        job.target = SPARE + axis % 2
        totals = run(ws, repair_kernel, &job, job.axis.n_lines)
        found.repair = found.repair + totals.first
        job.source = job.target
    return found
