"""Turning one column's cells into analysed values, or naming the first cell that cannot be one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray
from ...contracts.family import ContinuousFamily, Family
from ...errors import DataError, Notice, SpecError, listing, nearest
from ...limits import LARGEST_COUNT
from ...spec.bands import first_overlap, spelled_band
from ...spec.data import DataSpec, match_columns
from ...spec.model import ModelSpec
from ...tables.choices import listed_choices
from ...tables.table import LARGEST_EXACT, MOST_NAMED, Column, Places, note, quoted
from ..bands import lowest_counts
from ..coded import Coding
from ..rows import MISSING
from ..rules import LONGEST_ANSWER, Rules, levels_for, places_among, spec_lines

_FRACTION = (
    "Correct the cell, or leave the column out with `columns`. If it is a measurement, give it a continuous "
    "`family`, or use `dfa explore`."
)
_CHOICES = "If it is a list of choices, export the question with a column for each choice."
#: The squares of values beyond this, and their sums, would overflow.
_LARGEST = 1e100


class CodedColumn(NamedTuple):
    """A column with its coding and, for each distinct cell, whether it is no answer and its analysed value."""

    column: Column
    coding: Coding
    absent: BoolArray
    #: `MISSING` for no answer; or for a measurement, NaN.
    values: Array


def declared_coding(column: Column, rules: Rules, absent: BoolArray) -> Coding:
    """Return the coding that a column's levels or scale give it, before any reversal."""
    levels = levels_for(column, rules, absent)
    if levels is None and column.count(column.is_word & ~absent) > len(column.codes) / 2:
        levels = rules.levels
    return scaled_coding(column.name, levels, rules.scale, column.label)


def scaled_coding(
    name: str, levels: tuple[str, ...] | None, scale: tuple[int, int] | None, label: str = ""
) -> Coding:
    """Return the coding for these levels, else for this scale, else for a count."""
    if levels:
        return Coding(name, label, top=len(levels) - 1, levels=levels)
    return Coding(name, label, scale[0], scale[1] - scale[0]) if scale else Coding(name, label)


def recode(column: Column, absent: BoolArray, coding: Coding, places: Places) -> CodedColumn:
    """Give each distinct cell its analysed value."""

    def refuse(bad: BoolArray, problem: str, fix: str) -> None:
        refuse_cells(column, bad & ~absent, places, problem, fix)

    add = "or add it to `missing`{missing}"
    if coding.bands:
        values: Array = lowest_counts(column, coding.bands)
        known = listing(quoted(band.answer) for band in coding.bands)
        refuse(
            np.isnan(values),
            f"is neither one of the bands {known} nor a count beside them.",
            f"Correct the cell, {add}",
        )
    elif coding.levels:
        values = _level_places(column, coding.levels)
        if (unknown := (values < 0) & ~absent).any():
            stray = column.shown(column.codes[column.first_row(unknown)])
            known = f"{listing(map(quoted, coding.levels))}.{nearest(stray, coding.levels)}"
            fix = f"Correct the cell, add it to `levels`, {add}"
            refuse(unknown, f"is not among the levels {known}", fix)
    else:
        check_numbers(column, absent, places)
        values = column.numbers - coding.low
        whole = values == values.round()
        is_list = any(map(listed_choices, column.texts[~whole & ~absent][:MOST_NAMED]))
        refuse(~whole, "is not a whole number.", f"{_FRACTION} {_CHOICES}" if is_list else _FRACTION)
        if coding.top is not None:
            outside = (values < 0) | (values > coding.top)
            fix = f"Correct the cell, widen the scale, {add}"
            if column.count(outside & ~absent) > column.count(~absent) / 2:
                fix = "So is most of the column. Give it its own `scale`, or leave it out with `columns`."
            refuse(outside, f"is outside the scale {coding.low} to {coding.low + coding.top}.", fix)
        refuse(values < 0, "is negative.", f"Correct the cell, declare a `scale` that holds it, {add}")
        fix = f"If the column is an ID, leave it out with `columns`. Otherwise correct the cell, {add}"
        refuse(values > LARGEST_COUNT, f"is above {LARGEST_COUNT:,}, the limit for a count.", fix)
    if coding.reversed_from is not None:
        problem = f"is above {coding.reversed_from + coding.low}, from which the column was reversed."
        refuse(values > coding.reversed_from, problem, "Declare the column's `scale`, and fit again.")
        values = coding.reversed_from - values
    return CodedColumn(column, coding, absent, np.where(absent, MISSING, values).astype(np.int32))


def _level_places(column: Column, levels: tuple[str, ...]) -> IntArray:
    """Return each distinct cell's place among the levels, or -1. Levels that are bands match in any spelling."""
    places = places_among(column, levels)
    bands = [own.band for level in levels if (own := spelled_band(level))]
    if len(bands) == len(levels) and any(band.is_wide for band in bands) and not first_overlap(bands):
        lowest = lowest_counts(column, bands)
        for place, band in enumerate(bands):
            places[(places < 0) & (lowest == band.low)] = place
    return places


def beyond_coding(column: Column, coding: Coding) -> BoolArray:
    """Return which distinct cells are answers of the right kind, for which a fitted coding has no value."""
    if coding.bands:
        return np.asarray(np.isnan(lowest_counts(column, coding.bands)))
    if coding.levels:
        return _level_places(column, coding.levels) < 0
    values = column.numbers - coding.low
    top = coding.top if coding.reversed_from is None else coding.reversed_from
    return np.asarray(
        (values == values.round()) & ((values < 0) | (values > (np.inf if top is None else top)))
    )


