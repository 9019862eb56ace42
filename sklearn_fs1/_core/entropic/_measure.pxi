# The cost of the current plan, and how far that can be from the converged cost.
#
# The plan measured is diag(BALANCED) G diag(b). Over-relaxed scalings overshoot on
# purpose, and would look up to ten times further from convergence than they are.

cdef enum:
    PARTLY_SWEPT_B = SCRATCH  # within `plan_cost`
    LINE_TOTALS = SCRATCH  # within `repair_cost`: two fields, taken in turn

cdef struct ResidualSums:
    vec marginal_error
    vec correction  # the first-order change of the cost as the residual vanishes
    vec slope  # of the dual objective, along the last round's move

cdef struct Measures:
    vec cost
    Unmatched unmatched  # only with a mass penalty
    ResidualSums residual
    vec repair  # the cost of some flow that removes the residual

cdef struct FlowTask:
    Course course
    int sinks  # the field that has b, swept along the earlier axes
    int sources  # and that which has a, swept along the later ones


cdef void flow_kernel(
    Workspace ws, const void* task, Part part, vec* cost
) noexcept nogil:
    """Sum gap times mass over the edges of an axis, and sweep `sources` into RESIDUAL.

    What crosses an edge is its coefficient times the recursions on either side of it.
    """
    cdef const FlowTask* given = <const FlowTask*>task
    cdef Axis axis = given.course.axis
    cdef Sweep x, z
    cdef Edges edges
    cdef vec* gaps = ws.gaps + axis.first_gap
    cdef vec* swept
    cdef vec onwards, backwards, line_cost, total = splat(0)
    cdef Py_ssize_t line, start, i
    for line in range(part.first, part.last):
        start = line_start(axis, line)
        edges = edges_of(ws, &given.course, start)
        x = begin_sweep(
            ws, axis, ws.fields[given.sinks] + start, edges,
            ws.buffers[2 * part.thread], False,
        )
        z = begin_sweep(
            ws, axis, ws.fields[given.sources] + start, transposed(edges),
            ws.buffers[2 * part.thread + 1], False,
        )
        swept, line_cost = ws.fields[RESIDUAL] + start, splat(0)
        for i in range(axis.length - 1, -1, -1):
            onwards = x.before[i] * (edges.forward[i * edges.stride] * z.after)
            backwards = z.before[i] * (edges.backward[i * edges.stride] * x.after)
            line_cost = line_cost + gaps[i] * (onwards + backwards)
            step_back(&x, i, False)
            swept[i * axis.stride] = step_back(&z, i, False)
        total = total + line_cost
    cost[0] = total


cdef vec plan_cost(Workspace ws) noexcept nogil:
    """Return the plan's cost, and leave G^T a in RESIDUAL."""
    cdef FlowTask task
    cdef vec cost = splat(0)
    cdef int axis
    task.sinks, task.sources = primed(ws, SOURCES), BALANCED
    for axis in range(ws.n_axes - 1, -1, -1):
        if axis < ws.n_axes - 1:
            task.sinks = sweep_axes(
                ws, product_kernel, SOURCES, B, PARTLY_SWEPT_B, 0, axis
            )
        task.course = course_of(ws, axis, SOURCES)
        cost = cost + run_for_sum(ws, flow_kernel, &task, task.course.axis.n_lines)
        task.sources = RESIDUAL
    return cost


cdef void residual_kernel(
    Workspace ws, const void* task, Part part, vec* sums
) noexcept nogil:
    """Turn G^T a into the RESIDUAL in place, renew OLD_B, and leave `ResidualSums`."""
    cdef vec* residual = ws.fields[RESIDUAL]
    cdef vec* v = ws.fields[V]
    cdef vec* b = ws.fields[B]
    cdef vec* old_b = ws.fields[OLD_B]
    cdef vec* w = ws.fields[W]
    cdef vec unmet, error = splat(0), correction = splat(0), slope = splat(0)
    cdef vec lift = ws.lift
    cdef Py_ssize_t i
    for i in range(part.first, part.last):
        residual[i] = unmet = v[i] - b[i] * residual[i]
        error = error + magnitude(unmet)
        correction = correction - (w[i] + lift) * unmet
        slope = slope + unmet * (b[i] - old_b[i]) / (b[i] + old_b[i] + splat(TINY))
        old_b[i] = b[i]
    (<ResidualSums*>sums)[0] = ResidualSums(error, correction, slope)


cdef struct RepairTask:
    Axis axis
    int residual  # the field to level
    int totals  # the field that gets the sum of each line


cdef void repair_kernel(
    Workspace ws, const void* task, Part part, vec* cost
) noexcept nogil:
    """Price levelling `residual` along each line, and write the lines' `totals`."""
    cdef const RepairTask* given = <const RepairTask*>task
    cdef Axis axis = given.axis
    cdef vec* gaps = ws.gaps + axis.first_gap
    cdef vec* totals = ws.fields[given.totals]
    cdef vec* residual
    cdef vec total, mean, flow, line_cost, one = splat(1), all_lines = splat(0)
    cdef vec per_cell = splat(1.0 / axis.length), per_lane = splat(1.0 / axis.segments)
    cdef Py_ssize_t line, i, last = axis.length - 1
    # Only rounding errors reach the seam of a ring, whose gap may be vast.
    cdef mask goes_on = greater(splat(axis.segments - 1), ws.segment)
    cdef vec last_gap = choose(goes_on, gaps[last], splat(0))
    for line in range(part.first, part.last):
        residual = ws.fields[given.residual] + line_start(axis, line)
        total = flow = line_cost = splat(0)
        for i in range(axis.length):
            total = total + residual[i * axis.stride]
        if axis.segments > 1:
            flow = inflow(ws, total, one, -1, False)
            total = (flow + total + inflow(ws, total, one, 1, False)) * per_lane
            flow = flow - total * ws.segment
        mean = total * per_cell
        for i in range(last):
            flow = flow + (residual[i * axis.stride] - mean)
            line_cost = line_cost + gaps[i] * magnitude(flow)
        flow = flow + (residual[last * axis.stride] - mean)
        line_cost = line_cost + last_gap * magnitude(flow)
        totals[line] = total
        all_lines = all_lines + line_cost
    cost[0] = all_lines


cdef inline Axis repair_axis(Workspace ws, int axis) noexcept nogil:
    return (<Axis*>&ws.repair_axes[axis, 0])[0]


cdef vec repair_cost(Workspace ws) noexcept nogil:
    """Price levelling the RESIDUAL along one axis after another."""
    cdef RepairTask task
    cdef vec cost = splat(0)
    cdef int axis
    task.residual = RESIDUAL
    for axis in range(ws.n_axes):
        task.axis = repair_axis(ws, axis)
        task.totals = LINE_TOTALS + axis % 2
        cost = cost + run_for_sum(ws, repair_kernel, &task, task.axis.n_lines)
        task.residual = task.totals
    return cost


cdef Measures measure(Workspace ws) noexcept nogil:
    """Measure the plan, once BALANCED is up to date."""
    cdef Measures found
    found.cost = plan_cost(ws)
    if ws.penalty < INFINITY:
        run_for_sums(
            ws, unmatched_kernel, NULL, ws.size, &found.unmatched, sizeof(Unmatched)
        )
    run_for_sums(
        ws, residual_kernel, NULL, ws.size, &found.residual, sizeof(ResidualSums)
    )
    found.repair = repair_cost(ws)
    return found
