"""Frequency weights."""

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import DataError, Notice
from ...tables.table import LARGEST_EXACT, Column, Table, note, quoted
from .answers import check_numbers, refuse_cells


def read_weights(table: Table, column: Column | None) -> tuple[FloatArray, list[Notice]]:
    """Return how many observations each row stands for. Missing codes do not apply to weights."""
    if column is None:
        return np.ones(table.length), []
    name, places = quoted(column.name), table.places
    fix = "A weight is the number of times that its row was seen. Correct the cell."
    refuse_cells(column, column.is_word, places, "is not a weight.", fix)
    check_numbers(column, column.blank, places)
    refuse_cells(column, column.numbers < 0, places, "is a negative weight.", fix)
    too_large = f"is above {LARGEST_EXACT:g}, the limit for a weight."
    refuse_cells(column, column.numbers > LARGEST_EXACT, places, too_large, fix)
    weights = column.numbers[column.codes]
    if not np.nansum(weights):
        raise DataError(f"{table.source}: no weight in {name} is above 0, so there is nothing to analyse.")
    notices = [note(f"Each row counts as often as {name} says.", "weights")]
    if (np.nan_to_num(column.numbers) % 1).any():
        message = (
            f"The weights in {name} are not all whole numbers, but count as frequencies: n is their sum. "
            "With sampling weights, criteria and standard errors are approximate."
        )
        notices.append(Notice("fractional_weights", message))
    return weights, notices


def complete_weights(table: Table, name: str | None, weights: FloatArray, answered: BoolArray) -> FloatArray:
    """Refuse a missing weight, unless its row has no answer either."""
    if (unweighted := np.isnan(weights) & answered).any():
        raise DataError(
            f"{table.places(int(unweighted.argmax()))}, column {quoted(name or '')}: the weight is missing.\n"
            "Fill it in; a weight of 0 leaves the row out."
        )
    return np.nan_to_num(weights)
