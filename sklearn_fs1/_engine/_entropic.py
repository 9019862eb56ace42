"""FS-1 on a list of pairs: a quick attempt, and a careful one for those it fails."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core._masses import find_boxes
from .._grid import FloatArray
from .._input._options import SolverOptions
from ._boxes import LONE_ROW, Pairs, box_shape, box_sides
from ._instruction_set import solver_module
from ._layout import Layout, lay_out
from ._schedule import LEAST_EPSILON_PER_EXTENT_IN_FLOAT32, distance_schedule

_LEAST_TOL_IN_FLOAT32 = 1e-4
_MOST_KEPT_BYTES = 2**22
_BYTES_BESIDE_WORKSPACE = 2**14


def estimate(pairs: Pairs, options: SolverOptions) -> NDArray[Any]:
    """Solve each pair to `options.tol`, within `options.max_iter` in all."""
    layout, budget, single = _first_attempt(pairs, options)
    found = _attempt(pairs, options, budget, single=single)

    failed = (~(found["error"] <= options.tol)).nonzero()[0]
    if failed.size:
        left = options.max_iter - found["n_iter"][failed]
        can_retry = left >= len(distance_schedule(layout, options, True, False).stages)
        failed, left = failed[can_retry], left[can_retry]
    if failed.size:
        second = _attempt(pairs.select(failed), options, left, careful=True)
        is_better = ~(found["error"][failed] <= second["error"])
        found[failed[is_better]] = second[is_better]
    return found


class LonePairs:
    """Makes the quick attempt on whatever pair two rows hold, in kept workspaces."""

    def __init__(self, rows: FloatArray, options: SolverOptions) -> None:
        self._options, self._sides = options, box_sides(options.grid)
        self._found = np.zeros((2, 1), np.intp)
        corners = self._found[0]
        self._pairs = Pairs(rows[:1], rows[1:], LONE_ROW, LONE_ROW, 1, corners=corners)
        self._by_box: dict[int, tuple[Any, NDArray[Any], int]] = {}
        self._n_bytes = 0

    def __call__(self) -> float | None:
        """Return the distance, or None if it needs more than that attempt."""
        find_boxes(self._pairs, self._options.cancel_shared, self._sides, self._found)
        key = self._found.item(1)
        batches, outcomes, budget = self._by_box.get(key) or self._add(key)
        outcomes[0] = budget, 0, 0, 0, 0
        batches.fill_outcomes(None)
        *_, error, value = outcomes.item()
        return value if error <= self._options.tol else None

    def _add(self, far_corner: int) -> tuple[Any, NDArray[Any], int]:
        box = box_shape(self._options.grid.shape, far_corner)
        pairs = self._pairs._replace(box=box)
        _, budget, single = _first_attempt(pairs, self._options)
        batches, outcomes = _prepare(pairs, self._options, single, False)
        n_bytes = batches.n_bytes + _BYTES_BESIDE_WORKSPACE
        if self._n_bytes + n_bytes > _MOST_KEPT_BYTES:
            self._by_box, self._n_bytes = {}, 0
        if n_bytes <= _MOST_KEPT_BYTES:
            self._n_bytes += n_bytes
            self._by_box[far_corner] = batches, outcomes, budget
        return batches, outcomes, budget


def _first_attempt(pairs: Pairs, options: SolverOptions) -> tuple[Layout, int, bool]:
    """Return a layout in float32, a budget of iterations, and if float32 will do."""
    layout = lay_out(options.grid, solver_module(single=True).N_LANES, pairs.box)
    # Several times what ordinary pairs need.
    n_digits = max(-math.log10(max(options.tol, 1e-15)), 3)
    budget = int(n_digits * (100 + math.sqrt(math.prod(layout.shape))))
    if 2 * budget > options.max_iter:
        budget = options.max_iter
    return layout, budget, _suits_float32(layout, options)


def _attempt(
    pairs: Pairs,
    options: SolverOptions,
    max_iter: FloatArray | int,
    *,
    single: bool = False,
    careful: bool = False,
) -> NDArray[Any]:
    """Run the compiled solver once, and return a record per pair.

    Its `error` estimates how far its `value` is from the limit, relatively.
    """
    batches, found = _prepare(pairs, options, single, careful)
    found["max_iter"] = max_iter
    batches.fill_outcomes(pairs.cancel)
    return found


def _prepare(
    pairs: Pairs, options: SolverOptions, single: bool, careful: bool
) -> tuple[Any, NDArray[Any]]:
    solver = solver_module(single)
    layout = lay_out(options.grid, solver.N_LANES, pairs.box)
    schedule = distance_schedule(layout, options, careful, single)
    found = np.empty(len(pairs.rows), solver.OUTCOME)
    return solver.Batches(pairs, found, layout, schedule, options), found


def _suits_float32(layout: Layout, options: SolverOptions) -> bool:
    least = LEAST_EPSILON_PER_EXTENT_IN_FLOAT32 * layout.extent
    # Even at an early stage's epsilon, a whole turn must lose more than rounding.
    least_period = layout.extent / 1024
    return (
        len(layout.axes) > 1
        and options.tol >= _LEAST_TOL_IN_FLOAT32
        and least <= options.epsilon / layout.unit <= layout.extent
        and least <= (options.mass_penalty or math.inf) / layout.unit
        and max(options.epsilon / layout.unit, least_period) <= layout.shortest_period
    )
