"""A table as it was read, before any column is chosen or coded."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Array, BoolArray, FloatArray, IntArray
from ..errors import DataError, Notice, Redactable
from ..limits import MOST_CELLS

#: Each column costs a fixed time, and a table wider than this is probably transposed.
MOST_COLUMNS = 20_000
#: Below this, a double holds every whole number exactly.
LARGEST_EXACT = 10**15
#: What a source may declare a column to be: dates or times, without a name, or a DataArray's coordinate.
TIMESTAMP, UNNAMED, COORDINATE = "timestamp", "unnamed", "coordinate"
#: A message names this many rows, columns or cells as examples, so that it fits a few lines.
MOST_NAMED = 5


class Row(NamedTuple):
    """The cells of one record, and the line on which it starts."""

    line: int
    cells: list[Any]


@dataclass(frozen=True, eq=False)
class Column:
    """A column as its distinct cells, and which of them each row holds.

    Every judgement is made once per distinct cell, so a million rows cost little more than a hundred.
    """

    name: str
    #: For each row, its place among the distinct cells.
    codes: IntArray
    #: For each distinct cell: its number or NaN; its text, if written as text; whether it is no answer.
    numbers: FloatArray
    texts: Array
    blank: BoolArray
    #: The question's wording, or the variable's label.
    label: str = ""
    #: The categories of an ordered categorical.
    levels: tuple[str, ...] | None = None
    #: The categories of any categorical, ordered or not.
    categories: tuple[str, ...] | None = None
    #: True where its numbers 0 and 1 stand for false and true.
    logical: bool = False
    value_labels: Mapping[float, str] = field(default_factory=dict)
    #: Its role, such as ``TIMESTAMP``, ``UNNAMED`` or ``COORDINATE``, where the source shows it.
    kind: str | None = None
    #: A cell such as 1,234 that could be read in two ways, where nothing settles which.
    ambiguous: str | None = None
    #: ``counts``, where they came for free.
    known_counts: IntArray | None = None

    @cached_property
    def counts(self) -> IntArray:
        """The number of rows that hold each distinct cell."""
        known = self.known_counts
        return np.bincount(self.codes, minlength=len(self.numbers)) if known is None else known

    @cached_property
    def is_word(self) -> BoolArray:
        """Which distinct cells are neither a number nor blank."""
        return np.asarray(np.isnan(self.numbers) & ~self.blank)

    @property
    def is_empty(self) -> BoolArray:
        """Which distinct cells hold nothing at all, not even "NA"."""
        return np.asarray(self.blank & np.isnan(self.numbers) & (self.texts == ""))

    @property
    def all_differ(self) -> bool:
        """Whether no cell but a blank one repeats."""
        return bool((self.counts[~self.blank] == 1).all())

    def count(self, cells: BoolArray) -> int:
        """Count the rows that hold one of these distinct cells."""
        return int(self.counts[cells].sum())

    def shown(self, cell: int) -> str:
        """Return a distinct cell as the data has it."""
        number = self.numbers[cell]
        return str(self.texts[cell] or ("" if np.isnan(number) else f"{number:.15g}"))

    def cited(self, cell: int) -> str:
        """Return a distinct cell for a message: a number as it is, and text in quotes."""
        return quoted(self.shown(cell)) if np.isnan(self.numbers[cell]) else self.shown(cell)

    def first_row(self, cells: BoolArray) -> int:
        """Return the first row that holds one of these distinct cells."""
        return int(cells[self.codes].argmax())

    def as_labels(self) -> Array:
        """Return each row's cell as a label: an integer where that loses nothing, as it would for 007."""
        values, written = self.numbers, self.texts.astype(bool)
        whole = (np.abs(values) < LARGEST_EXACT).all() and (values == values.round()).all()
        if whole and not any(text[0] == "0" and text[1:2].isdigit() for text in self.texts[written]):
            return np.asarray(values.astype(np.int64)[self.codes])
        texts = self.texts.copy()
        texts[~written] = [self.shown(int(cell)) for cell in np.flatnonzero(~written)]
        return np.asarray(texts[self.codes])

    def take(self, rows: IntArray | slice) -> Self:
        """Return some of the rows, without the distinct cells that only other rows hold."""
        counts = np.bincount(self.codes[rows], minlength=len(self.numbers))
        held = counts > 0
        codes = (np.cumsum(held) - 1).astype(self.codes.dtype)[self.codes[rows]]
        cells = {name: getattr(self, name)[held] for name in ("numbers", "texts", "blank")}
        return replace(self, codes=codes, known_counts=counts[held], **cells)

    def without(self, rows: BoolArray) -> Self:
        """Return the column with these rows blank, and without what only they hold. They count for no cell."""
        counts = np.bincount(self.codes[~rows], minlength=len(self.numbers))
        held = counts > 0
        codes = (np.cumsum(held) - 1).astype(np.min_scalar_type(-len(held) - 1))[self.codes]
        codes[rows] = held.sum()
        return replace(
            self,
            codes=codes,
            numbers=np.append(self.numbers[held], np.nan),
            texts=np.append(self.texts[held], ""),
            blank=np.append(self.blank[held], True),
            known_counts=np.append(counts[held], 0),
        )


