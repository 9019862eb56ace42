"""What is known of the distances from a sample of judges to candidate medoids."""

import numpy as np

from .._grid import FloatArray, IndexArray
from ._stand_in import StandIn

_PRIOR_PROBES = 2  # A row that has had so many trusts them as much as the average.
_N_SWEEPS = 6


class Estimates:
    """The true distance where it was probed, and a corrected stand-in elsewhere.

    The stand-in errs alike on all the pairs of a row, and that error does not cancel
    over a cluster. So each candidate and each judge has a factor, fitted to the probes.
    """

    def __init__(self, stand_in: StandIn, judges: IndexArray) -> None:
        self._stand_in, self._judges = stand_in, judges
        n_rows = stand_in.rows.shape[0]
        self.factors, self._judge_factors = np.ones(n_rows), np.ones(len(judges))
        self._n_probes = np.zeros(n_rows, np.intp)
        # For each probe: its row as a candidate, and its place among the judges.
        self._probed = np.empty((2, 0), np.intp)
        self._true, self._guesses = np.empty((2, 0))

    def table(self, candidates: IndexArray) -> FloatArray:
        """Return what each judge pays, in a row for each of some rising candidates."""
        costs = self._stand_in.table(candidates, self._judges)
        costs *= self.factors[candidates, None]
        costs *= self._judge_factors
        rows, judges = self._probed
        listed = np.isin(rows, candidates)
        places = candidates.searchsorted(rows[listed]), judges[listed]
        costs[places] = self._true[listed]
        return costs

    def doubt(self, candidates: IndexArray) -> FloatArray:
        """Return about the relative error of the candidates' factors."""
        n_probes = self._n_probes[candidates]
        return self._stand_in.error / np.sqrt(n_probes + _PRIOR_PROBES)

    def probed_judges(self, candidate: int) -> IndexArray:
        """Return the places of the judges whose distance to a candidate is known."""
        return self._probed[1, self._probed[0] == candidate]

    def probe(self, candidates: IndexArray, places: IndexArray) -> None:
        """Solve new pairs of a candidate and a judge, and fit the factors again."""
        judges = self._judges[places]
        true = self._stand_in.solve(judges, candidates)
        self._probed = np.hstack([self._probed, [candidates, places]])
        self._true = np.append(self._true, true)
        guesses = self._stand_in.pairs(judges, candidates)
        self._guesses = guesses = np.append(self._guesses, guesses)

        candidates, places = self._probed
        self._n_probes = np.bincount(candidates, minlength=len(self.factors))
        for _ in range(_N_SWEEPS):
            self._fit(self.factors, candidates, guesses * self._judge_factors[places])
            self._fit(self._judge_factors, places, guesses * self.factors[candidates])

    def _fit(
        self, factors: FloatArray, owners: IndexArray, guesses: FloatArray
    ) -> None:
        true, guessed, counts = (
            np.bincount(owners, values, len(factors))
            for values in (self._true, guesses, guesses > 0)
        )
        if not (is_told := counts > 0).any():
            return
        factors[:] = average = true.sum() / guessed.sum()
        trust = counts[is_told] / (counts[is_told] + _PRIOR_PROBES)
        factors[is_told] += trust * (true[is_told] / guessed[is_told] - average)
