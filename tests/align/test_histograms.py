import datetime
import tracemalloc
from collections import Counter

import boost_histogram as bh
import cftime
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import wasserstein_distance
from sklearn.svm import SVC

from sklearn_fs1 import Grid, align_histograms, pairwise_w1_distances, w1_distance

SAMPLES = np.random.default_rng(0).normal(size=(300, 2))
MAP = xr.DataArray(np.arange(6.0).reshape(2, 3), {"lat": [10, 20], "lon": [0, 1, 5]})
DAY = datetime.date(2020, 2, 28)


def distance(histograms, **options):
    X, grid = align_histograms(histograms, **options)
    return pairwise_w1_distances(X, grid=grid)[0, 1]


def points(index):
    """Return a unit of mass at the first label, and one at the second."""
    return [pd.Series([1], index[:1]), pd.Series([1], index[1:])]


def model_days(make):
    return xr.CFTimeIndex([make(2020, 2, 28), make(2020, 3, 1)])


def binned(axis, samples):
    return bh.Histogram(axis).fill(samples)


PEAKS = st.lists(
    st.tuples(st.integers(-9, 9) | st.floats(-99, 99, width=16), st.integers(1, 9)),
    min_size=1,
)


@given(PEAKS, PEAKS)
def test_peak_lists_agree_with_scipy(first, second):
    (x, u), (y, v) = np.transpose(first), np.transpose(second)
    actual = distance([pd.Series(u, x), pd.Series(v, y)])
    assert actual == pytest.approx(wasserstein_distance(x, y, u, v), abs=1e-11)


@pytest.mark.parametrize(
    "count",
    [
        Counter,
        lambda x: pd.Series(x).value_counts(),
        lambda x: pd.Series(x, dtype="Int64").value_counts(),
        lambda x: pd.Series(x, dtype="category").value_counts(),
        lambda x: pd.Series(x).astype(str).value_counts(),
        lambda x: pd.Series(pd.cut(x, range(7))).value_counts(),
        lambda x: pd.Series(pd.cut(x, range(7))).value_counts().to_dict(),
        lambda x: pd.Series(x).value_counts().to_xarray(),
        lambda x: pd.Series(x).value_counts().to_frame(),
        lambda x: pd.DataFrame({"x": x}).value_counts(),
        lambda x: Counter(x).most_common(),
        lambda x: np.unique(x, return_counts=True),
        lambda x: np.unique(np.c_[x, np.zeros(6)], axis=0, return_counts=True),
        lambda x: np.histogram(x, np.arange(7)),
        lambda x: np.histogram(x, np.arange(7), density=True),
        lambda x: np.histogramdd(np.array(x)[:, None], [np.arange(7)]),
        lambda x: binned(bh.axis.Regular(6, 0, 6), x),
        lambda x: binned(bh.axis.Integer(0, 6), x),
        lambda x: binned(bh.axis.IntCategory([5, 1, 2]), x),
    ],
)
def test_counts_in_any_container(count):
    counts = map(count, ([1, 1, 1, 2, 2, 5], [5, 5, 5, 2, 2, 1]))
    assert distance(counts) == pytest.approx(4 / 3)


def test_bins_on_different_ranges():
    x = SAMPLES[:, 0]
    axes = [bh.axis.Regular(20, shift - 5, shift + 5) for shift in (0, 2.25)]
    assert distance(map(binned, axes, [x, x + 2.25])) == pytest.approx(2.25)
    assert distance([np.histogram(x), np.histogram(x + 3)]) == pytest.approx(3)


def test_every_form_of_a_map_gives_the_same_row():
    stacked = MAP.to_series()
    forms = [MAP, MAP.T, MAP[::-1], MAP.T.to_pandas(), stacked, stacked.swaplevel()]
    X, grid = align_histograms([*forms, stacked[1:].to_dict()])
    assert grid == Grid.from_coords([10, 20], [0, 1, 5])
    assert_array_equal(X, [np.arange(6)] * 7)


