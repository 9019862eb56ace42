from libc.stdint cimport uint64_t

from .._memory cimport Memory
from ._space cimport Space


cdef enum:
    MOST_LANES = 8
    SET_WORDS = 8
    MOST_TABLE_NODES = 64 * SET_WORDS  # the distances then take half a megabyte


# A bit for each node.
cdef struct NodeSet:
    uint64_t words[SET_WORDS]


cdef class Table:
    cdef Space space
    cdef int first_sink, n_nodes
    cdef int width  # of a row: the sinks, rounded up to a multiple of MOST_LANES
    cdef double* costs  # a row per source; infinite beyond the sinks
    cdef double* columns  # the sinks' coordinates, a row per axis
    cdef double* values  # one row
    cdef NodeSet* subtrees  # per node, for the simplex

    cdef void lay_out(self, Memory memory, Py_ssize_t n_points) noexcept nogil
    cdef void load(
        self, const double* points, int first_sink, int n_nodes
    ) noexcept nogil
    cdef void measure(self, const double* point, double* row) noexcept nogil
    cdef int best_sink(
        self, int source, const double* potentials, double bar
    ) noexcept nogil
    cdef void fit_sources(self, double* potentials) noexcept nogil
    cdef void fit_sinks(self, double* potentials) noexcept nogil


cdef inline double* row_of(Table table, int source) noexcept nogil:
    return table.costs + (source - 1) * table.width
