"""The proven route beyond one axis: a value between a flow and a potential."""

import math
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from .._grid import FloatArray, IndexArray
from .._input._memory import allocate
from .._input._options import SolverOptions
from ._cache import cached, grid_bytes
from ._instruction_set import route_module

# The columns of the table of outcomes. `error` bounds that of the value, relatively,
# and is 0 for a pair that met `tol`. `n_iter` counts all but the rounds of the finish.
VALUE, LOWER, UPPER, ERROR, N_ITER, N_ROUNDS = range(6)

_MOST_CELLS = 2**30  # the exact finish numbers them in 32 bits, padding and all
_LEAST_SHARED_CELLS = 2**17
_LEAST_CELLS_PER_THREAD = 2**9
_LEAST_SHARED_TOL = 1e-4  # below it, most time goes to the finish, on one thread
_MOST_GAPS_PER_EXTENT = 2.0**40
_LATTICE_RTOL = 1e-6


class Effort(NamedTuple):
    """How the route divides its work. None of this affects what is proven."""

    start_iterations: int = 2  # of FS-1
    coarse_steps: int = 6  # of the polish, on each level but the finest
    steps_per_side: float = 3  # of the polish at most, over the root of the cell count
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
    core = route_module()
    is_large = n_cells >= _LEAST_SHARED_CELLS and options.tol >= _LEAST_SHARED_TOL
    if n_pairs == 1 or (is_large and n_pairs < 4 * n_threads):
        threads = 1, n_threads
    else:
        useful = n_pairs * n_cells // _LEAST_CELLS_PER_THREAD + 1
        threads = min(n_threads, n_pairs, useful), 1
    n_short = core.solve_pairs(
        _describe(core, options, effort),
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
    return outcomes, n_short


def _allocate_workspace(n_doubles: int) -> FloatArray:
    return allocate(
        (n_doubles,),
        "The solver's workspace",
        "Sum the histograms over blocks of cells, for a coarser grid.",
    )


@cached(lambda _problem, _core, options, _effort: 2 * grid_bytes(options.grid))
def _describe(core: Any, options: SolverOptions, effort: Effort) -> Any:
    """Give the core the axes longer than 1, with gaps in units of the least."""
    grid, penalty = options.grid, options.mass_penalty
    if grid.n_cells > _MOST_CELLS:
        raise ValueError(
            f"The grid has {grid.n_cells:,} cells, and the solver takes at most "
            f"{_MOST_CELLS:,}. Sum the histograms over blocks of cells."
        )
    axes = [axis for axis, n in enumerate(grid.shape) if n > 1]
    gaps = np.hstack([np.append(grid.gaps[a], grid.closing_gaps[a]) for a in axes])
    is_open = np.isinf(gaps)
    # No mass crosses a gap of more than twice the penalty, whatever its size.
    longest = min(4 * (penalty or math.inf), gaps[~is_open].max())
    unit = min(gaps.min(), longest)
    if unit < longest / _MOST_GAPS_PER_EXTENT:
        unit = longest
    with np.errstate(over="ignore", under="ignore"):
        in_units = np.minimum(gaps / unit, math.ceil(longest / unit))
    is_lattice = (abs(in_units - in_units.round()) < _LATTICE_RTOL * in_units).all()
    return core.Problem(
        np.array([grid.shape[axis] for axis in axes], np.intp),
        np.where(is_open, np.inf, in_units),
        unit,
        is_lattice,
        penalty or 0,
        options.tol,
        options.max_iter,
        effort,
    )