@dataclass(frozen=True, eq=False)
class Places:
    """Names a row for a message. It is a class, not a closure, so that it can be sent to a worker."""

    file: str = ""
    unit: str = "row"
    #: Each row's line in the file; without them, rows are counted from 1.
    lines: IntArray | None = None
    labels: Array | None = None
    sheet: str | None = None

    @property
    def source(self) -> Redactable:
        """The file and any sheet, or nothing for data in memory. A report shows the file's name alone."""
        source = self.file if self.sheet is None else f"{self.file}, sheet {quoted(self.sheet)}"
        # A Windows path is split at either kind of slash.
        return Redactable(source, PureWindowsPath(self.file).name)

    def within(self, row: int) -> Redactable:
        """Name the row without its file."""
        place = f"{self.unit} {row + 1 if self.lines is None else self.lines[row]}"
        return Redactable(place if self.labels is None else f"{place} (labelled {self.labels[row]})", place)

    def named(self, rows: BoolArray) -> str:
        """Name the first of these rows, to end a sentence."""
        named = [self.within(int(row)) for row in np.flatnonzero(rows)[:MOST_NAMED]]
        end = " and others." if rows.sum() > MOST_NAMED else "."
        return Redactable(", ".join(named), ", ".join(place.redacted for place in named)) + end

    def take(self, rows: IntArray) -> Self:
        """Return the places of some of the rows, each under the name that it had."""
        lines = rows + 1 if self.lines is None else np.asarray(self.lines)[rows]
        return replace(self, lines=lines, labels=None if self.labels is None else self.labels[rows])

    def __call__(self, row: int) -> str:
        return self.source + ", " + self.within(row) if self.file else self.within(row)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, and what was assumed in reading them."""

    columns: tuple[Column, ...]
    length: int
    places: Places = field(default_factory=Places)
    #: Row names, or a frame's index.
    rows: Array | None = None
    notices: tuple[Notice, ...] = ()
    #: False where the columns had no names, and were called y1, y2, ...
    named: bool = True
    path: str | None = None
    #: True for an array from `read`. Its columns were chosen once already, and its NaN never means 0.
    is_coded: bool = False

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def source(self) -> str:
        """What to call the table in a message."""
        return str(self.places.source) or "The data"

    def noting(self, *notices: Notice) -> Self:
        """Return the table with these notices added."""
        return replace(self, notices=(*self.notices, *notices))

    def head(self, rows: int) -> Self:
        """Return the first rows."""
        labels = None if self.rows is None else self.rows[:rows]
        return replace(
            self, columns=tuple(c.take(slice(rows)) for c in self.columns), length=rows, rows=labels
        )


def note(message: str, code: str = "reading") -> Notice:
    """Return a plain note on how the data was read."""
    return Notice(code, message, warning=False)


def quoted(text: str, most: int = 60) -> str:
    """Return someone's text for a message: in quotes, on one line, short, and without control codes."""
    text = text if len(text) <= most else text[: most - 3] + "..."
    return '"' + "".join(mark if mark.isprintable() else " " for mark in text) + '"'


def quoted_cell(text: str) -> Redactable:
    """Return a cell in quotes for a notice, and an ellipsis for the report."""
    return Redactable(quoted(text), '"…"')


def check_size(rows: int, columns: int, source: str) -> None:
    """Refuse a table past the limits, before any work is done on its cells."""
    if columns > MOST_COLUMNS:
        raise DataError(
            f"{source} has {columns:,} columns, and the limit for a table is {MOST_COLUMNS:,}. "
            "Save the columns to analyse on their own, with one row per observation."
        )
    if rows * columns > MOST_CELLS:
        raise DataError(
            f"{source} has {rows:,} rows of {columns:,} columns, and the limit is {MOST_CELLS:,} cells. "
            "Keep fewer columns, or count equal rows and name the counts in `weights`."
        )
