"""Search hard random pairs for a value outside its `tol`, a false bound or a warning.

Each pair is solved exactly and at three tolerances. The plan, flow and potential of
the exact solution are checked here, in NumPy, which proves its value; LEMON or POT
confirms a share of those values. One more certificate, at a random `tol` and
`max_iter`, is checked too. Straight lines and great circles get the smaller grids, as
their check takes the full matrix of distances.
"""

import argparse
import sys
import warnings
from collections import defaultdict

import numpy as np
from common import print_row
from exact import NetworkSimplex, dense_w1, ground_distances
from hard_cases import KINDS, made_periodic, random_grid, with_penalty

from sklearn_fs1 import Grid, W1Result, w1_distance, w1_solve

TOLS = (1e-2, 1e-3, 1e-5)
FLOOR = 1e-15  # of the mass times the grid's extent; see the guide
BOUND_FLOOR = 1e-14  # the same for a bound, which allows for all that rounding could do
ROUNDING = 1e-11
PEER_PRECISION = 1e-6  # LEMON rounds masses and uneven gaps to integers
MOST_DENSE_CELLS = 1100  # well beyond the 512 that the solver puts in a table


def random_sphere(rng: np.random.Generator) -> tuple[str, Grid]:
    """Return a kind of region, and a grid on it whose unit of length is a degree."""
    west, middle = rng.uniform(-180, 180), rng.uniform(-89, 89)
    regions = {
        "global": (90, -90, 0, 360),
        "polar": (rng.uniform(-30, 89), 90, west, west + rng.uniform(90, 350)),
        "regional": (*rng.uniform(-90, 90, 2), 150, rng.uniform(181, 300)),
        "local": (middle, middle + 1e-3, west, west + 1e-3),
    }
    kind = rng.choice(list(regions))
    shape, is_uneven = rng.integers(2, 34, 2), rng.random() < 0.3
    steps = [np.r_[0, 10 ** (is_uneven * rng.random(n - 1))].cumsum() for n in shape]
    latitude, longitude = (
        np.interp(x, x[[0, -1]], ends)
        for x, ends in zip(steps, np.reshape(regions[kind], (2, 2)), strict=True)
    )
    if kind == "regional":
        longitude = (longitude + 180) % 360 - 180
    return kind, Grid.on_sphere(latitude, longitude, radius=180 / np.pi)


class Case:
    """A seed's pair, and what rounding allows in its results."""

    def __init__(self, seed: int, options: bool, cost: str) -> None:
        self.rng = rng = np.random.default_rng(seed)
        spacing, grid = (random_sphere if cost == "great_circle" else random_grid)(rng)
        while cost == "euclidean" and grid.n_cells > MOST_DENSE_CELLS:
            spacing, grid = random_grid(rng)
        kind = KINDS[seed % len(KINDS)]
        u, v = kind(rng, grid.shape)
        self.groups, self.penalty = [kind.__name__, f"on {spacing} grids"], None
        option = rng.choice(["periodic", "penalty", "both"]) if options else None
        if options and grid.radius:
            option = "penalty"
        if option in ("penalty", "both"):
            u, v, self.penalty = with_penalty(rng, grid, u, v)
        if option in ("periodic", "both"):
            grid = made_periodic(rng, grid)
        self.groups += [f"with {option}"] * options
        self.u, self.v, self.grid = u, v, (grid := grid.with_cost(cost))
        self.given = {"grid": grid, "mass_penalty": self.penalty}

        self.d = u - v if self.penalty else u / u.sum() - v / v.sum()
        self.reach = max(sum(gaps.sum() for gaps in grid.gaps), self.penalty or 0)
        self.distances = None
        if cost != "cityblock":
            cells = np.arange(grid.n_cells)
            self.distances = ground_distances(grid, cells, cells)
            self.reach = max(self.reach, 2 * (grid.radius or 0))
        self.mass = abs(self.d).sum() if self.penalty else 1

    def is_near(
        self, value: float, expected: float, tol: float = ROUNDING, floor: float = FLOOR
    ) -> bool:
        return abs(value - expected) <= tol * expected + floor * self.mass * self.reach

    def flaws(self, result: W1Result) -> list[str]:
        """Name what is wrong with a certificate."""
        f, moved, plan = result.potential, self.d + result.created, result.plan
        unplanned = moved.ravel() - plan.sum(axis=1) + plan.sum(axis=0)
        if self.distances is None:
            cost, unmoved, excess = self._along_edges(result, moved)
        else:
            cost, unmoved = plan.multiply(self.distances).sum(), unplanned
            excess = (f.reshape(-1, 1) - f.ravel() - self.distances).max()
        if self.penalty:
            cost += abs(result.created).sum() * self.penalty
            excess = max(excess, abs(f).max() - self.penalty)
        dual = (f * self.d).sum()
        checks = {
            "order": result.lower <= result.value <= result.upper,
            "balance": abs(unmoved).max() <= 10 * FLOOR * self.mass,
            "plan": abs(unplanned).max() <= ROUNDING * self.mass,
            "cost": self.is_near(cost, result.upper, floor=BOUND_FLOOR),
            "slopes": excess <= FLOOR * self.reach,
            "value": self.is_near(dual, result.lower, floor=BOUND_FLOOR),
            "creation": self.penalty or not result.created.any(),
        }
        return [f"certificate's {name}" for name, holds in checks.items() if not holds]

    def _along_edges(
        self, result: W1Result, unmoved: np.ndarray
    ) -> tuple[float, np.ndarray, float]:
        """Return the flow's cost, what it leaves unmoved, and any excess of slope."""
        f, cost, excess = result.potential, 0, 0
        for axis, flow in enumerate(result.flow):
            gaps = edge_lengths(self.grid, axis)
            cost += (abs(flow).swapaxes(axis, -1) @ gaps).sum()
            outflow = np.zeros(f.shape)
            outflow.swapaxes(axis, -1)[..., : len(gaps)] = flow.swapaxes(axis, -1)
            unmoved = unmoved - outflow + np.roll(outflow, 1, axis)
            drops = (f - np.roll(f, -1, axis)).swapaxes(axis, -1)[..., : len(gaps)]
            excess = max(excess, (abs(drops) - gaps).max())
        return cost, unmoved, excess

    def ask_peer(self) -> float:
        if self.distances is None:
            return NetworkSimplex(self.grid, self.penalty)(self.u, self.v)
        return dense_w1(self.u, self.v, self.grid, self.penalty)


