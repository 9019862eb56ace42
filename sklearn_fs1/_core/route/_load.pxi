# Putting a pair's gaps and masses on its levels.

# To multiples of a positive `quantum`, after adding a share of it.
cdef struct Rounding:
    double quantum, share


cdef inline double rounded(double gap, Rounding rounding) noexcept nogil:
    if gap >= rounding.quantum * 2.0**52:
        return gap
    return <int64_t>(gap / rounding.quantum + rounding.share) * rounding.quantum


cdef void spread_gaps(
    const Axis* axis, const Span* span, bint is_cut, Rounding rounding, vec* out
) noexcept nogil:
    """Put an axis's gaps in vectors, with the padding before the closing one."""
    cdef Py_ssize_t k, step, last = axis.length - 1
    cdef double gap
    cdef int segment
    for segment in range(LANES if is_cut else 1):
        for step in range(span.length):
            k = segment * span.length + step
            gap = axis.gaps[k] if k < last else 0
            if step == span.length - 1 and (segment == LANES - 1 or not is_cut):
                gap = axis.gaps[last]
            if is_cut:
                (<real*>&out[step])[segment] = rounded(gap, rounding)
            else:
                out[step] = splat(rounded(gap, rounding))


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
        spread_gaps(
            pair.axes[i], &level.spans[i], i == 0, Rounding(0, 0), level.spans[i].gaps
        )
    level.gap = pair.axes[0].mean_gap or pair.extent
    while level < levels.bottom:
        coarsen_gaps(level, levels.n_axes)
        level += 1
        level.gap = levels.finest.gap * width_of(level, levels.finest, 0)

    cdef double least_gap
    levels.still = NULL
    while levels.penalty and level >= levels.finest:
        least_gap = level.gap / greatest_rate(level, levels.n_axes)
        if level.is_whole and least_gap >= STILL_GAP * levels.penalty:
            levels.still = level
        level -= 1


# Where some neighbouring lanes of a slab find their masses, in float64.
cdef struct Reader:
    const double* u
    const double* v
    double noise
    Py_ssize_t starts[WIDE_LANES]
    wide surplus_factor, deficit_factor  # 0 in the padding


cdef inline Reader reader_of(
    const Pair* pair, const Level* level, Py_ssize_t step, int first_lane
) noexcept nogil:
    cdef Reader reader
    cdef Py_ssize_t place, n_places = pair.axes[0].length
    cdef wide places
    cdef int k
    reader.u, reader.v, reader.noise = pair.u, pair.v, pair.noise
    places = wide_splat(0)
    for k in range(WIDE_LANES):
        place = (first_lane + k) * level.n_slabs + step
        reader.starts[k] = place_offset(pair, min(place, n_places - 1))
        set_lane(places, k, place)
    reader.surplus_factor = kept_if_above(
        wide_splat(pair.surplus_factor), wide_splat(n_places), places
    )
    reader.deficit_factor = kept_if_above(
        wide_splat(pair.deficit_factor), wide_splat(n_places), places
    )
    return reader


cdef inline wide read_masses(const Reader* reader, Py_ssize_t offset) noexcept nogil:
    """`mass_at`, in each of the lanes."""
    cdef const double* u = reader.u + offset
    cdef const double* v = reader.v + offset
    cdef wide d = differences(
        gather(u, reader.starts), gather(v, reader.starts), reader.noise
    )
    cdef wide size = wide_magnitude(d)
    return (d + size) * reader.surplus_factor + (d - size) * reader.deficit_factor


cdef void load_masses(const Pair* pair, const Level* level, Range slabs) noexcept nogil:
    """Write `level.mass` from the pair."""
    cdef const Py_ssize_t* section = pair.section
    cdef Py_ssize_t step, c, slab = level.slab
    cdef Reader reader
    cdef real* masses
    cdef int half
    for step in range(slabs.first, slabs.last):
        for half in range(2):
            reader = reader_of(pair, level, step, half * WIDE_LANES)
            masses = <real*>&level.mass[step * slab] + half * WIDE_LANES
            for c in range(slab):
                store_narrowed(masses + c * LANES, read_masses(&reader, section[c]))
