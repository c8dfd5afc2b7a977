"""Whether the data contradict the means that a fit implies.

Under a log link a column's mean is that of a lognormal, whose far tail the likelihood hardly sees. So a model can fit
best of all, and still imply means that are thousands of times the observed ones.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..errors import Notice, listing
from ..model.defaults import COPULA
from ..model.population.population import Population
from ..model.sample import Sample
from .parallel import one_thread

#: The code of the warning, which predictions and draws repeat.
MEANS_CONTRADICTED = "means_contradicted"
#: A mean is contradicted if it is off by this factor, and by more than chance allows at this level, which is shared
#: among the columns. The factor leaves room for a skewed column, whose sample mostly understates its mean and error.
FAR_OFF, _LEVEL = 3.0, 0.01
#: A message names so many columns.
_MOST_NAMED = 3


class Contradiction(NamedTuple):
    """The largest factor by which a contradicted mean is off, and those columns in words. With none, 1 and nothing."""

    factor: float = 1.0
    columns: str = ""


def contradiction(population: Population) -> Contradiction:
    """Judge the means of amounts. A bound keeps a rating's mean near, and a signed value's has no ratio."""
    sample, model = population.sample, population.model
    amounts = [
        j for j, o in enumerate(model.observations) if o.top is None and (not o.lattice or o.lattice.positive)
    ]
    if not amounts:
        return Contradiction()
    with one_thread(), np.errstate(all="ignore"):
        implied = np.array([population.mean(j) for j in amounts])
        observed, error = np.transpose([_mean_and_error(sample, j) for j in amounts])
        factors = np.maximum(implied / observed, observed / implied)
    beyond_chance = np.abs(implied - observed) > NormalDist().inv_cdf(1 - _LEVEL / 2 / len(amounts)) * error
    far = sorted(
        np.flatnonzero(beyond_chance & (factors > FAR_OFF) & (observed > 0)), key=lambda i: -factors[i]
    )
    words = (
        f"{model.names[amounts[i]]} ({_written(implied[i])} against {_written(observed[i])})" for i in far
    )
    return Contradiction(float(factors[far[0]]), listing(words, _MOST_NAMED)) if far else Contradiction()


def mean_notices(population: Population) -> list[Notice]:
    """Warn of contradicted means, and name a model that keeps them."""
    if not (columns := contradiction(population).columns):
        return []
    remedy = "Try another family."
    if population.structure.factors and not population.model.loadings.keeps_margins:
        remedy = f"Use `loadings: {COPULA}`, which keeps each column's own distribution."
    message = (
        f"The model implies means that are far from the observed ones: {columns}. Do not rely on its fitted means, "
        f"predictions or draws. {remedy}"
    )
    return [Notice(MEANS_CONTRADICTED, message)]


def _mean_and_error(sample: Sample, j: int) -> tuple[float, float]:
    """Return a column's mean and its standard error. One column at a time needs no copy of a large table."""
    answered = ~np.isnan(sample.rows.values[:, j])
    values, weights = sample.rows.values[answered, j], sample.weights[answered]
    mean = weights @ values / weights.sum()
    return mean, np.sqrt(weights @ (values - mean) ** 2 * sample.design_effect) / weights.sum()


def _written(mean: float) -> str:
    return f"{mean:,.0f}" if 100 <= mean < 1e9 else f"{mean:.3g}"
