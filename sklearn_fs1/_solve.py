"""The exact transport problem in full: its value, a potential and a plan."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._engine._blocks import warn_if_short
from ._engine._routes import certify
from ._engine._workers import thread_count
from ._grid import FloatArray, Grid, GridLike, IndexArray
from ._input._histograms import check_no_overflow, check_pair
from ._input._options import resolve_options
from ._plans import plan_of_flow, plan_of_moves


@dataclass(frozen=True, eq=False)
class W1Result:
    """The distance that :func:`w1_solve` found, and the proof of it.

    Below, ``d = u - v`` after each is scaled to unit mass, or as given with a
    `mass_penalty`. All equalities hold to rounding.

    Attributes
    ----------
    value : float
        The distance, within `tol` of exact.
    lower, upper : float
        Bounds on the exact distance, with ``lower <= value <= upper``.
    potential : ndarray of shape grid.shape
        It changes between any two cells by no more than their distance, and stays
        within plus or minus any `mass_penalty`. ``sum(potential * d)`` is `lower`. It
        is the gradient of the distance in `d`, and is finite on empty cells too.
    flow : tuple of ndarray, or None
        Per axis, the net mass that goes from cell ``i`` to cell ``i + 1``. Each array
        is one shorter than the grid along its axis, unless that is periodic. What
        leaves a cell is ``d + created``. The cost of both together is `upper`. None
        for straight lines beyond one axis and for great circles, which follow no edges.
    created : ndarray of shape grid.shape
        The mass made (positive) or destroyed in each cell; 0 without a `mass_penalty`.

    Examples
    --------
    >>> from sklearn_fs1 import w1_solve
    >>> result = w1_solve([3, 1, 0, 0], [0, 0, 1, 3])
    >>> result.value, result.flow
    (2.5, (array([0.75, 1.  , 0.75]),))
    >>> result.plan.sum(axis=1)
    array([0.75, 0.25, 0.  , 0.  ])
    """

    value: float
    lower: float
    upper: float
    potential: FloatArray = field(repr=False)
    flow: tuple[FloatArray, ...] | None = field(repr=False)
    created: FloatArray = field(repr=False)
    # Without a flow: the two cells of each move, and its mass.
    _moves: tuple[IndexArray, FloatArray] | None = field(default=None, repr=False)

    @cached_property
    def plan(self) -> sparse.csr_array:
        """The mass that moves from each cell (row) to each other, with O(N) entries.

        The cells are in C order. What `u` and `v` share stays put and is not listed,
        so the row sums less the column sums are ``d + created``. With the penalty on
        `created`, the plan costs between `lower` and `upper`.
        """
        if self._moves is not None:
            return plan_of_moves(*self._moves, self.potential.size)
        return plan_of_flow(self.flow or (), self.potential.shape)

    def __repr__(self) -> str:
        # Further digits would show only the bounds' allowance for rounding.
        numbers = self.value, self.lower, self.upper
        value, lower, upper = (float(f"{each:.12g}") for each in numbers)
        return f"W1Result({value=}, {lower=}, {upper=})"


def w1_solve(
    u: ArrayLike,
    v: ArrayLike,
    *,
    grid: GridLike = None,
    tol: float = 1e-3,
    max_iter: int = 10_000,
    mass_penalty: float | None = None,
) -> W1Result:
    """Compute the Wasserstein-1 distance, with the plan and potential that prove it.

    Parameters
    ----------
    u, v : array-like of shape grid.shape or (n_cells,)
        The mass in each cell.
    grid, tol, max_iter, mass_penalty
        As in :func:`w1_distance`. ``tol=0`` gives an optimal plan and potential.

    Returns
    -------
    W1Result
        The value, its bounds, the potential, the plan, the flow and the mass created.

    See Also
    --------
    paired_w1_gradients : Gradients in the arrays as given, for many pairs.

    Examples
    --------
    >>> from sklearn_fs1 import w1_solve
    >>> result = w1_solve([[1, 0], [1, 0]], [[0, 1], [0, 1]], tol=0)
    >>> result
    W1Result(value=1.0, lower=1.0, upper=1.0)
    >>> result.flow[1]
    array([[0.5],
           [0.5]])
    """
    u, v, grid = check_pair(u, v, grid, mass_penalty is None)
    options = resolve_options(grid, "auto", True, tol, max_iter, mass_penalty)
    check_no_overflow(options, u, v)
    found, shortfall = certify(u, v, options, thread_count())
    warn_if_short(shortfall, options)

    return W1Result(
        found.value,
        found.lower,
        found.upper,
        found.potential.reshape(grid.shape),
        None if found.flows is None else _along_edges(found.flows, grid),
        found.created.reshape(grid.shape),
        found.moves and (found.moves.ends, found.moves.masses),
    )


def _along_edges(flows: FloatArray, grid: Grid) -> tuple[FloatArray, ...]:
    """Turn a flat row per long axis into an array per axis, with an entry per edge."""
    long_flows, flow = iter(flows), []
    for axis, (n, period) in enumerate(zip(grid.shape, grid.periods, strict=True)):
        edges = next(long_flows) if n > 1 else np.zeros(grid.n_cells)
        n_edges = n - (period is None)
        flow.append(edges.reshape(grid.shape).take(range(n_edges), axis))
    return tuple(flow)
