import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_fs1 import Grid, paired_w1_distances, paired_w1_gradients
from sklearn_fs1._engine import _blocks

GRIDS = [
    Grid(7),
    Grid.from_coords([9, 4, 3.3, 2, 0.1], period=10.25),
    Grid((3, 4), spacing=(1, 0.7)),
    Grid((3, 1, 2, 3), spacing=(1, 1, 0.7, 0.45), periodic=(True, False, False, True)),
]
each_grid = pytest.mark.parametrize("grid", GRIDS, ids=repr)
each_penalty = pytest.mark.parametrize("penalty", [None, 0.8, 30])


def some_pairs(grid, penalty, n_pairs=3):
    rng = np.random.default_rng(0)
    rows = rng.uniform(-1 if penalty else 0.1, 2, (2, n_pairs, *grid.shape))
    return rows * np.arange(1, n_pairs + 1).reshape(-1, *[1] * grid.ndim)


@each_grid
@each_penalty
def test_against_finite_differences(grid, penalty):
    X, Y = some_pairs(grid, penalty)
    options = {"grid": grid, "mass_penalty": penalty, "tol": 0}
    found = paired_w1_gradients(X, Y, **options)
    assert_allclose(found.distances, paired_w1_distances(X, Y, **options), rtol=1e-12)
    for gradient, moved, fixed in [(found.X, X, Y), (found.Y, Y, X)]:
        assert gradient.shape == moved.shape
        for cell in np.ndindex(grid.shape):
            step = np.zeros(grid.shape)
            step[cell] = 1e-6
            rise = paired_w1_distances(moved + step, fixed, **options)
            rise -= paired_w1_distances(moved - step, fixed, **options)
            assert_allclose(gradient[:, *cell], rise / 2e-6, atol=1e-6)


@each_grid
@pytest.mark.parametrize("tol", [0, 0.05])
@each_penalty
def test_a_subgradient_on_empty_cells_and_at_kinks(grid, penalty, tol):
    """Among rows of one total the distance is convex, so no tangent may exceed it."""
    shares = np.full(grid.n_cells, 1 / grid.n_cells)
    X, Y, others = np.random.default_rng(0).multinomial(3, shares, size=(3, 60))
    X[0] = Y[0]
    options = {"grid": grid, "mass_penalty": penalty}
    found = paired_w1_gradients(X, Y, tol=tol, **options)
    exact = paired_w1_distances(X, Y, tol=0, **options)
    tangents = exact * (1 - 2 * tol) + (found.X * (others - X)).sum(axis=1)
    assert (tangents <= paired_w1_distances(others, Y, tol=0, **options) + 1e-9).all()
    assert not found.X[0].any()


@each_grid
@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1021])
def test_extreme_totals(grid, scale):
    X, Y = some_pairs(grid, None)
    expected = paired_w1_gradients(X, Y, grid=grid)
    found = paired_w1_gradients(X * scale, Y, grid=grid)
    assert_allclose(found.X * scale, expected.X, atol=1e-13)
    assert_array_equal(found.Y, expected.Y)


def test_a_gradient_that_overflows_is_refused():
    with pytest.raises(ValueError, match="row of Y has so little mass"):
        paired_w1_gradients([[1, 0]], [[0, 1e-320]])


@pytest.mark.parametrize("convert", [np.ndarray.tolist, np.float32, sparse.coo_array])
def test_containers_give_dense_gradients_and_stay_unchanged(convert):
    X = np.array([[1.0, 0, 3, 0], [0, 2, 0, 5]])
    expected = paired_w1_gradients(X, X[::-1])
    assert_array_equal(X, [[1, 0, 3, 0], [0, 2, 0, 5]])
    found = paired_w1_gradients(convert(X), X[::-1])
    assert_allclose(found.X, expected.X)
    assert found.X.dtype == np.float64


def test_an_empty_row():
    with pytest.raises(ValueError, match="No mass"):
        paired_w1_gradients([[0, 0]], [[0, 1]])
    with pytest.warns(UserWarning, match="treated as uniform") as caught:
        found = paired_w1_gradients([[0, 0]], [[0, 1]], on_empty="warn")
    assert len(caught) == 1
    assert_array_equal([found.X, found.Y], [[[0, 0]], [[-1, 0]]])


@each_grid
def test_blocks_and_workers_change_nothing(monkeypatch, grid, capsys):
    X, Y = some_pairs(grid, None, n_pairs=20)
    expected = paired_w1_gradients(X, Y, grid=grid)
    monkeypatch.setattr(_blocks, "_MAX_PAIRS", 3)
    for n_jobs in (None, 2):
        found = paired_w1_gradients(X, Y, grid=grid, n_jobs=n_jobs, verbose=True)
        assert "20/20" in capsys.readouterr().err
        for actual, wanted in zip(found, expected, strict=True):
            assert_array_equal(actual, wanted)


def test_one_warning_for_pairs_that_fall_short():
    X, Y = np.random.default_rng(0).random((2, 6, 20, 20))
    with pytest.warns(ConvergenceWarning, match="^6 pairs") as caught:
        found = paired_w1_gradients(X, Y, tol=1e-9, max_iter=1, n_jobs=2)
    assert len(caught) == 1
    assert np.isfinite(found.X).all()


def test_unpaired_rows_are_refused():
    with pytest.raises(ValueError, match="cannot be paired"):
        paired_w1_gradients(np.eye(3), np.eye(3)[:1])
