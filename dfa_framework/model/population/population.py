"""The fitted distribution of the indicators, as they are recorded, for any kind of model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.rows import Rows
from ...optimiser.blocks import Point
from ..sample import Sample
from ..strata import representatives
from ..structure import Structure
from .views import AnswerCurves, BinnedPopulation, Bins, InformationCurve, NormalFactors, NormalPopulation

#: A variance below this is that of a constant, up to how near a parameter gets to its edge.
NO_VARIANCE = 1e-8
#: Margins and pairs are averaged over one stratum for so many individuals, which keeps their error far below
#: the sample's own; but over no fewer and no more strata than these.
_INDIVIDUALS_PER_STRATUM, _REPRESENTATIVES = 4, (2_000, 20_000)
#: A first simulation of so many rows shows how many give the reliabilities this standard error.
_PILOT_ROWS, _RELIABILITY_ERROR = 1_000, 1e-3


class Moments(NamedTuple):
    """Of the recorded indicators and then the factors.

    Two indicators also covary through the design. A factor's covariances are those within a stratum.
    """

    mean: FloatArray
    covariance: FloatArray
    #: (indicator, factor): the indicator's variance that each factor explains, and no factor above it does.
    explained: FloatArray
    #: The variance below which each is a constant. A measurement's unit may be tiny, so its bound is 0.
    least_variance: FloatArray | float = NO_VARIANCE

    @property
    def sd(self) -> FloatArray:
        """The standard deviations. That of a constant is infinite, so that it correlates with nothing."""
        variance = self.covariance.diagonal()
        return np.sqrt(np.where(variance > self.least_variance, variance, np.inf))

    @property
    def correlation(self) -> FloatArray:
        correlation = np.clip(self.covariance / np.outer(self.sd, self.sd), -1, 1)
        np.fill_diagonal(correlation, 1)
        return np.asarray(correlation)


class ColumnMoments(NamedTuple):
    """The part of `Moments` that costs no more than the number of the indicators."""

    mean: FloatArray
    #: That of a constant is infinite.
    variance: FloatArray
    #: (indicator, factor).
    explained: FloatArray
    correlation_with_factor: FloatArray


class Posterior(NamedTuple):
    """Each row's log-likelihood, and moments (row, factor). A row that is impossible has NaN.

    A factor's total includes what it takes from the factors above it. Its own part does not.
    """

    log_likelihood: FloatArray
    own_mean: FloatArray
    own_variance: FloatArray
    total_mean: FloatArray
    total_variance: FloatArray


class Predictive(NamedTuple):
    """The moments (row, indicator) of each cell, given the other cells of its row. NaN where those are impossible."""

    mean: FloatArray
    variance: FloatArray


class Draws(NamedTuple):
    """One draw of the factors' totals (row, factor) from each row's posterior, and of every cell given those."""

    values: FloatArray
    factors: FloatArray


class Population(ABC):
    """A structure at given parameters.

    Margins, pairs and moments are those of the sample's design, and reach every value that the sample holds.
    The sample may have no rows, if the model has no design or only draws and posteriors are needed.
    """

    def __init__(self, sample: Sample, structure: Structure, point: Point, group: int = 0) -> None:
        self.sample, self.structure, self.point, self.group = sample, structure, point, group
        self.model = sample.model

    @property
    def groups(self) -> list["Population"]:
        """The population of each group, the reference first."""
        return [self]

    @abstractmethod
    def draw(self, rng: np.random.Generator, design: FloatArray) -> FloatArray:
        """Return simulated answers (row, indicator) in analysed units, one row for each of the design."""

    @abstractmethod
    def margin(self, j: int) -> FloatArray:
        """Return the probability of each recorded value from 0. The last stands for all above it.

        It needs only the parameters of the column's own part.
        """

    @abstractmethod
    def joint(self, starts: Sequence[IntArray]) -> FloatArray:
        """Return P(in both bins) for every two bins of all the indicators, laid end to end.

        ``starts[j]`` holds the first value of each bin of indicator j, from 0 up. The diagonal is then
        each bin's own probability.
        """

    @abstractmethod
    def row_shares(self, starts: Sequence[IntArray], design: FloatArray) -> list[FloatArray]:
        """Return each indicator's probabilities (row, bin) in these rows of a design, with bins as in `joint`."""

    @abstractmethod
    def etas(self, design: FloatArray) -> FloatArray:
        """Return how far these rows of a design move each component (row, component)."""

    @abstractmethod
    def binned(self, bins: Sequence[Bins], row: FloatArray | None = None) -> BinnedPopulation:
        """Return the distribution of the columns in these bins, for fit indices; with a design, in one row of it."""

    def far_tail(self, j: int) -> float:
        """Return the share of a column's second moment that is counted at the value where its sums stop."""
        return 0.0

    @abstractmethod
    def posterior(self, rows: Rows, exact: bool = True) -> Posterior:
        """Return the posterior of every factor in each row of recorded values.

        Unless ``exact``, an approximation with about the right moments will do.
        """

    @abstractmethod
    def predictive(self, rows: Rows) -> Predictive:
        """Return what the rest of each row of recorded values says of each of its cells."""

    @abstractmethod
    def draw_given(self, rng: np.random.Generator, rows: Rows) -> Draws:
        """Return a draw for each row of recorded values."""

    @abstractmethod
    def _moments(self) -> Moments: ...

    @abstractmethod
    def _affordable_rows(self) -> int:
        """Return how many rows can be drawn and scored in about a second."""

    @cached_property
    def moments(self) -> Moments:
        """Means and covariances."""
        moments = self._moments()
        if not self.model.continuous:
            return moments
        counts = [j for j in range(len(self.model.names)) if j not in self.model.continuous]
        return moments._replace(least_variance=np.isin(range(len(moments.mean)), counts) * NO_VARIANCE)

    @cached_property
    def column_moments(self) -> ColumnMoments:
        moments, d = self.moments, len(self.model.names)
        return ColumnMoments(
            moments.mean[:d], moments.sd[:d] ** 2, moments.explained, moments.correlation[:d, d:]
        )

    def mean(self, j: int) -> float:
        """Return one column's mean."""
        return float(self.column_moments.mean[j])

    @cached_property
    def strata(self) -> tuple[FloatArray, FloatArray]:
        """The distinct rows of the design that the sample has in this group, and their weights."""
        design, weights, _ = self.sample.strata
        own = self.model.design.group_of(design) == self.group
        return design[own], weights[own]

    def representatives(self, most: float = np.inf) -> tuple[FloatArray, FloatArray]:
        """Return rows of the design, at most this many, and the shares with which they stand for this group."""
        design, weights = self.strata
        count = min(np.clip(weights.sum() / _INDIVIDUALS_PER_STRATUM, *_REPRESENTATIVES), most)
        kept, shares = representatives(weights, self.etas(design), int(count))
        return design[kept], shares

    @property
    @abstractmethod
    def averaged_rows(self) -> tuple[FloatArray, FloatArray]:
        """The rows of the design that `margin` and `joint` average over, and their shares, where rows differ."""

    def reliability(self) -> tuple[FloatArray, FloatArray]:
        """Return Var(E[U | Y]) / Var(U), by simulation, for the factors' own parts and for their totals.

        With a design, both variances are within its strata, so it is what the answers add to the design.
        """
        most = self._affordable_rows()
        (own, total), row_variance = self._simulated_reliability(min(most, _PILOT_ROWS))
        if (count := int(min(most, row_variance / _RELIABILITY_ERROR**2))) > _PILOT_ROWS:
            (own, total), _ = self._simulated_reliability(count)
        return own, total

    def _simulated_reliability(self, count: int) -> tuple[FloatArray, float]:
        """Return the reliabilities, and the largest variance of one row's influence on any (the delta method)."""
        rng = np.random.default_rng(0)
        design: FloatArray = np.empty((count, 0))
        if self.model.design:
            strata = self.sample.strata
            design = strata.design[rng.choice(len(strata.weights), count, p=strata.weights / self.sample.n)]
        rows = Rows(self.draw(rng, design), np.ones(count), design)
        found = self.posterior(rows, exact=False)
        means = np.array([found.own_mean, found.total_mean])
        if self.model.design:
            prior = self.posterior(rows.with_values(np.full(rows.values.shape, np.nan)), exact=False)
            means -= [prior.own_mean, prior.total_mean]
        between = (means - np.nanmean(means, axis=1, keepdims=True)) ** 2
        whole = between + np.array([found.own_variance, found.total_variance])
        explained, variance = np.nanmean([between, whole], axis=2, keepdims=True)
        variance[variance <= (0 if self.model.continuous else NO_VARIANCE)] = np.nan
        reliability = explained / variance
        # Rows in which a rare factor never showed say nothing of it, nor of the error.
        if not (reliability > _RELIABILITY_ERROR).all():
            return reliability[:, 0], np.inf
        influence = (between - reliability * whole) / variance
        return reliability[:, 0], float(np.nanvar(influence, axis=1).max(initial=0))


@runtime_checkable
class HasAnswerCurves(Protocol):
    """The population of one group, if its columns can be discrete."""

    def answer_curves(self, j: int, k: int, starts: IntArray) -> AnswerCurves:
        """Return a discrete column's bins, as in `Population.joint`, along its parent, the factor k.

        They are those of a row with the mean exposure and the terms at their centres.
        """


@runtime_checkable
class HasNormalFactors(Protocol):
    """The population of one group, if its factors are normal."""

    def normal_factors(self, design: FloatArray | None = None) -> NormalFactors:
        """Return the factors in these rows of a design; by default in one row, at the design's centre."""

    def bin_probabilities(self, j: int, starts: IntArray, eta: FloatArray, offsets: FloatArray) -> FloatArray:
        """Return the probabilities (bin, eta) of a column's bins, as in `Population.joint`.

        ``eta`` is what the factors give the column, and ``offsets`` what the design does: one for each, or for all.
        """

    def information_curve(self, j: int, k: int) -> InformationCurve:
        """Return a column's information on its parent, in a row at the design's centre."""

    def as_normal(self, design: FloatArray) -> NormalPopulation:
        """Return the distribution in these rows of a design, for a model that `Model.is_normal`."""
