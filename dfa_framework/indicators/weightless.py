"""Rows of weight 0. They are set aside before any column is judged, and put back only to be shown and scored."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import Notice
from ..spec.data import DataSpec, match_columns
from ..tables.cells import some_cells
from ..tables.table import Column, Table
from .choosing.blanks import zeroed
from .choosing.design_columns import design_column
from .coded import Coding, Indicators, Weightless
from .coding.answers import possible_answers, possible_measurements
from .coding.variables import possible_values
from .design import Design
from .new_data import named_columns
from .notices.cells import named_rows
from .rows import Rows
from .rules import Rules, absent_cells, column_rules

#: A fit says nothing of a row with so many times the mean exposure, or with a covariate so many standard
#: deviations out. Its expected counts may also be too large to sum over.
_TIMES_THE_EXPOSURE, _FAR_IN_SDS = 100, 10


def set_aside(
    table: Table, columns: Sequence[Column], weights: str | None, is_raw: bool
) -> tuple[Table, Sequence[Column], Weightless | None]:
    """Return the table and its columns as they would be without the rows of weight 0, and those rows."""
    names = [column.name for column in columns]
    # Weights that are ambiguous, or 0 throughout, are refused when they are read.
    if weights is None or len(found := match_columns(weights, names)) != 1:
        return table, columns, None
    own = columns[names.index(found[0])]
    is_zero = (own.numbers == 0)[own.codes]
    if not is_zero.any() or is_zero.all():
        return table, columns, None
    kept = np.flatnonzero(~is_zero)
    rest = tuple(some_cells(column, kept) for column in columns)
    labels = None if table.rows is None else table.rows[kept]
    smaller = replace(table, columns=rest, length=len(kept), places=table.places.take(kept), rows=labels)
    return smaller, rest, Weightless(is_zero, replace(table, columns=tuple(columns)), is_raw)


def with_weightless(
    data: Indicators, spec: DataSpec, record: Callable[[int, FloatArray], FloatArray] | None = None
) -> Indicators:
    """Return the data with every row in its place, coded as the counted rows are.

    ``record`` gives a column's values as a model has them, with NaN for those that it cannot take. A row that
    holds such a value, or one that has no coding, loses that cell and is ``unscored``.
    """
    if (aside := data.weightless) is None:
        return data
    places = np.flatnonzero(aside.rows)
    values, unscored = np.empty((len(places), len(data.codings))), np.zeros(len(places), bool)
    columns = named_columns(aside.table, aside.table.columns, data.names, "")
    rules = column_rules(DataSpec(missing=spec.missing), data.names, None)
    for j, (coding, whole) in enumerate(zip(data.codings, columns, strict=True)):
        column = some_cells(whole, places)
        if coding.blank_is_zero and aside.is_raw:
            column = zeroed(column, np.zeros(len(places), bool))
        absent = absent_cells(column, Rules(rules[coding.name].missing, levels=coding.levels))
        values[:, j] = _possible(column, absent, coding)[column.codes]
        if record:
            values[:, j] = record(j, values[:, j])
        unscored |= np.isnan(values[:, j]) & ~absent[column.codes]
    design = _design_values(aside, data.design, spec, values)
    lacking = np.isnan(design).any(axis=1)
    values[lacking] = np.nan
    own = Rows(values, np.zeros(len(places)), design)
    rows = Rows(*(aside.merged(counted, rest) for counted, rest in zip(data.rows, own, strict=True)))
    lost = aside.merged(np.zeros(len(data.labels), bool), unscored | lacking)
    return replace(
        data,
        rows=rows,
        labels=aside.labels,
        locate=aside.table.places,
        notices=(*data.notices, *_unscored_notices(aside, lost)),
        weightless=None,
        unscored=tuple(np.flatnonzero(lost).tolist()),
    )


def _possible(column: Column, absent: BoolArray, coding: Coding) -> FloatArray:
    read = possible_measurements if coding.continuous else possible_answers
    return np.where(absent, np.nan, read(column, coding))


def _design_values(aside: Weightless, design: Design, spec: DataSpec, answers: FloatArray) -> FloatArray:
    """Return the design (row, variable) of the rows of weight 0, with NaN for what a fit cannot take."""
    values = np.empty((len(answers), len(design.variables)))
    every, places = [column.name for column in aside.table.columns], np.flatnonzero(aside.rows)
    for place, variable in enumerate(design.variables):
        if design.row_total and place == design.exposure:
            values[:, place] = np.nansum(answers, axis=1)
            continue
        (column,) = named_columns(aside.table, aside.table.columns, [variable.name], "")
        own = design_column(some_cells(column, places), spec, every, variable.levels)
        values[:, place] = possible_values(own, variable)
    if design.exposure is not None:
        exposure = values[:, design.exposure] / design.exposure_unit
        values[(exposure <= 0) | (exposure > _TIMES_THE_EXPOSURE), design.exposure] = np.nan
    for term in design.terms.values():
        if not term.is_contrast:
            values[np.abs(term.values(values) - term.centre) > _FAR_IN_SDS * term.scale] = np.nan
    return values


def _unscored_notices(aside: Weightless, lost: BoolArray) -> list[Notice]:
    if not lost.any():
        return []
    message = (
        f"{lost.sum():,} of the rows of weight 0 cannot be scored, since each lacks a value of the design or has "
        "one that is impossible or far from the counted ones. Such a cell is left empty: "
    )
    return [Notice("unscored_rows", message + named_rows(aside.table.places, lost), warning=False)]


def weightless_notes(aside: Weightless | None) -> list[Notice]:
    """Say how many rows were set aside."""
    if aside is None:
        return []
    count = int(aside.rows.sum())
    subject = f"{count:,} rows have" if count > 1 else "1 row has"
    return [Notice("weights", f"{subject} the weight 0, and no part in the analysis.", warning=False)]
