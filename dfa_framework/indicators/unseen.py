"""Answers in new rows that a fitted coding has no value for. They cost their own cell, and not the batch."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, IntArray
from ..spec.data import DataSpec
from ..tables.table import Column, Places, quoted
from .coded import Coding
from .coding.answers import CodedColumn, beyond_coding, recode, recode_measurement
from .rules import Rules, absent_cells, column_rules, places_among

#: Where more than half of at least so many answers are unseen, the column is coded differently, and is refused.
_ENOUGH_TO_JUDGE = 20


class Unseen(NamedTuple):
    """The rows that hold such an answer in one column, and the first of them with its place and the reason."""

    rows: IntArray
    example: str


def recode_new(
    column: Column, absent: BoolArray, coding: Coding, places: Places
) -> tuple[CodedColumn, list[Unseen]]:
    """Code a column as a fit's was, with no answer in place of each unseen one."""
    if coding.continuous:
        return recode_measurement(column, absent, coding, places), []
    unseen, answers = beyond_coding(column, coding) & ~absent, column.count(~absent)
    if answers >= _ENOUGH_TO_JUDGE and column.count(unseen) > answers / 2:
        return recode(column, absent, coding, places), []
    coded = recode(column, absent | unseen, coding, places)._replace(absent=absent)
    return coded, _found(column, unseen, places, _reason(coding))


def changed_constants(
    columns: Sequence[Column], constants: Mapping[str, str], spec: DataSpec, places: Places
) -> Iterable[Unseen]:
    """Yield the other answers in columns that were constant in the fit. New data need not have these columns."""
    held = [column for column in columns if column.name in constants]
    rules = column_rules(DataSpec(missing=spec.missing), [column.name for column in held], None)
    for column in held:
        only = constants[column.name]
        absent = absent_cells(column, Rules(rules[column.name].missing, levels=(only,)))
        # A fraction was stored with 15 digits, which may not be all of them.
        same = (places_among(column, [only]) == 0) | (np.char.mod("%.15g", column.numbers) == only)
        yield from _found(column, ~same & ~absent, places, f"is not {only}, which every fitted row had")


def _reason(coding: Coding) -> str:
    if coding.bands:
        return "is not among the bands"
    if coding.levels:
        return "is not among the levels"
    if coding.scale:
        return f"is outside the scale {coding.scale[0]} to {coding.scale[1]}"
    if coding.reversed_from is not None:
        return f"is outside 0 to {coding.reversed_from}, within which the column was reversed"
    return "is negative"


def _found(column: Column, unseen: BoolArray, places: Places, reason: str) -> list[Unseen]:
    rows = np.flatnonzero(unseen[column.codes])
    if not len(rows):
        return []
    cell = column.codes[rows[0]]
    value = column.cited(cell)
    return [Unseen(rows, f"{places(int(rows[0]))}, column {quoted(column.name)}: {value} {reason}")]
