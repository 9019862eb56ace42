import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from sklearn_fs1 import DensityNormalizer, pairwise_w1_distances
from sklearn_fs1._input import _memory
from sklearn_fs1._input._histograms import check_collection, check_pair


@pytest.mark.parametrize(
    ("groups", "limit_file"),
    [
        (None, "memory.max"),
        ("0::/elsewhere", "memory.max"),
        ("0::/slurm/job/step", "slurm/job/step/memory.max"),
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("5:cpu:/a\n4:memory:/job/step\n0::/", "memory/job/memory.limit_in_bytes"),
        ("4:memory:/docker/1f", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_any_enclosing_group_counts(
    monkeypatch, tmp_path, groups, limit_file
):
    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "_GROUPS_ROOT", tmp_path)
    if groups:
        (tmp_path / "own").write_text(groups)
    (tmp_path / "memory.max").write_text("max\n")
    assert _memory.memory_limit() > 1e8

    (tmp_path / limit_file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / limit_file).write_text("100000000\n")
    with pytest.raises(MemoryError, match=r"\(5000, 5000\) would take 0\.2 GB"):
        pairwise_w1_distances(np.ones((5000, 2)))


EYE = sparse.eye(500, format="csr")


@pytest.mark.parametrize(
    ("call", "X", "n_histograms"),
    [
        (lambda X: check_collection(X, (20, 25)), EYE, 1),
        (lambda X: check_collection(X, None), [EYE, EYE], 2),
        (lambda X: check_collection(X, None), list(EYE.toarray()), 1),
        (lambda X: check_collection(X, None), EYE.toarray().astype("f4"), 1),
        (lambda X: check_collection(X, None, normalize=False), EYE.toarray(), 1),
        (lambda X: check_pair(X, X, None), EYE, 2),
        (DensityNormalizer().fit_transform, EYE, 1),
    ],
)
def test_one_dense_copy(call, X, n_histograms):
    tracemalloc.start()
    call(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * n_histograms * 8 * 500**2
