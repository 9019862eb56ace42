"""Labels that contradict a reading by position never pass in silence."""

import pickle

import boost_histogram as bh
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from sklearn_fs1 import (
    DensityNormalizer,
    Grid,
    TransportDisplay,
    WassersteinKMedoids,
    WassersteinTransformer,
    align_histograms,
    paired_w1_distances,
    pairwise_w1_distances,
    sinkhorn,
    w1_bounds,
    w1_distance,
)

U, V = [5.0, 1, 0, 2], [1.0, 1, 3, 2]
SAMPLES = np.random.default_rng(0).normal(size=300)
MAP = xr.DataArray(
    np.arange(9.0).reshape(3, 3) ** 2, {"lat": [10, 20, 30], "lon": [0.0, 0.1, 0.2]}
)
GREY = Image.fromarray(np.uint8([[0, 200, 7], [90, 3, 255]]))

# Every way in for two histograms.
DOORS = {
    "distance": w1_distance,
    "bounds": w1_bounds,
    "sinkhorn": lambda u, v: sinkhorn(u, v, epsilon=1).cost,
    "display": lambda u, v: TransportDisplay(u=u, v=v).v,
    "one list": lambda u, v: pairwise_w1_distances([u, v]),
    "two lists": lambda u, v: paired_w1_distances([u], (v,)),
    "fit": lambda u, v: WassersteinKMedoids(1).fit([u, v]).inertia_,
    "references": lambda u, v: WassersteinTransformer(references=[v]).fit_transform(
        [u]
    ),
    "pickled": lambda u, v: pickle.loads(
        pickle.dumps(WassersteinTransformer().fit([u]))
    ).transform([v]),
    "normalizer": lambda u, v: DensityNormalizer().fit_transform([u, v]),
}


def series(first, second=None):
    return pd.Series(U, first), pd.Series(V, first if second is None else second)


def binned(start, **traits):
    histogram = bh.Histogram(bh.axis.Regular(4, start, start + 4, **traits))
    histogram[...] = U
    return histogram


def dates(freq, **options):
    return pd.date_range("2021-03-26", periods=4, freq=freq, **options)


REORDERED = {
    "counts": [
        pd.Series(x).value_counts() for x in ([1, 1, 1, 2, 2, 3], [3, 3, 3, 2, 2, 1])
    ],
    "intervals": [
        pd.Series(pd.cut(x, range(-5, 9))).value_counts().sort_index(ascending=up)
        for x, up in ((SAMPLES, True), (SAMPLES + 3, False))
    ],
    "text": series(list("abcd"), list("dcba")),
    "dates": series(dates("D"), dates("D")[::-1]),
    "dimensions": (MAP, MAP.T),
    "unlabelled dimensions": (xr.DataArray(MAP.values), xr.DataArray(MAP.values).T),
    "stacked dimensions": (MAP.to_series(), MAP.T.to_series()),
    "latitude": (MAP, MAP[::-1]),
    "rows of a frame": (MAP.to_pandas(), MAP.to_pandas()[::-1]),
}
DIFFERENT = {
    "series": series([1.0, 2, 3, 4], [101.0, 102, 103, 104]),
    "named range": series(pd.RangeIndex(4, name="x"), pd.RangeIndex(1, 5, name="x")),
    "dates": series(dates("D"), dates("2D")),
    "maps": (MAP, MAP.assign_coords(lon=MAP.lon + 0.001)),
    "binned": (binned(0), binned(2)),
}
ALIKE = {
    "default": (pd.Series(U), pd.Series(V)[::-1]),
    "sliced": (pd.Series(U + V)[:4], pd.Series(V + U)[::2]),
    "falling": series([40, 30, 20, 10]),
    "rounded": series([0.3333, 0.6667, 1, 1.3333], np.arange(1, 5) / 3),
    "float32": (MAP, MAP.assign_coords(lon=MAP.lon.astype("f4"))),
    "months": series(dates("MS")),
    "ends of months": series(list(dates("MS") - pd.Timedelta(days=1))),
    "working days": series(dates("B")),
    "periods": series(dates("MS").to_period("M")),
    "summer time": series(dates("D", tz="Europe/Paris")),
    "text": series(list("dacb")),
    "pandas.cut": [pd.Series(pd.cut(SAMPLES, 100)).value_counts(sort=False)] * 2,
    "one row each": (pd.DataFrame([U], ["a"]), pd.DataFrame([V], ["b"])),
    "one side plain": (MAP, MAP.values.T),
    "binned": (binned(0), binned(0)),
    "grey": (GREY, GREY.rotate(180)),
}


@pytest.mark.filterwarnings("ignore:The labels of .* stack several axes")
@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("case", REORDERED)
def test_another_order_is_refused(case, door):
    with pytest.raises(ValueError, match="align_histograms"):
        DOORS[door](*REORDERED[case])


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("case", DIFFERENT)
def test_different_labels_warn_once(case, door):
    with pytest.warns(UserWarning, match="labels differ.*align_histograms") as caught:
        value = DOORS[door](*DIFFERENT[case])
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(value, DOORS[door](*map(np.asarray, DIFFERENT[case])))


@pytest.mark.parametrize("door", ["distance", "one list", "pickled"])
@pytest.mark.parametrize("case", ALIKE)
def test_labels_that_agree_change_nothing(case, door):
    plain = map(np.asarray, ALIKE[case])
    assert_array_equal(DOORS[door](*ALIKE[case]), DOORS[door](*plain))


