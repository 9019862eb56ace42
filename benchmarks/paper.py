"""The four experiments of the FS-1 paper, against POT's dense Sinkhorn, on one thread.

doc/paper.rst lists what is assumed where the paper is silent.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import ot
from common import duration, print_machine, print_row, race, timed
from matplotlib.axes import Axes
from peers import cost_matrix
from threadpoolctl import threadpool_limits
from workloads import photographs

from sklearn_fs1 import (
    DensityNormalizer,
    Grid,
    SinkhornResult,
    kernel_operator,
    sinkhorn,
)

Problem = tuple[np.ndarray, np.ndarray, Grid]

# Matrix entries times iterations: a few minutes of dense Sinkhorn.
MOST_DENSE_WORK = 7e10


def normalised(signals: np.ndarray, spacing: float, **options: object) -> Problem:
    u, v = DensityNormalizer(**options).fit_transform(signals.reshape(2, -1))
    return u, v, Grid(signals.shape[1:], spacing)


def random_1d(n: int) -> Problem:
    return normalised(
        np.random.default_rng(0).random((2, n)), 6 / (n - 1), method="abs"
    )


def ricker(n: int) -> Problem:
    phase = (np.pi * (np.linspace(-3, 3, n) - [[0], [-1.2032]])) ** 2
    return normalised((1 - 2 * phase) * np.exp(-phase), 6 / (n - 1), delta=1e-3)


def random_2d(n: int) -> Problem:
    return normalised(np.random.default_rng(0).random((2, n, n)), 1, method="abs")


def images(n: int) -> Problem:
    return normalised(photographs(n), 1, delta=1e-7)


@dataclass
class Experiment:
    name: str
    make: Callable[[int], Problem]
    epsilon: float
    n_iter: int
    # Per side: the paper's seconds for FS-1, speed-up and difference of the plans.
    published: dict[int, tuple[float, float | None, float | None]]
    curve_side: int
    curve_epsilons: tuple[float, ...]
    unstable_epsilon: float | None = None


EXPERIMENTS = [
    Experiment(
        "1D random",
        random_1d,
        1e-3,
        1000,
        {
            500: (8.7e-3, 8.83, 6.54e-15),
            2000: (4.25e-2, 66.1, 4.98e-18),
            8000: (0.153, 314, 3.92e-18),
        },
        10_000,
        (0.1, 0.01, 0.001),
    ),
    Experiment(
        "Ricker wavelets",
        ricker,
        1e-2,
        500,
        {
            500: (4.9e-3, 4.69, 5.67e-16),
            2000: (1.52e-2, 89.3, 1.81e-17),
            8000: (5.96e-2, 472, 1.22e-16),
        },
        10_000,
        (0.1, 0.05, 0.01),
        1e-3,
    ),
    Experiment(
        "2D random",
        random_2d,
        1e-2,
        1000,
        {
            10: (1.27e-2, 6.34, 1.2e-17),
            20: (2.01e-2, 33.4, 5.96e-18),
            40: (7.38e-2, 187, 3e-18),
            80: (0.264, 1810, 1.55e-18),
            160: (1.08, 12_800, 7.68e-19),
        },
        100,
        (0.1, 0.05, 0.01),
    ),
    Experiment(
        "Photographs",
        images,
        1,
        1000,
        # The paper prints 1.79e5 at 200, but its own times give 1.79e4.
        {
            100: (0.41, 3230, 2.28e-17),
            200: (1.72, 17_900, 9.52e-18),
            400: (7.23, None, None),
            800: (32, None, None),
        },
        100,
        (1, 0.5, 0.1),
        1e-2,
    ),
]


def fs1(
    problem: Problem, epsilon: float, n_iter: int, accelerate: bool = False
) -> SinkhornResult:
    u, v, grid = problem
    return sinkhorn(
        u,
        v,
        grid=grid,
        epsilon=epsilon,
        marginal_tol=0,
        max_iter=n_iter,
        accelerate=accelerate,
    )


def dense(problem: Problem, epsilon: float) -> Callable[[int], np.ndarray]:
    """Return POT's plan as a function of the count. It too fits v first, from 1/N."""
    u, v, grid = problem
    C = cost_matrix(grid.shape)
    C *= grid.gaps[0][0]
    return lambda n_iter: ot.sinkhorn(
        u, v, C, epsilon, numItermax=n_iter, stopThr=0, warn=False
    )


