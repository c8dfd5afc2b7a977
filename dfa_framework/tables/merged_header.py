"""A sheet's header of several rows, which merged cells tie together."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

from ..spec.data import tidy
from .header import Layout, cell_text, find_layout
from .surveys import survey_header
from .table import Places, Row, note


class Merge(NamedTuple):
    """Merged cells: their rows from 1, and their columns from 0. The first cell holds the text."""

    lines: range
    columns: range


def sheet_layout(
    rows: list[Row], merges: list[Merge], places: Places, header: bool | int | None, answers: frozenset[str]
) -> Layout:
    """Find the header among a sheet's first rows, which are consecutive and of one length."""
    layout = find_layout(rows, places, header, answers)
    if layout.names is None or not merges:
        return layout
    cells = dict(rows)
    merges = [merge for merge in merges if merge.lines[-1] < rows[-1].line and _has_text(merge, cells)]
    lines = _header_lines(cells, merges, rows[layout.start - 1].line)
    texts = [[tidy(cell_text(cell)) for cell in cells[line]] for line in lines]
    if len(lines) == 1 or survey_header(texts):
        return layout
    names, labels = _names(texts, lines, merges)
    joined = [Row(line, names if line == lines[-1] else own) for line, own in rows if line not in lines[:-1]]
    layout = find_layout(joined, places, lines[-1], answers)
    said = note(f"Rows {lines[0]} to {lines[-1]} have merged cells, and were read as one header.")
    return replace(
        layout,
        labels=layout.labels or labels,
        start=layout.start + len(lines) - 1,
        notices=(*layout.notices, said),
    )


def _has_text(merge: Merge, cells: dict[int, list[Any]]) -> bool:
    row, first = cells.get(merge.lines[0], []), merge.columns[0]
    return first < len(row) and bool(cell_text(row[first]))


def _header_lines(cells: dict[int, list[Any]], merges: list[Merge], found: int) -> range:
    """Return the rows that merged cells join to the row that was ``found`` to be a header."""

    def filled(line: int) -> set[int]:
        return {place for place, cell in enumerate(cells.get(line, ())) if cell_text(cell)}

    def joined_to_next(line: int) -> bool:
        own = [merge for merge in merges if line in merge.lines]
        if any(line + 1 in merge.lines for merge in own):
            return True
        below = filled(line + 1)
        if not own or not below:
            return False
        if line < found:
            # A cell alone in its row is a title.
            return len(filled(line)) > 1
        # A group's names stand under its cell, where a row of data would fill the other columns too.
        groups = [merge.columns for merge in own if len(merge.columns) > 1]
        grouped = all(any(place in group for group in groups) for place in below)
        words = all(isinstance(cells[line + 1][place], str) for place in below)
        return grouped and (words or not filled(line) <= below)

    first = last = found
    while joined_to_next(first - 1):
        first -= 1
    while joined_to_next(last):
        last += 1
    return range(first, last + 1)


def _names(texts: list[list[str]], lines: range, merges: list[Merge]) -> tuple[list[str], list[str]]:
    """Return each column's name and label. The label joins all that stands over the column, from the top.

    The name is the lowest text that is not that of a group, or the label where that text recurs.
    """
    groups = [[""] * len(row) for row in texts]
    own = [list(row) for row in texts]
    for merge in merges:
        if len(merge.columns) > 1 and merge.lines[0] in lines and merge.lines[-1] < lines[-1]:
            at, first = lines.index(merge.lines[0]), merge.columns[0]
            for place in merge.columns[: len(own[at]) - first]:
                groups[at][place], own[at][place] = texts[at][first], ""
    names, labels = [], []
    for place in range(len(texts[0])):
        names.append(next((row[place] for row in reversed(own) if row[place]), ""))
        above = (group[place] or row[place] for group, row in zip(groups, own, strict=True))
        labels.append(" - ".join(filter(None, above)))
    uses = Counter(names)
    names = [label if name and uses[name] > 1 else name for name, label in zip(names, labels, strict=True)]
    return names, labels
