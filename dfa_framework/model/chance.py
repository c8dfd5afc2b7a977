"""How likely shuffled columns are to hold a group as correlated as a given one."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import BoolArray, FloatArray
from .sample import Sample

#: A correlation over fewer rows says nothing.
_FEWEST_ROWS = 3
#: The least skewness of the gamma, at which it is as good as normal.
_LEAST_SKEWNESS = 1e-3


def chance_of_group(
    sample: Sample, members: Sequence[int], signs: FloatArray, correlation: FloatArray, pairs: BoolArray
) -> float:
    """Return a bound on the chance that some group of this size is as correlated among shuffled columns.

    ``correlation`` is that of the members' ranks, each turned by its sign, and ``pairs`` says which count.
    """
    # Columns differ in how much their clusters share, and a search picks those that share most.
    sampling = sample.adjusted_sampling
    n = sample.n_both[np.ix_(members, members)] * sampling.pair_effect / sampling.group_effect(members, signs)
    skews = sample.rank_skewness[list(members)] * signs
    p = shuffled_p_value(correlation, pairs & (n > _FEWEST_ROWS - 1), np.maximum(n, _FEWEST_ROWS), skews)
    # Where members are turned, a search has also chosen among the ways to turn them.
    turns = 1 if (signs > 0).all() else 2 ** (len(members) - 1)
    log_choices = math.log(turns * math.comb(len(sample.cells), len(members)))
    return math.exp(min(math.log(p) + log_choices, 0)) if p > 0 else 0.0


def shuffled_p_value(correlation: FloatArray, pairs: BoolArray, n: FloatArray, skews: FloatArray) -> float:
    """Return the chance of so large a sum of the pairs' correlations among shuffled columns.

    The sum is skewed by ties and by triangles of pairs, so a gamma with its first three moments is used.
    """
    from scipy.special import gammaincc

    if not pairs.any():
        return 1.0
    variance = np.where(pairs, 1 / (n - 1), 0).sum() / 2
    from_ties = np.where(pairs, np.outer(skews, skews) / n**2, 0).sum() / 2
    # The product of a triangle's three correlations has the mean 1 / n**2.
    sides = np.where(pairs, n ** (-2 / 3), 0)
    from_triangles = np.trace(sides @ sides @ sides)
    shape = 4 / max((from_ties + from_triangles) / variance**1.5, _LEAST_SKEWNESS) ** 2
    z = correlation[pairs].sum() / 2 / np.sqrt(variance)
    return float(gammaincc(shape, max(shape + z * np.sqrt(shape), 0)))
