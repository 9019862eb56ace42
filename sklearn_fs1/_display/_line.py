"""The picture in one dimension: a plan, with its two marginals at its sides."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._grid import FloatArray
from ._style import MARKS, SIDE_COLORS, mesh_style
from ._summaries import block_bounds, block_sums

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STEPS = 1024


def draw_plan(
    ax: "Axes", edges: FloatArray, plan: FloatArray, mesh_kw: dict[str, Any]
) -> Any:
    edges = edges[block_bounds(len(edges) - 1, len(plan))]
    style = mesh_style(mesh_kw, "Greys", 0, plan.max() or 1.0)
    mesh = ax.pcolormesh(edges, edges, plan.T, **style)
    ax.set(xlabel="Position in u", ylabel="Position in v", box_aspect=1)
    return mesh


def draw_marginals(
    ax: "Axes", edges: FloatArray, u: FloatArray, v: FloatArray
) -> tuple[Any, ...]:
    top = ax.inset_axes((0, 1.02, 1, 0.2), sharex=ax)
    right = ax.inset_axes((1.02, 0, 0.2, 1), sharey=ax)
    steps = (
        _stairs(top, edges, u, "vertical", color=SIDE_COLORS[0]),
        _stairs(right, edges, v, "horizontal", color=SIDE_COLORS[1]),
    )
    peak = max(each.get_data().values.max() for each in steps) or 1.0
    span = edges.min(), edges.max()
    top.set(xlim=span, ylim=(0, peak))
    right.set(xlim=(0, peak), ylim=span)
    top.set_axis_off()
    right.set_axis_off()
    return steps


def draw_unmatched(
    ax: "Axes", steps: tuple[Any, ...], edges: FloatArray, created: FloatArray
) -> tuple[Any, ...]:
    """Darken the parts of the surplus and of the deficit that the plan leaves out."""
    ax.set(xlabel="Position of the surplus", ylabel="Position of the deficit")
    return tuple(
        _stairs(
            side.axes,
            edges,
            np.maximum(mark.sign * created, 0),
            side.orientation,
            color=mark.color,
            label=mark.label,
        )
        for side, mark in zip(steps, MARKS, strict=True)
    )


def _stairs(
    ax: "Axes", edges: FloatArray, mass: FloatArray, orientation: Any, **style: Any
) -> Any:
    bounds = block_bounds(len(mass), _MOST_STEPS)
    heights = block_sums(mass, bounds) / np.diff(bounds)
    return ax.stairs(
        heights, edges[bounds], fill=True, orientation=orientation, **style
    )
