"""The exact W1 on one axis.

A pair is solved from its rows' cumulative sums if they are well filled and mass is
conserved, and else as a chain. Solving several at once changes no bit of any value.
"""

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp, memcpy, memset

from ._interrupt cimport Interrupt, Job, spread
from ._lanes cimport (
    LANES, lane, larger, magnitude, rotate, set_lane, smaller, splat, vec
)
from ._memory cimport Memory
from ._sums cimport Sum, add, two_sum

import numpy as np

cdef enum:
    TILE = 4  # rows of each side whose sums stay in registers together
    BAND = 64  # rows of X that stay in cache while Y streams past
    MOST_LANES = 8
    NODES_PER_TURN = 8192  # what a thread takes at a time
    MOST_BATCHED_NODES = 1 << 14  # beyond this, several pairs would not fit the cache
    WORK_PER_NODE = 16  # in the units of `Interrupt.count`

# Edge i leads from node i onwards. The last is the seam, which on an open axis has no
# flow and a gap of 0. Zeros pad the gaps to whole vectors.
cdef struct Chain:
    Py_ssize_t n
    const double* gaps
    double least_gap  # of a circle
    double period  # infinite if the axis is open
    double penalty  # infinite if mass is conserved
    double reach  # 0, or on an even axis how many gaps mass may cross, plus a half
    bint is_vast  # the penalty would magnify even the rounding of u - v

# One thread's arrays. A penalty may need room for two laps, or for a pair in each lane.
cdef struct Scratch:
    double* surpluses[TILE]
    double* lost
    double* floor
    double* gaps
    Breakpoint* lows
    Breakpoint* highs

include "line/_numbers.pxi"
include "line/_rows.pxi"
include "line/_breakpoints.pxi"
include "line/_areas.pxi"
include "line/_chain.pxi"
include "line/_abreast.pxi"
include "line/_certify.pxi"


