import copy
import pickle
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_fs1 import Grid, w1_distance
from sklearn_fs1._grid import as_grid, even_spacing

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
    "grid",
    [
        Grid((8, 8)),
        Grid(3, 2),
        Grid((2, 3), (1, 2)),
        UNEVEN,
        Grid((3, 1), 0.1, periodic=True),
        Grid((2, 3), periodic=(False, True)),
        Grid.from_coords([0, 1, 2], [5, 3], period=(7, None)),
    ],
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
    state = UNEVEN.__getstate__() | {"version": 4}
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


def test_an_even_circle_closes_with_exactly_its_spacing():
    grid = Grid((30, 2, 1, 4), spacing=0.1, periodic=(True, True, True, False))
    assert grid.closing_gaps == (0.1, 0.1, 0.1, np.inf)
    assert grid.periods == (3, 0.2, 0.1, None)
    assert [len(gaps) for gaps in grid.gaps] == [29, 1, 0, 3]


def test_falling_coords_close_like_rising_ones():
    grid = Grid.from_coords([350, 20, 10], [0, 1], period=360)
    assert grid.closing_gaps == (20, 359)


def test_periods_tell_grids_apart():
    hours = Grid(24, periodic=True)
    assert hours == Grid.from_coords(range(24), period=24)
    assert len({hours, Grid(24), Grid.from_coords(range(24), period=25)}) == 3
    assert Grid.from_coords([-1, -0.0]) == Grid.from_coords([-1, 0])


