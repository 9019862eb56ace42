"""The proven route, against a linear program and against its own certificate."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from references import delta, edge_lengths, exact_w1, uneven_problem, unit
from scipy.ndimage import gaussian_filter
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from sklearn_fs1 import (
    Grid,
    paired_w1_distances,
    pairwise_w1_distances,
    w1_bounds,
    w1_distance,
    w1_solve,
)
from sklearn_fs1._engine import _proven
from sklearn_fs1._engine._routes import solve_pairs
from sklearn_fs1._input._options import resolve_options

# One slab, odd and even numbers of them, strips, and axes that cannot fill the lanes.
GRIDS = [
    Grid((5, 7)),
    Grid((19, 17), 0.1),
    Grid((3, 75), (2.5, 1)),
    Grid((33, 20), (1, 300)),
    Grid((6, 1, 18, 5), periodic=(True, True, False, False)),
    Grid((21, 10), periodic=True),
    Grid((2, 3, 2, 3, 2), (1, 2, 3, 4, 5), periodic=True),
    Grid.from_coords(
        np.geomspace(1, 1e3, 12), -(np.arange(11) ** 2), period=(None, 104)
    ),
]
NO_POLISH = {"start_iterations": 0, "coarse_steps": 0, "steps_per_side": 0}


def random_pair(grid, penalty=None, seed=0):
    """Return a pair with empty cells and slices; signed and unequal for a penalty."""
    rng = np.random.default_rng(seed)
    u, v = rng.random((2, *grid.shape)) * (rng.random((2, *grid.shape)) > 0.3)
    for axis in np.flatnonzero(np.greater(grid.shape, 4)):
        for mass in (u, v):
            np.moveaxis(mass, axis, 0)[[0, 2, 3]] = 0
    return (u, v) if penalty is None else (u * rng.choice([-1, 1], u.shape), 2 * v)


def assert_certificate(result, u, v, grid, penalty=None):
    d = np.subtract(u, v) if penalty else (unit(u) - unit(v)).reshape(grid.shape)
    reach = max(sum(gaps.sum() for gaps in grid.gaps), penalty or 0)
    floor = 1e-14 * max(abs(d).sum(), 1)
    f, unmoved = result.potential, d + result.created
    cost = (penalty or 0) * abs(result.created).sum()
    for axis, flow in enumerate(result.flow):
        gaps = edge_lengths(grid, axis)
        assert flow.shape == (*grid.shape[:axis], len(gaps), *grid.shape[axis + 1 :])
        cost += (np.moveaxis(abs(flow), axis, -1) @ gaps).sum()
        outflow = np.zeros(grid.shape)
        np.moveaxis(outflow, axis, 0)[: len(gaps)] = np.moveaxis(flow, axis, 0)
        unmoved = unmoved - outflow + np.roll(outflow, 1, axis)
        drops = np.moveaxis(f - np.roll(f, -1, axis), axis, -1)[..., : len(gaps)]
        assert (abs(drops) <= gaps + 1e-14 * reach).all()
    assert abs(unmoved).max() <= floor
    assert (
        abs(f).max() <= penalty * (1 + 1e-14) if penalty else not result.created.any()
    )
    assert result.lower <= result.value <= result.upper
    assert cost == pytest.approx(result.upper, rel=1e-11, abs=floor * reach)
    assert np.vdot(f, d) == pytest.approx(result.lower, rel=1e-11, abs=floor * reach)


def prove(u, v, grid, tol=0, penalty=None, **effort):
    options = resolve_options(grid, "auto", True, tol, 10**6, penalty)
    rows = [(unit(x) if penalty is None else x.ravel())[None] for x in (u, v)]
    first = np.zeros(1, np.intp)
    effort = _proven.Effort()._replace(**effort)
    (outcome,), n_short = _proven.prove_pairs(
        *rows, first, first, options, 1, effort=effort
    )
    assert n_short == 0
    return outcome


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("penalty", [None, 0.3, 2, 7.3, 1e6])
@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: str(grid.shape))
def test_every_tol_is_met_and_proven(grid, penalty):
    u, v = random_pair(grid, penalty)
    exact = exact_w1(u, v, grid, penalty)
    for tol in (0.5, 1e-2, 1e-3, 1e-5, 1e-9, 0):
        options = {"grid": grid, "tol": tol, "mass_penalty": penalty}
        result = w1_solve(u, v, **options)
        assert_certificate(result, u, v, grid, penalty)
        assert result.value == pytest.approx(exact, rel=tol + 1e-10)
        assert result.upper - result.lower <= (2 * tol + 1e-12) * exact
        assert w1_distance(v, u, **options) == w1_distance(u, v, **options)
        assert w1_distance(u, v, **options) == pytest.approx(result.value, rel=1e-5)


@st.composite
def problems(draw):
    shape = draw(array_shapes(min_dims=1, max_dims=4, min_side=1, max_side=6))
    penalty = draw(st.none() | st.sampled_from([0.5, 1, 1.5]) | st.floats(0.01, 1e4))
    masses = st.sampled_from([0, 1]) | st.floats(1e-3, 1e3)
    masses |= st.just(-1) if penalty else st.nothing()
    u, v = (
        draw(arrays(float, shape, elements=masses).filter(lambda x: penalty or x.any()))
        for _ in "uv"
    )
    lengths = st.sampled_from([1, 100]) | st.floats(0.1, 10)
    gaps = [draw(arrays(float, n, elements=lengths)) for n in shape]
    periods = [each.sum() if draw(st.booleans()) else None for each in gaps]
    return u, v, Grid.from_coords(*map(np.cumsum, gaps), period=periods), penalty


@given(problems(), st.sampled_from([0, 1e-3]), st.sampled_from([1, 4, 20, 10_000]))
def test_the_certificate_holds_wherever_the_work_stops(problem, tol, max_iter):
    u, v, grid, penalty = problem
    options = {"grid": grid, "tol": tol, "max_iter": max_iter, "mass_penalty": penalty}
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = w1_solve(u, v, **options)
    assert_certificate(result, u, v, grid, penalty)
    assert [each.category for each in caught] in ([], [ConvergenceWarning])
    if caught:
        assert max_iter < 10_000
    else:
        assert result.upper <= result.lower * (1 + 2 * tol + 1e-11) + 1e-11
    lower, upper = w1_bounds(u, v, **options)
    assert lower <= result.lower <= result.upper <= upper


@pytest.mark.parametrize("patience", [64, 0])
@pytest.mark.parametrize("penalty", [None, 7.2])
@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: str(grid.shape))
def test_the_finish_ends_from_a_useless_start(grid, penalty, patience):
    """Without patience, every round is the cautious one that guarantees the end."""
    u, v = random_pair(grid, penalty)
    outcome = prove(u, v, grid, 0, penalty, patience=patience, **NO_POLISH)
    assert outcome[_proven.N_ITER] == 0 < outcome[_proven.N_ROUNDS]
    assert outcome[_proven.VALUE] == pytest.approx(exact_w1(u, v, grid, penalty), 1e-10)


def test_ctrl_c_stops_the_finish(ctrl_c):
    """Cautious rounds alone would take many minutes."""
    u, v = np.random.default_rng(0).random((2, 400, 400))
    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        prove(u, v, Grid(u.shape), patience=0, **NO_POLISH)


@pytest.mark.parametrize("n_granted", range(5))
def test_memory_refused_to_any_phase_or_thread_ends_the_call(monkeypatch, n_granted):
    grants = iter(range(n_granted))

    def allocate(n_doubles):
        if next(grants, None) is None:
            raise MemoryError("refused")
        return np.zeros(n_doubles)

    monkeypatch.setattr(_proven, "_allocate_workspace", allocate)
    X = np.random.default_rng(0).random((20, 900))
    # Ever more slices are kept, so that memory has to grow more than once.
    X *= np.arange(900) < 45 * np.arange(1, 21)[:, None]
    options = resolve_options(Grid((30, 30)), 0, True, 0, 10_000, 5)
    with pytest.raises(MemoryError, match="refused"):
        solve_pairs(X, X, np.arange(20), np.zeros(20, np.intp), options, 2)


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize(
    "grid",
    [
        Grid((257, 263)),
        Grid((99, 33)),
        Grid((3, 900)),
        Grid((515, 2)),
        Grid((2, 1027)),
        Grid((83, 49), (85, 1)),
        Grid((94, 34), (15, 7), periodic=True),
        Grid((23, 17, 29)),
    ],
    ids=repr,
)
def test_the_polish_alone_proves_the_default_on_awkward_grids(grid):
    u, v = np.random.default_rng(0).random((2, *grid.shape))
    assert prove(u, v, grid, 1e-3, steps_per_side=10)[_proven.N_ROUNDS] == 0


@pytest.mark.usefixtures("each_simd")
def test_fs1_alone_finds_most_of_the_distance():
    """Its iterations use up `max_iter`. Without them the lower bound would be 0."""
    first, *others = load_digits().images[:60]
    max_iter = _proven.Effort().start_iterations
    lower = sum(w1_bounds(u, first, max_iter=max_iter).lower for u in others)
    assert lower > pairwise_w1_distances(others, [first], tol=0).sum() / 2


@pytest.mark.parametrize("options", [{"epsilon": 0}, {"tol": 0, "mass_penalty": 1.5}])
def test_exact_values_obey_the_triangle_inequality(options):
    distances = pairwise_w1_distances(load_digits().images[:60], **options)
    detours = (distances[:, :, None] + distances).min(axis=1)
    assert (distances <= detours * (1 + 1e-14)).all()


def star(grid, n_arms):
    y, x = np.ix_(*(np.linspace(-1, 1, n) for n in grid.shape))
    return np.hypot(x, y) < 0.6 + 0.2 * np.cos(n_arms * np.arctan2(y, x))


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("shape", "n_arms"), [((160, 150), 5), ((240, 60), 4), ((500, 125), 5)]
)
def test_a_shifted_mask_takes_about_as_many_steps_as_noise(shape, n_arms, axis):
    """On the narrow grids, the coarsest level's masses cancel but for rounding."""
    grid = Grid(shape)
    mask = star(grid, n_arms)
    shifted = prove(mask, np.roll(mask, 3, axis), grid, 1e-3)
    noise = prove(*np.random.default_rng(0).random((2, *shape)), grid, 1e-3)
    assert shifted[_proven.VALUE] == pytest.approx(3, rel=1e-3)
    assert shifted[_proven.N_ITER] < 1.5 * noise[_proven.N_ITER]


