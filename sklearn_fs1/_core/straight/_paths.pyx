"""A plan from a flow along the edges of a grid, by following parcels of mass."""

cimport cython
from libc.math cimport INFINITY

from .._interrupt cimport Interrupt
from .._memory cimport Memory

cdef enum:
    NONE = -1

cdef enum:
    UNSEEN, OPEN, CLOSED


# Mass from one cell, in the queue of another.
cdef struct Parcel:
    double mass
    Py_ssize_t origin, next


cdef struct Queue:
    Py_ssize_t first, last


@cython.final
cdef class Tracer:
    """Takes the flow as a CSR matrix of positive entries, and uses up its data."""

    cdef const Py_ssize_t[::1] starts, heads
    cdef double[::1] flows
    cdef Py_ssize_t n_cells, n_parcels
    cdef Interrupt interrupt
    cdef Memory memory
    cdef Py_ssize_t* order
    cdef Py_ssize_t* path
    cdef Py_ssize_t* next_edge
    cdef char* states
    cdef Queue* queues
    cdef Parcel* parcels

    def __init__(self, starts, heads, flows, allocate):
        self.starts, self.heads, self.flows = starts, heads, flows
        self.interrupt = Interrupt(None)
        self.memory = Memory(allocate, self.interrupt)
        cdef Py_ssize_t n = len(starts) - 1
        self.n_cells = n
        while self.memory.needs_layout():
            self.order = <Py_ssize_t*>self.memory.take(n * sizeof(Py_ssize_t))
            self.path = <Py_ssize_t*>self.memory.take(n * sizeof(Py_ssize_t))
            self.next_edge = <Py_ssize_t*>self.memory.take(n * sizeof(Py_ssize_t))
            self.states = <char*>self.memory.take(n)
            self.queues = <Queue*>self.memory.take(n * sizeof(Queue))
            self.parcels = <Parcel*>self.memory.take((n + len(flows)) * sizeof(Parcel))
        self.interrupt.check()

    def trace(
        self, const double[::1] supplies, Py_ssize_t[:, ::1] ends, double[::1] masses
    ):
        """Write the moves, at most one per cell and edge, and return their number.

        `supplies` is what leaves each cell, net.
        """
        cdef Py_ssize_t k, cell, parcel, n_moves = 0
        cdef Queue stays
        with nogil:
            self.sort_cells()
            self.n_parcels = 0
            for cell in range(self.n_cells):
                self.queues[cell] = Queue(NONE, NONE)
            for k in range(self.n_cells - 1, -1, -1):
                if self.interrupt.raised:
                    break
                cell = self.order[k]
                stays = self.pass_on(cell, supplies[cell])
                parcel = stays.first
                while parcel != NONE:
                    ends[n_moves, 0] = self.parcels[parcel].origin
                    ends[n_moves, 1] = cell
                    masses[n_moves] = self.parcels[parcel].mass
                    n_moves += 1
                    parcel = self.parcels[parcel].next
        self.interrupt.check()
        return n_moves

    cdef void sort_cells(self) noexcept nogil:
        """List each cell after all that it feeds, and cancel the cycles in the way."""
        cdef Py_ssize_t root, cell, edge, depth, n_listed = 0
        for cell in range(self.n_cells):
            self.states[cell], self.next_edge[cell] = UNSEEN, self.starts[cell]
        for root in range(self.n_cells):
            depth, self.path[0] = 0, root
            while depth >= 0 and self.states[root] != CLOSED:
                self.interrupt.count(1)
                if self.interrupt.raised:
                    return
                cell = self.path[depth]
                self.states[cell], edge = OPEN, self.next_edge[cell]
                if edge == self.starts[cell + 1]:
                    self.states[cell], self.order[n_listed] = CLOSED, cell
                    depth, n_listed = depth - 1, n_listed + 1
                elif not self.flows[edge] or self.states[self.heads[edge]] == CLOSED:
                    self.next_edge[cell] += 1
                elif self.states[self.heads[edge]] == UNSEEN:
                    depth += 1
                    self.path[depth] = self.heads[edge]
                else:
                    depth = self.cancel_cycle(self.heads[edge], depth)

    cdef Py_ssize_t cancel_cycle(
        self, Py_ssize_t cell, Py_ssize_t depth
    ) noexcept nogil:
        """Empty an edge of the cycle back to `cell`, and return that cell's depth."""
        cdef Py_ssize_t k, first = depth
        cdef double least = INFINITY
        while self.path[first] != cell:
            first -= 1
        for k in range(first, depth + 1):
            least = min(least, self.flows[self.next_edge[self.path[k]]])
        for k in range(first, depth + 1):
            self.flows[self.next_edge[self.path[k]]] -= least
            self.states[self.path[k]] = UNSEEN
        self.interrupt.count(depth - first)
        return first

    cdef Queue pass_on(self, Py_ssize_t cell, double supply) noexcept nogil:
        """Share a cell's parcels among its edges, and return those that stay.

        The greatest share is what the others leave, so its parcels are never counted.
        """
        cdef Queue* queue = &self.queues[cell]
        cdef Queue leaves, stays = Queue(NONE, NONE)
        cdef Py_ssize_t edge, widest = NONE
        cdef double most = max(-supply, 0)
        if supply > 0:
            self.join(queue, self.new_parcel(supply, cell))
        for edge in range(self.starts[cell], self.starts[cell + 1]):
            if self.flows[edge] > most:
                widest, most = edge, self.flows[edge]

        if supply < 0 and widest != NONE:
            stays = self.take(queue, -supply)
        for edge in range(self.starts[cell], self.starts[cell + 1]):
            if edge != widest and self.flows[edge]:
                leaves = self.take(queue, self.flows[edge])
                self.join(&self.queues[self.heads[edge]], leaves)
        if widest == NONE:
            return queue[0] if supply < 0 else stays
        self.join(&self.queues[self.heads[widest]], queue[0])
        return stays

    cdef Queue take(self, Queue* queue, double mass) noexcept nogil:
        """Cut so much mass from the front of a queue."""
        cdef Queue taken = Queue(NONE, NONE)
        cdef Py_ssize_t first, n_taken = 0
        while mass > 0 and queue.first != NONE:
            first = queue.first
            if self.parcels[first].mass > mass:
                self.parcels[first].mass -= mass
                self.join(&taken, self.new_parcel(mass, self.parcels[first].origin))
                break
            mass -= self.parcels[first].mass
            queue.first, self.parcels[first].next = self.parcels[first].next, NONE
            self.join(&taken, Queue(first, first))
            n_taken += 1
        self.interrupt.count(4 * n_taken + 4)
        return taken

    cdef Queue new_parcel(self, double mass, Py_ssize_t origin) noexcept nogil:
        self.parcels[self.n_parcels] = Parcel(mass, origin, NONE)
        self.n_parcels += 1
        return Queue(self.n_parcels - 1, self.n_parcels - 1)

    cdef void join(self, Queue* queue, Queue more) noexcept nogil:
        if more.first == NONE:
            return
        if queue.first == NONE:
            queue.first = more.first
        else:
            self.parcels[queue.last].next = more.first
        queue.last = more.last