def test_cells_sit_between_their_edges():
    grid = Grid.from_edges([0, 2, 8], [1.7e308, 1.5e308], periodic=(True, False))
    assert [x.tolist() for x in grid.coords] == [[1, 5], [1.6e308]]
    assert (grid.periods, grid.closing_gaps) == ((8, None), (4, np.inf))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid(3, periodic=360), "True or False.*from_coords"),
        (lambda: Grid((3, 3), periodic=[True]), "each of the 2 axes"),
        (lambda: Grid(2, 1e308, periodic=True), "overflows"),
        (lambda: Grid.from_coords([0, 180, 360], period=360), "longer than the 360"),
        (lambda: Grid.from_coords([9, 0], period=5), "longer than the 9"),
        (lambda: Grid.from_coords([0, 1], period=(3, 3)), "each of the 1 axes"),
        (lambda: Grid.from_edges([0]), "two edges"),
        (lambda: Grid.from_edges([0, 2, 1]), "edges of axis 0 must strictly"),
        (lambda: Grid((2,) * 33), "32 longer than 1"),
        (lambda: w1_distance([1] * 4, [1] * 4, grid=(2, 2) + (1,) * 300), "64 axes"),
    ],
)
def test_bad_periods_edges_and_axis_counts(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("period", [0, -1, np.nan, np.inf, True, "7", [[7]]])
def test_bad_period(period):
    with pytest.raises(ValueError, match="positive, finite length"):
        Grid.from_coords([0], period=period)


def test_a_line_may_have_any_number_of_axes():
    assert w1_distance([1, 0, 0], [0, 0, 1], grid=(3,) + (1,) * 300) == 2


def test_numbers_of_any_type_are_coordinates():
    expected = Grid.from_coords([1, 2.5])
    assert Grid.from_coords(pd.Index([1, 2.5], dtype=object)) == expected
    assert Grid.from_coords([1, Decimal("2.5")]) == expected


def test_dates_and_intervals_get_a_recipe_that_works():
    t = pd.to_datetime(["2020-01-01", "2020-01-04"])
    intervals = pd.IntervalIndex.from_breaks([-1, 1, 5])
    for given in (t, t - t[0], t.tz_localize("UTC"), intervals):
        with pytest.raises(ValueError, match="align_histograms") as caught:
            Grid.from_coords(given)
        recipe = str(caught.value).split(": ")[-1].split(". For")[0]
        positions = eval(recipe, {"np": np, "t": given, "intervals": given})
        assert Grid.from_coords(positions) == Grid(2, spacing=3)


def test_large_grids_are_not_kept_alive():
    tracemalloc.start()
    for n in range(100_000, 100_008):
        assert len(as_grid((n,)).gaps[0]) == n - 1
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 100_000


def test_the_cost_is_part_of_a_grid():
    grid = Grid((2, 3), cost="euclidean")
    same = {
        grid,
        Grid((2, 3)).with_cost("euclidean"),
        Grid.from_coords([0, 1], [0, 1, 2], cost="euclidean"),
        Grid.from_edges([-0.5, 0.5, 1.5], np.arange(4) - 0.5, cost="euclidean"),
    }
    assert same == {grid}
    assert (grid.cost, grid.radius) == ("euclidean", None)
    assert grid != grid.with_cost("cityblock") == Grid((2, 3))
    assert Grid.on_sphere([0, 1], [0]) != Grid.on_sphere([0, 1], [0], radius=1)


@pytest.mark.parametrize(
    "grid",
    [
        Grid((2, 3), 2, periodic=True, cost="euclidean"),
        UNEVEN.with_cost("euclidean"),
        Grid.on_sphere([0, 1], [0, 120, 240]),
        Grid.on_sphere([5, -3], [350, 10, 20], radius=1),
    ],
    ids=repr,
)
def test_the_cost_survives_repr_and_pickle(grid):
    assert eval(repr(grid)) == pickle.loads(pickle.dumps(grid)) == grid


def test_an_older_state_opens_as_city_block():
    grid = Grid.__new__(Grid)
    grid.__setstate__(
        {"version": 2, "shape": (2, 3), "axes": (1.0, 1.0), "periods": (None, None)}
    )
    assert grid == Grid((2, 3), cost="cityblock")


@pytest.mark.parametrize("cost", ["l2", "great_circle", None, ["euclidean"]])
def test_unknown_costs(cost):
    for make in Grid(3).with_cost, lambda cost: Grid(3, cost=cost):
        with pytest.raises(ValueError, match=r"or 'euclidean'.*Grid.on_sphere"):
            make(cost)


def test_a_sphere_keeps_its_cost():
    grid = Grid.on_sphere([0, 1], [0, 1])
    assert grid.with_cost(grid.cost) == grid
    with pytest.raises(ValueError, match=r"degrees.*cost='euclidean'"):
        grid.with_cost("euclidean")


@pytest.mark.parametrize(
    ("given", "held", "period"),
    [
        ([170, 180, -170], [170, 180, 190], None),
        ([10, 0, 350, 340], [10, 0, -10, -20], None),
        ([180, 270, 0, 90], [180, 270, 360, 450], 360),
        ([0, 120, 240, 360], [0, 120, 240, 360], None),
        ([30, 20, 10], [30, 20, 10], None),
    ],
)
def test_longitudes_may_jump_by_a_turn(given, held, period):
    grid = Grid.on_sphere([0], given)
    assert (grid.coords[1].tolist(), grid.periods) == (held, (None, period))


@pytest.mark.parametrize(
    ("latitude", "longitude", "radius", "message"),
    [
        ([0, 120], [0, 60], 1, "axes are swapped"),
        ([0, 0], [0, 60], 1, "latitude must strictly"),
        ([0], [0, 20, 10, 30], 1, "longitude must strictly"),
        ([[0, 1]], [0], 1, "flat"),
        ([0], [np.nan], 1, "finite"),
        ([0], [0], 0, "radius"),
        ([0], [0], [1, 2], "radius"),
        ([0], [0], 1e308, "overflows"),
    ],
)
def test_bad_spheres(latitude, longitude, radius, message):
    with pytest.raises(ValueError, match=message):
        Grid.on_sphere(latitude, longitude, radius=radius)


def test_a_long_even_axis_takes_memory_only_for_what_is_asked():
    tracemalloc.start()
    grid = Grid(10**6, 0.5)
    assert even_spacing(grid, 0) == 0.5
    assert tracemalloc.get_traced_memory()[1] < 10**5
    assert grid.coords[0][-1] == 499_999.5
    assert tracemalloc.get_traced_memory()[1] < 9 * 10**6
    tracemalloc.stop()
    assert even_spacing(UNEVEN, 0) is None
