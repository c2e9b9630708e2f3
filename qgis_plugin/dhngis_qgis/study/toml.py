"""Writing TOML, for which QGIS ships no library."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any


def toml_value(value: Any) -> str:
    """Return a value as TOML. None becomes "none", which is how the engine is told to empty a setting."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps("none" if value is None else value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_table(header: str, values: Mapping[str, Any]) -> str:
    """Return a header such as "[limits]" and the lines under it."""
    return "\n".join([header, *_pairs(values)]).lstrip() + "\n"


def _pairs(values: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_.-]+', key) else toml_value(key)} = {toml_value(value)}"
        for key, value in values.items()
    ]
