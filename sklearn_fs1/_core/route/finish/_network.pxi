# A pair in 64-bit integers, where balance and tightness are exact.
#
# The nodes are the cells in C order, without padding. With a penalty one more node, the
# ground, has an edge of that length to every cell.

cdef enum:
    NEXT, PREVIOUS  # arc `2 * axis + way` leads to that neighbour

cdef enum:
    # In bits. Potentials leave room for sums of some dozens of extents.
    EXTENT_BITS = 57
    MASS_BITS = 60

cdef enum:
    TO_GROUND = 2 * MOST_AXES
    FROM_GROUND
    NO_ARC

cdef struct Node:
    int64_t potential
    int64_t excess  # the mass that the flows have yet to take away
    int64_t distance
    int32_t heap_place
    int16_t arc  # by which a search came here
    int16_t state

# The two neighbours of a position on an axis. An offset of 0 stands for none.
cdef struct Link:
    int64_t gap[2]
    int32_t offset[2]

cdef struct Entry:
    int64_t key
    int32_t node

cdef struct Network:
    int n_axes, n_flows
    int32_t n_cells, n_nodes
    Node* nodes
    int64_t* flows[MOST_AXES + 1]  # to the next cell on each axis, and to the ground
    int32_t* positions[MOST_AXES]  # of each cell, as an index into `links`
    Py_ssize_t* indices  # of each cell, in the pair's layout
    Link* links
    bint has_ground
    bint is_whole  # float32 holds the gaps exactly, so the polish makes edges tight
    int64_t penalty
    double per_gap, per_mass  # integers per unit of the pair

    # The results, in the pair's layout.
    int64_t* flows_out[MOST_AXES + 1]
    int64_t* potential_out

    # A search's nodes in the order reached, those newly seen, and those that wait.
    int32_t* order
    int32_t* seen
    int32_t* trees  # per node, its root
    int64_t* spare  # per root, what its tree has to spare
    Entry* heap
    int32_t n_reached, n_seen, heap_size, ground_parent

cdef struct Arc:
    int32_t head
    int64_t* flow
    int sign  # 1 if a positive flow goes this way
    int64_t gap


cdef inline Arc arc_along(
    const Network* net, int32_t cell, int axis, int way
) noexcept nogil:
    cdef Arc arc
    cdef const Link* link = &net.links[net.positions[axis][cell]]
    arc.head, arc.sign, arc.gap = cell + link.offset[way], 1 - 2 * way, link.gap[way]
    arc.flow = &net.flows[axis][arc.head if way else cell]
    return arc


cdef inline Arc arc_to_ground(const Network* net, int32_t cell) noexcept nogil:
    cdef Arc arc
    arc.head, arc.sign, arc.gap = net.n_cells, 1, net.penalty
    arc.flow = &net.flows[net.n_axes][cell]
    return arc


cdef inline Arc arc_from_ground(const Network* net, int32_t cell) noexcept nogil:
    cdef Arc arc = arc_to_ground(net, cell)
    arc.head, arc.sign = cell, -1
    return arc


cdef inline Arc edge_of(const Network* net, int32_t cell, int i) noexcept nogil:
    """Return the arc along which a cell's flow number i is positive."""
    return arc_along(net, cell, i, NEXT) if i < net.n_axes else arc_to_ground(net, cell)


cdef inline Arc arc_to_parent(const Network* net, int32_t node) noexcept nogil:
    cdef int code = net.nodes[node].arc
    if code == TO_GROUND:
        return arc_from_ground(net, net.ground_parent)
    if code == FROM_GROUND:
        return arc_to_ground(net, node)
    return arc_along(net, node, code >> 1, 1 - (code & 1))


cdef inline void send(Network* net, int32_t tail, Arc arc, int64_t mass) noexcept nogil:
    arc.flow[0] += arc.sign * mass
    net.nodes[tail].excess -= mass
    net.nodes[arc.head].excess += mass


