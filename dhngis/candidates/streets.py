"""Which lines may carry a trench, what digging costs there, and which pipes exist or must be built."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from dhngis.candidates.geometry import AREA, LINE, Mask, Shapes, lines_of, spot_of
from dhngis.candidates.segments import PARTLY_ON_GROUND, TRAITS
from dhngis.errors import InputError, count_of, name_some, suggest
from dhngis.network.schema import Finding
from dhngis.readers.osm_layers import INCOMPLETE
from dhngis.readers.values import (
    Numbers,
    check_range,
    match_column,
    plain_name,
    require_column,
    texts_in,
    to_flags,
    to_numbers,
    to_texts,
)
from dhngis.readers.vector import Layer
from dhngis.settings import Settings

_CLASS_COLUMNS = ("highway", "fclass", "road_class", "class", "type")
_NO = (None, "no", "f", "false", "0", "n", "nein", "nan", "none", "null")
_DIAMETER_COLUMNS = ("existing_diameter_m", "existing_dn", "diameter_m", "diameter_mm", "inner_mm", "dn", "diameter")


class Lines(NamedTuple):
    """Plain lines, and a row of TRAITS for each."""

    shapes: Shapes
    traits: pd.DataFrame


class StreetColumns(NamedTuple):
    """The columns that the user named."""

    cost: str | None = None
    road_class: str | None = None
    diameter: str | None = None
    required: str | None = None


def street_lines(
    layer: Layer, columns: StreetColumns, settings: Settings, findings: list[Finding]
) -> tuple[Lines, Shapes]:
    """Return the streets that are routes, and the motorways, which no service pipe should cross."""
    frame, labels = layer.frame, labels_of(layer)
    traits = pd.DataFrame(TRAITS, index=frame.index)
    classes = _words(layer, columns.road_class, *_CLASS_COLUMNS)
    traits["name"] = pd.Series(texts_in(frame, "name"), dtype=object)
    traits["level"] = _levels(frame)
    traits["cost_factor"] = _cost_factors(layer, columns.cost, classes, settings, findings)
    if (column := _column(layer, columns.diameter, *_DIAMETER_COLUMNS[:2])) is not None:
        traits["existing_diameter_m"] = np.nan_to_num(_bores_m(layer, column, settings, findings))
    if (column := _column(layer, columns.required, "required")) is not None:
        traits["required"] = to_flags(frame[column], layer.source, labels) == 1

    # A simplified osmnx edge lists the classes of all its ways; one footpath among them does not bar it.
    barred = {name.lower() for name in settings.routes.excluded_classes}
    motorway = np.array([any(name.startswith("motorway") for name in barred & {*names}) for names in classes], bool)
    excluded = motorway | np.array([bool(names) and barred >= {*names} for names in classes], dtype=bool)
    for tag in ("footway", "cycleway"):
        beside = [len(names) == 1 and names[0] == tag for names in classes]
        excluded |= np.array(beside, dtype=bool) & _is_in(texts_in(frame, tag), barred)
    excluded |= _is_marked(frame, "indoor") | (_is_marked(frame, "motorroad") & ("motorway" in barred))
    excluded &= ~traits["required"].to_numpy() & (traits["existing_diameter_m"].to_numpy() == 0)
    if excluded.any():
        names = sorted({name for row in np.flatnonzero(excluded) for name in classes[row]})
        message = (
            f"{count_of(int(excluded.sum()), 'line')} of {layer.source} cannot carry a trench "
            f"({name_some(names, most=8)}). The setting routes.excluded_classes decides."
        )
        findings.append(Finding("left out", "road class", None, message))
    lines = _lines(layer, traits, ~excluded, findings)
    if not len(lines.shapes):
        raise InputError(
            f"There is no street in {layer.source} that can carry a trench. "
            "Give a layer of street centre lines, or change the setting routes.excluded_classes."
        )
    return lines, lines_of(frame.geometry.to_numpy()[motorway & excluded & (traits["level"].to_numpy() == 0)])[0]


def existing_lines(layer: Layer, diameter_column: str | None, settings: Settings, findings: list[Finding]) -> Lines:
    """Return the pipes of a layer of their own."""
    traits = pd.DataFrame(TRAITS, index=layer.frame.index)
    if len(traits):
        column = _column(layer, diameter_column, *_DIAMETER_COLUMNS)
        if column is None:
            raise InputError(f"{layer.source} has no column diameter_m or dn. Name the bore's with --diameter-column.")
        traits["existing_diameter_m"] = bore_m = _bores_m(layer, column, settings, findings)
        if (empty := ~(bore_m > 0)).any():
            some = name_some(labels_of(layer)[empty])
            raise InputError(f'In {layer.source}, "{column}" is empty or 0 for {some}. Every pipe needs its size.')
    return _lines(layer, traits, np.ones(len(traits), dtype=bool), findings)


def required_lines(layer: Layer, findings: list[Finding]) -> Lines:
    """Return the routes of a layer of their own that must be built."""
    traits = pd.DataFrame(TRAITS | {"required": True}, index=layer.frame.index)
    return _lines(layer, traits, np.ones(len(traits), dtype=bool), findings)


def labels_of(layer: Layer) -> Shapes:
    """Return what messages call each feature: its id, else its place in the layer."""
    ids = texts_in(layer.frame, "id", "osm_id", "osmid")
    return np.array([name or f"feature {row}" for row, name in enumerate(ids, 1)], dtype=object)


def _lines(layer: Layer, traits: pd.DataFrame, wanted: Mask, findings: list[Finding]) -> Lines:
    shapes = layer.frame.geometry.to_numpy()
    dimension = shapely.get_dimensions(shapes)
    if (dimension >= 0).any() and not (dimension == LINE).any():
        found = "polygons" if (dimension == AREA).any() else "points"
        raise InputError(f"{layer.source} holds {found}, but lines are needed here. Check that it is the right layer.")
    lines, owner = lines_of(np.where(wanted, shapes, np.array(None)))
    lost = wanted.copy()
    lost[owner] = False
    labels = labels_of(layer)
    for row in np.flatnonzero(lost):
        message = f"This feature of {layer.source} has no line of any length."
        findings.append(Finding("left out", "empty line", labels[row], message, spot_of(shapes[row])))
    if INCOMPLETE in layer.frame and (cut := layer.frame[INCOMPLETE].to_numpy(bool) & wanted & ~lost).any():
        message = f"{layer.source} lacks nodes of {count_of(int(cut.sum()), 'street')}; they end where the data does."
        findings.append(Finding("repaired", "missing nodes", None, message))
    return Lines(lines, traits.iloc[owner].astype({"name": object}))


def _column(layer: Layer, named: str | None, *usual: str) -> Any:
    return require_column(layer.frame, named, layer.source) if named else match_column(layer.frame.columns, *usual)


def _words(layer: Layer, named: str | None, *usual: str) -> list[list[str]]:
    """Return each feature's values in lower case. Lists come as "a;b", or from osmnx's files as "['a', 'b']"."""
    column = _column(layer, named, *usual)
    texts = [None] * len(layer.frame) if column is None else to_texts(layer.frame[column])
    split = {text: re.split(r"',\s*'|;", (text or "").lower().strip("[]'")) for text in set(texts)}
    return [[word.strip() for word in split[text] if word] for text in texts]


def _is_in(texts: Shapes, words: Any) -> Mask:
    return np.array([(text and text.lower()) in words for text in texts], dtype=bool)


def _is_marked(frame: pd.DataFrame, tag: str, *unless: str) -> Mask:
    return ~_is_in(texts_in(frame, tag), (*_NO, *unless))


def _levels(frame: pd.DataFrame) -> Numbers:
    bridge, tunnel = _is_marked(frame, "bridge"), _is_marked(frame, "tunnel", "building_passage")
    layer = pd.to_numeric(pd.Series(texts_in(frame, "layer")), errors="coerce").to_numpy(float)
    layer = np.where(np.abs(layer) <= 5, layer, 0).astype(int)
    # osmnx joins several ways into one edge, and marks all of it if one of them is a bridge.
    merged = np.array([bool(re.search("[;,]", ways or "")) for ways in texts_in(frame, "osmid")], dtype=bool)
    levels = [PARTLY_ON_GROUND, np.maximum(layer, 1), np.minimum(layer, -1)]
    return np.select([merged & (bridge | tunnel), bridge, tunnel], levels, 0)


def _cost_factors(
    layer: Layer, named: str | None, classes: list[list[str]], settings: Settings, findings: list[Finding]
) -> Numbers:
    """Return the street's own factor, else that of its class times that of its surface."""
    factors = np.ones(len(layer.frame))
    for setting, values in (("class_factors", classes), ("surface_factors", _words(layer, None, "surface"))):
        table = {name.lower(): factor for name, factor in getattr(settings.routes, setting).items()}
        if not table:
            continue
        present = sorted({name for names in values for name in names})
        if not present:
            advice = "Name its column with --class-column." if values is classes else 'Add a column "surface".'
            raise InputError(f"routes.{setting} is set, but {layer.source} gives no street such a value. {advice}")
        for name in sorted(table.keys() - present):
            message = f'routes.{setting} names "{name}", which no street has. {suggest(name, present)}'
            findings.append(Finding("assumed", "unused cost factor", None, message))
        factors *= [max((table.get(name, 1.0) for name in names), default=1.0) for names in values]
    if (column := _column(layer, named, "cost_factor")) is not None:
        own = to_numbers(layer.frame[column], layer.source, labels_of(layer), fractional=True)
        advice = "It multiplies the price of a trench: 1 is the usual, and 1.5 is half as much again."
        check_range(own, f'the cost factor "{column}"', layer.source, labels_of(layer), 0, advice=advice)
        if (own > 0).any() and np.median(own[own > 0]) > 50 and (own > 0).mean() > 0.5:
            raise InputError(f'In {layer.source}, "{column}" looks like a price, not a factor. {advice}')
        factors = np.where(np.isnan(own), factors, own)
    return factors


