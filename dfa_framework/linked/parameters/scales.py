"""The coordinates of linked parameters: the link's own scale, on which the likelihood is nearly quadratic.

Each scale is linear up to a unit before its cap, and then bends over, so that the cap is an ordinary
stationary point as every other edge is.
"""

import math
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from ...arrays import FloatArray
from ...contracts.parameters import INSIDE, Parameter, Positive, Probability, Simplex
from ...limits import LARGEST_LOADING, LARGEST_WIDE_LOADING
from ...model.columns.capped import capped, uncapped
from ...model.columns.scaled_parameters import ScaledPositive

#: Logs and logits stop here, where a probability can no longer be told from 0 or 1.
_FURTHEST = 37.0
#: A value on such a scale is reported as 0 only at that cap. A steep item has real probabilities of 1e-10.
_AT_CAP = 1.2e-16


@dataclass(frozen=True, kw_only=True)
class Slope(Parameter):
    """A column's loading on a factor."""

    # Its ends are caps, which it reaches exactly, and in small units every value is near them.
    at_end: ClassVar[float] = 0.0

    cap: float = LARGEST_LOADING
    #: The column's `Component.eta_unit`. The cap and the coordinate are in it.
    unit: float = 1.0

    @property
    def domain(self) -> tuple[float, float]:
        return (-self.cap * self.unit, self.cap * self.unit)

    @property
    def edges(self) -> tuple[float, float]:
        return (-self.cap - 1, self.cap + 1)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        value, slope = capped(z[:, 0], -self.cap, self.cap)
        return value * self.unit, slope * self.unit

    def unconstrain(self, value: FloatArray) -> FloatArray:
        return uncapped(value / self.unit, -self.cap, self.cap)[:, None]


@dataclass(frozen=True, kw_only=True)
class Correlation(Parameter):
    """A correlation, or a factor's loading on another factor."""

    @property
    def domain(self) -> tuple[float, float]:
        return (-1.0, 1.0)

    @property
    def edges(self) -> tuple[float, float]:
        return (-math.pi / 2, math.pi / 2)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        return correlation_at(z[:, 0]), np.cos(z[:, 0])

    def unconstrain(self, value: FloatArray) -> FloatArray:
        return angle_of(value)[:, None]


def correlation_at(angle: FloatArray) -> FloatArray:
    """Return the correlation that a coordinate stands for, which stays just inside -1 and 1."""
    return np.asarray((1 - INSIDE) * np.sin(angle))


def angle_of(correlation: FloatArray) -> FloatArray:
    """Return the coordinate of a correlation."""
    return np.asarray(np.arcsin(np.clip(correlation / (1 - INSIDE), -1, 1)))


@dataclass(frozen=True, kw_only=True)
class _Log(Positive):
    at_end: ClassVar[float] = _AT_CAP
    least: ClassVar[float] = -_FURTHEST

    @property
    def edges(self) -> tuple[float, float]:
        return (self.least - 1, math.log(self.cap) + 1)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        log, slope = capped(z[:, 0], self.least, math.log(self.cap))
        value = np.where(log < math.log(self.cap), np.exp(log), self.cap)
        return value, value * slope

    def unconstrain(self, value: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return uncapped(np.log(value), self.least, math.log(self.cap))[:, None]


@dataclass(frozen=True, kw_only=True)
class _SteepLog(_Log):
    """The mean where eta is 0 falls about as far as the loading rises, in a species at one end of an axis."""

    at_end: ClassVar[float] = _AT_CAP * math.exp(_FURTHEST - LARGEST_WIDE_LOADING)
    least: ClassVar[float] = -LARGEST_WIDE_LOADING


@dataclass(frozen=True, kw_only=True)
class _Logit(Probability):
    at_end: ClassVar[float] = _AT_CAP

    @property
    def edges(self) -> tuple[float, float]:
        return (-_FURTHEST - 1, _FURTHEST + 1)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        share, _, slope = _logistic_shares(z[:, 0])
        return share, slope

    def unconstrain(self, value: FloatArray) -> FloatArray:
        return _logit_coordinates(value, 1 - value)[:, None]


@dataclass(frozen=True, kw_only=True)
class _Logits(Simplex):
    at_end: ClassVar[float] = _AT_CAP

    @property
    def edges(self) -> tuple[float, float]:
        return (-_FURTHEST - 1, _FURTHEST + 1)

    def shares(self, z: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        return _logistic_shares(z)

    def share_coordinates(self, taken: FloatArray, left: FloatArray) -> FloatArray:
        return _logit_coordinates(taken, left)


def on_link_scale(parameter: Parameter, is_steep: bool = False) -> Parameter:
    """Return the parameter with its link as its coordinate. A real one stays as it is, as a scaled one does."""
    if isinstance(parameter, ScaledPositive):
        return parameter
    for declared, linked in (
        (Positive, _SteepLog if is_steep else _Log),
        (Probability, _Logit),
        (Simplex, _Logits),
    ):
        if isinstance(parameter, declared):
            return linked(**{field.name: getattr(parameter, field.name) for field in fields(declared)})
    return parameter


def _logistic_shares(z: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    logit, slope = capped(z, -_FURTHEST, _FURTHEST)
    taken, left = 1 / (1 + np.exp(-logit)), 1 / (1 + np.exp(logit))
    return taken, left, taken * left * slope


def _logit_coordinates(taken: FloatArray, left: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        # A share of nothing is taken as none.
        return uncapped(np.where(taken > 0, np.log(taken / left), -np.inf), -_FURTHEST, _FURTHEST)
