import subprocess
import sys

import numpy as np
import pytest
from dense_ways import exact_value, ways
from matplotlib import pyplot as plt
from matplotlib.colors import PowerNorm
from numpy.testing import assert_allclose, assert_array_equal
from references import cost_matrix, delta, dense_plan, positions, uneven_problem, unit
from sklearn.datasets import load_sample_images
from sklearn.exceptions import ConvergenceWarning

from sklearn_fs1 import Grid, TransportDisplay, w1_distance

draw = TransportDisplay.from_histograms


@pytest.fixture(autouse=True)
def render_and_close():
    """Render every figure, since matplotlib finds some faults only then."""
    plt.switch_backend("agg")
    plt.close("all")
    yield
    for figure in map(plt.figure, plt.get_fignums()):
        figure.canvas.draw()
    plt.close("all")


def drawn_values(display):
    return np.asarray(display.mesh_.get_array())


def drawn_edges(display):
    corners = display.mesh_.get_coordinates()
    return corners[0, :, 0], corners[:, 0, 1]


def drawn_arrows(display):
    """Return a row (x, y, dx, dy) per arrow."""
    quiver = display.quiver_
    return np.column_stack([quiver.X, quiver.Y, quiver.U, quiver.V])


def test_exact_plan_has_the_marginals_and_the_least_cost():
    u, v, grid = uneven_problem((23,))
    display = draw(u, v, grid=grid)
    plan = drawn_values(display).T
    assert plan.min() >= 0
    assert_allclose(plan.sum(axis=1), unit(u), atol=1e-15)
    assert_allclose(plan.sum(axis=0), unit(v), atol=1e-15)
    assert_allclose(np.vdot(plan, cost_matrix(grid)), w1_distance(u, v, grid=grid))
    assert_allclose(display.steps_[0].get_data().values, unit(u))
    assert_allclose(display.steps_[1].get_data().values, unit(v))
    assert display.quiver_ is None


def test_entropic_plan_is_summed_over_blocks():
    u, v, grid = uneven_problem((131,))
    display = draw(u, v, grid=grid, epsilon=10, marginal_tol=1e-10)
    padded = np.pad(dense_plan(u, v, grid, 10), (0, 1))
    expected = padded.reshape(66, 2, 66, 2).sum(axis=(1, 3))
    assert_allclose(drawn_values(display).T, expected, atol=1e-9)
    assert_allclose(drawn_edges(display)[0][1], grid.coords[0][1:3].mean())


@pytest.mark.parametrize("epsilon", ["auto", 1000])
def test_long_signal(epsilon):
    n = 200_003
    display = draw(delta(n, 30_000), delta(n, n - 1), epsilon=epsilon)
    values, (x, y) = drawn_values(display), drawn_edges(display)
    ((row,), (column,)) = np.nonzero(values)
    assert values.shape == (128, 128)
    assert_allclose(values[row, column], 1)
    assert x[column] < 30_000 < x[column + 1]
    assert y[row] < n - 1 < y[row + 1]
    for steps in display.steps_:
        heights, edges, _ = steps.get_data()
        assert len(heights) <= 1024
        assert_allclose(heights @ np.diff(edges), 1)


def test_falling_line_is_drawn_at_its_positions():
    display = draw([1, 0, 0], [0, 0, 1], grid=Grid.from_coords([10, 4, 2]))
    for edges in *drawn_edges(display), *(s.get_data().edges for s in display.steps_):
        assert_array_equal(edges, [13, 7, 3, 1])
    assert_array_equal(drawn_values(display).T, delta((3, 3), 0, 2))
    assert display.ax_.get_xlim() == display.ax_.get_ylim() == (1, 13)


