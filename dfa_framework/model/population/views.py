"""Views of a fitted distribution: in bins and as a normal, for tests of fit; and along a factor, for plots."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...arrays import FloatArray, IntArray
from ...optimiser.blocks import Node, Point


class Bins(NamedTuple):
    """One column's bins. The last holds all values from its start up."""

    #: The first recorded value of each bin, from 0 up.
    starts: IntArray
    #: What each bin counts as in a product of two columns.
    scores: FloatArray


class BinnedMoments(NamedTuple):
    """The margins of first and second order, or their derivatives."""

    #: The probability of each bin, with the columns laid end to end.
    shares: FloatArray
    #: (indicator, indicator): the mean product of two columns' scores. The diagonal is not used.
    products: FloatArray


class LatentClasses(NamedTuple):
    """Values of the factors, given which these indicators are independent."""

    indicators: Sequence[int]
    weights: FloatArray
    #: For each of the indicators, the probabilities (bin, class).
    probabilities: Sequence[FloatArray]


class BinnedPopulation(ABC):
    """A population, with each column cut into bins."""

    #: The entries of the tables that `moments` makes, at a point that differs from the fitted one in one block.
    n_entries: int
    #: The most classes that `latent_classes` gives for any group.
    n_classes: int

    @abstractmethod
    def moments(self, point: Point) -> BinnedMoments:
        """Return the moments at the fitted point or near it. They must be smooth enough to difference."""

    @abstractmethod
    def latent_classes(self) -> Iterator[LatentClasses]:
        """Yield groups of indicators that are independent of each other, with each indicator in one.

        The classes may be a sample of the factors' values, but the same at each call.
        """

    def cross_loadings(self) -> Iterator[tuple[int, Node, BinnedMoments]]:
        """Yield each indicator and factor that a loading could join, and the moments' derivative by it."""
        return iter(())


class NormalMoments(NamedTuple):
    """The moments in the columns' own units, or their derivatives."""

    #: (row of the design, indicator).
    means: FloatArray
    #: (indicator, indicator), the same in every row.
    covariance: FloatArray


class NormalPopulation(ABC):
    """A multivariate normal population, in some rows of a design."""

    @abstractmethod
    def moments(self, point: Point) -> NormalMoments:
        """Return the moments at the fitted point or near it."""

    @abstractmethod
    def cross_loadings(self) -> Iterator[tuple[int, Node, NormalMoments]]:
        """Yield each indicator and factor that a loading could join, and the derivative by it in `eta_unit`."""


class NormalFactors(NamedTuple):
    """With u standard normal, the factors are ``means + root @ u``, and eta is ``shifts + etas @ u``."""

    #: (indicator, factor), (factor, source) and (indicator, source).
    loadings: FloatArray
    root: FloatArray
    etas: FloatArray
    #: (row of the design, factor) and (row, indicator).
    means: FloatArray
    shifts: FloatArray
    #: (row, indicator): what the exposure and the column's own covariates give it.
    offsets: FloatArray


class AnswerCurves(NamedTuple):
    """The probability of each bin of a column's answers, at each of some values of a factor."""

    values: FloatArray
    #: (bin, value).
    probabilities: FloatArray


class InformationCurve(NamedTuple):
    """The Fisher information that a column's answer gives on a factor, at each of some values of it."""

    values: FloatArray
    information: FloatArray
