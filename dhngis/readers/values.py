"""Columns as people fill them in: found by a loose name, and read as numbers, flags or text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dhngis.errors import InputError, name_some, suggest
from dhngis.readers.text import tidy

Numbers = NDArray[np.float64]
Texts = NDArray[Any]
"""Text and None."""
Labels = Sequence[Any] | NDArray[Any]
"""What messages call each row."""

FOOT_M = 0.3048
HEIGHTS_ON_EARTH_M = (-450, 8900)
_SHAPEFILE_LETTERS = 10
_BLANKS = {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "<na>", "k.a."}
_YES = {"1", "-1", "true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai", "kyllä"}
_NO = {"0", "false", "f", "no", "n", "nein", "falsch", "non", "faux", "ei"}
_WITH_POINT = re.compile(r"[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)(e[+-]?\d+)?")
_WITH_COMMA = re.compile(r"[+-]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)(e[+-]?\d+)?")
_GROUP_GAP = re.compile(r"(?<=\d)[ '’](?=\d{3}(\D|$))")


def plain_name(name: object) -> str:
    """Return a column's name without case and punctuation: "Peak (kW)" is "peak_kw"."""
    return re.sub(r"[\W_]+", "_", tidy(str(name)).casefold()).strip("_")


def match_column(columns: Iterable[Any], *names: str) -> Any | None:
    """Return the column that stands for the first of these names, in any case or cut short by a shapefile."""
    known = [column for column in columns if column != "geometry"]
    for name in names:
        cut = {name[:_SHAPEFILE_LETTERS], name.encode()[:_SHAPEFILE_LETTERS].decode(errors="ignore")}
        matches = (
            [column for column in known if column == name]
            or [column for column in known if plain_name(column) == plain_name(name)]
            or [column for column in known if plain_name(column) in {plain_name(short) for short in cut}]
        )
        if matches:
            return matches[0]
    return None


def require_column(table: pd.DataFrame, name: str, source: str) -> Any:
    """Return the column that stands for this name, or raise with the nearest one."""
    column = match_column(table.columns, name)
    if column is None:
        raise InputError(f'{source} has no column "{name}". {suggest(name, (c for c in table if c != "geometry"))}')
    if len(name) > _SHAPEFILE_LETTERS >= len(str(column)):
        twin = match_column(table.columns, f"{name[: _SHAPEFILE_LETTERS - 2]}_1")
        if twin is not None and twin != column:
            raise InputError(f'In {source}, "{name}" was cut short to "{column}" or "{twin}". Name the one you mean.')
    return column


def find_column(table: pd.DataFrame, source: str, named: str | None, *usual: str) -> Any | None:
    """Return the column that the user named, which must be there, or else a usual one if there is any."""
    return require_column(table, named, source) if named else match_column(table.columns, *usual)


def to_text(value: Any) -> str | None:
    """Return a cell as text, or None if it is empty. The number 7.0 is "7", and a list is joined by semicolons."""
    if isinstance(value, str):
        return tidy(value) or None
    if isinstance(value, list | tuple | np.ndarray):
        return ";".join(filter(None, map(to_text, value))) or None
    if pd.isna(value):
        return None
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def to_texts(values: Iterable[Any]) -> Texts:
    """Return cells as an array of text and None."""
    return np.array([None if value is None else to_text(value) for value in values], dtype=object)


def texts_in(table: pd.DataFrame, *names: str) -> Texts:
    """Return the text of the first of these columns that the table has, or None in every row."""
    column = match_column(table.columns, *names)
    return np.full(len(table), None, dtype=object) if column is None else to_texts(table[column])


def feature_labels(ids: Iterable[Any]) -> Texts:
    """Return what messages call each feature: its id, else its place in the layer."""
    return np.array([name or f"feature {row}" for row, name in enumerate(ids, 1)], dtype=object)


def to_numbers(values: pd.Series, source: str, labels: Labels, *, unit: str = "", fractional: bool = False) -> Numbers:
    """Return a column as numbers, NaN where it is empty.

    A column has one decimal mark. "1,234" is read only if other cells, or the file (``attrs["decimal"]``), show which;
    or, in a `fractional` column, if every cell has that mark.
    """
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan, copy=True)
    else:
        numbers = _parse_numbers(values, source, labels, unit, fractional)
    if (endless := np.flatnonzero(np.isinf(numbers))).size:
        _refuse(values, endless, source, labels, "is not a finite number. Correct it, or leave the cell empty.")
    return numbers


