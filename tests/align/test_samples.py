import pickle
import tracemalloc

import numpy as np
import ot
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import wasserstein_distance
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from sklearn_fs1 import (
    DensityNormalizer,
    Grid,
    GridAligner,
    WassersteinKMedoids,
    WassersteinTransformer,
    align_samples,
    pairwise_w1_distances,
)

TABLE = pd.DataFrame(
    {"key": list("babab"), "x": [1, 0, 1, 2, 0], "y": [5.0, 7, 5, 7, 7], "w": range(5)},
    index=[9, 3, 3, 1, 0],
)
SETS = [[(0, 7), (2, 7)], [(1, 5), (1, 5), (0, 7)]]
COUNTS = [[0, 1, 0, 0, 0, 1], [0, 1, 2, 0, 0, 0]]


def distance(samples, **options):
    X, grid = align_samples(samples, **options)
    return pairwise_w1_distances(X, grid=grid, tol=0)[0, 1]


def frames(make, columns=("x", "y")):
    return [make(dict(zip(columns, np.transpose(x), strict=True))) for x in SETS]


WEIGHTED = st.lists(
    st.tuples(st.integers(-3, 3) | st.floats(-99, 99), st.integers(1, 9)), min_size=1
)


@settings(max_examples=50)
@given(WEIGHTED, WEIGHTED)
def test_values_agree_with_scipy(first, second):
    (x, u), (y, v) = np.transpose(first), np.transpose(second)
    assert distance([x, y]) == pytest.approx(wasserstein_distance(x, y), abs=1e-11)
    expected = wasserstein_distance(x, y, u, v)
    assert distance([x, y], weights=[u, v]) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(("ndim", "bins"), [(2, 4), (2, (9, 40)), (3, 8), (2, 64)])
def test_clouds_agree_with_pot_within_the_gaps(ndim, bins):
    rng = np.random.default_rng(ndim)
    sets = [rng.normal(0, 1, (30, ndim)), rng.normal(2, 0.5, (20, ndim))]
    u, v = weights = [rng.random(len(each)) for each in sets]
    exact = ot.emd2(u / u.sum(), v / v.sum(), ot.dist(*sets, "cityblock"))
    X, grid = align_samples(sets, weights=weights, bins=bins)
    assert_array_equal(grid.shape, np.minimum(bins, [50] * ndim))
    slack = 1e-9 if bins == 64 else sum(gaps.max() for gaps in grid.gaps)
    assert abs(pairwise_w1_distances(X, grid=grid, tol=0)[0, 1] - exact) <= slack

    cells = np.stack(np.meshgrid(*grid.coords, indexing="ij"), -1).reshape(-1, ndim)
    assert_allclose(X.sum(axis=1), [u.sum(), v.sum()])
    assert_allclose(X @ cells, [u @ sets[0], v @ sets[1]])


@pytest.mark.filterwarnings("ignore:.* outside the grid")
@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_each_cell_takes_its_hat_function(seed):
    rng = np.random.default_rng(seed)
    coords, periods, shares = [], [], np.ones((20, 1))
    points = rng.integers(-40, 40, (20, rng.integers(1, 4))) / 4
    for x in points.T:
        cells = np.sort(rng.permutation(9)[: rng.integers(1, 5)])[
            :: rng.choice([1, -1])
        ]
        coords.append(cells)
        periods.append(rng.choice([None, 9.5]))
        order = cells.argsort()
        hats = [
            np.interp(x, cells[order], each[order], period=periods[-1])
            for each in np.eye(len(cells))
        ]
        shares = np.einsum("pi,jp->pij", shares, hats).reshape(20, -1)
    X, _ = align_samples([points], grid=Grid.from_coords(*coords, period=periods))
    assert_allclose(X[0], shares.sum(axis=0), atol=1e-12)


