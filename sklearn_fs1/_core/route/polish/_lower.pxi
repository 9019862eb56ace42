# Towards the lower bound: a 1-Lipschitz potential, and about what it is worth.
#
# It is held as a *height* from 0 to twice `reach`, in multiples of a quantum so large
# that float32 subtracts them exactly. Rounding thus makes no edge too steep.

cdef enum:
    N_CUTS = 4  # places at which rounding to whole gaps is tried
    FLOAT32_BITS = 23
    SOURCES = 1  # the signs of their masses
    SINKS = -1
    ALL_CELLS = 0

cdef struct Heights:
    vec* cells
    Kernel slopes  # the gaps, in whole quanta
    double reach, quantum
    bint is_lattice


cdef void build_slopes(
    Heights* heights, const Level* level, const Pair* pair
) noexcept nogil:
    cdef int i, exponent
    frexp(pair.penalty or pair.extent, &exponent)
    heights.reach, heights.is_lattice = ldexp(1, exponent), pair.is_lattice
    heights.quantum = heights.reach / (1 << FLOAT32_BITS)
    cdef Rounding rounding = Rounding(heights.quantum, 0)
    if pair.penalty:
        heights.reach = rounded(pair.penalty, rounding)
    if pair.is_lattice:
        rounding = Rounding(1, 0.5)
    for i in range(pair.n_axes):
        spread_gaps(pair, i, rounding, heights.slopes.edges[i])
    cdef vec inside = splat(0)
    cdef Py_ssize_t step
    for step in range(level.n_slabs - 1):
        inside = inside + heights.slopes.edges[0][step]
    link_segments(
        &heights.slopes, inside, heights.slopes.edges[0][level.n_slabs - 1], True
    )


cdef void c_transform(
    const Team* team, const Levels* levels, Heights* heights, const vec* given,
    double middle, int sign, int side,
) noexcept nogil:
    """Write `heights`: the lowest 1-Lipschitz function above `middle + sign * given`.

    Only those cells count whose mass has the sign of `side`.
    """
    cdef const Level* level = levels.finest
    cdef const Kernel* slopes = &heights.slopes
    cdef vec* x = heights.cells
    cdef const vec* mass = level.mass
    cdef double per_quantum = 1 / heights.quantum
    cdef vec factor = splat(sign * per_quantum), shift = splat(middle * per_quantum)
    cdef vec quantum = splat(heights.quantum), zero = splat(0), wanted = splat(side)
    cdef vec quanta, top = splat(2 * heights.reach * per_quantum)
    cdef vec least = splat(-1 if side == ALL_CELLS else 0)
    cdef Range cells, slabs, bands = claim_bands(team, level)
    cdef Py_ssize_t band, j
    cdef int axis
    cdef bint wraps
    for band in range(bands.first, bands.last):
        cells, slabs = cells_of(level, band), band_of(level, band)
        for j in range(cells.first, cells.last):
            quanta = truncated(smaller(larger(given[j] * factor + shift, zero), top))
            x[j] = only(greater(mass[j] * wanted, least), quantum * quanta)
        for axis in range(1, levels.n_axes):
            wraps = levels.is_periodic[axis]
            sweep_other_axis(level, slopes, axis, wraps, x, x, slabs, FORWARD, True)
            sweep_other_axis(level, slopes, axis, wraps, x, x, slabs, BACKWARD, True)
    meet(team, level)
    cells = share_of(team, level, level.slab)
    envelop_first_axis(level, slopes, x, cells, FORWARD)
    envelop_first_axis(level, slopes, x, cells, BACKWARD)


cdef void find_heights(
    const Team* team, const Levels* levels, Heights* heights, bint is_for_finish
) noexcept nogil:
    """Write `heights`: the potential, made 1-Lipschitz so as to lose little value."""
    cdef const vec* potential = levels.finest.potential
    if is_for_finish:  # It needs fewer rounds if empty cells keep their potential.
        c_transform(team, levels, heights, potential, heights.reach, 1, ALL_CELLS)
    elif levels.finest == levels.bottom:  # So small a grid gains too little by two.
        c_transform(team, levels, heights, potential, heights.reach, 1, SOURCES)
    else:
        c_transform(team, levels, heights, potential, heights.reach, -1, SINKS)
        c_transform(
            team, levels, heights, heights.cells, 2 * heights.reach, -1, SOURCES
        )


