"""Guided k-medoids beside FasterPAM on the full matrix, and beside CLARA.

`mnist` times the default fit, `many` does so on 50,000 rows, `search` times a grid
search over epsilon, and `kinds` compares losses on other data and with options.
The last two take a minute or two each, and run only if `--parts` names them.
"""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from math import comb
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from common import duration, parser_with_data, print_machine, print_row, ratio, timed
from release import Release, work
from scipy import sparse
from sklearn.datasets import load_digits
from threadpoolctl import threadpool_limits
from workloads import mnist, photographs, shifted

from sklearn_fs1 import Grid, WassersteinKMedoids, pairwise_w1_distances

PARTS = ["mnist", "many", "search", "kinds"]
SEEDS = range(5)
TIMED_ROWS = 400  # of a full matrix that is not timed whole


def fit(X: Any, k: int, seed: int, weights: Any = None, **options: Any) -> Any:
    model = WassersteinKMedoids(k, random_state=seed, **options)
    return model.fit(X, sample_weight=weights)


def loss(matrix: np.ndarray, model: Any, weights: Any = None) -> float:
    """Judge all models by one matrix, so that the solver's `tol` favours none."""
    return np.average(matrix[:, model.medoid_indices_].min(axis=1), weights=weights)


def full_matrix(cache: Path | None, X: Any, **options: Any) -> np.ndarray:
    path = cache and cache / f"{joblib.hash((X, repr(options)))}.npy"
    if path and path.exists():
        return np.load(path)
    matrix = pairwise_w1_distances(X, n_jobs=1, **options)
    if path:
        np.save(path, matrix)
    return matrix


def peer_call(release: Release | None, *arguments: Any, **options: Any) -> Any:
    if release:
        return release.prepare(*arguments, **options)
    return partial(work, *arguments, **options)


def on_mnist(n_rows: int, release: Release | None, cache: Path | None) -> None:
    """With a cache, time a part of the matrix before each fit, and scale that up."""
    X = mnist()[:n_rows]
    if cache:
        matrix, whole = full_matrix(cache, X), None
    else:
        whole, matrix = timed(peer_call(release, "pairwise_w1_distances", X))
    parts = (
        peer_call(release, "pairwise_w1_distances", X[rows[:TIMED_ROWS]])
        for rows in map(np.random.default_rng(0).permutation, [len(X)] * 2 * len(SEEDS))
    )
    scale = comb(len(X), 2) / comb(min(TIMED_ROWS, len(X)), 2)

    full = "FasterPAM" + "*" * bool(cache)
    print_row(f"MNIST, {len(X):,} rows", "default", full, "gain", "loss", "worst loss")
    for k in (10, 50):
        runs = []
        for seed in SEEDS:
            filling = whole or scale * timed(next(parts))[0]
            swaps, best = timed(partial(fit, matrix, k, seed, metric="precomputed"))
            ours, model = timed(partial(fit, X, k, seed))
            runs.append(
                [ours, loss(matrix, model), filling + swaps, loss(matrix, best)]
            )
        ours, found, theirs, best = np.mean(runs, axis=0)
        excess = (f"{x / best - 1:+.2%}" for x in (found, max(x[1] for x in runs)))
        times = duration(ours), duration(theirs), ratio(theirs, ours)
        print_row(f"{k} clusters", *times, *excess)
    if cache:
        print(f"* Its matrix is scaled up from those of {TIMED_ROWS} random rows.")