@pytest.mark.parametrize(
    "samples",
    [
        SETS,
        map(np.uint8, SETS),
        pd.Series(SETS),
        pl.Series([[list(point) for point in each] for each in SETS]),
        pa.array(SETS),
        [xr.DataArray(np.array(each)) for each in SETS],
        [xr.DataArray(x) for x in (frames(pd.DataFrame)[0], TABLE[::2][["y", "x"]])],
        [np.array(each, [("x", int), ("y", float)]) for each in SETS],
        frames(pl.DataFrame),
        frames(pa.table),
        [pa.Table.from_pandas(x) for _, x in TABLE.groupby("key")[["x", "y"]]],
        [frames(pd.DataFrame)[0], frames(pd.DataFrame)[1][["y", "x"]]],
        [SETS[0], frames(pd.DataFrame)[1].astype("Int64")],
        TABLE.groupby("key")[["x", "y"]],
        TABLE.drop(columns="w").groupby("key"),
        TABLE.drop(columns="w").groupby("key", as_index=False),
        pl.from_pandas(TABLE)
        .drop("w")
        .sort("key")
        .partition_by("key", include_key=False),
    ],
)
def test_points_in_any_container(samples):
    X, grid = align_samples(samples)
    assert grid == Grid.from_coords([0, 1, 2], [5, 7])
    assert_array_equal(X, COUNTS)


def test_periods_are_groups():
    days = pd.to_datetime(["2020-01-03", "2020-01-01"] * 2 + ["2020-01-03"])
    table = TABLE[["x", "y"]].assign(day=days).sort_values("day")
    for groups in table.resample("D", on="day"), table.set_index("day").resample("D"):
        assert_array_equal(align_samples(groups)[0], [COUNTS[0], [0] * 6, COUNTS[1]])


def test_sets_that_may_be_misread():
    x = np.arange(5.0)
    with pytest.warns(UserWarning, match=r"2 point\(s\) on 5 axes.*transpose"):
        align_samples([(x, x), (x, x + 1)])
    assert align_samples([pd.DataFrame([x, x])])[1].ndim == 5
    with pytest.warns(UserWarning, match="'index' of .* row labels.* an axis"):
        align_samples([TABLE[["x"]].reset_index()])


def test_an_index_means_nothing():
    observed = pd.Series([20, 30, 40] * 2)
    assert distance([observed[:3], observed[3:]]) == 0
    groups = TABLE.groupby("key")
    X, _ = align_samples(groups["x"], weights=groups["w"])
    assert_array_equal(X, [[1, 0, 3], [4, 2, 0]])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (pd.to_datetime(["2020-02-28", "2020-03-01"]), 48),
        (pd.date_range("2021-03-28", periods=2, tz="Europe/Paris"), 23),
        (pd.to_timedelta(["1h", "3h"]), 2),
        (pd.Categorical(["S", "L"], ["S", "M", "L"], ordered=True), 2),
        ([False, True], 1),
    ],
)
def test_values_of_other_kinds(values, expected):
    column = pd.Series(values)
    for each in column, column.array, pd.Index(column):
        assert distance([each[:1], each[1:]], time_unit="h") == expected
    table = pd.DataFrame({"t": column, "x": 0.5})
    assert distance([table[:1], table[1:]], time_unit="h") == expected


def test_an_empty_set_gives_an_empty_row():
    X, _ = align_samples([[], *SETS, np.empty((0, 2)), TABLE[:0][["x", "y"]]])
    assert_array_equal(X, [[0] * 6, *COUNTS, [0] * 6, [0] * 6])
    X, _ = align_samples([[], [1, 2]], weights=[[], [3, 4]])
    assert_array_equal(X, [[0, 0], [3, 4]])
    assert_array_equal(align_samples([[]], grid=(2, 2))[0], [[0] * 4])


def test_mass_outside_goes_to_the_edge():
    grid = Grid.from_edges(np.linspace(0, 0.3, 4))
    assert_allclose(align_samples([[0, 0.3]], grid=grid)[0], [[1, 0, 1]])
    with pytest.warns(UserWarning, match=r"75% of the mass of samples\[1\]") as caught:
        X, found = align_samples([[0], [0, 1e300]], weights=[[1], [1, 3]], grid=grid)
    assert [warning.filename for warning in caught] == [__file__]
    assert found is grid
    assert_array_equal(X, [[1, 0, 0], [1, 0, 3]])


