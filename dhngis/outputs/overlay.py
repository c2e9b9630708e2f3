"""Which designs build each stretch of trench. They are matched by place, so their candidates may differ."""

from collections.abc import Mapping
from itertools import pairwise

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.ops import substring

from dhngis.network import Design

_SAME_PLACE_M = 0.1


def overlay_pipes(designs: Mapping[str, Design]) -> tuple[gpd.GeoSeries, NDArray[np.intp]]:
    """Return every stretch once, in the first design's CRS, and its row in each design's pipes, or -1."""
    crs = next(iter(designs.values())).routes.crs
    lines = [design.pipes.geometry.to_crs(crs).to_numpy() for design in designs.values()]
    trees = [shapely.STRtree(each) for each in lines]
    everything = np.concatenate(lines)
    ends = np.concatenate([shapely.get_point(everything, end) for end in (0, -1)])
    junctions = shapely.STRtree(shapely.points(np.unique(shapely.get_coordinates(ends), axis=0)))

    stretches, rows = [], []
    for own, pipes in enumerate(lines):
        pieces, owner = _cut_at(pipes, junctions)
        found = np.column_stack(
            [owner if other == own else _row_under(pieces, tree) for other, tree in enumerate(trees)]
        )
        new = (found[:, :own] < 0).all(axis=1)
        stretches.append(pieces[new])
        rows.append(found[new])
    return gpd.GeoSeries(np.concatenate(stretches), crs=crs), np.concatenate(rows)


def joint_attribution(designs: Mapping[str, Design]) -> str:
    """Return the credits of all designs, each once."""
    return "; ".join(dict.fromkeys(filter(None, (design.attribution for design in designs.values()))))


def _cut_at(lines: NDArray[np.object_], junctions: shapely.STRtree) -> tuple[NDArray[np.object_], NDArray[np.intp]]:
    """Cut lines where another design's pipe ends part of the way along them."""
    line, junction = junctions.query(lines, "dwithin", _SAME_PLACE_M)
    along_m = shapely.line_locate_point(lines[line], junctions.geometries[junction])
    inside = (along_m > 2 * _SAME_PLACE_M) & (along_m < shapely.length(lines[line]) - 2 * _SAME_PLACE_M)
    pieces = [[whole] for whole in lines]
    for row in np.unique(line[inside]):
        cuts_m = [0, *np.unique(along_m[inside & (line == row)].round(2)), shapely.length(lines[row])]
        pieces[row] = [substring(lines[row], *span) for span in pairwise(cuts_m)]
    flat = np.array([piece for each in pieces for piece in each], dtype=object)
    return flat, np.repeat(np.arange(len(lines)), [len(each) for each in pieces]).astype(np.intp)


def _row_under(pieces: NDArray[np.object_], tree: shapely.STRtree) -> NDArray[np.intp]:
    """Return the line that each piece runs along, or -1. Three points tell that from a mere crossing."""
    rows = np.full((3, len(pieces)), -1, np.intp)
    for nearest, share in zip(rows, (0.5, 0.15, 0.85), strict=True):
        spots = shapely.line_interpolate_point(pieces, share, normalized=True)
        spot, line = tree.query_nearest(spots, max_distance=_SAME_PLACE_M, all_matches=False)
        nearest[spot] = line
    return np.where((rows >= 0).all(axis=0), rows[0], -1)
