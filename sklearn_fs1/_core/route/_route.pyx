"""The proven route of a pair: reduce, polish, certify, and finish if need be."""

cimport cython
from libc.math cimport INFINITY, fabs

from .._interrupt cimport Interrupt, spread
from ._certify cimport Bounds, Certifier, as_distance
from ._finish cimport Finish
from ._merge cimport Merger
from ._pair cimport MOST_AXES, ROUNDOFF, Flow, Goal, Grid, Pair, Potential, is_met
from ._polish cimport (
    LOPSIDED,
    NARROW,
    PAST_LIMIT,
    STALLED,
    UNDECIDED,
    Effort,
    Polish,
    Verdict,
)
from ._reduce cimport Reduction

cdef extern from "Python.h" nogil:
    void* item_of "PyTuple_GET_ITEM"(void* items, Py_ssize_t index)

# The bounds end this many `tol` apart at most. Below 2, they prove a value between.
cdef double WIDTH_PER_TOL = 1.9
cdef double LEAST_TOL = 1e-13  # below it, a pair is solved exactly
# An exact solution that is wider has gaps which the finish's integers cannot resolve.
cdef double WIDEST_EXACT = 1e-9, WIDEST_BELOW_FLOOR = 1e-3
cdef double LEAST_COST = 1e-290  # below it, the gaps that matter may have underflowed
cdef double NARROWER = 0.8  # from one try of the polish to the next
cdef double MARGIN = 1e-9  # by which a phase's own sums may differ from the proof's

cdef enum:
    MOST_TRIES = 5  # of a polish whose estimates the proof does not bear out
    LEAST_REORDERED_CELLS = 1024  # On fewer, starting again costs more than it saves.
    MOST_CELLS_OFTEN_EXACT = 600  # On so few, the lower bound is the best guess.
    CELLS_PER_TURN = 2048  # of the pairs that a thread takes at a time

# `error` bounds that of `value`, relatively. It is 0 if the goal was met.
cdef struct Outcome:
    double value, lower, upper, error, n_iter, n_rounds

cdef struct Solution:
    const Flow* flow
    const Potential* potential
    Bounds bounds
    bint is_exact  # No phase could do better.
    int n_iter, n_rounds


@cython.final
cdef class Problem:
    """What all pairs of a call share; see `Grid` in `_pair.pxd`. No `penalty` is 0.

    If the cells lie in tight blocks, `merged` is the problem on those, and `blocks`
    has the block of each position, laid out like `gaps`.
    """

    cdef:
        const Py_ssize_t[::1] shape, blocks
        const double[::1] gaps
        Grid grid
        const Py_ssize_t* blocks_of[MOST_AXES]
        Problem merged
        double penalty, tol
        int max_iter
        Effort effort

    def __cinit__(
        self, shape, gaps, unit, extent, is_lattice, penalty, tol, max_iter, effort,
        merged=None, blocks=None,
    ):
        if not 2 <= len(shape) <= MOST_AXES or len(gaps) != sum(shape):
            raise ValueError("The route needs 2 to 32 axes, and a gap after each cell.")
        self.shape, self.gaps, self.merged, self.blocks = shape, gaps, merged, blocks
        self.grid = Grid(
            len(shape), &self.shape[0], &self.gaps[0], unit, extent, is_lattice
        )
        self.penalty, self.tol, self.max_iter = penalty, tol, max_iter
        self.effort = Effort(effort[0], effort[1], effort[2], effort[3])
        cdef Py_ssize_t i, first = 0
        for i in range(0 if merged is None else len(shape)):
            self.blocks_of[i], first = &self.blocks[first], first + self.shape[i]


