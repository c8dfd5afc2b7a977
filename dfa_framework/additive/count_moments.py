"""The moments of large counts, and the starting values that they suggest for one factor."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.components import Component
from ..model.columns.estimators import estimates_of_values
from ..optimiser.blocks import Node
from .large_counts import CountRows

#: If a column's variance is this many times its mean, the covariances say little of the factor's mean.
_OVERDISPERSED = 3
#: Unless its family follows that. The Poisson loses this much log-likelihood a row to the normal at that ratio.
_LOSS_TO_NORMAL = (_OVERDISPERSED - 1 - math.log(_OVERDISPERSED)) / 2
#: A start keeps this far from an edge. Beside large means, a small dispersion is already a large one.
_MARGIN = 1e-4


class CountMoments:
    """The means and covariances of a tree's columns, each over the rows that answer."""

    def __init__(self, runs: Sequence[CountRows]) -> None:
        self._root = runs[0].root
        self._counts = np.hstack([rows.counts for rows in runs])
        self._weights = np.concatenate([rows.weights for rows in runs])
        self._smallest = np.concatenate([rows.smallest for rows in runs])
        answered = self._counts >= 0
        n_both = np.maximum((answered * self._weights) @ answered.T, np.finfo(float).tiny)
        self._means = np.maximum(self._counts, 0) @ self._weights / n_both.diagonal()
        self._gaps = np.where(answered, self._counts - self._means[:, None], 0)
        self._covariance = (self._gaps * self._weights) @ self._gaps.T / n_both

    def families_follow_spread(self) -> bool:
        """Say whether each column's family can be about as widely spread as the column is."""
        for child, x, mean, variance in zip(
            self._root.children, self._counts, self._means, self._covariance.diagonal(), strict=True
        ):
            if variance >= _OVERDISPERSED * mean:
                x, weights = x[x >= 0], self._weights[x >= 0]
                log_pmf = child.component.log_pmf(x, estimates_of_values(child.component, x, weights))
                as_normal = -np.log(2 * math.pi * math.e * variance) / 2
                if not np.average(log_pmf, weights=weights) > as_normal - _LOSS_TO_NORMAL:
                    return False
        return True

    def start(self, share: float | None) -> dict[Node, FloatArray]:
        """Return each node's coordinates if the factor has this share of each row's smallest count.

        With None, it has what the covariances suggest.
        """
        if share is None:
            factor = np.clip(self._factor_by_moments(), 0, self._smallest).round().astype(np.intp)
        else:
            factor = (share * self._smallest).round().astype(np.intp)
        found = {self._root.key: _coordinates(self._root.component, factor, self._weights)}
        for child, x in zip(self._root.children, self._counts, strict=True):
            found[child.key] = _coordinates(child.component, (x - factor)[x >= 0], self._weights[x >= 0])
        return found

    def _factor_by_moments(self) -> FloatArray:
        """Return about each row's factor, if its mean is its variance, which is the columns' covariance."""
        variances = self._covariance.diagonal()
        # A column that shares nothing with the others leaves the factor little, so the least covariance counts.
        shared = max(float(self._covariance.min()), variances.min() / self._weights.sum())
        precisions = 1 / np.maximum(variances - shared, 1)
        return np.asarray(shared + precisions @ self._gaps / (precisions.sum() + 1 / shared))


def _coordinates(component: Component, x: IntArray, weights: FloatArray) -> FloatArray:
    (found,) = component.coordinates(estimates_of_values(component, x, weights), 1)
    return np.asarray(np.fmin(np.fmax(found, component.edges[0] + _MARGIN), component.edges[1] - _MARGIN))
