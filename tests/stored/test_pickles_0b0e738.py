"""What users stored with 0b0e738 still opens. Never write these files again."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dense_ways import scaled_plan, ways
from full_matrix import assert_proves
from numpy.testing import assert_allclose, assert_array_equal
from references import edge_lengths, exact_w1, unit
from scipy import sparse
from sklearn.base import clone

from sklearn_fs1 import Grid, RuntimeInfo, W1Bounds, W1Gradients, W1Result

FITTED, QUERY = np.eye(6)[[0, 1, 5]], np.eye(6)[[2]]
U, V = np.arange(6), np.arange(6)[::-1]
LINE, CIRCLE = Grid(6), Grid(6, 0.5, periodic=True)
PLANE = Grid.from_coords([0, 2], [5, 4, 1])
TORUS = Grid.from_coords([0, 2], [5, 4, 1], period=(None, 6))


def as_maps(X):
    coords = {"y": [0, 2], "x": [5, 4, 1]}
    return xr.DataArray(X.reshape(-1, 2, 3), coords, ("row", "y", "x"))


# The container, grid and penalty with which each kind was fitted.
KINDS = {
    "array": (np.asarray, PLANE, None),
    "named frame": (lambda X: pd.DataFrame(X, columns=list("abcdef")), PLANE, None),
    "numbered frame": (lambda X: pd.DataFrame(X, columns=U / 2), PLANE, None),
    "maps": (as_maps, PLANE, None),
    "sparse": (sparse.csr_array, PLANE, None),
    "sparse line": (sparse.csr_array, LINE, None),
    "sparse circle": (sparse.csr_matrix, CIRCLE, None),
    "periodic": (np.asarray, TORUS, None),
    "penalty": (np.asarray, PLANE, 1.75),
    "sparse penalty": (sparse.csr_array, LINE, 1.25),
    "epsilon": (np.asarray, PLANE, None),
}
SOLVED = {
    "plane": (PLANE, None),
    "torus": (TORUS, None),
    "penalty": (PLANE, 1.75),
    "line": (LINE, None),
    "circle": (CIRCLE, None),
    "circle and penalty": (CIRCLE, 0.6),
}


class Bare:
    """Takes the state of an estimator just as it was stored."""


class BareUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        is_estimator = name.startswith(("Wasserstein", "DensityNormalizer"))
        return Bare if is_estimator else super().find_class(module, name)


def load(name, unpickler=pickle.Unpickler):
    path = Path(__file__).parent / f"release_0b0e738_{name}.pickle"
    return unpickler(io.BytesIO(path.read_bytes())).load()


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


def lives_of(estimator, X):
    """Yield the estimator as it opens, stored again, cloned and refitted."""
    yield estimator
    yield pickle.loads(pickle.dumps(estimator))
    yield clone(estimator).fit(X)
    yield estimator.fit(X)


def test_estimators_open_whole():
    opened = load("estimators")
    for key, stored in load("estimators", BareUnpickler).items():
        estimator = opened[key]
        for name, value in vars(stored).items():
            if not name.startswith("_"):
                assert isinstance(getattr(estimator, name), type(value)), (key, name)
                assert_array_equal(dense(getattr(estimator, name)), dense(value))
        defaults = type(estimator)().get_params()
        for name in defaults.keys() - vars(stored).keys():
            assert estimator.get_params()[name] == defaults[name]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["transformer", "neighbors", "kmedoids"])
def test_estimators_work(name, kind):
    container, grid, penalty = KINDS[kind]
    expected = np.array([exact_w1(QUERY, row, grid, penalty) for row in FITTED])
    for estimator in lives_of(load("estimators")[name, kind], container(FITTED)):
        order = getattr(estimator, "medoid_indices_", slice(None))
        found = dense(estimator.transform(container(QUERY)))
        assert_allclose(found, [expected[order]], rtol=1e-3)
        assert estimator.grid_ == grid
        assert len(estimator.get_feature_names_out()) == 3
        if name == "kmedoids":
            assert_array_equal(estimator.predict(container(FITTED)), estimator.labels_)
            assert estimator.method_ == "fasterpam"


@pytest.mark.parametrize("kind", ["array", "named frame", "maps", "sparse"])
def test_normalizers_work(kind):
    container = KINDS[kind][0]
    for each in lives_of(load("estimators")["normalizer", kind], container(FITTED)):
        assert_allclose(each.transform(container(QUERY)).ravel(), (QUERY[0] + 0.5) / 4)


@pytest.mark.parametrize("name", ["transformer", "neighbors", "kmedoids"])
@pytest.mark.parametrize("kind", ["named frame", "numbered frame", "maps"])
def test_labels_are_remembered(name, kind):
    X = KINDS[kind][0](QUERY)
    reversed_X = X[..., ::-1] if kind == "maps" else X.iloc[:, ::-1]
    with pytest.raises(ValueError, match="order"):
        load("estimators")[name, kind].transform(reversed_X)


@pytest.mark.parametrize(
    ("key", "X", "expected"),
    [
        ("references", FITTED, [1, 3]),
        ("radius", FITTED, [2, 1, 0]),
        (
            "empty row",
            sparse.csr_array(FITTED + np.c_[[0, 1, 0]] * (U != 1)),
            [2, 1.5, 3],
        ),
    ],
)
def test_other_references(key, X, expected):
    for estimator in lives_of(load("estimators")[key], X):
        assert_allclose(dense(estimator.transform(QUERY)), [expected])


def test_other_clusterers():
    stored, distances = load("estimators"), abs(np.c_[[0, 1, 5]] - [0, 1, 5])
    for model in lives_of(stored["precomputed"], distances):
        assert (model.inertia_, model.score([[2, 1, 3]])) == (5, -1)
    for model in lives_of(stored["clara"], FITTED):
        assert model.score(FITTED) == -distances[model.medoid_indices_].sum()
        assert model.method_ == "clara"
    assert not hasattr(stored["unfitted"], "method_")
    assert stored["unfitted"].fit(FITTED).inertia_ == 5


def test_grids():
    grids = [PLANE, TORUS, CIRCLE, Grid((2, 3), (2, 0.5), periodic=(True, False))]
    grids.append(Grid.from_edges([0, 6, 12, 24], periodic=True))
    for stored, grid in zip(load("results")["grids"], grids, strict=True):
        assert (stored, hash(stored), repr(stored)) == (grid, hash(grid), repr(grid))
        assert stored.closing_gaps == grid.closing_gaps


@pytest.mark.parametrize("key", SOLVED)
def test_solved_pairs(key):
    grid, penalty = SOLVED[key]
    u, v = (U, 2 * V) if penalty else (unit(U), unit(V))
    stored = load("results")["solved"][key]
    for result in stored, pickle.loads(pickle.dumps(stored)):
        assert type(result) is W1Result
        assert repr(result).startswith("W1Result(value=")
        cost = (penalty or 0) * abs(result.created).sum() + sum(
            (abs(np.moveaxis(flow, axis, -1)) @ edge_lengths(grid, axis)).sum()
            for axis, flow in enumerate(result.flow)
        )
        found = result.lower, result.value, result.upper, cost
        assert_allclose(found, exact_w1(u, v, grid, penalty))
        assert_proves(result, u, v, grid, penalty)
        assert_allclose(result.potential.ravel() @ (u - v), cost)


def test_other_results():
    stored = load("results")
    assert type(stored["bounds"]) is W1Bounds
    assert_allclose(stored["bounds"], exact_w1(U, V, TORUS), rtol=2e-3)
    assert type(stored["runtime"]) is RuntimeInfo
    assert type(stored["gradients"]) is W1Gradients
    assert_allclose(stored["gradients"].X, [[0.25, -0.25, -0.75]])
    assert_allclose(stored["kernel"] @ np.eye(6)[0], np.exp([0, -1, -4, -2, -3, -6]))

    result = stored["sinkhorn"]
    plan = scaled_plan(unit(U), unit(V), ways(TORUS, 1).log_kernel)
    assert (result.grid, result.epsilon, result.converged) == (TORUS, 1, True)
    assert_allclose(result.dense_plan(), plan, atol=1e-6)
    assert_allclose(stored["plan"] @ U, plan @ U, atol=1e-5)
    assert result.potentials[0].shape == result.displacement().shape[:2] == (2, 3)
