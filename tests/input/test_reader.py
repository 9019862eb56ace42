"""Every container gives its masses, and what it says of its axes is heeded."""

import collections
import io
import os
import pickle
import warnings

import boost_histogram as bh
import cftime
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import exact_w1
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.pipeline import make_pipeline

from sklearn_fs1 import (
    DensityNormalizer,
    Grid,
    WassersteinNeighborsTransformer,
    WassersteinTransformer,
    align_histograms,
    pairwise_w1_distances,
    w1_distance,
)

U, V = [0.0, 1, 0, 0], [0.0, 0, 1, 0]
SQUARE = pd.MultiIndex.from_product([[0, 1], [0, 1]], names=["y", "x"])


def aligned(*histograms, **options):
    X, grid = align_histograms(*histograms, **options)
    return pairwise_w1_distances(X, grid=grid)[0, 1]


def warns_once(message, call):
    with pytest.warns(UserWarning, match=message) as caught:
        result = call()
    assert [warning.filename for warning in caught] == [__file__]
    return result


def from_csv(header, *rows):
    lines = [",".join(f'"{x}"' for x in header), *(",".join(map(str, x)) for x in rows)]
    return pd.read_csv(io.StringIO("\n".join(lines)))


@pytest.mark.parametrize(
    "X",
    [
        [pd.Series(U, SQUARE), pd.Series(V, SQUARE)],
        pd.DataFrame([U, V], columns=SQUARE),
        pd.DataFrame([U, V], columns=SQUARE.to_flat_index()),
        from_csv(SQUARE, U, V),
        pa.Table.from_pandas(pd.DataFrame([U, V], columns=SQUARE)),
        xr.DataArray(np.reshape([U, V], (2, 2, 2)), dims=list("nyx")).stack(
            cell=("y", "x")
        ),
    ],
)
def test_stacked_axes_are_no_line(X):
    assert warns_once("stack several", lambda: pairwise_w1_distances(X))[0, 1] == 1
    assert aligned(X) == pytest.approx(2, rel=1e-3)
    assert pairwise_w1_distances(X, grid=(2, 2), tol=0)[0, 1] == 2
    assert pairwise_w1_distances(X, grid=(4,))[0, 1] == 1


@pytest.mark.parametrize(
    ("index", "grid", "fault"),
    [
        (SQUARE[[0, 1, 3, 2]], (2, 2), "stack several"),
        (pd.MultiIndex.from_product([[0, 1, 2], [0, 1]]), (2, 3), "stack several"),
        (pd.MultiIndex.from_product([[0, 1, 9], [0, 1]]), (3, 2), "unevenly"),
    ],
)
def test_stacked_axes_must_be_those_of_the_grid(index, grid, fault):
    u = pd.Series(1, index)
    warns_once(fault, lambda: w1_distance(u, u, grid=grid))


def test_axes_may_be_stacked_without_an_index():
    maps = xr.DataArray(np.reshape([U, V], (2, 2, 2)), dims=list("nyx"))
    X = maps.stack(cell=("y", "x")).reset_index("cell")
    assert warns_once("several axes", lambda: pairwise_w1_distances(X))[0, 1] == 1
    assert pairwise_w1_distances(X, grid=(2, 2), tol=0)[0, 1] == 2
    assert aligned(X.set_index(cell=["y", "x"])) == pytest.approx(2, rel=1e-3)


def test_a_level_with_one_label_stacks_nothing():
    table = pd.DataFrame([U, V], columns=pd.MultiIndex.from_product([["n"], range(4)]))
    assert pairwise_w1_distances(table)[0, 1] == aligned(table) == 1


@pytest.mark.parametrize("labels", [[10, 11, 13, 14], [1, 2, 3, 4]])
def test_labels_must_follow_the_gaps_of_the_grid(labels):
    grid = Grid.from_coords([1, 2, 10, 11])
    u, v = pd.Series(U, labels), pd.Series(V, labels)
    model = WassersteinTransformer(grid=grid).fit([V])
    assert warns_once("grid's gaps", lambda: w1_distance(u, v, grid=grid)) == 8
    assert warns_once("grid's gaps", lambda: model.transform([u])) == 8


@pytest.mark.parametrize(
    "labels", [[11, 12, 13, 14], [20, 22, 24, 26], [13, 12, 11, 10]]
)
def test_labels_may_have_another_unit_unless_they_meet_a_plain_array(labels):
    grid, u = Grid.from_coords([10, 11, 12, 13]), pd.Series(U, labels)
    assert w1_distance(u, pd.Series(V, labels), grid=grid) == 1
    warns_once("grid's positions", lambda: w1_distance(u, V, grid=grid))


