"""What a search has found so far, and how far it still has to look."""

from typing import NamedTuple

import numpy as np

from .._core.search import _heaps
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

    def __init__(self, n_queries: int, k: int | None, radius: float = np.inf) -> None:
        self.k = k
        # A heap for each query, with the furthest first. Without k, only the radius.
        self._distances = np.full((n_queries, k or 1), radius)
        self._indices = np.full((n_queries, k or 1), np.iinfo(np.intp).max)
        self.limits = self._distances[:, 0]
        self._within = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]

    def offer(self, queries: IndexArray, cols: IndexArray, values: FloatArray) -> None:
        """Take a row of distances per query; `cols` broadcasts to their shape."""
        cols = np.broadcast_to(cols, values.shape)
        if self.k:
            _heaps.push(self._distances, self._indices, queries, values, cols)
        else:
            i, j = (values <= self.limits[queries, None]).nonzero()
            self._within.append((queries[i], cols[i, j], values[i, j]))

    def result(self) -> Neighbors:
        """Return the neighbours, once every reference within the limits was offered."""
        if self.k:
            _heaps.sort(self._distances, self._indices)
            counts = np.full(len(self.limits), self.k)
            return Neighbors(counts, self._indices.ravel(), self._distances.ravel())
        queries, cols, values = map(np.concatenate, zip(*self._within, strict=True))
        order = np.lexsort((cols, values, queries))
        counts = np.bincount(queries, minlength=len(self.limits))
        return Neighbors(counts, cols[order], values[order])


def least_columns(table: FloatArray, count: int) -> IndexArray:
    """Return the first `count` columns of a stable sort of each row, or all of them."""
    n_rows, n_cols = table.shape
    least = Matches(n_rows, min(count, n_cols))
    least.offer(np.arange(n_rows), np.arange(n_cols), table)
    return least.result().indices.reshape(n_rows, -1)
