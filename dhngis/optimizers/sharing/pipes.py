"""The estimate's diameters: each pipe takes its cheapest size, given a price for its friction."""

import numpy as np

from dhngis.optimizers.sharing.model import Model, Sizes, Streets
from dhngis.optimizers.sharing.scratch import clear
from dhngis.optimizers.sharing.steady import Streams, Tree
from dhngis.physics.jit import step
from dhngis.physics.problem import Array, Index

_PARALLEL_POWER = 5.75 / 4.75


@step
def friction(flow_kg_s: float) -> float:
    """Return the flow to the power of 1.75, which the pressure gradient follows."""
    return flow_kg_s * np.sqrt(flow_kg_s * np.sqrt(flow_kg_s))


@step
def count_behind(tree: Tree, streams: Streams, spare: Array) -> None:
    """Fill the first spare row with the number of consumers behind each pipe, each counted by its share of flow."""
    flow, inflow, parent = streams.flow_kg_s, streams.inflow_kg_s, tree.parent
    clear(spare, len(parent))
    behind, at_node = spare[0], spare[1]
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


@step
def weigh_friction(tree: Tree, streams: Streams, length_m: Array, weight: Array, spare: Array) -> None:
    """Fill in how much more a pipe's friction costs than the power that it wastes itself.

    The pumps lift all water for the worst path. Where bores are cheapest, that price splits at each fork by the
    branches' pull, which follows from series and parallel reduction with a friction that falls as d^-4.75.
    """
    flow, inflow, parent, size = streams.flow_kg_s, streams.inflow_kg_s, tree.parent, len(tree.parent)
    clear(spare, size)
    pull, node_pull, priced_kg_s = spare[0], spare[1], spare[2]
    for downward in (True, False):
        for turn in range(1, size):
            v = size - turn if downward else turn
            if flow[v] > 0 if downward else flow[v] < 0:
                source, target = (parent[v], v) if downward else (v, parent[v])
                beyond = (node_pull[target] * abs(flow[v]) / inflow[target]) ** (1 / _PARALLEL_POWER)
                pull[v] = (length_m[tree.route[v]] * abs(flow[v]) ** (1.75 / 5.75) + beyond) ** _PARALLEL_POWER
                node_pull[source] += pull[v]
    for downward in (False, True):
        for turn in range(1, size):
            v = turn if downward else size - turn
            if flow[v] > 0 if downward else flow[v] < 0:
                source, target = (parent[v], v) if downward else (v, parent[v])
                # What a node prices is its inflow, plus what its feeding pipes price beyond their own flows.
                own_kg_s = (inflow[source] + priced_kg_s[source]) * pull[v] / max(node_pull[source], 1e-300)
                priced_kg_s[target] += own_kg_s - abs(flow[v])
                weight[v] = own_kg_s / abs(flow[v])


@step
def cheapest_eur(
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
        for turn in (0, -1, 1):
            trial = row + turn
            while turn == 0 or (offered and 0 <= trial < sizes.offered and sizes.most_kg_s[trial] >= flow_kg_s[v]):
                cost_eur = paid_m * sizes.trench_eur_m[trial] + loss_eur * sizes.conductance_w_m_k[trial]
                cost_eur += friction_eur * sizes.resistance[trial]
                if not cost_eur < best_eur:
                    break
                row, best_eur, trial = trial, cost_eur, trial + turn
        size[route] = row
        total_eur += best_eur
        beyond_kg_s = max(beyond_kg_s, flow_kg_s[v] - streets.tolerance[route] * sizes.most_kg_s[row])
    return total_eur, beyond_kg_s


@step
def rating_eur(model: Model, tree: Tree, size: Index, flow_kg_s: Array, way: Array) -> float:
    """Return roughly what wider pipes would cost where the pump head exceeds what the pipe rating leaves."""
    sizes, streets, terms = model.sizes, model.streets, model.terms
    if terms.rating_pa == np.inf:
        return 0.0
    level_pa = model.scratch.spare[0]
    level_pa[0] = low_pa = high_pa = bores_eur = 0.0
    foot_pa = top_pa = streets.column_pa[tree.node[0]]
    slope_eur_m2 = (sizes.trench_eur_m[sizes.offered - 1] - sizes.trench_eur_m[0]) / sizes.bore_m[sizes.offered - 1]
    for v in range(1, len(tree.node)):
        route = tree.route[v]
        drop_pa = sizes.resistance[size[route]] * friction(flow_kg_s[v]) * streets.length_m[route]
        level_pa[v] = level_pa[tree.parent[v]] - 2 * way[v] * drop_pa
        low_pa, high_pa = min(low_pa, level_pa[v]), max(high_pa, level_pa[v])
        foot_pa, top_pa = min(foot_pa, streets.column_pa[tree.node[v]]), max(top_pa, streets.column_pa[tree.node[v]])
        bores_eur += streets.paid_m[route] * slope_eur_m2 * sizes.bore_m[size[route]]
    allowed_pa = max(terms.rating_pa - terms.consumer_pa - (top_pa - foot_pa), 0.01 * terms.rating_pa)
    return 0.5 * bores_eur * max(((high_pa - low_pa) / allowed_pa) ** 0.2 - 1, 0.0)