def possible_answers(column: Column, coding: Coding) -> FloatArray:
    """Return each distinct cell's analysed value, with NaN for one that `recode` would refuse."""
    if coding.bands:
        return lowest_counts(column, coding.bands)
    answers = _level_places(column, coding.levels).astype(float) if coding.levels else column.numbers
    possible = (answers % 1 == 0) & (answers - coding.low <= LARGEST_COUNT) & ~beyond_coding(column, coding)
    return np.where(possible, coding.encode(answers), np.nan)


def check_numbers(column: Column, absent: BoolArray, places: Places) -> None:
    """Refuse words among numbers, and a number that can be read in two ways."""
    words = np.isnan(column.numbers) & ~absent
    fix = "Correct the cell, give the column `levels`, or add it to `missing`{missing}"
    if any(map(listed_choices, column.texts[words][:MOST_NAMED])):
        fix = f"Correct the cell, or leave the column out with `columns`. {_CHOICES}"
    if any(text.startswith("=") for text in column.texts[words]):
        fix = "If it is a formula, open the file in a spreadsheet and save it, so that it has a value."
    refuse_cells(column, words, places, "is not a number.", fix)
    if column.ambiguous:
        fix = 'Say which mark is the decimal one, with `data: {decimal: "."}` or `data: {decimal: ","}`.'
        refuse_cells(column, column.texts == column.ambiguous, places, "may be a decimal or thousands.", fix)


def refuse_cells(column: Column, bad: BoolArray, places: Places, problem: str, fix: str) -> None:
    """Refuse the first ``bad`` cell, if there is one. In ``fix``, ``{missing}`` stands for the line to add."""
    if not bad.any():
        return
    row = column.first_row(bad)
    cell = column.codes[row]
    value = column.cited(cell)
    if others := column.count(bad) - 1:
        problem += f" The column has {others:,} more such {'cells' if others > 1 else 'cell'}."
    cells = [cell, *(other for other in np.flatnonzero(bad)[:MOST_NAMED] if other != cell)]
    fix = fix.replace("{missing}", ":" + spec_lines({"missing": [as_code(column, each) for each in cells]}))
    raise DataError(f"{places(row)}, column {quoted(column.name)}: {value} {problem}\n{fix}")


def as_code(column: Column, cell: int) -> int | str:
    """Return a distinct cell as it would be written under `missing`."""
    value = column.numbers[cell]
    whole = abs(value) < LARGEST_EXACT and value == value.round()
    return int(value) if whole else column.shown(cell)[:LONGEST_ANSWER]


def reverse(coded: CodedColumn) -> CodedColumn:
    """Reverse a column, from its top or else from the largest value that anyone has."""
    top, values = coded.coding.top, coded.values
    if top is None:
        top = int(values[coded.column.counts > 0].max(initial=0))
    values = np.where(values == MISSING, MISSING, top - values).astype(np.int32)
    return coded._replace(coding=replace(coded.coding, reversed_from=top), values=values)


def with_continuous_family(spec: DataSpec, names: Sequence[str]) -> set[str]:
    """Return the columns whose family in the spec is continuous."""
    return {name for name, family in families_of(spec, names).items() if isinstance(family, ContinuousFamily)}


def families_of(spec: DataSpec, names: Sequence[str]) -> dict[str, Family]:
    """Return the family of each column that the spec gives one."""
    if not isinstance(spec, ModelSpec):
        return {}
    families = {}
    for pattern, own in (spec.indicators or {}).items():
        for name in match_columns(pattern, names):
            # A name wins over a glob, and the first glob over the others.
            if name == pattern or name not in families:
                families[name] = own.family
    return {name: family for name in names if isinstance(family := families.get(name) or spec.family, Family)}


def measured_coding(column: Column, rules: Rules, absent: BoolArray, places: Places) -> Coding:
    """Return a measurement's coding. It is not shifted: a scale only checks whole numbers, and reverses them."""
    if levels_for(column, rules, absent):
        raise SpecError(
            f"{quoted(column.name)} has text answers, and its family is continuous. Write them as numbers, or give "
            "it a discrete family under `indicators`."
        )
    check_numbers(column, absent, places)
    scale = rules.scale if not (column.numbers[~absent] % 1).any() else None
    if scale:
        outside = ~absent & ((column.numbers < scale[0]) | (column.numbers > scale[1]))
        fix = "Correct the cell, widen the scale, or add it to `missing`{missing}"
        refuse_cells(column, outside, places, f"is outside the scale {scale[0]} to {scale[1]}.", fix)
    reversed_from = sum(scale or ()) if rules.reverse else None
    return Coding(column.name, column.label, reversed_from=reversed_from, continuous=True)


def recode_measurement(column: Column, absent: BoolArray, coding: Coding, places: Places) -> CodedColumn:
    """Give each distinct cell its analysed value, with NaN for no answer."""
    check_numbers(column, absent, places)
    too_large = ~absent & ~(np.abs(column.numbers) < _LARGEST)
    fix = "Correct the cell, or add it to `missing`{missing}"
    refuse_cells(column, too_large, places, "is too large to be a measurement.", fix)
    return CodedColumn(column, coding, absent, np.where(absent, np.nan, coding.encode(column.numbers)))


def possible_measurements(column: Column, coding: Coding) -> FloatArray:
    """Return each distinct cell's analysed value, with NaN for one that `recode_measurement` would refuse."""
    return coding.encode(np.where(np.abs(column.numbers) < _LARGEST, column.numbers, np.nan))


def measurement_notes(codings: Sequence[Coding]) -> list[Notice]:
    """Say which measurements were reversed."""
    turned = [
        f"{c.name} (as {c.reversed_from} minus the value)"
        for c in codings
        if c.continuous and c.reversed_from is not None
    ]
    return [note(f"Reversed: {listing(turned, most=50)}.", "reversed")] if turned else []
