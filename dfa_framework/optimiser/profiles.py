"""Profile-likelihood limits: where the best fit with one parameter held has fallen by a given amount.

The fall is measured as the root of the deviance, which is about linear in the distance from the maximum.

At a limit the gradient is parallel to the parameter's own, and the fall is the given one. Near a regular maximum,
Newton's method solves both at once in a few evaluations (Venzon and Moolgavkar, 1988). Where it does not, as next to an
edge, the limit is bracketed by refits.

Where the likelihood is approximated, the exact value is dear. After a move d from the maximum, the gap between the two
has changed by e' d + d' E d / 2. One exact gradient gives e. For v drawn from the estimates' distribution, and u a move
of one standard error, the mean square of u' E v is at least (u' E u)^2. So a few more gradients, which give E v, show
which limits need the exact value.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import progress
from ..arrays import FloatArray
from .likelihood import Likelihood, Start
from .runs import best, evaluate, run
from .uncertainty import Examined

#: A limit is found when the root deviance is this near its target, which is a thousandth of a 95% one.
_CLOSE = 2e-3
#: The tolerance of each refit, well below what that closeness needs.
_TOLERANCE = 1e-7
#: The first distance tried, and the most by which one trial may multiply it.
_FIRST_DISTANCE, _MOST_GROWTH = 0.05, 5
#: Extrapolation aims a little past the limit, to bracket it; interpolation keeps this share from the ends.
_OVERSHOOT, _BRACKET_MARGIN = 1.02, 0.03
#: A bracket this narrow holds a jump, not a crossing. So does one within a likelihood's own precision.
_NARROWEST = 1e-8
#: Newton's method is given up after so many evaluations.
_MOST_STEPS = 12
#: So many draws measure an approximation's error. It is ignored if it moves a limit by less than this many standard
#: errors, which is about what the noise of the exact value would.
_DRAWS, _NEGLIGIBLE = 3, 5e-3
#: A coordinate on an edge is held this far inside it, where its gradient shows whether it would stay.
_OFF_EDGE = 1e-5


class Gap(NamedTuple):
    """What the exact value adds to a likelihood's approximation, about the maximum."""

    slope: FloatArray
    #: The products E v (draw, coordinate).
    products: FloatArray

    @classmethod
    def at(cls, likelihood: Likelihood, maximum: Examined) -> "Gap":
        z = maximum.z
        if (slope := likelihood.gradient_error(z)) is None:
            return cls(np.zeros(len(z)), np.zeros((1, len(z))))
        variances, axes = np.linalg.eigh(maximum.covariance.times(np.eye(len(z))))
        draws = np.random.default_rng(0).normal(size=(_DRAWS, len(z))) * np.sqrt(variances.clip(0)) @ axes.T
        return cls(slope, np.array([likelihood.gradient_error(point) for point in z + draws]) - slope)

    def bend(self, move: FloatArray, length: float) -> float:
        """Return about the most that the slope can miss after a move of this length in standard errors."""
        return length * float(np.sqrt(np.mean((self.products @ move) ** 2))) / 2


@dataclass
class NewtonLimit:
    """One end of the interval of a function of the coordinates, by steps with the curvature at the maximum."""

    likelihood: Likelihood
    maximum: Examined
    #: The exact value at the maximum.
    value: float
    #: The function's gradient, turned to point to this end.
    outward: Callable[[FloatArray], FloatArray]
    #: The root deviance at the limit.
    target: float
    gap: Gap
    z: FloatArray = field(init=False)
    is_found: bool = False

    def __post_init__(self) -> None:
        z, middle = self.maximum.z, self.likelihood.coordinates.edges.mean(axis=0)
        self._inward = np.sign(middle - z) * self.maximum.on_edge
        self.z = z + self.target * self._ridge(z) + _OFF_EDGE * self._inward
        #: The gap, less what its slope gives, and whether that was taken near the limit.
        self._correction, self._is_corrected = self.value - self.maximum.value, False
        #: The length of the steps so far, in standard errors.
        self._travelled = 0.0

    @property
    def is_pending(self) -> bool:
        """Whether a step is still wanted, and possible since the point is within the edges."""
        low, high = self.likelihood.coordinates.edges
        is_inside = ((low < self.z) & (self.z < high)) | ~self.likelihood.coordinates.free
        return not self.is_found and bool(is_inside.all())

    def step(self, value: float, gradient: FloatArray) -> None:
        """Move on from ``z``, where the likelihood has this value and gradient."""
        ridge, move = self._ridge(self.z), self.z - self.maximum.z
        rough, value = value, value + float(self.gap.slope @ move)
        gradient = np.where(self.likelihood.coordinates.free, gradient + self.gap.slope, 0)
        slope = gradient @ ridge
        # The other parameters go to their best, with this one held.
        to_ridge = slope * ridge - self.maximum.covariance.times(gradient)
        gain = -gradient @ to_ridge / 2

        def root() -> float:
            return float(np.sqrt(2 * (value + self._correction - gain - self.value)))

        def length() -> float:
            return float(np.sqrt(2 * gain + (root() - self.target) ** 2))

        def is_near() -> bool:
            # A step misses by its square, times a bend that shows in how far the limit is from Wald's.
            bend = (self._travelled + length()) / self.target**2
            return bend * length() ** 2 < _CLOSE / 2

        is_trusted = self.gap.bend(move, self.target + self._travelled) < _NEGLIGIBLE * self.target
        if is_near() and not (is_trusted or self._is_corrected):
            self._correction, self._is_corrected = self.likelihood.exact_value(self.z, rough) - value, True
        was_near = is_near()
        # NaN ends the search: the profile does not fall outward, or a coordinate would leave its edge.
        is_regular = slope > 0 and (gradient * self._inward >= 0).all()
        along = (self.target - root()) * root() / slope if is_regular else np.nan
        self.z, self._travelled = self.z + to_ridge + along * ridge, self._travelled + length()
        self.is_found = was_near and self.is_pending

    def _ridge(self, z: FloatArray) -> FloatArray:
        """Return the move that changes the function by one standard error at the least loss."""
        outward = self.outward(z)
        move = self.maximum.covariance.times(outward)
        return np.asarray(move / np.sqrt(outward @ move))


def solve_limits(limits: Sequence[NewtonLimit]) -> None:
    """Take Newton's steps towards every limit. Those that it does not reach are left as not found."""
    pending = [limit for limit in limits if limit.is_pending]
    with progress.task("Profiling", len(pending)) as advance, np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            outcomes = evaluate([limit.likelihood for limit in pending], [limit.z[None] for limit in pending])
            for limit, ((value,), (gradient,)) in zip(pending, outcomes, strict=True):
                limit.step(value, gradient)
            left = [limit for limit in pending if limit.is_pending]
            advance(len(pending) - len(left))
            pending = left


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
        close = max(_CLOSE, self.likelihood.precision)
        if abs(root - target) < close or (root < target and self.distance >= self._room):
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
        return far - near < max(_NARROWEST, self.likelihood.precision * far)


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
