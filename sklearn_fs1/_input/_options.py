"""The solver's options as one value, and the checks of scalar parameters."""

import math
import sys
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import numpy as np

from .._grid import Grid, is_additive, is_line, is_worth_caching

Epsilon: TypeAlias = float | Literal["auto"]

_AUTO_EPSILON_PER_GAP = 1 / 8
_LARGEST_C_INT = 2**31 - 1


@dataclass(frozen=True)
class SolverOptions:
    """Everything besides the two histograms that a distance depends on."""

    grid: Grid
    epsilon: float  # 0.0 for none
    auto: bool  # the caller left the choice of epsilon to us
    cancel_shared: bool
    tol: float
    max_iter: int
    mass_penalty: float | None = None

    @cached_property
    def route(self) -> str:
        """How a pair is solved: "line", "proven", "straight" or "entropic"."""
        if not is_additive(self.grid):
            return "straight"
        if self.epsilon == 0:
            return "line" if is_line(self.grid) else "proven"
        return "proven" if self.auto and self.cancel_shared else "entropic"


def resolve_options(
    grid: Grid,
    epsilon: Epsilon,
    cancel_shared: bool,
    tol: float,
    max_iter: int,
    mass_penalty: float | None = None,
) -> SolverOptions:
    """Check the options that a user gave, and turn "auto" into a number."""
    given = grid, epsilon, cancel_shared, tol, max_iter, mass_penalty
    if is_worth_caching(grid):
        try:
            return _resolve_cached(*given)
        except TypeError:  # Unhashable, hence invalid: let the checks say which.
            pass
    return _resolve(*given)


def _resolve(
    grid: Grid,
    epsilon: Epsilon,
    cancel_shared: bool,
    tol: float,
    max_iter: int,
    mass_penalty: float | None,
) -> SolverOptions:
    cancel_shared = check_flag(cancel_shared, "cancel_shared")
    if mass_penalty is not None:
        mass_penalty = check_real(mass_penalty, "mass_penalty")
        if not cancel_shared:
            raise ValueError(
                "mass_penalty prices the difference u - v, so it cannot be combined "
                "with cancel_shared=False. Leave cancel_shared at True."
            )
    resolved = _resolve_epsilon(epsilon, grid)
    auto = isinstance(epsilon, str)
    if resolved:
        remedy = "Leave epsilon at 'auto', and set the accuracy with tol."
        check_factorises(grid, "A positive epsilon", remedy)
    elif auto and not cancel_shared:
        remedy = "Leave it at True: shared mass does not change the exact distance."
        check_factorises(grid, "cancel_shared=False", remedy)
    tol = check_real(tol, "tol", allow_zero=True, below=1)
    return SolverOptions(
        grid=grid,
        epsilon=resolved,
        auto=auto,
        cancel_shared=cancel_shared,
        tol=tol if resolved or (auto and not is_line(grid)) else 0.0,
        max_iter=check_max_iter(max_iter),
        mass_penalty=mass_penalty,
    )


# A callable metric passes the same options for every pair.
_resolve_cached = lru_cache(maxsize=8, typed=True)(_resolve)


def _resolve_epsilon(epsilon: Epsilon, grid: Grid) -> float:
    if not isinstance(epsilon, str):
        return check_real(epsilon, "epsilon", allow_zero=True)
    if epsilon != "auto":
        raise ValueError(f"epsilon must be 'auto' or a number; got {epsilon!r}.")
    return 0.0 if is_line(grid) or not is_additive(grid) else auto_epsilon(grid)


def check_factorises(grid: Grid, asked: str, remedy: str) -> None:
    """Refuse what rests on FS-1, on a grid whose kernel is no product of sweeps."""
    if not is_additive(grid):
        raise ValueError(
            f"{asked} needs the city-block cost, under which Sinkhorn's kernel "
            f"factorises along the axes, but the grid's cost is {grid.cost!r}. {remedy}"
        )


def auto_epsilon(grid: Grid) -> float:
    """Return the positive epsilon that suits a grid, closed form or not."""
    medians = [float(np.median(gaps)) for gaps in grid.gaps if gaps.size]
    return _AUTO_EPSILON_PER_GAP * min(medians, default=1.0)


def check_real(
    value: Any, name: str, *, allow_zero: bool = False, below: float = math.inf
) -> float:
    """Return a finite, positive parameter as a float."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if isinstance(value, int) and value > sys.float_info.max:
        raise ValueError(f"{name} is too large for float64. Give a smaller number.")
    if is_number and (0 < value < below or (allow_zero and value == 0)):
        return abs(float(value))  # never -0.0
    interval = f"{'[' if allow_zero else '('}0, {below})"
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def check_count(value: Any, name: str, *, minimum: int = 1) -> int:
    """Return an integer parameter as an int."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if is_integer and value >= minimum:
        return int(value)
    raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")


def check_max_iter(value: Any) -> int:
    """Return an iteration limit that fits a C int; a larger one means "no limit"."""
    return min(check_count(value, "max_iter"), _LARGEST_C_INT)


def check_flag(value: Any, name: str) -> bool:
    """Return a boolean parameter as a bool."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Return a parameter that is one of a few strings."""
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
