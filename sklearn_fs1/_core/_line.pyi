from threading import Event

import numpy as np
from numpy.typing import NDArray

def cumulate(
    X: NDArray[np.float64],
    gaps: NDArray[np.float64],
    n_threads: int,
    portable: bool = False,
) -> NDArray[np.float64]: ...
def fill_matrix(
    F: NDArray[np.float64],
    G: NDArray[np.float64],
    out: NDArray[np.float64],
    symmetric: bool,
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
