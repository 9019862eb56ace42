from ._partition cimport Partition


cdef enum:
    N_CHOICES = 8


# The partners that come nearest to being tight with a point, and what they cost.
cdef struct Choices:
    double costs[N_CHOICES]  # infinite in an unused place
    int partners[N_CHOICES]


# A box round a span. Its values are at least `least`, and at least the plane that has
# `height` at its centre. It is followed by a centre, half widths and a slope.
cdef struct Box:
    double least, height
    double radius  # the longest straight line from the centre to a point


cdef class Index(Partition):
    cdef int n_threads
    cdef double sign
    cdef double* values  # per point: the potential times `sign`
    cdef double* residuals
    cdef double* boxes

    cdef bint load(
        self, const double* points, double* potentials, int start, int stop,
        double sign,
    ) noexcept nogil
    cdef bint transform(
        self, const double* points, double* potentials, Choices* choices, int start,
        int stop,
    ) noexcept nogil
    cdef Py_ssize_t scan(
        self, const double* points, double* potentials, Choices* choices, int start,
        int stop,
    ) noexcept nogil


cdef inline Box* box_at(double* boxes, Py_ssize_t span, int ndim) noexcept nogil:
    return <Box*>(boxes + span * 3 * (1 + ndim))
