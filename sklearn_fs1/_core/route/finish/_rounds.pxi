# The exact finish: rounds of shortest paths, from the polish's flow and potential.
#
# The potential stays 1-Lipschitz, and mass only runs down *tight* edges, on which the
# potential drops by the whole gap. So once no excess is left, both are optimal.

cdef enum:
    UNSEEN, SEEN, QUEUED, REACHED

# A search in progress. With a `sign` of -1, it runs on the mirror image of the problem.
cdef struct Search:
    int sign
    bint may_spill
    int64_t distance  # of the node last reached
    int64_t narrow  # an arc that can cancel less flow than this is taken last
    Py_ssize_t n_deficits  # yet to be reached


cdef inline void forget(Node* node) noexcept nogil:
    node.state, node.arc, node.distance, node.heap_place = UNSEEN, NO_ARC, INT64_MAX, -1


cdef inline void reach(
    Network* net, int32_t node, int32_t root, Search* search
) noexcept nogil:
    cdef int64_t excess = search.sign * net.nodes[node].excess
    net.trees[node] = root
    net.spare[root] = excess if root == node else net.spare[root] + excess
    net.nodes[node].state, net.nodes[node].distance = REACHED, search.distance
    search.n_deficits -= excess < 0
    net.order[net.n_reached] = node
    net.n_reached += 1


cdef inline void look_along(
    Network* net, int32_t tail, Arc arc, int code, Search* search, bint by_flow
) noexcept nogil:
    """Offer an arc's head this way in, keyed by distance or by the largest flow."""
    cdef Node* head = &net.nodes[arc.head]
    cdef int64_t key, flow, slack
    if head.state == REACHED:
        return
    flow = search.sign * arc.sign * arc.flow[0]
    if by_flow:
        key = min(flow, -flow) if flow else INT64_MAX
    else:
        slack = arc.gap - search.sign * (net.nodes[tail].potential - head.potential)
        key = search.distance + (0 if flow < 0 else slack)
        if slack == 0 or flow < -search.narrow:
            head.arc = code
            if code == TO_GROUND:
                net.ground_parent = tail
            reach(net, arc.head, net.trees[tail], search)
            return
    if key < head.distance:
        head.distance, head.arc = key, code
        if code == TO_GROUND:
            net.ground_parent = tail
        if head.state != SEEN:
            head.state, net.seen[net.n_seen] = SEEN, arc.head
            net.n_seen += 1


cdef inline void look_both_ways(
    Network* net, int32_t cell, int axis, Search* search, bint by_flow
) noexcept nogil:
    cdef Arc on = arc_along(net, cell, axis, NEXT)
    cdef Arc back = arc_along(net, cell, axis, PREVIOUS)
    look_along(net, cell, on, 2 * axis + NEXT, search, by_flow)
    look_along(net, cell, back, 2 * axis + PREVIOUS, search, by_flow)


cdef inline void look_around(
    Network* net, int32_t node, Search* search, bint by_flow
) noexcept nogil:
    cdef int32_t cell
    cdef int axis
    if node == net.n_cells:
        for cell in range(net.n_cells):
            look_along(
                net, node, arc_from_ground(net, cell), FROM_GROUND, search, by_flow
            )
        return
    look_both_ways(net, node, 0, search, by_flow)  # Each gets branches of its own.
    look_both_ways(net, node, 1, search, by_flow)
    for axis in range(2, net.n_axes):
        look_both_ways(net, node, axis, search, by_flow)
    if net.has_ground:
        look_along(net, node, arc_to_ground(net, node), TO_GROUND, search, by_flow)


cdef int32_t nearest_waiting(Network* net) noexcept nogil:
    """Return the node of least key that is seen but not reached, or -1."""
    cdef int32_t k, node
    # Most nodes are reached for free soon after they are seen, and never need the heap.
    for k in range(net.n_seen):
        if net.nodes[net.seen[k]].state == SEEN:
            net.nodes[net.seen[k]].state = QUEUED
            queue(net, net.seen[k])
    net.n_seen = 0
    while net.heap_size:
        node = pop(net)
        if net.nodes[node].state != REACHED:
            return node
    return -1


