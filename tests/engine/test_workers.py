import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from sklearn_fs1 import (
    WassersteinNeighborsTransformer,
    paired_w1_distances,
    pairwise_w1_distances,
)
from sklearn_fs1._engine import _blocks, _workers

IMAGES = np.random.default_rng(0).random((40, 6, 5)) ** 4


@pytest.fixture(scope="module")
def expected():
    return pairwise_w1_distances(IMAGES)


@pytest.fixture(scope="module")
def dask_client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def spy_on(monkeypatch, name):
    """Record the arguments of every call to one of the engine's functions."""
    calls, solve = [], getattr(_blocks, name)

    def spy(*args, **kwargs):
        calls.append(args)
        return solve(*args, **kwargs)

    monkeypatch.setattr(_blocks, name, spy)
    return calls


def test_threadpoolctl_limits_the_threads_but_not_the_values(monkeypatch, expected):
    calls = spy_on(monkeypatch, "solve_block")
    with threadpool_limits(1, user_api="openmp"):
        assert_array_equal(pairwise_w1_distances(IMAGES), expected)
    assert {n_threads for *_, n_threads, _ in calls} == {1}


@pytest.mark.parametrize(("variable", "count"), [("", 3), ("64", 64)])
def test_cores_limit_the_threads_unless_the_user_chose(monkeypatch, variable, count):
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    monkeypatch.setattr(_workers, "max_threads", lambda: 64)
    monkeypatch.setattr(joblib, "cpu_count", lambda only_physical_cores: 3)
    monkeypatch.setattr(_workers, "_core_limit", _workers._core_limit.__wrapped__)
    assert _workers.thread_count() == count


def test_a_task_gets_one_thread_and_only_its_rows(monkeypatch):
    calls = spy_on(monkeypatch, "solve_pairs")
    paired_w1_distances(IMAGES, IMAGES[::-1], n_jobs=2)
    assert len(calls) > 2
    for X, Y, rows, _, _, n_threads, _ in calls:
        assert len(X) == len(Y) == len(rows)
        assert n_threads == 1


def test_tasks_share_their_rows_so_that_loky_stores_them_once(monkeypatch):
    calls = spy_on(monkeypatch, "solve_block")
    monkeypatch.setattr(_blocks, "_MAX_SHIPPED_CELLS", 4 * IMAGES[0].size)
    for Y, n_stored in [(None, 40), (IMAGES[:24], 64)]:
        calls.clear()
        pairwise_w1_distances(IMAGES, Y, n_jobs=2)
        arrays = {id(X): X for call in calls for X in call[:2] if X is not None}
        assert sum(map(len, arrays.values())) == n_stored


@pytest.mark.parametrize("shape", [(6, 5), (30,)])
@pytest.mark.parametrize(("n_jobs", "n_dispatches"), [(1, 0), (2, 1)])
def test_a_search_gives_each_job_whole_queries_and_one_thread(
    monkeypatch, shape, n_jobs, n_dispatches
):
    X = IMAGES.reshape(-1, *shape)
    expected = WassersteinNeighborsTransformer().fit(X).kneighbors()
    monkeypatch.setattr(_blocks, "thread_count", lambda: 2)
    spies = [spy_on(monkeypatch, name) for name in ("solve_block", "solve_pairs")]
    dispatches = spy_on(monkeypatch, "run_on_joblib")
    search = WassersteinNeighborsTransformer(n_jobs=n_jobs).fit(X)
    assert_array_equal(search.kneighbors(), expected)
    assert {n_threads for calls in spies for *_, n_threads, _ in calls} == {1}
    assert len(dispatches) == n_dispatches


def test_calls_from_several_threads(expected):
    with ThreadPoolExecutor(4) as pool:
        for matrix in pool.map(pairwise_w1_distances, [IMAGES] * 4):
            assert_array_equal(matrix, expected)


needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
allow_fork = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


@needs_fork
@allow_fork
def test_a_forked_child_after_the_parent_used_openmp(expected):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(pairwise_w1_distances, [IMAGES])
        assert_array_equal(result.get(timeout=60), expected)


def run_script(script):
    command = [sys.executable, "-P", "-c", textwrap.dedent(script)]
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=120
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs GNU OpenMP")
def test_a_child_that_imports_us_after_its_parent_used_openmp():
    done = run_script("""
        import ctypes, ctypes.util, os, signal

        if library := ctypes.util.find_library("gomp"):
            idle = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
            ctypes.CDLL(library).GOMP_parallel(idle, None, 2, 0)
        if os.fork() == 0:
            signal.alarm(60)
            from sklearn_fs1 import pairwise_w1_distances

            print(pairwise_w1_distances([[1, 0], [0, 1]]).sum(), flush=True)
            os._exit(0)
        os.wait()
    """)
    assert done.stdout == "2.0\n", done.stderr


def test_a_notebook_without_widgets_gets_a_bar_and_no_warning():
    done = run_script("""
        import sys, types, warnings
        import sklearn, tqdm

        shell = types.SimpleNamespace(config={"IPKernelApp": {}})
        sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: shell)
        sys.modules["ipywidgets"] = None
        warnings.simplefilter("always", tqdm.TqdmWarning)
        from sklearn_fs1 import pairwise_w1_distances

        pairwise_w1_distances([[1, 0], [0, 1]], verbose=True)
    """)
    assert "W1: 100%" in done.stderr
    assert "Warning" not in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_stops_the_worker_threads(monkeypatch):
    is_first, stopped = threading.Lock(), threading.Event()

    def solve_until_cancelled(X, Y, options, n_threads, cancel):
        if is_first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if cancel.wait(timeout=30):
            stopped.set()
        raise KeyboardInterrupt

    monkeypatch.setattr(_blocks, "solve_block", solve_until_cancelled)
    with pytest.raises(KeyboardInterrupt):
        pairwise_w1_distances(IMAGES, n_jobs=2)
    assert stopped.wait(timeout=10)


@allow_fork
@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "loky", "dask"])
def test_backends_give_the_same_values_and_one_warning(request, backend, expected):
    if backend == "dask":
        request.getfixturevalue("dask_client")
    search = WassersteinNeighborsTransformer(3, n_jobs=2).fit(IMAGES[:8])
    with joblib.parallel_config(backend=backend):
        assert_array_equal(pairwise_w1_distances(IMAGES, n_jobs=2), expected)
        distances, _ = search.kneighbors(IMAGES)
        with pytest.warns(ConvergenceWarning, match="^780 pairs") as caught:
            pairwise_w1_distances(IMAGES, n_jobs=2, max_iter=3, tol=1e-9)
    assert_array_equal(distances, np.sort(expected[:, :8])[:, :3])
    assert [w.filename for w in caught if w.category is ConvergenceWarning] == [
        __file__
    ]


def test_dask_survives_the_loss_of_a_worker(monkeypatch, dask_client, expected):
    victim = next(iter(dask_client.run(os.getpid).values()))
    blocks_done = []

    def end_the_victim_once(n_pairs):
        blocks_done.append(n_pairs)
        if len(blocks_done) == 3:
            os.kill(victim, signal.SIGTERM)

    @contextmanager
    def bar(*_):
        yield SimpleNamespace(update=end_the_victim_once)

    monkeypatch.setattr(_blocks, "_progress_bar", bar)
    monkeypatch.setattr(_blocks, "_MAX_PAIRS", 25)
    with joblib.parallel_config(backend="dask"):
        actual = pairwise_w1_distances(IMAGES, n_jobs=2, verbose=True)
    assert_array_equal(actual, expected)
    assert victim not in dask_client.run(os.getpid).values()
