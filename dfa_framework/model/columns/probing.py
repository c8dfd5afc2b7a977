"""Trying a family on a few small counts, to learn how far its formulas can be relied on."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...arrays import FloatArray
from ...contracts.family import ContinuousFamily, Family, is_categorical
from ...contracts.parameters import INSIDE, ByName, Parameter, Positive, within_bounds

#: The counts that are tried.
_COUNTS = np.arange(32)
#: The steps of a survival function may differ from the probabilities by this much.
_DISAGREEMENT = 1e-4
#: A raised floor. It is still within `Parameter.at_end`, and so is reported as 0.
_RAISED_FLOOR = 5e-8
#: A formula is tried at these multiples of a floor. It loses digits if its sums there differ by this much,
_MULTIPLES, _NOISE = np.linspace(1, 2, 8), 1e-7
#: and the raised floor helps if they differ this many times less at that one.
_QUIETER = 10


def gives_survival(family: Family, values: ByName) -> bool:
    """Say whether its ``log_sf`` is log P(X > x) at these parameters. The name may serve its author otherwise.

    Of many sets of parameters, along their first axis, those are tried in which one is least or greatest.
    """
    if type(family).log_sf is Family.log_sf or not _takes(family.log_sf, tuple(values)):
        return False
    if varying := {name: value for name, value in values.items() if len(value) > 1}:
        ends = [end(value, axis=0).ravel() for value in varying.values() for end in (np.argmin, np.argmax)]
        values = {**values, **{name: value[np.concatenate(ends)] for name, value in varying.items()}}
    x = _COUNTS.reshape(-1, *[1] * max((np.ndim(value) for value in values.values()), default=0))
    if (stated := family.log_sf(x, **values)) is None:
        return False
    p = np.exp(np.fmax(family.log_pmf(x, **values), -np.inf))
    falls = -np.diff(np.broadcast_to(np.exp(stated), p.shape), axis=0)
    return bool((np.abs(falls - p[1:]) < _DISAGREEMENT).all())


@lru_cache(maxsize=256)
def _takes(method: Callable[..., object], names: tuple[str, ...]) -> bool:
    """Say whether a method takes a count and these parameters."""
    try:
        inspect.signature(method).bind(0, **dict.fromkeys(names))
    except TypeError:
        return False
    return True


@dataclass(frozen=True, kw_only=True)
class _RaisedFloor(Positive):
    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        value, slope = super().constrain(z)
        return value + _RAISED_FLOOR, slope

    def unconstrain(self, value: FloatArray) -> FloatArray:
        return super().unconstrain(value - _RAISED_FLOOR)


def with_safe_floor(parameter: Parameter, family: Family) -> Parameter:
    """Keep a parameter further from 0 if the formula loses its digits there, as gammaln(x + 1 / alpha) does."""
    if type(parameter) is Positive and parameter.name in _noisy_at_floor(family):
        return _RaisedFloor(**vars(parameter))
    return parameter


@lru_cache(maxsize=256)
def _noisy_at_floor(family: Family) -> set[str]:
    parameters = family.parameters
    if isinstance(family, ContinuousFamily) or is_categorical(family):
        return set()
    typical = {p.name: np.full(len(_MULTIPLES), sum(p.typical) / 2) for p in parameters}

    def noise(name: str, floor: float) -> float:
        values = within_bounds(parameters, typical | {name: floor * _MULTIPLES})
        return float(np.ptp(np.exp(family.log_pmf(_COUNTS[:, None], **values)).sum(axis=0)))

    names = [p.name for p in parameters if isinstance(p, Positive)]
    with np.errstate(all="ignore"):
        return {
            name for name in names if noise(name, INSIDE) > max(_NOISE, _QUIETER * noise(name, _RAISED_FLOOR))
        }
