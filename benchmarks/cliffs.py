"""Time per cell on hard kinds of pair as the grid grows. Defaults, one thread."""

import io
from collections.abc import Iterator
from functools import partial

import numpy as np
from common import print_machine, print_row, race
from PIL import Image
from scipy import ndimage
from skimage import data, transform
from threadpoolctl import threadpool_limits
from workloads import photographs

from sklearn_fs1 import Grid, w1_distance

SIDES = (125, 400, 1000)


def jpeg_copy(image: np.ndarray) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(np.uint8(255 * image)).save(file, "JPEG", quality=50)
    return np.asarray(Image.open(file), float)


def kinds(side: int) -> Iterator[tuple[str, np.ndarray, np.ndarray, Grid | None]]:
    """Yield named pairs of about `side` squared cells, each with any grid it needs."""
    rng = np.random.default_rng(0)
    photo, other = photographs(side)
    noisy = abs(photo + 0.05 * rng.standard_normal(photo.shape))
    horse = transform.resize(~data.horse(), photo.shape, order=0)
    prime = {125: 113, 400: 397, 1000: 997}[side]
    yield "two photographs", photo, other, None
    yield "noisy copy", photo, noisy, None
    yield "  on prime sides", photo[:prime, :prime], noisy[:prime, :prime], None
    yield "JPEG copy", photo, jpeg_copy(photo), None
    yield "blurred copy", photo, ndimage.gaussian_filter(photo, 2), None
    yield "one-pixel shift", photo[:, 1:], photo[:, :-1], None
    yield "two thresholds", photo > 0.5, photo > 0.55, None
    yield "a mask, shifted by 3", horse, np.roll(horse, 3, 0), None
    yield "scattered points", *(rng.random((2, side, side)) < 0.01), None
    yield "heavy tails", *rng.pareto(1, (2, side, side)), None
    yield "noise in a volume", *rng.random((2, *[round(side ** (2 / 3))] * 3)), None
    yield "noise on a strip of 4", *rng.random((2, 4, side**2 // 4)), None
    yield "spacings 100:1", photo, other, Grid(photo.shape, (100, 1))
    uneven = np.cumsum(10 ** rng.uniform(0, 3, (2, side)), axis=1)
    yield "gaps from 1 to 1,000", photo, other, Grid.from_coords(*uneven)
    logarithmic = [np.geomspace(1, 1000, side)] * 2
    yield "logarithmic axes", photo, other, Grid.from_coords(*logarithmic)


def main() -> None:
    threadpool_limits(1)
    print_machine()
    print_row("Nanoseconds per cell", *(f"{side}²" for side in SIDES), "last/first")
    for cases in zip(*map(kinds, SIDES), strict=True):
        calls = [partial(w1_distance, u, v, grid=grid) for _, u, v, grid in cases]
        found = race(*calls, seconds=0.5)
        costs = [
            1e9 * t / case[1].size for (t, _), case in zip(found, cases, strict=True)
        ]
        growth = f"{costs[-1] / costs[0]:.1f}"
        print_row(cases[0][0], *(f"{cost:,.0f}" for cost in costs), growth)


if __name__ == "__main__":
    main()
