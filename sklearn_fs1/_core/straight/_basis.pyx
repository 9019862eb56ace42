"""A plan between clusters, as the spanning tree that the network simplex works on.

The tree is kept strongly feasible: an arc without flow has a source for its child.
That rules out cycling, however many masses or distances are equal.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from .._sums cimport Sum, add
from ._clusters cimport SINKS, SOURCES
from ._partition cimport goes_on
from ._space cimport distance, snapped
from ._table cimport MOST_LANES


@cython.final
cdef class Basis:
    def __cinit__(self, Clusters clusters):
        self.clusters = clusters

    cdef void lay_out(self, Memory memory, Py_ssize_t n_points) noexcept nogil:
        self.nodes = <Node*>memory.take((n_points + 1) * sizeof(Node))
        self.potentials = <double*>memory.take(
            (n_points + 1 + MOST_LANES) * sizeof(double)  # see `Table.best_sink`
        )
        self.scratch = <int*>memory.take((n_points + 2) * sizeof(int))
        self.arcs = <Arc*>memory.take(n_points * sizeof(Arc))

    cdef void start(self) noexcept nogil:
        """Join all the sources to all the sinks, and the heavier side to the ground."""
        cdef int64_t* masses = self.clusters.masses
        cdef int side, heavy = SOURCES if masses[SOURCES] >= masses[SINKS] else SINKS
        cdef int node[2]
        self.nodes[GROUND] = Node(GROUND, 1, 0, 0, GROUND, GROUND, GROUND, 0)
        self.potentials[GROUND] = 0
        self.first_sink, self.n_nodes = 1 + (masses[SOURCES] > 0), 1
        for side in range(2):
            if masses[side]:
                node[side] = self.n_nodes
                self.nodes[node[side]] = Node(GROUND, 1, 0, 0, 0, 0, 0, side)
                self.n_nodes += 1
        join(self, node[heavy], GROUND, masses[heavy] - masses[1 - heavy])
        if masses[1 - heavy]:
            join(self, node[1 - heavy], node[heavy], masses[1 - heavy])
        self.update_potentials(GROUND)

    cdef void copy(self, Basis other) noexcept nogil:
        self.first_sink, self.n_nodes = other.first_sink, other.n_nodes
        memcpy(self.nodes, other.nodes, self.n_nodes * sizeof(Node))
        memcpy(self.potentials, other.potentials, self.n_nodes * sizeof(double))

    cdef bint refine(self, double least_inertia) noexcept nogil:
        """Split each cluster of at least that inertia. False means interrupted.

        The potentials are then interpolated, and no longer those of the tree.
        """
        cdef int* renamed = self.scratch
        cdef int old, cluster, n_old = self.n_nodes
        cdef Node node
        renamed[GROUND], renamed[1] = GROUND, 1
        for old in range(1, n_old):
            cluster = self.nodes[old].cluster
            renamed[old + 1] = renamed[old] + 1 + (
                self.clusters.spans[cluster].halves > 0
                and self.clusters.inertias[cluster] >= least_inertia
            )
        for old in range(n_old - 1, -1, -1):
            node = self.nodes[old]
            node.parent = renamed[node.parent]
            node.first_child = renamed[node.first_child]
            node.next_sibling = renamed[node.next_sibling]
            node.previous_sibling = renamed[node.previous_sibling]
            self.nodes[renamed[old]] = node
            self.potentials[renamed[old]] = self.potentials[old]
        self.first_sink, self.n_nodes = renamed[self.first_sink], renamed[n_old]

        for old in range(1, n_old):
            if renamed[old + 1] - renamed[old] == 2:
                split(self, renamed[old])
            if not old % 64 and not goes_on(self.clusters.interrupt, 64 * 32):
                return False
        return True

    cdef bint bypasses(self, int node) noexcept nogil:
        """Tell whether an arc's mass is better destroyed and made anew than moved."""
        cdef Node* arc = &self.nodes[node]
        return length(self, arc.cluster, arc.parent) > 2 * self.clusters.space.penalty

    cdef double cost(self) noexcept nogil:
        """Return the plan's cost from the true distances, with any bypasses taken."""
        cdef double bypass = 2 * self.clusters.space.penalty
        cdef Sum total = Sum(0, 0)
        cdef Node* arc
        cdef int k
        for k in range(1, self.n_nodes):
            arc = &self.nodes[k]
            add(&total, arc.flow * min(length(self, arc.cluster, arc.parent), bypass))
        return total.high + total.low

    cdef void update_potentials(self, int top) noexcept nogil:
        """Make the arcs below a node tight, and list its subtree in `scratch`."""
        cdef Node* nodes = self.nodes
        cdef double* f = self.potentials
        cdef int* queue = self.scratch
        cdef int node, other, n_done = 0, n_listed = 1
        f[top] = f[nodes[top].parent] + nodes[top].rise
        queue[0], queue[1] = top, nodes[top].first_child
        n_done, n_listed = 1, 1 + (queue[1] != GROUND)
        # Without a branch on the shape of the tree, which no processor could predict.
        while n_done < n_listed:
            node = queue[n_done]
            n_done += 1
            f[node] = f[nodes[node].parent] + nodes[node].rise
            other = nodes[node].next_sibling
            queue[n_listed] = other
            n_listed += other != GROUND
            other = nodes[node].first_child
            queue[n_listed] = other
            n_listed += other != GROUND

    cdef void update_sizes(self) noexcept nogil:
        """Count each subtree, and make all arcs tight."""
        cdef Node* node
        cdef int k
        self.update_potentials(GROUND)
        for k in range(self.n_nodes):
            self.nodes[k].size = 1
        for k in range(self.n_nodes - 1, 0, -1):
            node = &self.nodes[self.scratch[k]]
            self.nodes[node.parent].size += node.size


