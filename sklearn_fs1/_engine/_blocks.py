"""Many pairs in bounded blocks, with one progress bar and one warning."""

import copy
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Integral
from threading import Event
from typing import Any, Self

import joblib
import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from tqdm import TqdmWarning

from .._grid import FloatArray, IndexArray
from .._input._histograms import Rows
from .._input._memory import allocate
from .._input._options import SolverOptions
from .._input._warnings import warn_caller
from ._line import alike, row_width, runs_on_vectors, select
from ._routes import Shortfall, solve_block, solve_pairs, solve_potentials
from ._workers import Task, run_on_joblib, thread_count

# Pairs times cells that keep one thread busy for about a second.
_STRAIGHT_WORK = 2**18
_ITERATIVE_WORK = 2**24
_SCALAR_LINE_WORK = 2**26
_VECTOR_LINE_WORK = 2**33
_MIN_PAIRS_PER_THREAD = 16  # so that threads seldom wait for each other's last pair
_MAX_PAIRS = 2**22
# Cells on each side of a block. Dask objects to tasks of more than 10 MB.
_MAX_LOCAL_CELLS = 2**24
_MAX_SHIPPED_CELLS = 2**19
_BLOCKS_PER_WORKER = 4
_MOST_RESOLVED_SPAN = 1e9  # of a grid over its least gap; beyond, rounding may show


def warn_if_short(shortfall: Shortfall, options: SolverOptions) -> None:
    """Tell the caller about the pairs that fell short of `tol`, if any did."""
    if not shortfall.n_pairs:
        return
    pairs = "1 pair" if shortfall.n_pairs == 1 else f"{shortfall.n_pairs} pairs"
    cause = f"did not converge in max_iter={options.max_iter} iterations"
    error, remedy = "proven", "Raise max_iter" + " or tol" * (options.tol > 0)
    if options.route == "entropic":
        error = "estimated"
        remedy = f"Raise max_iter, tol or epsilon (now {options.epsilon:g})"
    elif (span := _span_of_gaps(options)) > _MOST_RESOLVED_SPAN:
        cause += f", or cannot be resolved on a grid {span:.0e} times its least gap"
        remedy += (
            ". If the error stays, check the axes' units, or compare the far parts of "
            "the grid separately"
        )
    warn_caller(
        f"{pairs} {cause}. The {error} relative error is up to "
        f"{shortfall.worst_error:.2g}, against tol={options.tol:g}. {remedy}.",
        ConvergenceWarning,
    )


def _span_of_gaps(options: SolverOptions) -> float:
    gaps = np.hstack(options.grid.gaps)
    return float(gaps.sum()) / float(gaps.min())


def same_rows(X: Rows, Y: Rows) -> bool:
    """Tell whether two collections hold the same values in the same kind of array."""
    if X is Y:
        return True
    if X.shape != Y.shape or sparse.issparse(X) != sparse.issparse(Y):
        return False
    return np.array_equal(X, Y) if isinstance(X, np.ndarray) else not (X != Y).nnz


