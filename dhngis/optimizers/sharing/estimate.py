"""A quick estimate of a plan's cost: the true flows and temperatures, with diameters chosen pipe by pipe.

It only guides the search. What the search proposes is sized and simulated in full before it counts.
"""

import numpy as np

from dhngis.optimizers.sharing import pipes
from dhngis.optimizers.sharing.model import OFF_NETWORK, Model, Plan
from dhngis.optimizers.sharing.scratch import clear
from dhngis.optimizers.sharing.steady import Streams, Tree, settle
from dhngis.physics.jit import bare_kernel, step
from dhngis.physics.problem import Array, Index

_WATTS_PER_KG_S = 1e5
"""Turns a flow beyond a pipe's limit into the heat that it carries, for the penalty."""
_CAPACITY_MARGIN = 1 - 2e-4


@bare_kernel
def estimate_eur(model: Model, plan: Plan, patience: int, keep_blend: bool) -> float:
    """Return the objective with penalties for broken limits, or infinity if someone is not heated.

    With ``keep_blend``, a cool plant's share first follows a change of routes so that the mix stays as it was.
    """
    streets, sketch, seen = model.streets, plan.sketch, model.scratch.places[0]
    for node in range(len(sketch.root)):
        sketch.root[node], sketch.up_route[node], seen[node] = -1, OFF_NETWORK, False
    for period in range(len(plan.output.heat_w)):
        for plant in range(len(plan.controls.open)):
            plan.output.heat_w[period, plant] = 0.0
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


@step
def _grow(model: Model, plan: Plan, root: int, seen: Index) -> Tree:
    """Return the tree of built routes around a plant, without dead ends, and draw it in the sketch."""
    graph, first, order = model.streets.graph, model.demand.first, model.demand.order
    sketch, built, connected, rows = plan.sketch, plan.built, plan.connected, model.scratch.places
    node, parent, route = rows[1], rows[2], rows[3]
    plants, plant_at, consumers, consumer_at, position, place = rows[4], rows[5], rows[6], rows[7], rows[8], rows[9]
    ties = rows[10]  # the pipes that leave a node; anything else there counts twice
    node[0], parent[0], route[0] = model.supply.node[root], 0, -1
    seen[node[0]] = True
    here, size = 0, 1
    while here < size:
        for slot in range(graph.first[node[here]], graph.first[node[here] + 1]):
            if built[graph.route[slot]] and not seen[graph.neighbour[slot]]:
                node[size], parent[size], route[size] = graph.neighbour[slot], here, graph.route[slot]
                seen[node[size]] = True
                size += 1
        sketch.root[node[here]], sketch.linking[node[here]], ties[here] = root, False, 0
        here += 1
    plant_count = 0
    for plant in model.supply.cheapest_first:
        if plan.controls.open[plant] and sketch.root[model.supply.node[plant]] == root:
            sketch.linking[model.supply.node[plant]] = True
            plants[plant_count] = plant
            plant_count += 1

    consumer_count = 0
    for v in range(size - 1, -1, -1):
        for slot in range(first[node[v]], first[node[v] + 1]):
            ties[v] += 2 * connected[order[slot]]
            consumer_count += connected[order[slot]]
        ties[v] += 2 * sketch.linking[node[v]]
        ties[parent[v]] += ties[v] > 0
    kept = found = position[0] = 0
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
    for i in range(plant_count):
        plant_at[i] = place[model.supply.node[plants[i]]]
    return Tree(
        node[:kept],
        parent[:kept],
        route[:kept],
        consumers[:found],
        consumer_at[:found],
        plants[:plant_count],
        plant_at[:plant_count],
    )


