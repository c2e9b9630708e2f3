"""The cheapest diameters for routes that have been chosen. Private."""

import numpy as np

from dhngis.optimizers.sizing.forest import size_forest
from dhngis.physics import graph
from dhngis.physics.flows import plain_trees, running_plants
from dhngis.physics.problem import Array, Mask, Problem
from dhngis.physics.state import Simulation


def size_network(problem: Problem, built: Mask, connected: Mask, shares: Array | None = None) -> Simulation:
    """Return the cheapest design on these routes and the required ones, without those that lead to nobody.

    If no diameters keep the limits, the simulation's breaches say which are broken.
    """
    ever = None if shares is None else shares.sum(axis=0)
    built = useful_routes(problem, built, connected, ever)
    network = graph.parts(problem, built)
    running, _ = running_plants(problem, network, ever)
    fed = np.intersect1d(network[problem.consumers.node[connected]], network[problem.plants.node])
    if plain_trees(problem, built, network, running)[fed].all():
        return size_forest(problem, built, connected, running & np.isin(network[problem.plants.node], fed))
    from dhngis.optimizers.sharing import size_mesh  # scipy is slow to import, and most designs are trees

    return size_mesh(problem, built, connected, shares)


def useful_routes(problem: Problem, built: Mask, connected: Mask, shares: Array | None = None) -> Mask:
    """Return the built and the required routes, less those that serve nobody. ``shares`` is by plant."""
    routes = problem.routes
    built = built | routes.required
    network = graph.parts(problem, built)
    running, _ = running_plants(problem, network, shares)
    served = problem.consumers.node[connected]
    built &= routes.required | np.isin(network[routes.start], network[served])
    wanted = np.zeros(problem.node_count, dtype=bool)
    for nodes in (served, problem.plants.node[running], routes.start[routes.required], routes.end[routes.required]):
        wanted[nodes] = True
    return graph.without_dead_ends(problem, built, wanted)
