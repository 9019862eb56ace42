# The memory of one batch of pairs.
# `_layout.py` explains how cells map to vectors and lanes.

# The fields, each of which holds one number per cell.
cdef enum:
    U, V  # masses of the sources and of the sinks
    A, B  # their scalings: the plan is diag(a) G diag(b)
    W  # the absorbed potential, from which G is made
    GROUND  # with a mass penalty, what it adds to a product
    SWEPT  # the scaling last updated, swept along all axes but one
    BALANCED  # the `a` that meets u exactly, given b
    RESIDUAL  # v minus what (BALANCED, B) delivers
    HISTORY  # the sources' potential at the previous epsilon
    OLD_B  # b as of the previous check
    SCRATCH  # two fields, which each file that borrows them names for itself
    EDGES = SCRATCH + 2  # then two per axis: forward and backward coefficients

# A side of the plan is also the offset from U to its mass and from A to its scaling.
cdef enum:
    SOURCES, SINKS

cdef enum:
    MOST_AXES = 32
    MOST_LANES = 16
    MOST_RESULTS = 3  # vectors that a kernel hands back

cdef struct Axis:
    Py_ssize_t length  # vectors in a line
    Py_ssize_t stride
    Py_ssize_t n_lines
    Py_ssize_t first_gap
    Py_ssize_t segments  # lanes that continue one line
    Py_ssize_t is_ring  # the last edge leads back to the first cell

# An axis, and the fields that have its coefficients in G or in G^T.
cdef struct Course:
    Axis axis
    int forward, backward


@cython.final
cdef class Workspace:
    cdef:
        Memory memory
        vec* fields[EDGES + 2 * MOST_AXES]
        vec* gaps  # of each axis in turn
        vec* results  # of each part
        vec** buffers  # two lines for each thread
        const Py_ssize_t[:, ::1] axes, repair_axes
        const Py_ssize_t[::1] row_cells, column_cells, row_slots, column_slots
        Interrupt interrupt
        Py_ssize_t size, uncounted_work
        int n_axes, segments, n_pairs, n_parts, n_threads
        bint spills_cache, is_even
        bint is_uniform  # each axis has one coefficient for all its edges
        vec segment  # each lane's place among those of its pair
        vec lift  # with a penalty, the potential is W plus this
        double epsilon
        double penalty  # per unit of unmatched mass, or INFINITY
        Py_ssize_t n_absorptions

    def __cinit__(self, layout, int n_threads, Interrupt interrupt):
        self.axes, self.repair_axes = layout.axes, layout.repair_axes
        self.row_cells, self.column_cells = layout.row_cells, layout.column_cells
        self.row_slots, self.column_slots = layout.row_slots, layout.column_slots
        self.size, self.n_parts = layout.size, layout.n_parts
        self.n_axes, self.segments = len(self.axes), layout.segments
        self.n_pairs = LANES // self.segments
        self.n_threads = min(n_threads, self.n_parts)
        self.spills_cache, self.is_even = layout.spills_cache, layout.is_even
        self.interrupt, self.penalty = interrupt, INFINITY
        cdef Py_ssize_t i
        for i in range(LANES):
            set_lane(self.segment, i, i % self.segments)

        cdef const double[::1] gaps = layout.gaps.ravel()
        self.memory = Memory(layout.allocate, interrupt)
        cdef Memory memory = self.memory
        while memory.needs_layout():
            for i in range(EDGES + 2 * self.n_axes):
                memory.give(&self.fields[i], self.size * sizeof(vec))
            memory.give(&self.gaps, len(gaps) * sizeof(real))
            memory.give(&self.results, self.n_parts * MOST_RESULTS * sizeof(vec))
            self.buffers = <vec**>memory.take(2 * self.n_threads * sizeof(vec*))
            for i in range(2 * self.n_threads):
                memory.give(&self.buffers[i], layout.longest_line * sizeof(vec))
        interrupt.check()
        for i in range(len(gaps)):
            (<real*>self.gaps)[i] = gaps[i]


cdef inline Py_ssize_t line_start(Axis axis, Py_ssize_t line) noexcept nogil:
    if axis.stride == 1:
        return line * axis.length
    if line < axis.stride:  # spares the outermost axis a division
        return line
    return line + line // axis.stride * axis.stride * (axis.length - 1)


cdef inline Course course_of(Workspace ws, int axis, int side) noexcept nogil:
    """Follow an axis of G towards the sources, or of G^T towards the sinks."""
    cdef Course course
    course.axis = (<Axis*>&ws.axes[axis, 0])[0]
    course.forward = EDGES + 2 * axis + side
    course.backward = EDGES + 2 * axis + 1 - side
    return course


cdef inline double pair_sum(Workspace ws, vec values, int pair) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(pair * ws.segments, (pair + 1) * ws.segments):
        total += lane(values, i)
    return total


cdef inline double pair_max(Workspace ws, vec values, int pair) noexcept nogil:
    cdef double peak = 0
    cdef int i
    for i in range(pair * ws.segments, (pair + 1) * ws.segments):
        peak = max(peak, lane(values, i))
    return peak


cdef inline void set_pair(
    Workspace ws, vec* values, int pair, double value
) noexcept nogil:
    cdef int i
    for i in range(pair * ws.segments, (pair + 1) * ws.segments):
        set_lane(values[0], i, value)


cdef void copy_field(Workspace ws, int source, int target) noexcept nogil:
    memcpy(ws.fields[target], ws.fields[source], ws.size * sizeof(vec))


cdef void clear_field(Workspace ws, int field) noexcept nogil:
    memset(ws.fields[field], 0, ws.size * sizeof(vec))


cdef inline mask all_lanes() noexcept nogil:
    return greater(splat(1), splat(0))
