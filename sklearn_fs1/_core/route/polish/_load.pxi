# Putting a pair's gaps and masses on its levels.

# To multiples of a positive `quantum`, after adding a share of it.
cdef struct Rounding:
    double quantum, share


cdef inline double rounded(double gap, Rounding rounding) noexcept nogil:
    if gap >= rounding.quantum * 2.0**52:
        return gap
    return <int64_t>(gap / rounding.quantum + rounding.share) * rounding.quantum


cdef void spread_gaps(
    const Pair* pair, int axis, Rounding rounding, vec* out
) noexcept nogil:
    """Put an axis's gaps in vectors."""
    cdef Py_ssize_t k
    cdef int segment
    if axis:
        for k in range(pair.axes[axis].length):
            out[k] = splat(rounded(pair.axes[axis].gaps[k], rounding))
        return
    for segment in range(LANES):
        for k in range(pair.n_slabs):
            (<real*>&out[k])[segment] = rounded(
                padded_gap(pair, segment * pair.n_slabs + k), rounding
            )


cdef void coarsen_gaps(Level* fine, int n_axes) noexcept nogil:
    """Give the next level the gaps between the centres of its cells."""
    cdef const Span* span
    cdef vec* coarse
    cdef vec inside, beyond
    cdef Py_ssize_t j
    cdef int axis
    for axis in range(n_axes):
        span, coarse = &fine.spans[axis], fine[1].spans[axis].gaps
        if axis != fine.halved:
            memcpy(coarse, span.gaps, span.length * sizeof(vec))
            continue
        beyond = rotate(span.gaps[0], -1)
        for j in range(fine[1].spans[axis].length - 1, -1, -1):
            inside = span.gaps[2 * j] if 2 * j + 1 < span.length else splat(0)
            coarse[j] = (
                span.gaps[min(2 * j + 1, span.length - 1)]
                + (inside + beyond) * splat(0.5)
            )
            beyond = inside


cdef void fill_gaps(Levels* levels, const Pair* pair) noexcept nogil:
    cdef Level* level = levels.finest
    cdef int i
    for i in range(pair.n_axes):
        spread_gaps(pair, i, Rounding(0, 0), level.spans[i].gaps)
    level.gap = pair.axes[0].mean_gap or pair.extent
    while level < levels.bottom:
        coarsen_gaps(level, levels.n_axes)
        level += 1
        level.gap = levels.finest.gap * width_of(level, levels.finest, 0)

    cdef double least_gap, limit
    levels.grounded = NULL
    while levels.penalty and level >= levels.finest:
        least_gap = level.gap / greatest_rate(level, levels.n_axes)
        limit = GROUNDED_GAP if level > levels.finest else GROUNDED_FINEST_GAP
        if level.is_whole and least_gap >= limit * levels.penalty:
            levels.grounded = level
        level -= 1


cdef void load_masses(const Pair* pair, const Level* level, Range slabs) noexcept nogil:
    cdef const wide* masses = <const wide*>pair.masses
    cdef real* out = <real*>level.mass
    cdef Py_ssize_t j
    for j in range(2 * slabs.first * level.slab, 2 * slabs.last * level.slab):
        store_narrowed(out + j * WIDE_LANES, masses[j])
