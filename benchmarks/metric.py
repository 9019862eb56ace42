"""One pair per call: scikit-learn's `pairwise_distances` with a callable metric."""

import argparse
import math
import os
from functools import partial
from pathlib import Path

import numpy as np
from common import duration, print_machine, print_row, race, ratio
from exact import NetworkSimplex
from release import Release, work
from sklearn.datasets import load_digits
from sklearn.metrics import pairwise_distances
from threadpoolctl import threadpool_limits

from sklearn_fs1 import Grid

CASES = {
    "8×8": {"grid": (8, 8)},
    "one axis of 64": {"grid": (64,)},
    "8×8, epsilon=0.5": {"grid": (8, 8), "epsilon": 0.5},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="folder of an installed release")
    folder = parser.parse_args().release
    if hasattr(os, "sched_setaffinity"):  # Cores may differ in speed; take one for all.
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    release = folder and Release(folder)
    print_machine()
    X = load_digits().data[:100]
    n_pairs = math.comb(len(X) + 1, 2)  # scikit-learn asks for the diagonal too
    print_row(
        "Digits, per pair, one thread",
        "ours",
        "peer",
        "its time",
        "ratio",
        "values apart",
    )
    for name, options in CASES.items():
        peers = {}
        if "epsilon" not in options:
            simplex = NetworkSimplex(Grid(options["grid"]))
            peers["LEMON"] = partial(pairwise_distances, X, metric=simplex)
        if release:
            peers["release"] = release.prepare("pairwise_distances", X, **options)
        call = partial(work, "pairwise_distances", X, **options)
        (seconds, ours), *others = race(call, *peers.values())
        print_row(name, duration(seconds / n_pairs))
        for peer, (their_seconds, theirs) in zip(peers, others, strict=True):
            apart = np.max(abs(ours - theirs) / np.where(theirs, theirs, 1))
            times = duration(their_seconds / n_pairs), ratio(their_seconds, seconds)
            print_row("", "", peer, *times, f"{apart:.2g}")
    [(idle, _)] = race(partial(pairwise_distances, X, metric=lambda u, v: 0.0))
    print_row("a metric that does nothing", duration(idle / n_pairs))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
