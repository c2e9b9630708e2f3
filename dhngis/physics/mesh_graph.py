"""One connected network, numbered afresh as a spanning tree and the pipes that close its loops."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dhngis.physics.problem import Index, Mask, Problem


class Mesh(NamedTuple):
    """Node 0 has a plant. Pipe i leads from its parent to node i + 1; the pipes after those close loops."""

    nodes: Index
    """The problem's numbers, as are the next three."""
    routes: Index
    consumers: Index
    plants: Index
    tail: Index
    head: Index
    sign: Index
    """By pipe: 1 if its tail is its route's start, else -1."""
    consumer_node: Index
    plant_node: Index
    core: Mask
    """By node: it lies on a loop or between plants. All other nodes hang from the core as trees."""
    loops: sparse.csr_array
    """By loop and pipe: 1 or -1 where the loop runs along or against the pipe."""


def find_meshes(problem: Problem, built: Mask, connected: Mask, plants: Mask | None = None) -> Iterator[Mesh]:
    """Yield each network of the built routes that has a connected consumer and one of these plants."""
    routes = np.flatnonzero(built)
    start, end = problem.routes.start[routes], problem.routes.end[routes]
    ends = np.concatenate([start, end]), np.concatenate([end, start])
    graph = sparse.csr_array((np.ones(2 * len(routes)), ends), shape=(problem.node_count,) * 2)
    part = csgraph.connected_components(graph, connection="strong")[1]
    plant_part = np.where(True if plants is None else plants, part[problem.plants.node], -1)
    consumer_part = np.where(connected, part[problem.consumers.node], -2)
    for number in np.intersect1d(plant_part, consumer_part):
        own_plants = np.flatnonzero(plant_part == number)
        nodes, parent = csgraph.breadth_first_order(graph, problem.plants.node[own_plants[0]])
        own_consumers = np.flatnonzero(consumer_part == number)
        yield _number_mesh(problem, nodes, parent, routes[part[start] == number], own_consumers, own_plants)


def _number_mesh(problem: Problem, nodes: Index, parent: Index, routes: Index, consumers: Index, plants: Index) -> Mesh:
    local = np.zeros(problem.node_count, dtype=np.int64)
    local[nodes] = np.arange(len(nodes))
    start, end = local[problem.routes.start[routes]], local[problem.routes.end[routes]]
    tail, head = np.minimum(start, end), np.maximum(start, end)
    from_parent = np.flatnonzero(nodes[tail] == parent[nodes[head]])
    tree = from_parent[np.unique(head[from_parent], return_index=True)[1]]
    closing = np.ones(len(routes), dtype=bool)
    closing[tree] = False
    order = np.concatenate([tree, np.flatnonzero(closing)])
    sign = np.where(start == tail, 1, -1)[order]
    tail, head, plant_node = tail[order], head[order], local[problem.plants.node[plants]]

    core = np.zeros(len(nodes), dtype=bool)
    core[0] = True
    for node in np.concatenate([plant_node, tail[len(tree) :], head[len(tree) :]]):
        while not core[node]:
            core[node] = True
            node = tail[node - 1]
    return Mesh(
        nodes=nodes.astype(np.int64),
        routes=routes[order],
        consumers=consumers,
        plants=plants,
        tail=tail,
        head=head,
        sign=sign,
        consumer_node=local[problem.consumers.node[consumers]],
        plant_node=plant_node,
        core=core,
        loops=_loops(tail.tolist(), head.tolist(), len(tree)),
    )


def _loops(tail: list[int], head: list[int], tree_size: int) -> sparse.csr_array:
    """Follow each closing pipe, then the tree back to where that pipe began."""
    pipes: list[int] = []
    ways: list[float] = []
    first = [0]
    for closing in range(tree_size, len(tail)):
        pipes.append(closing)
        ways.append(1.0)
        ahead, behind = head[closing], tail[closing]
        while ahead != behind:
            if ahead > behind:
                pipes.append(ahead - 1)
                ways.append(-1.0)
                ahead = tail[ahead - 1]
            else:
                pipes.append(behind - 1)
                ways.append(1.0)
                behind = tail[behind - 1]
        first.append(len(pipes))
    return sparse.csr_array((np.array(ways), np.array(pipes, dtype=np.int64), first), shape=(len(first) - 1, len(tail)))
