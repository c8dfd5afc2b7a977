"""Rows of weight 0. They are set aside before any column is judged, and put back only to be shown and scored."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import FloatArray
from ..spec.data import DataSpec
from ..tables.cells import some_rows
from ..tables.table import Table, note
from .codebook import BadCells, Codebook
from .coded import Indicators, Weightless
from .coding.weights import weight_column
from .design import Design
from .rows import Rows

#: A fit says nothing of a row with so many times the mean exposure, or with a covariate so many standard
#: deviations out. Its expected counts may also be too large to sum over.
_TIMES_THE_EXPOSURE, _FAR_IN_SDS = 100, 10


def set_aside(table: Table, sampling: Mapping[str, str]) -> tuple[Table, Weightless | None]:
    """Return the table as it would be without the rows of weight 0, and those rows."""
    if (weights := weight_column(table, sampling)) is None:
        return table, None
    is_zero = (weights.numbers == 0)[weights.codes]
    # Weights that are 0 throughout are refused when they are read.
    if not is_zero.any() or is_zero.all():
        return table, None
    return some_rows(table, np.flatnonzero(~is_zero)), Weightless(is_zero, table)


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
    if design.exposure is not None:
        values[values[:, design.exposure] / design.exposure_unit > _TIMES_THE_EXPOSURE, design.exposure] = (
            np.nan
        )
    for term in design.terms.values():
        if not term.is_contrast:
            values[np.abs(term.values(values) - term.centre) > _FAR_IN_SDS * term.scale] = np.nan
