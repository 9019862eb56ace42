"""What the pictures of a line and of a plane have in common."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._grid import FloatArray, Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIDE_COLORS = "#d6604d", "#4393c3"  # of u and v: the two sides of the colormap RdBu


class Mark(NamedTuple):
    """How mass that a penalty leaves unmatched is shown."""

    label: str
    sign: int  # in `created`
    color: str
    marker: str


MARKS = Mark("destroyed", -1, "#4d0013", "X"), Mark("made", 1, "#04234a", "P")


def cell_edges(grid: Grid, axis: int) -> FloatArray:
    """Put edges halfway between the cells; an open axis goes as far beyond its ends."""
    x = grid.coords[axis]
    halves = np.diff(x) / 2 if len(x) > 1 else np.array([0.5])
    before, after = halves[0], halves[-1]
    if grid.periods[axis]:
        before = after = np.copysign(grid.closing_gaps[axis] / 2, before)
    return np.r_[x[0] - before, x[:-1] + halves, x[-1] + after]


def mesh_style(
    mesh_kw: dict[str, Any], cmap: str, vmin: float, vmax: float
) -> dict[str, Any]:
    # matplotlib refuses limits together with a norm.
    limits = {} if "norm" in mesh_kw else {"vmin": vmin, "vmax": vmax}
    return {"cmap": cmap, "rasterized": True, **limits, **mesh_kw}


def explain_marks(ax: "Axes", is_line: bool) -> None:
    """Add a legend, with symbols of one size however little mass is unmatched."""
    from matplotlib.lines import Line2D

    symbols = [
        Line2D(
            [],
            [],
            linestyle="",
            marker="s" if is_line else mark.marker,
            color=mark.color,
            label=mark.label,
        )
        for mark in MARKS
    ]
    ax.legend(
        handles=symbols, loc="best" if is_line else "upper right", fontsize="small"
    )
