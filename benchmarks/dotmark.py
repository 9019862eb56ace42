"""Accuracy on all DOTmark pairs.

The columns are the default's error, the median width of its bounds, and the greatest
distance of the exact value from the published one, all relative.
"""

import warnings

import numpy as np
from common import parser_with_data, print_row
from workloads import dotmark

from sklearn_fs1 import paired_w1_distances, w1_bounds


def main() -> None:
    folder = parser_with_data(__doc__).parse_args().data
    warnings.simplefilter("error")

    print_row("Relative error", "pairs", "median", "worst", "bounds", "epsilon=0")
    for side in (32, 64, 128, 256, 512):
        X, Y, published = dotmark(folder, side)
        exact = paired_w1_distances(X, Y, epsilon=0)
        errors = abs(paired_w1_distances(X, Y) / exact - 1)
        widths = (
            np.diff([w1_bounds(*pair) for pair in zip(X, Y, strict=True)]).T / exact
        )
        print_row(
            f"{side}×{side}",
            len(X),
            f"{np.median(errors):.4%}",
            f"{errors.max():.4%}",
            f"{np.median(widths):.3%}",
            f"{abs(exact / published - 1).max():.1e}",
        )


if __name__ == "__main__":
    main()
