"""The c-transform: for each point, the least of distance plus value over all others.

Along a ray of the plan, distance plus value is constant, so a box's least value alone
rules out little. Each box therefore also has a plane under its values.
"""

from libc.math cimport INFINITY, fabs, sqrt

from .._interrupt cimport spread
from .._memory cimport Memory
from ._partition cimport Span, goes_on
from ._space cimport put_on_sphere

cdef int LEAF_SIZE = 16
cdef int POINTS_PER_TURN = 128
cdef int LEAST_SHARED_POINTS = 1024


# The arguments of `transform`, for its threads.
cdef struct Task:
    void* index
    const double* points
    double* potentials
    Choices* choices
    int start


cdef class Index(Partition):
    """Points with values. `scan` is left to a subclass for each instruction set."""

    cdef void lay_out(self, Memory memory, Py_ssize_t n_points) noexcept nogil:
        cdef Py_ssize_t box_size = sizeof(Box) + 3 * self.space.ndim * sizeof(double)
        Partition.lay_out(self, memory, n_points)
        self.values = <double*>memory.take(n_points * sizeof(double))
        self.residuals = <double*>memory.take(n_points * sizeof(double))
        self.boxes = <double*>memory.take(2 * n_points * box_size)

    cdef bint load(
        self, const double* points, double* potentials, int start, int stop,
        double sign,
    ) noexcept nogil:
        """Take some sinks, with a `sign` of 1, or sources. False means interrupted.

        Their potentials are first brought within what the penalty allows.
        """
        cdef Py_ssize_t i, ndim = self.space.ndim, n_points = stop - start
        for i in range(n_points * ndim):
            self.points[i] = points[start * ndim + i]
        for i in range(n_points):
            self.labels[i] = start + i
        self.spans[0], self.n_spans = Span(0, n_points, 0), n_points > 0
        self.sign = sign
        if not self.divide(LEAF_SIZE):
            return False
        for i in range(n_points):
            self.values[i] = max(sign * potentials[self.labels[i]], -self.space.penalty)
            potentials[self.labels[i]] = sign * self.values[i]

        for i in range(ndim):
            slope_of(self, 0)[i] = 0
        for i in range(self.n_spans):
            enclose(self, i)
            fit_plane(self, i)
            if not goes_on(self.interrupt, self.spans[i].stop - self.spans[i].start):
                return False
        return True

    cdef bint transform(
        self, const double* points, double* potentials, Choices* choices, int start,
        int stop,
    ) noexcept nogil:
        """Give points the best potentials that the loaded ones and the penalty allow.

        `choices` may be NULL. Points that follow each other should lie close together.
        False means interrupted.
        """
        cdef Task task = Task(<void*>self, points, potentials, choices, start)
        cdef int n_threads = 1 if stop - start < LEAST_SHARED_POINTS else self.n_threads
        spread(
            scan_some, &task, stop - start, POINTS_PER_TURN, n_threads, self.interrupt
        )
        return not self.interrupt.raised

    cdef Py_ssize_t scan(
        self, const double* points, double* potentials, Choices* choices, int start,
        int stop,
    ) noexcept nogil:
        """Do a part of `transform`, and return the work that it took."""
        return 0


cdef void scan_some(
    void* context, Py_ssize_t first, Py_ssize_t last, int thread
) noexcept nogil:
    cdef Task* task = <Task*>context
    (<Index>task.index).interrupt.count((<Index>task.index).scan(
        task.points, task.potentials, task.choices, task.start + first,
        task.start + last,
    ))


cdef inline double* slope_of(Index self, Py_ssize_t span) noexcept nogil:
    cdef int ndim = self.space.ndim
    return <double*>(box_at(self.boxes, span, ndim) + 1) + 2 * ndim


cdef void enclose(Index self, Py_ssize_t at) noexcept nogil:
    cdef Span span = self.spans[at]
    cdef Py_ssize_t i, k, ndim = self.space.ndim
    cdef Box* box = box_at(self.boxes, at, ndim)
    cdef double* centre = <double*>(box + 1)
    cdef double* half = centre + ndim
    cdef double low, high, squared = 0
    cdef double middle[3]
    for k in range(ndim):
        low, high = INFINITY, -INFINITY
        for i in range(span.start, span.stop):
            low = min(low, self.points[i * ndim + k])
            high = max(high, self.points[i * ndim + k])
        centre[k], half[k] = (low + high) / 2, (high - low) / 2
    if self.space.is_sphere:
        middle[0], middle[1], middle[2] = centre[0], centre[1], centre[2]
        put_on_sphere(centre)
        for k in range(3):
            half[k] += fabs(centre[k] - middle[k])
    for k in range(ndim):
        squared += half[k] * half[k]
    box.radius = sqrt(squared)


cdef void fit_plane(Index self, Py_ssize_t at) noexcept nogil:
    """Improve the enclosing box's slope by least squares, an axis at a time."""
    cdef Span span = self.spans[at]
    cdef Py_ssize_t i, k, ndim = self.space.ndim, n_points = span.stop - span.start
    cdef Box* box = box_at(self.boxes, at, ndim)
    cdef double* centre = <double*>(box + 1)
    cdef double* slope = slope_of(self, at)
    cdef double* residuals = self.residuals
    cdef double x, sum_x, sum_r, sum_xx, sum_xr, change, normal = 0
    find_residuals(self, span, centre, slope)
    for k in range(ndim):
        sum_x = sum_r = sum_xx = sum_xr = 0
        for i in range(span.start, span.stop):
            x = self.points[i * ndim + k] - centre[k]
            sum_x, sum_xx = sum_x + x, sum_xx + x * x
            sum_r, sum_xr = sum_r + residuals[i], sum_xr + x * residuals[i]
        x = n_points * sum_xx - sum_x * sum_x
        if x > 0:
            # No potential is steeper than 1.
            change = min(max(slope[k] + (n_points * sum_xr - sum_x * sum_r) / x, -1), 1)
            change, slope[k] = change - slope[k], change
            for i in range(span.start, span.stop):
                residuals[i] -= change * (self.points[i * ndim + k] - centre[k])
    if self.space.is_sphere:
        for k in range(3):
            normal += slope[k] * centre[k]
        for k in range(3):
            slope[k] -= normal * centre[k]
        find_residuals(self, span, centre, slope)

    cdef double least = INFINITY, height = INFINITY
    for i in range(span.start, span.stop):
        least, height = min(least, self.values[i]), min(height, residuals[i])
    box.least, box.height = least, height
    if span.halves:
        for k in range(ndim):
            slope_of(self, span.halves)[k] = slope[k]
            slope_of(self, span.halves + 1)[k] = slope[k]


cdef inline void find_residuals(
    Index self, Span span, const double* centre, const double* slope
) noexcept nogil:
    cdef Py_ssize_t i, k, ndim = self.space.ndim
    cdef double residual
    for i in range(span.start, span.stop):
        residual = self.values[i]
        for k in range(ndim):
            residual -= slope[k] * (self.points[i * ndim + k] - centre[k])
        self.residuals[i] = residual
