"""The entropic transport problem in full: plan, potentials and convergence."""

from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator
from sklearn.exceptions import ConvergenceWarning

from ._engine._instruction_set import solver_module
from ._engine._layout import lay_out
from ._engine._schedule import LEAST_EPSILON_PER_EXTENT, check_turns, plan_schedule
from ._engine._workers import thread_count
from ._grid import FloatArray, Grid, GridLike
from ._input._histograms import check_pair
from ._input._options import check_factorises, check_flag, check_max_iter, check_real
from ._input._warnings import warn_caller
from ._operators import Kernel, ScaledKernel

_MOST_DENSE_CELLS = 16_384
_TINY = 1e-307  # the compiled solver's floor under a product


@dataclass(frozen=True, eq=False)
class SinkhornResult:
    """The plan that :func:`sinkhorn` found, and what follows from it.

    ``P`` is the plan and ``C`` the matrix of distances, both N by N with the cells in
    C order. Neither is stored.

    On a periodic axis, mass may go either way round and make whole turns. `cost`,
    `objective` and :meth:`displacement` count each way at its own length, and ``P`` and
    ``exp(-C / epsilon)`` stand for sums over the ways. Those that exceed the shortest
    by several `epsilon` carry next to nothing.

    Attributes
    ----------
    cost : float
        ``sum(P * C)``, the value that the paper's algorithms return.
    n_iter : int
        Iterations made, over all stages.
    converged : bool
        Whether `marginal_error` is at most ``marginal_tol``.
    marginal_error : float
        L1 distance of the plan's column sums from `v`. Its row sums are `u`.
    n_absorptions : int
        How often the scalings were absorbed into the kernel to avoid an overflow.
    grid : Grid
        Positions of the cells.
    epsilon : float
        The regularisation.

    Examples
    --------
    >>> from sklearn_fs1 import sinkhorn
    >>> result = sinkhorn([1, 1, 0], [0, 0, 1], epsilon=0.1)
    >>> result.dense_plan().round(3)
    array([[0. , 0. , 0.5],
           [0. , 0. , 0.5],
           [0. , 0. , 0. ]])
    >>> result.displacement().round(3).ravel()
    array([2., 1., 0.])
    """

    cost: float
    n_iter: int
    converged: bool
    marginal_error: float
    n_absorptions: int = field(repr=False)
    grid: Grid = field(repr=False)
    epsilon: float = field(repr=False)
    # Rows u and v, and the w, a and b of P = diag(a) Kernel(w) diag(b).
    _masses: tuple[FloatArray, FloatArray] = field(repr=False)
    _state: FloatArray = field(repr=False)

    @property
    def plan(self) -> LinearOperator:
        """``P`` as an operator, with rows for `u`. Each product takes O(N)."""
        return ScaledKernel(self._kernel, *self._state[1:])

    @cached_property
    def potentials(self) -> tuple[FloatArray, FloatArray]:
        """``(f, g)`` in the grid's shape, with ``P = exp((f + g - C) / epsilon)``.

        They are ``-inf`` on empty cells. Up to a constant, they are the gradients of
        `objective` in `u` and in `v`.
        """
        w = self._state[0]
        f = self.epsilon * self._log_scaling(0) + w
        g = self.epsilon * self._log_scaling(1) - w
        return f.reshape(self.grid.shape), g.reshape(self.grid.shape)

    @cached_property
    def objective(self) -> float:
        """``cost + epsilon * sum(P * log P)``, the quantity that is minimised."""
        marginals = self._masses[0], self.plan.T @ np.ones(self.grid.n_cells)
        return sum(
            float(potential.ravel()[mass > 0] @ mass[mass > 0])
            for potential, mass in zip(self.potentials, marginals, strict=True)
        )

    def dense_plan(self) -> FloatArray:
        """Form ``P``, on grids of at most 16,384 cells (2 GiB).

        Returns
        -------
        ndarray of shape (N, N)
            The mass that goes from each cell of `u` to each cell of `v`.
        """
        n_cells, shape = self.grid.n_cells, self.grid.shape
        if n_cells > _MOST_DENSE_CELLS:
            raise ValueError(
                f"A dense plan on {n_cells:,} cells would take "
                f"{8 * n_cells**2 / 1e9:,.1f} GB; the limit is {_MOST_DENSE_CELLS:,} "
                "cells. Use the operator `plan`, or `displacement()`."
            )
        w = self._state[0]
        log_a, log_b = self._log_scaling(0), self._log_scaling(1)
        plan = np.empty((n_cells, n_cells))
        for row, cell in enumerate(np.ndindex(shape)):
            costs = reduce(np.add.outer, map(self._costs_along, range(len(cell)), cell))
            slack = (w[row] - w - costs.ravel()) / self.epsilon
            plan[row] = np.exp(log_a[row] + log_b + slack)
        return plan

    def displacement(self) -> FloatArray:
        """Compute the mean move of the mass in each cell of `u`, in O(N).

        Returns
        -------
        ndarray of shape grid.shape + (grid.ndim,)
            The move along each axis, in the grid's coordinates, and across the seam
            of a periodic axis where the mass goes that way. 0 on empty cells.
        """
        centred = [x - x[len(x) // 2] for x in self.grid.coords]
        positions = np.reshape(np.meshgrid(*centred, indexing="ij"), (len(centred), -1))
        b = self._state[2]
        total, *moments = self._kernel.multiply(np.vstack([b, b * positions]))
        has_mass = (self._masses[0] > 0) & (total > 0)
        for axis, moment in enumerate(moments):
            if self._period(axis):
                moment += self._turns(axis)
        means = np.divide(moments, total, out=positions.copy(), where=has_mass)
        return (means - positions).T.reshape(*self.grid.shape, self.grid.ndim)

    @property
    def _kernel(self) -> Kernel:
        return Kernel(self.grid, self.epsilon, self._state[0])

    def _period(self, axis: int) -> float | None:
        return self.grid.periods[axis] if self.grid.shape[axis] > 1 else None

    def _costs_along(self, axis: int, start: int) -> FloatArray:
        """Return -epsilon times the log of one axis's kernel, from one cell to all."""
        x, period, epsilon = self.grid.coords[axis], self._period(axis), self.epsilon
        direct = abs(x - x[start])
        if period is None:
            return direct
        both_ways = np.logaddexp(-direct / epsilon, (direct - period) / epsilon)
        return epsilon * (np.log(-np.expm1(-period / epsilon)) - both_ways)

    def _turns(self, axis: int) -> FloatArray:
        """Return G b with each way weighted by the period for each signed turn.

        A way across the seam first goes to one end of the axis, as if that were open.
        So this is the open kernel's product with what lies beyond the two ends.
        """
        grid, epsilon = self.grid, self.epsilon
        x, seam = grid.coords[axis], grid.closing_gaps[axis]
        w, _, b = (np.moveaxis(f.reshape(grid.shape), axis, -1) for f in self._state)
        beyond = np.zeros_like(b)
        for end, other_end in (0, -1), (-1, 0):
            slack = w[..., end, None] - w - seam - abs(x - x[other_end])
            direction = np.sign(x[end] - x[other_end])
            beyond[..., end] = direction * (np.exp(slack / epsilon) * b).sum(axis=-1)
        period = abs(x[-1] - x[0]) + seam
        beyond *= period / np.expm1(-period / epsilon) ** 2  # sums n turns over all n

        periods = [None if k == axis else each for k, each in enumerate(grid.periods)]
        opened = Grid.from_coords(*grid.coords, period=periods)
        vector = np.moveaxis(beyond, -1, axis).reshape(1, -1)
        return Kernel(opened, epsilon, self._state[0]).multiply(vector)[0]

    def _log_scaling(self, side: int) -> FloatArray:
        """Return log(a) or log(b), also where a tiny mass made it underflow."""
        mass, scaling = self._masses[side], self._state[1 + side]
        with np.errstate(divide="ignore"):
            logs = np.log(scaling)
        lost = (mass > 0) & (scaling <= _TINY)
        if lost.any():
            (product,) = self._kernel.multiply(self._state[None, 2 - side], side == 1)
            logs[lost] = np.log(mass[lost]) - np.log(np.maximum(product[lost], _TINY))
        return logs


def sinkhorn(
    u: ArrayLike,
    v: ArrayLike,
    *,
    epsilon: float,
    grid: GridLike = None,
    marginal_tol: float = 1e-6,
    max_iter: int = 10_000,
    accelerate: bool = True,
) -> SinkhornResult:
    """Solve the entropic transport problem from one histogram to another.

    This minimises ``sum(P * C) + epsilon * sum(P * log P)`` over the plans ``P`` with
    marginals `u` and `v`, each scaled to unit mass, in O(N) time per iteration and O(N)
    memory. Nothing is cancelled, so the cost is positive even for ``u == v``.

    Parameters
    ----------
    u, v : array-like of shape grid.shape or (n_cells,)
        Non-negative mass in each cell.
    epsilon : float
        Entropic regularisation, in units of distance, as POT's ``reg``.
    grid : Grid, tuple of int or None, default=None
        As in :func:`w1_distance`. Beyond one axis its cost must be "cityblock".
    marginal_tol : float, default=1e-6
        Stop when the L1 error of the plan's marginals is this small. 0 makes exactly
        `max_iter` iterations, without a warning.
    max_iter : int, default=10_000
        Most iterations to make. Reaching it gives a ``ConvergenceWarning``.
    accelerate : bool, default=True
        Lower epsilon in stages and over-relax. False makes the iterates of the plain
        algorithm, stabilised: from scalings of 1/N, fit `v`, then fit `u`.

    Returns
    -------
    SinkhornResult
        Cost, objective, potentials, plan and convergence.

    See Also
    --------
    w1_distance : Faster and less biased, if only the distance is needed.

    Examples
    --------
    >>> from sklearn_fs1 import sinkhorn
    >>> result = sinkhorn([0.5, 0.5], [0.5, 0.5], epsilon=1)
    >>> round(result.cost, 6), result.converged
    (0.268941, True)
    """
    u, v, grid = check_pair(u, v, grid)
    check_factorises(grid, "sinkhorn", "For a plan and a potential use w1_solve.")
    epsilon = check_real(epsilon, "epsilon")
    marginal_tol = check_real(marginal_tol, "marginal_tol", allow_zero=True)
    max_iter = check_max_iter(max_iter)
    accelerate = check_flag(accelerate, "accelerate")
    check_turns(grid, epsilon)

    solver = solver_module()
    layout = lay_out(grid, solver.N_LANES)
    least = LEAST_EPSILON_PER_EXTENT * max(layout.extent, 1) * layout.unit
    if not least <= epsilon <= 1e200 * layout.unit:
        raise ValueError(
            f"float64 cannot represent a plan with epsilon={epsilon:g} on this grid. "
            f"Choose a value nearer to the grid's gaps, and at least {least:.2g}."
        )
    schedule = plan_schedule(
        layout, epsilon / layout.unit, marginal_tol, max_iter, accelerate
    )
    start = u if accelerate else np.full(grid.n_cells, 1 / grid.n_cells)
    state, outcome = np.empty((3, grid.n_cells)), np.zeros(1, solver.OUTCOME)
    outcome["max_iter"] = max_iter
    n_absorptions = solver.solve_plan(
        u, v, start, state, outcome, layout, schedule, thread_count()
    )
    state[0] *= layout.unit

    error = outcome["error"].item()
    if marginal_tol and not error <= marginal_tol:
        warn_caller(
            f"sinkhorn did not converge in max_iter={max_iter} iterations. The "
            f"marginal error is {error:.2g}, against marginal_tol={marginal_tol:g}. "
            "Raise max_iter, marginal_tol or epsilon.",
            ConvergenceWarning,
        )
    return SinkhornResult(
        cost=outcome["value"].item() * layout.unit,
        n_iter=int(outcome["n_iter"].item()),
        converged=error <= marginal_tol,
        marginal_error=error,
        n_absorptions=n_absorptions,
        grid=grid,
        epsilon=epsilon,
        _masses=(u, v),
        _state=state,
    )
