"""Reading the table on a sheet of an Excel workbook, new or old."""

import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from ..errors import DataError, require
from ..spec.data import DataSource
from .cells import settle_decimals
from .compression import check_expansion
from .grid import grid_table
from .header import SAMPLE
from .merged_header import Merge, sheet_layout
from .sheets import choose_part
from .table import Places, Row, Table, note, quoted

MOST_SHEET_CELLS = 20_000_000  # That a sheet may span: each cell is a Python object.
_MOST_ROWS = 1_048_576  # Excel's own limit.
LARGEST_WORKBOOK = 250_000_000  # Bytes, unpacked. Each cell becomes a Python object.
_PROLOG = 65_536  # Bytes of an XML part that are searched for a DOCTYPE, which precedes the content.
_WORKBOOK_PART = "xl/workbook.xml"
_XML_PARTS = (".xml", ".rels")
#: Strict Open XML is the usual format under other namespaces, which openpyxl does not know.
_STRICT, _USUAL = rb"http://purl\.oclc\.org/ooxml/(\w+)/", rb"http://schemas.openxmlformats.org/\1/2006/"
#: One UTF-16 unit that XML cannot hold, such as a carriage return; or an underscore that would read as this.
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


def read_workbook(raw: bytes, source: str, options: DataSource, answers: frozenset[str]) -> Table:
    """Read the sheet that is named, or the only one that holds a table."""
    sheets = _open_workbook(raw, source)

    def holds_table(name: str) -> bool:
        top = itertools.islice(_rows(sheets[name].rows(), source), SAMPLE)
        return not sheets[name].hidden and sum(len(row.cells) - row.cells.count(None) > 1 for row in top) > 1

    name = choose_part(list(sheets), holds_table, options.sheet, source, "sheet")
    places = Places(source, "row", sheet=name)
    rows = list(_rows(sheets[name].rows(), places.source))
    top = rows[: SAMPLE + (options.header or 0)]
    # A cell of a sheet stands in its column. In text, a header that is one cell short has left out its corner.
    width = max((len(row.cells) for row in top), default=0)
    top = [Row(line, cells + [None] * (width - len(cells))) for line, cells in top]
    layout = sheet_layout(top, sheets[name].merges(), places, options.header, answers)
    table = settle_decimals(grid_table(rows[layout.start :], layout, places), options.decimal)
    return table.noting(note(f"Read from the sheet {quoted(name)} of an Excel workbook.", "format"))


def _rows(sheet: Iterable[Sequence[Any]], source: str) -> Iterator[Row]:
    """Yield the rows up to the last that holds anything: below it there is only formatting."""
    seen = widest = last = 0
    for line, values in enumerate(sheet, 1):
        seen += len(values)
        cells = list(values) if values.count(None) < len(values) else []
        while cells and cells[-1] in (None, ""):
            cells.pop()
        widest = max(widest, len(cells))
        if line > _MOST_ROWS or seen > MOST_SHEET_CELLS or (cells and line * widest > MOST_SHEET_CELLS):
            raise DataError(
                f"{source} spans more than {MOST_SHEET_CELLS:,} cells or {_MOST_ROWS:,} rows, the limit for "
                "a sheet. Delete stray cells far from the table, or save it as CSV."
            )
        if cells:
            yield from (Row(empty, [None]) for empty in range(last + 1, line) if last)
            yield Row(line, cells)
            last = line


class Sheet(NamedTuple):
    """A sheet, whose rows and merged cells are read when they are asked for."""

    rows: Callable[[], Iterable[Sequence[Any]]]
    merges: Callable[[], list[Merge]]
    hidden: bool


def _open_workbook(raw: bytes, source: str) -> dict[str, Sheet]:
    """Return a workbook's sheets by name."""
    return _xlsx(_checked_archive(raw, source)) if raw.startswith(b"PK") else _xls(raw)


