# One pair as the route sees it: u - v on the slices of the grid where it is not 0.
#
# With the L1 cost, dropping an empty slice and adding its two gaps leaves W1 as it is.

cdef enum:
    MOST_AXES = 32
    LONGEST_RUN = 64  # cells added without compensation
    AMPLE_LENGTH = 2 * LANES  # of a first axis, to fill the lanes

# The gap that closes an open axis. It is finite, so that no flow times it is 0.
cdef double OPEN = 1e30

cdef struct GridAxis:
    Py_ssize_t length, stride
    const double* gaps  # after each cell; the last leads round to the first

cdef struct Axis:
    GridAxis grid
    double* weights  # per slice of the grid: positive unless it is empty
    Py_ssize_t length
    Py_ssize_t* kept  # the slices that remain
    double* gaps  # after each of them, in the pair's unit
    bint is_periodic
    double mean_gap

# Cell (place, c) of a pair is entry `place_offset(place) + section[c]` of u and v.
cdef struct Pair:
    const double* u
    const double* v
    Py_ssize_t n_grid_cells
    int n_grid_axes, n_axes
    Axis* grid_axes
    Axis* axes[MOST_AXES]  # those solved, in the order of `order_axes`
    Py_ssize_t section_size
    Py_ssize_t* section

    double noise  # relative to u + v, a difference that rounding alone explains
    double surplus_factor, deficit_factor  # bring u - v near 1, and balance it
    double mass_unit  # undoes them; negative if u and v have changed places
    double net_mass  # the sum of u - v, which only a penalty allows

    double unit  # of the gaps, in that of the grid's
    double extent  # no two cells are further apart
    double penalty  # 0 for none; never above the extent
    bint is_lattice  # all gaps are whole numbers, but for rounding
    bint has_new_shape  # the lengths or the gaps differ from the previous pair's


cdef inline double difference(double u, double v, double noise) noexcept nogil:
    return u - v if fabs(u - v) > noise * (u + v) else 0


cdef inline wide differences(wide u, wide v, double noise) noexcept nogil:
    return kept_if_above(u - v, wide_magnitude(u - v), wide_splat(noise) * (u + v))


cdef inline double mass_at(const Pair* pair, Py_ssize_t offset) noexcept nogil:
    cdef double d = difference(pair.u[offset], pair.v[offset], pair.noise)
    return (d + fabs(d)) * pair.surplus_factor + (d - fabs(d)) * pair.deficit_factor


cdef inline Py_ssize_t place_offset(const Pair* pair, Py_ssize_t place) noexcept nogil:
    return pair.axes[0].kept[place] * pair.axes[0].grid.stride


cdef struct Moved:
    double total, net  # the sums of |u - v| and of u - v
    double lost  # what rounding took from `net`, which would count across the grid


cdef inline void add_to(Moved* moved, Moved part) noexcept nogil:
    """Add by Knuth's two-sum."""
    cdef double net = moved.net + part.net, arrived = net - moved.net
    moved.lost += part.lost + ((moved.net - (net - arrived)) + (part.net - arrived))
    moved.total, moved.net = moved.total + part.total, net


cdef inline Moved scan_run(
    const double* u, const double* v, double noise, Py_ssize_t length, double* weights
) noexcept nogil:
    """Sum the differences along a short run, and add their magnitudes to `weights`."""
    cdef wide d, total = wide_splat(0), net = wide_splat(0)
    cdef Py_ssize_t i, n_vectors = length // WIDE_LANES
    for i in range(n_vectors):
        d = differences((<const wide*>u)[i], (<const wide*>v)[i], noise)
        (<wide*>weights)[i] = (<wide*>weights)[i] + wide_magnitude(d)
        total, net = total + wide_magnitude(d), net + d
    cdef Moved moved = Moved(wide_total(total), wide_total(net), 0)
    cdef double rest
    for i in range(n_vectors * WIDE_LANES, length):
        rest = difference(u[i], v[i], noise)
        weights[i] += fabs(rest)
        moved.total += fabs(rest)
        moved.net += rest
    return moved


