"""A quick estimate of a plan's cost: the true flows and temperatures, with diameters chosen pipe by pipe.

It only guides the search. What the search proposes is sized and simulated in full before it counts.
"""

import numpy as np

from dhngis.optimizers.sharing.model import OFF_NETWORK, Model, Plan, Sizes, Streets
from dhngis.optimizers.sharing.steady import Streams, Tree, settle
from dhngis.physics.jit import equation, kernel
from dhngis.physics.problem import Array, Index

_WATTS_PER_KG_S = 1e5
"""Turns a flow beyond a pipe's limit into the heat that it carries, for the penalty."""
_CAPACITY_MARGIN = 1 - 2e-4
_PARALLEL_POWER = 5.75 / 4.75


@kernel
def estimate_eur(model: Model, plan: Plan, patience: int, keep_blend: bool) -> float:
    """Return the objective with penalties for broken limits, or infinity if someone is not heated.

    With ``keep_blend``, a cool plant's share first follows a change of routes so that the mix stays as it was.
    """
    streets, sketch = model.streets, plan.sketch
    for node in range(len(sketch.root)):
        sketch.root[node], sketch.up_route[node] = -1, OFF_NETWORK
    for period in range(len(plan.output.heat_w)):
        for plant in range(len(plan.controls.open)):
            plan.output.heat_w[period, plant] = 0.0
    seen = np.zeros(len(sketch.root), np.bool_)
    total_eur, unserved = 0.0, 0
    for connected in plan.connected:
        unserved += connected
    for plant in model.supply.hottest_first:
        if plan.controls.open[plant] and not seen[model.supply.node[plant]]:
            tree = _grow(model, plan, plant, seen)
            if len(tree.consumers):
                unserved -= len(tree.consumers)
                total_eur += _network_eur(model, plan, tree, patience, keep_blend)
            if not total_eur < np.inf:
                return np.inf
    for route in range(len(plan.built)):
        plan.built[route] = streets.required[route]
    for route in sketch.up_route:
        if route >= 0:
            plan.built[route] = True
    model.work[0] += len(plan.built) // 32
    return np.inf if unserved else total_eur


@equation
def _grow(model: Model, plan: Plan, root: int, seen: np.ndarray) -> Tree:
    """Return the tree of built routes around a plant, without dead ends, and draw it in the sketch."""
    graph, first, order = model.streets.graph, model.demand.first, model.demand.order
    sketch, built, connected, room = plan.sketch, plan.built, plan.connected, len(seen)
    node, parent, route = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    node[0], parent[0], route[0] = model.supply.node[root], 0, -1
    seen[node[0]] = True
    here, size = 0, 1
    while here < size:
        for slot in range(graph.first[node[here]], graph.first[node[here] + 1]):
            if built[graph.route[slot]] and not seen[graph.neighbour[slot]]:
                node[size], parent[size], route[size] = graph.neighbour[slot], here, graph.route[slot]
                seen[node[size]] = True
                size += 1
        sketch.root[node[here]], sketch.linking[node[here]] = root, False
        here += 1
    plants = np.empty(len(plan.controls.open), np.int64)
    plant_count = 0
    for plant in model.supply.cheapest_first:
        if plan.controls.open[plant] and sketch.root[model.supply.node[plant]] == root:
            sketch.linking[model.supply.node[plant]] = True
            plants[plant_count] = plant
            plant_count += 1

    ties = np.zeros(size, np.int64)  # the pipes that leave a node; anything else there counts twice
    consumer_count = 0
    for v in range(size - 1, -1, -1):
        for slot in range(first[node[v]], first[node[v] + 1]):
            ties[v] += 2 * connected[order[slot]]
            consumer_count += connected[order[slot]]
        ties[v] += 2 * sketch.linking[node[v]]
        ties[parent[v]] += ties[v] > 0
    consumers, consumer_at = np.empty(consumer_count, np.int64), np.empty(consumer_count, np.int64)
    position, place = np.empty(size, np.int64), np.empty(room, np.int64)
    kept = found = 0
    for v in range(size):
        at = node[v]
        if ties[v] == 0 or (v > 0 and consumer_count == 0):
            sketch.root[at] = -1
            continue
        position[v] = place[at] = kept
        node[kept], parent[kept], route[kept] = at, position[parent[v]], route[v]
        above = node[parent[kept]]
        sketch.up_route[at], sketch.up_node[at], sketch.passing[at] = route[kept], above, ties[v] == 1
        sketch.depth[at] = sketch.depth[above] + 1 if v > 0 else 0
        sketch.needed_c[at] = -np.inf
        for slot in range(first[at], first[at + 1]):
            if connected[order[slot]]:
                consumers[found], consumer_at[found] = order[slot], kept
                sketch.needed_c[at] = max(sketch.needed_c[at], model.demand.least_c[order[slot]])
                found += 1
        kept += 1
    for v in range(kept - 1, 0, -1):
        above = node[parent[v]]
        sketch.needed_c[above] = max(sketch.needed_c[above], sketch.needed_c[node[v]])
        sketch.linking[above] |= sketch.linking[node[v]]
    plant_at = np.empty(plant_count, np.int64)
    for i in range(plant_count):
        plant_at[i] = place[model.supply.node[plants[i]]]
    return Tree(node[:kept], parent[:kept], route[:kept], consumers, consumer_at, plants[:plant_count], plant_at)


