"""Cuts: sets of arcs that part a terminal from its plants, so that every network has one arc of each."""

import heapq

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dhngis.optimizers.steiner.graph import Graph, arcs_by_node
from dhngis.physics.problem import Array, Index, Mask
from dhngis.progress import Progress

_UNIT = 100_000
"""The capacity of a whole arc: scipy's maximum flow works on integers."""
_VIOLATED_BELOW = 0.999


def dual_ascent(graph: Graph, cost: Array, progress: Progress) -> tuple[float, Array, list[Index]]:
    """Return a lower bound, the arcs' reduced costs, and the cuts that prove it (Wong's dual ascent).

    Each terminal grows the set of nodes that reach it at no reduced cost. The smallest cut goes first.
    """
    tail, reduced = graph.arcs.tail.tolist(), cost.tolist()
    entering = arcs_by_node(graph.arcs.head, graph.node_count)
    need_c, supply_c = graph.need_c.tolist(), graph.supply_c.tolist()
    growing = {terminal: ({terminal}, entering[terminal]) for terminal in graph.terminals.tolist()}
    queue = [(0, terminal) for terminal in growing]
    bound, cuts = 0.0, []

    def grow(terminal: int) -> list[int]:
        """Return its cut; an empty one once it has met a plant, or a terminal that will lead it to one."""
        inside, border = growing.pop(terminal)
        unseen, cut = list(border), []
        while unseen:
            node = tail[arc := unseen.pop()]
            if reduced[arc] > 0:
                cut.append(arc)
            elif node not in inside:
                if supply_c[node] > need_c[terminal] or (node in growing and need_c[node] >= need_c[terminal]):
                    return []
                inside.add(node)
                unseen += entering[node]
        cut = [arc for arc in cut if tail[arc] not in inside]
        if cut:
            growing[terminal] = inside, cut
        return cut

    while queue and not progress.should_stop:
        _, terminal = heapq.heappop(queue)
        if not (cut := grow(terminal)):
            continue
        if not queue or len(cut) <= 1.25 * queue[0][0]:
            step = min(reduced[arc] for arc in cut)
            for arc in cut:
                reduced[arc] -= step
            bound += step
            cuts.append(np.array(cut))
        heapq.heappush(queue, (len(cut), terminal))
    return bound, np.array(reduced), cuts


def violated_cuts(graph: Graph, chosen: Array, progress: Progress) -> list[Index]:
    """Return cuts over which these fractions of arcs add up to less than 1, found by maximum flow."""
    arcs, source = graph.arcs, graph.node_count
    # A little capacity on every arc makes the minimum cut one with few arcs, which keeps the programme sparse.
    capacity = np.round(_UNIT * np.clip(chosen, 0, 1)).astype(np.int32) + 1
    whole = _adjacency(arcs.tail[chosen > _VIOLATED_BELOW], arcs.head[chosen > _VIOLATED_BELOW], source + 1)
    terminals, cuts = graph.terminals, {}
    heat_class = np.searchsorted(np.unique(graph.supply_c), graph.need_c[terminals], side="right")
    for one_class in np.unique(heat_class):
        members = terminals[heat_class == one_class]
        plants = np.flatnonzero(graph.supply_c > graph.need_c[members[0]])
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
