"""Random grids, and random pairs of the kinds that trouble an iterative solver."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from sklearn_fs1 import Grid

Shape = tuple[int, ...]
Pair = tuple[np.ndarray, np.ndarray]


def random_grid(rng: Generator) -> tuple[str, Grid]:
    """Return a kind of spacing, and an image, strip or volume that has it."""
    sides = [
        [(2, 16), (2, 16)],
        [(16, 64), (16, 64)],
        [(2, 8), (100, 600)],
        [(2, 14), (2, 14), (2, 14)],
        [(2, 6), (2, 6), (2, 6), (2, 6)],
        [(2, 4), (2, 4), (2, 4), (2, 4), (2, 4)],
    ][rng.choice(6, p=[0.3, 0.2, 0.2, 0.2, 0.05, 0.05])]
    shape = rng.permutation([rng.integers(low, high + 1) for low, high in sides])
    kind = rng.choice(["even", "stretched", "uneven", "wild"], p=[0.5, 0.2, 0.2, 0.1])
    if kind == "even":
        return kind, Grid(shape, 10 ** rng.uniform(-3, 3))
    if kind == "stretched":
        spacing = [
            1,
            rng.choice([3, 100, 300]),
            *10 ** rng.uniform(0, 2, len(shape) - 2),
        ]
        return kind, Grid(shape, rng.permutation(spacing))
    decades = 1 if kind == "uneven" else 3
    gaps = [10 ** rng.uniform(0, decades, n) for n in shape]
    return kind, Grid.from_coords(*map(np.cumsum, gaps))


def _points(rng: Generator, shape: Shape, masses: np.ndarray) -> np.ndarray:
    n_cells = np.prod(shape)
    cells = rng.integers(n_cells, size=len(masses))
    return np.bincount(cells, masses, n_cells).reshape(shape)


def sparse(rng: Generator, shape: Shape) -> Pair:
    u, v = (_points(rng, shape, rng.random(rng.integers(1, 30))) for _ in "uv")
    return u, v


def equal_points(rng: Generator, shape: Shape) -> Pair:
    """Assignment problems, whose near ties give the largest entropic bias."""
    count = int(np.prod(shape) ** rng.uniform(0.2, 1))
    return _points(rng, shape, np.ones(count)), _points(rng, shape, np.ones(count))


def heavy_tailed(rng: Generator, shape: Shape) -> Pair:
    u, v = rng.pareto(rng.uniform(0.3, 2), (2, *shape))
    return u, v


def thin_tailed(rng: Generator, shape: Shape) -> Pair:
    """Bumps whose tails fall to 1e-300."""

    def bump() -> np.ndarray:
        offsets = np.moveaxis(np.indices(shape), 0, -1) - rng.uniform(0, shape)
        squares = (offsets**2).sum(axis=-1)
        squares -= squares.min()
        return 10 ** (-rng.choice([30, 300]) * squares / squares.max())

    return bump(), bump()


def nearly_identical(rng: Generator, shape: Shape) -> Pair:
    u = rng.random(shape) ** 3
    touched = rng.random(shape) < rng.choice([0.05, 1])
    touched.flat[rng.integers(u.size)] = True
    return u, u + 10 ** rng.uniform(-8, -2) * rng.random(shape) * touched


def islands(rng: Generator, shape: Shape) -> Pair:
    """Small patches far apart, each of which almost balances by itself."""
    u, v = np.zeros((2, *shape))
    imbalance = 10 ** rng.uniform(-6, -1)
    for _ in range(rng.choice([2, 3, 4, 8, 20])):
        size = np.minimum(rng.integers(1, 5, len(shape)), shape)
        size[rng.integers(len(shape))] = 2
        corner = rng.integers(np.subtract(shape, size) + 1)
        patch = tuple(slice(at, at + n) for at, n in zip(corner, size, strict=True))
        here, there = rng.random((2, *size)) ** rng.choice([1, 8])
        weight = rng.uniform(0.2, 1)
        u[patch] += weight * here / here.sum()
        v[patch] += weight * there / there.sum() * (1 + imbalance * rng.uniform(-1, 1))
    return u, v


def shifted(rng: Generator, shape: Shape) -> Pair:
    """A pattern against itself one cell along, wrapping around."""
    u = rng.random(shape) * (rng.random(shape) < rng.uniform(0.02, 1))
    u.flat[rng.integers(u.size)] = 1
    return u, np.roll(u, 1, rng.integers(len(shape)))


def chequer(rng: Generator, shape: Shape) -> Pair:
    """Black squares against white, where every cell has many equal choices."""
    size = 1 if rng.random() < 0.7 else rng.integers(1, max(shape))
    is_black = (np.indices(shape) // size).sum(axis=0) % 2
    unevenness = rng.choice([0, 1e-6, 0.1]) * rng.random(shape)
    return is_black * (1 + unevenness), 1.0 - is_black


def noisy_copy(rng: Generator, shape: Shape) -> Pair:
    u = ndimage.gaussian_filter(rng.random(shape) ** 4, rng.uniform(0, 3))
    noise = 10 ** rng.uniform(-4, 0) * u.mean() * rng.standard_normal(shape)
    return u, abs(u + noise)


def faint_ramp(rng: Generator, shape: Shape) -> Pair:
    """A long, slight move under short, strong ones."""
    u = 1 + rng.random(shape)
    v = u + rng.choice([0, 1e-3, 0.5]) * rng.uniform(-1, 1, shape)
    ramp = np.indices(shape)[rng.integers(len(shape))]
    return u, v + 10 ** rng.uniform(-7, -1) * ramp / ramp.max()


def dust(rng: Generator, shape: Shape) -> Pair:
    """Specks under one heavy cell, which may move too."""
    u, v = 10 ** rng.uniform(-12, -3) * rng.random((2, *shape)) ** 4
    here, there = rng.integers(u.size, size=2)
    u.flat[here] = v.flat[rng.choice([here, there])] = 1
    return u, v


def made_periodic(rng: Generator, grid: Grid) -> Grid:
    """Close at least one axis, by a gap like its others or far from them."""
    is_periodic = rng.random(grid.ndim) < 0.5
    is_periodic[rng.integers(grid.ndim)] = True
    periods = [
        gaps.sum() + gaps[0] * rng.choice([1, 1, 0.1, 7]) if closed else None
        for gaps, closed in zip(grid.gaps, is_periodic, strict=True)
    ]
    return Grid.from_coords(*grid.coords, period=periods)


def with_penalty(
    rng: Generator, grid: Grid, u: np.ndarray, v: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Make a pair signed or unequal in mass, and choose a penalty of any size."""
    least = min(gaps.min() for gaps in grid.gaps)
    extent = sum(gaps.sum() for gaps in grid.gaps)
    penalty = np.exp(rng.uniform(np.log(least / 4), np.log(4 * extent)))
    if rng.random() < 0.3:
        penalty = least * np.ceil(2 * penalty / least) / 2  # ties with moving
    signs = rng.choice([-1, 1], u.shape) if rng.random() < 0.3 else 1
    return signs * u, signs * v * rng.choice([1, 1, 0.99, 3]), float(penalty)


KINDS: list[Callable[[Generator, Shape], Pair]] = [
    sparse,
    equal_points,
    heavy_tailed,
    thin_tailed,
    nearly_identical,
    islands,
    shifted,
    chequer,
    noisy_copy,
    faint_ramp,
    dust,
]
