"""FS-1 on batches of pairs. Built once per instruction set and precision."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot, log, pow, sqrt
from libc.string cimport memcpy, memset

from .._interrupt cimport Interrupt, Job, spread
from .._lanes cimport (
    FLUSH_SUBNORMALS,
    LANES,
    SCALING_LIMIT,
    TINY,
    any_lane,
    choose,
    divide,
    get_float_mode,
    greater,
    lane,
    larger,
    magnitude,
    mask,
    prefetch,
    real,
    rotate,
    rough_inverse,
    set_float_mode,
    set_lane,
    smaller,
    splat,
    vec,
    vexp,
    vlog,
)
from .._memory cimport Memory

import numpy as np

cdef extern from *:
    void* borrow "PyList_GET_ITEM"(list items, Py_ssize_t index) nogil

N_LANES = LANES
OUTCOME = np.dtype(
    [(name, float) for name in "max_iter imbalance n_iter error value".split()]
)

include "_workspace.pxi"
include "_parts.pxi"
include "_sweep.pxi"
include "_ground.pxi"
include "_absorb.pxi"
include "_update.pxi"
include "_measure.pxi"
include "_cells.pxi"
include "_solve.pxi"


cdef Rules rules_of(schedule, const double[:, ::1] stages):
    return Rules(
        <const Stage*>&stages[0, 0], len(stages), schedule.accelerate,
        schedule.stop_on_marginals, schedule.noise, schedule.blur, schedule.penalty,
    )


@cython.final
cdef class Batches:
    """Pairs (X[rows], Y[cols]), cut into batches that fill the lanes."""

    cdef:
        const double[:, ::1] X, Y
        const Py_ssize_t[::1] rows, cols, corners
        Outcome[::1] outcomes
        Rules rules
        double unit
        double mass_penalty  # as the caller gave it, or INFINITY
        bint cancel_shared
        Py_ssize_t n_batches
        Interrupt interrupt
        list spaces  # one for each thread that takes whole batches
        object schedule
        readonly Py_ssize_t n_bytes  # of each workspace

    def __cinit__(self, pairs, outcomes, layout, schedule, options):
        self.X, self.Y, self.rows, self.cols = pairs[:4]
        self.corners, self.outcomes = pairs.corners, outcomes
        self.schedule, self.rules = schedule, rules_of(schedule, schedule.stages)
        self.unit, self.mass_penalty = layout.unit, options.mass_penalty or INFINITY
        self.cancel_shared, self.interrupt = options.cancel_shared, Interrupt(None)
        self.n_batches = (len(outcomes) * layout.segments + LANES - 1) // LANES
        teams = layout.teams(self.n_batches, pairs.n_threads)
        self.spaces = [Workspace(layout, size, self.interrupt) for size in teams]
        self.n_bytes = (<Workspace>self.spaces[0]).memory.capacity

    def fill_outcomes(self, cancel):
        """Solve the pairs, as their rows and corners are now."""
        cdef int n_teams = len(self.spaces)
        self.interrupt.watch(cancel)
        with nogil:
            spread(<Job>work, <void*>self, self.n_batches, 1, n_teams, self.interrupt)
        self.interrupt.check()

    cdef void solve(self, Workspace ws, Py_ssize_t batch) noexcept nogil:
        cdef Outcome[MOST_LANES] outcomes
        cdef Excess[MOST_LANES] excesses
        cdef Py_ssize_t first = batch * ws.n_pairs
        cdef int i, n_pairs = min(ws.n_pairs, self.rows.shape[0] - first)
        cdef const double* u
        cdef const double* v
        cdef unsigned int mode = get_float_mode()
        set_float_mode(FLUSH_SUBNORMALS)

        memset(outcomes, 0, sizeof(outcomes))
        clear_field(ws, U)
        clear_field(ws, V)
        for i in range(n_pairs):
            u = &self.X[self.rows[first + i], self.corners[first + i]]
            v = &self.Y[self.cols[first + i], self.corners[first + i]]
            if self.cancel_shared:
                excesses[i] = scatter_difference(
                    ws, u, v, i, self.mass_penalty < INFINITY
                )
            else:
                excesses[i] = Excess(1, 1, 1)
                scatter(ws, u, U, i)
                scatter(ws, v, V, i)
            if excesses[i].scale > 0:
                outcomes[i].max_iter = self.outcomes[first + i].max_iter
                outcomes[i].imbalance = (
                    excesses[i].sinks - excesses[i].sources
                ) / excesses[i].scale
        drop_negligible(ws, U)
        drop_negligible(ws, V)
        copy_field(ws, U, A)
        solve(ws, &self.rules, outcomes)

        set_float_mode(mode)
        for i in range(n_pairs):
            outcomes[i].value = self.restore(outcomes[i].value, excesses[i])
            self.outcomes[first + i] = outcomes[i]

    cdef double restore(self, double value, Excess excess) noexcept nogil:
        """Return a value for the caller's masses, unit of length and penalty."""
        value = value * excess.scale * self.unit
        if self.mass_penalty == INFINITY:
            return value
        cdef double without_plan = self.mass_penalty * (excess.sources + excess.sinks)
        if excess.scale == 0:
            return without_plan
        cdef double uncharged = self.mass_penalty - self.rules.penalty * self.unit
        value += uncharged * (excess.sinks - excess.sources)
        return min(value, without_plan)


