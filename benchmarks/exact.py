"""The exact W1: by LEMON on the grid's neighbour graph, or by POT on all pairs."""

from functools import lru_cache

import numpy as np
import ot
from pylmcf.graph import Graph
from scipy.spatial.distance import cdist

from sklearn_fs1 import Grid

_TOTAL_SUPPLY = 2.0**40
_COST_OF_LEAST_GAP = 2.0**30


class NetworkSimplex:
    """Exact distances on one grid. The graph is built once, for all pairs."""

    def __init__(self, grid: Grid, mass_penalty: float | None = None) -> None:
        cells = np.arange(grid.n_cells).reshape(grid.shape)
        edges = []
        for axis, gaps in enumerate(grid.gaps):
            lines = np.moveaxis(cells, axis, -1)
            edges.append((lines[..., :-1], lines[..., 1:], gaps))
            if grid.periods[axis]:
                edges.append((lines[..., -1], lines[..., 0], grid.closing_gaps[axis]))
        self.has_ground = mass_penalty is not None
        if self.has_ground:
            edges.append((cells, grid.n_cells, mass_penalty))
        low, high, length = np.hstack(
            [np.reshape(np.broadcast_arrays(*each), (3, -1)) for each in edges]
        )
        start, end = np.array([np.r_[low, high], np.r_[high, low]], np.intp)
        order = np.lexsort((end, start))
        self.length = np.tile(length, 2)[order]

        # LEMON wants integers. Even grids get cost 1, and need no flows read back.
        self.is_even = np.ptp(length) == 0
        costs = self.length / length.min() * (1 if self.is_even else _COST_OF_LEAST_GAP)
        self.graph = Graph(grid.n_cells + self.has_ground, start[order], end[order])
        self.graph.set_edge_costs(np.rint(costs).astype(np.int64))
        self.graph.set_edge_capacities(np.full(len(order), 2**50, np.int64))
        # Fastest on images. Warm starts only slow unrelated pairs down.
        self.graph.set_warm_violation_limit(0)
        self.graph.set_pivot_rule("candidate_list")

    def __call__(self, u: np.ndarray, v: np.ndarray) -> float:
        return self.paired(u[None], v[None]).item()

    def paired(self, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Solve row against row, with all NumPy work done for the rows together."""
        X, Y = X.reshape(len(X), -1), Y.reshape(len(Y), -1)
        if self.has_ground:
            d = np.c_[X - Y, (Y - X).sum(axis=1)]
        else:
            d = X / X.sum(axis=1, keepdims=True) - Y / Y.sum(axis=1, keepdims=True)
        quantum = np.maximum(abs(d).sum(axis=1), 1e-290) / _TOTAL_SUPPLY
        # Rounding the running sums keeps equal masses from piling up one error.
        totals = np.rint(d.cumsum(axis=1) / quantum[:, None]).astype(np.int64)
        supplies = np.diff(totals, prepend=0)
        supplies[np.arange(len(d)), supplies.argmax(axis=1)] -= totals[:, -1]
        return quantum * [self._solve(supply) for supply in supplies]

    def _solve(self, supply: np.ndarray) -> float:
        self.graph.set_node_supply(supply)
        self.graph.solve()
        if self.is_even:
            return self.graph.total_cost() * self.length[0]
        return self.graph.result() @ self.length


@lru_cache(maxsize=1)
def _positions(grid: Grid) -> np.ndarray:
    return np.stack(np.meshgrid(*grid.coords, indexing="ij"), -1).reshape(-1, grid.ndim)


def ground_distances(grid: Grid, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Return the straight lines or great circles between two lists of flat cells."""
    a, b = _positions(grid)[rows], _positions(grid)[cols]
    if grid.radius:  # Vincenty's formula
        (lat, lon), (to_lat, to_lon) = np.radians(a.T)[..., None], np.radians(b.T)
        ring = np.cos(to_lat) * np.cos(to_lon - lon)
        east = np.cos(to_lat) * np.sin(to_lon - lon)
        north = np.cos(lat) * np.sin(to_lat) - np.sin(lat) * ring
        along = np.sin(lat) * np.sin(to_lat) + np.cos(lat) * ring
        return grid.radius * np.arctan2(np.hypot(east, north), along)
    if not any(grid.periods):
        return cdist(a, b)
    steps = abs(a[:, None] - b)
    steps = np.minimum(steps, [period or np.inf for period in grid.periods] - steps)
    return np.linalg.norm(steps, axis=-1)


def dense_w1(
    u: np.ndarray, v: np.ndarray, grid: Grid, mass_penalty: float | None = None
) -> float:
    """Give POT the cells that differ, and the distances between those."""
    d = np.ravel(u - v if mass_penalty else u / u.sum() - v / v.sum())
    sources, sinks = np.flatnonzero(d > 0), np.flatnonzero(d < 0)
    a, b, costs = d[sources], -d[sinks], ground_distances(grid, sources, sinks)
    if mass_penalty:
        a, b = np.append(a, b.sum()), np.append(b, a.sum())
        costs = np.pad(costs, (0, 1), constant_values=mass_penalty)
        costs[-1, -1] = 0
    if not (a.any() and b.any()):
        return 0.0
    fastest = {"numItermax": 10**9, "check_marginals": False, "center_dual": False}
    return a.sum() * ot.emd2(a / a.sum(), b / b.sum(), costs, **fastest)
