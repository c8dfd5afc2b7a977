"""Turning one column of a design into numbers or levels, or naming the first cell that cannot be one."""

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from ...errors import DataError, listing, nearest
from ...spec.data import fold, tidy
from ...tables.cells import MANY_CELLS, number
from ...tables.table import Column, Places, quoted
from ..choosing.design_columns import MOST_TERMS, DesignColumn
from ..choosing.roles import MOST_ANSWERS, holds_times
from ..design import Variable
from ..rules import places_among, spec_lines
from .answers import as_code, check_numbers, refuse_cells

#: Every group may have parameters of its own, which are fitted together.
MOST_GROUPS = 50
#: So few levels are never taken for an ID, however few the rows are.
_FEW_LEVELS = 4
#: The square of a product of three such numbers still fits a double.
_LARGEST_NUMBER = 1e50
_NEGATIVE_SHARE = 0.1  # More negative fractions than this are no slips, but an offset on the log scale.
_TRUTH_LABELS = {0.0: "false", 1.0: "true"}
_INFINITE = re.compile(r"(?i)[-+]?(inf|infinity|∞)")
_WITH_UNIT = re.compile(r"-?[$€£¥] ?-?[\d.,]+|-?[\d.,]+( ?[%$€£¥°]\w?| [^\W\d]+)")


def is_labelled(own: DesignColumn) -> bool:
    """Say whether each of a column's numbers has a label of its own, as the codes of categories have."""
    labels, held = own.column.value_labels, own.column.numbers[~own.absent]
    if not labels or not np.isin(held, list(labels)).all():
        return False
    return len({fold(labels[value]) for value in held} - {""}) == len(set(held))


def covariate_variable(own: DesignColumn, counted: BoolArray, individuals: float, places: Places) -> Variable:
    """Return a covariate: with the levels that counted rows use, unless it holds numbers."""
    column, name = own.column, quoted(own.column.name)
    if not own.levels and not is_labelled(own):
        if _holds_numbers(own):
            return Variable(column.name)
        if holds_times(column, own.absent):
            problem = "is a date or a time, which has no unit to enter a model in."
            fix = "Give it as a number, such as the days since the first. For categories, give it `levels`."
            refuse_cells(column, ~own.absent, places, problem, fix)
        words = column.texts[~own.absent][:MANY_CELLS]
        if len(words) > MOST_ANSWERS and all(map(_WITH_UNIT.fullmatch, words)):
            fix = "Write the numbers without their unit. For categories, give the column `levels`."
            refuse_cells(column, ~own.absent, places, "is not a plain number.", fix)
    used = _used_cells(own, counted)
    levels = _levels(own, used, places) if used.sum() <= MANY_CELLS else None
    count = int(used.sum()) if levels is None else len(levels)
    if count > max(individuals / 2, _FEW_LEVELS):
        raise DataError(
            f"The covariate {name} has {count:,} levels in {individuals:,.0f} rows, which is a level for nearly "
            "every row. If it is an ID or free text, take it out. Otherwise merge its levels."
        )
    if count > MOST_TERMS:
        raise DataError(
            f"The covariate {name} has {count:,} levels, and the limit is {MOST_TERMS}. Merge its levels."
        )
    return Variable(column.name, levels)


def group_variable(own: DesignColumn, counted: BoolArray, places: Places) -> Variable:
    """Return the group, with the levels that counted rows use."""
    column, used = own.column, _used_cells(own, counted)
    if not own.levels and _holds_numbers(own):
        _check_numbers(own, places, may_have_levels=True)
        if used.sum() > MOST_ANSWERS and (column.numbers[used] % 1).any():
            raise DataError(
                f"group: {quoted(column.name)} is continuous, so it does not divide the rows into groups. "
                "Name it in `covariates` or `factor_covariates`, or add a column that cuts it into bands."
            )
    levels = _levels(own, used, places) if used.sum() <= MANY_CELLS else None
    if (count := int(used.sum()) if levels is None else len(levels)) > MOST_GROUPS:
        raise DataError(
            f"group: {quoted(column.name)} has {count:,} levels, and the limit is {MOST_GROUPS}. "
            "Merge its levels, or name it in `covariates` or `factor_covariates`."
        )
    return Variable(column.name, levels)


def exposure_values(own: DesignColumn, counted: BoolArray, places: Places) -> FloatArray:
    """Return each row's exposure. One that is not positive is refused in a counted row, and NaN in another."""
    column = own.column
    _check_numbers(own, places, may_have_levels=False)
    if (bad := (column.numbers <= 0) & ~own.absent).any():
        problem = "cannot be an exposure, which is above 0."
        fractions = bad & (column.numbers % 1 > 0)
        if column.count(fractions) > _NEGATIVE_SHARE * len(column.codes):
            refuse_cells(
                column, fractions, places, problem, "If these are logarithms, give the exposure itself."
            )
        fix = "Correct the cell. To leave its row out, empty the cell or add it to `missing`"
        _refuse(own, bad, places, problem, fix, counted)
    return np.asarray(np.where(bad | own.absent, np.nan, column.numbers)[column.codes])


def variable_values(own: DesignColumn, variable: Variable, counted: BoolArray, places: Places) -> FloatArray:
    """Return each row's number, or its place among the levels. Other levels are refused in counted rows."""
    column = own.column
    if variable.levels is None:
        _check_numbers(own, places, may_have_levels=True)
        return np.asarray(np.where(own.absent, np.nan, column.numbers)[column.codes])
    codes = _level_codes(column, variable.levels)
    if (unseen := (codes < 0) & ~own.absent).any():
        problem = "is a level that the fit has not seen."
        _refuse_level(own, unseen, variable.levels, places, problem, "Correct the cell", counted)
    return np.asarray(np.where(unseen | own.absent, np.nan, codes)[column.codes])


