"""The quadratic loops of k-medoids.

`costs[c, i]` is what point i pays if c is its medoid, so that every loop reads rows.
The swaps follow Schubert and Rousseeuw, "Fast and eager k-medoids clustering",
Information Systems 101 (2021).
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs

import numpy as np

cdef enum:
    TILE = 32
    ROWS_PER_SIGNAL_CHECK = 8 * TILE

# A swap must gain more than rounding could, or ties might be swapped for ever.
cdef double ROUNDING = 1e-12


cdef struct Swap:
    Py_ssize_t slot  # of the medoid that goes
    double gain, loss  # from the one that comes, and from the one that goes


def is_symmetric(const double[:, ::1] matrix, double rtol):
    """Tell whether a non-negative square matrix equals its transpose to `rtol`."""
    cdef Py_ssize_t n = matrix.shape[0], band = 0, i, j
    cdef bint differs = False
    with nogil:
        # A band of columns at a time, so that the transposed reads stay in cache.
        while band < n and not differs:
            poll_signals(band)
            for i in range(band, n):
                for j in range(band, min(band + TILE, n)):
                    differs |= fabs(matrix[i, j] - matrix[j, i]) > rtol * matrix[i, j]
            band += TILE
    return not differs


def losses_after_adding(
    const double[:, ::1] costs,
    const double[::1] weights,
    const double[::1] current,
    const Py_ssize_t[::1] candidates,
):
    """Return the loss with each candidate added, given what the points now pay."""
    cdef Py_ssize_t n = costs.shape[1], c, i, lane
    cdef const double* cost
    cdef double[4] sums  # independent, so that the additions overlap
    cdef double[::1] losses = np.empty(candidates.shape[0])
    with nogil:
        for c in range(candidates.shape[0]):
            poll_signals(c)
            cost = &costs[candidates[c], 0]
            sums[:] = [0, 0, 0, 0]
            for i in range(0, n - 3, 4):
                for lane in range(4):
                    sums[lane] += weights[i + lane] * min(
                        cost[i + lane], current[i + lane]
                    )
            for i in range(n - n % 4, n):
                sums[0] += weights[i] * min(cost[i], current[i])
            losses[c] = sums[0] + sums[1] + sums[2] + sums[3]
    return np.asarray(losses)


def swap_medoids(
    const double[:, ::1] costs,
    const double[::1] weights,
    const Py_ssize_t[::1] candidates,
    Py_ssize_t[::1] medoids,
    Py_ssize_t max_passes,
):
    """Improve the medoids in place by FasterPAM.

    Returns the number of passes over the candidates, and whether no swap is left.
    """
    cdef Clustering clustering = Clustering(costs, weights, medoids)
    cdef Py_ssize_t n = candidates.shape[0], c, n_passes = 0, n_since_swap = 0
    with nogil:
        while n_since_swap < n and n_passes < max_passes:
            n_passes += 1
            for c in range(n):
                poll_signals(c)
                if clustering.try_swap(candidates[c]):
                    n_since_swap = 0
                n_since_swap += 1
                if n_since_swap == n:
                    break
    return n_passes, n_since_swap == n


def price_swaps(
    const double[:, ::1] costs, const double[::1] weights, Py_ssize_t[::1] medoids
):
    """Return by how much each candidate's best swap raises the loss, and its slot."""
    cdef Clustering clustering = Clustering(costs, weights, medoids)
    cdef double[::1] rises = np.empty(costs.shape[0])
    cdef Py_ssize_t[::1] slots = np.empty(costs.shape[0], np.intp)
    cdef Py_ssize_t c
    cdef Swap swap
    with nogil:
        for c in range(costs.shape[0]):
            poll_signals(c)
            swap = clustering.best_swap(c)
            rises[c], slots[c] = swap.loss - swap.gain, swap.slot
    return np.asarray(rises), np.asarray(slots)


cdef inline int poll_signals(Py_ssize_t row) except -1 nogil:
    if row > 0 and row % ROWS_PER_SIGNAL_CHECK == 0:
        with gil:
            PyErr_CheckSignals()
    return 0


