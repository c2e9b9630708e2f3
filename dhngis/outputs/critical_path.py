"""The way from a plant to the building that is worst off for pressure, which sets the pump head."""

from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from dhngis.network import Design
from dhngis.outputs.columns import building_names, flags, numbers


class CriticalPath(NamedTuple):
    """The critical path of one network in the peak."""

    plant: str
    building: str
    buildings: int
    """How many the network serves."""
    pipes: list[int]
    """Row numbers, from the plant on."""


def critical_paths(design: Design) -> list[CriticalPath]:
    """Return the critical path of each network in which water flows, the network with most buildings first.

    Where streams join, as in a mesh, the path follows the largest one upstream.
    """
    pipes, consumers, plants = design.pipes, design.consumers, design.producers
    start, end, flow_kg_s = pipes["from_node"].tolist(), pipes["to_node"].tolist(), numbers(pipes, "flow_kg_s")
    flowing = [int(row) for row in np.argsort(flow_kg_s, kind="stable") if flow_kg_s[row] > 0]
    feeder = {end[row]: row for row in flowing}
    source: dict[int, str] = {}
    plant_kg_s = np.nan_to_num(numbers(plants, "flow_kg_s"))
    for row in np.argsort(plant_kg_s, kind="stable"):
        node = int(plants["node"].iloc[row])
        if plant_kg_s[row] > (flow_kg_s[feeder[node]] if node in feeder else 0):
            source[node] = str(plants["id"].iloc[row])

    # Walking down from the plants reaches each node once, even if an edited file has water running in a circle.
    tree = nx.DiGraph((start[row], node) for node, row in feeder.items() if node not in source)
    drop_pa = np.nan_to_num(numbers(pipes, "pressure_drop_pa"))
    lost_pa = dict.fromkeys(source, 0.0)
    for root in source.keys() & tree.nodes:
        for upper, lower in nx.bfs_edges(tree, root):
            lost_pa[lower] = lost_pa[upper] + drop_pa[feeder[lower]]

    parts = nx.connected_components(nx.Graph((start[row], end[row]) for row in flowing))
    network = {node: number for number, nodes in enumerate(parts) for node in nodes}
    served = pd.DataFrame(
        {
            "node": consumers["node"].to_numpy(),
            "name": building_names(consumers),
            "network": consumers["node"].map(network).to_numpy(float),
            "difference_pa": numbers(consumers, "pressure_difference_pa").round(),
            "lost_pa": consumers["node"].map(lost_pa).to_numpy(float),
        }
    )[flags(consumers, "connected")].dropna(subset=["network", "lost_pa"])

    paths = []
    for _, members in served.sort_values(["difference_pa", "lost_pa"], ascending=[True, False]).groupby("network"):
        node, rows = members["node"].iloc[0], []
        while node not in source:
            rows.append(feeder[node])
            node = start[rows[-1]]
        if rows:
            paths.append(CriticalPath(source[node], members["name"].iloc[0], len(members), rows[::-1]))
    return sorted(paths, key=lambda path: (-path.buildings, path.plant))


def profile(design: Design, path: CriticalPath) -> pd.DataFrame:
    """Return the state at both ends of each pipe of a path. Where streams mix, a temperature jumps between pipes."""
    pipes = design.pipes.iloc[path.pipes]

    def ends(first: str, second: str) -> np.ndarray:
        return np.column_stack([numbers(pipes, first), numbers(pipes, second)]).ravel()

    def running_sum(column: str) -> np.ndarray:
        return np.repeat(np.concatenate([[0], np.cumsum(numbers(pipes, column))]), 2)[1:-1]

    nodes = design.nodes.set_index("node").reindex(ends("from_node", "to_node").astype(np.int64))
    return pd.DataFrame(
        {
            "distance_m": running_sum("length_m"),
            "friction_pa": running_sum("pressure_drop_pa"),
            "supply_c": ends("supply_in_c", "supply_out_c"),
            "return_c": ends("return_out_c", "return_in_c"),
            **{name: numbers(nodes, name) for name in ("supply_pressure_pa", "return_pressure_pa", "elevation_m")},
        }
    )