cdef Moved scan(Pair* pair, int axis, Py_ssize_t offset) noexcept nogil:
    """Weigh the slices from `axis` on, in the block that starts at `offset`."""
    cdef Axis* along = &pair.grid_axes[axis]
    cdef Moved block, moved = Moved(0, 0, 0)
    cdef Py_ssize_t i, j, start, width = along[1].grid.length
    for i in range(along.grid.length):
        start, block, j = offset + i * along.grid.stride, Moved(0, 0, 0), 0
        if axis + 2 < pair.n_grid_axes:
            block, j = scan(pair, axis + 1, start), width
        while j < width:
            add_to(
                &block,
                scan_run(
                    pair.u + start + j, pair.v + start + j, pair.noise,
                    min(width - j, LONGEST_RUN), along[1].weights + j,
                ),
            )
            j += LONGEST_RUN
        along.weights[i] += block.total
        add_to(&moved, block)
    return moved


cdef bint weigh(Pair* pair, bint has_penalty) noexcept nogil:
    """Find the weights of the slices and the scale of u - v; tell if anything moves."""
    cdef int axis, exponent
    cdef Py_ssize_t first = 0
    for axis in range(pair.n_grid_axes):
        memset(pair.grid_axes[axis].weights, 0, 8 * pair.grid_axes[axis].grid.length)
    pair.noise = 0 if has_penalty else DBL_EPSILON
    cdef Moved moved = scan(pair, 0, 0)
    moved.net += moved.lost
    cdef double surplus = moved.total / 2 + moved.net / 2
    cdef double deficit = moved.total / 2 - moved.net / 2
    cdef double least = moved.total / 2 if has_penalty else min(surplus, deficit)
    if not least > 2 * DBL_MIN:
        return False

    # The first cell that differs is a source, so swapping u and v changes nothing.
    while pair.grid_axes[0].weights[first] == 0:
        first += 1
    first *= pair.grid_axes[0].grid.stride
    while difference(pair.u[first], pair.v[first], pair.noise) == 0:
        first += 1
    frexp(least, &exponent)
    pair.mass_unit = copysign(ldexp(0.25, exponent), pair.u[first] - pair.v[first])
    pair.surplus_factor = pair.deficit_factor = 0.5 / pair.mass_unit
    pair.net_mass = moved.net if has_penalty else 0
    if not has_penalty:
        # The two differ by rounding in the large cells, which only adds to one of them.
        pair.surplus_factor *= least / surplus
        pair.deficit_factor *= least / deficit
    return True


cdef bint drop_empty_slices(Axis* axis) noexcept nogil:
    """Choose the slices to keep, and tell whether they differ from the last pair's."""
    cdef Py_ssize_t i, length = 0
    cdef bint has_changed = False
    for i in range(axis.grid.length):
        if axis.weights[i] > 0:
            has_changed |= length >= axis.length or axis.kept[length] != i
            axis.kept[length] = i
            length += 1
    has_changed |= length != axis.length
    axis.length = length
    return has_changed


cdef inline Py_ssize_t after(const GridAxis* axis, Py_ssize_t i) noexcept nogil:
    return i + 1 if i + 1 < axis.length else 0


cdef inline Py_ssize_t next_kept(const Axis* axis, Py_ssize_t k) noexcept nogil:
    return axis.kept[k + 1 if k + 1 < axis.length else 0]