@pytest.mark.parametrize(
    ("longitudes", "at", "expected"),
    [
        ([170, 180, -170], -175, [0, 0.5, 0.5]),
        ([170, 180, -170], 526, [1, 0, 0]),
        ([-170, 180, 170], -185, [0, 0.5, 0.5]),
        ([0, 120, 240], -30, [0.75, 0, 0.25]),
        ([0, 180, 360], -45, [0, 0.25, 0.75]),
    ],
)
def test_longitudes_wrap_on_a_sphere(longitudes, at, expected):
    grid = Grid.on_sphere([10, 20], longitudes)
    for points in [(20, at)], pd.DataFrame({"Longitude": [at], "Latitude": [20]}):
        assert_allclose(align_samples([points], grid=grid)[0], [[0, 0, 0, *expected]])


def test_a_long_axis_gives_sparse_rows():
    X, _ = align_samples([[0.5], [], [99_999, 7]], grid=(100_000,))
    assert isinstance(X, sparse.csr_array)
    assert X.indptr.tolist() == [0, 2, 2, 4]
    assert (X.indices.tolist(), X.data.tolist()) == (
        [0, 1, 7, 99_999],
        [0.5, 0.5, 1, 1],
    )


def test_many_points_need_little_memory():
    points = np.random.default_rng(0).random((10**6, 2), np.float32)
    tracemalloc.start()
    X, _ = align_samples([points])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < points.nbytes / 2
    assert X.sum() == pytest.approx(10**6)


@pytest.mark.parametrize(
    ("samples", "options", "error", "message"),
    [
        ([[1], [2, np.nan]], {}, ValueError, r"samples\[1\] is missing or infinite"),
        ([[(1, np.inf)]], {"grid": (2, 2)}, ValueError, "infinite"),
        ([[1, None]], {}, ValueError, "missing"),
        ([pd.Series([1, None], dtype="Int64")], {}, ValueError, "missing"),
        ([np.ma.masked_equal([1, 2], 2)], {}, ValueError, "Masked"),
        ([[1j]], {}, ValueError, "not positions"),
        ([np.ones(1, "m8[M]")], {"time_unit": "D"}, ValueError, "no fixed length"),
        ([[2**60]], {}, ValueError, "too large"),
        ([[(-1e308, 0), (0, 0), (1e308, 0)]], {"bins": 2}, ValueError, "overflows"),
        ([TABLE], {}, ValueError, "column 'key'"),
        ([[1], SETS[0]], {}, ValueError, "differ in dimension"),
        ([[(1, 2), (3,)]], {}, ValueError, "differ in their length"),
        ([TABLE[["x", "y"]], TABLE[["x", "w"]]], {}, ValueError, "Rename"),
        ([TABLE[["x", "x"]]], {}, ValueError, "repeat"),
        (SETS, {"grid": (4,)}, ValueError, "grid has 1 axes"),
        ([1, 2, 3], {}, ValueError, r"\[x\] for a single one"),
        ([np.ones((2, 2, 2))], {}, ValueError, "n_points"),
        ([[], []], {}, ValueError, "every set is empty"),
        (TABLE, {}, TypeError, "groupby"),
        (pl.from_pandas(TABLE).group_by("key"), {}, TypeError, "partition_by"),
        ([{1: 2}], {}, TypeError, "align_histograms"),
        ([[1, 2]], {"weights": [[1, -1]]}, ValueError, "cannot be negative"),
        ([[1, 2]], {"weights": [[1, np.nan]]}, ValueError, "NaN"),
        ([[1, 2]], {"weights": [[1]]}, ValueError, "each of the 2 observations"),
        ([[1, 2]], {"weights": [1, 1]}, ValueError, "each of the 1 sets"),
        (
            TABLE[:4].groupby("key")["x"],
            {"weights": TABLE[:4].groupby("key", sort=False)["w"]},
            ValueError,
            "Group 0 is a in samples but b in weights",
        ),
        ([np.ones((2, 100))], {}, ValueError, "np.transpose"),
        ([[1, 1]], {"weights": [[1e308] * 2]}, ValueError, "overflow"),
        (SETS, {"bins": 1}, ValueError, "bins must be"),
        (SETS, {"bins": [0, 1, 2]}, ValueError, "from_edges"),
        ([pd.to_datetime(["2020"])], {}, ValueError, "time_unit"),
        ([pd.to_datetime(["2020"])], {"grid": (2,)}, ValueError, "no origin"),
        ([np.arange(900).reshape(100, 9)], {}, MemoryError, "Lower bins"),
        (SETS, {"grid": (10**7, 10**7)}, MemoryError, "coarser grid"),
        ([[1]], {"grid": (10**14,)}, MemoryError, "coarser grid"),
    ],
)
def test_bad_samples(samples, options, error, message):
    with pytest.raises(error, match=message):
        align_samples(samples, **options)


