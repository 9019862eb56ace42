from threading import Event

import numpy as np
from numpy.typing import NDArray

def fill_matrix(
    X: NDArray[np.float64],
    Y: NDArray[np.float64] | None,
    gaps: NDArray[np.float64],
    out: NDArray[np.float64],
    n_threads: int,
    cancel: Event | None,
) -> None: ...
def fill_pairs(
    X: NDArray[np.float64],
    Y: NDArray[np.float64],
    rows: NDArray[np.intp],
    cols: NDArray[np.intp],
    gaps: NDArray[np.float64],
    out: NDArray[np.float64],
    n_threads: int,
    cancel: Event | None,
) -> None: ...