def test_a_grid_of_unit_steps_does_not_hide_its_own_positions_in_another_order():
    u = pd.Series([2, 2, 2, 0, 0, 1]).value_counts()
    warns_once("another order", lambda: w1_distance(u, u, grid=(3,)))


@pytest.mark.parametrize(
    "grid",
    [Grid.from_coords([0, 2, 4], [0, 20, 40]), Grid((3, 3), (2, 20))],
)
def test_a_square_map_may_be_transposed(grid):
    coords = {"lon": [0, 20, 40], "lat": [0, 2, 4]}
    u, v = (xr.DataArray(np.eye(9)[k].reshape(3, 3), coords) for k in (0, 3))
    warns_once("another order", lambda: w1_distance(u, v, grid=grid))
    assert aligned([u, v], grid=grid) == pytest.approx(20, rel=1e-3)
    assert w1_distance(u.T, v.T, grid=grid, tol=0) == 20


def test_every_member_of_a_list_is_compared():
    s = pd.Series([1, 2, 3], list("abc"))
    with pytest.raises(ValueError, match="different orders"):
        pairwise_w1_distances([pd.Series(np.ones(3)), s, s[::-1]])
    with pytest.raises(ValueError, match="different orders"):
        WassersteinTransformer().fit([pd.Series(np.ones(3)), s]).transform([s[::-1]])


@pytest.mark.parametrize(
    "collect",
    [collections.deque, collections.UserList, lambda rows: [[x, x] for x in rows]],
)
def test_members_are_compared_in_any_list(collect):
    s = pd.Series([1, 2, 3], list("abc"))
    assert pairwise_w1_distances(collect([s, s]))[0, 1] == 0
    with pytest.raises(ValueError, match="different orders"):
        pairwise_w1_distances(collect([s, s[::-1]]))


def test_a_list_of_rows_labels_the_last_axis():
    image = [pd.Series(U, [1, 2, 10, 11])] * 2
    assert w1_distance(image, image, grid=Grid.from_coords([0, 5], [1, 2, 10, 11])) == 0
    warns_once("unevenly", lambda: w1_distance(image, image))


def test_a_coordinate_needs_no_index():
    u = xr.DataArray([1, 0, 0], dims="n", coords={"x": ("n", [5, 6, 7])})
    assert aligned([u, u[::-1]]) == 0
    with pytest.raises(ValueError, match="different orders"):
        w1_distance(u, u[::-1])


def test_coordinates_of_several_dimensions_are_compared():
    lat = np.arange(6.0).reshape(2, 3) ** 2
    u = xr.DataArray(lat + 1, dims=("j", "i"), coords={"lat": (("j", "i"), lat)})
    assert w1_distance(u, u) == 0
    warns_once("coordinate 'lat'", lambda: w1_distance(u, u[::-1]))
    warns_once(r"coordinates \['lat'\]", lambda: align_histograms([u, u]))


@pytest.mark.skipif(
    not hasattr(getattr(xr, "indexes", None), "NDPointIndex"), reason="an older xarray"
)
def test_an_index_of_points():
    y, x = np.mgrid[:2, :2]
    coords = {"y": (("j", "i"), y + x / 3), "x": (("j", "i"), 1.0 * x)}
    u, v = (
        xr.DataArray(np.reshape(each, (2, 2)), coords, ("j", "i")).set_xindex(
            ("y", "x"), xr.indexes.NDPointIndex
        )
        for each in (U, V)
    )
    assert w1_distance(u, v, tol=0) == 2


