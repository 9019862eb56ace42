from threading import Event

import numpy as np
from numpy.typing import NDArray

from ..._grid import FloatArray, IndexArray

def fill_distances(
    rows: NDArray[np.float32],
    panels: NDArray[np.float32],
    ends: IndexArray,
    scale: float,
    shift: float,
    out: FloatArray,
    n_threads: int,
    cancel: Event | None,
) -> None: ...
