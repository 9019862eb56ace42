"""What must hold for any pair, tried on generated ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from references import exact_w1
from sklearn.datasets import load_digits

from sklearn_fs1 import Grid, w1_bounds, w1_distance

MASSES = st.sampled_from([0, 1, 1e-300]) | st.floats(1e-3, 1e3)
GAPS = st.sampled_from([1, 100]) | st.floats(0.1, 10)


@st.composite
def problems(draw):
    shape = draw(array_shapes(min_dims=1, max_dims=3, min_side=2, max_side=7))
    u, v = (draw(arrays(float, shape, elements=MASSES).filter(np.any)) for _ in "uv")
    gaps = [draw(arrays(float, n, elements=GAPS)) for n in shape]
    return u, v, Grid.from_coords(*map(np.cumsum, gaps))


def close_to(expected, rel):
    # The floor is the rounding of unit masses, carried across the widest grid here.
    return pytest.approx(expected, rel=rel, abs=1e-11)


@given(problems())
def test_within_tol(problem):
    u, v, grid = problem
    assert w1_distance(u, v, grid=grid) == close_to(exact_w1(u, v, grid), 1e-3)


@given(problems())
def test_symmetry_and_zero(problem):
    u, v, grid = problem
    assert w1_distance(u, v, grid=grid) == w1_distance(v, u, grid=grid) >= 0
    assert w1_distance(u, u, grid=grid) == 0


@given(problems(), st.integers(-60, 60), st.integers(-20, 20))
def test_scaling(problem, length_power, mass_power):
    u, v, grid = problem
    stretched = Grid.from_coords(*(x * 2.0**length_power for x in grid.coords))
    value = w1_distance(u * 2.0**mass_power, v, grid=stretched) / 2.0**length_power
    assert value == close_to(w1_distance(u, v, grid=grid), 1e-12)


@given(problems(), st.integers(0, 9))
def test_translation(problem, shift):
    u, v, _ = problem
    early = w1_distance(np.pad(u, (0, 9)), np.pad(v, (0, 9)))
    late = w1_distance(np.pad(u, (shift, 9 - shift)), np.pad(v, (shift, 9 - shift)))
    assert late == close_to(early, 2e-3)


@given(problems(), st.randoms())
def test_axis_permutation_and_reflection(problem, random):
    u, v, grid = problem
    order = random.sample(range(grid.ndim), grid.ndim)
    turned = Grid.from_coords(*(grid.coords[axis][::-1] for axis in order))
    value = w1_distance(
        np.flip(u.transpose(order)),
        np.flip(v.transpose(order)),
        grid=turned,
        epsilon=0.5,
    )
    assert value == close_to(w1_distance(u, v, grid=grid, epsilon=0.5), 2e-3)


@settings(max_examples=300)
@given(
    problems(),
    st.sampled_from(["auto", 1e-9, 1e-3, 0.3, 10, 1e12]),
    st.sampled_from([1, 2, 9, 10_000]),
    st.booleans(),
)
def test_bounds_always_hold(problem, epsilon, max_iter, is_even):
    u, v, grid = problem
    grid = Grid(grid.shape, 0.1) if is_even else grid
    lower, upper = w1_bounds(u, v, grid=grid, epsilon=epsilon, max_iter=max_iter)
    exact = exact_w1(u, v, grid)
    assert 0 <= lower <= upper < np.inf
    assert lower <= exact or lower == close_to(exact, 1e-9)
    assert upper >= exact or upper == close_to(exact, 1e-9)


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize(
    ("options", "width"), [({}, 5e-3), ({"epsilon": 0.05, "tol": 1e-6}, 1e-4)]
)
def test_bounds_are_narrow(options, width):
    images = load_digits().images
    bounds = np.array([w1_bounds(images[0], v, **options) for v in images[1:20]])
    assert np.median(1 - bounds[:, 0] / bounds[:, 1]) < width
