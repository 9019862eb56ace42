# The lower bound: the value of a potential that is 1-Lipschitz without rounding error.
#
# It is held as a *height* from 0 to twice `reach`, in multiples of a quantum so large
# that float32 subtracts them exactly. Its value is summed in float64, from u and v.

cdef enum:
    N_CUTS = 4  # places at which rounding to whole gaps is tried


cdef void find_heights(
    const Team* team, const Levels* levels, Proof* proof
) noexcept nogil:
    """Write `proof.heights`: the lowest 1-Lipschitz function above the potential."""
    cdef const Level* level = levels.finest
    cdef const Passages* slopes = &proof.slopes
    cdef vec* x = proof.heights
    cdef const vec* potential = level.potential
    cdef vec per_quantum = splat(1 / proof.quantum), quantum = splat(proof.quantum)
    cdef vec middle = splat(proof.reach / proof.quantum), top = middle + middle
    cdef Range cells, slabs, bands = claim_bands(team, level)
    cdef Py_ssize_t band, j
    cdef int axis
    cdef bint wraps
    for band in range(bands.first, bands.last):
        cells, slabs = cells_of(level, band), band_of(level, band)
        for j in range(cells.first, cells.last):
            x[j] = quantum * truncated(
                smaller(larger(potential[j] * per_quantum + middle, splat(0)), top)
            )
        for axis in range(1, levels.n_axes):
            wraps = levels.is_periodic[axis]
            sweep_other_axis(level, slopes, axis, wraps, x, x, slabs, FORWARD, True)
            sweep_other_axis(level, slopes, axis, wraps, x, x, slabs, BACKWARD, True)
    meet(team, level)
    cells = share_of(team, level, level.slab)
    envelop_first_axis(level, slopes, x, cells, FORWARD)
    if level.n_slabs > 1:
        envelop_first_axis(level, slopes, x, cells, BACKWARD)


# Rounding a height up to the end of a stretch, if it is past a cut within that stretch.
cdef struct Cut:
    double at, rise
    double gain, base  # the value that it adds, and that of the heights' whole parts


cdef Cut best_cut(
    const Team* team, const Level* level, const Proof* proof, double low, double high
) noexcept nogil:
    """Choose among cuts of the heights' fractions, from `low` to `high`."""
    cdef vec[N_CUTS] gains, cuts
    cdef vec whole, fraction, mass, value, reach = splat(proof.reach)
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
            whole, mass = truncated(proof.heights[j]), level.mass[j]
            fraction, value = proof.heights[j] - whole, value + (whole - reach) * mass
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
    const Team* team, const Levels* levels, Proof* proof, bint is_lattice
) noexcept nogil:
    """Write `proof.heights`, and return their value in float32 and how to round them.

    Where the gaps are whole numbers, so are the heights of an optimal potential; with
    a penalty, counted from either of its two limits.
    """
    cdef const Level* level = levels.finest
    cdef Lower lower
    cdef Range cells, bands
    cdef Py_ssize_t band, j
    cdef vec value, reach = splat(proof.reach)
    cdef double split = 2 * proof.reach - <int64_t>(2 * proof.reach)
    find_heights(team, levels, proof)
    lower.cuts[0] = lower.cuts[1] = Cut(0, 0, 0, 0)
    if is_lattice:
        if split:
            lower.cuts[0] = best_cut(team, level, proof, 0, split)
        lower.cuts[1] = best_cut(team, level, proof, split, 1)
        lower.value = lower.cuts[1].base + lower.cuts[0].gain + lower.cuts[1].gain
        return lower
    bands = claim_bands(team, level)
    for band in range(bands.first, bands.last):
        cells, value = cells_of(level, band), splat(0)
        for j in range(cells.first, cells.last):
            value = value + (proof.heights[j] - reach) * level.mass[j]
        sums_of(team, band)[0] = lane_total(value)
    lower.value = team_total(team, level, 0)
    return lower


cdef void round_heights(vec* heights, const Cut* cuts, Range cells) noexcept nogil:
    """Round so as to keep order and commute with adding 1, which keeps the slopes."""
    cdef vec whole, fraction
    cdef vec low = splat(cuts[0].at), low_rise = splat(cuts[0].rise)
    cdef vec high = splat(cuts[1].at), high_rise = splat(cuts[1].rise)
    cdef Py_ssize_t j
    for j in range(cells.first, cells.last):
        whole = truncated(heights[j])
        fraction = heights[j] - whole
        heights[j] = whole + (
            only(greater(fraction, low), low_rise)
            + only(greater(fraction, high), high_rise)
        )


cdef double prove_lower(
    const Team* team, const Levels* levels, Proof* proof, const Pair* pair,
    const Lower* lower,
) noexcept nogil:
    """Round `proof.heights` as estimated, and return their value in float64."""
    cdef const Level* level = levels.finest
    cdef const real* heights
    cdef Range slabs, bands = claim_bands(team, level)
    cdef Py_ssize_t band, step, c
    cdef Reader reader
    cdef wide total, line, reach = wide_splat(proof.reach)
    cdef int half
    for band in range(bands.first, bands.last):
        if pair.is_lattice:
            round_heights(proof.heights, lower.cuts, cells_of(level, band))
        slabs, total = band_of(level, band), wide_splat(0)
        for step in range(slabs.first, slabs.last):
            for half in range(2):
                reader = reader_of(pair, level, step, half * WIDE_LANES)
                heights = <const real*>&proof.heights[step * level.slab]
                heights, line = heights + half * WIDE_LANES, wide_splat(0)
                for c in range(level.slab):
                    line = line + (load_widened(heights + c * LANES) - reach) * (
                        read_masses(&reader, pair.section[c])
                    )
                total = total + line
        sums_of(team, band)[0] = wide_total(total)
    return team_total(team, level, 0) / proof.stretch
