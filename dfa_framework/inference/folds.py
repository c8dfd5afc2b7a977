"""Dividing rows into folds, so that every model can be fitted without a fold and can score it."""

from collections.abc import Collection

import numpy as np

from ..arrays import FloatArray, IntArray
from ..indicators.coded import Indicators
from ..model.sampling import sampling_of


def deal(data: Indicators, folds: int, seed: int) -> FloatArray:
    """Return the weight (row, fold) that each row has in each fold."""
    counted = data.rows.answered & (data.rows.weights > 0)
    dealt = np.zeros((len(counted), folds))
    dealt[counted] = sampling_of(data.rows.counted()).folds(folds, np.random.default_rng(seed))
    return dealt


def indispensable(dealt: FloatArray, data: Indicators, categorical: Collection[str]) -> IntArray:
    """Return the rows without which some fit would lack a category or a level, or have a constant column.

    Such a row has probability 0 at the maximum of the others' likelihood, so its held-out figure would only
    say how near an estimate may get to its edge.
    """
    columns = [
        (values, name in categorical) for name, values in zip(data.names, data.rows.values.T, strict=True)
    ]
    for variable, values in zip(data.design.variables, data.rows.design.T, strict=True):
        columns.append((values, variable.levels is not None))
    needed = np.zeros(len(dealt), bool)
    for held_out in dealt.T:
        fitted = dealt.sum(axis=1) > held_out
        for values, has_categories in columns:
            seen = np.unique(values[fitted & ~np.isnan(values)])
            if has_categories or len(seen) < 2:
                needed |= (held_out > 0) & ~np.isnan(values) & ~np.isin(values, seen)
    return np.flatnonzero(needed)
