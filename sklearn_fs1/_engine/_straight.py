"""Straight lines and great circles: a value between a plan and a potential."""

import math
from threading import Event
from typing import NamedTuple

import numpy as np

from .._core.straight._pairs import Team
from .._geometry import diameter, unit_vectors
from .._grid import FloatArray, Grid, IndexArray
from .._input._memory import allocate
from .._input._options import SolverOptions
from ._cache import cached, grid_bytes
from ._instruction_set import scan_module
from ._proven import ERROR

_MOST_CELLS = 2**29  # the core numbers twice as many clusters in 32 bits
_LEAST_CELLS_PER_THREAD = 2**7


class Moves(NamedTuple):
    """The entries of a plan."""

    ends: IndexArray  # per move: the cell that it leaves, and the cell that it enters
    masses: FloatArray


class _Ground(NamedTuple):
    """A grid and a penalty as the core takes them, with distances below 4 units."""

    places: FloatArray
    periods: tuple[float, ...]
    is_sphere: bool
    unit: float
    reach: float
    penalty: float
    surcharge: float  # the rest of a penalty so high that it changes no plan


def straight_pairs(
    X: FloatArray,
    Y: FloatArray,
    rows: IndexArray,
    cols: IndexArray,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None = None,
    *,
    limits: FloatArray | None = None,
    potentials: FloatArray | None = None,
) -> tuple[FloatArray, int]:
    """Return a row of outcomes per pair (X[rows], Y[cols]), and how many fell short.

    `potentials` gets a row per pair, and must hold zeros.
    """
    outcomes = np.empty((len(rows), ERROR + 1))
    if len(rows):
        team = _team(options, len(rows), n_threads, cancel)
        team.solve(X, Y, rows, cols, limits, outcomes, potentials)
    return outcomes, int(np.count_nonzero(outcomes[:, ERROR]))


def straight_proof(
    u: FloatArray, v: FloatArray, options: SolverOptions, n_threads: int
) -> tuple[FloatArray, FloatArray, FloatArray, Moves]:
    """Return one pair's table of outcomes, potential, mass created and moves."""
    outcomes, potentials = np.empty((1, ERROR + 1)), np.zeros((1, len(u)))
    team, lone = _team(options, 1, n_threads, None), np.zeros(1, np.intp)
    team.solve(u[None], v[None], lone, lone, None, outcomes, potentials)
    ends, masses = np.empty((len(u), 2), np.intp), np.empty(len(u))
    created = np.zeros(len(u))
    n_moves = team.write_plan(ends, masses, created)
    moves = Moves(ends[:n_moves].copy(), masses[:n_moves].copy())
    return outcomes, potentials[0], created, moves


def allocate_workspace(n_doubles: int) -> FloatArray:
    return allocate(
        (n_doubles,),
        "The solver's workspace",
        "Sum the histograms over blocks of cells, for a coarser grid.",
        np.empty,
    )


def _team(
    options: SolverOptions, n_pairs: int, n_threads: int, cancel: Event | None
) -> Team:
    useful = n_pairs * options.grid.n_cells // _LEAST_CELLS_PER_THREAD + 1
    n_solvers = min(n_threads, n_pairs, useful)
    return Team(
        _describe(options.grid, options.mass_penalty),
        options.tol,
        options.max_iter,
        n_solvers,
        n_threads if n_pairs == 1 else 1,
        scan_module(),
        allocate_workspace,
        cancel,
    )


@cached(lambda ground, grid, _: ground.places.nbytes + grid_bytes(grid))
def _describe(grid: Grid, mass_penalty: float | None) -> _Ground:
    if grid.n_cells > _MOST_CELLS:
        raise ValueError(
            f"The grid has {grid.n_cells:,} cells, and the solver takes at most "
            f"{_MOST_CELLS:,}. Sum the histograms over blocks of cells."
        )
    penalty = mass_penalty or math.inf
    if grid.radius:
        places, periods, unit = unit_vectors(grid), [math.inf] * 3, grid.radius
        longest = diameter(grid) / unit or 1.0
    else:
        places, periods, unit, longest = _flat_places(grid, penalty)
    # No mass is both destroyed and made at the price of the longest move.
    surcharge = max(penalty - longest * unit, 0) if mass_penalty else 0
    penalty = longest if surcharge else penalty / unit
    reach = 2.0 ** math.frexp(min(longest, 2 * penalty))[1]
    is_sphere = grid.radius is not None
    return _Ground(places, tuple(periods), is_sphere, unit, reach, penalty, surcharge)


def _flat_places(
    grid: Grid, penalty: float
) -> tuple[FloatArray, list[float], float, float]:
    """Return the cells' places and the periods, their unit, and the longest move."""
    offsets, periods = [], []
    for axis, x in enumerate(grid.coords):
        if len(x) == 1:
            continue
        gaps, seam = grid.gaps[axis], grid.closing_gaps[axis]
        # No mass crosses a gap of more than twice the penalty, whatever its size.
        if gaps.max() > 4 * penalty:
            x = np.r_[0, np.minimum(gaps, 4 * penalty).cumsum()]
        offsets.append(abs(x - x[0]))
        periods.append(
            float(offsets[-1][-1]) + seam if seam < 4 * penalty else math.inf
        )
    longest = math.hypot(*(x[-1] for x in offsets))
    unit = 2.0 ** (math.frexp(longest)[1] - 1)
    mesh = np.meshgrid(*(x / unit for x in offsets), indexing="ij", copy=False)
    places = np.column_stack([each.ravel() for each in mesh])
    return places, [period / unit for period in periods], unit, longest / unit
