import geopandas as gpd
import networkx as nx
import numpy as np
import pytest

from dhngis.benchmark.cases import ring_case, street_grid, two_plant_case
from dhngis.errors import InputError


def graph_of(case):
    return nx.MultiGraph(zip(case.routes["from_node"], case.routes["to_node"], strict=True))


def lengths_by_ends(routes):
    return {frozenset(row[:2]): row[2] for row in routes[["from_node", "to_node", "length_m"]].to_numpy()}


@pytest.mark.parametrize(
    "name",
    [f"ring-{size:03}" for size in (0, 10, 20, 30, 50, 70, 90, 120, 140, 190, 400)]
    + [f"two-plants-{rings}" for rings in (3, 4, 5)],
)
def test_the_generators_give_the_authors_instances(shared, name):
    family, size = name.rsplit("-", 1)
    case = (ring_case if family == "ring" else two_plant_case)(int(size))
    path = shared / "benchmarks" / f"{name}.gpkg"
    theirs = gpd.read_file(path, layer="routes")
    assert len(case.routes) == len(theirs)
    assert lengths_by_ends(case.routes) == pytest.approx(lengths_by_ends(theirs))
    for layer in ("consumers", "producers"):
        ours, theirs = getattr(case, layer), gpd.read_file(path, layer=layer)
        columns = theirs.columns.drop("geometry")
        assert ours[columns].to_dict("list") == theirs[columns].to_dict("list")
        assert ours.distance(theirs).max() < 1e-6


def test_the_sizes_are_those_that_the_paper_names():
    assert [len(ring_case(segments).routes) for segments in (10, 90, 120, 140)] == [63, 463, 612, 713]
    assert [len(two_plant_case(rings).routes) for rings in (3, 4, 5)] == [138, 298, 618]


def test_modern_houses_stand_in_the_north_east():
    houses = two_plant_case(3).consumers
    north_east = (houses.geometry.x > 500_000 - 1e-6) & (houses.geometry.y > 5_500_000 - 1e-6)
    assert ((houses["radiator_xi"] == 300) == north_east).all()


@pytest.mark.parametrize("routes", [50, 51, 52, 53, 54, 99, 360, 1003, 10_000])
def test_a_street_grid_has_its_size_and_hangs_together(routes):
    case = street_grid(routes)
    graph = graph_of(case)
    assert len(case.routes) == routes
    assert nx.is_connected(graph)
    assert sorted(graph) == list(case.nodes["node"])
    assert case.producers["node"].nunique() == 3
    assert {graph.degree[node] for node in case.consumers["node"]} == {1}
    assert case.routes["length_m"].min() > 1


def test_a_street_grid_depends_on_its_seed_alone():
    first, again, other = (street_grid(200, plants=4, seed=seed).routes["length_m"] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    "make",
    [lambda: ring_case(-1), lambda: two_plant_case(0), lambda: street_grid(3), lambda: street_grid(60, plants=50)],
)
def test_an_impossible_size_is_refused(make):
    with pytest.raises(InputError, match="cannot have"):
        make()
