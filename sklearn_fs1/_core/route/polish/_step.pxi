# The polish: Chambolle and Pock's primal-dual step on a flow F and a potential f.
#
#     change = B(d / tau - divergence(F))
#     F += relaxation * (shrink(F + drop of (f + 2 * change), gap) - F)
#     f += relaxation * change
#
# Flows are held in units of the step size tau, which spares the edges a product.

cdef double GREATEST_TAU = 1e20  # so that flows in that unit stay far from overflow


cdef void subtract_middle_divergence(
    const Levels* levels, const Level* level, vec** flows, Py_ssize_t start
) noexcept nogil:
    """Go on with a line's residual while it is in the cache."""
    cdef vec* residual = level.work
    cdef const vec* flow
    cdef const Span* span
    cdef Py_ssize_t j, back
    cdef int axis
    for axis in range(1, levels.n_axes - 1):
        span = &level.spans[axis]
        flow = flows[axis]
        back = span.inner * (-1 if position_of(span, start) else span.length - 1)
        for j in range(start, start + level.line):
            residual[j] = residual[j] - (flow[j] - flow[j + back])


cdef inline void find_residual(
    const Levels* levels, const Level* level, vec** flows, real per_tau, Range slabs
) noexcept nogil:
    """In some slabs, write to `work` the mass that `flows` leave unmoved."""
    cdef Py_ssize_t i, length = level.line, start = slabs.first * level.slab
    cdef const vec* mass = level.mass
    cdef const vec* down = flows[0]
    cdef const vec* from_above = down - level.slab
    cdef const vec* along = flows[levels.n_axes - 1]
    cdef vec* residual = level.work
    cdef vec into, out, scale = splat(per_tau)
    if slabs.first == 0:
        copy_ghost(level, flows[0], -1, False)
    while start < slabs.last * level.slab:
        into = along[start + length - 1]
        for i in range(start, start + length):
            out = along[i]
            residual[i] = mass[i] * scale - ((down[i] - from_above[i]) + (out - into))
            into = out
        if levels.n_axes > 2:
            subtract_middle_divergence(levels, level, flows, start)
        start += length
    if levels.penalty:
        along = flows[levels.n_axes]
        for i in range(slabs.first * level.slab, slabs.last * level.slab):
            residual[i] = residual[i] - along[i]


cdef inline void apply_change(
    vec* potential, vec* ahead, vec change, vec relaxation
) noexcept nogil:
    cdef vec old = potential[0]
    ahead[0], potential[0] = old + splat(2) * change, old + relaxation * change


cdef inline void move_potential(
    const Levels* levels, const Level* level, real factor, Range slabs
) noexcept nogil:
    """Finish B, step `potential`, and leave f + 2 * change in `work`."""
    cdef vec* work = level.work
    cdef vec* potential = level.potential
    cdef const vec* near
    cdef const vec* far
    cdef vec change, near_weight, far_weight
    cdef vec weight = splat(level.weights[0]), relaxation = splat(factor)
    cdef Py_ssize_t i, j, slab = level.slab
    if level == levels.bottom or level.halved:
        for j in range(slabs.first * slab, slabs.last * slab):
            apply_change(&potential[j], &work[j], work[j], relaxation)
        return
    copy_ghosts(levels, level + 1, level[1].work, slabs, level.n_slabs)
    for i in range(slabs.first, slabs.last):
        near = tapped(level[1].work, level.from_coarse[i].offset[0]) - i * slab
        far = tapped(level[1].work, level.from_coarse[i].offset[1]) - i * slab
        near_weight = splat(level.from_coarse[i].weight[0])
        far_weight = splat(level.from_coarse[i].weight[1])
        for j in range(i * slab, (i + 1) * slab):
            change = weight * work[j] + near_weight * near[j] + far_weight * far[j]
            apply_change(&potential[j], &work[j], change, relaxation)


cdef inline vec moved_flow(vec flow, vec drop, vec gap, vec relaxation) noexcept nogil:
    return flow + relaxation * (drop - larger(smaller(flow + drop, gap), -gap))


cdef void move_middle_flows(
    const Levels* levels, const Level* level, real factor, Py_ssize_t start
) noexcept nogil:
    cdef const vec* f = level.work
    cdef vec* flow
    cdef vec rate, limit, drop, relaxation = splat(factor)
    cdef const Span* span
    cdef Py_ssize_t i, j, ahead
    cdef int axis
    for axis in range(1, levels.n_axes - 1):
        span = &level.spans[axis]
        flow = level.flows[axis]
        i, rate = position_of(span, start), splat(span.rate)
        ahead = span.inner * (1 if i + 1 < span.length else -i)
        limit = rate * span.gaps[i]
        if i + 1 < span.length or levels.is_periodic[axis]:
            for j in range(start, start + level.line):
                drop = rate * (f[j] - f[j + ahead])
                flow[j] = moved_flow(flow[j], drop, limit, relaxation)


