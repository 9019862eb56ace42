# A pair's results, back on the whole grid and in the caller's units.

# From the units of a pair to the caller's.
cdef struct Units:
    double length, mass
    double excess_penalty  # over the pair's, which is no more than its extent
    double offset  # the price of the net mass at that excess


cdef Units units_of(const Pair* pair, double grid_unit, double penalty) noexcept nogil:
    cdef Units units = Units(grid_unit * pair.unit, fabs(pair.mass_unit), 0, 0)
    if pair.penalty == pair.extent:
        units.excess_penalty = max(penalty - pair.extent * units.length, 0)
        units.offset = units.excess_penalty * fabs(pair.net_mass)
    return units


cdef inline double as_distance(double value, const Units* units) noexcept nogil:
    return value * units.mass * units.length + units.offset


cdef void fill_dropped_slices(
    const Axis* axis, Py_ssize_t n_cells, double* potential
) noexcept nogil:
    """Interpolate across the slices that an axis dropped, which keeps every slope."""
    cdef const GridAxis* grid = &axis.grid
    cdef Py_ssize_t k, i, left, right, block, c, stride = grid.stride
    cdef bint is_open = grid.gaps[grid.length - 1] == INFINITY
    cdef double gap, share, gone
    cdef double* f
    for k in range(axis.length):
        left, right = axis.kept[k], next_kept(axis, k)
        i, gone = after(grid, left), grid.gaps[left]
        gap = gap_between(grid, left, right)
        while i != right:
            share = gone / gap if gap else 0
            if is_open and right <= left:  # Beyond the outermost slices it stays level.
                share = i < right
            for block in range(n_cells // (grid.length * stride)):
                f = potential + block * grid.length * stride
                for c in range(stride):
                    f[i * stride + c] = (
                        (1 - share) * f[left * stride + c]
                        + share * f[right * stride + c]
                    )
            i, gone = after(grid, i), gone + grid.gaps[i]


cdef void export_potential(
    const Pair* pair, const Workspace* ws, const Network* net, const Units* units,
    double* out,
) noexcept nogil:
    """Write the network's potential, or else the proof's, over zeros in `out`."""
    cdef Py_ssize_t place, c
    cdef const real* heights
    cdef const Node* nodes
    cdef double* section
    cdef int64_t zero = zero_level(net) if net else 0
    cdef const Proof* proof = &ws.proof
    cdef double scale = copysign(units.length, pair.mass_unit), shift = 0
    scale /= net.per_gap if net else proof.stretch
    if pair.net_mass:
        shift = copysign(units.excess_penalty, pair.net_mass)
    cdef int i
    for place in range(pair.axes[0].length):
        section = out + place_offset(pair, place)
        if net:
            nodes = net.nodes + place * pair.section_size
            for c in range(pair.section_size):
                section[pair.section[c]] = (nodes[c].potential - zero) * scale + shift
        else:
            heights = lane_at(ws.levels.finest, proof.heights, place)
            for c in range(pair.section_size):
                section[pair.section[c]] = (
                    (heights[c * LANES] - proof.reach) * scale + shift
                )
    for i in range(pair.n_grid_axes):
        if pair.grid_axes[i].length < pair.grid_axes[i].grid.length:
            fill_dropped_slices(&pair.grid_axes[i], pair.n_grid_cells, out)


cdef void export_flows(
    const Pair* pair, const Network* net, double* out
) noexcept nogil:
    """Write over zeros a field per axis of the grid, and then the mass destroyed."""
    cdef Py_ssize_t offset, k, at, stop, n_cells = pair.n_grid_cells
    cdef const Axis* axis
    cdef double* line
    cdef double scale = pair.mass_unit / net.per_mass
    cdef int32_t cell, first
    cdef int i
    for cell in range(net.n_cells):
        offset = place_offset(pair, cell // pair.section_size)
        offset += pair.section[cell % pair.section_size]
        first = 0
        for i in range(net.n_axes):
            axis = pair.axes[i]
            k = net.positions[i][cell] - first
            at, stop = axis.kept[k], next_kept(axis, k)
            line = (
                out + (axis - pair.grid_axes) * n_cells + offset - at * axis.grid.stride
            )
            while net.flows[i][cell] and at != stop:
                line[at * axis.grid.stride] = net.flows[i][cell] * scale
                at = after(&axis.grid, at)
            first += axis.length
        if pair.penalty:
            out[pair.n_grid_axes * n_cells + offset] = (
                net.flows[net.n_axes][cell] * scale
            )
