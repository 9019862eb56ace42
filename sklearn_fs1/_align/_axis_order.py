"""Which axis of the data belongs to which axis of a given grid."""

import itertools
from collections.abc import Sequence

import numpy as np

from .._grid import FloatArray, Grid
from .._input._agreement import (
    MOST_REORDERED_AXES,
    ROUNDING,
    Line,
    lines_of,
    names_other_angle,
)
from ._coordinates import Names, Positions, nearest_of, unite

# How well the positions on an axis fit one of a given grid.
_APART, _ON_CELLS, _SAME_EXTENT, _SAME_CELLS = range(4)


def order_by_names(names: Names, earlier: Names, grid: Grid) -> Sequence[int] | None:
    """Return the axis for each of the grid's, if names settle that."""
    if names and set(names) == set(earlier):
        return list(map(names.index, earlier))
    if len(names) > 1 and earlier:
        raise ValueError(
            f"The axes were {earlier} in fit but are {names} now. Rename them alike."
        )
    return [1, 0] if any(map(names_other_angle, names, lines_of(grid))) else None


def order_by_fit(
    parts: list[list[Positions]], lines: list[Line], doubts: list[str | None]
) -> Sequence[int]:
    """Return the axis for each of the grid's, which has no names to match."""
    straight = range(len(lines))
    if not 1 < len(lines) <= MOST_REORDERED_AXES:
        return straight
    unions = [unite(each)[0] for each in parts]
    fits = np.array([[_fit(union, line) for line in lines] for union in unions])
    # Of equally good orders the first wins, which is the given one.
    best = max(itertools.permutations(straight), key=lambda x: fits[x, straight].min())
    if fits[best, straight].min() > _ON_CELLS:
        return best
    if best != tuple(straight):
        doubts.append(
            "The positions lie on the grid's cells only if the dimensions come in "
            "another order, but they were read as they came. Transpose the histograms "
            "if that is not the grid's order."
        )
    return straight


def _fit(positions: FloatArray, line: Line) -> int:
    cells = np.sort(line.coords)
    half_gap = np.diff(cells).max(initial=0) / 2
    nearest = nearest_of(positions, cells)
    is_on_cells = (
        abs(positions - nearest) <= ROUNDING * np.diff(cells).min(initial=half_gap)
    ).all()
    if is_on_cells and len(np.unique(nearest)) == len(cells):
        return _SAME_CELLS
    if (abs(positions[[0, -1]] - cells[[0, -1]]) <= half_gap).all():
        return _SAME_EXTENT
    return _ON_CELLS if is_on_cells else _APART
