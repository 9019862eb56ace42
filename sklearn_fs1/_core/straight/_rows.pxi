# The loops of a `Table`, for a vector of sinks at once.

@cython.final
cdef class VectorTable(Table):
    cdef void measure(self, const double* point, double* row) noexcept nogil:
        cdef vec step, squared
        cdef int j, k
        for j in range(self.width // LANES):
            squared = splat(0)
            for k in range(self.space.ndim):
                step = (<vec*>(self.columns + k * self.width))[j] - splat(point[k])
                step = magnitude(step)
                step = smaller(step, splat(self.space.periods[k]) - step)
                squared = squared + step * step
            (<vec*>row)[j] = vsqrt(squared)

    cdef int best_sink(
        self, int source, const double* potentials, double bar
    ) noexcept nogil:
        cdef const vec* costs = <vec*>row_of(self, source)
        cdef const vec* values = <vec*>(potentials + self.first_sink)
        cdef vec sums, least = splat(INFINITY), found = splat(0)
        cdef int j
        for j in range(self.width // LANES):
            sums = costs[j] + values[j]
            found = choose(greater(least, sums), splat(j), found)
            least = smaller(least, sums)
        if not lanes_above(splat(bar), least):
            return 0
        j = lowest_bit(~lanes_above(least, splat(least_lane(least))))
        return self.first_sink + <int>lane(found, j) * LANES + j

    cdef void fit_sources(self, double* potentials) noexcept nogil:
        cdef double* sinks = potentials + self.first_sink
        cdef int i, j, n_sinks = self.n_nodes - self.first_sink
        cdef vec least
        for j in range(n_sinks):
            sinks[j] = max(sinks[j], -self.space.penalty)
        for j in range(self.width):
            self.values[j] = sinks[j] if j < n_sinks else 0
        for i in range(1, self.first_sink):
            least = splat(self.space.penalty)
            for j in range(self.width // LANES):
                least = smaller(
                    least, (<vec*>row_of(self, i))[j] + (<vec*>self.values)[j]
                )
            potentials[i] = least_lane(least)

    cdef void fit_sinks(self, double* potentials) noexcept nogil:
        cdef vec most
        cdef int i, j
        for i in range(1, self.first_sink):
            potentials[i] = min(potentials[i], self.space.penalty)
        for j in range(self.width // LANES):
            most = splat(-self.space.penalty)
            for i in range(1, self.first_sink):
                most = larger(most, splat(potentials[i]) - (<vec*>row_of(self, i))[j])
            (<vec*>self.values)[j] = most
        for j in range(self.n_nodes - self.first_sink):
            potentials[self.first_sink + j] = self.values[j]


cdef inline double least_lane(vec values) noexcept nogil:
    if LANES > 4:
        values = smaller(values, rotate(values, 4))
    if LANES > 2:
        values = smaller(values, rotate(values, 2))
    return lane(smaller(values, rotate(values, 1)), 0)
