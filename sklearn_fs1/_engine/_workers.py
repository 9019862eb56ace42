"""Who does the work: OpenMP's threads, or joblib's workers."""

import os
import threading
from collections.abc import Callable, Generator, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any, Self, TypeAlias

import joblib

from .._core._machine import max_threads
from .._input._options import SolverOptions
from ._routes import Shortfall

# Where a block's values belong, and the call that computes them.
Task: TypeAlias = tuple[Any, Callable[..., tuple[Any, Shortfall]]]
_Result: TypeAlias = tuple[Any, tuple[Any, Shortfall]]

_FORKED_WITHOUT_EXEC = 0x40  # among Linux's flags of a process


def _was_forked_before_import() -> bool:
    """Tell whether this process is a forked copy, where the system says so."""
    # QEMU, which runs foreign containers, blanks the flags in /proc/self/stat.
    main_thread = Path(f"/proc/self/task/{os.getpid()}/stat")
    try:
        fields_after_name = main_thread.read_bytes().rpartition(b")")[2]
        return bool(int(fields_after_name.split()[6]) & _FORKED_WITHOUT_EXEC)
    except (OSError, IndexError, ValueError):
        return False


_is_forked = _was_forked_before_import()


def _note_fork() -> None:
    global _is_forked
    _is_forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def thread_count() -> int:
    """Return the number of OpenMP threads to use, by the rules of `KMeans`."""
    # GNU OpenMP would wait for ever on threads that the fork left behind.
    return 1 if _is_forked else min(max_threads(), _core_limit())


@cache
def _core_limit() -> int:
    if os.environ.get("OMP_NUM_THREADS"):
        return 2**31 - 1  # the user's choice overrides the count of cores
    return joblib.cpu_count(only_physical_cores=True)


class _Cancellation(threading.Event):
    """Stops worker threads. Worker processes get a copy that is never set."""

    def __reduce__(self) -> tuple[type[Self], tuple[()]]:
        return type(self), ()


def run_on_joblib(
    tasks: Iterable[Task], options: SolverOptions, n_jobs: int
) -> Generator[_Result, None, None]:
    workers = partial(joblib.Parallel, n_jobs, prefer="threads", batch_size=1)
    try:
        parallel = workers(return_as="generator_unordered")
    except ValueError:  # The "multiprocessing" backend cannot stream its results.
        parallel = workers()
    cancel = _Cancellation()
    try:
        # The rows travel inside the callable. Dask would scatter array arguments,
        # and could not restore them after the loss of a worker.
        yield from parallel(
            joblib.delayed(partial(_work, task, options, cancel))() for task in tasks
        )
    finally:
        cancel.set()


def _work(task: Task, options: SolverOptions, cancel: threading.Event) -> _Result:
    at, solve = task
    return at, solve(options, 1, cancel)  # one thread each: joblib fills the cores
