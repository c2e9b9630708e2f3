"""The candidate graph as the bound sees it: all plants in one root, and the dead ends set apart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dhngis.physics.problem import Array, Index, Problem

ROOT = 0


class Arcs(NamedTuple):
    """Both directions of each route of the core, sorted by the node that they enter."""

    first: Index
    """By node, and one more: where its entering arcs begin."""
    tail: Index
    head: Index
    route: Index


@dataclass(frozen=True, kw_only=True, eq=False)
class Core:
    """What is left when dead ends are cut off again and again. Its nodes come first, and the root is node 0."""

    arcs: Arcs
    size: int
    consumer_node: Index
    branch_route: Index
    """The routes that were cut off, outermost first. Number i leads to node ``size + i``."""
    branch_parent: Index

    def gather(self, by_consumer: Array, combine: np.ufunc = np.add) -> tuple[Array, Array]:
        """Return what hangs on each node of the core, and what lies behind each branch."""
        total = np.zeros(self.size + len(self.branch_route))
        combine.at(total, self.consumer_node, by_consumer)
        for node, parent in enumerate(self.branch_parent.tolist(), self.size):
            total[parent] = combine(total[parent], total[node])
        return total[: self.size], total[self.size :]

    def hand_down(self, by_node: Array, by_branch: Array) -> Array:
        """Return, for each consumer, the value of its node in the core plus those of the branches on its way."""
        total = [*by_node.tolist(), *by_branch.tolist()]
        for node, parent in reversed(list(enumerate(self.branch_parent.tolist(), self.size))):
            total[node] += total[parent]
        return np.array(total)[self.consumer_node]


def find_core(problem: Problem) -> Core:
    """Merge the plants' nodes, and peel off every route that is the only way to what lies behind it."""
    count = problem.node_count + 1
    merged = np.arange(1, count)
    merged[problem.plants.node] = ROOT
    start, end = merged[problem.routes.start], merged[problem.routes.end]
    kept = start != end

    # Once a node has one route left, the sum of its routes' numbers is that route.
    ends, routes = np.concatenate([start[kept], end[kept]]), np.tile(np.flatnonzero(kept), 2)
    degree = np.bincount(ends, minlength=count).tolist()
    route_sum = np.bincount(ends, routes, minlength=count).astype(np.int64).tolist()
    end_sum = (start + end).tolist()
    leaves = [node for node in range(1, count) if degree[node] == 1]
    peeled = []
    while leaves:
        node = leaves.pop()
        if degree[node] != 1:
            continue
        route = route_sum[node]
        parent = end_sum[route] - node
        peeled.append((node, parent, route))
        degree[node], degree[parent] = 0, degree[parent] - 1
        route_sum[parent] -= route
        if degree[parent] == 1 and parent != ROOT:
            leaves.append(parent)

    leaf, parent_of, branch_route = np.array(peeled, dtype=np.int64).reshape(-1, 3).T
    kept[branch_route] = False
    order = np.concatenate([np.setdiff1d(np.arange(count), leaf), leaf])
    number = np.argsort(order)
    size = count - len(leaf)
    tail, head = number[np.concatenate([start[kept], end[kept]])], number[np.concatenate([end[kept], start[kept]])]
    by_head = np.argsort(head, kind="stable")
    first = np.searchsorted(head[by_head], np.arange(size + 1))
    return Core(
        arcs=Arcs(first, tail[by_head], head[by_head], np.tile(np.flatnonzero(kept), 2)[by_head]),
        size=size,
        consumer_node=number[merged[problem.consumers.node]],
        branch_route=branch_route,
        branch_parent=number[parent_of],
    )
