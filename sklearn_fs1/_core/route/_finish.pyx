"""Rounds of shortest paths in 64-bit integers, from any flow and a valid potential."""

from libc.math cimport INFINITY, fabs, frexp, ldexp
from libc.stdint cimport INT64_MAX, int16_t, int32_t, int64_t
from libc.string cimport memset

from ._pair cimport MOST_AXES, Axis, fill_padding, is_met, read_cell

cdef enum:
    GATHERINGS = 2  # sweeps that merge the excesses before the first round
    WORK_PER_NODE = 16  # and round, in the units of `Interrupt.count`

# An arc is narrow if it cancels less than this many mean deficits.
cdef double NARROW_SHARE = 1.5

include "finish/_network.pxi"
include "finish/_heap.pxi"
include "finish/_rounds.pxi"


cdef class Finish:
    def __cinit__(self, allocate, Interrupt interrupt):
        self.interrupt, self.memory = interrupt, Memory(allocate, interrupt)

    cdef bint settle(
        self, const Pair* pair, const Flow* flow, bint on_the_spot
    ) noexcept nogil:
        """Write `flow`: the one given, with its residual sent as `Bounds` prices it."""
        cdef Network* net = network_of(self, pair)
        if not net:
            return False
        adopt_flow(net, pair, flow)
        pass_excess_back(net, on_the_spot)
        if pair.penalty == pair.extent:  # The caller's penalty may be far higher.
            move_rather_than_remake(net)
            pass_excess_back(net, False)
        self.flow = hand_out_flow(net, pair)
        return True

    cdef bint solve(
        self, const Pair* pair, const Flow* flow, const Potential* potential,
        const Goal* goal, double upper, int patience,
    ) noexcept nogil:
        """Write `potential`, once it is optimal or meets the goal with `upper`.

        Return whether it is optimal. Only then is `flow` written too.
        """
        cdef Network* net = network_of(self, pair)
        if not net:
            return False
        adopt_flow(net, pair, flow)
        adopt_potential(net, potential)
        if not net.is_whole:
            tighten_along_flows(net)
            make_lipschitz(net)
        cancel_slack_flows(net, False)
        cdef int k
        for k in range(GATHERINGS):
            gather_excess(net, k % 2)

        cdef Rounds rounds = Rounds(0, 0, INT64_MAX, True, 0)
        if goal.width or goal.limit < INFINITY:
            rounds.value = value_of(net, pair)
        while rounds.count < goal.max_iter and not self.interrupt.raised:
            if is_met(goal, rounds.value, upper):
                rounds.value = value_of(net, pair)
                if is_met(goal, rounds.value, upper):
                    break
            if not make_round(net, &rounds, patience):
                self.flow = hand_out_flow(net, pair)
                break
            self.interrupt.count(WORK_PER_NODE * <Py_ssize_t>net.n_nodes)
        self.potential, self.n_rounds = hand_out_potential(net, pair), rounds.count
        return rounds.excess == 0


cdef Network* network_of(Finish finish, const Pair* pair) noexcept nogil:
    """Return the pair's network, or NULL if there is no memory for it."""
    cdef Network net
    if finish.shape_id != pair.shape_id:
        while finish.memory.needs_layout():
            finish.network = finish.memory.take(sizeof(Network))
            place_network(&net, pair, finish.memory)
        if finish.interrupt.raised:
            return NULL
        link_cells(&net, pair)
        (<Network*>finish.network)[0], finish.shape_id = net, pair.shape_id
    return <Network*>finish.network
