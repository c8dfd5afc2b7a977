"""Response models: what a cell's probability is, given the eta that linked factors give it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ..arrays import BoolArray, FloatArray

#: Log-probabilities as a function of eta. It returns a new array, and its last axes are those of the answers.
Curve = Callable[[FloatArray], FloatArray]


class Tails(NamedTuple):
    """The logs of the probability of a lower answer, of the same one, and of a higher one.

    For a measurement ``at`` is the log of its density, and the other two make up 1.
    """

    below: FloatArray
    at: FloatArray
    above: FloatArray


class Answers(Protocol):
    """Some answers, each with the distribution that its family, its modifiers and its row's design give it."""

    @property
    def are_measurements(self) -> BoolArray | bool:
        """Which have a density."""

    def moved(self) -> Curve:
        """Return their log-probabilities where eta moves the linked parameter through its link."""

    def tails(self) -> Tails:
        """Return where each lies in its distribution. Both tails keep their digits however small they are."""


class ResponseModel(ABC):
    """How linked factors reach a column. `LinkedLoadings` name one. It needs :meth:`curve`."""

    #: Whether the family gives the column's margin, whatever the loadings are. If not, it gives the column where the
    #: factors are 0, and they add to the same eta as the design does.
    keeps_margins: ClassVar[bool] = False
    #: The variance of the latent response about eta. None leaves that to each column's link.
    error_variance: ClassVar[float | None] = None

    @abstractmethod
    def curve(self, answers: Answers, variance: FloatArray) -> Curve:
        """Return the answers' log-probabilities. ``variance`` is that of eta, for a model that keeps the margins."""


class ThroughLink(ResponseModel):
    """The factors move one parameter of each family."""

    def curve(self, answers: Answers, variance: FloatArray) -> Curve:
        return answers.moved()


class LatentResponse(ResponseModel):
    """An answer is its family's quantile at the rank of a latent response, which is eta plus an error.

    ``variance`` is that of eta, whose mean is 0, and a ``share`` is that of the population above some value.
    """

    keeps_margins: ClassVar[bool] = True

    @abstractmethod
    def threshold(self, share: FloatArray, variance: FloatArray | float) -> FloatArray:
        """Return the latent response that this share exceeds."""

    @abstractmethod
    def exceeding(self, threshold: FloatArray, eta: FloatArray | float, spread: float = 0.0) -> FloatArray:
        """Return the share above a threshold, of the rows whose eta is normal with this mean and variance."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: FloatArray) -> FloatArray:
        """Return a latent response for each eta."""
