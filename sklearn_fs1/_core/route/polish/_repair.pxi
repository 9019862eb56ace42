# Flows that move a given mass exactly, by halving.
#
# Sum the mass over pairs of cells, move those sums on the next level, share its
# flows out evenly, and balance each pair across its own edge. That repairs what the
# polish leaves unmoved, and carries a coarse solution to the next finer level.

cdef void restrict_masses(
    const Level* level, const vec* fine, vec* coarse, Range slabs
) noexcept nogil:
    """Write some slabs of the next level's `coarse` from `fine`."""
    cdef int axis = level.halved
    cdef Lines run = lines_in(level + 1, axis, slabs)
    cdef Py_ssize_t line, i, j, n = level.spans[axis].length
    cdef Py_ssize_t inner = level.spans[axis].inner, m = level[1].spans[axis].length
    cdef const vec* source
    cdef vec* target
    for line in range(run.lines.first, run.lines.last):
        source, target = fine + line * n * inner, coarse + line * m * inner
        if inner == 1:
            for i in range(run.places.first, min(run.places.last, n // 2)):
                target[i] = source[2 * i] + source[2 * i + 1]
        else:
            for i in range(run.places.first, min(run.places.last, n // 2)):
                for j in range(i * inner, (i + 1) * inner):
                    target[j] = source[j + i * inner] + source[j + (i + 1) * inner]
        if n % 2 and run.places.first < run.places.last == m:
            for j in range(inner):
                target[(m - 1) * inner + j] = source[(n - 1) * inner + j]


cdef inline void share_line(
    const vec* coarse, vec* fine, Range pairs, Py_ssize_t inner
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef vec half
    for i in range(pairs.first, pairs.last):
        for j in range(i * inner, (i + 1) * inner):
            half = splat(0.5) * coarse[j]
            fine[j + i * inner] = fine[j + (i + 1) * inner] = half


cdef inline void balance_line(
    const vec* coarse, vec* fine, const vec* mass, real per_tau, Range pairs,
    Py_ssize_t inner, Py_ssize_t before_first,
) noexcept nogil:
    cdef Py_ssize_t i, j, first, back
    cdef vec out
    for i in range(pairs.first, pairs.last):
        back = -inner if i else before_first
        for j in range(i * inner, (i + 1) * inner):
            first, out = j + i * inner, coarse[j]
            fine[first] = splat(0.5) * (
                (coarse[j + back] + out)
                + splat(per_tau) * (mass[first] - mass[first + inner])
            )
            fine[first + inner] = out


cdef void prolong_flows(
    const Levels* levels, const Level* level, const vec* mass, real per_tau,
    vec** flows, Range slabs,
) noexcept nogil:
    """From some slabs of the next level's flows, write `flows` that move `mass`."""
    cdef int i, axis = level.halved
    cdef Lines run = lines_in(level + 1, axis, slabs)
    cdef Py_ssize_t line, j, n = level.spans[axis].length
    cdef Py_ssize_t inner = level.spans[axis].inner, m = level[1].spans[axis].length
    cdef Py_ssize_t before_first = (m - 1) * inner if axis else -inner
    cdef Range pairs = Range(run.places.first, min(run.places.last, n // 2))
    cdef const vec* coarse
    cdef const vec* own
    cdef vec* fine
    if axis == 0 and slabs.first == 0 < slabs.last:
        copy_ghost(level + 1, level[1].flows[0], -1, False)
    for i in range(levels.n_flows):
        for line in range(run.lines.first, run.lines.last):
            coarse = level[1].flows[i] + line * m * inner
            fine, own = flows[i] + line * n * inner, mass + line * n * inner
            if i == axis and inner == 1:  # compiled for that constant
                balance_line(coarse, fine, own, per_tau, pairs, 1, before_first)
            elif i == axis:
                balance_line(coarse, fine, own, per_tau, pairs, inner, before_first)
            elif inner == 1:
                share_line(coarse, fine, pairs, 1)
            else:
                share_line(coarse, fine, pairs, inner)
            if n % 2 and run.places.first < run.places.last == m:
                for j in range(inner):
                    fine[(n - 1) * inner + j] = coarse[(m - 1) * inner + j]


cdef void level_out(const Levels* levels, vec** flows) noexcept nogil:
    """Write `flows` that move the last level's `work`, by levelling axis after axis."""
    cdef const Level* level = levels.bottom
    cdef const Span* span
    cdef vec* left = level.work
    cdef vec mean, flow
    cdef Py_ssize_t line, i, j, start
    cdef int axis
    for axis in range(levels.n_axes - 1, 0, -1):
        span = &level.spans[axis]
        for line in range(span.outer):
            for j in range(span.inner):
                start = line * span.length * span.inner + j
                mean = flow = splat(0)
                for i in range(span.length):
                    mean = mean + left[start + i * span.inner]
                mean = mean * splat(1.0 / span.length)
                for i in range(span.length):
                    flow = flow + (left[start + i * span.inner] - mean)
                    flows[axis][start + i * span.inner] = flow
                    left[start + i * span.inner] = mean
                flows[axis][start + (span.length - 1) * span.inner] = splat(0)

    # All vectors are alike by now.
    cdef vec across = splat(0), rest = splat(lane_total(left[0]) / LANES)
    mean = left[0] - rest
    for i in range(LANES - 1):
        flow = splat(lane(mean, i))
        across = across + only(greater(lane_numbers(), splat(i - 1)), flow)
    across = only(greater(splat(LANES - 1), lane_numbers()), across)
    for j in range(level.size):
        flows[0][j] = across
        if levels.penalty:
            flows[levels.n_axes][j] = rest


cdef void destroy_in_place(
    const Levels* levels, const Level* level, const vec* mass, vec** flows, Range slabs
) noexcept nogil:
    """In some slabs, write `flows` that move nothing and destroy all of `mass`."""
    cdef Py_ssize_t first = slabs.first * level.slab
    cdef size_t n_bytes = (slabs.last - slabs.first) * level.slab * sizeof(vec)
    cdef int axis
    for axis in range(levels.n_axes):
        memset(flows[axis] + first, 0, n_bytes)
    memcpy(flows[levels.n_axes] + first, mass + first, n_bytes)


cdef inline void absorb(vec* destroyed, vec* residual) noexcept nogil:
    """Where mass is made or destroyed anyway, a little more is the best repair."""
    cdef vec least = splat(ABSORBING_SHARE) * magnitude(residual[0])
    cdef vec absorbed = only(greater(magnitude(destroyed[0]), least), residual[0])
    destroyed[0], residual[0] = destroyed[0] + absorbed, residual[0] - absorbed


cdef void absorb_residual(vec* destroyed, vec* residual, Range cells) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(cells.first, cells.last):
        absorb(&destroyed[j], &residual[j])


cdef inline void ride(vec* flow, vec* here, vec* there, vec sign) noexcept nogil:
    """Pass a residual on to a neighbour, if the edge's `flow` is the larger."""
    cdef vec sent = only(greater(magnitude(flow[0]), magnitude(here[0])), here[0])
    flow[0], here[0], there[0] = flow[0] + sign * sent, here[0] - sent, there[0] + sent


cdef void absorb_along_lines(const Levels* levels, Range slabs) noexcept nogil:
    """Let the residual ride the last axis's flows to a cell that absorbs it."""
    cdef const Level* level = levels.finest
    cdef vec* ground = level.flows[levels.n_axes]
    cdef vec* along = level.flows[levels.n_axes - 1]
    cdef vec* residual = level.work
    cdef Py_ssize_t j, first = slabs.first * level.slab
    while first < slabs.last * level.slab:
        for j in range(first, first + level.line - 1):
            absorb(&ground[j], &residual[j])
            ride(&along[j], &residual[j], &residual[j + 1], splat(1))
        for j in range(first + level.line - 1, first, -1):
            absorb(&ground[j], &residual[j])
            ride(&along[j - 1], &residual[j], &residual[j - 1], splat(-1))
        absorb(&ground[first], &residual[first])
        first += level.line


cdef void absorb_net(const Team* team, const Levels* levels) noexcept nogil:
    """Share the residual's total among the cells, by what each destroys or makes."""
    cdef const Level* level = levels.finest
    cdef vec* ground = level.flows[levels.n_axes]
    cdef vec net, size, amount
    cdef Range cells, bands = claim_bands(team, level)
    cdef Py_ssize_t band, j
    for band in range(bands.first, bands.last):
        cells, net, size = cells_of(level, band), splat(0), splat(0)
        for j in range(cells.first, cells.last):
            net, size = net + level.work[j], size + magnitude(ground[j])
        sums_of(team, band)[0] = lane_total(net)
        sums_of(team, band)[1] = lane_total(size)
    cdef double share = team_total(team, level, 0) / team_total(team, level, 1)
    for band in range(bands.first, bands.last if fabs(share) < 1 else 0):
        cells = cells_of(level, band)
        for j in range(cells.first, cells.last):
            amount = splat(share) * magnitude(ground[j])
            ground[j], level.work[j] = ground[j] + amount, level.work[j] - amount


cdef void repair(const Team* team, const Levels* levels, vec** flows) noexcept nogil:
    """Write `flows` that move the finest level's `work`. Other levels are scratch."""
    cdef Level* level = levels.finest
    while level < levels.bottom and level != levels.grounded:
        restrict_masses(
            level, level.work, level[1].work, claim_coarse_slabs(team, level)
        )
        level += 1
    cdef vec** coarsest = flows if level == levels.finest else <vec**>level.flows
    if level == levels.grounded:
        destroy_in_place(levels, level, level.work, coarsest, claim_slabs(team, level))
    elif team.rank == 0:
        level_out(levels, coarsest)
    while level > levels.finest:
        level -= 1
        prolong_flows(
            levels, level, level.work, 1,
            flows if level == levels.finest else <vec**>level.flows,
            claim_coarse_slabs(team, level),
        )
