"""The analysed value of each cell of an indicator, and the cells that a coding has no value for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...errors import DataError, listing, nearest
from ...limits import LARGEST_COUNT
from ...spec.bands import first_overlap, spelled_band
from ...tables.choices import listed_choices
from ...tables.table import MOST_NAMED, Column, Places, quoted
from ..bands import lowest_counts
from ..coded import CodedColumn, Coding
from ..rules import as_code, places_among, spec_lines

#: The squares of measurements beyond this, and their sums, would overflow.
_LARGEST_MEASUREMENT = 1e100
_FRACTION = (
    "Correct the cell, or leave the column out with `columns`. If it is a measurement, give it a continuous "
    "`family`, or use `dfa explore`."
)
_CHOICES = "If it is a list of choices, export the question with a column for each choice."
_OR_MISSING = "or add it to `missing`{missing}"


class Fault(NamedTuple):
    """The distinct cells that fail one test, what is wrong with them, and what to do."""

    cells: BoolArray
    problem: str
    fix: str
    #: Whether they are answers of the right kind, which only lie beyond the coding.
    is_unseen: bool = False


def code_cells(column: Column, absent: BoolArray, coding: Coding, places: Places) -> CodedColumn:
    """Give each distinct cell its analysed value, or refuse the first that has none."""
    answers = _answers(column, absent, coding)
    for fault in _faults(column, absent, coding, answers):
        refuse_cells(column, fault.cells, places, fault.problem, fault.fix)
    # Adding 0 turns a cell that was written -0 into 0.
    return CodedColumn(column, coding, absent, coding.encode(answers) + 0.0)


def faulty_cells(column: Column, absent: BoolArray, coding: Coding, only_unseen: bool) -> BoolArray:
    """Return the distinct cells that `code_cells` would refuse, or those of them that lie beyond the coding."""
    cells = np.zeros(len(absent), bool)
    for fault in _faults(column, absent, coding, _answers(column, absent, coding)):
        if fault.is_unseen or not only_unseen:
            cells |= fault.cells
    return cells


def unseen_reason(coding: Coding) -> str:
    """Say why an answer lies beyond a coding, to follow the answer in a message."""
    if coding.bands:
        return "is not among the bands"
    if coding.levels:
        return "is not among the levels"
    if coding.scale:
        return f"is outside the scale {coding.scale[0]} to {coding.scale[1]}"
    if coding.reversed_from is not None:
        return f"is outside 0 to {coding.reversed_from}, within which the column was reversed"
    return "is negative"


def _answers(column: Column, absent: BoolArray, coding: Coding) -> FloatArray:
    """Return each distinct cell's number, its band's lowest count or its place among the levels; or else NaN."""
    answers = column.numbers
    if coding.bands:
        answers = lowest_counts(column, coding.bands)
    elif coding.levels:
        places = _level_places(column, coding.levels)
        answers = np.where(places < 0, np.nan, places)
    return np.where(absent, np.nan, answers)


def _level_places(column: Column, levels: tuple[str, ...]) -> IntArray:
    """Return each distinct cell's place among the levels, or -1. Levels that are bands match in any spelling."""
    places = places_among(column, levels)
    bands = [own.band for level in levels if (own := spelled_band(level))]
    if len(bands) == len(levels) and any(band.is_wide for band in bands) and not first_overlap(bands):
        lowest = lowest_counts(column, bands)
        for place, band in enumerate(bands):
            places[(places < 0) & (lowest == band.low)] = place
    return places


def _faults(column: Column, absent: BoolArray, coding: Coding, answers: FloatArray) -> Iterator[Fault]:
    """Yield what may be wrong with a column's cells, the most basic first."""
    if not (coding.bands or coding.levels):
        yield from _number_faults(column, absent)
        if coding.continuous:
            too_large = np.abs(answers) >= _LARGEST_MEASUREMENT
            yield Fault(too_large, "is too large to be a measurement.", f"Correct the cell, {_OR_MISSING}")
        else:
            yield from _count_faults(column, absent, coding, answers - coding.low)
    elif (unknown := np.isnan(answers) & ~absent).any():
        if coding.levels:
            stray = column.shown(column.codes[column.first_row(unknown)])
            levels = f"{listing(map(quoted, coding.levels))}.{nearest(stray, coding.levels)}"
            problem, fix = f"is not among the levels {levels}", "Correct the cell, add it to `levels`"
        else:
            bands = listing(quoted(band.answer) for band in coding.bands)
            problem, fix = f"is neither one of the bands {bands} nor a count beside them.", "Correct the cell"
        yield Fault(unknown, problem, f"{fix}, {_OR_MISSING}", is_unseen=True)


