import math

import numpy as np
import pytest
from scipy.optimize import brentq

from dhngis.physics import derived, equations
from tests.networks import make_problem, random_grid

PLANNING, PAPER = (make_problem(random_grid(0), preset) for preset in ("planning", "wack2023"))
WATER = PLANNING.water


def darcy_gradient(friction, flow, bore):
    speed = flow / (983 * math.pi * bore**2 / 4)
    return friction * 983 * speed**2 / (2 * bore)


def reynolds(flow, bore):
    return 4 * flow / (math.pi * 4.67e-4 * bore)


def test_the_papers_friction_is_blasius_with_30_percent_in_fittings():
    expected = darcy_gradient(0.3164 / reynolds(2.0, 0.05) ** 0.25, 2.0, 0.05) / 0.7
    assert equations.gradient_pa_m(-2.0, 0.05, PAPER.pipe, WATER) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("flow", "bore"), [(0.08, 0.0217), (1.0, 0.0431), (30.0, 0.1603), (700.0, 0.5958)])
def test_turbulent_friction_is_within_three_percent_of_colebrook(flow, bore):
    def colebrook(f):
        return f**-0.5 + 2 * math.log10(5e-5 / bore / 3.7 + 2.51 / (reynolds(flow, bore) * f**0.5))

    expected = 1.1 * darcy_gradient(brentq(colebrook, 0.005, 0.1), flow, bore)
    assert equations.gradient_pa_m(flow, bore, PLANNING.pipe, WATER) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("flow", [0.0, 1e-7, 0.01])
def test_laminar_friction_is_hagen_poiseuille(flow):
    expected = 1.1 * 128 * 4.67e-4 * flow / (983 * math.pi * 0.0217**4)
    assert equations.gradient_pa_m(flow, 0.0217, PLANNING.pipe, WATER) == pytest.approx(expected, rel=1e-4)


def test_heat_loss_uses_the_catalogues_casing_and_a_fit_between_sizes():
    resistance = math.log(3.2 / 0.140) / (2 * math.pi * 1.4) + math.log(140 / 54.5) / (2 * math.pi * 0.027)
    listed, between, nothing = derived.conductance_w_m_k(PLANNING, np.array([0.0545, 0.056, 0.0]))
    assert listed == pytest.approx(1 / resistance)
    assert between == pytest.approx(listed, rel=0.05)
    assert nothing == 0


@pytest.mark.parametrize("cooling", [0.01, 5.0, 24.0, 60.0, 400.0])
def test_the_radiators_inlet_gives_back_the_log_mean(cooling):
    inlet, _ = equations.radiator_inlet_k(cooling, 36.5)
    assert equations.mean_excess_k(inlet, inlet - cooling) == pytest.approx(36.5, rel=1e-8)
    assert equations.cooling_k(inlet + 20, 36.5, 20.0, -math.inf) == pytest.approx(cooling, rel=1e-6)


@pytest.mark.parametrize(
    ("flow", "mean", "expected"), [(0.1, 15.0, 40 + 1e4 / 418.5), (1.0, 15.0, 55), (1e3, 39.0, 59)]
)
def test_the_largest_of_three_needs_sets_the_inlet(flow, mean, expected):
    def needed(flow):
        return equations.required_inlet_c(flow, 1e4, mean, 20.0, 55.0, 40.0, WATER)

    inlet, slope = needed(flow)
    assert inlet == pytest.approx(expected, abs=0.002)
    assert slope == pytest.approx((needed(flow * 1.001)[0] - needed(flow * 0.999)[0]) / (0.002 * flow), rel=1e-3)


def test_simultaneity_falls_from_one_to_its_floor():
    assert equations.simultaneous_share(np.array([1, 53.84382392, 1e9])) == pytest.approx(
        [1, 0.72529, 0.44968], abs=1e-5
    )


def test_vapour_pressure_counts_only_above_the_airs():
    assert equations.boiling_gauge_pa(80.0) == 0
    assert equations.boiling_gauge_pa(130.0) + 101_325 == pytest.approx(270_280, rel=0.01)  # steam tables
