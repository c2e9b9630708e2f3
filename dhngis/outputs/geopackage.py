"""Candidates and designs, written as a GeoPackage that QGIS opens styled."""

import dataclasses
import json
import os
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from dhngis import __version__
from dhngis.errors import InputError, name_some
from dhngis.network import Candidates, Design
from dhngis.network.schema import CANDIDATE_LAYERS, DESIGN_LAYERS, FORMAT, Column
from dhngis.outputs.safe_write import check_writable, replacing
from dhngis.outputs.styles import layer_styles

_DESIGN_TABLES = frozenset({*DESIGN_LAYERS, "summary"})
_STYLE_NAME = "dhngis"
_GEOMETRY_TYPES = {
    "routes": "LineString",
    "pipes": "LineString",
    "route_frequency": "LineString",
    "consumers": "Point",
    "producers": "Point",
    "nodes": "Point",
    "problems": "Unknown",
}
_DTYPES = {"integer": "Int64", "number": "float64", "flag": "boolean"}
_STYLE_TABLE = """CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')))"""


def write_geopackage(layers: Candidates, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write candidates or a design. Whatever a user added to an earlier file stays, unless ``overwrite`` is set."""
    tables = dict(DESIGN_LAYERS if isinstance(layers, Design) else CANDIDATE_LAYERS)
    write_layers(
        {name: _typed(getattr(layers, name), columns) for name, columns in tables.items()}
        | {"summary": _summary_table(layers)},
        layer_styles(layers),
        path,
        overwrite=overwrite,
    )


def write_layers(
    tables: dict[str, pd.DataFrame], styles: dict[str, str], path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write tables and their styles in place of the ones that dhngis wrote there before."""
    replaced = _DESIGN_TABLES if "summary" in tables else frozenset(tables)
    keep_additions = check_geopackage(path, replaced, overwrite=overwrite)
    with replacing(path) as temporary, _unsynchronised():
        if keep_additions:
            _copy_additions(Path(path).expanduser(), temporary, replaced)
        try:
            for name, table in tables.items():
                _write_table(table, name, temporary)
            _check_complete(tables, temporary)
            _write_styles(styles, temporary)
        except (DataLayerError, DataSourceError, sqlite3.DatabaseError):
            _probe_disk(temporary)
            raise
        for ending in ("-wal", "-shm", "-journal"):  # SQLite would apply a deleted file's journal to the new one
            Path(f"{Path(path).expanduser().resolve()}{ending}").unlink(missing_ok=True)


def check_geopackage(
    path: str | os.PathLike[str], replaced: frozenset[str] = _DESIGN_TABLES, *, overwrite: bool = False
) -> bool:
    """Raise InputError if these tables may not be written here. Return whether the file holds more, which must stay."""
    file = Path(path).expanduser()
    if file.suffix.lower() != ".gpkg":
        raise InputError(f"{path} must end in .gpkg. For other formats, write a GeoPackage and run `dhngis export`.")
    check_writable(path)
    if not file.exists():
        return False
    try:
        with closing(sqlite3.connect(file, timeout=0.2)) as database:
            # This lock fails while another program edits the file. Otherwise it folds in what a crash left beside it.
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
            names = _table_names(database)
            summary = _stored_summary(database)
            own_styles = "layer_styles" in names and _has_own_styles(database)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise InputError(_held_open(path, "another program, such as QGIS")) from None
        if error.sqlite_errorcode in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT) or overwrite:
            return False
        raise InputError(f"{path} is there but cannot be opened ({error}). Choose another name.") from None
    if overwrite:
        return False
    if _open_in_qgis(file):
        raise InputError(_held_open(path, "QGIS"))
    if summary.get("format", "").isdecimal() and int(summary["format"]) > FORMAT:
        raise InputError(f"{path} is of the newer format {summary['format']}. Choose another name, or use --overwrite.")
    ours = replaced != _DESIGN_TABLES or "format" in summary or {"routes", "consumers", "producers"} <= names
    if not ours and (clashes := sorted(names & replaced)):
        raise InputError(
            f"{path} was not written by dhngis, and would lose {name_some(clashes)}. "
            "Choose another name, or use --overwrite to replace the whole file."
        )
    return own_styles or bool(names - replaced - {"layer_styles"})


def _held_open(path: str | os.PathLike[str], program: str) -> str:
    return f"{path} is open in {program}. Remove its layers or close the project there, or choose another name."


def _open_in_qgis(file: Path) -> bool:
    """QGIS takes no lock while it only shows a layer. Linux tells who has a file open, and Windows guards it."""
    for name in Path("/proc").glob("[0-9]*/comm"):
        with suppress(OSError):
            if name.read_bytes().startswith(b"qgis") and not name.read_bytes().startswith(b"qgis_process"):
                opened = {os.path.realpath(link) for link in name.with_name("fd").iterdir()}
                if os.path.realpath(file) in opened:
                    return True
    return False


def _table_names(database: sqlite3.Connection) -> set[str]:
    rows = database.execute("SELECT lower(name) FROM sqlite_master WHERE type IN ('table', 'view')")
    return {name for (name,) in rows if not name.startswith(("gpkg_", "rtree_", "sqlite_"))}


def _stored_summary(database: sqlite3.Connection) -> dict[str, str]:
    try:
        return {key: str(value) for key, value in database.execute("SELECT key, value FROM summary")}
    except sqlite3.OperationalError:
        return {}


def _has_own_styles(database: sqlite3.Connection) -> bool:
    return bool(database.execute("SELECT 1 FROM layer_styles WHERE styleName IS NOT ?", [_STYLE_NAME]).fetchone())


