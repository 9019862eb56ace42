"""DOTmark, spectra, seismograms and brain volumes, against exact answers."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import ot
from common import duration, parser_with_data, print_row, timed
from scipy import sparse
from scipy.optimize import linprog
from scipy.stats import wasserstein_distance
from workloads import dotmark

from sklearn_fs1 import (
    DensityNormalizer,
    Grid,
    paired_w1_distances,
    paired_w1_gradients,
    pairwise_w1_distances,
    w1_bounds,
    w1_distance,
)

WIDTHS = [26, 30]
PENALTY_IN_GAPS = 50


def compare_dotmark(folder: Path) -> None:
    """Print the default's errors and bounds, and our exact values' from the stored."""
    print_row("DOTmark: relative error", "pairs", "median", "worst", "bounds", "exact")
    for side in (32, 64, 128, 256, 512):
        X, Y, stored = dotmark(folder, side)
        exact = paired_w1_distances(X, Y, tol=0)
        errors = abs(paired_w1_distances(X, Y) / exact - 1)
        widths = np.diff(list(map(w1_bounds, X, Y))).T / exact
        shares = (
            f"{x:.4%}" for x in (np.median(errors), errors.max(), np.median(widths))
        )
        print_row(
            f"{side}×{side}", len(X), *shares, f"{abs(exact / stored - 1).max():.1e}"
        )


def report(name: str, method: str, seconds: float, actual, expected) -> None:
    error = abs(np.divide(actual, expected) - 1).max()
    print_row(name, method, duration(seconds), f"{error:.1e}", widths=WIDTHS)


def compare_with_scipy(name: str, X: np.ndarray, axis: np.ndarray) -> None:
    grid, upper = Grid.from_coords(axis), np.triu_indices(len(X), 1)
    exact = [
        wasserstein_distance(axis, axis, X[i], X[j]) for i, j in np.transpose(upper)
    ]
    gap = np.median(grid.gaps[0])
    for method, epsilon in {"closed form": "auto", "FS-1, ε = gap": gap}.items():
        call = partial(pairwise_w1_distances, X, grid=grid, epsilon=epsilon)
        seconds, matrix = timed(call)
        report(f"{name} {X.shape}", f"{method}; SciPy", seconds, matrix[upper], exact)


def compare_circle_with_pot(X: np.ndarray, axis: np.ndarray) -> None:
    """Bend the axis into a circle of length 1, which is what POT expects."""
    turns = (axis - axis.min()) / np.ptp(axis) * 0.99
    u, v = X[:2] / X[:2].sum(axis=1, keepdims=True)
    v = np.roll(v, len(v) // 3)  # so that some mass crosses the seam
    grid = Grid.from_coords(turns, period=1)
    seconds, value = timed(partial(w1_distance, u, v, grid=grid))
    expected = ot.wasserstein_circle(turns, turns, u, v, p=1)
    report("", "periodic; POT", seconds, value, expected)


def compare_penalty_with_highs(X: np.ndarray, axis: np.ndarray) -> None:
    """Take the first two rows as recorded: signed, and of unequal mass."""
    grid, n = Grid.from_coords(axis), len(axis)
    gaps, difference = grid.gaps[0], X[0] - X[1]
    penalty = PENALTY_IN_GAPS * np.median(gaps)
    seconds, value = timed(
        partial(w1_distance, *X[:2], grid=grid, mass_penalty=penalty)
    )

    # Flows and created mass, in units that lift them above the solver's tolerances.
    mass, length = abs(difference).mean() / 1e3, np.median(gaps)
    outflow = sparse.hstack(
        [sparse.eye(n, n - 1) - sparse.eye(n, n - 1, -1), -sparse.eye(n)]
    )
    costs = np.tile(np.append(gaps, np.full(n, penalty)), 2) / length
    found = linprog(
        costs, A_eq=sparse.hstack([outflow, -outflow]), b_eq=difference / mass
    )
    report("", "mass_penalty; HiGHS", seconds, value, found.fun * mass * length)


def check_gradients(X: np.ndarray, axis: np.ndarray, signed: bool) -> None:
    """Compare with finite differences, as each row is tilted along the axis.

    Recorded values often tie, which makes kinks. There the gradient must lie between
    the differences backwards and forwards.
    """
    grid = Grid.from_coords(axis)
    penalty = PENALTY_IN_GAPS * np.median(grid.gaps[0]) if signed else None
    options = {"grid": grid, "mass_penalty": penalty}
    X, Y = X[:-1], X[1:]
    seconds, found = timed(partial(paired_w1_gradients, X, Y, **options))
    step = 1e-7 * X * np.linspace(-1, 1, X.shape[1])
    forwards = paired_w1_distances(X + step, Y, **options) - found.distances
    backwards = found.distances - paired_w1_distances(X - step, Y, **options)
    predicted = (found.X * step).sum(axis=1)
    nearest = predicted.clip(*np.sort([backwards, forwards], axis=0))
    method = f"{'signed' if signed else 'scaled'} gradient; differences"
    report("", method, seconds, predicted, nearest)


def run(name: str, recorded: np.ndarray, method: str, axis: np.ndarray) -> None:
    recorded = recorded.astype(float)
    X = DensityNormalizer(method=method).fit_transform(recorded)
    compare_with_scipy(name, X, axis)
    compare_circle_with_pot(X, axis)
    compare_penalty_with_highs(recorded, axis)
    check_gradients(X, axis, signed=False)
    check_gradients(recorded, axis, signed=True)


def main() -> None:
    folder = parser_with_data(__doc__).parse_args().data
    warnings.simplefilter("error")
    compare_dotmark(folder)
    print()
    print_row("Data", "method; checked against", "time", "worst error", widths=WIDTHS)

    nmr = np.load(folder / "nmr.npz")
    for name in ("perfume", "metabolite"):
        run(name, nmr[f"{name}_X"], "clip", nmr[f"{name}_ppm"].astype(float))

    seismograms = np.load(folder / "seismograms.npz")
    for name in ("rjob", "uh1_doublet", "uh_stations"):
        traces = seismograms[name]
        run(name, traces, "square", np.arange(traces.shape[1]))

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
