# Making a flow cheaper without changing what it moves.
#
# Adding a circulation round a short loop keeps the balance, and the best amount is a
# weighted median of the loop's flows. That removes much of what a repair has added.
# The loops are the squares of the first and last axis, and their edges' triangles with
# the ground.

cdef inline vec nearest_between(vec x, vec a, vec b) noexcept nogil:
    return larger(smaller(x, larger(a, b)), smaller(a, b))


cdef inline void smooth_squares(
    vec* down, vec* top, vec* bottom, vec down_gap, const vec* gaps, Py_ssize_t length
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
        down[i], left = left + amount, right - amount
        top[i], bottom[i] = upper - amount, amount - lower
    down[length - 1] = left


cdef inline void smooth_triangle(
    vec* flow, vec* here, vec* there, vec gap, vec detour
) noexcept nogil:
    """Treat an edge and the way round it, through what its two cells destroy."""
    cdef vec amount = choose(
        greater(gap, detour), flow[0], nearest_between(flow[0], -here[0], there[0])
    )
    flow[0], here[0], there[0] = flow[0] - amount, here[0] + amount, there[0] - amount


cdef void smooth_slab(
    const Levels* levels, vec** flows, Py_ssize_t step
) noexcept nogil:
    """Treat the loops in a slab of the finest level, and those that join the next."""
    cdef const Level* level = levels.finest
    cdef const vec* gaps = level.spans[levels.n_axes - 1].gaps
    cdef vec* down = flows[0]
    cdef vec* along = flows[levels.n_axes - 1]
    cdef vec* destroyed = flows[levels.n_axes]
    cdef vec gap = level.spans[0].gaps[step], detour = splat(2 * levels.penalty)
    cdef Py_ssize_t i, slab = level.slab, at = step * slab
    # In a lone slab, the loops that join the lanes would overlap.
    cdef bint has_next = level.n_slabs > 1
    while at < (step + 1) * slab:
        if has_next:
            smooth_squares(
                down + at, along + at, along + at + slab, gap, gaps, level.line
            )
        if has_next and levels.penalty:
            for i in range(at, at + level.line):
                smooth_triangle(
                    down + i, destroyed + i, destroyed + i + slab, gap, detour
                )
        if levels.penalty:
            for i in range(at, at + level.line - 1):
                smooth_triangle(
                    along + i, destroyed + i, destroyed + i + 1, gaps[i - at], detour
                )
        at += level.line


cdef void smooth_flows(
    const Team* team, const Levels* levels, vec** flows
) noexcept nogil:
    """Go once over the finest level: even slabs, odd slabs, and the last."""
    cdef const Level* level = levels.finest
    cdef Py_ssize_t step, j, last = level.n_slabs - 1
    cdef Range slabs
    cdef int parity, i
    for parity in range(2):
        slabs = claim_slabs(team, level)
        for step in range(slabs.first, min(slabs.last, last)):
            if step % 2 == parity:
                smooth_slab(levels, flows, step)
    meet(team, level)
    if team.rank:
        return
    # The last slab is followed by the first, one lane on.
    for i in range(levels.n_axes - 1, levels.n_flows if last else 0):
        copy_ghost(level, flows[i], 1, False)
    smooth_slab(levels, flows, last)
    for i in range(levels.n_axes - 1, levels.n_flows if last else 0):
        for j in range(level.slab):
            flows[i][j] = rotate(flows[i][level.size + j], 1)
