"""Time the exact route on one axis: its options, its gradients and sparse rows."""

import tracemalloc
from functools import partial

import numpy as np
from common import duration, print_machine, print_row, race, timed
from scipy import sparse
from threadpoolctl import threadpool_limits

from sklearn_fs1 import (
    Grid,
    paired_w1_distances,
    paired_w1_gradients,
    pairwise_w1_distances,
    w1_distance,
)

WIDTHS = [34, 10]


def compare_options(name: str, function, X: np.ndarray, Y: np.ndarray) -> None:
    """Print the plain time, and the time with each option as a multiple of it."""
    n_cells = X.shape[-1]
    line, circle = Grid(n_cells), Grid(n_cells, periodic=True)
    small, large = 5, n_cells / 5
    settings = [(line, None), (circle, None), (line, small), (line, large)]
    calls = [
        partial(function, X, Y, grid=grid, mass_penalty=penalty)
        for grid, penalty in [*settings, (circle, small)]
    ]
    plain, *others = (seconds for seconds, _ in race(*calls, seconds=0.3))
    ratios = (f"{seconds / plain:.1f}×" for seconds in others)
    print_row(name, duration(plain), *ratios, widths=WIDTHS)


def options_and_gradients() -> None:
    rng = np.random.default_rng(0)
    print_row("One thread", "plain", "periodic", "c=5", "c=N/5", "both", widths=WIDTHS)
    for shape in (100, 200), (1000, 50), (400, 200), (200, 1000):
        X, Y = rng.random((2, *shape))
        compare_options(f"matrix, noise {shape}", pairwise_w1_distances, X, Y)
    for n_cells in (50, 1000, 100_000):
        shape = 2, 10**6 // n_cells, n_cells
        centers = rng.random((*shape[:2], 1))
        smooth = np.exp(-(((np.linspace(0, 1, n_cells) - centers) / 0.2) ** 2))
        for kind, (X, Y) in {"smooth": smooth, "noise": rng.random(shape)}.items():
            X, Y = (rows / rows.sum(axis=1, keepdims=True) for rows in (X, Y))
            compare_options(f"paired, {kind} {X.shape}", paired_w1_distances, X, Y)
        compare_options(f"one pair, noise ({n_cells},)", w1_distance, X[0], Y[0])

    print("\nGradients, as a multiple of the distances' time")
    for shape in (1000, 1000), (10, 100_000):
        X, Y = rng.random((2, *shape))
        (distances, _), (gradients, _) = race(
            partial(paired_w1_distances, X, Y),
            partial(paired_w1_gradients, X, Y),
            seconds=1,
        )
        ratio = f"{gradients / distances:.2f}×"
        print_row(shape, duration(distances), ratio, widths=WIDTHS)


def sparse_spectra(n_rows: int = 5000, n_peaks: int = 50, n_bins: int = 10**6) -> None:
    rng = np.random.default_rng(0)
    rows = np.arange(n_rows).repeat(n_peaks)
    peaks = rows, rng.integers(n_bins, size=len(rows))
    X = sparse.csr_array((rng.random(len(rows)), peaks), (n_rows, n_bins))
    tracemalloc.start()
    seconds, matrix = timed(partial(pairwise_w1_distances, X))
    peak = tracemalloc.get_traced_memory()[1]
    print(
        f"\n{n_rows:,} spectra, {n_peaks} peaks in {n_bins:,} bins, all threads: "
        f"{duration(seconds)}, and {peak / matrix.nbytes:.2f}× the result's memory"
    )


if __name__ == "__main__":
    print_machine()
    with threadpool_limits(1):
        options_and_gradients()
    sparse_spectra()
