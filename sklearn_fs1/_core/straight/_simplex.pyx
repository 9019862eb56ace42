"""The network simplex, on the few arcs that each node has chosen.

Most of a textbook pivot's time goes to the potentials of the subtree that it moves.
Here a large subtree keeps its old ones for a while. They only suggest an arc: its true
reduced cost is summed on the way round its cycle. On a small level each subtree is a
set of bits instead, which is far quicker to go through than the tree.
"""

from libc.stdint cimport INT64_MAX, int64_t, uint64_t
from libc.string cimport memset

from ._basis cimport GROUND, Node, attach, detach
from ._index cimport N_CHOICES
from ._partition cimport goes_on
from ._space cimport snapped
from ._table cimport SET_WORDS, NodeSet, row_of

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t bits) nogil

cdef int LARGEST_UPDATED_SUBTREE = 256
cdef Py_ssize_t WORK_PER_LOOK = 1 << 14  # at the interrupt
cdef NodeSet NO_NODES


cdef struct Entering:
    int source, sink  # either may be the ground
    double cost


cdef Py_ssize_t improve(
    Basis basis, const Choices* choices, Table table, const double* ground_costs,
    double slack,
) noexcept nogil:
    """Pivot until no choice has a reduced cost below -`slack`, and count the pivots.

    If `choices` is NULL, all the arcs of `table` take their place. `ground_costs`
    prices a source's arc to the ground, and a sink's. The tree's sizes and potentials
    must be up to date, and are so again afterwards.
    """
    cdef Node* nodes = basis.nodes
    cdef Py_ssize_t n_steps, n_pivots = 0, n_before = -1, n_wasted = 0, work = 0
    cdef int node, apex, other, top
    cdef double reduced
    cdef bint is_stale = False
    cdef Entering arc
    cdef NodeSet* subtrees = NULL if choices else list_subtrees(basis, table.subtrees)
    while n_pivots > n_before:
        n_before = n_pivots
        for node in range(1, basis.n_nodes):
            if not (
                suggest(basis, node, &choices[node], ground_costs, slack, &arc)
                if choices
                else look_up(basis, node, table, ground_costs, slack, &arc)
            ):
                continue
            apex, other, reduced, n_steps = arc.source, arc.sink, arc.cost, 0
            while apex != other:
                n_steps += 1
                if nodes[apex].size < nodes[other].size:
                    reduced -= nodes[apex].rise
                    apex = nodes[apex].parent
                else:
                    reduced += nodes[other].rise
                    other = nodes[other].parent

            if reduced < -slack:
                top = pivot(basis, arc.source, arc.sink, apex, arc.cost, subtrees)
                n_pivots += 1
                if subtrees:
                    shift(basis, top, &subtrees[top])
                elif nodes[top].size <= LARGEST_UPDATED_SUBTREE:
                    basis.update_potentials(top)
                else:
                    is_stale = True
            else:
                n_wasted += n_steps
            # Once false leads have cost as much as an update, make it.
            if is_stale and n_wasted > basis.n_nodes:
                basis.update_potentials(GROUND)
                is_stale, n_wasted = False, 0
            work += 4 * n_steps + 64
            if work > WORK_PER_LOOK:
                if not goes_on(basis.clusters.interrupt, work):
                    return n_pivots
                work = 0
        if is_stale:
            basis.update_potentials(GROUND)
            is_stale, n_wasted = False, 0
        if not goes_on(basis.clusters.interrupt, N_CHOICES * <Py_ssize_t>basis.n_nodes):
            break
    if subtrees:  # Shifts round where potentials are large, and that must not add up.
        basis.update_potentials(GROUND)
    return n_pivots


cdef inline bint suggest(
    Basis basis, int node, const Choices* choices, const double* ground_costs,
    double slack, Entering* arc,
) noexcept nogil:
    """Find a node's arc of least reduced cost, if that seems to be below -`slack`."""
    cdef const double* f = basis.potentials
    cdef bint is_sink = node >= basis.first_sink
    cdef double sign = -1 if is_sink else 1, least = ground_costs[is_sink]
    cdef int k, partner = GROUND
    for k in range(N_CHOICES):
        least = min(least, choices.costs[k] + sign * f[choices.partners[k]])
    if least - sign * f[node] >= -slack:
        return False
    arc.cost = ground_costs[is_sink]
    for k in range(N_CHOICES):
        if choices.costs[k] + sign * f[choices.partners[k]] == least:
            partner, arc.cost = choices.partners[k], choices.costs[k]
    arc.source, arc.sink = (partner, node) if is_sink else (node, partner)
    return True