@pytest.mark.parametrize(
    "peaks",
    [
        lambda x, m: pd.DataFrame({"mz": x, "intensity": m}),
        lambda x, m: pd.DataFrame({"intensity": m, "mz": x}, index=[7, 3]),
        lambda x, m: pl.DataFrame({"mz": x, "intensity": m}),
        lambda x, m: pa.table({"mz": x, "intensity": m}),
        lambda x, m: (x, m),
        lambda x, m: list(zip(x, m, strict=True)),
        lambda x, m: list(pd.DataFrame({"mz": x, "y": m}).itertuples(index=False)),
    ],
)
def test_a_peak_list_is_no_image(peaks):
    u, v = peaks([100, 200], [3, 1]), peaks([150, 250], [3, 1])
    warns_once("align_histograms", lambda: w1_distance(u, v))
    warns_once("align_histograms", lambda: pairwise_w1_distances([u, v]))
    if not isinstance(u, list | tuple):
        u, v = ((each["mz"], each["intensity"]) for each in (u, v))
    assert aligned([u, v]) == 50


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (["(0, 1]", "(1, 2]", "(2, 100]"], 50.5),
        (["[0.0, 1.0)", "[1.0, 2.0)", "[2.0, 1e2)"], 50.5),
        (["0-1", "1-2", "2-100"], 50.5),
        (["$0-1k", "$1-2k", "$2-100k"], 50.5),
        (["-3 to -2", "0", "40 to 56"], 50.5),
        (["400 nm", "410 nm", "450 nm"], 50),
        ([" 1", " 2", " 50"], 49),
        (["2020-01-01", "2020-01-02", "2020-01-04"], 72),
        (["9:00", "9:30", "12:00"], 3),
        (["12am", "9:30 AM", "1pm"], 13),
        (["1 day", "2 days", "7 days"], 6),
        (["\N{MINUS SIGN}2", "0", "7"], 9),
    ],
)
def test_positions_in_the_header_of_a_file(header, expected):
    frame = from_csv(header, [1, 0, 0], [0, 0, 1])
    assert warns_once("unevenly", lambda: pairwise_w1_distances(frame))[0, 1] == 2
    assert aligned(frame, time_unit="h") == expected


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (["", "a", "b", "c"], "'Unnamed: 0' of X looks like row labels"),
        (["1", "2", "3", "total"], "except for 'total'"),
        (["250m", "500m", "1km", "2km"], "except for '1km'"),
        (["0-4", "5-17", "18-64", "65+"], "unevenly"),
        (["10-19", "20-29", "<10", "≥30"], "not sorted"),
        (["0,5", "1,0", "1,5", "9,0"], "unevenly"),
        (["500", "1,000", "1,500", "90,000"], "labels of X are"),
        (["01/02/2020", "01/03/2020", "01/04/2020", "01/09/2021"], "unevenly"),
        (["22:00", "23:00", "00:00", "05:00"], "not sorted"),
        (["level_0", "a", "b", "c"], "'level_0' of X looks like row labels"),
        (["a", "b", "c", "__index_level_0__"], "'__index_level_0__' of X looks like"),
    ],
)
def test_doubtful_headers(header, message):
    warns_once(message, lambda: pairwise_w1_distances(from_csv(header, U, V)))


@pytest.mark.parametrize(
    "columns",
    [
        ["<10", "10-19", "20-29", "≥30"],
        ["1st", "2nd", "3rd", "9th"],
        ["1-2", "1-3", "2-3", "1-9"],
        ["x1", "x2", "x7", "age"],
        ["1A", "1B", "2A", "2B"],
        ["1 star", "2 stars", "3 stars", "4 stars"],
        ["0", "1", "2", "3 or more"],
        ["10am", "11am", "12pm", "1pm"],
        ["22:00", "23:00", "00:00", "01:00"],
        ["0,5", "1", "1,5", "2"],
        ["500", "1,000", "1,500", "2,000"],
        ["1/30/20", "1/31/20", "2/1/20", "2/2/20"],
        ["30.01.2020", "31.01.2020", "01.02.2020", "02.02.2020"],
        [f"0001-01-0{day}T00:00+01:00" for day in range(1, 5)],
        ["2021-03-25", "2021-03-26", "2021-03-29", "2021-03-30"],
        ["2021-01", "2021-02", "2021-03", "2021-04"],
        xr.CFTimeIndex([cftime.DatetimeNoLeap(2000, k, 15) for k in range(1, 5)]),
        pd.period_range("1500-01", periods=4, freq="M"),
        [pd.Period(f"{year}", "Y") for year in range(1500, 1504)],
    ],
)
def test_everyday_columns_are_silent(columns):
    assert pairwise_w1_distances(pd.DataFrame([U, V], columns=columns))[0, 1] == 1


def test_everyday_frames_are_silent():
    digits = load_digits(as_frame=True).data[:3]
    for grid in None, (8, 8), Grid((8, 8), (2, 3)):
        expected = pairwise_w1_distances(digits.to_numpy(), grid=grid)
        assert_array_equal(pairwise_w1_distances(digits, grid=grid), expected)
    image = pd.DataFrame(np.eye(3), columns=["c0", "c1", "c2"])
    assert w1_distance(image, image) == 0