cdef double gap_between(
    const GridAxis* axis, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Add the gaps from `start` onwards to `stop`; all of them if the two are one."""
    cdef double gap = axis.gaps[start]
    start = after(axis, start)
    while start != stop:
        gap += axis.gaps[start]
        start = after(axis, start)
    return gap


cdef double join_gaps(Axis* axis, double longest) noexcept nogil:
    """Find the gaps between the kept slices, and return the length of the axis."""
    cdef Py_ssize_t k, last = axis.length - 1
    cdef double length = 0
    for k in range(last):
        axis.gaps[k] = min(
            gap_between(&axis.grid, axis.kept[k], axis.kept[k + 1]), longest
        )
        length += axis.gaps[k]
    axis.gaps[last] = gap_between(&axis.grid, axis.kept[last], axis.kept[0])
    axis.is_periodic = axis.gaps[last] < min(length, longest)
    axis.mean_gap = length / last if length > 0 else 0
    return length


cdef inline double resistance(const Axis* axis) noexcept nogil:
    return axis.mean_gap * axis.length * axis.length


cdef void order_axes(Pair* pair) noexcept nogil:
    """Choose the axes to solve, and list the offsets of a section across the first."""
    cdef Axis* axis
    cdef int i, j
    for i in range(pair.n_grid_axes):
        axis, j = &pair.grid_axes[i], i
        while j > 0 and pair.axes[j - 1].length < axis.length:
            pair.axes[j] = pair.axes[j - 1]
            j -= 1
        pair.axes[j] = axis

    pair.n_axes, pair.section_size, pair.section[0] = pair.n_grid_axes, 1, 0
    while pair.n_axes > 2 and pair.axes[pair.n_axes - 1].length == 1:
        pair.n_axes -= 1
        axis = pair.axes[pair.n_axes]
        pair.section[0] += axis.kept[0] * axis.grid.stride
    cdef Py_ssize_t enough = min(pair.axes[0].length, AMPLE_LENGTH)
    # The first axis is coarsened last, so it should be the hardest to cross.
    for i in range(1, pair.n_axes):
        axis = pair.axes[i]
        if 2 * axis.length > enough and (
            resistance(axis) > 2 * resistance(pair.axes[0])
        ):
            pair.axes[0], pair.axes[i] = axis, pair.axes[0]
    # The last is the innermost loop, which should be long.
    for i in range(1, pair.n_axes - 1):
        axis = pair.axes[pair.n_axes - 1]
        if pair.axes[i].length > axis.length:
            pair.axes[pair.n_axes - 1], pair.axes[i] = pair.axes[i], axis

    cdef Py_ssize_t k, c
    for i in range(pair.n_axes - 1, 0, -1):
        axis = pair.axes[i]
        for k in range(axis.length - 1, -1, -1):
            for c in range(pair.section_size):
                pair.section[k * pair.section_size + c] = (
                    pair.section[c] + axis.kept[k] * axis.grid.stride
                )
        pair.section_size *= axis.length


cdef void reduce_grid(Pair* pair, double penalty, bint is_lattice) noexcept nogil:
    """Drop the empty slices, and measure what is left."""
    cdef Axis* axis
    cdef Py_ssize_t k
    cdef int i, exponent = 0
    pair.has_new_shape = False
    for i in range(pair.n_grid_axes):
        pair.has_new_shape |= drop_empty_slices(&pair.grid_axes[i])
    if not pair.has_new_shape:
        return

    # Mass never crosses a gap above twice the penalty, so its true size cannot matter.
    cdef double extent = 0, longest = ceil(4 * penalty) if penalty else INFINITY
    for i in range(pair.n_grid_axes):
        extent += join_gaps(&pair.grid_axes[i], longest)
    extent = extent or 1
    order_axes(pair)

    pair.is_lattice = is_lattice and extent < 1 << 22
    if not pair.is_lattice:
        frexp(extent, &exponent)
    pair.unit = ldexp(1, exponent)
    pair.extent = extent / pair.unit
    # Beyond the extent, a penalty only adds its excess times the net mass.
    pair.penalty = min(penalty, extent) / pair.unit
    for i in range(pair.n_axes):
        axis = pair.axes[i]
        for k in range(axis.length):
            axis.gaps[k] /= pair.unit
        axis.mean_gap /= pair.unit
        if not axis.is_periodic:
            axis.gaps[axis.length - 1] = OPEN
