"""How consistently each factor's indicators measure it: omega, alpha and the average variance extracted."""

from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray
from .reporter import Figure
from .sample import Sample


def consistency(
    sample: Sample, groups: Sequence[Sequence[int]], loadings: FloatArray, correlation: FloatArray
) -> dict[str, Figure]:
    """Return the three for each factor's group of indicators, with each indicator turned the way that it loads.

    ``loadings`` (indicator, factor) are standardized, and include what a factor passes on through others.
    ``correlation`` is the indicators' fitted one, on the same scale.
    """
    sd = np.empty(len(sample.cells))
    for j, cells in enumerate(sample.cells):
        counts = sample.counts(j)
        values = sample.model.observations[j].record(cells.low[:-1])
        sd[j] = np.sqrt(counts @ (values - cells.mean) ** 2 / counts.sum())
    covariance = np.nan_to_num(sample.correlation) * np.outer(sd, sd)
    omega, alpha, ave = np.full((3, len(groups)), np.nan)
    for k, below in enumerate(map(list, groups)):
        if len(below) < 2:
            continue
        own, pairs = loadings[below, k], np.ix_(below, below)
        signs = np.where(own < 0, -1, 1)
        omega[k] = np.abs(own).sum() ** 2 / (signs @ correlation[pairs] @ signs)
        variance_of_sum = signs @ covariance[pairs] @ signs
        alpha[k] = len(below) / (len(below) - 1) * (1 - covariance[pairs].trace() / variance_of_sum)
        ave[k] = (own**2).mean()
    return {"factor_omega": Figure(omega), "factor_alpha": Figure(alpha), "factor_ave": Figure(ave)}
