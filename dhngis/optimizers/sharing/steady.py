"""The steady state of a tree with several plants, compiled so that a search can ask for it very often.

With the plants' shares given, Newton's step needs no matrix. The change in the flow that a subtree draws is linear
in the change of the temperature above it and of the network's whole flow; a subtree that sends water up does not
feel what is above it at all. One sweep up collects these relations, the root's balance gives the whole flow, and
one sweep down gives the rest.
"""

from typing import NamedTuple

import numpy as np

from dhngis.optimizers.sharing.model import Controls, Demand, Output, Supply, Terms
from dhngis.optimizers.sharing.scratch import Scratch, clear
from dhngis.physics import equations
from dhngis.physics.jit import step
from dhngis.physics.problem import Array, Index

_TOLERANCE_K = 2e-3
_SHARE_TOLERANCE = 2e-5


class Tree(NamedTuple):
    """One network by position, parents first. Position 0 has its hottest plant, and no route."""

    node: Index
    parent: Index
    route: Index
    consumers: Index
    consumer_at: Index
    plants: Index
    """Cheapest heat first."""
    plant_at: Index


class Streams(NamedTuple):
    """By position. Temperatures are excesses over the ground."""

    flow_kg_s: Array
    """Positive where the supply comes down from the parent."""
    inflow_kg_s: Array
    kept: Array
    supply_k: Array
    return_k: Array


@step
def settle(
    tree: Tree,
    carry_kg_s: Array,
    period: int,
    load_w: Array,
    demand: Demand,
    supply: Supply,
    terms: Terms,
    controls: Controls,
    output: Output,
    streams: Streams,
    scratch: Scratch,
    patience: int,
) -> int:
    """Fill in the streams and the output of a period. Return the number of sweeps, negative if they did not settle.

    ``carry_kg_s`` is each pipe's conductance over the heat capacity, and ``load_w`` is by consumer of the tree.
    """
    count, ground_c, heat_capacity = len(load_w), terms.ground_c[period], terms.water.heat_capacity_j_kg_k
    rows = scratch.consumers
    drawn_kg_s, surplus_k, stiffness_k, plant_k = rows[0, :count], rows[1], rows[2], rows[3, : len(tree.plants)]
    mean_k, share = demand.mean_k[period], output.share[period]
    total_w = 0.0
    for i in range(count):
        consumer = tree.consumers[i]
        drawn_kg_s[i] = output.consumer_kg_s[period, consumer]
        if drawn_kg_s[i] == 0:
            drawn_kg_s[i] = load_w[i] / (heat_capacity * 25.0)
        total_w += load_w[i]
    bounded = False
    for i, plant in enumerate(tree.plants):
        plant_k[i] = supply.supply_c[plant] - ground_c
        bounded |= i < len(plant_k) - 1 and controls.installed_w[plant] < np.inf
    _share_out(tree.plants, controls, output, period, total_w)

    for sweep in range(1, patience + 1):
        total_kg_s = _sweep_supply(tree, carry_kg_s, drawn_kg_s, share, plant_k, streams)
        worst_k = 0.0
        for i in range(count):
            c = tree.consumers[i]
            required_c, slope = equations.required_inlet_c(
                drawn_kg_s[i],
                load_w[i],
                mean_k[c],
                terms.room_c,
                demand.min_supply_c[c],
                demand.min_return_c[c],
                terms.water,
            )
            surplus_k[i] = ground_c + streams.supply_k[tree.consumer_at[i]] - required_c
            # The added slope bounds the step of a consumer on its inlet floor, and vanishes with the surplus.
            stiffness_k[i] = max(abs(surplus_k[i]) * (1 + 0.1 * sweep), -slope * drawn_kg_s[i])
            worst_k = max(worst_k, abs(surplus_k[i]))
        if worst_k >= _TOLERANCE_K:
            _newton_step(
                tree, carry_kg_s, share, plant_k, streams, surplus_k, stiffness_k, drawn_kg_s, scratch.relations
            )
            if not bounded or worst_k > 0.5:
                continue
            total_kg_s = _sweep_supply(tree, carry_kg_s, drawn_kg_s, share, plant_k, streams)
        _sweep_return(tree, drawn_kg_s, load_w, heat_capacity, streams)
        for i, plant in enumerate(tree.plants):
            whole_w = heat_capacity * total_kg_s * (plant_k[i] - streams.return_k[tree.plant_at[i]])
            output.heat_w[period, plant] = share[plant] * whole_w
            if share[plant] > 0:
                if not whole_w > 0:
                    return -sweep
                output.gain[period, plant] = whole_w / total_w
        moved = _share_out(tree.plants, controls, output, period, total_w)
        if worst_k < _TOLERANCE_K and moved < _SHARE_TOLERANCE:
            for i in range(count):
                output.consumer_kg_s[period, tree.consumers[i]] = drawn_kg_s[i]
            return sweep
    return -patience


@step
def _share_out(plants: Index, controls: Controls, output: Output, period: int, load_w: float) -> float:
    """Set the shares that the controls ask for, and return the largest change."""
    left, moved = 1.0, 0.0
    for plant in plants:
        share = left
        if plant != plants[-1]:
            most = controls.installed_w[plant] / (output.gain[period, plant] * load_w)
            share = min(left, controls.ceiling[period, plant], most)
        moved = max(moved, abs(share - output.share[period, plant]))
        output.share[period, plant] = share
        left -= share
    return moved


