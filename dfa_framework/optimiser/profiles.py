"""Profile-likelihood limits: where the best fit with one parameter held has fallen by a given amount.

The fall is measured as the root of the deviance, which is about linear in the distance from the maximum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import progress
from ..arrays import FloatArray
from .likelihood import Likelihood, Start
from .runs import best, run

#: A limit is found when the root deviance is this near its target, which is a thousandth of a 95% one.
_CLOSE = 2e-3
#: The tolerance of each refit, well below what that closeness needs.
_TOLERANCE = 1e-7
#: The first distance tried, and the most by which one trial may multiply it.
_FIRST_DISTANCE, _MOST_GROWTH = 0.05, 5
#: Extrapolation aims a little past the limit, to bracket it; interpolation keeps this share from the ends.
_OVERSHOOT, _BRACKET_MARGIN = 1.02, 0.03
#: A bracket this narrow holds a jump, not a crossing.
_NARROWEST = 1e-8


@dataclass
class Limit:
    """The search for one end of one coordinate's interval. ``side`` is 0 for the lower, 1 for the upper."""

    likelihood: Likelihood
    maximum: FloatArray
    value: float
    coordinate: int
    side: int
    #: How many times the sampling design multiplies the coordinate's standard error, and so the root deviance.
    design_factor: float = 1.0
    #: The best point at the coordinate's last trial value, which ends as the limit.
    z: FloatArray = field(init=False)
    #: Distances from the maximum, with their root deviances: the furthest inside, and the nearest outside.
    inside: tuple[float, float] = (0.0, 0.0)
    outside: tuple[float, float] | None = None
    distance: float = _FIRST_DISTANCE

    def __post_init__(self) -> None:
        self.z = self.maximum.copy()
        edge = self.likelihood.coordinates.edges[self.side, self.coordinate]
        self._room = abs(edge - self.maximum[self.coordinate])

    def starts(self) -> list[Start]:
        """Return the runs that profile the next trial value."""
        coordinates = self.likelihood.coordinates
        self.distance = min(self.distance, self._room)
        held = np.full(coordinates.size, np.nan)
        step = self.distance if self.side else -self.distance
        held[self.coordinate] = self.maximum[self.coordinate] + step
        return [Start(coordinates.inside(z), held=held) for z in (self.z, self.maximum)]

    def update(self, z: FloatArray, value: float, target: float) -> bool:
        """Take a trial's outcome and choose the next. Return whether the limit is found."""
        value, target = self.likelihood.exact_value(z, value), target * self.design_factor
        # The cap keeps a trial at which the data are impossible from stalling the interpolation.
        self.z, root = z, min(float(np.sqrt(2 * max(value - self.value, 0))), 10 * target)
        if abs(root - target) < _CLOSE or (root < target and self.distance >= self._room):
            return True
        if root < target:
            self.inside = self.distance, root
        else:
            self.outside = self.distance, root
        if self.outside is None:
            self.distance *= min(_OVERSHOOT * target / root, _MOST_GROWTH) if root else _MOST_GROWTH
            return False
        (near, low), (far, high) = self.inside, self.outside
        share = float(np.clip((target - low) / (high - low), _BRACKET_MARGIN, 1 - _BRACKET_MARGIN))
        self.distance = near + (far - near) * share
        return far - near < _NARROWEST


def find_limits(limits: Sequence[Limit], target: float) -> None:
    """Move every limit to where the root deviance is ``target``, or to the edge if it stays below."""
    pending = list(limits)
    with progress.task("Profiling", len(pending)) as advance:
        while pending:
            likelihoods = [limit.likelihood for limit in pending]
            starts = [limit.starts() for limit in pending]
            ends = map(best, run(likelihoods, starts, _TOLERANCE, [np.inf] * len(pending)))
            pairs = zip(pending, ends, strict=True)
            left = [limit for limit, end in pairs if not limit.update(end.z, end.value, target)]
            advance(len(pending) - len(left))
            pending = left
