# Making a flow cheaper without changing what it moves.
#
# Adding a circulation round a short loop keeps the balance, and the best amount is a
# weighted median of the loop's flows. That removes much of what a repair has added.
# The loops are the squares of the first and last axis, and their edges' triangles with
# the ground.

cdef inline vec nearest_between(vec x, vec a, vec b) noexcept nogil:
    return larger(smaller(x, larger(a, b)), smaller(a, b))


cdef inline void smooth_squares(
    vec* down, vec* top, vec* bottom, vec down_gap, const vec* gaps, Py_ssize_t length,
    mask lanes,
) noexcept nogil:
    """Treat the squares between two lines, `top` and `bottom`, that `down` joins."""
    cdef vec left = down[0], right, upper, lower, amount
    cdef Py_ssize_t i
    for i in range(length - 1):
        # Signed clockwise. The pair of longer edges decides; the other breaks ties.
        right, upper, lower = down[i + 1], top[i], -bottom[i]
        amount = choose(
            greater(gaps[i], down_gap),
            nearest_between(splat(0.5) * (right - left), upper, lower),
            nearest_between(splat(0.5) * (upper + lower), right, -left),
        )
        amount = only(lanes, amount)
        down[i], left = left + amount, right - amount
        top[i], bottom[i] = upper - amount, amount - lower
    down[length - 1] = left


cdef inline void divert(vec* flow, vec* here, vec* there, vec amount) noexcept nogil:
    """Destroy some of an edge's flow at one end, and make it again at the other."""
    flow[0], here[0], there[0] = flow[0] - amount, here[0] + amount, there[0] - amount


cdef void smooth_slab(
    const Levels* levels, vec** flows, Py_ssize_t step, mask lanes
) noexcept nogil:
    """In some lanes, treat the loops in a slab and those that join it to the next."""
    cdef const Level* level = levels.finest
    cdef const vec* gaps = level.spans[levels.n_axes - 1].gaps
    cdef vec* down = flows[0]
    cdef vec* along = flows[levels.n_axes - 1]
    cdef vec* ground = flows[levels.n_axes]
    cdef vec amount, gap = level.spans[0].gaps[step]
    cdef mask is_long = greater(gap, splat(2 * levels.penalty))
    cdef Py_ssize_t i, slab = level.slab, line = level.line, at = step * slab
    while at < (step + 1) * slab:
        smooth_squares(down + at, along + at, along + at + slab, gap, gaps, line, lanes)
        if levels.penalty:
            for i in range(at, at + line):
                amount = nearest_between(down[i], -ground[i], ground[i + slab])
                amount = only(lanes, choose(is_long, down[i], amount))
                divert(down + i, ground + i, ground + i + slab, amount)
            for i in range(at, at + line - 1):
                amount = nearest_between(along[i], -ground[i], ground[i + 1])
                divert(along + i, ground + i, ground + i + 1, only(lanes, amount))
        at += line


cdef void smooth_last_slab(
    const Levels* levels, vec** flows, mask lanes, mask next_lanes
) noexcept nogil:
    """Treat the last slab, which the first follows in the `next_lanes`."""
    cdef const Level* level = levels.finest
    cdef Py_ssize_t j
    cdef int i
    for i in range(levels.n_axes - 1, levels.n_flows):
        copy_ghost(level, flows[i], 1, False)
    smooth_slab(levels, flows, level.n_slabs - 1, lanes)
    for i in range(levels.n_axes - 1, levels.n_flows):
        for j in range(level.slab):
            flows[i][j] = choose(
                next_lanes, rotate(flows[i][level.size + j], 1), flows[i][j]
            )


cdef void bypass_long_edges(
    const Levels* levels, vec** flows, Range slabs
) noexcept nogil:
    """Divert the edges within some slabs that are longer than twice the penalty."""
    cdef vec* ground = flows[levels.n_axes]
    cdef vec* flow
    cdef Span span
    cdef Py_ssize_t i, line, j, start, ahead
    cdef int axis
    for axis in range(1, levels.n_axes):
        span, flow = levels.finest.spans[axis], flows[axis]
        for i in range(span.length - 1 + levels.is_periodic[axis]):
            if lane(span.gaps[i], 0) <= 2 * levels.penalty:
                continue
            ahead = span.inner * (1 if i + 1 < span.length else -i)
            for line in range(slabs.first * span.outer, slabs.last * span.outer):
                start = (line * span.length + i) * span.inner
                for j in range(start, start + span.inner):
                    divert(flow + j, ground + j, ground + j + ahead, flow[j])


cdef void smooth_flows(
    const Team* team, const Levels* levels, vec** flows
) noexcept nogil:
    """Go once over the finest level, in turns whose loops share no edge."""
    cdef const Level* level = levels.finest
    cdef vec halves = lane_numbers() * splat(0.5)
    cdef mask odd = greater(halves, truncated(halves))
    cdef Py_ssize_t step
    cdef Range slabs
    cdef int parity
    if level.n_slabs == 1:
        smooth_last_slab(levels, flows, ~odd, odd)
        smooth_last_slab(levels, flows, odd, ~odd)
        return
    for parity in range(2):
        slabs = claim_slabs(team, level)
        for step in range(slabs.first, min(slabs.last, level.n_slabs - 1)):
            if step % 2 == parity:
                smooth_slab(levels, flows, step, odd | ~odd)
    meet(team, level)
    if team.rank == 0:
        smooth_last_slab(levels, flows, odd | ~odd, odd | ~odd)