def test_numpy_histograms_of_points():
    shifted = np.histogram2d(*(SAMPLES + np.array([1, 2])).T, bins=(3, 4))
    actual = distance([np.histogramdd(SAMPLES, (3, 4)), shifted])
    assert actual == pytest.approx(3, rel=1e-2)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_stands_for_its_rows(frame):
    X, grid = align_histograms(frame({"22": [1, 0], "1": [2, 3], "2.5": [4, 5]}))
    assert grid == Grid.from_coords([1, 2.5, 22])
    assert_array_equal(X, [[2, 4, 1], [3, 5, 0]])


@pytest.mark.parametrize(
    ("histograms", "unit", "expected"),
    [
        (points(pd.to_datetime(["2020-02-28", "2020-03-01"])), "D", 2),
        (points(pd.period_range("2020-02", periods=2, freq="M")), "D", 29),
        (points(pd.date_range("2021-03-28", periods=2, tz="Europe/Paris")), "h", 23),
        (points(pd.date_range("2021-03-28", periods=2, freq="ns")), "ns", 1),
        (points(pd.to_timedelta(["1h", "90s"])), "min", 58.5),
        (points(pd.interval_range(pd.Timestamp(DAY), periods=2)), "h", 24),
        (points(pd.period_range("1500-01", periods=2, freq="M")), "D", 31),
        (points(model_days(cftime.DatetimeNoLeap)), "D", 1),
        (points(model_days(cftime.Datetime360Day)), "D", 3),
        ([{DAY: 1}, {cftime.DatetimeGregorian(2020, 3, 1): 1}], "D", 2),
        ([{DAY: 1}, {np.datetime64("2020-03-13"): 1}], datetime.timedelta(7), 2),
        ([{datetime.date(1020, 2, 28): 1}, {pd.Timestamp(DAY): 1}], "D", 365_243),
        ([{datetime.time(6): 1}, {datetime.time(7, 30): 1}], pd.Timedelta("1h"), 1.5),
    ],
)
def test_time(histograms, unit, expected):
    assert distance(histograms, time_unit=unit) == pytest.approx(expected, rel=1e-14)
    with pytest.raises(ValueError, match="time_unit='D'"):
        align_histograms(histograms)


@pytest.mark.parametrize("unit", ["M", "Y", "day", "", 1, datetime.timedelta(0)])
def test_bad_time_unit(unit):
    with pytest.raises(ValueError, match="time_unit must be"):
        align_histograms([{DAY: 1}], time_unit=unit)


def test_ordered_categories_lie_one_apart():
    sizes = pd.CategoricalIndex(["XL", "S"], ["S", "M", "L", "XL"], ordered=True)
    assert distance(points(sizes)) == 3


def test_circular_axes_are_periodic():
    axes = [bh.axis.Regular(4, x, x + 360, circular=True) for x in (0, -180)]
    X, grid = align_histograms([binned(axis, [300, 300, 10]) for axis in axes])
    assert grid == Grid.from_coords([-135, -45, 45, 135], period=360)
    assert_array_equal(X, [[0, 2, 1, 0]] * 2)


def test_rows_that_are_mostly_zeros_are_sparse():
    X, grid = align_histograms([{0: 1}, {}, {9: -2, 4: 0}])
    assert isinstance(X, sparse.csr_array)
    assert_allclose(X.toarray(), [[1, 0, 0], [0, 0, 0], [0, 0, -2]])
    assert grid == Grid.from_coords([0, 4, 9])


