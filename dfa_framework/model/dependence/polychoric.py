"""Polychoric correlations, by the method of moments.

Each column is taken as a standard normal cut at thresholds, and each answer is *scored* by that normal's mean
between its thresholds. If the normals correlate by rho, two standardised scores do by the sum over k of
a_k * b_k * rho**k, where a and b are their Hermite coefficients. That is solved for rho. Unlike maximum likelihood
it needs no table of each pair, so it also serves counts.
"""

import numpy as np

from ...arrays import FloatArray
from ...normal_scores import normal_density, normal_scores, normal_thresholds
from .hermite import TERMS, hermite_polynomials
from .ranks import histogram, score_correlation

#: The series for the scores' correlation is trusted up to this latent one, which bisection finds to 1e-5.
_LARGEST, _BISECTIONS = 0.99, 18
#: An empty corner of two columns' table counts as this many individuals. Else it would mean a correlation of 1.
_EMPTY_CORNER = 0.5


def polychoric(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the latent correlations at which the scores would correlate as they do, with 0 where unknown."""
    columns = [_series(histogram(column, weights)) for column in values.T]
    coefficients = np.array([series for series, _ in columns])
    steps = np.array([step for _, step in columns])
    observed, n = score_correlation(values, weights, normal_scores)

    def implied(latent: FloatArray) -> FloatArray:
        total = np.zeros_like(latent)
        for of_order in coefficients.T[::-1]:
            total = (total + np.outer(of_order, of_order)) * latent
        return total

    low, high = np.full(n.shape, -_LARGEST), np.full(n.shape, _LARGEST)
    # One individual more in a corner moves the scores' correlation by about their two largest steps, over n.
    corner = _EMPTY_CORNER * np.outer(steps, steps) / np.maximum(n, 1)
    least, most = np.minimum(implied(low) + corner, 0), np.maximum(implied(high) - corner, 0)
    target = np.clip(np.nan_to_num(observed), least, most)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_low = implied(middle) < target
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    latent = np.where(target == 0, 0, (low + high) / 2)
    np.fill_diagonal(latent, 1)
    return latent


def _series(counts: FloatArray) -> tuple[FloatArray, float]:
    """Return the standardised score's Hermite coefficients from order 1 on, and its largest step."""
    shares, scores = counts[counts > 0] / counts.sum(), normal_scores(counts)[counts > 0]
    if len(shares) < 2:
        return np.zeros(TERMS), 0.0
    thresholds, steps = normal_thresholds(shares), np.diff(scores) / np.sqrt(shares @ scores**2)
    # The integral of polynomial k above a threshold is the density there times polynomial k - 1, over root k.
    orders = np.arange(1, TERMS + 1)[:, None]
    integrals = hermite_polynomials(thresholds) * normal_density(thresholds) / np.sqrt(orders)
    return integrals @ steps, float(steps.max())
