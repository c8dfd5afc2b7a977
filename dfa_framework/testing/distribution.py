"""A discrete family at given parameters: a sum, whose tail may be too heavy to follow to its end."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Array, FloatArray, IntArray
from ..contracts.modifiers import Column, ObservationModifier
from ..contracts.parameters import ByName, Simplex
from ..model.columns.mass import unseen_mass
from ..model.defaults import ADDITIVE
from .fit_rules import ROWS, TrialData
from .measure import EDGE_TOLERANCE, RARE, SUM_TOLERANCE, FamilyMeasure

#: A pmf is tabulated on at least the first number of values. A long tail is followed to the second, and in a
#: few cases to the third, since a family that is computed by a recursion pays for every value up to x.
_LEAST_VALUES, _USUAL_VALUES, _MOST_VALUES = 64, 1 << 12, 1 << 16
#: A series has ended once its last half holds less than this.
_NEGLIGIBLE = 1e-12
#: However fast a series seems to fall, its rest may be this multiple of its last half, as in a mixture.
_TAIL_MULTIPLE = 10
#: A table that holds less than this has not reached the distribution, and so goes on past the usual length.
_LEAST_SEEN = 1e-3
#: Counts at which a factorial or a power overflows, unless it is computed as a logarithm.
_LARGE_COUNTS = (200, 1000, 5000)
#: The error that is allowed in a moment.
_MOMENT_TOLERANCE = 1e-6
#: A log_sf that leaves this many times more than the tail can hold has only absorbed a missing mass.
_IMPLAUSIBLE = 100
#: A sum that may lack more than this cannot tell a right mass from one of 0.9 or 1.1.
_UNDECIDED = 0.05
#: Totals are censored at this, or at so many times the mode, so that a heavy tail's draws cost no long sums.
_LEAST_CEILING, _MODES = 100, 4
#: A result's moments follow a tail into the millions, so one is built only if the pmf ends within this many values.
_SHORT_TAIL = 256


@dataclass(frozen=True)
class Distribution(FamilyMeasure):
    """Its `pmf` is a table of the probabilities from 0 up."""

    #: Where the table of a long tail is cut off.
    reach: int = _USUAL_VALUES

    FEW = np.array([[3, 0], [0, 1], [1, 7], [2, 2]])
    DRAWS_ARE = "integers from 0 up"

    @cached_property
    def pmf(self) -> FloatArray:
        """The probabilities from 0 to where the tail ends, or as far as is affordable."""
        size = max(_LEAST_VALUES, min(2 * (self.family.support() or 0), _MOST_VALUES))
        while True:
            p = np.exp(self.log_pmf(np.arange(size)))
            # With most of the mass still unseen, an empty half is the gap before it, and not the tail.
            goes_on = p[size // 2 :].sum() > _NEGLIGIBLE or p.sum() < 0.5
            if not goes_on or size >= (_MOST_VALUES if p.sum() < _LEAST_SEEN else self.reach):
                return np.asarray(p)
            size = min(4 * size, _MOST_VALUES)

    @property
    def is_cut_off(self) -> bool:
        """Whether `pmf` stops before the tail does."""
        return bool(self.pmf[len(self.pmf) // 2 :].sum() > _NEGLIGIBLE)

    @property
    def unseen(self) -> float:
        """A generous bound on the probability beyond `pmf`."""
        return unseen(self.pmf)

    @property
    def is_undecided(self) -> bool:
        """Whether so much may lie beyond the table that a wrong mass would pass."""
        return self.unseen > _UNDECIDED and self._stated_rest() is None

    @property
    def cut_off(self) -> str:
        """Where a sum was cut off, and what would settle it."""
        advice = "A log_sf that agrees with log_pmf would settle it"
        if self.modifier:
            advice = "A modifier has no log_sf to settle it, so try it over a family with a lighter tail"
        return f"The sum was cut off at x={len(self.pmf) - 1:,}, before the tail ended. {advice}"

    @property
    def bulk(self) -> IntArray:
        return np.flatnonzero(self.pmf > RARE)

    @property
    def bulk_shares(self) -> FloatArray:
        return self.pmf[self.bulk]

    @property
    def extremes(self) -> IntArray:
        return np.array([*range(_LEAST_VALUES), *_LARGE_COUNTS])

    def show(self, x: Any) -> str:
        return f"log P({x})"

    def further(self) -> Self:
        """Return the distribution with its tail followed as far as any is."""
        return self if self.reach == _MOST_VALUES else replace(self, reach=_MOST_VALUES)

    def log_sf(self, x: IntArray) -> FloatArray | None:
        """Return the log P(X > x) that a family states, if it does."""
        stated = None if self.modifier else self.family.log_sf(x, **self.arguments)
        return None if stated is None else np.asarray(stated, dtype=float)

    def mass_fault(self) -> str | None:
        return self._confirmed(Distribution._mass_fault)

    def moment_fault(self, mean: float, variance: float) -> str | None:
        return self._confirmed(lambda case: case._moment_fault(mean, variance))

    def edge_fault(self, near_edge: Self) -> str | None:
        total = np.exp(near_edge.log_pmf(np.arange(_LEAST_VALUES))).sum()
        return None if total < 1 + EDGE_TOLERANCE else f"P(0) to P({_LEAST_VALUES - 1}) sum to {total:.8g}"

    def histograms(self) -> tuple[Array, FloatArray]:
        x = np.arange(self.bulk[-1] + 2)
        # A rare column, or a factor's share of one, can be all zeros.
        shares = np.array([np.append(self.pmf[: len(x) - 1], 0), x == 0])
        return x, shares / shares.sum(axis=1, keepdims=True)

    def start_fault(self, start: ByName) -> str | None:
        for p in self.plugin.parameters:
            value, (low, high) = start[p.name], p.domain
            if not ((low <= value) & (value <= high)).all():
                return f"for this pmf and for one of zeros alone, {p.name} is {value.tolist()}"
            if isinstance(p, Simplex) and not np.allclose(value.sum(axis=1), 1):
                return f"{p.name} does not sum to 1"
        return None

    def sample_arguments(self, size: int) -> list[dict[str, Any]]:
        return [self.arguments]

    def are_draws(self, draws: Array) -> bool:
        return bool(draws.dtype.kind in "iu" and draws.min() >= 0)

    def cumulative(self) -> tuple[Array, FloatArray]:
        return np.arange(len(self.pmf)), self.pmf.cumsum()

    def trial(self) -> TrialData | None:
        """Draw two columns under an additive factor."""
        # The last value stands for all beyond the table.
        p = np.append(self.pmf, max(1 - self.pmf.sum(), 0))
        factor, *unique = np.random.default_rng(0).choice(len(p), (3, ROWS), p=p / p.sum())
        rows = np.column_stack(unique) + factor[:, None]
        ceiling = min(
            int(rows.max()) + 1, max(_LEAST_CEILING, _MODES * int(self.pmf.argmax())), len(self.pmf)
        )
        rows = np.minimum(rows, ceiling)
        # Such rows say nothing of the parameters: a constant column, or mostly a tail that has no end in sight.
        if not np.ptp(rows, axis=0).all() or (self.unseen > 1 and np.median(rows) == ceiling):
            return None
        modifiers = [m for m in (self.modifier, _Bounded(ceiling=ceiling)) if m is not None]
        fields = {"family": self.family, "modifiers": modifiers, "factors": {"F": ["y1", "y2"]}}
        fields["loadings"] = ADDITIVE
        at_least, u = p[::-1].cumsum()[::-1], np.arange(ceiling)
        rest = rows[:, :, None] - u
        given_factor = np.where(rows[:, :, None] == ceiling, at_least[rest], p[rest] * (rest >= 0)).prod(
            axis=1
        )
        true = np.log(given_factor @ p[u] + at_least[ceiling] * (rows == ceiling).all(axis=1)).sum()
        return TrialData(rows, fields, true, with_result=len(self.pmf) <= _SHORT_TAIL)

    def _confirmed(self, fault_of: Callable[[Self], str | None]) -> str | None:
        """Return a fault, unless it goes away when the tail is followed further."""
        fault = fault_of(self)
        return fault_of(self.further()) if fault and self.is_cut_off else fault

    def _mass_fault(self) -> str | None:
        total = self.pmf.sum()
        if not total < 1 + SUM_TOLERANCE:
            return f"they sum to {total:.8g}"
        if (rest := self._stated_rest()) is not None:
            if abs(total + rest - 1) < SUM_TOLERANCE:
                return None
            return f"they sum to {total + rest:.8g}, with the {rest:.3g} that log_sf puts above {len(self.pmf) - 1:,}"
        if total + self.unseen > 1 - SUM_TOLERANCE:
            return None
        if total < _NEGLIGIBLE:
            last = len(self.pmf) - 1
            return f"they sum to {total:.8g} up to x={last:,}. If the mass lies above that, narrow `typical`"
        if not self.is_cut_off:
            return f"they sum to {total:.8g}"
        return f"they sum to {total:.8g}, and the rest seems to be at most {self.unseen:.2g}. {self.cut_off}"

    def _stated_rest(self) -> float | None:
        """Return what log_sf puts beyond a table that was cut off, if it falls by the table's probabilities."""
        if not self.is_cut_off or (stated := self.log_sf(np.arange(len(self.pmf)))) is None:
            return None
        above = np.exp(stated)
        if above.shape != self.pmf.shape or not above[-1] < _IMPLAUSIBLE * self.unseen + SUM_TOLERANCE:
            return None
        agrees = np.abs(above[0] - above[1:] - self.pmf[1:].cumsum()).max() < SUM_TOLERANCE
        return float(above[-1]) if agrees else None

    def _moment_fault(self, mean: float, variance: float) -> str | None:
        p, x = self.pmf, np.arange(len(self.pmf), dtype=float)
        terms = p * x, p * (x - (mean if np.isfinite(mean) else 0)) ** 2

        def agrees(given: float, series: FloatArray) -> bool:
            # The terms are positive, so a sum that was cut off is too small, by at most the bound on its rest.
            if given == np.inf:
                # No table proves that a sum diverges. It may, if the rest can be as large as what was summed.
                return bool(unseen(series) > series.sum())
            error = _MOMENT_TOLERANCE * (1 + series.sum())
            return bool(series.sum() - error <= given <= series.sum() + unseen(series) + error)

        # About an infinite mean a variance is infinite or undefined, as one prefers.
        if agrees(mean, terms[0]) and (agrees(variance, terms[1]) or (mean == np.inf and np.isnan(variance))):
            return None
        fault = f"it gives {mean:.6g} and {variance:.6g}, and the pmf has {p @ x:.6g} and {p @ (x - p @ x) ** 2:.6g}"
        return f"{fault} up to x={len(p) - 1:,}, where the sums were cut off" if self.is_cut_off else fault


class _Bounded(ObservationModifier):
    """Censoring, which also replaces any bound that a family implies."""

    name = "bounded"

    ceiling: int

    def record(self, totals: IntArray, column: Column) -> IntArray:
        return np.minimum(totals, self.ceiling)


def unseen(terms: FloatArray) -> float:
    """Return a generous bound on the rest of a series over x = 0, 1, 2, ...; infinity if it may diverge."""
    last_half = float(terms[len(terms) // 2 :].sum())
    # Negligible terms may be rounding, which shows no trend.
    with np.errstate(divide="ignore"):
        extrapolated = float(unseen_mass(np.log(terms))) if last_half > _NEGLIGIBLE else 0.0
    return max(_TAIL_MULTIPLE * last_half, extrapolated)
