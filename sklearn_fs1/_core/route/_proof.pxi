# The two bounds on W1 that a rough flow and potential give, and what makes them sound.
#
# Upper: the cost of the flow after a repair, plus an allowance for what float32 leaves
# or hides of an imbalance, carried across the whole grid.
#
# Lower: the value of a potential that is 1-Lipschitz without any rounding error. It is
# held as a *height* from 0 to twice `reach`, in multiples of a quantum so large that
# float32 subtracts them exactly. Its value is then summed in float64, from u and v.

cdef enum:
    N_CUTS = 4  # places at which rounding to whole gaps is tried
    SUM_LENGTH = 64  # vectors added in float32 before the sum moves to float64

cdef double ROUNDING = 2.0**-24

cdef struct Proof:
    vec* flows[MOST_AXES + 1]  # repaired, in units of tau
    vec* heights
    Passages slopes  # the gaps, in whole quanta
    double reach, quantum
    double stretch  # the most by which a slope exceeds its gap
    bint is_exact  # the slopes are the gaps, and `reach` is any penalty


cdef void place_proof(Proof* proof, const Levels* levels, Arena* arena) noexcept nogil:
    cdef int i
    for i in range(levels.n_flows):
        proof.flows[i] = take_field(arena, levels.finest)
    proof.heights = levels.finest.work
    place_passages(&proof.slopes, levels.finest, levels.n_axes, arena)


cdef void build_slopes(Proof* proof, const Levels* levels, const Pair* pair) noexcept nogil:
    cdef const Level* level = levels.finest
    cdef const Axis* axis
    cdef Py_ssize_t k
    cdef double slope
    cdef int i, exponent
    frexp(pair.penalty or pair.extent, &exponent)
    proof.quantum, proof.stretch = ldexp(1, exponent - 23), 1
    proof.reach = ldexp(1, exponent)
    if pair.penalty:
        proof.reach = <int64_t>(pair.penalty / proof.quantum) * proof.quantum
    proof.is_exact = not pair.penalty or proof.reach == pair.penalty
    cdef Rounding rounding = Rounding(1, 0.5) if pair.is_lattice else Rounding(proof.quantum, 0)
    for i in range(pair.n_axes):
        axis = pair.axes[i]
        spread_gaps(axis, &level.spans[i], i == 0, rounding, proof.slopes.edges[i])
        for k in range(axis.length):
            slope = rounded(axis.gaps[k], rounding)
            proof.is_exact &= slope == axis.gaps[k]
            if slope > axis.gaps[k]:
                proof.stretch = max(proof.stretch, slope / axis.gaps[k])
    link_segments(&proof.slopes, level)
    if level.n_slabs == 1:  # One sweep then serves both directions.
        for i in range(LANES):
            proof.slopes.from_segment[FORWARD][i] = smaller(
                proof.slopes.from_segment[FORWARD][i], proof.slopes.from_segment[BACKWARD][i]
            )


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


