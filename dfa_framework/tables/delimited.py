"""Reading delimited text."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..decoding import decoded, plain_lines
from ..errors import DataError, Notice
from ..limits import MOST_CELLS
from ..spec.data import DataSource
from .bulk import read_bulk
from .cells import settle_decimals
from .dialect import NAMES, find_delimiter, quote_message, swallowed_rows
from .grid import grid_table
from .header import SAMPLE, find_layout
from .table import Places, Row, Table, check_size, note

#: Text of more bytes than this goes to pandas' parser, where it is regular enough.
BULK = 200_000
_DIALECT_SAMPLE = 500_000  # Bytes: several lines even of the widest table.
_END = "\ud800"  # No decoded text holds a lone surrogate.
_WINDOWS = "Windows-1252"
_NOT_UNICODE = Notice(
    "encoding",
    f"The text is not UTF-8, and was read as {_WINDOWS}. If its words look garbled, save the file as UTF-8 or name "
    "its `encoding`, as in `data: {encoding: cp1251}`. Common ones are cp1250 (Central European), cp1251 (Cyrillic), "
    "cp1253 (Greek), cp1254 (Turkish), cp932 (Japanese), gbk (Chinese) and mac_roman.",
)
#: The apostrophe that keeps a spreadsheet from running a cell, as in the files that the command writes.
_TEXT_MARK = re.compile(rb"""'(?<![^,\t\n"]')(?=[ \t]*[=+\-@])""")
_NOT_A_TABLE = re.compile(
    r'\s*(?:(?P<JSON>\[\s*[\[{]|\{\s*"[^"\n]*"\s*:)|(?P<HTML>(?i:<!doctype|<html|<table))|(?P<XML><\?xml))'
)


def read_delimited(raw: bytes, source: str, options: DataSource, answers: frozenset[str]) -> Table:
    """Read text in any common dialect."""
    text, encoding = _as_utf8(raw, options.encoding, source)
    start = text[:_DIALECT_SAMPLE].decode(errors="ignore")
    if found := _NOT_A_TABLE.match(start):
        raise DataError(f"{source} holds {found.lastgroup}, not delimited text. Export the data as CSV.")
    delimiter = options.delimiter
    if declared := re.match(r'(?i)"?sep=([^\w"\n])"?[,;\t ]*\n', start):
        text, delimiter = text[text.index(b"\n") :], delimiter or declared[1]
    delimiter = delimiter or find_delimiter(start)
    if delimiter == " ":
        text = _single_spaced(text, source)
    places = Places(source, "line")
    doubts = [_NOT_UNICODE] if encoding == _WINDOWS and not options.encoding else []
    if b"'" in text and (unmarked := _TEXT_MARK.subn(b"", text))[1]:
        text = unmarked[0]
        doubts.append(
            note("An apostrophe before =, +, - or @ is taken as a spreadsheet's mark of text.", "format")
        )
    rows = _rows(text, delimiter, source)
    head = list(itertools.islice(rows, SAMPLE + (options.header or 0)))
    try:
        layout = find_layout(head, places, options.header, answers)
    except DataError:
        starts = np.array([row.line for row in itertools.chain(head, rows)], int)
        if swallowed := swallowed_rows(text, starts, delimiter, head):
            raise DataError(quote_message(swallowed, places)) from None
        raise
    table = None
    if len(text) > BULK and delimiter.isascii() and layout.width**2 < len(text):
        if len(text) > MOST_CELLS:
            check_size(text.count(delimiter.encode()) // max(layout.width - 1, 1), layout.width, source)
        table = read_bulk(text, delimiter, head[layout.start :], layout, places)
    body = [*head[layout.start :], *rows] if table is None else []
    lines = [row.line for row in body] if table is None else table.places.lines
    starts = np.append([row.line for row in head[: layout.start]], np.asarray(lines)).astype(int)
    if swallowed := swallowed_rows(text, starts, delimiter, head):
        # Quotes in the header, or in different columns, leave no table to go on with.
        uneven = any(len(row.cells) != layout.width for row in body if row.line in swallowed)
        if uneven or any(row.line in swallowed for row in head[: layout.start]):
            raise DataError(quote_message(swallowed, places))
        doubts.append(Notice("stray_quotes", quote_message(swallowed, places)))
    if table is None:
        table = grid_table(body, layout, places, delimiter)
    separator = NAMES.get(delimiter, f'"{delimiter}"')
    how = note(f"Read as {encoding} text, separated by {separator}.", "format")
    return settle_decimals(table, options.decimal, delimiter).noting(how, *doubts)


def _as_utf8(raw: bytes, encoding: str | None, source: str) -> tuple[bytes, str]:
    """Return a file's text in UTF-8 with plain line ends, and the name of the encoding that it had."""
    fix = "Save the file as UTF-8, or name its `encoding`, as in `data: {encoding: cp1250}`."
    if encoding:
        try:
            text = raw.decode(encoding)
        except UnicodeError as error:
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise DataError(f"{source}, line {line}: the text is not valid {encoding}. {fix}") from None
    elif guess := decoded(raw):
        text, encoding = guess[0], guess[1].replace("_", "-").replace("cp1252", _WINDOWS)
    else:
        raise DataError(
            f"{source} is not text in UTF-8, UTF-16 or {_WINDOWS}, nor an Excel, SPSS, Stata, R or Parquet file. "
            f"{fix} Export any other format as CSV."
        )
    return plain_lines(text).encode(errors="replace"), encoding.replace("utf", "UTF")


def _rows(text: bytes, delimiter: str, source: str) -> Iterator[Row]:
    """Yield each record with the line on which it starts, leaving out blank lines."""
    record: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.BytesIO(text):
            record.append(line.decode())
            yield record[-1]
        yield _END

    line = 1
    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=delimiter != " "):
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise csv.Error
            if len(record) > 1:
                # Two stray quotes would swallow the rows between them.
                joined = re.sub(rf'" +(?={re.escape(delimiter)}|\n)', '"', "".join(record))
                next(csv.reader(io.StringIO(joined), delimiter=delimiter, skipinitialspace=True, strict=True))
            if len(cells) > 1 or record[0].strip():
                yield Row(line, cells)
            line += len(record)
            record.clear()
    except csv.Error:
        raise DataError(
            f"{source}, line {line}: a cell does not end, or has over {csv.field_size_limit():,} characters. "
            'Look for a quote (") that is opened there and not closed.'
        ) from None


def _single_spaced(text: bytes, source: str) -> bytes:
    """Return text with one space between cells, unless each space evidently marks a cell, empty or not."""
    if not any(run in text for run in (b"  ", b"\t", b" \n", b"\n ")) and text == text.strip(b" "):
        return text
    parts = re.split(rb'((?<!\S)"(?:[^"]|"")*+")', b"\n" + text + b"\n")
    parts[::2] = [re.sub(rb" ?\n ?", b"\n", re.sub(rb"[ \t]+", b" ", part)) for part in parts[::2]]
    single = b"".join(parts)[1:]

    def even(candidate: bytes) -> bool:
        widths = (len(row.cells) for row in _rows(candidate, " ", source))
        first = next(widths, 0)
        return all(width == first for width in widths)

    return text if b"\t" not in text and even(text) and not even(single) else single