cdef void place_network(Network* net, const Pair* pair, Memory memory) noexcept nogil:
    cdef size_t n_links = 0, n_cells = pair.n_cells
    cdef int axis
    net.has_ground = pair.penalty > 0
    net.n_axes, net.n_flows = pair.n_axes, pair.n_flows
    net.n_cells, net.n_nodes = n_cells, n_cells + net.has_ground
    for axis in range(pair.n_axes):
        n_links += pair.axes[axis].length
        net.positions[axis] = <int32_t*>memory.take(n_cells * sizeof(int32_t))
    net.indices = <Py_ssize_t*>memory.take(n_cells * sizeof(Py_ssize_t))
    net.nodes = <Node*>memory.take((n_cells + 1) * sizeof(Node))
    for axis in range(net.n_flows):
        net.flows[axis] = <int64_t*>memory.take(n_cells * sizeof(int64_t))
        net.flows_out[axis] = <int64_t*>memory.take(pair.size * sizeof(int64_t))
    net.potential_out = <int64_t*>memory.take(pair.size * sizeof(int64_t))
    net.links = <Link*>memory.take(n_links * sizeof(Link))
    net.order = <int32_t*>memory.take((n_cells + 1) * sizeof(int32_t))
    net.seen = <int32_t*>memory.take((n_cells + 1) * sizeof(int32_t))
    net.trees = <int32_t*>memory.take((n_cells + 1) * sizeof(int32_t))
    net.spare = <int64_t*>memory.take((n_cells + 1) * sizeof(int64_t))
    net.heap = <Entry*>memory.take((n_cells + 1) * sizeof(Entry))


