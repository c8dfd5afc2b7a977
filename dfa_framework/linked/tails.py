"""Where answers lie in their distributions, from ``log_pmf`` or ``log_pdf`` alone.

Each answer has an *owner*, which is its set of parameters. Answers with one owner share their sums.
"""

import numpy as np

from ..arrays import Array, FloatArray, IntArray, in_runs
from ..contracts.family import ContinuousFamily
from ..contracts.parameters import ByName
from ..contracts.response_model import Tails
from ..model.columns.cells import OPEN
from ..model.columns.components import Component

#: A tail that is 1 less the rest has too few digits below the second of these, and is then summed itself. Between
#: them the two are blended, since a jump would spoil the differences.
_SURE, _UNSURE = np.log(1e-3), np.log(1e-4)
#: From this count, the family's own `log_sf` is quicker than a sum.
_LONG_SUM = 8
#: An upper tail is summed over these steps beyond the answer, each of which stands for its neighbours.
_STEPS = np.append(np.arange(1, 128), 127 + np.ceil(1.02 ** np.arange(600)).cumsum()).astype(np.intp)
#: It ends after so many of them, if its last term is then below this share.
_FIRST_STEPS, _LAST_TERM = 48, np.log(1e-12)
#: The exponential of less than this loses digits.
_UNDERFLOW = -700
#: Sums are taken in runs of about this many terms, which bounds memory.
_TERMS_AT_ONCE = 1 << 18
#: A density's tail is integrated by a double exponential rule: at these distances, in units of its own scale.
_RULE = np.arange(-3.0, 3.2, 0.125)
_INNER = np.exp(_RULE - np.exp(-_RULE))
_DISTANCES, _LOG_WIDTHS = np.sinh(_INNER), np.log(0.125 * _INNER * (1 + np.exp(-_RULE)) * np.cosh(_INNER))
#: The step of the differences that find that scale.
_STEP = 1e-3


def interval_tails(
    component: Component, values: ByName, owner: IntArray, low: IntArray, high: IntArray
) -> Tails:
    """Return those of the totals from ``low`` to ``high``."""
    below, at, above = _count_tails(component, values, owner, low)
    if len(wide := np.flatnonzero(low < high)):
        from_low, closed = np.logaddexp(at[wide], above[wide]), wide[high[wide] < OPEN]
        up_to_high, above[wide] = np.zeros(len(low)), -np.inf
        ends = _count_tails(component, values, owner[closed], high[closed])
        up_to_high[closed], above[closed] = np.logaddexp(ends.below, ends.at), ends.above
        at[wide] = np.where(
            from_low < up_to_high[wide], _less(from_low, above[wide]), _less(up_to_high[wide], below[wide])
        )
    return Tails(below, at, above)


def within(tails: Tails, allowed: Tails) -> Tails:
    """Return the tails of answers given that they lie in an interval, from those of the interval."""
    below, above = _less(tails.below, allowed.below), _less(tails.above, allowed.above)
    return Tails(below - allowed.at, tails.at - allowed.at, above - allowed.at)


def density_tails(component: Component, values: ByName, x: FloatArray, unit: FloatArray) -> Tails:
    """Return those of measurements, each with its own parameters. Under a modifier, 0 has a probability."""
    if not component.modifiers:
        return _integrated_tails(component, values, x, unit, -np.inf)
    at_zero, positive = component.log_pmf(np.zeros(len(x)), values), np.flatnonzero(x > 0)
    tails = np.array([np.full(len(x), -np.inf), at_zero, _less(0.0, at_zero)])
    tails[:, positive] = _integrated_tails(
        component, _of(values, positive), x[positive], unit[positive], at_zero[positive]
    )
    return Tails(*tails)


