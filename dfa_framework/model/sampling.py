"""How the rows were sampled, and what follows from it for errors, tests, resamples and folds.

Without clusters, a row's weight is a number of independent individuals, and nothing needs correcting. With them,
only the clusters are independent; under sampling weights alone, each row is one. The variance of any weighted sum
over the rows is then the sum of squares of its clusters' totals, and every correction is that, for some statistic:

    standard errors     the rows' scores, in a sandwich (Binder 1983)
    chi-square tests    the statistics that are tested, in units of their variance without a design (Rao and Scott 1984)
    the criterion       the products of two columns' ranks, which are the evidence for a factor
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import DataError
from ..indicators.design import Design, centred_terms
from ..indicators.rows import Rows
from ..limits import MOST_CELLS
from .dependence.ranks import rank_scores
from .patterns import ranges, weigh

#: Systematic sampling starts this far inside a step, so that rounding cannot move an individual to the next row.
_CLEAR_OF_ENDS = 1e-6
#: The design effect of pairs is measured with up to so many partners for each column.
_MOST_PARTNERS = 24
#: A cluster that alone determines a coefficient has the leverage 1, and a total of 0 that no factor can restore.
_MOST_LEVERAGE = 0.75
#: From so many clusters, a test needs no more of them than it has degrees of freedom.
_ENOUGH_CLUSTERS = 15
#: Standard errors are widened so that this quantile of the normal reaches that of Student's t.
_QUANTILE = 0.975


class ScaledTest(NamedTuple):
    """A chi-square, divided by its ``design_effect``."""

    chi_square: float
    p_value: float
    design_effect: float


def sampling_of(rows: Rows, design: Design | None = None) -> "Sampling":
    """Return how these rows were sampled. Each must have a weight above 0."""
    return (Sampling if rows.clusters is None else ClusterSampling)(rows, design or Design())


class Sampling:
    """Rows whose weights count independent individuals.

    Where those sum to n, a draw has round(n) individuals, who share that total equally. Each keeps its design.
    """

    def __init__(self, rows: Rows, design: Design) -> None:
        self.rows, self.design, self.n = rows, design, float(rows.weights.sum())

    @property
    def n_units(self) -> float:
        """How many independent units there are to deal into folds."""
        return max(len(self.rows.weights), self.n)

    @property
    def pair_effect(self) -> float:
        """How many times the design multiplies the variance of a correlation, on average."""
        return 1.0

    def margin_effect(self, j: int) -> float:
        """Return the same for a column's mean rank."""
        return 1.0

    def group_effect(self, members: Sequence[int], signs: FloatArray) -> float:
        """Return the same for the sum of some columns' correlations, each column turned by its sign."""
        return 1.0

    def term_effects(self) -> list[float]:
        """Return the same for the columns' slopes on each covariate."""
        return [1.0] * len(self.design.covariates)

    def error_of_sum(self, values: FloatArray) -> FloatArray:
        """Return the standard error of the weighted sum of each column of ``values`` (row, column)."""
        deviations = values - self.rows.weights @ values / self.n
        return np.asarray(np.sqrt(self.rows.weights @ deviations**2 * self.n / (self.n - 1)))

    def resampled(self, rng: np.random.Generator) -> Rows:
        """Draw with replacement, as many from each group as it has."""
        groups = self.design.group_of(self.rows.design)
        weights = np.zeros(len(groups))
        for group in np.unique(groups):
            given = self.rows.weights[groups == group]
            count = _n_individuals(given.sum())
            weights[groups == group] = rng.multinomial(count, given / given.sum()) * (given.sum() / count)
        return self.rows._replace(weights=weights)

    def folds(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return the weight (row, fold) that each row has in each fold.

        A whole weight counts individuals, who are dealt one by one, so that a frequency table is treated as its
        rows would be. A row with any other weight goes whole into one fold.
        """
        weights = self.rows.weights
        if weights.max() > 1 and not (weights % 1).any():
            return rng.multinomial(weights.astype(np.int64), np.full(count, 1 / count)).astype(float)
        return _dealt(len(weights), count, rng) * weights[:, None]

    def individuals(self, rng: np.random.Generator, design_effect: float) -> Rows:
        """Return a row for each of as many independent individuals as a statistic with this design effect has."""
        rows, count = self.rows, _n_individuals(self.n / design_effect)
        if count > (most := MOST_CELLS // rows.values.shape[1]):
            raise DataError(
                f"The weights stand for {count:,} individuals, and at most {most:,} can be drawn."
            )
        # Systematic sampling: a whole weight is kept exactly, and any other is rounded up or down.
        ends = rows.weights.cumsum() / (self.n / count)
        marks = np.arange(count) + rng.uniform(_CLEAR_OF_ENDS, 1 - _CLEAR_OF_ENDS)
        return rows.take(np.searchsorted(ends[:-1], marks))._replace(
            weights=np.full(count, self.n / count),
            clusters=None if rows.clusters is None else np.arange(count),
        )


class ClusterSampling(Sampling):
    """Rows of which only the clusters are independent."""

    def __init__(self, rows: Rows, design: Design) -> None:
        assert rows.clusters is not None
        super().__init__(rows, design)
        labels, self.clusters = np.unique(rows.clusters, return_inverse=True)
        self.n_clusters, self._sizes = len(labels), weigh(self.clusters, rows.weights)

    @property
    def n_units(self) -> float:
        return self.n_clusters

    @property
    def rests_on_one_cluster(self) -> bool:
        """Whether some group or coefficient is determined by a single cluster, and so has no honest error."""
        return bool(self.leverage.max() > _MOST_LEVERAGE)

    @property
    def has_few_clusters(self) -> bool:
        return self.n_clusters < _ENOUGH_CLUSTERS

    def merged(self, most: int) -> "ClusterSampling":
        """Return the sampling with at most so many clusters. Merged ones are independent too."""
        return ClusterSampling(self.rows._replace(clusters=self.clusters % most), self.design)

    @cached_property
    def summing(self) -> Any:
        """The sparse matrix (cluster, row) of weights."""
        from scipy.sparse import csc_array

        count = len(self.clusters)
        return csc_array((self.rows.weights, self.clusters, np.arange(count + 1)), (self.n_clusters, count))

    @cached_property
    def leverage(self) -> FloatArray:
        """How far each cluster draws its own fitted mean to it, in a regression on the terms and the groups."""
        design, rows = self.design, self.rows
        terms = list(design.terms.values())
        in_group = design.group_of(rows.design)[:, None] == np.arange(design.n_groups)
        x = np.hstack([in_group, centred_terms(terms, rows.design) / [term.scale for term in terms]])
        totals = self.summing @ x
        return np.asarray(np.vecdot(totals @ np.linalg.pinv((x.T * rows.weights) @ x), totals) / self._sizes)

    @property
    def inflation(self) -> FloatArray:
        """What restores each cluster's total, which the fit has drawn toward 0 (Bell and McCaffrey 2002)."""
        return np.asarray(1 / np.sqrt(1 - np.minimum(self.leverage, _MOST_LEVERAGE)))

    @cached_property
    def df(self) -> float:
        """The degrees of freedom of a variance: the clusters less the terms, and fewer if they are unequal."""
        leverage = self.leverage
        return max(float(leverage.sum() ** 2 / (leverage @ leverage) * (1 - leverage.mean())), 1.0)

    @property
    def widening(self) -> float:
        """The factor on a standard error that makes a normal 95% interval that of t on `df` degrees of freedom."""
        from scipy.special import stdtrit

        return float(stdtrit(self.df, _QUANTILE)) / NormalDist().inv_cdf(_QUANTILE)

    def totals(self, values: FloatArray) -> FloatArray:
        """Return (cluster, column), whose sums of products are the covariance of the weighted sums of ``values``."""
        totals = self.summing @ values
        totals -= np.outer(self._sizes / self.n, totals.sum(axis=0))
        return np.asarray(totals * self.inflation[:, None])

    def error_of_sum(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.linalg.norm(self.totals(values), axis=0) * self.widening)

    def too_few_for(self, df: int) -> bool:
        """Say whether the clusters are too few for a test with these degrees of freedom."""
        return self.n_clusters <= df and self.has_few_clusters

    def scaled(
        self, chi_square: float, df: int, totals: FloatArray, design_effect: float | None = None
    ) -> ScaledTest:
        """Return a test that allows for the design. ``totals`` are of the statistics whose squares it sums.

        The statistic is divided by their mean variance, unless a ``design_effect`` is given. Their variances differ
        and are estimated, so p is from an F distribution with Satterthwaite's degrees of freedom (Dempster 1958).
        """
        from scipy.special import fdtrc

        if self.too_few_for(df) or not totals.any():
            return ScaledTest(np.nan, np.nan, np.nan)
        products = totals.T @ totals if totals.shape[1] < len(totals) else totals @ totals.T
        trace, m = float(products.trace()), self.df
        # An unbiased estimate of the sum of the squared eigenvalues, times (m - 1) (m + 2) / m**2.
        squares = float(np.vdot(products, products)) - trace**2 / m
        alike = np.clip(trace**2 * (m - 1) * (m + 2) / (m**2 * squares), 1, df) if squares > 0 else df
        # The trace is less sure where a few clusters give most of it.
        spread = float(np.var((totals**2).sum(axis=1))) * len(totals)
        of_trace = min(alike * m, 2 * trace**2 / spread) if spread else alike * m
        design_effect = design_effect or trace / df
        scaled = chi_square / design_effect
        return ScaledTest(scaled, float(fdtrc(alike, of_trace, scaled / df)), design_effect)

    @cached_property
    def pair_effect(self) -> float:
        ranks, d = self._ranks, self.rows.values.shape[1]
        shifts = range(1, d, math.ceil(d / _MOST_PARTNERS))
        return self._design_effect(ranks * np.roll(ranks, shift, axis=1) for shift in shifts)

    def margin_effect(self, j: int) -> float:
        return self._design_effect([self._ranks[:, [j]]])

    def group_effect(self, members: Sequence[int], signs: FloatArray) -> float:
        """It is no less than that of all pairs, and is widened as a variance from few clusters is."""
        ranks = np.nan_to_num(self._ranks[:, list(members)]) * signs
        products = ranks.sum(axis=1, keepdims=True) ** 2 - (ranks**2).sum(axis=1, keepdims=True)
        return max(self._design_effect([products]), self.pair_effect) * self.widening**2

    def term_effects(self) -> list[float]:
        terms = centred_terms(self.design.covariates, self.rows.design)
        return [self._design_effect([self._ranks * term[:, None]]) for term in terms.T]

    def resampled(self, rng: np.random.Generator) -> Rows:
        """Draw whole clusters: within the groups, if each lies in one. One fewer gives the variance no bias."""
        groups, strata = self.design.group_of(self.rows.design), np.zeros(self.n_clusters, dtype=np.intp)
        strata[self.clusters] = groups
        if (strata[self.clusters] != groups).any():
            strata[:] = 0
        drawn, factors = [], []
        for members in (np.flatnonzero(strata == stratum) for stratum in np.unique(strata)):
            count = max(len(members) - 1, 1)
            drawn.append(rng.choice(members, count))
            factors.append(np.full(count, len(members) / count))
        chosen, lengths = np.concatenate(drawn), np.bincount(self.clusters)
        firsts, lengths = (lengths.cumsum() - lengths)[chosen], lengths[chosen]
        rows = self.rows.take(
            np.argsort(self.clusters, kind="stable")[firsts.repeat(lengths) + ranges(lengths)]
        )
        return rows._replace(
            weights=rows.weights * np.concatenate(factors).repeat(lengths),
            clusters=np.arange(len(chosen)).repeat(lengths),
        )

    def folds(self, count: int, rng: np.random.Generator) -> FloatArray:
        """A cluster goes whole into one fold."""
        return np.asarray(_dealt(self.n_clusters, count, rng)[self.clusters] * self.rows.weights[:, None])

    @cached_property
    def _ranks(self) -> FloatArray:
        """The answers' standardised ranks (row, indicator). They are the same under any model of these columns."""
        ranks = np.full(self.rows.values.shape, np.nan)
        for column, of_column in zip(self.rows.values.T, ranks.T, strict=True):
            given = ~np.isnan(column)
            codes = np.unique(column[given], return_inverse=True)[1]
            counts = weigh(codes, self.rows.weights[given])
            if len(counts) > 1:
                scores = rank_scores(counts)
                scores = scores - np.average(scores, weights=counts)
                of_column[given] = (scores / np.sqrt(np.average(scores**2, weights=counts)))[codes]
        return ranks

    def _design_effect(self, statistics: Iterable[FloatArray]) -> float:
        """Return the variance of the means of statistics (row, statistic) over that among n independent rows.

        A statistic is NaN in a row that lacks it. A design counts as no better than independent rows.
        """
        with_design = without = 0.0
        for values in statistics:
            given, weights = ~np.isnan(values), self.rows.weights
            values = np.where(given, values, 0)
            deviations = (
                values - weights @ values / np.maximum(weights @ given, np.finfo(float).tiny)
            ) * given
            # The share of the weight is the leverage on a mean, which is the same whatever the covariates.
            totals = (self.summing @ deviations) ** 2
            with_design += float(
                totals.sum(axis=1) @ (1 / (1 - np.minimum(self._sizes / self.n, _MOST_LEVERAGE)))
            )
            without += float((weights @ deviations**2).sum())
        return float(np.clip(with_design / without, 1, max(self.n / 2, 1))) if without else 1.0


def too_few_clusters(df: int) -> str:
    """Return the reason why a test is withheld."""
    return (
        f"the clusters are too few to show how {df:,} tested figures vary. That takes more clusters than "
        f"figures, or at least {_ENOUGH_CLUSTERS}"
    )


def _n_individuals(total: float) -> int:
    if round(total) < 2:
        raise DataError(
            f"The weights sum to {total:g}, which leaves no individuals to draw. If they are no frequencies, "
            "give them as `sampling_weights`."
        )
    return round(total)


def _dealt(n_units: int, n_folds: int, rng: np.random.Generator) -> FloatArray:
    """Return (unit, fold), with a 1 in each unit's fold."""
    folds: IntArray = np.empty(n_units, dtype=np.intp)
    folds[rng.permutation(n_units)] = np.arange(n_units) % n_folds
    return np.eye(n_folds)[folds]
