"""Tables and numbers in Markdown."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from dhngis.outputs.safe_write import write_text

NOTHING = "–"


def markdown_table(title: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table under its title, or no text if it has no rows."""

    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(" ".join(str(cell).split()).replace("|", r"\|") for cell in cells) + " |"

    lines = [line(row) for row in rows]
    return "\n".join([f"### {title}", "", line(heads), "|---" * len(heads) + "|", *lines]) if lines else ""


def write_markdown(blocks: Iterable[str], path: Path) -> str:
    """Write the blocks that are not empty, and return the text."""
    text = "\n\n".join(filter(None, blocks)) + "\n"
    write_text(text, path)
    return text


def shown(value: Any, form: str, unit: str = "") -> str:
    """Return a number in this format, or a dash if there is none."""
    return NOTHING if pd.isna(value) else f"{value:{form}}{unit}".replace("%", " %")


def seconds_text(seconds: Any) -> str:
    """Return a time with no more digits than a clock on a shared machine deserves."""
    return (
        NOTHING
        if pd.isna(seconds)
        else shown(seconds, ".2f" if seconds < 1 else ".1f" if seconds < 100 else ".0f", " s")
    )
