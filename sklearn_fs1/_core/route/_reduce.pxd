# Phase 1: from two rows on the caller's grid to a `Pair`, and from results back.

from .._interrupt cimport Interrupt
from .._memory cimport Memory
from ._pair cimport MOST_AXES, Axis, Flow, Grid, Pair, Potential

cdef struct GridAxis:
    Py_ssize_t length, stride
    const double* gaps
    double* weights  # per slice: positive unless it is empty
    Axis reduced
    Py_ssize_t* kept  # these two are `reduced`'s, to be written
    double* joined_gaps
    Py_ssize_t* offsets
    Py_ssize_t* sources

cdef struct Masses:
    const double* u
    const double* v
    double noise  # relative to u + v, a difference that rounding alone explains
    double total, net  # the sums of |u - v| and of u - v
    double error  # half of what rounding can have changed u - v by, at unit mass
    double surplus_factor, deficit_factor  # scale u - v, and balance it
    double unit, scaled_total  # `unit` undoes them, and is 0 if nothing moves


cdef class Reduction:
    cdef Pair pair

    cdef void lay_out(self, const Grid* grid) noexcept
    cdef bint reduce(
        self, const double* u, const double* v, double penalty, int n_threads
    ) noexcept nogil
    cdef bint reorder(self, const double* loads, int n_threads) noexcept nogil
    cdef void export_potential(
        self, const Potential* potential, double* out
    ) noexcept nogil
    cdef void export_flow(self, const Flow* flow, double* out) noexcept nogil

    # Private
    cdef:
        Interrupt interrupt
        Memory axes_memory, masses_memory
        const Grid* grid
        GridAxis* axes
        Py_ssize_t n_grid_cells
        Py_ssize_t origin  # plus its positions' `sources`, a cell's index in a row
        Py_ssize_t* sources[MOST_AXES]
        Masses masses
        double penalty, potential_shift
