"""Parameters: their domains, and the coordinates in which the optimiser moves them.

Every map from a coordinate ``z`` is quadratic at the domain's edges. A maximum on an edge is then an
ordinary stationary point in ``z``, and the optimiser needs no bounds. The maps also keep each value a
little inside its domain, so ``log_pmf`` never sees an edge.
"""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import PluginError
from .links import CumulativeLogit, Identity, Link, Log, Logit, Shifted

#: How far inside its domain a value stays. It moves a log-likelihood by about n times this.
INSIDE = 1e-10

#: A probability that a link has moved stays this far inside its domain, where log(1 - p) still has digits.
_MOVED_INSIDE = 1e-14
#: Parameters, or derivatives by them, by name.
ByName = Mapping[str, FloatArray]


@dataclass(frozen=True)
class Parameter(ABC):
    """A named parameter of a family, a modifier or a kind of loadings.

    Parameters
    ----------
    name
        The keyword under which ``log_pmf`` receives it.
    typical
        The range that the property tests draw from.
    reduces_at
        The edge at which the model becomes a simpler one, as ``alpha = 0`` gives the Poisson. A fit also
        starts from that simpler model's maximum, so it never fits worse.
    without_factor
        For a parameter that only linked factors can identify: the value at which it is held in a column that has none.
    """

    #: A value this near an end of its domain is reported as that end.
    at_end: ClassVar[float] = 1e-7

    name: str
    _: KW_ONLY
    typical: tuple[float, float] = (0.05, 0.95)
    reduces_at: float | None = None
    without_factor: float | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each coordinate in results and constraints."""
        return (self.name,)

    @property
    def domain(self) -> tuple[float, float]:
        """The smallest and the largest value."""
        return (0.0, 1.0)

    @property
    def edges(self) -> tuple[float, float]:
        """The coordinates of the domain's two ends."""
        return (0.0, math.pi / 2)

    @property
    def natural_ends(self) -> tuple[float, ...]:
        """The ends of the domain that are not caps."""
        return tuple(end for end in self.domain if end in (-1, 0, 1))

    @property
    def depends_on(self) -> tuple[str, ...]:
        """The earlier parameters that its bounds are functions of."""
        return ()

    @property
    def shares_coordinates(self) -> bool:
        """Whether its value depends on more coordinates than one."""
        return bool(self.depends_on)

    @property
    def link(self) -> Link:
        """The usual link of this type of parameter."""
        return Identity()

    def clipped(self, value: FloatArray) -> FloatArray:
        """Return values that a link has moved, kept to where a plugin can work with them."""
        return value

    def typical_at(self, place: FloatArray) -> FloatArray:
        """Return values at places from 0 to 1 in the typical range."""
        low, high = self.typical
        return low + place * (high - low)

    def by_label(self, value: FloatArray) -> dict[str, FloatArray]:
        """Return values, one for each component, under the names that results give them."""
        return {self.name: value}

    def from_labels(self, labelled: FloatArray) -> FloatArray:
        """Return one component's value, along a first axis, from a number for each of `labels`."""
        return labelled

    def ends(self, values: ByName) -> tuple[Any, Any]:
        """Return the smallest and the largest value, where the other parameters have these values."""
        return self.domain

    def value_at(self, z: FloatArray, earlier: ByName) -> FloatArray:
        """Return the values of `constrain`, within the bounds that the earlier parameters set."""
        return self.constrain(z)[0]

    def coordinates_of(self, value: FloatArray, earlier: ByName) -> FloatArray:
        """Return the coordinates that `value_at` maps to these values."""
        return self.unconstrain(value)

    @abstractmethod
    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Map coordinates (component, coordinate) to values and their derivatives."""

    @abstractmethod
    def unconstrain(self, value: FloatArray) -> FloatArray:
        """Map values, one for each component, to coordinates (component, coordinate)."""


@dataclass(frozen=True, kw_only=True)
class Positive(Parameter):
    """A parameter from 0 up. One that runs off to infinity stops at ``cap``."""

    typical: tuple[float, float] = (0.1, 4.0)
    cap: float = 1e7

    @property
    def domain(self) -> tuple[float, float]:
        return (0.0, self.cap)

    @property
    def natural_ends(self) -> tuple[float, ...]:
        return (0.0,)

    @property
    def edges(self) -> tuple[float, float]:
        return (0.0, self._reach * math.pi / 2)

    @property
    def link(self) -> Link:
        return Log()

    def clipped(self, value: FloatArray) -> FloatArray:
        return np.minimum(value, self.cap)

    @cached_property
    def _reach(self) -> float:
        return math.asinh(math.sqrt(self.cap))

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        # sinh(w)^2 is a square near 0 and an exponential far out; the sine folds w back at the cap.
        angle = z[:, 0] / self._reach
        w = self._reach * np.sin(angle)
        return INSIDE + np.sinh(w) ** 2, np.sinh(2 * w) * np.cos(angle)

    def unconstrain(self, value: FloatArray) -> FloatArray:
        w = np.arcsinh(np.sqrt(np.maximum(value - INSIDE, 0)))
        return np.asarray(self._reach * np.arcsin(np.minimum(w / self._reach, 1)))[:, None]


@dataclass(frozen=True, kw_only=True)
class Probability(Parameter):
    """A parameter between 0 and 1."""

    @property
    def link(self) -> Link:
        return Logit()

    def clipped(self, value: FloatArray) -> FloatArray:
        return np.clip(value, _MOVED_INSIDE, 1 - _MOVED_INSIDE)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        return _share(z[:, 0]), np.sin(2 * z[:, 0])

    def unconstrain(self, value: FloatArray) -> FloatArray:
        return _angle(value)[:, None]


class _Standard(NamedTuple):
    """A bounded parameter, written as ``origin + unit * parameter``. Below an upper bound alone, the unit is -1."""

    #: A probability between two bounds, and else the positive distance from the one.
    parameter: Parameter
    origin: Any
    unit: Any


@dataclass(frozen=True, kw_only=True)
class Real(Parameter):
    """A parameter of either sign, or between bounds. One that runs off to infinity stops at ``cap``.

    Parameters
    ----------
    low, high
        Fixed bounds. Either may be left out.
    at_least, at_most
        Bounds that depend on earlier parameters of the plugin, as functions whose arguments name them:
        ``at_least=lambda rate: -rate / 4``.
    """

    typical: tuple[float, float] = (-2.0, 2.0)
    cap: float = 1e6
    low: float | None = None
    high: float | None = None
    at_least: Callable[..., Any] | None = None
    at_most: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        for side, no_bound in (("low", -math.inf), ("high", math.inf)):
            if getattr(self, side) == no_bound:
                object.__setattr__(self, side, None)
            elif callable(getattr(self, side)):
                raise PluginError(
                    f"{self.name}: `{side}` is a number. A bound that depends on other parameters is `at_least` "
                    "or `at_most`."
                )
        for bound in (self.at_least, self.at_most):
            if bound is not None and not callable(bound):
                raise PluginError(
                    f"{self.name}: `at_least` and `at_most` are functions of earlier parameters. A bound that is "
                    "a number is `low` or `high`."
                )
        low, high = self.domain
        if not low < high:
            raise PluginError(f"{self.name}: `low` must be below `high`, and they are {low:g} and {high:g}.")
        if self.typical == Real.typical and self.natural_ends:
            # The default range may lie outside the bounds.
            standard, origin, unit = self.as_standard()
            first, last = sorted(origin + unit * end for end in standard.typical)
            object.__setattr__(self, "typical", (first, last))

    @property
    def domain(self) -> tuple[float, float]:
        if self.low is None:
            return (-self.cap, self.cap) if self.high is None else (self.high - self.cap, self.high)
        return (self.low, self.low + self.cap if self.high is None else self.high)

    @property
    def natural_ends(self) -> tuple[float, ...]:
        return tuple(end for end in (self.low, self.high) if end is not None)

    @property
    def is_bounded(self) -> bool:
        """Whether it has a bound of any kind."""
        return any(bound is not None for bound in (self.low, self.high, self.at_least, self.at_most))

    @cached_property
    def depends_on(self) -> tuple[str, ...]:
        return tuple(name for bound in (self.at_least, self.at_most) if bound for name in _arguments(bound))

    def ends(self, values: ByName) -> tuple[Any, Any]:
        low: Any = self.domain[0]
        high: Any = self.domain[1]
        if self.at_least:
            low = np.clip(self._bound_at(self.at_least, values), *self.domain)
        if self.at_most:
            high = np.clip(self._bound_at(self.at_most, values), *self.domain)
        return low, high

    def _bound_at(self, bound: Callable[..., Any], values: ByName) -> Any:
        for name in _arguments(bound):
            if name not in values:
                raise PluginError(
                    f"A bound of {self.name} takes {name}, which is not a parameter declared before it."
                )
        return bound(*(values[name] for name in _arguments(bound)))

    def as_standard(self, ends: tuple[Any, Any] | None = None) -> _Standard:
        """Return a bounded parameter in terms of a standard one. The bounds are ``ends``, or else the fixed ones."""
        low, high = ends or self.domain
        has_low = self.low is not None or (ends is not None and self.at_least is not None)
        has_high = self.high is not None or (ends is not None and self.at_most is not None)
        if has_low and has_high:
            return _Standard(Probability(self.name), low, high - low)
        distance = Positive(self.name, cap=self.cap)
        return _Standard(distance, low, 1.0) if has_low else _Standard(distance, high, -1.0)

    @property
    def edges(self) -> tuple[float, float]:
        if not self.is_bounded:
            return (-self._reach * math.pi / 2, self._reach * math.pi / 2)
        standard, _, unit = self.as_standard(self.domain)
        # Below an upper bound the coordinate is negative, so that the value rises with it.
        return standard.edges if unit > 0 else (-standard.edges[1], 0.0)

    @property
    def link(self) -> Link:
        if not self.natural_ends:
            return Identity()
        standard, origin, unit = self.as_standard()
        return Shifted(standard.link, origin, unit)

    def clipped(self, value: FloatArray) -> FloatArray:
        if not self.natural_ends:
            return value
        standard, origin, unit = self.as_standard()
        return np.asarray(origin + unit * standard.clipped((value - origin) / unit))

    @property
    def _reach(self) -> float:
        return math.asinh(self.cap)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        if self.is_bounded:
            standard, origin, unit = self.as_standard(self.domain)
            value, slope = standard.constrain(z)
            return origin + unit * value, unit * slope
        angle = z[:, 0] / self._reach
        w = self._reach * np.sin(angle)
        return np.sinh(w), np.cosh(w) * np.cos(angle)

    def unconstrain(self, value: FloatArray) -> FloatArray:
        if self.is_bounded:
            standard, origin, unit = self.as_standard(self.domain)
            return standard.unconstrain((value - origin) / unit) * math.copysign(1, unit)
        return np.asarray(self._reach * np.arcsin(np.clip(np.arcsinh(value) / self._reach, -1, 1)))[:, None]

    def value_at(self, z: FloatArray, earlier: ByName) -> FloatArray:
        if not self.depends_on:
            return self.constrain(z)[0]
        standard, origin, unit = self.as_standard(self.ends(earlier))
        value = standard.constrain(z)[0]
        if isinstance(standard, Probability):
            value = np.clip(_tilted(value, self._odds_ratio(origin, unit)), INSIDE, 1 - INSIDE)
        return np.asarray(origin + unit * value)

    def coordinates_of(self, value: FloatArray, earlier: ByName) -> FloatArray:
        if not self.depends_on:
            return self.unconstrain(value)
        standard, origin, unit = self.as_standard(self.ends(earlier))
        value = (value - origin) / unit
        if isinstance(standard, Probability):
            return standard.unconstrain(_tilted(np.clip(value, 0, 1), 1 / self._odds_ratio(origin, unit)))
        return standard.unconstrain(value) * math.copysign(1, unit)

    def _odds_ratio(self, low: Any, width: Any) -> Any:
        """Return the tilt that gives ``reduces_at`` the same coordinate wherever the bounds lie."""
        first, last = self.domain
        if self.reduces_at is None or not first < self.reduces_at < last:
            return 1.0
        share = np.clip((self.reduces_at - low) / width, INSIDE, 1 - INSIDE)
        return share / (1 - share) * (last - self.reduces_at) / (self.reduces_at - first)


@dataclass(frozen=True, kw_only=True)
class Simplex(Parameter):
    """A probability for each value from 0 to the family's ``support()``.

    ``log_pmf`` receives all of them along the last axis. Results name them ``p1``, ``p2``, ...: the
    probability of 0 is what they leave.
    """

    #: The values from 1 up, in the order in which each takes its share of what is left. The framework sets it.
    order: tuple[int, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"{self.name}{value}" for value in self.order)

    def constrain(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return probabilities (component, value) and derivatives (component, value, coordinate)."""
        count, size = z.shape
        taken, kept, slope = self.shares(z)
        pieces = np.ones((count, size + 1))
        np.cumprod(kept, axis=1, out=pieces[:, 1:])
        pieces[:, :-1] *= taken
        # A piece shrinks with every share taken before it, and grows with its own.
        relative = np.tri(size + 1, size, -1) * (-slope / kept)[:, None, :]
        relative[:, range(size), range(size)] = slope / taken
        place = np.argsort((*self.order, 0))
        return pieces[:, place], (relative * pieces[:, :, None])[:, place]

    def unconstrain(self, value: FloatArray) -> FloatArray:
        pieces = value[:, (*self.order, 0)]
        return self.share_coordinates(pieces[:, :-1], np.cumsum(pieces[:, :0:-1], axis=1)[:, ::-1])

    def shares(self, z: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the share that each coordinate takes, the share that it leaves, and the first's derivative."""
        return _share(z), _share(math.pi / 2 - z), np.sin(2 * z)

    def share_coordinates(self, taken: FloatArray, left: FloatArray) -> FloatArray:
        """Return the coordinates that take and leave these amounts."""
        return _angle(taken / np.maximum(taken + left, np.finfo(float).tiny))

    def from_labels(self, labelled: FloatArray) -> FloatArray:
        return np.append(labelled, max(1 - labelled.sum(), 0))[np.argsort((*self.order, 0))][None]

    def by_label(self, value: FloatArray) -> dict[str, FloatArray]:
        return {f"{self.name}{k}": value[:, k] for k in sorted(self.order)}

    def typical_at(self, place: FloatArray) -> FloatArray:
        """A simplex is uniform."""
        return np.full((len(place), len(self.order) + 1), 1 / (len(self.order) + 1))

    @property
    def shares_coordinates(self) -> bool:
        return True

    @property
    def link(self) -> Link:
        return CumulativeLogit()


def within_bounds(parameters: Sequence[Parameter], values: ByName) -> dict[str, FloatArray]:
    """Return the values, with each whose bounds depend on others moved just inside them if it is not."""
    inside = dict(values)
    for p in parameters:
        if p.depends_on:
            low, high = p.ends(inside)
            room = INSIDE * np.minimum(high - low, 1) / 2
            inside[p.name] = np.clip(inside[p.name], low + room, high - room)
    return inside


def crossed_bounds(parameters: Sequence[Parameter], values: ByName) -> BoolArray | None:
    """Say where some parameter's bounds leave it no value. None if that is nowhere."""
    crossed: Any = False
    for p in parameters:
        if p.depends_on:
            low, high = p.ends(values)
            crossed = crossed | (low >= high)
    return None if crossed is False or not np.any(crossed) else np.asarray(crossed)


@cache
def _arguments(bound: Callable[..., Any]) -> tuple[str, ...]:
    arguments = inspect.signature(bound).parameters.values()
    return tuple(own.name for own in arguments if own.default is own.empty)


def _tilted(share: FloatArray, odds_ratio: Any) -> FloatArray:
    """Return the share whose odds are this many times as large."""
    return np.asarray(share * odds_ratio / (share * odds_ratio + 1 - share))


def _share(z: FloatArray) -> FloatArray:
    return np.asarray(INSIDE + (1 - 2 * INSIDE) * np.sin(z) ** 2)


def _angle(share: FloatArray) -> FloatArray:
    return np.asarray(np.arcsin(np.sqrt(np.clip((share - INSIDE) / (1 - 2 * INSIDE), 0, 1))))