@equation
def _network_eur(model: Model, plan: Plan, tree: Tree, patience: int, keep_blend: bool) -> float:
    demand, supply, terms, output = model.demand, model.supply, model.terms, plan.output
    size, water, streets = len(tree.node), terms.water, model.streets
    model.work[0] += size
    if plan.sketch.needed_c[tree.node[0]] >= supply.supply_c[plan.sketch.root[tree.node[0]]]:
        return np.inf
    carry_kg_s = np.zeros(size)
    for v in range(1, size):
        route = tree.route[v]
        if tree.parent[v] > 0 and streets.leaf[tree.node[tree.parent[v]]] and not streets.required[route]:
            return np.inf
        carry_kg_s[v] = model.sizes.conductance_w_m_k[plan.size[route]] * streets.length_m[route]
        carry_kg_s[v] /= water.heat_capacity_j_kg_k
    streams = Streams(np.empty(size), np.empty(size), np.empty(size), np.empty(size), np.empty(size))
    loss_eur_w_k, pumping, sizing_kg_s, weight = np.zeros(size), np.zeros(size), np.zeros(size), np.ones(size)
    way, load_w = np.zeros(size), np.empty(len(tree.consumers))
    mixing = len(tree.plants) == 2 and supply.supply_c[tree.plants[0]] < supply.supply_c[tree.plants[1]]
    at_once, total_eur = demand.simultaneous[len(load_w)], 0.0
    for period in range(len(terms.ground_c)):
        for i, c in enumerate(tree.consumers):
            load_w[i] = demand.load_w[period, c] * (max(at_once, demand.least_peak_share[c]) if period == 0 else 1.0)
        if mixing and keep_blend and 0 < plan.controls.ceiling[period, tree.plants[0]] < 1:
            cool, mixed = _meeting(tree, output.consumer_kg_s[period], output.share[period, tree.plants[0]])
            plan.controls.ceiling[period, tree.plants[0]] = cool + output.blend[period, tree.plants[0]] * mixed
        sweeps = settle(
            tree, carry_kg_s, period, load_w, demand, supply, terms, plan.controls, output, streams, patience
        )
        model.work[0] += size * abs(sweeps)
        if sweeps < 0:
            return np.inf
        if mixing:
            cool, mixed = _meeting(tree, output.consumer_kg_s[period], output.share[period, tree.plants[0]])
            output.blend[period, tree.plants[0]] = (output.share[period, tree.plants[0]] - cool) / max(mixed, 1e-12)

        heat_eur = heat_w = total_kg_s = 0.0
        for plant in tree.plants:
            heat_eur += supply.heat_eur_w[period, plant] * output.heat_w[period, plant]
            heat_w += output.heat_w[period, plant]
        for c in tree.consumers:
            total_kg_s += output.consumer_kg_s[period, c]
        pump_eur = terms.pump_eur_w[period] / water.density_kg_m3
        total_eur += heat_eur + pump_eur * total_kg_s * terms.consumer_pa
        for v in range(1, size):
            flow_kg_s = abs(streams.flow_kg_s[v])
            if flow_kg_s > 0:
                loss_eur_w_k[v] += heat_eur / heat_w * (streams.supply_k[v] + streams.return_k[v])
                pumping[v] += 2 * pump_eur * flow_kg_s * _friction(flow_kg_s)
                sizing_kg_s[v] = max(sizing_kg_s[v], flow_kg_s)
        if period == terms.pumping_period:
            _weigh_friction(tree, streams, streets.length_m, weight)
        if period == 0:
            behind = _count_behind(tree, streams)
            for v in range(size):
                sizing_kg_s[v] *= demand.simultaneous[int(behind[v] + 0.5)] / at_once
                way[v] = np.sign(streams.flow_kg_s[v])
                plan.sketch.supply_c[tree.node[v]] = terms.ground_c[0] + streams.supply_k[v]

    for v in range(size):
        pumping[v] *= weight[v]
    pipes_eur, beyond_kg_s = _pipes_eur(tree, model.sizes, streets, plan.size, sizing_kg_s, loss_eur_w_k, pumping)
    total_eur += pipes_eur + _rating_eur(model, tree, plan.size, sizing_kg_s, way)
    beyond_w = _WATTS_PER_KG_S * beyond_kg_s
    for plant in tree.plants:
        installed_w = 0.0
        for period in range(len(terms.ground_c)):
            installed_w = max(installed_w, output.heat_w[period, plant])
        total_eur += supply.capacity_eur_w[plant] * installed_w + supply.fixed_eur[plant] * (installed_w > 0)
        if plant == tree.plants[-1]:
            beyond_w += max(installed_w - _CAPACITY_MARGIN * supply.capacity_w[plant], 0.0)
    for c in tree.consumers:
        total_eur += demand.connection_eur[c]
    return total_eur + terms.penalty_eur_w * beyond_w


