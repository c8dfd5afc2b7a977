"""Checking the plugins' probabilities at fitted parameters, so that no model wins by a slip in a formula."""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...contracts.parameters import ByName, within_bounds
from ...errors import PluginError
from ...limits import furthest_value
from .components import Component, Distribution
from .mass import integrated_mass, summed_mass

#: An error of e in the mass is worth n * e in log-likelihood. This much of that is allowed, which forgives
#: the rounding of a textbook formula at an edge; but the error is held to this range.
_ALLOWED_GAIN, _ALLOWED_ERROR = 0.1, (1e-6, 1e-3)
#: The most values that are summed: for the typical set of parameters, and for those in a design's or a
#: factor's tails.
_MOST_VALUES, _MOST_VALUES_IN_TAILS = 1 << 21, 1 << 12
#: No support really ends where the probability is below exp(-70), or 1e-30. The arithmetic ended there.
_LOG_VANISHING = -70
#: Where rows differ, plugins are tried at these quantiles of eta, which stand for these shares of the rows.
#: The first and the last are one row each.
ROW_QUANTILES, _INNER_SHARES = np.array([0, 0.01, 0.2, 0.5, 0.8, 0.99, 1]), (0.05, 0.25, 0.4, 0.25, 0.05)
#: Before a fit, a plugin is tried at these places in its parameters' typical ranges, on counts up to this.
_TYPICAL_PLACES, _SMALL_COUNT = (0.6, 0.3, 0.9), 4

_IN_LOGS = "work in logs, with scipy.special.gammaln for a factorial"


class Settings(NamedTuple):
    """The sets of parameters at which a node uses a distribution, and the share of the rows that each stands for."""

    distribution: Distribution
    #: Along their first axis, which has all the sets at one point of a fit, and then those at any others.
    values: ByName
    shares: FloatArray

    def at_first_point(self) -> "Settings":
        return self._replace(values={name: value[: len(self.shares)] for name, value in self.values.items()})

    def one(self, place: int) -> ByName:
        """Return one of the sets."""
        return {name: value[place : place + 1] for name, value in self.values.items()}

    def describe(self, place: int) -> str:
        """Name the parameters' values in one of the sets."""
        shown = (f"{name}={_shown(value[place])}" for name, value in self.values.items())
        return ", ".join(shown) or "no parameters"


def row_shares(n: float) -> FloatArray:
    """Return the share of n rows that each of `ROW_QUANTILES` stands for."""
    one_row = min(1 / n, _INNER_SHARES[0])
    return np.array([one_row, *_INNER_SHARES, one_row])


@lru_cache(maxsize=8)
def normal_row_quantiles(n: float) -> FloatArray:
    """Return a standard normal's values at `ROW_QUANTILES` of n rows."""
    shares = row_shares(n)
    return np.array(
        [NormalDist().inv_cdf(share) for share in ROW_QUANTILES.clip(shares[0] / 2, 1 - shares[-1] / 2)]
    )


def allowed_error(n: float) -> float:
    """Return by how much the mass may miss 1 in a fit to n rows."""
    return float(np.clip(_ALLOWED_GAIN / max(n, 1), *_ALLOWED_ERROR))


def check_formula(distribution: Distribution) -> None:
    """Raise a `PluginError` before any fit if a plugin is wrong at all of some typical parameters.

    A search would otherwise only find that every factor with it fits badly, and report none.
    """
    faults = []
    for place in _TYPICAL_PLACES:
        values = {p.name: p.typical_at(np.array([place])) for p in distribution.parameters}
        settings = Settings(distribution, within_bounds(distribution.parameters, values), np.ones(1))
        try:
            check_numbers(settings, _SMALL_COUNT, "typical values")
            check_mass(settings, _SMALL_COUNT, "typical values", _ALLOWED_ERROR[1])
        except PluginError as fault:
            faults.append(fault)
        else:
            return
    raise faults[0]


