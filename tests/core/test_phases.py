"""Each phase of the proven route alone, against a few lines of NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import exact_w1, unit
from sklearn_fs1._core.route._probe import Probe

from sklearn_fs1 import Grid
from sklearn_fs1._engine._instruction_set import route_phases
from sklearn_fs1._engine._proven import Effort, _in_units

GRIDS = [
    Grid((5, 7)),
    Grid((19, 11), (0.3, 1.7)),
    Grid((16, 6), periodic=True),
    Grid((4, 9, 5), (1, 2, 1), periodic=(True, False, False)),
]


class Case:
    """A reduced pair, whose fields `cells` takes out of the lanes."""

    def __init__(self, grid, penalty):
        self.rng = np.random.default_rng(0)
        u, v = self.rng.random((2, *grid.shape))
        u[:, 2] = v[:, 2] = 0
        rows = np.array([x.ravel() if penalty else unit(x) for x in (u, v)])
        gaps = list(map(np.append, grid.gaps, grid.closing_gaps))
        self.probe = Probe(
            *_in_units(gaps, penalty or 0), rows, penalty or 0, route_phases(), np.zeros
        )
        pair = self.probe.pair
        self.order, axes = zip(*pair["axes"], strict=True)
        self.kept, offsets, self.gaps = zip(
            *(map(np.array, zip(*axis, strict=True)) for axis in axes), strict=True
        )
        self.cells, self.size = sum(np.ix_(*offsets)), len(pair["masses"])
        self.masses, self.penalty = np.take(pair["masses"], self.cells), pair["penalty"]
        self.unit = abs(pair["mass_unit"]) * pair["length_unit"]
        self.d = (rows[0] - rows[1]).reshape(grid.shape)
        self.exact = exact_w1(u, v, grid, penalty)

    def edges(self, flows):
        """Yield each axis with its gaps and its flow, the closing edge last."""
        for axis, gaps in enumerate(self.gaps):
            flow = np.reshape(flows, (-1, self.size))[axis][self.cells]
            yield axis, gaps, np.moveaxis(flow, axis, -1)

    def residual_and_cost(self, flows):
        ground = np.take(flows[-self.size :], self.cells) * (self.penalty > 0)
        residual, cost = self.masses - ground, self.penalty * abs(ground).sum()
        for axis, gaps, flow in self.edges(flows):
            residual -= np.moveaxis(flow - np.roll(flow, 1, -1), -1, axis)
            cost += (abs(flow) @ gaps).sum()
        return residual, cost

    def slope_and_value(self, potential):
        f = np.take(potential, self.cells).astype(float)
        slopes = [abs(f).max() / self.penalty if self.penalty else 0]
        for axis, gaps in enumerate(self.gaps):
            drops = np.moveaxis(f - np.roll(f, -1, axis), axis, -1)
            slopes.append((abs(drops) / gaps).max())
        return max(slopes), np.vdot(f, self.masses)

    def as_input(self, flows, potential):
        return np.float32(flows).reshape(-1, self.size), np.float32(potential)


@pytest.fixture(params=[(g, c) for g in GRIDS for c in (None, 2.5)], ids=str)
def case(request, each_simd):
    return Case(*request.param)


def test_reduce_keeps_the_difference_and_joins_the_gaps_of_an_empty_slice(case):
    expected = case.d.transpose(case.order)[np.ix_(*case.kept)]
    assert_allclose(case.masses * case.probe.pair["mass_unit"], expected, atol=1e-15)
    assert not np.delete(case.probe.pair["masses"], case.cells.ravel()).any()
    axis = case.order.index(1)
    assert list(case.kept[axis][:3]) == [0, 1, 3]
    assert case.gaps[axis][1] == pytest.approx(2 * case.gaps[axis][0])


def test_polish_gives_a_balanced_flow_and_a_gentle_potential(case):
    flows, potential = case.probe.polish(1e-2, Effort()._asdict())
    residual, cost = case.residual_and_cost(flows)
    slope, value = case.slope_and_value(potential)
    assert abs(residual).sum() < 1e-5 * abs(case.masses).sum()
    assert slope <= 1 + 1e-6
    assert [value * case.unit, cost * case.unit] == pytest.approx(
        [case.exact] * 2, rel=1e-2
    )


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2, 1, 1e20])
def test_certify_bounds_the_distance_whatever_it_is_given(case, noise):
    flows, potential = case.as_input(*case.probe.polish(1e-2, Effort()._asdict()))
    flows *= 1 + noise * case.rng.standard_normal(flows.shape, np.float32)
    potential *= 1 + noise * case.rng.standard_normal(case.size, np.float32)
    bounds = case.probe.certify(flows, potential)
    assert bounds["lower"] <= case.exact <= bounds["upper"]
    # The padding can only make the slope steeper and the flow dearer.
    slope, value = case.slope_and_value(potential)
    assert bounds["value"] <= max(value / slope, 0) * (1 + 1e-12)
    if noise == 0:
        _, cost = case.residual_and_cost(flows.ravel().astype(float))
        assert bounds["value"] == pytest.approx(value / slope, rel=1e-12)
        assert cost <= bounds["cost"] <= cost * (1 + 1e-4)


def test_certify_is_not_fooled_by_a_cheap_flow_or_a_steep_potential(case):
    flows, potential = case.as_input(*case.probe.polish(1e-2, Effort()._asdict()))
    bounds = case.probe.certify(flows / 2, potential * 2)
    assert 0.99 * case.exact < bounds["lower"] <= case.exact <= bounds["upper"]


@pytest.mark.parametrize("size", [0, 1])
def test_finish_reaches_the_optimum_from_any_flow(case, size):
    n_flows = len(case.gaps) + (case.penalty > 0)
    start = size * case.rng.standard_normal((n_flows, case.size))
    flows, potential = case.probe.finish(*case.as_input(start, np.zeros(case.size)))
    residual, cost = case.residual_and_cost(flows)
    slope, value = case.slope_and_value(potential)
    assert abs(residual).max() < 1e-13
    assert slope <= 1 + 1e-13
    assert [value * case.unit, cost * case.unit] == pytest.approx(
        [case.exact] * 2, rel=1e-10
    )
