"""The problem and a trial design, in the form that the compiled estimate reads."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dhngis.optimizers.sharing.scratch import Scratch, new_scratch
from dhngis.optimizers.sizing.bores import largest_flow_kg_s, offered_bores_m
from dhngis.physics import derived, equations, graph
from dhngis.physics.mesh_graph import find_meshes
from dhngis.physics.problem import Array, Index, Mask, Problem, Water

OFF_NETWORK = -2
"""In ``Sketch.up_route``: no pipe reaches the node."""
_LADDER_RATIO = 1.04
_PENALTY_RATIO = 30.0
"""A watt beyond a limit costs this many times the dearest watt within it."""


class Sizes(NamedTuple):
    """The first ``offered`` may be bought; the rest are the bores of existing pipes."""

    offered: int
    bore_m: Array
    trench_eur_m: Array
    conductance_w_m_k: Array
    resistance: Array
    """The pressure gradient over the flow to the power of 1.75."""
    most_kg_s: Array


class Streets(NamedTuple):
    graph: graph.Adjacency
    length_m: Array
    paid_m: Array
    """The length times the route's cost factor and f_CAP."""
    required: Mask
    tolerance: Array
    """How many times its size's largest flow a route may carry."""
    leaf: Mask
    """By node: a building that no main may run through."""
    column_pa: Array


class Demand(NamedTuple):
    """The consumers at node v are ``order[first[v]:first[v + 1]]``."""

    first: Index
    order: Index
    node: Index
    load_w: Array
    mean_k: Array
    least_peak_share: Array
    min_supply_c: Array
    min_return_c: Array
    least_c: Array
    optional: Mask
    connection_eur: Array
    """Less what the consumer brings in."""
    simultaneous: Array
    """By the number of consumers."""


class Supply(NamedTuple):
    node: Index
    supply_c: Array
    capacity_w: Array
    capacity_eur_w: Array
    heat_eur_w: Array
    fixed_eur: Array
    cheapest_first: Index
    hottest_first: Index


class Terms(NamedTuple):
    ground_c: Array
    pump_eur_w: Array
    pumping_period: int
    """The period in which pumping costs most."""
    room_c: float
    consumer_pa: float
    rating_pa: float
    """What the pipe rating leaves for heights and the pump head."""
    penalty_eur_w: float
    water: Water


class Model(NamedTuple):
    sizes: Sizes
    streets: Streets
    demand: Demand
    supply: Supply
    terms: Terms
    scratch: Scratch
    work: Index
    """One number: the nodes that estimates have swept so far. Budgets count this, never time."""

    def for_another_thread(self) -> "Model":
        """Return the model with room to work in, and a count of work, of its own."""
        return self._replace(scratch=new_scratch(self.scratch.spare.shape[1]), work=np.zeros_like(self.work))


class Controls(NamedTuple):
    """Each open plant, cheapest heat first, gives what its two bounds allow; a network's last gives the rest."""

    open: Mask
    installed_w: Array
    ceiling: Array
    """By period and plant: on its share of its network's flow."""


class Output(NamedTuple):
    """What the last estimate found, by period and plant. The next starts from it."""

    share: Array
    heat_w: Array
    gain: Array
    """Heat per share, over the network's load."""
    blend: Array
    """The part of the water that is this plant's at the node where it meets the hottest plant's."""
    consumer_kg_s: Array
    """By period and consumer."""


class Sketch(NamedTuple):
    """The trees of the last estimate, by node."""

    up_route: Index
    up_node: Index
    depth: Index
    root: Index
    """A plant; -1 off the networks."""
    passing: Mask
    """One pipe comes, one goes, and nothing else is there."""
    linking: Mask
    """The pipe above lies between two plants."""
    supply_c: Array
    needed_c: Array
    """By the consumers at and below the node."""


class Plan(NamedTuple):
    """A trial design. An estimate trims ``built``, and updates ``size``, ``output`` and ``sketch``."""

    built: Mask
    connected: Mask
    size: Index
    controls: Controls
    output: Output
    sketch: Sketch

    def copy(self) -> "Plan":
        copy: Callable[[Any], Any] = np.ndarray.copy
        parts = Controls(*map(copy, self.controls)), Output(*map(copy, self.output)), Sketch(*map(copy, self.sketch))
        return Plan(self.built.copy(), self.connected.copy(), self.size.copy(), *parts)


class Rated(NamedTuple):
    cost_eur: float
    plan: Plan


