"""K-medoids that a stand-in guides, with true distances only where they decide.

A few sets of medoids are kept, and a sample of the rows judges them. In each round:

1. the most central rows of their clusters become the candidates, if it is early;
2. FasterPAM improves each set on the estimated distances, and the worse sets drop out;
3. a candidate that might join a set, if its estimates are off, is probed: true
   distances from judges that it would serve double what is known of it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core._kmedoids import price_swaps, swap_medoids
from .._grid import FloatArray, IndexArray
from ._estimates import Estimates
from ._medoids import MedoidSearch, Solution, draw_sample
from ._points import Histograms, merge_copies
from ._projections import occupied_part
from ._sketches import batches
from ._stand_in import StandIn

_FEW_ROWS = 64  # whose whole matrix costs about as much as the probes
_MAX_UNEXPLAINED = 0.3  # of the variance; a stand-in that misses more is no guide
_MAX_CLARA_STARTS = 5

_LEAST_CANDIDATES, _CANDIDATES_PER_CLUSTER = 200, 10
_N_ROUNDS = 7
_NOMINATING_ROUNDS = (0, 1, 3)
_SMALL_JURY, _LARGE_JURY = 16, 128  # of a cluster: for all its rows, and for the best
_FIRST_PROBES = 12
_PROBE_TOL = 0.01  # well below the error of the stand-in
# By how many times its doubt a candidate may trail, to be probed and to stay at all.
_HOPEFUL, _HOPELESS = 5, 8

# What is in hand at a time.
_MAX_JUDGES = 20_000
_MAX_COSTS = 2**25
_MAX_ROWS = 2**11


def guided(
    search: MedoidSearch, points: Histograms, weights: FloatArray, sample_size: int
) -> Solution:
    """Return good medoids, and the true distance from each row to the nearest."""
    k = search.n_clusters
    compact, grid = occupied_part(points.rows, points.solver.options)
    weights = merge_copies(compact, weights, search.given, k)
    n_distinct = np.count_nonzero(weights)
    if n_distinct > _FEW_ROWS + 2 * k:
        solver = points.solver.loosened(_PROBE_TOL)
        solver.options = replace(solver.options, grid=grid)
        stand_in = StandIn(compact, weights, k, solver, search.random)
        if stand_in.unexplained <= _MAX_UNEXPLAINED:
            rounds = _Rounds(search, weights, stand_in, sample_size)
            with points.solver.progress(_N_ROUNDS, "round") as advance:
                best = rounds.play(advance)
            return _assign(points, *best)

        n_init = min(search.n_init, _MAX_CLARA_STARTS)
        if n_init * sample_size**2 < n_distinct**2:
            return replace(search, n_init=n_init).clara(points, weights, sample_size)

    rows = np.union1d(np.flatnonzero(weights), search.given)
    found = search.on_rows(points.among, rows, weights[rows])
    return _assign(points, found.medoids, found.n_passes, found.converged)


def _assign(
    points: Histograms, medoids: IndexArray, n_passes: int, converged: bool
) -> Solution:
    return Solution(medoids, *points.nearest(medoids), n_passes, converged)


class _Rival(NamedTuple):
    """A set of medoids, and how its swaps went."""

    medoids: IndexArray
    n_passes: int
    converged: bool


class _Rounds:
    """The sets of medoids that are still in the running, the best first."""

    def __init__(
        self,
        search: MedoidSearch,
        weights: FloatArray,
        stand_in: StandIn,
        sample_size: int,
    ) -> None:
        self._search, self._stand_in = search, stand_in
        self._eligible = np.flatnonzero(weights)
        k = search.n_clusters
        wanted = _LEAST_CANDIDATES + _CANDIDATES_PER_CLUSTER * k
        n_judges = max(min(_MAX_JUDGES, _MAX_COSTS // wanted), 2 * sample_size)
        # Judges come by priority, so that any first few are a sample too.
        self._judges, self._weights = draw_sample(weights, n_judges, search.random)
        self._n_candidates = min(wanted, max(_MAX_COSTS // len(self._judges), 3 * k))
        self._probes_per_round = max(len(self._judges), 10 * wanted)
        self._estimates = Estimates(stand_in, self._judges)

        starts = (
            search.on_sample(stand_in.among, weights, sample_size, search.given)
            for _ in range(search.n_init)
        )
        self._rivals = [_Rival(x.medoids, x.n_passes, x.converged) for x in starts]

    def play(self, advance: Callable[[int], object]) -> _Rival:
        """Return the best set after all rounds."""
        for index in range(_N_ROUNDS):
            if index in _NOMINATING_ROUNDS:
                self._nominate()
            self._play_round(math.ceil(self._search.n_init ** (1 - index / _N_ROUNDS)))
            advance(1)
        self._improve(self._estimates.table(self._candidates))
        return self._rivals[0]

    def _play_round(self, n_kept: int) -> None:
        search = self._search
        # Sets that met are replaced: the probes may have opened up another optimum.
        if search.max_passes and not search.given.size:
            for _ in range(n_kept - len(self._rivals)):
                drawn = search.random.choice(self._candidates, search.n_clusters, False)
                self._rivals.append(_Rival(drawn, 0, False))
        costs = self._estimates.table(self._candidates)
        self._improve(costs)
        del self._rivals[n_kept:]
        self._probe(costs)

    def _nominate(self) -> None:
        """Make candidates of the medoids, and of the best rows in each cluster."""
        ranks = np.full(len(self._estimates.factors), np.inf)
        least_heard = 4 * self._n_candidates // self._search.n_clusters
        for medoids, *_ in self._rivals:
            labels = self._labels(medoids)
            for slot in np.unique(labels[self._judges]):
                members = self._eligible[labels[self._eligible] == slot]
                jury = np.flatnonzero(labels[self._judges] == slot)
                if len(members) > (n_heard := max(len(members) // 8, least_heard)):
                    members = self._ranked(members, jury[:_SMALL_JURY])[:n_heard]
                members = self._ranked(members, jury[:_LARGE_JURY])
                ranks[members] = np.minimum(ranks[members], np.arange(len(members)))
            ranks[medoids] = -1
        count = max(self._n_candidates, np.count_nonzero(ranks < 0))
        best = ranks.argsort(kind="stable")[:count]
        self._candidates = np.sort(best[np.isfinite(ranks[best])])

    def _labels(self, medoids: IndexArray) -> IndexArray:
        factors = self._estimates.factors
        labels = np.zeros(len(factors), np.intp)
        for part in batches(len(self._eligible), _MAX_ROWS):
            rows = self._eligible[part]
            table = self._stand_in.table(rows, medoids) * factors[medoids]
            labels[rows] = table.argmin(axis=1)
        return labels

    def _ranked(self, members: IndexArray, jury: IndexArray) -> IndexArray:
        totals = np.empty(len(members))
        for part in batches(len(members), _MAX_ROWS):
            table = self._stand_in.table(members[part], self._judges[jury])
            totals[part] = np.einsum("ij,j", table, self._weights[jury])
        totals *= self._estimates.factors[members]
        return members[totals.argsort(kind="stable")]

    def _improve(self, costs: FloatArray) -> None:
        search, candidates, by_medoids = self._search, self._candidates, {}
        for rival in self._rivals:
            places = candidates.searchsorted(rival.medoids)
            order = search.random.permutation(len(candidates)).astype(np.intp)
            n_passes, converged = swap_medoids(
                costs, self._weights, order, places, search.max_passes
            )
            loss = (self._weights * costs[places].min(axis=0)).sum()
            better = _Rival(
                candidates[places], max(n_passes, rival.n_passes), converged
            )
            by_medoids[frozenset(places)] = loss, better
        self._rivals = [x for _, x in sorted(by_medoids.values(), key=lambda x: x[0])]

    def _probe(self, costs: FloatArray) -> None:
        estimates, candidates = self._estimates, self._candidates
        outlooks = [
            _Outlook(costs, self._weights, candidates.searchsorted(rival.medoids))
            for rival in self._rivals
        ]
        # By how many times its doubt each candidate trails in each set.
        doubts = estimates.doubt(candidates) * [outlook.stakes for outlook in outlooks]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            trails = np.array([outlook.rises for outlook in outlooks]) / doubts
        trails[np.isnan(trails)] = np.inf
        least, where = trails.min(axis=0), trails.argmin(axis=0)

        pairs, n_left = [], self._probes_per_round
        for place in least.argsort(kind="stable"):
            if least[place] > _HOPEFUL or n_left <= 0:
                break
            known = estimates.probed_judges(candidates[place])
            is_wanted = outlooks[where[place]].served_by(place)
            is_wanted[known] = False
            judges = np.flatnonzero(is_wanted)[: max(len(known), _FIRST_PROBES)]
            pairs.append([np.full(len(judges), candidates[place]), judges])
            n_left -= len(judges)
        if n_left < self._probes_per_round:
            estimates.probe(*np.hstack(pairs))
        medoids = [rival.medoids for rival in self._rivals]
        self._candidates = np.union1d(candidates[least <= _HOPELESS], medoids)


class _Outlook:
    """What each candidate's best swap would do to one set of medoids.

    It raises the loss by `rises`, and takes over a cluster whose loss is `stakes`.
    """

    def __init__(
        self, costs: FloatArray, weights: FloatArray, medoids: IndexArray
    ) -> None:
        self._costs = costs
        self.rises, self._slots = price_swaps(costs, weights, medoids)
        paid = costs[medoids]
        self._labels, self._first = paid.argmin(axis=0), paid.min(axis=0)
        paid[self._labels, np.arange(len(weights))] = np.inf
        self._second = paid.min(axis=0)
        losses = np.bincount(self._labels, weights * self._first, len(medoids))
        self.stakes = losses[self._slots]

    def served_by(self, candidate: int) -> NDArray[np.bool_]:
        """Tell which judges would go to the candidate."""
        is_orphan = self._labels == self._slots[candidate]
        return self._costs[candidate] <= np.where(is_orphan, self._second, self._first)
