"""What holds for any town, from its layers to its design."""

import numpy as np
import pandas as pd
import pytest
import shapely

import dhngis
from tests.networks import ORIGIN
from tests.towns import assert_same_graph, prepared, random_town

HEAT_CAPACITY_KJ_KG_K = 4.185


def each_layer(inputs, change):
    return {name: change(frame) for name, frame in inputs.items()}


def shuffled(frame):
    frame = frame.sample(frac=1, random_state=1).reset_index(drop=True)
    return frame.set_geometry(frame.reverse())


CHANGES = {
    "moved": lambda frame: frame.set_geometry(frame.translate(12_345.678, -54_321.1)),
    "turned": lambda frame: frame.set_geometry(frame.rotate(37, origin=tuple(ORIGIN))),
    "reprojected": lambda frame: frame.to_crs(4326),
    "shuffled": shuffled,
}


@pytest.mark.parametrize("seed", range(4))
def test_the_graph_is_sound_and_does_not_depend_on_place_or_order(seed):
    inputs = random_town(seed, 4, 3, houses=25)
    candidates = prepared(**inputs)
    left_out = candidates.problems.query("severity == 'left out' and kind != 'unreachable'")["feature"].dropna()
    assert sorted([*candidates.consumers["id"], *left_out]) == sorted(inputs["buildings"]["id"])

    routes = candidates.routes
    degree = pd.concat([routes["from_node"], routes["to_node"]]).value_counts()
    assert set(degree.index[degree == 1]) <= {*candidates.consumers["node"], *candidates.producers["node"]}
    assert (candidates.consumers["node"].isin(degree.index) == candidates.consumers["reason"].isna()).all()
    assert routes["length_m"].min() > 0.4

    for name, change in CHANGES.items():
        other = prepared(**each_layer(inputs, change))
        assert_same_graph(other, candidates, tolerance_m=0.01)
        if name == "shuffled":
            assert other.routes.drop(columns="geometry").round(6).equals(routes.drop(columns="geometry").round(6))
            assert shapely.equals_exact(other.routes.geometry.values, routes.geometry.values, 1e-6).all()
            assert other.consumers["id"].tolist() == candidates.consumers["id"].tolist()


@pytest.mark.parametrize("seed", range(2))
def test_a_design_balances_reads_back_and_costs_the_same_anywhere(seed, tmp_path):
    inputs = random_town(100 + seed)
    design = dhngis.plan(**inputs)
    pipes, plants, served = design.pipes, design.producers, design.consumers[design.consumers["connected"]]
    assert design.consumers["reason"][~design.consumers["connected"]].notna().all()

    streams = [(pipes, "to_node", 1), (pipes, "from_node", -1), (plants, "node", 1), (served, "node", -1)]
    inflow = pd.concat(sign * frame.set_index(node)["flow_kg_s"] for frame, node, sign in streams)
    np.testing.assert_allclose(inflow.groupby(level=0).sum(), 0, atol=1e-7)
    made_kw = (HEAT_CAPACITY_KJ_KG_K * plants["flow_kg_s"] * (plants["supply_c"] - plants["return_c"])).sum()
    assert made_kw == pytest.approx(served["heat_kw"].sum() + pipes["heat_loss_kw"].sum(), rel=1e-5)

    design.to_file(tmp_path / "design.gpkg")
    back = dhngis.read_design(tmp_path / "design.gpkg")
    assert back.summary == design.summary
    for name in ("routes", "consumers", "producers", "nodes", "pipes", "periods", "problems"):
        pd.testing.assert_frame_equal(getattr(back, name), getattr(design, name), check_like=True, check_dtype=False)

    for change in CHANGES.values():
        other = dhngis.plan(**each_layer(inputs, change))
        assert other.summary.total_cost_eur == pytest.approx(design.summary.total_cost_eur, rel=1e-3)
