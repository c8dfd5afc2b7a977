"""Likelihood-ratio tests, and their corrections for the sampling design and for how many there are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ...arrays import FloatArray
from ...fitting.fitted import Fitted, row_scores
from ...model.sampling import ClusterSampling, Sampling

#: The level of each test of the ladder, and of all the columns' tests together.
ALPHA = 0.05
#: A combination of standardised scores with less than this share of the largest variance is redundant.
_REDUNDANT = 1e-9


class ChiSquareTest(NamedTuple):
    """Twice the log-likelihood that a nested model loses, and the parameters that it saves."""

    chi_square: float
    df: int
    #: Where the statistic is scaled for the design, its distribution is not quite the chi-square's.
    scaled_p_value: float | None = None

    @classmethod
    def of(cls, loss: float, df: int) -> "ChiSquareTest":
        """Return the test. Numerical error can make a small loss negative, and that counts as none."""
        return cls(max(2 * loss, 0.0), df) if df > 0 else NO_TEST

    @classmethod
    def between(cls, freer: Fitted, nested: Fitted) -> "ChiSquareTest":
        """Return the test of one fit against another."""
        loss = freer.log_likelihood() - nested.log_likelihood()
        test = cls.of(loss, freer.n_parameters - nested.n_parameters)
        return test.allowing_for(freer.sample.sampling, lambda: (_scores(freer), _scores(nested)))

    def allowing_for(
        self, sampling: Sampling, scores: Callable[[], tuple[FloatArray, FloatArray]]
    ) -> "ChiSquareTest":
        """Return the test under the design. ``scores`` gives the rows' under the freer and the nested model.

        What is tested is the part of the freer model's scores that the nested one's do not span.
        """
        if not self.df or not isinstance(sampling, ClusterSampling):
            return self
        weights = sampling.rows.weights
        freer, nested = (_whitened(of_model, weights) for of_model in scores())
        shared = (freer.T * weights) @ nested
        tested = freer @ np.linalg.eigh(shared @ shared.T)[1][:, : self.df]
        return self.scaled(sampling, sampling.totals(tested))

    def scaled(self, sampling: ClusterSampling, totals: FloatArray) -> "ChiSquareTest":
        """Return the test under the design, from the clusters' totals of its whitened statistics.

        A group has few clusters, and each sways its loadings more than its means. So the totals are inflated
        twice, as by the jackknife.
        """
        scaled = sampling.scaled(self.chi_square, self.df, totals * sampling.inflation[:, None])
        return ChiSquareTest(scaled.chi_square, self.df, scaled.p_value)

    @property
    def is_given(self) -> bool:
        """Whether there is something to test, and the test is not withheld."""
        return bool(self.df) and not np.isnan(self.chi_square)

    @property
    def p_value(self) -> float:
        if self.scaled_p_value is not None:
            return self.scaled_p_value
        return float(chdtrc(self.df, self.chi_square)) if self.df else np.nan

    @property
    def evidence(self) -> tuple[float, float]:
        """What to rank tests by. The statistic decides between p-values too small to be told apart."""
        return (-self.p_value, self.chi_square) if self.is_given else (-np.inf, 0.0)


NO_TEST = ChiSquareTest(np.nan, 0)


def _scores(fitted: Fitted) -> FloatArray:
    return np.hstack([row_scores(fitted.likelihoods[part], own.z) for part, own in fitted.settled.items()])


def _whitened(scores: FloatArray, weights: FloatArray) -> FloatArray:
    """Return combinations of the scores whose weighted sums of products are the identity."""
    scores = scores / np.sqrt(np.maximum(weights @ scores**2, np.finfo(float).tiny))
    variances, axes = np.linalg.eigh((scores.T * weights) @ scores)
    kept = variances > _REDUNDANT * variances.max(initial=0)
    return np.asarray(scores @ (axes[:, kept] / np.sqrt(variances[kept])))


def holm(p_values: FloatArray) -> FloatArray:
    """Return Holm's adjusted p-values. NaN stands for no test, and is not counted.

    Examples
    --------
    >>> holm(np.array([0.04, np.nan, 0.01, 0.03])).round(2).tolist()
    [0.06, nan, 0.03, 0.06]
    """
    count = int((~np.isnan(p_values)).sum())
    order, adjusted = np.argsort(p_values)[:count], np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(count, 0, -1)), 1)
    return adjusted
