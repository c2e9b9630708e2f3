"""Whole studies on the reference cases and on real towns, confirmed by the independent checker."""

import math

import pandas as pd
import pytest

import dhngis

HARSDORF = [(11.59279, 50.00684)]


@pytest.mark.parametrize("case", ["ring-000", "ring-030", "ring-120", "two-plants-3", "streets-district"])
def test_the_default_method_matches_the_best_known_designs(shared, check_design, tmp_path, case):
    path = shared / "benchmarks" / f"{case}.gpkg"
    dhngis.optimize(path, preset="wack2023").to_file(tmp_path / "design.gpkg")
    reference_eur = pd.read_csv(path.with_name("reference.csv"), index_col="case")["reference_cost_eur"][case]
    assert check_design(tmp_path / "design.gpkg", "--case", path)["total_cost_eur"] <= reference_eur * 1.0002


def test_kotka_looks_like_a_real_network(shared, check_design, tmp_path):
    design = dhngis.plan(
        osm=shared / "data/osm/kotka.osm.pbf", plants=[(26.94643, 60.53374)], settings={"solver.effort": 0.1}
    )
    design.to_file(tmp_path / "design.gpkg")
    periods = design.periods.set_index("period")
    assert check_design(tmp_path / "design.gpkg")["connected"] >= 1200
    assert design.pipes["dn"].notna().all()
    assert periods["return_c"].drop("summer").between(38, 55).all()
    # In summer, houses return their floor of 40 °C, and the trickle cools on its way back: 0.135 W/(m K) to 15 °C.
    kept = math.exp(-0.135 * design.summary.trench_m / (4185 * periods["flow_kg_s"]["summer"]))
    assert periods["return_c"]["summer"] == pytest.approx(15 + 25 * kept, abs=0.5)
    assert 0.05 <= design.summary.heat_loss_share <= 0.2
    assert periods["heat_kw"]["peak"] > periods["heat_kw"]["winter"]


@pytest.fixture(scope="module")
def harsdorf(shared):
    terrain = shared / "data/rasters/harsdorf_srtm3.tif"
    return dhngis.prepare(osm=shared / "data/osm/harsdorf.osm.pbf", plants=HARSDORF, elevation=terrain)


def test_harsdorf_keeps_the_rating_over_its_hills(harsdorf, check_design, tmp_path):
    design = dhngis.optimize(harsdorf, settings={"solver.effort": 0.1})
    design.to_file(tmp_path / "design.gpkg")
    assert check_design(tmp_path / "design.gpkg")["connected"] == len(design.consumers)
    assert design.pipes["dn"].notna().all()
    assert design.nodes["return_pressure_pa"].min() == pytest.approx(1e5)
    assert 10e5 < design.summary.max_pressure_pa <= 16e5


def test_more_of_harsdorf_connects_as_the_heat_price_rises(harsdorf):
    settings = {"solver.effort": 0.05, "consumers.optional": True}
    summaries = [
        dhngis.optimize(harsdorf, settings=settings | {"economics.heat_price_eur_kwh": price}).summary
        for price in (0.08, 0.13, 0.17, 0.3)
    ]
    connected = [summary.connected for summary in summaries]
    assert connected == sorted(set(connected))
    assert connected[0] == 0
    assert all(summary.npv_eur >= 0 for summary in summaries)