cdef double price_flows(const Levels* levels, vec** flows, Range slabs) noexcept nogil:
    """Return the cost of the finest level's `flows` in some slabs."""
    cdef const Level* level = levels.finest
    cdef const Span* span
    cdef Lines run
    cdef Py_ssize_t line, i
    cdef double cost = 0
    cdef vec penalty = splat(levels.penalty)
    cdef int axis
    for axis in range(levels.n_axes):
        span, run = &level.spans[axis], lines_in(level, axis, slabs)
        for line in range(run.lines.first, run.lines.last):
            if axis == levels.n_axes - 1:
                cost += price_run(flows[axis] + line * span.length, span.gaps, 1, span.length)
                continue
            for i in range(run.places.first, run.places.last):
                cost += price_run(
                    flows[axis] + (line * span.length + i) * span.inner, span.gaps + i, 0,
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
            absorb_residual(level.flows[levels.n_axes], level.work, cells_of(level, band))
    repair(team, levels, proof.flows)
    # Smoothing saves fewer steps the larger the grid, unless there is a penalty.
    cdef int _k, n_passes = 0 if level.is_shared or level.n_slabs == 1 else SMOOTHING_PASSES
    n_passes = n_passes or (levels.penalty > 0)
    bands = claim_bands(team, level)
    for band in range(bands.first, bands.last):
        add_flows(levels, proof.flows, cells_of(level, band))
        if not n_passes:  # while the band is in cache
            sums_of(team, band)[0] = price_flows(levels, proof.flows, band_of(level, band))
    if n_passes:
        for _k in range(n_passes):
            smooth_flows(team, levels, proof.flows)
        meet(team, level)
        for band in range(bands.first, bands.last):
            sums_of(team, band)[0] = price_flows(levels, proof.flows, band_of(level, band))
    return tau * team_total(team, level, 0)


cdef double find_imbalance(
    const Levels* levels, vec** flows, real per_tau, Range slabs
) noexcept nogil:
    """Bound the mass that `flows` leave unmoved in some slabs, rounding and all.

    Each operation errs by ROUNDING times its result at most, and no result exceeds the
    sum of the terms' magnitudes. The finest level's `potential` is left alone.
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
    return (
        cost * (1 + (SUM_LENGTH + 4) * ROUNDING) + fare * tau * team_total(team, level, 0)
    )


cdef void find_heights(const Team* team, const Levels* levels, Proof* proof) noexcept nogil:
    """Write `proof.heights`: the lowest 1-Lipschitz function above the potential."""
    cdef const Level* level = levels.finest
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
            sweep_other_axis(level, &proof.slopes, axis, wraps, x, x, slabs, FORWARD, True)
            sweep_other_axis(level, &proof.slopes, axis, wraps, x, x, slabs, BACKWARD, True)
    meet(team, level)
    cells = share_of(team, level, level.slab)
    sweep_first_axis(level, &proof.slopes, x, x, cells, FORWARD, True)
    if level.n_slabs > 1:
        sweep_first_axis(level, &proof.slopes, x, x, cells, BACKWARD, True)


# Rounding a height up to the end of a stretch, if it is past a cut within that stretch.
cdef struct Cut:
    double at, rise, gain


cdef Cut best_cut(
    const Team* team, const Level* level, const Proof* proof, double low, double high
) noexcept nogil:
    """Choose among cuts of the heights' fractions, and leave the whole parts' value."""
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

    cdef Cut best = Cut(low, high - low, -INFINITY)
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
    if is_lattice:
        lower.cuts[0] = best_cut(team, level, proof, 0, split) if split else Cut(0, 0, 0)
        lower.cuts[1] = best_cut(team, level, proof, split, 1)
        lower.value = (
            team_total(team, level, N_CUTS) + lower.cuts[0].gain + lower.cuts[1].gain
        )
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
    """Round in a way that keeps order and commutes with adding 1, so slopes still hold."""
    cdef vec whole, fraction
    cdef vec low = splat(cuts[0].at), low_rise = splat(cuts[0].rise)
    cdef vec high = splat(cuts[1].at), high_rise = splat(cuts[1].rise)
    cdef Py_ssize_t j
    for j in range(cells.first, cells.last):
        whole = truncated(heights[j])
        fraction = heights[j] - whole
        heights[j] = whole + (
            only(greater(fraction, low), low_rise) + only(greater(fraction, high), high_rise)
        )


cdef inline const real* lane_at(
    const Level* level, const vec* field, Py_ssize_t place
) noexcept nogil:
    """Find a place's section in a field. Its cells are LANES apart."""
    return <const real*>&field[place % level.n_slabs * level.slab] + place // level.n_slabs


cdef double prove_lower(
    const Team* team, const Levels* levels, Proof* proof, const Pair* pair, const Lower* lower
) noexcept nogil:
    """Round `proof.heights` as estimated, and return their value in float64."""
    cdef const Level* level = levels.finest
    cdef const real* heights
    cdef Range slabs, bands = claim_bands(team, level)
    cdef Py_ssize_t band, step, place, start, c
    cdef double total, line, reach = proof.reach
    cdef int segment
    for band in range(bands.first, bands.last):
        if pair.is_lattice:
            round_heights(proof.heights, lower.cuts, cells_of(level, band))
        slabs, total = band_of(level, band), 0
        for step in range(slabs.first, slabs.last):
            for segment in range(LANES):
                place = segment * level.n_slabs + step
                if place >= pair.axes[0].length:
                    break
                heights = <const real*>&proof.heights[step * level.slab] + segment
                start, line = place_offset(pair, place), 0
                for c in range(level.slab):
                    line += (heights[c * LANES] - reach) * mass_at(pair, start + pair.section[c])
                total += line
        sums_of(team, band)[0] = total
    return team_total(team, level, 0) / proof.stretch


cdef inline bint has_whole_heights(const Proof* proof, const Pair* pair) noexcept nogil:
    """Tell whether the heights were rounded to exactly the gaps and the penalty."""
    return pair.is_lattice and proof.is_exact