@cython.final
cdef class Solver:
    """One thread's phases, which keep their memory from pair to pair.

    `phases` are the classes `Reduction`, `Polish` and `Certifier` of one instruction
    set. `allocate(n)` returns n doubles.
    """

    cdef:
        Problem problem
        Interrupt interrupt
        Reduction reduction
        Polish polish
        Certifier certifier
        Finish finish
        Merger merger
        Solver of_blocks
        int n_threads

    def __cinit__(self, Problem problem, phases, allocate, Interrupt interrupt):
        self.problem, self.interrupt, self.n_threads = problem, interrupt, 1
        # Unchecked casts, since each build has its own types with these declarations.
        self.reduction = <Reduction>phases[0](allocate, interrupt)
        self.polish = <Polish>phases[1](allocate, interrupt)
        self.certifier = <Certifier>phases[2](allocate, interrupt)
        self.finish = Finish(allocate, interrupt)
        self.reduction.lay_out(&problem.grid)
        interrupt.check()
        if problem.merged is not None:
            self.merger = Merger(allocate, interrupt)
            self.of_blocks = Solver(problem.merged, phases, allocate, interrupt)

    cdef Outcome solve(
        self, const double* u, const double* v, double penalty, double limit,
        double* potential, double* flows,
    ) noexcept nogil:
        """Return a pair's outcome, and fill those arrays of zeros that are not NULL."""
        cdef const Pair* pair = &self.reduction.pair
        if not self.reduction.reduce(u, v, penalty, self.n_threads):
            return Outcome(0, 0, pair.slack, 0, 0, 0)
        cdef double tol = self.problem.tol, unit = pair.unit
        cdef Goal goal = Goal(
            WIDTH_PER_TOL * tol / (1 + tol) if tol > LEAST_TOL else 0,
            pair.offset / unit if pair.offset else 0,
            (limit * (1 + MARGIN) - pair.offset) / unit if limit < INFINITY else limit,
            self.problem.max_iter,
        )
        cdef Solution found
        found.is_exact = False
        if self.merger is None or not self.try_blocks(&goal, &found):
            self.approach(goal, &found)
        if not (self.interrupt.raised or found.is_exact or meets(&goal, &found)):
            self.complete(&goal, &found)
        if self.interrupt.raised or found.bounds.value > goal.limit:
            return Outcome(INFINITY, found.bounds.lower, INFINITY, 0, 0, 0)

        cdef Outcome outcome = outcome_of(pair, &goal, tol, &found), proof = outcome
        if found.flow != &self.finish.flow and (flows or outcome.upper == INFINITY):
            if not self.finish.settle(pair, found.flow, found.bounds.is_on_the_spot):
                return outcome
            found.flow = &self.finish.flow
            self.certify(&goal, &found)
            outcome = outcome_of(pair, &goal, tol, &found)
            # Asking for the flow should not change the value.
            if proof.value <= outcome.upper and not proof.error:
                outcome.value, outcome.error = proof.value, 0
        cdef Potential proven = found.potential[0]
        proven.scale = found.bounds.potential_scale
        if potential:
            self.reduction.export_potential(&proven, potential)
        if flows:
            self.reduction.export_flow(found.flow, flows)
        return outcome

    cdef bint certify(self, const Goal* goal, Solution* found) noexcept nogil:
        """Write the solution's bounds, and tell whether they meet the goal."""
        found.bounds = self.certifier.certify(
            &self.reduction.pair, found.flow, found.potential, self.n_threads
        )
        return meets(goal, found)

    cdef bint try_blocks(self, const Goal* goal, Solution* found) noexcept nogil:
        """Solve with the blocks merged, and tell whether that settles the pair."""
        cdef const Pair* pair = &self.reduction.pair
        cdef const Grid* merged = &self.problem.merged.grid
        if not self.merger.restrict(pair, merged, self.problem.blocks_of):
            return False
        self.of_blocks.n_threads = self.n_threads
        cdef Outcome outcome = self.of_blocks.solve(
            self.merger.surplus, self.merger.deficit, pair.penalty * pair.length_unit,
            INFINITY, self.merger.block_potential, self.merger.block_flows,
        )
        if self.interrupt.raised or not self.merger.prolong(pair, merged):
            return False
        found.flow, found.potential = &self.merger.flow, &self.merger.potential
        found.n_iter, found.n_rounds = <int>outcome.n_iter, <int>outcome.n_rounds
        if self.certify(goal, found):
            return True
        found.is_exact = found.bounds.cost - found.bounds.value <= (
            LEAST_TOL * found.bounds.value + floor_of(pair)
        )
        return found.is_exact

    cdef void approach(self, Goal goal, Solution* found) noexcept nogil:
        """Polish until the goal is proven, or the finish would get there sooner."""
        cdef const Pair* pair = &self.reduction.pair
        cdef bint may_reorder = pair.n_cells >= LEAST_REORDERED_CELLS
        cdef Verdict verdict = UNDECIDED
        found.flow, found.potential = NULL, &self.polish.potential
        found.bounds.value, found.bounds.cost = 0, INFINITY
        found.n_iter = found.n_rounds = 0
        while verdict != NARROW and verdict != STALLED:
            verdict = self.polish.start(
                pair, &goal, &self.problem.effort, may_reorder, self.n_threads
            )
            if self.interrupt.raised:
                return
            if verdict == LOPSIDED:
                found.n_iter, may_reorder = self.polish.n_iter, False
                goal.max_iter -= found.n_iter
                if not self.reduction.reorder(self.polish.loads, self.n_threads):
                    return
            elif verdict == PAST_LIMIT and self.certify(&goal, found):
                return
            elif verdict == PAST_LIMIT:
                goal.limit = INFINITY  # and start again, so that no value depends on it

        found.flow = &self.polish.flow
        cdef Goal narrower = Goal(goal.width, goal.offset, INFINITY, goal.max_iter)
        cdef int n_tries = MOST_TRIES
        while goal.width and not self.interrupt.raised:
            n_tries -= 1
            if self.certify(&goal, found) or verdict != NARROW or not n_tries:
                break
            narrower.width *= NARROWER
            verdict = self.polish.resume(&narrower, self.n_threads)
        found.n_iter += self.polish.n_iter

    cdef void complete(self, const Goal* goal, Solution* found) noexcept nogil:
        """Go on from the polish, until the pair is exact or meets its goal."""
        cdef Goal rest = Goal(
            max(goal.width - MARGIN, 0), goal.offset,
            goal.limit + MARGIN * fabs(goal.limit), goal.max_iter - found.n_iter,
        )
        found.is_exact = self.finish.solve(
            &self.reduction.pair, &self.polish.iterate, found.potential, &rest,
            found.bounds.cost, self.problem.effort.patience,
        )
        found.potential, found.n_rounds = &self.finish.potential, self.finish.n_rounds
        if found.is_exact:
            found.flow = &self.finish.flow
        if not self.interrupt.raised:
            self.certify(goal, found)


