"""The full nonlinear model of one plant's tree, compiled so that the search can ask it about single moves.

It solves every period's flows and temperatures, sizes the pipes and the pump together, and checks the limits.
"""

from typing import NamedTuple

import numpy as np

from dhngis.optimizers.hybrid.moves import push_children
from dhngis.optimizers.hybrid.quick_sizing import PIPE, Sizes, between, offered_sizes, size_tree
from dhngis.optimizers.hybrid.space import Records, Space
from dhngis.optimizers.hybrid.tariff import BORE, Tariff
from dhngis.physics import derived, equations
from dhngis.physics import tree as tree_solver
from dhngis.physics.jit import kernel, step
from dhngis.physics.problem import Array, Index, Limits, PipeModel, Problem, Water

COST, EXCESS, FLOW, HEAT, HEAD_PRICE = range(5)
"""The columns of a verdict: objective in euros, by what share limits are exceeded, the plant's sizing flow in kg/s and
peak output in W, and the price of hydraulic power at that flow in euros per W."""
_TOLERANCE = 1e-5

_CONSUMER = np.dtype(
    [(name, float) for name in ("min_supply_c", "min_return_c", "needed_c", "least_share", "fixed_eur")], align=True
)
_PLANT = np.dtype([(name, float) for name in ("supply_c", "capacity_w", "capacity_eur_w", "fixed_eur")], align=True)
_PERIOD = np.dtype([(name, float) for name in ("ground_c", "pump_eur_w")], align=True)
_LINK = np.dtype(
    [(name, float) for name in ("existing_m", "existing_w_m_k", "existing_kg_s", "dug_m", "sunk_eur")], align=True
)


class Model(NamedTuple):
    """A problem, packed into few arrays."""

    consumers: Records
    plants: Records
    periods: Records
    links: Records
    """By edge."""
    load_w: Array
    mean_k: Array
    heat_eur_w: Array
    column_pa: Array
    """By node: the weight of water up to its height."""
    sizes: Sizes
    room_c: float
    simultaneity: bool
    water: Water
    pipe: PipeModel
    limits: Limits


def build_model(problem: Problem, space: Space) -> Model:
    """Return what the judge needs."""
    consumers, plants, routes, prices = problem.consumers, problem.plants, problem.routes, problem.prices
    count, sizes = len(consumers.node), offered_sizes(problem)
    load_w, mean_k = derived.all_loads(problem)
    dug_m = prices.capital_factor * routes.length_m * routes.cost_factor
    existing_m = routes.existing_diameter_m
    column_pa = np.zeros(len(space.weight))
    column_pa[: problem.node_count] = derived.column_pa(problem)
    column_pa[space.seat] = column_pa[consumers.node]
    return Model(
        consumers=_records(
            _CONSUMER,
            count,
            consumers.min_supply_c,
            consumers.min_return_c,
            derived.least_supply_c(problem),
            derived.least_peak_share(problem),
            derived.connection_eur(problem) - derived.reward_eur(problem),
        ),
        plants=_records(
            _PLANT,
            len(plants.node),
            plants.supply_c,
            plants.capacity_w,
            derived.capacity_eur_w(problem),
            derived.opening_eur(problem),
        ),
        periods=_records(_PERIOD, len(load_w), problem.periods.ground_c, derived.pump_eur_w(problem)),
        links=_records(
            _LINK,
            len(space.edges),
            existing_m,
            derived.conductance_w_m_k(problem, existing_m),
            space.edges["capacity_kg_s"][: len(dug_m)],
            dug_m,
            routes.required * dug_m * sizes.trench_eur_m[0],
        ),
        load_w=load_w,
        mean_k=mean_k,
        heat_eur_w=derived.heat_eur_w(problem),
        column_pa=column_pa,
        sizes=sizes,
        room_c=problem.room_c,
        simultaneity=problem.simultaneity,
        water=problem.water,
        pipe=problem.pipe,
        limits=problem.limits,
    )


def _records(dtype: np.dtype, count: int, *columns: Array) -> Records:
    records = np.zeros(count, dtype)
    for name, column in zip(dtype.names or (), columns, strict=True):
        records[name][: len(column)] = column
    return records


class Bench(NamedTuple):
    """Working arrays, one set for each thread. All but the first two are by position in the tree being judged."""

    warm_kg_s: Array
    """By period and consumer: the flows last found, from which the next solution starts."""
    position: Index
    order: Index
    parent: Index
    pipes: Records
    drawing: Index
    seats: Index
    floats: Array


def new_bench(space: Space, model: Model) -> Bench:
    """Return working arrays for this model."""
    count = max(len(space.weight), len(space.seat))
    position, order, parent, drawing, seats = np.zeros((5, count), np.int64)
    pipes = np.zeros(count, PIPE)
    return Bench(np.zeros_like(model.load_w), position, order, parent, pipes, drawing, seats, np.zeros((8, count)))


