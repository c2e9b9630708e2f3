"""The one simulator: a layout in, its state, cost and broken limits out."""

from dataclasses import replace

import numpy as np

from dhngis.errors import InfeasibleError
from dhngis.physics import derived, equations, graph
from dhngis.physics.flows import running_plants, solve_period
from dhngis.physics.pressure import pressures
from dhngis.physics.problem import Array, Index, Layout, Mask, Problem
from dhngis.physics.state import Breach, Costs, Simulation, State
from dhngis.physics.transport import max_by, simultaneous_flows_kg_s, sum_by, temperatures

LIMIT_SLACK = 1 + 1e-6
"""Rounding that a limit forgives."""


def simulate(problem: Problem, layout: Layout, start: Simulation | None = None) -> Simulation:
    """Return all that follows from a layout. A similar simulation, as ``start``, only saves time.

    A consumer that its network cannot reach or heat is left out, and is a breach.
    """
    network = graph.parts(problem, layout.diameter_m > 0)
    home, needed_c = network[problem.consumers.node], derived.least_inlet_c(problem)
    # Where the plants' mix is too cold, only those whom the coolest plant can heat are sure of a steady state.
    for offered_c in _plant_range_c(problem, network, layout.shares):
        served = layout.connected & (offered_c[home] > derived.least_supply_c(problem))
        size = np.bincount(home[served], minlength=problem.node_count)[home]
        share = derived.peak_share(problem, size)
        if solved := _solve_states(problem, replace(layout, connected=served), network, share, start):
            break
    else:
        raise InfeasibleError("The flows of this network do not settle. Check its diameters and its plants' shares.")
    states, forest = solved

    sizing_kg_s = np.max([np.abs(state.flows.route_kg_s) for state in states], axis=0)
    if problem.simultaneity:
        sizing_kg_s = np.maximum(sizing_kg_s, simultaneous_flows_kg_s(problem, states[0].flows, share))
    sizing_drop_pa = _drops_pa(problem, layout.diameter_m, sizing_kg_s)
    peak = states[0]
    at_sizing = pressures(problem, forest, peak.flows, sizing_drop_pa, peak.supply_c, peak.return_c)
    every_pa = [*at_sizing[:2], *(side for s in states for side in (s.supply_pressure_pa, s.return_pressure_pa))]
    highest_pa = np.nan_to_num(every_pa).max(axis=0)
    installed_w = _installed_w(problem, network, served, states)

    breaches = [
        Breach("temperature" if np.isfinite(offered_c[home[c]]) else "unreached", c, offered_c[home[c]], needed_c[c])
        for c in np.flatnonzero(layout.connected & ~served).tolist()
    ]
    breaches += _limit_breaches(problem, layout.diameter_m, sizing_kg_s, sizing_drop_pa, highest_pa, installed_w)
    costs = _costs(problem, layout.diameter_m, served, states, installed_w)
    return Simulation(
        layout=replace(layout, connected=served, shares=_shares(problem, network, states)),
        network=network,
        states=states,
        sizing_flow_kg_s=sizing_kg_s,
        max_pressure_pa=float(highest_pa.max(initial=0.0)),
        installed_w=installed_w,
        costs=costs,
        objective_eur=costs.total_eur - float(derived.reward_eur(problem)[served].sum()),
        breaches=tuple(breaches),
    )


def _plant_range_c(problem: Problem, network: Index, shares: Array | None) -> tuple[Array, Array]:
    """Return, by network, the hottest water that it has in every period, and the coolest that it has in any."""
    home, supply_c, count = network[problem.plants.node], problem.plants.supply_c, problem.node_count
    running = [running_plants(problem, network, row)[0] for row in ([None] if shares is None else shares)]
    hottest_c = np.min([max_by(home[on], supply_c[on], count) for on in running], axis=0)
    coolest_c = -np.max([max_by(home[on], -supply_c[on], count) for on in running], axis=0)
    return hottest_c, np.minimum(coolest_c, hottest_c)


def _solve_states(
    problem: Problem, layout: Layout, network: Index, share: Array, start: Simulation | None
) -> tuple[tuple[State, ...], graph.Forest] | None:
    routes, built = problem.routes, layout.diameter_m > 0
    conductance_w_k = derived.conductance_w_m_k(problem, layout.diameter_m) * routes.length_m
    states: list[State] = []
    for period in range(len(problem.periods.hours)):
        loads = derived.period_loads(problem, period, layout.connected, share)
        shares = None if layout.shares is None else layout.shares[period]
        guess = None if start is None else start.states[period].flows
        flows = solve_period(problem, layout.diameter_m, conductance_w_k, network, loads, shares, guess)
        if flows is None:
            return None
        if period == 0:  # Sizing flows do not close around a loop, so their pressures follow the busiest pipes.
            busiest = np.flatnonzero(built)[np.argsort(-np.abs(flows.route_kg_s[built]), kind="stable")]
            forest = graph.span(problem, graph.greedy_forest(problem.node_count, routes.start, routes.end, busiest))
        drop_pa = _drops_pa(problem, layout.diameter_m, flows.route_kg_s)
        heat = temperatures(problem, conductance_w_k, loads, flows)
        pressure = pressures(problem, forest, flows, drop_pa, heat.supply_c, heat.return_c)
        states.append(
            State(
                flows=flows,
                load_w=loads.load_w,
                drop_pa=drop_pa,
                supply_pressure_pa=pressure.supply_pa,
                return_pressure_pa=pressure.return_pa,
                pump_head_pa=pressure.pump_head_pa,
                **heat._asdict(),
            )
        )
    return tuple(states), forest


