import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_fs1 import Grid, paired_w1_distances, pairwise_w1_distances, w1_distance
from sklearn_fs1._input._histograms import check_collection, check_pair
from sklearn_fs1._input._options import resolve_options

COUNTS = np.array([[200, 200, 0, 0, 7, 1], [0, 0, 200, 200, 0, 3], [1, 2, 3, 4, 5, 6]])
MASSES = COUNTS / COUNTS.sum(axis=1, keepdims=True)
NAMES = list("abcdef")


def unaligned(X):
    return np.frombuffer(b"." + X.astype(float).tobytes(), offset=1).reshape(X.shape)


def read_only(X):
    X = X.astype(float)
    X.flags.writeable = False
    return X


@pytest.mark.parametrize(
    "convert",
    [
        *(np.dtype(code).type for code in ("u1", "i2", "u8", "f2", "f4", "g")),
        lambda X: X.astype(">f8"),
        lambda X: X.astype(object),
        lambda X: X.tolist(),
        lambda X: [[Decimal(x) for x in row] for row in X.tolist()],
        lambda X: np.asfortranarray(X.reshape(3, 2, 3), dtype=float),
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        lambda X: sparse.csr_matrix(X).todense(),
        lambda X: pd.DataFrame(X).astype({0: "Int64", 1: "Float32"}),
        lambda X: pl.DataFrame(X, schema=NAMES),
        lambda X: X.reshape(3, 1, 2, 3, 1),
        lambda X: X.reshape(3, 6, 1),
        lambda X: [list(row) for row in np.ma.array(X)],
        lambda X: pd.Series(list(X), index=[7, 1, 3]),
        lambda X: pd.Series(X.tolist()),
        lambda X: pl.Series(X.tolist()),
        lambda X: pa.array(X.tolist()),
        lambda X: pa.table(list(X.T), names=NAMES),
        lambda X: [sparse.coo_array(row.reshape(2, 3)) for row in X],
        lambda X: list(sparse.csr_matrix(X)),
        lambda X: [sparse.csr_matrix(X[0]), X[1:2], X[2:]],
        unaligned,
        read_only,
        np.ma.array,
        pd.DataFrame,
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.coo_array,
        sparse.lil_matrix,
        sparse.dok_array,
    ],
)
def test_any_container_gives_the_bits_of_a_float64_copy(convert):
    rows, _ = check_collection(convert(COUNTS), (2, 3))
    assert rows.flags.c_contiguous
    assert_allclose(rows, MASSES, rtol=1e-15)
    assert_array_equal(rows, check_collection(COUNTS.astype(float), (2, 3))[0])


@pytest.mark.parametrize(
    "convert", [list, tuple, np.uint8, pd.Series, pl.Series, sparse.csr_matrix]
)
def test_single_histograms(convert):
    u, v = [200, 200, 0, 0], [0, 0, 200, 200]
    assert w1_distance(convert(u), convert(v)) == 2
    assert w1_distance(u, convert(v)) == 2


def test_values_are_masses_not_samples():
    assert w1_distance([3, 1, 0, 0], [0, 0, 1, 3]) == 2.5
    assert w1_distance([True, False, False], [False, True, True]) == 1.5


def test_duplicate_sparse_entries_do_not_wrap_around():
    u = sparse.coo_matrix((np.uint8([200, 200, 100]), ([0, 0, 0], [0, 0, 1])))
    assert w1_distance(u, [1, 0]) == pytest.approx(0.2)


def test_a_repeated_true_counts_once():
    u = sparse.coo_matrix(([True] * 3, ([0, 0, 0], [0, 0, 1])))
    assert w1_distance(u, [1, 0]) == pairwise_w1_distances(u, [[1, 0]]) == 0.5


@pytest.mark.parametrize("grid", [None, (2, 3), (1, 2, 3)])
@pytest.mark.parametrize("shape", [(1, 2, 3), (2, 1, 3, 1)])
def test_axes_of_length_one_are_no_obstacle(shape, grid):
    images = COUNTS.reshape(3, 2, 3)
    padded = images.reshape(3, *shape)
    assert w1_distance(padded[0], images[1], grid=grid) == w1_distance(*images[:2])
    actual = pairwise_w1_distances(images, padded, grid=grid)
    assert_array_equal(actual, pairwise_w1_distances(images))


def test_frames_of_one_column_are_single_histograms():
    frame = pd.DataFrame(COUNTS.T)
    assert w1_distance(frame[[0]], frame[[1]], grid=Grid(6)) == w1_distance(*COUNTS[:2])


