"""Rough estimates of any component from a histogram, to start a fit from.

Plugins may give their own. For a family that does not, a grid over its parameters does.
"""

from functools import lru_cache

import numpy as np

from ...arrays import FloatArray, IntArray, in_runs
from ...contracts.family import ContinuousFamily, Family
from ...contracts.parameters import ByName
from ...optimiser.blocks import ParameterSet
from ...optimiser.coordinates import MARGIN
from ..patterns import weigh
from .components import Component
from .marginal_estimates import estimates_from

#: The values of a histogram: each one up to 64, and then steps of a tenth, to beyond the largest count.
HISTOGRAM_VALUES = np.unique(np.append(np.arange(64), np.round(64 * 1.1 ** np.arange(110))).astype(np.intp))
#: The grid has this many points for each of up to three coordinates.
_GRID_POINTS = 256
#: A family that works up to x by a recursion holds this many values for one call on the grid.
_VALUES_AT_ONCE = 1 << 23
#: A log-probability may lie this far above 0 by rounding.
_ROUNDING = 1e-6
#: A floor on the grid's log-probabilities, so that a trace of mass on an impossible value rules nothing out.
_UNLIKELY = -1e9


def histograms(x: IntArray, weights: FloatArray, owner: IntArray, count: int) -> tuple[IntArray, FloatArray]:
    """Return a histogram's values, and the shares (owner, value) of weighted ``x``. Binning keeps the mean."""
    values = HISTOGRAM_VALUES[: np.searchsorted(HISTOGRAM_VALUES, x.max()) + 2]
    below = np.searchsorted(values, x, side="right") - 1
    upward = (x - values[below]) / (values[below + 1] - values[below])
    place, size = (owner * len(values) + below).ravel(), count * len(values)
    lower = weigh(place, (weights * (1 - upward)).ravel(), size)
    upper = weigh(place + 1, (weights * upward).ravel(), size)
    shares = (lower + upper).reshape(count, len(values))
    # An owner with no weight at all is put at 0.
    shares[:, 0] += 1e-12
    return values, shares / shares.sum(axis=1, keepdims=True)


def rough_estimates(component: Component, x: IntArray, shares: FloatArray) -> dict[str, FloatArray]:
    """Return the parameters, by name, for each histogram over ``x``."""
    values: dict[str, FloatArray] = {}
    for modifier in reversed(component.modifiers):
        own, shares = modifier.start(x, shares) or ({}, shares)
        values.update(own)
    values.update(component.family.start(x, shares) or _best_of_grid(component, x, shares))
    middle = np.full(len(shares), 0.5)
    return {p.name: values.get(p.name, p.typical_at(middle)) for p in component.parameters}


def estimates_of_values(component: Component, values: IntArray, weights: FloatArray) -> dict[str, FloatArray]:
    """Return the same for one weighted sample. A family's own start gets it unbinned, which keeps a narrow spread."""
    if type(component.family).start is Family.start:
        return rough_estimates(component, *histograms(values, weights, np.zeros_like(values), 1))
    x, place = np.unique(np.append(values, 0), return_inverse=True)
    return rough_estimates(component, x, weigh(place[:-1], weights, len(x))[None] / weights.sum())


def marginal_coordinates(
    parameters: ParameterSet, component: Component, slices: tuple[float, ...]
) -> FloatArray:
    """Return coordinates off the edges for a continuous component's estimates from these slices."""
    family = component.family
    assert isinstance(family, ContinuousFamily)
    estimates = {p.name: sum(p.typical) / 2 for p in component.parameters}
    if component.modifiers:
        positive = tuple(value for value in slices if value > 0)
        shares = np.array([[len(slices) - len(positive) + 0.5, len(positive) + 0.5]]) / (len(slices) + 1)
        for modifier in component.modifiers:
            of_zeros, _ = modifier.start(np.arange(2), shares) or ({}, shares)
            estimates |= {name: float(value[0]) for name, value in of_zeros.items()}
        slices = positive
    if len(set(slices)) > 1:
        estimates |= estimates_from(family, slices)
    z = parameters.coordinates({name: np.array([value]) for name, value in estimates.items()}, 1)[0]
    return np.asarray(np.clip(z, parameters.edges[0] + MARGIN, parameters.edges[1] - MARGIN))


def _best_of_grid(component: Component, x: IntArray, shares: FloatArray) -> ByName:
    family, z, log = _grid(component, len(x))
    return family.values(z[(shares @ log).argmax(axis=1)])


@lru_cache(maxsize=256)
def _grid(component: Component, n_values: int) -> tuple[Component, FloatArray, FloatArray]:
    """Return the bare family, coordinates, and their log-pmfs at the first values of a histogram.

    Every second point is typical. The others spread over the whole domain, more densely near an edge at 0.
    """
    family = Component(component.family)
    count = _GRID_POINTS * min(family.size, 3) or 1
    place = np.random.default_rng(0).random((count, family.size))
    low, high = family.edges
    z = low + (high - low) * np.where(low == 0, place**2, place)
    for p, span in family.spans:
        if p.labels == (p.name,):
            z[::2, span] = p.coordinates_of(p.typical_at(place[::2, span.start]), family.values(z[::2]))
    x = HISTOGRAM_VALUES[:n_values, None]
    runs = in_runs(count, max(1, _VALUES_AT_ONCE // (1 + int(x.max()))))
    log = np.hstack([np.broadcast_to(family.log_table(x, z[run]), (n_values, len(z[run]))) for run in runs])
    # Neither NaN nor a probability above 1 may win.
    return family, z, np.where(log < _ROUNDING, np.maximum(log, _UNLIKELY), _UNLIKELY)
