"""Short vectors that stand for rows, and their L1 distances in float32."""

from collections.abc import Sequence

import numpy as np

from .._core._masses import largest_magnitude_sum
from .._engine._blocks import PairSolver
from .._engine._instruction_set import sketch_module
from .._grid import FloatArray

_PANEL_WIDTH = 16  # suits every instruction set, so that panels may be sent elsewhere
_ROUNDING = float(np.finfo(np.float32).eps)
_LARGEST = 1e20  # Clipping to it brings vectors closer, and keeps their sums finite.


class Sketches:
    """Vectors, laid out for the distances from many others.

    Their entries may come in groups, up to `ends`. The largest distance then counts.
    """

    def __init__(self, vectors: FloatArray, ends: Sequence[int] = ()) -> None:
        self._n_vectors, size = vectors.shape
        self._ends = np.array(ends or [size], np.intp)
        self._unit = float(largest_magnitude_sum(vectors)) or 1.0
        n_full, n_left = divmod(self._n_vectors, _PANEL_WIDTH)
        self._panels = np.zeros((n_full + 1, size, _PANEL_WIDTH), np.float32)
        in_rows = self._panels.transpose(0, 2, 1)
        full, left = np.split(vectors, [n_full * _PANEL_WIDTH])
        np.divide(full.reshape(in_rows[:-1].shape), self._unit, out=in_rows[:-1])
        in_rows[-1, :n_left] = left / self._unit

    def distances_from(self, vectors: FloatArray, solver: PairSolver) -> FloatArray:
        """Return the distance from each vector to each of these."""
        return self._table(vectors, solver, self._unit, 0)

    def bounds_from(
        self, vectors: FloatArray, solver: PairSolver, slack: float = 0
    ) -> FloatArray:
        """Return the distances less `slack`, and less all that rounding could add."""
        # Entries err relatively to the unit, and each addition relatively to the sum.
        share = max(1 - (int(self._ends[-1]) + 2) * _ROUNDING, 0)
        shift = 2 * _ROUNDING + min(slack / self._unit, _LARGEST**2)
        return self._table(vectors, solver, share * self._unit, -shift)

    def _table(
        self, vectors: FloatArray, solver: PairSolver, scale: float, shift: float
    ) -> FloatArray:
        most = _LARGEST * self._unit
        rows = (vectors.clip(-most, most) / self._unit).astype(np.float32, order="C")
        table = np.empty((len(rows), self._n_vectors))
        settings = scale, shift, table, solver.n_threads, solver.cancel
        sketch_module().fill_distances(rows, self._panels, self._ends, *settings)
        return table
