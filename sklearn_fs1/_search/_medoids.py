"""Choosing medoids: initialisation, FasterPAM and CLARA, for any distances."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from .._core._kmedoids import is_symmetric, losses_after_adding, swap_medoids
from .._grid import FloatArray, IndexArray
from .._input._memory import allocate

# Distances that differ from their mirror image by less only show rounding.
_SYMMETRY_RTOL = 1e-9
_BAND = 256  # rows to transpose at a time, so that Ctrl-C is heard


class Points(Protocol):
    """The rows to cluster, seen only through their distances."""

    def among(self, sample: IndexArray | slice) -> FloatArray:
        """Return the square matrix of some rows."""

    def to(self, medoids: IndexArray) -> FloatArray:
        """Return the distance from each row to each medoid."""

    def nearest(self, medoids: IndexArray) -> tuple[FloatArray, IndexArray]:
        """Return each row's distance to its nearest medoid, and which that is."""


class Solution(NamedTuple):
    """Medoids, with each row's distance to the nearest and its label."""

    medoids: IndexArray
    distances: FloatArray
    labels: IndexArray
    n_passes: int
    converged: bool


def nearest_column(distances: FloatArray) -> tuple[FloatArray, IndexArray]:
    """Return the smallest entry of each row, and the first column that holds it."""
    return distances.min(axis=1), distances.argmin(axis=1)


def draw_sample(
    weights: FloatArray, size: int, random: np.random.RandomState
) -> tuple[IndexArray, FloatArray]:
    """Draw rows, with new weights that estimate any weighted sum without bias.

    This is priority sampling (Duffield, Lund and Thorup, 2007): uniform for equal
    weights, yet sure to take a row that outweighs the rest.
    """
    priorities = weights / (1 - random.random_sample(len(weights)))
    order = np.argsort(-priorities, kind="stable")
    threshold = priorities[order[size]] if size < len(order) else 0
    drawn = order[:size][weights[order[:size]] > 0]
    return drawn, np.maximum(weights[drawn], threshold)


def in_fortran_order(matrix: FloatArray) -> FloatArray:
    """Return a square matrix laid out as the search reads it, in its own memory."""
    for start in range(0, len(matrix), _BAND):
        band = slice(start, start + _BAND)
        rows = matrix[band, start:].copy()
        matrix[band, start:] = matrix[start:, band].T
        matrix[start:, band] = rows.T
    return matrix.T


def _transposed(matrix: FloatArray) -> FloatArray:
    """Return the C-contiguous transpose, without a copy where possible."""
    if matrix.flags.f_contiguous:
        return matrix.T
    if is_symmetric(matrix, _SYMMETRY_RTOL):
        return matrix
    result = allocate(matrix.shape, "The transposed matrix", "Use method='clara'.")
    for start in range(0, len(matrix), _BAND):
        result[:, start : start + _BAND] = matrix[start : start + _BAND].T
    return result


