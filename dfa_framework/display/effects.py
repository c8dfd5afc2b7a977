"""Effects as every output names them: their tables, their rows, their units and their digits."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import xarray as xr

from ..indicators.design import Term
from ..results.effects import (
    DIFFERENCE,
    ODDS_RATIO,
    RATE_RATIO,
    RATIO,
    WHOLE,
    Effect,
    coefficients_of,
    effects_of,
    terms_of,
)
from ..results.stored import is_linked, spec_of
from ..results.wording import stored_wording
from .parts import mark_reversed

#: A term whose spread lies outside this range is shown per some power of ten, or its ratios would all be near
#: 1, or vast.
_PLAIN_SPREAD = (0.1, 30.0)
#: That power of ten is the largest of which the spread holds at least this share.
_LEAST_SPREADS = 0.5
#: Effects have at least and at most this many decimals.
_DECIMALS = (2, 5)
#: The narrowest interval spans at least this many steps of the last decimal.
_STEPS = 3
#: From this size on an effect has three digits and an exponent.
_HUGE = 1e5
_TITLES = {RATE_RATIO: "Rate ratios", ODDS_RATIO: "Odds ratios", RATIO: "Ratios", DIFFERENCE: "Differences"}


class EffectSet(NamedTuple):
    """The effects of one measure on the factors, or on the indicators."""

    component: str
    measure: str
    #: By the row's title and then by the term.
    rows: dict[str, dict[str, Effect]]

    @property
    def terms(self) -> list[str]:
        return list(dict.fromkeys(term for row in self.rows.values() for term in row))

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(effect.name for row in self.rows.values() for effect in row.values()))

    def of_names(self, names: Collection[str]) -> "EffectSet":
        """Return the effects on these nodes alone."""
        rows = {title: row for title, row in self.rows.items() if next(iter(row.values())).name in names}
        return self._replace(rows=rows)

    @property
    def title(self) -> str:
        """The measure, in the plural."""
        return _TITLES[self.measure]

    @property
    def no_effect(self) -> float:
        return 0.0 if self.measure == DIFFERENCE else 1.0


def effect_sets(result: xr.Dataset, with_parts: bool = False) -> list[EffectSet]:
    """Return the result's effects, and if asked its other coefficients, in sets that can share a table or an axis."""
    sets: dict[tuple[str, str], EffectSet] = {}
    effects = [*effects_of(result), *(coefficients_of(result) if with_parts else ())]
    for effect, name in zip(effects, mark_reversed(result, [own.name for own in effects]), strict=True):
        key = effect.component, effect.measure
        title = f"{name}, {effect.group}" if effect.group else name
        sets.setdefault(key, EffectSet(*key, {})).rows.setdefault(title, {})[effect.term] = effect
    return list(sets.values())


def units_of(result: xr.Dataset) -> dict[str, float]:
    """Return how many units of each term an effect is shown for."""
    return {name: _units(term) for name, term in terms_of(result).items()}


def _units(term: Term) -> float:
    if term.is_contrast or _PLAIN_SPREAD[0] <= term.scale <= _PLAIN_SPREAD[1]:
        return 1.0
    return float(10.0 ** math.floor(math.log10(term.scale / _LEAST_SPREADS)))


def term_title(term: str, units: float) -> str:
    """Return ``age``, or ``income per 10,000``."""
    return term if units == 1 else f"{term} per {units:,.12g}"


def decimals(effects: Sequence[Effect], units: float) -> int:
    """Return enough decimals that the narrowest interval of these effects shows its width."""
    widths = [
        upper - lower for _, lower, upper in (effect.sized(units) for effect in effects) if upper > lower
    ]
    places = math.ceil(math.log10(_STEPS / min([1, *widths])))
    return max(_DECIMALS[0], min(places, _DECIMALS[1]))


def _figure(value: float, places: int) -> str:
    return f"{value:.2e}" if abs(value) >= _HUGE else f"{value:z.{places}f}"


def written(effect: Effect, units: float, places: int) -> list[str]:
    """Write an effect and the ends of its interval. No ratio is rounded to 0."""
    least = 0 if effect.measure == DIFFERENCE else 10**-places
    return [f"{value:.1g}" if 0 < value < least else _figure(value, places) for value in effect.sized(units)]


def is_clear(effect: Effect) -> bool:
    """Say whether the interval excludes 1, or for a difference 0."""
    _, lower, upper = effect.sized()
    none = 0 if effect.measure == DIFFERENCE else 1
    return lower > none or upper < none


def meaning(result: xr.Dataset, effects: EffectSet) -> str:
    """Say what a set's effects measure."""
    on_factors, adds = effects.component == "factor", not is_linked(result)
    if on_factors and not adds:
        shares_unit = "group" in result.sizes and spec_of(result).get("invariance") != "configural"
        where = " in the reference group" if shares_unit else ""
        kind = ""
        if "outcome" in result.dims:
            kind = " Each is a direct effect: the paths pass it on to other factors."
        elif result["factor_edge"].any():
            kind = (
                " Each is a total effect, with what comes through a factor above. `paths` gives direct ones."
            )
        return f"Each shifts the factor's mean, in units of its standard deviation given the covariates{where}.{kind}"
    wording = stored_wording(result)
    bounded = ", before any bound on it" if any(wording.observed) else ""
    if effects.component == WHOLE:
        return f"Each multiplies the indicator's whole mean, with what factors add to it{bounded}."
    moved = " or ".join(dict.fromkeys(wording.moved[name] for name in effects.names if name in wording.moved))
    owner = "the factor" if on_factors else "the indicator"
    if adds and (on_factors or result.sizes["factor"]):
        owner += "'s own part"
    given = "" if adds or not result.sizes["factor"] else ", at given values of the factors"
    if effects.measure == RATE_RATIO:
        return f"Each multiplies the mean of {owner}{bounded}{given}."
    if effects.measure == RATIO:
        return f"Each multiplies the parameter {moved} of {owner}{given}. The mean moves by another ratio."
    if effects.measure == DIFFERENCE:
        return f"Each is added to the parameter {moved} of {owner}{given}."
    odds = []
    if any(name not in wording.moved for name in effects.names):
        odds.append(f"the odds of a higher {'value' if adds else 'answer'} in {owner}")
    if moved:
        odds.append(f"the odds of the parameter {moved} of {owner}")
    return f"Each multiplies {', or '.join(odds)}{given}."
