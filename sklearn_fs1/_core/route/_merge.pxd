# A detour for grids whose cells lie in tight blocks: solve for the blocks, then refine.

from libc.stdint cimport int64_t

from .._interrupt cimport Interrupt
from .._memory cimport Memory
from ._pair cimport MOST_AXES, Flow, Grid, Pair, Potential


cdef class Merger:
    cdef:
        # The pair summed over the blocks, as two rows on the grid of the blocks.
        double* surplus
        double* deficit
        # For the caller to fill with their solution, in the caller's unit of length.
        double* block_flows
        double* block_potential
        # That solution on the pair's own cells.
        Flow flow
        Potential potential

    cdef bint restrict(
        self, const Pair* pair, const Grid* merged, const Py_ssize_t** blocks
    ) noexcept nogil
    cdef bint prolong(self, const Pair* pair, const Grid* merged) noexcept nogil

    # Private
    cdef:
        Interrupt interrupt
        Memory blocks_memory, cells_memory
        Py_ssize_t n_blocks
        Py_ssize_t* targets[MOST_AXES]  # add up to the index of a cell's block
        double* sizes  # of the blocks, in cells
        double* masses  # the pair's, as far as they have been levelled
        double* crossing  # per position on one axis, the net flow to the next
        int64_t* stairs
