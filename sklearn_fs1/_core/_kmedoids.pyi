from .._grid import FloatArray, IndexArray

def is_symmetric(matrix: FloatArray, rtol: float) -> bool: ...
def losses_after_adding(
    costs: FloatArray, weights: FloatArray, current: FloatArray, candidates: IndexArray
) -> FloatArray: ...
def price_swaps(
    costs: FloatArray, weights: FloatArray, medoids: IndexArray
) -> tuple[FloatArray, IndexArray]: ...
def swap_medoids(
    costs: FloatArray,
    weights: FloatArray,
    candidates: IndexArray,
    medoids: IndexArray,
    max_passes: int,
) -> tuple[int, bool]: ...