@cython.final
cdef class LineSolver:
    """Solves pairs of a row of X and a row of Y. `_engine/_line.py` describes them."""

    cdef:
        Rows X, Y
        Chain cells
        Interrupt interrupt
        Memory memory
        Scratch* scratches
        Py_ssize_t n_nodes
        int batch_size
        bint has_sums, mirrors
        const double[::1] gaps
        const Py_ssize_t[::1] rows, cols
        double[::1] out
        double[:, ::1] potentials, flows
        readonly Bounds bounds

    def __cinit__(self, X, Y, line):
        self.X = Rows(X)
        self.Y = self.X if Y is None else Rows(Y)
        self.gaps = line.gaps
        self.cells = Chain(
            line.n, &self.gaps[0], line.least_gap, line.period, line.penalty,
            line.reach, line.is_vast,
        )
        self.n_nodes = min(self.X.longest + self.Y.longest + 1, self.cells.n)
        self.interrupt = Interrupt(None)
        self.memory = Memory(np.empty, self.interrupt)

    def solve(
        self, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] cols, double[::1] out,
        int n_threads, cancel, double[:, ::1] potentials=None,
        double[:, ::1] flows=None,
    ):
        """Fill `out` for the pairs (X[rows], Y[cols]), or for all if those are None.

        Dense rows also give `potentials`. For a lone pair, `flows` then gets a row of
        flows and one of the mass created, and `bounds` are set.
        """
        self.rows, self.cols, self.out = rows, cols, out
        self.potentials, self.flows = potentials, flows
        self.mirrors = rows is None and self.Y is self.X
        self.interrupt.watch(cancel)
        with nogil:
            self.run(n_threads)
        self.interrupt.check()

    def solve_again(self):
        """Return the distance of the last call's lone pair, as its rows are now."""
        cdef double value
        self.interrupt.watch(None)
        with nogil:
            value = self.solve_alone(Pair(0, 0, 0), self.scratches)
        self.interrupt.check()
        return value

    cdef void run(self, int n_threads) noexcept nogil:
        cdef Py_ssize_t turn, n_rows, n_items = self.out.shape[0]
        cdef bint wants_values = self.potentials is None
        cdef Job job = <Job>fill_pairs
        self.has_sums = wants_values and (
            min(self.X.longest, self.Y.longest) >= self.X.least_filled
        )
        self.batch_size = 1
        if wants_values and self.n_nodes <= MOST_BATCHED_NODES:
            if self.has_sums and self.cells.period < INFINITY:
                self.batch_size = TILE
            elif pays_abreast(&self.cells, min(LANES, n_items)):
                self.batch_size = LANES
        turn = n_pieces(NODES_PER_TURN, self.n_nodes * self.batch_size)
        turn *= self.batch_size
        n_threads = min(n_threads, n_items // (2 * turn) + 1)
        self.lay_out(n_threads)
        if self.has_sums and self.rows is None:
            n_rows = self.X.n_rows + self.Y.n_rows * (self.Y is not self.X)
            spread(<Job>keep, <void*>self, n_rows, turn, n_threads, self.interrupt)
            if self.cells.period == INFINITY:
                n_items = n_pieces(self.X.n_rows, BAND) * n_pieces(self.Y.n_rows, TILE)
                job, turn = <Job>fill_tiles, turn // 8 + 1
        spread(job, <void*>self, n_items, turn, n_threads, self.interrupt)

    cdef void lay_out(self, int n_threads) noexcept nogil:
        cdef Scratch* each
        cdef bint is_ring = self.cells.period < INFINITY, is_matrix = self.rows is None
        cdef bint has_penalty = self.cells.penalty < INFINITY
        cdef bint has_own_gaps = self.X.starts is not None or is_ring and has_penalty
        cdef size_t row = n_pieces(self.cells.n, LANES) * sizeof(vec) * self.has_sums
        cdef size_t spare = row * (not is_matrix), laps = (self.n_nodes + LANES) * 8
        laps *= max(is_ring + has_penalty, <int>(self.potentials is not None))
        cdef size_t lanes = laps * self.batch_size * has_penalty
        cdef size_t nodes = max(laps, spare, row * is_ring)
        cdef size_t points = 4 * nodes * has_penalty
        cdef int thread, k
        while self.memory.needs_layout():
            self.scratches = <Scratch*>self.memory.take(n_threads * sizeof(Scratch))
            for thread in range(n_threads):
                each = self.scratches + thread
                for k in range(1 if has_penalty else self.batch_size):
                    self.memory.give(&each.surpluses[k], max(lanes, nodes))
                self.memory.give(&each.lost, max(lanes, spare))
                self.memory.give(&each.floor, lanes)
                self.memory.give(&each.gaps, laps * has_own_gaps)
                self.memory.give(&each.lows, max(lanes, points))
                self.memory.give(&each.highs, points)
            self.X.make_room(self.memory, row * is_matrix)
            if self.Y is not self.X:
                self.Y.make_room(self.memory, row * is_matrix)

    cdef inline void put(self, Pair pair, double value) noexcept nogil:
        self.out[pair.place] = value
        if self.mirrors:
            self.out[pair.col * self.Y.n_rows + pair.row] = value

    cdef inline bint are_filled(self, Pair pair) noexcept nogil:
        return self.has_sums and self.X.fills(pair.row) and self.Y.fills(pair.col)

    cdef void solve_batch(self, Pair* pairs, int count, Scratch* s) noexcept nogil:
        cdef double[MOST_LANES] values
        cdef const double* u[MOST_LANES]
        cdef const double* v[MOST_LANES]
        cdef int k
        if self.has_sums and count == TILE:
            self.solve_sums(pairs, TILE, s, values)
        elif self.batch_size > 1 and pays_abreast(&self.cells, count):
            for k in range(LANES):
                u[k] = &self.X.data[pairs[k % count].row * self.cells.n]
                v[k] = &self.Y.data[pairs[k % count].col * self.cells.n]
            (<vec*>values)[0] = solve_abreast(&self.cells, u, v, s)
        else:
            for k in range(count):
                values[k] = self.solve_alone(pairs[k], s)
        for k in range(count):
            self.put(pairs[k], values[k])
        self.interrupt.count(WORK_PER_NODE * count * self.n_nodes)

    cdef inline void solve_sums(
        self, Pair* pairs, int count, Scratch* s, double* values
    ) noexcept nogil:
        cdef Py_ssize_t i, width = n_pieces(self.cells.n, LANES)
        cdef vec* F
        cdef vec* G
        cdef int k
        for k in range(count):
            F = self.X.sums_of(pairs[k].row, &self.cells, s.surpluses[k])
            G = self.Y.sums_of(pairs[k].col, &self.cells, s.lost)
            if self.cells.period == INFINITY:
                areas(&F, &G, width, 1, values)
                return
            if memcmp(F, G, width * sizeof(vec)) > 0:  # whichever is u
                F, G = G, F
            for i in range(width):
                (<vec*>s.surpluses[k])[i] = F[i] - G[i]
        find_medians(&self.cells, s, count, values)
        for k in range(count):
            values[k] = area_round(&self.cells, s.surpluses[k], values[k])

    cdef double solve_alone(self, Pair pair, Scratch* s) noexcept nogil:
        cdef Chain chain = self.cells
        cdef Walk at
        cdef double value
        cdef const double* u = NULL
        cdef const double* v = NULL
        cdef double* potential = NULL
        cdef double* flows = NULL if self.flows is None else &self.flows[0, 0]
        if self.are_filled(pair):
            self.solve_sums(&pair, 1, s, &value)
            return value
        if self.potentials is not None:
            potential = &self.potentials[pair.place, 0]
        if self.X.starts is None:
            u, v = &self.X.data[pair.row * chain.n], &self.Y.data[pair.col * chain.n]
            subtract(&chain, u, v, s.surpluses[0])
        elif chain.period == chain.penalty == INFINITY:
            at = walk(self.X, self.Y, pair, False, NULL)
            return (at.area_high + at.area_low) * self.X.unit
        else:
            merge(self.X, self.Y, pair, &chain, s)
        value = solve_chain(&chain, s, potential, flows, self.interrupt)
        if flows:
            self.interrupt.count(WORK_PER_NODE * chain.n)
        if flows and not self.interrupt.raised:
            self.bounds = certify(&chain, u, v, potential, flows, flows + chain.n)
        return value


cdef void keep(
    LineSolver self, Py_ssize_t first, Py_ssize_t last, int thread
) noexcept nogil:
    """Keep the cumulative sums of the rows of X, and then of those of Y."""
    cdef Py_ssize_t row, n_X = self.X.n_rows
    for row in range(first, last):
        if row < n_X and self.X.fills(row):
            self.X.cumulate(row, &self.cells, <double*>self.X.kept[row])
        elif row >= n_X and self.Y.fills(row - n_X):
            self.Y.cumulate(row - n_X, &self.cells, <double*>self.Y.kept[row - n_X])


cdef void fill_pairs(
    LineSolver self, Py_ssize_t first, Py_ssize_t last, int thread
) noexcept nogil:
    cdef Pair[MOST_LANES] batch
    cdef Pair pair = Pair(first // self.Y.n_rows, first % self.Y.n_rows, first)
    cdef int count = 0
    while pair.place < last:
        if self.rows is not None:
            pair.row, pair.col = self.rows[pair.place], self.cols[pair.place]
        elif pair.col == self.Y.n_rows:
            pair.row, pair.col = pair.row + 1, 0
        if self.mirrors and pair.col < pair.row:
            pass  # It is a mirror image.
        elif self.has_sums and not self.are_filled(pair):
            self.solve_batch(&pair, 1, &self.scratches[thread])
        else:
            batch[count] = pair
            count += 1
        if count == self.batch_size or (count and pair.place == last - 1):
            self.solve_batch(batch, count, &self.scratches[thread])
            count = 0
        pair.col, pair.place = pair.col + 1, pair.place + 1


cdef void fill_tiles(
    LineSolver self, Py_ssize_t first, Py_ssize_t last, int thread
) noexcept nogil:
    """Fill a matrix on an open axis. An item is a tile's width of a band of rows."""
    cdef Py_ssize_t item, top, left, k, per_band = n_pieces(self.Y.n_rows, TILE)
    for item in range(first, last):
        top, left = item // per_band * BAND, item % per_band * TILE
        for k in range(n_pieces(min(BAND, self.X.n_rows - top), TILE)):
            if not self.mirrors or top + k * TILE <= left:
                fill_tile(self, top + k * TILE, left, &self.scratches[thread])
        self.interrupt.count(BAND * self.n_nodes // 4)


cdef void fill_tile(
    LineSolver self, Py_ssize_t top, Py_ssize_t left, Scratch* s
) noexcept nogil:
    cdef double[TILE * TILE] values
    cdef vec* F[TILE]
    cdef vec* G[TILE]
    cdef Pair pair
    cdef Py_ssize_t i, j, row, col, n_X = self.X.n_rows, n_Y = self.Y.n_rows
    cdef bint is_filled = True
    for i in range(TILE):
        row, col = min(top + i, n_X - 1), min(left + i, n_Y - 1)
        F[i], G[i] = self.X.kept[row], self.Y.kept[col]
        is_filled &= self.X.fills(row) and self.Y.fills(col)
    if is_filled:
        areas(F, G, n_pieces(self.cells.n, LANES), TILE, values)
    for i in range(min(TILE, n_X - top)):
        for j in range(min(TILE, n_Y - left)):
            pair = Pair(top + i, left + j, (top + i) * n_Y + left + j)
            if not is_filled:
                values[i * TILE + j] = self.solve_alone(pair, s)
            self.put(pair, values[i * TILE + j])
