"""FS-1's time per cell and iteration as the grid grows, and a large pair's memory."""

import tracemalloc
from functools import partial

import numpy as np
from common import duration, print_machine, print_row, race, timed
from threadpoolctl import threadpool_limits
from workloads import photographs

from sklearn_fs1 import sinkhorn, w1_distance

SIZES = (8_000, 80_000, 1_000_000, 10_000_000)


def iterate(u: np.ndarray, v: np.ndarray, n_iter: int) -> None:
    sinkhorn(u, v, epsilon=1, marginal_tol=0, max_iter=n_iter, accelerate=False)


def seconds_per_cell_and_iteration(n_cells: int, ndim: int) -> float:
    """Take the difference of two runs, which leaves out the set-up."""
    shape = (round(n_cells ** (1 / ndim)),) * ndim
    u, v = np.random.default_rng(0).random((2, *shape))
    n_iter = max(50_000_000 // n_cells, 200)  # enough to dwarf the set-up's noise
    (short, _), (long, _) = race(
        partial(iterate, u, v, 1), partial(iterate, u, v, 1 + n_iter), seconds=3
    )
    return (long - short) / n_iter / u.size


def main() -> None:
    print_machine()
    print_row("Cells, one thread", *(f"{n:,}" for n in SIZES), "second/first")
    with threadpool_limits(1):
        for ndim in (1, 2, 3):
            times = [seconds_per_cell_and_iteration(n, ndim) for n in SIZES]
            print_row(f"{ndim}D", *map(duration, times), f"{times[1] / times[0]:.2f}")

    print_row("\nPeak memory over one input", "times", "time", widths=[31])
    for side, options in [(2048, {}), (2048, {"epsilon": 1}), (512, {"tol": 0})]:
        u, v = photographs(side)
        tracemalloc.start()  # It sees everything: the core allocates through NumPy.
        seconds, _ = timed(partial(w1_distance, u, v, **options))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print_row(f"{side}² {options}", f"{peak / u.nbytes:.1f}", duration(seconds))


if __name__ == "__main__":
    main()
