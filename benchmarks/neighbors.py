"""Time neighbour searches against the full matrix and, in 1D, scikit-learn's tree."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from common import duration, print_machine, print_row, race, ratio, timed
from release import Release, work
from sklearn.neighbors import NearestNeighbors
from threadpoolctl import threadpool_limits
from workloads import mnist, shifted

from sklearn_fs1 import Grid, WassersteinNeighborsTransformer, pairwise_w1_distances

WIDTHS = [32]


def against_the_matrix(
    name: str, queries: np.ndarray, X: np.ndarray, **options
) -> None:
    """Time five neighbours with the fit included, and then single queries."""
    search = WassersteinNeighborsTransformer(5, **options)
    (full, matrix), (pruned, found) = race(
        partial(pairwise_w1_distances, queries, X, **options),
        lambda: search.fit(X).kneighbors(queries, return_distance=False),
        seconds=1,
    )
    np.testing.assert_array_equal(found, matrix.argsort(kind="stable")[:, :5])
    singly, _ = timed(lambda: [search.kneighbors(query[None]) for query in queries])
    times = map(duration, (full, pruned, singly))
    print_row(
        f"{name}, {len(queries)} new", *times, f"{full / pruned:.1f}×", widths=WIDTHS
    )


def smooth_rows(n_rows: int, n_cells: int) -> np.ndarray:
    centers, widths = np.random.default_rng(0).random((2, n_rows, 1))
    x = np.linspace(0, 1, n_cells)
    rows = np.exp(-(((x - centers) / (0.05 + 0.25 * widths)) ** 2))
    return rows / rows.sum(axis=1, keepdims=True)


def against_a_tree() -> None:
    X = smooth_rows(20_000, 50)
    tree = NearestNeighbors(n_neighbors=10, p=1, algorithm="kd_tree")
    (ours, found), (theirs, expected) = race(
        lambda: WassersteinNeighborsTransformer(10).fit(X).kneighbors()[0],
        lambda: tree.fit(X.cumsum(axis=1)).kneighbors()[0],
        seconds=2,
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)
    print(
        f"\nTen neighbours of 20,000 smooth rows of 50 cells: {duration(ours)}; "
        f"scikit-learn's k-d tree on the cumulative sums: {duration(theirs)}"
    )


def among_many_rows(release: Release | None) -> None:
    """Time five neighbours of new rows among 50,000, with the fit included."""
    X, new = shifted(mnist()[:-1000], 50_000), mnist()[-1000:]
    job = "WassersteinNeighborsTransformer", X, new
    calls = [partial(work, *job, call="kneighbors")]
    if release:
        calls.append(release.prepare(*job, call="kneighbors"))
    (ours, found), *others = race(*calls, seconds=4)
    print(f"Five neighbours of {len(new):,} digits among {len(X):,}: {duration(ours)}")
    for theirs, expected in others:  # Each value is within tol of the exact one.
        np.testing.assert_allclose(found[0], expected[0], rtol=2e-3)
        print(f"The release: {duration(theirs)}, {ratio(theirs, ours)} as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000)
    parser.add_argument("--release", type=Path, help="time only against that release")
    args = parser.parse_args()
    print_machine()
    among_many_rows(args.release and Release(args.release))
    if args.release:
        return
    n_rows, digits = args.rows, mnist() / mnist().sum(axis=(1, 2), keepdims=True)
    X, new = digits[:n_rows], digits[-40:]

    title = f"One thread, {n_rows:,} rows"
    print_row(title, "matrix", "search", "one by one", "gain", widths=WIDTHS)
    against_the_matrix("MNIST", new, X)
    against_the_matrix("MNIST, torus", new[:10], X, grid=Grid((28, 28), periodic=True))
    for penalty in (1, 5):
        against_the_matrix(f"MNIST, c={penalty}", new[:10], X, mass_penalty=penalty)
    X, new = np.split(smooth_rows(n_rows + 20, 500), [n_rows])
    against_the_matrix("500 cells, circle", new, X, grid=Grid(500, periodic=True))
    against_the_matrix("500 cells, c=20", new, X, mass_penalty=20)
    against_a_tree()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
