"""Many pairs in bounded blocks, with one progress bar and one warning."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any, Self

import joblib
import numpy as np
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from .._grid import FloatArray, IndexArray
from .._input._memory import allocate
from .._input._options import SolverOptions
from .._input._warnings import warn_caller
from ._routes import Shortfall, solve_block, solve_pairs
from ._workers import Task, run_on_joblib, thread_count

# Pairs times cells that keep one thread busy for about a second.
_ITERATIVE_WORK = 2**24
_EXACT_WORK = 2**33
_MIN_PAIRS_PER_THREAD = 16  # so that threads seldom wait for each other's last pair
_MAX_PAIRS = 2**22
# Cells on each side of a block. Dask objects to tasks of more than 10 MB.
_MAX_LOCAL_CELLS = 2**24
_MAX_SHIPPED_CELLS = 2**19
_BLOCKS_PER_WORKER = 4


def warn_if_short(shortfall: Shortfall, options: SolverOptions) -> None:
    """Tell the caller about the pairs that reached `max_iter`, if any did."""
    if shortfall.n_pairs:
        pairs = "1 pair" if shortfall.n_pairs == 1 else f"{shortfall.n_pairs} pairs"
        warn_caller(
            f"{pairs} did not converge in max_iter={options.max_iter} iterations. The "
            f"estimated relative error is up to {shortfall.worst_error:.2g}, against "
            f"tol={options.tol:g}. Raise max_iter, tol or epsilon "
            f"(now {options.epsilon:g}).",
            ConvergenceWarning,
        )


class PairSolver:
    """The distances that one public call needs, computed in bounded blocks.

    Leaving its `with` block gives the call's single convergence warning.
    """

    def __init__(self, options: SolverOptions, n_jobs: Any, verbose: Any) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ValueError(
                f"n_jobs must be None or a non-zero integer; got {n_jobs!r}."
            )
        if not isinstance(verbose, Integral | np.bool_):
            raise ValueError(f"verbose must be True or False; got {verbose!r}.")
        self.options = options
        self.shortfall = Shortfall()
        self._n_jobs = None if n_jobs is None else int(n_jobs)
        self._may_show_bar = bool(verbose)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            warn_if_short(self.shortfall, self.options)

    @property
    def is_symmetric(self) -> bool:
        """Whether a distance keeps every bit when its two rows change places."""
        return self.options.cancel_shared or self.options.route == "line"

    @contextmanager
    def progress(self, total: int, unit: str) -> Iterator[Callable[[int], object]]:
        """Yield a function that advances a bar. Only the outermost bar is shown."""
        if not self._may_show_bar:
            yield lambda n_done: None
            return
        self._may_show_bar = False
        try:
            with tqdm(total=total, unit=unit, desc="W1") as bar:
                yield bar.update
        finally:
            self._may_show_bar = True

    def matrix(self, X: FloatArray, Y: FloatArray) -> FloatArray:
        """Return the distances from every row of X to every row of Y."""
        distances = allocate(
            (len(X), len(Y)),
            "A distance matrix",
            "WassersteinKMedoids(method='clara') and WassersteinNeighborsTransformer "
            "need no full matrix.",
        )
        mirror = self.is_symmetric and (X is Y or np.array_equal(X, Y))
        n_pairs = math.comb(len(X), 2) if mirror else distances.size

        max_pairs, max_rows = self._block_limits(n_pairs)
        side = min(math.isqrt(max_pairs), max_rows)
        width = min(max(side, max_pairs // len(X)), max_rows, len(Y))
        height = min(max_pairs // width, max_rows)
        if mirror:
            height = width = side

        def tasks() -> Iterator[Task]:
            for top in range(0, len(X), height):
                for left in range(top if mirror else 0, len(Y), width):
                    rows, cols = slice(top, top + height), slice(left, left + width)
                    others = None if mirror and rows == cols else Y[cols]
                    yield (rows, cols), partial(solve_block, X[rows], others)

        with self.progress(n_pairs, "pair") as advance:
            for (rows, cols), block in self._run(tasks()):
                on_diagonal = mirror and rows == cols
                advance(math.comb(len(block), 2) if on_diagonal else block.size)
                if block.shape == distances.shape:
                    distances = block  # A copy would rival the closed form in cost.
                else:
                    distances[rows, cols] = block
                if mirror and not on_diagonal:
                    distances[cols, rows] = block.T
        return distances

    def pairs(
        self, X: FloatArray, Y: FloatArray, rows: IndexArray, cols: IndexArray
    ) -> FloatArray:
        """Return the distance from `X[rows[k]]` to `Y[cols[k]]` for each k."""
        distances = np.empty(len(rows))
        max_pairs, max_rows = self._block_limits(len(rows))
        step = min(max_pairs, max_rows)

        def tasks() -> Iterator[Task]:
            for start in range(0, len(rows), step):
                part = slice(start, start + step)
                X_part, i = self._select(X, rows[part])
                Y_part, j = self._select(Y, cols[part])
                yield part, partial(solve_pairs, X_part, Y_part, i, j)

        with self.progress(len(rows), "pair") as advance:
            for part, values in self._run(tasks()):
                distances[part] = values
                advance(len(values))
        return distances

    def _select(self, X: FloatArray, rows: IndexArray) -> tuple[FloatArray, IndexArray]:
        """Cut X down to the rows that a task needs, if the task may have to travel."""
        if self._n_jobs is None:
            return X, np.ascontiguousarray(rows)
        needed, renumbered = np.unique(rows, return_inverse=True)
        return X[needed], renumbered

    def _block_limits(self, n_pairs: int) -> tuple[int, int]:
        """Return the most pairs in a block, and the most rows on either side of it."""
        n_cells = self.options.grid.n_cells
        work = _EXACT_WORK if self.options.route == "line" else _ITERATIVE_WORK
        max_pairs = max(work // n_cells, _MIN_PAIRS_PER_THREAD)
        if self._n_jobs is None:
            max_pairs *= thread_count()
            max_rows = max(_MAX_LOCAL_CELLS // n_cells, thread_count())
        else:
            n_blocks = _BLOCKS_PER_WORKER * max(
                joblib.effective_n_jobs(self._n_jobs), 1
            )
            max_pairs = min(max_pairs, n_pairs // n_blocks + 1)
            max_rows = max(_MAX_SHIPPED_CELLS // n_cells, 1)
        return min(max_pairs, _MAX_PAIRS), max_rows

    def _run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, FloatArray]]:
        """Yield each task's place and values, in any order."""
        if self._n_jobs is None:
            n_threads = thread_count()
            results = ((at, solve(self.options, n_threads)) for at, solve in tasks)
        else:
            results = run_on_joblib(tasks, self.options, self._n_jobs)
        try:
            for at, (values, shortfall) in results:
                self.shortfall = self.shortfall.merge(shortfall)
                yield at, values
        finally:
            results.close()
