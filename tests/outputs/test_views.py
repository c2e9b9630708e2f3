"""What candidates and designs show in Python: plots, graphs and their descriptions."""

import folium
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import dhngis
from tests.networks import random_grid
from tests.outputs import designs


def marks(ax, name):
    return next(collection for collection in ax.collections if collection.get_gid() == name)


@pytest.mark.parametrize("make", designs.EVERY_KIND)
def test_a_plot_draws_every_pipe_and_plant_within_its_frame(make):
    design = make()
    ax = design.plot(ax=Figure().subplots())
    drawn = [line for each in ax.collections if each.get_gid() == "Pipes" for line in each.get_segments()]
    assert sum(np.linalg.norm(np.diff(line, axis=0)) for line in drawn) == pytest.approx(design.pipes.length.sum())
    assert all(ax.viewLim.contains(plant.x, plant.y) for plant in design.producers.geometry)


def test_wider_pipes_are_drawn_wider_and_the_legend_names_them():
    ax = designs.tree().plot(ax=Figure().subplots())
    pipes = marks(ax, "Pipes")
    assert [np.linalg.norm(np.diff(line, axis=0)) for line in pipes.get_segments()] == [50, 200, 100]
    assert (np.diff(pipes.get_linewidths()) > 0).all()
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels[:3] == ["DN 25", "DN 32", "DN 50"]
    assert "Unconnected buildings" in labels


def test_an_idle_pipe_has_no_temperature_colour():
    legend = designs.mesh().plot("temperature", ax=Figure().subplots()).get_legend()
    assert legend.get_title().get_text() == "Supply temperature, °C"
    assert "no flow" in [text.get_text() for text in legend.get_texts()]


def test_a_misspelt_colouring_gets_the_nearest_name():
    with pytest.raises(dhngis.InputError, match='Did you mean "temperature"'):
        designs.tree().explore("temprature")


def test_candidates_have_their_own_views():
    candidates = random_grid(1)
    assert len(marks(candidates.plot(ax=Figure().subplots()), "Buildings").get_offsets()) == 5
    assert isinstance(candidates.explore(), folium.Map)
    assert repr(candidates) == "<Candidates: 12 routes, 5 buildings, 1 plant>"
    assert "Length of routes" in candidates._repr_html_()


def test_a_design_describes_itself():
    assert repr(designs.tree()).startswith("<Design: 2 of 3 buildings, 350 m of trench, total cost ")
    assert "<b>2 of 3</b>" in designs.tree()._repr_html_()


def test_the_graph_of_a_design_points_downstream():
    graph = designs.tree().to_networkx()
    assert nx.is_arborescence(graph)
    assert nx.shortest_path_length(graph, 0, 2, weight="length_m") == 300
    assert graph.edges[0, 1, "r0"]["dn"] == 50
    assert [house["name"] for house in graph.nodes[2]["consumers"]] == ["Far"]
    assert (graph.nodes[0]["producers"][0]["id"], graph.nodes[0]["x"]) == ("p0", 500_000)


def test_the_graph_of_candidates_holds_every_route():
    graph = random_grid(1).to_networkx()
    assert (graph.is_directed(), len(graph), len(graph.edges)) == (False, 9, 12)
    assert len(designs.empty().to_networkx()) == 0
