"""What a cell holds: a number, no answer, or words."""

import math
import numbers
import re
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, BoolArray, FloatArray, IntArray
from .choices import settle_lists
from .table import LARGEST_EXACT, Column, Table, note, quoted

#: "None" is not here: it is an answer on many scales, and in a column of counts it may mean 0.
NO_ANSWER = frozenset(
    {"", ".", "na", "n/a", "n.a.", "n.a", "n\\a", "nan", "-nan", "nat", "null", "missing", "\\n"}
    | {"<na>", "#n/a", "#na", "#null!", "#nv"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}
)
#: Also read as no answer, but with a warning: some tables write a dash for 0.
DASHES = frozenset({"-", "--", "---", "\u2013", "\u2014", "?"})

_SPELLINGS = [*NO_ANSWER, *DASHES, *map(str.upper, NO_ANSWER), "NaN", "NaT"]
_TRUTH = {"false": 0.0, "true": 1.0}
MOST_LOGICAL_CELLS = 20  # Ways to spell true, false and no answer. A column with more is not searched.
#: Typographic minus signs, points, spaces and apostrophes, as their plain forms.
_SIGNS = str.maketrans("\u2212\u2013\uff0d\uff0e\xa0\u202f\u2009\u2019", "---.   '")
_NUMBER = r"[-+]?((\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
_WITH_POINT = re.compile(_NUMBER.format(mark=".", group=","))
_WITH_COMMA = re.compile(_NUMBER.format(mark=",", group="."))
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a decimal or thousands.
_LONGEST_NUMBER = 40  # Characters: room for any double with its separators.
ROUNDING_ERROR = 1e-9  # Spreadsheet arithmetic leaves whole numbers such as 2.9999999999999996.
_FEW_FRACTIONS = 3  # A column with more different fractions holds measurements, and not slips.
_LEAST_ERROR = 1e-15  # What such arithmetic leaves of 0.1 + 0.2 - 0.3, with room to spare.
#: A long column is judged by this many cells first: if they are all words, no number is sought in the rest.
MANY_CELLS = 5_000
_GLANCE = 100  # So many cells show most columns of fractions to be that, before a pass over all rows.


def is_blank(text: str) -> bool:
    """Say whether stripped text is a usual way to write "no answer"."""
    return text.lower() in NO_ANSWER or text in DASHES


@lru_cache(maxsize=4096)
def number(text: str, decimal: str = ".") -> float:
    """Return the number that stripped text spells, or NaN. ``decimal`` settles only cells such as 1,234."""
    if len(text) > _LONGEST_NUMBER:
        return math.nan
    if text.isdecimal():
        return float(text)
    text = text.translate(_SIGNS)
    for mark in (decimal, "." if decimal == "," else ","):
        if (_WITH_POINT if mark == "." else _WITH_COMMA).fullmatch(text) and text[-1] != ",":
            value = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
            return value if math.isfinite(value) else math.nan
    return math.nan


def stripped(text: str) -> str:
    """Return text without padding, visible or not."""
    return text.strip().strip("\0\ufeff\u200b\u200e\u200f")


def column_of(name: str, cells: Any) -> Column:
    """Return a column from a sequence of numbers, text or both; None and NaN are no answer."""
    cells = np.fromiter(cells, object, len(cells)) if isinstance(cells, list | tuple) else cells
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "if" and (counted := _counted(name, cells)):
        return counted
    # The first cells are worth a look only where they are at most a tenth of the work.
    if len(cells) > 10 * MANY_CELLS and _hardly_repeats(cells[:MANY_CELLS]):
        column = coded_column(name, np.arange(len(cells), dtype=np.int32), np.asarray(cells))
        return replace(column, known_counts=np.broadcast_to(np.intp(1), len(cells)))
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        codes, distinct = pd.factorize(np.array([str(cell) for cell in cells], object))
    return coded_column(name, codes, np.asarray(distinct))


