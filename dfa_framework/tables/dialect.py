"""How a text file marks its cells: by which delimiter, and whether stray quotes have joined rows."""

import math
import re
import statistics
from collections import Counter

import numpy as np

from ..arrays import IntArray
from ..errors import listing
from .cells import number
from .table import MOST_NAMED, Places, Row

NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
#: Signs that a cell was not split where it should be: another delimiter, though not as in prose;
#: two numbers; or more beside a quoted cell, for which \x01 stands.
_UNSPLIT = re.compile(r"[\t|]|[,;](?! +[^\W\d])|^(\d+|NA) +(\d+|NA)\b|.\x01|\x01.")
#: A line with single tabs, whose spaces are within words, not between numbers.
_TABBED = re.compile(r"(?!.*?(\t\t|\d +\d))[^\t]*\t.*")
#: A dialect shows in a corner of the table: so many lines, found among so many with comments, and cells.
_SAMPLE_LINES, _SEARCHED_LINES, _SAMPLE_CELLS = 60, 200, 50
#: Even rows score up to 2, and clean cells as much. A header that fits only breaks ties.
_CLEAN_SCORE, _HEADER_SCORE = 2.0, 0.5
_SHORT_HEADER_SCORE = 0.4  # R's header is one name short, which is a little less telling.
_SPACE_PENALTY = 0.3  # Spaces also stand within cells, so any other delimiter wins a close call.


def find_delimiter(text: str) -> str:
    """Return the delimiter that cuts the first lines most evenly, and into the cleanest cells."""
    first = _QUOTED.sub("\x01", text).split("\n", _SEARCHED_LINES)[:_SEARCHED_LINES]
    lines = [line for line in first if line.strip()]
    lines = [line for line in lines if not line.startswith("# ")][:_SAMPLE_LINES] or lines
    present = [mark for mark in NAMES if any(mark in line for line in lines)]
    if " " in present and all(_TABBED.fullmatch(line) for line in lines[len(lines) // 2 :]):
        present.remove(" ")
    if len(present) < 2 and present != [" "]:
        return present[0] if present else ","
    scores = {mark: _score(lines, mark) for mark in present}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 0 else next((mark for mark in present if mark != " "), ",")


def _score(lines: list[str], mark: str) -> float:
    rows = [line.split() if mark == " " else line.split(mark) for line in lines]
    # Titles and footnotes follow no dialect, so the later lines count, and the header must only fit them.
    above, body = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    widths = Counter(len(row) for row in reversed(body) if len(row) > 1)
    if not widths or (mark == " " and 2 * widths.total() < len(body)):
        return 0.0
    width, agreeing = widths.most_common(1)[0]
    headers = {len(row) for row in above if re.search(r"[^\W\d]|\x01", "".join(row).replace("NA", ""))}
    score = (agreeing + widths.total()) / len(body)
    if width in headers or not headers:
        score += _HEADER_SCORE
    elif width - 1 in headers and width > 2:
        score += _SHORT_HEADER_SCORE
    cells = Counter(cell.strip() for row in body for cell in row[:_SAMPLE_CELLS])
    unsplit = sum(n for cell, n in cells.items() if _UNSPLIT.search(cell) and math.isnan(number(cell)))
    score += _CLEAN_SCORE * (1 - unsplit / cells.total())
    return score - _SPACE_PENALTY if mark == " " else score


def swallowed_rows(text: bytes, starts: IntArray, delimiter: str, head: list[Row]) -> dict[int, int]:
    """Return the records that hold whole rows: the first line of each, with the last row that it holds.

    ``starts`` are the lines on which records start, and the first records, ``head``, show how wide a row is.
    A cell with true line breaks leaves each of its lines short of cells.
    """
    widths = [len(row.cells) for row in head if len(row.cells) > 1]
    if not widths or b'"' not in text or text.count(b"\n") + (not text.endswith(b"\n")) == len(starts):
        return {}
    width = statistics.median_low(widths)
    lines = text.split(b"\n")
    # In prose, a comma comes before a space and a word.
    mark = re.compile(rb",(?! [A-Za-z\x80-\xff])" if delimiter == "," else re.escape(delimiter.encode()))

    def is_row(line: int) -> bool:
        return len(mark.findall(lines[line - 1])) >= width - 1

    ends = np.append(starts[1:], len(lines) + 1)
    found = {}
    for record in np.flatnonzero(ends - starts > 1):
        first = int(starts[record])
        inside = list(filter(is_row, range(first + 1, ends[record])))
        # Prose is full of spaces, so only a number shows such a line to be a row.
        inside = [line for line in inside if delimiter != " " or re.search(rb"\d", lines[line - 1])]
        if inside and is_row(first):
            found[first] = inside[-1]
    return found


def quote_message(swallowed: dict[int, int], places: Places) -> str:
    """Say which lines were read as one row."""
    spans = listing((f"{first} to {last}" for first, last in swallowed.items()), MOST_NAMED)
    lost = sum(last - first for first, last in swallowed.items())
    return places.source + (
        f', lines {spans}: a quote (") opens a cell that ends only on a later line, so {lost:,} '
        f"{'lines that look like rows lie' if lost > 1 else 'line that looks like a row lies'} inside a cell. "
        "If the quotes are stray, delete them."
    )
