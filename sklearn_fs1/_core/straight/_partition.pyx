"""A k-d tree that orders points in place."""

from libc.math cimport INFINITY


cdef class Partition:
    """Points in nested spans. The owner fills in the points and the first spans."""

    def __cinit__(self, Interrupt interrupt):
        self.interrupt = interrupt

    cdef void lay_out(self, Memory memory, Py_ssize_t n_points) noexcept nogil:
        self.points = <double*>memory.take(n_points * self.space.ndim * sizeof(double))
        self.labels = <int*>memory.take(n_points * sizeof(int))
        self.spans = <Span*>memory.take((2 * n_points + 1) * sizeof(Span))

    cdef bint divide(self, int leaf_size) noexcept nogil:
        """Halve spans until none exceeds `leaf_size`. False means interrupted."""
        cdef int middle, k = 0
        cdef Span* span
        while k < self.n_spans:
            span = &self.spans[k]
            k += 1
            if span.stop - span.start <= leaf_size:
                continue
            middle = halve(self, span.start, span.stop)
            span.halves = self.n_spans
            self.spans[self.n_spans] = Span(span.start, middle, 0)
            self.spans[self.n_spans + 1] = Span(middle, span.stop, 0)
            self.n_spans += 2
            if span.stop - span.start > 64 and not goes_on(
                self.interrupt, 8 * <Py_ssize_t>(span.stop - span.start)
            ):
                return False
        return True


cdef int halve(Partition self, int start, int stop) noexcept nogil:
    """Cut points across their widest axis, and return where the far half starts."""
    cdef Py_ssize_t i, j, k, axis = 0, ndim = self.space.ndim
    cdef double low, high, cut = 0, widest = 0
    cdef double* points = self.points
    for k in range(ndim):
        low, high = INFINITY, -INFINITY
        for i in range(start, stop):
            low, high = min(low, points[i * ndim + k]), max(high, points[i * ndim + k])
        if high - low > widest:
            axis, widest, cut = k, high - low, (low + high) / 2

    i, j = start, stop - 1
    while widest > 0 and i <= j:
        if points[i * ndim + axis] < cut:
            i += 1
        elif points[j * ndim + axis] >= cut:
            j -= 1
        else:
            self.labels[i], self.labels[j] = self.labels[j], self.labels[i]
            for k in range(ndim):
                points[i * ndim + k], points[j * ndim + k] = (
                    points[j * ndim + k], points[i * ndim + k]
                )
    return i if i > start else start + (stop - start) // 2  # or they coincide
