"""The categories in which a column's answers are taken."""

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.model import Model

#: Each value below this is a category. Above it, each category is so many times as far out as the one before.
_EVERY_VALUE, _RATIO = 12, 1.25
#: A measurement's lattice is cut into this many.
_MEASURED_BINS = 64


def bin_starts(model: Model, j: int) -> IntArray:
    """Return the first value of each category, as `Bins` has them. They do not depend on the rows in hand."""
    observation = model.observations[j]
    if observation.lattice:
        return np.arange(0, len(observation.lattice.nodes), len(observation.lattice.nodes) // _MEASURED_BINS)
    totals, total = [], observation.low
    while total <= max(observation.top or model.largest[j], observation.low):
        totals.append(total)
        total = total + 1 if total < _EVERY_VALUE else int(total * _RATIO)
    return np.append(0, np.unique(observation.record(np.array(totals)))[1:]).astype(np.intp)


def in_bins(starts: IntArray, values: FloatArray) -> IntArray:
    """Return each value's category, and -1 for no answer."""
    return np.where(np.isnan(values), -1, np.searchsorted(starts, values, side="right") - 1)
