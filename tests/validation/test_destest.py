"""The steady case of the IBPSA DESTEST network, against the results of six other simulators."""

import numpy as np
import pandas as pd

from dhngis.progress import Progress
from dhngis.settings import load_settings
from dhngis.study.solve import simulate_candidates
from tests.networks import make_candidates

FLOW_KG_S, COOLING_K, HEAT_CAPACITY = 553 / 3600, 30.0, 4180.0
HOUSE = "SimpleDistrict_1"


def catalogue(pipes):
    """Wall and insulation become one layer that resists as much as both."""
    sizes = []
    for label, row in pipes.groupby("pipe_size").first().iterrows():
        inner_mm, outer_mm = 1e3 * row["Inner Diameter [m]"], float(label.split("x")[0])
        casing_mm = outer_mm + 2e3 * row["Insulation Thickness [m]"]
        resistance = np.log(outer_mm / inner_mm) / 0.35 + np.log(casing_mm / outer_mm) / 0.026
        layer = {"casing_mm": casing_mm, "insulation_w_m_k": np.log(casing_mm / inner_mm) / resistance}
        sizes.append({"dn": int(outer_mm), "inner_mm": inner_mm, **layer})
    return sizes


def simulate_destest(folder):
    nodes = pd.read_csv(folder / "nodes.csv")
    pipes = pd.read_csv(folder / "pipes.csv", skipinitialspace=True)
    number = {name: i for i, name in enumerate(nodes["Node"])}
    routes = [
        (number[row.iloc[1]], number[row.iloc[0]], {"existing_diameter_m": row["Inner Diameter [m]"]})
        for _, row in pipes.iterrows()
    ]
    house = {"peak_kw": FLOW_KG_S * HEAT_CAPACITY * COOLING_K / 1e3, "radiator_xi": 1e5, "min_return_c": 40.0}
    houses = [{"node": i, **house} for name, i in number.items() if name.startswith("Simple")]
    candidates = make_candidates(nodes.iloc[:, 1:3], routes, houses, [{"node": number["i"], "supply_c": 70.0}])
    changes = {
        "periods": [{"name": "steady", "hours": 8760, "ground_c": 10}],
        "consumers.simultaneity": False,
        "water": {"density_kg_m3": 988, "heat_capacity_j_kg_k": HEAT_CAPACITY, "viscosity_pa_s": 5.434e-4},
        # The case holds the casing itself at the ground's temperature, and has no fittings.
        "pipes": {"catalogue": catalogue(pipes), "roughness_m": 7e-6, "fittings_factor": 1, "soil_w_m_k": 1e6},
    }
    settings = load_settings("planning", changes)
    for _ in range(4):  # Flows are results here, so the outlet floors are moved until each house cools by 30 K.
        design = simulate_candidates(candidates, settings, Progress())
        candidates.consumers["min_return_c"] = design.consumers["supply_c"] - COOLING_K
    return design, number


def figures(design, number):
    nodes = design.nodes.set_index("node").rename({i: name for name, i in number.items()})
    supply_pa, return_pa = nodes["supply_pressure_pa"], nodes["return_pressure_pa"]
    flow_kg_s = design.pipes.set_index("to_node").loc[number["h"], "flow_kg_s"]
    loss_w = flow_kg_s * HEAT_CAPACITY * (nodes["supply_c"]["i"] - nodes["supply_c"]["h"])
    return {
        "Mass flow rate supply i [kg/h]": 3600 * design.producers["flow_kg_s"].sum(),
        "Pressure drop supply between i and e [Pa]": supply_pa["i"] - supply_pa["e"],
        "Pressure drop return between a and i [Pa]": return_pa["a"] - return_pa["i"],
        "Pressure drop return between i and h [Pa]": return_pa["h"] - return_pa["i"],
        **{
            f"Fluid temperature {side} {name} [C]": nodes[f"{side}_c"][name]
            for side in ("supply", "return")
            for name in ("i", "h", "g", "f", "e", HOUSE)
        },
        "Heat loss supply between i and h [W]": loss_w,
        "Total heat load supplied by heat source [W]": 1e3 * design.producers["heat_kw"].sum(),
    }


def test_every_figure_lies_within_the_published_spread(shared):
    folder = shared / "data" / "destest"
    ours = pd.Series(figures(*simulate_destest(folder))).round(4)
    published = pd.read_csv(folder / "published.csv", index_col="Tool")
    table = pd.DataFrame({"dhngis": ours, "lowest": published.min(), "highest": published.max()})
    print(f"\n{table.to_string()}")
    assert table[~table["dhngis"].between(table["lowest"], table["highest"])].index.tolist() == []
