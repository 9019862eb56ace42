"""The full solver and the kernel, against dense matrices."""

import pickle

import numpy as np
import pytest
from dense_ways import RINGS, scaled_plan, ways
from numpy.testing import assert_allclose, assert_array_equal
from references import (
    SHAPES,
    cost_matrix,
    delta,
    dense_plan,
    positions,
    uneven_problem,
    unit,
)
from scipy.special import xlogy
from sklearn.exceptions import ConvergenceWarning

from sklearn_fs1 import Grid, kernel_operator, sinkhorn

pytestmark = pytest.mark.usefixtures("each_simd")


def plain(u, v, grid, epsilon, n_iter):
    return sinkhorn(
        u,
        v,
        grid=grid,
        epsilon=epsilon,
        marginal_tol=0,
        max_iter=n_iter,
        accelerate=False,
    )


@pytest.mark.parametrize("shape", [*SHAPES, (1,), (3, 1), (16, 32)])
def test_kernel_operator(shape):
    *_, grid = uneven_problem(shape)
    kernel, dense = kernel_operator(grid, 0.8), np.exp(-cost_matrix(grid) / 0.8)
    X = np.random.default_rng(0).normal(size=(grid.n_cells, 3))
    for operand in (X, X[:, 0], X + 1j * X[::-1], X.astype(np.float32), X > 0):
        assert_allclose(kernel @ operand, dense @ operand, atol=1e-13)
        assert_allclose(kernel.T @ operand, dense @ operand, atol=1e-13)
    assert_allclose(kernel @ (X * 1e-308) / 1e-308, dense @ X, atol=1e-12)


def test_kernel_operator_at_the_ends_of_epsilon():
    x = np.arange(12.0)
    assert_array_equal(kernel_operator((3, 4), 1e-320) @ x, x)
    assert_allclose(kernel_operator((3, 4), 1e308) @ x, x.sum())


@pytest.mark.parametrize("n_iter", [1, 2, 37])
@pytest.mark.parametrize("shape", SHAPES)
def test_plain_iterates_are_those_of_dense_sinkhorn(shape, n_iter):
    u, v, grid = uneven_problem(shape)
    result, expected = (
        plain(u, v, grid, 0.4, n_iter),
        dense_plan(u, v, grid, 0.4, n_iter),
    )
    assert result.n_iter == n_iter
    assert np.linalg.norm(result.dense_plan() - expected) < 1e-11
    assert result.cost == pytest.approx(np.vdot(expected, cost_matrix(grid)), 1e-11)
    error = abs(expected.sum(axis=0) - unit(v)).sum()
    assert result.marginal_error == pytest.approx(error, abs=1e-13)


