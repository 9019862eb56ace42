"""What users stored with a release still opens. Never write these files again."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import dense_plan, exact_w1
from scipy import sparse
from sklearn.base import clone

from sklearn_fs1 import Grid, RuntimeInfo, W1Bounds

# What the estimators were fitted to, and the grid of all but the normaliser.
FITTED = np.eye(6)[[0, 1, 5]]
GRID = Grid.from_coords([0, 2], [5, 4, 1])
QUERY = np.eye(6)[[2]]
TRANSFORMED = {
    "transformer": [[4, 3, 2]],
    "neighbors": [[0, 3, 2]],
    "kmedoids": [[4, 2]],
    "normalizer": (QUERY + 0.5) / 4,
}
CONTAINERS = {
    "named frame": lambda X: pd.DataFrame(X, columns=list("abcdef")),
    "numbered frame": lambda X: pd.DataFrame(X, columns=np.arange(6) / 2),
    "sparse": sparse.csr_array,
}


def load(name):
    return pickle.loads((Path(__file__).parent / f"{name}.pickle").read_bytes())


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


def assert_works(estimator, container, expected):
    assert_allclose(dense(estimator.transform(container(QUERY))), expected, rtol=1e-3)
    assert estimator.get_params().get("mass_penalty") is None
    refitted = clone(estimator).fit(container(FITTED))
    assert_allclose(dense(refitted.transform(container(QUERY))), expected, rtol=1e-3)
    assert repr(pickle.loads(pickle.dumps(estimator))) == repr(estimator)


def test_grids():
    assert load("release_0_1")["grids"] == [GRID, Grid((2, 3), spacing=(2, 0.5))]


@pytest.mark.parametrize("name", TRANSFORMED)
def test_estimators_fitted_on_arrays(name):
    assert_works(load("release_0_1")[name], np.asarray, TRANSFORMED[name])


@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.parametrize("name", TRANSFORMED)
def test_estimators_fitted_on_frames_and_sparse_rows(name, kind):
    estimator = load("release_0_1_estimators")[name, kind]
    assert_works(estimator, CONTAINERS[kind], TRANSFORMED[name])
    if kind != "sparse":
        with pytest.raises(ValueError, match="order"):
            estimator.transform(CONTAINERS[kind](QUERY).iloc[:, ::-1])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_estimators_fitted_on_sparse_rows_on_one_axis(container):
    stored = load("release_0_1_estimators")
    query = container(np.eye(6)[[4]])
    assert_array_equal(stored["transformer", "line"].transform(query), [[4, 3, 1]])
    assert_array_equal(stored["neighbors", "line"].kneighbors(query)[1], [[2]])
    assert stored["kmedoids", "line"].score(query) == -1
    assert stored["kmedoids", "line"].method_ == "fasterpam"


def test_an_automatic_epsilon_is_remembered():
    transformer = load("release_0_1")["transformer"].set_params(epsilon=5, tol=0)
    u = np.arange(6)
    expected = [exact_w1(u, v, GRID) for v in FITTED]
    assert_allclose(transformer.transform([u])[0], expected, rtol=1e-12)


def test_results():
    stored = load("release_0_1_results")
    assert type(stored["bounds"]) is W1Bounds
    assert_allclose(stored["bounds"], [6, 6], rtol=1e-3)
    assert type(stored["runtime"]) is RuntimeInfo

    u, v = np.arange(6), np.arange(6)[::-1]
    result, plan = stored["sinkhorn"], dense_plan(u, v, GRID, 1)
    assert (result.grid, result.epsilon, result.converged) == (GRID, 1, True)
    assert_allclose(result.dense_plan(), plan, atol=1e-6)
    assert_allclose(result.plan @ u, plan @ u, atol=1e-5)
    assert_allclose(stored["plan"] @ u, plan @ u, atol=1e-5)
    assert result.displacement().shape == (2, 3, 2)
    assert result.objective < result.cost
    assert_allclose(stored["kernel"] @ np.eye(6)[0], np.exp([0, -1, -4, -2, -3, -6]))
