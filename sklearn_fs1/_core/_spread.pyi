import numpy as np
from numpy.typing import NDArray

def spread(
    points: NDArray[np.float64],
    masses: NDArray[np.float64],
    nodes: NDArray[np.float64],
    starts: NDArray[np.intp],
    shape: NDArray[np.intp],
    out: NDArray[np.float64],
) -> None: ...
