"""Tables of log-probabilities, and their derivatives, from plugins."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...arrays import Array, FloatArray, IntArray
from ...contracts.family import ContinuousFamily, Family, is_categorical, linked_parameter
from ...contracts.links import Link
from ...contracts.modifiers import ComponentModifier
from ...contracts.parameters import ByName, Parameter, Positive, Real, Simplex, crossed_bounds, within_bounds
from ...errors import DFAError, PluginError
from ...limits import furthest_value
from ...optimiser.blocks import ParameterSet
from .cells import OPEN
from .lattice import Lattice
from .probing import gives_survival, with_safe_floor
from .scaled_parameters import ScaledReal, scaled_parameters

#: Stands for log 0, so that sums and differences stay numbers.
IMPOSSIBLE = -1e30
#: Beyond this, eta changes nothing that matters, and the square of its exponential would overflow.
FURTHEST_ETA = 200
#: The step of central differences, near the cube root of the machine's precision.
_STEP = 1e-6
#: Plugins are tried on every count below the first, which is past where a factorial overflows, and on so many more.
_EVERY_COUNT, _SPARSE_COUNTS = 256, 64


class Distribution(ParameterSet, ABC):
    """Log-probabilities with parameters. One call computes the tables of all the nodes that have it."""

    def __init__(self, name: str, parameters: Sequence[Parameter], has_gradient: bool) -> None:
        super().__init__(parameters)
        self.name = name
        # A bound that depends on other parameters has no derivative but by differences.
        self.has_gradient = has_gradient and not any(p.depends_on for p in parameters)

    @abstractmethod
    def _evaluate(self, x: IntArray, values: ByName, with_gradient: bool) -> tuple[FloatArray, ByName]:
        """Return the log-probabilities and, if asked, their derivatives by parameter."""

    def totals(self, x: IntArray) -> IntArray:
        """Return the values that these entries of a table stand for."""
        return x

    def log_pmf(self, x: Array, values: ByName) -> FloatArray:
        """Return the log-probabilities of ``x``, at parameters that broadcast with it."""
        with np.errstate(all="ignore"):
            return self._guarded(x, values, with_gradient=False)[0]

    def unguarded(self, x: Array, values: ByName) -> FloatArray:
        """Return them as the plugins give them, with any NaN, which `log_pmf` takes as impossible."""
        with np.errstate(all="ignore"), blamed(self.name):
            return np.asarray(self._evaluate(x, values, with_gradient=False)[0], dtype=float)

    def probes(self, largest: int) -> Array:
        """Return entries to try the plugins on, for data with this largest value."""
        return probed_counts(largest)

    def describe_entry(self, x: Any) -> str:
        """Name an entry of a table."""
        return f"log P({x:,})"

    def layers(self) -> Sequence["Distribution"]:
        """Return it with one more plugin each time, so that the first with a fault names the plugin to blame."""
        return [self]

    def worst_mass(self, values: ByName, largest: int) -> FloatArray:
        """Return the largest and then the smallest (2, set) of its sums, if it is a table of many distributions."""
        raise NotImplementedError

    def log_table(self, x: IntArray, z: FloatArray) -> FloatArray:
        """Return the log-probabilities of ``x`` (..., table) at coordinates (table, coordinate)."""
        return self.log_pmf(x, self.values(z))

    def table(self, x: Array, z: FloatArray, owner: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return log-probabilities of ``x`` (entry, strip), and their derivatives (coordinate, entry, strip).

        ``owner`` gives each strip's row of ``z``.
        """
        log, scores = self._exact(x, z, owner) if self.has_gradient else self._differenced(x, z, owner)
        if not np.isfinite(scores.sum()):
            scores[~np.isfinite(scores)] = 0
        return log, scores

    def _exact(self, x: IntArray, z: FloatArray, owner: IntArray) -> tuple[FloatArray, FloatArray]:
        mapped = {p.name: p.constrain(z[:, span]) for p, span in self.spans}
        values = {name: value[owner] for name, (value, _) in mapped.items()}
        log, gradient = self._guarded(x, values, with_gradient=True)
        scores = np.empty((self.size, *x.shape))
        for p, span in self.spans:
            chain = mapped[p.name][1]
            if chain.ndim == 1:
                np.multiply(gradient[p.name], chain[owner], out=scores[span.start])
            else:
                scores[span] = (gradient[p.name].transpose(1, 0, 2) @ chain[owner]).transpose(2, 1, 0)
        return log, scores

    def _differenced(self, x: IntArray, z: FloatArray, owner: IntArray) -> tuple[FloatArray, FloatArray]:
        steps = np.vstack([np.zeros(self.size), np.eye(self.size), -np.eye(self.size)]) * _STEP
        values = self.values((z + steps[:, None]).reshape(len(steps) * len(z), self.size))
        rows = (np.arange(len(steps))[:, None] * len(z) + owner)[:, None]
        log, _ = self._guarded(x, {name: value[rows] for name, value in values.items()}, with_gradient=False)
        log = log.reshape(len(steps), *x.shape)
        scores = (log[1 : 1 + self.size] - log[1 + self.size :]) / (2 * _STEP)
        # A difference across the end of the support is no derivative.
        return log[0], np.where(np.abs(scores) < -IMPOSSIBLE * _STEP, scores, 0)

    def _guarded(self, x: IntArray, values: ByName, with_gradient: bool) -> tuple[FloatArray, ByName]:
        with blamed(self.name):
            log, gradient = self._evaluate(x, values, with_gradient)
            return np.fmax(log, IMPOSSIBLE), gradient


