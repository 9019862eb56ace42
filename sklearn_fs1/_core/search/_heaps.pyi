from ..._grid import FloatArray, IndexArray

def push(
    values: FloatArray,
    indices: IndexArray,
    heaps: IndexArray,
    new_values: FloatArray,
    new_indices: IndexArray,
) -> None: ...
def sort(values: FloatArray, indices: IndexArray) -> None: ...
