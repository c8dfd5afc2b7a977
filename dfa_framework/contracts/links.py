"""Links: how a number eta moves one parameter of a family.

Eta is what the factors, the exposure and the covariates add up to in one cell. Each type of parameter has a usual
link. A family that names another is a new item model.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import FloatArray

#: The variance of the logistic distribution.
LOGISTIC_VARIANCE = np.pi**2 / 3


class Link(ABC):
    """How eta moves a family's linked parameter. It needs ``name`` and :meth:`move`."""

    #: What a methods paragraph calls it.
    name: str
    #: The scale on which eta is added, which says what a coefficient is: `log`, `logit` or `identity`.
    scale: str = "logit"
    #: The variance of the latent response about eta. None takes 1 over the mean information of an answer.
    error_variance: ClassVar[float | None] = None
    #: How sharply a log-probability can bend in eta, where a Poisson's P(0) has 1. It sets the step of integrals.
    sharpness: ClassVar[float] = 1.0

    @abstractmethod
    def move(self, value: FloatArray, eta: FloatArray, parameters: Mapping[str, FloatArray]) -> FloatArray:
        """Return the linked parameter at each eta, from its ``value`` at 0.

        ``parameters`` are all those of the family at eta = 0. All broadcast with eta, and a simplex has its values
        along one more axis.
        """

    def pull_back(
        self, value: FloatArray, eta: FloatArray, moved: FloatArray, by_moved: FloatArray
    ) -> tuple[FloatArray, FloatArray] | None:
        """Return a function's derivatives by the value and by eta, from that by the moved parameter. Optional."""
        return None

    def derived(self, value: FloatArray, loading: FloatArray | None) -> Mapping[str, FloatArray]:
        """Return quantities to show for a column under linked factors. ``loading`` is None if it has several."""
        return {}


class Identity(Link):
    name = scale = "identity"

    def move(self, value: FloatArray, eta: FloatArray, parameters: Mapping[str, FloatArray]) -> FloatArray:
        return value + eta

    def pull_back(
        self, value: FloatArray, eta: FloatArray, moved: FloatArray, by_moved: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return by_moved, by_moved


class Log(Link):
    name = scale = "log"

    def move(self, value: FloatArray, eta: FloatArray, parameters: Mapping[str, FloatArray]) -> FloatArray:
        return value * np.exp(eta)

    def pull_back(
        self, value: FloatArray, eta: FloatArray, moved: FloatArray, by_moved: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        by_eta = by_moved * moved
        return by_eta / value, by_eta


class Logit(Link):
    name = "logit"

    def move(self, value: FloatArray, eta: FloatArray, parameters: Mapping[str, FloatArray]) -> FloatArray:
        raised = value * np.exp(eta)
        return raised / (raised + (1 - value))

    def pull_back(
        self, value: FloatArray, eta: FloatArray, moved: FloatArray, by_moved: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        by_eta = by_moved * moved * (1 - moved)
        return by_eta / (value * (1 - value)), by_eta


@dataclass
class Shifted(Link):
    """The link of ``origin + unit * standard``, where the standard parameter has the link ``inner``."""

    inner: Link
    origin: float
    unit: float

    def __post_init__(self) -> None:
        self.name, self.scale = self.inner.name, self.inner.scale

    def move(self, value: FloatArray, eta: FloatArray, parameters: Mapping[str, FloatArray]) -> FloatArray:
        standard = (value - self.origin) / self.unit
        return self.origin + self.unit * self.inner.move(standard, np.sign(self.unit) * eta, parameters)

    def pull_back(
        self, value: FloatArray, eta: FloatArray, moved: FloatArray, by_moved: FloatArray
    ) -> tuple[FloatArray, FloatArray] | None:
        before, after = (value - self.origin) / self.unit, (moved - self.origin) / self.unit
        sign = np.sign(self.unit)
        inner = self.inner.pull_back(before, sign * eta, after, by_moved * self.unit)
        return inner and (inner[0] / self.unit, sign * inner[1])


class CumulativeLogit(Link):
    """Samejima's graded response model: logit P(Y >= c) = eta - threshold c."""

    name = "cumulative logit"
    error_variance = LOGISTIC_VARIANCE
    sharpness = 0.5

    def move(self, value: FloatArray, eta: FloatArray, parameters: Mapping[str, FloatArray]) -> FloatArray:
        """The differences of the moved cumulative probabilities are written as a product, which loses no digits."""
        p, odds_ratio = value.reshape((1,) * (np.ndim(eta) + 1 - value.ndim) + value.shape), np.exp(eta)
        # The values are few, so they are the first axis meanwhile, and NumPy's inner loops run over the etas.
        p, below, above = (np.moveaxis(shares, -1, 0) for shares in (p, *cumulative(p)))
        totals = np.multiply(above, odds_ratio, order="C")
        totals += below
        moved = np.multiply(totals[:-1], totals[1:])
        np.divide(odds_ratio, moved, out=moved)
        moved *= p
        return np.moveaxis(moved, 0, -1)

    def pull_back(
        self, value: FloatArray, eta: FloatArray, moved: FloatArray, by_moved: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        below, above = cumulative(value)
        odds_ratio, by_log = np.exp(eta)[..., None], by_moved * moved
        # Each total of `move` divides the two probabilities beside it.
        by_total = np.zeros((*by_log.shape[:-1], by_log.shape[-1] + 1))
        by_total[..., :-1] -= by_log
        by_total[..., 1:] -= by_log
        by_total /= below + above * odds_ratio
        up_to, from_on = cumulative(by_total)
        by_value = by_log / value + from_on[..., 1:-1] + odds_ratio * up_to[..., 1:-1]
        return by_value, by_log.sum(axis=-1) + (by_total * above * odds_ratio).sum(axis=-1)

    def derived(self, value: FloatArray, loading: FloatArray | None) -> Mapping[str, FloatArray]:
        below, above = cumulative(value)
        thresholds = np.log(below[:, 1:-1] / above[:, 1:-1])
        derived = {f"threshold{c}": column for c, column in enumerate(thresholds.T, 1)}
        if thresholds.shape[1] == 1 and loading is not None:
            derived["difficulty"] = thresholds[:, 0] / loading
        return derived


def cumulative(p: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return P(Y < c) and P(Y >= c), for c from 0 to one past the top. Each is summed from its own end."""
    nothing = np.zeros_like(p[..., :1])
    below = np.concatenate([nothing, p.cumsum(axis=-1)], axis=-1)
    above = np.concatenate([p[..., ::-1].cumsum(axis=-1)[..., ::-1], nothing], axis=-1)
    return below, above
