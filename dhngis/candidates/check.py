"""Candidates or a design that somebody may have edited, made whole and consistent again."""

from dataclasses import replace
from typing import TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from dhngis.candidates import edited_pipes
from dhngis.candidates.buildings import unique_ids
from dhngis.candidates.demand import check_deliverable
from dhngis.candidates.geometry import LINE, Shapes, centres_of, lines_of, spot_of, valid_areas
from dhngis.candidates.plants import plant_figures
from dhngis.candidates.radiators import PAIR, radiator_columns
from dhngis.candidates.relinking import Links, relink
from dhngis.candidates.terrain import fill_heights
from dhngis.candidates.typed_layers import typed_layer
from dhngis.errors import InputError, name_some
from dhngis.network import Candidates, Design
from dhngis.network.schema import CANDIDATE_LAYERS, DESIGN_LAYERS, Finding, problems_layer
from dhngis.readers.crs import checked_crs, working_crs
from dhngis.readers.files import check_count
from dhngis.readers.values import check_range, require_column, to_numbers
from dhngis.settings import Settings

_Layers = TypeVar("_Layers", bound=Candidates)
_MAX_ROUTES = 2_000_000
_KINDS = ("street", "service")
_NEAR_MISS_M = 10.0


def check_candidates(candidates: _Layers, source: str, settings: Settings) -> _Layers:
    """Return a copy whose layers are typed and agree with each other, or raise InputError.

    Ids, nodes and lengths that are missing or stale follow from the geometry. The user's own columns are kept.
    """
    for name, advice in (("routes", "Draw one"), ("consumers", "Add a building"), ("producers", "Add a plant")):
        layer = getattr(candidates, name)
        if not isinstance(layer, gpd.GeoDataFrame) or layer.active_geometry_name not in layer or layer.empty:
            raise InputError(f"The {name} layer of {source} has no features. {advice}, or prepare it again.")
    check_count(len(candidates.routes), "routes", source, _MAX_ROUTES)
    own_crs = checked_crs(candidates.routes, f"the routes of {source}")
    crs = working_crs(candidates.routes)
    layers = {}
    for name, columns in (DESIGN_LAYERS if isinstance(candidates, Design) else CANDIDATE_LAYERS).items():
        layer = getattr(candidates, name)
        if isinstance(layer, gpd.GeoDataFrame) and layer.active_geometry_name in layer and layer.crs is None:
            layer = layer.set_crs(own_crs)
        if name != "periods":
            layers[name] = typed_layer(layer, columns, f"the {name} of {source}", crs)
    if layers["consumers"][["peak_kw", "annual_mwh"]].isna().all(axis=None):
        require_column(candidates.consumers, "peak_kw", f"The consumers layer of {source}")

    findings: list[Finding] = []
    routes = layers["routes"]
    if "pipes" in layers:
        layers["pipes"] = edited_pipes.with_diameters(layers["pipes"], f"the pipes of {source}", settings, findings)
        routes = _with_lines(routes, edited_pipes.drawn_pipes(layers["pipes"], routes))
    routes = _plain_routes(routes, f"the routes of {source}", findings)
    consumers = _consumers(layers["consumers"], f"the consumers of {source}", settings, findings)
    producers = _points(layers["producers"], "plant-", f"the producers of {source}", findings)
    producers = producers.assign(
        **plant_figures(producers, producers["id"].to_numpy(), f"the producers of {source}", settings.plant)
    )

    links = _relink(routes, consumers, producers, layers["nodes"], settings)
    routes = _linked_routes(routes, links, findings)
    consumers["node"], producers["node"] = np.split(links.point_node, [len(consumers)])
    _note_points(consumers, producers, routes, links, source, findings)
    layers |= {"routes": routes, "consumers": consumers, "producers": producers}
    layers["nodes"] = _nodes(
        layers["nodes"], links, np.r_[routes["from_node"], routes["to_node"], links.point_node], source
    )
    if "pipes" in layers:
        layers["pipes"] = edited_pipes.on_routes(layers["pipes"], routes, f"the pipes of {source}", findings)
    layers["problems"] = _problems(layers["problems"], findings, consumers)
    return replace(candidates, **layers)


