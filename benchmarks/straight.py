"""Straight lines and great circles on one thread: against POT, and on large grids.

POT gets only the cells that differ, and its time includes their matrix of distances.
"""

import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import ot
from common import duration, parser_with_data, print_machine, print_row, race, ratio
from exact import dense_w1, ground_distances
from pylmcf.graph import Graph
from scipy import ndimage, sparse
from sklearn.datasets import load_digits
from threadpoolctl import threadpool_limits
from workloads import Pairs, dotmark, mnist, photograph_pairs, random_pairs

from sklearn_fs1 import Grid, paired_w1_distances, w1_solve

TOLS = 1e-3, 1e-2, 0
Problem = tuple[np.ndarray, np.ndarray, sparse.coo_array]


def rain(folder: Path, side: int) -> tuple[Pairs, np.ndarray]:
    """Return pairs of consecutive fields, and their stored exact values."""
    data, block = np.load(folder / "radar.npz"), 512 // side
    fields = data["fields"].reshape(-1, side, block, side, block).sum((2, 4), float)
    exact = np.atleast_1d(data[f"euclidean_{side}"])
    return (fields[: len(exact)], fields[1 : len(exact) + 1]), exact


def against_pot(name: str, pairs: Pairs, stored: np.ndarray | None = None) -> None:
    X, Y = pairs
    grid = Grid(X.shape[1:], cost="euclidean")
    ours = [partial(paired_w1_distances, X, Y, grid=grid, tol=tol) for tol in TOLS]
    (theirs, exact), *results = race(
        lambda: [dense_w1(u, v, grid) for u, v in zip(X, Y, strict=True)],
        *ours,
        seconds=1,
    )
    cells = []
    for tol, (seconds, values) in zip(TOLS, results, strict=True):
        for expected in exact, exact if stored is None else stored:
            np.testing.assert_allclose(values, expected, rtol=tol or 1e-9)
        cells += [duration(seconds / len(X)), ratio(theirs, seconds)]
    print_row(name, duration(theirs / len(X)), *cells, widths=[16, *[10] * 7])


def against_sparse_simplex(name: str, pairs: Pairs) -> None:
    """Time one solve by a library, on the few arcs that our own answer points to."""
    X, Y = pairs
    grid = Grid(X.shape[1:], cost="euclidean")
    problems = [tightest_arcs(u, v, grid) for u, v in zip(X, Y, strict=True)]
    (ours, values), *theirs = race(
        partial(paired_w1_distances, X, Y, grid=grid),
        lambda: [ot.emd2(*problem, numItermax=10**9) for problem in problems],
        lambda: [lemon_cost(*problem) for problem in problems],
        seconds=1,
    )
    cells = []
    for seconds, found in theirs:
        np.testing.assert_allclose(values, found, rtol=2e-3)
        cells += [duration(seconds / len(X)), ratio(seconds, ours)]
    print_row(name, duration(ours / len(X)), *cells)


def tightest_arcs(u: np.ndarray, v: np.ndarray, grid: Grid) -> Problem:
    """Keep the plan's arcs, and each cell's eight of least reduced cost."""
    result, d = w1_solve(u, v, grid=grid), np.ravel(u / u.sum() - v / v.sum())
    sources, sinks = np.flatnonzero(d > 0), np.flatnonzero(d < 0)
    f, costs = result.potential.ravel(), ground_distances(grid, sources, sinks)
    reduced = costs - f[sources, None] + f[sinks]
    is_kept = (result.plan[sources][:, sinks] > 0).toarray()
    for axis in 0, 1:
        tightest = reduced.argpartition(8, axis).take(range(8), axis)
        np.put_along_axis(is_kept, tightest, True, axis)
    arcs = sparse.coo_array((costs[is_kept], is_kept.nonzero()), costs.shape)
    return d[sources], -d[sinks], arcs


def lemon_cost(a: np.ndarray, b: np.ndarray, arcs: sparse.coo_array) -> float:
    graph = Graph(len(a) + len(b), arcs.row.astype(int), len(a) + arcs.col.astype(int))
    graph.set_edge_costs(np.rint(arcs.data * 2**20).astype(np.int64))
    graph.set_edge_capacities(np.full(arcs.nnz, 2**50))
    totals = np.rint(np.r_[0, a, -b].cumsum() * 2**32).astype(np.int64)
    graph.set_node_supply(np.diff(totals))
    graph.solve()
    return graph.total_cost() / 2**52


def against_city_block(side: int, tol: float) -> None:
    X, Y = photograph_pairs(side)
    grid = Grid((side, side), cost="euclidean")
    (city_block, _), (seconds, _) = race(
        partial(paired_w1_distances, X, Y, tol=tol),
        partial(paired_w1_distances, X, Y, grid=grid, tol=tol),
        seconds=1,
    )
    times = (duration(each / len(X)) for each in (city_block, seconds))
    print_row(f"{side}×{side} at tol={tol:g}", *times, ratio(seconds, city_block))


def alone(name: str, grid: Grid, smoothing: float) -> None:
    """Time two random fields, with features of about `smoothing` cells."""
    noise = np.random.default_rng(0).standard_normal((2, *grid.shape))
    fields = ndimage.gaussian_filter(noise, [0, *[smoothing] * grid.ndim], mode="wrap")
    masses = np.exp(fields / fields.std())
    if grid.radius:
        masses *= np.cos(np.radians(grid.coords[0]))[:, None]
    cells = []
    for tol in TOLS[:2]:
        tracemalloc.start()
        ((seconds, _),) = race(
            partial(paired_w1_distances, masses[:1], masses[1:], grid=grid, tol=tol),
            seconds=0,
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        cells.append(duration(seconds))
    print_row(name, *cells, f"{peak / 1e6:.0f} MB")


def main() -> None:
    parts = ["small", "dotmark", "rain", "simplex", "photographs", "large"]
    parser = parser_with_data(__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    print_machine()

    titles = "Per pair", "POT", "Default", "", "tol=1e-2", "", "tol=0"
    print_row(*titles, widths=[16, *[10] * 7])
    if "small" in args.parts:
        against_pot("Digits 8×8", random_pairs(load_digits().images, 1000))
        against_pot("MNIST 28×28", random_pairs(mnist(), 200))
    if "dotmark" in args.parts:
        X, Y, _ = dotmark(args.data, 64)
        against_pot("DOTmark 64×64", (X[::45], Y[::45]))
    if "rain" in args.parts:
        against_pot("Rain 64×64", *rain(args.data, 64))
        against_pot("Rain 128×128", *rain(args.data, 128))
    if "simplex" in args.parts:
        print_row("\nOne sparse solve, per pair", " All of ours", " POT", "", " LEMON")
        X, Y, _ = dotmark(args.data, 64)
        against_sparse_simplex("DOTmark 64×64", (X[::45], Y[::45]))
        against_sparse_simplex("Rain 128×128", rain(args.data, 128)[0])
    if "photographs" in args.parts:
        print_row("\nPhotographs, per pair", " City-block", " Euclidean")
        against_city_block(256, 1e-3)
        against_city_block(512, 1e-2)
    if "large" in args.parts:
        print_row("\nRandom fields", " Default", " tol=1e-2", " Peak memory")
        globe = Grid.on_sphere(np.arange(-89.5, 90), np.arange(360))
        alone("Globe 180×360", globe, 8)
        alone("Volume 32×32×32", Grid((32, 32, 32), cost="euclidean"), 3)
        for side in 64, 128, 256:
            alone(f"Noise {side}×{side}", Grid((side, side), cost="euclidean"), 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
