"""The picture in two dimensions: the difference, with arrows and marks upon it."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from .._grid import FloatArray, Grid, IndexArray
from ._style import MARKS, cell_edges, mesh_style
from ._summaries import block_bounds, block_sums

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ARROWS_PER_AXIS = 16
_MOST_ELONGATION = 5  # a narrower grid is stretched to fill the axes
_LARGEST_MARK = 90  # square points


def draw_difference(
    ax: "Axes", plane: Grid, difference: FloatArray, mesh_kw: dict[str, Any]
) -> Any:
    y, x = cell_edges(plane, 0), cell_edges(plane, 1)
    # A little beyond the peak, so that dark arrows show on every cell.
    limit = 1.25 * abs(difference).max() or 1.0
    style = mesh_style(mesh_kw, "RdBu_r", -limit, limit)
    mesh = ax.pcolormesh(x, y, difference, **style)
    short, long = sorted([np.ptp(x), np.ptp(y)])
    ax.set(
        xlim=(x.min(), x.max()),
        ylim=(y[-1], y[0]),
        aspect="equal" if long <= _MOST_ELONGATION * short else "auto",
    )
    return mesh


def frame_as_map(ax: "Axes") -> None:
    """Put north on top, and keep shapes true at the middle latitude."""
    south, north = np.clip(sorted(ax.get_ylim()), -90, 90)
    ax.set(ylim=(south, north), xlabel="Longitude", ylabel="Latitude")
    if ax.get_aspect() != "auto":
        ax.set_aspect(1 / np.cos(np.radians((south + north) / 2)))


def draw_arrows(
    ax: "Axes",
    plane: Grid,
    moved: FloatArray,
    moves: FloatArray,
    quiver_kw: dict[str, Any],
) -> Any:
    mass, arrows = _block_means(plane, moved, moves[..., 1], moves[..., 0])
    which, arrows = _repeat_across_seams(plane, arrows)
    style: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "scale": 1,
        "width": 0.004,
    }
    if mass.size:
        style["alpha"] = mass[which] / mass.max()
    return ax.quiver(*arrows, **style | quiver_kw)


def draw_unmatched(
    ax: "Axes", plane: Grid, difference: FloatArray, created: FloatArray
) -> tuple[Any, ...]:
    """Mark each block's mass destroyed and made, with an area in proportion to it."""
    most = _block_means(plane, abs(difference))[0].max(initial=0) or 1.0
    artists = []
    for mark in MARKS:
        mass, (x, y) = _block_means(plane, np.maximum(mark.sign * created, 0))
        artists.append(
            ax.scatter(
                x,
                y,
                mass / most * _LARGEST_MARK,
                color=mark.color,
                marker=mark.marker,
                linewidths=0,
                label=mark.label,
            )
        )
    return tuple(artists)


def _block_means(
    plane: Grid, mass: FloatArray, *fields: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the masses of the non-empty blocks, and their mean x, y and `fields`."""
    y, x = plane.coords
    bounds = [block_bounds(n, _MOST_ARROWS_PER_AXIS) for n in plane.shape]
    totals = block_sums(mass, *bounds)
    drawn = totals > 0
    sums = [
        block_sums(mass * each, *bounds)[drawn] for each in (x, y[:, None], *fields)
    ]
    return totals[drawn], np.array(sums) / totals[drawn]


def _repeat_across_seams(
    plane: Grid, arrows: FloatArray
) -> tuple[IndexArray, FloatArray]:
    """Let each arrow (x, y, dx, dy) that leaves by a seam come back on the other side.

    Also return which of the given arrows each one is.
    """
    shifts = np.zeros((2, arrows.shape[1]))
    for row, axis in enumerate((1, 0)):
        if period := plane.periods[axis]:
            edges, heads = cell_edges(plane, axis), arrows[row] + arrows[row + 2]
            shifts[row, heads < edges.min()] = period
            shifts[row, heads > edges.max()] = -period
    which, copies = [], []
    for crossed in map(np.array, product([False, True], repeat=2)):
        which.append(np.flatnonzero(shifts[crossed].all(axis=0)))
        tails = arrows[:2] + shifts * crossed[:, None]
        copies.append(np.vstack([tails, arrows[2:]])[:, which[-1]])
    return np.concatenate(which), np.hstack(copies)
