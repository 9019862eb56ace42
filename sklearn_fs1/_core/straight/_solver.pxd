cimport cython

from .._interrupt cimport Interrupt
from .._memory cimport Memory
from ._basis cimport Basis
from ._clusters cimport Clusters
from ._index cimport Choices, Index
from ._space cimport Space
from ._table cimport Table


cdef struct Problem:
    Space space
    const double* places  # of the cells
    int n_cells
    double unit  # the length that is 1 in `space`
    double surcharge  # the caller's penalty less that of `space`, in their units
    double tol
    int max_iter


# In the caller's units. `error` is relative, and 0 for a pair that met `tol`.
cdef struct Outcome:
    double value, lower, upper, error


@cython.final
cdef class Solver:
    cdef Problem problem
    cdef Interrupt interrupt
    cdef Memory memory
    cdef Clusters clusters
    cdef Index index
    cdef Table table  # takes the index's place on a small level
    cdef Basis basis  # between the clusters of the present level
    cdef double* points  # the centres of a basis's nodes
    cdef double* potentials  # theirs
    cdef Choices* choices
    cdef double ground_costs[2]
    cdef double imbalance
    cdef int n_iter

    # The proof, between single cells. Its values are in quanta and units of `space`.
    cdef Basis plan
    cdef double* sink_potentials  # per node of `plan`; their c-transform gives `lower`
    cdef double lower, upper

    cdef void solve(
        self, const double* u, const double* v, double limit, Outcome* outcome
    ) noexcept nogil
    cdef void write_potential(self, double* potential) noexcept nogil
