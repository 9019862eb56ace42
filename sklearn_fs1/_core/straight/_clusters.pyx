"""A pair's sources and sinks, each gathered into nested clusters."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, frexp, ldexp

from .._memory cimport Memory
from ._partition cimport Span
from ._space cimport put_on_sphere

cdef int MASS_BITS = 60


@cython.final
cdef class Clusters(Partition):
    """Masses are whole numbers of quanta, so that moving them loses nothing."""

    cdef void lay_out(self, Memory memory, Py_ssize_t n_points) noexcept nogil:
        cdef Py_ssize_t n_spans = 2 * n_points + 1
        Partition.lay_out(self, memory, n_points)
        self.masses = <int64_t*>memory.take(n_spans * sizeof(int64_t))
        self.centres = <double*>memory.take(n_spans * self.space.ndim * sizeof(double))
        self.inertias = <double*>memory.take(n_spans * sizeof(double))
        self.point_masses = <int64_t*>memory.take(n_points * sizeof(int64_t))

    cdef bint load(
        self, const double* u, const double* v, const double* places, int n_cells
    ) noexcept nogil:
        """Take a pair. False means that nothing has to move, or interrupted."""
        cdef Py_ssize_t i, k, ndim = self.space.ndim
        cdef double scale, mass, total = 0
        cdef int side, start
        self.n_points, self.misplaced = 0, 0
        for i in range(n_cells):
            total += fabs(u[i] - v[i])
        if total < DBL_MIN:
            return False
        frexp(total, &self.exponent)
        scale = ldexp(1, -self.exponent)
        self.exponent -= MASS_BITS

        # The first cell that differs is a source, which makes the value symmetric.
        i = 0
        while u[i] == v[i]:
            i += 1
        self.sign = 1 if u[i] > v[i] else -1
        for side in range(2):
            start = self.n_points
            for i in range(n_cells):
                mass = in_quanta(self.sign * (1 - 2 * side) * (u[i] - v[i]), scale)
                if mass > 0:
                    self.misplaced += fabs(mass - rounded(mass))
                if mass >= 0.5:
                    self.labels[self.n_points] = i
                    for k in range(ndim):
                        self.points[self.n_points * ndim + k] = places[i * ndim + k]
                    self.n_points += 1
            self.spans[side] = Span(start, self.n_points, 0)
            if start == self.n_points and self.space.penalty == INFINITY:
                self.misplaced = in_quanta(total, scale)
                return False  # the two differ by rounding alone
        self.n_spans = 2
        if not self.divide(1):
            return False

        for i in range(self.n_points):
            k = self.labels[i]
            self.point_masses[i] = rounded(in_quanta(fabs(u[k] - v[k]), scale))
        if self.space.penalty == INFINITY:
            balance(self)
        for i in range(self.n_spans - 1, -1, -1):
            summarise(self, i)
        return True


cdef inline double in_quanta(double mass, double scale) noexcept nogil:
    return mass * scale * (<int64_t>1 << MASS_BITS)  # in two steps, against overflow


cdef inline int64_t rounded(double quanta) noexcept nogil:
    return <int64_t>(quanta + 0.5)


cdef void balance(Clusters self) noexcept nogil:
    """Give the lighter side what rounding took from it, in its heaviest cell."""
    cdef int64_t* masses = self.point_masses
    cdef int64_t excess = 0
    cdef int i, heaviest
    for i in range(self.n_points):
        excess += masses[i] if i < self.spans[SOURCES].stop else -masses[i]
    cdef Span lighter = self.spans[SINKS if excess > 0 else SOURCES]
    heaviest = lighter.start
    for i in range(lighter.start, lighter.stop):
        if masses[i] > masses[heaviest]:
            heaviest = i
    masses[heaviest] += max(excess, -excess)
    self.misplaced += max(excess, -excess)


cdef void summarise(Clusters self, Py_ssize_t cluster) noexcept nogil:
    """Find a cluster's mass, centre and inertia, from those of its halves."""
    cdef Span span = self.spans[cluster]
    cdef Py_ssize_t k, near = span.halves, far = near + 1, ndim = self.space.ndim
    cdef double* centre = self.centres + cluster * ndim
    cdef double step, share, squared = 0
    if not span.halves:
        self.masses[cluster], self.inertias[cluster] = 0, 0
        if span.start < span.stop:
            self.masses[cluster] = self.point_masses[span.start]
            for k in range(ndim):
                centre[k] = self.points[span.start * ndim + k]
        return

    self.masses[cluster] = self.masses[near] + self.masses[far]
    share = <double>self.masses[far] / self.masses[cluster]
    for k in range(ndim):
        step = self.centres[far * ndim + k] - self.centres[near * ndim + k]
        centre[k] = self.centres[near * ndim + k] + share * step
        squared += step * step
    if self.space.is_sphere:
        put_on_sphere(centre)
    self.inertias[cluster] = (
        self.inertias[near] + self.inertias[far] + share * self.masses[near] * squared
    )
