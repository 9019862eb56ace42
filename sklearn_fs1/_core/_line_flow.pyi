from threading import Event

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

class LineSolver:
    def __init__(
        self,
        X: NDArray[np.float64] | csr_array,
        Y: NDArray[np.float64] | csr_array,
        coords: NDArray[np.float64],
        gaps: NDArray[np.float64],
        seam: float,
        penalty: float,
        n_threads: int,
        cancel: Event | None,
    ) -> None: ...
    def fill_matrix(self, out: NDArray[np.float64], symmetric: bool) -> None: ...
    def fill_pairs(
        self,
        rows: NDArray[np.intp],
        cols: NDArray[np.intp],
        out: NDArray[np.float64],
        potentials: NDArray[np.float64] | None = None,
        flows: NDArray[np.float64] | None = None,
        created: NDArray[np.float64] | None = None,
    ) -> None: ...
