"""Additive loadings at given parameters: for each total of a parent, a sum over what a child keeps of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Array, FloatArray
from ..contracts.loadings import Loadings
from ..limits import LARGEST_THINNED_COUNT, MOST_STATES
from ..model.defaults import COUNT_FAMILIES
from .fit_rules import NOTHING_IMPLIED, ROWS, TrialData
from .measure import EDGE_TOLERANCE, RARE, SUM_TOLERANCE, Measure

#: Every total below the first is tried. The others are where a factorial overflows, and a factor's last state.
_SMALL_TOTALS, _LARGE_TOTALS = 32, (LARGEST_THINNED_COUNT, MOST_STATES - 1)
#: The Poisson means in the trial fit. The factor has no mass to speak of beyond the small totals.
_FACTOR_MEAN, _UNIQUE_MEAN = 2.0, 1.0


def _outcomes(kept: Any, total: Any) -> Array:
    return np.asarray(np.rec.fromarrays([kept, total], [("kept", np.int64), ("total", np.int64)]))


@dataclass(frozen=True)
class Transition(Measure):
    """An outcome is a record with the fields ``kept`` and ``total``."""

    loadings: Loadings

    FEW = _outcomes([[2, 0], [0, 1], [1, 7], [2, 2]], [[3, 0], [4, 1], [1, 9], [5, 2]])

    @property
    def plugin(self) -> Loadings:
        return self.loadings

    @cached_property
    def bulk(self) -> Array:
        x = _every_outcome()
        return np.asarray(x[self.log_pmf(x) > np.log(RARE)])

    @property
    def extremes(self) -> Array:
        return _every_outcome(*_LARGE_TOTALS)

    def log_pmf(self, x: Any) -> FloatArray:
        return np.asarray(
            self.loadings.log_pmf(*np.atleast_1d(x["kept"], x["total"]), **self.values), dtype=float
        )

    def gradient(self, x: Any) -> Any:
        return self.loadings.gradient(x["kept"], x["total"], **self.values)

    def show(self, x: Any) -> str:
        return f"log P({x['kept']} of {x['total']})"

    def mass_fault(self) -> str | None:
        return self._sum_fault(self.extremes, SUM_TOLERANCE)

    def edge_fault(self, near_edge: Self) -> str | None:
        return near_edge._sum_fault(_every_outcome(), EDGE_TOLERANCE)

    def trial(self) -> TrialData:
        """Draw three Poisson columns that a Poisson factor reaches through the loadings."""
        rng, x = np.random.default_rng(0), _every_outcome()
        keeping = np.zeros((_SMALL_TOTALS, _SMALL_TOTALS))
        keeping[x["total"], x["kept"]] = np.exp(self.log_pmf(x))
        below = keeping.cumsum(axis=1)[rng.poisson(_FACTOR_MEAN, ROWS)]
        rows = (rng.random((ROWS, 3, 1)) > below[:, None]).sum(axis=2) + rng.poisson(_UNIQUE_MEAN, (ROWS, 3))
        unique = rows[:, :, None] - np.arange(_SMALL_TOTALS)
        given_factor = (_poisson(_UNIQUE_MEAN)[unique] * (unique >= 0)) @ keeping.T
        true = np.log(given_factor.prod(axis=1) @ _poisson(_FACTOR_MEAN)).sum()
        families = {"family": COUNT_FAMILIES[0], "factor_family": COUNT_FAMILIES[0], "factor_modifiers": []}
        model = {"loadings": self.loadings, "factors": {"F": ["y1", "y2", "y3"]}}
        return TrialData(rows, {**families, **model, **NOTHING_IMPLIED}, true)

    def _sum_fault(self, x: Array, tolerance: float) -> str | None:
        total = x["total"]
        sums = np.bincount(total, np.exp(self.log_pmf(x)))[total]
        wrong = np.flatnonzero(~(np.abs(sums - 1) < tolerance))
        return f"for a total of {total[wrong[0]]} they sum to {sums[wrong[0]]:.8g}" if len(wrong) else None


def _every_outcome(*large: int) -> Array:
    """Return each amount that can be kept of the small totals and of these."""
    totals = np.array([*range(_SMALL_TOTALS), *large])
    return _outcomes(np.concatenate([np.arange(total + 1) for total in totals]), totals.repeat(totals + 1))


def _poisson(mean: float) -> FloatArray:
    return np.asarray(np.exp(-mean) * np.append(1, mean / np.arange(1, _SMALL_TOTALS)).cumprod())
