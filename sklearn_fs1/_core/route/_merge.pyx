"""Blocks of cells that lie far closer together than the rest, solved as single cells.

Two maps on nearly equal coordinates alternate cell by cell. The large moves between
those twins then drown, for the polish, the small ones that make the distance. But they
all go one way across each short gap, so the potential just drops by that gap: it is the
blocks' potential plus a staircase. The proof decides whether that was good enough.
"""

from libc.math cimport fabs, frexp, ldexp
from libc.string cimport memcpy, memset

from ._pair cimport fill_padding, start_of_line

# Merging is tried if no more than this share of the mass leaves its block.
cdef double MOST_SHARE_LEFT = 1.0 / 8
# Flows stay below the first, so that in multiples of the second they fit an int64.
cdef double GREATEST_FLOW = 32, FLOW_QUANTUM = 2.0**-56


cdef class Merger:
    def __cinit__(self, allocate, Interrupt interrupt):
        self.interrupt = interrupt
        self.blocks_memory = Memory(allocate, interrupt)
        self.cells_memory = Memory(allocate, interrupt)

    cdef bint restrict(
        self, const Pair* pair, const Grid* merged, const Py_ssize_t** blocks
    ) noexcept nogil:
        """Sum the pair over the blocks, and tell whether solving those is worth a try.

        `blocks` has, per axis of the grid, the block of each position.
        """
        cdef Py_ssize_t[MOST_AXES] strides
        cdef Py_ssize_t k, line, start, first, block, n = 1
        cdef int i, axis, last = pair.n_axes - 1
        for i in range(merged.n_axes - 1, -1, -1):
            strides[i], n = n, n * merged.shape[i]
        self.n_blocks = n
        while self.blocks_memory.needs_layout():
            self.surplus = take(self.blocks_memory, n)
            self.deficit = take(self.blocks_memory, n)
            self.sizes = take(self.blocks_memory, n)
            self.block_potential = take(self.blocks_memory, n)
            self.block_flows = take(self.blocks_memory, n * (merged.n_axes + 1))
            for i in range(pair.n_axes):
                k = pair.axes[i].length
                self.targets[i] = <Py_ssize_t*>take(self.blocks_memory, k)
        if self.interrupt.raised:
            return False

        for i in range(pair.n_axes):
            axis = pair.axes[i].grid_axis
            for k in range(pair.axes[i].length):
                self.targets[i][k] = blocks[axis][pair.axes[i].kept[k]] * strides[axis]
        memset(self.surplus, 0, n * sizeof(double))
        memset(self.sizes, 0, n * sizeof(double))
        for line in range(pair.n_cells // pair.axes[last].length):
            start = start_of_line(pair, pair.offsets, last, line)
            first = start_of_line(pair, self.targets, last, line)
            for k in range(pair.axes[last].length):
                block = first + self.targets[last][k]
                self.surplus[block] += pair.masses[start + pair.offsets[last][k]]
                self.sizes[block] += 1
        cdef double left = 0
        for block in range(n):
            left += fabs(self.surplus[block])
            self.deficit[block] = max(-self.surplus[block], 0)
            self.surplus[block] += self.deficit[block]
        if left > MOST_SHARE_LEFT * pair.total_mass:
            return False
        memset(self.block_potential, 0, n * sizeof(double))
        memset(self.block_flows, 0, n * (merged.n_axes + 1) * sizeof(double))
        return True

    cdef bint prolong(self, const Pair* pair, const Grid* merged) noexcept nogil:
        """Write `flow` and `potential` from the blocks', if memory allows."""
        cdef const double* destroyed = self.block_flows + merged.n_axes * self.n_blocks
        cdef Py_ssize_t k, line, start, first, cell, block, longest = 1
        cdef int i, exponent, last = pair.n_axes - 1
        cdef int64_t* potential = NULL
        cdef double height
        for i in range(pair.n_axes):
            longest = max(longest, pair.axes[i].length)
        while self.cells_memory.needs_layout():
            self.masses = take(self.cells_memory, pair.size)
            potential = <int64_t*>take(self.cells_memory, pair.size)
            for i in range(pair.n_flows):
                self.flow.cells[i] = take(self.cells_memory, pair.size)
            self.crossing = take(self.cells_memory, longest)
            self.stairs = <int64_t*>take(self.cells_memory, longest)
        if self.interrupt.raised:
            return False

        frexp(pair.extent, &exponent)
        self.potential.scale, self.flow.scale = ldexp(1, exponent - 57), FLOW_QUANTUM
        self.potential.cells = potential
        self.potential.is_integer = self.flow.is_integer = True
        for line in range(pair.n_cells // pair.axes[last].length):
            start = start_of_line(pair, pair.offsets, last, line)
            first = start_of_line(pair, self.targets, last, line)
            for k in range(pair.axes[last].length):
                cell = start + pair.offsets[last][k]
                block = first + self.targets[last][k]
                height = self.block_potential[block] / pair.length_unit
                potential[cell] = <int64_t>(height / self.potential.scale)
                if pair.penalty:
                    (<int64_t*>self.flow.cells[last + 1])[cell] = in_quanta(
                        destroyed[block] / self.sizes[block]
                    )
        memcpy(self.masses, pair.masses, pair.size * sizeof(double))
        for i in range(pair.n_axes):
            level_blocks(self, pair, i)
            add_stairs(self, pair, i)
            self.interrupt.count(8 * pair.size)
        fill_padding(pair, potential, True)
        for i in range(pair.n_flows):
            fill_padding(pair, <int64_t*>self.flow.cells[i], i == 0)
        return True


cdef inline double* take(Memory memory, Py_ssize_t count) noexcept nogil:
    return <double*>memory.take(count * sizeof(double))


cdef inline int64_t in_quanta(double flow) noexcept nogil:
    return <int64_t>(flow / FLOW_QUANTUM) if fabs(flow) < GREATEST_FLOW else 0


cdef void level_blocks(Merger merger, const Pair* pair, int axis) noexcept nogil:
    """Write an axis's flow: a share of the blocks', and what evens each block out."""
    cdef const Py_ssize_t* targets = merger.targets[axis]
    cdef const Py_ssize_t* offsets = pair.offsets[axis]
    cdef const double* between = (
        merger.block_flows + pair.axes[axis].grid_axis * merger.n_blocks
    )
    cdef Py_ssize_t line, start, first, k, head, stop, length = pair.axes[axis].length
    cdef int64_t* out = <int64_t*>merger.flow.cells[axis]
    cdef double* masses = merger.masses
    cdef double share, flow, outflow, mean, gain
    memset(merger.crossing, 0, length * sizeof(double))
    for line in range(pair.n_cells // length):
        start = start_of_line(pair, pair.offsets, axis, line)
        first, head = start_of_line(pair, merger.targets, axis, line), 0
        while head < length:
            stop, mean = head, 0
            while stop < length and targets[stop] == targets[head]:
                stop, mean = stop + 1, mean + masses[start + offsets[stop]]
            share = (stop - head) / merger.sizes[first + targets[head]]
            flow = share * between[first + targets[(head or length) - 1]]
            outflow = share * between[first + targets[head]]
            mean, gain = mean / (stop - head), (outflow - flow) / (stop - head)
            for k in range(head, stop):
                flow += gain + (masses[start + offsets[k]] - mean)
                out[start + offsets[k]] = in_quanta(flow if k + 1 < stop else outflow)
                masses[start + offsets[k]] = mean
                merger.crossing[k] += flow
            head = stop


cdef void add_stairs(Merger merger, const Pair* pair, int axis) noexcept nogil:
    """Make the potential drop by each short gap of an axis, the way that mass goes."""
    cdef const Py_ssize_t* targets = merger.targets[axis]
    cdef int64_t* potential = <int64_t*>merger.potential.cells
    cdef Py_ssize_t line, start, k, length = pair.axes[axis].length
    cdef int64_t drop, height = 0
    for k in range(length):
        merger.stairs[k] = height
        if k + 1 < length and targets[k + 1] == targets[k]:
            drop = <int64_t>(pair.axes[axis].gaps[k] / merger.potential.scale)
            height += -drop if merger.crossing[k] > 0 else drop
        elif pair.penalty or pair.axes[axis].is_periodic:  # no room to climb
            height = 0
    for line in range(pair.n_cells // length):
        start = start_of_line(pair, pair.offsets, axis, line)
        for k in range(length):
            potential[start + pair.offsets[axis][k]] += merger.stairs[k]
