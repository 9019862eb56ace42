import pickle

import numpy as np
import pytest
from full_matrix import STRAIGHT_GRIDS, distances
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_fs1 import (
    Grid,
    WassersteinKMedoids,
    WassersteinNeighborsTransformer,
    WassersteinTransformer,
    pairwise_w1_distances,
)
from sklearn_fs1._engine._blocks import PairSolver
from sklearn_fs1._input._options import resolve_options
from sklearn_fs1._search._lower_bounds import LowerBound

POINTS = [Grid.on_sphere([90], [0, 10, 50]), Grid.on_sphere([0], [0])]


def few_cells(grid, n_rows):
    """Return rows of two or three cells each, between which the bounds are tight."""
    rng = np.random.default_rng(0)
    X = np.zeros((n_rows, grid.n_cells))
    cells = rng.integers(grid.n_cells, size=(3, n_rows))
    X[np.arange(n_rows), cells] = rng.random((3, n_rows)) ** 4
    return X / X.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("grid", STRAIGHT_GRIDS + POINTS, ids=repr)
@pytest.mark.parametrize("share", [None, 1e-3, 0.1, 0.4, 100])
def test_bounds_hold_for_every_single_move(grid, share):
    """A bound is a seminorm of u - v, so if it holds for these it holds for all."""
    X, costs = np.eye(grid.n_cells), distances(grid)
    penalty = share and share * max(costs.max(), 1)
    if penalty:
        X = np.pad(X, [(0, 1), (0, 0)])
        costs = np.pad(np.minimum(costs, 2 * penalty), (0, 1), constant_values=penalty)
        costs[-1, -1] = 0
    options = resolve_options(grid, "auto", True, 1e-3, 100, penalty)
    bounds = LowerBound(X, options)(PairSolver(options, None, False), X)
    assert (bounds <= costs).all()
    assert bounds.sum() >= 0.7 * costs.sum() - 1e-6


@pytest.mark.parametrize("grid", STRAIGHT_GRIDS, ids=repr)
@pytest.mark.parametrize("share", [None, 0.15])
def test_neighbours_are_those_of_the_full_matrix(grid, share):
    X = few_cells(grid, 70)
    given = {"grid": grid, "mass_penalty": share and share * distances(grid).max()}
    full = pairwise_w1_distances(X[50:], X[:50], **given)

    model = WassersteinNeighborsTransformer(n_neighbors=4, **given).fit(X[:50])
    found, indices = model.kneighbors(X[50:])
    assert_array_equal(found, np.sort(full)[:, :4])
    assert_array_equal(found, np.take_along_axis(full, indices, axis=1))

    radius = np.quantile(full, 0.1)
    graph = model.radius_neighbors_graph(X[50:], radius)
    assert_array_equal(graph.toarray(), full <= radius)


@pytest.mark.parametrize("grid", [STRAIGHT_GRIDS[0], STRAIGHT_GRIDS[-2]], ids=repr)
@pytest.mark.parametrize("method", ["fasterpam", "guided", "clara"])
def test_estimators_use_the_grids_cost(grid, method):
    X = few_cells(grid, 90)
    full = pairwise_w1_distances(X, grid=grid)
    assert_allclose(
        WassersteinTransformer(grid=grid).fit(X[:9]).transform(X), full[:, :9]
    )
    model = WassersteinKMedoids(3, grid=grid, method=method, random_state=0).fit(X)
    to_medoids = full[:, model.medoid_indices_]
    assert model.inertia_ == pytest.approx(to_medoids.min(axis=1).sum())
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict(X), to_medoids.argmin(1)
    )