def _copy_additions(old: Path, new: Path, replaced: frozenset[str]) -> None:
    """Copy the whole file, with its rasters, styles and projects, and take our own tables out of the copy."""
    with closing(sqlite3.connect(old)) as source, closing(sqlite3.connect(new)) as copy:
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        present = {name for (name,) in copy.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        if "gpkg_contents" not in present:
            raise InputError(f"{old} is a database but no GeoPackage. Choose another name, or use --overwrite.")
        registers = [
            name
            for name in present
            if name.startswith("gpkg_")
            and copy.execute("SELECT 1 FROM pragma_table_info(?) WHERE name = 'table_name'", [name]).fetchone()
        ]
        for table in replaced:
            for doomed in (table, f"rtree_{table}_geom"):
                copy.execute(f"DROP TABLE IF EXISTS {doomed}")
            for register in registers:
                quoted = register.replace('"', '""')
                copy.execute(f'DELETE FROM "{quoted}" WHERE lower(table_name) = ?', [table])
            if "layer_styles" in present:
                copy.execute("DELETE FROM layer_styles WHERE styleName = ? AND f_table_name = ?", [_STYLE_NAME, table])
        copy.commit()


@contextmanager
def _unsynchronised() -> Iterator[None]:
    """Spare SQLite its waits for the disk: the file is flushed once, before it gets its name."""
    before = pyogrio.get_gdal_config_option("OGR_SQLITE_SYNCHRONOUS")
    pyogrio.set_gdal_config_options({"OGR_SQLITE_SYNCHRONOUS": "OFF"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({"OGR_SQLITE_SYNCHRONOUS": before})


def _typed(layer: pd.DataFrame, columns: tuple[Column, ...]) -> pd.DataFrame:
    """Put the format's columns first, with their types even when empty, and make the user's own ones writable."""
    values = {}
    for column in columns:
        series = layer[column.name] if column.name in layer else pd.Series(None, index=layer.index, dtype=object)
        try:
            values[column.name] = _text(series) if column.kind == "text" else series.astype(_DTYPES[column.kind])
        except (TypeError, ValueError):
            raise InputError(f'Column "{column.name}" holds a value that is no {column.kind}. Correct it.') from None
    geometry = layer.geometry if isinstance(layer, gpd.GeoDataFrame) else None
    known = {*values, None if geometry is None else geometry.name}
    for name, series in layer.items():
        if name not in known:
            # SQLite ignores letter case, and GDAL claims two names for itself.
            free = str(name)
            while free.lower() in {"fid", "geom", "geometry", *map(str.lower, values)}:
                free += "_"
            values[free] = series if series.dtype.kind in "biufM" else _text(series)
    table = pd.DataFrame(values).reset_index(drop=True)
    return table if geometry is None else gpd.GeoDataFrame(table, geometry=geometry.array)


def _text(series: pd.Series) -> pd.Series:
    texts = [None if missing else str(value) for value, missing in zip(series, series.isna(), strict=True)]
    return pd.Series(texts, index=series.index, dtype=object)


def _summary_table(layers: Candidates) -> pd.DataFrame:
    values: dict[str, object] = {"format": FORMAT, "version": __version__, "preset": layers.settings.get("preset")}
    if isinstance(layers, Design):
        values |= dataclasses.asdict(layers.summary)
    values |= {"attribution": layers.attribution, "settings": json.dumps(layers.settings, ensure_ascii=False)}
    rows = [(key, str(value)) for key, value in values.items() if value is not None]
    return pd.DataFrame(rows, columns=["key", "value"], dtype=object)


def _write_table(table: pd.DataFrame, name: str, file: Path) -> None:
    geometry_type = _GEOMETRY_TYPES.get(name)
    if geometry_type and not table.geom_type.dropna().eq(geometry_type).all():
        geometry_type = "Unknown"
    with warnings.catch_warnings():
        # A user's file may be of another version of GeoPackage, which is no fault of this run.
        warnings.filterwarnings("ignore", ".*user_version|.*GeoPackage user", RuntimeWarning)
        pyogrio.write_dataframe(
            table,
            file,
            layer=name,
            driver="GPKG",
            geometry_type=geometry_type,
            promote_to_multi=False,
            dataset_options={"VERSION": "1.3"},
        )


def _check_complete(tables: dict[str, pd.DataFrame], file: Path) -> None:
    """GDAL writes much of a layer as it closes the file, and a failure there raises nothing."""
    with closing(sqlite3.connect(file)) as database:
        for name, table in tables.items():
            rows = {name: len(table)}
            if isinstance(table, gpd.GeoDataFrame):
                rows[f"rtree_{name}_geom"] = int(table.bounds["minx"].notna().sum())
            for stored, count in rows.items():
                if database.execute(f"SELECT count(*) FROM {stored}").fetchone() != (count,):
                    raise sqlite3.DatabaseError(f"table {stored} is incomplete")


def _probe_disk(file: Path) -> None:
    """Let the system say in its own words why a write failed: GDAL only reports what went wrong next."""
    with file.open("ab") as stream:
        stream.write(bytes(2**22))


def _write_styles(styles: dict[str, str], file: Path) -> None:
    """A style that the user saved as a layer's default stays its default."""
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute(_STYLE_TABLE)
        database.execute(
            "INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
            "VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"
        )
        database.execute("DELETE FROM gpkg_ogr_contents WHERE table_name = 'layer_styles'")
        database.executemany(
            "INSERT INTO layer_styles "
            "(f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, styleSLD, "
            "description, owner, useAsDefault) VALUES ('', '', :layer, 'geom', :name, :qml, '', '', '', "
            "NOT EXISTS (SELECT 1 FROM layer_styles WHERE f_table_name = :layer AND useAsDefault))",
            [{"layer": layer, "name": _STYLE_NAME, "qml": qml} for layer, qml in styles.items()],
        )
        database.commit()