def ragged(rng, n):
    y = np.arange(n) % 2
    return [rng.normal(3 + 4 * k, 0.5, (rng.integers(5, 30), 2)) for k in y], y


def test_a_pipeline_takes_new_sets():
    rng, grid = np.random.default_rng(0), Grid((6, 6), 2)
    (sets, y), (new, new_y) = ragged(rng, 12), ragged(rng, 4)
    aligner = GridAligner(grid, input="samples")
    model = make_pipeline(aligner, WassersteinKMedoids(2, grid=grid, init=[0, 1]))
    for each in (
        model.fit(sets),
        pickle.loads(pickle.dumps(model)),
        clone(model).fit(sets),
    ):
        assert_array_equal(each.predict(new), new_y)

    model = make_pipeline(
        aligner,
        WassersteinTransformer(grid=grid),
        KNeighborsClassifier(1, metric="precomputed"),
    )
    assert cross_val_score(model, sets, y, cv=2).min() == 1
    search = GridSearchCV(model, {"gridaligner__grid": [grid, Grid((6, 6), 1.9)]}, cv=2)
    assert search.fit(sets, y).score(new, new_y) == 1


@pytest.mark.parametrize("between", [[], [DensityNormalizer()]])
@pytest.mark.parametrize(
    ("grid", "sets", "expected"),
    [
        (Grid((4, 4)), [[(1, 1)], [(2, 1)]], 1),
        (Grid.from_coords([0, 1, 50]), [[0], [50]], 50),
        (Grid(24, periodic=True), [[0], [23]], 1),
    ],
)
def test_a_later_step_that_lacks_the_grid_says_so(grid, sets, expected, between):
    steps = GridAligner(grid, input="samples"), *between
    with pytest.warns(UserWarning, match="aligner's grid=") as caught:
        make_pipeline(*steps, WassersteinTransformer()).fit_transform(sets)
    assert len(caught) == 1
    model = make_pipeline(*steps, WassersteinTransformer(grid=grid, tol=0))
    assert model.fit_transform(sets)[0, 1] == expected


def test_cells_that_are_one_apart_need_no_grid():
    X = GridAligner(Grid.from_coords([3, 4, 5]), input="samples").transform([[3], [5]])
    assert pairwise_w1_distances(X)[0, 1] == 2


def test_the_aligner_remembers_the_order_of_named_axes():
    grid = Grid((9, 9))
    for kind, data, turned in [
        ("samples", TABLE[["x", "y"]], TABLE[["y", "x"]]),
        ("histograms", *(TABLE.value_counts(list(x)) for x in ("xy", "yx"))),
    ]:
        aligner = GridAligner(grid, input=kind)
        expected = aligner.transform([data])
        assert_array_equal(aligner.fit_transform([data]), expected)
        assert aligner.axis_names_ == ("x", "y")
        assert_array_equal(aligner.transform([turned]), expected)
    with pytest.raises(ValueError, match="in fit"):
        aligner.transform([TABLE.value_counts(["x", "w"])])


def test_the_aligner_names_its_output_and_checks_its_parameters():
    frame = GridAligner((2,)).set_output(transform="pandas").fit_transform([{0.5: 2}])
    assert frame.to_dict("list") == {"gridaligner0": [1], "gridaligner1": [1]}
    with pytest.raises(ValueError, match="input must be"):
        GridAligner((2,), input="points").fit([[1]])
    with pytest.raises(ValueError, match="shape"):
        GridAligner(None).fit([{1: 1}])