def test_arrows_are_the_mean_moves_of_the_surplus():
    u, v, grid = uneven_problem((5, 7))
    display = draw(u, v, grid=grid, epsilon=0.5, marginal_tol=1e-10)
    difference = unit(u) - unit(v)
    assert_allclose(drawn_values(display), difference.reshape(5, 7))
    assert display.mesh_.norm(0) == 0.5

    plan = dense_plan(difference.clip(0), (-difference).clip(0), grid, 0.5)
    plan, xy = plan[difference > 0], positions(grid)[:, ::-1]
    tails, heads = xy[difference > 0], plan @ xy / plan.sum(axis=1, keepdims=True)
    assert_allclose(drawn_arrows(display), np.c_[tails, heads - tails], atol=1e-7)
    assert display.steps_ is None


def test_uneven_and_falling_plane_is_drawn_at_its_positions():
    grid = Grid.from_coords([60, 50, 10], [9, 3, 1, 0])
    display = draw(delta((3, 4), 0, 1), delta((3, 4), 2, 3), grid=grid)
    x, y = drawn_edges(display)
    assert_array_equal(x, [12, 6, 2, 0.5, -0.5])
    assert_array_equal(y, [65, 55, 30, -10])
    assert_allclose(drawn_arrows(display), [[3, 60, -3, -50]])
    assert display.ax_.get_xlim() == (-0.5, 12)
    assert display.ax_.get_ylim() == (-10, 65)


def test_arrow_of_a_block_is_weighted_by_mass():
    u = np.zeros((64, 64))
    u[0, 0], u[0, 2], u[40, 9] = 1, 3, 2
    display = draw(u, delta(u.shape, 20, 50))
    assert_allclose(drawn_arrows(display), [[1.5, 0, 48.5, 20], [9, 40, 41, -20]])
    assert_allclose(display.quiver_.get_alpha(), [1, 0.5])
    assert display.ax_.yaxis_inverted()


def test_large_photographs_converge_with_defaults():
    u, v = (
        np.pad(image.sum(axis=2)[:, :512], ((0, 85), (0, 0)), "reflect")
        for image in load_sample_images().images
    )
    display = draw(u, v)
    assert display.quiver_.N <= 16 * 16
    # Whatever the plan, the moves add up to the shift of the centre of mass.
    difference = unit(u) - unit(v)
    total = difference.clip(0) @ display.displacement.reshape(-1, 2)
    shift = -difference @ positions(display.grid)
    assert_allclose(total, shift, atol=1e-3 * 511 * difference.clip(0).sum())


@pytest.mark.parametrize("factor", [1, 0.3])
def test_equal_histograms_give_a_blank_picture(factor):
    u, _, grid = uneven_problem((5, 7))
    display = draw(u, factor * u, grid=grid)
    assert not drawn_values(display).any()
    assert display.mesh_.norm(0) == 0.5
    assert display.quiver_.N == 0


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1, 1), (3, 1, 4), (1, 3, 4)])
def test_axes_of_length_one_are_ignored(shape):
    u, v = np.random.default_rng(0).random((2, *shape))
    display, plain = draw(u, v), draw(*np.atleast_1d(u.squeeze(), v.squeeze()))
    assert_array_equal(drawn_values(display), drawn_values(plain))
    if plain.quiver_ is not None:
        assert_allclose(drawn_arrows(display), drawn_arrows(plain))


def test_plot_again_on_given_axes_with_styles():
    u, v, grid = uneven_problem((5, 7))
    display = draw(u, v, grid=grid)
    arrows, norm, (figure, ax) = drawn_arrows(display), PowerNorm(1), plt.subplots()
    assert display.plot(ax, mesh_kw={"norm": norm}, quiver_kw={"scale": 4}) is display
    assert (display.ax_, display.figure_) == (ax, figure)
    assert list(ax.collections) == [display.mesh_, display.quiver_]
    assert display.mesh_.norm is norm
    assert display.quiver_.scale == 4
    assert_array_equal(drawn_arrows(display), arrows)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("penalty", [None, 0.1, 2, 50])