def _hardly_repeats(cells: Any) -> bool:
    """Say whether cells are measurements or words that all differ, so that seeking repeats is no use."""
    if cells.dtype == float:
        return len(np.unique(np.modf(cells)[0])) > len(cells) / 10
    words = pd.api.types.infer_dtype(cells, skipna=False) == "string"
    return words and len(set(cells)) == len(cells) and all(math.isnan(number(cell)) for cell in cells)


def _counted(name: str, cells: Array) -> Column | None:
    """Return a long column of small whole numbers without hashing them, or None for any other."""
    floats = cells.dtype.kind == "f"
    if len(cells) < MANY_CELLS or (floats and (cells[:_GLANCE] % 1 > 0).any()):
        return None
    ends = (np.fmin.reduce(cells), np.fmax.reduce(cells)) if floats else (cells.min(), cells.max())
    low, high = map(float, ends)
    if not -MANY_CELLS < low <= high < len(cells) or low % 1 or high % 1:
        return None
    if floats:
        # NaN becomes one more than the largest value.
        filled = np.fmin(cells, high + 1)
        cells = filled.astype(np.int32)
        if (cells.astype(filled.dtype) != filled).any():
            return None
    places = np.subtract(cells, int(low), dtype=np.intp) if low else cells
    counts = np.bincount(places)
    held = np.flatnonzero(counts)
    kind = _code_type(len(held))
    codes = places.astype(kind) if counts.all() else (np.cumsum(counts > 0) - 1).astype(kind)[places]
    values = np.where(held + low > high, np.nan, held + low)
    texts = np.full(len(held), "", object)
    return Column(name, codes, values, texts, np.isnan(values), known_counts=counts[held])


def _code_type(distinct: int) -> np.dtype[Any]:
    """Return the smallest signed type for places among distinct cells, with room for a blank one more."""
    return np.min_scalar_type(-distinct - 2)


def coded_column(name: str, codes: IntArray, distinct: Array) -> Column:
    """Return a column from its distinct cells and each row's place among them, -1 for no answer."""
    if distinct.dtype.kind in "biuf":
        values, texts = distinct.astype(float), np.full(len(distinct), "", object)
        blank = np.isnan(values)
        for cell in np.flatnonzero(np.abs(values) >= LARGEST_EXACT):
            texts[cell] = str(distinct[cell])
    else:
        values, texts, blank = _parse(distinct)
    spelled = distinct[~blank] if len(distinct) <= MOST_LOGICAL_CELLS else ()
    logical = len(spelled) > 0 and all(stripped(str(cell)).lower() in _TRUTH for cell in spelled)
    values[np.isinf(values)] = np.nan
    whole = values.round()
    # Measurements in a large unit may all be tiny, and are not zeros.
    error = np.clip(ROUNDING_ERROR * np.fmax.reduce(np.abs(values), initial=0), _LEAST_ERROR, ROUNDING_ERROR)
    is_whole = np.abs(values - whole) < error
    if (np.abs(values - whole) >= error).sum() > _FEW_FRACTIONS:
        # Nor are the least values of a very skewed measurement.
        is_whole &= (whole != 0) | (values <= 0)
    np.copyto(values, whole, where=is_whole)
    codes = codes.astype(_code_type(len(values)))
    if len(codes) and codes.min() < 0:
        codes[codes < 0] = len(values)
        values, texts, blank = np.append(values, np.nan), np.append(texts, ""), np.append(blank, True)
    return Column(name, codes, values, texts, blank, logical=logical)


def some_rows(table: Table, rows: IntArray) -> Table:
    """Return some of a table's rows, read as they would be without the others."""
    return replace(
        table,
        columns=tuple(_some_cells(column, rows) for column in table.columns),
        length=len(rows),
        places=table.places.take(rows),
        rows=None if table.rows is None else table.rows[rows],
    )


