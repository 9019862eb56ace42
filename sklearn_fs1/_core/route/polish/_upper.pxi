# Towards the upper bound: the polish's flow after a repair, and about what it costs.

cdef enum:
    SUM_LENGTH = 64  # vectors added in float32 before the sum moves to float64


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
                    0, span.inner,
                )
    if levels.penalty:
        cost += price_run(
            flows[levels.n_axes] + slabs.first * level.slab, &penalty, 0,
            (slabs.last - slabs.first) * level.slab,
        )
    return cost


cdef double price_iterate(const Team* team, const Levels* levels) noexcept nogil:
    """Return what the finest level's own flows cost, before any repair."""
    cdef Range bands = claim_bands(team, levels.finest)
    cdef Py_ssize_t band
    for band in range(bands.first, bands.last):
        sums_of(team, band)[0] = price_flows(levels, <vec**>levels.finest.flows, band)
    return team_total(team, levels.finest, 0)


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


cdef void fold_padding(const Pair* pair, vec** flows) noexcept nogil:
    """Add the padding's flows to the last row's, where opposite ones cancel."""
    cdef Py_ssize_t row, j, end = pair.n_slabs * LANES - 1
    cdef real* before
    cdef real* padding
    cdef int i
    for i in range(pair.n_flows):
        for row in range(end, pair.axes[0].length - 1, -1):
            before = <real*>flows[i] + pair.offsets[0][row - 1]
            padding = <real*>flows[i] + pair.offsets[0][row]
            for j in range(pair.slab // LANES):
                j *= LANES
                if i:
                    before[j], padding[j] = before[j] + padding[j], 0
                else:  # Only what closes the axis still passes through.
                    before[j] = padding[j]


cdef double smoothed_cost(
    const Team* team, const Levels* levels, vec** flows, bint smooths
) noexcept nogil:
    cdef Py_ssize_t band
    if smooths:
        smooth_flows(team, levels, flows)
    meet(team, levels.finest)
    if team.rank == 0:
        fold_padding(levels.pair, flows)
    cdef Range bands = claim_bands(team, levels.finest)
    for band in range(bands.first, bands.last):
        if levels.penalty:
            bypass_long_edges(levels, flows, band_of(levels.finest, band))
        sums_of(team, band)[0] = price_flows(levels, flows, band)
    return team_total(team, levels.finest, 0)


cdef double estimate_upper(
    const Team* team, const Levels* levels, vec** flows, double tau, double enough,
    double hope,
) noexcept nogil:
    """Write the repaired `flows`, in units of `tau`, and return their cost.

    They are smoothed for as long as that may bring it down to `enough`. The first
    pass is expected to gain `hope`.
    """
    cdef const Level* level = levels.finest
    cdef Range bands = claim_bands(team, level)
    cdef Py_ssize_t band
    for band in range(bands.first, bands.last):
        find_residual(levels, level, <vec**>level.flows, 1 / tau, band_of(level, band))
        if levels.penalty:
            absorb_along_lines(levels, band_of(level, band))
    if levels.penalty:
        absorb_net(team, levels)
    repair(team, levels, flows)
    bands = claim_bands(team, level)
    for band in range(bands.first, bands.last):
        add_flows(levels, flows, cells_of(level, band))
    cdef double before, cost
    cost = tau * smoothed_cost(team, levels, flows, levels.penalty > 0)
    while enough < cost < enough + hope:
        before, cost = cost, tau * smoothed_cost(team, levels, flows, True)
        hope = SMOOTHING_HOPE * (before - cost)
    return cost