cdef void move_ground_flows(
    const Levels* levels, const Level* level, real factor, Range slabs
) noexcept nogil:
    cdef const vec* f = level.work
    cdef vec* flow = level.flows[levels.n_axes]
    cdef vec rate = splat(level.ground_rate), relaxation = splat(factor)
    cdef vec limit = rate * splat(levels.penalty)
    cdef Py_ssize_t j
    for j in range(slabs.first * level.slab, slabs.last * level.slab):
        flow[j] = moved_flow(flow[j], rate * f[j], limit, relaxation)


cdef inline void move_flows(
    const Levels* levels, const Level* level, real factor, Range slabs
) noexcept nogil:
    """In some slabs, step `flows` down the potential in `work`."""
    cdef int last = levels.n_axes - 1
    cdef Py_ssize_t step, i, slab = level.slab, end = level.line - 1
    cdef const vec* limits = level.limits
    cdef const vec* f = level.work + slabs.first * slab
    cdef vec* down = level.flows[0] + slabs.first * slab
    cdef vec* along = level.flows[last] + slabs.first * slab
    cdef const vec* stop
    cdef vec gap, here, there, drop
    cdef vec rate = splat(level.spans[last].rate), relaxation = splat(factor)
    if slabs.last == level.n_slabs:
        copy_ghost(level, level.work, 1, False)
    for step in range(slabs.first, slabs.last):
        gap, stop = level.spans[0].gaps[step], f + slab
        while f < stop:
            here = f[0]
            for i in range(end):
                there = f[i + 1]
                down[i] = moved_flow(down[i], here - f[i + slab], gap, relaxation)
                along[i] = moved_flow(
                    along[i], rate * (here - there), limits[i], relaxation
                )
                here = there
            down[end] = moved_flow(down[end], here - f[end + slab], gap, relaxation)
            if levels.is_periodic[last]:
                drop = rate * (here - f[0])
                along[end] = moved_flow(along[end], drop, limits[end], relaxation)
            if last > 1:
                move_middle_flows(levels, level, factor, f - level.work)
            f, down, along = f + end + 1, down + end + 1, along + end + 1
    if levels.penalty:
        move_ground_flows(levels, level, factor, slabs)


cdef inline void step(
    const Team* team, const Levels* levels, Level* top, vec** scratch, real per_tau,
    real relaxation, bint absorbs,
) noexcept nogil:
    """Make one step on a whole level. `scratch` is two fields of the last level.

    With a penalty, a step that follows a plain one first `absorbs` some residual.
    """
    cdef Level* level = top
    cdef Py_ssize_t band
    cdef Range bands = claim_bands(team, top)
    for band in range(bands.first, bands.last):
        find_residual(levels, top, top.flows, per_tau, band_of(top, band))
        if levels.penalty and absorbs:
            absorb_residual(top.flows[levels.n_axes], top.work, cells_of(top, band))
    while level < levels.bottom:
        restrict(levels, level, claim_coarse_slabs(team, level))
        level += 1
    if team.rank == 0 and ends_in_plane(levels):
        solve_plane(levels, top, scratch[0])
    elif team.rank == 0:
        solve_bottom(levels, top, scratch)
    while level > top + (top.halved == 0):  # The first axis is `move_potential`'s.
        level -= 1
        prolong(
            levels, level, level[1].work, level.work, top.weights[level - top],
            claim_slabs(team, level),
        )
    move_potential(levels, top, relaxation, claim_slabs(team, top))
    bands = claim_bands(team, top)
    for band in range(bands.first, bands.last):
        move_flows(levels, top, relaxation, band_of(top, band))