def test_the_polish_adapts_its_step_to_a_few_vast_cells():
    grid, n_heavy, n_noise = Grid((500, 500)), 0, 0
    for rng in map(np.random.default_rng, range(4)):
        n_heavy += prove(*rng.pareto(0.8, (2, *grid.shape)), grid, 1e-3)[_proven.N_ITER]
        n_noise += prove(*rng.random((2, *grid.shape)), grid, 1e-3)[_proven.N_ITER]
    assert n_heavy < 2.2 * n_noise


def test_twin_cells_under_a_penalty_seldom_need_the_finish():
    coords = np.add.outer(np.arange(60), [0, 0.01]).ravel()
    grid, (u, v) = Grid.from_coords(coords, coords), np.zeros((2, 120, 120))
    n_finished = 0
    for rng in map(np.random.default_rng, range(8)):
        noise = gaussian_filter(rng.standard_normal((60, 60)), 8)
        u[::2, ::2] = rng.random((60, 60))
        v[1::2, 1::2] = u[::2, ::2] + 0.005 * noise / noise.std()
        outcome = prove(u, v, grid, 1e-3, 50)
        assert outcome[_proven.ERROR] == 0
        n_finished += outcome[_proven.N_ROUNDS] > 0
    assert n_finished <= 2


@pytest.mark.parametrize("tol", [1e-3, 0])
@pytest.mark.parametrize("penalty", [None, 2.5])
@pytest.mark.parametrize("offset", [1e-2, 1e-6])
def test_maps_on_nearly_equal_coordinates(offset, penalty, tol):
    """Their cells lie in tight blocks, which the route merges first."""
    rng = np.random.default_rng(0)
    coords = np.add.outer(np.arange(12), [0, offset]).ravel()
    grid, (u, v) = Grid.from_coords(coords, coords), np.zeros((2, 24, 24))
    u[::2, ::2] = rng.random((12, 12))
    v[1::2, 1::2] = u[::2, ::2] * rng.normal(1, 0.01, (12, 12))
    result = w1_solve(u, v, grid=grid, mass_penalty=penalty, tol=tol)
    assert_certificate(result, u, v, grid, penalty)
    assert result.value == pytest.approx(exact_w1(u, v, grid, penalty), tol + 1e-8)


