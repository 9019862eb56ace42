# Stabilisation: moving the magnitude of the scalings into the potential w.
#
# The paper's phi and psi are exp(w / eps) a and exp(-w / eps) b, and the kernel becomes
# G_ij = exp((w_i - w_j - C_ij) / eps). While w is 1-Lipschitz, no entry exceeds 1.

cdef enum:
    POTENTIAL = SCRATCH  # eps log(phi) or eps log(psi), and NO_PATH on empty cells
    ENVELOPE  # the lowest 1-Lipschitz function above it

# A mass penalty also keeps every potential within that distance of the ground's 0.


cdef void edges_kernel(
    Workspace ws, const void* task, Part part, vec* result
) noexcept nogil:
    """Write the coefficients of a `Course` from W."""
    cdef const Course* course = <const Course*>task
    cdef Axis axis = course.axis
    cdef vec* gaps = ws.gaps + axis.first_gap
    cdef vec* w
    cdef vec* forward
    cdef vec* backward
    cdef vec rise, beyond, sharpness = splat(1 / ws.epsilon)
    cdef Py_ssize_t line, start, i, step = axis.stride, end = axis.length - 1
    for line in range(part.first, part.last):
        start = line_start(axis, line)
        w = ws.fields[W] + start
        forward = ws.fields[course.forward] + start
        backward = ws.fields[course.backward] + start
        if axis.is_ring:
            beyond = from_ring_segment(ws, w[0], 1, axis.segments)
        elif axis.segments > 1:
            beyond = from_segment(ws, w[0], 1, w[end * step])
        else:
            beyond = w[end * step]
        for i in range(axis.length):
            rise = (w[(i + 1) * step] if i < end else beyond) - w[i * step]
            forward[i * step] = vexp((rise - gaps[i]) * sharpness)
            backward[i * step] = vexp((-rise - gaps[i]) * sharpness)


cdef void build_edges(Workspace ws, bint w_is_zero) noexcept nogil:
    """Make the coefficients of G from w and epsilon."""
    cdef Course course
    cdef int axis
    ws.is_uniform = w_is_zero and ws.is_even
    for axis in range(ws.n_axes):
        course = course_of(ws, axis, SOURCES)
        run(ws, edges_kernel, &course, 1 if ws.is_uniform else course.axis.n_lines)
    if ws.penalty < INFINITY:
        run(ws, ground_kernel, NULL, ws.size)


cdef struct PotentialTask:
    int side
    int scaling  # the field that has this side's
    vec extrapolation  # how far to go on, in multiples of the change since HISTORY
    bint remember  # make the present potential the new HISTORY


cdef void potential_kernel(
    Workspace ws, const void* task, Part part, vec* result
) noexcept nogil:
    """Write POTENTIAL from W and a scaling."""
    cdef PotentialTask given = (<const PotentialTask*>task)[0]
    cdef vec* mass = ws.fields[U + given.side]
    cdef vec* scaling = ws.fields[given.scaling]
    cdef vec* w = ws.fields[W]
    cdef vec* history = ws.fields[HISTORY]
    cdef vec* potential = ws.fields[POTENTIAL]
    cdef vec sign = splat(1 - 2 * given.side), epsilon = splat(ws.epsilon)
    cdef vec now, predicted, lift = ws.lift, highest = splat(ws.penalty)
    cdef Py_ssize_t i
    for i in range(part.first, part.last):
        now = sign * (w[i] + lift) + epsilon * vlog(scaling[i])
        predicted = smaller(highest, now + given.extrapolation * (now - history[i]))
        if given.remember:
            history[i] = now
        potential[i] = choose(greater(mass[i], splat(0)), predicted, splat(NO_PATH))


cdef void find_envelope(Workspace ws, PotentialTask task) noexcept nogil:
    """Write POTENTIAL and its ENVELOPE."""
    run(ws, potential_kernel, &task, ws.size)
    sweep_axes(ws, envelope_kernel, SOURCES, POTENTIAL, ENVELOPE, 0, ws.n_axes)


cdef struct RebaseTask:
    int side
    mask chosen  # the lanes that may change


cdef void rebase_kernel(
    Workspace ws, const void* task, Part part, vec* result
) noexcept nogil:
    """Split POTENTIAL into its ENVELOPE, which becomes W, and the side's scaling."""
    cdef RebaseTask given = (<const RebaseTask*>task)[0]
    cdef vec* potential = ws.fields[POTENTIAL]
    cdef vec* envelope = ws.fields[ENVELOPE]
    cdef vec* mass = ws.fields[U + given.side]
    cdef vec* scaling = ws.fields[A + given.side]
    cdef vec* w = ws.fields[W]
    cdef vec sign = splat(1 - 2 * given.side), sharpness = splat(1 / ws.epsilon)
    cdef vec base, rest, lowest = splat(-ws.penalty)
    cdef Py_ssize_t i
    for i in range(part.first, part.last):
        base = larger(lowest, envelope[i])
        # A relaxed step multiplies the scaling, and could never leave 0.
        rest = larger(vexp((potential[i] - base) * sharpness), splat(TINY))
        rest = choose(greater(mass[i], splat(0)), rest, splat(0))
        scaling[i] = choose(given.chosen, rest, scaling[i])
        w[i] = choose(given.chosen, sign * base, w[i])


cdef void rebase(
    Workspace ws, PotentialTask potential, mask chosen, double epsilon
) noexcept nogil:
    """Restate a side's potential as w and a scaling of at most 1, at `epsilon`."""
    cdef RebaseTask task
    task.side, task.chosen = potential.side, chosen
    find_envelope(ws, potential)
    ws.epsilon, ws.lift = epsilon, choose(chosen, splat(0), ws.lift)
    run(ws, rebase_kernel, &task, ws.size)
    build_edges(ws, False)


cdef void absorb(Workspace ws, int side, mask chosen) noexcept nogil:
    """Absorb one side's scaling, which leaves the other's to be computed anew.

    Afterwards the product is at least 1 in every cell, however small epsilon is.
    """
    rebase(ws, PotentialTask(side, A + side, splat(0), False), chosen, ws.epsilon)


cdef PotentialTask prediction(
    Workspace ws, double previous, double wanted
) noexcept nogil:
    """Aim at the sources' potential for another epsilon; it is nearly linear in eps."""
    cdef vec extrapolation = splat((ws.epsilon - wanted) / (previous - ws.epsilon))
    return PotentialTask(SOURCES, BALANCED, extrapolation, wanted > 0)


cdef void lower_epsilon(Workspace ws, double previous, double wanted) noexcept nogil:
    rebase(ws, prediction(ws, previous, wanted), all_lanes(), wanted)


cdef void dual_kernel(
    Workspace ws, const void* task, Part part, vec* value
) noexcept nogil:
    """Sum ENVELOPE times (U - V)."""
    cdef vec* envelope = ws.fields[ENVELOPE]
    cdef vec* u = ws.fields[U]
    cdef vec* v = ws.fields[V]
    cdef vec total = splat(0), lowest = splat(-ws.penalty)
    cdef Py_ssize_t i
    for i in range(part.first, part.last):
        total = total + larger(lowest, envelope[i]) * (u[i] - v[i])
    value[0] = total


cdef vec lower_bound(Workspace ws, double previous) noexcept nogil:
    """Bound the exact W1 from below with the potential predicted for epsilon = 0."""
    find_envelope(ws, prediction(ws, previous, 0))
    return run_for_sum(ws, dual_kernel, NULL, ws.size)