def _bores_m(layer: Layer, column: Any, settings: Settings, findings: list[Finding]) -> Numbers:
    """Return bores from metres, millimetres or nominal sizes, which the column's name or its values tell apart."""
    labels, name = labels_of(layer), plain_name(column)
    cells = layer.frame[column]
    nominal = "dn" in name.split("_") or any(str(cell).lower().startswith("dn") for cell in cells)
    if not pd.api.types.is_numeric_dtype(cells):
        cells = cells.map(lambda cell: re.sub(r"(?i)^\s*dn", "", cell) if isinstance(cell, str) else cell)
    sizes = to_numbers(cells, layer.source, labels, unit="mm", fractional=True)
    sizes[sizes == 0] = np.nan
    given = sizes[~np.isnan(sizes)]
    if name == "diameter_m" and len(given) and given.min() >= 5:
        name = "diameter_mm"  # as it was before a shapefile cut it
    catalogue = {size.dn: size.inner_mm / 1e3 for size in settings.pipes.catalogue}
    if len(given) and not nominal and not name.endswith(("_m", "_mm")) and given.min() >= 5:
        nominal = set(given) <= catalogue.keys()
        message = f'"{column}" of {layer.source} was read as {"nominal sizes (DN)" if nominal else "bores in mm"}.'
        findings.append(Finding("assumed", "unit", None, message))
    if nominal:
        if unknown := sorted(set(given) - catalogue.keys()):
            raise InputError(
                f"{layer.source} has pipes of DN {name_some(f'{dn:g}' for dn in unknown)}, which the catalogue lacks. "
                "Give their bores in a column diameter_m, or use a catalogue that has them."
            )
        return np.array([catalogue.get(dn, np.nan) for dn in sizes])
    if name.endswith("_mm") or (len(given) and not name.endswith("_m") and given.min() >= 5):
        sizes = sizes / 1e3
    advice = "A column whose name ends in _m holds metres, one in _mm millimetres, and dn nominal sizes."
    check_range(sizes, f'the bore "{column}", in metres,', layer.source, labels, 0.005, 2, advice=advice)
    return sizes