# Rounding a height up to the end of a stretch, if it is past a cut within that stretch.
cdef struct Cut:
    double at, rise
    double gain, base  # the value that it adds, and that of the heights' whole parts


cdef Cut best_cut(
    const Team* team, const Level* level, const Heights* heights, double low,
    double high,
) noexcept nogil:
    """Choose among cuts of the heights' fractions, from `low` to `high`."""
    cdef vec[N_CUTS] gains, cuts
    cdef vec whole, fraction, mass, value, reach = splat(heights.reach)
    cdef Range cells, bands = claim_bands(team, level)
    cdef Py_ssize_t band, j
    cdef int k
    for k in range(N_CUTS):
        cuts[k] = splat(low + (high - low) * (k + 0.5) / N_CUTS)
    for band in range(bands.first, bands.last):
        cells, value = cells_of(level, band), splat(0)
        for k in range(N_CUTS):
            gains[k] = splat(0)
        for j in range(cells.first, cells.last):
            whole, mass = truncated(heights.cells[j]), level.mass[j]
            fraction, value = heights.cells[j] - whole, value + (whole - reach) * mass
            for k in range(N_CUTS):
                gains[k] = gains[k] + only(greater(fraction, cuts[k]), mass)
        for k in range(N_CUTS):
            sums_of(team, band)[k] = lane_total(gains[k])
        sums_of(team, band)[N_CUTS] = lane_total(value)

    cdef Cut best = Cut(low, high - low, -INFINITY, team_total(team, level, N_CUTS))
    cdef double gain
    for k in range(N_CUTS):
        gain = team_total(team, level, k) * best.rise
        if gain > best.gain:
            best.at, best.gain = lane(cuts[k], 0), gain
    return best


cdef struct Lower:
    double value
    Cut cuts[2]


cdef Lower estimate_lower(
    const Team* team, const Levels* levels, Heights* heights, bint is_for_finish
) noexcept nogil:
    """Write `heights`, and return their value in float32 and how to round them.

    Where the gaps are whole numbers, so are the heights of an optimal potential; with
    a penalty, counted from either of its two limits.
    """
    cdef const Level* level = levels.finest
    cdef Lower lower
    cdef Range cells, bands
    cdef Py_ssize_t band, j
    cdef vec value, reach = splat(heights.reach)
    cdef double split = 2 * heights.reach - <int64_t>(2 * heights.reach)
    find_heights(team, levels, heights, is_for_finish)
    lower.cuts[0] = lower.cuts[1] = Cut(0, 0, 0, 0)
    if heights.is_lattice:
        if split:
            lower.cuts[0] = best_cut(team, level, heights, 0, split)
        lower.cuts[1] = best_cut(team, level, heights, split, 1)
        lower.value = lower.cuts[1].base + lower.cuts[0].gain + lower.cuts[1].gain
        return lower
    bands = claim_bands(team, level)
    for band in range(bands.first, bands.last):
        cells, value = cells_of(level, band), splat(0)
        for j in range(cells.first, cells.last):
            value = value + (heights.cells[j] - reach) * level.mass[j]
        sums_of(team, band)[0] = lane_total(value)
    lower.value = team_total(team, level, 0)
    return lower


cdef void settle_heights(
    const Team* team, const Level* level, Heights* heights, const Lower* lower
) noexcept nogil:
    """Round them as estimated, and take `reach` off, to make them a potential.

    The rounding keeps order and commutes with adding 1, so it keeps the slopes.
    """
    cdef vec whole, fraction, reach = splat(heights.reach)
    cdef vec low = splat(lower.cuts[0].at), low_rise = splat(lower.cuts[0].rise)
    cdef vec high = splat(lower.cuts[1].at), high_rise = splat(lower.cuts[1].rise)
    cdef vec* x = heights.cells
    cdef Range slabs = claim_slabs(team, level)
    cdef Py_ssize_t j
    for j in range(slabs.first * level.slab, slabs.last * level.slab):
        whole = truncated(x[j]) if heights.is_lattice else x[j]
        fraction = x[j] - whole
        x[j] = (whole - reach) + (
            only(greater(fraction, low), low_rise)
            + only(greater(fraction, high), high_rise)
        )