@step
def _network_eur(model: Model, plan: Plan, tree: Tree, patience: int, keep_blend: bool) -> float:
    demand, supply, terms, output = model.demand, model.supply, model.terms, plan.output
    size, water, streets = len(tree.node), terms.water, model.streets
    model.work[0] += size
    if plan.sketch.needed_c[tree.node[0]] >= supply.supply_c[plan.sketch.root[tree.node[0]]]:
        return np.inf
    rows, spare = model.scratch.network, model.scratch.spare
    clear(rows, size)
    streams = Streams(rows[0], rows[1], rows[2], rows[3], rows[4])
    carry_kg_s, loss_eur_w_k, pumping, sizing_kg_s, weight, way = rows[5], rows[6], rows[7], rows[8], rows[9], rows[10]
    load_w = rows[11, : len(tree.consumers)]
    for v in range(1, size):
        route, weight[v] = tree.route[v], 1.0
        if tree.parent[v] > 0 and streets.leaf[tree.node[tree.parent[v]]] and not streets.required[route]:
            return np.inf
        carry_kg_s[v] = model.sizes.conductance_w_m_k[plan.size[route]] * streets.length_m[route]
        carry_kg_s[v] /= water.heat_capacity_j_kg_k
    mixing = len(tree.plants) == 2 and supply.supply_c[tree.plants[0]] < supply.supply_c[tree.plants[1]]
    at_once, total_eur = demand.simultaneous[len(load_w)], 0.0
    for period in range(len(terms.ground_c)):
        for i, c in enumerate(tree.consumers):
            load_w[i] = demand.load_w[period, c] * (max(at_once, demand.least_peak_share[c]) if period == 0 else 1.0)
        if mixing and keep_blend and 0 < plan.controls.ceiling[period, tree.plants[0]] < 1:
            cool, mixed = _meeting(tree, output.consumer_kg_s[period], output.share[period, tree.plants[0]], spare)
            plan.controls.ceiling[period, tree.plants[0]] = cool + output.blend[period, tree.plants[0]] * mixed
        sweeps = settle(
            tree,
            carry_kg_s,
            period,
            load_w,
            demand,
            supply,
            terms,
            plan.controls,
            output,
            streams,
            model.scratch,
            patience,
        )
        model.work[0] += size * abs(sweeps)
        if sweeps < 0:
            return np.inf
        if mixing:
            cool, mixed = _meeting(tree, output.consumer_kg_s[period], output.share[period, tree.plants[0]], spare)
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
                pumping[v] += 2 * pump_eur * flow_kg_s * pipes.friction(flow_kg_s)
                sizing_kg_s[v] = max(sizing_kg_s[v], flow_kg_s)
        if period == terms.pumping_period:
            pipes.weigh_friction(tree, streams, streets.length_m, weight, spare)
        if period == 0:
            behind = spare[0]
            pipes.count_behind(tree, streams, spare)
            for v in range(size):
                sizing_kg_s[v] *= demand.simultaneous[int(behind[v] + 0.5)] / at_once
                way[v] = np.sign(streams.flow_kg_s[v])
                plan.sketch.supply_c[tree.node[v]] = terms.ground_c[0] + streams.supply_k[v]

    for v in range(size):
        pumping[v] *= weight[v]
    pipes_eur, beyond_kg_s = pipes.cheapest_eur(
        tree, model.sizes, streets, plan.size, sizing_kg_s, loss_eur_w_k, pumping
    )
    total_eur += pipes_eur + pipes.rating_eur(model, tree, plan.size, sizing_kg_s, way)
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


@step
def _meeting(tree: Tree, consumer_kg_s: Array, share: float, spare: Array) -> tuple[float, float]:
    """Return the parts of the whole flow that are drawn before, and at, the node where the first plant's ends."""
    below_kg_s = spare[0]
    clear(spare[:1], len(tree.node))
    for i, v in enumerate(tree.consumer_at):
        below_kg_s[v] += consumer_kg_s[tree.consumers[i]]
    for v in range(len(tree.node) - 1, 0, -1):
        below_kg_s[tree.parent[v]] += below_kg_s[v]
    v, before = tree.plant_at[0], 0.0
    while v > 0 and below_kg_s[v] < share * below_kg_s[0]:
        v, before = tree.parent[v], below_kg_s[v] / below_kg_s[0]
    return before, below_kg_s[v] / below_kg_s[0] - before