def _parse_numbers(values: pd.Series, source: str, labels: Labels, unit: str, fractional: bool) -> Numbers:
    as_point, as_comma = np.full((2, len(values)), np.nan)
    filled = np.zeros(len(values), dtype=bool)
    for row, value in enumerate(values):
        if isinstance(value, int | float | np.number):
            as_point[row] = as_comma[row] = value
            continue
        text = unicodedata.normalize("NFKC", to_text(value) or "").lower().replace("−", "-").lstrip("'")
        if text in _BLANKS:
            continue
        filled[row] = True
        text = _GROUP_GAP.sub("", text.removesuffix(unit.lower()).strip())
        if _WITH_POINT.fullmatch(text):
            as_point[row] = float(text.replace(",", ""))
        if _WITH_COMMA.fullmatch(text):
            as_comma[row] = float(text.replace(".", "").replace(",", "."))
    no_point, no_comma = filled & np.isnan(as_point), filled & np.isnan(as_comma)
    if (wrong := np.flatnonzero(no_point & no_comma)).size:
        _refuse(values, wrong, source, labels, "is not a number. Write a plain number, or leave the cell empty.")
    if no_point.any() != no_comma.any():
        return as_comma if no_point.any() else as_point
    unclear = np.flatnonzero(filled & ~no_point & ~no_comma & (as_point != as_comma))
    mark = None if no_point.any() else values.attrs.get("decimal")
    if fractional and mark is None and unclear.size == (filled & (as_point != 0)).sum():
        marks = {"," if as_comma[row] < as_point[row] else "." for row in unclear}
        mark = marks.pop() if len(marks) == 1 else None
    if unclear.size and mark is None:
        either = f"{as_point[unclear[0]]:.10g} or {as_comma[unclear[0]]:.10g}"
        advice = "Write the column without thousands separators, and with other than three decimals."
        _refuse(values, unclear, source, labels, f"may mean {either}. {advice}")
    return np.where(no_point | (mark == ","), np.where(no_comma, as_point, as_comma), as_point)


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that all telling cells of a file agree on."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            point, comma = bool(_WITH_POINT.fullmatch(cell)), bool(_WITH_COMMA.fullmatch(cell))
            if point != comma:
                marks.add("." if point else ",")
    return marks.pop() if len(marks) == 1 else None


def to_flags(values: pd.Series, source: str, labels: Labels) -> Numbers:
    """Return a yes-or-no column as 1, 0 and NaN."""
    words = [_flag_word(text) for text in to_texts(values)]
    known = _YES | _NO | _BLANKS
    if wrong := [row for row, word in enumerate(words) if word not in known]:
        _refuse(values, np.array(wrong), source, labels, "is neither yes nor no. Write 1 or 0, or leave it empty.")
    return np.array([1.0 if word in _YES else 0.0 if word in _NO else math.nan for word in words])


def says_no(text: str | None) -> bool:
    """Return whether a cell is empty or says no, in a column where any other word is a kind of yes."""
    return text is None or (word := _flag_word(text)) in _NO or word in _BLANKS


def _flag_word(text: str | None) -> str:
    return re.sub(r"[.,]0+$", "", (text or "").lower())


def without_dn(cell: Any) -> Any:
    """Return a cell such as "DN 50" without its letters."""
    return re.sub(r"(?i)^\s*dn\s*", "", cell) if isinstance(cell, str) else cell


def check_range(
    numbers: Numbers,
    name: str,
    source: str,
    labels: Labels,
    low: float,
    high: float = math.inf,
    *,
    advice: str = "Correct it, or leave the cell empty.",
) -> None:
    """Refuse numbers outside a range. Empty cells pass."""
    if wrong := np.flatnonzero((numbers < low) | (numbers > high)).tolist():
        allowed = f"lie between {low:g} and {high:g}" if high < math.inf else f"be at least {low:g}"
        allowed = "not be negative" if (low, high) == (0, math.inf) else allowed
        found = name_some(f"{numbers[row]:g} for {labels[row]}" for row in wrong)
        raise InputError(f"In {source}, {name} must {allowed}, but is {found}. {advice}")


def _refuse(values: pd.Series, rows: NDArray[np.intp], source: str, labels: Labels, fault: str) -> NoReturn:
    others = f" The same goes for {name_some(labels[row] for row in rows[1:])}." if len(rows) > 1 else ""
    cell = str(values.iloc[rows[0]])[:60]
    raise InputError(f'In {source}, "{cell}" in column "{values.name}" of {labels[rows[0]]} {fault}{others}')
