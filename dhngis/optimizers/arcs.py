"""Routes with a direction, and the cheapest paths along them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dhngis.physics.problem import Array, Index, Mask


class Arcs(NamedTuple):
    """Routes, each in one direction of the supply."""

    route: Index
    tail: Index
    head: Index

    def select(self, chosen: Mask | Index) -> "Arcs":
        return Arcs(self.route[chosen], self.tail[chosen], self.head[chosen])

    def reversed(self) -> "Arcs":
        return Arcs(self.route, self.head, self.tail)

    def by_head(self, node_count: int) -> tuple[Index, Index]:
        """Return ``first`` and ``order``: the arcs that enter node v are ``order[first[v]:first[v + 1]]``."""
        order = np.argsort(self.head, kind="stable")
        return np.searchsorted(self.head[order], np.arange(node_count + 1)), order


def both_ways(start: Index, end: Index) -> Arcs:
    """Return each route from its start to its end, and then each the other way."""
    return Arcs(np.tile(np.arange(len(start)), 2), np.concatenate([start, end]), np.concatenate([end, start]))


class Paths(NamedTuple):
    """By node: its cheapest path from any source."""

    cost: Array
    """Infinite where there is none."""
    before: Index
    """The node before it on that path; -1 at a source and where there is none, as is ``route``."""
    route: Index

    def back_from(self, node: int) -> tuple[Index, Index]:
        """Return the nodes from this one to its source, and the routes between them."""
        nodes = [node]
        while self.before[nodes[-1]] >= 0:
            nodes.append(self.before[nodes[-1]])
        return np.array(nodes, dtype=np.int64), self.route[nodes[:-1]]


def cheapest_paths(arcs: Arcs, cost: Array, source: Mask) -> Paths:
    """Return the cheapest paths from the source nodes. ``cost`` is by arc, and infinite where it is barred."""
    count = len(source)
    usable = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
    pairs, first = np.unique((arcs.tail * count + arcs.head)[usable], return_index=True)
    usable = usable[first]  # the cheapest of parallel arcs, which scipy would add up
    tail, head = (ends.astype(np.intc) for ends in np.divmod(pairs, count))
    matrix = sparse.csr_array((cost[usable], (tail, head)), shape=(count, count))
    total, before, _ = csgraph.dijkstra(matrix, indices=np.flatnonzero(source), return_predecessors=True, min_only=True)
    route, taken = np.full(count, -1), before[head] == tail
    route[head[taken]] = arcs.route[usable[taken]]
    return Paths(total, np.maximum(before, -1).astype(np.int64), route)
