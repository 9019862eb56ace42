"""Accuracy on all DOTmark pairs, against the published exact values."""

import warnings

import numpy as np
from common import dotmark, parser_with_data, print_row
from exact import NetworkSimplex

from sklearn_fs1 import Grid, paired_w1_distances, w1_bounds

PEER_PRECISION = 1e-8  # LEMON rounds the masses; the published values have six digits


def main() -> None:
    folder = parser_with_data(__doc__).parse_args().data
    warnings.simplefilter("error")

    print_row("Relative error, defaults", "pairs", "median", "worst")
    for side in (32, 64, 128):
        X, Y, exact = dotmark(folder, side)
        errors = abs(paired_w1_distances(X, Y) / exact - 1)
        print_row(
            f"{side}×{side}", len(X), f"{np.median(errors):.4%}", f"{errors.max():.2%}"
        )

    print_row("\nWidth of w1_bounds, 32×32", "broken", "median", "worst", widths=[31])
    X, Y, _ = dotmark(folder, 32)
    exact = NetworkSimplex(Grid((32, 32))).paired(X, Y)
    for options in ({}, {"epsilon": 0.05, "tol": 1e-6}, {"max_iter": 1}):
        pairs = zip(X, Y, strict=True)
        lower, upper = (
            np.array([w1_bounds(u, v, **options) for u, v in pairs]).T / exact
        )
        n_broken = np.sum(np.maximum(lower - 1, 1 - upper) > PEER_PRECISION)
        width = upper - lower
        print_row(
            options or "defaults",
            n_broken,
            f"{np.median(width):.5%}",
            f"{width.max():.3%}",
        )


if __name__ == "__main__":
    main()
