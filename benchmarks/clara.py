"""Measure CLARA's peak memory on many rows, and its loss beside the full method's.

The rows are 8×8 histograms, each of 300 points drawn from one of the digits.
"""

import argparse
import resource
import sys
import time

import numpy as np
from sklearn.datasets import load_digits

from sklearn_fs1 import WassersteinKMedoids


def noisy_digits(n_rows):
    rng = np.random.default_rng(0)
    digits = load_digits().data
    shares = rng.choice(digits / digits.sum(axis=1, keepdims=True), size=n_rows)
    return rng.multinomial(300, shares).reshape(n_rows, 8, 8).astype(float)


def fit(X, method, seed=0):
    """Return the loss and the time taken."""
    start = time.perf_counter()
    model = WassersteinKMedoids(10, method=method, random_state=seed).fit(X)
    return model.inertia_, time.perf_counter() - start


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--compared-rows", type=int, default=5_000)
    args = parser.parse_args()

    # First, since the peak of a process never falls.
    _, seconds = fit(noisy_digits(args.rows), "clara")
    print(
        f"CLARA, {args.rows:,} rows: {seconds:.1f} s, process peak "
        f"{peak_gigabytes():.2f} GB (full matrix: {8e-9 * args.rows**2:.0f} GB)"
    )

    X = noisy_digits(args.compared_rows)
    full_loss, full_seconds = fit(X, "fasterpam")
    print(f"FasterPAM, {len(X):,} rows: {full_seconds:.1f} s")
    for seed in range(3):
        loss, seconds = fit(X, "clara", seed)
        print(
            f"CLARA, seed {seed}: loss {loss / full_loss - 1:+.2%}, "
            f"{full_seconds / seconds:.1f}× as fast"
        )


if __name__ == "__main__":
    main()
