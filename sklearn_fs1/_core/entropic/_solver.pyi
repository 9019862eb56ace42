from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._engine._boxes import Pairs
from ..._engine._layout import Layout
from ..._engine._schedule import Schedule
from ..._grid import FloatArray
from ..._input._options import SolverOptions

N_LANES: int
OUTCOME: np.dtype[np.void]

class Batches:
    n_bytes: int

    def __init__(
        self,
        pairs: Pairs,
        outcomes: NDArray[Any],
        layout: Layout,
        schedule: Schedule,
        options: SolverOptions,
    ) -> None: ...
    def fill_outcomes(self, cancel: Event | None) -> None: ...

def solve_plan(
    u: FloatArray,
    v: FloatArray,
    start: FloatArray,
    state: FloatArray,
    outcome: NDArray[Any],
    layout: Layout,
    schedule: Schedule,
    n_threads: int,
) -> int: ...
def multiply(
    vectors: FloatArray,
    w: FloatArray,
    epsilon: float,
    transpose: bool,
    layout: Layout,
    n_threads: int,
) -> None: ...
