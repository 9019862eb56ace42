"""Distances between rows of unit mass: the one door to the compiled solvers."""

from collections.abc import Callable
from threading import Event
from typing import NamedTuple

import numpy as np

from .._grid import FloatArray, IndexArray
from .._input._options import SolverOptions
from ._boxes import LONE_ROW, Pairs, crop
from ._entropic import estimate
from ._line import line_block, line_pairs, line_potentials, line_proof
from ._proven import ERROR, LOWER, UPPER, VALUE, prove_pairs
from ._straight import Moves, straight_pairs, straight_proof

_PAIRS_PER_CALL = 1 << 16
_PROVERS: dict[str, Callable[..., tuple[FloatArray, int]]] = {
    "proven": prove_pairs,
    "straight": straight_pairs,
}


class Shortfall(NamedTuple):
    """The pairs that ran out of iterations, and their largest relative error."""

    n_pairs: int = 0
    worst_error: float = 0.0

    def merge(self, other: "Shortfall") -> "Shortfall":
        return Shortfall(
            self.n_pairs + other.n_pairs, max(self.worst_error, other.worst_error)
        )


class Certificate(NamedTuple):
    """A distance and its proof, in flat arrays.

    Mass goes along `flows`, a row per long axis, or on the straight route by `moves`.
    """

    value: float
    lower: float
    upper: float
    potential: FloatArray
    flows: FloatArray | None
    created: FloatArray
    moves: Moves | None = None


def solve_pairs(
    X: FloatArray,
    Y: FloatArray,
    rows: IndexArray,
    cols: IndexArray,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None = None,
    limits: FloatArray | None = None,
) -> tuple[FloatArray, Shortfall]:
    """Return the distances from X[rows] to Y[cols]. Setting `cancel` interrupts.

    A pair whose exact distance is proven to exceed its limit may come back as inf.
    """
    if options.route == "line":
        return line_pairs(X, Y, rows, cols, options, n_threads, cancel), Shortfall()

    if options.route in _PROVERS:
        outcomes, n_short = _PROVERS[options.route](
            X, Y, rows, cols, options, n_threads, cancel, limits=limits
        )
        return outcomes[:, VALUE].copy(), _shortfall(outcomes, n_short)

    values, shortfall = np.empty(len(rows)), Shortfall()
    for start in range(0, len(rows), _PAIRS_PER_CALL):
        part = slice(start, start + _PAIRS_PER_CALL)
        pairs = Pairs(X, Y, rows[part], cols[part], n_threads, cancel)
        for places, group in crop(pairs, options):
            found = estimate(group, options)
            values[part][places] = found["value"]
            errors = found["error"][~(found["error"] <= options.tol)]  # NaN counts too
            if errors.size:
                worst = float(np.nan_to_num(errors.max(), nan=np.inf))
                shortfall = shortfall.merge(Shortfall(errors.size, worst))
    return values, shortfall


def solve_potentials(
    X: FloatArray,
    Y: FloatArray,
    rows: IndexArray,
    cols: IndexArray,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None = None,
) -> tuple[tuple[FloatArray, FloatArray], Shortfall]:
    """Return the exact or proven distances, and the potential of each pair."""
    pairs = X, Y, rows, cols, options, n_threads, cancel
    if options.route == "line":
        return line_potentials(*pairs), Shortfall()
    potentials = np.zeros((len(rows), options.grid.n_cells))
    outcomes, n_short = _PROVERS[options.route](*pairs, potentials=potentials)
    return (outcomes[:, VALUE].copy(), potentials), _shortfall(outcomes, n_short)


def certify(
    u: FloatArray, v: FloatArray, options: SolverOptions, n_threads: int
) -> tuple[Certificate, Shortfall]:
    """Solve one pair for its exact distance, whatever a positive `epsilon` says."""
    if options.route == "straight":
        outcomes, potential, created, moves = straight_proof(u, v, options, n_threads)
        value, lower, upper, error = outcomes[0].tolist()
        found = Certificate(value, lower, upper, potential, None, created, moves)
        return found, Shortfall(int(error > 0), error)

    n_axes = sum(n > 1 for n in options.grid.shape)
    if n_axes < 2:
        return Certificate(*line_proof(u, v, options)), Shortfall()

    potentials, flows = np.zeros((1, len(u))), np.zeros((n_axes + 1, len(u)))
    pair = u[None], v[None], LONE_ROW, LONE_ROW, options, n_threads
    outcomes, n_short = prove_pairs(*pair, potentials=potentials, flows=flows)
    value, lower, upper = outcomes[0, [VALUE, LOWER, UPPER]].tolist()
    found = Certificate(value, lower, upper, potentials[0], flows[:-1], 0 - flows[-1])
    return found, _shortfall(outcomes, n_short)


def _shortfall(outcomes: FloatArray, n_short: int) -> Shortfall:
    return Shortfall(n_short, outcomes[:, ERROR].max().item() if n_short else 0.0)


def solve_block(
    X: FloatArray,
    Y: FloatArray | None,
    options: SolverOptions,
    n_threads: int,
    cancel: Event | None = None,
) -> tuple[FloatArray, Shortfall]:
    """Return the distances from all of X to all of Y; None stands for X."""
    if options.route == "line":
        return line_block(X, Y, options, n_threads, cancel), Shortfall()

    shape = len(X), len(X if Y is None else Y)
    if Y is None and options.cancel_shared:
        rows, cols = np.array(np.triu_indices(len(X), 1), np.intp)
        values, shortfall = solve_pairs(X, X, rows, cols, options, n_threads, cancel)
        matrix = np.zeros(shape)
        matrix[rows, cols] = matrix[cols, rows] = values
        return matrix, shortfall

    rows, cols = np.indices(shape, np.intp).reshape(2, -1)
    Y = X if Y is None else Y
    values, shortfall = solve_pairs(X, Y, rows, cols, options, n_threads, cancel)
    return values.reshape(shape), shortfall
