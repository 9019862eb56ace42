"""A picture of the transport between two histograms."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._grid import FloatArray, Grid, GridLike
from .._input._arrays import as_real_array, check_finite
from .._input._histograms import check_pair
from .._input._options import Epsilon, check_real, resolve_options
from ._summaries import (
    block_bounds,
    block_plan,
    block_sums,
    clean_difference,
    picture_epsilon,
    surplus_displacement,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS = 1024
_MOST_ARROWS_PER_AXIS = 16
_MOST_ELONGATION = 5  # a narrower grid is stretched to fill the axes
_U_COLOR, _V_COLOR = "#d6604d", "#4393c3"  # the two sides of the colormap RdBu


class TransportDisplay:
    """A picture of the transport from one histogram to another.

    In one dimension it shows the plan, with `u` above it and `v` to its right. In two
    it shows ``u - v``, with arrows from the surplus (red) to where it goes (blue).
    Axes of length 1 are ignored. Create it with :meth:`from_histograms`; it needs
    matplotlib.

    Parameters
    ----------
    u, v : array-like of shape grid.shape or (n_cells,)
        Non-negative mass in each cell.
    grid : Grid, tuple of int or None, default=None
        As in :func:`w1_distance`.
    plan : array-like of shape (n_blocks, n_blocks), default=None
        Required in one dimension: the mass that goes from each block of `u` to each
        block of `v`. All blocks but the last hold ``ceil(n_cells / n_blocks)`` cells.
    displacement : array-like of shape grid.shape + (grid.ndim,), default=None
        Required in two dimensions: the mean move of the surplus in each cell.

    Attributes
    ----------
    u, v : ndarray of shape grid.shape
        The histograms, scaled to unit mass.
    mesh_ : matplotlib QuadMesh
        The plan or the difference, for instance for a colorbar.
    steps_ : tuple of two matplotlib StepPatch, or None
        The outlines of `u` and `v` in one dimension, each in an inset of `ax_`. Their
        height is mass per cell, averaged over blocks beyond 1,024 cells.
    quiver_ : matplotlib Quiver or None
        The arrows in two dimensions, at most 16 per axis. Each goes from the centre of
        a block's surplus to its mean destination, and is fainter if it carries less.
        Where a surplus splits, its arrow ends between the destinations.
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

    def __init__(
        self,
        u: ArrayLike,
        v: ArrayLike,
        *,
        grid: GridLike = None,
        plan: ArrayLike | None = None,
        displacement: ArrayLike | None = None,
    ) -> None:
        u, v, self.grid = check_pair(u, v, grid)
        self.u, self.v = u.reshape(self.grid.shape), v.reshape(self.grid.shape)
        self.plan = plan
        self.displacement = displacement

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
            Non-negative mass in each cell.
        grid : Grid, tuple of int or None, default=None
            As in :func:`w1_distance`. At most two axes may be longer than 1.
        epsilon : float or "auto", default="auto"
            Entropic regularisation, in units of distance. In one dimension, 0 and
            "auto" give the exact plan that keeps the mass in order. In two, "auto" is
            that of :func:`w1_distance`, or 1/500 of the grid's shorter side if that is
            more: a picture shows nothing finer.
        marginal_tol : float, default=1e-3
            As in :func:`sinkhorn`.
        max_iter : int, default=10_000
            As in :func:`sinkhorn`.
        ax, mesh_kw, quiver_kw
            As in :meth:`plot`.

        Returns
        -------
        TransportDisplay
            The display, with the computed `plan` or `displacement` and the artists.

        Examples
        --------
        >>> from sklearn_fs1 import TransportDisplay
        >>> TransportDisplay.from_histograms([3, 1, 0], [0, 1, 1]).plan
        array([[0.  , 0.5 , 0.25],
               [0.  , 0.  , 0.25],
               [0.  , 0.  , 0.  ]])
        """
        _require_matplotlib()
        u, v, grid = check_pair(u, v, grid)
        is_line = len(_drawn_axes(grid)) == 1
        tol = check_real(marginal_tol, "marginal_tol", allow_zero=True)
        options = resolve_options(grid, epsilon, True, 0, max_iter)
        solver_kw = {"marginal_tol": tol, "max_iter": max_iter}

        if is_line:
            plan = block_plan(u, v, grid, options.epsilon, **solver_kw)
            display = cls(u, v, grid=grid, plan=plan)
        else:
            epsilon = picture_epsilon(grid) if options.auto else options.epsilon
            moves = surplus_displacement(u, v, grid, epsilon, **solver_kw)
            display = cls(u, v, grid=grid, displacement=moves)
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
        an image. ``ax_.invert_yaxis()`` turns that over.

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
        axes = _drawn_axes(self.grid)
        is_line = len(axes) == 1
        transport = self._checked_plan() if is_line else self._checked_displacement()
        if ax is None:
            from matplotlib import pyplot as plt

            _, ax = plt.subplots(layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        self.steps_: tuple[Any, ...] | None = None
        self.quiver_: Any = None

        coords = [self.grid.coords[axis] for axis in axes]
        if is_line:
            edges = _cell_edges(coords[0])
            self._draw_plan(edges, transport, mesh_kw or {})
            self._draw_histograms(edges)
        else:
            y, x = coords
            difference = clean_difference(self.u, self.v).squeeze()
            moves = transport[..., axes].squeeze()
            self._draw_difference(y, x, difference, mesh_kw or {})
            self._draw_arrows(y, x, np.maximum(difference, 0), moves, quiver_kw or {})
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

    def _draw_plan(
        self, edges: FloatArray, plan: FloatArray, mesh_kw: dict[str, Any]
    ) -> None:
        edges = edges[block_bounds(self.grid.n_cells, len(plan))]
        style = _mesh_style(mesh_kw, "Greys", 0, plan.max())
        self.mesh_ = self.ax_.pcolormesh(edges, edges, plan.T, **style)
        self.ax_.set(xlabel="Position in u", ylabel="Position in v")

    def _draw_histograms(self, edges: FloatArray) -> None:
        bounds = block_bounds(self.grid.n_cells, _MOST_STEPS)
        u, v = (
            block_sums(mass.ravel(), bounds) / np.diff(bounds)
            for mass in (self.u, self.v)
        )
        top = self.ax_.inset_axes((0, 1.02, 1, 0.2), sharex=self.ax_)
        right = self.ax_.inset_axes((1.02, 0, 0.2, 1), sharey=self.ax_)
        self.steps_ = (
            top.stairs(u, edges[bounds], fill=True, color=_U_COLOR),
            right.stairs(
                v, edges[bounds], fill=True, color=_V_COLOR, orientation="horizontal"
            ),
        )
        peak, span = max(u.max(), v.max()), (edges.min(), edges.max())
        top.set(xlim=span, ylim=(0, peak))
        right.set(xlim=(0, peak), ylim=span)
        top.set_axis_off()
        right.set_axis_off()
        self.ax_.set_box_aspect(1)

    def _draw_difference(
        self,
        y: FloatArray,
        x: FloatArray,
        difference: FloatArray,
        mesh_kw: dict[str, Any],
    ) -> None:
        y, x = _cell_edges(y), _cell_edges(x)
        # A little beyond the peak, so that dark arrows show on every cell.
        limit = 1.25 * abs(difference).max() or 1.0
        style = _mesh_style(mesh_kw, "RdBu_r", -limit, limit)
        self.mesh_ = self.ax_.pcolormesh(x, y, difference, **style)
        short, long = sorted([np.ptp(x), np.ptp(y)])
        self.ax_.set(
            xlim=(x.min(), x.max()),
            ylim=(y[-1], y[0]),
            aspect="equal" if long <= _MOST_ELONGATION * short else "auto",
        )

    def _draw_arrows(
        self,
        y: FloatArray,
        x: FloatArray,
        surplus: FloatArray,
        moves: FloatArray,
        quiver_kw: dict[str, Any],
    ) -> None:
        bounds = [block_bounds(n, _MOST_ARROWS_PER_AXIS) for n in surplus.shape]
        mass = block_sums(surplus, *bounds)
        drawn = mass > 0
        tails_and_moves = [
            block_sums(surplus * values, *bounds)[drawn] / mass[drawn]
            for values in (x, y[:, None], moves[..., 1], moves[..., 0])
        ]
        style: dict[str, Any] = {
            "angles": "xy",
            "scale_units": "xy",
            "scale": 1,
            "width": 0.004,
        }
        if drawn.any():
            style["alpha"] = mass[drawn] / mass.max()
        self.quiver_ = self.ax_.quiver(*tails_and_moves, **style | quiver_kw)


def _cell_edges(x: FloatArray) -> FloatArray:
    """Put edges halfway between the cells, and as far beyond the outer two."""
    halves = np.diff(x) / 2 if len(x) > 1 else np.array([0.5])
    return np.r_[x[0] - halves[0], x[:-1] + halves, x[-1] + halves[-1]]


def _mesh_style(
    mesh_kw: dict[str, Any], cmap: str, vmin: float, vmax: float
) -> dict[str, Any]:
    # matplotlib refuses limits together with a norm.
    limits = {} if "norm" in mesh_kw else {"vmin": vmin, "vmax": vmax}
    return {"cmap": cmap, "rasterized": True, **limits, **mesh_kw}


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
            "TransportDisplay needs matplotlib. Run `pip install matplotlib`."
        ) from error