@pytest.mark.parametrize(
    ("labels", "grid"),
    [
        (
            np.float32(153 + np.arange(4) / 100),
            Grid.from_coords(153 + np.arange(4) / 100),
        ),
        (
            pd.IntervalIndex.from_breaks([0, 1, 2, 5, 9]),
            Grid.from_edges([0, 1, 2, 5, 9]),
        ),
        ([0, 90, -180, -90], Grid(4, 90, periodic=True)),
        (np.arange(4), Grid.from_coords([1, 2, 10, 11])),
        (
            pd.date_range("2021", periods=4, freq="MS"),
            Grid.from_coords([0, 31, 59, 90]),
        ),
        (
            pd.CategoricalIndex(list("SMLX"), list("SMLX"), True),
            Grid.from_coords([1, 2, 4, 9]),
        ),
    ],
)
def test_labels_that_agree_with_the_grid_are_silent(labels, grid):
    expected = w1_distance(U, V, grid=grid)
    assert w1_distance(pd.Series(U, labels), V, grid=grid) == expected


def test_columns_may_differ_in_their_type():
    x = 153 + np.arange(4) / 100
    X, Y = pd.DataFrame([U], columns=x), pd.DataFrame([V], columns=np.float32(x))
    assert (
        pairwise_w1_distances(X, Y)
        == pairwise_w1_distances(Y, X.rename(columns=str))
        == 1
    )


PEAKS = pd.DataFrame([[1, 0, 0], [0, 0, -1]], columns=[1, 2, 50])


@pytest.mark.parametrize(
    "frame",
    [
        PEAKS,
        PEAKS.rename(columns=str),
        [PEAKS.loc[0], PEAKS.loc[1]],
        xr.DataArray(PEAKS),
    ],
)
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_the_normalizer_hands_the_labels_on(frame, output):
    model = make_pipeline(DensityNormalizer(), WassersteinTransformer())
    model.set_output(transform=output)
    for method in model.fit_transform, model.transform:
        assert np.max(warns_once("unevenly", lambda m=method: m(frame))) == 2


def test_the_normalizer_leaves_the_judgement_to_the_step_with_the_grid():
    rows = DensityNormalizer().fit_transform(PEAKS)
    assert type(rows) is np.ndarray
    assert pairwise_w1_distances(rows, grid=Grid.from_coords([1, 2, 50]))[0, 1] == 49
    warns_once("unevenly", lambda: pairwise_w1_distances(rows[1:]))
    assert pairwise_w1_distances(rows[:, ::-1])[0, 1] == 2


def test_mass_in_flow_bins_is_reported():
    u, v = (
        bh.Histogram(bh.axis.Regular(2, 0, 2)).fill(x) for x in ([1, 9, 9, -9], [1])
    )
    assert warns_once("75% of the mass of u", lambda: w1_distance(u, v)) == 0
    assert warns_once(r"75% .* histograms\[0\]", lambda: aligned([u, v])) == 0
    assert aligned([u.to_numpy(), v]) == 0


@pytest.mark.parametrize("index", [[2, 0, 1], pd.Index(list("cab"), name="key")])
def test_a_stored_pandas_index_is_no_mass(index):
    frame = pd.DataFrame([U, V, [1, 2, 3, 4]], index, ["1", "2", "3", "4"])
    table, expected = pa.Table.from_pandas(frame), pairwise_w1_distances(frame)
    assert_array_equal(pairwise_w1_distances(table), expected)
    assert_array_equal(WassersteinTransformer().fit(table).transform(frame), expected)
    assert_array_equal(align_histograms(table)[0], frame)
    if frame.index.name is None:
        assert_array_equal(pairwise_w1_distances(pl.from_arrow(table)), expected)
        assert aligned([table, frame.sort_index()]) == 0


def test_a_stored_range_keeps_its_positions():
    frames = [pd.DataFrame({"a": U}, pd.RangeIndex(k, k + 4, name="x")) for k in (0, 5)]
    assert aligned(list(map(pa.Table.from_pandas, frames))) == 5


IMAGES = np.eye(12)[[0, 4]].reshape(2, 3, 4)
TENSORS = pa.FixedShapeTensorArray.from_numpy_ndarray(IMAGES)
TRANSPOSED = pa.ExtensionArray.from_storage(
    pa.fixed_shape_tensor(pa.float64(), [4, 3], permutation=[1, 0]),
    pa.array([x.T.ravel() for x in IMAGES], pa.list_(pa.float64(), 12)),
)