cdef inline bint meets(const Goal* goal, const Solution* found) noexcept nogil:
    return is_met(goal, found.bounds.value, found.bounds.cost)


cdef inline double floor_of(const Pair* pair) noexcept nogil:
    """Return what rounding the masses alone can change the value by."""
    return ROUNDOFF * pair.total_mass * pair.extent


cdef Outcome outcome_of(
    const Pair* pair, const Goal* goal, double tol, const Solution* found
) noexcept nogil:
    """Choose a value between the bounds: within `tol` of both, if they allow that."""
    cdef const Bounds* bounds = &found.bounds
    cdef double value = (bounds.value + bounds.cost) / 2, error = 0
    cdef double width = bounds.cost - bounds.value
    cdef double size = bounds.value + goal.offset
    if bounds.cost + goal.offset < LEAST_COST:
        error = INFINITY
    elif found.is_exact and width <= min(
        WIDEST_EXACT * size + floor_of(pair), WIDEST_BELOW_FLOOR * size
    ):
        value = bounds.value
    elif not meets(goal, found):
        error = (bounds.upper - bounds.lower) / (2 * bounds.lower)
    elif pair.n_cells <= MOST_CELLS_OFTEN_EXACT:
        value = bounds.cost - 0.999 * tol * (bounds.cost + goal.offset)
        value = max(bounds.value, value)
    return Outcome(
        as_distance(pair, value), bounds.lower, bounds.upper, error, found.n_iter,
        found.n_rounds,
    )


