"""Compare our FasterPAM with the `kmedoids` package's on the same distance matrix.

They take turns, on one thread each. Our time includes checking the matrix.
"""

import argparse
from functools import partial

import kmedoids
import numpy as np
from common import duration, print_machine, print_row, ratio, timed
from sklearn.datasets import load_digits
from threadpoolctl import threadpool_limits

from sklearn_fs1 import WassersteinKMedoids, pairwise_w1_distances

INITS = ("random", "k-medoids++")


def ours(matrix: np.ndarray, k: int, seed: int, init: str) -> float:
    model = WassersteinKMedoids(
        k, metric="precomputed", init=init, n_init=1, random_state=seed
    )
    return model.fit(matrix).inertia_


def peer(matrix: np.ndarray, k: int, seed: int) -> float:
    return kmedoids.fasterpam(matrix, k, random_state=seed, n_cpu=1).loss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    print_machine()

    random_rows = np.random.default_rng(0).dirichlet(np.ones(32), size=5000)
    datasets = {"digits": load_digits().images, "random 1D": random_rows}
    matrices = {name: pairwise_w1_distances(X) for name, X in datasets.items()}
    threadpool_limits(1)
    fits = [peer, *(partial(ours, init=init) for init in INITS)]
    row = partial(print_row, widths=[40])
    row("Means over the seeds", "ours", "peer", "speed-up", "loss vs peer")
    for name, matrix in matrices.items():
        for k in (3, 10, 100):
            runs = [
                [timed(partial(f, matrix, k, seed)) for f in fits] for seed in seeds
            ]
            (peer_time, peer_loss), *means = np.mean(runs, axis=0)
            for init, (seconds, loss) in zip(INITS, means, strict=True):
                row(
                    f"{name}, {len(matrix):,} rows, k = {k}, {init}",
                    duration(seconds),
                    duration(peer_time),
                    ratio(peer_time, seconds),
                    f"{loss / peer_loss - 1:+.3%}",
                )


if __name__ == "__main__":
    main()
