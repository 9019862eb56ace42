"""The lines on which a grid is projected for a lower bound."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._grid import FloatArray, Grid
from ._projections import long_axes, some_knots

_MAX_DIAGONALS = 8
# A grid that is a line already gains only from a much coarser one.
_CELLS_PER_KNOT = 8
_MIN_KNOTS, _MAX_KNOTS = 6, 64

_Axes = list[tuple[FloatArray, float | None]]


class Line(NamedTuple):
    """A position on a line for each cell, and the problem to solve there."""

    positions: FloatArray
    knots: FloatArray
    period: float | None
    penalty: float | None


def bound_lines(grid: Grid, penalty: float | None, width: int) -> list[list[Line]]:
    """Return groups of lines whose distances add up to W1 at most, in each group.

    The axes form one, because the ground cost adds up over them. Each diagonal, such
    as x + y or x - y, stands alone. A row holds about `width` cells.
    """
    axes = _axes(grid)
    diagonals = ([line] for line in _diagonal_lines(axes, penalty))
    return [[*_axis_lines(axes, penalty, width)], *diagonals]


def mismatch_lines(grid: Grid, penalty: float) -> list[Line]:
    """Return each axis with knots so far apart that no transport between them pays.

    The positions are those along the axis, not one for each cell of the grid.
    """
    lines = []
    for offsets, period in _axes(grid):
        length = period or offsets[-1]
        n_gaps = int(min(length / penalty / 2, len(offsets) - (not period)))
        n_knots = max(n_gaps, 1) if period else n_gaps + 1
        knots = np.linspace(0, length, n_knots, endpoint=not period)
        lines.append(Line(offsets, knots, period, penalty))
    return lines


def _axes(grid: Grid) -> _Axes:
    return long_axes(grid) or [(np.zeros(1), None)]


def _cell_offsets(axes: _Axes) -> list[FloatArray]:
    return [x.ravel() for x in np.meshgrid(*(x for x, _ in axes), indexing="ij")]


def _axis_lines(axes: _Axes, penalty: float | None, width: int) -> Iterator[Line]:
    # The axes' potentials add up, so they must share the range that a penalty allows.
    share = penalty and penalty / len(axes)
    coarse = min(max(width // _CELLS_PER_KNOT, _MIN_KNOTS), _MAX_KNOTS)
    for positions, (offsets, period) in zip(_cell_offsets(axes), axes, strict=True):
        knots = some_knots(offsets, coarse if len(axes) == 1 else len(offsets))
        yield Line(positions, knots, period, share)


def _diagonal_lines(axes: _Axes, penalty: float | None) -> Iterator[Line]:
    if len(axes) < 2:
        return
    # With periodic axes a diagonal is a circle, round which each of those winds once.
    circles = [(period, len(offsets)) for offsets, period in axes if period]
    turn, n_knots = min(circles, default=(None, 1 + sum(len(x) - 1 for x, _ in axes)))
    slopes = np.array([turn / period if turn and period else 1 for _, period in axes])
    cells = np.array(_cell_offsets(axes))
    all_signs = itertools.product((1, -1), repeat=len(axes) - 1)
    for signs in itertools.islice(all_signs, _MAX_DIAGONALS):
        positions = (slopes * (1, *signs)) @ cells
        positions = positions % turn if turn else positions - positions.min()
        knots = np.linspace(0, turn or positions.max(), n_knots, endpoint=not turn)
        yield Line(positions, knots, turn, penalty)
