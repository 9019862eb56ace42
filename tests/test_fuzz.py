"""Whatever goes in, a right value or a clear error comes out.

For a long run on fresh examples, set SKLEARN_FS1_FUZZ to their number per test.
"""

import datetime
import os
import traceback
import warnings
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays, scalar_dtypes
from numpy.testing import assert_allclose, assert_array_equal
from references import exact_w1
from scipy import sparse

import sklearn_fs1 as fs1
from sklearn_fs1 import Grid

N_FRESH = int(os.environ.get("SKLEARN_FS1_FUZZ", 0))
fuzz = settings(
    max_examples=N_FRESH or 40,
    derandomize=not N_FRESH,
    suppress_health_check=list(HealthCheck),
)


@dataclass
class Problem:
    X: np.ndarray
    grid: Grid
    options: dict

    @property
    def penalty(self):
        return self.options["mass_penalty"]

    def masses(self):
        rows = self.X.reshape(len(self.X), -1)
        return rows if self.penalty else rows / rows.sum(axis=1, keepdims=True)

    def costs(self):
        total = 0
        points = np.meshgrid(*self.grid.coords, indexing="ij")
        for x, period in zip(points, self.grid.periods, strict=True):
            length = abs(x.reshape(-1, 1) - x.ravel())
            total = total + np.minimum(length, (period or np.inf) - length)
        return total

    def exact(self, i, j):
        return exact_w1(self.X[i], self.X[j], self.grid, self.penalty)

    def slack(self):
        """Return the rounding error of a linear program, and of scaling the masses."""
        length = max(self.penalty or 0, self.costs().max())
        return 1e-9 * length * abs(self.masses()).sum(axis=1).max()

    def assert_right(self, value, i, j):
        tol = 0 if self.options.get("epsilon") == 0 else self.options["tol"]
        assert_allclose(value, self.exact(i, j), rtol=tol, atol=self.slack())


@st.composite
def grids(draw):
    shape = draw(
        array_shapes(max_dims=1, max_side=20) | array_shapes(max_dims=3, max_side=3)
    )
    coords, periods = [], []
    scale = draw(st.sampled_from([1.0, 0.1, 1e-30, 1e30]))
    for n in shape:
        gap = st.sampled_from([1, 1, 0.01, 0.7, 30])
        gaps = scale * draw(arrays(float, n, elements=gap))
        coords.append(draw(st.sampled_from([1, -1])) * (gaps.cumsum() - gaps[0]))
        periods.append(draw(st.sampled_from([None, gaps.sum()])))
    return Grid.from_coords(*coords, period=periods), scale


@st.composite
def problems(draw, epsilons=("auto", 0)):
    grid, scale = draw(grids())
    penalty = draw(
        st.none() | st.sampled_from([0.004, 0.5, 1.3, 1e3]).map(scale.__mul__)
    )
    low = -9 if penalty else 0
    whole, real = st.integers(low, 9), st.floats(low, 9, width=32)
    shape = draw(st.integers(2, 4)), *grid.shape
    X = draw(arrays(float, shape, elements=draw(st.sampled_from([whole, real]))))
    if not penalty:
        rows = X.reshape(len(X), -1)
        rows[~rows.any(axis=1), draw(st.integers(0, grid.n_cells - 1))] = 1
    X *= draw(st.sampled_from([1, 1e-200, 1e200]))
    options = {"tol": draw(st.sampled_from([1e-3, 0.1, 0])), "mass_penalty": penalty}
    if epsilons:
        options["epsilon"] = draw(st.sampled_from(epsilons))
    return Problem(X, grid, options)


def flat(X):
    return X.reshape(len(X), -1)


containers = st.sampled_from(
    [
        np.array,
        np.asfortranarray,
        np.ndarray.tolist,
        np.ma.array,
        xr.DataArray,
        lambda X: X.astype(object),
        lambda X: X.astype(">f8")[:, None],
        lambda X: pd.Series(list(X)),
        lambda X: pd.DataFrame(flat(X)),
        lambda X: pl.DataFrame(flat(X), orient="row"),
        lambda X: sparse.csr_array(flat(X)),
        lambda X: sparse.coo_matrix(flat(X)),
        lambda X: list(sparse.csr_matrix(flat(X))),
    ]
)


