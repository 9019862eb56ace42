"""What periodic axes, a mass penalty and gradients cost beyond 1D. One thread."""

from functools import partial

from common import duration, parser_with_data, print_machine, print_row, race, ratio
from threadpoolctl import threadpool_limits
from workloads import ordinary_pairs, photograph_pairs

from sklearn_fs1 import Grid, paired_w1_distances, paired_w1_gradients

PENALTIES = (1.3, 2, 3, 10, 100)


def main() -> None:
    folder = parser_with_data(__doc__).parse_args().data
    threadpool_limits(1)
    print_machine()
    names = ["gradients", "periodic", *(f"c={c}" for c in PENALTIES), "c=10, both"]
    print_row("Time over plain", "plain", *names)
    work = ordinary_pairs(folder, [64, 128]) | {
        "photographs 256×256": photograph_pairs(256)
    }
    for name, pairs in work.items():
        # A penalty scales nothing, so the images keep any differences in mass.
        X, Y = (each / each.sum(axis=(1, 2)).mean() for each in pairs)
        torus = Grid(X.shape[1:], periodic=True)
        distances = partial(paired_w1_distances, X, Y)
        found = race(
            distances,
            partial(paired_w1_gradients, X, Y),
            partial(distances, grid=torus),
            *(partial(distances, mass_penalty=c) for c in PENALTIES),
            partial(distances, grid=torus, mass_penalty=10),
            seconds=1,
        )
        plain, *others = (seconds for seconds, _ in found)
        print_row(
            name, duration(plain / len(X)), *(ratio(each, plain) for each in others)
        )


if __name__ == "__main__":
    main()
