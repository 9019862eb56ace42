"""A picture of the transport between two histograms."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._grid import FloatArray, Grid, GridLike
from .._input._arrays import as_real_array, check_finite
from .._input._histograms import check_no_overflow, check_pair
from .._input._options import Epsilon, check_real, resolve_options
from .._solve import w1_solve
from . import _line, _plane
from ._style import cell_edges, explain_marks
from ._summaries import (
    block_bounds,
    block_plan,
    blocks_of_plan,
    clean_difference,
    moved_mass,
    picture_epsilon,
    plan_displacement,
    split_signs,
    surplus_displacement,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PICTURE_TOL = 1e-3


class TransportDisplay:
    """A picture of the transport from one histogram to another.

    In one dimension it shows the plan, with `u` above it and `v` to its right. In two
    it shows ``u - v``, with arrows from the surplus (red) to where it goes (blue).
    Axes of length 1 are ignored. Create it with :meth:`from_histograms`; it needs
    matplotlib.

    On a periodic axis, mass that crosses the seam shows in a corner of the plan, or as
    an arrow that leaves at one side and comes back at the other.

    Parameters
    ----------
    u, v : array-like of shape grid.shape or (n_cells,)
        Mass in each cell, which must not be negative unless `created` is given.
    grid : Grid, tuple of int or None, default=None
        As in :func:`w1_distance`.
    plan : array-like of shape (n_blocks, n_blocks), default=None
        Required in one dimension: the mass that goes from each block of `u` to each
        block of `v`. All blocks but the last hold ``ceil(n_cells / n_blocks)`` cells.
    displacement : array-like of shape grid.shape + (grid.ndim,), default=None
        Required in two dimensions: the mean move of the surplus in each cell.
    created : array-like of shape grid.shape or (n_cells,), default=None
        The mass made (positive) or destroyed in each cell under a mass penalty, as
        :func:`w1_solve` returns it. Nothing is then scaled, and in one dimension the
        surplus and the deficit of ``u - v`` take the places of `u` and `v`.

    Attributes
    ----------
    u, v : ndarray of shape grid.shape
        The histograms, scaled to unit mass unless `created` is given.
    mesh_ : matplotlib QuadMesh
        The plan or the difference, for instance for a colorbar.
    steps_ : tuple of two matplotlib StepPatch, or None
        The outlines of `u` and `v` in one dimension, each in an inset of `ax_`. Their
        height is mass per cell, averaged over blocks beyond 1,024 cells.
    quiver_ : matplotlib Quiver or None
        The arrows in two dimensions, at most 16 per axis. Each goes from the centre of
        a block's surplus to its mean destination, and is fainter if it carries less.
        Where a surplus splits, its arrow ends between the destinations. One that
        crosses a seam is held once more for each side that it shows on.
    unmatched_ : tuple of two matplotlib artists, or None
        With `created`, the mass destroyed and the mass made: dark parts of `steps_` in
        one dimension, and in two a mark per block with an area in proportion.
    ax_ : matplotlib Axes
        The axes that hold `mesh_`.
    figure_ : matplotlib Figure
        The figure that holds `ax_`.

    Examples
    --------
    >>> from sklearn_fs1 import TransportDisplay, sinkhorn
    >>> u, v = [3, 1, 0], [0, 1, 1]
    >>> plan = sinkhorn(u, v, epsilon=0.5).dense_plan()
    >>> TransportDisplay(u, v, plan=plan).plot().ax_.get_xlabel()
    'Position in u'
    """

    created: ArrayLike | None = None  # for pickles that lack it

    def __init__(
        self,
        u: ArrayLike,
        v: ArrayLike,
        *,
        grid: GridLike = None,
        plan: ArrayLike | None = None,
        displacement: ArrayLike | None = None,
        created: ArrayLike | None = None,
    ) -> None:
        u, v, self.grid = check_pair(u, v, grid, created is None)
        self.u, self.v = u.reshape(self.grid.shape), v.reshape(self.grid.shape)
        self.plan = plan
        self.displacement = displacement
        self.created = created

    @classmethod
    def from_histograms(
        cls,
        u: ArrayLike,
        v: ArrayLike,
        *,
        grid: GridLike = None,
        epsilon: Epsilon = "auto",
        marginal_tol: float = 1e-3,
        max_iter: int = 10_000,
        mass_penalty: float | None = None,
        ax: "Axes | None" = None,
        mesh_kw: dict[str, Any] | None = None,
        quiver_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Solve the transport from one histogram to another, and draw it.

        In one dimension this is the plan from all of `u` to all of `v`, summed over at
        most 128 blocks per side. In two, mass that both share stays in place, and only
        the positive part of ``u - v`` moves, to the negative part.

        Parameters
        ----------
        u, v : array-like of shape grid.shape or (n_cells,)
            Mass in each cell, which must not be negative without a `mass_penalty`.
        grid : Grid, tuple of int or None, default=None
            As in :func:`w1_distance`. At most two axes may be longer than 1.
        epsilon : float or "auto", default="auto"
            Entropic regularisation, in units of distance. In one dimension, 0 and
            "auto" give the exact plan that keeps the mass in order. In two, "auto" is
            that of :func:`w1_distance`, or 1/500 of the grid's shorter side if that is
            more: a picture shows nothing finer. 0 follows an exact plan, which may be
            any of the many that the L1 cost leaves equally good. Straight lines and
            great circles take no blur: "auto" is a plan within 0.1% of the cheapest.
        marginal_tol : float, default=1e-3
            As in :func:`sinkhorn`.
        max_iter : int, default=10_000
            As in :func:`sinkhorn`.
        mass_penalty : float, default=None
            As in :func:`w1_distance`. :func:`w1_solve` finds the mass to make and to
            destroy, and the rest of ``u - v`` moves, in one dimension too.
        ax, mesh_kw, quiver_kw
            As in :meth:`plot`.

        Returns
        -------
        TransportDisplay
            The display, with the computed `plan` or `displacement`, any `created`, and
            the artists.

        Examples
        --------
        >>> from sklearn_fs1 import TransportDisplay
        >>> TransportDisplay.from_histograms([3, 1, 0], [0, 1, 1]).plan
        array([[0.  , 0.5 , 0.25],
               [0.  , 0.  , 0.25],
               [0.  , 0.  , 0.  ]])
        """
        _require_matplotlib()
        u, v, grid = check_pair(u, v, grid, mass_penalty is None)
        is_line = len(_drawn_axes(grid)) == 1
        tol = check_real(marginal_tol, "marginal_tol", allow_zero=True)
        options = resolve_options(
            grid, epsilon, True, _PICTURE_TOL, max_iter, mass_penalty
        )
        check_no_overflow(options, u, v)
        solver_kw: dict[str, Any] = {"marginal_tol": tol, "max_iter": max_iter}

        created, is_straight = None, options.route == "straight"
        follows_plan = is_straight or (options.epsilon == 0 and not is_line)
        if follows_plan or mass_penalty is not None:
            # The slack of a tolerance in a flow would be drawn as mass that moves.
            tol = options.tol if is_straight else 0
            solved = w1_solve(
                u, v, grid=grid, tol=tol, max_iter=max_iter, mass_penalty=mass_penalty
            )
            created = None if mass_penalty is None else solved.created
        display = cls(u, v, grid=grid, created=created)
        moved = moved_mass(display.u, display.v, created)

        if is_line and follows_plan:
            shared = np.minimum(u, v) if created is None else np.zeros_like(u)
            display.plan = blocks_of_plan(solved.plan, shared)
        elif is_line:
            sides = (u, v) if created is None else split_signs(moved.ravel())
            line = _drawn_grid(grid)
            display.plan = block_plan(*sides, line, options.epsilon, **solver_kw)
        elif follows_plan:
            display.displacement = plan_displacement(solved.plan, moved, grid)
        else:
            blur = picture_epsilon(grid) if options.auto else options.epsilon
            display.displacement = surplus_displacement(moved, grid, blur, **solver_kw)
        return display.plot(ax, mesh_kw=mesh_kw, quiver_kw=quiver_kw)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        mesh_kw: dict[str, Any] | None = None,
        quiver_kw: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the picture, with every cell at its coordinates.

        In two dimensions the first axis is vertical with its first row on top, as in
        an image. ``ax_.invert_yaxis()`` turns that over. A sphere is drawn in degrees,
        with north on top.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        mesh_kw : dict, default=None
            Passed to matplotlib's ``pcolormesh``.
        quiver_kw : dict, default=None
            Passed to matplotlib's ``quiver``, in two dimensions. ``{"scale": 4}``
            draws the arrows at a quarter of their length.

        Returns
        -------
        self
            The display, with its artists.
        """
        _require_matplotlib()
        grid = _drawn_grid(self.grid)
        is_line = grid.ndim == 1
        transport = self._checked_plan() if is_line else self._checked_displacement()
        created = None if self.created is None else self._checked_created(grid)
        if ax is None:
            from matplotlib import pyplot as plt

            _, ax = plt.subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        self.steps_: tuple[Any, ...] | None = None
        self.unmatched_: tuple[Any, ...] | None = None
        self.quiver_: Any = None

        u, v = self.u.reshape(grid.shape), self.v.reshape(grid.shape)
        difference = clean_difference(u, v)
        if is_line:
            edges = cell_edges(grid, 0)
            sides = (u, v) if created is None else split_signs(difference)
            self.mesh_ = _line.draw_plan(ax, edges, transport, mesh_kw or {})
            self.steps_ = _line.draw_marginals(ax, edges, *sides)
            if created is not None:
                self.unmatched_ = _line.draw_unmatched(ax, self.steps_, edges, created)
        else:
            moves = transport[..., _drawn_axes(self.grid)].squeeze()
            moved = np.maximum(moved_mass(u, v, created), 0)
            self.mesh_ = _plane.draw_difference(ax, grid, difference, mesh_kw or {})
            self.quiver_ = _plane.draw_arrows(ax, grid, moved, moves, quiver_kw or {})
            if created is not None:
                self.unmatched_ = _plane.draw_unmatched(ax, grid, difference, created)
            if self.grid.radius:
                _plane.frame_as_map(ax)
        if created is not None:
            explain_marks(ax, is_line)
        return self

    def _checked_plan(self) -> FloatArray:
        plan, n_cells = _check_given(self.plan, "plan"), self.grid.n_cells
        n_blocks = len(block_bounds(n_cells, len(plan))) - 1
        if plan.shape != (n_blocks, n_blocks):
            raise ValueError(
                f"plan has shape {plan.shape}, which does not divide {n_cells} cells "
                f"into equal blocks. Give it a shape such as {(n_blocks, n_blocks)}."
            )
        return plan

    def _checked_displacement(self) -> FloatArray:
        moves = _check_given(self.displacement, "displacement")
        if moves.shape != (shape := (*self.grid.shape, self.grid.ndim)):
            raise ValueError(
                f"displacement must have shape {shape}, not {moves.shape}."
            )
        return moves

    def _checked_created(self, drawn: Grid) -> FloatArray:
        created = _check_given(self.created, "created")
        if created.shape not in (self.grid.shape, (self.grid.n_cells,)):
            raise ValueError(
                f"created must have shape {self.grid.shape}, not {created.shape}."
            )
        return created.astype(np.float64).reshape(drawn.shape)


def _drawn_grid(grid: Grid) -> Grid:
    axes = _drawn_axes(grid)
    periods = [grid.periods[axis] for axis in axes]
    return Grid.from_coords(*(grid.coords[axis] for axis in axes), period=periods)


def _drawn_axes(grid: Grid) -> list[int]:
    axes = [axis for axis, n in enumerate(grid.shape) if n > 1] or [0]
    if len(axes) > 2:
        raise ValueError(
            "TransportDisplay draws at most two axes longer than 1, but the grid has "
            f"shape {grid.shape}. Sum over the other axes, or take a slice."
        )
    return axes


def _check_given(values: ArrayLike | None, name: str) -> FloatArray:
    array = np.atleast_1d(as_real_array([] if values is None else values, name))
    if not array.size:
        raise ValueError(
            f"A picture on this grid needs `{name}`. Pass it, or let "
            "TransportDisplay.from_histograms compute it."
        )
    check_finite(array, values, name)
    return array


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "TransportDisplay needs matplotlib, from the extra sklearn-fs1[plot]. "
            "Run `pip install matplotlib`."
        ) from error
