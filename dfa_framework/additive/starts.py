"""Starting values, for any family.

Each start guesses how much of every row is shared, by giving each component a geometric distribution.
The expected counts under that guess are a histogram for each component, and give its rough estimates.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from ..model.columns.components import IMPOSSIBLE, Component
from ..model.columns.estimators import histograms, rough_estimates
from ..optimiser.coordinates import MARGIN
from .stratified import Stratified
from .tables import Tables

#: However much is shared, a factor's weights keep this share of their decay.
_LEAST_DECAY = 1 / 20


def guessed_tables(
    all_tables: Sequence[Tables], size: int, sharing: FloatArray, given: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return flattened coordinates that hold the loadings, and a batch's values with its tables guessed."""
    z, values = np.zeros(given.size), np.zeros(size)
    for tables in all_tables:
        distribution, own = tables.distribution, sharing[tables.member]
        if isinstance(distribution, Component | Stratified):
            values[tables.numbers] = _geometric(tables, distribution, own)
        else:
            # The range of sharing, -4 to 4, is spread over the loadings' typical range.
            guess = {p.name: p.typical_at((own + 4) / 8) for p in distribution.parameters}
            known = given.ravel()[tables.source]
            z[tables.source] = np.where(np.isnan(known), distribution.coordinates(guess, len(own)), known)
            tables.fill(values, z)
    return z, values


def first_estimates(all_tables: Sequence[Tables], counts: FloatArray, z: FloatArray) -> FloatArray:
    """Fill in each component's coordinates, from the expected counts of its table."""
    for tables in all_tables:
        if isinstance(own := tables.distribution, Component | Stratified):
            # Coefficients come after the component's own coordinates, and start at 0.
            component = own if isinstance(own, Component) else own.component
            count, (low, high) = len(tables.member), component.edges
            x, shares = histograms(
                own.totals(tables.x), np.fmax(counts[tables.numbers], 0), tables.owner, count
            )
            estimates = component.coordinates(rough_estimates(component, x, shares), count)
            z[tables.source[:, : component.size]] = np.fmin(np.fmax(estimates, low + MARGIN), high - MARGIN)
    return z


def _geometric(tables: Tables, component: Component | Stratified, sharing: FloatArray) -> FloatArray:
    a, b = np.array([decay for layout in tables.layouts for decay in layout.decays]).T
    decay = np.minimum(a + b * sharing, a * _LEAST_DECAY)[tables.owner]
    x = component.totals(tables.x)
    log = x * decay + np.log(-np.expm1(decay))
    top = component.support
    return np.asarray(log if top is None else np.where(x <= top, log, IMPOSSIBLE))