def check_numbers(settings: Settings, largest: int, whose: str) -> None:
    """Raise a `PluginError` if a log-probability is NaN or +inf, at any value up to the largest in the data."""
    distribution = settings.distribution
    x = distribution.probes(largest)
    log = distribution.unguarded(x[:, None], settings.values)
    if (log < np.inf).all():
        return
    log = np.broadcast_to(log, np.broadcast_shapes(log.shape, (len(x), 1)))
    place, entry = np.argwhere(~(np.inf > log.T))[0]
    name = next(
        own.name
        for own in distribution.layers()
        if not own.unguarded(x[entry, None], settings.one(place)) < np.inf
    )
    raise PluginError(
        f"{name} gives {log[entry, place]} for {distribution.describe_entry(x[entry])}, at "
        f"{settings.describe(place)} ({whose}). The fault is the plugin's, and not the data's. Return -inf for what "
        f"is impossible, bound the parameters to where the formula holds, and {_IN_LOGS}."
    )


def check_mass(settings: Settings, largest: int, whose: str, allowed: float, bounded: bool = False) -> None:
    """Raise a `PluginError` if the probabilities do not come to 1.

    If all that is observed is ``bounded``, a component's mass may rightly have run off to infinity.
    """
    distribution = settings.distribution
    least, most = _mass(distribution, settings, largest, allowed)
    if bounded and isinstance(distribution, Component):
        most = np.maximum(most, 1)
    # A row gains the log of a mass above 1.
    excess = np.log(np.maximum(least, 1))
    errors = np.nan_to_num(np.maximum(excess, 1 - most), nan=np.inf) * settings.shares
    if errors.sum() <= allowed:
        return
    place = int(errors.argmax())
    one = Settings(distribution, settings.one(place), np.ones(1))
    for own in distribution.layers():
        (least,), (most,) = _mass(own, one, largest, allowed)
        if not (least - 1 <= allowed and 1 - most <= allowed):
            break
    total = f"{least:.6g} or more" if least > 1 else f"{most:.6g} or less"
    is_density = isinstance(own, Component) and own.is_continuous
    found = f"The density of {own.name} integrates" if is_density else f"The probabilities of {own.name} sum"
    raise PluginError(
        f"{found} to {total}, not to 1, at {settings.describe(place)} ({whose}). So its likelihood is wrong. "
        "Correct the formula, normalise it, or bound its parameters to where it holds."
    )


def check_overflow(settings: Settings, largest: int, whose: str) -> None:
    """Raise a `PluginError` if a count is impossible only because the arithmetic gave out before it."""
    component = settings.distribution
    if not isinstance(component, Component) or component.is_continuous or component.family.support():
        return
    x, place = component.probes(largest), int(settings.shares.argmax())
    log = component.unguarded(x, settings.one(place))
    possible = np.flatnonzero(log > -np.inf)
    if len(possible) and x[last := possible[-1]] < largest and log[last] < _LOG_VANISHING:
        raise PluginError(
            f"{component.name} gives {x[last]:,} the log-probability {log[last]:.0f} and {x[last + 1]:,} none at all, "
            f"at {settings.describe(place)} ({whose}), and the data reach {largest:,}. That is an overflow in the "
            f"plugin, and no fault of the data: {_IN_LOGS}."
        )


def _mass(distribution: Distribution, settings: Settings, largest: int, allowed: float) -> FloatArray:
    """Return the least and the most (2, set) that the total can be."""
    if not isinstance(distribution, Component):
        return distribution.worst_mass(settings.values, largest)
    if distribution.is_continuous:
        return integrated_mass(distribution, settings.values)
    last, commonest = min(furthest_value(largest), _MOST_VALUES), int(settings.shares.argmax())
    if len(settings.shares) == 1 or last <= _MOST_VALUES_IN_TAILS:
        return summed_mass(distribution, settings.values, last, allowed)
    ends = summed_mass(distribution, settings.values, _MOST_VALUES_IN_TAILS, allowed)
    # A second peak may lie beyond so short a table.
    ends[1] = np.inf
    ends[:, [commonest]] = summed_mass(distribution, settings.one(commonest), last, allowed)
    return ends


def _shown(value: FloatArray) -> str:
    # A probability next to 1 needs many digits.
    digits = 12 if np.any(np.abs(value - 1) < 1e-5) else 5
    words = [f"{entry:.{digits}g}" for entry in np.ravel(value)]
    return f"[{', '.join(words)}]" if np.ndim(value) else words[0]
