import pickle

import numpy as np
import pytest
from full_matrix import STRAIGHT_GRIDS, assert_proves
from numpy.testing import assert_allclose, assert_array_equal
from references import GRIDS

from sklearn_fs1 import Grid, W1Result, w1_solve

WRAPPED = [
    Grid(31, periodic=True),
    Grid((2, 9), periodic=True),
    Grid((14, 1, 15), periodic=(True, True, False)),
]


@pytest.mark.parametrize("grid", [Grid(1), *GRIDS, *WRAPPED], ids=repr)
@pytest.mark.parametrize("penalty", [None, 0.2, 1.7, 100])
@pytest.mark.parametrize("tol", [0, 0.05])
def test_a_city_block_plan_proves_the_upper_bound(grid, penalty, tol):
    u, v = np.random.default_rng(0).random((2, grid.n_cells)) ** 3
    result = w1_solve(u, v, grid=grid, tol=tol, mass_penalty=penalty)
    assert_proves(result, u, v, grid, penalty)


def test_cycles_in_a_flow_are_left_out():
    rng = np.random.default_rng(0)
    flow = tuple(rng.integers(-9, 10, (2, 12, 13)).astype(float))
    zeros = np.zeros((12, 13))
    plan = W1Result(0, 0, 0, zeros, flow, zeros).plan
    outflow = sum(along - np.roll(along, 1, axis) for axis, along in enumerate(flow))
    assert_array_equal(plan.sum(axis=1), np.maximum(outflow, 0).ravel())
    assert_array_equal(plan.sum(axis=0), np.maximum(-outflow, 0).ravel())


def test_a_long_line_has_a_plan_of_linear_size():
    u = np.repeat([1.0, 0.0], 100_000) * np.random.default_rng(0).random(200_000)
    result = w1_solve(u, u[::-1])
    plan = result.plan.tocoo()
    assert plan.nnz < 200_000
    assert_allclose(plan.data @ (plan.col - plan.row), result.value, rtol=1e-9)


@pytest.mark.parametrize("grid", [GRIDS[1], STRAIGHT_GRIDS[0]], ids=repr)
def test_the_plan_is_made_once_and_survives_pickling(grid):
    u, v = np.random.default_rng(0).random((2, grid.n_cells))
    result = w1_solve(u, v, grid=grid)
    copy = pickle.loads(pickle.dumps(result))
    assert result.plan is result.plan
    assert_array_equal(copy.plan.toarray(), result.plan.toarray())
    assert w1_solve(u, u, grid=grid).plan.nnz == 0


def test_a_result_from_before_there_were_plans_has_one():
    state = dict(vars(w1_solve([[1, 0], [0, 0]], [[0, 0], [0, 1]], tol=0)))
    del state["_moves"]
    old = W1Result.__new__(W1Result)
    vars(old).update(state)
    assert_allclose(old.plan.toarray(), np.eye(4, k=3))