def print_table(experiment: Experiment, most_dense_work: float) -> None:
    epsilon, n_iter = experiment.epsilon, experiment.n_iter
    print(f"\n{experiment.name}: epsilon {epsilon}, {n_iter} iterations")
    row = partial(print_row, widths=[6])
    row(
        "N",
        "FS-1",
        "paper's",
        "dense",
        "speed-up",
        "paper's",
        "plans differ",
        "paper's",
    )
    our_times, dense_times = {}, {}
    for side, (seconds, speed_up, difference) in experiment.published.items():
        problem = experiment.make(side)
        calls = [partial(fs1, problem, epsilon, n_iter)]
        if problem[2].n_cells ** 2 * n_iter <= most_dense_work:
            calls.append(partial(dense(problem, epsilon), n_iter))
        (our_times[side], result), *theirs = race(*calls)
        measured = ["not run", "-", "-"]
        if theirs:
            dense_times[side], plan = theirs[0]
            measured = [
                duration(dense_times[side]),
                f"{dense_times[side] / our_times[side]:,.0f}",
                f"{np.linalg.norm(plan - result.dense_plan()):.1e}",
            ]
        row(
            side,
            duration(our_times[side]),
            duration(seconds),
            *measured[:2],
            speed_up or "-",
            measured[2],
            difference or "-",
        )

    published = {side: figures[0] for side, figures in experiment.published.items()}
    for name, times in [
        ("FS-1", our_times),
        ("the paper's FS-1", published),
        ("dense", dense_times),
    ]:
        if len(times) > 1:
            slope = np.polyfit(np.log(list(times)), np.log(list(times.values())), 1)[0]
            print(f"Time of {name} grows as N^{slope:.2f}")


def plot_time_to_error(ax: Axes, experiment: Experiment) -> None:
    """The dense solver makes the same iterates, so only its pace is measured."""
    problem, counts = experiment.make(experiment.curve_side), 2 ** np.arange(2, 13)
    for colour, epsilon in enumerate(experiment.curve_epsilons):
        for accelerate, style in [(True, ":"), (False, "-")]:
            runs = race(
                *(partial(fs1, problem, epsilon, int(n), accelerate) for n in counts),
                seconds=0.1,
            )
            errors = [result.marginal_error for _, result in runs]
            label = None if accelerate else f"ε = {epsilon}"
            ax.loglog(
                [t for t, _ in runs], errors, style, color=f"C{colour}", label=label
            )
        solve = dense(problem, epsilon)
        solve(1)  # The first call also pays for fresh memory.
        short, long = (timed(partial(solve, n))[0] for n in (1, 101))
        dense_times = short + (counts - 1) * (long - short) / 100
        ax.loglog(dense_times, errors, "--", color=f"C{colour}")
    ax.set(
        title=experiment.name,
        xlabel="seconds",
        ylabel="marginal error",
        ylim=(1e-10, 2),
    )
    ax.legend(loc="lower center", bbox_to_anchor=(0.6, 0))


def unstabilised_errors(problem: Problem, epsilon: float, n_iter: int) -> list[float]:
    """Return the marginal errors of the bare iteration, until it breaks down."""
    u, v, grid = problem
    kernel, errors = kernel_operator(grid, epsilon), []
    product = kernel @ np.full(len(u), 1 / len(u))
    with np.errstate(all="ignore"):
        while len(errors) < n_iter:
            psi = v / product
            product = kernel @ (u / (kernel @ psi))
            if not np.isfinite(error := abs(psi * product - v).sum()):
                break
            errors.append(error)
    return errors


def plot_stabilisation(ax: Axes, experiment: Experiment, epsilon: float) -> None:
    problem, n_iter = experiment.make(experiment.curve_side), 1000
    counts = np.linspace(1, n_iter, 100).astype(int)
    stable = [fs1(problem, epsilon, int(n)).marginal_error for n in counts]
    bare = unstabilised_errors(problem, epsilon, n_iter)
    ax.semilogy(counts, stable, color="C3", label="stabilised")
    ax.semilogy(
        np.arange(len(bare)) + 1,
        bare,
        "--x",
        markevery=[-1],
        color="C0",
        label="not stabilised",
    )
    ax.set(
        title=f"{experiment.name}, ε = {epsilon}",
        xlabel="iterations",
        ylabel="marginal error",
    )
    ax.legend()
    print(f"Not stabilised, epsilon {epsilon} lasts {len(bare)} of {n_iter} iterations")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("paper.png"))
    parser.add_argument("--most-dense-work", type=float, default=MOST_DENSE_WORK)
    args = parser.parse_args()
    warnings.simplefilter("always")  # POT only warns when it breaks down.
    print_machine()

    figure, axes = plt.subplots(3, 2, figsize=(9, 10), layout="constrained")
    spare_axes = iter(axes[2])
    with threadpool_limits(1):
        for experiment, ax in zip(EXPERIMENTS, axes[:2].flat, strict=True):
            print_table(experiment, args.most_dense_work)
            plot_time_to_error(ax, experiment)
            if experiment.unstable_epsilon:
                plot_stabilisation(
                    next(spare_axes), experiment, experiment.unstable_epsilon
                )
    figure.suptitle("Solid: FS-1.  Dashed: dense Sinkhorn.  Dotted: FS-1, accelerated.")
    figure.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
