from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

class Tracer:
    def __init__(
        self,
        starts: NDArray[np.intp],
        heads: NDArray[np.intp],
        flows: NDArray[np.float64],
        allocate: Callable[[int], NDArray[np.float64]],
    ) -> None: ...
    def trace(
        self,
        supplies: NDArray[np.float64],
        ends: NDArray[np.intp],
        masses: NDArray[np.float64],
    ) -> int: ...