@kernel
def judge_plant(
    space: Space, tariff: Tariff, model: Model, tree: Records, plant: int, bench: Bench, verdict: Array
) -> None:
    """Fill in the verdict on one plant's tree."""
    for column in range(len(verdict)):
        verdict[column] = 0.0
    size, count = _lay_out(space, tariff, model, tree, plant, bench)
    if count == 0:
        return
    station, pipes, parent = model.plants[plant], bench.pipes[:size], bench.parent[:size]
    rows = bench.floats
    conductance_w_k, plant_c, flow_kg_s = rows[0][:size], rows[1][:size], rows[2][:count]
    draws = tree_solver.Draws(bench.seats[:count], rows[3][:count], rows[4][:count], rows[5][:count], rows[6][:count])
    cost_eur, excess, installed_w, head_eur_pa = station["fixed_eur"], 0.0, 0.0, 0.0
    for i in range(count):
        consumer = model.consumers[bench.drawing[i]]
        draws.min_supply_c[i], draws.min_return_c[i] = consumer["min_supply_c"], consumer["min_return_c"]
        cost_eur += consumer["fixed_eur"]
        installed_w = max(installed_w, model.load_w[0, bench.drawing[i]])
        excess += consumer["needed_c"] >= station["supply_c"]
    if excess:
        verdict[EXCESS] = 1e6 * excess
        return
    for v in range(size):
        conductance_w_k[v], plant_c[v] = pipes[v]["conductance_w_m_k"] * pipes[v]["length_m"], station["supply_c"]

    together = equations.simultaneous_share(float(count)) if model.simultaneity else 1.0
    inflows_kg_s = np.empty((len(model.periods), size))
    for period in range(len(model.periods)):
        for i in range(count):
            c = bench.drawing[i]
            share = max(together, model.consumers[c]["least_share"]) if period == 0 else 1.0
            draws.load_w[i], draws.mean_k[i] = share * model.load_w[period, c], model.mean_k[period, c]
            flow_kg_s[i], rows[7, i] = bench.warm_kg_s[period, c], share
        ground_c = model.periods[period]["ground_c"]
        inflow_kg_s, log_excess, _ = tree_solver.solve_flows(
            parent, conductance_w_k, plant_c, draws, model.room_c, ground_c, model.water, _TOLERANCE, flow_kg_s
        )
        for i in range(count):
            bench.warm_kg_s[period, bench.drawing[i]] = flow_kg_s[i]
        if period == 0 and model.simultaneity:
            _simultaneous_flows(pipes, parent, draws.position, flow_kg_s, rows[7])
        price_eur_w = model.heat_eur_w[period, plant] + (period == 0) * station["capacity_eur_w"]
        heat_w = _return_water(pipes, parent, draws, flow_kg_s, inflow_kg_s, log_excess, price_eur_w, model.water)
        cost_eur += model.heat_eur_w[period, plant] * heat_w
        installed_w = max(installed_w, heat_w)
        for v in range(size):
            inflows_kg_s[period, v] = inflow_kg_s[v]
            pipes[v]["flow_kg_s"] = max(pipes[v]["flow_kg_s"], inflow_kg_s[v])

    density, plant_kg_s = model.water.density_kg_m3, pipes[0]["flow_kg_s"]
    for period in range(len(model.periods)):
        volume_m3_s, part = inflows_kg_s[period, 0] / density, inflows_kg_s[period, 0] / plant_kg_s
        head_eur_pa += model.periods[period]["pump_eur_w"] * volume_m3_s * part**1.75
    pipe_eur, excess, head_eur_pa = size_tree(
        pipes, parent, model.sizes, head_eur_pa, station["supply_c"], model.limits, model.pipe, model.water
    )
    for period in range(len(model.periods)):
        head_pa = 2 * _friction_pa(pipes, parent, inflows_kg_s[period]) + model.limits.consumer_pressure_pa
        cost_eur += model.periods[period]["pump_eur_w"] * head_pa * inflows_kg_s[period, 0] / density
    verdict[COST] = cost_eur + pipe_eur + station["capacity_eur_w"] * installed_w
    verdict[EXCESS] = excess + max(installed_w / station["capacity_w"] - 1, 0.0)
    verdict[FLOW], verdict[HEAT], verdict[HEAD_PRICE] = plant_kg_s, installed_w, head_eur_pa * density / plant_kg_s


