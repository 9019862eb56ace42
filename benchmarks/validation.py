"""The cost of checking and scaling input, as a multiple of NumPy's for the same job."""

from functools import partial
from timeit import Timer

import numpy as np

from sklearn_fs1._input._histograms import check_pair


def seconds(call):
    timer = Timer(call)
    n = timer.autorange()[0]
    return min(timer.repeat(5, n)) / n


def unchecked(*histograms):
    return [array / array.sum() for array in map(np.asarray, histograms)]


rng = np.random.default_rng(0)
pairs = {
    "8×8": rng.random((2, 8, 8)),
    "512×512": rng.random((2, 512, 512)),
    "512×512, uint8": rng.integers(256, size=(2, 512, 512), dtype=np.uint8),
    "lists of 100,000": rng.random((2, 100_000)).tolist(),
}
print(f"{'pair':18}{'µs':>10}{'ns per cell':>13}{'/ NumPy':>9}")
for name, (u, v) in pairs.items():
    ours = seconds(partial(check_pair, u, v, None))
    ratio = ours / seconds(partial(unchecked, u, v))
    print(f"{name:18}{ours * 1e6:10.1f}{ours * 5e8 / np.size(u):13.1f}{ratio:9.2f}")
