# The upper bound: the cost of the polish's flow after a repair.
#
# It is sound with an allowance for the imbalance that float32 leaves or hides, which
# may have to be carried across the whole grid.

cdef enum:
    SUM_LENGTH = 64  # vectors added in float32 before the sum moves to float64

cdef double ROUNDING = 2.0**-24


cdef inline double price_run(
    const vec* flow, const vec* gaps, Py_ssize_t gap_step, Py_ssize_t count
) noexcept nogil:
    cdef double total = 0
    cdef vec cost
    cdef Py_ssize_t j, start = 0
    while start < count:
        cost = splat(0)
        for j in range(start, min(start + SUM_LENGTH, count)):
            cost = cost + gaps[j * gap_step] * magnitude(flow[j])
        total += lane_total(cost)
        start += SUM_LENGTH
    return total


cdef double price_flows(
    const Levels* levels, vec** flows, Py_ssize_t band
) noexcept nogil:
    """Return the cost of the finest level's `flows` in a band."""
    cdef const Level* level = levels.finest
    cdef Range slabs = band_of(level, band)
    cdef const Span* span
    cdef Lines run
    cdef Py_ssize_t line, i
    cdef double cost = 0
    cdef vec penalty = splat(levels.penalty)
    cdef int axis
    for axis in range(levels.n_axes):
        span = &level.spans[axis]
        run = lines_in(level, axis, slabs)
        for line in range(run.lines.first, run.lines.last):
            if axis == levels.n_axes - 1:
                cost += price_run(
                    flows[axis] + line * span.length, span.gaps, 1, span.length
                )
                continue
            for i in range(run.places.first, run.places.last):
                cost += price_run(
                    flows[axis] + (line * span.length + i) * span.inner, span.gaps + i,
                    0,
                    span.inner,
                )
    if levels.penalty:
        cost += price_run(
            flows[levels.n_axes] + slabs.first * level.slab, &penalty, 0,
            (slabs.last - slabs.first) * level.slab,
        )
    return cost


cdef void add_flows(const Levels* levels, vec** flows, Range cells) noexcept nogil:
    """Add the finest level's own flows to `flows`."""
    cdef const vec* own
    cdef vec* total
    cdef Py_ssize_t j
    cdef int i
    for i in range(levels.n_flows):
        own, total = levels.finest.flows[i], flows[i]
        for j in range(cells.first, cells.last):
            total[j] = total[j] + own[j]


cdef double estimate_upper(
    const Team* team, const Levels* levels, Proof* proof, double tau
) noexcept nogil:
    """Write `proof.flows`, and return their cost. It spoils `proof.heights`."""
    cdef const Level* level = levels.finest
    cdef Range bands = claim_bands(team, level)
    cdef Py_ssize_t band
    for band in range(bands.first, bands.last):
        find_residual(levels, level, <vec**>level.flows, 1 / tau, band_of(level, band))
        if levels.penalty:
            absorb_residual(
                level.flows[levels.n_axes], level.work, cells_of(level, band)
            )
    repair(team, levels, proof.flows)
    # Smoothing saves fewer steps the larger the grid, unless there is a penalty.
    cdef int _k, n_passes = levels.penalty > 0
    if level.size < SHARED_VECTORS:
        n_passes = SMOOTHING_PASSES
    bands = claim_bands(team, level)
    for band in range(bands.first, bands.last):
        add_flows(levels, proof.flows, cells_of(level, band))
        if not n_passes:  # while the band is in cache
            sums_of(team, band)[0] = price_flows(levels, proof.flows, band)
    if n_passes:
        for _k in range(n_passes):
            smooth_flows(team, levels, proof.flows)
        meet(team, level)
        for band in range(bands.first, bands.last):
            if levels.penalty:
                bypass_long_edges(levels, proof.flows, band_of(level, band))
            sums_of(team, band)[0] = price_flows(levels, proof.flows, band)
    return tau * team_total(team, level, 0)


cdef double find_imbalance(
    const Levels* levels, vec** flows, real per_tau, Range slabs
) noexcept nogil:
    """Bound the mass that `flows` leave unmoved in some slabs, rounding and all.

    Each operation errs by ROUNDING times its result at most, and no result exceeds the
    sum of the terms' magnitudes.
    """
    cdef const Level* level = levels.finest
    cdef Py_ssize_t[MOST_AXES] places, backs
    cdef const Span* span
    cdef vec residual, term, sizes, bound = splat(0)
    cdef vec allowance = splat((levels.n_flows + 4) * ROUNDING)
    cdef Py_ssize_t start, i, first, length
    cdef int axis, last = levels.n_axes - 1
    if slabs.first == 0:
        copy_ghost(level, flows[0], -1, False)
    for axis in range(last):
        places[axis], backs[axis] = 0, -level.slab
    start, length = slabs.first * level.slab, level.spans[last].length
    while start < slabs.last * level.slab:
        for axis in range(1, last):
            span = &level.spans[axis]
            backs[axis] = span.inner * (-1 if places[axis] else span.length - 1)
        for i in range(start, start + length):
            residual = level.mass[i] * splat(per_tau)
            term = flows[last][i] - flows[last][i - 1 if i > start else i + length - 1]
            residual, sizes = residual - term, magnitude(residual) + magnitude(term)
            for axis in range(last):
                term = flows[axis][i] - flows[axis][i + backs[axis]]
                residual, sizes = residual - term, sizes + magnitude(term)
            if levels.penalty:
                term = flows[last + 1][i]
                residual, sizes = residual - term, sizes + magnitude(term)
            bound = bound + (magnitude(residual) + allowance * sizes)
        start += length
        for axis in range(last - 1, 0, -1):
            places[axis] = (places[axis] + 1) % level.spans[axis].length
            if places[axis]:
                break
    return lane_total(bound) * (1 + 2 * ROUNDING * level.band * level.slab)


cdef double prove_upper(
    const Team* team, const Levels* levels, Proof* proof, const Pair* pair, double tau,
    double cost,
) noexcept nogil:
    """Turn the `cost` of `proof.flows` into a sound bound."""
    cdef const Level* level = levels.finest
    cdef Range bands = claim_bands(team, level)
    cdef Py_ssize_t band
    for band in range(bands.first, bands.last):
        sums_of(team, band)[0] = find_imbalance(
            levels, proof.flows, 1 / tau, band_of(level, band)
        )
    # Half of what is unmoved is surplus. With a penalty, all of it can be destroyed.
    cdef double fare = pair.penalty or pair.extent / 2
    cdef double unmoved = tau * team_total(team, level, 0)
    return cost * (1 + (SUM_LENGTH + 4) * ROUNDING) + fare * unmoved
