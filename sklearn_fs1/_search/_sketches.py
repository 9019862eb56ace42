"""Short vectors that stand for rows, and their L1 distances in float32."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core._masses import largest_magnitude_sum
from .._engine._blocks import PairSolver
from .._engine._instruction_set import sketch_module
from .._grid import FloatArray
from .._input._memory import allocate

_PANEL_WIDTH = 16  # suits every instruction set, so that panels may be sent elsewhere
_ROUNDING = float(np.finfo(np.float32).eps)
_LARGEST = 1e20  # Clipping to it brings vectors closer, and keeps their sums finite.


def batches(count: int, size: int) -> Iterator[slice]:
    """Cut `range(count)` into parts, so that what is made for each stays small."""
    return (slice(start, start + size) for start in range(0, count, size))


def in_float32(vectors: FloatArray, unit: float) -> NDArray[np.float32]:
    """Return the vectors in a unit that suits most of them, the others clipped."""
    with np.errstate(over="ignore"):
        scaled = np.divide(vectors, unit, out=np.empty(vectors.shape, np.float32))
    return scaled.clip(-_LARGEST, _LARGEST, out=scaled)


class Sketches:
    """Vectors in float32, laid out for the distances from many others.

    Their entries may come in groups, up to `ends`. The largest distance then counts.
    """

    def __init__(self, vectors: NDArray[Any], ends: Sequence[int] = ()) -> None:
        self._n_vectors, size = vectors.shape
        self._ends = np.array(ends or [size], np.intp)
        n_full, n_left = divmod(self._n_vectors, _PANEL_WIDTH)
        self._panels = np.zeros((n_full + 1, size, _PANEL_WIDTH), np.float32)
        in_rows = self._panels.transpose(0, 2, 1)
        full, in_rows[-1, :n_left] = np.split(vectors, [n_full * _PANEL_WIDTH])
        in_rows[:-1] = full.reshape(n_full, _PANEL_WIDTH, size)

    def distances_from(
        self, vectors: NDArray[Any], solver: PairSolver, scale: float, shift: float
    ) -> FloatArray:
        """Return `scale * (shift + distance)` from each vector to each of these."""
        shape = len(vectors), self._n_vectors
        table = allocate(shape, "A table of estimates", "Ask for less.", np.empty)
        settings = scale, shift, table, solver.n_threads, solver.cancel
        sketch_module().fill_distances(vectors, self._panels, self._ends, *settings)
        return table


class SketchBound:
    """Lower bounds on the distances of `Sketches`, for vectors of any scale."""

    def __init__(self, vectors: FloatArray, ends: Sequence[int] = ()) -> None:
        self._unit = float(largest_magnitude_sum(vectors)) or 1.0
        self._sketches = Sketches(in_float32(vectors, self._unit), ends)

    def __call__(
        self, solver: PairSolver, vectors: FloatArray, slack: float = 0
    ) -> FloatArray:
        """Return the distances less `slack`, and less all that rounding could add."""
        # Entries err relatively to the unit, and each addition relatively to the sum.
        scale = self._unit * max(1 - (vectors.shape[1] + 2) * _ROUNDING, 0)
        shift = -2 * _ROUNDING - min(slack / self._unit, _LARGEST**2)
        rows = in_float32(vectors, self._unit)
        return self._sketches.distances_from(rows, solver, scale, shift)
