from collections.abc import Callable
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

class Problem:
    def __init__(
        self,
        shape: NDArray[np.intp],
        gaps: NDArray[np.float64],
        unit: float,
        extent: float,
        is_lattice: bool,
        penalty: float,
        tol: float,
        max_iter: int,
        effort: tuple[int, int, float, int],
        merged: Problem | None = None,
        blocks: NDArray[np.intp] | None = None,
    ) -> None: ...

class LonePair:
    def __init__(
        self,
        problem: Problem,
        phases: tuple[Any, Any, Any],
        allocate: Callable[[int], NDArray[np.float64]],
        rows: NDArray[np.float64],
    ) -> None: ...
    def __call__(self) -> float | None: ...

def solve_pairs(
    problem: Problem,
    phases: tuple[Any, Any, Any],
    X: NDArray[np.float64],
    Y: NDArray[np.float64],
    rows: NDArray[np.intp],
    cols: NDArray[np.intp],
    limits: NDArray[np.float64] | None,
    outcomes: NDArray[np.float64],
    potentials: NDArray[np.float64] | None,
    flows: NDArray[np.float64] | None,
    n_workers: int,
    n_threads_each: int,
    allocate: Callable[[int], NDArray[np.float64]],
    cancel: Event | None,
) -> None: ...
