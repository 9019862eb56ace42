# A pair's potential and flows, back on the whole grid and in the caller's units.

# f = scale * (the pair's potential) + shift
cdef struct Affine:
    double scale, shift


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
            share = (i < right) if is_open and right <= left else (gone / gap if gap else 0)
            for block in range(n_cells // (grid.length * stride)):
                f = potential + block * grid.length * stride
                for c in range(stride):
                    f[i * stride + c] = (
                        (1 - share) * f[left * stride + c] + share * f[right * stride + c]
                    )
            i, gone = after(grid, i), gone + grid.gaps[i]


cdef void export_potential(
    const Pair* pair, const Level* level, const Proof* proof, const Network* net,
    Affine units, double* out,
) noexcept nogil:
    """Write the network's potential, or without one the proof's, over zeros in `out`."""
    cdef Py_ssize_t place, c
    cdef const real* heights
    cdef const Node* nodes
    cdef double* section
    cdef int64_t zero = zero_level(net) if net else 0
    cdef double scale = units.scale / (net.per_gap if net else proof.stretch)
    cdef int i
    for place in range(pair.axes[0].length):
        section = out + place_offset(pair, place)
        if net:
            nodes = net.nodes + place * pair.section_size
            for c in range(pair.section_size):
                section[pair.section[c]] = (nodes[c].potential - zero) * scale + units.shift
        else:
            heights = lane_at(level, proof.heights, place)
            for c in range(pair.section_size):
                section[pair.section[c]] = (
                    (heights[c * LANES] - proof.reach) * scale + units.shift
                )
    cdef const GridAxis* outermost = &pair.grid_axes[0].grid
    for i in range(pair.n_grid_axes):
        if pair.grid_axes[i].length < pair.grid_axes[i].grid.length:
            fill_dropped_slices(&pair.grid_axes[i], outermost.length * outermost.stride, out)


cdef void export_flows(const Pair* pair, const Network* net, double* out) noexcept nogil:
    """Write over zeros a field per axis of the grid, and then the mass destroyed."""
    cdef Py_ssize_t n_cells = pair.grid_axes[0].grid.length * pair.grid_axes[0].grid.stride
    cdef Py_ssize_t offset, k, at, stop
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
            line = out + (axis - pair.grid_axes) * n_cells + offset - at * axis.grid.stride
            while net.flows[i][cell] and at != stop:
                line[at * axis.grid.stride] = net.flows[i][cell] * scale
                at = after(&axis.grid, at)
            first += axis.length
        if pair.penalty:
            out[pair.n_grid_axes * n_cells + offset] = net.flows[net.n_axes][cell] * scale
