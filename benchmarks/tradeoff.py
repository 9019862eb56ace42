"""Error against time as `tol` falls, and what the route's start buys. One thread."""

from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import peers
from common import duration, parser_with_data, print_machine, print_row, race, ratio
from exact import NetworkSimplex
from threadpoolctl import threadpool_limits
from workloads import Pairs, ordinary_pairs

from sklearn_fs1 import Grid, paired_w1_distances
from sklearn_fs1._engine._proven import Effort, prove_pairs
from sklearn_fs1._input._options import resolve_options

TOLS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
EPSILONS = (2, 1, 0.5, 0.25)
STARTS = {
    "as built": Effort(),
    "no FS-1": Effort(start_iterations=0),
    "cold": Effort(start_iterations=0, coarse_steps=0),
}


def unit_mass(pairs: Pairs) -> Pairs:
    return tuple(each / each.sum(axis=(1, 2), keepdims=True) for each in pairs)


def draw_errors(ax: plt.Axes, name: str, pairs: Pairs) -> None:
    X, Y = unit_mass(pairs)
    shape, ours = X.shape[1:], partial(paired_w1_distances, X, Y)
    emd2 = peers.pot_emd2(shape)
    curves = {
        "default, tol from 1e-1 to 1e-5": [partial(ours, tol=tol) for tol in TOLS],
        "epsilon from 2 to 0.25": [partial(ours, epsilon=e) for e in EPSILONS],
    }
    lines = {
        "ours, exact": partial(ours, tol=0),
        "LEMON": partial(NetworkSimplex(Grid(shape)).paired, X, Y),
        "POT emd2": lambda: list(map(emd2, X, Y)),
    }
    calls = [*lines.values(), *(call for curve in curves.values() for call in curve)]
    found = dict(zip(calls, race(*calls, seconds=0.5), strict=True))
    exact = found[lines["ours, exact"]][1]
    for colour, (label, curve) in enumerate(curves.items()):
        times = [found[call][0] / len(X) for call in curve]
        errors = [abs(found[call][1] / exact - 1).mean() for call in curve]
        ax.loglog(times, errors, "o-", color=f"C{colour}", label=label)
        print_row(name, *map(duration, times), *(f"{error:.1e}" for error in errors))
    for colour, (label, call) in enumerate(lines.items(), len(curves)):
        ax.axvline(found[call][0] / len(X), color=f"C{colour}", ls="--", label=label)
    ax.set(title=name, xlabel="seconds per pair")
    ax.xaxis.set_minor_formatter(plt.NullFormatter())


def print_starts(name: str, pairs: Pairs) -> None:
    X, Y = (each.reshape(len(each), -1) for each in unit_mass(pairs))
    options = resolve_options(Grid(pairs[0].shape[1:]), "auto", True, 1e-3, 10_000)
    rows = np.arange(len(X), dtype=np.intp)
    solve = partial(prove_pairs, X, Y, rows, rows, options, 1)
    calls = [partial(solve, effort=effort) for effort in STARTS.values()]
    built, *others = (seconds for seconds, _ in race(*calls, seconds=2))
    print_row(name, duration(built / len(X)), *(ratio(each, built) for each in others))


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--plot", type=Path, default=Path("speed.png"))
    args = parser.parse_args()
    threadpool_limits(1)
    print_machine()
    work = ordinary_pairs(args.data, [32, 64, 128, 256, 512])

    print_row("Time over that as built", *STARTS)
    for name, pairs in work.items():
        print_starts(name, pairs)

    figure, axes = plt.subplots(
        1, 3, figsize=(10, 3.6), sharey=True, layout="constrained"
    )
    counts = {"digits 8×8": 1000, "MNIST 28×28": 200, "DOTmark 64×64": 10}
    for ax, (name, count) in zip(axes, counts.items(), strict=True):
        step = len(work[name][0]) // count
        draw_errors(ax, name, tuple(each[::step] for each in work[name]))
    axes[0].set_ylabel("mean relative error")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5
    )
    figure.savefig(args.plot, dpi=110)


if __name__ == "__main__":
    main()