def _some_cells(column: Column, rows: IntArray) -> Column:
    column = column.take(rows)
    if column.ambiguous:
        doubtful = _ambiguous_cells(column)
        column = replace(column, ambiguous=column.texts[doubtful[0]] if doubtful else None)
    spelled = column.texts[~column.blank]
    if 0 < len(spelled) <= MOST_LOGICAL_CELLS and all(text.lower() in _TRUTH for text in spelled):
        truths = np.array([_TRUTH.get(text.lower(), np.nan) for text in column.texts])
        return replace(column, numbers=truths, logical=True)
    return column


def _parse(distinct: Array) -> tuple[FloatArray, Array, BoolArray]:
    if len(distinct) > MANY_CELLS and np.isnan(_parse(distinct[:MANY_CELLS])[0]).all():
        texts = distinct.astype(object, copy=False)
        if pd.api.types.infer_dtype(texts, skipna=False) != "string":
            texts = np.where(pd.isna(texts), "", np.array(list(map(str, texts)), object))
        return np.full(len(texts), np.nan), texts, pd.Index(texts, object).isin(_SPELLINGS)
    parsed = [_cell(cell) for cell in distinct.tolist()]
    values = np.array([value for value, _ in parsed], float)
    texts = np.array([text for _, text in parsed], object)
    blank = np.isnan(values) & np.array([is_blank(text) for text in texts], bool)
    if all(text.lower() in _TRUTH for text in texts[~blank]):
        values[~blank] = [_TRUTH[text.lower()] for text in texts[~blank]]
    return values, texts, blank


def _cell(cell: Any) -> tuple[float, str]:
    if not isinstance(cell, str) and isinstance(cell, numbers.Real | Decimal | np.bool_):
        value: Any = cell
        if abs(value) < LARGEST_EXACT:
            return float(value), ""
    text = stripped(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))
    return number(text), text


def settle_decimals(table: Table, decimal: str | None, delimiter: str | None = None) -> Table:
    """Read cells such as 1,234 by the decimal mark that is given, or that other cells show."""
    table = settle_lists(table, decimal, delimiter)
    ambiguous = {column: cells for column in table.columns if (cells := _ambiguous_cells(column))}
    if not ambiguous:
        return table
    marks = {column: _marks(column) for column in table.columns}
    everywhere = set().union(*marks.values())
    columns, notices = [], {}
    for column in table.columns:
        if cells := ambiguous.get(column, []):
            shown = marks[column] or everywhere
            mark = decimal or (min(shown) if len(shown) == 1 else _usual_mark(column, cells, delimiter))
            example = column.texts[cells[0]]
            if mark is None:
                column = replace(column, ambiguous=example)
            else:
                values = column.numbers.copy()
                values[cells] = [number(text, mark) for text in column.texts[cells]]
                column = replace(column, numbers=values)
                if mark not in example:
                    notices[mark] = note(f"Numbers such as {quoted(example)} were read as thousands.")
        columns.append(column)
    return replace(table, columns=tuple(columns)).noting(*notices.values())


def _spelled(column: Column) -> IntArray:
    return np.flatnonzero(~np.isnan(column.numbers) & column.texts.astype(bool))


def _ambiguous_cells(column: Column) -> list[int]:
    return [int(cell) for cell in _spelled(column) if _AMBIGUOUS.fullmatch(column.texts[cell])]


def _marks(column: Column) -> set[str]:
    """Return the decimal marks that a column of numbers shows beyond doubt."""
    if column.is_word.sum() > 1:
        return set()
    readings = {
        (bool(_WITH_POINT.fullmatch(text)), bool(_WITH_COMMA.fullmatch(text)))
        for text in column.texts[_spelled(column)]
    }
    return {"." if point else "," for point, comma in readings if point != comma}


def _usual_mark(column: Column, cells: list[int], delimiter: str | None) -> str | None:
    marks = {"," if "," in text else "." for text in column.texts[cells]}
    if marks == {","}:
        return "." if delimiter == "," else None
    return "." if len(cells) == len(_spelled(column)) and delimiter != ";" else None
