"""What a search has found so far, and how far it still has to look."""

from typing import NamedTuple

import numpy as np

from .._grid import FloatArray, IndexArray


class Neighbors(NamedTuple):
    """Each query's neighbours in turn, nearest first, ties going to the lower index."""

    counts: IndexArray
    indices: IndexArray
    distances: FloatArray


def join(parts: list[Neighbors]) -> Neighbors:
    """Put the neighbours of successive queries together."""
    return Neighbors(*map(np.concatenate, zip(*parts, strict=True)))


class Matches:
    """The k nearest references of some queries or, if k is None, all within a radius.

    No reference further from a query than its entry in `limits` is wanted any more.
    """

    def __init__(self, n_queries: int, k: int | None, radius: float) -> None:
        self.k = k
        self.limits = np.full(n_queries, radius)
        self._least = np.full((n_queries, k or 0), np.inf)
        self._found = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]

    def offer(self, queries: IndexArray, cols: IndexArray, values: FloatArray) -> None:
        """Take a row of distances per query; `cols` broadcasts to their shape."""
        if self.k:
            least = np.hstack([self._least[queries], values])
            least.partition(self.k - 1, axis=1)
            self._least[queries] = least[:, : self.k]
            self.limits[queries] = least[:, self.k - 1]
        wanted = np.flatnonzero(values <= self.limits[queries, None])
        i, j = np.divmod(wanted, values.shape[1])
        found = cols[j] if cols.ndim == 1 else cols[i, j]
        self._found.append((queries[i], found, values[i, j]))

    def result(self) -> Neighbors:
        """Return the neighbours, once every reference within the limits was offered."""
        queries, cols, values = map(np.concatenate, zip(*self._found, strict=True))
        kept = np.flatnonzero(values <= self.limits[queries])
        kept = kept[np.lexsort((cols[kept], values[kept], queries[kept]))]
        counts = np.bincount(queries[kept], minlength=len(self.limits))
        if self.k:
            starts = counts.cumsum() - counts
            kept = kept[(starts[:, None] + np.arange(self.k)).ravel()]
            counts[:] = self.k
        return Neighbors(counts, cols[kept], values[kept])