@step
def _lay_out(space: Space, tariff: Tariff, model: Model, tree: Records, plant: int, bench: Bench) -> tuple[int, int]:
    """Put the plant's tree on the bench, with the tariff's bores as a first guess. Return its nodes and consumers."""
    root, order, size = len(tree) - 1, bench.order, 0
    for slot in range(space.first[root], space.first[root + 1]):
        node, edge = space.neighbour[slot], space.incident[slot]
        if space.edges[edge]["plant"] == plant and tree[node]["load"] and tree[node]["edge"] == edge:
            order[0], size = node, 1
    v = 0
    while v < size:
        node, pipe = order[v], bench.pipes[v]
        link = model.links[tree[node]["edge"]]
        bench.position[node] = v
        bench.parent[v] = bench.position[tree[node]["parent"]] if v else -1
        place = np.sqrt(tree[node]["load"]) * tariff.cells_per_root
        pipe["bore_m"] = between(tariff.table[plant, :, BORE], place)
        pipe["conductance_w_m_k"] = equations.smooth_conductance_w_m_k(pipe["bore_m"], model.pipe)
        pipe["capacity_kg_s"] = -1.0
        if link["existing_m"] > 0:
            pipe["bore_m"], pipe["conductance_w_m_k"] = link["existing_m"], link["existing_w_m_k"]
            pipe["capacity_kg_s"] = link["existing_kg_s"]
        pipe["length_m"] = space.edges[tree[node]["edge"]]["length_m"]
        pipe["dug_m"], pipe["sunk_eur"], pipe["column_pa"] = link["dug_m"], link["sunk_eur"], model.column_pa[node]
        pipe["flow_kg_s"] = pipe["loss_eur_w_k"] = 0.0
        size = push_children(space, tree, node, order, size)
        v += 1
    count = 0
    for c in range(len(space.seat)):
        if tree[space.seat[c]]["plant"] == plant:
            bench.drawing[count], bench.seats[count] = c, bench.position[space.seat[c]]
            count += 1
    return size, count


@step
def _simultaneous_flows(pipes: Records, parent: Index, seats: Index, flow_kg_s: Array, share: Array) -> None:
    for pipe in pipes:
        pipe["behind"] = pipe["carried"] = 0.0
    for i in range(len(seats)):
        pipe = pipes[seats[i]]
        pipe["behind"] += 1
        pipe["carried"] += flow_kg_s[i] / share[i]
        pipe["flow_kg_s"] = max(pipe["flow_kg_s"], flow_kg_s[i] / share[i])
    for v in range(len(pipes) - 1, -1, -1):
        pipe = pipes[v]
        if v:
            above = pipes[parent[v]]
            above["behind"] += pipe["behind"]
            above["carried"] += pipe["carried"]
            above["flow_kg_s"] = max(above["flow_kg_s"], pipe["flow_kg_s"])
        if pipe["behind"] > 1:
            pipe["flow_kg_s"] = max(pipe["flow_kg_s"], equations.simultaneous_share(pipe["behind"]) * pipe["carried"])


@step
def _return_water(
    pipes: Records,
    parent: Index,
    draws: tree_solver.Draws,
    flow_kg_s: Array,
    inflow_kg_s: Array,
    log_excess: Array,
    price_eur_w: float,
    water: Water,
) -> float:
    """Return the plant's output, and add this period's part to the price of each pipe's conductance."""
    for v in range(len(pipes)):
        pipes[v]["carried"], pipes[v]["supply_k"] = 0.0, np.exp(log_excess[v])
    for i in range(len(flow_kg_s)):
        pipe = pipes[draws.position[i]]
        pipe["carried"] += flow_kg_s[i] * pipe["supply_k"] - draws.load_w[i] / water.heat_capacity_j_kg_k
    for v in range(len(pipes) - 1, 0, -1):
        pipe, above = pipes[v], pipes[parent[v]]
        kept = pipe["supply_k"] / max(above["supply_k"], 1e-300)
        above["carried"] += kept * pipe["carried"]
        pipe["loss_eur_w_k"] += price_eur_w * (above["supply_k"] + pipe["carried"] / inflow_kg_s[v]) * (1 + kept) / 2
    return water.heat_capacity_j_kg_k * (inflow_kg_s[0] * pipes[0]["supply_k"] - pipes[0]["carried"])


@step
def _friction_pa(pipes: Records, parent: Index, inflow_kg_s: Array) -> float:
    """Return the friction of the worst path at these flows."""
    pipes[0]["lost_pa"] = worst_pa = 0.0
    for v in range(1, len(pipes)):
        part = inflow_kg_s[v] / pipes[v]["flow_kg_s"]
        pipes[v]["lost_pa"] = pipes[parent[v]]["lost_pa"] + pipes[v]["drop_pa"] * part * np.sqrt(part * np.sqrt(part))
        worst_pa = max(worst_pa, pipes[v]["lost_pa"])
    return worst_pa