def possible_values(own: DesignColumn, variable: Variable) -> FloatArray:
    """Return each row's number or its place among the levels, with NaN for a cell that is neither."""
    column = own.column
    values = column.numbers if variable.levels is None else _level_codes(column, variable.levels)
    possible = np.abs(values) <= _LARGEST_NUMBER if variable.levels is None else values >= 0
    return np.asarray(np.where(possible & ~own.absent, values, np.nan)[column.codes])


def _holds_numbers(own: DesignColumn) -> bool:
    """Say whether numbers prevail, or are too varied to be levels, so that any words are mistakes."""
    column = own.column
    words, numbers = column.is_word & ~own.absent, ~np.isnan(column.numbers) & ~own.absent
    return column.count(numbers) >= column.count(words) or bool(
        numbers.sum() > min(words.sum(), MOST_ANSWERS)
    )


def _used_cells(own: DesignColumn, counted: BoolArray) -> BoolArray:
    return np.asarray(np.bincount(own.column.codes[counted], minlength=len(own.absent)) > 0)


def _levels(own: DesignColumn, used: BoolArray, places: Places) -> tuple[str, ...]:
    """Return the levels of the used cells: in their declared order, else sorted, with numbers first."""
    column = own.column
    if own.levels:
        codes = _level_codes(column, own.levels)
        fix = "Correct the cell, add it to `levels`"
        _refuse_level(own, (codes < 0) & used, own.levels, places, "is not among the levels.", fix)
        return tuple(own.levels[code] for code in np.unique(codes[used]))
    labels = _TRUTH_LABELS if column.logical else {}
    labels = dict(column.value_labels) if is_labelled(own) else labels
    spellings: dict[tuple[float, str], Counter[str]] = {}
    for cell in np.flatnonzero(used):
        value, text = float(column.numbers[cell]), tidy(column.texts[cell])
        if math.isnan(value):
            key = (math.inf, fold(text))
        else:
            # A code such as 007 keeps its zeros.
            written = text if text.isdecimal() else f"{value + 0.0:.15g}"
            key, text = (number(written), ""), labels.get(value, written).strip()
        spellings.setdefault(key, Counter())[text] += int(column.counts[cell])
    return tuple(max(sorted(found), key=found.__getitem__) for _, found in sorted(spellings.items()))


def _level_codes(column: Column, levels: tuple[str, ...]) -> IntArray:
    """Return each distinct cell's place among the levels, or -1."""
    if column.logical:
        column = replace(column, value_labels=_TRUTH_LABELS)
    codes = places_among(column, levels)
    # A fraction's level has 15 digits, which may not be all of them.
    for cell in np.flatnonzero((codes < 0) & ~np.isnan(column.numbers))[:MANY_CELLS]:
        if (written := f"{column.numbers[cell]:.15g}") in levels:
            codes[cell] = levels.index(written)
    return codes


def _check_numbers(own: DesignColumn, places: Places, may_have_levels: bool) -> None:
    column = own.column
    if (words := np.isnan(column.numbers) & ~own.absent).any():
        first = column.texts[column.codes[column.first_row(words)]]
        if _INFINITE.fullmatch(first):
            _refuse(own, words, places, "is infinite.", "Correct the cell, or add it to `missing`")
        if not first.startswith("="):
            levels = " give the column `levels` if it holds categories," if may_have_levels else ""
            _refuse(
                own, words, places, "is not a number.", f"Correct the cell,{levels} or add it to `missing`"
            )
    check_numbers(column, own.absent, places)
    huge = (np.abs(column.numbers) > _LARGEST_NUMBER) & ~own.absent
    fix = "Use a larger unit, correct the cell, or add it to `missing`"
    _refuse(own, huge, places, f"is beyond {_LARGEST_NUMBER:g}, the limit for a number.", fix)


def _refuse_level(
    own: DesignColumn,
    bad: BoolArray,
    levels: tuple[str, ...],
    places: Places,
    problem: str,
    fix: str,
    rows: BoolArray | None = None,
) -> None:
    if (held := _rows_holding(own, bad, rows)).any():
        stray = own.column.shown(own.column.codes[held.argmax()])
        problem += f" The levels are {listing(map(quoted, levels))}.{nearest(stray, levels)}"
        _refuse(own, bad, places, problem, f"{fix}, or leave its row out by adding it to `missing`", rows)


def _rows_holding(own: DesignColumn, cells: BoolArray, among: BoolArray | None) -> BoolArray:
    held = cells[own.column.codes]
    return np.asarray(held if among is None else held & among)


def _refuse(
    own: DesignColumn, bad: BoolArray, places: Places, problem: str, fix: str, rows: BoolArray | None = None
) -> None:
    """Refuse the first ``bad`` cell among these rows, with the line that makes it missing in this column."""
    column = own.column
    if not bad.any() or not (held := _rows_holding(own, bad, rows)).any():
        return
    row = int(held.argmax())
    cell = column.codes[row]
    value = column.cited(cell)
    if others := int(held.sum()) - 1:
        problem += f" The column has {others:,} more such {'cells' if others > 1 else 'cell'}."
    lines = spec_lines({"missing": {column.name: [as_code(column, cell)]}})
    raise DataError(f"{places(row)}, column {quoted(column.name)}: {value} {problem}\n{fix}:{lines}")
