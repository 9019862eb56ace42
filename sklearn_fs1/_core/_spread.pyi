import numpy as np
from numpy.typing import NDArray

def locate(
    nodes: NDArray[np.float64], x: NDArray[np.float64], below: NDArray[np.intp]
) -> None: ...
def add_masses(
    masses: NDArray[np.float64],
    cells: NDArray[np.intp],
    shares: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None: ...