class Component(Distribution):
    """A family under its component modifiers.

    Parameters
    ----------
    cap
        A lower cap for the parameters that have the default one.
    first
        Labels that get a coordinate to themselves, so that they can be held or tied. Of a simplex, they go first.
    slices
        Of a continuous family: those of its data, which give the parameters their units.
    largest
        The largest value in the data, which bounds what the plugins are asked. None where there are no data.
    """

    def __init__(
        self,
        family: Family,
        modifiers: Sequence[ComponentModifier] = (),
        cap: float | None = None,
        first: Sequence[str] = (),
        slices: Sequence[float] = (),
        largest: int | None = None,
    ) -> None:
        self.family, self.modifiers = family, tuple(modifiers)
        #: Sums over a tail stop at this value, unless more than `FAR_SHARE` of the mass lies beyond it.
        self.furthest = OPEN if largest is None or family.closed_form else furthest_value(largest)
        self.plugins: tuple[Family | ComponentModifier, ...] = (family, *modifiers)
        declared = [_sized(p, family, cap, first) for plugin in self.plugins for p in plugin.parameters]
        with blamed(family.shown_name):
            declared = [with_safe_floor(p, family) for p in declared]
        self.is_continuous, self.slices = isinstance(family, ContinuousFamily), tuple(slices)
        #: What a linked factor's unit of eta adds to the linked parameter. Only a location has the data's units.
        self.eta_unit = 1.0
        if isinstance(family, ContinuousFamily):
            of_modifiers = declared[len(family.parameters) :]
            declared = [
                _sized(p, family, None, first) for p in scaled_parameters(family, slices)
            ] + of_modifiers
            for p in declared:
                if (
                    isinstance(p, ScaledReal)
                    and p.name == linked_parameter(family).name
                    and family.takes_negative()
                ):
                    self.eta_unit = p.unit
        inherited = (Family.gradient, ComponentModifier.gradient)
        has_gradient = all(type(plugin).gradient not in inherited for plugin in self.plugins)
        if modifiers and is_categorical(family):
            # A modifier's chain rule takes one derivative for each parameter, where a simplex has many.
            has_gradient = False
        super().__init__(" with ".join(plugin.shown_name for plugin in self.plugins), declared, has_gradient)

    @cached_property
    def lattice(self) -> Lattice:
        """The cells of a continuous component. Its modifiers, if it has any, give 0 a probability."""
        assert isinstance(self.family, ContinuousFamily)
        return Lattice(self.slices, not self.family.takes_negative(), has_zero=bool(self.modifiers))

    @property
    def support(self) -> int | None:
        """The largest possible value, if it is known. A modifier may have moved the family's."""
        top = self.family.support()
        for modifier in self.modifiers:
            top = None if top is None else modifier.support(top)
        return top

    @cached_property
    def linked(self) -> Parameter:
        """The parameter that eta moves."""
        name = linked_parameter(self.family).name
        return next(p for p in self.parameters if p.name == name)

    @cached_property
    def link(self) -> Link:
        """How eta moves it."""
        return self.family.linked_by or self.linked.link

    def moved(self, values: ByName, eta: FloatArray, unit: FloatArray | float | None = None) -> ByName:
        """Return the parameters at each eta, in this unit or else in the data's. ``values`` may hold others too."""
        at_zero, furthest = {p.name: values[p.name] for p in self.parameters}, FURTHEST_ETA * self.eta_unit
        eta = (
            np.clip(eta, -furthest, furthest)
            if unit is None
            else unit * np.clip(eta, -FURTHEST_ETA, FURTHEST_ETA)
        )
        moved = self.link.move(at_zero[self.linked.name], eta, at_zero)
        return at_zero | {self.linked.name: self.linked.clipped(moved)}

    @cached_property
    def has_kernel(self) -> bool:
        """Whether the family gives a kernel that is right. A subclass may have inherited another family's."""
        if self.modifiers or self.is_continuous or type(self.family).kernel is Family.kernel:
            return False
        values = {p.name: p.typical_at(np.array([0.4])) for p in self.parameters}
        x, eta = np.arange(min(self.support or 3, 3) + 1)[:, None], np.array([0.0, -1.0, 0.5])
        try:
            rest = self.log_pmf(x, self.moved(values, eta)) - self.kernel(x, values)(eta + 0 * x)
        except PluginError:
            return False
        return bool(np.allclose(rest, rest[:, :1]))

    @cached_property
    def has_moments(self) -> bool:
        """Whether the family states its moments, for many sets of parameters at once."""
        return self._gives_arrays(lambda values: self.family.moments(**values))

    @cached_property
    def has_information(self) -> bool:
        """Whether it states the information on eta. That of a parent class holds only where its kernel does."""
        return self.has_kernel and self._gives_arrays(lambda values: self.family.information(**values))

    def _gives_arrays(self, shortcut: Callable[[ByName], Any]) -> bool:
        values = self.of_family({p.name: p.typical_at(np.array([0.4, 0.6])) for p in self.parameters})
        try:
            return not self.modifiers and shortcut(values) is not None
        except (TypeError, ValueError):
            return False

    def kernel(self, x: Array, values: ByName) -> Callable[[Array], Array]:
        """Return `Family.kernel`."""
        with blamed(self.name):
            kernel = self.family.kernel(x, **self.of_family(values))
            assert kernel is not None
        return kernel

    def probes(self, largest: int) -> Array:
        if not self.is_continuous:
            return probed_counts(largest)
        assert isinstance(self.family, ContinuousFamily)
        return np.array([x for x in self.slices if x > 0 or self.family.takes_negative()])

    def describe_entry(self, x: Any) -> str:
        return f"the log of the density at {x:.5g}" if self.is_continuous else super().describe_entry(x)

    def layers(self) -> Sequence[Distribution]:
        return [
            *(
                Component(self.family, self.modifiers[:count], slices=self.slices)
                for count in range(len(self.modifiers))
            ),
            self,
        ]

    def of_family(self, values: ByName) -> ByName:
        """Return the family's own parameters, as it must be given them."""
        return _own_values(self.family, values)

    def derived(self, values: ByName) -> ByName:
        return self.family.derived(**self.of_family(values))

    def log_sf(self, x: Array, values: ByName) -> FloatArray | None:
        """Return log P(X > x), if no modifier changes it and the family gives one that agrees with its log_pmf."""
        own = self.of_family(values)
        with np.errstate(all="ignore"), blamed(self.name):
            if self.modifiers or not gives_survival(self.family, own):
                return None
            return self.family.log_sf(x, **own)

    @cached_property
    def has_survival(self) -> bool:
        """Whether `log_sf` gives one at typical parameters, and so can be trusted in the many calls of a fit."""
        values = {p.name: p.typical_at(np.array([0.4, 0.6])) for p in self.parameters}
        return self.log_sf(np.zeros(1, dtype=np.intp), values) is not None

    def stated_log_sf(self, x: Array, values: ByName) -> FloatArray:
        """Return log P(X > x), of a component that `has_survival`."""
        with blamed(self.name):
            return np.asarray(self.family.log_sf(x, **self.of_family(values)), dtype=float)

    def _evaluate(self, x: IntArray, values: ByName, with_gradient: bool) -> tuple[FloatArray, ByName]:
        layer = (_Density if self.is_continuous and self.modifiers else _Layer)(self.family, None, values)
        for modifier in self.modifiers:
            layer = _Layer(modifier, layer, values)
        return layer.log_pmf(x), layer.gradient(x) if with_gradient else {}


