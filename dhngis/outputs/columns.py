"""Columns of layers that may lack them: a design from another tool has only those that the format requires."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dhngis.network import Design


def numbers(layer: pd.DataFrame, column: str) -> NDArray[np.float64]:
    """Return a column as floats, with NaN where it is absent or empty."""
    if column not in layer:
        return np.full(len(layer), np.nan)
    return pd.to_numeric(layer[column], errors="coerce").to_numpy(float, na_value=np.nan)


def flags(layer: pd.DataFrame, column: str) -> NDArray[np.bool_]:
    """Return a column as flags, with False where it is absent or empty."""
    return np.nan_to_num(numbers(layer, column)) != 0


def texts(layer: pd.DataFrame, column: str) -> list[str]:
    """Return a column as text, with "" where it is absent or empty."""
    if column not in layer:
        return [""] * len(layer)
    empty = layer[column].isna()
    return ["" if gap else str(value) for value, gap in zip(layer[column], empty, strict=True)]


def building_names(consumers: pd.DataFrame) -> list[str]:
    """Return each building's name, or its id where it has none."""
    return [name or key for name, key in zip(texts(consumers, "name"), texts(consumers, "id"), strict=True)]


def route_kinds(design: Design) -> NDArray[np.object_]:
    """Return the kind of each pipe's route, or ""."""
    kinds = dict(zip(design.routes["id"], texts(design.routes, "kind"), strict=True))
    return np.array([kinds.get(route, "") for route in design.pipes["route"]], dtype=object)


def plants_in_use(design: Design) -> NDArray[np.bool_]:
    """Return which plants run in any period."""
    plants, periods = design.producers, design.periods
    running = [name for name, kw in zip(texts(periods, "producer"), numbers(periods, "heat_kw"), strict=True) if kw > 0]
    return (numbers(plants, "flow_kg_s") > 0) | plants["id"].isin(running).to_numpy(bool)
