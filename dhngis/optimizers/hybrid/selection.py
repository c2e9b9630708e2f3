"""Which optional consumers to connect, decided for whole branches: a far village pays as one, or not at all."""

import numpy as np

from dhngis.optimizers.hybrid.space import Records, Space, used_edges
from dhngis.optimizers.hybrid.tariff import Tariff, edge_eur
from dhngis.physics import graph
from dhngis.physics.jit import kernel
from dhngis.physics.pressure import path_sums
from dhngis.physics.problem import Array, Index, Mask


def paying_seats(space: Space, tariff: Tariff, tree: Records, income_eur: Array) -> Mask:
    """Return the nodes of a tree that stay when every branch which does not pay for itself is cut off.

    ``income_eur`` is by node, and infinite where a consumer must be served.
    """
    return _prune(space.edges, tariff, tree, _walk(space, tree).node, space.weight, income_eur)


def shared_cost_eur(space: Space, tariff: Tariff, tree: Records) -> Array:
    """Return each consumer's cost if every pipe is shared out by flow, at the least that a pipe costs."""
    forest = _walk(space, tree)
    rate_eur = np.where(forest.parent < 0, 0.0, space.edges["least_eur"][forest.route] / tree["load"][forest.node])
    path_eur = path_sums(forest.parent, rate_eur)[forest.positions(len(tree))[space.seat]]
    return path_eur * space.consumer_weight + tariff.serve_eur[space.seat, tree["plant"][space.seat]]


def _walk(space: Space, tree: Records) -> graph.Forest:
    links = graph.adjacency(len(tree), space.edges["start"], space.edges["end"], used_edges(space, tree))
    return graph.grow(links, np.array([len(tree) - 1]))


@kernel
def _prune(edges: Records, tariff: Tariff, tree: Records, order: Index, weight: Index, income_eur: Array) -> Mask:
    worth_eur, load, stays = income_eur.copy(), weight.copy(), np.zeros(len(tree), np.bool_)
    for rank in range(len(order) - 1, 0, -1):
        node = order[rank]
        plant, parent = tree[node]["plant"], tree[node]["parent"]
        pipe_eur = edge_eur(edges[tree[node]["edge"]], load[node], plant, tariff.table, tariff.cells_per_root, 0.0)
        net_eur = worth_eur[node] - tariff.serve_eur[node, plant] - pipe_eur
        if net_eur > 0:
            stays[node] = True
            worth_eur[parent] += net_eur
            load[parent] += load[node]
    stays[order[0]] = True
    for node in order[1:]:
        stays[node] &= stays[tree[node]["parent"]]
    return stays