def _count_faults(column: Column, absent: BoolArray, coding: Coding, values: FloatArray) -> Iterator[Fault]:
    """Yield the faults of a count or a rating, whose ``values`` are counted from the low end of its scale."""
    whole = values == values.round()
    fractions = ~whole & ~absent
    is_list = any(map(listed_choices, column.texts[fractions][:MOST_NAMED]))
    yield Fault(fractions, "is not a whole number.", f"{_FRACTION} {_CHOICES}" if is_list else _FRACTION)
    if coding.top is not None:
        outside = whole & ((values < 0) | (values > coding.top))
        fix = f"Correct the cell, widen the scale, {_OR_MISSING}"
        if column.count(outside) > column.count(~absent) / 2:
            fix = "So is most of the column. Give it its own `scale`, or leave it out with `columns`."
        yield Fault(outside, f"{unseen_reason(coding)}.", fix, is_unseen=True)
    fix = f"Correct the cell, declare a `scale` that holds it, {_OR_MISSING}"
    yield Fault(whole & (values < 0), "is negative.", fix, is_unseen=True)
    fix = f"If the column is an ID, leave it out with `columns`. Otherwise correct the cell, {_OR_MISSING}"
    yield Fault(values > LARGEST_COUNT, f"is above {LARGEST_COUNT:,}, the limit for a count.", fix)
    if coding.reversed_from is not None:
        problem = f"is above {coding.reversed_from + coding.low}, from which the column was reversed."
        fix = "Declare the column's `scale`, and fit again."
        yield Fault(whole & (values > coding.reversed_from), problem, fix, is_unseen=True)


def _number_faults(column: Column, absent: BoolArray) -> Iterator[Fault]:
    words = np.isnan(column.numbers) & ~absent
    fix = f"Correct the cell, give the column `levels`, {_OR_MISSING}"
    if any(map(listed_choices, column.texts[words][:MOST_NAMED])):
        fix = f"Correct the cell, or leave the column out with `columns`. {_CHOICES}"
    if any(text.startswith("=") for text in column.texts[words]):
        fix = "If it is a formula, open the file in a spreadsheet and save it, so that it has a value."
    yield Fault(words, "is not a number.", fix)
    if column.ambiguous:
        fix = 'Say which mark is the decimal one, with `data: {decimal: "."}` or `data: {decimal: ","}`.'
        yield Fault(column.texts == column.ambiguous, "may be a decimal or thousands.", fix)


def check_numbers(column: Column, absent: BoolArray, places: Places) -> None:
    """Refuse words among numbers, and a number that can be read in two ways."""
    for fault in _number_faults(column, absent):
        refuse_cells(column, fault.cells, places, fault.problem, fault.fix)


def refuse_cells(
    column: Column, bad: BoolArray, places: Places, problem: str, fix: str, among: BoolArray | None = None
) -> None:
    """Refuse the first row that holds a ``bad`` cell, if there is one ``among`` these rows or among all.

    In ``fix``, ``{missing}`` stands for the line that makes such cells missing in all columns, and
    ``{missing here}`` for the one that makes the first of them missing in this column.
    """
    if not bad.any():
        return
    rows = np.flatnonzero(bad[column.codes] if among is None else bad[column.codes] & among)
    if not len(rows):
        return
    first = column.codes[rows[0]]
    if others := len(rows) - 1:
        problem += f" The column has {others:,} more such {'cells' if others > 1 else 'cell'}."
    codes = [as_code(column, cell) for cell in dict.fromkeys([first, *np.flatnonzero(bad)[:MOST_NAMED]])]
    if "{missing here}" in fix:
        fix = fix.replace("{missing here}", ":" + spec_lines({"missing": {column.name: codes[:1]}}))
    else:
        fix = fix.replace("{missing}", ":" + spec_lines({"missing": codes}))
    raise DataError(
        f"{places(int(rows[0]))}, column {quoted(column.name)}: {column.cited(first)} {problem}\n{fix}"
    )