def edge_lengths(grid: Grid, axis: int) -> np.ndarray:
    closing = [grid.closing_gaps[axis]] if grid.periods[axis] else []
    return np.append(grid.gaps[axis], closing)


def try_case(case: Case, ask_peer: bool) -> tuple[float, list[str]]:
    """Return the default's relative error, and any faults."""
    u, v, given = case.u, case.v, case.given
    exact = w1_solve(u, v, tol=0, **given)
    faults = [f"exact {flaw}" for flaw in case.flaws(exact)]
    if not case.is_near(exact.lower, exact.upper, floor=2 * BOUND_FLOOR):
        faults.append(f"exact bounds {exact.lower} and {exact.upper}")
    if ask_peer:
        theirs = case.ask_peer()
        if not case.is_near(exact.value, theirs, PEER_PRECISION):
            faults.append(f"{exact.value} against the peer's {theirs}")

    values = {tol: w1_distance(u, v, tol=tol, **given) for tol in TOLS}
    for tol, value in values.items():
        if not case.is_near(value, exact.value, tol):
            faults.append(f"{value} at tol={tol} against {exact.value}")

    with warnings.catch_warnings(record=True, action="always") as caught:
        tol, max_iter = case.rng.choice(TOLS), int(10 ** case.rng.uniform(0, 4))
        rough = w1_solve(u, v, tol=tol, max_iter=max_iter, **given)
    is_close = case.is_near(rough.upper, rough.lower, 2 * tol, 2 * BOUND_FLOOR)
    if not caught and not is_close:
        faults.append(f"bounds {rough.lower} and {rough.upper} at tol={tol}")
    faults += [f"{flaw} at max_iter={max_iter}" for flaw in case.flaws(rough)]
    if not case.is_near(np.clip(exact.value, rough.lower, rough.upper), exact.value):
        faults.append(f"{exact.value} outside [{rough.lower}, {rough.upper}]")
    return abs(values[1e-3] / exact.value - 1) if exact.value else 0, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=100_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--peer-every", type=int, default=20, help="pairs, ask a peer")
    parser.add_argument(
        "--options", action="store_true", help="periodic axes, a penalty, or both"
    )
    parser.add_argument(
        "--cost",
        choices=["cityblock", "euclidean", "great_circle"],
        default="cityblock",
    )
    args = parser.parse_args()

    results = defaultdict(list)
    for seed in range(args.first_seed, args.first_seed + args.pairs):
        case = Case(seed, args.options, args.cost)
        with warnings.catch_warnings(record=True, action="always") as caught:
            error, faults = try_case(case, seed % args.peer_every == 0)
        for fault in (faults := faults + [str(each.message) for each in caught]):
            print(f"seed {seed}, {case.groups}, {case.grid.shape}: {fault}", flush=True)
        for group in ["all", *case.groups]:
            results[group].append((error, bool(faults)))

    print_row("Error at the default tol", "pairs", "median", "worst", "faults")
    for group, rows in sorted(results.items()):
        errors, is_faulty = np.transpose(rows)
        median, worst = f"{np.median(errors):.4%}", f"{errors.max():.4%}"
        print_row(group, len(rows), median, worst, int(is_faulty.sum()))
    sys.exit(any(is_faulty for _, is_faulty in results["all"]))


if __name__ == "__main__":
    main()
