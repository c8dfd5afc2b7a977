"""Calibration: the observed means against those that the model expects, in each level of a column."""

import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import FloatArray, IntArray
from ..errors import DataError, SpecError, listing, nearest
from ..indicators.choosing.design_columns import design_column
from ..indicators.coded import Indicators
from ..indicators.prepare import load_data
from ..model.model import Model
from ..model.patterns import weigh
from ..results.by_group import Z
from ..results.restore import restore_population
from ..results.stored import design_effect
from .new_rows import reading_spec, rows_for
from .predicting import predicted


class Levels(NamedTuple):
    """Each row's place among the names, or -1 where it has no value."""

    codes: IntArray
    names: list[str]


def calibration(result: xr.Dataset, by: str | None, data: Any, bins: int) -> pd.DataFrame:
    """Return a row for each indicator and level, as `Accessor.calibration` describes."""
    if isinstance(bins, bool) or not isinstance(bins, numbers.Integral) or bins < 1:
        raise SpecError(f"bins is the number of ranges that numbers are cut into, from 1 up, not {bins!r}.")
    if not isinstance(by, str | None):
        raise SpecError("`by` is the name of a column. Add the values to the data, and give those as `data`.")
    population = restore_population(result)
    model = population.model
    new, _ = rows_for(result, model, data, "It is left out.")
    common = None if by is None else _levels_of(by, result, model, new, data, bins)
    # Rows that are sorted by an answer must be expected to have that answer, or any model would miss.
    is_given = np.array([name == by for name in model.names])
    means, variances = predicted(
        population, new.rows.with_values(np.where(is_given, new.rows.values, np.nan))
    )
    tables = []
    for j in np.flatnonzero(~is_given).tolist():
        coding = new.codings[j]
        observed, expected = coding.decode(new.rows.values[:, j]), coding.decode(means[:, j])
        codes, names = common or _in_ranges(expected, bins)
        kept = (codes >= 0) & ~np.isnan(observed + expected)
        kept[list(new.unscored)] = False
        n, of_observed, of_expected, variance = (
            weigh(codes[kept], new.rows.weights[kept] * values[kept], len(names))
            for values in (np.ones(len(kept)), observed, expected, variances[:, j])
        )
        margin = Z * np.sqrt(variance * design_effect(result))
        sums = {"observed": of_observed, "expected": of_expected}
        sums |= {"lower": of_expected - margin, "upper": of_expected + margin}
        table = pd.DataFrame({"indicator": coding.name, "level": names, "n": n, **sums})[n > 0]
        tables.append(table.assign(**{name: table[name] / table["n"] for name in sums}))
    if not any(map(len, tables)):
        raise DataError("No row has both a level and an answer to compare with its expected value.")
    table = pd.concat(tables, ignore_index=True)
    return table.assign(ratio=table["observed"] / table["expected"])


def _levels_of(by: str, result: xr.Dataset, model: Model, new: Indicators, data: Any, bins: int) -> Levels:
    """Return the levels of a variable of the design, of an indicator, or of another column of the data."""
    known = [variable.name for variable in model.design.variables]
    if by in known:
        values, levels = new.rows.design[:, known.index(by)], model.design.variables[known.index(by)].levels
        return (
            Levels(np.fmax(values, -1).astype(np.intp), list(levels)) if levels else _in_ranges(values, bins)
        )
    if by in model.names:
        j = model.names.index(by)
        return _in_ranges(new.codings[j].decode(new.rows.values[:, j]), bins)
    spec = reading_spec(result, model, data)
    table = None if data is None else load_data(data, spec)[0]
    if table is None or by not in table.names:
        known = [*known, *model.names] if table is None else table.names
        others = " For another column, give the `data` that hold it." if table is None else ""
        raise DataError(
            f'`by`: no column is called "{by}".{nearest(by, known)} Choose from {listing(known)}.{others}'
        )
    read = design_column(table.columns[table.names.index(by)], spec, table.names)
    column = read.column
    if not (column.is_word & ~read.absent).any():
        return _in_ranges(np.where(read.absent, np.nan, column.numbers)[column.codes], bins)
    texts = [None if absent else column.shown(cell) for cell, absent in enumerate(read.absent)]
    names = list(dict.fromkeys([*(read.levels or ()), *sorted(filter(None, texts))]))
    return Levels(pd.Index(names).get_indexer(pd.Index(texts))[column.codes], names)


def _in_ranges(values: FloatArray, bins: int) -> Levels:
    """Return a level for each number; or if they are more than ``bins``, for ranges of about equally many rows."""
    known = ~np.isnan(values)
    starts = distinct = np.unique(values[known])
    if len(distinct) > bins:
        starts = np.unique(np.quantile(values[known], np.arange(bins) / bins, method="higher"))
    lasts = np.append(distinct[np.searchsorted(distinct, starts[1:]) - 1], distinct[-1:])
    digits = next(
        (d for d in range(3, 17) if len({_written(s, d) for s in starts.tolist()}) == len(starts)), 17
    )
    names = [
        " to ".join(dict.fromkeys(_written(end, digits) for end in ends))
        for ends in zip(starts.tolist(), lasts.tolist(), strict=True)
    ]
    return Levels(np.where(known, np.searchsorted(starts, values, side="right") - 1, -1), names)


def _written(value: float, digits: int) -> str:
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