class _Layer:
    """A family, or a modifier over its base, at given parameters. It remembers what it has computed."""

    def __init__(self, plugin: Family | ComponentModifier, base: "_Layer | None", values: ByName) -> None:
        self._plugin, self._values = plugin, _own_values(plugin, values)
        self._crossed = crossed_bounds(plugin.parameters, self._values)
        self._base = () if base is None else (base,)
        self._known: dict[tuple[str, int], tuple[Any, Any]] = {}

    def log_pmf(self, x: IntArray | int) -> FloatArray:
        log: FloatArray = self._call("log_pmf", x)
        return log if self._crossed is None else np.where(self._crossed, -np.inf, log)

    def gradient(self, x: IntArray | int) -> ByName:
        gradient: ByName = self._call("gradient", x)
        return gradient

    def _call(self, method: str, x: IntArray | int) -> Any:
        if (key := (method, id(x))) not in self._known:
            # Keeping x alive keeps its id its own.
            self._known[key] = x, getattr(self._plugin, method)(np.asarray(x), *self._base, **self._values)
        return self._known[key][1]


class _Density(_Layer):
    """A positive density as the base of a modifier. It gives 0 no probability, whatever its formula is there."""

    def log_pmf(self, x: IntArray | int) -> FloatArray:
        return np.where(np.equal(x, 0), -np.inf, super().log_pmf(np.where(np.equal(x, 0), 1, x)))

    def gradient(self, x: IntArray | int) -> ByName:
        slopes = super().gradient(np.where(np.equal(x, 0), 1, x))
        return {name: np.where(np.equal(x, 0), 0, slope) for name, slope in slopes.items()}


