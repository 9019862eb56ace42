from collections.abc import Callable
from threading import Event
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

class Team:
    def __init__(
        self,
        ground: Any,
        tol: float,
        max_iter: int,
        n_solvers: int,
        n_threads_each: int,
        scan: ModuleType,
        allocate: Callable[[int], NDArray[np.float64]],
        cancel: Event | None,
    ) -> None: ...
    def solve(
        self,
        X: NDArray[np.float64],
        Y: NDArray[np.float64],
        rows: NDArray[np.intp],
        cols: NDArray[np.intp],
        limits: NDArray[np.float64] | None,
        outcomes: NDArray[np.float64],
        potentials: NDArray[np.float64] | None,
    ) -> None: ...
    def write_plan(
        self,
        ends: NDArray[np.intp],
        masses: NDArray[np.float64],
        created: NDArray[np.float64],
    ) -> int: ...
