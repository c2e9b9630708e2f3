"""A proven lower bound on the cost of every feasible design, meshed and mixed ones included. See docs/bound.md."""

import numpy as np

from dhngis.optimizers.bounds.core import Core, find_core
from dhngis.optimizers.bounds.cuts import steiner_shares
from dhngis.optimizers.bounds.heat import least_heat_cost
from dhngis.optimizers.bounds.pipes import PipeTable, branch_cost_eur, core_cost_eur, pipe_table
from dhngis.optimizers.bounds.prices import linear_prices
from dhngis.physics import derived, equations
from dhngis.physics.problem import Array, Problem
from dhngis.physics.state import Simulation
from dhngis.progress import Progress

_ROUNDING = 1e-6
"""Taken off the bound, for rounding and for the tolerance to which a state is solved."""
_TIGHT_TRIES = 30


def lower_bound_eur(problem: Problem, best: Simulation, *, tight: bool, progress: Progress) -> float | None:
    """Return a total cost that no feasible design undercuts, or None where the proof does not cover the case.

    The figure depends on the problem alone. ``best`` only decides whether it may stand beside that design.
    """
    if not _is_covered(problem, best):
        return None
    progress("Proving a lower bound")
    count = len(problem.consumers.node)
    share = derived.peak_share(problem, count)  # no network has more consumers, so none draws less
    periods = [derived.period_loads(problem, t, np.ones(count, bool), share) for t in range(len(problem.periods.hours))]
    hottest_c = problem.plants.supply_c.max()
    cooling_k = equations.cooling_k(hottest_c, periods[0].mean_k, problem.room_c, problem.consumers.min_return_c)
    full_kg_s = problem.consumers.load_w[0] / (problem.water.heat_capacity_j_kg_k * cooling_k)
    flow_kg_s = share * full_kg_s

    core = find_core(problem)
    table = pipe_table(problem, flow_kg_s.min(), max(flow_kg_s.sum(), full_kg_s.max()))
    tries = _TIGHT_TRIES if tight else 1
    conductance_w_k = _conductance_shares_w_k(problem, core, table, tries)
    prices_eur_w, total_eur = linear_prices(problem, np.array([loads.load_w.sum() for loads in periods]))
    loss_eur_k_w = 0.0
    for period, loads in enumerate(periods):
        heat_eur, rate = least_heat_cost(problem, period, loads, prices_eur_w[period], conductance_w_k)
        total_eur += heat_eur
        loss_eur_k_w += rate
    total_eur += branch_cost_eur(problem, core, table, flow_kg_s, full_kg_s, loss_eur_k_w)
    total_eur += core_cost_eur(problem, core, table, flow_kg_s, tries=tries, tighten=progress if tight else None)
    total_eur += problem.prices.capital_factor * problem.prices.connection_cost_eur * count
    return total_eur * (1 - _ROUNDING) if 0 < total_eur < np.inf else None


def _is_covered(problem: Problem, best: Simulation) -> bool:
    """Whether the proof's conditions hold, and the design is one of those that it speaks of."""
    consumers = problem.consumers
    if not len(consumers.node) or consumers.optional.any() or best.breaches or not best.layout.connected.all():
        return False
    floor_c = np.maximum(problem.room_c, np.maximum(consumers.min_supply_c, consumers.min_return_c))
    if min(floor_c.min(), problem.plants.supply_c.min()) <= problem.periods.ground_c.max():
        return False
    return derived.is_buildable(problem, best.layout.diameter_m)


def _conductance_shares_w_k(problem: Problem, core: Core, table: PipeTable, tries: int) -> Array:
    """Return each consumer's share of the conductance of any supply pipes that reach them all."""
    routes, peak_w = problem.routes, problem.consumers.load_w[0]
    existing_w_m_k = derived.conductance_w_m_k(problem, routes.existing_diameter_m)
    route_w_k = routes.length_m * np.where(existing_w_m_k > 0, existing_w_m_k, table.conductance_w_m_k.min())
    at_node_w, behind_w = core.gather(peak_w)
    by_node = steiner_shares(core.arcs, route_w_k, at_node_w, tries)[0] / np.where(at_node_w > 0, at_node_w, 1.0)
    return peak_w * core.hand_down(by_node, route_w_k[core.branch_route] / np.where(behind_w > 0, behind_w, 1.0))
