# The polish: Chambolle and Pock's primal-dual step on a flow F and a potential f.
#
#     change = B(d / tau - outflow(F))
#     F += relaxation * (shrink(F + drop of (f + 2 * change), gap) - F)
#     f += relaxation * change
#
# Flows are held in units of the step size tau, which spares the edges a product.

cdef inline vec residual_of(
    vec mass, vec per_tau, vec out, vec into, vec out_too, vec into_too
) noexcept nogil:
    return mass * per_tau - ((out - into) + (out_too - into_too))


cdef void find_residual(
    const Levels* levels, const Level* level, vec** flows, real per_tau, Range slabs
) noexcept nogil:
    """In some slabs, write to `work` the mass that `flows` leave unmoved."""
    cdef int axis, last = levels.n_axes - 1
    cdef const Span* span = &level.spans[last]
    cdef const vec* mass = level.mass
    cdef const vec* down = flows[0]
    cdef const vec* along = flows[last]
    cdef vec* residual = level.work
    cdef vec into, scale = splat(per_tau)
    cdef Py_ssize_t line, i, j, back, length = span.length, slab = level.slab
    if slabs.first == 0 < slabs.last:
        copy_ghost(level, flows[0], -1, False)
    for line in range(slabs.first * span.outer, slabs.last * span.outer):
        into = along[(line + 1) * length - 1]
        for i in range(line * length, (line + 1) * length):
            residual[i] = residual_of(mass[i], scale, down[i], down[i - slab], along[i], into)
            into = along[i]

    for axis in range(1, last):
        span, along = &level.spans[axis], flows[axis]
        for line in range(slabs.first * span.outer, slabs.last * span.outer):
            for i in range(line * span.length, (line + 1) * span.length):
                back = span.inner * (-1 if i > line * span.length else span.length - 1)
                for j in range(i * span.inner, (i + 1) * span.inner):
                    residual[j] = residual[j] - (along[j] - along[j + back])
    if levels.penalty:
        along = flows[levels.n_axes]
        for i in range(slabs.first * slab, slabs.last * slab):
            residual[i] = residual[i] - along[i]


cdef void move_potential(
    const Levels* levels, const Level* level, real relaxation, Range slabs
) noexcept nogil:
    """Finish the preconditioner, and step `potential`; leave f + 2 * change in `work`."""
    cdef vec* work = level.work
    cdef vec* potential = level.potential
    cdef const vec* near
    cdef const vec* far
    cdef TwoTaps tap
    cdef vec change, old, weight = splat(level.weights[0])
    cdef Py_ssize_t i, j, slab = level.slab
    if level == levels.bottom or level.halved:
        if level != levels.bottom:
            interpolate(levels, level, level[1].work, work, level.weights[0], slabs)
        for j in range(slabs.first * slab, slabs.last * slab):
            change, old = work[j], potential[j]
            work[j], potential[j] = old + splat(2) * change, old + splat(relaxation) * change
        return
    copy_ghosts(levels, level + 1, level[1].work, slabs, level.n_slabs)
    for i in range(slabs.first, slabs.last):
        tap = level.from_coarse[i]
        near = level[1].work + (tap.index[0] - i) * slab
        far = level[1].work + (tap.index[1] - i) * slab
        for j in range(i * slab, (i + 1) * slab):
            change = (
                weight * work[j] + splat(tap.weight[0]) * near[j]
                + splat(tap.weight[1]) * far[j]
            )
            old = potential[j]
            work[j], potential[j] = old + splat(2) * change, old + splat(relaxation) * change


cdef inline vec moved_flow(vec flow, vec drop, vec gap, vec relaxation) noexcept nogil:
    return flow + relaxation * (drop - larger(smaller(flow + drop, gap), -gap))


