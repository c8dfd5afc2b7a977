"""Answers with the design's effect taken out, for all that judges dependence by correlations.

Exposure alone makes columns correlate. So each answer is given a place in its own row's distribution under the
fit without factors, at random within its step, and is replaced by the answer at that place in its whole column.
If that fit is true the new columns are independent. Where the design has no effect they are the old ones.
"""

import zlib
from collections.abc import Callable

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.rows import Rows
from ..dependence.ranks import correlation
from ..groups import CONFIGURAL
from ..sample import Sample
from .population import Population
from .row_margins import answer_steps

#: So many individuals give each correlation to 0.002. More are thinned out evenly.
_MOST_INDIVIDUALS = 200_000
#: Two groups' correlations oppose each other from so many standard errors.
_CLEARLY = 2.5


def adjusted_rows(sample: Sample, independence: Callable[[Sample], Population]) -> Rows:
    """Return individuals like the sample's. They do not depend on the order of its rows or columns."""
    model, rows = sample.model, _individuals(sample)
    fitted_to = sample if sample.n <= _MOST_INDIVIDUALS else Sample(model, rows)
    steps = answer_steps(independence(fitted_to), rows)
    values = model.coded(rows).values.copy(order="F")
    places = np.where(np.isnan(values), np.nan, steps.below)
    for name, column, at in zip(model.names, places.T, steps.at.T, strict=True):
        rng = np.random.default_rng([model.spec.seed, zlib.crc32(name.encode(errors="replace"))])
        column += at * rng.random(len(column))
    if own_loadings := range(len(model.names)) if model.invariance == CONFIGURAL else sorted(model.partial):
        _turn_to_reference(places, rows.weights, model.design.group_of(rows.design), list(own_loadings))
    for column, place in zip(values.T, places.T, strict=True):
        given = np.flatnonzero(~np.isnan(column))
        column[given[np.lexsort([column[given], place[given]])]] = np.sort(column[given])
    return Rows.of(values, rows.weights)._replace(clusters=rows.clusters)


def _turn_to_reference(places: FloatArray, weights: FloatArray, groups: IntArray, columns: list[int]) -> None:
    """Reverse, in each group, those of these columns whose correlations clearly oppose the reference group's.

    Pooled as they are, the two would cancel, and the column would seem to be in no factor.
    """

    def correlations(group: int) -> tuple[FloatArray, FloatArray]:
        values, n = correlation(places[groups == group], weights[groups == group])
        return np.nan_to_num(values) * (1 - np.eye(len(values))), np.maximum(n, 1)

    reference, n_reference = correlations(0)
    for group in np.unique(groups[groups > 0]).tolist():
        own, n = correlations(group)
        error = np.sqrt((reference**2 / n + own**2 / n_reference).sum(axis=1)) + np.finfo(float).tiny
        signs = np.ones(len(own))
        while (agreement := (signs * ((reference * own) @ signs) / error)[columns]).min() < -_CLEARLY:
            signs[columns[agreement.argmin()]] *= -1
        turned = np.ix_(groups == group, signs < 0)
        places[turned] = 1 - places[turned]


def _individuals(sample: Sample) -> Rows:
    """Return a row for each individual, since those who share a row need random numbers of their own."""
    if sample.model.spec.sampling_weights and sample.n <= _MOST_INDIVIDUALS:
        return sample.rows
    rows, by_name = sample.rows, np.argsort(sample.model.names)
    order = np.lexsort([*rows.values.T[by_name], sample.strata.codes])
    count = int(np.clip(round(sample.n), 1, _MOST_INDIVIDUALS))
    marks = (np.arange(count) + 0.5) * sample.n / count
    chosen = order[np.searchsorted(rows.weights[order].cumsum()[:-1], marks)]
    return rows.take(chosen)._replace(weights=np.ones(count))
