"""The evenly spaced points at which the tables are computed, and values between them."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.patterns import weigh

# The trapezoid rule's error falls exponentially with the spacing. It is near 1e-6 at these limits: a step
# in all, in posterior standard deviations, and in units of eta.
_LONGEST_STEP, _STEP_IN_SDS, _STEP_IN_ETA = 0.4, 1.25, 0.8
#: A posterior narrower than this would need over 300 points. It gets nodes of its own, between the points.
_NARROW = 0.04
#: Where those nodes would be many, that bound falls to as little as this share.
_LEAST_NARROW_SHARE = 0.4
#: Interpolation through eight points errs by the step in eta to the eighth power, times the curvature in
#: eta, which for a count is its size. This step is exact enough at a curvature of 1, and none is longer than the
#: second.
_ADAPTIVE_STEP_IN_ETA, _LONGEST_ADAPTIVE_STEP = 0.7, 0.35
#: Such nodes reach this many standard deviations, since a small count's posterior has an exponential tail.
#: They are at most this far apart, and nearer where a wide posterior is cut off steeply, as by a count of 0.
_NODE_REACH, _LONGEST_NODE_STEP = 9.0, 0.9
#: A new grid has this share of the longest step, so that it serves the next points too.
_SPARE = 0.82
#: The grid reaches this many standard deviations beyond each posterior's mean, and lies in this range.
REACH_IN_SDS, _REACHES = 5.0, (6.0, 300.0)
#: Where the highest difference of a window's log-likelihoods passes this, a polynomial may be off by about 0.1.
_CLIFF = 30.0


class Spread(NamedTuple):
    """The extremes among the posteriors of all sites and rows."""

    #: The least standard deviation, and the largest in units of the site's steepest eta.
    narrowest: float = np.inf
    widest: float = 0.0
    #: The reach that they need.
    furthest: float = 0.0

    def joined(self, other: "Spread") -> "Spread":
        """Return the extremes of both."""
        return Spread(min(self.narrowest, other.narrowest), *map(max, self[1:], other[1:]))


class Grid(NamedTuple):
    """Points from ``-reach`` to ``reach``. If ``adaptive``, integrals use nodes between them."""

    step: float = _SPARE * _LONGEST_STEP
    reach: float = _REACHES[0]
    adaptive: bool = False
    #: The step between those nodes, in standard deviations of each posterior.
    node_step: float = _LONGEST_NODE_STEP

    @property
    def points(self) -> FloatArray:
        half = int(np.ceil(self.reach / self.step))
        return self.step * np.arange(-half, half + 1, dtype=float)

    @property
    def nodes(self) -> FloatArray:
        """The nodes of each integral, before they are moved to its centre and scale."""
        if not self.adaptive:
            return self.points
        half = int(np.ceil(_NODE_REACH / self.node_step))
        return self.node_step * np.arange(-half, half + 1, dtype=float)

    @property
    def order(self) -> int:
        """How many points an interpolation goes through."""
        return 8 if self.adaptive else 4

    def spread(self, s: FloatArray, weights: FloatArray) -> FloatArray:
        """Return weights on the points that give any smooth curve the same sum as these weights at ``s`` do."""
        size = 2 * math.ceil(self.reach / self.step) + 1
        first, distance = self.locate(s, size)
        moments = np.empty((self.order, len(s)))
        moments[0], moments[1:] = weights, distance
        by_point = _to_coefficients(self.order).T @ np.multiply.accumulate(moments)
        return weigh((first + np.arange(self.order)[:, None]).ravel(), by_point.ravel(), size)

    def locate(self, s: FloatArray, size: int) -> tuple[IntArray, FloatArray]:
        """Return the first of the points that an interpolation goes through, and the distance from their middle."""
        # Beyond the grid a curve keeps its last value.
        position = np.fmin(np.fmax(s / self.step + size // 2, 0), size - 1)
        first = np.minimum(np.maximum(position.astype(np.intp) - (self.order // 2 - 1), 0), size - self.order)
        return first, position - first - (self.order - 1) / 2

    def suiting(self, spread: Spread, steepest: float, largest: int) -> "Grid":
        """Return this grid if it suits, and else one that does.

        ``steepest`` is the most that eta changes in a unit, and ``largest`` the largest answer.
        """
        narrowest, widest, furthest = spread
        longest_node = min(_LONGEST_NODE_STEP, _STEP_IN_ETA / widest) if widest > 0 else _LONGEST_NODE_STEP
        # The more nodes the widest posterior would need, the more points are cheaper than they are.
        narrow = _NARROW * max(longest_node / _LONGEST_NODE_STEP, _LEAST_NARROW_SHARE)
        adaptive = narrowest < (1.5 * narrow if self.adaptive else narrow)
        if adaptive:
            in_eta = min(_ADAPTIVE_STEP_IN_ETA / largest ** (1 / 8), _LONGEST_ADAPTIVE_STEP)
            longest = in_eta / max(steepest, 1)
        else:
            longest = min(_LONGEST_STEP, _STEP_IN_SDS * narrowest, _STEP_IN_ETA / max(steepest, 1))
        reach, needed = self.reach, float(np.clip(furthest, *_REACHES))
        if not needed <= reach < 2 * needed:
            # A posterior that the grid cuts off understates what it needs.
            reach = min(1.15 * needed, _REACHES[1])
        if not adaptive:
            longest_node = _LONGEST_NODE_STEP
        suits = longest / 2 < self.step <= longest and longest_node / 2 < self.node_step <= longest_node
        if suits and adaptive == self.adaptive and reach == self.reach:
            return self
        return Grid(_SPARE * longest, reach, adaptive, _SPARE * longest_node)


class Interpolant:
    """Polynomials through neighbouring points of curves (curve, point) on a grid.

    Log-likelihoods (``are_logs``) can fall off a cliff, where a support ends or a mean runs away. A polynomial
    through one would swing far above the truth, so a straight line takes its place.
    """

    def __init__(self, grid: Grid, curves: FloatArray, are_logs: bool = False) -> None:
        self._grid, self._size = grid, curves.shape[1]
        windows = np.lib.stride_tricks.sliding_window_view(curves, grid.order, axis=1)
        #: (power, curve and window), in the distance from the window's middle.
        self._coefficients: FloatArray = _to_coefficients(grid.order) @ windows.reshape(-1, grid.order).T
        #: The windows that hold a cliff.
        self._cliffs = np.empty(0, dtype=np.intp)
        if are_logs:
            highest_difference = np.abs(self._coefficients[-1]) * math.factorial(grid.order - 1)
            self._cliffs = np.flatnonzero(highest_difference > _CLIFF)
            through = windows[np.divmod(self._cliffs, windows.shape[1])]
            self._coefficients[:, self._cliffs] = _to_line(grid.order) @ through.T

    def __call__(self, curve: IntArray, s: FloatArray, derivative: bool = False) -> FloatArray:
        """Return the values of these curves at ``s``, or their derivatives."""
        window, distance = self._locate(curve, s)
        coefficients = self._coefficients
        if derivative:
            coefficients = coefficients[1:] * np.arange(1, len(coefficients))[:, None] / self._grid.step
        values: FloatArray = coefficients[-1].take(window)
        for coefficient in coefficients[-2::-1]:
            values *= distance
            values += coefficient.take(window)
        return values

    def spread(self, curve: IntArray, s: FloatArray, weights: FloatArray) -> FloatArray:
        """Return weights (curve, point) that give any curves the same sum as these weights at ``s`` do."""
        order, (window, distance) = self._grid.order, self._locate(curve, s)
        moments = np.empty_like(self._coefficients)
        for power in range(order):
            moments[power] = np.bincount(window.ravel(), weights.ravel(), len(moments[power]))
            weights = weights * distance
        by_window = _to_coefficients(order).T @ moments
        by_window[:, self._cliffs] = _to_line(order).T @ moments[:, self._cliffs]
        by_window = by_window.reshape(order, -1, self._size - order + 1)
        spread = np.zeros((by_window.shape[1], self._size))
        for offset, own in enumerate(by_window):
            spread[:, offset : offset + own.shape[1]] += own
        return spread

    def _locate(self, curve: IntArray, s: FloatArray) -> tuple[IntArray, FloatArray]:
        first, distance = self._grid.locate(s, self._size)
        return curve * (self._size - self._grid.order + 1) + first, distance


@cache
def _to_coefficients(order: int) -> FloatArray:
    return np.linalg.inv(np.vander(np.arange(order) - (order - 1) / 2, increasing=True))


@cache
def _to_line(order: int) -> FloatArray:
    """As `_to_coefficients`, for the straight line through a window's two middle points."""
    matrix, middle = np.zeros((order, order)), slice(order // 2 - 1, order // 2 + 1)
    matrix[:2, middle] = _to_coefficients(2)
    return matrix
