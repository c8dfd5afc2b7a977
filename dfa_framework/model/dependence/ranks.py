"""Correlations of weighted columns. A missing cell is NaN among floats, or `MISSING` among codes."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array, FloatArray, in_runs
from ...indicators.rows import MISSING, as_codes
from ..patterns import weigh

#: Rows are taken in runs of this many cells, which bounds memory.
_CELLS_AT_ONCE = 1 << 21
#: Kendall's tau needs a table of two columns, so each is cut into at most this many ranges.
_MOST_RANGES = 1000


def histogram(column: Array, weights: FloatArray) -> FloatArray:
    """Return the weight of each value from 0 up."""
    return weigh(as_codes(column) - MISSING, weights, 2)[1:]


def rank_scores(counts: FloatArray) -> FloatArray:
    """Return each value's mid-rank, as a share."""
    return np.asarray((counts.cumsum() - counts / 2) / (counts.sum() or 1))


def rank_skewness(counts: FloatArray) -> float:
    """Return the skewness of a histogram's mid-ranks, which is 0 without ties."""
    shares, scores = counts / counts.sum(), rank_scores(counts)
    centred = scores - shares @ scores
    variance = shares @ centred**2
    return float(shares @ centred**3 / variance**1.5) if variance > 0 else 0.0


def correlation(values: Array, weights: FloatArray, ranks: bool = False) -> tuple[FloatArray, FloatArray]:
    """Return `score_correlation` of the values themselves, or of their ranks within each whole column."""
    if ranks:
        return score_correlation(values, weights, rank_scores)
    means = np.array(
        [weights @ np.nan_to_num(column) / (weights @ ~np.isnan(column) or 1) for column in values.T]
    )
    return _pairwise(lambda rows: (values[rows] - means).T, weights, len(means))


def score_correlation(
    values: Array, weights: FloatArray, scoring: Callable[[FloatArray], FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """Return correlations over the rows that have both answers, and those rows' weight.

    A pair that does not vary there has NaN. ``scoring`` gives each value's score from its column's histogram.
    """
    tables = []
    for column in values.T:
        counts = histogram(column, weights)
        scores = scoring(counts)
        # The last entry serves the missing cells.
        tables.append(np.append(scores - counts @ scores / (counts.sum() or 1), np.nan))

    def scores_of(rows: slice) -> FloatArray:
        return np.array(
            [table.take(column) for table, column in zip(tables, as_codes(values[rows].T), strict=True)]
        )

    return _pairwise(scores_of, weights, len(tables))


def _pairwise(
    scores_of: Callable[[slice], FloatArray], weights: FloatArray, d: int
) -> tuple[FloatArray, FloatArray]:
    """Return the same from centred scores (column, row), which are asked for in runs of rows."""
    n, sums, squares, products = np.zeros((4, d, d))
    step = max(1, _CELLS_AT_ONCE // d)
    for rows in in_runs(len(weights), step):
        x, w = scores_of(rows), weights[rows]
        missing = np.isnan(x)
        x[missing] = 0
        products += (x * w) @ x.T
        if missing.any():
            present = (~missing).astype(float)
            n += (present * w) @ present.T
            sums += (x * w) @ present.T
            squares += (x * x * w) @ present.T
        else:
            n += w.sum()
            sums += (x @ w)[:, None]
            squares += (x * x @ w)[:, None]
    with np.errstate(all="ignore"):
        spread = squares - sums**2 / n
        # A spread that is only rounding belongs to a constant.
        spread = np.where(spread > 1e-12 * squares, spread, np.nan)
        return np.clip((products - sums * sums.T / n) / np.sqrt(spread * spread.T), -1, 1), n


def kendall_tau(a: Array, b: Array, weights: FloatArray) -> float:
    """Return Kendall's tau-b over the rows that have both answers."""
    both = (as_codes(a) != MISSING) & (as_codes(b) != MISSING)
    places = [np.unique(column[both], return_inverse=True)[1] for column in (a, b)]
    i, j = (p * _MOST_RANGES // (p.max() + 1) if p.max() >= _MOST_RANGES else p for p in places)
    shape = i.max() + 1, j.max() + 1
    table = np.bincount(i * shape[1] + j, weights[both], shape[0] * shape[1]).reshape(shape)
    earlier = table.cumsum(axis=0) - table
    # For each cell, the concordant less the discordant pairs with earlier rows.
    balance = 2 * earlier.cumsum(axis=1) - earlier - earlier.sum(axis=1, keepdims=True)
    untied = [(table.sum() ** 2 - (table.sum(axis=axis) ** 2).sum()) / 2 for axis in (0, 1)]
    return float((table * balance).sum() / np.sqrt(untied[0] * untied[1]))
