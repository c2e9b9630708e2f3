"""Figures that follow from a problem's data, and that the simulator and the methods share."""

import numpy as np

from dhngis.physics import equations, graph
from dhngis.physics.problem import Array, Index, Mask, Problem
from dhngis.physics.state import Loads
from dhngis.physics.transport import max_by

_HEATING_MARGIN_K = 0.01
"""A plant must exceed what a consumer needs by this much: at the need itself the flow would be endless."""
_BORE_TOLERANCE_M = 5e-5
_LEAST_LOAD_SHARE = 1e-4
"""Of the peak. It keeps the flow of an idle consumer defined."""
_UNPRICED_HEAT_EUR_KWH = 10.0
"""Without a heat price, heat is worth so much that only a limit leaves an optional consumer out."""
_UNPRICED_LEAST_KWH = 10_000.0
"""And so is a building that takes next to none."""


def catalogue_row(problem: Problem, diameter_m: Array) -> Index:
    """Return the catalogue's row for each bore, or -1 if it has none."""
    bores_m = problem.catalogue.diameter_m
    if not len(bores_m):
        return np.full(np.shape(diameter_m), -1)
    row = np.minimum(np.searchsorted(bores_m, diameter_m - _BORE_TOLERANCE_M), len(bores_m) - 1)
    return np.where(np.abs(bores_m[row] - diameter_m) <= _BORE_TOLERANCE_M, row, -1)


def is_buildable(problem: Problem, diameter_m: Array) -> bool:
    """Return whether existing pipes are kept, required routes are built, and every new bore is on offer."""
    routes, pipe = problem.routes, problem.pipe
    existing = routes.existing_diameter_m > 0
    new_m = diameter_m[(diameter_m > 0) & ~existing]
    if len(problem.catalogue.diameter_m):
        on_offer = catalogue_row(problem, new_m) >= 0
    else:
        on_offer = np.isclose(new_m, new_m.clip(pipe.min_diameter_m, pipe.max_diameter_m), rtol=1e-7, atol=0)
    kept = np.allclose(diameter_m[existing], routes.existing_diameter_m[existing])
    return bool(kept and on_offer.all() and diameter_m[routes.required].all())


def conductance_w_m_k(problem: Problem, diameter_m: Array) -> Array:
    """Return the conductance of one pipe of each bore; 0 for a bore of 0."""
    smooth = equations.smooth_conductance_w_m_k(np.where(diameter_m > 0, diameter_m, 0.1), problem.pipe)
    return _listed_or_smooth(problem, diameter_m, problem.catalogue.conductance_w_m_k, smooth)


def trench_eur_m(problem: Problem, diameter_m: Array) -> Array:
    """Return the price of a metre of trench for each bore, before a route's cost factor; 0 for a bore of 0."""
    smooth = equations.smooth_trench_eur_m(diameter_m, problem.pipe)
    return _listed_or_smooth(problem, diameter_m, problem.catalogue.trench_eur_m, smooth)


def _listed_or_smooth(problem: Problem, diameter_m: Array, listed: Array, smooth: Array) -> Array:
    row = catalogue_row(problem, diameter_m)
    return np.where(diameter_m > 0, np.where(row >= 0, np.append(listed, 0.0)[row], smooth), 0.0)


def investment_eur(problem: Problem, diameter_m: Array) -> Array:
    """Return what each route costs to build, as paid today."""
    return trench_eur_m(problem, diameter_m) * problem.routes.length_m * problem.routes.cost_factor


def capacity_eur_w(problem: Problem) -> Array:
    """Return what a watt of each plant's highest output adds to the total cost (A.5)."""
    return problem.prices.capital_factor * problem.prices.capacity_markup * problem.plants.capacity_eur_kw / 1e3


def heat_eur_w(problem: Problem) -> Array:
    """Return what a watt of output adds to the total cost, by period and plant (A.6)."""
    prices = problem.prices
    bought_eur_kw = np.outer(problem.periods.hours, problem.plants.heat_eur_kwh) / prices.plant_efficiency
    return prices.operating_factor * bought_eur_kw / 1e3


def output_eur_w(problem: Problem, highest: Index | int = 0) -> Array:
    """Return the same with the capacity, which each plant pays for in the period of its highest output."""
    price_eur_w = heat_eur_w(problem)
    price_eur_w[highest, np.arange(price_eur_w.shape[1])] += capacity_eur_w(problem)
    return price_eur_w


def opening_eur(problem: Problem) -> Array:
    """Return what using each plant at all adds to the total cost."""
    return problem.prices.capital_factor * problem.plants.fixed_cost_eur


