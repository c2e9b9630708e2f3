import networkx as nx
import numpy as np
import pytest

from dhngis.benchmark import baselines
from dhngis.benchmark.cases import ring_case, two_plant_case
from dhngis.progress import Progress
from dhngis.settings import load_settings
from tests.networks import make_candidates, make_problem


def test_the_two_trees_differ_as_they_do_by_hand():
    points = [(0, 0), (100, 0), (100, 30), (-40, 0)]
    routes = [(0, 1), (1, 2), (0, 2), (0, 3), (0, 1, {"length_m": 500.0})]
    plants = [{"node": 3, "supply_c": 70.0}, {"node": 0}]
    problem = make_problem(make_candidates(points, routes, [{"node": 1}, {"node": 2}], plants))
    assert list(np.flatnonzero(baselines.spanning_tree(problem, Progress()))) == [0, 1]
    assert list(np.flatnonzero(baselines.shortest_path_tree(problem, Progress()))) == [0, 2]


def test_the_linear_model_gives_the_cool_plant_only_houses_that_it_can_heat():
    case = two_plant_case(2)
    design = baselines.baseline_design("linear-milp", case, load_settings("wack2023"), Progress())
    graph = nx.Graph(zip(design.pipes["from_node"], design.pipes["to_node"], strict=True))
    cool = nx.node_connected_component(graph, case.producers["node"].iloc[1])
    assert set(case.consumers["radiator_xi"][case.consumers["node"].isin(cool)]) == {300}
    assert (design.summary.method, design.summary.networks) == ("linear-milp", 2)


@pytest.mark.parametrize("name", baselines.BASELINES)
def test_each_baseline_is_a_tree_that_serves_everyone_above_the_bound(name):
    summary = baselines.baseline_design(name, ring_case(3), load_settings("wack2023"), Progress()).summary
    assert (summary.connected, summary.networks) == (summary.buildings, 1)
    assert 0 < summary.gap < 0.2