@step
def _sweep_supply(
    tree: Tree, carry_kg_s: Array, drawn_kg_s: Array, share: Array, plant_k: Array, streams: Streams
) -> float:
    """Fill in the flows and the supply temperatures, and return the whole flow."""
    parent, (flow, inflow, kept, supply_k, _) = tree.parent, streams
    for v in range(len(parent)):
        flow[v] = inflow[v] = kept[v] = supply_k[v] = 0.0
    total_kg_s = 0.0
    for i in range(len(drawn_kg_s)):
        flow[tree.consumer_at[i]] += drawn_kg_s[i]
        total_kg_s += drawn_kg_s[i]
    for i, v in enumerate(tree.plant_at):
        fed_kg_s = share[tree.plants[i]] * total_kg_s
        flow[v] -= fed_kg_s
        inflow[v] += fed_kg_s
        supply_k[v] += fed_kg_s * plant_k[i]
    for v in range(len(parent) - 1, -1, -1):
        if v == 0 or abs(flow[v]) < 1e-11 * total_kg_s:
            flow[v] = 0.0
        else:
            flow[parent[v]] += flow[v]
            kept[v] = np.exp(-carry_kg_s[v] / abs(flow[v]))
        if flow[v] <= 0 and inflow[v] > 0:
            supply_k[v] /= inflow[v]
            inflow[parent[v]] -= flow[v]
            supply_k[parent[v]] -= flow[v] * kept[v] * supply_k[v]
    for v in range(1, len(parent)):
        if flow[v] > 0:
            inflow[v] += flow[v]
            supply_k[v] = (supply_k[v] + flow[v] * kept[v] * supply_k[parent[v]]) / inflow[v]
    return total_kg_s


@step
def _sweep_return(tree: Tree, drawn_kg_s: Array, load_w: Array, heat_capacity: float, streams: Streams) -> None:
    parent, (flow, inflow, kept, supply_k, return_k) = tree.parent, streams
    for v in range(len(parent)):
        return_k[v] = 0.0
    for i, v in enumerate(tree.consumer_at):
        return_k[v] += drawn_kg_s[i] * supply_k[v] - load_w[i] / heat_capacity
    for v in range(len(parent) - 1, 0, -1):
        if flow[v] > 0:
            return_k[v] /= inflow[v]
            return_k[parent[v]] += flow[v] * kept[v] * return_k[v]
    for v in range(len(parent)):
        if flow[v] <= 0 and inflow[v] > 0:
            return_k[v] = (return_k[v] - flow[v] * kept[v] * return_k[parent[v]]) / inflow[v]


@step
def _newton_step(
    tree: Tree,
    carry_kg_s: Array,
    share: Array,
    plant_k: Array,
    streams: Streams,
    surplus_k: Array,
    stiffness_k: Array,
    drawn_kg_s: Array,
    relations: Array,
) -> None:
    """Move the consumers' flows. A relation's terms are: constant, by the whole flow, and by a temperature."""
    parent, (flow, inflow, kept, supply_k, _) = tree.parent, streams
    clear(relations, len(parent))
    draw, rise = relations[:3], relations[3:]
    for i, v in enumerate(tree.consumer_at):
        response = -drawn_kg_s[i] / stiffness_k[i]
        draw[0, v] += response * surplus_k[i]
        draw[2, v] += response
    for i, v in enumerate(tree.plant_at):
        draw[1, v] -= share[tree.plants[i]]
        rise[1, v] += share[tree.plants[i]] * (plant_k[i] - supply_k[v])
    for v in range(len(parent) - 1, -1, -1):
        above = parent[v]
        marginal = kept[v] * (1 + carry_kg_s[v] / abs(flow[v])) if flow[v] != 0 else 0.0
        lead_k = marginal * supply_k[above] - supply_k[v] if flow[v] > 0 else 0.0
        scale = 1 / (inflow[v] - lead_k * draw[2, v]) if inflow[v] > 0 else 0.0
        rise[2, v] = max(flow[v], 0.0) * kept[v] * scale
        for term in range(2):
            rise[term, v] = (rise[term, v] + lead_k * draw[term, v]) * scale
            draw[term, v] += draw[2, v] * rise[term, v]
            if v > 0:
                draw[term, above] += draw[term, v]
                if flow[v] <= 0:
                    arriving_k = marginal * supply_k[v] - supply_k[above]
                    rise[term, above] -= flow[v] * kept[v] * rise[term, v] + arriving_k * draw[term, v]
        if v > 0:
            draw[2, above] += draw[2, v] * rise[2, v]
    whole_kg_s = -draw[0, 0] / draw[1, 0]
    for v in range(len(parent)):
        rise[0, v] += rise[1, v] * whole_kg_s + rise[2, v] * rise[0, parent[v]]
    for i, v in enumerate(tree.consumer_at):
        move = min(max(-(surplus_k[i] + rise[0, v]) / stiffness_k[i], -1.0), 1.0)
        drawn_kg_s[i] *= (2 + move) / (2 - move)
