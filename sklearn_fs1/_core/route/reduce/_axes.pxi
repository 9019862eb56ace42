# Dropping a grid's empty slices, ordering the axes that remain, and filling them in.

cdef enum:
    AMPLE_LENGTH = 2 * LANES  # of a first axis, to fill the lanes
    LONGEST_LATTICE = 1 << 22  # float32 holds whole numbers up to here with room


cdef bint drop_empty_slices(GridAxis* axis) noexcept nogil:
    """Choose the slices to keep, and tell whether they differ from the last pair's."""
    cdef Py_ssize_t i, length = 0
    cdef bint has_changed = False
    for i in range(axis.length):
        if axis.weights[i] > 0:
            has_changed |= length >= axis.reduced.length or axis.kept[length] != i
            axis.kept[length], axis.sources[length] = i, i * axis.stride
            length += 1
    has_changed |= length != axis.reduced.length
    axis.reduced.length = length
    return has_changed


cdef inline Py_ssize_t after(const GridAxis* axis, Py_ssize_t i) noexcept nogil:
    return i + 1 if i + 1 < axis.length else 0


cdef inline Py_ssize_t next_kept(const GridAxis* axis, Py_ssize_t k) noexcept nogil:
    return axis.kept[k + 1 if k + 1 < axis.reduced.length else 0]


cdef double gap_after(const GridAxis* axis, Py_ssize_t k) noexcept nogil:
    """Add the gaps from one kept slice to the next, with Kahan's compensation."""
    cdef Py_ssize_t i = after(axis, axis.kept[k]), stop = next_kept(axis, k)
    cdef double before, term, gap = axis.gaps[axis.kept[k]], surplus = 0
    while i != stop and gap < INFINITY:
        before, term = gap, axis.gaps[i] - surplus
        gap += term
        i, surplus = after(axis, i), (gap - before) - term
    return gap


cdef double join_gaps(GridAxis* axis, double longest) noexcept nogil:
    """Find the gaps between the kept slices, and return the length of the axis."""
    cdef Py_ssize_t k, last = axis.reduced.length - 1
    cdef double length = 0
    for k in range(last):
        axis.joined_gaps[k] = min(gap_after(axis, k), longest)
        length += axis.joined_gaps[k]
    axis.joined_gaps[last] = gap_after(axis, last)
    axis.reduced.is_periodic = axis.joined_gaps[last] < min(length, longest)
    axis.reduced.mean_gap = length / last if last else 0
    return length


cdef void measure_pair(
    Pair* pair, GridAxis* axes, const Grid* grid, double penalty
) noexcept nogil:
    """Choose the unit of length, and give the reduced axes their gaps in it."""
    penalty /= grid.unit
    cdef double unit = 1, extent = 0, longest = 4 * penalty or INFINITY
    cdef GridAxis* axis
    cdef Py_ssize_t k
    cdef int i, exponent
    for i in range(grid.n_axes):
        extent += join_gaps(&axes[i], ceil(longest) if grid.is_lattice else longest)
    extent = extent or min(penalty, 1)
    pair.is_lattice = grid.is_lattice and extent < LONGEST_LATTICE
    if not pair.is_lattice:
        frexp(min(extent, penalty or INFINITY), &exponent)
        unit = ldexp(0.5, exponent)
    pair.length_unit, pair.extent = grid.unit * unit, extent / unit
    pair.penalty = min(penalty, extent) / unit
    for i in range(grid.n_axes):
        axis = &axes[i]
        for k in range(0 if pair.is_lattice else axis.reduced.length):
            axis.joined_gaps[k] /= unit
        axis.reduced.mean_gap /= unit
        axis.reduced.load = 1
        if not axis.reduced.is_periodic:
            axis.joined_gaps[axis.reduced.length - 1] = OPEN


cdef inline double resistance(const Axis* axis) noexcept nogil:
    return axis.mean_gap * axis.length * axis.length / axis.load


cdef void order_axes(Pair* pair, const GridAxis* axes, int n_axes) noexcept nogil:
    """Give the pair its axes: those with more than one slice, and at least two."""
    cdef Axis* ordered = pair.axes
    cdef int i, j
    for i in range(n_axes):
        j = i
        while j > 0 and ordered[j - 1].length < axes[i].reduced.length:
            ordered[j], j = ordered[j - 1], j - 1
        ordered[j] = axes[i].reduced
    pair.n_axes = n_axes
    while pair.n_axes > 2 and ordered[pair.n_axes - 1].length == 1:
        pair.n_axes -= 1
    pair.n_flows = pair.n_axes + (pair.penalty > 0)

    # The polish coarsens the first axis last, and the proof sends what rounding leaves
    # along it last. So it should be the hardest to cross, unless lanes would idle.
    cdef Py_ssize_t enough = min(ordered[0].length, AMPLE_LENGTH)
    for i in range(1, pair.n_axes):
        if resistance(&ordered[i]) > resistance(&ordered[0]) * (
            2 if 2 * ordered[i].length > enough else 1000
        ):
            ordered[0], ordered[i] = ordered[i], ordered[0]
    # The last is the innermost loop, which should be long.
    j = pair.n_axes - 1
    for i in range(1, j):
        if ordered[i].length > ordered[j].length:
            ordered[j], ordered[i] = ordered[i], ordered[j]


cdef Py_ssize_t place_cells(
    Pair* pair, const GridAxis* axes, int n_axes, Py_ssize_t** sources
) noexcept nogil:
    """Lay the pair out in lanes. Return where in a row the axes left out put it."""
    cdef Py_ssize_t k, step, origin = 0
    cdef int i
    order_axes(pair, axes, n_axes)
    for i in range(n_axes):
        pair.offsets[i] = axes[pair.axes[i].grid_axis].offsets
        sources[i] = axes[pair.axes[i].grid_axis].sources
        origin += sources[i][0] if i >= pair.n_axes else 0
    pair.n_lanes = pair.slab = LANES
    for i in range(pair.n_axes - 1, 0, -1):
        for k in range(pair.axes[i].length):
            pair.offsets[i][k] = k * pair.slab
        pair.slab *= pair.axes[i].length
    pair.n_slabs = (pair.axes[0].length - 1) // LANES + 1
    for k in range(LANES):
        for step in range(pair.n_slabs):
            pair.offsets[0][k * pair.n_slabs + step] = step * pair.slab + k
    pair.n_cells = pair.axes[0].length * (pair.slab // LANES)
    pair.size, pair.shape_id = pair.n_slabs * pair.slab, pair.shape_id + 1
    return origin


cdef void fill_dropped_slices(
    const GridAxis* axis, Py_ssize_t n_cells, double* potential
) noexcept nogil:
    """Interpolate across the slices that an axis dropped, which keeps every slope."""
    cdef Py_ssize_t k, i, left, right, block, c, stride = axis.stride
    cdef double gap, share
    cdef Sum gone
    cdef double* f
    for k in range(axis.reduced.length):
        left, right = axis.kept[k], next_kept(axis, k)
        i, gone, gap = after(axis, left), Sum(axis.gaps[left], 0), gap_after(axis, k)
        while i != right:
            # Beyond the outermost slices of an open axis, it stays level.
            share = add(&gone, 0) / gap if gap < INFINITY else i < right
            for block in range(n_cells // (axis.length * stride)):
                f = potential + block * axis.length * stride
                for c in range(stride):
                    f[i * stride + c] = (
                        (1 - share) * f[left * stride + c]
                        + share * f[right * stride + c]
                    )
            add(&gone, axis.gaps[i])
            i = after(axis, i)