cdef void move_flows(
    const Levels* levels, const Level* level, real factor, Range slabs
) noexcept nogil:
    """In some slabs, step `flows` down the potential in `work`."""
    cdef const vec* f = level.work
    cdef const vec* gaps
    cdef vec* flow
    cdef vec rate, gap, here, there, relaxation = splat(factor)
    cdef Lines run
    cdef Py_ssize_t line, start, i, j, ahead, length, inner
    cdef int axis
    if slabs.first < slabs.last == level.n_slabs:
        copy_ghost(level, level.work, 1, False)
    for axis in range(levels.n_axes - 1):
        run, flow, gaps = lines_in(level, axis, slabs), level.flows[axis], level.spans[axis].gaps
        length, inner = level.spans[axis].length, level.spans[axis].inner
        rate = splat(level.spans[axis].rate)
        if axis and not levels.is_periodic[axis]:
            run.places.last -= 1
        for line in range(run.lines.first, run.lines.last):
            for i in range(run.places.first, run.places.last):
                start, gap = (line * length + i) * inner, rate * gaps[i]
                ahead = inner if axis == 0 or i + 1 < length else -i * inner
                if axis == 0:
                    for j in range(start, start + inner):
                        flow[j] = moved_flow(flow[j], f[j] - f[j + ahead], gap, relaxation)
                    continue
                for j in range(start, start + inner):
                    flow[j] = moved_flow(flow[j], rate * (f[j] - f[j + ahead]), gap, relaxation)

    axis = levels.n_axes - 1
    run, length = lines_in(level, axis, slabs), level.spans[axis].length
    gaps, rate = level.spans[axis].limits, splat(level.spans[axis].rate)
    for line in range(run.lines.first, run.lines.last):
        f, flow = level.work + line * length, level.flows[axis] + line * length
        here = f[0]
        for i in range(length - 1):
            there = f[i + 1]
            flow[i] = moved_flow(flow[i], rate * (here - there), gaps[i], relaxation)
            here = there
        if levels.is_periodic[axis]:
            i = length - 1
            flow[i] = moved_flow(flow[i], rate * (here - f[0]), gaps[i], relaxation)

    if levels.penalty:
        f, flow, here = level.work, level.flows[levels.n_axes], splat(level.ground_rate)
        gap = here * splat(levels.penalty)
        for j in range(slabs.first * level.slab, slabs.last * level.slab):
            flow[j] = moved_flow(flow[j], here * f[j], gap, relaxation)


cdef void step(
    const Team* team, const Levels* levels, Level* top, vec** scratch, double tau,
    real relaxation, bint absorbs,
) noexcept nogil:
    """Make one step on a whole level. `scratch` is two fields of the last level."""
    cdef Level* level = top
    cdef Py_ssize_t band
    cdef Range bands = claim_bands(team, top)
    for band in range(bands.first, bands.last):
        find_residual(levels, top, top.flows, 1 / tau, band_of(top, band))
        if levels.penalty and absorbs:
            absorb_residual(top.flows[levels.n_axes], top.work, cells_of(top, band))
    while level < levels.bottom:
        restrict(levels, level, claim_coarse_slabs(team, level))
        level += 1
    if team.rank == 0:
        solve_bottom(levels, top, scratch)
    while level > top + 1:
        level -= 1
        interpolate(
            levels, level, level[1].work, level.work, top.weights[level - top],
            claim_slabs(team, level),
        )
    move_potential(levels, top, relaxation, claim_slabs(team, top))
    bands = claim_bands(team, top)
    for band in range(bands.first, bands.last):
        move_flows(levels, top, relaxation, band_of(top, band))


cdef void make_steps(
    const Team* team, const Levels* levels, Level* top, vec** scratch, double tau,
    int count,
) noexcept nogil:
    """Over-relax all steps but the last, which leave no flow on slack edges."""
    cdef int k
    cdef bint is_plain, was_plain = False
    for k in range(count):
        is_plain = k + PLAIN_STEPS >= count or (
            levels.penalty and (k + 1) % STEPS_PER_ABSORPTION == 0
        )
        step(team, levels, top, scratch, tau, 1 if is_plain else RELAXATION, was_plain)
        was_plain = is_plain and k + PLAIN_STEPS < count
        if is_interrupted(team, top):
            return


cdef double choose_tau(
    const Team* team, const Levels* levels, const Level* level, double tau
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
            total += lane_total(squares) / (
                levels.mobility[i] ** 2 if i < levels.n_axes else level.ground_rate
            )
        sums_of(team, band)[0] = total
    total = team_total(team, level, 0) / (level.size * LANES * levels.n_axes)
    cdef double ratio = sqrt(total) / level.gap
    ratio *= FINE_STEP if level == levels.finest else COARSE_STEP
    if not 1e-20 < ratio * tau < 1e20:
        return tau
    cdef vec factor = splat(1 / ratio)
    for band in range(bands.first, bands.last):
        cells = cells_of(level, band)
        for i in range(levels.n_flows):
            for j in range(cells.first, cells.last):
                level.flows[i][j] = level.flows[i][j] * factor
    return tau * ratio
