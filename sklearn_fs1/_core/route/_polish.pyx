"""FS-1 starts on a coarse grid, and a multilevel primal-dual method goes on."""

from cython.parallel cimport parallel, threadid
from libc.float cimport DBL_MIN
from libc.math cimport (
    INFINITY,
    M_PI,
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
from libc.stdint cimport int64_t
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
    smaller,
    splat,
    vec,
    vexp,
    vlog,
)
from ._pair cimport MOST_AXES, Axis, padded_gap
from ._wide cimport WIDE_LANES, lane_total, store_narrowed, wide

cdef extern from "polish/_extras.h" nogil:
    enum:
        LANE_BITS

    vec truncated(vec a)
    vec only(mask where, vec a)
    void reread_from_memory()
    void team_barrier()
    int team_size()

include "polish/_tuning.pxi"
include "polish/_levels.pxi"
include "polish/_load.pxi"
include "polish/_team.pxi"
include "polish/_sweeps.pxi"
include "polish/_start.pxi"
include "polish/_transfer.pxi"
include "polish/_modes.pxi"
include "polish/_precondition.pxi"
include "polish/_step.pxi"
include "polish/_repair.pxi"
include "polish/_smooth.pxi"
include "polish/_upper.pxi"
include "polish/_lower.pxi"
include "polish/_approach.pxi"

cdef struct State:
    Workspace ws
    Progress at


cdef class Polish:
    def __cinit__(self, allocate, Interrupt interrupt):
        self.interrupt = interrupt
        self.state_memory = Memory(allocate, interrupt)
        self.levels_memory = Memory(allocate, interrupt)
        self.fields_memory = Memory(allocate, interrupt)
        while self.state_memory.needs_layout():
            self.state = self.state_memory.take(sizeof(State))
        interrupt.check()
        memset(self.state, 0, sizeof(State))

    cdef Verdict start(
        self, const Pair* pair, const Goal* goal, const Effort* effort,
        bint may_give_up, int n_threads,
    ) noexcept nogil:
        """Work on a new pair until there is a verdict, or `interrupt` is raised."""
        cdef Workspace* ws = &(<State*>self.state).ws
        cdef int i, n_halvings, n_levels = 1
        ws.pair, ws.may_give_up = pair, may_give_up
        if ws.shape_id != pair.shape_id:
            for i in range(pair.n_axes):
                frexp(pair.axes[i].length, &n_halvings)
                n_levels += n_halvings
            while self.levels_memory.needs_layout():
                ws.levels.finest = <Level*>self.levels_memory.take(
                    n_levels * sizeof(Level)
                )
            if self.interrupt.raised:
                return UNDECIDED
            shape_levels(&ws.levels, pair)
            while self.fields_memory.needs_layout():
                place_workspace(ws, self.fields_memory)
            if self.interrupt.raised:
                return UNDECIDED
            tabulate_workspace(ws, pair)
        self.loads = ws.loads
        self.potential = Potential(ws.heights.cells, 1, False)
        for i in range(pair.n_flows):
            self.flow.cells[i] = ws.repaired[i]
            self.iterate.cells[i] = ws.levels.finest.flows[i]
        return advance(self, goal, effort, n_threads)

    cdef Verdict resume(self, const Goal* goal, int n_threads) noexcept nogil:
        """Go on after the verdict NARROW, to a narrower goal."""
        return advance(self, goal, NULL, n_threads)


cdef Verdict advance(
    Polish polish, const Goal* goal, const Effort* effort, int n_threads
) noexcept nogil:
    """Begin, if given an `effort`, and approach the goal."""
    cdef State* state = <State*>polish.state
    cdef Progress before = state.at
    if n_threads == 1 or not state.ws.levels.finest.is_shared:
        advance_in_team(polish, 0, 1, goal, effort, before)
    else:
        with parallel(num_threads=n_threads):
            advance_in_team(polish, threadid(), team_size(), goal, effort, before)
    polish.flow.scale = polish.iterate.scale = state.at.tau
    polish.n_iter = state.at.n_iter
    return state.at.verdict


cdef void advance_in_team(
    Polish polish, int rank, int size, const Goal* goal, const Effort* effort,
    Progress at,
) noexcept nogil:
    cdef State* state = <State*>polish.state
    cdef Team team = Team(rank, size, state.ws.sums, <void*>polish.interrupt)
    cdef unsigned int mode = get_float_mode()
    set_float_mode(FLUSH_SUBNORMALS)
    if effort:
        at = begin(&team, &state.ws, effort, goal)
    if at.verdict != PAST_LIMIT:
        at = approach(&team, &state.ws, goal, at)
    set_float_mode(mode)
    if rank == 0:
        state.at = at