class PairSolver:
    """The distances that one public call needs, computed in bounded blocks.

    Leaving its `with` block gives the call's single convergence warning.
    """

    def __init__(
        self,
        options: SolverOptions,
        n_jobs: Any,
        verbose: Any,
        cancel: Event | None = None,
    ) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ValueError(
                f"n_jobs must be None or a non-zero integer; got {n_jobs!r}. None uses "
                "all cores through threads, and -1 through joblib."
            )
        if not isinstance(verbose, Integral | np.bool_):
            raise ValueError(f"verbose must be True or False; got {verbose!r}.")
        self.options = options
        self.shortfall = Shortfall()
        self.n_threads = thread_count() if n_jobs is None else 1
        self._n_jobs = None if n_jobs is None or n_jobs == 1 else int(n_jobs)
        self._may_show_bar = bool(verbose)
        self.cancel = cancel

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            warn_if_short(self.shortfall, self.options)

    @property
    def is_symmetric(self) -> bool:
        """Whether a distance keeps every bit when its two rows change places."""
        return self.options.cancel_shared or self.options.route != "entropic"

    @property
    def has_workers(self) -> bool:
        """Whether the work goes to joblib, and so may have to travel."""
        return self._n_jobs is not None

    def loosened(self, tol: float) -> "PairSolver":
        """Return a silent solver for values that only steer, and may be `tol` off."""
        solver = copy.copy(self)
        solver.options = replace(self.options, tol=max(self.options.tol, tol))
        solver._may_show_bar = False
        return solver

    @contextmanager
    def progress(self, total: int, unit: str) -> Iterator[Callable[[int], object]]:
        """Yield a function that advances a bar. Only the outermost bar is shown."""
        if not self._may_show_bar:
            yield lambda n_done: None
            return
        self._may_show_bar = False
        try:
            with _progress_bar(total, unit) as bar:
                yield bar.update
        finally:
            self._may_show_bar = True

    def matrix(self, X: Rows, Y: Rows) -> FloatArray:
        """Return the distances from every row of X to every row of Y."""
        n_X, n_Y = X.shape[0], Y.shape[0]
        distances = allocate(
            (n_X, n_Y),
            "A distance matrix",
            "WassersteinKMedoids(method='guided') and WassersteinNeighborsTransformer "
            "need no full matrix.",
        )
        X, Y = alike(X, Y)
        mirror = self.is_symmetric and same_rows(X, Y)
        n_pairs = math.comb(n_X, 2) if mirror else distances.size

        max_pairs, max_rows = self._block_limits(X, Y, n_pairs)
        side = min(math.isqrt(max_pairs), max_rows)
        width = min(max(side, max_pairs // n_X), max_rows, n_Y)
        height = min(max_pairs // width, max_rows)
        if mirror:
            height = width = side

        # Tasks share these objects, so that joblib writes each to disk only once.
        bands = _cut(X, height)
        columns = bands if mirror else _cut(Y, width)

        def tasks() -> Iterator[Task]:
            for index, (rows, band) in enumerate(bands):
                for cols, column in columns[index if mirror else 0 :]:
                    others = None if mirror and rows == cols else column
                    yield (rows, cols), partial(solve_block, band, others)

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
        self,
        X: Rows,
        Y: Rows,
        rows: IndexArray,
        cols: IndexArray,
        limits: FloatArray | None = None,
    ) -> FloatArray:
        """Return the distance from `X[rows[k]]` to `Y[cols[k]]` for each k.

        A pair whose exact distance exceeds `limits[k]` may come back as inf.
        """
        distances = np.empty(len(rows))
        step = min(self._block_limits(X, Y, len(rows)))
        # All of a task's rows may have to travel, or be read as sparse ones are.
        is_cut = self.has_workers or sparse.issparse(X) or sparse.issparse(Y)

        def tasks() -> Iterator[Task]:
            for start in range(0, len(rows), step):
                part = slice(start, start + step)
                X_part, i = _select(X, rows[part], is_cut)
                Y_part, j = _select(Y, cols[part], is_cut)
                most = None if limits is None else limits[part]
                yield part, partial(solve_pairs, X_part, Y_part, i, j, limits=most)

        with self.progress(len(rows), "pair") as advance:
            for part, values in self._run(tasks()):
                distances[part] = values
                advance(len(values))
        return distances

    def potentials(self, X: FloatArray, Y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the distance and a potential from each row of X to that of Y."""
        distances = np.empty(len(X))
        potentials = allocate(X.shape, "A gradient", "Pass fewer rows at a time.")
        step = min(self._block_limits(X, Y, len(X)))

        def tasks() -> Iterator[Task]:
            for part, band in _cut(X, step):
                rows = np.arange(len(band), dtype=np.intp)
                yield part, partial(solve_potentials, band, Y[part], rows, rows)

        with self.progress(len(X), "pair") as advance:
            for part, (values, block) in self._run(tasks()):
                distances[part] = values
                if block.shape == potentials.shape:
                    potentials = block
                else:
                    potentials[part] = block
                advance(len(values))
        return distances, potentials

    def spread(
        self, job: Callable[["PairSolver", Rows, int], Any], X: Rows, n_shared: int
    ) -> Iterator[tuple[int, Any]]:
        """Have the workers call `job(solver, X[start:stop], start)` on parts of X.

        Yields each start and result, in any order. The job carries `n_shared` rows.
        """
        max_rows = max(_MAX_SHIPPED_CELLS // row_width(X), n_shared)
        step = min(math.ceil(X.shape[0] / self._n_blocks()), max_rows)
        return self._run(
            (part.start, partial(_with_own_solver, job, band, part.start))
            for part, band in _cut(X, step)
        )

    def _n_blocks(self) -> int:
        return _BLOCKS_PER_WORKER * max(joblib.effective_n_jobs(self._n_jobs), 1)

    def _block_limits(self, X: Rows, Y: Rows, n_pairs: int) -> tuple[int, int]:
        """Return the most pairs in a block, and the most rows on either side of it."""
        work, width = _ITERATIVE_WORK, max(row_width(X), row_width(Y))
        if self.options.route == "line":
            is_fast = runs_on_vectors(X, Y, self.options)
            work = _VECTOR_LINE_WORK if is_fast else _SCALAR_LINE_WORK
        elif self.options.route == "straight":
            work = _STRAIGHT_WORK
        max_pairs = max(work // width, _MIN_PAIRS_PER_THREAD)
        if self.has_workers:
            max_pairs = min(max_pairs, n_pairs // self._n_blocks() + 1)
            max_rows = max(_MAX_SHIPPED_CELLS // width, 1)
        else:
            max_pairs *= self.n_threads
            max_rows = max(_MAX_LOCAL_CELLS // width, self.n_threads)
        return min(max_pairs, _MAX_PAIRS), max_rows

    def _run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Yield each task's place and result, in any order."""
        if self._n_jobs is None:
            settings = self.options, self.n_threads, self.cancel
            results = ((at, solve(*settings)) for at, solve in tasks)
        else:
            results = run_on_joblib(tasks, self.options, self._n_jobs)
        try:
            for at, (result, shortfall) in results:
                self.shortfall = self.shortfall.merge(shortfall)
                yield at, result
        finally:
            results.close()


def _with_own_solver(
    job: Callable[[PairSolver, Rows, int], Any],
    X: Rows,
    start: int,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None,
) -> tuple[Any, Shortfall]:
    solver = PairSolver(options, 1, False, cancel)
    solver.n_threads = n_threads
    return job(solver, X, start), solver.shortfall


def _select(X: Rows, rows: IndexArray, only_those: bool) -> tuple[Rows, IndexArray]:
    """Return an array that holds some rows of X, and their places in it."""
    return select(X, rows) if only_those else (X, np.ascontiguousarray(rows))


def _cut(X: Rows, step: int) -> list[tuple[slice, Rows]]:
    parts = [slice(start, start + step) for start in range(0, X.shape[0], step)]
    return [(part, X[part] if len(parts) > 1 else X) for part in parts]


def _progress_bar(total: int, unit: str) -> Any:
    # In a notebook without ipywidgets the import warns, and then uses a text bar.
    with warnings.catch_warnings(action="ignore", category=TqdmWarning):
        from tqdm.auto import tqdm
    return tqdm(total=total, unit=unit, desc="W1")
