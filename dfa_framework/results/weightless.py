"""Rows of weight 0 under a fitted model, which has not seen them."""

from functools import partial

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..indicators.coded import Indicators
from ..indicators.weightless import with_weightless
from ..model.model import Model
from ..model.sample import never_recorded

#: The work of scoring grows with a count, so one stray cell could take minutes and gigabytes. A count is scored
#: up to the first of these, or up to so many times the largest that was fitted.
_ALWAYS_SCORED, _TIMES_THE_LARGEST = 200, 4
#: A measurement is scored within so many times the range of the fitted ones. Further out, integrals break down.
_RANGES_BEYOND = 2


def every_row(model: Model, data: Indicators) -> Indicators:
    """Return the data with the rows of weight 0 in their places, as the model records them."""
    return with_weightless(data, model.spec, partial(_recorded, model))


def _recorded(model: Model, j: int, values: FloatArray) -> FloatArray:
    values = np.where(never_recorded(model, j, values), np.nan, values)
    if j in model.continuous:
        return np.where(_is_far(model, j, values), np.nan, values)
    answered = ~np.isnan(values)
    values[answered] = model.observations[j].record(values[answered].astype(np.intp))
    reach = model.observations[j].top or max(_ALWAYS_SCORED, _TIMES_THE_LARGEST * max(model.largest))
    return np.where(values > reach, np.nan, values)


def _is_far(model: Model, j: int, values: FloatArray) -> BoolArray:
    slices, lattice = np.array(model.codings[j].slices), model.observations[j].lattice
    if lattice and lattice.positive:
        slices, values = np.log(slices[slices > 0]), np.log(np.where(values > 0, values, np.nan))
    return np.asarray(np.maximum(values - slices[-1], slices[0] - values) > _RANGES_BEYOND * np.ptp(slices))