@cython.final
cdef class Clustering:
    """Medoids, with each point's two nearest as slots in `medoids`."""

    cdef const double[:, ::1] costs
    cdef const double[::1] weights
    cdef Py_ssize_t[::1] medoids, first, second, affected
    cdef double[::1] first_cost, second_cost, highest_cost, removal_loss, change

    def __init__(self, costs, weights, medoids):
        cdef Py_ssize_t i, n = len(weights)
        self.costs, self.weights, self.medoids = costs, weights, medoids
        self.first, self.second, self.affected = np.zeros((3, n), dtype=np.intp)
        self.first_cost, self.second_cost = np.empty((2, n))
        self.removal_loss, self.change = np.empty((2, len(medoids)))
        if len(medoids) == 1:  # The dearest candidate stands in for a second medoid.
            self.highest_cost = np.max(costs, axis=0)
        for i in range(n):
            self.assign(i)
        self.update_removal_loss()

    cdef bint try_swap(self, Py_ssize_t candidate) noexcept nogil:
        """Put the candidate in place of the best medoid to lose, if that pays."""
        cdef Swap swap = self.best_swap(candidate)
        cdef double noise = ROUNDING * (swap.gain + self.removal_loss[swap.slot])
        if swap.gain - swap.loss <= noise:
            return False
        self.replace(swap.slot, candidate)
        return True

    cdef Swap best_swap(self, Py_ssize_t candidate) noexcept nogil:
        """Find the best medoid to lose for the candidate: itself, if it is one."""
        cdef const double* cost = &self.costs[candidate, 0]
        cdef const double* second_cost = &self.second_cost[0]
        cdef Py_ssize_t* affected = &self.affected[0]
        cdef Py_ssize_t i, a, slot, best = 0, n_affected = 0
        cdef double kept, gain = 0

        for slot in range(self.medoids.shape[0]):
            if self.medoids[slot] == candidate:
                return Swap(slot, 0, 0)
            self.change[slot] = self.removal_loss[slot]

        # Listing the points first avoids a branch that cannot be predicted.
        for i in range(self.weights.shape[0]):
            affected[n_affected] = i
            n_affected += cost[i] < second_cost[i]
        for a in range(n_affected):
            i = affected[a]
            kept = max(cost[i], self.first_cost[i])
            gain += self.weights[i] * (kept - cost[i])
            self.change[self.first[i]] += self.weights[i] * (kept - second_cost[i])

        for slot in range(self.medoids.shape[0]):
            if self.change[slot] < self.change[best]:
                best = slot
        return Swap(best, gain, self.change[best])

    cdef void replace(self, Py_ssize_t slot, Py_ssize_t candidate) noexcept nogil:
        cdef Py_ssize_t i
        self.medoids[slot] = candidate
        for i in range(self.weights.shape[0]):
            if self.first[i] == slot or self.second[i] == slot:
                self.assign(i)
            else:
                self.offer(i, slot)
        self.update_removal_loss()

    cdef void assign(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t slot
        self.first_cost[i] = self.second_cost[i] = INFINITY
        for slot in range(self.medoids.shape[0]):
            self.offer(i, slot)
        if self.medoids.shape[0] == 1:
            self.second_cost[i] = self.highest_cost[i]

    cdef inline void offer(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        cdef double cost = self.costs[self.medoids[slot], i]
        if cost < self.first_cost[i]:
            self.second[i], self.second_cost[i] = self.first[i], self.first_cost[i]
            self.first[i], self.first_cost[i] = slot, cost
        elif cost < self.second_cost[i]:
            self.second[i], self.second_cost[i] = slot, cost

    cdef void update_removal_loss(self) noexcept nogil:
        cdef Py_ssize_t i
        self.removal_loss[:] = 0
        for i in range(self.weights.shape[0]):
            self.removal_loss[self.first[i]] += self.weights[i] * (
                self.second_cost[i] - self.first_cost[i]
            )