def _with_lines(routes: gpd.GeoDataFrame, lines: Shapes) -> gpd.GeoDataFrame:
    """Return the routes with a row for each line, which is empty but for its geometry."""
    if not len(lines):
        return routes
    grown = routes.reindex(range(len(routes) + len(lines)))
    for name in ("id", "kind"):
        grown[name] = pd.Series([*routes[name], *[None] * len(lines)], dtype=object)
    return grown.set_geometry(gpd.GeoSeries(np.r_[routes.geometry.to_numpy(), lines], crs=routes.crs))


def _plain_routes(routes: gpd.GeoDataFrame, source: str, findings: list[Finding]) -> gpd.GeoDataFrame:
    """Return the routes as single lines, with their figures checked."""
    labels = np.array([name or f"feature {row}" for row, name in enumerate(routes["id"], 1)], dtype=object)
    check_range(routes["cost_factor"].to_numpy(), "cost_factor", source, labels, 0)
    routes["existing_diameter_m"] = bore_m = routes["existing_diameter_m"].replace(0, np.nan)
    check_range(bore_m.to_numpy(), "existing_diameter_m", source, labels, 0.005, 2, advice="Give the bore in metres.")
    routes["kind"] = pd.Series([kind and kind.lower() for kind in routes["kind"]], dtype=object)
    if (odd := routes["kind"].notna() & ~routes["kind"].isin(_KINDS)).any():
        raise InputError(f"In {source}, the kind of {name_some(labels[odd])} is unknown. Write street or service.")

    shapes = routes.geometry.to_numpy().copy()
    if ((shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING) & (shapely.length(shapes) > 0)).all():
        return routes
    several = shapely.get_num_geometries(shapes) > 1
    shapes[several] = shapely.line_merge(shapes[several])
    lines, owner = lines_of(np.where(shapely.get_dimensions(shapes) == LINE, shapes, np.array(None)))
    if not len(lines):
        raise InputError(f"There is no line among {source}. Draw the routes as lines, or prepare the file again.")
    for row in np.setdiff1d(np.arange(len(routes)), owner):
        findings.append(Finding("left out", "empty line", labels[row], "The route has no line.", spot_of(shapes[row])))
    return routes.iloc[owner].reset_index(drop=True).set_geometry(gpd.GeoSeries(lines, crs=routes.crs))


def _points(layer: gpd.GeoDataFrame, prefix: str, source: str, findings: list[Finding]) -> gpd.GeoDataFrame:
    """Return the layer with one point and one id of its own for each feature."""
    ids, repeated = unique_ids(layer["id"].to_numpy(), prefix, first=1)
    spots = layer.geometry.to_numpy()
    if (shapely.get_type_id(spots) != shapely.GeometryType.POINT).any():
        spots = centres_of(valid_areas(spots)[0])
    if (nowhere := ~np.isfinite(shapely.bounds(spots)).all(axis=1)).any():
        raise InputError(f"In {source}, {name_some(ids[nowhere])} has no geometry. Draw a point, or delete the row.")
    for row in np.flatnonzero(repeated):
        findings.append(Finding("repaired", "duplicate id", ids[row], "It had the id of another feature.", spots[row]))
    return layer.assign(id=pd.Series(ids, dtype=object), geometry=gpd.GeoSeries(spots, crs=layer.crs))


