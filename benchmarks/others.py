"""Race sklearn-fs1 against tools other than LEMON, on one thread each.

Our calls include validation. The peers' set-up is not timed.
"""

import os
from functools import partial

import numpy as np
import peers
from common import duration, print_machine, print_row, race, ratio
from scipy.spatial.distance import pdist, squareform
from threadpoolctl import threadpool_limits
from workloads import photographs

import sklearn_fs1 as fs1

row = partial(print_row, widths=[38])


def print_race(
    name: str, our_time: float, their_time: float, values: object, exact: object
) -> None:
    errors = abs(np.ravel(values) - np.ravel(exact)) / np.maximum(
        np.ravel(exact), 1e-300
    )
    row(
        name,
        duration(our_time),
        duration(their_time),
        ratio(their_time, our_time),
        f"{np.median(errors):.1e}",
        f"{errors.max():.1e}",
    )


def against_others() -> None:
    rng = np.random.default_rng(0)
    u, v = (each / each.sum() for each in rng.random((2, 8000)))
    grid, loop = fs1.Grid(8000, 6 / 7999), peers.paper_loop()
    plain = {"epsilon": 1e-3, "marginal_tol": 0, "max_iter": 1000, "accelerate": False}
    (our_time, result), (their_time, (phi, psi)) = race(
        partial(fs1.sinkhorn, u, v, grid=grid, **plain),
        partial(loop, u, v, np.exp(-6 / 7999 / 1e-3), 1000),
    )
    sums = result.plan.T @ np.ones(8000), psi * (fs1.kernel_operator(grid, 1e-3) @ phi)
    print_race("1D, 1,000 iterations: scalar C", our_time, their_time, *sums)

    X = rng.random((2000, 256))
    (our_time, matrix), (their_time, exact) = race(
        partial(fs1.pairwise_w1_distances, X),
        lambda: pdist(np.cumsum(X / X.sum(axis=1, keepdims=True), axis=1), "cityblock"),
    )
    print_race(
        "exact 1D matrix: pdist", our_time, their_time, squareform(matrix), exact
    )


def against_ott() -> None:
    for side in (64, 256):
        u, v = (each / each.sum() for each in photographs(side) + 0.01)
        ott = peers.ott_iterations(u.shape, 8.0, 100)
        ott(u, v)  # compiles
        plain = {"epsilon": 8, "marginal_tol": 0, "max_iter": 100, "accelerate": False}
        (our_time, _), (their_time, _) = race(
            partial(fs1.sinkhorn, u, v, **plain), partial(ott, u, v)
        )
        times = duration(our_time / 100), duration(their_time / 100)
        row(
            f"one iteration, {side}×{side}: OTT-JAX",
            *times,
            ratio(their_time, our_time),
        )


def main() -> None:
    print_machine()
    if hasattr(os, "sched_setaffinity"):  # JAX obeys no other limit on its threads.
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    row("Work: peer", "ours", "peer", "ratio", "median error", "worst")
    with threadpool_limits(1):
        against_others()
        against_ott()


if __name__ == "__main__":
    main()