@fuzz
@given(problems(), containers)
def test_distances(problem, contain):
    X, options = problem.X, {"grid": problem.grid, **problem.options}
    matrix = fs1.pairwise_w1_distances(contain(X), **options)
    problem.assert_right(matrix[0, 1], 0, 1)
    assert_array_equal(matrix, matrix.T)
    assert not matrix.diagonal().any()

    paired = fs1.paired_w1_distances(contain(X[1:]), contain(X[:-1]), **options)
    assert_array_equal(paired, matrix.diagonal(1))
    single = fs1.w1_distance(X[0], X[1], **options)
    assert_allclose(single, matrix[0, 1], rtol=1e-7, atol=problem.slack())


@fuzz
@given(problems(), containers, st.floats(0, 1))
def test_estimators(problem, contain, share):
    X, options = contain(problem.X), {"grid": problem.grid, **problem.options}
    matrix = fs1.WassersteinTransformer(**options).fit(X).transform(X)
    problem.assert_right(matrix[-1, 0], -1, 0)

    search = fs1.WassersteinNeighborsTransformer(2, **options).fit(X)
    assert_array_equal(search.kneighbors(X)[0], np.sort(matrix)[:, :2])
    radius = np.quantile(matrix, share, method="nearest")
    for row, within in zip(matrix, search.radius_neighbors(X, radius)[1], strict=True):
        assert sorted(within) == np.flatnonzero(row <= radius).tolist()

    inertia = fs1.WassersteinKMedoids(1, random_state=0, **options).fit(X).inertia_
    assert_allclose(inertia, matrix.sum(axis=0).min(), atol=problem.slack())


@fuzz
@given(problems(epsilons=()))
def test_solutions(problem):
    result = fs1.w1_solve(*problem.X[:2], grid=problem.grid, **problem.options)
    problem.assert_right(result.value, 0, 1)
    exact, slack = problem.exact(0, 1), problem.slack()
    assert result.lower - slack <= exact <= result.upper + slack

    f, costs = result.potential.ravel(), problem.costs()
    rounding = 1e-12 * max(costs.max(), problem.penalty or 0)
    assert (f[:, None] - f <= costs + rounding).all()
    u, v = problem.masses()[:2]
    assert_allclose(f @ (u - v), result.lower, atol=slack)


@fuzz
@given(problems(epsilons=()), containers)
def test_gradients(problem, contain):
    X, Y = problem.X[:1], problem.X[1:2]
    found = fs1.paired_w1_gradients(
        contain(X), contain(Y), grid=problem.grid, **problem.options
    )
    problem.assert_right(found.distances[0], 0, 1)
    # Euler's theorem: scaling both scales the distance with a penalty, and else not.
    growth = flat(found.X)[0] @ X.ravel() + flat(found.Y)[0] @ Y.ravel()
    expected = problem.exact(0, 1) if problem.penalty else 0
    assert_allclose(growth, expected, 2 * problem.options["tol"], problem.slack())


