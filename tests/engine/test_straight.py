import tracemalloc

import numpy as np
import pytest
from full_matrix import STRAIGHT_GRIDS, assert_proves, distances, pot_w1
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import delta
from scipy import ndimage, sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_fs1 import (
    Grid,
    kernel_operator,
    paired_w1_distances,
    paired_w1_gradients,
    pairwise_w1_distances,
    sinkhorn,
    w1_bounds,
    w1_distance,
    w1_solve,
)
from sklearn_fs1._engine._routes import solve_pairs
from sklearn_fs1._input._options import resolve_options

PLANE = Grid((22, 26), cost="euclidean")
GLOBE = Grid.on_sphere(np.linspace(-90, 90, 19), np.arange(-180, 180, 12))

# With more cells than the solver puts in a table, so that it searches them.
SEARCHED_GRIDS = [
    PLANE,
    GLOBE,
    Grid((9, 8, 8), (1, 2, 0.5), periodic=(True, False, True), cost="euclidean"),
    Grid.on_sphere(np.linspace(50, 55, 24), 177 + np.geomspace(0.1, 8, 24)),
]


def noise(grid, n_rows=2, seed=0):
    rng = np.random.default_rng(seed)
    masses = rng.random((n_rows, grid.n_cells)) ** 3
    return masses * (rng.random(masses.shape) > 0.2)


def hills(grid, n_rows=2):
    peaks = np.random.default_rng(0).random((n_rows, *grid.shape))
    smooth = ndimage.gaussian_filter(peaks, [0, *np.divide(grid.shape, 8)])
    return (smooth - smooth.min()).reshape(n_rows, -1) ** 4


@pytest.mark.parametrize("grid", STRAIGHT_GRIDS + SEARCHED_GRIDS, ids=repr)
@pytest.mark.parametrize("share", [None, 1e-3, 0.1, 0.45, 30])
def test_exact_values_are_pots(each_simd, grid, share):
    penalty = share and share * distances(grid).max()
    u, v = noise(grid) - (0.1 if penalty else 0)
    result = w1_solve(u, v, grid=grid, tol=0, mass_penalty=penalty)
    assert_proves(result, u, v, grid, penalty)
    assert result.flow is None
    expected = pot_w1(u, v, grid, penalty)
    assert_allclose([result.lower, result.value, result.upper], expected, rtol=1e-11)


@pytest.mark.parametrize("grid", [PLANE, GLOBE], ids=repr)
@pytest.mark.parametrize("make", [noise, hills])
@pytest.mark.parametrize("share", [None, 0.1])
def test_each_tol_is_proven(grid, make, share):
    u, v = make(grid)
    penalty = share and share * distances(grid).max()
    expected, given = pot_w1(u, v, grid, penalty), {"mass_penalty": penalty}
    for tol in 0.2, 1e-2, 1e-3:
        result = w1_solve(u, v, grid=grid, tol=tol, **given)
        assert_proves(result, u, v, grid, penalty)
        assert result.upper - result.lower <= 2 * tol * result.lower
        assert abs(result.value - expected) <= tol * expected
        assert w1_distance(v, u, grid=grid, tol=tol, **given) == result.value


@settings(max_examples=100)
@given(
    grid=st.sampled_from(STRAIGHT_GRIDS),
    seed=st.integers(0, 2**32),
    filled=st.sampled_from([0.03, 0.3, 1]),
    share=st.sampled_from([None, None, 0.05, 0.5, 1e6]),
    tol=st.sampled_from([0, 1e-3, 0.1]),
)
def test_equal_masses_tie_without_harm(grid, seed, filled, share, tol):
    rng = np.random.default_rng(seed)
    u = rng.integers(1, 3, grid.n_cells) * (rng.random(grid.n_cells) < filled)
    u[0] = 1
    v, penalty = rng.permutation(u), share and share * distances(grid).max()
    result = w1_solve(u, v, grid=grid, tol=tol, mass_penalty=penalty)
    assert_proves(result, u, v, grid, penalty)
    floor = 1e-13 * (grid.radius or 1) * u.sum()
    assert result.upper - result.lower <= (2 * tol + 1e-11) * result.upper + floor


