"""Tables as CSV and Excel, in which a user's text never becomes a formula."""

import math
import re
from collections.abc import Mapping
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dhngis.outputs.safe_write import replacing

# Where a spreadsheet may begin a cell: many split a CSV at semicolons. A plain signed number is harmless.
_FORMULA_START = re.compile(r"^(?![+-][\d.]+\Z)(?=\s*[=+\-@]|[\t\r])|(?<=[;\t\r\n])(?=[=+\-@])")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return UTF-8 with the mark that Excel needs, and an apostrophe before text that it would run."""

    def defuse(value: Any) -> Any:
        return _FORMULA_START.sub("'", value) if isinstance(value, str) else value

    safe = pd.DataFrame(table).copy()
    for column, (_, values) in enumerate(table.items()):
        if not pd.api.types.is_numeric_dtype(values):
            safe.isetitem(column, pd.Series([defuse(value) for value in values], table.index, dtype=object))
    text = safe.rename(columns=defuse).to_csv(index=False, float_format="%.12g", lineterminator="\r\n")
    return text.encode("utf-8-sig", errors="replace")


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table without its index."""
    with replacing(path) as temporary:
        temporary.write_bytes(csv_bytes(table))


def write_workbook(tables: Mapping[str, pd.DataFrame], path: str | Path) -> None:
    """Write one sheet for each table, with a fixed header row and numbers that are rounded only for display."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        for column, (heading, series) in enumerate(table.items(), start=1):
            values = [_cell_value(value) for value in (str(heading), *series)]
            floats = pd.api.types.is_float_dtype(series)
            shared_format = _number_format(series.abs().max()) if floats else None
            for row, value in enumerate(values, start=1):
                if value is None:
                    continue
                cell = sheet.cell(row, column, value)
                if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "#")):
                    cell.data_type, cell.quotePrefix = "s", True
                elif isinstance(value, float):
                    cell.number_format = shared_format or _number_format(abs(value))
            header = sheet.cell(1, column)
            header.font, header.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="1F2A37")
            header.alignment = Alignment(horizontal="left")
            longest = max((len(value) if isinstance(value, str) else 12 for value in values[1:]), default=0)
            sheet.column_dimensions[get_column_letter(column)].width = min(max(longest, len(str(heading)) + 2), 70) + 2
        sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
        if name in ("Pipes", "Consumers", "Problems"):
            sheet.auto_filter.ref = sheet.dimensions
    with replacing(path) as temporary:
        book.save(temporary)


def _cell_value(value: Any) -> str | float | bool | datetime | None:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, int):
        return value
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, datetime) and value.tzinfo is None:
        return value
    return _NOT_IN_XML.sub("\ufffd", str(value))


def _number_format(largest: float) -> str:
    if pd.isna(largest) or largest >= 1e4:
        return "#,##0"
    return "#,##0.0" if largest >= 200 else "0.00" if largest >= 20 else "0.000" if largest >= 1 else "0.0000"