@cython.final
cdef class LonePair:
    """Solves whatever pair two rows hold, again and again, on the calling thread."""

    cdef Solver solver
    cdef const double[:, ::1] rows

    def __cinit__(self, Problem problem, phases, allocate, rows):
        self.solver = Solver(problem, phases, allocate, Interrupt(None))
        self.rows = rows
        if rows.shape != (2, self.solver.reduction.n_grid_cells):
            raise ValueError("The solver needs two rows on its grid.")

    def __call__(self):
        """Return the value, or None if it fell short of `tol`."""
        cdef Outcome outcome
        self.solver.interrupt.watch(None)
        with nogil:
            outcome = self.solver.solve(
                &self.rows[0, 0], &self.rows[1, 0], self.solver.problem.penalty,
                INFINITY, NULL, NULL,
            )
        self.solver.interrupt.check()
        return None if outcome.error else outcome.value


# The arguments of `solve_pairs`.
cdef struct Batch:
    void* solvers
    const double* X
    const double* Y
    const Py_ssize_t* rows
    const Py_ssize_t* cols
    const double* limits
    Outcome* outcomes
    double* potentials
    double* flows
    Py_ssize_t n_cells


def solve_pairs(
    Problem problem, phases, const double[:, ::1] X, const double[:, ::1] Y,
    const Py_ssize_t[::1] rows, const Py_ssize_t[::1] cols, const double[::1] limits,
    double[:, ::1] outcomes, double[:, ::1] potentials, double[:, ::1] flows,
    int n_workers, int n_threads_each, allocate, cancel,
):
    """Fill a row of `outcomes` for each pair (X[rows], Y[cols]); see `Outcome`.

    `limits`, `potentials` and `flows` may be None. The last two must hold zeros, and
    `flows` is for a lone pair.
    """
    cdef Interrupt interrupt = Interrupt(cancel)
    solvers = tuple(
        [Solver(problem, phases, allocate, interrupt) for _ in range(n_workers)]
    )
    (<Solver>solvers[0]).n_threads = n_threads_each
    cdef Batch batch = Batch(
        <void*>solvers, &X[0, 0], &Y[0, 0], &rows[0], &cols[0], NULL,
        <Outcome*>&outcomes[0, 0], NULL, NULL, X.shape[1],
    )
    if limits is not None:
        batch.limits = &limits[0]
    batch.potentials = NULL if potentials is None else &potentials[0, 0]
    batch.flows = NULL if flows is None else &flows[0, 0]
    cdef Py_ssize_t turn = min(CELLS_PER_TURN // X.shape[1], rows.shape[0] // 16) or 1
    with nogil:
        spread(solve_some, &batch, rows.shape[0], turn, n_workers, interrupt)
    interrupt.check()


cdef void solve_some(
    void* context, Py_ssize_t first, Py_ssize_t last, int thread
) noexcept nogil:
    cdef const Batch* batch = <const Batch*>context
    cdef void* solver = item_of(batch.solvers, thread)
    cdef Py_ssize_t k, n_cells = batch.n_cells
    for k in range(first, last):
        batch.outcomes[k] = (<Solver>solver).solve(
            batch.X + batch.rows[k] * n_cells, batch.Y + batch.cols[k] * n_cells,
            (<Solver>solver).problem.penalty,
            batch.limits[k] if batch.limits else INFINITY,
            batch.potentials + k * n_cells if batch.potentials else NULL, batch.flows,
        )