@pytest.mark.parametrize("epsilon", [5e-3, 3e-4])
@pytest.mark.parametrize("shape", [(40,), (14, 5), (11, 3, 2)])
def test_plain_iterates_where_the_unstabilised_ones_overflow(shape, epsilon):
    u, v, grid = uneven_problem(shape)
    u[shape[0] // 3 :] = v[: 2 * shape[0] // 3] = 0
    kernel = np.exp(-cost_matrix(grid) / epsilon)
    phi = np.full(grid.n_cells, 1 / grid.n_cells)
    with np.errstate(all="ignore"):
        for _ in range(200):
            phi = unit(u) / (kernel @ (unit(v) / (kernel.T @ phi)))
    assert not np.isfinite(phi).all()

    result = plain(u, v, grid, epsilon, 200)
    assert result.n_absorptions > 0
    expected = dense_plan(u, v, grid, epsilon, 200)
    assert np.linalg.norm(result.dense_plan() - expected) < 1e-11


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_everything_in_the_result(shape, accelerate):
    u, v, grid = uneven_problem(shape)
    result = sinkhorn(
        u, v, grid=grid, epsilon=0.6, marginal_tol=1e-11, accelerate=accelerate
    )
    result = pickle.loads(pickle.dumps(result))
    P, C, x = dense_plan(u, v, grid, 0.6), cost_matrix(grid), positions(grid)
    assert result.converged
    assert result.marginal_error <= 1e-11
    assert result.cost == pytest.approx(np.vdot(P, C), 1e-8)
    assert result.objective == pytest.approx(
        result.cost + 0.6 * xlogy(P, P).sum(), 1e-8
    )

    f, g = result.potentials
    assert_array_equal(np.isneginf(f), u == 0)
    assert_array_equal(np.isneginf(g), v == 0)
    assert_allclose(np.exp((f.reshape(-1, 1) + g.ravel() - C) / 0.6), P, atol=1e-9)
    assert_allclose(result.plan @ np.eye(grid.n_cells), P, atol=1e-9)
    assert_allclose(result.plan.T @ -x[:, 0], P.T @ -x[:, 0], atol=1e-8)

    moves = (P @ x - unit(u)[:, None] * x) / np.where(
        u > 0, unit(u).reshape(shape), 1
    ).reshape(-1, 1)
    assert_allclose(result.displacement(), moves.reshape(*shape, -1), atol=1e-7)


@pytest.mark.parametrize("epsilon", [0.6, 25])
@pytest.mark.parametrize("grid", RINGS, ids=repr)
def test_everything_on_periodic_axes(grid, epsilon):
    u, v = (
        unit(each**3) for each in np.random.default_rng(0).random((2, grid.n_cells))
    )
    found, identity = ways(grid, epsilon), np.eye(grid.n_cells)
    kernel = pickle.loads(pickle.dumps(kernel_operator(grid, epsilon)))
    assert_allclose(kernel @ identity, np.exp(found.log_kernel), 1e-12)

    result = sinkhorn(u, v, grid=grid, epsilon=epsilon, marginal_tol=1e-11)
    P = scaled_plan(u, v, found.log_kernel)
    assert result.cost == pytest.approx(np.vdot(P, found.length), 1e-8)
    assert result.objective == pytest.approx(
        epsilon * np.vdot(P, np.log(P) - found.log_kernel), 1e-8
    )
    f, g = result.potentials
    from_potentials = np.exp(
        (f.reshape(-1, 1) + g.ravel()) / epsilon + found.log_kernel
    )
    plan = pickle.loads(pickle.dumps(result.plan))
    for each in result.dense_plan(), plan @ identity, from_potentials:
        assert_allclose(each, P, atol=1e-9)
    moves = np.einsum("ij,ijk->ik", P / u[:, None], found.move)
    assert_allclose(result.displacement().reshape(moves.shape), moves, atol=1e-7)


@pytest.mark.parametrize("shape", [(41,), (15, 5)])
def test_absorbing_across_the_seam(shape):
    grid = Grid(shape, periodic=True)
    u, v, _ = uneven_problem(shape)
    u[shape[0] // 3 :] = v[: 2 * shape[0] // 3] = 0
    result, found = plain(u, v, grid, 3e-3, 200), ways(grid, 3e-3)
    assert result.n_absorptions > 0
    P = scaled_plan(unit(u), unit(v), found.log_kernel, n_iter=200)
    assert np.linalg.norm(result.dense_plan() - P) < 1e-11
    moves = unit(u)[:, None] * result.displacement().reshape(-1, len(shape))
    assert_allclose(moves, np.einsum("ij,ijk->ik", P, found.move), atol=1e-9)


@pytest.mark.parametrize("shape", [(1001,), (48, 61), (16, 17, 3)])
def test_a_steep_plan_crosses_the_padding_before_a_seam(shape):
    source, sink = [n - 1 for n in shape], [0] * len(shape)
    u, v = delta(shape, *source), delta(shape, *sink)
    u[tuple(n // 2 for n in shape)] = v[tuple(n // 2 + 1 for n in shape)] = 1
    result = sinkhorn(u, v, grid=Grid(shape, periodic=True), epsilon=1e-3)
    assert_allclose(result.plan @ np.ones(u.size), unit(u), atol=1e-6)
    assert_allclose(result.displacement()[u > 0], 1, atol=1e-2)


def test_potentials_are_the_gradient_of_the_objective():
    rng = np.random.default_rng(0)
    masses = np.array([unit(each) for each in rng.uniform(0.5, 1, (2, 20))])

    def solve(masses):
        return sinkhorn(*masses, grid=(4, 5), epsilon=0.3, marginal_tol=1e-13)

    for side, potential in enumerate(solve(masses).potentials):
        step = np.zeros_like(masses)
        step[side] = 1e-6 * rng.normal(size=20)
        step[side] -= step[side].mean()
        change = (solve(masses + step).objective - solve(masses - step).objective) / 2
        assert change == pytest.approx(potential.ravel() @ step[side], rel=1e-6)


def test_tails_keep_finite_potentials_and_their_own_mass():
    x = np.arange(60)
    u, v = 10.0 ** (-310 * (x / 59) ** 2), 10.0 ** (-310 * (1 - x / 59) ** 2)
    result = sinkhorn(u, v, epsilon=0.05)
    assert np.isfinite(result.potentials).all()
    assert_allclose(result.dense_plan().sum(axis=1), unit(u), rtol=1e-6)


def test_displacement_follows_falling_coordinates():
    grid = Grid.from_coords([9, 4, 1], [1e9, 1e9 + 2])
    result = sinkhorn(delta((3, 2), 0, 0), delta((3, 2), 2, 1), grid=grid, epsilon=0.1)
    assert_allclose(result.displacement()[0, 0], [-8, 2])


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("epsilon", [1e-6, 1e-2, 1e6])
@pytest.mark.parametrize("max_iter", [1, 3, 500])
def test_a_fixed_count_is_exact_and_finite(max_iter, epsilon, accelerate):
    u, v, grid = uneven_problem((6, 7))
    result = sinkhorn(
        u,
        v,
        grid=grid,
        epsilon=epsilon,
        marginal_tol=0,
        max_iter=max_iter,
        accelerate=accelerate,
    )
    assert result.n_iter == max_iter
    assert np.isfinite([result.cost, result.objective, result.marginal_error]).all()
    assert_allclose(result.plan @ np.ones(42), unit(u), rtol=1e-6)


def test_running_out_of_iterations_warns():
    u, v, grid = uneven_problem((6, 7))
    with pytest.warns(ConvergenceWarning, match="max_iter=5"):
        result = sinkhorn(u, v, grid=grid, epsilon=0.1, max_iter=5)
    assert not result.converged


def test_a_large_dense_plan_is_refused():
    result = sinkhorn(np.ones((130, 130)), np.ones((130, 130)), epsilon=1e3)
    with pytest.raises(ValueError, match=r"2\.3 GB"):
        result.dense_plan()


@pytest.mark.parametrize(
    "bad",
    [
        {"epsilon": 0},
        {"epsilon": "auto"},
        {"epsilon": 1e-20},
        {"marginal_tol": -1},
        {"max_iter": 0},
        {"accelerate": "no"},
    ],
)
def test_bad_options(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        sinkhorn([1, 2], [2, 1], **{"epsilon": 1, **bad})


@pytest.mark.parametrize(("grid", "epsilon"), [(None, 1), ((3,), 0), ((0,), 1)])
def test_bad_kernels(grid, epsilon):
    with pytest.raises(ValueError, match=r"shape|epsilon"):
        kernel_operator(grid, epsilon)
