import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_fs1 import Grid

UNEVEN = Grid.from_coords([9, 4, 3], [-1, 0.5])


def test_even_gaps_equal_the_spacing_exactly():
    grid = Grid([50, 1, 3], spacing=(0.1, 7, 2))
    assert (grid.shape, grid.ndim, grid.n_cells) == ((50, 1, 3), 3, 150)
    assert [gaps.tolist() for gaps in grid.gaps] == [[0.1] * 49, [], [2, 2]]
    assert_array_equal(grid.coords[2], [0, 2, 4])


def test_coords_may_fall_and_gaps_stay_positive():
    assert [x.tolist() for x in UNEVEN.coords] == [[9, 4, 3], [-1, 0.5]]
    assert [gaps.tolist() for gaps in UNEVEN.gaps] == [[5, 1], [1.5]]
    assert Grid.from_coords(np.uint8([200, 100])).gaps[0].tolist() == [100]


def test_grids_with_the_same_cells_are_equal():
    same = {Grid((3, 1), 2), Grid([3, 1], (2, 5)), Grid.from_coords([0, 2, 4], [0])}
    assert len(same) == 1
    assert same.isdisjoint([Grid((1, 3), 2), Grid((3, 1)), Grid(3, 2), (3, 1)])


def test_grid_is_immutable():
    positions = np.array([0.0, 1.0, 5.0])
    grid = Grid.from_coords(positions)
    positions[0] = -1
    assert grid.coords[0][0] == 0
    with pytest.raises(AttributeError, match="immutable"):
        grid.shape = (4,)
    with pytest.raises(AttributeError, match="immutable"):
        del grid.gaps
    for array in grid.coords + grid.gaps:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 3


@pytest.mark.parametrize(
    "grid", [Grid((8, 8)), Grid(3, 2), Grid((2, 3), (1, 2)), UNEVEN]
)
def test_round_trips(grid):
    assert pickle.loads(pickle.dumps(grid)) == grid
    assert hash(copy.deepcopy(grid)) == hash(grid)
    assert eval(repr(grid)) == grid


def test_large_grids_stay_brief():
    grid = Grid(100_000)
    assert len(grid.gaps[0]) == 99_999
    assert len(pickle.dumps(grid)) < 200
    squares = Grid.from_coords(np.arange(100) ** 2)
    assert repr(squares) == "Grid.from_coords(<100 from 0 to 9801>)"


def test_state_from_a_newer_release_is_refused():
    state = UNEVEN.__getstate__() | {"version": 3}
    with pytest.raises(ValueError, match="newer"):
        Grid.__new__(Grid).__setstate__(state)


@pytest.mark.parametrize("shape", [(), (0, 2), (-1,), (2.0, 2), "88", None, [[0, 1]]])
def test_bad_shape(shape):
    with pytest.raises(ValueError, match="positive integers"):
        Grid(shape)


@pytest.mark.parametrize("spacing", [0, -1, 1e-320, np.nan, np.inf, "1", 1j, (1, 2, 3)])
def test_bad_spacing(spacing):
    with pytest.raises(ValueError, match="spacing must be"):
        Grid((2, 2), spacing)


@pytest.mark.parametrize(
    ("coords", "message"),
    [
        ([], "one sequence"),
        ([[]], "non-empty"),
        ([[[0, 1], [0, 1]]], "its own argument"),
        ([[0, 1], [0, 2, 1]], "axis 1 .* entries 1 and 2"),
        ([[3, 3]], "entries 0 and 1"),
        ([[0, np.nan]], "finite"),
        ([[-1e308, 1e308]], "overflows"),
        ([[0, 1e308], [0, 1e308]], "overflows"),
    ],
)
def test_bad_coords(coords, message):
    with pytest.raises(ValueError, match=message):
        Grid.from_coords(*coords)


def test_extent_of_an_even_grid_must_be_finite():
    with pytest.raises(ValueError, match="overflows"):
        Grid(3, 1e308)
