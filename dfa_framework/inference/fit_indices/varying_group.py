"""The statistics of one group whose rows differ by their exposure or their covariates.

The design is taken as given. Each score is centred on its own row's fitted mean, so a pair's product measures
only the dependence within a row. After the shares and the pairs comes each centred score times each term: those
pin the coefficients down, which could otherwise absorb the misfit of the pairs.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.design import centred_terms
from ...indicators.rows import Rows
from ...model.population.population import Population
from ...model.population.views import BinnedMoments, BinnedPopulation, Bins
from ...model.strata import Strata
from .binned_group import BinnedGroup
from .covariance import row_covariance
from .design_rows import representative_rows
from .group import Work
from .statistics import Statistics, score_moments

#: A combination of standardised terms with less variance than this is constant within the group.
_CONSTANT = 1e-9
#: A column's probabilities in one stratum are sums of about this many terms.
_TERMS_PER_CELL = 50
#: Those of two columns together take up to about this many.
_TERMS_PER_PAIR = 1000
#: Rows are taken in runs of this many cells, which bounds memory: each has a probability for every bin.
_CELLS_AT_ONCE = 1 << 18


class _RowSums(NamedTuple):
    """Weighted sums over the rows that answer. A *gap* is an answer's score less its expectation in its row."""

    #: Each bin's expected answers, with the columns laid end to end.
    expected: FloatArray
    #: (indicator, term): of the gap times the term.
    by_term: FloatArray
    #: (indicator, indicator), over the rows that answer both: of the first one's gap, of its square, and of the
    #: two gaps' product.
    gaps: FloatArray
    squares: FloatArray
    products: FloatArray
    #: Likewise, of the first score's fitted variance in the row, and of the two variances' product.
    variances: FloatArray
    variance_products: FloatArray


