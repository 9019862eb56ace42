"""The stages by which the solver lowers epsilon, and how hard it works at each.

The constants only trade iterations against checks; none of them affects accuracy. They
come from a search for the least work on digits, photographs and random fields.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._grid import FloatArray, Grid
from .._input._options import SolverOptions
from ._cache import cached, grid_bytes
from ._layout import Layout

# The potential spans the grid's extent, and must resolve a fraction of epsilon.
LEAST_EPSILON_PER_EXTENT = 2.0**-46
LEAST_EPSILON_PER_EXTENT_IN_FLOAT32 = 2.0**-16
# Beyond this the plan is the product of the marginals to nine digits.
_GREATEST_EPSILON_PER_EXTENT = 1e9
# Beyond this a turn round a periodic axis loses too little for rounding to resolve.
_GREATEST_EPSILON_PER_PERIOD = 1e3
# A penalty so far above half the extent leaves only the masses' imbalance unmatched.
_PENALTY_MARGIN_PER_EPSILON = 40

_FIRST_EPSILON_PER_EXTENT = 1 / 8
_QUICK_FACTOR = 3.3
_QUICK_LAST_FACTOR = 2.4  # the lower bound extrapolates from the last two stages
_QUICK_TOL = 0.02  # of an early stage whose epsilon is one gap
_CAREFUL_FACTOR = 1.6  # larger steps leave long chains of short moves far behind
_LEAST_CAREFUL_TOL = 1e-8  # well clear of rounding, so that an early stage can end

# A stage that sees the grid as so few cells converges without being checked.
_UNCHECKED_SIDE = 10
_UNCHECKED_ITERATIONS = 4

# The starting 2 - omega, and the iterations per check, for a side of 32 cells.
_TYPICAL_SIDE = 32
_TYPICAL_DAMPING = 0.16
_TYPICAL_ROUND = 9


@dataclass(frozen=True, eq=False)
class Schedule:
    """What the compiled solver needs to know besides the data, in the layout's unit."""

    stages: FloatArray  # per stage: epsilon, tol, omega, iterations per round
    noise: float = 0.0  # a repair cost that counts as none
    blur: float = 0.0  # an error of the cost that no check would see
    penalty: float = math.inf  # the caller's, or a lower one with the same plan
    accelerate: bool = True
    stop_on_marginals: bool = False


@cached(lambda _, layout, options, *__: layout.n_bytes + grid_bytes(options.grid))
def distance_schedule(
    layout: Layout, options: SolverOptions, careful: bool, single: bool
) -> Schedule:
    """Plan a distance. Only a careful plan settles the long-range transport early."""
    extent, tol = max(layout.extent, 1), options.tol
    least = LEAST_EPSILON_PER_EXTENT_IN_FLOAT32 if single else LEAST_EPSILON_PER_EXTENT
    check_turns(options.grid, options.epsilon)
    epsilon = options.epsilon / layout.unit
    epsilon = min(max(epsilon, least * extent), _GREATEST_EPSILON_PER_EXTENT * extent)

    epsilons = _descent(layout, epsilon, options.max_iter, careful)
    early_stage = _careful_stage if careful else _quick_stage
    stages = [early_stage(layout, each, tol) for each in epsilons[:0:-1]]
    stages.append(_stage(layout, epsilon, tol))

    penalty, reach = math.inf, extent  # the most that a unit of mass can cost
    if options.mass_penalty is not None:
        enough = extent / 2 + _PENALTY_MARGIN_PER_EPSILON * epsilon
        penalty = min(options.mass_penalty / layout.unit, enough)
        reach = 2 * penalty

    return Schedule(
        np.array(stages),
        noise=2.0**-50 * reach,
        # Rounding the masses can hide an imbalance that has to cross the whole grid.
        blur=2.0**-23 * reach if single else 0.0,
        penalty=penalty,
    )