cdef void cancel_slack_flows(Network* net, bint roughly) noexcept nogil:
    """Take back the flows on edges that are not tight their way, or not half so."""
    cdef int64_t drop
    cdef int32_t cell
    cdef Arc edge
    cdef int i
    for i in range(net.n_flows):
        for cell in range(net.n_cells):
            edge = edge_of(net, cell, i)
            drop = net.nodes[cell].potential - net.nodes[edge.head].potential
            drop = drop if edge.flow[0] > 0 else -drop
            if drop < edge.gap >> roughly:
                send(net, cell, edge, -edge.flow[0])


cdef void tighten_along_flows(Network* net) noexcept nogil:
    """Make the potential tight on a spanning forest of the largest flows."""
    cdef Search search = Search(1, False, 0, 0, 0)
    cdef Arc up
    cdef int32_t root, node
    cancel_slack_flows(net, True)
    net.n_reached = net.n_seen = net.heap_size = 0
    for node in range(net.n_nodes):
        forget(&net.nodes[node])
    for root in range(net.n_nodes - 1, -1, -1):  # The ground is first, so stays put.
        node = root if net.nodes[root].state != REACHED else -1
        while node >= 0:
            if node != root:
                up = arc_to_parent(net, node)
                net.nodes[node].potential = net.nodes[up.head].potential + (
                    up.gap if up.sign * up.flow[0] > 0 else -up.gap
                )
            reach(net, node, node, &search)
            look_around(net, node, &search, True)
            node = nearest_waiting(net)


cdef bint raise_to_neighbours(Network* net, int way) noexcept nogil:
    """Lift each cell to within a gap of the neighbours visited before it."""
    cdef bint has_changed = False
    cdef int64_t least
    cdef int32_t k, cell
    cdef Arc arc
    cdef int axis
    for k in range(net.n_cells):
        cell = k if way == PREVIOUS else net.n_cells - 1 - k
        for axis in range(net.n_axes):
            arc = arc_along(net, cell, axis, way)
            least = net.nodes[arc.head].potential - arc.gap
            if least > net.nodes[cell].potential:
                net.nodes[cell].potential, has_changed = least, True
    return has_changed


cdef void make_lipschitz(Network* net) noexcept nogil:
    cdef int32_t cell
    for cell in range(net.n_cells if net.has_ground else 0):
        net.nodes[cell].potential = min(
            max(net.nodes[cell].potential, -net.penalty), net.penalty
        )
    while raise_to_neighbours(net, PREVIOUS) | raise_to_neighbours(net, NEXT):
        pass


cdef void gather_excess(Network* net, int way) noexcept nogil:
    """Pass each excess on, by the largest flow towards the cells yet to be visited.

    A round only halves the number of cells with an excess, and costs far more.
    """
    cdef Arc arc, widest
    cdef int64_t width, greatest, excess
    cdef int32_t k, cell
    cdef int axis
    for k in range(net.n_cells):
        cell = k if way == NEXT else net.n_cells - 1 - k
        excess = net.nodes[cell].excess
        if not excess:
            continue
        greatest = max(excess, -excess)
        widest.flow = NULL
        for axis in range(net.n_flows):
            if axis < net.n_axes:
                arc = arc_along(net, cell, axis, way)
            else:
                arc = arc_to_ground(net, cell)
            width = max(arc.flow[0], -arc.flow[0]) if arc.head != cell else 0
            if width > greatest:
                widest, greatest = arc, width
        if widest.flow:
            send(net, cell, widest, excess)


cdef int64_t plant_roots(Network* net, Search* search) noexcept nogil:
    """Start a search from all nodes with an excess, and return how much that is."""
    cdef int64_t excess, total = 0, zero = zero_level(net)
    cdef int32_t node
    net.n_reached = net.n_seen = net.heap_size = 0
    search.distance = search.n_deficits = 0
    for node in range(net.n_nodes):
        forget(&net.nodes[node])
        net.nodes[node].potential -= zero
        excess = search.sign * net.nodes[node].excess
        search.n_deficits += excess < 0
        if excess > 0:
            total += excess
            reach(net, node, node, search)
    search.narrow = <int64_t>min(NARROW_SHARE * total / max(search.n_deficits, 1), 1e18)
    return total


