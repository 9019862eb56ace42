"""All the distances between a few sources and sinks, which beats searching them."""

from libc.math cimport INFINITY

from ._space cimport distance


cdef class Table:
    """Nodes are numbered as in a `Basis`. Each instruction set has a subclass."""

    cdef void lay_out(self, Memory memory, Py_ssize_t n_points) noexcept nogil:
        cdef Py_ssize_t n = min(n_points, <Py_ssize_t>MOST_TABLE_NODES) + MOST_LANES
        self.costs = <double*>memory.take(n * n // 4 * sizeof(double))
        self.columns = <double*>memory.take(n * self.space.ndim * sizeof(double))
        self.subtrees = <NodeSet*>memory.take(n * sizeof(NodeSet))
        self.values = <double*>memory.take(n * sizeof(double))

    cdef void load(
        self, const double* points, int first_sink, int n_nodes
    ) noexcept nogil:
        cdef int i, j, k, ndim = self.space.ndim, n_sinks = n_nodes - first_sink
        cdef const double* sinks = points + first_sink * ndim
        cdef double* row
        self.first_sink, self.n_nodes = first_sink, n_nodes
        self.width = (n_sinks + MOST_LANES - 1) // MOST_LANES * MOST_LANES
        for k in range(ndim):
            for j in range(self.width):
                self.columns[k * self.width + j] = sinks[min(j, n_sinks - 1) * ndim + k]
        for i in range(1, first_sink):
            row = row_of(self, i)
            if self.space.is_sphere:
                for j in range(n_sinks):
                    row[j] = distance(&self.space, points + 3 * i, sinks + 3 * j)
            else:
                self.measure(points + i * ndim, row)
            for j in range(n_sinks, self.width):
                row[j] = INFINITY

    cdef void measure(self, const double* point, double* row) noexcept nogil:
        """Fill a row with the straight lines from a point to the sinks."""

    cdef int best_sink(
        self, int source, const double* potentials, double bar
    ) noexcept nogil:
        """Return the sink of least distance plus potential if that is below `bar`.

        Else return 0. The potentials must be followed by MOST_LANES finite numbers.
        """
        return 0

    cdef void fit_sources(self, double* potentials) noexcept nogil:
        """Give the sources the c-transform of the sinks, as an `Index` would."""

    cdef void fit_sinks(self, double* potentials) noexcept nogil:
        """Give the sinks that of the sources."""
