from threading import Event

from .._engine._line import Entries, Line
from .._grid import FloatArray, IndexArray

class LineSolver:
    bounds: dict[str, float]

    def __init__(self, X: Entries, Y: Entries | None, line: Line) -> None: ...
    def solve(
        self,
        rows: IndexArray | None,
        cols: IndexArray | None,
        out: FloatArray,
        n_threads: int,
        cancel: Event | None,
        potentials: FloatArray | None = None,
        flows: FloatArray | None = None,
    ) -> None: ...
    def solve_again(self) -> float: ...