def _integrated_tails(
    component: Component, values: ByName, x: FloatArray, unit: FloatArray, at_zero: FloatArray | float
) -> Tails:
    """The tail in which the density falls is integrated. The lower one also holds the log-probability ``at_zero``."""
    assert isinstance(component.family, ContinuousFamily)
    is_real = component.family.takes_negative()

    def log_density(rows: slice, distance: FloatArray) -> FloatArray:
        """Of the distance from the answer, in units or on the log scale."""
        moved = x[rows] + unit[rows] * distance if is_real else x[rows] * np.exp(distance)
        log = component.unguarded(moved, _of(values, rows)) + np.log(unit[rows] if is_real else moved)
        return np.where(log < np.inf, log, -np.inf)

    outer, rises = np.empty(len(x)), np.empty(len(x), dtype=bool)
    for rows in in_runs(len(x), _TERMS_AT_ONCE // len(_RULE)):
        down, here, up = log_density(rows, _STEP * np.array([[-1.0], [0.0], [1.0]]))
        scale = _STEP / np.sqrt((up - down) ** 2 / 4 + np.abs(up + down - 2 * here) + _STEP**4)
        rises[rows] = up > down
        terms = log_density(rows, np.where(rises[rows], -scale, scale) * _DISTANCES[:, None])
        outer[rows] = np.minimum(_log_sum(terms + _LOG_WIDTHS[:, None]) + np.log(scale), -1e-15)
    outer = np.where(rises, np.minimum(np.logaddexp(outer, at_zero), -1e-15), outer)
    inner = _less(0.0, outer)
    return Tails(np.where(rises, outer, inner), component.log_pmf(x, values), np.where(rises, inner, outer))


def _count_tails(component: Component, values: ByName, owner: IntArray, x: IntArray) -> Tails:
    below, at, above = np.full((3, len(x)), -np.inf)
    if not len(x):
        return Tails(below, at, above)
    at[:] = component.log_pmf(x, _of(values, owner))
    is_summed, is_stated = x > 0, np.zeros(len(x), dtype=bool)
    # Where each answer has an owner to itself, no sum is shared.
    if component.has_survival and len(x) <= owner.max() + 1 and len(cells := np.flatnonzero(x >= _LONG_SUM)):
        above[cells] = component.stated_log_sf(x[cells], _of(values, owner[cells]))
        below[cells] = _less(0.0, np.logaddexp(at[cells], above[cells]))
        is_stated[cells] = above[cells] > -np.inf
        is_summed &= ~(is_stated & (below > _SURE))
    below[is_summed] = _lower_sums(component, values, owner[is_summed], x[is_summed])
    above[~is_stated] = _less(0.0, np.logaddexp(below, at))[~is_stated]
    is_top = x >= (OPEN if component.support is None else component.support)
    above[is_top] = -np.inf
    if len(far := np.flatnonzero(~(above > _SURE) & ~is_stated & ~is_top)):
        summed = _upper_sums(component, _of(values, owner[far]), x[far])
        trust = np.clip((above[far] - _UNSURE) / (_SURE - _UNSURE), 0, 1)
        above[far] = np.where(trust > 0, summed + trust * (above[far] - summed), summed)
    return Tails(below, at, above)


def _lower_sums(component: Component, values: ByName, owner: IntArray, x: IntArray) -> FloatArray:
    """Return log P(X < x) for x above 0. Owners whose largest answers are alike share a table."""
    owners, place = np.unique(owner, return_inverse=True)
    largest, below = np.zeros(len(owners), dtype=np.intp), np.empty(len(x))
    np.maximum.at(largest, place, x)
    sizes = np.ceil(np.log2(largest))
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        totals = np.arange(largest[alike].max())[:, None]
        for run in in_runs(len(alike), max(1, _TERMS_AT_ONCE // len(totals))):
            logs = component.log_pmf(totals, _of(values, owners[alike[run]]))
            sums = _running_log_sums(np.broadcast_to(logs, (len(totals), len(alike[run]))))
            cells = np.flatnonzero(np.isin(place, alike[run], kind="table"))
            below[cells] = sums[x[cells] - 1, np.searchsorted(alike[run], place[cells])]
    return below


def _upper_sums(component: Component, values: ByName, x: IntArray, count: int = _FIRST_STEPS) -> FloatArray:
    """Return log P(X > x), for answers that each have their own parameters."""
    if component.has_survival:
        above = component.stated_log_sf(x, values)
        if (above > -np.inf).all():
            return above
    every = _STEPS[component.furthest > _STEPS]
    steps, above, goes_on = every[:count], np.empty(len(x)), np.empty(len(x), dtype=bool)
    for rows in in_runs(len(x), _TERMS_AT_ONCE // len(steps)):
        terms = component.log_pmf(x[rows] + steps[:, None], _of(values, rows))
        terms = terms + np.log(np.gradient(steps))[:, None]
        above[rows] = _log_sum(terms)
        goes_on[rows] = terms[-1] > above[rows] + _LAST_TERM
    if goes_on.any() and count < len(every):
        above[goes_on] = _upper_sums(component, _of(values, goes_on), x[goes_on], 4 * count)
    return above


def _of(values: ByName, places: Array | slice) -> ByName:
    return {name: value[places] for name, value in values.items()}


def _log_sum(terms: FloatArray) -> FloatArray:
    largest = np.maximum(terms.max(axis=0), -np.finfo(float).max)
    return np.asarray(largest + np.log(np.exp(terms - largest).sum(axis=0)))


def _running_log_sums(terms: FloatArray) -> FloatArray:
    """Plain sums are several times faster, and serve unless the first term would underflow."""
    largest = terms.max(axis=0)
    if (terms[0] <= largest + _UNDERFLOW).any():
        return np.logaddexp.accumulate(terms, axis=0)
    return np.asarray(largest + np.log(np.exp(terms - largest).cumsum(axis=0)))


def _less(whole: FloatArray | float, part: FloatArray) -> FloatArray:
    """Return the log of a difference, from the logs. One that rounding makes negative is 0."""
    return np.where(part < whole, whole + np.log(-np.expm1(part - whole)), -np.inf)