@pytest.mark.parametrize(
    "X",
    [
        TENSORS,
        TRANSPOSED,
        list(TENSORS),
        pa.chunked_array([TENSORS[:1], TENSORS[1:]]),
        pd.Series(pd.arrays.ArrowExtensionArray(TENSORS)),
        pa.array(IMAGES.tolist()),
        pa.array([[[9]], *IMAGES.tolist()])[1:],
        list(pa.array(IMAGES.tolist())),
        pl.Series(IMAGES.tolist()),
        pl.Series([[[9.0]], *IMAGES.tolist()])[1:],
        pa.array(IMAGES.tolist()).to_pandas(),
        da.from_array(np.ma.array(IMAGES)),
    ],
)
def test_images_keep_their_shape(X):
    assert pairwise_w1_distances(X, IMAGES, tol=0).tolist() == [[0, 1], [1, 0]]


@pytest.mark.skipif(not hasattr(pl, "Extension"), reason="an older polars")
def test_tensors_keep_their_shape_in_polars():
    X = pl.from_arrow(TENSORS)
    assert pairwise_w1_distances(X, IMAGES, tol=0).tolist() == [[0, 1], [1, 0]]


MASKED = da.ma.masked_equal(da.from_array(np.array([[1.0, 7], [2, 3]])), 7)
ENCODED = pa.chunked_array([pa.array(x).dictionary_encode() for x in ([5], [5, None])])


@pytest.mark.parametrize(
    "u",
    [
        MASKED,
        list(MASKED),
        xr.DataArray(MASKED),
        ENCODED,
        pa.table({"a": ENCODED, "b": [1, 2, 3]}),
        pa.DictionaryArray.from_arrays([0, 1], pa.array([5, None])),
        pa.array([[1, 2], None]),
        pa.array([[1, 2], [3, None]]),
    ],
)
def test_hidden_values_are_refused(u):
    with pytest.raises(ValueError, match=r"Masked|Missing|NaN|rectangular"):
        w1_distance(u, u)


@pytest.mark.parametrize(
    "positions",
    [
        np.ma.masked_equal([1, 2, -999], -999),
        np.ma.masked_equal([[1, 1], [2, 2], [3, -999]], -999),
        pa.chunked_array([pa.array(x).dictionary_encode() for x in ([4], [5, None])]),
    ],
)
def test_hidden_positions_are_refused(positions):
    with pytest.raises(ValueError, match="missing"):
        align_histograms([(positions, [1, 1, 1])])


def test_labels_of_an_unknown_container_are_not_taken_to_agree():
    class Cube:
        coords = ([0, 1, 5, 9],)

        def __array__(self, dtype=None, copy=None):
            return np.array(U)

    assert warns_once("cannot be read", lambda: w1_distance(Cube(), V)) == 1


@pytest.mark.parametrize(
    "make", [WassersteinTransformer, WassersteinNeighborsTransformer]
)
def test_sparse_references_also_serve_as_dense_ones(make):
    fitted = make().fit(sparse.csr_array(np.eye(6)))
    stored = pickle.dumps(fitted)
    assert b"SparseRows" not in stored
    for model in fitted, pickle.loads(stored):
        assert len(model.references_) == model.references_.nnz == 6
        assert_array_equal(np.cumsum(model.references_, axis=1), np.tri(6).T)
        assert_array_equal(model.references_.toarray(), np.eye(6))


def as_histogram(array):
    axes = [bh.axis.IntCategory(array[dim].values.tolist()) for dim in array.dims]
    for axis, dim in zip(axes, array.dims, strict=True):
        axis.name = dim
    histogram = bh.Histogram(*axes)
    histogram.view()[...] = array.values
    return histogram


def as_tuple(array, order):
    series = array.transpose("y", "x").to_series().iloc[order]
    return np.array(series.index.tolist()), series.to_numpy()


