"""Exact transport on one axis, a pair at a time: periodic, penalised or sparse."""

cimport cython
from cython.parallel cimport prange, threadid

from ._lanes cimport get_float_mode, set_float_mode

import numpy as np

include "_interrupt.pxi"
include "_chain.pxi"

cdef enum:
    SCRATCH_PER_NODE = 25  # doubles
    NODES_PER_TURN = 2048  # what a thread takes at a time
    WORK_PER_NODE = 8  # in the units of `Interrupt.count`

# The way along the entries of two sparse rows.
cdef struct Walk:
    double place, surplus, area
    Py_ssize_t n


cdef inline void visit(
    Walk* walk, double place, double mass, double* gaps, double* surpluses
) noexcept nogil:
    """Go on to a node, and either record it or, if `gaps` is NULL, add up the area."""
    if gaps:
        gaps[walk.n], surpluses[walk.n] = place - walk.place, walk.surplus + mass
        walk.n += 1
    else:
        walk.area += (place - walk.place) * fabs(walk.surplus)
    walk.place = place
    walk.surplus += mass


@cython.final
cdef class Rows:
    """A C-contiguous array, or a CSR array with sorted indices and no repeats."""

    cdef const double[::1] data
    cdef const double[::1] places  # rising; looking them up would miss the cache
    cdef const Py_ssize_t[::1] cells, starts
    cdef Py_ssize_t longest
    cdef bint is_sparse

    def __init__(self, X, coords, direction):
        self.is_sparse = not isinstance(X, np.ndarray)
        if self.is_sparse:
            self.data = np.ascontiguousarray(X.data)
            self.cells = np.ascontiguousarray(X.indices, np.intp)
            self.starts = np.ascontiguousarray(X.indptr, np.intp)
            self.places = direction * coords[X.indices]
            self.longest = np.diff(X.indptr).max(initial=0)
        else:
            self.data, self.longest = X.ravel(), X.shape[1]