@lru_cache(maxsize=1024)
def probed_counts(largest: int) -> IntArray:
    """Return each count up to a few hundred, and then ever fewer of them, up to ``largest``."""
    sparse = np.geomspace(_EVERY_COUNT, max(largest, _EVERY_COUNT), _SPARSE_COUNTS).round().astype(np.intp)
    return np.unique(np.minimum(np.append(np.arange(_EVERY_COUNT), sparse), largest))


@contextmanager
def blamed(name: str) -> Iterator[None]:
    """Turn an exception in a plugin's method into a `PluginError` that names it."""
    try:
        yield
    except DFAError:
        raise
    except Exception as error:
        raise PluginError(
            f"{name} failed: {type(error).__name__}: {error}. Its methods are given arrays that "
            "broadcast; dfa_framework.testing finds a small failing case."
        ) from error


def _own_values(plugin: Family | ComponentModifier, values: ByName) -> ByName:
    # A link may have moved the parameter that another's bound depends on.
    parameters = plugin.parameters
    return within_bounds(parameters, {p.name: values[p.name] for p in parameters})


def _sized(parameter: Parameter, family: Family, cap: float | None, first: Sequence[str]) -> Parameter:
    if isinstance(parameter, Positive) and cap is not None and parameter.cap == Positive.cap:
        return replace(parameter, cap=cap)
    if isinstance(parameter, Real) and parameter.depends_on and parameter.name in first:
        return replace(parameter, at_least=None, at_most=None)
    if not isinstance(parameter, Simplex):
        return parameter
    top = family.support()
    if top is None:
        raise PluginError(
            f'The family "{family.name}" has a Simplex, so its support() must give its largest value.'
        )
    # The value 0 goes last: it is rarely empty, so every share before it is a share of something.
    place = {label: i for i, label in enumerate(first)}
    order = sorted(range(top, 0, -1), key=lambda value: place.get(f"{parameter.name}{value}", len(first)))
    return replace(parameter, order=tuple(order))
