"""Each phase of the route on its own, for the tests. Arrays are in a pair's layout."""

from libc.math cimport INFINITY

from .._interrupt cimport Interrupt
from ._certify cimport Certifier
from ._finish cimport Finish
from ._pair cimport Flow, Goal, Grid, Pair, Potential, read_cell
from ._polish cimport Effort, Polish
from ._reduce cimport Reduction


cdef class Probe:
    """Reduces two rows on a grid, given as `Problem` takes it."""

    cdef:
        Reduction reduction
        Grid grid
        object owned, phases, tools
        Flow flow
        Potential potential
        readonly dict pair

    def __cinit__(
        self, const Py_ssize_t[::1] shape, const double[::1] gaps, unit, extent,
        is_lattice, const double[:, ::1] rows, penalty, phases, allocate,
    ):
        self.owned, self.phases = (shape, gaps, rows), phases
        self.tools = allocate, Interrupt(None)
        self.grid = Grid(len(shape), &shape[0], &gaps[0], unit, extent, is_lattice)
        self.reduction = <Reduction>phases[0](*self.tools)
        self.reduction.lay_out(&self.grid)
        if not self.reduction.reduce(&rows[0, 0], &rows[1, 0], penalty, 1):
            raise ValueError("Nothing moves.")
        cdef Pair* pair = &self.reduction.pair
        self.pair = dict(
            masses=[pair.masses[j] for j in range(pair.size)], axes=[],
            mass_unit=pair.mass_unit, length_unit=pair.length_unit,
            penalty=pair.penalty, offset=pair.offset,
        )
        for i in range(pair.n_axes):
            self.pair["axes"].append((pair.axes[i].grid_axis, [
                (pair.axes[i].kept[k], pair.offsets[i][k], pair.axes[i].gaps[k])
                for k in range(pair.axes[i].length)
            ]))

    def polish(self, width, Effort effort):
        """Return the flow and the potential that it takes to be this near."""
        cdef Polish polish = <Polish>self.phases[1](*self.tools)
        cdef Goal goal = Goal(width, 0, INFINITY, 10_000)
        polish.start(&self.reduction.pair, &goal, &effort, False, 1)
        return as_lists(&self.reduction.pair, &polish.flow, &polish.potential)

    def certify(self, const float[:, ::1] flows, const float[::1] potential):
        cdef Certifier certifier = <Certifier>self.phases[2](*self.tools)
        self.adopt(flows, potential)
        return certifier.certify(&self.reduction.pair, &self.flow, &self.potential, 1)

    def finish(self, const float[:, ::1] flows, const float[::1] potential):
        cdef Finish finish = Finish(*self.tools)
        cdef Goal goal = Goal(0, 0, INFINITY, 10_000)
        self.adopt(flows, potential)
        finish.solve(&self.reduction.pair, &self.flow, &self.potential, &goal, 0, 64)
        return as_lists(&self.reduction.pair, &finish.flow, &finish.potential)

    cdef adopt(self, const float[:, ::1] flows, const float[::1] potential):
        self.potential = Potential(&potential[0], 1, False)
        self.flow.scale, self.flow.is_integer = 1, False
        for i in range(self.reduction.pair.n_flows):
            self.flow.cells[i] = &flows[i, 0]


cdef as_lists(const Pair* pair, const Flow* flow, const Potential* f):
    flows = [
        flow.scale * read_cell(flow.cells[i], flow.is_integer, j)
        for i in range(pair.n_flows) for j in range(pair.size)
    ]
    return flows, [
        f.scale * read_cell(f.cells, f.is_integer, j) for j in range(pair.size)
    ]