cdef inline bint look_up(
    Basis basis, int node, Table table, const double* ground_costs, double slack,
    Entering* arc,
) noexcept nogil:
    """Do as `suggest` does, from a table. A sink looks only at the ground."""
    cdef const double* f = basis.potentials
    if node >= basis.first_sink:
        arc[0] = Entering(GROUND, node, ground_costs[1])
        return arc.cost + f[node] < -slack
    cdef int sink = table.best_sink(node, f, min(f[node] - slack, ground_costs[0]))
    arc[0] = Entering(node, sink, ground_costs[0])
    if sink == GROUND:
        return arc.cost - f[node] < -slack
    arc.cost = snapped(&table.space, row_of(table, node)[sink - basis.first_sink])
    return True


cdef int pivot(
    Basis basis, int source, int sink, int apex, double cost, NodeSet* subtrees
) noexcept nogil:
    """Send all that can go from a source to a sink, and back through the tree.

    Return the top of the subtree that was hung elsewhere. `subtrees` may be NULL.
    """
    cdef Node* nodes = basis.nodes
    cdef int node, leaving = GROUND, first_sink = basis.first_sink
    cdef int inner = source, outer = sink
    cdef int64_t flow = INT64_MAX
    # Of the arcs that run dry, the last on the way round from the apex leaves.
    node = source
    while node != apex:
        if node < first_sink and nodes[node].flow < flow:
            leaving, flow = node, nodes[node].flow
        node = nodes[node].parent
    node = sink
    while node != apex:
        if node >= first_sink and nodes[node].flow <= flow:
            leaving, flow, inner, outer = node, nodes[node].flow, sink, source
        node = nodes[node].parent

    cdef int size = nodes[leaving].size
    cdef int64_t gain = flow if inner == source else -flow  # of a sink above `inner`
    cdef NodeSet moved = subtrees[leaving] if subtrees else NO_NODES
    cdef NodeSet passed, rest = moved
    node = outer
    while node != apex:
        nodes[node].flow += gain if node < first_sink else -gain
        nodes[node].size += size
        if subtrees:
            toggle(&subtrees[node], &moved)
        node = nodes[node].parent
    node = nodes[leaving].parent
    while node != apex:
        nodes[node].flow -= gain if node < first_sink else -gain
        nodes[node].size -= size
        if subtrees:
            toggle(&subtrees[node], &moved)
        node = nodes[node].parent

    # The path from `inner` up to the leaving arc turns over.
    cdef double rise = cost if inner == source else -cost
    cdef int below = 0
    cdef Node old
    node = inner
    while True:
        old = nodes[node]
        detach(nodes, node)
        attach(nodes, node, outer, flow, rise)
        nodes[node].size = size - below
        if subtrees:
            passed, subtrees[node] = subtrees[node], rest
            rest = moved
            toggle(&rest, &passed)
        if node == leaving:
            return inner
        flow = old.flow - (gain if node < first_sink else -gain)
        outer, node, rise, below = node, old.parent, -old.rise, old.size


cdef NodeSet* list_subtrees(Basis basis, NodeSet* subtrees) noexcept nogil:
    """Fill in the sets, in the order that an update of all potentials has left."""
    cdef int k, node
    memset(subtrees, 0, basis.n_nodes * sizeof(NodeSet))
    for k in range(basis.n_nodes - 1, 0, -1):
        node = basis.scratch[k]
        subtrees[node].words[node // 64] |= <uint64_t>1 << node % 64
        toggle(&subtrees[basis.nodes[node].parent], &subtrees[node])
    return subtrees


cdef inline void toggle(NodeSet* nodes, const NodeSet* others) noexcept nogil:
    cdef int k
    for k in range(SET_WORDS):
        nodes.words[k] ^= others.words[k]


cdef inline void shift(Basis basis, int top, const NodeSet* subtree) noexcept nogil:
    """Move a subtree's potentials together, until the arc above it is tight."""
    cdef double* f = basis.potentials
    cdef double change = f[basis.nodes[top].parent] + basis.nodes[top].rise - f[top]
    cdef uint64_t bits
    cdef int k
    for k in range((basis.n_nodes + 63) // 64):
        bits = subtree.words[k]
        while bits:
            f[64 * k + lowest_bit(bits)] += change
            bits &= bits - 1
