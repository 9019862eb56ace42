"""Small plain arrays, one pair per call, as a scikit-learn metric gets them.

Checking the options and setting up a solver would outlast the solve, so solvers are
kept. Whatever is unusual is left to the general path, with its errors and warnings.
"""

from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from .._core._machine import simd_override
from .._core._masses import UnitPair, largest_magnitude_sum
from .._grid import FloatArray, Grid
from .._input._histograms import LARGEST_SUM
from .._input._options import SolverOptions, resolve_options
from .._input._shapes import grid_of_pair
from ._boxes import LONE_ROW
from ._entropic import LonePairs
from ._line import line_solver
from ._proven import pair_solver

# A solver for such a grid holds 4 MB at most, and all that are kept 64 MB.
_MOST_CELLS = 2**13
_MOST_AXES = 3
_MOST_SETTINGS = 8
_MOST_IDLE_SOLVERS = 2

# A call that checks two arrays and takes their masses, and one that solves for those.
_Solve: TypeAlias = Callable[[], float | None]
_Solver: TypeAlias = tuple[Callable[[Any, Any], bool], _Solve]

_last_call: tuple[Any, ...] = (None, None, None, None, (None,) * 5, None, None)


def repeated_distance(
    u: Any, v: Any, grid: Any, given: tuple[Any, ...]
) -> float | None:
    """Return what the general path would, or None if it has to be taken."""
    if not type(u) is type(v) is np.ndarray:
        return None
    # A metric passes the very same objects each time, which spares hashing them.
    simd, u_shape, v_shape, last_grid, last, options, idle = _last_call
    if not (
        grid is last_grid
        and given[0] is last[0]
        and given[1] is last[1]
        and given[2] is last[2]
        and given[3] is last[3]
        and given[4] is last[4]
        and u.shape == u_shape
        and v.shape == v_shape
        and simd_override() == simd
    ):
        options, idle = _look_up(u, v, grid, given)
    if options is None:
        return None
    # A solver in use is in no pool, so threads and forked children need no lock.
    try:
        solver = idle.pop()
    except IndexError:
        solver = None
    fill, solve = solver = solver or _new_solver(options)
    value = solve() if fill(u, v) else None
    idle.append(solver)
    return value


def _look_up(u: Any, v: Any, grid: Any, given: tuple[Any, ...]) -> tuple[Any, Any]:
    """Return what `_settings` does, or two Nones, and remember the call."""
    global _last_call
    sides: tuple[Any, ...] = ()  # are part of the key, so that their types count too
    if type(grid) in (tuple, list):
        grid = sides = tuple(grid)  # A list, which may change, is never the same again.
    elif grid is not None and type(grid) not in (Grid, int):
        return None, None
    if u.size > _MOST_CELLS:
        return None, None
    key = simd_override(), u.shape, v.shape, grid
    try:
        found = _settings(*key, *given, *sides)
    except (TypeError, ValueError):
        return None, None
    _last_call = *key, given, *found
    return found


@lru_cache(maxsize=_MOST_SETTINGS, typed=True)
def _settings(
    _simd: bytes,
    u_shape: tuple[int, ...],
    v_shape: tuple[int, ...],
    grid: Any,
    *given: Any,
) -> tuple[SolverOptions | None, deque[_Solver]]:
    """Return the checked options if they suit this path, and a pool for solvers."""
    options = resolve_options(grid_of_pair(u_shape, v_shape, grid), *given[:5])
    suits = options.route in _ROUTES and options.grid.ndim <= _MOST_AXES
    return options if suits else None, deque(maxlen=_MOST_IDLE_SOLVERS)


def _new_solver(options: SolverOptions) -> _Solver:
    rows, penalty = np.zeros((2, options.grid.n_cells)), options.mass_penalty
    solve, (u_row, v_row) = _ROUTES[options.route](rows, options), rows
    if penalty is None:
        return UnitPair(rows).fill, solve

    def fill(u: Any, v: Any) -> bool:
        if u.dtype.kind not in "biuf" or v.dtype.kind not in "biuf":
            return False
        u_row[:], v_row[:] = u.ravel(), v.ravel()
        return largest_magnitude_sum(rows) * max(penalty, 1) <= LARGEST_SUM

    return fill, solve


def _on_a_line(rows: FloatArray, options: SolverOptions) -> _Solve:
    solver = line_solver(rows[:1], rows[1:], options)
    solver.solve(LONE_ROW, LONE_ROW, np.empty(1), 1, None)  # lays out its memory
    solve: _Solve = solver.solve_again
    return solve


_ROUTES: dict[str, Callable[[FloatArray, SolverOptions], _Solve]] = {
    "line": _on_a_line,
    "proven": pair_solver,
    "entropic": LonePairs,
}