class VaryingGroup(BinnedGroup):
    """A group whose rows differ by design.

    Residuals are summed over every row. Their covariance and derivatives use a few representative rows.
    """

    def __init__(self, population: Population, rows: Rows) -> None:
        super().__init__(population, rows)
        design, statistics = population.model.design, self.statistics
        self._terms = list(design.terms.values())
        strata, weights = population.strata
        values, shares = centred_terms(self._terms, strata), weights / weights.sum()
        self._centres = shares @ values
        scales = np.array([term.scale for term in self._terms])
        standardised = (values - self._centres) / scales
        variances, axes = np.linalg.eigh((standardised.T * shares) @ standardised)
        varying = variances > _CONSTANT
        self._whitening = axes[:, varying] / np.sqrt(variances[varying]) / scales[:, None]
        #: (indicator that varies, share): its score is this combination of its shares, up to a constant.
        self._of_shares = np.where(
            np.flatnonzero(statistics.varies)[:, None] == statistics.owner[statistics.tested],
            np.concatenate([own.scores[1:] - own.scores[0] for own in statistics.bins]),
            0.0,
        )

    @property
    def size(self) -> int:
        return self.statistics.size + len(self._of_shares) * int(self._whitening.shape[1])

    def work(self, with_derivatives: bool) -> Work:
        """It is judged from the row with the largest share, since to set them all up is itself slow."""
        if not with_derivatives:
            n_bins, n_strata = len(self.statistics.owner), len(self.population.averaged_rows[1])
            return Work(products=_TERMS_PER_PAIR * n_bins**2 * n_strata)
        (rows, shares), bins = self._standing, self.statistics.bins
        entries, products = self._work_in(self.population.binned(bins, rows[shares.argmax()]), len(rows))
        return Work(entries + _TERMS_PER_CELL * len(bins) * len(self.population.strata[1]), products)

    def residuals(self) -> FloatArray:
        statistics, sums = self.statistics, self._sums
        answers = statistics.n_both.diagonal()
        expected = (sums.expected / answers[statistics.owner])[statistics.tested]
        return np.concatenate(
            [
                statistics.observed()[: statistics.n_shares] - expected,
                (sums.products / statistics.n_both - self._mean_covariance)[statistics.pairs],
                (sums.by_term / answers[:, None])[statistics.varies].T.ravel(),
            ]
        )

    def row_statistics(self, run: slice) -> FloatArray:
        statistics, design = self.statistics, self.rows.design[run]
        (in_bins, scores), (i, j) = statistics.of_rows(run), statistics.pairs
        strata = Strata.of(design, self.rows.weights[run])
        shares = self.population.row_shares([bins.starts for bins in statistics.bins], strata.design)
        gaps = scores - score_moments(shares, statistics.bins)[0][strata.codes]
        by_terms = [gaps[:, statistics.varies] * term[:, None] for term in self._terms_of(design).T]
        expected = np.hstack(shares)[:, statistics.tested][strata.codes]
        return np.hstack([in_bins - expected, gaps[:, i] * gaps[:, j], *by_terms])

    def covariance(self) -> FloatArray:
        statistics = self.statistics
        covariance = np.zeros((self.size, self.size))
        rows = zip(self._shares, self._row_terms, self._row_bins, self._binned, self._variances, strict=True)
        for share, terms, bins, binned, variances in rows:
            own = row_covariance(statistics, bins, binned, binned.moments(self.population.point), variances)
            covariance += share * self._with_terms(self._with_terms(own, terms).T, terms)
        # A score times a term has the same rows as a share of that score's column.
        like = np.append(np.arange(statistics.size), np.tile(self._first_shares, self._whitening.shape[1]))
        covariance *= statistics.overlap()[np.ix_(like, like)]
        return covariance

    def _pair_units(self) -> FloatArray:
        variances = self._sums.variances / self.statistics.n_both
        return np.asarray(np.sqrt(variances * variances.T)[self.statistics.pairs])

    def _observed_correlation(self) -> tuple[FloatArray, FloatArray]:
        """They are of the centred scores. Where two variances rise together over the rows, n is in effect less."""
        sums, n = self._sums, self.statistics.n_both
        spread = sums.squares - sums.gaps**2 / n
        correlation = (sums.products - sums.gaps * sums.gaps.T / n) / np.sqrt(spread * spread.T)
        return correlation, sums.variances * sums.variances.T / sums.variance_products

    def _fitted_correlation(self) -> FloatArray:
        return np.asarray(self._mean_covariance[self.statistics.pairs] / self._pair_units())

    def _vector(self, moments: list[BinnedMoments]) -> FloatArray:
        rows = zip(moments, self._row_terms, strict=True)
        return np.asarray(self._shares @ [self._with_terms(self.statistics.vector(m), x) for m, x in rows])

    def _with_terms(self, values: FloatArray, terms: FloatArray) -> FloatArray:
        """Append, along the first axis, each score times each of one row's terms."""
        scores = self._of_shares @ values[: self.statistics.n_shares]
        return np.concatenate([values, *(term * scores for term in terms)])

    def _terms_of(self, design: FloatArray) -> FloatArray:
        """Return combinations of the terms (row, term) that are uncorrelated in the group, with variance 1."""
        return np.asarray((centred_terms(self._terms, design) - self._centres) @ self._whitening)

    def _score_moments(self, design: FloatArray) -> tuple[FloatArray, FloatArray]:
        bins = self.statistics.bins
        return score_moments(self.population.row_shares([own.starts for own in bins], design), bins)

    @property
    def _first_shares(self) -> IntArray:
        return np.flatnonzero(np.diff(self.statistics.owner[self.statistics.tested], prepend=-1))

    @cached_property
    def _sums(self) -> _RowSums:
        return _row_sums(self.population, self.statistics, self.rows.design, self._terms_of)

    @cached_property
    def _mean_covariance(self) -> FloatArray:
        """The mean over the rows of two scores' covariance within a row."""
        statistics = self.statistics
        scores = np.concatenate([own.scores for own in statistics.bins])
        by_column = np.where(statistics.owner == np.arange(len(statistics.bins))[:, None], scores, 0.0)
        products = by_column @ self.population.joint([own.starts for own in statistics.bins]) @ by_column.T
        # Over the very same rows, so that the error of taking only some of them cancels.
        design, shares = self.population.averaged_rows
        means = self._score_moments(design)[0]
        return np.asarray(products - (means.T * shares) @ means)

    @cached_property
    def _standing(self) -> tuple[FloatArray, FloatArray]:
        """The few rows of the design, and their shares."""
        strata = self.population.strata[0]
        chosen, shares = representative_rows(self.population, self.statistics.bins, self._terms_of(strata))
        return strata[chosen], shares

    @property
    def _shares(self) -> FloatArray:
        return self._standing[1]

    @cached_property
    def _row_terms(self) -> FloatArray:
        return self._terms_of(self._standing[0])

    @property
    def _variances(self) -> FloatArray:
        return self._score_moments(self._standing[0])[1]

    @cached_property
    def _row_bins(self) -> list[list[Bins]]:
        """The bins in each of those rows, with the scores centred there."""
        return [
            [
                Bins(own.starts, own.scores - mean)
                for own, mean in zip(self.statistics.bins, means, strict=True)
            ]
            for means in self._score_moments(self._standing[0])[0]
        ]

    @cached_property
    def _binned(self) -> list[BinnedPopulation]:
        return list(map(self.population.binned, self._row_bins, self._standing[0]))


def _row_sums(
    population: Population,
    statistics: Statistics,
    design: FloatArray,
    terms_of: Callable[[FloatArray], FloatArray],
) -> _RowSums:
    """Return the sums. ``design`` has the statistics' rows, and ``terms_of`` gives the terms in some of them."""
    starts, scores = [own.starts for own in statistics.bins], statistics.scores()
    # Rows of one stratum stand together, so that few runs need its probabilities.
    strata = Strata.of(design, statistics.weights)
    order, runs = np.argsort(strata.codes, kind="stable"), []
    for run in np.array_split(order, 1 + scores.size // _CELLS_AT_ONCE):
        first, last = strata.codes[run[[0, -1]]]
        in_bins = population.row_shares(starts, strata.design[first : last + 1])
        stratum, present = strata.codes[run] - first, statistics.present[run].astype(float)
        means, variances = (own[stratum] for own in score_moments(in_bins, statistics.bins))
        gaps, variances = (scores[run] - means) * present, variances * present
        weights = statistics.weights[run]
        runs.append(
            _RowSums(
                np.concatenate(
                    [weights * own @ p[stratum] for own, p in zip(present.T, in_bins, strict=True)]
                ),
                (gaps.T * weights) @ terms_of(design[run]),
                (gaps.T * weights) @ present,
                (gaps.T**2 * weights) @ present,
                (gaps.T * weights) @ gaps,
                (variances.T * weights) @ present,
                (variances.T * weights) @ variances,
            )
        )
    return _RowSums(*(np.sum(parts, axis=0) for parts in zip(*runs, strict=True)))
