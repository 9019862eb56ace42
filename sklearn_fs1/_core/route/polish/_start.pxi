# The start: a few iterations of FS-1 on the coarsest level give a flow and a potential.
#
# So coarse a grid needs no absorption: epsilon is a fair share of its extent.

cdef double GREATEST_EXPONENT = 30  # of a scaling; the product of two fits in float32

cdef struct Start:
    Level* level
    Kernel kernel
    double epsilon
    vec* scalings[2]  # of the sources and of the sinks
    vec* products[2]  # each of them times the kernel
    vec* recursions[2][2]  # per side and direction


cdef void place_start(Start* start, const Levels* levels, Memory memory) noexcept nogil:
    cdef int side
    start.level = levels.bottom
    place_kernel(&start.kernel, start.level, levels.n_axes, memory)
    for side in range(2):
        start.scalings[side] = take_field(memory, start.level)
        start.products[side] = take_field(memory, start.level)
        start.recursions[side][FORWARD] = take_field(memory, start.level)
        start.recursions[side][BACKWARD] = take_field(memory, start.level)


cdef void build_kernel(Start* start, int n_axes, double extent) noexcept nogil:
    cdef const Level* level = start.level
    cdef Py_ssize_t i
    cdef int axis
    start.epsilon = max(EPSILON_PER_GAP * level.gap, extent / (2 * GREATEST_EXPONENT))
    cdef vec rate = splat(-1 / start.epsilon)
    cdef const vec* gaps
    cdef vec* edges
    for axis in range(n_axes):
        gaps, edges = level.spans[axis].gaps, start.kernel.edges[axis]
        for i in range(level.spans[axis].length):
            if axis and i and lane(gaps[i], 0) == lane(gaps[i - 1], 0):
                edges[i] = edges[i - 1]
            else:
                edges[i] = vexp(gaps[i] * rate)
    link_segments(&start.kernel, splat(1), start.kernel.edges[0][0], False)


cdef void sweep_both_ways(
    const Start* start, const Levels* levels, int axis, const vec* x, int side
) noexcept nogil:
    """Write a side's two `recursions` of `x` along an axis."""
    cdef const Level* level = start.level
    cdef vec* p = start.recursions[side][FORWARD]
    cdef vec* q = start.recursions[side][BACKWARD]
    cdef Range slabs = Range(0, 1)
    cdef bint wraps = levels.is_periodic[axis]
    cdef Py_ssize_t i
    if axis == 0:
        for i in range(level.size):
            p[i] = sweep_lanes(&start.kernel, x[i], FORWARD, False)
            q[i] = sweep_lanes(&start.kernel, x[i], BACKWARD, False)
    else:
        sweep_other_axis(level, &start.kernel, axis, wraps, x, p, slabs, FORWARD, False)
        sweep_other_axis(
            level, &start.kernel, axis, wraps, x, q, slabs, BACKWARD, False
        )


cdef const vec* multiply(
    const Start* start, const Levels* levels, int side, int first, int last
) noexcept nogil:
    """Apply the kernel along some axes to a side's scaling, and return the result."""
    cdef const vec* x = start.scalings[side]
    cdef const vec* p = start.recursions[side][FORWARD]
    cdef const vec* q = start.recursions[side][BACKWARD]
    cdef vec* product = start.products[side]
    cdef Py_ssize_t i
    cdef int axis
    for axis in range(first, last):
        sweep_both_ways(start, levels, axis, x, side)
        for i in range(start.level.size):
            product[i] = p[i] + (q[i] - x[i])
        x = product
    return x


cdef void find_net_flows(const Start* start, const Levels* levels) noexcept nogil:
    """Write the level's `flows`: what crosses each edge, less what crosses it back."""
    cdef Level* level = start.level
    cdef const vec* a
    cdef const vec* b
    cdef vec** of_a = <vec**>start.recursions[0]
    cdef vec** of_b = <vec**>start.recursions[1]
    cdef Py_ssize_t i
    cdef int axis
    for axis in range(levels.n_axes):
        a = multiply(start, levels, 0, axis + 1, levels.n_axes)
        b = multiply(start, levels, 1, 0, axis)
        sweep_both_ways(start, levels, axis, a, 0)
        sweep_both_ways(start, levels, axis, b, 1)
        for i in range(level.size):
            level.flows[axis][i] = (
                of_a[FORWARD][i] * (of_b[BACKWARD][i] - b[i])
                - of_b[FORWARD][i] * (of_a[BACKWARD][i] - a[i])
            )


cdef void lift_to_penalty(Level* level, double penalty) noexcept nogil:
    """Shift `potential` until it reaches the penalty, where the net mass must go."""
    cdef vec net = splat(0), highest = splat(-INFINITY)
    cdef Py_ssize_t i
    for i in range(level.size):
        net = net + level.mass[i]
    cdef double rise = INFINITY, sign = copysign(1, lane_total(net))
    for i in range(level.size):
        highest = larger(highest, splat(sign) * level.potential[i])
    for i in range(LANES):
        rise = min(rise, max(penalty - lane(highest, i), 0))
    for i in range(level.size):
        level.potential[i] = level.potential[i] + splat(sign * rise)


cdef void run_fs1(const Start* start, const Levels* levels, int n_iter) noexcept nogil:
    """From the level's `mass`, write its `potential` and `flows`."""
    cdef Level* level = start.level
    cdef double exponent = GREATEST_EXPONENT
    if levels.penalty:  # It bounds the potentials, which are the scalings' logarithms.
        exponent = min(levels.penalty / start.epsilon, exponent)
    cdef vec most = splat(exp(exponent)), zero = splat(0), tiny = splat(TINY), sign
    cdef vec scaling
    cdef Py_ssize_t i
    cdef int half_step, side
    for i in range(level.size):
        start.scalings[0][i] = smaller(larger(level.mass[i], zero), most)
    for half_step in range(2 * n_iter):
        side, sign = half_step % 2, splat(2 * (half_step % 2) - 1)
        multiply(start, levels, side, 0, levels.n_axes)
        for i in range(level.size):
            scaling = (
                larger(sign * level.mass[i], zero) / (start.products[side][i] + tiny)
            )
            start.scalings[1 - side][i] = smaller(scaling, most)

    cdef vec total = zero, half = splat(start.epsilon / 2)
    for i in range(level.size):
        level.potential[i] = half * (
            vlog(start.products[0][i]) - vlog(start.products[1][i])
        )
        total = total + level.potential[i]
    if not levels.penalty:
        total = splat(lane_total(total) / (level.size * LANES))
        for i in range(level.size):
            level.potential[i] = level.potential[i] - total
    else:
        lift_to_penalty(level, levels.penalty)

    find_net_flows(start, levels)
    if levels.penalty:
        memset(level.flows[levels.n_axes], 0, level.size * sizeof(vec))
        find_residual(levels, level, level.flows, 1, Range(0, level.n_slabs))
        memcpy(level.flows[levels.n_axes], level.work, level.size * sizeof(vec))
