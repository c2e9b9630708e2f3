"""Text that is safe for a terminal, and JSON that is safe for a program."""

import json
import math
from contextlib import suppress
from typing import Any

import typer


def printable(text: str) -> str:
    """Return text from a user's file without the control characters that a terminal would obey."""
    return "".join(letter if letter == "\n" or letter.isprintable() else " " for letter in text)


def say(line: str) -> None:
    """Write a line to standard error."""
    with suppress(OSError):  # a closed terminal must not cost the design
        typer.echo(line, err=True)


def json_text(values: dict[str, object]) -> str:
    """Return one line of strict JSON, which has no NaN."""
    return json.dumps(_finite(values))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
