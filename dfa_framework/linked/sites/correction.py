"""What the exact log-likelihood adds to the approximate one, as a function that the optimiser can follow."""

from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray
from .exact import Exact

#: A sampled gradient is followed if it promises this log-likelihood, and more than its own noise loses.
_WORTH_FOLLOWING = 1e-3
#: Its curvature is not known, so this much for each individual keeps a step from running along a flat ridge.
_RESTRAINT = 2e-3


class Correction(NamedTuple):
    """A constant; or, from a sampled gradient, a slope about a ``centre`` too."""

    #: The point at which the exact integral was last computed.
    checked: FloatArray
    value: float
    error: float
    centre: FloatArray
    gradient: FloatArray
    #: Minus its second derivatives, or a number for each of the diagonal's.
    curvature: FloatArray | float = 0.0
    #: How many gradients have been sampled so far.
    n_gradients: int = 0
    #: False for the cheap one that a candidate of a search gets.
    final: bool = True

    @classmethod
    def constant(cls, z: FloatArray, found: Exact, final: bool = True) -> "Correction":
        return cls(z.copy(), found.total, found.error, z.copy(), np.zeros(len(z)), final=final)

    def at(self, z: FloatArray) -> tuple[float, FloatArray]:
        """Return the correction and its gradient. Both are bounded far away, where nothing is known of them."""
        away = np.tanh(z - self.centre)
        bend = np.dot(self.curvature, away)
        return self.value + float((self.gradient - bend / 2) @ away), (self.gradient - bend) * (1 - away**2)

    def updated(
        self, z: FloatArray, found: Exact, information: FloatArray, free: BoolArray, n: float
    ) -> "Correction":
        """Return the correction that is exact at a new point, with a new slope if that is worth following."""
        value, gradient = self.at(z)
        kept = self._replace(checked=z.copy(), value=self.value + found.total - value, error=found.error)
        if found.gradients is None:
            return kept
        sampled, count = np.nan_to_num(found.gradients), self.n_gradients + 1
        changes = (sampled - gradient)[:, free]
        products = changes @ np.linalg.solve(information[np.ix_(free, free)], changes.T)
        # The two estimates are independent, so their product has no noise in its mean.
        promise = products[0, 1] / 2
        # Half their difference is the noise of their mean, and a gradient g promises g' I^-1 g / 2.
        noise = (products.trace() - 2 * products[0, 1]) / 8
        if promise < max(_WORTH_FOLLOWING, noise):
            return kept._replace(n_gradients=count)
        return Correction(
            z.copy(), found.total, found.error, z.copy(), sampled.mean(axis=0), _RESTRAINT * n, count
        )