@pytest.mark.parametrize("period", [None, 24])
def test_a_line_shows_an_optimal_plan_and_what_it_leaves_out(period, penalty, seed):
    u, v = np.random.default_rng(seed).random((2, 17)) ** 5
    grid = Grid.from_coords(np.geomspace(23, 1, 17), period=period)
    u, v = (unit(u), unit(v)) if penalty is None else (u - 0.1, 2 * v - 0.2)
    display = draw(u, v, grid=grid, mass_penalty=penalty)
    plan = drawn_values(display).T
    sides = np.array([each.get_data().values for each in display.steps_])
    cost, left_out = np.vdot(plan, ways(grid, 1).shortest), 0
    if penalty is not None:
        left_out = np.array([each.get_data().values for each in display.unmatched_])
        cost += penalty * left_out.sum()
    assert_allclose(sides[0] - sides[1], u - v, atol=1e-15)
    assert_allclose([plan.sum(axis=1), plan.sum(axis=0)], sides - left_out, atol=1e-12)
    assert cost == pytest.approx(exact_value(u - v, grid, penalty or 50))


def test_an_entropic_plan_with_a_penalty_keeps_the_callers_masses():
    display = draw([3, 0, 0, 0], [0, 0, 0, 2], epsilon=0.2, mass_penalty=9)
    assert_allclose(display.plan, 2 * delta((4, 4), 0, 3))
    assert_allclose(display.created, [-1, 0, 0, 0], atol=1e-15)


@pytest.mark.parametrize("epsilon", ["auto", 0])
def test_an_arrow_crosses_the_seams_and_comes_back(epsilon):
    grid = Grid.from_coords([8, 6, 4, 2, 0], range(12), period=[11, 12])
    u, v = delta(grid.shape, 0, 10), delta(grid.shape, 4, 1)
    display = draw(u, v, grid=grid, epsilon=epsilon)
    tails = [[10, 8], [10, -3], [-2, 8], [-2, -3]]
    assert_allclose(drawn_arrows(display), np.c_[tails, [[3, 3]] * 4])
    assert display.ax_.get_xlim() == (-0.5, 11.5)
    assert display.ax_.get_ylim() == (-1.5, 9.5)


@pytest.mark.parametrize("shape", [(5, 7), (6, 1, 4)])
def test_exact_arrows_add_up_to_the_shift_of_the_mass(shape):
    u, v, grid = uneven_problem(shape)
    moves = draw(u, v, grid=grid, epsilon=0).displacement.reshape(-1, len(shape))
    surplus = (unit(u) - unit(v)).clip(0)
    assert_allclose(surplus @ moves, (unit(v) - unit(u)) @ positions(grid), atol=1e-9)
    longest = w1_distance(u, v, grid=grid, tol=0) * (1 + 1e-12)
    assert 0 < surplus @ abs(moves).sum(axis=1) <= longest
    assert not moves[surplus == 0].any()


@pytest.mark.parametrize("epsilon", ["auto", 0])
def test_a_plane_marks_the_mass_destroyed_and_made(epsilon):
    u, v = np.zeros((2, 9, 12))
    u[1, 1], v[2, 3], u[8, 10] = 4, 1, -2
    display = draw(u, v, epsilon=epsilon, mass_penalty=3)
    assert_array_equal(drawn_values(display), u - v)
    heaviest = display.quiver_.get_alpha().argmax()
    assert_allclose(drawn_arrows(display)[heaviest], [1, 1, 2, 1], atol=0.02)
    areas = []
    for marks, place in zip(display.unmatched_, ([1, 1], [10, 8]), strict=True):
        areas.append(marks.get_sizes().sum())
        assert_allclose(marks.get_offsets()[marks.get_sizes().argmax()], place)
    assert areas[0] / areas[1] == pytest.approx(3 / 2, 0.01)
    labels = [text.get_text() for text in display.ax_.get_legend().get_texts()]
    assert labels == ["destroyed", "made"]


