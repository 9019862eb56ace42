"""The proven route beyond one axis: a value between a flow and a potential."""

import math
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.route._route import LonePair, Problem, solve_pairs
from .._grid import FloatArray, IndexArray
from .._input._memory import allocate
from .._input._options import SolverOptions
from ._cache import cached, grid_bytes
from ._instruction_set import route_phases

# The columns of the table of outcomes. `error` bounds that of the value, relatively,
# and is 0 for a pair that met `tol`. `n_iter` counts all but the rounds of the finish.
VALUE, LOWER, UPPER, ERROR, N_ITER, N_ROUNDS = range(6)

_MOST_CELLS = 2**30  # the exact finish numbers them in 32 bits, padding and all
_LEAST_SHARED_CELLS = 2**17
_LEAST_CELLS_PER_THREAD = 2**9
_LEAST_SHARED_TOL = 1e-4  # below it, most time goes to the finish, on one thread
_MOST_GAPS_PER_EXTENT = 2.0**40
_LATTICE_RTOL = 1e-6
_GREATEST_RATIO = 1e24  # of the extent to a gap that matters
# A gap is short beside its axis's mean, or beside the greatest such mean.
_SHORT_ON_AXIS, _SHORT_ON_GRID = 1 / 2, 2.0**-20
_MOST_BLOCKS_PER_CELL = 0.6
_TOL_OF_BLOCKS = 0.8  # of the pair's; the rest is for the short gaps


class Effort(NamedTuple):
    """How the route divides its work. None of this affects what is proven."""

    start_iterations: int = 1  # of FS-1
    coarse_steps: int = 5  # of the polish, on each level but the finest
    steps_per_side: float = 3  # of the polish at most; more on large grids
    patience: int = 64  # rounds of the finish without progress, before a cautious one


def prove_pairs(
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
    flows: FloatArray | None = None,
    effort: Effort = Effort(),  # noqa: B008 (immutable)
) -> tuple[FloatArray, int]:
    """Return a row of outcomes per pair (X[rows], Y[cols]), and how many fell short.

    `potentials` gets a row per pair. `flows`, for a lone pair, gets a row per axis
    longer than 1 and one of the mass destroyed. Both must hold zeros.
    """
    n_pairs, n_cells = len(rows), options.grid.n_cells
    outcomes = np.empty((n_pairs, N_ROUNDS + 1))
    if not n_pairs:
        return outcomes, 0
    is_large = n_cells >= _LEAST_SHARED_CELLS and options.tol >= _LEAST_SHARED_TOL
    if n_pairs == 1 or (is_large and n_pairs < 4 * n_threads):
        threads = 1, n_threads
    else:
        useful = n_pairs * n_cells // _LEAST_CELLS_PER_THREAD + 1
        threads = min(n_threads, n_pairs, useful), 1
    solve_pairs(
        _describe(options, effort),
        route_phases(),
        X,
        Y,
        rows,
        cols,
        limits,
        outcomes,
        potentials,
        flows,
        *threads,
        _allocate_workspace,
        cancel,
    )
    n_short = np.count_nonzero(outcomes[:, ERROR])
    if n_short:
        check_gaps_are_resolved(options)
    return outcomes, int(n_short)


def pair_solver(rows: FloatArray, options: SolverOptions) -> LonePair:
    """Return a solver for whatever pair two rows hold, for one thread at a time."""
    problem = _describe(options, Effort())
    return LonePair(problem, route_phases(), _allocate_workspace, rows)


def check_gaps_are_resolved(options: SolverOptions) -> None:
    """Refuse a pair that fell short, if no number of iterations is likely to help."""
    gaps = np.hstack(options.grid.gaps)
    if min(gaps.sum(), options.mass_penalty or math.inf) / _GREATEST_RATIO > gaps.min():
        raise ValueError(
            f"The distance depends on gaps as short as {gaps.min():.3g}, on a grid "
            f"that is {gaps.sum():.3g} across. The solver serves such pairs up to a "
            f"ratio of {_GREATEST_RATIO:g}. Check the axes' units, or compare the far "
            "parts of the grid separately."
        )


def _allocate_workspace(n_doubles: int) -> FloatArray:
    return allocate(
        (n_doubles,),
        "The solver's workspace",
        "Sum the histograms over blocks of cells, for a coarser grid.",
    )


@cached(lambda _problem, options, _effort: 3 * grid_bytes(options.grid))
def _describe(options: SolverOptions, effort: Effort) -> Problem:
    """Give the core the axes longer than 1, and any blocks of cells to merge."""
    grid, penalty = options.grid, options.mass_penalty or 0
    if grid.n_cells > _MOST_CELLS:
        raise ValueError(
            f"The grid has {grid.n_cells:,} cells, and the solver takes at most "
            f"{_MOST_CELLS:,}. Sum the histograms over blocks of cells."
        )
    axes = [axis for axis, n in enumerate(grid.shape) if n > 1]
    gaps = [np.append(grid.gaps[axis], grid.closing_gaps[axis]) for axis in axes]
    problem = partial(
        Problem, max_iter=options.max_iter, effort=effort, penalty=penalty
    )
    whole = partial(problem, *_in_units(gaps, penalty), tol=options.tol)

    ends = _ends_of_blocks(gaps, penalty)
    if math.prod(map(np.count_nonzero, ends)) > _MOST_BLOCKS_PER_CELL * grid.n_cells:
        return whole()
    between = [each[is_end] for each, is_end in zip(gaps, ends, strict=True)]
    merged = problem(*_in_units(between, penalty), tol=_TOL_OF_BLOCKS * options.tol)
    blocks = np.hstack([is_end.cumsum() - is_end for is_end in ends]).astype(np.intp)
    return whole(merged=merged, blocks=blocks)


def _ends_of_blocks(gaps: list[FloatArray], penalty: float) -> list[NDArray[np.bool_]]:
    """Tell for each position whether the gap after it is too long to merge across."""
    means = [each[:-1].mean() for each in gaps]
    ends = []
    for each, mean in zip(gaps, means, strict=True):
        least = max(_SHORT_ON_AXIS * mean, _SHORT_ON_GRID * max(means))
        ends.append(np.append(each[:-1] >= min(least, penalty / 2 or math.inf), True))
    return ends


def _in_units(
    gaps_by_axis: list[FloatArray], penalty: float
) -> tuple[IndexArray, FloatArray, float, float, bool]:
    """Return a grid as the core takes it: in units of its least gap, on a lattice."""
    shape = np.array([len(each) for each in gaps_by_axis], np.intp)
    extent = sum(float(each[:-1].sum()) for each in gaps_by_axis)
    gaps = np.hstack(gaps_by_axis)
    is_open = np.isinf(gaps)
    # No mass crosses a gap of more than twice the penalty, whatever its size.
    longest = min(4 * penalty or math.inf, gaps[~is_open].max(initial=0))
    unit = min(gaps.min(), longest)
    if unit > longest / _MOST_GAPS_PER_EXTENT:
        with np.errstate(over="ignore"):
            whole = np.minimum(gaps / unit, math.ceil(longest / unit))
        if (abs(whole - whole.round()) < _LATTICE_RTOL * whole).all():
            return shape, np.where(is_open, np.inf, whole), unit, extent, True
    return shape, gaps, 1.0, extent, False