cdef inline double length(Basis self, Py_ssize_t cluster, int partner) noexcept nogil:
    cdef Py_ssize_t ndim = self.clusters.space.ndim
    cdef double penalty = self.clusters.space.penalty
    if partner == GROUND:
        return penalty if penalty < INFINITY else 0  # without one, no mass goes there
    return distance(
        &self.clusters.space,
        self.clusters.centres + cluster * ndim,
        self.clusters.centres + self.nodes[partner].cluster * ndim,
    )


cdef void join(Basis self, int child, int parent, int64_t flow) noexcept nogil:
    cdef double cost = length(self, self.nodes[child].cluster, parent)
    cost = snapped(&self.clusters.space, cost)
    attach(self.nodes, child, parent, flow, cost if child < self.first_sink else -cost)


cdef void split(Basis self, int node) noexcept nogil:
    """Turn a node into its halves, `node` and the next, and share out its arcs.

    Each half takes the partners that it is the nearer to. One arc goes to both, so the
    plan stays a tree.
    """
    cdef Node* nodes = self.nodes
    cdef Arc* arcs = self.arcs
    cdef int parent = nodes[node].parent, n_arcs = list_arcs(self, node)
    cdef int near = self.clusters.spans[nodes[node].cluster].halves
    cdef bint is_sink = node >= self.first_sink
    cdef double sign = -1 if is_sink else 1
    cdef int k, half, first, last, shared, upward = 0

    # The near half is full at arc `first`; if exactly, the far one starts at `last`.
    cdef int64_t flow, left = self.clusters.masses[near]
    first = 0
    while arcs[first].flow < left:
        left -= arcs[first].flow
        first += 1
    last = first
    if arcs[first].flow == left:
        last += 1
        while not arcs[last].flow:
            last += 1
    while arcs[upward].partner != parent:
        upward += 1
    # Either choice leaves an arc without flow, whose child must be a source.
    if is_sink:
        shared = last if upward <= first else first
    else:
        shared = min(max(upward, first), last)
    if shared > first:
        left = 0

    detach(nodes, node)
    cdef double least, cost
    for half in range(2):
        nodes[node + half].cluster, nodes[node + half].first_child = near + half, GROUND
    for half in range(2):
        least = INFINITY
        for k in range(n_arcs):
            least = min(
                least, arcs[k].costs[half] + sign * self.potentials[arcs[k].partner]
            )
        self.potentials[node + half] = sign * least

        for k in range(shared if half else 0, n_arcs if half else shared + 1):
            flow = arcs[k].flow
            if k == shared:
                flow = flow - left if half else left
            cost = sign * snapped(&self.clusters.space, arcs[k].costs[half])
            if k == upward or (k == shared and half != (upward > shared)):
                attach(nodes, node + half, arcs[k].partner, flow, cost)
            else:
                attach(nodes, arcs[k].partner, node + half, flow, -cost)


cdef int list_arcs(Basis self, int node) noexcept nogil:
    """Fill `arcs` with a node's, those that most favour its near half first."""
    cdef Node* nodes = self.nodes
    cdef Arc* arcs = self.arcs
    cdef int near = self.clusters.spans[nodes[node].cluster].halves
    cdef int i, j, n_arcs = 1, child = nodes[node].first_child
    cdef Arc arc
    arcs[0].partner, arcs[0].flow = nodes[node].parent, nodes[node].flow
    while child:
        arcs[n_arcs].partner, arcs[n_arcs].flow = child, nodes[child].flow
        n_arcs += 1
        child = nodes[child].next_sibling
    for i in range(n_arcs):
        for j in range(2):
            arcs[i].costs[j] = length(self, near + j, arcs[i].partner)

    if n_arcs > 16:
        qsort(arcs, n_arcs, sizeof(Arc), compare_arcs)
        return n_arcs
    for i in range(1, n_arcs):
        arc, j = arcs[i], i
        while j and compare_arcs(&arcs[j - 1], &arc) > 0:
            arcs[j] = arcs[j - 1]
            j -= 1
        arcs[j] = arc
    return n_arcs


cdef int compare_arcs(const void* first, const void* second) noexcept nogil:
    cdef double a = (<Arc*>first).costs[0] - (<Arc*>first).costs[1]
    cdef double b = (<Arc*>second).costs[0] - (<Arc*>second).costs[1]
    return (a > b) - (a < b)
