"""What periodic axes and a mass penalty add to the time of a positive epsilon."""

from functools import partial

import numpy as np
from common import duration, print_machine, print_row, race
from scipy.ndimage import gaussian_filter
from sklearn.datasets import load_digits
from threadpoolctl import threadpool_limits

from sklearn_fs1 import Grid, pairwise_w1_distances


def blobs(n_rows: int, *shape: int) -> np.ndarray:
    noise = np.random.default_rng(0).normal(size=(n_rows, *shape))
    return np.exp(8 * gaussian_filter(noise, [0] + [3] * len(shape)))


def main() -> None:
    print_machine()
    print("Times over the plain one. The rows keep their unequal masses, and c is the")
    print("penalty, which at 1e4 leaves only their imbalance unmatched.\n")
    print_row("", "plain", "periodic", "c = side/8", "c = 1e4", "periodic, c = side/8")
    for name, X in {
        "digits": load_digits().images[:80],
        "blobs, 500": blobs(10, 500),
        "blobs, 32²": blobs(10, 32, 32),
        "blobs, 128²": blobs(4, 128, 128),
        "blobs, 20³": blobs(4, 20, 20, 20),
        "noise, 64²": np.random.default_rng(0).random((5, 64, 64)),
    }.items():
        shape, c = X.shape[1:], X.shape[1] / 8
        solve = partial(pairwise_w1_distances, X, epsilon=1 / 8)
        cases = (False, None), (True, None), (False, c), (False, 1e4), (True, c)
        calls = [
            partial(solve, grid=Grid(shape, periodic=periodic), mass_penalty=penalty)
            for periodic, penalty in cases
        ]
        plain, *others = (seconds for seconds, _ in race(*calls, seconds=0.5))
        print_row(name, duration(plain), *(f"{each / plain:.2f}" for each in others))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
