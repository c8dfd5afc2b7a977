"""The mean and the variance of one component, before any bound on it."""

import numpy as np

from ..arrays import FloatArray
from ..contracts.parameters import ByName
from ..model.columns.components import Component
from .density_population import density_moments
from .transition import extent

#: Moments are summed over up to this many values, which is quick. A component that is wider has none.
_MOST_VALUES = 1 << 16


def component_moments(component: Component, values: ByName, count: int) -> FloatArray:
    """Return them (set, 2) for ``count`` sets of parameters, of which the first or the last reaches furthest."""
    rows = [{name: value[i] for name, value in values.items()} for i in range(count)]
    if any(np.isnan(value).any() for value in values.values()):
        return np.full((count, 2), np.nan)
    if component.is_continuous:
        return density_moments(component, values).T
    if not component.modifiers and component.family.moments(**rows[0]):
        return np.array([component.family.moments(**row) for row in rows])
    size = max(extent(component, {name: v[[i]] for name, v in values.items()}, _MOST_VALUES) for i in (0, -1))
    if size == _MOST_VALUES:
        return np.full((count, 2), np.nan)
    x = np.arange(size, dtype=np.intp)
    p = np.exp(component.log_pmf(x[:, None], values))
    return np.column_stack([x @ p, x**2.0 @ p - (x @ p) ** 2])
