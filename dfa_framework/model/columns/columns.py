"""Each column's family, modifiers and observation, from the spec."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...contracts.family import ContinuousFamily, Family, is_categorical
from ...contracts.modifiers import Column, ComponentModifier, Modifier, ObservationModifier
from ...errors import DataError, Notice, SpecError, listing, nearest
from ...indicators.coded import Coding
from ...limits import FURTHEST_BOUND, LARGEST_TOP
from ...spec.data import match_columns
from ...spec.model import IndicatorModel, Spec
from ...spec.plugin_fields import resolve
from .audit import check_formula
from .cells import OPEN
from .components import Component
from .lattice import Lattice
from .observation import Banding, Measurement, Observation


class Columns:
    """The model of each column apart from the factors. ``largest`` is as in `Model`."""

    def __init__(self, spec: Spec, codings: Sequence[Coding], largest: Sequence[int] | None) -> None:
        assert isinstance(spec.family, Family)
        self.names = tuple(coding.name for coding in codings)
        self.largest = tuple(largest or [1] * len(codings))
        self._largest_of_all = None if largest is None else max(largest)
        self._components: dict[object, Component] = {}
        self._guessed_tops: dict[str, int] = {}
        own = self._own_models(spec)
        models = [own.get(name, IndicatorModel()) for name in self.names]
        self.families = [model.family or spec.family for model in models]
        shared = spec.modifiers or ()
        self._modifiers = [shared if model.modifiers is None else model.modifiers for model in models]
        for modifiers in dict.fromkeys(self._modifiers):
            self._check_options(modifiers)
        #: The slices that give each continuous column's parameters their units.
        self._slices = _shared_slices(spec, codings)
        self.observations = [self._observation(j, coding) for j, coding in enumerate(codings)]
        #: Each column's top, if its scale or its observation gives one.
        self.tops = [observation.top or observation.column.top for observation in self.observations]
        if largest is None and self._guessed_tops:
            raise SpecError(
                f"Without data, {listing(self._guessed_tops)} need a `scale` to give the family its top."
            )
        for j in range(len(codings)):
            self.component(j)

    @property
    def notices(self) -> list[Notice]:
        """What was assumed."""
        if not self._guessed_tops:
            return []
        tops = listing(f"{name} 0 to {top}" for name, top in self._guessed_tops.items())
        message = (
            f"No scale is declared, so each column runs from 0 to its largest value: {tops}. `scale` sets it."
        )
        return [Notice("assumed", message, warning=False)]

    def component(self, j: int, first: tuple[str, ...] = ()) -> Component:
        """Return the component of an indicator. ``first`` is as in `Component`."""
        top, name = self.tops[j] or max(1, self.largest[j]), self.names[j]
        return self.shared(
            self.families[j], self._modifiers[j], top, None, first, lambda: f'"{name}"', self._slices[j]
        )

    def factor_slices(self, below: Sequence[int]) -> tuple[float, ...]:
        """Return the slices for a factor that adds to these columns: those of the smallest."""
        return min((self._slices[j] for j in below), key=sum)

    def shared(
        self,
        family: Family,
        modifiers: Sequence[Modifier],
        top: int,
        cap: float | None,
        first: tuple[str, ...],
        whose: Callable[[], str],
        slices: tuple[float, ...] = (),
    ) -> Component:
        """Return a checked component. Equal ones are one object, so that one call computes all their tables."""
        # Comparing plugins is slow, so their identity is looked up first.
        identity = id(family), id(modifiers), top, cap, first, slices
        if identity not in self._components:
            own = tuple(m.with_top(top) for m in modifiers if isinstance(m, ComponentModifier))
            definition = family.with_top(top), own, cap, first, slices
            if definition not in self._components:
                self._components[definition] = _checked(*definition, self._largest_of_all, whose())
            self._components[identity] = self._components[definition]
        return self._components[identity]

    def _own_models(self, spec: Spec) -> dict[str, IndicatorModel]:
        own: dict[str, IndicatorModel] = {}
        for pattern, model in (spec.indicators or {}).items():
            for name in self._matches(pattern, "indicators"):
                if name == pattern or name not in own:
                    own[name] = model
        return own

    def _check_options(self, modifiers: Sequence[Modifier]) -> None:
        """Refuse an option by column that names no column."""
        for modifier in modifiers:
            for option, value in modifier:
                if isinstance(modifier, ObservationModifier) and isinstance(value, Mapping):
                    for pattern in value:
                        self._matches(pattern, f"{modifier.name}.{option}")

    def _matches(self, pattern: str, where: str) -> list[str]:
        if not (found := match_columns(pattern, self.names)):
            raise SpecError(
                f'{where}: unknown column "{pattern}".{nearest(pattern, self.names)} '
                f"The indicators are {listing(self.names)}."
            )
        return found

    def _observation(self, j: int, coding: Coding) -> Observation:
        family = self.families[j]
        _check_kind(coding, family, self._modifiers[j])
        if isinstance(family, ContinuousFamily):
            return Measurement(
                Column(coding.name),
                Lattice(coding.slices, not family.takes_negative(), bool(self._modifiers[j])),
            )
        given = [modifier for modifier in self._modifiers[j] if isinstance(modifier, ObservationModifier)]
        observation = Observation(Column(coding.name, coding.top), given)
        # A bound within ten times the largest answer may matter, however large it is.
        if OPEN > observation.high > max(FURTHEST_BOUND, 10 * self.largest[j]):
            raise SpecError(
                f'"{coding.name}" is truncated at {observation.high:,}, far above any of its values. That is slow to '
                f"compute and changes next to nothing. Leave the bound out, or keep it to {FURTHEST_BOUND:,}."
            )
        if any(band.is_wide for band in coding.bands):
            return _banded(observation, coding, family)
        if observation.top is not None:
            return observation
        top = coding.top
        if top is None and (family.implied_modifiers or needs_top(family)):
            top = family.support() if family.implied_modifiers else None
            top = top or self._guessed_tops.setdefault(coding.name, max(1, self.largest[j]))
        if not family.implied_modifiers:
            return observation
        implied = [resolve(name, Modifier) for name in family.implied_modifiers]
        return Observation(Column(coding.name, top), [*given, *implied])


def _banded(unbanded: Observation, coding: Coding, family: Family) -> Observation:
    """Return an observation with the column's bands after its modifiers, which may merge bands but split none."""
    name, wide = f'"{coding.name}"', [band for band in coding.bands if band.is_wide]
    if is_categorical(family):
        if any(band.high is not None for band in wide):
            raise SpecError(
                f"{family.shown_name} gives each count a probability of its own, which the bands of {name} cannot tell "
                "apart. Give the column `levels`, to analyse its bands as ordered categories."
            )
    elif needs_top(family) and unbanded.high == OPEN:
        raise SpecError(
            f"{family.shown_name} needs the largest possible count, which the bands of {name} do not give. Set it "
            "in the family's options, or truncate the column there."
        )
    modifiers = [*unbanded.modifiers, Banding(ends=tuple(band.ends for band in wide))]
    observation = Observation(unbanded.column, modifiers)
    for band in wide:
        recorded = observation.record(
            np.arange(band.low, (band.high or max(band.low, unbanded.top or 0)) + 1)
        )
        seen = recorded[~np.isnan(recorded)]
        if len(seen) and (np.isnan(recorded[0]) or np.ptp(seen)):
            raise SpecError(
                f'{unbanded.describe()} splits the band "{band.answer}" of {name}. Move the bound to the end of a '
                "band, or say under `bands` which counts the answer stands for, as in 0-2=1-2."
            )
    return observation