@pytest.mark.parametrize("grid", STRAIGHT_GRIDS[::3], ids=repr)
def test_single_cells_are_their_distance_apart(grid):
    found = pairwise_w1_distances(np.eye(grid.n_cells), grid=grid)
    assert_allclose(found, distances(grid), rtol=1e-13)


def test_the_poles_the_seam_and_the_antipode():
    grid = Grid.on_sphere([-90, 0, 90], [0, 90, 180, 360], radius=2)

    def between(here, there):
        u, v = delta(grid.shape, *here), delta(grid.shape, *there)
        return w1_distance(u, v, grid=grid)

    assert between((0, 0), (0, 1)) == between((2, 1), (2, 2)) == 0
    assert between((1, 0), (1, 3)) == 0
    assert between((1, 0), (1, 2)) == between((0, 1), (2, 0)) == 2 * np.pi
    assert w1_distance([1], [2], grid=Grid.on_sphere([5], [7])) == 0


def test_a_shift_costs_its_length_on_a_large_grid_in_linear_memory():
    u = np.pad(np.random.default_rng(0).random((170, 160)), [(0, 30), (0, 40)])
    grid = Grid(u.shape, cost="euclidean")
    tracemalloc.start()
    value = w1_distance(u, np.roll(u, (30, 40), (0, 1)), grid=grid, tol=1e-2)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert value == pytest.approx(50, rel=1e-2)
    assert peak < 2000 * grid.n_cells  # with the red zones of a sanitised build


def test_on_one_axis_the_euclidean_cost_is_the_city_block_one():
    grid = Grid((9, 1), periodic=True)
    u, v = noise(grid)
    for epsilon in "auto", 0.5:
        assert w1_distance(
            u, v, grid=grid.with_cost("euclidean"), epsilon=epsilon
        ) == w1_distance(u, v, grid=grid, epsilon=epsilon)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_units_do_not_matter(scale):
    grid = Grid((9, 10), cost="euclidean")
    u, v = noise(grid)
    scaled = Grid(grid.shape, scale, cost="euclidean")
    assert w1_distance(u, v, grid=scaled, tol=0) == pytest.approx(
        scale * pot_w1(u, v, grid), rel=1e-12, abs=0
    )
    assert w1_distance(
        scale * u, scale * v, grid=grid, tol=0, mass_penalty=2
    ) == pytest.approx(scale * pot_w1(u, v, grid, 2), rel=1e-12, abs=0)


@pytest.mark.parametrize("grid", [PLANE, GLOBE], ids=repr)
def test_extreme_penalties(grid):
    u = 1 + noise(grid)[0]
    v = np.random.default_rng(0).permutation(u)
    value = w1_distance(u, v, grid=grid, mass_penalty=1e15)
    assert value == pytest.approx(u.sum() * pot_w1(u, v, grid), rel=1e-3)
    value = w1_distance(u, 0 * u, grid=grid, mass_penalty=1e-200)
    assert value == pytest.approx(1e-200 * u.sum(), rel=1e-3, abs=0)


def test_differences_of_rounding_alone_count_as_next_to_nothing():
    u = noise(PLANE)[0]
    assert w1_bounds(u, u, grid=PLANE) == (0, 0)
    for factor in 3, 0.7, 1e-5:
        assert w1_bounds(u, factor * u, grid=PLANE).upper < 1e-12


def test_values_depend_on_neither_company_nor_threads():
    grid = Grid((48, 48), cost="euclidean")
    X = hills(grid, 3)
    options = resolve_options(grid, "auto", True, 1e-2, 100)
    X /= X.sum(axis=1, keepdims=True)
    rows, cols = np.array([0, 0, 1]), np.array([1, 2, 2])
    alone = [solve_pairs(X, X, rows[[k]], cols[[k]], options, 2)[0] for k in range(3)]
    for n_threads in 1, 2:
        together, _ = solve_pairs(X, X, rows, cols, options, n_threads)
        assert_array_equal(together, np.ravel(alone))


