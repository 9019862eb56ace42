"""Race sklearn-fs1 against LEMON, on one thread each.

Our calls include validation. LEMON's set-up is not timed. To check a change for lost
speed, `--release` adds an earlier build to each race.
"""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import hard_cases
import numpy as np
from common import duration, parser_with_data, print_machine, print_row, race, ratio
from exact import NetworkSimplex
from release import Release, work
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits
from workloads import Pairs, dotmark_sample, ordinary_pairs, photograph_pairs

from sklearn_fs1 import Grid

PAIRED, MATRIX = "paired_w1_distances", "pairwise_w1_distances"
row = partial(print_row, widths=[34])


def compare(
    name: str,
    pairs: Pairs,
    release: Release | None,
    function: str = PAIRED,
    *,
    spacing: Any = 1,
    with_lemon: bool = True,
    with_exact: bool = False,
    **options: Any,
) -> None:
    """Print a row: our time per pair, and the others' over ours."""
    if spacing != 1:
        options["spacing"] = spacing
    calls = {"ours": partial(work, function, *pairs, **options)}
    if with_exact:
        calls["exact"] = partial(work, function, *pairs, tol=0, **options)
    if release:
        for key, call in list(calls.items()):
            calls[f"{key} before"] = release.prepare(*call.args, **call.keywords)
    if function == MATRIX:
        X, Y = pairs
        pairs = np.repeat(X, len(Y), axis=0), np.tile(Y, (len(X), 1, 1))
    if with_lemon:
        lemon = NetworkSimplex(Grid(pairs[0].shape[1:], spacing))
        calls["LEMON"] = partial(lemon.paired, *pairs)
    found = dict(zip(calls, race(*calls.values(), seconds=1.5), strict=True))
    times = {key: seconds / len(pairs[0]) for key, (seconds, _) in found.items()}

    def over(theirs: str, ours: str) -> str:
        return ratio(times[theirs], times[ours]) if {theirs, ours} <= set(times) else ""

    cells = [over("LEMON", "ours"), over("ours before", "ours")]
    cells += [duration(times["exact"]) if with_exact else ""]
    cells += [over("LEMON", "exact"), over("exact before", "exact")]
    if with_lemon:
        ours, exact = np.ravel(found["ours"][1]), found["LEMON"][1]
        cells += [f"{(abs(ours - exact) / np.maximum(exact, 1e-300)).max():.3%}"]
    row(f"{name}, n = {len(pairs[0]):,}", duration(times["ours"]), *cells)


def hard_pairs(kind: Any, shape: tuple[int, ...], count: int) -> Pairs:
    pairs = [kind(np.random.default_rng(seed), shape) for seed in range(count)]
    return tuple(np.swapaxes(pairs, 0, 1))


def peaks(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Return two histograms with sixty peaks between them."""
    pair = np.zeros((2, np.prod(shape)))
    for mass in pair:
        mass[rng.choice(mass.size, 30, replace=False)] = rng.random(30)
    return pair.reshape(2, *shape)


def shifted_along(rng: np.random.Generator, shape: tuple[int, ...]) -> Pairs:
    u = rng.random(shape)
    return u, np.roll(u, 1, np.argmax(shape))


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--release", type=Path, help="see release.py")
    parser.add_argument("--slow", action="store_true", help="add LEMON at 512×512")
    args = parser.parse_args()
    warnings.filterwarnings("error", category=ConvergenceWarning)
    threadpool_limits(1)
    print_machine()
    run = partial(compare, release=args.release and Release(args.release))

    ratios = "LEMON", "release"
    row("Per pair, and speed-ups", "default", *ratios, "exact", *ratios, "worst error")
    ordinary = ordinary_pairs(args.data, [64, 128, 256] + [512] * args.slow)
    for name, pairs in ordinary.items():
        if side := {"digits 8×8": 70, "MNIST 28×28": 25}.get(name):
            rows = pairs[0][:side], pairs[0][side : 2 * side]
            run(name, rows, function=MATRIX, with_exact=True)
        else:
            run(name, pairs, with_exact=True)
    run("photographs 512×512", photograph_pairs(512), with_lemon=False)
    run("the same, tol=1e-2", photograph_pairs(512), with_lemon=False, tol=1e-2)
    run("60 peaks on 256×1024", hard_pairs(peaks, (256, 1024), 4), with_lemon=False)
    run("shifted strips 3×900", hard_pairs(shifted_along, (3, 900), 4))
    run("islands on 4×500", hard_pairs(hard_cases.islands, (4, 500), 30))
    run("islands on 64×64", hard_pairs(hard_cases.islands, (64, 64), 30))
    X, Y = dotmark_sample(args.data, 64)
    run("64×64, spacings 100:1", (X[::5], Y[::5]), spacing=(100, 1))
    for name in ("digits 8×8", "MNIST 28×28"):
        few = tuple(images[:400] for images in ordinary[name])
        run(f"{name}, one per call", few, function="w1_distance", each=True)

    print("\nA positive epsilon")
    entropic = partial(run, with_lemon=False)
    for name in ("digits 8×8", "MNIST 28×28", "DOTmark 128×128"):
        entropic(name, ordinary[name], epsilon=0.5)
    few = tuple(images[:400] for images in ordinary["digits 8×8"])
    entropic("8×8, one per call", few, function="w1_distance", each=True, epsilon=0.5)
    entropic(
        "sinkhorn 64×64", (X[::5], Y[::5]), function="sinkhorn", each=True, epsilon=1
    )


if __name__ == "__main__":
    main()
