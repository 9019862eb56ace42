"""Distances against independent answers."""

import warnings

import numpy as np
import pytest
from references import SHAPES, delta, dense_distance, exact_w1, uneven_problem
from scipy.stats import wasserstein_distance
from sklearn.exceptions import ConvergenceWarning

from sklearn_fs1 import Grid, paired_w1_distances, pairwise_w1_distances, w1_distance

pytestmark = pytest.mark.usefixtures("each_simd")


@pytest.mark.parametrize("cancel_shared", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_matches_dense_sinkhorn(shape, cancel_shared):
    u, v, grid = uneven_problem(shape)
    expected = dense_distance(u, v, grid, 0.7, cancel_shared)
    for tol in (1e-3, 1e-8):
        value = w1_distance(
            u, v, grid=grid, epsilon=0.7, cancel_shared=cancel_shared, tol=tol
        )
        assert value == pytest.approx(expected, rel=tol)


# The later shapes cut their longest axis into 2 to 16 segments, with padding.
@pytest.mark.parametrize(
    "shape", [*SHAPES, (19, 17), (16, 43), (7, 1, 33, 6), (32, 67), (9, 16, 17)]
)
def test_defaults_match_a_linear_program(shape):
    u, v, grid = uneven_problem(shape)
    assert w1_distance(u, v, grid=grid) == pytest.approx(exact_w1(u, v, grid), rel=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_small_epsilon_approaches_the_exact_value(shape):
    u, v, grid = uneven_problem(shape)
    value = w1_distance(u, v, grid=grid, epsilon=1e-4, tol=1e-6)
    assert value == pytest.approx(exact_w1(u, v, grid), rel=1e-5)


@pytest.mark.parametrize("n_cells", [1, 2, 9, 300])
def test_one_axis_matches_scipy(n_cells):
    rng = np.random.default_rng(n_cells)
    x = -np.cumsum(rng.uniform(0.1, 3, n_cells))
    X, grid = rng.random((71, n_cells)), Grid.from_coords([5], x)
    expected = [[wasserstein_distance(x, x, u, v) for v in X[-5:]] for u in X]
    matrix = pairwise_w1_distances(X, grid=grid)
    np.testing.assert_allclose(matrix[:, -5:], expected, rtol=1e-11, atol=1e-14)
    np.testing.assert_array_equal(matrix, matrix.T)
    np.testing.assert_array_equal(
        pairwise_w1_distances(X[:6], X, grid=grid), matrix[:6]
    )
    paired = paired_w1_distances(X[1:], X[:-1], grid=grid)
    np.testing.assert_array_equal(paired, np.diag(matrix, 1))


def test_auto_has_no_bias_where_the_mass_sits_in_fine_cells():
    x = np.cumsum([0.01] * 4 + [1] * 6)
    grid, (u, v) = Grid.from_coords(x, x), np.zeros((2, 10, 10))
    u[:4, :4], v[:4, :4] = np.random.default_rng(0).random((2, 4, 4))
    exact = exact_w1(u, v, grid)
    assert w1_distance(u, v, grid=grid, epsilon=1 / 8) > 1.2 * exact
    assert w1_distance(u, v, grid=grid) == pytest.approx(exact, rel=1e-3)


def test_auto_has_no_bias_on_a_near_tie():
    # Around this ring, one way of pairing neighbours is barely dearer than the other.
    u, v = np.zeros((2, 3, 13))
    u[0, 0:12:2] = v[0, 1:12:2] = v[2, 0:12:2] = u[2, 1:12:2] = 1
    exact = exact_w1(u, v)
    assert w1_distance(u, v, epsilon=1 / 8) > 1.01 * exact
    assert w1_distance(u, v) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("imbalance", [1e-2, 4e-4, 1e-5])
def test_two_islands_with_a_slight_imbalance(imbalance):
    u, v = np.zeros((2, 4, 512))
    u[0, [0, -1]] = 1
    v[1, [0, -1]] = 1 - imbalance, 1 + imbalance
    assert w1_distance(u, v) == pytest.approx(1 + 511 * imbalance / 2, rel=1e-3)


def test_islands_whose_imbalance_no_marginal_shows():
    u, v = np.zeros((2, 40, 40))
    u[::38, ::39] = 1
    v[1::38, ::39] = 1 + 1e-3 * np.array([[1, -1], [-1, 1]])
    assert w1_distance(u, v) == pytest.approx(exact_w1(u, v), rel=1e-3)


@pytest.mark.parametrize("seed", [19, 61, 83])
def test_a_strip_of_islands_whose_imbalance_the_blur_hides(seed):
    rng = np.random.default_rng(seed)
    u, v = np.zeros((2, 2, 500))
    for start in 2 * rng.choice(250, 20, replace=False):
        here, there = rng.random((2, 2, 2))
        island = np.s_[:, start : start + 2]
        u[island] = here / here.sum()
        v[island] = there / there.sum() * (1 + 1e-4 * rng.uniform(-1, 1))
    assert w1_distance(u, v) == pytest.approx(exact_w1(u, v), rel=1e-3)


def test_far_points_at_small_epsilon():
    value = w1_distance(delta(1000, 0), delta(1000, 999), epsilon=0.01)
    assert value == pytest.approx(999, rel=1e-9)


@pytest.mark.parametrize("cancel_shared", [True, False])
@pytest.mark.parametrize("epsilon", [1, 1e-2, 1e-4, 1e-6])
def test_far_blocks_at_any_epsilon(epsilon, cancel_shared):
    u, v = np.zeros((2, 200))
    u[:10] = v[150:160] = 1
    value = w1_distance(u, v, epsilon=epsilon, cancel_shared=cancel_shared)
    assert value == pytest.approx(150, rel=1e-6)


@pytest.mark.parametrize(
    ("grid", "first", "second", "expected"),
    [
        (Grid((4, 5, 6)), (0, 0, 0), (3, 4, 5), 12),
        (Grid((300, 300)), (10, 20), (200, 250), 420),
        (Grid((3, 7), (2, 0.5)), (0, 0), (2, 6), 7),
        *(
            (
                Grid(shape),
                (0,) * len(shape),
                (-1,) * len(shape),
                sum(shape) - len(shape),
            )
            for shape in [(1,), (2,), (2, 2), (1, 5), (5, 1), (2, 1, 2), (2,) * 7]
        ),
    ],
)
@pytest.mark.parametrize("epsilon", ["auto", 0.5])
def test_points(grid, first, second, expected, epsilon):
    u, v = (delta(grid.shape, *cell).astype(np.float32) for cell in (first, second))
    value = w1_distance(u, v, grid=grid, epsilon=epsilon)
    assert value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("scale", [1e308, 1e-310])
def test_extreme_masses(scale):
    u, v = np.random.default_rng(0).random((2, 6, 7))
    assert w1_distance(u * scale, v * scale) == pytest.approx(w1_distance(u, v), 1e-6)


def test_equal_histograms():
    u = [0.5, 0.5]
    assert w1_distance(u, u, epsilon=1) == 0
    value = w1_distance(u, u, epsilon=1, cancel_shared=False)
    assert value == pytest.approx(1 / (1 + np.e), rel=1e-12)


@pytest.mark.parametrize("spacing", [10, 1e-150, 1e150])
def test_epsilon_is_in_units_of_distance(spacing):
    u, v = np.random.default_rng(0).random((2, 6, 7))
    value = w1_distance(u, v, grid=Grid((6, 7), spacing), epsilon=spacing / 2)
    assert value / spacing == pytest.approx(w1_distance(u, v, epsilon=0.5), rel=1e-12)


def test_nearly_equal_images():
    u, noise = np.random.default_rng(0).random((2, 20, 21))
    assert 0 <= w1_distance(u, 3 * u) < 1e-14
    v = u + 1e-7 * noise
    assert w1_distance(u, v) == pytest.approx(exact_w1(u, v), rel=1e-3, abs=0)


def test_a_difference_in_the_far_tails_alone():
    u, v = np.zeros((2, 5, 6))
    u[0, 0] = v[0, 0] = 1
    u[1, 1] = v[4, 5] = 1e-300
    assert w1_distance(u, v) / 1e-300 == pytest.approx(7, rel=1e-6)


def test_an_unconverged_value_is_symmetric():
    u, v = [0.7, 0.2, 0.1, 0, 0.4], [0.2, 0.2, 0.6, 0.3, 0.1]
    with pytest.warns(ConvergenceWarning):
        values = {
            w1_distance(*pair, epsilon=0.5, max_iter=2) for pair in [(u, v), (v, u)]
        }
    assert len(values) == 1


@pytest.mark.parametrize("cancel_shared", [True, False])
@pytest.mark.parametrize("epsilon", [1e-300, 1e-6, 1e-3, 1, 1e3, 1e6, 1e300])
@pytest.mark.parametrize("max_iter", [1, 7, 10_000])
def test_any_epsilon_is_right_or_warns(epsilon, max_iter, cancel_shared):
    u, v, grid = uneven_problem((6, 9))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = w1_distance(
            u,
            v,
            grid=grid,
            epsilon=epsilon,
            max_iter=max_iter,
            cancel_shared=cancel_shared,
        )
    assert np.isfinite(value)
    assert value >= 0
    assert [each.category for each in caught] in ([], [ConvergenceWarning])
    if not caught:
        expected = (
            dense_distance(u, v, grid, epsilon, cancel_shared)
            if epsilon >= 1
            else exact_w1(u, v, grid)
        )
        assert value == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("cancel_shared", [True, False])
def test_empty_margins_change_nothing(cancel_shared):
    rng = np.random.default_rng(0)
    middle = np.cumsum(rng.uniform(1, 2, 5))
    patches = rng.random((2, 3, 5, 2))
    options = {"epsilon": 0.7, "cancel_shared": cancel_shared}
    small = Grid.from_coords(np.arange(3), middle, np.arange(2) / 2)
    expected = dense_distance(*patches, small, **options)

    X, Y = np.zeros((2, 3, 50, 5, 9))
    for row, (i, k) in enumerate([(0, 7), (21, 3), (47, 0)]):
        X[row, i : i + 3, :, k : k + 2], Y[row, i : i + 3, :, k : k + 2] = patches
    grid = Grid.from_coords(np.arange(50), middle, np.arange(9) / 2)
    values = paired_w1_distances(X, Y, grid=grid, tol=1e-8, **options)
    np.testing.assert_allclose(values, expected, rtol=1e-7)