# Each takes a map, and an order for the rows of a long table.
CONTAINERS = [
    lambda a, order: a,
    lambda a, order: a.drop_indexes(["y", "x"]),
    lambda a, order: a.assign_coords(x=a.x.astype("f4")),
    lambda a, order: a.stack(cell=a.dims),
    lambda a, order: a.stack(cell=a.dims)[order],
    lambda a, order: a.to_series(),
    lambda a, order: a.to_series().iloc[order],
    lambda a, order: a.to_series().iloc[order].to_frame("mass"),
    lambda a, order: a.to_pandas(),
    lambda a, order: a.to_pandas().rename(columns=str),
    lambda a, order: a.to_pandas().rename(
        index=lambda x: pd.Interval(x - 0.5, x + 0.5)
    ),
    lambda a, order: pa.Table.from_pandas(
        a.transpose("y", "x").to_pandas().rename(columns=str), preserve_index=True
    ),
    lambda a, order: as_histogram(a),
    lambda a, order: a.transpose("y", "x").to_series().iloc[order].to_dict(),
    as_tuple,
]


@settings(max_examples=int(os.environ.get("SKLEARN_FS1_FUZZ", 60)))
@given(st.integers(0, 2**32))
def test_any_container_in_any_order_gives_the_right_value_or_a_message(seed):
    rng = np.random.default_rng(seed)
    steps = [[1, 1], [2, 2], [1, 3], [3, 1, 1], [1, 1, 1]]
    coords = {
        dim: np.cumsum([start, *steps[rng.integers(len(steps))]])
        for dim, start in zip("yx", rng.permutation([0, 10]), strict=True)
    }
    grid = Grid.from_coords(*coords.values())
    masses = rng.integers(1, 9, (2, *grid.shape)) ** 3
    expected = exact_w1(*masses, grid)

    def scramble(values, seed):
        rng = np.random.default_rng(seed)
        array = xr.DataArray(values, coords)
        for dim, n in array.sizes.items():
            orders = np.arange(n), np.arange(n), np.arange(n)[::-1], rng.permutation(n)
            array = array.isel({dim: orders[rng.integers(4)]})
        contain = CONTAINERS[rng.integers(len(CONTAINERS))]
        return contain(
            array.T if rng.random() < 0.3 else array, rng.permutation(array.size)
        )

    # Often both alike, so that only the grid can tell what is wrong.
    pair = list(map(scramble, masses, (seed, seed + rng.integers(2))))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for call in [
            lambda: w1_distance(*pair, grid=grid),
            lambda: w1_distance(pair[0], masses[1], grid=grid),
            lambda: WassersteinTransformer(grid=grid).fit(pair[:1]).transform(pair[1:]),
            lambda: (
                WassersteinTransformer(grid=grid).fit(masses[:1]).transform(pair[1:])
            ),
        ]:
            try:
                value = call()
            except (UserWarning, ValueError, TypeError):
                continue
            assert_allclose(value, expected, rtol=1e-3)

        # The aligner needs no message, if every axis has its name or its place.
        model = xr.DataArray(masses[0], coords)
        for options in {}, {"grid": grid}:
            X, found = align_histograms([model, *pair], **options)
            assert found == grid
            assert_array_equal(X[1:], masses.reshape(2, -1))


def test_maps_on_a_sphere():
    coords = {"lat": [0, 30, 60], "lon": [150, -180, -150]}
    grid = Grid.on_sphere(*coords.values())
    u, v = (xr.DataArray(np.eye(9)[k].reshape(3, 3), coords) for k in (0, 1))
    expected = np.radians(30) * grid.radius
    for pair in (u, v), (u, v.values), (u.assign_coords(lon=u.lon % 360), v.values):
        assert w1_distance(*pair, grid=grid) == pytest.approx(expected, rel=1e-3)
    for change in [
        lambda x: x.T,
        lambda x: x[::-1],
        lambda x: x.assign_coords(lon=[0, 10, 20]),
        lambda x: x.assign_coords(lat=[-60, -30, 0]),
        lambda x: x.drop_vars(coords).T,
    ]:
        with pytest.warns(UserWarning, match="grid"):
            w1_distance(change(u), change(v), grid=grid)
    X, found = align_histograms([u.T[::-1], v], grid=grid)
    assert found is grid
    assert_array_equal(X, np.eye(9)[:2])


@pytest.mark.parametrize("make", [Grid.from_coords, Grid.on_sphere])
def test_longitudes_may_start_elsewhere(make):
    grid = make([10, 20], [0, 90, 180, 270])
    u = xr.DataArray(np.ones((2, 4)), {"lat": [10, 20], "lon": [-180, -90, 0, 90]})
    assert w1_distance(u, u, grid=grid) == 0
    warns_once("grid's positions", lambda: w1_distance(u, u.values, grid=grid))
