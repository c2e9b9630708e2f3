"""The shortest network that joins each consumer to a plant that is hot enough: a Steiner forest. Private."""

import numpy as np

from dhngis.optimizers.steiner.graph import directed_graph, peel
from dhngis.optimizers.steiner.milp import shortest_forest
from dhngis.physics.problem import Mask, Problem
from dhngis.progress import Progress


def shortest_network(problem: Problem, *, time_limit_s: float | None = None, progress: Progress | None = None) -> Mask:
    """Return the routes of the shortest network, each metre weighed by its cost factor.

    Required routes are in it and count as free. Optional consumers are served too. Plants' capacities and prices
    play no part. At the time limit, or once ``progress`` stops, the shortest network so far is returned.
    """
    routes = problem.routes
    graph, forced = peel(directed_graph(problem, np.ones(len(problem.consumers.node), dtype=bool)))
    built = routes.required.copy()
    built[forced.route] = True
    if len(graph.terminals) and len(graph.arcs.route):
        weight_m = np.where(routes.required, 0.0, routes.length_m * routes.cost_factor)
        chosen = shortest_forest(graph, weight_m[graph.arcs.route], (progress or Progress()).within(time_limit_s))
        built[graph.arcs.route[chosen]] = True
    return built