def test_the_potential_keeps_its_slope_across_many_empty_slices():
    grid = Grid((20_000, 2), (0.1, np.pi))
    u, v = delta(grid.shape, 0, 0), delta(grid.shape, -1, 1)
    drops = np.diff(w1_solve(u, v, grid=grid, tol=0).potential, axis=0)
    assert_allclose(drops, -0.1, rtol=0, atol=1e-15 * 2000)


def test_a_chequer_pattern_on_a_stretched_grid():
    black = np.indices((20, 20)).sum(axis=0) % 2
    value = w1_distance(black, 1 - black, grid=Grid((20, 20), (1, 300)))
    assert value == pytest.approx(1, rel=1e-3)


def test_the_exact_flow_on_a_strip_balances_to_the_last_bits():
    grid = Grid((515, 2))
    black = np.indices(grid.shape).sum(axis=0) % 2
    for seed in range(8):
        u = black * (1 + np.random.default_rng(seed).random(grid.shape) / 10)
        result = w1_solve(u, 1 - black, tol=0)
        outflow = sum(
            np.diff(flow, axis=axis, prepend=0, append=0)
            for axis, flow in enumerate(result.flow)
        )
        assert_allclose(outflow.ravel(), unit(u) - unit(1 - black), rtol=0, atol=1e-15)


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("max_iter", range(60, 130, 9))
def test_a_flow_across_the_seam_of_a_tiny_pair_is_kept(max_iter):
    """It passes through the padding, and so looks large beside the number of cells."""
    grid = Grid.from_coords([0, 1], [0, 1], period=(None, 1.1))
    u, v = [[1, 0], [0, 0]], [[0, 1], [0, 0]]
    result = w1_solve(u, v, grid=grid, max_iter=max_iter)
    assert result.upper == pytest.approx(0.1, rel=2e-3)