def sum_by_halves(x):
    if len(x) <= 32:
        return np.cumsum(x)[-1]
    return sum_by_halves(x[: len(x) // 2]) + sum_by_halves(x[len(x) // 2 :])


@pytest.mark.parametrize("n_cells", [1, 2, 31, 33, 64, 1001])
def test_dense_and_sparse_rows_scale_to_the_same_bits(n_cells):
    rng = np.random.default_rng(n_cells)
    X = rng.random((9, n_cells)) * (rng.random((9, n_cells)) < rng.random((9, 1)))
    X[:, -1] = 0.3
    X[0, :-1] *= -0.0
    expected = [x / sum_by_halves(x) for x in X / X.max(axis=1, keepdims=True)]
    assert_array_equal(check_collection(X, None)[0], expected)
    rows, _ = check_collection(sparse.csc_array(X), None, keep_sparse=True)
    assert_array_equal(rows.toarray(), expected)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_empty_rows_may_count_as_uniform(container):
    X = container([[0, 0, 0], [1, 0, 0], [0, 0, 0]])
    with pytest.warns(UserWarning, match="rows 0, 2 of X"):
        assert_allclose(pairwise_w1_distances(X, on_empty="warn")[1], [1, 0, 1])
    with pytest.warns(UserWarning, match="rows 0, 2 of Y"):
        assert_allclose(paired_w1_distances(np.eye(3), X, on_empty="warn"), 1)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("value", "penalty", "message"),
    [(np.nan, 1, "NaN"), (1e308, 1e-9, "Sums .* overflow"), (1e200, 1e200, "overflow")],
)
def test_signed_rows_must_stay_finite(container, value, penalty, message):
    X = container([[value, -value], [0, 0]])
    with pytest.raises(ValueError, match=message):
        pairwise_w1_distances(X, mass_penalty=penalty)
    with pytest.raises(ValueError, match=message):
        w1_distance(X[[1]], X[[0]], mass_penalty=penalty)


def test_the_callers_data_is_untouched(tmp_path):
    X = np.memmap(tmp_path / "X", dtype=float, mode="w+", shape=COUNTS.shape)
    X[:] = COUNTS
    assert pairwise_w1_distances(X)[0, 1] == w1_distance(X[0], X[1]) > 0
    assert_array_equal(X, COUNTS)


@pytest.mark.parametrize("scale", [8e305, 1e-310])
def test_extreme_masses(scale):
    assert_allclose(check_collection(COUNTS * scale, None)[0], MASSES, rtol=1e-13)


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=3, max_side=20),
        elements=st.floats(5e-324, 1e308),
    )
)
def test_a_row_scales_alike_alone_and_in_a_collection(X):
    rows, grid = check_collection(X, None)
    first, last, pair_grid = check_pair(X[0], X[-1], None)
    assert grid == pair_grid == Grid(X.shape[1:])
    assert_array_equal([first, last], rows[[0, -1]])
    assert_allclose(rows.sum(axis=1), 1, rtol=1e-14)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-0.1, "Negative .* {}.*DensityNormalizer"),
        (np.nan, "NaN or infinity in {}"),
        (np.inf, "NaN or infinity in {}"),
        (-np.inf, "NaN or infinity in {}"),
        (None, "Missing value in {}"),
        ("1", "{} is '1', not a number"),
    ],
)
def test_a_bad_value_is_located(value, message):
    X = np.ones((5, 4)).tolist()
    X[3][2] = value
    with pytest.raises(ValueError, match=message.format("row 3, column 2 of Y")):
        pairwise_w1_distances(np.ones((2, 4)), X)
    with pytest.raises(ValueError, match=message.format("entry 2 of v")):
        w1_distance(X[0], X[3])


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_a_bad_pixel_is_located(dtype):
    X = np.ones((5, 2, 3), dtype)
    X[3, 1, 2] = np.inf
    with pytest.raises(ValueError, match=r"row 3, cell \(1, 2\) of X"):
        pairwise_w1_distances(X)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (COUNTS + 0j, "Complex"),
        (sparse.csr_array(COUNTS + 1j), "Complex"),
        (np.array([[1, 2j]], dtype=object), "Complex .* column 1"),
        (np.ma.masked_equal(COUNTS, 7), "Masked value in row 0, column 4"),
        (list(np.ma.masked_equal(COUNTS, 7)), "Masked value in row 0, column 4"),
        (COUNTS.astype("m8[s]"), "real numbers"),
        ([[1, 2], [3]], "not a rectangular array"),
        ([[10**400]], "too large"),
        ([1, 2], "one histogram per row"),
        (np.ones((0, 3)), "0 sample"),
        (np.ones((3, 0)), "0 feature"),
        ([[1, 1], [0, 0], [0, 0]], "No mass in rows 1, 2 of X"),
        (np.zeros((25, 2)), "8, 9 and 15 more"),
        (pd.DataFrame({"n": [1], "name": ["Ohio"]}), "column 'name' of X is 'Ohio'"),
        (pl.DataFrame({"n": [1], "name": ["Ohio"]}), "column 'name' of X is 'Ohio'"),
        (
            pd.DataFrame({"a": [1, 2], "b": [1, None]}, dtype="Int64"),
            "row 1, column 'b'",
        ),
        (pl.DataFrame({"a": [1, 2], "b": [1, None]}), "row 1, column 'b'"),
        (pd.DataFrame({"n": [1], "day": pd.to_datetime(["2020"])}), "'day'"),
        (pl.DataFrame({"n": [1], "day": [datetime.date(2020, 1, 1)]}), "'day'"),
    ],
)
def test_bad_collections(X, message):
    with pytest.raises(ValueError, match=message):
        pairwise_w1_distances(X)