def connection_eur(problem: Problem) -> float:
    """Return what one consumer's connection adds to the total cost."""
    return problem.prices.capital_factor * problem.prices.connection_cost_eur


def pump_eur_w(problem: Problem) -> Array:
    """Return what a watt of hydraulic power adds to the total cost, by period (A.7)."""
    prices = problem.prices
    return prices.operating_factor * problem.periods.hours * prices.electricity_eur_kwh / prices.pump_efficiency / 1e3


def annual_kwh(problem: Problem) -> Array:
    """Return each consumer's heat per year."""
    return problem.periods.hours @ problem.consumers.load_w / 1e3


def reward_eur(problem: Problem) -> Array:
    """Return what connecting each optional consumer takes off the objective; 0 for the others."""
    price, heat_kwh = problem.prices.heat_price_eur_kwh, annual_kwh(problem)
    if np.isnan(price):
        price, heat_kwh = _UNPRICED_HEAT_EUR_KWH, np.maximum(heat_kwh, _UNPRICED_LEAST_KWH)
    return np.where(problem.consumers.optional, problem.prices.operating_factor * price * heat_kwh, 0.0)


def least_peak_share(problem: Problem) -> Array:
    """Return each consumer's highest load outside the peak, as a share of its full load."""
    load_w = problem.consumers.load_w
    return load_w[1:].max(axis=0, initial=0.0) / load_w[0]


def peak_share(problem: Problem, network_size: Array | Index | float) -> Array:
    """Return the share of its full load that each consumer draws in the peak, in a network of this many consumers."""
    if not problem.simultaneity:
        return np.ones(len(problem.consumers.node))
    return np.maximum(equations.simultaneous_share(network_size), least_peak_share(problem))


def period_loads(problem: Problem, period: int, connected: Mask | bool = True, share: Array | float = 1.0) -> Loads:
    """Return the loads of a period. ``share`` scales load and radiator alike, in the peak only."""
    consumers = problem.consumers
    load_w = np.maximum(consumers.load_w[period], _LEAST_LOAD_SHARE * consumers.load_w[0])
    mean_k = equations.needed_mean_excess_k(load_w, consumers.radiator_xi, consumers.radiator_n)
    drawn_w = load_w * share if period == 0 else load_w
    return Loads(np.where(connected, drawn_w, 0.0), mean_k, float(problem.periods.ground_c[period]))


def all_loads(problem: Problem, connected: Mask | bool = True, share: Array | float = 1.0) -> tuple[Array, Array]:
    """Return ``load_w`` and ``mean_k`` of ``period_loads``, with a row for each period."""
    periods = [period_loads(problem, period, connected, share) for period in range(len(problem.periods.hours))]
    return np.array([loads.load_w for loads in periods]), np.array([loads.mean_k for loads in periods])


def peak_cooling_k(problem: Problem, inlet_c: Array | float) -> Array:
    """Return by how much each consumer cools water of this temperature at its full load."""
    mean_k = period_loads(problem, 0).mean_k
    return equations.cooling_k(inlet_c, mean_k, problem.room_c, problem.consumers.min_return_c)


def least_inlet_c(problem: Problem, mean_k: Array | None = None) -> Array:
    """Return the temperature that each consumer's water must exceed at any flow; by default, for its full load."""
    consumers = problem.consumers
    mean_k = period_loads(problem, 0).mean_k if mean_k is None else mean_k
    return np.maximum(problem.room_c + mean_k, np.maximum(consumers.min_supply_c, consumers.min_return_c))


def least_supply_c(problem: Problem) -> Array:
    """Return the temperature that a plant must exceed to heat each consumer."""
    return least_inlet_c(problem) + _HEATING_MARGIN_K


def column_pa(problem: Problem) -> Array:
    """Return, by node, the weight of water up to its height."""
    return problem.water.density_kg_m3 * equations.GRAVITY_M_S2 * problem.elevation_m


def hottest_in_reach_c(problem: Problem) -> Array:
    """Return the hottest supply that any chain of routes could bring each consumer; minus infinity if none can."""
    routes, count = problem.routes, problem.node_count
    service = routes.leaf_node >= 0
    part = graph.parts(problem, ~service)
    by_node_c = max_by(part[problem.plants.node], problem.plants.supply_c, count)[part]
    tap = (routes.start + routes.end - routes.leaf_node)[service]
    return np.maximum(by_node_c, max_by(routes.leaf_node[service], by_node_c[tap], count))[problem.consumers.node]
