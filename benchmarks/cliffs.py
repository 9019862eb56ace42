"""Time per cell on hard kinds of pair as the grid grows. Defaults, one thread."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from common import parser_with_data, print_machine, print_row, race
from PIL import Image
from scipy import ndimage
from skimage import data, transform
from threadpoolctl import threadpool_limits
from workloads import photographs

from sklearn_fs1 import Grid, w1_distance

SIDES = (125, 400, 1000)

Case = tuple[np.ndarray, np.ndarray, Grid | None]


def jpeg_copy(image: np.ndarray) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(np.uint8(255 * image)).save(file, "JPEG", quality=50)
    return np.asarray(Image.open(file), float)


def on_union(u: np.ndarray, v: np.ndarray, offset: float) -> Case:
    """Align two maps whose coordinates differ by a share of a cell, on their union."""
    X = np.zeros((2, 2 * len(u), 2 * len(u)))
    X[0, ::2, ::2], X[1, 1::2, 1::2] = u, v
    coords = np.add.outer(np.arange(len(u)), [0, offset]).ravel()
    return X[0], X[1], Grid.from_coords(coords, coords)


def kinds(side: int, folder: Path) -> Iterator[tuple[str, *Case]]:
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
    yield "a mask, 3 cells down", horse, np.roll(horse, 3, 0), None
    yield "  3 cells across", horse, np.roll(horse, 3, 1), None
    yield "  aslant", horse, np.roll(horse, (3, 2), (0, 1)), None
    outline = horse & ~ndimage.binary_erosion(horse)
    yield "a contour, shifted", outline, np.roll(outline, (3, 2), (0, 1)), None
    turned = ndimage.rotate(horse, 2, reshape=False, order=0)
    yield "  turned by 2°", outline, turned & ~ndimage.binary_erosion(turned), None
    rain = np.load(folder / "radar.npz")["fields"][0].astype(float)
    rain = np.pad(transform.resize(rain, (side - 2, side - 2), order=0), 1)
    yield "rain, shifted by 1", rain, np.roll(rain, 1, 1), None
    half, second = photographs(side // 2)
    speckled = half * (1 + 0.01 * rng.standard_normal(half.shape))
    for offset in (1e-2, 1e-6):
        yield f"1% noise, {offset:g} cells off", *on_union(half, speckled, offset)
        blend = 0.99 * half + 0.01 * second
        yield f"1% blend, {offset:g} cells off", *on_union(half, blend, offset)
    yield "scattered points", *(rng.random((2, side, side)) < 0.01), None
    yield "heavy tails", *rng.pareto(1, (2, side, side)), None
    yield "noise in a volume", *rng.random((2, *[round(side ** (2 / 3))] * 3)), None
    yield "noise on a strip of 4", *rng.random((2, 4, side**2 // 4)), None
    yield "spacings 100:1", photo, other, Grid(photo.shape, (100, 1))
    uneven = np.cumsum(10 ** rng.uniform(0, 3, (2, side)), axis=1)
    yield "gaps from 1 to 1,000", photo, other, Grid.from_coords(*uneven)
    logarithmic = [np.geomspace(1, 1000, side)] * 2
    yield "logarithmic axes", photo, other, Grid.from_coords(*logarithmic)


def at_unit_mass(u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return u / u.sum(), v / v.sum()


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--penalty", type=float, help="`mass_penalty`, at unit mass")
    args = parser.parse_args()
    folder, distance = args.data, partial(w1_distance, mass_penalty=args.penalty)
    threadpool_limits(1)
    print_machine()
    print_row("Per cell: ns, and over the first", *(f"{side}²" for side in SIDES))
    first = [partial(distance, *at_unit_mass(*photographs(side))) for side in SIDES]
    first[-1]()  # A virtual machine may be slow to hand out memory the first time.
    for cases in zip(*(kinds(side, folder) for side in SIDES), strict=True):
        cells = []
        for side, usual, (_, u, v, grid) in zip(SIDES, first, cases, strict=True):
            call = partial(distance, *at_unit_mass(u, v), grid=grid)
            found = race(call, usual, seconds=0.3)
            ours, theirs = 1e9 * found[0][0] / u.size, 1e9 * found[1][0] / side**2
            cells.append(f"{ours:,.0f} {ours / theirs:.1f}×")
        print_row(cases[0][0], *cells)


if __name__ == "__main__":
    main()