cdef void spill(Network* net, Search* search) noexcept nogil:
    """Cancel the flow on all narrow arcs that hem in a tree with more to spare.

    Their heads become roots. Drawing through them would clear only a few per round.
    """
    cdef int32_t k, node, root
    cdef int64_t amount
    cdef Arc up
    for k in range(net.n_seen):
        node = net.seen[k]
        if net.nodes[node].state != SEEN or net.nodes[node].distance > search.distance:
            continue
        up = arc_to_parent(net, node)
        root = net.trees[up.head]
        amount = search.sign * up.sign * up.flow[0]
        if 0 < amount < net.spare[root]:
            net.nodes[node].arc = NO_ARC
            reach(net, node, node, search)
            send(net, node, up, -search.sign * amount)
            net.spare[root] -= amount
            net.spare[node] += amount


cdef double grow_forest(Network* net, Search search) noexcept nogil:
    """Reach all deficits by shortest paths, and make those tight.

    Return what the potential's value has gained.
    """
    cdef int32_t k = 0, node
    while search.n_deficits:
        if k == net.n_reached and search.may_spill:
            spill(net, &search)
            if not search.n_deficits:
                break
        if k == net.n_reached:
            node = nearest_waiting(net)
            search.distance = net.nodes[node].distance
            reach(net, node, net.trees[arc_to_parent(net, node).head], &search)
        look_around(net, net.order[k], &search, False)
        k += 1

    cdef int64_t rise
    cdef double gain = 0
    for k in range(net.n_reached):
        rise = search.sign * (search.distance - net.nodes[net.order[k]].distance)
        if rise == 0:
            break
        net.nodes[net.order[k]].potential += rise
        gain += <double>rise * net.nodes[net.order[k]].excess
    return gain / net.per_gap / net.per_mass


cdef inline int64_t room_on(Arc up, int sign, int64_t wanted) noexcept nogil:
    """Limit what comes down an arc to the flow that it cancels, if it cancels any."""
    cdef int64_t cancellable = sign * up.sign * up.flow[0]
    return min(wanted, cancellable) if cancellable > 0 else wanted


cdef void fill_deficits(Network* net, int sign) noexcept nogil:
    """From the leaves up, draw each deficit from the parent, even one that has less."""
    cdef int32_t k, node
    cdef int64_t deficit
    cdef Arc up
    for k in range(net.n_reached - 1, -1, -1):
        node = net.order[k]
        deficit = -sign * net.nodes[node].excess
        if deficit > 0 and net.nodes[node].arc != NO_ARC:
            up = arc_to_parent(net, node)
            send(net, node, up, -sign * room_on(up, sign, deficit))


cdef void fill_one_deficit(Network* net, int sign) noexcept nogil:
    """Draw on a root without overdrawing it, which is sure to lessen the excess."""
    cdef int32_t k = 0, node
    cdef Arc up
    while sign * net.nodes[net.order[k]].excess >= 0:
        k += 1
    node = net.order[k]
    cdef int64_t amount = -sign * net.nodes[node].excess
    while net.nodes[node].arc != NO_ARC:
        up = arc_to_parent(net, node)
        node, amount = up.head, room_on(up, sign, amount)
    node, amount = net.order[k], min(amount, sign * net.nodes[node].excess)
    while net.nodes[node].arc != NO_ARC:
        up = arc_to_parent(net, node)
        send(net, node, up, -sign * amount)
        node = up.head


# How the rounds have gone.
cdef struct Rounds:
    int count
    int n_idle  # since the excess was last at a new low
    int64_t excess
    bint may_spill
    double value  # of the potential, but for rounding


cdef bint make_round(Network* net, Rounds* rounds, int patience) noexcept nogil:
    """Make a round, unless no excess is left.

    The excess is a whole number, to which only spilling can add. After `patience`
    rounds without a new low, spilling ends for good, and a round follows that must
    lessen it. So the rounds end.
    """
    cdef Search search
    search.sign = 1 - 2 * (rounds.count % 2)
    cdef int64_t excess = plant_roots(net, &search)
    rounds.n_idle = 0 if excess < rounds.excess else rounds.n_idle + 1
    cdef bint is_cautious = rounds.n_idle >= patience
    if is_cautious or excess < rounds.excess:
        rounds.excess = excess
    if excess == 0:
        return False
    search.may_spill = rounds.may_spill = rounds.may_spill and not is_cautious
    rounds.count += 1
    rounds.value += grow_forest(net, search)
    if is_cautious:
        fill_one_deficit(net, search.sign)
    else:
        fill_deficits(net, search.sign)
    return True