def plan_schedule(
    layout: Layout, epsilon: float, marginal_tol: float, max_iter: int, accelerate: bool
) -> Schedule:
    """Plan `sinkhorn`. A `marginal_tol` of 0 is not met even by an error of 0."""
    epsilons = _descent(layout, epsilon, max_iter, True) if accelerate else [epsilon]
    early_tol = max(marginal_tol, 1e-4)
    stages = np.array([_stage(layout, each, early_tol) for each in epsilons[::-1]])
    stages[-1, 1] = marginal_tol or -1
    if not accelerate:
        stages[-1, 3] = 10 if marginal_tol else min(max_iter, 1000)
    return Schedule(stages, accelerate=accelerate, stop_on_marginals=True)


def check_turns(grid: Grid, epsilon: float) -> None:
    """Refuse an epsilon at which mass would circle a periodic axis without end."""
    axes = zip(grid.shape, grid.periods, strict=True)
    period = min((each for n, each in axes if each and n > 1), default=math.inf)
    if epsilon > _GREATEST_EPSILON_PER_PERIOD * period:
        raise ValueError(
            f"epsilon={epsilon:g} is more than {_GREATEST_EPSILON_PER_PERIOD:g} times "
            f"the period of an axis, {period:g}. Choose an epsilon below the period, "
            "or sum the histograms over that axis."
        )


def _descent(layout: Layout, epsilon: float, most: int, careful: bool) -> list[float]:
    """Return at most `most` values of epsilon, from the one wanted upwards."""
    first = max(_FIRST_EPSILON_PER_EXTENT * layout.extent, 2 * _mean_gap(layout) / 3)
    first = min(first, _GREATEST_EPSILON_PER_PERIOD * layout.shortest_period)
    factor = _CAREFUL_FACTOR if careful else _QUICK_LAST_FACTOR
    epsilons = [epsilon]
    while len(epsilons) < most and epsilons[-1] * factor <= first:
        epsilons.append(epsilons[-1] * factor)
        if not careful and epsilons[-1] > _mean_gap(layout) / 8:
            factor = _QUICK_FACTOR
    return epsilons


def _stage(layout: Layout, epsilon: float, tol: float) -> list[float]:
    """Relax more, and check less often, the larger the grid is next to the blur."""
    size, blur = max(layout.shape) / _TYPICAL_SIDE, _blur(layout, epsilon)
    omega = min(max(2 - _TYPICAL_DAMPING * blur**0.3 / size**0.4, 1.35), 1.98)
    return [epsilon, tol, omega, max(round(_TYPICAL_ROUND * (size / blur) ** 0.2), 4)]


def _careful_stage(layout: Layout, epsilon: float, tol: float) -> list[float]:
    """Ask more of a blurred plan, whose inflated cost can hide an imbalance.

    Left to a sharper stage, that imbalance would take far longer to mend.
    """
    stricter = tol * min(2 / math.sqrt(_blur(layout, epsilon)), 1)
    return _stage(layout, epsilon, max(stricter, min(tol, _LEAST_CAREFUL_TOL)))


def _quick_stage(layout: Layout, epsilon: float, tol: float) -> list[float]:
    blur = _blur(layout, epsilon)
    # Far below the gap, what a stage leaves undone takes the next one long to mend.
    caution = min(4 * epsilon / _mean_gap(layout), 1)
    stage = _stage(layout, epsilon, max(tol, _QUICK_TOL * caution * (blur / 8) ** 0.25))
    if blur > 1 and max(layout.shape) / blur < _UNCHECKED_SIDE:
        stage[1], stage[3] = math.inf, _UNCHECKED_ITERATIONS
    return stage


def _blur(layout: Layout, epsilon: float) -> float:
    """Return the reach of the kernel in cells, at least 1."""
    return max(8 * epsilon / _mean_gap(layout), 1)


def _mean_gap(layout: Layout) -> float:
    return max(layout.extent, 1) / max(sum(layout.shape) - len(layout.shape), 1)
