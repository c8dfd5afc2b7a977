"""How much of the columns' dependence a design explains."""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..fitting.fitted import Fitted
from ..model.dependence.ranks import histogram
from ..model.strata import Strata
from ..normal_scores import normal_scores

#: The dependence is measured on up to this many rows, which give a correlation to 0.005.
_MOST_ROWS = 40_000
#: Of many columns, up to this many are taken, evenly.
_OF_MANY_COLUMNS = 40
#: Each column is cut into up to this many bins for it, which keep nearly all of any correlation.
_MOST_BINS = 12


def dependence(fitted: Fitted) -> tuple[float, float]:
    """Return the mean absolute correlation of the columns' normal scores, and of those less each row's expected."""
    rows = fitted.sample.coded
    if len(rows.weights) > _MOST_ROWS:
        rows = rows.distinct()
        rows = rows.take(np.arange(0, len(rows.weights), 1 + len(rows.weights) // _MOST_ROWS))
    d, strata = rows.values.shape[1], Strata.of(rows.design, rows.weights)
    chosen = range(0, d, 1 + d // _OF_MANY_COLUMNS if fitted.sample.model.has_many_columns else 1)
    counts = {j: histogram(rows.values[:, j], rows.weights) for j in chosen}
    starts = [_bin_starts(counts[j]) if j in counts else np.zeros(1, dtype=np.intp) for j in range(d)]
    scores, expected = np.empty((2, len(rows.weights), len(chosen)))
    by_column = fitted.population.row_shares(starts, strata.design)
    for place, j in enumerate(chosen):
        of_bins, column = normal_scores(np.add.reduceat(counts[j], starts[j])), rows.values[:, j]
        scores[:, place] = np.where(
            np.isnan(column), np.nan, of_bins[np.searchsorted(starts[j], column, side="right") - 1]
        )
        expected[:, place] = (by_column[j] @ of_bins)[strata.codes]
    return _mean_correlation(scores, rows.weights), _mean_correlation(scores - expected, rows.weights)


def _bin_starts(counts: FloatArray) -> IntArray:
    values = np.flatnonzero(counts)
    if len(values) > _MOST_BINS:
        marks = np.arange(_MOST_BINS) / _MOST_BINS * counts.sum()
        # A common value, such as 0, ends its bin.
        values = np.unique(
            values[np.minimum(np.searchsorted(counts[values].cumsum(), marks) + (marks > 0), len(values) - 1)]
        )
    return np.append(0, values[1:])


def _mean_correlation(scores: FloatArray, weights: FloatArray) -> float:
    """Return the mean absolute correlation of the pairs of columns, each over the rows that answer both."""
    present = ~np.isnan(scores)
    centred = np.where(present, scores - weights @ np.nan_to_num(scores) / (weights @ present), 0)
    squares = (centred.T**2 * weights) @ present
    sizes = np.abs((centred.T * weights) @ centred / np.sqrt(squares * squares.T))[
        np.triu_indices(len(squares), 1)
    ]
    return float(sizes[np.isfinite(sizes)].mean()) if np.isfinite(sizes).any() else np.nan
