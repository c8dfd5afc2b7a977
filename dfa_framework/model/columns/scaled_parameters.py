"""A continuous family's parameters in the units of its data.

Measurements come in any unit. So the coordinates of each parameter are centred on its estimate for the column
alone, and scaled to it, and its domain lies around that estimate.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import FloatArray
from ...contracts.family import ContinuousFamily, linked_parameter
from ...contracts.parameters import Parameter, Positive, Real, within_bounds
from .capped import capped, uncapped
from .marginal_estimates import estimates_from

#: A positive parameter stays within these multiples of its estimate for the column alone. The floor keeps a
#: spread from 0, where a density has no bound. The linked parameter may go lower, as a vanishing mean does.
_FLOOR, _LINKED_FLOOR, _CEILING = 1e-2, 1e-4, 1e4
#: A real one stays within this many of its units, each the standard error that one observation would give.
_FURTHEST = 1e3
#: That step loses half a unit of log-likelihood. Of steps that double, the first to lose this much is near it.
_LOSS_OF_A_UNIT = 0.4


@dataclass(frozen=True, kw_only=True)
class ScaledPositive(Positive):
    """A positive parameter whose coordinate is its log, in this unit."""

    # Its ends are reached exactly, and in small units every value is near them.
    at_end: ClassVar[float] = 0.0

    unit: float = 1.0
    floor: float = _FLOOR
    cap: float = math.inf

    @property
    def domain(self) -> tuple[float, float]:
        low, high = self.constrain(np.array(self.edges)[:, None])[0]
        return (float(low), float(high))

    @property
    def edges(self) -> tuple[float, float]:
        return (math.log(self.floor) - 1, math.log(_CEILING) + 1)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        log, slope = capped(z[:, 0], math.log(self.floor), math.log(_CEILING))
        # Rounding makes an edge give the very end of the domain.
        value = self.unit * np.exp(np.where(np.abs(slope) < 1e-9, log.round(9), log))
        return value, value * slope

    def unconstrain(self, value: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return uncapped(np.log(value / self.unit), math.log(self.floor), math.log(_CEILING))[:, None]


@dataclass(frozen=True, kw_only=True)
class ScaledReal(Real):
    """A real parameter whose coordinate is its distance from a centre, in this unit."""

    at_end: ClassVar[float] = 0.0

    centre: float = 0.0
    unit: float = 1.0

    @property
    def domain(self) -> tuple[float, float]:
        return (self.centre - self.unit * _FURTHEST, self.centre + self.unit * _FURTHEST)

    @property
    def edges(self) -> tuple[float, float]:
        return (-_FURTHEST - 1, _FURTHEST + 1)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        # Within its caps the coordinate is used as it is, which keeps its digits.
        bent, slope = capped(z[:, 0], -_FURTHEST, _FURTHEST)
        distance = np.where(np.abs(z[:, 0]) < _FURTHEST - 1, z[:, 0], bent)
        return self.centre + self.unit * distance, self.unit * slope

    def unconstrain(self, value: FloatArray) -> FloatArray:
        return uncapped((value - self.centre) / self.unit, -_FURTHEST, _FURTHEST)[:, None]


def scaled_parameters(family: ContinuousFamily, slices: Sequence[float]) -> list[Parameter]:
    """Return the family's parameters for a column with these slices. Without any they are as declared."""
    x = tuple(value for value in slices if value > 0 or family.takes_negative())
    if len(set(x)) < 2:
        return list(family.parameters)
    estimates, scaled = estimates_from(family, x), []
    for p in family.parameters:
        # A parameter that can reach 0 to give a simpler family must keep that edge.
        if isinstance(p, Positive) and p.reduces_at is None:
            floor = _LINKED_FLOOR if p.name == linked_parameter(family).name else _FLOOR
            p = ScaledPositive(p.name, typical=p.typical, unit=estimates[p.name], floor=floor)
        elif isinstance(p, Real) and not p.is_bounded:
            unit = _unit(family, np.array(x), estimates, p.name)
            p = ScaledReal(
                p.name, typical=p.typical, reduces_at=p.reduces_at, centre=estimates[p.name], unit=unit
            )
        scaled.append(p)
    return scaled


def _unit(family: ContinuousFamily, x: FloatArray, estimates: Mapping[str, float], name: str) -> float:
    """Return the step in a parameter that loses half a unit of log-likelihood for each observation, within 2 times."""
    steps = float(x.std()) * 2.0 ** np.arange(-40, 41)[:, None]

    def mean_log(shift: FloatArray) -> FloatArray:
        values = {key: np.full(steps.shape, value) for key, value in estimates.items()}
        shifted = values | {name: values[name] + shift}
        return np.asarray(family.log_pdf(x, **within_bounds(family.parameters, shifted)).mean(axis=1))

    with np.errstate(all="ignore"):
        loss = mean_log(0 * steps) - (mean_log(steps) + mean_log(-steps)) / 2
    return float(steps[np.argmax(~(loss < _LOSS_OF_A_UNIT)), 0])
