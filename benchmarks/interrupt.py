"""How long Ctrl-C takes to stop each kind of long call."""

import argparse
import signal
import threading
import time
from collections.abc import Callable

import numpy as np
from common import duration, print_row

import sklearn_fs1 as fs1


def reaction(call: Callable[[], object], delay: float) -> float:
    timer = threading.Timer(
        delay, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]
    )
    start = time.perf_counter()
    timer.start()
    try:
        while True:  # On a fast machine a call may end before the signal.
            call()
    except KeyboardInterrupt:
        return time.perf_counter() - start - delay


def main() -> None:
    rng = np.random.default_rng(0)
    small, (u, v) = rng.random((10_000, 8, 8)), rng.random((2, 3000, 3000))
    signals, medium = rng.random((8000, 4000)), rng.random((3, 500, 500))
    long = rng.random((2, 10**7))
    circle = fs1.Grid(10**7, periodic=True)
    calls: dict[str, Callable[[], object]] = {
        "matrix": lambda: fs1.pairwise_w1_distances(small),
        "matrix, n_jobs=2": lambda: fs1.pairwise_w1_distances(small, n_jobs=2),
        "exact 1D matrix": lambda: fs1.pairwise_w1_distances(signals),
        "a line of 10⁷, penalty": lambda: fs1.w1_distance(*long, mass_penalty=1e6),
        "a circle of 10⁷, w1_bounds": lambda: fs1.w1_bounds(
            *long, grid=circle, mass_penalty=1e6
        ),
        "three exact pairs": lambda: fs1.pairwise_w1_distances(medium, tol=0),
        "one 3000×3000 pair": lambda: fs1.w1_distance(u, v, tol=1e-4),
        "w1_bounds, the same": lambda: fs1.w1_bounds(u, v, tol=1e-4),
        "sinkhorn, the same": lambda: fs1.sinkhorn(u, v, epsilon=1),
        "neighbours": lambda: fs1.WassersteinNeighborsTransformer().fit_transform(
            small
        ),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a part of the calls' names")
    only = parser.parse_args().only
    print_row("Call", "slowest of 6")
    for name, call in calls.items():
        if only in name:
            delays = np.linspace(0.1, 2.6, 6)
            print_row(name, duration(max(reaction(call, delay) for delay in delays)))


if __name__ == "__main__":
    main()
