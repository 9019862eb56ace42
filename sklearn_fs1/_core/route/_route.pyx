"""The proven route: FS-1 starts, a polish closes the bounds, shortest paths finish."""

cimport cython
from cython.parallel cimport parallel, threadid
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport (
    INFINITY,
    M_PI,
    ceil,
    copysign,
    cos,
    exp,
    fabs,
    frexp,
    ldexp,
    log,
    pow,
    sin,
    sqrt,
)
from libc.stdint cimport INT64_MAX, int16_t, int32_t, int64_t
from libc.string cimport memcpy, memset

from .._lanes cimport (
    FLUSH_SUBNORMALS,
    LANES,
    TINY,
    choose,
    get_float_mode,
    greater,
    lane,
    larger,
    magnitude,
    mask,
    real,
    rotate,
    set_float_mode,
    set_lane,
    splat,
    vec,
    vexp,
    vlog,
)

cdef extern from "_extras.h" nogil:
    ctypedef double wide

    enum:
        WIDE_LANES

    wide wide_splat(double value)
    wide wide_magnitude(wide a)
    wide kept_if_above(wide x, wide a, wide b)
    double wide_total(wide a)
    wide gather(const double* x, const Py_ssize_t* offsets)
    wide load_widened(const real* x)
    void store_narrowed(real* x, wide a)
    double lane_total(vec a)
    vec smaller(vec a, vec b)
    vec truncated(vec a)
    vec only(mask where, vec a)
    void reread_from_memory()
    void team_barrier()
    int team_size()
    Py_ssize_t fetch_add "__sync_fetch_and_add"(Py_ssize_t* total, Py_ssize_t amount)

include "../_interrupt.pxi"
include "_tuning.pxi"
include "_arena.pxi"

# The pair, and its place in vectors and threads
include "_pair.pxi"
include "_levels.pxi"
include "_load.pxi"
include "_team.pxi"

# The start and the polish, in float32
include "_sweeps.pxi"
include "_start.pxi"
include "_transfer.pxi"
include "_modes.pxi"
include "_precondition.pxi"
include "_polish.pxi"

# The bounds
include "_repair.pxi"
include "_smooth.pxi"
include "_proof.pxi"
include "_upper.pxi"
include "_lower.pxi"
include "_approach.pxi"

# The finish, in integers
include "_network.pxi"
include "_heap.pxi"
include "_finish.pxi"

include "_export.pxi"
include "_solver.pxi"

# The cells of the pairs that a thread takes at a time.
cdef Py_ssize_t CELLS_PER_TURN = 2048


def solve_pairs(
    Problem problem, const double[:, ::1] X, const double[:, ::1] Y,
    const Py_ssize_t[::1] rows, const Py_ssize_t[::1] cols, const double[::1] limits,
    double[:, ::1] outcomes, double[:, ::1] potentials, double[:, ::1] flows,
    int n_workers, int n_threads_each, allocate, cancel,
):
    """Fill a row of `outcomes` for each pair (X[rows], Y[cols]); see `Outcome`.

    `limits`, `potentials` and `flows` may be None. The last two must hold zeros, and
    `flows` is for a lone pair. Return how many pairs ran out of iterations.
    """
    cdef Interrupt interrupt = Interrupt(cancel)
    cdef Solver first = Solver(problem, allocate, interrupt, None, n_threads_each)
    cdef Solver solver = first
    for _ in range(n_workers - 1):
        solver = Solver(problem, allocate, interrupt, solver, 1)
    first.is_caller = True

    cdef Batch batch
    batch.X, batch.Y, batch.n_cells = &X[0, 0], &Y[0, 0], X.shape[1]
    batch.rows, batch.cols, batch.n_pairs = &rows[0], &cols[0], rows.shape[0]
    batch.limits = NULL
    if limits is not None:
        batch.limits = &limits[0]
    batch.outcomes = <Outcome*>&outcomes[0, 0]
    batch.potentials = NULL if potentials is None else &potentials[0, 0]
    batch.flows = NULL if flows is None else &flows[0, 0]
    batch.n_taken = batch.n_done = batch.n_short = 0
    with nogil:
        if n_workers == 1:
            work(first, &batch)
        else:
            with parallel(num_threads=n_workers):
                work(<Solver>solver.earlier(n_workers - 1 - threadid()), &batch)
    interrupt.check()
    return batch.n_short


# The arguments of `solve_pairs`, and the counters that its threads share.
cdef struct Batch:
    const double* X
    const double* Y
    const Py_ssize_t* rows
    const Py_ssize_t* cols
    const double* limits
    Outcome* outcomes
    double* potentials
    double* flows
    Py_ssize_t n_cells, n_pairs, n_taken, n_done, n_short


cdef void work(Solver solver, Batch* batch) noexcept nogil:
    """Solve pairs until none is left."""
    cdef Py_ssize_t k, first, last, n_cells = batch.n_cells
    cdef Py_ssize_t turn = max(min(CELLS_PER_TURN // n_cells, batch.n_pairs // 16), 1)
    cdef unsigned int mode = get_float_mode()
    set_float_mode(FLUSH_SUBNORMALS)
    while True:
        first = fetch_add(&batch.n_taken, turn)
        last = min(first + turn, batch.n_pairs)
        if first >= last:
            break
        for k in range(first, last):
            if not solver.interrupt.raised and solver.solve(
                batch.X + batch.rows[k] * n_cells, batch.Y + batch.cols[k] * n_cells,
                batch.limits[k] if batch.limits else INFINITY, &batch.outcomes[k],
                batch.potentials + k * n_cells if batch.potentials else NULL,
                batch.flows,
            ):
                fetch_add(&batch.n_short, 1)
        fetch_add(&batch.n_done, last - first)
    set_float_mode(mode)
    # The caller waits here, because at OpenMP's barrier it would miss Ctrl-C.
    while solver.is_caller and fetch_add(&batch.n_done, 0) < batch.n_pairs:
        solver.interrupt.idle()
