"""The way in from Python: many pairs on threads, or one with its plan."""

cimport cython
from libc.math cimport INFINITY, ldexp

from .._interrupt cimport Interrupt, spread
from ._basis cimport GROUND, Node
from ._index cimport Index
from ._solver cimport Outcome, Problem, Solver
from ._space cimport MOST_AXES

# The cells of the pairs that a thread takes at a time.
cdef Py_ssize_t CELLS_PER_TURN = 512


# The arguments of `solve`, for its threads.
cdef struct Batch:
    void* solvers
    const double* X
    const double* Y
    const Py_ssize_t* rows
    const Py_ssize_t* cols
    const double* limits
    Outcome* outcomes
    double* potentials


@cython.final
cdef class Team:
    """Solvers for one call: a pair to each, or all the threads on one pair."""

    cdef Interrupt interrupt
    cdef tuple solvers
    cdef object ground

    def __init__(
        self, ground, double tol, int max_iter, int n_solvers, int n_threads_each,
        scan, allocate, cancel,
    ):
        cdef const double[:, ::1] places = ground.places
        cdef Problem problem
        cdef Index index
        cdef Solver solver
        problem.places, problem.n_cells = &places[0, 0], places.shape[0]
        problem.unit, problem.surcharge = ground.unit, ground.surcharge
        problem.tol, problem.max_iter = tol, max_iter
        problem.space.ndim, problem.space.is_sphere = places.shape[1], ground.is_sphere
        problem.space.penalty, problem.space.reach = ground.penalty, ground.reach
        problem.space.is_periodic = min(ground.periods) < INFINITY
        for k in range(min(places.shape[1], MOST_AXES)):
            problem.space.periods[k] = ground.periods[k]

        self.ground, self.interrupt, self.solvers = ground, Interrupt(cancel), ()
        for _ in range(n_solvers):
            index = scan.VectorIndex(self.interrupt)
            index.n_threads = n_threads_each
            solver = Solver(index, scan.VectorTable(), allocate)
            solver.problem = problem
            self.solvers += (solver,)

    def solve(
        self, const double[:, ::1] X, const double[:, ::1] Y,
        const Py_ssize_t[::1] rows, const Py_ssize_t[::1] cols,
        const double[::1] limits, double[:, ::1] outcomes, double[:, ::1] potentials,
    ):
        """Fill a row of `outcomes` for each pair (X[rows], Y[cols]); see `Outcome`.

        `limits` and `potentials` may be None. The latter must hold zeros.
        """
        cdef Batch batch = Batch(
            <void*>self.solvers, &X[0, 0], &Y[0, 0], &rows[0], &cols[0], NULL,
            <Outcome*>&outcomes[0, 0], NULL,
        )
        if limits is not None:
            batch.limits = &limits[0]
        if potentials is not None:
            batch.potentials = &potentials[0, 0]
        cdef int n_solvers = len(self.solvers)
        cdef Py_ssize_t turn = min(CELLS_PER_TURN // X.shape[1], rows.shape[0] // 16)
        with nogil:
            spread(
                solve_some, &batch, rows.shape[0], max(turn, 1), n_solvers,
                self.interrupt,
            )
        self.interrupt.check()

    def write_plan(
        self, Py_ssize_t[:, ::1] ends, double[::1] masses, double[::1] created
    ):
        """Write a lone pair's moves, at most one per cell, and return their number.

        A row of `ends` has the cell that mass leaves and the cell that it enters.
        `created` must hold zeros.
        """
        cdef Solver solver = self.solvers[0]
        cdef Node* nodes = solver.plan.nodes
        cdef int* cells = solver.clusters.labels
        cdef int k, enters, n_moves = 0
        cdef double mass
        for k in range(1, solver.plan.n_nodes):
            mass = ldexp(nodes[k].flow, solver.clusters.exponent)
            enters = (k >= solver.plan.first_sink) == (solver.clusters.sign > 0)
            if nodes[k].parent == GROUND:
                created[cells[k - 1]] += mass if enters else -mass
            elif solver.plan.bypasses(k):
                created[cells[k - 1]] += mass if enters else -mass
                created[cells[nodes[k].parent - 1]] -= mass if enters else -mass
            elif mass:
                ends[n_moves, enters] = cells[k - 1]
                ends[n_moves, 1 - enters] = cells[nodes[k].parent - 1]
                masses[n_moves] = mass
                n_moves += 1
        return n_moves


cdef extern from "Python.h" nogil:
    void* item_of "PyTuple_GET_ITEM"(void* items, Py_ssize_t index)


cdef void solve_some(
    void* context, Py_ssize_t first, Py_ssize_t last, int thread
) noexcept nogil:
    cdef Batch* batch = <Batch*>context
    cdef void* solver = item_of(batch.solvers, thread)
    cdef Py_ssize_t k, n_cells = (<Solver>solver).problem.n_cells
    for k in range(first, last):
        (<Solver>solver).solve(
            batch.X + batch.rows[k] * n_cells, batch.Y + batch.cols[k] * n_cells,
            batch.limits[k] if batch.limits else INFINITY, &batch.outcomes[k],
        )
        if batch.potentials and not (<Solver>solver).interrupt.raised:
            (<Solver>solver).write_potential(batch.potentials + k * n_cells)
        (<Solver>solver).interrupt.count(n_cells)