ODD_ITEMS = [None, "1", b"", 1j, 10**400, {}, pd.NA, np.ma.masked, datetime.date.min]
numbers = st.integers(-1, 3) | st.floats()
items = numbers | st.booleans() | st.sampled_from(ODD_ITEMS)
labels = st.sampled_from(
    [
        numbers,
        st.integers(),
        st.text("1a.", max_size=2),
        st.dates(),
        st.timedeltas(datetime.timedelta(-9), datetime.timedelta(9)),
        st.tuples(numbers, numbers),
        st.sampled_from([None, 1, "a", pd.NaT, pd.Interval(0, 1), pd.Period("2020")]),
    ]
)
small_shapes = array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=3)
matrices = arrays(
    float,
    array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=3),
    elements=numbers,
)
mappings = labels.flatmap(
    lambda keys: st.dictionaries(keys, st.integers(0, 3), max_size=3)
)
series = mappings.map(
    lambda d: pd.Series(
        d.values(), pd.Index(list(d), object, tupleize_cols=False), float
    )
)
histograms = st.one_of(
    st.recursive(items, lambda inner: st.lists(inner, max_size=3), max_leaves=9),
    arrays(scalar_dtypes(), small_shapes),
    arrays(float, small_shapes, elements=numbers).map(xr.DataArray),
    matrices,
    matrices.map(np.ma.masked_invalid),
    matrices.map(pd.DataFrame),
    matrices.filter(np.size).map(sparse.coo_array),
    mappings,
    series,
    series.map(lambda s: s.to_frame().T),
)
data = histograms | st.tuples(histograms, histograms) | histograms.map(lambda h: [h, h])
odd_options = st.dictionaries(
    st.sampled_from(
        ["grid", "epsilon", "tol", "max_iter", "mass_penalty", "cancel_shared"]
    ),
    items | st.lists(st.integers(-1, 3), max_size=3),
    max_size=2,
)


@contextmanager
def clear_errors_only():
    """Let pass our own warnings, and errors that we or scikit-learn worded."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            yield
        except (ValueError, TypeError) as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            is_worded = last.line.startswith("raise")
            libraries = {"sklearn_fs1", "sklearn", "narwhals"}
            if not (is_worded and libraries & set(Path(last.filename).parts)):
                raise


def assert_distances(values):
    assert (np.isfinite(values) & (np.asarray(values) >= 0)).all()


@fuzz
@given(data, data, odd_options)
def test_any_data(u, v, options):
    for first, second in (u, v), (u, u):
        for function in fs1.w1_distance, fs1.pairwise_w1_distances:
            with clear_errors_only():
                assert_distances(function(first, second, **options))
        with clear_errors_only():
            fitted = fs1.WassersteinTransformer(**options).fit(first)
            assert_distances(fitted.transform(second))
    with clear_errors_only():
        assert_allclose(flat(fs1.DensityNormalizer().fit_transform(u)).sum(axis=1), 1)
    with clear_errors_only():
        assert_distances(
            fs1.WassersteinKMedoids(1, metric="precomputed").fit(u).labels_
        )


@fuzz
@given(problems(epsilons=()), odd_options)
def test_any_options(problem, options):
    options = {"grid": problem.grid, **problem.options, **options}
    with clear_errors_only():
        assert_distances(fs1.pairwise_w1_distances(problem.X, **options))


@fuzz
@given(st.lists(mappings | series, max_size=3) | data, st.sampled_from(["D", None, 1]))
def test_any_labels(histograms, time_unit):
    with clear_errors_only():
        X, grid = fs1.align_histograms(histograms, time_unit=time_unit)
        assert X.shape == (len(histograms), grid.n_cells)
        if all(isinstance(each, dict) for each in histograms):
            totals = [sum(each.values()) for each in histograms]
            assert_array_equal(X.sum(axis=1), totals)


@fuzz
@given(st.lists(data, max_size=2) | data, st.sampled_from([None, (3,), (2, 2)]))
def test_any_sets(sets, grid):
    for align in fs1.align_samples, fs1.align_histograms:
        with clear_errors_only():
            X, found = align(sets, grid=grid, time_unit="D")
            assert X.shape[1] == found.n_cells
            assert np.isfinite(X.data if sparse.issparse(X) else X).all()


@fuzz
@given(data, items | st.lists(items, max_size=2))
def test_any_grid(positions, option):
    for make in [
        lambda: Grid(positions, periodic=option),
        lambda: Grid((2, 2), option, periodic=True),
        lambda: Grid.from_coords(positions),
        lambda: Grid.from_coords([0, 1], period=option),
        lambda: Grid.from_edges(positions, periodic=True),
    ]:
        with clear_errors_only():
            assert min(make().closing_gaps) > 0