def _drops_pa(problem: Problem, diameter_m: Array, flow_kg_s: Array) -> Array:
    drop_pa, flowing = np.zeros(len(diameter_m)), flow_kg_s != 0
    gradient_pa_m = equations.gradient_pa_m(flow_kg_s[flowing], diameter_m[flowing], problem.pipe, problem.water)
    drop_pa[flowing] = gradient_pa_m * problem.routes.length_m[flowing]
    return drop_pa


def _installed_w(problem: Problem, network: Index, served: Mask, states: tuple[State, ...]) -> Array:
    """Return each plant's highest output, raised where a network could not meet its largest consumer alone."""
    plants, count = problem.plants, problem.node_count
    home = network[plants.node]
    installed_w = np.max([state.plant_heat_w for state in states], axis=0).clip(min=0.0)
    largest_w = max_by(network[problem.consumers.node[served]], problem.consumers.load_w[0, served], count)
    lacking_w = np.maximum(largest_w - sum_by(home, installed_w, count), 0.0)
    cheapest_first = [plant for plant in np.argsort(plants.capacity_eur_kw, kind="stable") if installed_w[plant] > 0]
    for ceiling_w in (plants.capacity_w, np.full(len(home), np.inf)):
        for plant in cheapest_first:
            added_w = np.clip(ceiling_w[plant] - installed_w[plant], 0.0, lacking_w[home[plant]])
            installed_w[plant] += added_w
            lacking_w[home[plant]] -= added_w
    return installed_w


def _shares(problem: Problem, network: Index, states: tuple[State, ...]) -> Array:
    home = network[problem.plants.node]
    flow_kg_s = np.array([state.flows.plant_kg_s for state in states])
    total_kg_s = np.array([sum_by(home, row, problem.node_count)[home] for row in flow_kg_s])
    return flow_kg_s / np.where(total_kg_s > 0, total_kg_s, 1.0)


def _costs(problem: Problem, diameter_m: Array, served: Mask, states: tuple[State, ...], installed_w: Array) -> Costs:
    prices = problem.prices
    heat_w = np.array([state.plant_heat_w for state in states]).clip(min=0.0)  # cooling the return earns nothing
    pump_w = np.array([state.pump_head_pa @ state.flows.plant_kg_s for state in states]) / problem.water.density_kg_m3
    used = np.any([state.flows.plant_kg_s > 0 for state in states], axis=0)
    fixed_eur = derived.opening_eur(problem)[used].sum()
    return Costs(
        pipe=float(prices.capital_factor * derived.investment_eur(problem, diameter_m).sum()),
        capacity=float(derived.capacity_eur_w(problem) @ installed_w + fixed_eur),
        heat=float((derived.heat_eur_w(problem) * heat_w).sum()),
        pump=float(derived.pump_eur_w(problem) @ pump_w),
        connection=float(derived.connection_eur(problem) * served.sum()),
    )


def _limit_breaches(
    problem: Problem, diameter_m: Array, flow_kg_s: Array, drop_pa: Array, highest_pa: Array, installed_w: Array
) -> list[Breach]:
    limits = problem.limits
    speed_m_s = equations.velocity_m_s(flow_kg_s, np.where(diameter_m > 0, diameter_m, 1.0), problem.water)
    gradient_pa_m = drop_pa / np.maximum(problem.routes.length_m, 1e-12)
    breaches: list[Breach] = []
    for limit, value, allowed in (
        ("capacity", installed_w, problem.plants.capacity_w),
        ("velocity", speed_m_s, np.full_like(speed_m_s, limits.velocity_m_s)),
        ("gradient", gradient_pa_m, np.full_like(gradient_pa_m, limits.gradient_pa_m)),
        ("pressure", highest_pa, np.full_like(highest_pa, limits.pressure_pa)),
    ):
        over = np.flatnonzero(value > allowed * LIMIT_SLACK).tolist()
        breaches += [Breach(limit, index, float(value[index]), float(allowed[index])) for index in over]  # type: ignore[arg-type]
    return breaches