def _check_kind(coding: Coding, family: Family, modifiers: Sequence[Modifier]) -> None:
    """Refuse a family that gives probabilities to measurements, or a density to a column that was read as counts."""
    name = f'"{coding.name}"'
    if not isinstance(family, ContinuousFamily):
        if coding.continuous:
            raise DataError(
                f"The column {name} is continuous, and {family.shown_name} takes whole numbers. A density and a "
                "probability are never compared. Give it a continuous family under `indicators`."
            )
    elif not coding.continuous:
        raise DataError(
            f"The column {name} was read as counts or ratings, and {family.shown_name} is continuous. A density and a "
            "probability are never compared."
        )
    elif others := [m for m in modifiers if not (isinstance(m, ComponentModifier) and m.frees_zero)]:
        raise SpecError(
            f"{others[0].name} acts on counts and ratings, and {name} is continuous. Give that column "
            f"`modifiers: []` under `indicators`."
        )
    elif modifiers and family.takes_negative():
        raise SpecError(
            f"{modifiers[0].name} adds zeros to counts or to positive values, and {family.shown_name} of {name} is "
            "neither. Give that column a positive family, or `modifiers: []` under `indicators`."
        )


def _shared_slices(spec: Spec, codings: Sequence[Coding]) -> list[tuple[float, ...]]:
    """Return each column's slices. Parameters that are held equal need one unit, so their columns share theirs."""
    names = [coding.name for coding in codings if coding.slices]
    patterns = [pattern for equality in spec.equal or () for pattern in equality.among]
    if any(match_columns(pattern, spec.factors or ()) for pattern in patterns):
        patterns = names
    patterns += (spec.waves or {}).values()
    tied = {name for pattern in patterns for name in match_columns(pattern, names)}
    if not tied:
        return [coding.slices for coding in codings]
    shared = tuple(np.median([coding.slices for coding in codings if coding.name in tied], axis=0).tolist())
    return [shared if coding.name in tied else coding.slices for coding in codings]


def needs_top(family: Family) -> bool:
    """Say whether a family depends on its column's largest possible value."""
    return family.with_top(1) != family.with_top(2)


def _checked(
    family: Family,
    modifiers: tuple[ComponentModifier, ...],
    cap: float | None,
    first: tuple[str, ...],
    slices: tuple[float, ...],
    largest: int | None,
    whose: str,
) -> Component:
    plugins: list[Family | ComponentModifier] = [family, *modifiers]
    if len(freeing := [plugin.name for plugin in plugins if plugin.frees_zero]) > 1:
        raise SpecError(
            f"{' and '.join(freeing)} each set P(0) free, so they cannot both apply to {whose}. Keep one."
        )
    names = [p.name for plugin in plugins for p in plugin.parameters]
    if len(set(names)) < len(names):
        raise SpecError(
            f"{' and '.join(p.name for p in plugins)} use one parameter name twice: {listing(names)}."
        )
    top = family.support() or 0
    if top > LARGEST_TOP and is_categorical(family):
        raise DataError(
            f"{family.shown_name} takes values up to {LARGEST_TOP}, but {whose} reaches {top:,}. "
            "Give it a count family, under `indicators` for a column or as `factor_family`; or censor it."
        )
    component = Component(family, modifiers, cap, first, slices, largest)
    # A density's typical values need not suit the data's unit. Its first estimates have tried it already.
    if not component.is_continuous:
        check_formula(component)
    return component
