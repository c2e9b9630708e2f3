"""Shortest paths: a quick network, and the arcs that cannot be part of a shorter one."""

import heapq
import math

import numpy as np

from dhngis.optimizers.arcs import cheapest_paths
from dhngis.optimizers.steiner.graph import Graph, arcs_by_node
from dhngis.physics.problem import Array, Mask

_DEPTH_WEIGHT = 1e-7
"""Between equally short branches, the one that starts nearer to the plant wins: it needs less pumping."""


def grow_forest(graph: Graph, cost: Array) -> Mask:
    """Return the arcs of a forest that grows by the nearest terminal each time (Takahashi and Matsuyama).

    Terminals that need the hottest plants go first, so no tree holds two plants that are in use. A terminal that
    nothing reaches is left out.
    """
    tail, head, costs = graph.arcs.tail.tolist(), graph.arcs.head.tolist(), cost.tolist()
    leaving = arcs_by_node(graph.arcs.tail, graph.node_count)
    chosen = np.zeros(len(costs), dtype=bool)
    depth: dict[int, float] = {}
    terminals = np.flatnonzero(np.isfinite(graph.need_c))
    for supply_c in np.unique(graph.supply_c[np.isfinite(graph.supply_c)])[::-1]:
        cooler_c = graph.supply_c[graph.supply_c < supply_c].max(initial=-np.inf)
        need_c = graph.need_c[terminals]
        waiting = set(terminals[(cooler_c <= need_c) & (need_c < supply_c)].tolist()) - depth.keys()
        roots = depth.keys() | set(np.flatnonzero(graph.supply_c >= supply_c).tolist())
        distance, via = {node: depth.get(node, 0.0) for node in roots}, dict[int, int]()
        queue = sorted((reach, node) for node, reach in distance.items())
        while queue and waiting:
            reach, node = heapq.heappop(queue)
            if reach > distance[node]:
                continue
            if node in waiting:
                waiting.remove(node)
                path = []
                while node not in roots:
                    path.append(via[node])
                    node = tail[via[node]]
                depth.setdefault(node, 0.0)
                for arc in reversed(path):
                    chosen[arc] = True
                    roots.add(head[arc])
                    distance[head[arc]] = depth[head[arc]] = depth[tail[arc]] + _DEPTH_WEIGHT * costs[arc]
                    heapq.heappush(queue, (depth[head[arc]], head[arc]))
                if path:
                    continue
            for arc in leaving[node]:
                if head[arc] not in roots and reach + costs[arc] < distance.get(head[arc], math.inf):
                    distance[head[arc]], via[head[arc]] = reach + costs[arc], arc
                    heapq.heappush(queue, (reach + costs[arc], head[arc]))
    return chosen


def within_reach(graph: Graph, reduced_cost: Array, slack: float) -> Mask:
    """Return the arcs on a path from a plant to a terminal whose reduced cost is within the slack of the bound."""
    arcs = graph.arcs
    before = cheapest_paths(arcs, reduced_cost, np.isfinite(graph.supply_c)).cost
    after = cheapest_paths(arcs.reversed(), reduced_cost, np.isfinite(graph.need_c)).cost
    return before[arcs.tail] + reduced_cost + after[arcs.head] <= slack
