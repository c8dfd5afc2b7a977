"""The statistics of C2: the share of each bin but a column's first, and the mean product of each two scores."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray, in_runs
from ...indicators.rows import Rows
from ...model.dependence.ranks import correlation
from ...model.patterns import weigh
from ...model.population.population import Population
from ...model.population.views import BinnedMoments, Bins
from ...model.sampling import sampling_of
from .group import answer_patterns

#: A mean product over fewer rows than this is too far from normal to test.
FEWEST_ROWS = 10
#: A value less likely than this is ruled out, up to how near a parameter gets to its edge.
_POSSIBLE = 1e-8
#: Patterns of missing cells are taken in runs of this many numbers, which bounds memory.
_NUMBERS_AT_ONCE = 1 << 22
#: Neighbouring values are pooled until each bin expects this many answers, as a chi-square test needs.
LEAST_EXPECTED = 5
#: A rating scale keeps all its values. A count gets no more bins, so that its tail cannot rule the products.
MOST_BINS = 12
#: While there are too many bins, the least share of each grows by this factor.
_GROWTH = 1.25


class Statistics:
    """Which statistics are tested, and their values. Each is a mean over the rows that answer its columns."""

    def __init__(self, population: Population, rows: Rows) -> None:
        self.weights, self.present = rows.weights, ~np.isnan(rows.values)
        d = self.present.shape[1]
        margins = [population.margin(j) for j in range(d)]
        effective_answers = self.weights @ self.present / sampling_of(rows).pair_effect
        self.bins = list(map(bins_of, margins, effective_answers))
        #: Which columns have a bin of several values that the model allows.
        self.pooled = np.array(
            [(p > _POSSIBLE).sum() > len(b.starts) for p, b in zip(margins, self.bins, strict=True)]
        )
        #: (row, indicator): each answer's bin, or NaN.
        self._binned = np.full(rows.values.shape, np.nan, order="F")
        for j, (bins, present) in enumerate(zip(self.bins, self.present.T, strict=True)):
            self._binned[present, j] = np.searchsorted(bins.starts, rows.values[present, j], side="right") - 1
        #: The scores' correlations, and the weight of the rows that answer each two columns.
        self.correlation, self.n_both = correlation(self._binned, self.weights)
        sizes = np.array([len(bins.starts) for bins in self.bins])
        #: The column of each bin, with the columns laid end to end, and which of those bins are tested.
        self.owner: IntArray = np.repeat(np.arange(d), sizes)
        self.tested: BoolArray = np.diff(self.owner, prepend=-1) == 0
        self.varies: BoolArray = sizes > 1
        enough = np.outer(self.varies, self.varies) & (self.n_both.round(6) >= FEWEST_ROWS)
        self.pairs = np.nonzero(np.triu(enough, 1))
        self.n_shares, self.n_pairs = int(self.tested.sum()), len(self.pairs[0])
        self.size = self.n_shares + self.n_pairs
        #: The two columns of each statistic, the shares first. A share has its own twice.
        self.first, self.second = (np.append(self.owner[self.tested], side) for side in self.pairs)

    def vector(self, moments: BinnedMoments) -> FloatArray:
        """Return the statistics' expectations."""
        return np.append(moments.shares[self.tested], moments.products[self.pairs])

    def scores(self) -> FloatArray:
        """Return each answer's score (row, indicator), and 0 for no answer."""
        scores = np.zeros(self._binned.shape, order="F")
        for j, (bins, present) in enumerate(zip(self.bins, self.present.T, strict=True)):
            scores[present, j] = bins.scores[self._binned[present, j].astype(np.intp)]
        return scores

    def of_rows(self, run: slice) -> tuple[FloatArray, FloatArray]:
        """Return whether some rows are in each tested bin, and their scores; both with NaN for no answer."""
        binned, all_scores = self._binned[run], np.concatenate([bins.scores for bins in self.bins])
        firsts, present = np.flatnonzero(~self.tested), self.present[run]
        places = np.nan_to_num(binned).astype(np.intp) + firsts
        columns = self.owner[self.tested]
        in_bins = np.where(present[:, columns], places[:, columns] == np.flatnonzero(self.tested), np.nan)
        return in_bins, np.where(present, all_scores[places], np.nan)

    def observed(self) -> FloatArray:
        """Return the statistics."""
        counts = [
            weigh(column[present].astype(np.intp), self.weights[present], len(bins.starts))
            for column, bins, present in zip(self._binned.T, self.bins, self.present.T, strict=True)
        ]
        scores = self.scores()
        sums = BinnedMoments(np.concatenate(counts), (scores.T * self.weights) @ scores)
        return np.asarray(self.vector(sums) / self.n_both[self.first, self.second])

    def fitted_correlation(self, moments: BinnedMoments) -> FloatArray:
        """Return the correlation that these moments give each tested pair's scores."""
        scores = np.concatenate([bins.scores for bins in self.bins])
        i, j = self.pairs
        mean, square = (np.bincount(self.owner, moments.shares * scores**power) for power in (1, 2))
        variance = square - mean**2
        return np.asarray((moments.products[i, j] - mean[i] * mean[j]) / np.sqrt(variance[i] * variance[j]))

    @cached_property
    def patterns(self) -> tuple[BoolArray, FloatArray]:
        """The distinct patterns (pattern, indicator) of answered cells, and their weights."""
        patterns, codes = answer_patterns(self.present)
        return patterns, weigh(codes, self.weights)

    def overlap(self) -> FloatArray:
        """Return what turns the covariance of two statistics in one row into that of their means.

        It is the weight of the rows that give both, over the product of the weights that give each.
        """
        both = np.zeros((self.size, self.size))
        patterns, weights = self.patterns
        for run in in_runs(len(weights), max(1, _NUMBERS_AT_ONCE // self.size)):
            gives = patterns[run][:, self.first] & patterns[run][:, self.second]
            rooted = np.where(gives, np.sqrt(weights[run, None]), 0.0)
            both += rooted.T @ rooted
        n = both.diagonal().copy()
        both /= n
        both /= n[:, None]
        return both


def score_moments(in_bins: Sequence[FloatArray], bins: Sequence[Bins]) -> tuple[FloatArray, FloatArray]:
    """Return the scores' means and variances (row, indicator), from each indicator's probabilities (row, bin)."""
    means, squares = (
        np.column_stack([p @ own.scores**power for p, own in zip(in_bins, bins, strict=True)])
        for power in (1, 2)
    )
    return means, np.maximum(squares - means**2, 0)


def bins_of(margin: FloatArray, n: float) -> Bins:
    """Return the bins of a column with this fitted margin and ``n`` answers.

    The scores count the bins, and are standardised under that margin. A single bin scores 0.
    """
    cumulative = np.append(0, margin.cumsum())
    least = LEAST_EXPECTED / max(n, 1)
    while len(starts := _starts(cumulative, least)) > MOST_BINS:
        least *= _GROWTH
    shares = np.add.reduceat(margin, starts)
    centred = np.arange(len(starts)) - np.average(np.arange(len(starts)), weights=shares)
    return Bins(starts, centred / (np.sqrt(shares @ centred**2) or 1))


def _starts(cumulative: FloatArray, least: float) -> IntArray:
    """Return the starts of bins that each hold at least this share. Stop once there are too many."""
    starts = [0]
    while len(starts) <= MOST_BINS:
        following = max(int(np.searchsorted(cumulative, cumulative[starts[-1]] + least)), starts[-1] + 1)
        if following >= len(cumulative) - 1 or cumulative[-1] - cumulative[following] < least:
            break
        starts.append(following)
    return np.array(starts)
