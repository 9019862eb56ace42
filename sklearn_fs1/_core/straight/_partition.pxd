from .._interrupt cimport Interrupt
from .._memory cimport Memory
from ._space cimport Space


# The points from `start` to `stop`. Its halves are `halves` and the next; 0 for none.
cdef struct Span:
    int start, stop, halves


cdef class Partition:
    cdef Interrupt interrupt
    cdef Space space
    cdef double* points  # `space.ndim` coordinates each
    cdef int* labels  # one per point, which moves with it
    cdef Span* spans  # a span comes before its halves
    cdef int n_spans

    cdef void lay_out(self, Memory memory, Py_ssize_t n_points) noexcept nogil
    cdef bint divide(self, int leaf_size) noexcept nogil


cdef inline bint goes_on(Interrupt interrupt, Py_ssize_t work) noexcept nogil:
    """Note work done, and tell whether to do more."""
    interrupt.count(work)
    return not interrupt.raised
