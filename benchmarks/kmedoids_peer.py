"""Compare our FasterPAM with the `kmedoids` package's on the same distance matrix.

Both start from random medoids. Our time includes checking the matrix. The peer is
timed on one thread and on all, and its better time counts.
"""

import argparse
import time

import kmedoids
import numpy as np
from sklearn.datasets import load_digits

from sklearn_fs1 import WassersteinKMedoids, pairwise_w1_distances


def ours(matrix, k, seed, init):
    model = WassersteinKMedoids(
        k, metric="precomputed", init=init, n_init=1, random_state=seed
    )
    return model.fit(matrix).inertia_


def peer(matrix, k, seed, n_cpu):
    return kmedoids.fasterpam(matrix, k, random_state=seed, n_cpu=n_cpu).loss


def measure(fit, matrix, k, n_seeds, setting):
    """Return the mean loss and the mean time over the seeds."""
    start = time.perf_counter()
    losses = [fit(matrix, k, seed, setting) for seed in range(n_seeds)]
    return np.mean(losses), (time.perf_counter() - start) / n_seeds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    n_seeds = parser.parse_args().seeds

    random_rows = np.random.default_rng(0).dirichlet(np.ones(32), size=5000)
    datasets = {"digits": load_digits().images, "random 1D": random_rows}
    print("data        rows    k  init          ms  peer ms  speed-up  loss vs peer")
    for name, X in datasets.items():
        matrix = pairwise_w1_distances(X)
        for k in (3, 10, 100):
            peer_loss, serial = measure(peer, matrix, k, n_seeds, 1)
            peer_time = min(serial, measure(peer, matrix, k, n_seeds, -1)[1])
            for init in ("random", "k-medoids++"):
                loss, seconds = measure(ours, matrix, k, n_seeds, init)
                print(
                    f"{name:10} {len(X):5} {k:4}  {init:11} {1e3 * seconds:4.0f} "
                    f"{1e3 * peer_time:8.0f} {peer_time / seconds:8.2f}× "
                    f"{loss / peer_loss - 1:+13.3%}"
                )


if __name__ == "__main__":
    main()