cdef void link_cells(Network* net, const Pair* pair) noexcept nogil:
    cdef const Axis* axis
    cdef Link* link
    cdef int32_t k, last, cell, _line, _step, first = 0, stride = net.n_cells
    cdef int i, exponent
    frexp(pair.extent, &exponent)
    net.per_gap = ldexp(1, EXTENT_BITS - exponent)
    # Lengths are rounded down, so that no potential is too steep for the true ones.
    net.penalty = <int64_t>(pair.penalty * net.per_gap)
    net.is_whole = pair.is_lattice and pair.penalty == <float>pair.penalty
    for i in range(net.n_axes):
        axis = &pair.axes[i]
        stride, last = stride // axis.length, axis.length - 1
        for k in range(last + 1):
            link = &net.links[first + k]
            link.offset[NEXT] = (
                stride if k < last else -last * stride * axis.is_periodic
            )
            link.gap[NEXT] = 0
            if link.offset[NEXT]:
                link.gap[NEXT] = <int64_t>(axis.gaps[k] * net.per_gap)
                net.is_whole &= axis.gaps[k] == <int64_t>axis.gaps[k]
            link[1 if k < last else -last].offset[PREVIOUS] = -link.offset[NEXT]
            link[1 if k < last else -last].gap[PREVIOUS] = link.gap[NEXT]
        cell = 0
        for _line in range(net.n_cells // (stride * axis.length)):
            for k in range(last + 1):
                for _step in range(stride):
                    net.positions[i][cell] = first + k
                    net.indices[cell] = pair.offsets[i][k] + (i and net.indices[cell])
                    cell += 1
        first += axis.length


cdef void adopt_masses(Network* net, const Pair* pair) noexcept nogil:
    """Make the pair's masses the excesses. Each cell hands on its rounding error."""
    cdef Node* nodes = net.nodes
    cdef int32_t cell, heaviest = 0
    cdef double owed = 0
    cdef int64_t total = 0
    for cell in range(net.n_cells):
        owed += pair.masses[net.indices[cell]] * net.per_mass
        nodes[cell].excess = <int64_t>owed
        owed -= nodes[cell].excess
        total += nodes[cell].excess
        if nodes[cell].excess > nodes[heaviest].excess:
            heaviest = cell
    nodes[net.n_cells].excess = 0
    nodes[net.n_cells if net.has_ground else heaviest].excess -= total


cdef void adopt_flow(Network* net, const Pair* pair, const Flow* flow) noexcept nogil:
    """Take over the pair's masses, and a flow unless it is absurdly large."""
    cdef Py_ssize_t j, row, n_rows = pair.axes[0].length
    cdef Py_ssize_t last_pad = pair.n_slabs * pair.n_lanes - 1
    cdef int32_t cell, c, section = pair.slab // pair.n_lanes
    cdef double most = 0
    cdef int i, exponent
    for i in range(net.n_flows):
        memset(net.flows[i], 0, net.n_cells * sizeof(int64_t))
        for j in range(pair.size):
            most += fabs(read_cell(flow.cells[i], flow.is_integer, j))
    most = pair.total_mass + 2 * flow.scale * most  # No excess or flow can outgrow it.
    cdef bint is_usable = most < 2 * pair.total_mass * pair.size
    frexp(most if is_usable else pair.total_mass, &exponent)
    net.per_mass = ldexp(1, MASS_BITS - exponent)
    adopt_masses(net, pair)

    cdef double scale = flow.scale * net.per_mass
    cdef int64_t mass
    cdef Arc edge
    for i in range(net.n_flows if is_usable else 0):
        for row in range(last_pad + 1):
            # The padding is part of the last row, and its last edge closes the axis.
            if i == 0 and n_rows - 1 <= row < last_pad:
                continue
            for c in range(section):
                cell = min(row, n_rows - 1) * section + c
                edge, j = edge_of(net, cell, i), pair.offsets[0][row] + c * pair.n_lanes
                mass = <int64_t>(scale * read_cell(flow.cells[i], flow.is_integer, j))
                if is_worth_crossing(net, cell, edge):
                    send(net, cell, edge, mass)
                elif net.has_ground:
                    send(net, cell, arc_to_ground(net, cell), mass)
                    send(net, edge.head, arc_to_ground(net, edge.head), -mass)


cdef inline bint is_worth_crossing(
    const Network* net, int32_t tail, Arc arc
) noexcept nogil:
    """Tell whether an arc exists, and beats the way through the ground."""
    return arc.head != tail and (arc.gap <= 2 * net.penalty or not net.has_ground)


cdef void adopt_potential(Network* net, const Potential* potential) noexcept nogil:
    cdef double scale = potential.scale * net.per_gap
    cdef int32_t cell
    for cell in range(net.n_cells):
        net.nodes[cell].potential = <int64_t>(
            scale * read_cell(potential.cells, potential.is_integer, net.indices[cell])
        )
    net.nodes[net.n_cells].potential = 0


cdef void pass_excess_back(Network* net, bint on_the_spot) noexcept nogil:
    """Make the flows balance, by passing each excess on towards the first cell.

    `on_the_spot`, each goes straight to the ground instead.
    """
    cdef Arc arc
    cdef int32_t cell
    cdef int axis
    for cell in range(net.n_cells - 1, -1, -1):
        for axis in range(-1 if on_the_spot else net.n_axes - 1, -1, -1):
            arc = arc_along(net, cell, axis, PREVIOUS)
            if arc.head < cell and is_worth_crossing(net, cell, arc):
                send(net, cell, arc, net.nodes[cell].excess)
                break
        if net.has_ground:
            send(net, cell, arc_to_ground(net, cell), net.nodes[cell].excess)


cdef void move_rather_than_remake(Network* net) noexcept nogil:
    """Take back mass that is destroyed in one cell and made in another."""
    cdef int64_t[2] totals = [0, 0]  # made, and destroyed
    cdef int64_t amount
    cdef int32_t cell
    cdef Arc down
    cdef int side
    for cell in range(net.n_cells):
        amount = arc_to_ground(net, cell).flow[0]
        totals[amount > 0] += max(amount, -amount)
    totals[0] = totals[1] = min(totals[0], totals[1])
    for cell in range(net.n_cells):
        down = arc_to_ground(net, cell)
        side = down.flow[0] > 0
        amount = min(max(down.flow[0], -down.flow[0]), totals[side])
        totals[side] -= amount
        send(net, cell, down, -amount if side else amount)


cdef inline int64_t zero_level(const Network* net) noexcept nogil:
    """Return the potential that counts as 0: the ground's, or a middle cell's."""
    return net.nodes[net.n_cells if net.has_ground else net.n_cells // 2].potential


cdef double value_of(const Network* net, const Pair* pair) noexcept nogil:
    """Return the potential's value on the masses as given."""
    cdef int64_t zero = zero_level(net)
    cdef double total = 0
    cdef int32_t cell
    for cell in range(net.n_cells):
        total += (net.nodes[cell].potential - zero) * pair.masses[net.indices[cell]]
    return total / net.per_gap


cdef Flow hand_out_flow(const Network* net, const Pair* pair) noexcept nogil:
    cdef Flow flow
    cdef int32_t cell
    cdef int i
    flow.scale, flow.is_integer = 1 / net.per_mass, True
    for i in range(net.n_flows):
        flow.cells[i] = net.flows_out[i]
        for cell in range(net.n_cells):
            net.flows_out[i][net.indices[cell]] = net.flows[i][cell]
        fill_padding(pair, net.flows_out[i], i == 0)
    return flow


cdef Potential hand_out_potential(const Network* net, const Pair* pair) noexcept nogil:
    cdef int64_t zero = zero_level(net)
    cdef int32_t cell
    for cell in range(net.n_cells):
        net.potential_out[net.indices[cell]] = net.nodes[cell].potential - zero
    fill_padding(pair, net.potential_out, True)
    return Potential(net.potential_out, 1 / net.per_gap, True)
