"""FS-1 on a list of pairs: a quick attempt, and a careful one for those it fails."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._grid import FloatArray
from .._input._options import SolverOptions
from ._boxes import Pairs
from ._instruction_set import solver_module
from ._layout import Layout, lay_out
from ._schedule import LEAST_EPSILON_PER_EXTENT_IN_FLOAT32, distance_schedule

_LEAST_TOL_IN_FLOAT32 = 1e-4


def estimate(pairs: Pairs, options: SolverOptions) -> NDArray[Any]:
    """Solve each pair to `options.tol`, within `options.max_iter` in all."""
    layout = lay_out(options.grid, solver_module(single=True).N_LANES, pairs.box)
    # Several times what ordinary pairs need.
    n_digits = max(-math.log10(max(options.tol, 1e-15)), 3)
    budget = int(n_digits * (100 + math.sqrt(math.prod(layout.shape))))
    if 2 * budget > options.max_iter:
        budget = options.max_iter
    found = _attempt(pairs, options, budget, single=_suits_float32(layout, options))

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
    solver = solver_module(single)
    layout = lay_out(options.grid, solver.N_LANES, pairs.box)
    schedule = distance_schedule(layout, options, careful, single)
    found = np.empty(len(pairs.rows), solver.OUTCOME)
    found["max_iter"] = max_iter
    solver.solve_pairs(pairs, found, layout, schedule, options)
    return found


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
