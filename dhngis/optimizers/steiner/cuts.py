"""Cuts: sets of arcs that part a terminal from its plants, so that every network has one arc of each."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dhngis.optimizers.dual_ascent import dual_ascent
from dhngis.optimizers.steiner.graph import Graph
from dhngis.physics.problem import Array, Index, Mask
from dhngis.progress import Progress

_UNIT = 100_000
"""The capacity of a whole arc: scipy's maximum flow works on integers."""
_VIOLATED_BELOW = 0.999


def packed_cuts(graph: Graph, cost: Array) -> tuple[float, Array, list[Index]]:
    """Return a lower bound, the arcs' reduced costs, and the cuts that prove it."""
    bound, cuts = 0.0, []
    for terminals, plants in graph.heat_classes():
        demand = np.bincount(terminals, minlength=graph.node_count).astype(float)
        shares, cost, found = dual_ascent(graph.arcs, cost, plants, demand, keep_cuts=True)
        bound += float(shares.sum())
        cuts += found
    return bound, cost, cuts


def violated_cuts(graph: Graph, chosen: Array, progress: Progress) -> list[Index]:
    """Return cuts over which these fractions of arcs add up to less than 1, found by maximum flow."""
    arcs, source = graph.arcs, graph.node_count
    # A little capacity on every arc makes the minimum cut one with few arcs, which keeps the programme sparse.
    capacity = np.round(_UNIT * np.clip(chosen, 0, 1)).astype(np.int32) + 1
    whole = _adjacency(arcs.tail[chosen > _VIOLATED_BELOW], arcs.head[chosen > _VIOLATED_BELOW], source + 1)
    cuts = {}
    for members, hot_enough in graph.heat_classes():
        plants = np.flatnonzero(hot_enough)
        ends = np.append(arcs.tail, np.full(len(plants), source)), np.append(arcs.head, plants)
        capacities = np.append(capacity, np.full(len(plants), 10 * _UNIT)).astype(np.int32)
        network = sparse.csr_array((capacities, ends), shape=whole.shape)
        settled = _reached(whole + _adjacency(np.full(len(plants), source), plants, source + 1), source)
        for terminal in members.tolist():
            if settled[terminal] or progress.should_stop:
                continue
            settled |= _reached(whole, terminal)
            flow = csgraph.maximum_flow(network, source, terminal)
            if flow.flow_value < _VIOLATED_BELOW * _UNIT:
                spare = (network - flow.flow) > 0
                for inside in (_reached(spare.T, terminal), ~_reached(spare, source)):
                    cut = np.flatnonzero(inside[arcs.head] & ~inside[arcs.tail])
                    cuts[cut.tobytes()] = cut
    return list(cuts.values())


def _adjacency(tail: Index, head: Index, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))


def _reached(adjacency: sparse.sparray, start: int) -> Mask:
    reached = np.zeros(adjacency.shape[0], dtype=bool)
    reached[csgraph.breadth_first_order(adjacency, start, return_predecessors=False)] = True
    return reached
