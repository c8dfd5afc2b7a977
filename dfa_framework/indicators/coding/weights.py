"""How the rows were sampled: the columns that the `SAMPLING_KEYS` name."""

from collections.abc import Mapping

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import DataError, Notice
from ...tables.table import LARGEST_EXACT, Table, note, quoted
from ..choosing.roles import WEIGHTS
from ..coded import Weightless
from .answers import check_numbers, refuse_cells


def read_weights(table: Table, sampling: Mapping[str, str]) -> FloatArray:
    """Return how many observations each row stands for, or NaN. Missing codes do not apply to weights."""
    if WEIGHTS not in sampling:
        return np.ones(table.length)
    column, places = table.columns[table.names.index(sampling[WEIGHTS])], table.places
    fix = "A weight is the number of times that its row was seen. Correct the cell."
    refuse_cells(column, column.is_word, places, "is not a weight.", fix)
    check_numbers(column, column.blank, places)
    refuse_cells(column, column.numbers < 0, places, "is a negative weight.", fix)
    too_large = f"is above {LARGEST_EXACT:g}, the limit for a weight."
    refuse_cells(column, column.numbers > LARGEST_EXACT, places, too_large, fix)
    if not np.nansum(column.numbers):
        raise DataError(
            f"{table.source}: no weight in {quoted(column.name)} is above 0, so there is nothing to analyse."
        )
    return column.numbers[column.codes]


def complete_weights(table: Table, sampling: Mapping[str, str], answered: BoolArray) -> FloatArray:
    """Return the weights. Refuse a missing one, unless its row has no answer either."""
    weights = read_weights(table, sampling)
    if (unweighted := np.isnan(weights) & answered).any():
        raise DataError(
            f"{table.places(int(unweighted.argmax()))}, column {quoted(sampling[WEIGHTS])}: the weight is missing.\n"
            "Fill it in; a weight of 0 leaves the row out."
        )
    return np.nan_to_num(weights)


def weight_notices(
    weights: FloatArray, sampling: Mapping[str, str], aside: Weightless | None
) -> list[Notice]:
    """Say what the weights mean, and how many rows were set aside for a weight of 0."""
    if WEIGHTS not in sampling:
        return []
    name = quoted(sampling[WEIGHTS])
    notices = [note(f"Each row counts as often as {name} says.", "weights")]
    if (weights % 1).any():
        message = (
            f"The weights in {name} are not all whole numbers, but count as frequencies: n is their sum. "
            "With sampling weights, criteria and standard errors are approximate."
        )
        notices.append(Notice("fractional_weights", message))
    if aside:
        count = int(aside.rows.sum())
        subject = f"{count:,} rows have" if count > 1 else "1 row has"
        notices.append(note(f"{subject} the weight 0, and no part in the analysis.", "weights"))
    return notices
