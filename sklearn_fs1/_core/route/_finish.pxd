# Phase 4: flows that balance exactly, and optimal ones with their potential.

from .._interrupt cimport Interrupt
from .._memory cimport Memory
from ._pair cimport Flow, Goal, Pair, Potential


cdef class Finish:
    cdef:
        Flow flow
        Potential potential
        int n_rounds

    cdef bint settle(
        self, const Pair* pair, const Flow* flow, bint on_the_spot
    ) noexcept nogil
    cdef bint solve(
        self, const Pair* pair, const Flow* flow, const Potential* potential,
        const Goal* goal, double upper, int patience,
    ) noexcept nogil

    # Private
    cdef:
        Interrupt interrupt
        Memory memory
        void* network
        Py_ssize_t shape_id