@pytest.mark.parametrize("epsilon", ["auto", 0, 1])
@pytest.mark.parametrize("shape", [(5,), (3, 4)])
@pytest.mark.parametrize("mass", [0, 1])
def test_empty_histograms_with_a_penalty(mass, shape, epsilon):
    u = np.full(shape, mass)
    display = draw(u, 0 * u, epsilon=epsilon, mass_penalty=1)
    assert_allclose(display.created, -u)
    assert not np.any(display.plan if len(shape) == 1 else display.displacement)


def test_running_out_of_iterations_warns():
    u, v, grid = uneven_problem((5, 7))
    with pytest.warns(ConvergenceWarning, match="max_iter=2 "):
        draw(u, v, grid=grid, max_iter=2)


@pytest.mark.parametrize(
    ("u", "options", "message"),
    [
        (np.ones((2, 3, 4)), {}, "at most two axes longer than 1"),
        ([1, -1], {}, "Negative values"),
        ([1, 1], {"grid": (3,)}, "the grid has shape"),
        ([1, 1], {"epsilon": "small"}, "epsilon must be"),
        ([1, 1], {"marginal_tol": -1}, "marginal_tol must be"),
        ([1, 1], {"mass_penalty": 0}, "mass_penalty must be"),
    ],
)
def test_bad_input_leaves_no_figure(u, options, message):
    with pytest.raises(ValueError, match=message):
        draw(u, u, **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("shape", "computed", "message"),
    [
        (4, {}, "needs `plan`"),
        (4, {"plan": np.ones((3, 3))}, r"such as \(2, 2\)"),
        (4, {"plan": [[np.nan]]}, "NaN or infinity"),
        ((2, 3), {"plan": np.ones((6, 6))}, "needs `displacement`"),
        ((2, 3), {"displacement": np.ones((3, 2, 2))}, r"shape \(2, 3, 2\)"),
        (2, {"plan": np.eye(2), "created": [0, 0, 0]}, r"created .* shape \(2,\)"),
    ],
)
def test_computed_data_must_fit_the_grid(shape, computed, message):
    with pytest.raises(ValueError, match=message):
        TransportDisplay(np.ones(shape), np.ones(shape), **computed).plot()


def test_only_drawing_needs_matplotlib():
    script = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from sklearn_fs1 import TransportDisplay\n"
        "TransportDisplay.from_histograms([1, 0], [0, 1])"
    )
    run = subprocess.run(
        [sys.executable, "-Pc", script], capture_output=True, text=True
    )
    assert "ImportError: TransportDisplay needs matplotlib" in run.stderr


@pytest.mark.parametrize("penalty", [None, 3])
def test_straight_arrows_follow_the_plan(penalty):
    u, v = np.zeros((2, 6, 9))
    u[1, 1] = v[4, 5] = 1
    grid = Grid(u.shape, cost="euclidean")
    display = TransportDisplay.from_histograms(u, v, grid=grid, mass_penalty=penalty)
    assert_allclose(display.displacement, u[..., None] * [3, 4])
    with pytest.raises(ValueError, match="positive epsilon"):
        TransportDisplay.from_histograms(u, v, grid=grid, epsilon=1)


def test_a_globe_has_north_on_top_and_arrows_across_the_date_line():
    grid = Grid.on_sphere([-90, -30, 30, 90], np.arange(-180, 180, 30))
    u, v = np.zeros((2, *grid.shape))
    u[1, -1] = v[2, 1] = 1
    display = TransportDisplay.from_histograms(u, v, grid=grid)
    assert_allclose(display.displacement[1, -1], [60, 60])
    assert sorted(display.quiver_.X) == [-210, 150]
    assert display.ax_.get_ylim() == (-90, 90)


def test_a_parallel_shows_the_plan_of_its_great_circles():
    grid = Grid.on_sphere([60], [0, 90, 170, 350])
    display = TransportDisplay.from_histograms([2, 1, 1, 0], [1, 2, 0, 1], grid=grid)
    expected = [[1, 0, 0, 1], [0, 1, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
    assert_allclose(4 * display.plan, expected, atol=1e-12)
