"""Buildings with a name, a valid shape and a place, joined to their rows of the demand table."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from dhngis.candidates.geometry import AREA, LINE, Mask, Shapes, centres_of, simple_parts, spot_of, valid_areas
from dhngis.errors import InputError, count_of, name_some
from dhngis.network.schema import Finding
from dhngis.readers.osm_layers import INCOMPLETE
from dhngis.readers.values import Numbers, match_column, require_column, texts_in, to_flags, to_numbers, to_texts
from dhngis.readers.vector import Layer

_ID_COLUMNS = ("id", "building_id", "osm_id", "gml_id")


@dataclass
class Buildings:
    """All buildings of the input, in its order. One that is left out stays here, and `kept` says so."""

    ids: Shapes
    shapes: Shapes
    centres: Shapes
    tables: list[tuple[pd.DataFrame, str]]
    """Attributes, row for row, each with its source. Where two tables have a value, the first wins."""
    findings: list[Finding]
    kept: Mask = field(init=False)
    used: set[tuple[str, Any]] = field(default_factory=set)
    """The sources and columns that have been read."""

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.ids), dtype=bool)

    @property
    def source(self) -> str:
        return self.tables[-1][1]

    def note(self, rows: Mask, severity: Any, kind: str, message: str) -> None:
        """Add a finding for each of these buildings that is still kept."""
        for row in np.flatnonzero(rows & self.kept):
            self.findings.append(Finding(severity, kind, self.ids[row], message, self.centres[row]))

    def leave_out(self, rows: Mask, kind: str, message: str) -> None:
        self.note(rows, "left out", kind, message)
        self.kept &= ~rows

    def columns(self, named: str | None, *usual: str) -> list[tuple[pd.Series, str]]:
        """Return the named column, else the usual one, from each table that has it."""
        found = []
        for table, source in self.tables:
            if (column := match_column(table.columns, *([named] if named else usual))) is not None:
                self.used.add((source, column))
                found.append((table[require_column(table, named, source) if named else column], source))
        if named and not found:
            every = pd.DataFrame(columns=[column for table, _ in self.tables for column in table])
            require_column(every, named, " with ".join(source for _, source in self.tables))
        return found

    def numbers(self, named: str | None, *usual: str, unit: str = "") -> Numbers:
        return self.merged([to_numbers(*found, self.ids, unit=unit) for found in self.columns(named, *usual)])

    def flags(self, named: str | None, *usual: str) -> Numbers:
        return self.merged([to_flags(*found, self.ids) for found in self.columns(named, *usual)])

    def merged(self, columns: list[Numbers]) -> Numbers:
        values = np.full(len(self.ids), np.nan)
        for column in columns:
            values = np.where(np.isnan(values), column, values)
        return values

    def texts(self, named: str | None, *usual: str) -> Shapes:
        texts = np.full(len(self.ids), None, dtype=object)
        for cells, _ in self.columns(named, *usual):
            texts = np.where(pd.isna(texts), to_texts(cells), texts)
        return texts


def clean_buildings(layer: Layer, id_column: str | None, findings: list[Finding]) -> Buildings:
    """Return the layer's buildings. `id_column` names their ids; without it they take `id`, or their row's number."""
    frame = layer.frame
    given = (
        to_texts(frame[require_column(frame, id_column, layer.source)]) if id_column else texts_in(frame, *_ID_COLUMNS)
    )
    original = frame.geometry.to_numpy()
    shapes, invalid = valid_areas(_closed_lines_as_areas(original))
    dimension = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    if (dimension == LINE).sum() > len(frame) / 2:
        raise InputError(f"{layer.source} holds lines, but buildings are polygons or points. Is it the street layer?")
    for row in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts, _ = simple_parts(shapes[[row]])
        shapes[row] = shapely.union_all(shapely.make_valid(parts[shapely.get_dimensions(parts) == dimension[row]]))
    several = (dimension == 0) & (shapely.get_num_geometries(shapes) > 1)
    centres = centres_of(shapes)
    centres[dimension < 0] = [spot_of(shape) for shape in original[dimension < 0]]
    shapes = np.where(dimension == AREA, shapes, centres)

    ids, repeated = unique_ids(given, "b", first=1)
    buildings = Buildings(ids, shapes, centres, [(frame, layer.source)], findings)
    buildings.leave_out(pd.isna(centres), "no geometry", "The building has no geometry.")
    collapsed = (dimension < 0) | (dimension == LINE)
    buildings.note(invalid & ~collapsed, "repaired", "invalid polygon", "The outline was not valid, and was repaired.")
    buildings.note(several, "assumed", "several points", "The building has several points; their middle was taken.")
    buildings.note(repeated, "repaired", "duplicate id", "Another building has the same id; this one got a suffix.")
    if INCOMPLETE in frame:
        partial = frame[INCOMPLETE].to_numpy(bool) & ~collapsed
        buildings.note(partial, "repaired", "missing nodes", "The file lacks part of the outline; the rest was closed.")
    return buildings


def _closed_lines_as_areas(shapes: Shapes) -> Shapes:
    """Drawings from CAD hold footprints as closed lines."""
    rings = (shapely.get_dimensions(shapes) == LINE) & shapely.is_closed(shapes)
    if rings.sum() <= len(shapes) / 2:
        return shapes
    return np.array([shapely.build_area(shape) if ring else shape for shape, ring in zip(shapes, rings, strict=True)])


def unique_ids(given: Shapes, prefix: str, *, first: int = 0, order: Any = None) -> tuple[Shapes, Mask]:
    """Return ids with the empty ones filled in and copies numbered, and which were copies.

    Of several rows with one id, the first in `order` keeps it.
    """
    ids, repeated = given.copy(), np.zeros(len(given), dtype=bool)
    taken, in_use, suffix = set(given), set(), Counter[str]()
    for row in range(len(given)) if order is None else order:
        name = stem = given[row] or f"{prefix}{row + first}"
        repeated[row] = given[row] in in_use
        while name in taken and (repeated[row] or given[row] is None):
            suffix[stem] += 1
            name = f"{stem}-{suffix[stem] + 1}"
        ids[row] = name
        taken.add(name)
        in_use.add(name)
    return ids, repeated


def join_table(buildings: Buildings, table: pd.DataFrame, source: str, table_id: str, layer_id: str | None) -> None:
    """Put a table's columns in front of the buildings' own, row for row by id."""
    frame = buildings.tables[-1][0]
    column = require_column(table, table_id, source)
    own = (
        to_texts(frame[require_column(frame, layer_id, buildings.source)])
        if layer_id
        else texts_in(frame, *_ID_COLUMNS)
    )
    keys = pd.Series(to_texts(table[column]), index=table.index, dtype=object)
    rows = table.assign(**{column: keys})[keys.notna()].drop_duplicates()
    if (clash := rows[column].duplicated(keep=False)).any():
        raise InputError(
            f"{source} has duplicate ids with different figures: {name_some(rows[column][clash].unique())} "
            f"(rows {name_some(rows.index[clash], most=6)}). Keep one row for each building."
        )
    if (copies := int(keys.notna().sum()) - len(rows)) > 0:
        message = f"{source} repeats {count_of(copies, 'row')} exactly; each counts once."
        buildings.findings.append(Finding("repaired", "duplicate row", None, message))

    position = _match(own, rows[column].tolist(), source, buildings)
    if not (position >= 0).any():
        theirs = name_some(filter(None, own), most=2) or "empty"
        raise InputError(
            f'No id in "{column}" of {source} ({name_some(rows[column], most=2)}) is that of a building in '
            f"{buildings.source} ({theirs}). Name the column that both have with --id-column."
        )
    if (shared := pd.Series(position).duplicated().to_numpy() & (position >= 0)).any():
        raise InputError(
            f"{buildings.source} has duplicate ids ({name_some(dict.fromkeys(own[shared]))}), so it is unclear whose "
            f"demand {source} gives. Merge those buildings, or give each an id of its own."
        )
    for number, key in rows[column].drop(rows.index[position[position >= 0]]).items():
        message = f"Row {number} of {source} belongs to no building."
        buildings.findings.append(Finding("left out", "unmatched row", key, message))
    for number in keys.index[keys.isna()]:
        buildings.findings.append(Finding("left out", "unmatched row", None, f"Row {number} of {source} has no id."))
    joined = rows.drop(columns=column).reset_index(drop=True).reindex(position).reset_index(drop=True)
    joined.attrs = table.attrs
    buildings.tables.insert(0, (joined, source))


def _match(own: Shapes, keys: list[str], source: str, buildings: Buildings) -> Any:
    """Return each building's row, or -1. Ids that differ only as a spreadsheet changes them match if that is clear."""
    exact = {key: at for at, key in enumerate(keys)}
    position = np.array([exact.get(name, -1) for name in own], dtype=np.intp)

    def loose(name: str) -> str:
        number = re.fullmatch(r"(?:way/|relation/|node/|')?0*(\d+)(?:[.,]0+)?", name)
        return number[1] if number else name.casefold()

    matched = set(own)
    spare = [(loose(key), at) for key, at in exact.items() if key not in matched]
    waiting = [(loose(name), row) for row, name in enumerate(own) if name and position[row] < 0]
    row_of, rows, names = dict(spare), Counter(key for key, _ in spare), Counter(key for key, _ in waiting)
    pairs = [(key, row) for key, row in waiting if key in row_of]
    if unclear := [own[row] for key, row in pairs if rows[key] > 1 or names[key] > 1]:
        raise InputError(
            f"The ids {name_some(unclear)} of {buildings.source} match rows of {source} only without their leading "
            "zeros, and then not one to one. Write the ids as text, the same in both."
        )
    for key, row in pairs:
        position[row] = row_of[key]
    if pairs:
        example = f'"{keys[position[pairs[0][1]]]}" for "{own[pairs[0][1]]}"'
        message = f"{source} spells {count_of(len(pairs), 'id')} another way, such as {example}; they were matched."
        buildings.findings.append(Finding("repaired", "id spelling", None, message))
    return position