@pytest.mark.parametrize(
    ("histograms", "error", "message"),
    [
        ([], ValueError, "no positions"),
        ({1: 2}, TypeError, r"Pass \[h\]"),
        (pd.Series([1, 2]), TypeError, "list of histograms"),
        ([np.ones(3)], TypeError, "pandas.Series"),
        ([(np.ones(3), np.ones(3))], TypeError, "pandas.Series"),
        ([{"a": 1}], ValueError, "not positions.*ordered=True"),
        ([pd.DataFrame({"mz": [1, 2], "y": [3, 4]})], ValueError, "set_index"),
        ([{"1": 1, "2+": 1}], ValueError, "open-ended"),
        ([pd.Series([1, 2]).groupby([0, 1])], TypeError, "align_samples"),
        ([{np.nan: 1}], ValueError, "missing or infinite"),
        ([{1: np.nan}], ValueError, r"NaN .* histograms\[0\]"),
        ([{1: [1, 2]}], ValueError, "one number"),
        ([{2**60: 1}], ValueError, "too large"),
        ([{1: 1, (1, 2): 1}], ValueError, "one position for each axis"),
        ([{1: 1}, MAP], ValueError, "1 axes but .* 2"),
        ([{1: 1}, {DAY: 1}], ValueError, "numbers .* dates"),
        ([{DAY: 1}, {cftime.DatetimeNoLeap(2020, 1, 1): 1}], ValueError, "calendar"),
        ([MAP, MAP.rename(lon="x")], ValueError, "Rename"),
        ([pd.Series([1e308] * 2, [1, 1])], ValueError, "overflow"),
        (
            [
                pd.Series(1, pd.CategoricalIndex(list(x), ordered=True))
                for x in ("ab", "bc")
            ],
            ValueError,
            "different ordered categories",
        ),
        (
            [binned(bh.axis.Regular(2, 0, 2, circular=c), [1]) for c in (True, False)],
            ValueError,
            "circular in all",
        ),
    ],
)
def test_bad_histograms(histograms, error, message):
    with pytest.raises(error, match=message):
        align_histograms(histograms)


def test_sparse_rows_suit_other_libraries():
    X, grid = align_histograms([{k: 1} for k in range(6)])
    assert SVC().fit(X, [0, 0, 0, 1, 1, 1]).predict(X).tolist() == [0, 0, 0, 1, 1, 1]
    assert w1_distance(X[0], X[4], grid=grid) == 4


@pytest.mark.parametrize(
    ("labels", "unit", "apart"),
    [([1, 6], None, 5), (pd.to_datetime(["2020-01-01", "2020-01-06"]), "D", 5)],
)
def test_a_dimension_that_tells_histograms_apart(labels, unit, apart):
    field = xr.concat([MAP, MAP], "lead").assign_coords(lead=labels)
    stacked = field.to_series()
    for parts in [field[:1], field[1:]], [stacked[:6], stacked[6:]]:
        with pytest.warns(UserWarning, match="dimension 'lead'.*squeeze.*droplevel"):
            assert distance(parts, time_unit=unit) == pytest.approx(apart, rel=1e-3)
        assert distance(parts, grid=Grid.from_coords(MAP.lat, MAP.lon)) == 0
    assert distance([field[:1].squeeze(), field[1:].squeeze()]) == 0
    assert distance([field[:1], field[:1]], time_unit=unit) == 0


def test_points_may_share_a_row():
    actual = distance([{(0, 0): 1, (0, 1): 1}, {(3, 0): 1, (3, 1): 1}])
    assert actual == pytest.approx(3, rel=1e-3)


OBSERVED = pd.Series([20, 30, 40] * 2)


@pytest.mark.parametrize(
    "parts",
    [
        [OBSERVED[:3], OBSERVED[3:]],
        [OBSERVED[::2], OBSERVED[1::2]],
        [OBSERVED[:3].to_frame("age"), OBSERVED[3:].to_frame("age")],
        [each for _, each in OBSERVED.rename("age")[1:].groupby(OBSERVED > 20)],
    ],
)
def test_row_numbers_are_no_positions(parts):
    with pytest.warns(UserWarning, match="align_samples"):
        doubted = distance(parts)
    assert distance([each.rename_axis("position") for each in parts]) == doubted


def test_counted_values_are_no_row_numbers():
    assert distance([pd.Series(x).value_counts() for x in ([0, 1, 2], [3, 4, 5])]) == 3


def test_a_density_on_unequal_bins_is_no_mass():
    sets, edges = ([0.5, 5], [0.5]), [0, 1, 11]
    with pytest.warns(UserWarning, match="density"):
        align_histograms([np.histogram(x, edges, density=True) for x in sets])
    with pytest.warns(UserWarning, match="density"):
        align_histograms([np.histogram2d(*SAMPLES.T, [[-9, 0, 1]] * 2, density=True)])
    assert distance([np.histogram(x, edges) for x in sets]) == 2.75


