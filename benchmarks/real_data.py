"""Spectra, seismograms and brain volumes from end to end, against exact answers."""

import warnings

import numpy as np
from common import duration, parser_with_data, print_row, timed
from scipy.stats import wasserstein_distance

from sklearn_fs1 import (
    DensityNormalizer,
    Grid,
    pairwise_w1_distances,
    w1_bounds,
    w1_distance,
)


def compare_with_scipy(name: str, X: np.ndarray, axis: np.ndarray) -> None:
    grid, upper = Grid.from_coords(axis), np.triu_indices(len(X), 1)
    exact = [
        wasserstein_distance(axis, axis, X[i], X[j]) for i, j in np.transpose(upper)
    ]
    for epsilon in ("auto", np.median(grid.gaps[0])):
        seconds, matrix = timed(
            lambda epsilon=epsilon: pairwise_w1_distances(X, grid=grid, epsilon=epsilon)
        )
        method = "closed form" if epsilon == "auto" else "FS-1, ε = gap"
        error = abs(matrix[upper] / exact - 1).max()
        print_row(
            f"{name} {X.shape}",
            method,
            duration(seconds),
            f"{error:.1e}",
            widths=[30, 14],
        )


def main() -> None:
    folder = parser_with_data(__doc__).parse_args().data
    warnings.simplefilter("error")
    print_row("Against SciPy", "method", "time", "worst error", widths=[30, 14])

    nmr = np.load(folder / "nmr.npz")
    for name in ("perfume", "metabolite"):
        X = DensityNormalizer(method="clip").fit_transform(nmr[f"{name}_X"])
        compare_with_scipy(name, X, nmr[f"{name}_ppm"])

    seismograms = np.load(folder / "seismograms.npz")
    for name in ("rjob", "uh1_doublet", "uh_stations"):
        X = DensityNormalizer().fit_transform(seismograms[name])
        compare_with_scipy(name, X, np.arange(X.shape[1]))

    brain = np.load(folder / "brain_epi_pair.npz")
    u, v = brain["volumes"]
    grid = Grid(u.shape, brain["spacing_mm"])
    seconds, value = timed(lambda: w1_distance(u, v, grid=grid))
    lower, upper = w1_bounds(u, v, grid=grid)
    print(
        f"\nBrain volumes {u.shape}: {value:.5f} mm in {duration(seconds)}; the exact "
        f"value is between {lower:.5f} and {upper:.5f}"
    )


if __name__ == "__main__":
    main()