@dataclass(frozen=True)
class MedoidSearch:
    """The settings of a search. Its methods take weights that sum to about 1."""

    n_clusters: int
    init: str | IndexArray
    n_init: int
    max_passes: int
    random: np.random.RandomState

    @property
    def given(self) -> IndexArray:
        """The first medoids, if `init` lists them."""
        return np.empty(0, np.intp) if isinstance(self.init, str) else self.init

    def fasterpam(self, distances: FloatArray, weights: FloatArray) -> Solution:
        """Return the best of `n_init` local optima on a full matrix."""
        costs = _transposed(distances)
        eligible = np.flatnonzero(weights)
        totals = losses_after_adding(
            costs, weights, np.full(len(costs), np.inf), eligible
        )
        # Rows are known by the rank of their total cost, not by their position, and
        # copies share a rank. So a weight acts as repetition does, in any row order.
        ranks = np.unique(totals, return_inverse=True)[1]

        def attempt() -> Solution:
            shuffled_ranks = self.random.permutation(ranks.max() + 1)[ranks]
            candidates = eligible[shuffled_ranks.argsort(kind="stable")]
            medoids = self._initial_medoids(costs, weights, candidates)
            if self.n_clusters > 1:
                outcome = swap_medoids(
                    costs, weights, candidates, medoids, self.max_passes
                )
            elif self.max_passes:  # The best single medoid is known already.
                medoids, outcome = eligible[[totals.argmin()]], (1, True)
            else:
                outcome = (0, False)
            return Solution(medoids, *nearest_column(distances[:, medoids]), *outcome)

        attempts = (attempt() for _ in range(self.n_init))
        return min(attempts, key=lambda solution: weights @ solution.distances)

    def clara(self, points: Points, weights: FloatArray, sample_size: int) -> Solution:
        """Run FasterPAM on `n_init` samples; keep the best medoids for all rows."""
        best, kept = None, self.given
        for _ in range(self.n_init):
            local = self.on_sample(points.among, weights, sample_size, kept)
            distances, labels = points.nearest(local.medoids)
            if best is None or weights @ distances < weights @ best.distances:
                best = local._replace(distances=distances, labels=labels)
                kept = best.medoids
        assert best is not None
        return best

    def on_sample(
        self,
        among: Callable[[IndexArray], FloatArray],
        weights: FloatArray,
        size: int,
        kept: IndexArray,
    ) -> Solution:
        """Call `on_rows` for one start, on a sample that includes the rows `kept`."""
        drawn, drawn_weights = draw_sample(weights, size, self.random)
        sample = np.union1d(drawn, kept)
        sample_weights = weights[sample]
        sample_weights[sample.searchsorted(drawn)] = drawn_weights

        init = self.init if isinstance(self.init, str) else kept
        return replace(self, init=init, n_init=1).on_rows(among, sample, sample_weights)

    def on_rows(
        self,
        among: Callable[[IndexArray], FloatArray],
        sample: IndexArray,
        weights: FloatArray,
    ) -> Solution:
        """Run FasterPAM on some rising rows, which include any that `init` lists.

        The medoids are numbered among all rows. Distances and labels are the sample's.
        """
        init = (
            self.init if isinstance(self.init, str) else sample.searchsorted(self.init)
        )
        local = replace(self, init=init).fasterpam(among(sample), weights)
        return local._replace(medoids=sample[local.medoids])

    def _initial_medoids(
        self, costs: FloatArray, weights: FloatArray, candidates: IndexArray
    ) -> IndexArray:
        """Add medoids one by one, each the best of a shortlist that `init` sets."""
        medoids = np.empty(self.n_clusters, dtype=np.intp)
        current = np.full(len(costs), np.inf)
        method, is_vacant = self.init, np.ones(self.n_clusters, dtype=bool)
        if not isinstance(method, str):  # Only given rows of weight 0 are replaced.
            medoids, is_vacant, method = method.copy(), weights[method] == 0, "build"
            candidates = candidates[~np.isin(candidates, medoids)]
            current = costs[medoids[~is_vacant]].min(axis=0, initial=np.inf)
        for slot in np.flatnonzero(is_vacant):
            if method == "build":
                shortlist = candidates
            elif method == "random" or slot == 0:
                shortlist = self._draw(candidates, weights * (current > 0), 1)
            else:
                n_trials = 2 + int(math.log(self.n_clusters))
                shortlist = self._draw(candidates, weights * current, n_trials)
            losses = losses_after_adding(costs, weights, current, shortlist)
            medoids[slot] = chosen = shortlist[losses.argmin()]
            candidates = candidates[candidates != chosen]
            np.minimum(current, costs[chosen], out=current)
        return medoids

    def _draw(self, candidates: IndexArray, odds: FloatArray, size: int) -> IndexArray:
        cumulative = odds[candidates].cumsum()
        if cumulative[-1] == 0:  # Only copies of the medoids are left.
            return candidates[:1]
        draws = self.random.random_sample(size)
        return candidates[(cumulative / cumulative[-1]).searchsorted(draws, "right")]