@pytest.mark.parametrize(
    "breaks",
    [np.uint8([0, 100, 200, 250]), np.int32(1_700_000_000 + np.r_[0, 100, 200, 250])],
)
def test_centres_of_intervals_do_not_overflow(breaks):
    index = pd.IntervalIndex.from_breaks(breaks)
    ends = [pd.Series(masses, index) for masses in np.eye(3)[[0, 2]]]
    assert distance(ends) == distance([each.to_dict() for each in ends]) == 175


@pytest.mark.parametrize(
    "twin",
    [
        np.float32(np.arange(30) / 10),
        np.arange(30, dtype="f4") * np.float32(0.1),
        np.arange(30) / 10,
    ],
)
def test_rounded_copies_of_positions_are_the_same_cells(twin):
    x = np.arange(30) * 0.1
    assert (twin != x).any()
    maps = [xr.DataArray(np.eye(30), {"y": each, "x": each}) for each in (twin, x)]
    for grid in None, Grid.from_coords(x, x):
        X, found = align_histograms(maps, grid=grid)
        assert found.shape == (30, 30)
        assert_array_equal(X[0], X[1])


def test_positions_that_are_close_on_purpose_stay_apart():
    assert align_histograms([{(0, 1): 1, (1e-20, 1): 1, (1, 1): 1}])[1].shape == (3, 1)
    assert distance([{1.0: 1}, {1 + 1e-9: 1}]) == pytest.approx(1e-9, abs=1e-15)


@pytest.mark.parametrize("filled", [1, 0.45])
def test_a_frame_is_aligned_in_twice_its_memory(filled):
    rng = np.random.default_rng(0)
    values = rng.random((4000, 250)) * (rng.random((4000, 250)) < filled)
    frame = pd.DataFrame(values, columns=rng.permutation(250))
    tracemalloc.start()
    X, _ = align_histograms(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * values.nbytes
    assert_array_equal(X if filled == 1 else X.toarray(), frame.sort_index(axis=1))


def test_a_given_grid_shares_mass_and_comes_back():
    grid = Grid.from_coords([20, 10], [0, 4, 6])
    X, found = align_histograms([MAP, {}, {(15, 5): -4}], grid=grid)
    assert found is grid
    assert_array_equal(X, [[6, 3.5, 2.5, 0.75, 1.25, 1], [0] * 6, [0, -1, -1] * 2])
    assert_array_equal(align_histograms([{}], grid=(2,))[0], [[0, 0]])


def test_mass_outside_a_given_grid_is_reported():
    frame = pd.DataFrame([[1, 1, 0], [1, 2, 1]], columns=[-0.5, 2.5, 2.6])
    with pytest.warns(
        UserWarning, match="25% of the mass of histogram 1 lay"
    ) as caught:
        X, _ = align_histograms(frame, grid=(3,))
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(X, [[1, 0, 1], [1, 0, 3]])


def test_a_part_of_a_map_that_may_be_transposed():
    grid = Grid.from_coords([0, 3, 6, 9], [0, 2, 4, 6, 8])
    part = xr.DataArray(np.ones((2, 2)), {"x": [2, 4], "y": [3, 6]})
    with pytest.warns(UserWarning, match="another order"):
        align_histograms([part], grid=grid)
    assert np.count_nonzero(align_histograms([part.T], grid=grid)[0]) == 4


def test_a_given_grid_takes_durations_but_no_dates():
    X, _ = align_histograms([{datetime.timedelta(1.5): 2}], grid=(3,), time_unit="D")
    assert_array_equal(X, [[0, 1, 1]])
    with pytest.raises(ValueError, match="no origin in time"):
        align_histograms([{DAY: 1}], grid=(3,), time_unit="D")
    with pytest.raises(ValueError, match="2 axes, but the grid has 1"):
        align_histograms([MAP], grid=(6,))