cdef void work(Batches self, Py_ssize_t batch, Py_ssize_t _, int team) noexcept nogil:
    self.solve(<Workspace>borrow(self.spaces, team), batch)


def solve_plan(
    const double[::1] u, const double[::1] v, const double[::1] start,
    double[:, ::1] state, Outcome[::1] outcome, layout, schedule, int n_threads,
):
    """Solve one pair as given, from a = `start`, and put (w, a, b) in `state`.

    Return how often the scalings were absorbed to prevent an overflow.
    """
    cdef Interrupt interrupt = Interrupt(None)
    cdef Workspace ws = Workspace(layout, n_threads, interrupt)
    cdef Rules rules = rules_of(schedule, schedule.stages)
    cdef Outcome[MOST_LANES] outcomes
    with nogil:
        set_float_mode(FLUSH_SUBNORMALS)
        memset(outcomes, 0, sizeof(outcomes))
        outcomes[0].max_iter = outcome[0].max_iter
        load(ws, &u[0], U)
        load(ws, &v[0], V)
        load(ws, &start[0], A)
        solve(ws, &rules, outcomes)
        gather(ws, W, &state[0, 0])
        gather(ws, BALANCED, &state[1, 0])
        gather(ws, B, &state[2, 0])
        outcome[0] = outcomes[0]
        set_float_mode(interrupt.caller_mode)
    interrupt.check()
    return ws.n_absorptions


def multiply(
    double[:, ::1] vectors, const double[::1] w, double epsilon, bint transpose, layout,
    int n_threads,
):
    """Replace each row of `vectors` by its product with G or with its transpose."""
    cdef Interrupt interrupt = Interrupt(None)
    cdef Workspace ws = Workspace(layout, n_threads, interrupt)
    cdef Py_ssize_t row
    cdef bint w_is_zero = not np.any(w)
    cdef bint has_ring = layout.shortest_period < INFINITY
    ws.epsilon = epsilon
    with nogil:
        set_float_mode(FLUSH_SUBNORMALS)
        if has_ring:
            load_potential(ws, &w[0])
        else:
            load(ws, &w[0], W)
        build_edges(ws, w_is_zero)
        for row in range(vectors.shape[0]):
            if not interrupt.raised:
                load(ws, &vectors[row, 0], A)
                sweep_axes(ws, product_kernel, transpose, A, A, 0, ws.n_axes)
                gather(ws, A, &vectors[row, 0])
        set_float_mode(interrupt.caller_mode)
    interrupt.check()