def _consumers(layer: gpd.GeoDataFrame, source: str, settings: Settings, findings: list[Finding]) -> gpd.GeoDataFrame:
    layer = _points(layer, "b", source, findings)
    ids, peak_kw, annual_mwh = (layer[name].to_numpy() for name in ("id", "peak_kw", "annual_mwh"))
    check_range(peak_kw, "peak_kw", source, ids, 0)
    check_range(annual_mwh, "annual_mwh", source, ids, 0)
    if (blank := np.isnan(peak_kw) & np.isnan(annual_mwh)).any():
        raise InputError(f"In {source}, {name_some(ids[blank])} has no peak_kw. Give it a demand, or delete it.")
    derived = np.isnan(peak_kw)
    peak_kw = np.where(derived, 1e3 * annual_mwh / settings.consumers.full_load_hours, peak_kw)
    idle = peak_kw == 0
    spots = layer.geometry.to_numpy()
    findings += [
        Finding("left out", "no demand", ids[row], "Its demand is 0.", spots[row]) for row in np.flatnonzero(idle)
    ]
    message = f"Its peak was worked out from annual_mwh over {settings.consumers.full_load_hours:g} hours."
    findings += [Finding("assumed", "demand", ids[row], message, spots[row]) for row in np.flatnonzero(derived & ~idle)]
    if idle.all():
        raise InputError(f"In {source}, every peak_kw is 0. Give the buildings a demand.")
    layer = layer.assign(peak_kw=peak_kw, annual_mwh=np.where(annual_mwh == 0, np.nan, annual_mwh))
    layer, ids = layer[~idle].reset_index(drop=True), ids[~idle]
    check_deliverable(layer["peak_kw"].to_numpy(), layer["annual_mwh"].to_numpy(), ids, source)
    layer = layer.assign(**{name: to_numbers(layer[name], source, ids) for name in PAIR if name in layer})
    return layer.assign(**radiator_columns(pd.DataFrame(layer), ids, source, settings.consumers))


def _relink(
    routes: gpd.GeoDataFrame,
    consumers: gpd.GeoDataFrame,
    producers: gpd.GeoDataFrame,
    nodes: gpd.GeoDataFrame,
    settings: Settings,
) -> Links:
    nodes = nodes[nodes["node"].notna() & (nodes.geom_type == "Point")].drop_duplicates("node")
    known = pd.DataFrame(shapely.get_coordinates(nodes.geometry.to_numpy()), nodes["node"].to_numpy(float), ["x", "y"])
    points = (consumers, producers)

    def numbers(cells: pd.Series | pd.DataFrame) -> np.ndarray:
        named = cells.astype(float).to_numpy()
        return np.where(named >= 0, named, np.nan)

    return relink(
        lines=routes.geometry.to_numpy(),
        named_ends=numbers(routes[["from_node", "to_node"]]),
        is_service=(routes["kind"] == "service").to_numpy(),
        point_xy=np.vstack([shapely.get_coordinates(layer.geometry.to_numpy()) for layer in points]),
        named_nodes=np.concatenate([numbers(layer["node"]) for layer in points]),
        reach_m=np.repeat([settings.routes.max_service_m, settings.routes.max_plant_m], [len(p) for p in points]),
        known=known,
        settings=settings.routes,
    )


def _linked_routes(given: gpd.GeoDataFrame, links: Links, findings: list[Finding]) -> gpd.GeoDataFrame:
    is_new = links.origin < 0
    routes = _with_lines(given.iloc[links.origin[~is_new]].reset_index(drop=True), links.lines[is_new])
    routes.loc[is_new, "kind"] = "service"
    length_m, stated_m = shapely.length(links.lines), routes["length_m"].to_numpy()
    stale = ~(np.abs(stated_m - length_m) <= 0.002 * length_m + 0.05) | (stated_m <= 0)
    redrawn = np.r_[links.redrawn, False][links.origin]
    # Of routes with one id, one that was not touched keeps it.
    ids, repeated = unique_ids(routes["id"].to_numpy(), "r", order=np.argsort(redrawn, kind="stable"))
    routes = routes.assign(
        id=pd.Series(ids, dtype=object),
        from_node=links.ends[:, 0],
        to_node=links.ends[:, 1],
        length_m=np.where(stale, length_m, stated_m),
        geometry=gpd.GeoSeries(links.lines, crs=given.crs),
    )
    closed = links.ends[:, 0] == links.ends[:, 1]
    degree = pd.Series(np.r_[links.ends.ravel(), links.point_node]).value_counts()
    tree = None
    for row in np.flatnonzero((stale | redrawn | repeated | closed) & ~is_new):
        line = links.lines[row]
        if closed[row]:
            findings.append(
                Finding("left out", "closed loop", ids[row], "The route ends where it starts.", spot_of(line))
            )
            continue
        what = [name for name, changed in (("id", repeated), ("nodes", redrawn), ("length", stale)) if changed[row]]
        message = f"The route was drawn, changed or split, and got its {name_some(what)} anew."
        findings.append(Finding("repaired", "edited route", ids[row], message, spot_of(line)))
        for node in links.ends[row][degree[links.ends[row]].to_numpy() == 1] if redrawn[row] else []:
            tree, spot = tree or shapely.STRtree(links.lines), shapely.Point(links.place[node])
            others = np.setdiff1d(tree.query(spot, "dwithin", _NEAR_MISS_M), [row])
            miss = f", {shapely.distance(spot, links.lines[others]).min():.1f} m from another" if len(others) else ""
            message = f"The route ends in nothing{miss}. Snap it to a route or a point, or raise routes.snap_m."
            findings.append(Finding("assumed", "dead end", ids[row], message, spot))
    if closed.all():
        raise InputError("Every route ends where it starts. Draw routes from the plant to the buildings.")
    return routes[~closed].reset_index(drop=True)


