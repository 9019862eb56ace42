cimport cython
from libc.stdint cimport int64_t

from .._memory cimport Memory
from ._clusters cimport Clusters


cdef enum:
    GROUND = 0  # the root, where mass is made and destroyed, at a potential of 0


# A cluster, and the arc that joins it to its parent. Mass runs from source to sink.
cdef struct Node:
    int parent
    int size  # of its subtree
    double rise  # its potential less its parent's: the arc's cost, negated for a sink
    int64_t flow
    int first_child, next_sibling, previous_sibling  # or GROUND, for none
    int cluster


# An arc of a node that is being split, with its cost from either half.
cdef struct Arc:
    double costs[2]
    int64_t flow
    int partner


@cython.final
cdef class Basis:
    cdef Clusters clusters
    cdef Node* nodes  # the ground, the sources, the sinks; near ones are near in space
    cdef double* potentials
    cdef int first_sink, n_nodes
    cdef int* scratch
    cdef Arc* arcs

    cdef void lay_out(self, Memory memory, Py_ssize_t n_points) noexcept nogil
    cdef void start(self) noexcept nogil
    cdef void copy(self, Basis other) noexcept nogil
    cdef bint refine(self, double least_inertia) noexcept nogil
    cdef bint bypasses(self, int node) noexcept nogil
    cdef double cost(self) noexcept nogil
    cdef void update_potentials(self, int top) noexcept nogil
    cdef void update_sizes(self) noexcept nogil


cdef inline void attach(
    Node* nodes, int child, int parent, int64_t flow, double rise
) noexcept nogil:
    cdef int sibling = nodes[parent].first_child
    nodes[child].parent, nodes[child].flow, nodes[child].rise = parent, flow, rise
    nodes[child].next_sibling, nodes[child].previous_sibling = sibling, GROUND
    nodes[sibling].previous_sibling = child  # the ground's is never read
    nodes[parent].first_child = child


cdef inline void detach(Node* nodes, int child) noexcept nogil:
    cdef int before = nodes[child].previous_sibling, after = nodes[child].next_sibling
    nodes[after].previous_sibling = before
    if before:
        nodes[before].next_sibling = after
    else:
        nodes[nodes[child].parent].first_child = after