def test_a_strip_too_long_for_float32_to_prove():
    u = np.random.default_rng(0).random((2, 20_000))
    u[:, -1] = 0
    assert w1_distance(u, np.roll(u, 1, 1)) == pytest.approx(1, rel=1e-3)


def test_the_limits_of_the_penalty():
    u, v, grid = uneven_problem((6, 9))
    small = w1_distance(u, -v, grid=grid, mass_penalty=1e-200, tol=0)
    assert small / 1e-200 == pytest.approx((u + v).sum(), rel=1e-13)
    large = w1_distance(u / u.sum(), v / v.sum(), grid=grid, mass_penalty=1e3, tol=0)
    assert large == pytest.approx(exact_w1(u, v, grid), rel=1e-10)
    assert w1_distance(delta((3, 3), 1, 1), np.zeros((3, 3)), mass_penalty=4) == 4


@pytest.mark.parametrize("spacing", [(1e-300, 1e300), (1e-9, 1), (1e150, 3e150)])
def test_extreme_spacings(spacing):
    u, v = np.random.default_rng(0).random((2, 9, 11))
    ratio = max(spacing[0] / spacing[1], 1e-9)
    exact = exact_w1(u, v, Grid((9, 11), (ratio, 1))) * spacing[1]
    for tol in (1e-3, 0):
        value = w1_distance(u, v, grid=Grid((9, 11), spacing), tol=tol)
        assert value == pytest.approx(exact, rel=tol + 1e-7)


def test_a_pair_past_its_limit_stops_and_the_others_keep_their_values():
    X = np.array([unit(image) for image in load_digits().data[:100]])
    options = resolve_options(Grid((8, 8)), "auto", True, 1e-3, 10_000)
    pairs = X, X, np.arange(100), np.zeros(100, np.intp), options, 1
    values, _ = solve_pairs(*pairs)
    limit = np.median(values)
    limited, _ = solve_pairs(*pairs, limits=np.full(100, limit))
    assert_array_equal(limited[values <= limit], values[values <= limit])
    assert np.isinf(limited[values > 1.01 * limit]).all()


@pytest.mark.parametrize("penalty", [None, 3])
def test_any_number_of_threads_sharing_a_pair_gives_one_result(penalty):
    grid = Grid((380, 370), periodic=(True, False))
    u, v = random_pair(grid, penalty)
    options = resolve_options(grid, "auto", True, 2e-2, 10_000, penalty)
    rows = [(x.ravel() if penalty else unit(x))[None] for x in (u, v)]
    first = np.zeros(1, np.intp)
    one, *more = (solve_pairs(*rows, first, first, options, n)[0] for n in (1, 2, 3))
    assert_array_equal(more, [one, one])


def test_rows_with_different_empty_slices_in_one_call():
    rng = np.random.default_rng(0)
    X, Y = rng.random((2, 40, 12, 30)) * (rng.random((2, 40, 12, 30)) < 0.03)
    X[:, 0, 0] = Y[:, 0, 0] = 1
    with threadpool_limits(1):
        together = paired_w1_distances(X, Y, tol=0)
    assert_array_equal(
        together, [w1_distance(u, v, tol=0) for u, v in zip(X, Y, strict=True)]
    )
    assert_allclose(together[:5], list(map(exact_w1, X[:5], Y[:5])), rtol=1e-10)
