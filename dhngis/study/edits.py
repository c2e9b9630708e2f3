"""Changed copies of candidates and designs."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from dhngis.network import Candidates, Design
from dhngis.network.schema import CONSUMER_RESULTS, NODE_RESULTS, PRODUCER_RESULTS, Column, Finding, problems_layer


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


def with_findings(candidates: Candidates, findings: Sequence[Finding]) -> Candidates:
    """Return the candidates with these rows added to their problems."""
    if not findings:
        return candidates
    problems = problems_layer(findings, candidates.routes.crs)
    if len(candidates.problems):
        problems = pd.concat([candidates.problems, problems], ignore_index=True)
    return replace(candidates, problems=problems)
