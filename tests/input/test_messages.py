"""A message names the likely cause, and its remedy gives the right answer."""

import datetime
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import pairwise_distances

from sklearn_fs1 import (
    Grid,
    WassersteinTransformer,
    align_histograms,
    pairwise_w1_distances,
    w1_distance,
)
from sklearn_fs1._input._precomputed import check_precomputed

U, V, NOISY = np.array([[3, 1, 0, 0], [0, 0, 1, 3], [3, 1, -1e-17, 0]])
HOLED = np.where(U, U, np.nan)
EDGES = np.arange(5)
IMAGES = np.array([np.outer(each, [1, 0, 0]) for each in (U, V)])
POINTS = np.random.default_rng(0).random((6, 2))
DISTANCES = squareform(pdist(POINTS))


def aligned(*histograms):
    X, grid = align_histograms(histograms)
    return pairwise_w1_distances(X, grid=grid)[0, 1]


@pytest.mark.parametrize(
    ("mistake", "message", "remedy"),
    [
        (
            lambda: w1_distance(NOISY, V),
            r"rounding noise: pass np.clip\(u, 0, None\).$",
            lambda: w1_distance(np.clip(NOISY, 0, None), V),
        ),
        (
            lambda: pairwise_w1_distances([NOISY * 1e20, V]),
            r"rounding noise: pass np.clip\(X, 0, None\).$",
            lambda: pairwise_w1_distances(np.clip([NOISY * 1e20, V], 0, None))[0, 1],
        ),
        (
            lambda: pairwise_w1_distances(sparse.csr_array([V, NOISY])),
            r"row 1, column 2 of X.*X.maximum\(0\)",
            lambda: pairwise_w1_distances(sparse.csr_array([V, NOISY]).maximum(0))[
                0, 1
            ],
        ),
        (
            lambda: w1_distance(HOLED, V),
            "masked map.*nan_to_num",
            lambda: w1_distance(np.nan_to_num(HOLED), V),
        ),
        (
            lambda: pairwise_w1_distances([[np.ma.masked_invalid(HOLED)], [V]]),
            r"Masked value in row 0, cell \(0, 2\).*filled",
            lambda: w1_distance(np.ma.masked_invalid(HOLED).filled(0), V),
        ),
        (
            lambda: w1_distance(U, V, grid=Grid.from_coords(EDGES)),
            "Grid.from_edges",
            lambda: w1_distance(U, V, grid=Grid.from_edges(EDGES)),
        ),
        (
            lambda: w1_distance(U, V, grid=[1, 2, 3, 4]),
            "Grid.from_coords",
            lambda: w1_distance(U, V, grid=Grid.from_coords([1, 2, 3, 4])),
        ),
        (
            lambda: w1_distance((U, EDGES), (V, EDGES)),
            "np.histogram returns.*align_histograms",
            lambda: aligned((U, EDGES), (V, EDGES)),
        ),
        (
            lambda: pairwise_w1_distances([(U, EDGES), (V, EDGES)]),
            "np.histogram returns.*from_edges",
            lambda: pairwise_w1_distances([U, V], grid=Grid.from_edges(EDGES))[0, 1],
        ),
        (
            lambda: w1_distance([0, 0, 0, 1], [2, 3, 3, 3] * 2),
            "Bin raw samples",
            lambda: w1_distance(
                *(np.histogram(x, EDGES)[0] for x in ([0, 0, 0, 1], [2, 3, 3, 3] * 2))
            ),
        ),
        (
            lambda: w1_distance(pd.Series([3, 1]), pd.Series([0, 1, 3], [1, 2, 3])),
            "different shapes.*align_histograms",
            lambda: aligned(pd.Series([3, 1]), pd.Series([0, 1, 3], [1, 2, 3])),
        ),
        (
            lambda: w1_distance(Counter([0, 0, 0, 1]), Counter([2, 3, 3, 3])),
            "align_histograms",
            lambda: aligned(Counter([0, 0, 0, 1]), Counter([2, 3, 3, 3])),
        ),
        (
            lambda: w1_distance(IMAGES[0], IMAGES[1].ravel()),
            r"pass grid=\(4, 3\)",
            lambda: w1_distance(IMAGES[0], IMAGES[1].ravel(), grid=(4, 3)),
        ),
        (
            lambda: pairwise_w1_distances(IMAGES[0], IMAGES),
            r"single histogram, pass \[X\]",
            lambda: pairwise_w1_distances([IMAGES[0]], IMAGES)[0, 1],
        ),
        (
            lambda: WassersteinTransformer().fit(IMAGES).transform(IMAGES[0]),
            r"single histogram, pass \[X\]",
            lambda: WassersteinTransformer().fit(IMAGES).transform([IMAGES[0]])[0, 1],
        ),
        (
            lambda: pairwise_w1_distances(np.dstack(IMAGES), grid=(4, 3)),
            "np.moveaxis",
            lambda: pairwise_w1_distances(np.moveaxis(np.dstack(IMAGES), -1, 0))[0, 1],
        ),
        (
            lambda: pairwise_distances([U, V], metric=pairwise_w1_distances),
            "metric=, use w1_distance",
            lambda: pairwise_distances([U, V], metric=w1_distance)[0, 1],
        ),
        (
            lambda: pairwise_w1_distances(row for row in (U, V)),
            r"is a generator.*list\(\)",
            lambda: pairwise_w1_distances([U, V])[0, 1],
        ),
        (
            lambda: pairwise_w1_distances(pd.DataFrame({"x": [U, V]})),
            "pass that column alone",
            lambda: pairwise_w1_distances(pd.DataFrame({"x": [U, V]})["x"])[0, 1],
        ),
    ],
)
def test_remedy(mistake, message, remedy):
    with pytest.raises((ValueError, TypeError), match=message):
        mistake()
    assert remedy() == pytest.approx(2.5, rel=1e-2)


def test_signed_signals_are_not_taken_for_noise():
    with pytest.raises(ValueError, match=r"mass_penalty.*DensityNormalizer.*squares"):
        pairwise_w1_distances([U * 1e20, V - 1])


def test_dates_in_an_arrow_table_are_named():
    table = pa.table({"n": [1], "day": [datetime.date(2020, 1, 1)]})
    with pytest.raises(ValueError, match="Column 'day' of X holds date"):
        pairwise_w1_distances(table)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pdist(POINTS), "condensed.*squareform"),
        (np.triu(DISTANCES), "triangular: every distance below"),
        (np.tril(DISTANCES), "triangular: every distance above"),
        (np.exp(-DISTANCES), "similarities"),
        (np.corrcoef(DISTANCES), "negative.*similarities"),
        (POINTS, "square.*metric='w1'"),
        (sparse.csr_array(DISTANCES), "cannot be sparse"),
        (DISTANCES[None], "must be a matrix"),
    ],
)
def test_what_is_not_a_matrix_of_distances(X, message):
    with pytest.raises(ValueError, match=message):
        check_precomputed(X, square=True)


def test_a_kernel_is_suspect():
    with pytest.warns(UserWarning, match="similarities"):
        check_precomputed(POINTS @ POINTS.T, square=True)


def test_distances_may_be_asymmetric_constant_or_positive_on_the_diagonal():
    entropic = pairwise_w1_distances(POINTS, epsilon=50, cancel_shared=False)
    for X in (
        DISTANCES + np.triu(DISTANCES),
        entropic,
        np.zeros((3, 3)),
        np.ones((3, 3)),
    ):
        assert check_precomputed(X, square=True) is X
    assert_array_equal(check_precomputed([[0, 1]], square=False), [[0, 1]])