@equation
def _friction(flow_kg_s: float) -> float:
    """Return the flow to the power of 1.75, which the pressure gradient follows."""
    return flow_kg_s * np.sqrt(flow_kg_s * np.sqrt(flow_kg_s))


@equation
def _meeting(tree: Tree, consumer_kg_s: Array, share: float) -> tuple[float, float]:
    """Return the parts of the whole flow that are drawn before, and at, the node where the first plant's ends."""
    below_kg_s = np.zeros(len(tree.node))
    for i, v in enumerate(tree.consumer_at):
        below_kg_s[v] += consumer_kg_s[tree.consumers[i]]
    for v in range(len(tree.node) - 1, 0, -1):
        below_kg_s[tree.parent[v]] += below_kg_s[v]
    v, before = tree.plant_at[0], 0.0
    while v > 0 and below_kg_s[v] < share * below_kg_s[0]:
        v, before = tree.parent[v], below_kg_s[v] / below_kg_s[0]
    return before, below_kg_s[v] / below_kg_s[0] - before


@equation
def _count_behind(tree: Tree, streams: Streams) -> Array:
    """Return the number of consumers behind each pipe, each counted by its share of flow."""
    flow, inflow, parent = streams.flow_kg_s, streams.inflow_kg_s, tree.parent
    at_node, behind = np.zeros(len(parent)), np.zeros(len(parent))
    for v in tree.consumer_at:
        at_node[v] += 1
    for v in range(len(parent) - 1, 0, -1):
        if flow[v] > 0:
            behind[v] = at_node[v] * flow[v] / inflow[v]
            at_node[parent[v]] += behind[v]
    for v in range(1, len(parent)):
        if flow[v] < 0:
            behind[v] = -at_node[parent[v]] * flow[v] / inflow[parent[v]]
            at_node[v] += behind[v]
    return behind


