"""Search hard random pairs for a default value that warns or is more than 1% off."""

import argparse
import sys
import warnings
from collections import defaultdict

import numpy as np
from common import print_row
from exact import NetworkSimplex
from hard_cases import KINDS, random_grid

from sklearn_fs1 import w1_bounds, w1_distance

# The peer rounds masses and uneven gaps to integers.
PEER_PRECISION = 1e-5


def try_seed(seed: int) -> tuple[list[str], float, list[str]]:
    """Return the kinds of a seed's pair and grid, the relative error and any faults."""
    rng = np.random.default_rng(seed)
    spacing, grid = random_grid(rng)
    kind = KINDS[seed % len(KINDS)]
    u, v = kind(rng, grid.shape)
    exact = NetworkSimplex(grid)(u, v)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = w1_distance(u, v, grid=grid)
    lower, upper = w1_bounds(u, v, grid=grid, max_iter=int(10 ** rng.uniform(0, 3)))

    error = abs(value / exact - 1) if exact else value
    faults = [str(each.message) for each in caught]
    if not error <= 0.01:
        faults.append(f"{value} against {exact}")
    if not lower * (1 - PEER_PRECISION) <= exact <= upper * (1 + PEER_PRECISION):
        faults.append(f"{exact} outside [{lower}, {upper}]")
    for fault in faults:
        print(f"seed {seed}, {kind.__name__}, {spacing} {grid.shape}: {fault}")
    return [kind.__name__, f"on {spacing} grids"], error, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()

    results = defaultdict(list)
    for seed in range(args.first_seed, args.first_seed + args.pairs):
        groups, error, faults = try_seed(seed)
        for group in ["all", *groups]:
            results[group].append((error, bool(faults)))

    print_row("Relative error", "pairs", "median", "worst", "faults")
    for group, rows in sorted(results.items()):
        errors, is_faulty = np.transpose(rows)
        print_row(
            group,
            len(rows),
            f"{np.median(errors):.4%}",
            f"{errors.max():.2%}",
            int(is_faulty.sum()),
        )
    sys.exit(any(is_faulty for _, is_faulty in results["all"]))


if __name__ == "__main__":
    main()