@pytest.mark.parametrize(
    ("u", "v", "grid", "message"),
    [
        ((4, 6), (6, 4), None, r"\(4, 6\) and \(6, 4\)"),
        ((4, 6), (24,), None, r"\(4, 6\) and \(24,\)"),
        ((4, 6), (6, 4), (4, 6), r"\(6, 4\).*\(4, 6\). Is it transposed"),
        ((25,), (24,), (4, 6), r"\(25,\).*\(4, 6\)"),
        ((4,), (4,), "4", "positive integers"),
    ],
)
def test_shapes_must_fit(u, v, grid, message):
    with pytest.raises(ValueError, match=message):
        w1_distance(np.ones(u), np.ones(v), grid=grid)
    with pytest.raises(ValueError, match=message):
        paired_w1_distances(np.ones((2, *u)), np.ones((2, *v)), grid=grid)


@pytest.mark.parametrize(
    ("u", "v", "message"),
    [
        (1, 2, "one or more cells"),
        ([], [], "one or more cells"),
        ([0, 0], [1, 1], "No mass in u"),
        ([1, 1], [0, 0], "No mass in v"),
    ],
)
def test_bad_pairs(u, v, message):
    with pytest.raises(ValueError, match=message):
        w1_distance(u, v)


@pytest.mark.parametrize("columns", [NAMES, range(6)])
def test_frames_must_have_the_same_columns(columns):
    X = pd.DataFrame(COUNTS, columns=columns)
    assert not paired_w1_distances(X, X.copy()).any()
    with pytest.raises(ValueError, match=r"Column 0 is .* same order"):
        pairwise_w1_distances(X, X.iloc[:, ::-1])


def test_named_series_must_have_the_same_order():
    u = pd.Series(COUNTS[0], index=NAMES)
    with pytest.raises(ValueError, match="'a' in u but 'f' in v"):
        w1_distance(u, u.iloc[::-1])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("epsilon", [-1, np.nan, np.inf, "small", None, True, [1], np.ones(2)]),
        ("cancel_shared", ["no", 1, None]),
        ("tol", [-1e-3, 1, np.nan, "0.1"]),
        ("max_iter", [0, 10_000.0, True, None]),
        ("mass_penalty", [0, -1, np.nan, np.inf, "1", True]),
        ("on_empty", ["ignore", None]),
        ("n_jobs", [0, 1.5, "2"]),
        ("verbose", ["yes", None]),
    ],
)
def test_bad_options(name, values):
    pairwise_w1_distances(COUNTS)  # A cached True or 10_000 must not vouch for others.
    for value in values:
        with pytest.raises(ValueError, match=f"^{name} must be"):
            pairwise_w1_distances(COUNTS, **{name: value})


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        (Grid(5), 0),
        (Grid((1, 5, 1)), 0),
        (Grid((3, 3)), 1 / 8),
        (Grid((3, 1, 3), spacing=(4, 0.01, 2)), 2 / 8),
        (Grid.from_coords([0, 0.1, 4.1, 104.1], [0, 6]), 4 / 8),
    ],
)
def test_automatic_epsilon(grid, expected):
    options = resolve_options(grid, "auto", True, 1e-3, 10)
    assert options.epsilon == pytest.approx(expected)


@pytest.mark.parametrize("name", ["epsilon", "mass_penalty", "grid"])
def test_an_integer_too_large_for_a_float_is_refused(name):
    with pytest.raises(ValueError, match=name):
        w1_distance([1, 0], [0, 1], **{name: 10**400})
