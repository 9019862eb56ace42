cimport cython
from libc.stdint cimport int64_t

from ._partition cimport Partition


cdef enum:
    SOURCES, SINKS


@cython.final
cdef class Clusters(Partition):
    # Spans SOURCES and SINKS hold all the rest. The labels are cells.
    cdef int64_t* masses  # per span, in quanta
    cdef double* centres  # per span
    cdef double* inertias  # per span: the sum of mass times squared offset
    cdef int64_t* point_masses
    cdef int n_points
    cdef int exponent  # a quantum is 2 to this power
    cdef double misplaced  # the quanta that rounding has added to cells or taken away
    cdef double sign  # -1 if the sources are where v exceeds u

    cdef bint load(
        self, const double* u, const double* v, const double* places, int n_cells
    ) noexcept nogil
