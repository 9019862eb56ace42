# Phase 3, and the route's one exit: from any flow and any potential to bounds on W1.

from .._interrupt cimport Interrupt
from .._memory cimport Memory
from ._pair cimport Flow, Pair, Potential

cdef struct Bounds:
    double lower, upper  # on the caller's W1, whatever the rounding
    # The same in the pair's units and without that allowance. See `as_distance`.
    double value, cost
    double potential_scale  # makes its cells 1-Lipschitz, and worth `value`
    bint is_on_the_spot  # `cost` sends the flow's residual straight to the ground


cdef class Certifier:
    cdef Bounds certify(
        self, const Pair* pair, const Flow* flow, const Potential* potential,
        int n_threads,
    ) noexcept nogil

    # Private
    cdef:
        Interrupt interrupt
        Memory memory


cdef inline double as_distance(const Pair* pair, double value) noexcept nogil:
    return value * pair.unit + pair.offset
