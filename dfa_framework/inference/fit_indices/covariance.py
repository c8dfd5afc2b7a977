"""The covariance of the statistics in one complete row, under the fitted model."""

from collections.abc import Sequence

import numpy as np

from ...arrays import FloatArray, IntArray, in_runs
from ...model.population.views import BinnedMoments, BinnedPopulation, Bins, LatentClasses
from .statistics import Statistics

#: Classes are taken in runs of this many numbers, which bounds memory.
_NUMBERS_AT_ONCE = 1 << 21


def row_covariance(
    statistics: Statistics,
    bins: Sequence[Bins],
    binned: BinnedPopulation,
    fitted: BinnedMoments,
    variances: FloatArray | float = 1.0,
) -> FloatArray:
    """Return the covariance, where the scores of ``bins`` have mean 0 and these variances.

    With that mean, the statistics within an independent set of columns are uncorrelated with all others, and a
    product across two sets needs only second moments.
    """
    covariance = np.zeros((statistics.size, statistics.size))
    first, second = statistics.first, statistics.second
    across = np.ones(statistics.size, dtype=bool)
    for classes in binned.latent_classes():
        within = np.flatnonzero(np.isin(first, classes.indicators) & np.isin(second, classes.indicators))
        if len(within):
            covariance[np.ix_(within, within)] = _within_set(statistics, bins, within, classes)
        across[within] = False
    products = fitted.products.copy()
    np.fill_diagonal(products, variances)
    i, j = first[across], second[across]
    of_first, of_second = products[i], products[j]
    covariance[np.ix_(across, across)] = of_first[:, i] * of_second[:, j] + of_first[:, j] * of_second[:, i]
    return covariance


def _within_set(
    statistics: Statistics, all_bins: Sequence[Bins], within: IntArray, classes: LatentClasses
) -> FloatArray:
    """Return the covariance of the means given the class, plus the mean of the covariances given it."""
    weights = classes.weights
    scores = [all_bins[j].scores for j in classes.indicators]
    means = np.array([own @ p for own, p in zip(scores, classes.probabilities, strict=True)])
    squares = np.array([own**2 @ p for own, p in zip(scores, classes.probabilities, strict=True)])
    variances = squares - means**2
    shares = np.vstack([p[1:] for p in classes.probabilities])
    place = np.zeros(len(statistics.bins), dtype=np.intp)
    place[list(classes.indicators)] = range(len(scores))
    owner = place[statistics.first[within[: len(shares)]]]
    pairs = within[len(shares) :]
    first, second = place[statistics.first[pairs]], place[statistics.second[pairs]]

    centre = np.append(shares @ weights, ((means * weights) @ means.T)[first, second])
    covariance = -np.outer(centre, centre)
    run = max(1, _NUMBERS_AT_ONCE // len(within))
    for some in in_runs(len(weights), run):
        rooted = np.vstack([shares[:, some], means[first, some] * means[second, some]])
        rooted *= np.sqrt(weights[some])
        covariance += rooted @ rooted.T

    # Given the class, two statistics covary only through a column that they share.
    for column, own_scores in enumerate(scores):
        bins = np.flatnonzero(owner == column)
        paired = np.flatnonzero((first == column) | (second == column))
        other_column = first[paired] + second[paired] - column
        partners = means[other_column]
        products = len(shares) + paired
        weighted = shares[bins] * weights
        covariance[np.ix_(bins, bins)] += np.diag(weighted.sum(axis=1)) - weighted @ shares[bins].T
        mixed = (weighted * (own_scores[1:, None] - means[column])) @ partners.T
        covariance[np.ix_(bins, products)] += mixed
        covariance[np.ix_(products, bins)] += mixed.T
        covariance[np.ix_(products, products)] += (partners * (weights * variances[column])) @ partners.T
    products = len(shares) + np.arange(len(pairs))
    covariance[products, products] += ((variances * weights) @ variances.T)[first, second]
    return covariance
