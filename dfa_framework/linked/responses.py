"""A column's recorded values given its eta: their distribution, and draws from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray, in_runs
from ..contracts.parameters import ByName
from ..contracts.response_model import LatentResponse
from ..limits import FAR_SHARE, LARGEST_COUNT
from ..model.columns.cells import OPEN
from ..model.columns.components import FURTHEST_ETA, IMPOSSIBLE
from ..model.columns.continuous_draws import component_draws, component_quantiles
from ..model.columns.observation import Observation
from ..model.population.nodes import normal_weights
from .parameters.columns import LinkedComponent
from .parameters.matrices import Matrices

#: Every total up to this is summed. Beyond it the steps are half a Poisson's standard deviation, or a share of
#: the total if that is longer: at most the first below, and the second times the slope.
_EVERY_TOTAL, _LONGEST_SHARE, _SHARE_PER_SLOPE = 64, 0.04, 0.1
#: Sums stop here, beyond the cap of a mean; or where what is left is this share of the second moment.
_FURTHEST_TOTAL, _NEGLIGIBLE = 16 * LARGEST_COUNT, 1e-7
#: While this share is left, the next round would not be the last.
_FAR_FROM_DONE = 0.1
#: A distribution goes on beyond the last total if its log-probability there is within this of the largest.
_GOES_ON = 15
#: A sum over steps that misses 1 by more than this has stepped over a narrow peak.
_STEPPED_OVER = 1e-3
#: Draws go through the totals in runs of this many probabilities, which bounds memory.
_ENTRIES_AT_ONCE = 1 << 18
#: The step in eta for the information. It is long, since the result is differenced again for standard errors.
_STEP = 0.01
#: Where a peak is looked for. A mean that is e**40 times its usual one is past any cap.
_PEAK_ETAS = np.linspace(-40, 40, 321)


class Totals(NamedTuple):
    """Totals from 0 up to sum over. A large one stands for ``width`` of them."""

    values: IntArray
    widths: FloatArray


class Responses(NamedTuple):
    """The probabilities (value, eta) of recorded values, with the widths that they stand for."""

    values: IntArray
    widths: FloatArray
    probabilities: FloatArray


@dataclass(frozen=True)
class Column:
    """A column at given coordinates of its own parameters."""

    own: LinkedComponent
    z: FloatArray
    observation: Observation
    #: What a row of the design adds to every eta.
    offset: float = 0.0
    #: That of eta, where eta moves a latent response and only the offset moves the family.
    variance: float | None = None

    @cached_property
    def values(self) -> ByName:
        """The parameters where eta is 0, each along a first axis of length 1."""
        return self.own.values(self.z[None])

    def moved(self, eta: FloatArray) -> ByName:
        """Return the parameters at each eta."""
        component = self.own.component
        return component.moved(self.values, eta + self.offset, component.eta_unit)

    def stated_moments(self, eta: FloatArray) -> tuple[float, FloatArray] | None:
        """Return an origin, and the mean and the mean square from it at each eta, if the family states them."""
        component = self.own.component
        if self.observation.modifiers or not component.has_moments:
            return None
        moments = component.family.moments(**component.of_family(self.moved(eta)))
        assert moments is not None
        origin = self.observation.lattice.centre if self.observation.lattice else 0.0
        mean, variance, _ = np.broadcast_arrays(moments[0] - origin, moments[1], eta)
        return origin, np.array([mean, variance + mean**2])

    @property
    def last_total(self) -> int:
        """The last total that must be told from the others, or ``OPEN``."""
        support = self.own.component.support
        return min(self.observation.high, self.observation.ceiling, OPEN if support is None else support)

    def log_pmf(self, totals: IntArray, eta: FloatArray) -> FloatArray:
        """Return log P(total) (total, eta), before any truncation."""
        component, lattice = self.own.component, self.observation.lattice
        x = totals if lattice is None else lattice.nodes[totals]
        with np.errstate(all="ignore"):
            if component.has_kernel:
                kernel = component.kernel(x[:, None], self.values)
                at_zero = component.log_pmf(x[:, None], self.values) - kernel(np.zeros(1))
                log = np.fmax(
                    kernel(np.clip(eta + self.offset, -FURTHEST_ETA, FURTHEST_ETA)) + at_zero, IMPOSSIBLE
                )
            else:
                log = component.log_pmf(x[:, None], self.moved(eta))
        if lattice is not None:
            log = log + lattice.log_widths[totals, None]
        return np.broadcast_to(log, (len(totals), len(eta)))

    def totals(self, slope: float) -> Totals:
        """Return all the totals that matter where eta is normal with this standard deviation."""
        if self.last_total < OPEN:
            return Totals(np.arange(self.last_total + 1), np.ones(self.last_total + 1))
        # An unbounded count's second moment lies twice its slope out in the tail.
        points = np.linspace(-1, 1, 41) * (6 + 2 * min(abs(slope), 2))
        weights = normal_weights(points)
        share, dense = _share(slope), max(_EVERY_TOTAL, self.observation.low)
        reach, furthest = 2 * dense, self.own.component.furthest
        while True:
            totals = _spaced(reach, dense, share)
            p = np.exp(self._log_masses(totals, slope * points)) @ weights
            second_moment = max(float(totals.values**2.0 @ p), 1)
            left = p[-1] * reach**2 / _LONGEST_SHARE
            if reach >= _FURTHEST_TOTAL or left < _NEGLIGIBLE * second_moment:
                return totals
            if reach >= furthest and p[-1] < FAR_SHARE:
                return totals
            # Steps that grow with the total add few points for a long way, so a heavy tail is followed faster.
            is_heavy = share == _LONGEST_SHARE and left > _FAR_FROM_DONE * second_moment
            next_stop = furthest if reach < furthest else OPEN
            reach = min((64 if is_heavy else 8) * reach, next_stop, _FURTHEST_TOTAL)

    def totals_to(self, reach: int, slope: float) -> Totals:
        """Return the same only as far as a power of two beyond ``reach``. The last stands for all above it."""
        if self.last_total < OPEN:
            return self.totals(slope)
        return _spaced(1 << reach.bit_length(), max(_EVERY_TOTAL, self.observation.low), _share(slope))

    def totals_within(self, slope: float, offsets: FloatArray) -> Totals:
        """Return the same for rows with these offsets. They must reach those of the end where 0 is least likely."""
        ends = np.array([offsets.max(), offsets.min()])
        end = ends[self.log_pmf(np.zeros(1, dtype=np.intp), ends)[0].argmin()]
        return replace(self, offset=end).totals(slope)

    def recorded(self, responses: Responses) -> tuple[float, FloatArray]:
        """Return an origin near the column's values, which keeps a variance's digits, and the responses less that."""
        lattice = self.observation.lattice
        if lattice is None:
            return 0.0, responses.values.astype(float)
        return lattice.centre, lattice.nodes[responses.values] - lattice.centre

    def responses(self, totals: Totals, eta: FloatArray) -> Responses:
        """Return the distribution at each eta. The last value stands for all above it."""
        if self.variance is not None:
            margin = replace(self, variance=None).responses(totals, np.zeros(1))
            return margin._replace(probabilities=self.given(margin.probabilities, eta))
        allowed = totals.values >= self.observation.low
        log = self._log_masses(totals, eta)[allowed]
        p = np.exp(log - log.max(axis=0))
        p /= p.sum(axis=0)
        values = self.observation.record(totals.values[allowed]).astype(np.intp)
        first = np.flatnonzero(np.diff(values, prepend=-1))
        merged = p if len(first) == len(values) else np.add.reduceat(p, first)
        return Responses(values[first], totals.widths[allowed][first], merged)

    def given(self, margin: FloatArray, eta: FloatArray) -> FloatArray:
        """Return the probabilities (value, eta) where eta moves a latent response, from the margin (value, 1)."""
        assert isinstance(self.own.response, LatentResponse) and self.variance is not None
        return spread_over(self.own.response, margin, self.variance, eta)

    def information(self, totals: Totals, eta: FloatArray) -> FloatArray:
        """Return the Fisher information on each eta."""
        etas, tiny = np.concatenate([eta - _STEP, eta, eta + _STEP]), np.finfo(float).tiny
        p = self.responses(totals, eta).probabilities
        if self.observation.lattice is not None:
            # The density itself is used, since a precise measurement is narrower than the cells of its lattice.
            log = self.log_pmf(totals.values, etas)
        elif self.last_total == OPEN and len(p) == (totals.values >= self.observation.low).sum():
            # Steps between totals would show in the differences, so each value's own probability is used.
            log_allowed = np.log(np.maximum(self._allowed_share(etas), tiny))
            log = self.log_pmf(totals.values[-len(p) :], etas) - log_allowed
        else:
            log = np.log(np.maximum(self.responses(totals, etas).probabilities, tiny))
        below, here, above = np.split(log, 3, axis=1)
        return np.asarray(np.where(p > 0, p * (2 * here - below - above), 0).sum(axis=0) / _STEP**2)

    def _allowed_share(self, eta: FloatArray) -> FloatArray:
        """Return the probability of a total that is not below the lower truncation point."""
        if not self.observation.low:
            return np.ones(len(eta))
        return np.asarray(1 - np.exp(self.log_pmf(np.arange(self.observation.low), eta)).sum(axis=0))

    def _log_masses(self, totals: Totals, eta: FloatArray) -> FloatArray:
        """Return the log of the probability that each total stands for, before any truncation."""
        log = self.log_pmf(totals.values, eta) + np.log(totals.widths)[:, None]
        if self.last_total < OPEN and self.last_total != self.observation.ceiling:
            return log
        with np.errstate(divide="ignore"):
            missed = 1 - np.exp(log).sum(axis=0)
            if self.last_total < OPEN:
                # The last total is the ceiling, and takes all that is above it.
                log[-1] = np.logaddexp(log[-1], np.log(np.maximum(missed, 0)))
                return log
            dense = int(np.argmax(totals.widths > 1))
            largest = log[dense:].max(axis=0)
            goes_on = log[-1] > largest - _GOES_ON
            rest = np.log(np.maximum(1 - np.exp(log[:dense]).sum(axis=0), 0))
            # Where the steps passed over a narrow peak, the nearest totals share what the small ones leave.
            stepped = ~goes_on & (np.abs(missed) > _STEPPED_OVER)
            shapes = log[dense:, stepped] - largest[stepped]
            log[dense:, stepped] = shapes - np.log(np.exp(shapes).sum(axis=0)) + rest[stepped]
            log[-1] = np.logaddexp(log[-1], np.log(np.where(goes_on & (missed > _STEPPED_OVER), missed, 0)))
        return log

    def draw(self, rng: np.random.Generator, eta: FloatArray) -> FloatArray:
        """Return a recorded value for each eta."""
        if self.own.component.is_continuous:
            return component_draws(self.own.component, self.moved(eta), rng, len(eta))
        return self.quantiles(rng.random(len(eta)), eta)

    def quantiles(self, uniform: FloatArray, eta: FloatArray) -> FloatArray:
        """Return the recorded value below which this share lies, at each eta."""
        if self.own.component.is_continuous:
            return component_quantiles(
                self.own.component, self.moved(eta if np.ptp(eta) else eta[:1]), uniform
            )
        last = self.last_total
        if last == OPEN:
            return self.observation.record(self._open_totals(uniform, eta))
        values = np.empty(len(eta))
        run = max(1, _ENTRIES_AT_ONCE // (last + 1))
        for rows in in_runs(len(eta), run):
            found = self.responses(self.totals(0), eta[rows])
            cdf = found.probabilities.cumsum(axis=0)
            values[rows] = found.values[(cdf[:-1] <= uniform[rows]).sum(axis=0)]
        return values

    def _open_totals(self, uniform: FloatArray, eta: FloatArray) -> IntArray:
        """Go up through the totals until each row's cdf passes its uniform number, or to the largest count."""
        start, rows = self.observation.low, np.arange(len(eta))
        left = uniform * self._allowed_share(eta)
        totals = np.full(len(eta), start)
        while len(rows) and start < LARGEST_COUNT:
            if start >= self.own.component.furthest and len(rows) < FAR_SHARE * len(eta):
                break
            # Runs grow with the totals, so that few are needed and little of the last is wasted.
            count = max(1, min(8 + start, _ENTRIES_AT_ONCE // len(rows), LARGEST_COUNT - start))
            cdf = np.exp(self.log_pmf(np.arange(start, start + count), eta[rows])).cumsum(axis=0)
            totals[rows] += (cdf < left).sum(axis=0)
            going = cdf[-1] < left
            rows, left = rows[going], (left - cdf[-1])[going]
            start += count
        return totals


def column_of(matrices: Matrices, j: int, observation: Observation, offset: float = 0.0) -> Column:
    own, z = matrices.own(j)
    return Column(own, z, observation, offset, matrices.variances[j] if own.response.keeps_margins else None)


def peak_curvatures(own: LinkedComponent, z: FloatArray, totals: IntArray) -> FloatArray:
    """Return how sharply a total's log-probability peaks in eta, in each row of coordinates. A Poisson's is itself."""
    with np.errstate(all="ignore"):
        log = own.component.log_pmf(totals[:, None, None], own.moved(z, _PEAK_ETAS[None]))[:, 0]
        peaks = np.nan_to_num(log, nan=-np.inf).argmax(axis=1).clip(1, len(_PEAK_ETAS) - 2)
        around = np.take_along_axis(log, peaks[:, None] + [-1, 0, 1], axis=1)
        return np.asarray(-np.diff(around, 2)[:, 0] / (_PEAK_ETAS[1] - _PEAK_ETAS[0]) ** 2)


def shares_above(probabilities: FloatArray) -> FloatArray:
    """Return the share above each value but the last, in distributions (value, row). It is summed from the top."""
    return probabilities[::-1].cumsum(axis=0)[::-1][1:].clip(0, 1)


def spread_over(
    response: LatentResponse, margins: FloatArray, variance: float, eta: FloatArray, spread: float = 0.0
) -> FloatArray:
    """Return the probabilities (value, row) that `LatentResponse.exceeding` gives, from margins (value, row or 1)."""
    above = shares_above(margins)
    exceeding = response.exceeding(response.threshold(above, variance), eta, spread)
    return np.maximum(-np.diff(exceeding, axis=0, prepend=1, append=0), 0)


def _share(slope: float) -> float:
    return round(min(_LONGEST_SHARE, _SHARE_PER_SLOPE * abs(slope)), 3)


@lru_cache(maxsize=256)
def _spaced(reach: int, dense: int, share: float) -> Totals:
    """Return every total up to ``dense``, and then longer and longer steps to about ``reach``."""
    totals = list(range(dense + 1))
    while (last := totals[-1]) < reach:
        # The steps grow gradually from 1, which keeps the sum accurate where they change.
        longest = max(math.sqrt(last) / 2, share * last)
        totals.append(last + int(min(longest, 1 + (last - dense) / 8)))
    return Totals(np.array(totals), np.gradient(np.array(totals, dtype=float)))
