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
from ..rules import places_among
from .answers import check_numbers, refuse_cells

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


def covariate_variable(
    source: DesignColumn, counted: BoolArray, individuals: float, places: Places
) -> Variable:
    """Return a covariate: with the levels that counted rows use, unless it holds numbers."""
    column, name = source.column, quoted(source.column.name)
    if not source.levels and not source.is_labelled:
        if _holds_numbers(source):
            return Variable(column.name)
        if holds_times(column, source.absent):
            problem = "is a date or a time, which has no unit to enter a model in."
            fix = "Give it as a number, such as the days since the first. For categories, give it `levels`."
            refuse_cells(column, ~source.absent, places, problem, fix)
        words = column.texts[~source.absent][:MANY_CELLS]
        if len(words) > MOST_ANSWERS and all(map(_WITH_UNIT.fullmatch, words)):
            fix = "Write the numbers without their unit. For categories, give the column `levels`."
            refuse_cells(column, ~source.absent, places, "is not a plain number.", fix)
    used = _used_cells(source, counted)
    levels, count = _counted_levels(source, used, places)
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


def group_variable(source: DesignColumn, counted: BoolArray, places: Places) -> Variable:
    """Return the group, with the levels that counted rows use."""
    column, used = source.column, _used_cells(source, counted)
    if not source.levels and _holds_numbers(source):
        _check_numbers(source, places, may_have_levels=True)
        if used.sum() > MOST_ANSWERS and (column.numbers[used] % 1).any():
            raise DataError(
                f"group: {quoted(column.name)} is continuous, so it does not divide the rows into groups. "
                "Name it in `covariates` or `factor_covariates`, or add a column that cuts it into bands."
            )
    levels, count = _counted_levels(source, used, places)
    if count > MOST_GROUPS:
        raise DataError(
            f"group: {quoted(column.name)} has {count:,} levels, and the limit is {MOST_GROUPS}. "
            "Merge its levels, or name it in `covariates` or `factor_covariates`."
        )
    return Variable(column.name, levels)


def variable_values(source: DesignColumn, variable: Variable, is_exposure: bool) -> FloatArray:
    """Return each row's number or its place among the levels, with NaN for a cell that the variable cannot take."""
    column = source.column
    if variable.levels is None:
        values = column.numbers
        possible = (np.abs(values) <= _LARGEST_NUMBER) & ((values > 0) | (not is_exposure))
    else:
        values = _level_codes(column, variable.levels).astype(float)
        possible = values >= 0
    return np.asarray(np.where(possible & ~source.absent, values, np.nan)[column.codes])


def check_variable(
    source: DesignColumn, variable: Variable, is_exposure: bool, counted: BoolArray, places: Places
) -> None:
    """Refuse a cell that is no number where one belongs; and in a counted row, any that the variable cannot take."""
    column = source.column
    if variable.levels is not None:
        unseen = (_level_codes(column, variable.levels) < 0) & ~source.absent
        problem = "is a level that the fit has not seen."
        _refuse_level(column, unseen, variable.levels, places, problem, "Correct the cell", counted)
        return
    _check_numbers(source, places, may_have_levels=not is_exposure)
    if is_exposure and (bad := (column.numbers <= 0) & ~source.absent).any():
        problem = "cannot be an exposure, which is above 0."
        fractions = bad & (column.numbers % 1 > 0)
        if column.count(fractions) > _NEGATIVE_SHARE * len(column.codes):
            refuse_cells(
                column, fractions, places, problem, "If these are logarithms, give the exposure itself."
            )
        fix = "Correct the cell. To leave its row out, empty the cell or add it to `missing`{missing here}"
        refuse_cells(column, bad, places, problem, fix, counted)


def _holds_numbers(source: DesignColumn) -> bool:
    """Say whether numbers prevail, or are too varied to be levels, so that any words are mistakes."""
    column = source.column
    words, numbers = column.is_word & ~source.absent, ~np.isnan(column.numbers) & ~source.absent
    return column.count(numbers) >= column.count(words) or bool(
        numbers.sum() > min(words.sum(), MOST_ANSWERS)
    )


def _used_cells(source: DesignColumn, counted: BoolArray) -> BoolArray:
    return np.asarray(np.bincount(source.column.codes[counted], minlength=len(source.absent)) > 0)


def _counted_levels(source: DesignColumn, used: BoolArray, places: Places) -> tuple[tuple[str, ...], int]:
    """Return the levels and their number. Far too many to be levels are only counted."""
    if used.sum() > MANY_CELLS:
        return (), int(used.sum())
    levels = _levels(source, used, places)
    return levels, len(levels)


def _levels(source: DesignColumn, used: BoolArray, places: Places) -> tuple[str, ...]:
    """Return the levels of the used cells: in their declared order, else sorted, with numbers first."""
    column = source.column
    if source.levels:
        codes = _level_codes(column, source.levels)
        fix = "Correct the cell, add it to `levels`"
        _refuse_level(column, (codes < 0) & used, source.levels, places, "is not among the levels.", fix)
        return tuple(source.levels[code] for code in np.unique(codes[used]))
    labels = _TRUTH_LABELS if column.logical else {}
    labels = dict(column.value_labels) if source.is_labelled else labels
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


def _check_numbers(source: DesignColumn, places: Places, may_have_levels: bool) -> None:
    column, or_missing = source.column, "or add it to `missing`{missing here}"
    if (words := np.isnan(column.numbers) & ~source.absent).any():
        first = column.texts[column.codes[column.first_row(words)]]
        if _INFINITE.fullmatch(first):
            refuse_cells(column, words, places, "is infinite.", f"Correct the cell, {or_missing}")
        if not first.startswith("="):
            levels = " give the column `levels` if it holds categories," if may_have_levels else ""
            refuse_cells(column, words, places, "is not a number.", f"Correct the cell,{levels} {or_missing}")
    check_numbers(column, source.absent, places)
    huge = (np.abs(column.numbers) > _LARGEST_NUMBER) & ~source.absent
    fix = f"Use a larger unit, correct the cell, {or_missing}"
    refuse_cells(column, huge, places, f"is beyond {_LARGEST_NUMBER:g}, the limit for a number.", fix)


def _refuse_level(
    column: Column,
    bad: BoolArray,
    levels: tuple[str, ...],
    places: Places,
    problem: str,
    fix: str,
    among: BoolArray | None = None,
) -> None:
    if bad.any():
        rows = bad[column.codes] if among is None else bad[column.codes] & among
        stray = column.shown(column.codes[rows.argmax()])
        problem += f" The levels are {listing(map(quoted, levels))}.{nearest(stray, levels)}"
        fix += ", or leave its row out by adding it to `missing`{missing here}"
        refuse_cells(column, bad, places, problem, fix, among)
