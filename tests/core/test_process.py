"""The compiled code as a guest in the caller's process."""

import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

from sklearn_fs1 import (
    kernel_operator,
    paired_w1_distances,
    pairwise_w1_distances,
    runtime_info,
    sinkhorn,
    w1_bounds,
    w1_distance,
)


def test_the_override_chooses_the_build(each_simd):
    w1_distance(np.eye(3), np.ones((3, 3)), epsilon=0.5)
    assert runtime_info().simd == each_simd
    assert f"sklearn_fs1._core.entropic._solver32_{each_simd}" in sys.modules


def test_an_unknown_override_is_refused(monkeypatch):
    monkeypatch.setenv("SKLEARN_FS1_SIMD", "avx1024")
    with pytest.raises(ValueError, match=r"SKLEARN_FS1_SIMD.*baseline"):
        w1_distance(np.eye(3), np.ones((3, 3)))


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("shape", [(6, 7), (18, 19), (3, 250)])
@pytest.mark.parametrize("epsilon", ["auto", 1e-3])
def test_a_pair_does_not_depend_on_its_lane_or_its_company(shape, epsilon):
    rng = np.random.default_rng(0)
    # Sparse, heavy-tailed and equal pairs absorb, retry and finish at different times.
    X, Y = rng.random((2, 19, *shape)) ** rng.choice([1, 40, 900], (2, 19, 1, 1))
    Y[3] = X[3]
    alone = [w1_distance(u, v, epsilon=epsilon) for u, v in zip(X, Y, strict=True)]
    assert_array_equal(paired_w1_distances(X, Y, epsilon=epsilon), alone)
    assert_array_equal(
        paired_w1_distances(X[::-1], Y[::-1], epsilon=epsilon), alone[::-1]
    )


@pytest.mark.parametrize("shape", [(200, 210), (37, 32, 35)])
def test_threads_that_share_a_pair_change_nothing(shape):
    u, v = np.random.default_rng(0).random((2, *shape))
    u[: shape[0] // 2] *= 3
    results = []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads, "openmp"):
            results.append((w1_distance(u, v), sinkhorn(u, v, epsilon=9).cost))
    assert results[0] == results[1]


def test_python_threads_may_share_inputs_and_results():
    X = np.random.default_rng(0).random((12, 20, 20))
    plan = sinkhorn(X[0], X[1], epsilon=1).plan

    def work(_):
        matrix = pairwise_w1_distances(X)
        return np.r_[matrix.ravel(), plan @ X[2].ravel(), w1_bounds(X[0], X[1])]

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(work, range(8))), [work(0)] * 8)


def test_subnormals_survive_every_call():
    X = np.random.default_rng(0).random((3, 150, 150))
    for call in (
        lambda: pairwise_w1_distances(X, epsilon=30),
        lambda: sinkhorn(X[0], X[1], epsilon=30),
        lambda: kernel_operator((150, 150), 1) @ X[0].ravel(),
    ):
        call()
        assert (np.array([1e-300]) * 1e-20 * 1e20)[0] > 0


ENDLESS = {
    "matrix": lambda X: pairwise_w1_distances(X[:, :64], grid=(8, 8), tol=1e-12),
    "few pairs": lambda X: pairwise_w1_distances(
        X[:150].reshape(3, 2, -1), epsilon=1e-9, tol=0, max_iter=10**9
    ),
    "one large pair": lambda X: w1_distance(X[:2000], X[2000:], tol=1e-9),
    "sinkhorn": lambda X: sinkhorn(*X[:2], epsilon=1, marginal_tol=0, max_iter=10**9),
}


@pytest.mark.parametrize("name", ENDLESS)
def test_ctrl_c(name, ctrl_c):
    """Each call would take minutes; `benchmarks/interrupt.py` times the reaction."""
    X = np.random.default_rng(0).random((4000, 2000))
    ctrl_c()
    with pytest.raises(KeyboardInterrupt) as caught:
        ENDLESS[name](X)
    assert "sklearn_fs1" in str(caught.traceback[2].path)
    assert (np.array([1e-300]) * 1e-20 * 1e20)[0] > 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
@pytest.mark.limits_memory
def test_failed_allocation_raises_memory_error(tmp_path):
    script = """
        import resource
        from pathlib import Path
        import numpy as np
        from sklearn_fs1 import w1_distance

        u, v = np.random.default_rng(0).random((2, 2000, 2000))
        w1_distance(u[:9, :9], v[:9, :9])
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        # Room for the validated copies, but not for the solver's fields.
        limit = pages * resource.getpagesize() + 4 * u.nbytes
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        try:
            w1_distance(u, v)
        except MemoryError:
            print(round(w1_distance([[1, 0], [0, 0]], [[0, 0], [0, 1]])))
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "2\n", done.stderr
