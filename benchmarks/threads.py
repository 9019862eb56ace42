"""Two threads on one job, beside two separate one-thread jobs: the machine's limit."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from common import duration, print_machine, print_row, race, ratio
from sklearn.datasets import load_digits
from threadpoolctl import ThreadpoolController
from workloads import mnist, photographs

from sklearn_fs1 import pairwise_w1_distances, w1_distance

CONTROLLER = ThreadpoolController().select(user_api="openmp")


def on_threads(count: int, job: Callable[[], object]) -> None:
    with CONTROLLER.limit(limits=count):  # OpenMP keeps a limit per calling thread.
        job()


def main() -> None:
    print_machine()
    jobs = {
        "matrix of 300 digits": partial(
            pairwise_w1_distances, load_digits().images[:300]
        ),
        "matrix of 100 MNIST digits": partial(pairwise_w1_distances, mnist()[:100]),
        "one 1024×1024 pair": partial(w1_distance, *photographs(1024)),
    }
    print_row("Over one thread", "one thread", "two threads", "two jobs", "share")
    with ThreadPoolExecutor(2) as pool:
        for name, job in jobs.items():
            (one, _), (two, _), (both, _) = race(
                partial(on_threads, 1, job),
                partial(on_threads, 2, job),
                lambda job=job: list(pool.map(on_threads, [1, 1], [job, job])),
                seconds=5,
            )
            gains = ratio(one, two), ratio(2 * one, both)
            print_row(name, duration(one), *gains, f"{both / 2 / two:.0%}")


if __name__ == "__main__":
    main()
