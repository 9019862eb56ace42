# A pair's grid in float32 vectors, and its ever coarser copies.
#
# Fields are laid out as `_pair.pxd` draws, and have a *ghost* slab before and after
# them, where the neighbouring lanes' cells can be copied. Each level halves one axis of
# the level before. Once the axes have had their turn the level is *whole*: a coarser
# copy of the problem. The last level, the *bottom*, is one slab.

cdef enum:
    BAND_VECTORS = 256  # a band of slabs stays in the first cache
    SHARED_VECTORS = 4096  # from here on, threads gain by sharing a level
    LONGEST_BOTTOM = 16

# A field, seen along one axis, is an array (slabs or 1, outer, length, inner).
cdef struct Span:
    Py_ssize_t outer, length, inner
    vec* gaps  # after each position
    double rate  # the polish's step on these edges, over that on the first axis's

# The two coarse cells that make a fine one, and the four that it is the other way.
# Offsets are in bytes from the start of the line.
cdef struct TwoTaps:
    Py_ssize_t offset[2]
    real weight[2]

cdef struct FourTaps:
    Py_ssize_t offset[4]
    real weight[4]

cdef struct Level:
    Py_ssize_t n_slabs
    Py_ssize_t line, slab, size  # in vectors; a line runs along the last axis
    Py_ssize_t band, n_bands
    bint is_whole, is_shared
    int halved  # the axis that the next level halves
    TwoTaps* from_coarse
    FourTaps* from_fine

    vec* mass
    vec* potential
    vec* work  # a residual, and then what is made from it
    # Per axis, from each cell to the next. After them, what each cell destroys.
    vec* flows[MOST_AXES + 1]
    Span spans[MOST_AXES]

    # On whole levels, the constants of the polish
    double gap  # the mean on the first axis
    vec* limits  # the last axis's gaps times its rate
    real ground_rate  # the step of destroyed mass, over that of a flow
    real* weights  # in the preconditioner, of this level and each below it
    vec* gains  # in the preconditioner, of the last level's smooth modes

cdef struct Levels:
    const Pair* pair
    Level* finest
    Level* bottom
    Level* grounded  # the first whose gaps make moving dearer than the penalty, if any
    int n_axes, n_flows
    bint is_periodic[MOST_AXES]
    real penalty
    real mobility[MOST_AXES]  # rate times mean gap, over that of the first axis

cdef struct Range:
    Py_ssize_t first, last

# The lines along an axis that lie in some slabs, and the positions on them.
cdef struct Lines:
    Range lines, places


cdef inline Lines lines_in(const Level* level, int axis, Range slabs) noexcept nogil:
    cdef Py_ssize_t outer = level.spans[axis].outer
    if axis == 0:
        return Lines(Range(0, 1), slabs)
    return Lines(
        Range(slabs.first * outer, slabs.last * outer),
        Range(0, level.spans[axis].length),
    )


cdef inline Py_ssize_t position_of(const Span* span, Py_ssize_t index) noexcept nogil:
    return <unsigned int>index // <unsigned int>span.inner % <unsigned int>span.length


cdef inline Range band_of(const Level* level, Py_ssize_t band) noexcept nogil:
    return Range(band * level.band, min((band + 1) * level.band, level.n_slabs))


cdef inline Range cells_of(const Level* level, Py_ssize_t band) noexcept nogil:
    cdef Range slabs = band_of(level, band)
    return Range(slabs.first * level.slab, slabs.last * level.slab)


cdef inline vec lane_numbers() noexcept nogil:
    cdef vec numbers = splat(0)
    cdef int i
    for i in range(LANES):
        set_lane(numbers, i, i)
    return numbers


cdef inline void copy_ghost(
    const Level* level, vec* field, int direction, bint mirror
) noexcept nogil:
    """Fill the slab before a field (-1) or after it (1) from the neighbouring lanes.

    With `mirror`, the end of the axis sees itself rather than the other end.
    """
    cdef Py_ssize_t j, slab = level.slab, last = level.size - slab
    cdef vec* ghost = field + (level.size if direction > 0 else -slab)
    cdef const vec* beyond = field + (0 if direction > 0 else last)
    cdef const vec* own = field + (last if direction > 0 else 0)
    cdef mask is_end = (
        greater(lane_numbers(), splat(LANES - 2)) if direction > 0
        else greater(splat(1), lane_numbers())
    )
    if mirror:
        for j in range(slab):
            ghost[j] = choose(is_end, own[j], rotate(beyond[j], -direction))
    else:
        for j in range(slab):
            ghost[j] = rotate(beyond[j], -direction)


