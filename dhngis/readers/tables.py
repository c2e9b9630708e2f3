"""CSV and Excel tables, with title rows, empty rows and any separator."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dhngis.errors import InputError, name_some, suggest
from dhngis.readers.files import FilePath, check_count, existing_table, split_layer
from dhngis.readers.text import read_text, tidy
from dhngis.readers.values import decimal_mark, match_column, plain_name, to_text

Rows = list[tuple[int, list[Any]]]
"""Rows that hold something, each with its number in the file."""

_MAX_ROWS = 1_000_000
_HEADER_WITHIN_ROWS = 50
_UNIT = re.compile(r"(?i)[\[(]?(-|dn|mm|m[2²]?|h|h/a|°?c|[kM]?Wh?(/a)?|W/.*|(€|EUR)(/.*)?)[\])]?|\[.*\]")


def read_table(source: FilePath, *, expected: Sequence[str] = ()) -> pd.DataFrame:
    """Return a table's cells, indexed by row number. Text stays text, so that ids keep their leading zeros.

    FILE:SHEET names a sheet. The header is the first row that holds an expected name, or else the first full row.
    """
    path, sheet = split_layer(source)
    file = existing_table(path)
    with file.open("rb") as stream:
        start = stream.read(8)
    if start.startswith(b"\xd0\xcf\x11\xe0") or file.suffix.lower() == ".ods":
        raise InputError(f"{file} is an .xls, .ods or password-protected workbook. Save it as plain .xlsx or CSV.")
    separator = None
    if start.startswith(b"PK\x03\x04"):
        rows = _sheet_rows(file, sheet, expected)
    else:
        rows, separator = _text_rows(file, expected)
    table = _frame(rows, str(file), expected)
    mark = decimal_mark(table.to_numpy().ravel())
    table.attrs["decimal"] = mark or ("." if separator == "," and not _has_commas(table) else None)
    return table


def _has_commas(table: pd.DataFrame) -> bool:
    return any(isinstance(cell, str) and re.fullmatch(r"[\d.]+,[\d,]+", cell) for cell in table.to_numpy().ravel())


def _filled(numbered: Any) -> Rows:
    rows = [(number, [(tidy(c) or None) if isinstance(c, str) else c for c in row]) for number, row in numbered]
    return [(number, row) for number, row in rows if any(cell is not None for cell in row)]


def _named_header(rows: Rows, expected: Sequence[str]) -> int | None:
    """Return the first of the rows that hold the most expected names."""
    scores = [
        (sum(match_column(cells, name) is not None for name in expected), len(cells) > 1)
        for cells in ([cell for cell in row if isinstance(cell, str)] for _, row in rows[:_HEADER_WITHIN_ROWS])
    ]
    return scores.index(max(scores)) if scores and max(scores)[0] else None


def _text_rows(file: Path, expected: Sequence[str]) -> tuple[Rows, str]:
    text = read_text(file)
    check_count(text.count("\n"), "rows", str(file), _MAX_ROWS)

    def parse(lines: str, separator: str) -> Rows:
        reader = csv.reader(io.StringIO(lines), delimiter=separator, skipinitialspace=True)
        return _filled((reader.line_num, row) for row in reader)

    def fit(separator: str) -> tuple[bool, bool, float]:
        rows = parse(text[:20_000], separator)
        named = _named_header(rows, expected)
        header = _first_full_row(rows) if named is None else named
        width = len(rows[header][1]) if rows else 0
        return width > 1, named is not None, float(np.mean([len(row) == width for _, row in rows[header:]] or [False]))

    try:
        declared = re.match(r'"?sep=(.)"?[^\w\n]*\n', text)
        text = text[declared.end() - 1 :] if declared else text
        separator = declared[1] if declared else max("\t;|,", key=fit)
        rows = parse(text, separator)
        # A quote that is never closed would swallow the rest of the file into one cell.
        if rows and text.count('"') % 2 and any("\n" in cell for cell in rows[-1][1] if cell):
            raise csv.Error("a quotation mark is never closed")
    except csv.Error as error:
        raise InputError(f"{file} is not a readable table ({error}). Save it again as CSV or .xlsx.") from None
    return [(number, row) for number, row in rows if not _is_comment(row)], separator


def _is_comment(row: list[Any]) -> bool:
    return str(row[0]).startswith("#") and all(cell is None for cell in row[1:])


def _sheet_rows(file: Path, sheet: str | None, expected: Sequence[str]) -> Rows:
    import openpyxl

    try:
        with warnings.catch_warnings(), file.open("rb") as stream:
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            names = [page.title for page in book.worksheets]
            pages = {}
            for page in book.worksheets:
                if page.title.lower() == sheet.lower() if sheet else page.sheet_state == "visible":
                    page.reset_dimensions()
                    pages[page.title] = _filled(enumerate(([_shown(cell) for cell in row] for row in page.rows), 1))
    except Exception:  # openpyxl lets the errors of zip, XML and its own parsers through
        raise InputError(f"{file} is cut short or is not an Excel workbook. Save it again as .xlsx or CSV.") from None
    if sheet and not pages:
        raise InputError(f'{file} has no sheet "{sheet}". {suggest(sheet, names)}')
    filled = [name for name, rows in pages.items() if rows]
    fitting = [name for name in filled if _named_header(pages[name], expected) is not None] or filled[:1]
    if len(fitting) > 1:
        raise InputError(f"{file} has several such sheets: {name_some(fitting)}. Name one, as in {file}:{fitting[0]}")
    return pages[fitting[0]] if fitting else []


def _shown(cell: Any) -> Any:
    """Return a cell's value, with the leading zeros that a format such as 00000 gives it."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _first_full_row(rows: Rows) -> int:
    counts = [sum(cell is not None for cell in row) for _, row in rows[:_HEADER_WITHIN_ROWS]]
    usual = Counter(count for count in counts if count > 1).most_common(1)
    return next(at for at, count in enumerate(counts) if count >= usual[0][0]) if usual else 0


def _is_units(row: list[Any]) -> bool:
    cells = [str(cell) for cell in row if cell is not None]
    return len(cells) > 1 and all(_UNIT.fullmatch(cell) for cell in cells)


def _frame(rows: Rows, source: str, expected: Sequence[str]) -> pd.DataFrame:
    named = _named_header(rows, expected)
    start = _first_full_row(rows) if named is None else named
    if len(rows) < start + 2:
        raise InputError(f"{source} holds no table. It needs a row of column names, and rows of values below.")
    header = rows[start][1]
    body = [(number, row) for number, row in rows[start + 1 :] if row != header and not _is_units(row)]
    names = {at: " ".join(str(to_text(cell)).split()) for at, cell in enumerate(header) if cell is not None}
    for number, row in body:
        if any(isinstance(cell, str) and cell.isdigit() for cell in row[max(names) + 1 :]):
            raise InputError(
                f"Row {number} of {source} has more cells than the header has names. "
                "If its numbers have decimal commas, separate the cells with semicolons."
            )
    counts = Counter(plain_name(name) for name in names.values())
    if twice := [name for name in expected if counts[plain_name(name)] > 1]:
        raise InputError(f'{source} has two columns named "{twice[0]}". Rename or remove one.')
    cells = [[row[at] if at < len(row) else None for at in names] for _, row in body]
    table = pd.DataFrame(cells, index=[number for number, _ in body], columns=list(names.values()), dtype=object)
    return table.loc[:, ~table.columns.duplicated()]
