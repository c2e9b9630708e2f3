"""A design, taken back to the candidates that it was made from."""

import geopandas as gpd

from dhngis.network import Candidates, Design
from dhngis.network.schema import CONSUMER_RESULTS, NODE_RESULTS, PRODUCER_RESULTS, Column


def without_results(design: Candidates) -> Candidates:
    """Return the design's candidates, with its settings but with nothing that the search or the simulator added."""
    if not isinstance(design, Design):
        return design

    def without(layer: gpd.GeoDataFrame, results: tuple[Column, ...]) -> gpd.GeoDataFrame:
        return layer.drop(columns=[column.name for column in results], errors="ignore")

    return Candidates(
        routes=design.routes,
        consumers=without(design.consumers, CONSUMER_RESULTS),
        producers=without(design.producers, PRODUCER_RESULTS),
        nodes=without(design.nodes, NODE_RESULTS),
        problems=design.problems[design.problems["severity"] != "limit"].reset_index(drop=True),
        attribution=design.attribution,
        settings=design.settings,
    )