@pytest.mark.parametrize(
    ("labels", "fault"),
    [
        ([1, 2, 22, 23], "unevenly spaced"),
        (["1", "2", "22", "23"], "unevenly spaced"),
        (pd.IntervalIndex.from_breaks([0, 1, 2, 5, 10]), "unevenly spaced"),
        (
            pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-09", "2021-01-01"]),
            "unevenly",
        ),
        ([2, 1, 3, 4], "not sorted"),
        (dates("MS").to_period("M") + np.array([0, 0, 0, 4]), "unevenly spaced"),
        ([1, 2, 3, np.nan], "not sorted"),
        (pd.CategoricalIndex(list("SLMX"), list("SMLX"), ordered=True), "not sorted"),
    ],
)
def test_without_a_grid_labels_must_be_evenly_spaced(labels, fault):
    frame = pd.DataFrame([U, V], columns=labels)
    for call in [
        lambda **grid: w1_distance(frame.iloc[0], frame.iloc[1], **grid),
        lambda **grid: pairwise_w1_distances(frame, frame, **grid)[0, 1],
        lambda **grid: WassersteinTransformer(**grid).fit_transform(frame)[0, 1],
    ]:
        with pytest.warns(UserWarning, match=f"{fault}.*align_histograms") as caught:
            assert call() == w1_distance(U, V)
        assert len(caught) == 1
        assert call(grid=Grid(4)) == w1_distance(U, V)


def test_repeated_labels_are_not_evenly_spaced():
    with pytest.warns(UserWarning, match="repeat"):
        w1_distance(*series([1, 1, 2, 3]))


def test_a_table_of_values_and_counts_is_no_image():
    u, v = (pl.Series(x).value_counts() for x in ([1, 1, 2], [2, 2, 1]))
    with pytest.warns(UserWarning, match="values and their counts"):
        w1_distance(u, v)
    X, grid = align_histograms([dict(u.rows()), dict(v.rows())])
    assert w1_distance(*X, grid=grid) == pytest.approx(1 / 3)


def test_a_circular_axis_needs_its_grid():
    with pytest.warns(UserWarning, match="lie on a circle"):
        w1_distance(binned(0, circular=True), V)


def test_labels_must_follow_the_order_of_the_grid():
    u = pd.Series(U, [9, 4, 1, 0])
    with pytest.warns(UserWarning, match="grid's positions in another order"):
        w1_distance(u, u, grid=Grid.from_coords([0, 1, 4, 9]))
    assert w1_distance(u, u, grid=Grid.from_coords(u.index)) == 0


def test_the_rows_of_a_collection_may_have_any_labels():
    stack = xr.concat([MAP, MAP**2, MAP + 9], "time").assign_coords(time=[5, 1, 70])
    assert_array_equal(
        paired_w1_distances(stack, stack[::-1]),
        paired_w1_distances(stack.values, stack.values[::-1]),
    )
    with pytest.raises(ValueError, match="dimensions"):
        pairwise_w1_distances(stack, stack.transpose("lat", "time", "lon"))


@pytest.mark.parametrize("door", ["distance", "one list", "normalizer"])
@pytest.mark.parametrize("mode", ["P", "RGB", "LA"])
def test_images_that_are_not_grey_warn(mode, door):
    image = GREY.quantize() if mode == "P" else GREY.convert(mode)
    with pytest.warns(UserWarning, match=f"mode '{mode}'.*convert") as caught:
        DOORS[door](image, image)
    assert len(caught) == 1
    assert w1_distance(GREY, image.convert("L")) == 0


@pytest.mark.parametrize("make", [pa.table, pa.record_batch, pl.DataFrame])
def test_tables_are_known_by_their_column_names(make):
    def table(rows, names="abcd"):
        columns = dict(zip(names, np.transpose(rows), strict=True))
        return make(pd.DataFrame(columns) if make is pa.record_batch else columns)

    fitted = WassersteinTransformer().fit(table([U] * 500))
    assert_allclose(fitted.transform(table([V])), w1_distance(U, V))
    assert fitted._column_labels == list("abcd")
    with pytest.raises(ValueError, match="order"):
        fitted.transform(table([V], "dcba"))


def test_weighted_histograms_count_and_profiles_do_not():
    axis = bh.axis.Regular(3, 0, 3)
    weighted = bh.Histogram(axis, storage=bh.storage.Weight())
    assert w1_distance(weighted.fill([0.5, 2.5], weight=[3, 1]), [1, 0, 0]) == 0.5
    with pytest.raises(ValueError, match="profile"):
        w1_distance(bh.Histogram(axis, storage=bh.storage.Mean()), [1, 0, 0])


def test_positions_beside_their_masses_are_not_taken_for_an_image_in_silence():
    tallies = [np.unique(x, return_counts=True) for x in ([1, 1, 2, 5], [2, 3, 5, 5])]
    with pytest.warns(UserWarning, match="positions beside their masses"):
        as_images = w1_distance(*tallies)
    with pytest.warns(UserWarning, match="positions beside their masses"):
        pairwise_w1_distances(tallies)
    assert w1_distance(*map(np.array, tallies)) == as_images
    X, grid = align_histograms([dict(zip(*each, strict=True)) for each in tallies])
    assert w1_distance(*X, grid=grid) == 1.5
