import numpy as np
from numpy.typing import NDArray

from .._engine._boxes import Pairs

def find_boxes(
    pairs: Pairs,
    cancel_shared: bool,
    shape: NDArray[np.intp],
    steps: NDArray[np.intp],
    out: NDArray[np.intp],
) -> None: ...