def test_workers_sparse_rows_and_the_progress_bar(capsys):
    grid = STRAIGHT_GRIDS[-2]
    X = noise(grid, 6)
    expected = pairwise_w1_distances(X, grid=grid)
    assert_array_equal(expected, expected.T)
    assert not expected.diagonal().any()
    found = pairwise_w1_distances(
        sparse.csr_array(X), grid=grid, n_jobs=2, verbose=True
    )
    assert_array_equal(found, expected)
    assert "15/15" in capsys.readouterr().err


def test_only_a_pair_beyond_its_limit_is_dropped():
    X = hills(PLANE)
    X /= X.sum(axis=1, keepdims=True)
    options = resolve_options(PLANE, "auto", True, 1e-3, 100)
    value = w1_distance(*X, grid=PLANE)
    rows, limits = np.zeros(3, np.intp), value * np.array([0.5, 1.002, 2])
    found, shortfall = solve_pairs(X, X, rows, rows + 1, options, 1, limits=limits)
    assert_allclose(found, [np.inf, value, value], rtol=1e-12)
    assert not shortfall.n_pairs


@pytest.mark.parametrize("max_iter", [1, 4])
def test_max_iter_warns_and_the_bounds_still_hold(max_iter):
    u, v = noise(PLANE)
    with pytest.warns(ConvergenceWarning, match="1 pair .* proven relative error"):
        result = w1_solve(u, v, grid=PLANE, max_iter=max_iter)
    assert_proves(result, u, v, PLANE)
    with pytest.warns(ConvergenceWarning, match="2 pairs"):
        paired_w1_distances([u, v], [v, u], grid=PLANE, max_iter=max_iter)


def test_a_rough_plan_moves_nothing_across_a_gap_that_the_penalty_undercuts():
    grid = Grid((13, 12), (100, 1), cost="euclidean")
    u, v = noise(grid)
    with pytest.warns(ConvergenceWarning):
        result = w1_solve(u, v, grid=grid, max_iter=1, mass_penalty=3)
    assert_proves(result, u, v, grid, 3)


def test_ctrl_c_stops_a_pair_that_would_take_minutes(ctrl_c):
    grid = Grid((1000, 1000), cost="euclidean")
    u, v = noise(grid)
    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        w1_distance(u, v, grid=grid, tol=0)


@pytest.mark.parametrize("grid", [STRAIGHT_GRIDS[0], STRAIGHT_GRIDS[-2]], ids=repr)
@pytest.mark.parametrize("share", [None, 0.2, 5])
def test_gradients_match_finite_differences(grid, share):
    u, v, step = 0.1 + np.random.default_rng(0).random((3, grid.n_cells))
    penalty = share and share * distances(grid).max()
    found = paired_w1_gradients([u], [v], grid=grid, tol=0, mass_penalty=penalty)
    ahead, behind = (pot_w1(u + h * step, v, grid, penalty) for h in (1e-7, -1e-7))
    assert found.X[0] @ step == pytest.approx((ahead - behind) / 2e-7, rel=1e-5)


@pytest.mark.parametrize("grid", [STRAIGHT_GRIDS[0], STRAIGHT_GRIDS[-1]], ids=repr)
def test_what_rests_on_fs1_is_refused(grid):
    u, v = noise(grid)
    with pytest.raises(ValueError, match=r"positive epsilon needs .* 'auto'"):
        w1_distance(u, v, grid=grid, epsilon=0.1)
    with pytest.raises(ValueError, match="cancel_shared=False needs"):
        w1_distance(u, v, grid=grid, cancel_shared=False)
    with pytest.raises(ValueError, match=r"sinkhorn needs .* w1_solve"):
        sinkhorn(u, v, grid=grid, epsilon=1)
    with pytest.raises(ValueError, match=r"kernel_operator needs .* factorises"):
        kernel_operator(grid, 1)
    exact = w1_distance(u, v, grid=grid, epsilon=0, cancel_shared=False)
    assert exact == pytest.approx(pot_w1(u, v, grid), rel=1e-12)
