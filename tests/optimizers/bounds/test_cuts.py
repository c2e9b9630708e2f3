"""The graph's packings against every tree of a small graph."""

import itertools

import networkx as nx
import numpy as np
import pytest

from dhngis.optimizers.bounds.core import ROOT, find_core
from dhngis.optimizers.bounds.cuts import distance_cuts, steiner_shares
from dhngis.optimizers.bounds.paths import path_shares
from dhngis.progress import Progress
from tests.networks import make_candidates, make_problem, random_grid


def trees_with_flows(arcs, demand):
    """Yield the flow on each arc, for every way of giving each node one arc that feeds it."""
    for feeding in itertools.product(*(range(*arcs.first[node : node + 2]) or [0] for node in range(1, len(demand)))):
        flow = np.zeros(len(arcs.tail))
        for terminal in np.flatnonzero(demand):
            node, path = terminal, []
            while node != ROOT and len(path) < len(demand):
                path.append(feeding[node - 1])
                node = arcs.tail[path[-1]]
            if node != ROOT:
                break
            flow[path] += demand[terminal]
        else:
            yield flow


@pytest.mark.parametrize("seed", range(6))
def test_no_tree_costs_less_than_a_packing(seed):
    rng = np.random.default_rng(seed)
    problem = make_problem(random_grid(seed, consumers=4))
    core = find_core(problem)
    arcs, demand = core.arcs, core.gather(rng.uniform(1, 5, 4))[0]
    weight = problem.routes.length_m * rng.choice([0, 1, 1, 1, 3], 12)
    flows, by_arc = np.array(list(trees_with_flows(arcs, demand))), weight[arcs.route]

    shares, slack = steiner_shares(arcs, weight, demand, tries=3)
    assert (slack >= 0).all()
    assert (shares.sum() + (flows > 0) @ slack <= (flows > 0) @ by_arc + 1e-9).all()
    assert shares.sum() > 0.9 * ((flows > 0) @ by_arc).min()

    thickness, beyond = distance_cuts(arcs, weight, demand)
    assert thickness @ beyond == pytest.approx((flows @ by_arc).min())
    assert thickness @ np.sqrt(beyond) <= (np.sqrt(flows) @ by_arc).min() + 1e-9

    least = (np.minimum((flows > 0) + flows, 3 * (flows > 0) + 0.2 * flows) @ by_arc).min()
    found = path_shares(arcs, np.outer(by_arc, [1, 3]), np.outer(by_arc, [1, 0.2]), demand, Progress()).sum()
    assert 0.95 * least < found <= least * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_no_node_is_charged_more_than_its_own_shortest_path(seed):
    problem = make_problem(random_grid(seed, 6, 6, consumers=15))
    core, length_m = find_core(problem), problem.routes.length_m
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(core.arcs.tail, core.arcs.head, length_m[core.arcs.route], strict=True))
    distance_m = nx.single_source_dijkstra_path_length(graph, ROOT)
    shares_m, _ = steiner_shares(core.arcs, length_m, core.gather(problem.consumers.load_w[0])[0])
    assert shares_m.sum() > max(distance_m[node] for node in core.consumer_node)
    assert all(shares_m[node] <= distance_m[node] + 1e-9 for node in graph)


def test_dead_ends_are_peeled_with_what_lies_behind_them():
    points = [(0, 0), (50, 0), (50, 50), (100, 50), (150, 50), (100, 100)]
    routes = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (3, 5)]
    core = find_core(make_problem(make_candidates(points, routes, [{"node": n} for n in (1, 4, 5)], [{"node": 0}])))
    at_node, behind = core.gather(np.array([1.0, 10.0, 100.0]))
    assert dict(zip(core.branch_route, behind, strict=True)) == {3: 110, 4: 10, 5: 100}
    assert sorted(at_node[at_node > 0]) == [1, 110]
    assert list(core.hand_down(np.zeros(core.size), 10.0**core.branch_route)) == [0, 11_000, 101_000]
