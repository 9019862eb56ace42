# Phase 2: a flow and a potential that are nearly optimal. It proves nothing.

from .._interrupt cimport Interrupt
from .._memory cimport Memory
from ._pair cimport Flow, Goal, Pair, Potential

# What the polish's own estimates say.
cdef enum Verdict:
    UNDECIDED
    PAST_LIMIT  # Only the potential is ready.
    NARROW
    LOPSIDED  # if it `may_give_up`: the pair should be laid out anew, for its `loads`.
    STALLED  # The finish is the faster way on.

# The fields of `_engine._proven.Effort`.
cdef struct Effort:
    int start_iterations, coarse_steps
    double steps_per_side
    int patience


cdef class Polish:
    cdef:
        Potential potential  # 1-Lipschitz, for gaps rounded as float32 needs
        Flow flow  # balanced, but for rounding
        Flow iterate  # not balanced, but only on edges where the potential is steep
        int n_iter
        const double* loads  # per axis, the size of its flows

    cdef Verdict start(
        self, const Pair* pair, const Goal* goal, const Effort* effort,
        bint may_give_up, int n_threads,
    ) noexcept nogil
    cdef Verdict resume(self, const Goal* goal, int n_threads) noexcept nogil

    # Private
    cdef:
        Interrupt interrupt
        Memory state_memory, levels_memory, fields_memory
        void* state
