"""Analysed values back in the data's own coding."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..errors import DataError, SpecError
from ..spec.data import DataSpec
from ..tables.table import LARGEST_EXACT, quoted
from .bands import completed, has_codes
from .coded import Coding
from .coding.codings import scaled_coding, with_continuous_family
from .design import Design
from .rules import column_rules, without_missing


def to_frame(values: FloatArray, codings: Sequence[Coding]) -> pd.DataFrame:
    """Return analysed values as a DataFrame in the data's own coding.

    Levels become ordered categoricals, and a column with missing cells a nullable integer. A model
    without truncation can draw past a scale's top: numbers then go past it too, and levels cannot.
    """
    columns: dict[str, Any] = {}
    for column, coding in zip(np.asarray(values).T, codings, strict=True):
        if coding.continuous:
            columns[coding.name] = coding.decode(column)
            continue
        absent = np.isnan(column)
        analysed = np.where(absent, 0, column).astype(np.int64)
        answers = coding.decode(analysed)
        if coding.bands:
            columns[coding.name] = _band_answers(column, coding)
        elif not coding.levels:
            columns[coding.name] = pd.arrays.IntegerArray(answers, absent) if absent.any() else answers
        elif analysed.max(initial=0) < len(coding.levels):
            codes = np.where(absent, -1, answers)
            columns[coding.name] = pd.Categorical.from_codes(codes, coding.levels, ordered=True)
        else:
            raise DataError(
                f"The model gives {quoted(coding.name)} the value {analysed.max()}, past the last of its "
                f"{len(coding.levels)} levels. Use a model that keeps to the scale, such as a truncated one."
            )
    return pd.DataFrame(columns)


def _band_answers(values: FloatArray, coding: Coding) -> Any:
    """Return answers in bands. Their categorical is in order but not `ordered`, which would declare levels."""
    answered = ~np.isnan(values)
    lowest = np.union1d(values[answered], [band.low for band in coding.bands])
    codes = np.where(answered, np.searchsorted(lowest, values), -1)
    answers = pd.Categorical.from_codes(codes, [coding.shown(value) for value in lowest])
    drawn = answers.remove_unused_categories()
    if has_codes(coding.bands) and all(code.lstrip("-").isdecimal() for code in drawn.categories):
        return drawn.rename_categories(int).astype(np.int64 if answered.all() else "Int64")
    return answers


def design_frame(design: Design, values: FloatArray) -> pd.DataFrame:
    """Return the columns of a design as a DataFrame in the data's own terms, without a row total.

    Levels become categoricals, which keep their order, and a column of whole numbers becomes integers.
    """
    columns: dict[str, Any] = {}
    for place, (variable, column) in enumerate(zip(design.variables, values.T, strict=True)):
        if variable.levels:
            codes = np.nan_to_num(column, nan=-1).astype(np.int64)
            columns[variable.name] = pd.Categorical.from_codes(codes, variable.levels)
        elif not (design.row_total and place in design.exposure_places):
            is_whole = (np.abs(column) < LARGEST_EXACT).all() and (column == column.round()).all()
            columns[variable.name] = column.astype(np.int64) if is_whole else column
    return pd.DataFrame(columns, pd.RangeIndex(len(values)))


def codings_from_spec(names: Sequence[str], spec: DataSpec) -> tuple[Coding, ...]:
    """Return the codings that a spec declares for these columns, where there is no data to look at."""
    codings, measured = [], with_continuous_family(spec, names)
    for name, rules in column_rules(spec, names).items():
        if name in measured:
            reversed_from = sum(rules.scale or ()) if rules.reverse else None
            codings.append(Coding(name, reversed_from=reversed_from, continuous=True))
            continue
        if isinstance(rules.bands, tuple) and (rules.own_bands or not rules.levels):
            if rules.reverse:
                raise SpecError(f"reverse: {quoted(name)} has `bands`, which have no top. Give it `levels`.")
            codings.append(Coding(name, bands=completed(rules.bands)))
            continue
        if rules.levels and rules.scale:
            raise SpecError(
                f"Both `scale` and `levels` cover {quoted(name)}, and there is no data to show "
                "which suits it. Give them per column."
            )
        levels = rules.levels and without_missing(rules.levels, rules.missing)
        coding = scaled_coding(name, levels, rules.scale)
        if rules.reverse and coding.top is None:
            raise SpecError(f"reverse: without data, {quoted(name)} needs a `scale` or `levels`.")
        codings.append(replace(coding, reversed_from=coding.top) if rules.reverse else coding)
    return tuple(codings)
