from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._engine._boxes import Pairs
from ..._engine._layout import Layout
from ..._engine._schedule import Schedule
from ..._input._options import SolverOptions

N_LANES: int
OUTCOME: np.dtype[np.void]

def solve_pairs(
    pairs: Pairs,
    outcomes: NDArray[Any],
    layout: Layout,
    schedule: Schedule,
    options: SolverOptions,
) -> None: ...
def solve_plan(
    u: NDArray[np.float64],
    v: NDArray[np.float64],
    start: NDArray[np.float64],
    state: NDArray[np.float64],
    outcome: NDArray[Any],
    layout: Layout,
    schedule: Schedule,
    n_threads: int,
) -> int: ...
def multiply(
    vectors: NDArray[np.float64],
    w: NDArray[np.float64],
    epsilon: float,
    transpose: bool,
    layout: Layout,
    n_threads: int,
) -> None: ...
