"""A continuous family at given parameters: an integral."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Array, FloatArray
from ..contracts.family import ContinuousFamily, linked_parameter
from ..contracts.parameters import ByName, Positive, Real
from ..model.columns.continuous_draws import continuous_draws
from ..model.defaults import LINKED
from .fit_rules import ROWS, TrialData
from .measure import FamilyMeasure

#: The mass is sought this far each way in the value's log, or its arc sinh, at this step.
_REACH, _COARSE_STEP = 300.0, 0.02
#: It is then summed over so many points, where the log of the integrand is within the second of its top.
_POINTS, _NEGLIGIBLE = 40_001, 60.0
#: Derivatives are compared at so many quantiles, which leave this share out at each end.
_QUANTILES, _OUTSIDE = 200, 1e-4
#: The error allowed in an integral, which leaves room for a kink in the density.
_TOLERANCE = 1e-4
#: A moment is not compared if the nodes' outer hundredth holds more than this share of it.
_IN_THE_TAIL = 1e-7
#: Sizes of values that a fit meets: a unit can be anything, and an additive part can be all but 0.
_SIZES = np.logspace(-12, 12, 25)
#: A start may lose this much log-likelihood for each value, which is that of a mean two deviations off.
_START_LOSS = 2.0
#: The loading in the trial fit, and the factor's values over which its true likelihood is summed.
_LOADING, _FACTOR = 0.5, np.linspace(-7, 7, 701)


class Density(FamilyMeasure):
    """Its `pmf` holds the masses at `nodes`, by the trapezoid rule. A shape below 1 is only a long tail in the log."""

    family: ContinuousFamily

    FEW = np.array([[3.0, 0.2], [0.5, 1.0], [1.0, 7.5], [2.0, 2.0]])
    HAS_EDGES = Real
    DRAWS_ARE = "numbers"

    @cached_property
    def nodes(self) -> FloatArray:
        """The values at which the density is summed."""
        return self._mapped(self._grid)[0]

    @cached_property
    def pmf(self) -> FloatArray:
        return np.asarray(np.exp(self._log_integrand(self._grid)) * (self._grid[1] - self._grid[0]))

    @property
    def bulk(self) -> FloatArray:
        return self.quantiles(np.linspace(_OUTSIDE, 1 - _OUTSIDE, _QUANTILES))

    @property
    def bulk_shares(self) -> FloatArray:
        return np.full(_QUANTILES, 1 / _QUANTILES)

    @property
    def extremes(self) -> FloatArray:
        values = np.append(_SIZES, -_SIZES) if self.family.takes_negative() else _SIZES
        # A density may be infinite at its very end.
        return values[~np.isin(values, self._ends)]

    def show(self, x: Any) -> str:
        return f"log f({x:.6g})"

    def mass_fault(self) -> str | None:
        if abs((total := self.pmf.sum()) - 1) < _TOLERANCE:
            return None
        return (
            f"over {'all' if self.family.takes_negative() else 'the positive'} numbers it gives {total:.6g}"
        )

    def moment_fault(self, mean: float, variance: float) -> str | None:
        p, x, outer = self.pmf, self.nodes, len(self.pmf) // 100
        spread = np.ptp(self.quantiles(np.array([0.25, 0.75])))
        for name, given, terms, size in (
            ("mean", mean, p * x, spread),
            ("variance", variance, p * (x - p @ x) ** 2, spread**2),
        ):
            in_tails = np.abs(terms[:outer]).sum() + np.abs(terms[-outer:]).sum()
            is_known = in_tails < _IN_THE_TAIL * np.abs(terms).sum()
            if is_known and not abs(given - terms.sum()) <= _TOLERANCE * (abs(terms.sum()) + size):
                return f"it gives the {name} {given:.6g}, and the density has {terms.sum():.6g}"
        return None

    def edge_fault(self, near_edge: Self) -> str | None:
        return near_edge.first_not_a_number(self.bulk)

    def histograms(self) -> tuple[Array, FloatArray]:
        x = self.bulk[1:-1]
        return x, np.full((2, len(x)), 1 / len(x))

    def start_fault(self, start: ByName) -> str | None:
        x, started = self.histograms()[0], self.at(**{name: value[0] for name, value in start.items()})
        loss = np.mean(self.log_pmf(x) - started.log_pmf(x))
        if not loss < _START_LOSS:
            return f"for the quantiles it gives {started}, which loses {loss:.3g} in log_pdf for each"
        return None

    def sample_arguments(self, size: int) -> list[dict[str, Any]]:
        return [self.arguments, {name: np.full(size, value) for name, value in self.arguments.items()}]

    def are_draws(self, draws: Array) -> bool:
        return bool(np.isfinite(draws).all())

    def cumulative(self) -> tuple[Array, FloatArray]:
        shares = np.linspace(0.01, 0.99, 99)
        return self.quantiles(shares), shares

    def trial(self) -> TrialData:
        """Draw three columns under a linked factor."""
        rng = np.random.default_rng(0)
        values = self._moved(rng.standard_normal(ROWS)).arguments
        rows = np.column_stack([continuous_draws(self.family, values, rng, ROWS) for _ in range(3)])
        log = self._moved(_FACTOR).log_pmf(rows[:, :, None]).sum(axis=1) - _FACTOR**2 / 2
        true = (np.logaddexp.reduce(log, axis=1) - np.logaddexp.reduce(-(_FACTOR**2) / 2)).sum()
        fields = {"family": self.family, "loadings": LINKED, "factors": {"F": ["y1", "y2", "y3"]}}
        return TrialData(rows, fields, true)

    def quantiles(self, shares: FloatArray) -> FloatArray:
        """Return the values below which these shares lie."""
        return np.interp(shares, (self.pmf.cumsum() - self.pmf / 2) / self.pmf.sum(), self.nodes)

    def _moved(self, factor: FloatArray) -> Self:
        """Return the density at these values of a linked factor."""
        (linked,) = (p for p in self.parameters if p.name == linked_parameter(self.family).name)
        value, eta = self.values[linked.name], _LOADING * factor
        if isinstance(linked, Positive):
            moved = value * np.exp(eta)
        elif isinstance(linked, Real):
            moved = value + eta
        else:
            moved = 1 / (1 + (1 / value - 1) * np.exp(-eta))
        return self.at(**{linked.name: moved})

    @cached_property
    def _grid(self) -> FloatArray:
        coarse = np.arange(-_REACH, _REACH, _COARSE_STEP)
        log = self._log_integrand(coarse)
        matters = coarse[log >= log.max() - _NEGLIGIBLE]
        return np.linspace(matters[0] - _COARSE_STEP, matters[-1] + _COARSE_STEP, _POINTS)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """Where a density that has not died away stops, as a beta's does at 1. Its range is otherwise the family's."""
        signed = self.family.takes_negative()
        t = np.arange(-_REACH, _REACH, _COARSE_STEP)
        x = np.sinh(t) if signed else np.exp(t)
        log = np.nan_to_num(
            self.log_pmf(x) + (np.abs(t) if signed else t), nan=-np.inf, posinf=-np.inf, neginf=-np.inf
        )
        first, last = np.flatnonzero(log > -np.inf)[[0, -1]] if np.isfinite(log).any() else (0, len(x) - 1)
        ends = [-np.inf if signed else 0.0, np.inf]
        for side, (inner, outer) in enumerate([(first, first - 1), (last, last + 1)]):
            if 0 <= outer < len(x) and log[inner] > log.max() - _NEGLIGIBLE:
                inside, outside = x[inner], x[outer]
                while (middle := (inside + outside) / 2) not in (inside, outside):
                    is_inside = np.isfinite(self.log_pmf(np.array([middle]))).all()
                    inside, outside = (middle, outside) if is_inside else (inside, middle)
                ends[side] = outside
        return ends[0], ends[1]

    def _mapped(self, t: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the values that fill the range as t runs over all numbers, and the logs of their derivatives."""
        low, high = self._ends
        if np.isfinite(high - low):
            below, above = -np.logaddexp(0, -t), -np.logaddexp(0, t)
            return low + (high - low) * np.exp(below), np.log(high - low) + below + above
        if np.isfinite(low):
            return low + np.exp(t), t
        return (high - np.exp(-t), -t) if np.isfinite(high) else (np.sinh(t), np.log(np.cosh(t)))

    def _log_integrand(self, t: FloatArray) -> FloatArray:
        values, log_slopes = self._mapped(t)
        log = self.log_pmf(values) + log_slopes
        # A formula may overflow at values that no data hold. Those that they do are the `extremes`.
        return np.where(np.isnan(log) | np.isin(values, self._ends), -np.inf, log)
