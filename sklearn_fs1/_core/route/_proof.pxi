# What the two bounds are made of: a flow that balances, and a Lipschitz potential.

cdef struct Proof:
    vec* flows[MOST_AXES + 1]  # repaired, in units of tau
    vec* heights
    Passages slopes  # the gaps, in whole quanta
    double reach, quantum
    double stretch  # the most by which a slope exceeds its gap
    bint is_whole  # the gaps and any penalty are met exactly, by rounded heights


cdef void place_proof(Proof* proof, const Levels* levels, Arena* arena) noexcept nogil:
    cdef int i
    for i in range(levels.n_flows):
        proof.flows[i] = take_field(arena, levels.finest)
    proof.heights = levels.finest.work
    place_passages(&proof.slopes, levels.finest, levels.n_axes, arena)


cdef void build_slopes(
    Proof* proof, const Levels* levels, const Pair* pair
) noexcept nogil:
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
    proof.is_whole = pair.is_lattice and pair.penalty in (0, proof.reach)
    cdef Rounding rounding = Rounding(proof.quantum, 0)
    if pair.is_lattice:
        rounding = Rounding(1, 0.5)
    for i in range(pair.n_axes):
        axis = pair.axes[i]
        spread_gaps(axis, &level.spans[i], i == 0, rounding, proof.slopes.edges[i])
        for k in range(axis.length):
            slope = rounded(axis.gaps[k], rounding)
            proof.is_whole &= slope == axis.gaps[k]
            if slope > axis.gaps[k]:
                proof.stretch = max(proof.stretch, slope / axis.gaps[k])
    link_segments(&proof.slopes, level)
    if level.n_slabs == 1:  # One sweep then serves both directions.
        for i in range(LANES):
            proof.slopes.from_segment[FORWARD][i] = smaller(
                proof.slopes.from_segment[FORWARD][i],
                proof.slopes.from_segment[BACKWARD][i],
            )