cdef void measure_level(Level* level, int n_axes) noexcept nogil:
    """Derive a level's sizes from the lengths of its axes."""
    cdef Py_ssize_t inner = 1, outer = 1
    cdef int axis
    for axis in range(n_axes - 1, -1, -1):
        level.spans[axis].inner = inner
        inner *= level.spans[axis].length
    for axis in range(1, n_axes):
        level.spans[axis].outer = outer
        outer *= level.spans[axis].length
    level.n_slabs, level.slab, level.size = level.spans[0].length, outer, inner
    level.line = level.spans[n_axes - 1].length
    level.band = max(BAND_VECTORS // level.slab, 1)
    level.n_bands = (level.n_slabs - 1) // level.band + 1
    level.is_shared = level.size >= SHARED_VECTORS and level.n_slabs > 1


cdef Level* halve(Level* fine, int halved, int n_axes) noexcept nogil:
    cdef Level* coarse = fine + 1
    cdef int axis
    for axis in range(n_axes):
        coarse.spans[axis].length = fine.spans[axis].length
    coarse.spans[halved].length = (fine.spans[halved].length + 1) // 2
    # A Laplacian's weights fall with the square of the cells' width.
    cdef double softening = width_of(coarse, fine, halved) ** 2
    for axis in range(n_axes):
        coarse.spans[axis].rate = fine.spans[axis].rate
        if axis and halved == 0:
            coarse.spans[axis].rate *= softening
        elif axis and axis == halved:
            coarse.spans[axis].rate /= softening
    fine.halved, coarse.is_whole = halved, False
    measure_level(coarse, n_axes)
    return coarse


cdef inline double width_of(
    const Level* level, const Level* finer, int axis
) noexcept nogil:
    """Return how many of a finer level's cells make one, along an axis."""
    return <double>finer.spans[axis].length / level.spans[axis].length


cdef double rate_of(const Axis* axis, const Axis* first) noexcept nogil:
    """Step further on shorter or busier edges, but coarsen the first axis last."""
    if not axis.mean_gap or not first.mean_gap:
        return 1
    cdef double rate = (first.mean_gap * axis.load) / (axis.mean_gap * first.load)
    cdef double least = (<double>axis.length / first.length) ** 2
    return 1 if rate == 1 else max(min(rate, GREATEST_RATE), least)


cdef double greatest_rate(const Level* level, int n_axes) noexcept nogil:
    cdef double greatest = 1
    cdef int axis
    for axis in range(1, n_axes):
        if level.spans[axis].length > 1:
            greatest = max(greatest, level.spans[axis].rate)
    return greatest


cdef bint fits_bottom(const Level* level, int n_axes) noexcept nogil:
    cdef int axis
    for axis in range(1, n_axes):
        if level.spans[axis].length > LONGEST_BOTTOM:
            return False
    return level.n_slabs == 1


cdef void shape_levels(Levels* levels, const Pair* pair) noexcept nogil:
    cdef Level* level = levels.finest
    cdef Py_ssize_t length
    cdef double relative_gap, load
    cdef int axis, n_axes = pair.n_axes
    levels.pair, levels.n_axes, levels.n_flows = pair, n_axes, pair.n_flows
    levels.penalty = pair.penalty
    for axis in range(n_axes):
        level.spans[axis].length = pair.axes[axis].length
        levels.is_periodic[axis] = pair.axes[axis].is_periodic
    level.spans[0].length = pair.n_slabs
    measure_level(level, n_axes)

    for axis in range(n_axes):
        level.spans[axis].rate = rate_of(&pair.axes[axis], &pair.axes[0])
        relative_gap = pair.axes[axis].mean_gap / (pair.axes[0].mean_gap or 1)
        load = pair.axes[axis].load / pair.axes[0].load
        levels.mobility[axis] = max(level.spans[axis].rate * relative_gap, load)

    # Only the axes that couple their cells most strongly are halved in a turn.
    cdef const Level* whole
    cdef double greatest
    level.is_whole = True
    while not fits_bottom(level, n_axes):
        whole, greatest = level, greatest_rate(level, n_axes)
        for axis in range(n_axes):
            length = level.spans[axis].length
            if length > LONGEST_BOTTOM and level.n_slabs == 1 or (
                length > 1 and STIFFER * whole.spans[axis].rate > greatest
            ):
                level = halve(level, axis, n_axes)
        level.is_whole = True
    levels.bottom = level


cdef inline vec* take_field(Memory memory, const Level* level) noexcept nogil:
    return <vec*>memory.take((level.size + 2 * level.slab) * sizeof(vec)) + level.slab


cdef void place_levels(Levels* levels, Memory memory) noexcept nogil:
    cdef Level* level = levels.finest
    cdef Py_ssize_t length
    cdef int i
    while level <= levels.bottom:
        level.mass = take_field(memory, level)
        level.potential = take_field(memory, level)
        level.work = take_field(memory, level)
        for i in range(levels.n_flows):
            level.flows[i] = take_field(memory, level)
        for i in range(levels.n_axes):
            level.spans[i].gaps = <vec*>memory.take(level.spans[i].length * sizeof(vec))
        if level.is_whole:
            level.limits = <vec*>memory.take(level.line * sizeof(vec))
            level.weights = <real*>memory.take(
                (levels.bottom - level + 1) * sizeof(real)
            )
            level.gains = <vec*>memory.take(levels.bottom.size * sizeof(vec))
        if level < levels.bottom:
            length = level.spans[level.halved].length
            level.from_coarse = <TwoTaps*>memory.take(length * sizeof(TwoTaps))
            level.from_fine = <FourTaps*>memory.take(
                (length + 1) // 2 * sizeof(FourTaps)
            )
        level += 1
