# Sinkhorn's half step.
#
# A product ends on the axis with which the next one begins. So one visit to each of
# those lines finishes a product, updates the scaling and starts the next product,
# while the line is in cache. SWEPT carries the unfinished product between half steps.

# How far a half step goes.
cdef struct Pace:
    mask chosen  # the lanes that may change
    bint plain  # Sinkhorn's own step, which needs no `omega`
    vec omega

cdef struct UpdateTask:
    Course course
    Pace pace
    int mass, scaling  # fields
    int product  # the field that lacks only this axis
    bint start_next  # then overwrite `product` with the new scaling's first sweep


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


cdef inline vec update_lines(
    Workspace ws, const UpdateTask* given, Part part, bint plain, bint uniform,
    bint has_penalty,
) noexcept nogil:
    cdef Axis axis = given.course.axis
    cdef int thread = part.thread
    cdef Sweep sweep
    cdef Edges edges
    cdef vec* mass
    cdef vec* scaling
    cdef vec* source
    cdef vec* ground
    cdef vec product, new, peak = splat(0)
    cdef mask chosen = given.pace.chosen
    cdef vec omega = choose(chosen, given.pace.omega, splat(0))
    cdef Py_ssize_t line, start, i, at
    cdef Py_ssize_t ahead = line_start(axis, 1) if ws.spills_cache else 0
    for line in range(part.first, part.last):
        start = line_start(axis, line)
        edges = edges_of(ws, &given.course, start)
        if uniform:
            edges.stride = 0
        mass = ws.fields[given.mass] + start
        scaling = ws.fields[given.scaling] + start
        source = ws.fields[given.product] + start
        ground = ws.fields[GROUND] + start
        sweep = begin_sweep(ws, axis, source, edges, ws.buffers[2 * thread], False)
        for i in range(axis.length - 1, -1, -1):
            at, product = i * axis.stride, step_back(&sweep, i, False)
            if has_penalty:
                product = product + ground[at]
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
                if has_penalty:
                    prefetch(ground + at + ahead)
                prefetch(edges.forward + i * edges.stride + ahead)
                prefetch(edges.backward + i * edges.stride + ahead)
        if given.start_next:
            sweep_line(ws, axis, scaling, transposed(edges), source, thread, False)
    return peak


cdef void update_kernel(
    Workspace ws, const void* task, Part part, vec* peak
) noexcept nogil:
    """Finish `product`, fit `scaling` to `mass`, and leave its largest entry."""
    cdef const UpdateTask* given = <const UpdateTask*>task
    # Each call is compiled for its own constants.
    if ws.penalty < INFINITY:
        peak[0] = update_lines(ws, given, part, given.pace.plain, False, True)
    elif given.pace.plain and ws.is_uniform:
        peak[0] = update_lines(ws, given, part, True, True, False)
    elif given.pace.plain:
        peak[0] = update_lines(ws, given, part, True, False, False)
    else:
        peak[0] = update_lines(ws, given, part, False, False, False)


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


cdef void half_step(Workspace ws, Pace pace, int side, int scaling) noexcept nogil:
    """Update a scaling in the chosen lanes, absorbing first where that is needed.

    A step into BALANCED leaves the iteration where it was.
    """
    cdef UpdateTask task
    task.course = course_of(ws, ws.n_axes - 1 if side == SOURCES else 0, side)
    task.pace, task.mass, task.scaling = pace, U + side, scaling
    task.product = primed(ws, side)
    task.start_next = ws.n_axes > 1 and scaling != BALANCED
    cdef Py_ssize_t n_lines = task.course.axis.n_lines
    cdef vec peak = run_for_peak(ws, update_kernel, &task, n_lines)

    if find_overflow(ws, peak, &task.pace.chosen):
        # The other side is intact, so the step can be made again, exactly.
        ws.n_absorptions += 1
        absorb(ws, 1 - side, task.pace.chosen)
        prime(ws, side)
        task.pace.plain = True
        run(ws, update_kernel, &task, n_lines)
        if scaling == BALANCED:
            task.scaling = A
            run(ws, update_kernel, &task, n_lines)
    if task.start_next:
        sweep_axes(ws, product_kernel, 1 - side, SWEPT, SWEPT, 1, ws.n_axes - 1)


cdef void plain_step(Workspace ws, int side, int scaling) noexcept nogil:
    cdef Pace pace
    pace.chosen, pace.plain, pace.omega = all_lanes(), True, splat(1)
    half_step(ws, pace, side, scaling)