@cython.final
cdef class LineSolver:
    """Solves pairs of a row of X and a row of Y, which are both dense or both sparse.

    `seam` is the axis's closing gap. It and `penalty` are infinite if there is none.
    """

    cdef Rows X, Y
    cdef const double[::1] gaps
    cdef double seam, penalty, first_place, last_place
    cdef Py_ssize_t n_nodes, n_cells, pairs_per_turn
    cdef double[:, ::1] scratch
    cdef int n_threads
    cdef Interrupt interrupt

    def __init__(self, X, Y, coords, gaps, seam, penalty, n_threads, cancel):
        self.n_cells, self.gaps = len(coords), gaps
        self.seam, self.penalty = seam, penalty
        direction = 1 if coords[0] < coords[self.n_cells - 1] else -1
        self.first_place = direction * coords[0]
        self.last_place = direction * coords[self.n_cells - 1]
        self.X, self.Y = Rows(X, coords, direction), Rows(Y, coords, direction)
        self.n_nodes = min(self.X.longest + self.Y.longest + 1, self.n_cells)
        self.pairs_per_turn = NODES_PER_TURN // self.n_nodes + 1
        self.n_threads, self.interrupt = n_threads, Interrupt(cancel)

    def fill_matrix(self, double[:, ::1] out, bint symmetric):
        """Put all distances in `out`."""
        cdef Py_ssize_t pair, i, j, n_pairs = out.shape[0] * out.shape[1]
        cdef int _n_threads = self.prepare(n_pairs)
        for pair in prange(
            n_pairs, nogil=True, num_threads=_n_threads, schedule="dynamic",
            chunksize=self.pairs_per_turn,
        ):
            i, j = pair // out.shape[1], pair % out.shape[1]
            if not symmetric or i <= j:
                out[i, j] = self.solve(i, j, threadid(), NULL, NULL, NULL)
                if symmetric:
                    out[j, i] = out[i, j]
        self.interrupt.check()

    def fill_pairs(
        self, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] cols, double[::1] out,
        double[:, ::1] potentials=None, double[:, ::1] flows=None,
        double[:, ::1] created=None,
    ):
        """Put the distances of the pairs in `out`.

        For dense rows also give `potentials`, or that, `flows` and `created`.
        """
        cdef bint has_potentials = potentials is not None, has_flows = flows is not None
        cdef Py_ssize_t pair
        cdef int _n_threads = self.prepare(out.shape[0])
        for pair in prange(
            out.shape[0], nogil=True, num_threads=_n_threads, schedule="dynamic",
            chunksize=self.pairs_per_turn,
        ):
            out[pair] = self.solve(
                rows[pair], cols[pair], threadid(),
                &potentials[pair, 0] if has_potentials else NULL,
                &flows[pair, 0] if has_flows else NULL,
                &created[pair, 0] if has_flows else NULL,
            )
        self.interrupt.check()

    cdef int prepare(self, Py_ssize_t n_pairs) except -1:
        """Allocate scratch, and return the number of threads worth starting."""
        cdef int count = min(self.n_threads, n_pairs // (2 * self.pairs_per_turn) + 1)
        # The padding keeps threads off each other's cache lines.
        self.scratch = np.empty((count, SCRATCH_PER_NODE * self.n_nodes + 16))
        return count

    cdef double solve(
        self, Py_ssize_t row, Py_ssize_t col, int thread, double* potential,
        double* flow, double* created,
    ) noexcept nogil:
        cdef Chain chain
        cdef double* scratch = &self.scratch[thread, 0]
        cdef Py_ssize_t i, room = 2 * self.n_nodes
        cdef double value, direction, before
        if self.interrupt.raised:
            return 0
        if thread == 0:
            self.interrupt.count(WORK_PER_NODE * self.n_nodes)

        chain.penalty = self.penalty
        chain.surplus, chain.lost = scratch, scratch + room
        chain.floor, chain.gap_of_laps = scratch + 2 * room, scratch + 3 * room
        chain.points = <Breakpoint*>(scratch + 4 * room)
        if not self.X.is_sparse:
            self.subtract_rows(row, col, &chain)
        elif self.seam == self.penalty == INFINITY:
            return self.walk_rows(row, col, NULL, NULL).area
        else:
            self.merge_rows(row, col, &chain, scratch + 12 * room)
        if chain.n == 0:
            return 0
        if chain.n == 1:
            chain.seam = INFINITY

        direction = orient(&chain)
        value = solve_chain(&chain, potential)
        if potential and direction < 0:
            for i in range(chain.n):
                potential[i] = 0 - potential[i]  # never -0.0
        if flow:
            before = chain.lost_before
            for i in range(chain.n):
                flow[i] = direction * chain.surplus[i] - direction * chain.lost[i]
                created[i] = direction * before - direction * chain.lost[i]
                before = chain.lost[i]
        return value

    cdef void subtract_rows(
        self, Py_ssize_t row, Py_ssize_t col, Chain* chain
    ) noexcept nogil:
        """Make a node of each cell."""
        cdef Py_ssize_t i, n = self.n_cells
        cdef const double* u = &self.X.data[row * n]
        cdef const double* v = &self.Y.data[col * n]
        cdef double total = 0
        for i in range(n):
            total += u[i] - v[i]
            chain.surplus[i] = total
        chain.n, chain.seam = n, self.seam
        chain.gap = &self.gaps[0] if n > 1 else NULL

    cdef void merge_rows(
        self, Py_ssize_t row, Py_ssize_t col, Chain* chain, double* gaps
    ) noexcept nogil:
        """Make a node of each cell that either row stores."""
        cdef Walk walk = self.walk_rows(row, col, gaps, chain.surplus)
        chain.n, chain.gap = walk.n, gaps + 1
        if walk.n:
            chain.seam = self.seam + gaps[0] + (self.last_place - walk.place)

    cdef inline Walk walk_rows(
        self, Py_ssize_t row, Py_ssize_t col, double* gaps, double* surpluses
    ) noexcept nogil:
        cdef Py_ssize_t i = self.X.starts[row], i_end = self.X.starts[row + 1]
        cdef Py_ssize_t j = self.Y.starts[col], j_end = self.Y.starts[col + 1]
        cdef Py_ssize_t in_u, in_v
        cdef Walk walk = Walk(self.first_place, 0, 0, 0)
        while i < i_end and j < j_end:
            in_u = self.X.cells[i] <= self.Y.cells[j]
            in_v = self.Y.cells[j] <= self.X.cells[i]
            visit(
                &walk, min(self.X.places[i], self.Y.places[j]),
                AS_FLOAT[in_u] * self.X.data[i] - AS_FLOAT[in_v] * self.Y.data[j],
                gaps, surpluses,
            )
            i += in_u
            j += in_v
        for i in range(i, i_end):
            visit(&walk, self.X.places[i], self.X.data[i], gaps, surpluses)
        for j in range(j, j_end):
            visit(&walk, self.Y.places[j], -self.Y.data[j], gaps, surpluses)
        return walk
