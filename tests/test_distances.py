import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import wasserstein_distance
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances

from sklearn_fs1 import (
    Grid,
    paired_w1_distances,
    pairwise_w1_distances,
    w1_distance,
)
from sklearn_fs1._engine import _blocks

IMAGES = np.random.default_rng(0).random((20, 3, 4)) ** 4


def test_one_axis_agrees_with_scipy():
    x = -np.random.default_rng(1).random(12).cumsum()
    X = IMAGES.reshape(20, 12)
    expected = [[wasserstein_distance(x, x, u, v) for v in X[5:]] for u in X[:5]]
    actual = pairwise_w1_distances(X[:5], X[5:], grid=Grid.from_coords(x))
    assert_allclose(actual, expected, rtol=1e-12)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
def test_as_a_scikit_learn_metric(container):
    X = container(IMAGES[:8].reshape(8, 12))
    by_pair = pairwise_distances(X, metric=w1_distance, grid=(3, 4))
    assert_allclose(pairwise_w1_distances(IMAGES[:8]), by_pair, rtol=1e-7)


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize("max_pairs", [1, 10, 1000])
@pytest.mark.parametrize("cancel_shared", [True, False])
def test_blocks_hold_the_right_pairs(monkeypatch, n_jobs, max_pairs, cancel_shared):
    X, Y = IMAGES[:7], IMAGES[7:12]
    options = {"cancel_shared": cancel_shared, "epsilon": 0.5}
    expected = np.array(
        [[w1_distance(u, v, **options) for v in IMAGES[:12]] for u in X]
    )

    monkeypatch.setattr(_blocks, "_MAX_PAIRS", max_pairs)
    options["n_jobs"] = n_jobs
    for actual, wanted in [
        (pairwise_w1_distances(X, **options), expected[:, :7]),
        (pairwise_w1_distances(X, Y, **options), expected[:, 7:]),
        (pairwise_w1_distances(X[:1], Y, **options), expected[:1, 7:]),
        (paired_w1_distances(X[:5], Y, **options), expected.diagonal(7)),
    ]:
        assert_allclose(actual, wanted, rtol=1e-7)


def test_an_entry_does_not_depend_on_the_other_rows():
    full = pairwise_w1_distances(IMAGES)
    assert_array_equal(full, full.T)
    assert not full.diagonal().any()
    assert_array_equal(pairwise_w1_distances(IMAGES, IMAGES.copy()), full)
    assert_array_equal(pairwise_w1_distances(IMAGES, IMAGES[::-1]), full[:, ::-1])
    assert_array_equal(pairwise_w1_distances(IMAGES[:1], IMAGES), full[:1])
    assert_array_equal(paired_w1_distances(IMAGES[:-1], IMAGES[1:]), full.diagonal(1))


def test_sparse_spectra_need_no_dense_copy():
    peaks = np.random.default_rng(0).integers(10**6, size=(200, 5))
    entries = np.ones(1000), (np.arange(1000) // 5, peaks.ravel())
    X = sparse.coo_array(entries, shape=(200, 10**6))
    tracemalloc.start()
    matrix, paired = pairwise_w1_distances(X), paired_w1_distances(X, X.tocsr()[::-1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 10**6  # Nothing takes room per cell, not even the grid.
    assert_allclose(matrix[0], [wasserstein_distance(peaks[0], x) for x in peaks])
    assert_array_equal(paired, matrix[:, ::-1].diagonal())


def test_pairing_needs_equal_lengths():
    with pytest.raises(ValueError, match="X has 20 rows and Y has 1"):
        paired_w1_distances(IMAGES, IMAGES[:1])


@pytest.mark.parametrize(
    ("call", "count"),
    [
        (lambda **kw: w1_distance(IMAGES[0], IMAGES[1], **kw), "1 pair"),
        (lambda **kw: pairwise_w1_distances(IMAGES, **kw), "190 pairs"),
        (lambda **kw: pairwise_w1_distances(IMAGES, n_jobs=2, **kw), "190 pairs"),
        (lambda **kw: paired_w1_distances(IMAGES[1:], IMAGES[:-1], **kw), "19 pairs"),
    ],
)
def test_one_convergence_warning_at_the_callers_line(call, count):
    with pytest.warns(ConvergenceWarning, match=f"^{count} .*max_iter=3") as caught:
        call(max_iter=3, tol=1e-9, epsilon=0.1)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_matrix_too_large_is_refused_at_once():
    with pytest.raises(MemoryError, match=r"32,000\.0 GB.*guided.*Neighbors"):
        pairwise_w1_distances(np.ones((2_000_000, 2)))


def test_progress_bar(capsys):
    pairwise_w1_distances(IMAGES)
    assert capsys.readouterr() == ("", "")
    pairwise_w1_distances(IMAGES, verbose=True, n_jobs=2)
    assert "190/190" in capsys.readouterr().err
    paired_w1_distances(IMAGES, IMAGES[::-1], verbose=True)
    assert "20/20" in capsys.readouterr().err
