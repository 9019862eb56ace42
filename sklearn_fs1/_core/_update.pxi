# Sinkhorn's half step.
#
# A product ends on the axis with which the next one begins. So one visit to each of
# those lines finishes a product, updates the scaling and starts the next product,
# while the line is in cache. SWEPT carries the unfinished product between half steps.

cdef inline vec relaxed(vec old, vec mass, vec product, vec omega) noexcept nogil:
    """Go about `omega` times as far as Sinkhorn's step, in log(scaling).

    With s = (wanted - got) / (wanted + got), that step is a factor (1 + s) / (1 - s).
    The polynomial here is bounded and needs no `pow`. Up to omega = 2 it never lowers
    the dual objective, so the iteration cannot cycle. It leaves the fixed point where
    it is however rough the reciprocal, and with omega = 0 it changes nothing.
    """
    cdef vec got = old * product
    cdef vec scaled_lack = (mass - got) * (omega * splat(1.0 / 3))
    cdef vec root = splat(1) + scaled_lack * rough_inverse(got + (mass + splat(TINY)))
    cdef vec square = root * root
    return (old * square) * (square * square)


cdef inline void update_lines(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out,
    bint plain, bint uniform,
) noexcept nogil:
    cdef Axis axis = job.axis
    cdef Sweep sweep
    cdef Edges edges
    cdef vec* mass
    cdef vec* scaling
    cdef vec* source
    cdef vec product, new, peak = splat(0)
    cdef mask chosen = job.chosen
    cdef vec omega = choose(chosen, job.factor, splat(0))
    cdef Py_ssize_t line, start, i, at
    cdef Py_ssize_t ahead = line_start(axis, 1) if ws.spills_cache else 0
    for line in range(first, last):
        start = line_start(axis, line)
        edges = edges_of(ws, job, start)
        if uniform:
            edges.stride = 0
        mass = line_of(ws, U + job.side, start, axis)
        scaling = line_of(ws, job.target, start, axis)
        source = line_of(ws, job.source, start, axis)
        sweep = begin_sweep(ws, axis, source, edges, buffer_of(ws, thread, 0), False)
        for i in range(axis.length - 1, -1, -1):
            at, product = i * axis.stride, step_back(&sweep, i, False)
            if plain:
                new = divide(mass[at], larger(product, splat(TINY)))
                new = choose(chosen, new, scaling[at])
            else:
                new = relaxed(scaling[at], mass[at], product, omega)
            scaling[at] = new
            peak = larger(peak, new)
            if ahead:  # The memory fetches the next line meanwhile.
                prefetch(source + at + ahead)
                prefetch(mass + at + ahead)
                prefetch(scaling + at + ahead)
                prefetch(edges.forward + i * edges.stride + ahead)
                prefetch(edges.backward + i * edges.stride + ahead)
        if job.onward:
            sweep_line(ws, axis, scaling, transposed(edges), source, thread, False)
    out.peak = peak


cdef void update_kernel(
    Workspace ws, Job* job, Py_ssize_t first, Py_ssize_t last, int thread, Totals* out
) noexcept nogil:
    # Each call is compiled for its own constants.
    if job.plain and ws.is_uniform:
        update_lines(ws, job, first, last, thread, out, True, True)
    elif job.plain:
        update_lines(ws, job, first, last, thread, out, True, False)
    else:
        update_lines(ws, job, first, last, thread, out, False, False)


cdef void prime(Workspace ws, int side) noexcept nogil:
    """Start the product that a half step for `side` will finish."""
    sweep_axes(ws, product_kernel, side, B - side, SWEPT, 0, ws.n_axes - 1)


cdef inline int primed(Workspace ws, int side) noexcept nogil:
    return SWEPT if ws.n_axes > 1 else B - side


cdef bint find_overflow(Workspace ws, vec peak, mask* chosen) noexcept nogil:
    """Choose the pairs whose scalings grew too large, and tell if there are any."""
    cdef vec flags = splat(0)
    cdef int i
    if not any_lane(greater(peak, splat(SCALING_LIMIT))):
        return False
    for i in range(ws.n_pairs):
        set_pair(ws, &flags, i, pair_max(ws, peak, i) > <real>SCALING_LIMIT)
    chosen[0] = greater(flags, splat(0))
    return True


cdef void half_step(Workspace ws, Job* job, int side, int target) noexcept nogil:
    """Update a scaling in the chosen lanes, absorbing first where that is needed.

    A step into BALANCED leaves the iteration where it was.
    """
    cdef Job again
    aim(job, ws, ws.n_axes - 1 if side == SOURCES else 0, side)
    job.source, job.target = primed(ws, side), target
    job.onward = ws.n_axes > 1 and target != BALANCED
    cdef Totals totals = run(ws, update_kernel, job, job.axis.n_lines)

    again = job[0]
    if find_overflow(ws, totals.peak, &again.chosen):
        # The other side is intact, so the step can be made again, exactly.
        ws.n_absorptions += 1
        absorb(ws, 1 - side, again.chosen)
        prime(ws, side)
        again.plain = True
        run(ws, update_kernel, &again, job.axis.n_lines)
        if target == BALANCED:
            again.target = A
            run(ws, update_kernel, &again, job.axis.n_lines)
    if job.onward:
        sweep_axes(ws, product_kernel, 1 - side, SWEPT, SWEPT, 1, ws.n_axes - 1)


cdef void plain_step(Workspace ws, int side, int target) noexcept nogil:
    cdef Job job
    job.plain, job.chosen = True, all_lanes()
    half_step(ws, &job, side, target)
