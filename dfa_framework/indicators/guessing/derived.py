"""Columns that were worked out from the others: sums, and the frequencies of a table of patterns."""

import math

import numpy as np

from ...arrays import FloatArray
from ..coded import MOST_INFERRED_LEVELS
from ..notices.suspect_values import total_column

#: A sum leaves no more of its variance unexplained than the first, and a mean that was rounded than the second.
_EXACT, _UNEXPLAINED = 1e-4, 0.005
#: A mean's terms have one weight, to within this share. Other columns have under this share of that weight.
_WEIGHT_TOLERANCE = 0.15
#: An exact relation is no chance with so many more rows than columns, and so many values off the commonest.
_SPARE_ROWS = 20
#: Makes the correlations invertible, and is far below `_EXACT`.
_RIDGE = 1e-6
#: If individuals would have given so many pairs of equal rows, seeing none has the probability e**-7, 0.1%.
_EXPECTED_TWINS = 7
_FEWEST_CLASSIFIED = 3


def sums(values: FloatArray) -> list[int]:
    """Return the columns that are the sum or the mean of several others, of which some may be reversed."""
    complete = values[~np.isnan(values).any(axis=1)]
    # With few complete rows, a sum can only have skipped the gaps.
    rows = complete if len(complete) >= values.shape[1] + _SPARE_ROWS else np.nan_to_num(values)
    if len(rows) < values.shape[1] + _SPARE_ROWS:
        return [] if (total := total_column(values)) is None else [total]
    left = np.flatnonzero((rows != np.median(rows, axis=0)).sum(axis=0) >= _SPARE_ROWS).tolist()
    spread, totals = rows.std(axis=0), []
    standard = (rows - rows.mean(axis=0)) / np.where(spread > 0, spread, 1)
    correlation = standard.T @ standard / len(rows) + _RIDGE * np.eye(len(spread))
    while len(left) > 2:
        precision = np.linalg.inv(correlation[np.ix_(left, left)])
        # In standard units a sum outweighs each of its terms, so the others explain it best.
        best = int(precision.diagonal().argmax())
        if precision[best, best] < 1 / _UNEXPLAINED:
            break
        weights = np.delete(-precision[best] / spread[left], best)
        column = left.pop(best)
        terms = weights[np.abs(weights) > _WEIGHT_TOLERANCE * np.abs(weights).max()]
        is_mean = np.abs(terms).min() > (1 - _WEIGHT_TOLERANCE) * np.abs(terms).max()
        # Shares of a fixed whole explain each other too, but with no positive weight.
        if len(terms) > 1 and terms.max() > 0 and (is_mean or precision[best, best] > 1 / _EXACT):
            totals.append(column)
    return totals


def frequencies(values: FloatArray) -> int | None:
    """Return the column that counts the patterns of the others, if no pattern repeats as individuals' would."""
    if values.shape[1] <= _FEWEST_CLASSIFIED or np.isnan(values).all(axis=0).any():
        return None
    place = int(np.nanmax(values, axis=0).argmax())
    counts, patterns = values[:, place], np.nan_to_num(np.delete(values, place, axis=1), nan=-np.inf)
    if not ((counts >= 0) & (counts % 1 == 0)).all() or counts.max() <= patterns.max():
        return None
    shares = [np.unique(column, return_counts=True)[1] / len(column) for column in patterns.T]
    if max(map(len, shares)) > MOST_INFERRED_LEVELS:
        return None
    twins = math.comb(len(values), 2) * math.prod(float(share @ share) for share in shares)
    is_evident = twins >= _EXPECTED_TWINS or len(values) == math.prod(map(len, shares))
    return place if is_evident and len(np.unique(patterns, axis=0)) == len(values) else None
