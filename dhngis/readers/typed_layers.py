"""A layer as it was read or edited, with the columns and types of the schema."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from dhngis.errors import InputError, name_some
from dhngis.network.schema import Column
from dhngis.readers.crs import reproject
from dhngis.readers.values import Labels, feature_labels, match_column, to_flags, to_numbers, to_texts
from dhngis.readers.vector import has_shapes


def typed_layer(layer: Any, columns: Sequence[Column], source: str, crs: Any) -> gpd.GeoDataFrame:
    """Return a flat copy in this CRS with all of the schema's columns first, then the user's own.

    Whole numbers are nullable here, since a feature that was drawn by hand has none yet.
    """
    if has_shapes(layer):
        layer = reproject(layer if layer.crs else layer.set_crs(crs), crs)
        shapes, table = layer.geometry.to_numpy(), pd.DataFrame(layer.drop(columns=layer.geometry.name))
    else:
        table = pd.DataFrame(layer).drop(columns="geometry", errors="ignore")
        shapes = np.full(len(table), None, dtype=object)
    table = table.reset_index(drop=True)
    names = {column.name for column in columns}
    spare = [name for name in table.columns if name not in names]
    found = {c.name: c.name if c.name in table else match_column(spare, c.name) for c in columns}
    id_column = found.get("id") or found.get("route")
    ids = to_texts(table[id_column]) if id_column else [None] * len(table)
    labels = feature_labels(ids)

    typed, blank = {}, pd.Series(np.nan, index=table.index)
    for name, kind, *_ in columns:
        cells = blank if found[name] is None else table[found[name]]
        typed[name] = typed_column(cells, kind, source, labels)
    own = table.drop(columns=[name for name in found.values() if name is not None])
    shapes = np.where(shapely.is_empty(shapes), None, shapely.force_2d(shapes))
    whole = pd.concat([pd.DataFrame(typed, index=table.index), own], axis=1)
    return gpd.GeoDataFrame(whole, geometry=gpd.GeoSeries(shapes, crs=crs))


def typed_column(cells: pd.Series, kind: str, source: str, labels: Labels) -> Any:
    """Return cells as one of the schema's kinds. Flags and whole numbers are nullable."""
    if kind == "text":
        return pd.Series(to_texts(cells) if cells.notna().any() else [None] * len(cells), dtype=object)
    if kind == "flag":
        plain = pd.api.types.is_numeric_dtype(cells) and cells.dropna().isin([0, 1]).all()
        flags = cells.to_numpy(float, na_value=np.nan) if plain else to_flags(cells, source, labels)
        return pd.array(flags, dtype="boolean")
    numbers = to_numbers(cells, source, labels)
    if kind == "number":
        return numbers
    if (broken := (numbers % 1 > 0) | (np.abs(numbers) > 2**53)).any():
        some = name_some(labels[row] for row in np.flatnonzero(broken).tolist())
        raise InputError(f"In {source}, {cells.name} of {some} is not a whole number. Correct it.")
    return pd.array(numbers, dtype="Int64")