cdef void step_on_one_slab(
    const Levels* levels, const Level* level, vec* scratch, real per_tau, real factor,
    bint absorbs,
) noexcept nogil:
    """`step` on a last level of two axes, in two passes, as its loops are so short."""
    cdef const Modes* modes = modes_of(levels, 1)
    cdef const vec* mass = level.mass
    cdef const vec* limits = level.limits
    cdef vec* work = level.work
    cdef vec* potential = level.potential
    cdef vec* down = level.flows[0]
    cdef vec* along = level.flows[1]
    cdef vec* ground = level.flows[2] if levels.penalty else NULL
    cdef Py_ssize_t i, end = level.line - 1
    cdef vec[N_MODES] amounts
    cdef vec residual, into = along[end], scale = splat(per_tau)
    cdef int mode
    for mode in range(N_MODES):
        amounts[mode] = splat(0)
    for i in range(end + 1):
        residual = mass[i] * scale - (
            (down[i] - rotate(down[i], 1)) + (along[i] - into)
        )
        if ground:
            residual = residual - ground[i]
            if absorbs:
                absorb(&ground[i], &residual)
        into, work[i] = along[i], residual
        for mode in range(N_MODES):
            amounts[mode] = amounts[mode] + splat(modes.by_cell[i][mode]) * residual
    for mode in range(N_MODES):
        scratch[mode] = amounts[mode]
    apply_gains(scratch, level.gains, modes_of(levels, 0), N_MODES)
    for mode in range(N_MODES):
        amounts[mode] = scratch[mode]

    cdef vec change, here, before = splat(0), relaxation = splat(factor)
    cdef vec weight = splat(level.weights[0]), gap = level.spans[0].gaps[0]
    cdef vec rate = splat(level.spans[1].rate), ground_rate = splat(level.ground_rate)
    cdef vec fare = ground_rate * splat(levels.penalty)
    for i in range(end + 1):
        change = weight * work[i]
        for mode in range(N_MODES):
            change = change + splat(modes.by_cell[i][mode]) * amounts[mode]
        apply_change(&potential[i], &here, change, relaxation)
        down[i] = moved_flow(down[i], here - rotate(here, -1), gap, relaxation)
        if i:
            along[i - 1] = moved_flow(
                along[i - 1], rate * (before - here), limits[i - 1], relaxation
            )
        if ground:
            ground[i] = moved_flow(ground[i], ground_rate * here, fare, relaxation)
        work[i] = before = here
    if levels.is_periodic[1]:
        along[end] = moved_flow(
            along[end], rate * (before - work[0]), limits[end], relaxation
        )


cdef void make_steps(
    const Team* team, const Levels* levels, Level* top, vec** scratch, double tau,
    int count, int n_plain, bint is_slow,
) noexcept nogil:
    """Over-relax all but the last `n_plain`, which leave no flow on slack edges.

    Absorbing hastens the first steps, but can keep a pair that `is_slow` in a cycle.
    """
    cdef int k
    cdef real factor, per_tau = 1 / tau
    cdef bint is_plain, was_plain = False
    cdef bint is_one_slab = top == levels.bottom and ends_in_plane(levels)
    for k in range(count):
        is_plain = k + n_plain >= count or (
            levels.penalty and not is_slow and (k + 1) % STEPS_PER_ABSORPTION == 0
        )
        factor = 1 if is_plain else RELAXATION
        if not is_one_slab:
            step(team, levels, top, scratch, per_tau, factor, was_plain)
        elif team.rank == 0:
            step_on_one_slab(levels, top, scratch[0], per_tau, factor, was_plain)
        was_plain = is_plain and k + n_plain < count
        if not is_one_slab and is_interrupted(team, top):
            return


cdef double choose_tau(
    const Team* team, const Levels* levels, const Level* level, double tau,
    double share,
) noexcept nogil:
    """Return a step size that suits the level's flows, and bring them to that unit."""
    cdef Range cells, bands = claim_bands(team, level)
    cdef Py_ssize_t band, j
    cdef vec squares
    cdef double total
    cdef int i
    for band in range(bands.first, bands.last):
        cells, total = cells_of(level, band), 0
        for i in range(levels.n_flows):
            squares = splat(0)
            for j in range(cells.first, cells.last):
                squares = squares + level.flows[i][j] * level.flows[i][j]
            if i < levels.n_axes:
                total += lane_total(squares) / levels.mobility[i] ** 2
            else:
                total += lane_total(squares) * GROUND_WEIGHT / level.ground_rate
        sums_of(team, band)[0] = total
    total = team_total(team, level, 0) / (level.size * LANES * levels.n_axes)
    cdef double ratio = share * sqrt(total) / level.gap
    if levels.penalty:
        ratio *= PENALTY_STEP * (1 + min(level.ground_rate, 1) ** 2)
    if not 1 / GREATEST_TAU < ratio * tau < GREATEST_TAU:
        return tau
    cdef vec factor = splat(1 / ratio)
    for band in range(bands.first, bands.last):
        cells = cells_of(level, band)
        for i in range(levels.n_flows):
            for j in range(cells.first, cells.last):
                level.flows[i][j] = level.flows[i][j] * factor
    return tau * ratio
