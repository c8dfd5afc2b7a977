"""Draws from a continuous family, by inverting its density if it has no sampler."""

from collections.abc import Callable, Mapping

import numpy as np

from ...arrays import Array, FloatArray, in_runs
from ...contracts.family import ContinuousFamily
from ...contracts.parameters import ByName, within_bounds
from .components import Component

#: A draw's range is narrowed so many times, over so many points each time.
_ZOOMS, _POINTS = 4, 400
#: It keeps the points whose log-density is within this of the top, which loses about 1e-7 of the mass.
_NEGLIGIBLE = 16.0
#: Rows are taken in runs of this many, which bounds memory.
_ROWS_AT_ONCE = 2_000
#: The first range is that of the value's log, or of its arc sinh.
_FIRST_REACH = 200.0
#: So many halvings find where a density stops.
_HALVINGS = 45


def component_draws(component: Component, values: ByName, rng: np.random.Generator, count: int) -> FloatArray:
    """Return one draw for each of ``count`` sets of parameters, which broadcast to that length."""
    assert isinstance(component.family, ContinuousFamily)
    draws = continuous_draws(component.family, component.of_family(values), rng, count)
    if component.modifiers:
        draws[rng.random(count) < np.exp(component.log_pmf(np.zeros(count), values))] = 0
    return draws


def continuous_draws(
    family: ContinuousFamily, values: Mapping[str, FloatArray], rng: np.random.Generator, count: int
) -> FloatArray:
    """Return the same for a family alone."""
    draws = family.sample(rng, count, **within_bounds(family.parameters, values))
    return _family_quantiles(family, values, rng.random(count)) if draws is None else _valid(family, draws)


def component_quantiles(component: Component, values: ByName, shares: FloatArray) -> FloatArray:
    """Return the values below which these shares lie, at one set of parameters or one for each."""
    assert isinstance(component.family, ContinuousFamily)
    if not component.modifiers:
        return _family_quantiles(component.family, values, shares)
    at_zero = np.exp(component.log_pmf(np.zeros(len(shares)), values))
    of_rest = np.maximum(shares - at_zero, 0) / np.maximum(1 - at_zero, np.finfo(float).tiny)
    return np.where(
        shares < at_zero, 0, _family_quantiles(component.family, component.of_family(values), of_rest)
    )


def _family_quantiles(
    family: ContinuousFamily, values: Mapping[str, FloatArray], shares: FloatArray
) -> FloatArray:
    values, quantiles = within_bounds(family.parameters, values), np.empty(len(shares))
    for rows in in_runs(len(shares), _ROWS_AT_ONCE):
        own = {
            name: np.atleast_1d(value)[rows if np.size(value) > 1 else ..., None]
            for name, value in values.items()
        }
        with np.errstate(all="ignore"):
            quantiles[rows] = _quantiles(family, own, shares[rows])
    return _valid(family, quantiles)


def _valid(family: ContinuousFamily, draws: Array) -> FloatArray:
    """A tiny shape can give a draw that rounds to 0, which no positive family takes."""
    return np.asarray(
        draws if family.takes_negative() else np.maximum(draws, np.finfo(float).tiny), dtype=float
    )


def _quantiles(family: ContinuousFamily, values: Mapping[str, FloatArray], shares: FloatArray) -> FloatArray:
    """Invert each row's distribution, over points that close in on its mass."""
    to_value: Callable[[FloatArray], FloatArray] = np.sinh if family.takes_negative() else np.exp
    slope: Callable[[FloatArray], FloatArray] = np.cosh if family.takes_negative() else np.exp
    rows, even = np.arange(max(map(len, values.values()))), np.linspace(0, 1, _POINTS)
    low, high = np.full(len(rows), -_FIRST_REACH), np.full(len(rows), _FIRST_REACH)

    def log_density(t: FloatArray) -> FloatArray:
        log = family.log_pdf(to_value(t), **values) + np.log(slope(t))
        return np.where(log < np.inf, log, -np.inf)

    for _ in range(_ZOOMS):
        t = low[:, None] + np.outer(high - low, even)
        log = log_density(t)
        log -= log.max(axis=1, keepdims=True)
        matters = log > -_NEGLIGIBLE
        low = t[rows, np.maximum(matters.argmax(axis=1) - 1, 0)]
        high = t[rows, np.minimum(_POINTS - matters[:, ::-1].argmax(axis=1), _POINTS - 1)]
    masses = np.exp(log[:, 1:]) + np.exp(log[:, :-1])
    ends = np.column_stack([low, high])
    if np.isinf(log_density(ends)).any():
        # The density stops at a wall, and may rise steeply toward it. So the cells end there, and crowd near it.
        inside = t[rows, log.argmax(axis=1)][:, None].repeat(2, axis=1)
        for _ in range(_HALVINGS):
            is_inside = np.isfinite(log_density(middle := (inside + ends) / 2))
            inside, ends = np.where(is_inside, middle, inside), np.where(is_inside, ends, middle)
        t = inside[:, :1] + np.diff(inside) * np.sin(np.linspace(0, np.pi / 2, 2 * _POINTS - 1)) ** 2
        log, t = log_density(t[:, 1::2]), t[:, ::2]
        masses = np.exp(log - log.max(axis=1, keepdims=True)) * np.diff(t)
    below = masses.cumsum(axis=1)
    marks = shares * below[:, -1]
    cell = (below < marks[:, None]).sum(axis=1)
    left, right = t[rows, cell], t[rows, cell + 1]
    return to_value(right - (right - left) * (below[rows, cell] - marks) / masses[rows, cell])
