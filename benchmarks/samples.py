"""From observations to distances, beside SciPy and NumPy, on one thread."""

import argparse
import itertools
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import duration, print_machine, print_row, race, ratio
from release import Release, work
from scipy.spatial.distance import squareform
from scipy.stats import wasserstein_distance
from threadpoolctl import threadpool_limits

from sklearn_fs1 import Grid, align_histograms, align_samples, pairwise_w1_distances

WIDTHS = (44, 10, 10, 8)


def measure(sets):
    X, grid = align_samples(sets)
    return squareform(pairwise_w1_distances(X, grid=grid))


def scipy_loop(sets):
    return [wasserstein_distance(*pair) for pair in itertools.combinations(sets, 2)]


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(job, ours, theirs, remark):
    (our_time, our_result), (their_time, their_result) = race(ours, theirs, seconds=1)
    times = duration(our_time), duration(their_time), ratio(their_time, our_time)
    print_row(job, *times, remark(our_result, their_result), widths=WIDTHS)


def difference(ours, theirs):
    return f"values differ by {np.max(abs(np.divide(ours, theirs) - 1)):.0e}"


def memory(call, data):
    return lambda *results: f"{peak_bytes(call) / data.nbytes:.2f} of the data's memory"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="folder of an earlier release")
    release = parser.parse_args().release
    print_machine()
    print_row("job (peer)", "ours", "peer", "gain", widths=WIDTHS)
    rng = np.random.default_rng(0)

    for n_sets, size in (2, 200_000), (200, 1000):
        sets = list(rng.normal(rng.random((n_sets, 1)), 1, (n_sets, size)))
        job = f"{n_sets} sets of {size:,} values (SciPy)"
        compare(job, partial(measure, sets), partial(scipy_loop, sets), difference)

    points = rng.normal(size=(10**7, 2))
    edges = np.sinh(np.linspace(-2.6, 2.6, 65))
    for cells, grid, bins in [
        ("64×64", None, 64),
        ("uneven", Grid.from_edges(edges, edges), edges),
    ]:
        ours = partial(align_samples, [points], grid=grid)
        theirs = partial(np.histogram2d, *points.T, bins)
        compare(
            f"10⁷ points, {cells} (histogram2d)", ours, theirs, memory(ours, points)
        )

    values = rng.random((20_000, 500))
    frame = pd.DataFrame(values, columns=rng.permutation(500))
    ours = partial(align_histograms, frame)
    theirs = partial(frame.sort_index, axis=1)
    compare("a frame of 20,000×500 (sort_index)", ours, theirs, memory(ours, values))

    if release:
        earlier = Release(release)
        for shape in (64,), (8, 8):
            X, Y = rng.random((2, 2000, *shape))
            ours = partial(work, "w1_distance", X, Y, each=True)
            theirs = earlier.prepare("w1_distance", X, Y, each=True)
            compare(f"2,000 calls on {shape} (the release)", ours, theirs, difference)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
