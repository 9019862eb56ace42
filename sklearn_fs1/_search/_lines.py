"""The lines on which a grid is projected for a lower bound."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._geometry import diameter, unit_vectors
from .._grid import FloatArray, Grid, is_additive
from ._projections import long_axes, some_knots

_MAX_DIAGONALS = 8
_DIRECTIONS_IN_A_PLANE = 6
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

    Under the city-block cost the axes form one, because it adds up over them. Each
    diagonal, such as x + y or x - y, stands alone. A row holds about `width` cells.
    """
    axes = _axes(grid)
    if is_additive(grid):
        diagonals = ([line] for line in _diagonal_lines(axes, penalty, np.inf))
        return [[*_axis_lines(axes, penalty, width)], *diagonals]

    n_knots = max(grid.shape) + 1
    if grid.radius:
        return _fans(_places_in_space(grid, grid.radius), penalty, n_knots)
    if len(axes) <= 3 and not any(period for _, period in axes):
        return _fans(np.array(_cell_offsets(axes)), penalty, n_knots)
    # The steps along n axes add up to at most the straight line times the root of n.
    shrink = 1 / math.sqrt(len(axes))
    shrunk = [(x * shrink, period and period * shrink) for x, period in axes]
    alone = [line._replace(penalty=penalty) for line in _axis_lines(axes, None, width)]
    alone += _diagonal_lines(axes, penalty, 2)
    return [[*_axis_lines(shrunk, penalty, width)], *([line] for line in alone)]


def mismatch_lines(grid: Grid, penalty: float) -> list[Line]:
    """Return each axis with knots so far apart that no transport between them pays.

    The positions are those along the axis, not one for each cell of the grid.
    """
    if grid.radius:
        return []
    axes, lines = _axes(grid), []
    # Along a straight line, a potential may rise along every axis at once.
    least_gap = 2 * penalty * (1 if is_additive(grid) else math.sqrt(len(axes)))
    for offsets, period in axes:
        length = period or offsets[-1]
        n_gaps = int(min(length / least_gap, len(offsets) - (not period)))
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


def _diagonal_lines(axes: _Axes, penalty: float | None, norm: float) -> Iterator[Line]:
    """Yield diagonals whose slopes are at most 1 in `norm`, the cost's dual."""
    if len(axes) < 2:
        return
    # With periodic axes a diagonal is a circle, round which each of those winds once.
    circles = [(period, len(offsets)) for offsets, period in axes if period]
    turn, n_knots = min(circles, default=(None, 1 + sum(len(x) - 1 for x, _ in axes)))
    slopes = np.array([turn / period if turn and period else 1 for _, period in axes])
    steepness = float(np.linalg.norm(slopes, norm))
    slopes, turn = slopes / steepness, turn and turn / steepness
    cells = np.array(_cell_offsets(axes))
    all_signs = itertools.product((1, -1), repeat=len(axes) - 1)
    for signs in itertools.islice(all_signs, _MAX_DIAGONALS):
        positions = (slopes * (1, *signs)) @ cells
        positions = positions % turn if turn else positions - positions.min()
        knots = np.linspace(0, turn or positions.max(), n_knots, endpoint=not turn)
        yield Line(positions, knots, turn, penalty)


def _places_in_space(grid: Grid, radius: float) -> FloatArray:
    """Return a row per coordinate of a sphere's cells. No chord exceeds its arc."""
    places = unit_vectors(grid)
    places -= places.mean(axis=0)
    _, frame = np.linalg.eigh(places.T @ places)
    is_nearly_flat = diameter(grid) < 2 * radius
    return radius * (places @ frame[:, int(is_nearly_flat) :]).T


def _fans(places: FloatArray, penalty: float | None, n_knots: int) -> list[list[Line]]:
    """Project points of a plane or of space on lines in many directions.

    A move's steps along them all add up to nearly the same multiple of its length,
    whatever its own direction. Shrunk by the greatest such multiple, they form a group.
    """
    if len(places) == 2:
        angles = np.linspace(0, np.pi, _DIRECTIONS_IN_A_PLANE, endpoint=False)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
    else:  # the six axes of an icosahedron
        corners = np.array([[0, 2, 1 + math.sqrt(5)], [0, -2, 1 + math.sqrt(5)]])
        directions = np.vstack([np.roll(corners, k, axis=1) for k in range(3)])
        directions /= np.linalg.norm(directions[0])
    signs = np.array([*itertools.product((1, -1), repeat=len(directions))])
    stretch = np.linalg.norm(signs @ directions, axis=1).max()

    def line(positions: FloatArray, share: float | None) -> Line:
        positions = positions - positions.min()
        # Even the knots of a line that has shrunk to a point must rise.
        end = max(positions.max(), n_knots * np.finfo(float).tiny * 2)
        return Line(positions, np.linspace(0, end, n_knots), None, share)

    views = directions @ places
    fan = [line(x / stretch, penalty and penalty / len(views)) for x in views]
    # A line that stands alone has the whole range that the penalty allows.
    return [fan, *([line(x, penalty)] for x in views[::2] if penalty)]