def _note_points(
    consumers: gpd.GeoDataFrame,
    producers: gpd.GeoDataFrame,
    routes: gpd.GeoDataFrame,
    links: Links,
    source: str,
    findings: list[Finding],
) -> None:
    """Say which points got a route, and give buildings that have none their reason."""
    ids, spots = (np.r_[consumers[name].to_numpy(), producers[name].to_numpy()] for name in ("id", "geometry"))
    for row in np.flatnonzero(links.linked):
        message = "The point is on no route, so it was linked to the nearest street in a straight line."
        findings.append(Finding("assumed", "new service route", ids[row], message, spots[row]))
    ends = np.r_[routes["from_node"], routes["to_node"]]
    cut_off = ~producers["node"].isin(np.r_[ends, consumers["node"]])
    if cut_off.all():
        raise InputError(
            f"In {source}, no route leads to plant {name_some(producers['id'])}. Draw one, or move the plant."
        )
    for row in producers[cut_off].itertuples():
        findings.append(Finding("left out", "unreachable", row.id, "No route leads to the plant.", row.geometry))
    reached = consumers["node"].isin(np.r_[ends, producers["node"]]).to_numpy()
    reasons = consumers["reason"].to_numpy().copy()
    for row in np.flatnonzero(~reached & pd.isna(reasons)):
        reasons[row] = "no route leads to it"
        findings.append(Finding("left out", "unreachable", ids[row], "No route leads to it.", spots[row]))
    if "connected" not in consumers:
        reasons[reached] = None
    consumers["reason"] = pd.Series(reasons, dtype=object)


def _nodes(given: gpd.GeoDataFrame, links: Links, used: np.ndarray, source: str) -> gpd.GeoDataFrame:
    numbers = np.unique(used)
    given = given[given["node"].notna()].drop_duplicates("node")
    check_range(given["elevation_m"].to_numpy(), "elevation_m", source, given["node"].to_numpy(), -450, 8900)
    table = pd.DataFrame(given.drop(columns="geometry")).astype({"node": np.int64}).set_index("node").reindex(numbers)
    spots = shapely.points([links.place[node] for node in numbers.tolist()])
    nodes = gpd.GeoDataFrame(table.reset_index(), geometry=spots, crs=given.crs)
    fill_heights(nodes, None, [])
    return nodes


def _problems(given: gpd.GeoDataFrame, findings: list[Finding], consumers: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the earlier rows that still hold, and the new ones."""
    mended = (given["kind"] == "unreachable") & given["feature"].isin(consumers["id"][consumers["reason"].isna()])
    given = given[~mended].reset_index(drop=True)
    old = set(zip(given["kind"], given["feature"], given["message"], strict=True))
    new = problems_layer((f for f in findings if (f.kind, f.feature, f.message) not in old), given.crs)
    if given.empty or new.empty:
        return given if new.empty else new
    return pd.concat([given, new], ignore_index=True)
