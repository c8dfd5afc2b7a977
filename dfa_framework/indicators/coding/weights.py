"""How the rows were sampled: the columns that the `SAMPLING_KEYS` name."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...arrays import BoolArray, FloatArray, IntArray
from ...errors import DataError, NoFrequencies, Notice, SpecError
from ...spec.data import CLUSTER, FREQUENCY_WEIGHTS, SAMPLING_WEIGHTS, WEIGHT_KEYS, WEIGHTS
from ...tables.table import LARGEST_EXACT, Column, Table, note, quoted
from ..coded import Weightless
from ..rows import Rows
from .answers import check_numbers, refuse_cells

#: Weights are no frequencies if this share of the individuals would be repeats that the other rows give no
#: reason to expect. Fewer rows than the second cannot show that.
_UNEXPECTED_SHARE, _FEWEST_ROWS = 2 / 3, 20
#: A table of frequencies lists a pattern once, or a few times if it has columns that are not analysed.
_MOST_LISTINGS = 10


def weight_column(table: Table, sampling: Mapping[str, str]) -> Column | None:
    """Return the column of weights of any kind, if there is one."""
    keys = [key for key in WEIGHT_KEYS if key in sampling]
    if len(keys) > 1:
        raise SpecError(
            f"Both `{keys[0]}` and `{keys[1]}` are given, and a row has one weight. Keep `{FREQUENCY_WEIGHTS}` if "
            f"it says how often the row was seen, or `{SAMPLING_WEIGHTS}` if it comes from a survey's design."
        )
    return table.columns[table.names.index(sampling[keys[0]])] if keys else None


def read_weights(table: Table, sampling: Mapping[str, str]) -> FloatArray:
    """Return how many observations each row stands for, or NaN. Missing codes do not apply to weights."""
    if (column := weight_column(table, sampling)) is None:
        return np.ones(table.length)
    places, fix = table.places, "A weight is a number from 0 up. Correct the cell."
    refuse_cells(column, column.is_word, places, "is not a weight.", fix)
    check_numbers(column, column.blank, places)
    refuse_cells(column, column.numbers < 0, places, "is a negative weight.", fix)
    too_large = f"is above {LARGEST_EXACT:g}, the limit for a weight."
    refuse_cells(column, column.numbers > LARGEST_EXACT, places, too_large, fix)
    if not np.nansum(column.numbers):
        raise DataError(
            f"{table.source}: no weight in {quoted(column.name)} is above 0, so there is nothing to analyse."
        )
    weights = column.numbers[column.codes]
    return _with_mean_1(weights, weights > 0) if SAMPLING_WEIGHTS in sampling else weights


def complete_weights(table: Table, sampling: Mapping[str, str], answered: BoolArray) -> FloatArray:
    """Return the weights. Refuse a missing one, unless its row has no answer either."""
    weights = read_weights(table, sampling)
    if (column := weight_column(table, sampling)) and (unweighted := np.isnan(weights) & answered).any():
        raise DataError(
            f"{table.places(int(unweighted.argmax()))}, column {quoted(column.name)}: the weight is missing.\n"
            "Fill it in; a weight of 0 leaves the row out."
        )
    return np.nan_to_num(weights)


def as_sampled(rows: Rows, table: Table, sampling: Mapping[str, str]) -> Rows:
    """Return the rows of a fit with their clusters, and with sampling weights that sum to those that count."""
    counted = rows.answered & (rows.weights > 0)
    if not counted.any():
        return rows
    if WEIGHTS in sampling:
        _check_frequencies(rows.counted(), table.source, sampling[WEIGHTS])
    if SAMPLING_WEIGHTS in sampling:
        rows = rows._replace(weights=_with_mean_1(rows.weights, counted), clusters=np.arange(table.length))
    if CLUSTER in sampling:
        rows = rows._replace(clusters=_clusters(table, sampling[CLUSTER], counted))
    return rows


def _with_mean_1(weights: FloatArray, counted: BoolArray) -> FloatArray:
    # Rounding hides the weights' unit.
    scaled = weights / weights[counted].mean()
    mantissas, exponents = np.frexp(scaled)
    return np.asarray(np.ldexp(mantissas.round(12), exponents))


def _clusters(table: Table, name: str, counted: BoolArray) -> IntArray:
    """Return the clusters, numbered in the order of their names; -1 where a row that does not count has none."""
    column = table.columns[table.names.index(name)]
    if (missing := column.blank[column.codes] & counted).any():
        raise DataError(
            f"{table.places(int(missing.argmax()))}, column {quoted(name)}: the cluster is missing.\n"
            "Fill it in, give the row a cluster of its own, or remove the row."
        )
    names = [None if blank else column.shown(cell).strip() for cell, blank in enumerate(column.blank)]
    clusters: IntArray = pd.factorize(np.array(names, object), sort=True)[0][column.codes]
    if np.ptp(clusters[counted]) == 0:
        raise DataError(
            f"{table.source}: all the rows are in a single cluster of {quoted(name)}, and errors come from how "
            "clusters differ. Name a column with several, or leave `cluster` out."
        )
    return clusters


def _check_frequencies(rows: Rows, source: str, name: str) -> None:
    if (rows.weights % 1).any():
        reason = "some are not whole numbers"
    elif len(rows.weights) >= _FEWEST_ROWS and _has_unexpected_repeats(rows):
        reason = "the rows are not a table of the patterns that so many individuals would give"
    else:
        return
    raise NoFrequencies(
        f"{source}: the weights in {quoted(name)} cannot be frequencies, since {reason}.\n"
        f"If they come from a survey's design, write `{SAMPLING_WEIGHTS}: {name}`. "
        f"If each row really was seen so often, write `{FREQUENCY_WEIGHTS}: {name}`."
    )


def _has_unexpected_repeats(rows: Rows) -> bool:
    """Where many individuals give one pattern, others give it with one answer changed, and it is listed once."""
    repeats, limit = rows.weights - 1, _UNEXPECTED_SHARE * rows.weights.sum()
    if repeats.sum() <= limit:
        return False
    # A row's key is the sum of a random number for each cell, so a subtraction leaves a column out of it.
    rng, cells = np.random.default_rng(0), []
    for column in np.hstack([rows.values, rows.design]).T:
        values, codes = np.unique(column, return_inverse=True)
        cells.append(rng.integers(2**63, size=len(values), dtype=np.uint64)[codes])
    keys = np.sum(cells, axis=0)

    def listings(keys: IntArray) -> IntArray:
        _, codes, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return counts[codes]

    listed = listings(keys)
    alone = np.mean([listings(keys - cell) == listed for cell in cells[: rows.values.shape[1]]], axis=0)
    return bool(repeats @ np.where(listed > _MOST_LISTINGS, 1, alone) > limit)


def weight_notices(
    weights: FloatArray, sampling: Mapping[str, str], aside: Weightless | None
) -> list[Notice]:
    """Say what the weights mean, and how many rows were set aside for a weight of 0."""
    if (key := next((key for key in WEIGHT_KEYS if key in sampling), None)) is None:
        return []
    name = quoted(sampling[key])
    if key == SAMPLING_WEIGHTS:
        notices = [note(f"The sampling weights in {name} were scaled to a mean of 1.", "weights")]
    else:
        notices = [note(f"Each row counts as often as {name} says.", "weights")]
    if key == FREQUENCY_WEIGHTS and (weights % 1).any():
        message = (
            f"The weights in {name} are not all whole numbers, but count as frequencies: n is their sum. "
            f"If they come from a survey's design, give them as `{SAMPLING_WEIGHTS}`."
        )
        notices.append(Notice("fractional_weights", message))
    if aside and (count := int((read_weights(aside.table, sampling) == 0).sum())):
        subject = f"{count:,} rows have" if count > 1 else "1 row has"
        notices.append(note(f"{subject} the weight 0, and no part in the analysis.", "weights"))
    return notices
