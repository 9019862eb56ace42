"""A pair as the other phases see it: u - v, on the slices where it is not 0.

None of this changes W1, but for its units and an offset:

- With the L1 cost, an empty slice can be dropped and its two gaps added.
- No mass crosses a gap above twice the penalty, so it can be cut to four times that.
- A penalty above the extent only adds its excess times the net mass.
"""

from cython.parallel cimport prange
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, ceil, copysign, fabs, frexp, ldexp
from libc.string cimport memset

from .._lanes cimport LANES, lane, set_lane
from .._sums cimport Sum, add, two_sum
from ._pair cimport OPEN, ROUNDOFF, read_cell, start_of_line
from ._wide cimport (
    WIDE_LANES,
    WideSum,
    add_wide,
    gather,
    kept_if_above,
    total_of,
    wide,
    wide_first,
    wide_magnitude,
    wide_splat,
    wide_total,
)

include "reduce/_masses.pxi"
include "reduce/_axes.pxi"

cdef enum:
    SHARED_CELLS = 1 << 15  # from here on, threads gain by sharing the load
    NO_SHAPE = -1  # as the last pair's penalty, makes the next be measured anew


cdef class Reduction:
    def __cinit__(self, allocate, Interrupt interrupt):
        self.interrupt = interrupt
        self.axes_memory = Memory(allocate, interrupt)
        self.masses_memory = Memory(allocate, interrupt)

    cdef void lay_out(self, const Grid* grid) noexcept:
        """Get ready for the pairs on a grid, or raise `interrupt`."""
        cdef Memory memory = self.axes_memory
        cdef GridAxis[MOST_AXES] axes
        cdef const double* gaps = grid.gaps
        cdef Py_ssize_t n
        cdef int i
        while memory.needs_layout():
            self.axes = <GridAxis*>memory.take(grid.n_axes * sizeof(GridAxis))
            for i in range(grid.n_axes):
                n = axes[i].length = grid.shape[i]
                axes[i].weights = <double*>memory.take(n * sizeof(double))
                axes[i].joined_gaps = <double*>memory.take(n * sizeof(double))
                axes[i].kept = <Py_ssize_t*>memory.take(n * sizeof(n))
                axes[i].sources = <Py_ssize_t*>memory.take(n * sizeof(n))
                axes[i].offsets = <Py_ssize_t*>memory.take((n + LANES) * sizeof(n))
        if self.interrupt.raised:
            return
        for i in range(grid.n_axes):
            axes[i].gaps, gaps = gaps, gaps + axes[i].length
            axes[i].reduced = Axis(i, 0, axes[i].kept, axes[i].joined_gaps, 0, 0, False)
        self.grid, self.n_grid_cells = grid, 1
        for i in range(grid.n_axes - 1, -1, -1):
            axes[i].stride = self.n_grid_cells
            self.axes[i], self.n_grid_cells = axes[i], axes[i].stride * axes[i].length

    cdef bint reduce(
        self, const double* u, const double* v, double penalty, int n_threads
    ) noexcept nogil:
        """Write `pair`. If nothing moves, write only its `slack` and return False."""
        cdef Pair* pair = &self.pair
        cdef Masses masses = weigh(self.axes, self.grid.n_axes, u, v, penalty > 0)
        self.interrupt.count(self.n_grid_cells)
        if penalty:
            pair.slack = 0 if masses.unit else penalty * masses.total
        else:
            pair.slack = self.grid.extent * masses.error
        if not masses.unit:
            return False

        cdef bint has_new_shape = penalty != self.penalty
        cdef int i
        for i in range(self.grid.n_axes):
            has_new_shape |= drop_empty_slices(&self.axes[i])
        if has_new_shape:
            self.penalty = penalty
            measure_pair(pair, self.axes, self.grid, penalty)

        cdef double excess = 0
        if pair.penalty == pair.extent:
            excess = max(penalty - pair.extent * pair.length_unit, 0)
        if excess > 4 * pair.extent * pair.length_unit and (
            fabs(masses.net) < masses.total / 1024  # so its rounding would show
        ):
            masses.net = exact_net(u, v, self.n_grid_cells)
        elif excess:
            pair.slack = excess * (2 * ROUNDOFF * masses.total)
        pair.offset = excess * fabs(masses.net)
        self.potential_shift = copysign(excess, masses.net) if masses.net else 0
        pair.mass_unit, pair.total_mass = masses.unit, masses.scaled_total
        pair.unit = fabs(pair.mass_unit) * pair.length_unit

        self.masses = masses
        return load(self, has_new_shape, n_threads)

    cdef bint reorder(self, const double* loads, int n_threads) noexcept nogil:
        """Lay the pair out again, for axes that carry flows of such sizes."""
        cdef int i
        for i in range(self.pair.n_axes):
            self.axes[self.pair.axes[i].grid_axis].reduced.load = loads[i]
        self.penalty = NO_SHAPE
        return load(self, True, n_threads)

    cdef void export_potential(
        self, const Potential* potential, double* out
    ) noexcept nogil:
        """Write it for the whole grid, in the caller's units."""
        cdef Pair* pair = &self.pair
        cdef double unit = copysign(pair.length_unit, pair.mass_unit), value
        cdef double shift = self.potential_shift
        cdef int i, last = pair.n_axes - 1
        cdef Py_ssize_t line, k, start, source
        for line in range(pair.n_cells // pair.axes[last].length):
            start = start_of_line(pair, pair.offsets, last, line)
            source = self.origin + start_of_line(pair, self.sources, last, line)
            for k in range(pair.axes[last].length):
                value = potential.scale * read_cell(
                    potential.cells, potential.is_integer, start + k * LANES
                )
                out[source + self.sources[last][k]] = value * unit + shift
        for i in range(self.grid.n_axes):
            if self.axes[i].reduced.length < self.axes[i].length:
                fill_dropped_slices(&self.axes[i], self.n_grid_cells, out)

    cdef void export_flow(self, const Flow* flow, double* out) noexcept nogil:
        """Write over zeros a field per axis of the grid, and then the ground's."""
        cdef Pair* pair = &self.pair
        cdef const GridAxis* axis
        cdef Py_ssize_t line, k, at, start, source
        cdef double* field
        cdef double value
        cdef int i, along
        for i in range(pair.n_flows):
            along = min(i, pair.n_axes - 1)
            axis = &self.axes[pair.axes[along].grid_axis]
            field = out + self.origin + self.n_grid_cells * (
                axis.reduced.grid_axis if i == along else self.grid.n_axes
            )
            for line in range(pair.n_cells // axis.reduced.length):
                start = start_of_line(pair, pair.offsets, along, line)
                source = start_of_line(pair, self.sources, along, line)
                for k in range(axis.reduced.length):
                    at, value = axis.kept[k], flow.scale * read_cell(
                        flow.cells[i], flow.is_integer, start + pair.offsets[along][k]
                    )
                    while value:  # An edge of the pair crosses all dropped slices.
                        field[source + at * axis.stride] = value * pair.mass_unit
                        at = after(axis, at)
                        if i != along or at == next_kept(axis, k):
                            break


cdef bint load(Reduction reduction, bint has_new_shape, int n_threads) noexcept nogil:
    """Write the pair's masses, if there is memory for them."""
    cdef Pair* pair = &reduction.pair
    cdef Py_ssize_t** sources = reduction.sources
    if has_new_shape:
        reduction.origin = place_cells(
            pair, reduction.axes, reduction.grid.n_axes, sources
        )
        while reduction.masses_memory.needs_layout():
            pair.masses = <double*>reduction.masses_memory.take(pair.size * 8)
        if reduction.interrupt.raised:
            reduction.penalty = NO_SHAPE
            return False
    cdef Masses masses = reduction.masses
    cdef Py_ssize_t step
    masses.u, masses.v = masses.u + reduction.origin, masses.v + reduction.origin
    if n_threads > 1 and pair.size >= SHARED_CELLS:
        for step in prange(pair.n_slabs, num_threads=n_threads, schedule="static"):
            load_slab(pair, &masses, sources, step)
    else:
        for step in range(pair.n_slabs):
            load_slab(pair, &masses, sources, step)
    return True