def build_model(problem: Problem) -> Model:
    """Return the tables of a problem."""
    routes, plants, limits = problem.routes, problem.plants, problem.limits
    leaf = np.zeros(problem.node_count, dtype=bool)
    leaf[routes.leaf_node[routes.leaf_node >= 0]] = True
    streets = Streets(
        graph=graph.adjacency(problem.node_count, routes.start, routes.end),
        length_m=routes.length_m.astype(float),
        paid_m=problem.prices.capital_factor * routes.cost_factor * routes.length_m,
        required=routes.required.copy(),
        tolerance=np.ones(len(routes.start)),
        leaf=leaf,
        column_pa=derived.column_pa(problem),
    )
    heat_eur_w, capacity_eur_w = derived.heat_eur_w(problem), derived.capacity_eur_w(problem)
    cheapest_first = np.lexsort((capacity_eur_w, -plants.supply_c, plants.heat_eur_kwh))
    supply = Supply(
        node=plants.node.copy(),
        supply_c=plants.supply_c.astype(float),
        capacity_w=plants.capacity_w.astype(float),
        capacity_eur_w=capacity_eur_w,
        heat_eur_w=heat_eur_w,
        fixed_eur=derived.opening_eur(problem),
        cheapest_first=cheapest_first,
        hottest_first=cheapest_first[np.argsort(-plants.supply_c[cheapest_first], kind="stable")],
    )
    pump_eur_w = derived.pump_eur_w(problem)
    reward_eur_w = (derived.reward_eur(problem) / problem.consumers.load_w[0]).max(initial=0.0)
    dearest_eur_w = max((heat_eur_w.sum(axis=0) + capacity_eur_w).max(), reward_eur_w, 1.0)
    terms = Terms(
        ground_c=problem.periods.ground_c.astype(float),
        pump_eur_w=pump_eur_w,
        pumping_period=int(np.argmax(pump_eur_w * problem.consumers.load_w.sum(axis=1) ** 3)),
        room_c=float(problem.room_c),
        consumer_pa=float(limits.consumer_pressure_pa),
        rating_pa=float(limits.pressure_pa - limits.boiling_margin_pa),
        penalty_eur_w=_PENALTY_RATIO * float(dearest_eur_w),
        water=problem.water,
    )
    scratch = new_scratch(max(problem.node_count, len(problem.consumers.node), len(plants.node)))
    return Model(_sizes(problem), streets, _demand(problem), supply, terms, scratch, np.zeros(1, dtype=np.int64))


def excuse_loops(problem: Problem, model: Model, built: Mask) -> None:
    """Lift the flow limit of the pipes on these routes' loops: the estimate sends all water one way round."""
    for mesh in find_meshes(problem, built, np.ones(len(problem.consumers.node), dtype=bool)):
        model.streets.tolerance[mesh.routes[mesh.loops.indices]] = np.inf


def new_plan(problem: Problem, model: Model, built: Mask, connected: Mask, open_plants: Mask) -> Plan:
    """Return a plan in which the cheapest heat goes first, up to its capacity."""
    sizes, existing_m, count = model.sizes, problem.routes.existing_diameter_m, problem.node_count
    size = np.where(existing_m > 0, sizes.offered + np.searchsorted(sizes.bore_m[sizes.offered :], existing_m), 0)
    shape = model.supply.heat_eur_w.shape
    return Plan(
        built=built | problem.routes.required,
        connected=connected.copy(),
        size=size,
        controls=Controls(open_plants.copy(), model.supply.capacity_w.copy(), np.ones(shape)),
        output=Output(
            np.zeros(shape), np.zeros(shape), np.ones(shape), np.zeros(shape), np.zeros(model.demand.load_w.shape)
        ),
        sketch=Sketch(
            up_route=np.full(count, OFF_NETWORK),
            up_node=np.full(count, -1),
            depth=np.full(count, 0),
            root=np.full(count, -1),
            passing=np.zeros(count, dtype=bool),
            linking=np.zeros(count, dtype=bool),
            supply_c=np.zeros(count),
            needed_c=np.zeros(count),
        ),
    )


def _sizes(problem: Problem) -> Sizes:
    pipe, water = problem.pipe, problem.water
    offered_m = offered_bores_m(
        problem, 2 + int(np.log(pipe.max_diameter_m / pipe.min_diameter_m) / np.log(_LADDER_RATIO))
    )
    existing_m = problem.routes.existing_diameter_m
    bore_m = np.concatenate([offered_m, np.unique(existing_m[existing_m > 0])])
    one_m_s_kg_s = 1 / equations.velocity_m_s(1.0, bore_m, water)
    return Sizes(
        offered=len(offered_m),
        bore_m=bore_m,
        trench_eur_m=derived.trench_eur_m(problem, bore_m),
        conductance_w_m_k=derived.conductance_w_m_k(problem, bore_m),
        resistance=equations.gradient_pa_m(one_m_s_kg_s, bore_m, pipe, water) / one_m_s_kg_s**1.75,
        most_kg_s=largest_flow_kg_s(problem, bore_m),
    )


def _demand(problem: Problem) -> Demand:
    consumers = problem.consumers
    load_w, mean_k = derived.all_loads(problem)
    counts = np.arange(len(consumers.node) + 2.0)
    return Demand(
        first=np.concatenate([[0], np.cumsum(np.bincount(consumers.node, minlength=problem.node_count))]),
        order=np.argsort(consumers.node, kind="stable"),
        node=consumers.node.copy(),
        load_w=load_w,
        mean_k=mean_k,
        least_peak_share=derived.peak_share(problem, np.inf),
        min_supply_c=consumers.min_supply_c.astype(float),
        min_return_c=consumers.min_return_c.astype(float),
        least_c=derived.least_inlet_c(problem),
        optional=consumers.optional.copy(),
        connection_eur=derived.connection_eur(problem) - derived.reward_eur(problem),
        simultaneous=equations.simultaneous_share(counts) if problem.simultaneity else np.ones(len(counts)),
    )