@equation
def _weigh_friction(tree: Tree, streams: Streams, length_m: Array, weight: Array) -> None:
    """Fill in how much more a pipe's friction costs than the power that it wastes itself.

    The pumps lift all water for the worst path. Where bores are cheapest, that price splits at each fork by the
    branches' pull, which follows from series and parallel reduction with a friction that falls as d^-4.75.
    """
    flow, inflow, parent, size = streams.flow_kg_s, streams.inflow_kg_s, tree.parent, len(tree.parent)
    pull, node_pull, priced_kg_s = np.zeros(size), np.zeros(size), np.zeros(size)
    for downward in (True, False):
        for step in range(1, size):
            v = size - step if downward else step
            if flow[v] > 0 if downward else flow[v] < 0:
                source, target = (parent[v], v) if downward else (v, parent[v])
                beyond = (node_pull[target] * abs(flow[v]) / inflow[target]) ** (1 / _PARALLEL_POWER)
                pull[v] = (length_m[tree.route[v]] * abs(flow[v]) ** (1.75 / 5.75) + beyond) ** _PARALLEL_POWER
                node_pull[source] += pull[v]
    for downward in (False, True):
        for step in range(1, size):
            v = step if downward else size - step
            if flow[v] > 0 if downward else flow[v] < 0:
                source, target = (parent[v], v) if downward else (v, parent[v])
                # What a node prices is its inflow, plus what its feeding pipes price beyond their own flows.
                own_kg_s = (inflow[source] + priced_kg_s[source]) * pull[v] / max(node_pull[source], 1e-300)
                priced_kg_s[target] += own_kg_s - abs(flow[v])
                weight[v] = own_kg_s / abs(flow[v])


@equation
def _pipes_eur(
    tree: Tree, sizes: Sizes, streets: Streets, size: Index, flow_kg_s: Array, loss_eur_w_k: Array, pumping: Array
) -> tuple[float, float]:
    """Move each pipe to its cheapest size. Return what pipes and their friction cost, and the worst excess flow."""
    total_eur = beyond_kg_s = 0.0
    for v in range(1, len(tree.route)):
        route = tree.route[v]
        row, length_m, paid_m = size[route], streets.length_m[route], streets.paid_m[route]
        loss_eur, friction_eur = loss_eur_w_k[v] * length_m, pumping[v] * length_m
        total_eur -= loss_eur * sizes.conductance_w_m_k[row]  # the heat has been paid for at the old size
        if streets.required[route]:
            total_eur -= paid_m * sizes.trench_eur_m[0]  # paid whether it is used or not
        offered = row < sizes.offered
        while row < sizes.offered - 1 and sizes.most_kg_s[row] < flow_kg_s[v]:
            row += 1
        best_eur = np.inf
        for step in (0, -1, 1):
            trial = row + step
            while step == 0 or (offered and 0 <= trial < sizes.offered and sizes.most_kg_s[trial] >= flow_kg_s[v]):
                cost_eur = paid_m * sizes.trench_eur_m[trial] + loss_eur * sizes.conductance_w_m_k[trial]
                cost_eur += friction_eur * sizes.resistance[trial]
                if not cost_eur < best_eur:
                    break
                row, best_eur, trial = trial, cost_eur, trial + step
        size[route] = row
        total_eur += best_eur
        beyond_kg_s = max(beyond_kg_s, flow_kg_s[v] - streets.tolerance[route] * sizes.most_kg_s[row])
    return total_eur, beyond_kg_s


@equation
def _rating_eur(model: Model, tree: Tree, size: Index, flow_kg_s: Array, way: Array) -> float:
    """Return roughly what wider pipes would cost where the pump head exceeds what the pipe rating leaves."""
    sizes, streets, terms = model.sizes, model.streets, model.terms
    if terms.rating_pa == np.inf:
        return 0.0
    level_pa = np.zeros(len(tree.node))
    low_pa = high_pa = bores_eur = 0.0
    foot_pa = top_pa = streets.column_pa[tree.node[0]]
    slope_eur_m2 = (sizes.trench_eur_m[sizes.offered - 1] - sizes.trench_eur_m[0]) / sizes.bore_m[sizes.offered - 1]
    for v in range(1, len(tree.node)):
        route = tree.route[v]
        drop_pa = sizes.resistance[size[route]] * _friction(flow_kg_s[v]) * streets.length_m[route]
        level_pa[v] = level_pa[tree.parent[v]] - 2 * way[v] * drop_pa
        low_pa, high_pa = min(low_pa, level_pa[v]), max(high_pa, level_pa[v])
        foot_pa, top_pa = min(foot_pa, streets.column_pa[tree.node[v]]), max(top_pa, streets.column_pa[tree.node[v]])
        bores_eur += streets.paid_m[route] * slope_eur_m2 * sizes.bore_m[size[route]]
    allowed_pa = max(terms.rating_pa - terms.consumer_pa - (top_pa - foot_pa), 0.01 * terms.rating_pa)
    return 0.5 * bores_eur * max(((high_pa - low_pa) / allowed_pa) ** 0.2 - 1, 0.0)
