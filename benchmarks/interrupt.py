"""How long Ctrl-C takes to stop each kind of long call."""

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
        call()
    except KeyboardInterrupt:
        return time.perf_counter() - start - delay
    timer.cancel()
    raise RuntimeError("The call ended before the interrupt.")


def main() -> None:
    rng = np.random.default_rng(0)
    small, (u, v) = rng.random((10_000, 8, 8)), rng.random((2, 3000, 3000))
    signals, medium = rng.random((8000, 4000)), rng.random((3, 500, 500))
    calls: dict[str, Callable[[], object]] = {
        "matrix": lambda: fs1.pairwise_w1_distances(small),
        "matrix, n_jobs=2": lambda: fs1.pairwise_w1_distances(small, n_jobs=2),
        "exact 1D matrix": lambda: fs1.pairwise_w1_distances(signals),
        "three exact pairs": lambda: fs1.pairwise_w1_distances(medium, tol=0),
        "one 3000×3000 pair": lambda: fs1.w1_distance(u, v, tol=1e-4),
        "w1_bounds, the same": lambda: fs1.w1_bounds(u, v, tol=1e-4),
        "sinkhorn, the same": lambda: fs1.sinkhorn(u, v, epsilon=1),
        "neighbours": lambda: fs1.WassersteinNeighborsTransformer().fit_transform(
            small
        ),
    }
    print_row("Call", "slowest of 6")
    for name, call in calls.items():
        delays = np.linspace(0.1, 2.6, 6)
        print_row(name, duration(max(reaction(call, delay) for delay in delays)))


if __name__ == "__main__":
    main()
