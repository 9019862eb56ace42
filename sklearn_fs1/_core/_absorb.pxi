# Stabilisation: moving the magnitude of the scalings into the potential w.
#
# The paper's phi and psi are exp(w / eps) a and exp(-w / eps) b, and the kernel becomes
# G_ij = exp((w_i - w_j - C_ij) / eps). While w is 1-Lipschitz, no entry exceeds 1.


cdef void edges_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    cdef Axis axis = job.axis
    cdef vec* gaps = gaps_of(ws, axis)
    cdef vec* w
    cdef vec* forward
    cdef vec* backward
    cdef vec rise, beyond, sharpness = splat(1 / ws.epsilon)
    cdef Py_ssize_t line, start, i, step = axis.stride, end = axis.length - 1
    for line in range(first, last):
        start = line_start(axis, line)
        w = line_of(ws, W, start, axis)
        forward = line_of(ws, job.forward, start, axis)
        backward = line_of(ws, job.backward, start, axis)
        beyond = w[end * step]
        if axis.segments > 1:
            beyond = from_segment(ws, w[0], 1, beyond)
        for i in range(axis.length):
            rise = (w[(i + 1) * step] if i < end else beyond) - w[i * step]
            forward[i * step] = vexp((rise - gaps[i]) * sharpness)
            backward[i * step] = vexp((-rise - gaps[i]) * sharpness)


cdef void build_edges(Workspace ws, bint w_is_zero) noexcept nogil:
    """Make the edge coefficients of G from w and epsilon."""
    cdef Job job
    cdef int axis
    ws.is_uniform = w_is_zero and ws.is_even
    for axis in range(ws.n_axes):
        aim(&job, ws, axis, SOURCES)
        run(ws, edges_kernel, &job, 1 if ws.is_uniform else job.axis.n_lines)


cdef void potential_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    """Put eps log(phi) or eps log(psi) in SPARE.

    A `factor` extrapolates it from HISTORY, and `onward` makes it the new HISTORY.
    """
    cdef vec* mass = whole(ws, U + job.side)
    cdef vec* scaling = whole(ws, job.source)
    cdef vec* w = whole(ws, W)
    cdef vec* history = whole(ws, HISTORY)
    cdef vec* target = whole(ws, SPARE)
    cdef vec sign = splat(1 - 2 * job.side), epsilon = splat(ws.epsilon)
    cdef vec now, potential, factor = job.factor
    cdef bint onward = job.onward
    cdef Py_ssize_t i
    for i in range(first, last):
        now = sign * w[i] + epsilon * vlog(scaling[i])
        potential = now + factor * (now - history[i])
        if onward:
            history[i] = now
        target[i] = choose(greater(mass[i], splat(0)), potential, splat(NO_PATH))


cdef void rebase_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    """Split the potential in SPARE into its envelope, the new w, and a scaling."""
    cdef vec* potential = whole(ws, SPARE)
    cdef vec* envelope = whole(ws, SPARE_TOO)
    cdef vec* mass = whole(ws, U + job.side)
    cdef vec* scaling = whole(ws, A + job.side)
    cdef vec* w = whole(ws, W)
    cdef vec sign = splat(1 - 2 * job.side), sharpness = splat(1 / ws.epsilon), rest
    cdef mask chosen = job.chosen
    cdef Py_ssize_t i
    for i in range(first, last):
        # A relaxed step multiplies the scaling, and could never leave 0.
        rest = larger(vexp((potential[i] - envelope[i]) * sharpness), splat(TINY))
        rest = choose(greater(mass[i], splat(0)), rest, splat(0))
        scaling[i] = choose(chosen, rest, scaling[i])
        w[i] = choose(chosen, sign * envelope[i], w[i])


cdef void find_envelope(Workspace ws, Job* job) noexcept nogil:
    """Put in SPARE_TOO the lowest 1-Lipschitz function above a side's potential."""
    run(ws, potential_kernel, job, ws.size)
    sweep_axes(ws, envelope_kernel, SOURCES, SPARE, SPARE_TOO, 0, ws.n_axes)


cdef void rebase(Workspace ws, Job* job, double epsilon) noexcept nogil:
    find_envelope(ws, job)
    ws.epsilon = epsilon
    run(ws, rebase_kernel, job, ws.size)
    build_edges(ws, False)


cdef void absorb(Workspace ws, int side, mask chosen) noexcept nogil:
    """Absorb one side's scaling, which leaves the other's to be computed anew.

    Afterwards the product is at least 1 in every cell, however small epsilon is.
    """
    cdef Job job
    job.side, job.source, job.chosen = side, A + side, chosen
    job.factor, job.onward = splat(0), False
    rebase(ws, &job, ws.epsilon)


cdef void aim_at_epsilon(
    Job* job, Workspace ws, double previous, double wanted
) noexcept nogil:
    """Set a job to predict the sources' potential, which is nearly linear in eps."""
    job.side, job.source, job.onward = SOURCES, BALANCED, wanted > 0
    job.chosen = all_lanes()
    job.factor = splat((ws.epsilon - wanted) / (previous - ws.epsilon))


cdef void lower_epsilon(Workspace ws, double previous, double wanted) noexcept nogil:
    cdef Job job
    aim_at_epsilon(&job, ws, previous, wanted)
    rebase(ws, &job, wanted)


cdef void dual_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    cdef vec* potential = whole(ws, SPARE_TOO)
    cdef vec* u = whole(ws, U)
    cdef vec* v = whole(ws, V)
    cdef vec total = splat(0)
    cdef Py_ssize_t i
    for i in range(first, last):
        total = total + potential[i] * (u[i] - v[i])
    out.first = total


cdef vec lower_bound(Workspace ws, double previous) noexcept nogil:
    """Bound the exact W1 from below with the potential predicted for epsilon = 0."""
    cdef Job job
    aim_at_epsilon(&job, ws, previous, 0)
    find_envelope(ws, &job)
    return run(ws, dual_kernel, &job, ws.size).first