def _checked_archive(raw: bytes, source: str) -> bytes:
    """Refuse an archive that is no workbook or that expands past the limit, and return one that openpyxl reads."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if _WORKBOOK_PART not in archive.namelist():
            raise DataError(
                f"{source} is a zip archive, or a document that is not an Excel .xlsx workbook. "
                "Unpack the archive, or save the table as .xlsx or CSV."
            )
        # zipfile stops at the size that an entry declares, so the declared sizes can be trusted.
        size = sum(entry.file_size for entry in archive.infolist())
        check_expansion(size, len(raw), source, LARGEST_WORKBOOK)
        for name in archive.namelist():
            with archive.open(name) as part:
                # Without its zero bytes, UTF-16 reads like ASCII.
                if name.endswith(_XML_PARTS) and b"<!DOCTYPE" in part.read(_PROLOG).replace(b"\0", b""):
                    raise DataError(
                        f"{source} defines XML entities, which can expand past any limit and which Excel "
                        "never writes. Save the workbook again from Excel."
                    )
        if not re.search(_STRICT, archive.read(_WORKBOOK_PART)):
            return raw
        with zipfile.ZipFile(usual := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, re.sub(_STRICT, _USUAL, archive.read(name)))
        return usual.getvalue()


def _xlsx(raw: bytes) -> dict[str, Sheet]:
    openpyxl = require("openpyxl", "excel", "Reading an Excel workbook")

    def opened(results: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=results, keep_links=False)

    def values(sheet: Any) -> Iterator[Sequence[Any]]:
        computed: Iterator[Any] | None = None
        # The size that a sheet declares is often wrong.
        sheet.reset_dimensions()
        for place, cells in enumerate(sheet.iter_rows(values_only=True)):
            if computed is None and any(map(_is_formula, filter(None, cells))):
                results = opened(True)[sheet.title]
                results.reset_dimensions()
                computed = itertools.islice(results.iter_rows(), place, None)
            if computed is not None:
                cells = list(map(_result, cells, next(computed)))
            yield [_unescaped(cell) if isinstance(cell, str) else cell for cell in cells]

    def merges(sheet: Any) -> list[Merge]:
        # openpyxl tells of merged cells only if it holds the whole workbook in memory.
        with sheet._get_source() as part:
            spans = [openpyxl.utils.range_boundaries(span.decode()) for span in _MERGE.findall(part.read())]
        return [Merge(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in spans]

    return {
        _unescaped(sheet.title): Sheet(
            partial(values, sheet), partial(merges, sheet), sheet.sheet_state != "visible"
        )
        for sheet in opened(False).worksheets
    }


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text).replace("\0", "")
    # An emoji takes two units.
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _is_formula(value: Any) -> bool:
    return value.startswith("=") if isinstance(value, str) else type(value).__name__.endswith("Formula")


def _result(written: Any, computed: Any) -> Any:
    """Return a cell's value. A formula that was never computed stays as text: it is not a missing answer."""
    if computed.value is None and computed.data_type == "n" and _is_formula(written):
        return written if isinstance(written, str) else "=..."
    return computed.value


def _xls(raw: bytes) -> dict[str, Sheet]:
    xlrd = require("xlrd", "excel", "Reading an Excel 97-2003 workbook")
    opened = partial(xlrd.open_workbook, file_contents=raw, logfile=io.StringIO(), ragged_rows=True)
    book = opened()

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return None if cell.value == "" else cell.value

    def values(sheet: Any) -> Iterator[Sequence[Any]]:
        return (list(map(value, cells)) for cells in sheet.get_rows())

    def merges(name: str) -> list[Merge]:
        try:
            spans = opened(formatting_info=True, on_demand=True).sheet_by_name(name).merged_cells
        except Exception:
            # They come with the formatting, which some programs write wrongly beside sound values.
            return []
        return [Merge(range(top + 1, bottom + 1), range(left, right)) for top, bottom, left, right in spans]

    return {
        sheet.name: Sheet(partial(values, sheet), partial(merges, sheet.name), bool(sheet.visibility))
        for sheet in book.sheets()
    }
