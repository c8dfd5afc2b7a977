"""Rows of weight 0, and those that the spec skips. They are set aside, and put back only to be shown and scored."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import DataError, Notice
from ..spec.data import DataSpec
from ..tables.cells import some_rows
from ..tables.table import Table, note
from .choosing.selection import Candidate
from .choosing.survey_metadata import trial_rows
from .codebook import BadCells, Codebook
from .coded import Indicators, Weightless
from .coding.weights import weight_column
from .design import Design
from .rows import Rows
from .rules import absent_cells, places_among

#: A fit says nothing of a row with so many times the mean exposure, or with a covariate so many standard
#: deviations out. Its expected counts may also be too large to sum over.
_TIMES_THE_EXPOSURE, _FAR_IN_SDS = 100, 10
#: Fewer equal answers than this say nothing of how a row was filled in.
_FEWEST_ALIKE = 4


def set_aside(
    table: Table, sampling: Mapping[str, str], skipped: BoolArray | None = None
) -> tuple[Table, Weightless | None]:
    """Return the table as it would be without the rows of weight 0 and the ``skipped`` ones, and those rows."""
    aside = np.zeros(table.length, bool) if skipped is None else skipped
    if (weights := weight_column(table, sampling)) is not None:
        is_zero = (weights.numbers == 0)[weights.codes]
        # Weights that are 0 throughout are refused when they are read.
        aside = aside if is_zero.all() else aside | is_zero
    if not aside.any():
        return table, None
    if aside.all():
        raise DataError(
            f"{table.source} has no row that `skip_trial_rows` and `skip_constant_rows` leave in."
        )
    return some_rows(table, np.flatnonzero(~aside)), Weightless(aside, table)


def constant_rows(values: FloatArray) -> BoolArray:
    """Return the rows that answer several columns, and give all of them one answer."""
    enough = (~np.isnan(values)).sum(axis=1) >= _FEWEST_ALIKE
    return np.asarray(enough & (np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1)))


def skipped_rows(table: Table, spec: DataSpec, items: Sequence[Candidate]) -> tuple[Table, BoolArray]:
    """Return the table with a notice of the rows that the spec skips, and those rows."""
    trials = trial_rows(table) if spec.skip_trial_rows else np.zeros(table.length, bool)
    constant = np.zeros(table.length, bool)
    if spec.skip_constant_rows and items:
        columns = [table.columns[table.names.index(item.column.name)] for item in items]
        places = [
            np.where(absent_cells(column, item.rules), np.nan, places_among(column, spec.skip_constant_rows))
            for column, item in zip(columns, items, strict=True)
        ]
        values = np.column_stack([place[column.codes] for place, column in zip(places, columns, strict=True)])
        constant = constant_rows(values) & (np.fmax.reduce(values, axis=1) >= 0) & ~trials
    for rows, reason, undoing in (
        (trials, "Qualtrics marks them as a preview, a test or spam", "skip_trial_rows: false"),
        (constant, "they give one answer throughout", "skip_constant_rows: []"),
    ):
        if rows.any():
            message = (
                f"{rows.sum():,} of the {table.length:,} rows were left out, since {reason}. "
                f"`{undoing}` keeps them: "
            )
            table = table.noting(Notice("rows_skipped", message + table.places.named(rows)))
    return table, trials | constant


def with_weightless(
    data: Indicators, spec: DataSpec, record: Callable[[int, FloatArray], FloatArray] | None = None
) -> Indicators:
    """Return the data with every row in its place, coded as the counted rows are.

    ``record`` gives a column's values as a model has them, with NaN for those that it cannot take. A row that
    holds such a value, or one that has no coding, loses that cell and is ``unscored``.
    """
    if (aside := data.weightless) is None:
        return data
    table = some_rows(aside.table, np.flatnonzero(aside.rows))
    # Nothing may be refused in these rows, so a cell such as 1,234 keeps its usual reading.
    table = replace(table, columns=tuple(replace(column, ambiguous=None) for column in table.columns))
    coded, emptied = Codebook(spec, data.codings, data.design).apply(table, BadCells.EMPTY_ALL)
    weightless = coded.rows._replace(weights=np.zeros(table.length))
    _empty_far_values(data.design, weightless.design)
    unscored = weightless.lacks_design
    weightless.values[unscored] = np.nan
    for cells in emptied:
        unscored[cells.rows] = True
    if record:
        for j, column in enumerate(weightless.values.T):
            answered = ~np.isnan(column)
            column[:] = record(j, column)
            unscored |= answered & np.isnan(column)

    rows = Rows(*(aside.merged(*parts) for parts in zip(data.rows[:3], weightless[:3], strict=True)))
    if data.rows.clusters is not None:
        rows = rows._replace(clusters=aside.merged(data.rows.clusters, np.full(table.length, -1)))
    lost, notices = aside.merged(np.zeros(len(data.labels), bool), unscored), data.notices
    if lost.any():
        message = (
            f"{lost.sum():,} of the rows of weight 0 cannot be scored, since each lacks a value of the design or has "
            "one that is impossible or far from the counted ones. Such a cell is left empty: "
        )
        notices += (note(message + aside.table.places.named(lost), "unscored_rows"),)
    return replace(
        data,
        rows=rows,
        labels=aside.labels,
        locate=aside.table.places,
        notices=notices,
        weightless=None,
        unscored=tuple(np.flatnonzero(lost).tolist()),
    )


def _empty_far_values(design: Design, values: FloatArray) -> None:
    """Put NaN, in place, where an exposure or a covariate lies too far from those of the counted rows."""
    for exposure in design.exposures:
        values[values[:, exposure.place] / exposure.unit > _TIMES_THE_EXPOSURE, exposure.place] = np.nan
    for term in design.terms.values():
        if not term.is_contrast:
            values[np.abs(term.values(values) - term.centre) > _FAR_IN_SDS * term.scale] = np.nan
