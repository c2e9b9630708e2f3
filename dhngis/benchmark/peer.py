"""DHNx beside dhngis: the same streets, buildings and plants, in a process and an environment of its own."""

from pathlib import Path

import networkx as nx

from dhngis.benchmark.process import Measurement, measure
from dhngis.errors import InputError
from dhngis.network import Design

_BESIDE_M = 1.0


def check_peer(python: Path) -> None:
    """Raise InputError unless this interpreter has DHNx and HiGHS."""
    if error := measure([str(python), "-I", "-c", "import dhnx, geopandas, highspy"], limit_s=300).error:
        raise InputError(f"{python} cannot run DHNx ({error}). Install dhnx==0.0.4, highspy and geopandas there.")


def measure_peer(python: Path, design: Design, scratch: Path, limit_s: float) -> Measurement:
    """Give DHNx the streets and the buildings that the design serves.

    It cannot read OSM files or repair streets, so it gets them already cleaned, and that time is not counted.
    """
    path = scratch / "peer.gpkg"
    path.unlink(missing_ok=True)
    routes, served = design.routes, design.consumers[design.consumers["connected"].to_numpy(bool)]
    plants = design.producers[design.producers["flow_kg_s"] > 0].copy()
    graph = nx.Graph(routes[["from_node", "to_node"]].to_numpy().tolist())
    reached = {node for part in nx.connected_components(graph) if part & set(plants["node"]) for node in part}
    streets = routes[routes["from_node"].isin(reached) & (routes["kind"] != "service")]
    # It refuses two buildings on one spot.
    consumers = served[["peak_kw", "geometry"]].dissolve(served["node"].to_numpy(), aggfunc="sum")
    # It also fails on a point that lies on a street, whose connection would have no length.
    for points in (consumers, plants):
        on_street = points.distance(streets.union_all()) < _BESIDE_M / 10
        points.geometry = points.geometry.where(~on_street, points.translate(_BESIDE_M, _BESIDE_M / 3))
    for name, layer in {
        "streets": streets[["geometry"]],
        "consumers": consumers,
        "producers": plants[["geometry"]],
    }.items():
        layer.to_file(path, layer=name, index=False)
    return measure([str(python), "-I", str(Path(__file__).with_name("dhnx_script.py")), str(path)], limit_s=limit_s)