def on_many_rows(release: Release | None) -> None:
    X = shifted(mnist(), 50_000)
    settings = {"n_clusters": 10, "method": "clara", "random_state": 0}
    clara = peer_call(release, "WassersteinKMedoids", X, call="inertia_", **settings)
    (ours, model), (theirs, other) = timed(partial(fit, X, 10, 0)), timed(clara)
    tracemalloc.start()  # in a fit of its own, which it slows down
    fit(X, 10, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print_row(f"Shifted MNIST, {len(X):,} rows", "default", "CLARA", "gain", "loss")
    times = duration(ours), duration(theirs), ratio(theirs, ours)
    print_row("10 clusters", *times, f"{model.inertia_ / other - 1:+.2%}")
    print(f"Peak beyond the {X.nbytes / 1e9:.2f} GB of data: {peak / 1e9:.2f} GB")


def grid_search(n_rows: int, release: Release | None) -> None:
    """Two folds, so that each fit has `n_rows` rows."""
    X = mnist()[: 2 * n_rows].reshape(-1, 28 * 28)
    settings = {"n_clusters": 10, "grid": (28, 28), "random_state": 0}
    settings["search"] = {"epsilon": ["auto", 1]}
    ours, score = timed(partial(work, "WassersteinKMedoids", X, **settings))
    full = peer_call(release, "WassersteinKMedoids", X, method="fasterpam", **settings)
    theirs, other = timed(full)
    print_row("Grid search over epsilon", "default", "FasterPAM", "gain", "loss")
    times = duration(ours), duration(theirs), ratio(theirs, ours)
    print_row(f"{len(X):,} rows", *times, f"{np.mean(score / other) - 1:+.2%}")


def windows(fields: np.ndarray, shape: tuple[int, ...], count: int) -> np.ndarray:
    """Return random windows of some fields, none of them empty."""
    rng, found = np.random.default_rng(0), []
    while len(found) < count:
        field = fields[rng.integers(len(fields))]
        corner = rng.integers(np.subtract(field.shape, shape) + 1)
        window = field[tuple(map(slice, corner, corner + shape))]
        if window.any():
            found.append(window)
    return np.array(found, float)


def kinds(folder: Path) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    rng = np.random.default_rng(0)
    spectra = np.load(folder / "nmr.npz")["metabolite_X"].clip(0)
    spectra = windows(spectra, (512,), 3000)
    peaks = spectra * (spectra >= np.quantile(spectra, 0.95, axis=1)[:, None])
    yield "NMR spectra, 512", spectra, {}
    yield "their peaks, sparse", sparse.csr_array(peaks), {}
    yield (
        "their peaks, circle",
        sparse.csr_array(peaks),
        {"grid": Grid(512, periodic=True)},
    )

    rain = np.load(folder / "radar.npz")["fields"].reshape(-1, 64, 8, 64, 8)
    rain = rain.sum(axis=(2, 4))
    yield "rain, 12×12", windows(rain, (12, 12), 1200), {}
    yield "image patches, 10×10", windows(photographs(128, 4), (10, 10), 1200), {}
    brain = np.load(folder / "brain_epi_pair.npz")["volumes"]
    yield "brain, 5×5×4", windows(brain, (5, 5, 4), 1000), {}

    X = load_digits().images[:1200]
    yield "digits", X, {}
    yield "digits, weights", X, {"weights": rng.lognormal(size=len(X))}
    yield "digits, copies", X[rng.zipf(1.2, len(X)) % len(X)], {}
    yield "digits, torus", X, {"grid": Grid((8, 8), periodic=True)}
    yield "digits, mass_penalty=0.6", X, {"mass_penalty": 0.6}
    yield "digits, mass_penalty=3", X, {"mass_penalty": 3}
    yield "digits, epsilon=0.5", X, {"epsilon": 0.5}
    yield "digits, Euclidean", X[:700], {"grid": Grid((8, 8), cost="euclidean")}
    globe = Grid.on_sphere(np.linspace(-75, 75, 6), np.arange(0, 360, 45))
    yield "rain, sphere", windows(rain, (6, 8), 700), {"grid": globe}


def on_kinds(folder: Path, cache: Path | None) -> None:
    print_row("Loss over FasterPAM's", "rows", "guided", "CLARA")
    for name, X, options in kinds(folder):
        weights = options.pop("weights", None)
        matrix = full_matrix(cache, X, **options)
        fits = (
            partial(fit, matrix, metric="precomputed"),
            partial(fit, matrix, metric="precomputed", method="clara"),
            partial(fit, X, method="guided", **options),
        )
        best, clara, found = (
            np.mean([loss(matrix, each(10, seed, weights), weights) for seed in SEEDS])
            for each in fits
        )
        print_row(name, len(matrix), *(f"{x / best - 1:+.2%}" for x in (found, clara)))


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS[:2])
    parser.add_argument("--rows", type=int, default=1_000, help="up to 5,000, of MNIST")
    parser.add_argument("--release", type=Path, help="folder of a release, as the peer")
    parser.add_argument("--cache", type=Path, help="folder that keeps full matrices")
    args = parser.parse_args()
    if args.cache:
        args.cache.mkdir(exist_ok=True)
    release = args.release and Release(args.release)
    print_machine()
    runs = {
        "mnist": partial(on_mnist, args.rows, release, args.cache),
        "many": partial(on_many_rows, release),
        "search": partial(grid_search, 800, release),
        "kinds": partial(on_kinds, args.data, args.cache),
    }
    for part in args.parts:
        runs[part]()
        print()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
