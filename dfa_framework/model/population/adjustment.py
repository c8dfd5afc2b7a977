"""Answers with the design's effect taken out, for all that judges dependence by correlations.

Exposure alone makes columns correlate. So each answer is given a place in its own row's distribution under the
fit without factors, at random within its step, and is replaced by the answer at that place in its whole column.
If that fit is true the new columns are independent. Where the design has no effect they are the old ones.
"""

import zlib
from collections.abc import Callable

import numpy as np

from ...indicators.rows import Rows
from ..sample import Sample
from .population import Population
from .row_margins import answer_steps

#: So many individuals give each correlation to 0.002. More are thinned out evenly.
_MOST_INDIVIDUALS = 200_000


def adjusted_rows(sample: Sample, independence: Callable[[Sample], Population]) -> Rows:
    """Return individuals like the sample's. They do not depend on the order of its rows or columns."""
    model, rows = sample.model, _individuals(sample)
    fitted_to = sample if sample.n <= _MOST_INDIVIDUALS else Sample(model, rows)
    steps = answer_steps(independence(fitted_to), rows)
    values = model.coded(rows).values.copy(order="F")
    for name, column, below, at in zip(model.names, values.T, steps.below.T, steps.at.T, strict=True):
        rng = np.random.default_rng([model.spec.seed, zlib.crc32(name.encode(errors="replace"))])
        given = np.flatnonzero(~np.isnan(column))
        places = (below + at * rng.random(len(column)))[given]
        column[given[np.lexsort([column[given], places])]] = np.sort(column[given])
    return Rows.of(values, rows.weights)._replace(clusters=rows.clusters)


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
