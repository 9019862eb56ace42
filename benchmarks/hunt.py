"""Search hard random pairs for a value outside its `tol`, a false bound or a warning.

Each pair is solved exactly and at three tolerances. The flow and potential of the exact
solution are checked here, in NumPy, which proves its value; LEMON confirms a share of
those values. One more certificate, at a random `tol` and `max_iter`, is checked too.
"""

import argparse
import sys
import warnings
from collections import defaultdict

import numpy as np
from common import print_row
from exact import NetworkSimplex
from hard_cases import KINDS, made_periodic, random_grid, with_penalty

from sklearn_fs1 import Grid, W1Result, w1_distance, w1_solve

TOLS = (1e-2, 1e-3, 1e-5)
FLOOR = 1e-15  # of the mass times the grid's extent; see the guide
ROUNDING = 1e-11
PEER_PRECISION = 1e-6  # LEMON rounds masses and uneven gaps to integers


class Case:
    """A seed's pair, and what rounding allows in its results."""

    def __init__(self, seed: int, options: bool) -> None:
        self.rng = rng = np.random.default_rng(seed)
        spacing, grid = random_grid(rng)
        kind = KINDS[seed % len(KINDS)]
        u, v = kind(rng, grid.shape)
        self.groups, self.penalty = [kind.__name__, f"on {spacing} grids"], None
        option = rng.choice(["periodic", "penalty", "both"]) if options else None
        if option in ("penalty", "both"):
            u, v, self.penalty = with_penalty(rng, grid, u, v)
        if option in ("periodic", "both"):
            grid = made_periodic(rng, grid)
        self.groups += [f"with {option}"] * options
        self.u, self.v, self.grid = u, v, grid
        self.given = {"grid": grid, "mass_penalty": self.penalty}

        self.d = u - v if self.penalty else u / u.sum() - v / v.sum()
        self.reach = max(sum(gaps.sum() for gaps in grid.gaps), self.penalty or 0)
        self.mass = abs(self.d).sum() if self.penalty else 1

    def is_near(self, value: float, expected: float, tol: float = ROUNDING) -> bool:
        return abs(value - expected) <= tol * expected + FLOOR * self.mass * self.reach

    def flaws(self, result: W1Result) -> list[str]:
        """Name what is wrong with a certificate."""
        f, unmoved = result.potential, self.d + result.created
        cost = abs(result.created).sum() * (self.penalty or 0)
        excess = abs(f).max() - self.penalty if self.penalty else 0
        for axis, flow in enumerate(result.flow):
            gaps = edge_lengths(self.grid, axis)
            cost += (abs(flow).swapaxes(axis, -1) @ gaps).sum()
            outflow = np.zeros(f.shape)
            outflow.swapaxes(axis, -1)[..., : len(gaps)] = flow.swapaxes(axis, -1)
            unmoved = unmoved - outflow + np.roll(outflow, 1, axis)
            drops = (f - np.roll(f, -1, axis)).swapaxes(axis, -1)[..., : len(gaps)]
            excess = max(excess, (abs(drops) - gaps).max())
        checks = {
            "order": result.lower <= result.value <= result.upper,
            "balance": abs(unmoved).max() <= 10 * FLOOR * self.mass,
            "cost": self.is_near(cost, result.upper),
            "slopes": excess <= FLOOR * self.reach,
            "value": self.is_near((f * self.d).sum(), result.lower),
            "creation": self.penalty or not result.created.any(),
        }
        return [f"certificate's {name}" for name, holds in checks.items() if not holds]


def edge_lengths(grid: Grid, axis: int) -> np.ndarray:
    closing = [grid.closing_gaps[axis]] if grid.periods[axis] else []
    return np.append(grid.gaps[axis], closing)


def try_case(case: Case, ask_peer: bool) -> tuple[float, list[str]]:
    """Return the default's relative error, and any faults."""
    u, v, given = case.u, case.v, case.given
    exact = w1_solve(u, v, tol=0, **given)
    faults = [f"exact {flaw}" for flaw in case.flaws(exact)]
    if not case.is_near(exact.lower, exact.upper):
        faults.append(f"exact bounds {exact.lower} and {exact.upper}")
    if ask_peer:
        theirs = NetworkSimplex(case.grid, case.penalty)(u, v)
        if not case.is_near(exact.value, theirs, PEER_PRECISION):
            faults.append(f"{exact.value} against LEMON's {theirs}")

    values = {tol: w1_distance(u, v, tol=tol, **given) for tol in TOLS}
    for tol, value in values.items():
        if not case.is_near(value, exact.value, tol):
            faults.append(f"{value} at tol={tol} against {exact.value}")

    with warnings.catch_warnings(record=True, action="always") as caught:
        tol, max_iter = case.rng.choice(TOLS), int(10 ** case.rng.uniform(0, 4))
        rough = w1_solve(u, v, tol=tol, max_iter=max_iter, **given)
    if not caught and not case.is_near(rough.upper, rough.lower, 2 * tol):
        faults.append(f"bounds {rough.lower} and {rough.upper} at tol={tol}")
    faults += [f"{flaw} at max_iter={max_iter}" for flaw in case.flaws(rough)]
    if not case.is_near(np.clip(exact.value, rough.lower, rough.upper), exact.value):
        faults.append(f"{exact.value} outside [{rough.lower}, {rough.upper}]")
    return abs(values[1e-3] / exact.value - 1) if exact.value else 0, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=100_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--peer-every", type=int, default=20, help="pairs, ask LEMON")
    parser.add_argument(
        "--options", action="store_true", help="periodic axes, a penalty, or both"
    )
    args = parser.parse_args()

    results = defaultdict(list)
    for seed in range(args.first_seed, args.first_seed + args.pairs):
        case = Case(seed, args.options)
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
