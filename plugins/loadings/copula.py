"""Copula loadings."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

import dfa_framework as dfa

from .linked import Linked

#: Between thresholds this close a difference of two probabilities loses its digits, and a series serves.
_NARROW = 0.02
#: The normal distribution function underflows not far below this.
_FAR = -30.0


class GaussianCopula(dfa.LatentResponse):
    """The error is standard normal."""

    error_variance = 1.0

    def threshold(self, share: dfa.FloatArray, variance: dfa.FloatArray | float) -> dfa.FloatArray:
        from scipy.special import ndtri

        return np.asarray(-np.sqrt(1 + variance) * ndtri(share))

    def exceeding(
        self, threshold: dfa.FloatArray, eta: dfa.FloatArray | float, spread: float = 0.0
    ) -> dfa.FloatArray:
        from scipy.special import ndtr

        return np.asarray(ndtr((eta - threshold) / np.sqrt(1 + spread)))

    def draw(self, rng: np.random.Generator, eta: dfa.FloatArray) -> dfa.FloatArray:
        return eta + rng.standard_normal(eta.shape)

    def curve(self, answers: dfa.Answers, variance: dfa.FloatArray) -> dfa.Curve:
        below, at, above = answers.tails()
        sd, mass = np.sqrt(1 + variance), np.where(answers.are_measurements, -np.inf, at)
        low = sd * _normal_quantile(below, np.logaddexp(mass, above))
        high = sd * _normal_quantile(np.logaddexp(below, mass), above)
        wide = np.flatnonzero(high - low > _NARROW)
        if len(wide) == low.size:
            return lambda eta: _log_between(low - eta, high - eta)
        wide_low, wide_high = low.take(wide), high.take(wide)
        # A narrow cell has its own probability, times the latent response's density given eta over that without.
        centre, series = (low + high) / 2, (high - low) ** 2 / 24
        constant = at + np.log(sd) + (centre / sd) ** 2 / 2 - series * (1 + ((centre / sd) ** 2 - 1) / sd**2)

        def curve(eta: dfa.FloatArray) -> dfa.FloatArray:
            log = constant + (series - 0.5) * (centre - eta) ** 2
            of_wide = eta.reshape(-1, low.size)[:, wide]
            log.reshape(-1, low.size)[:, wide] = _log_between(wide_low - of_wide, wide_high - of_wide)
            return np.asarray(log)

        return curve


def _normal_quantile(log_below: dfa.FloatArray, log_above: dfa.FloatArray) -> dfa.FloatArray:
    """Return it from the smaller tail, which has the digits."""
    from scipy.special import ndtri_exp

    return np.asarray(np.copysign(ndtri_exp(np.minimum(log_below, log_above)), log_below - log_above))


def _log_between(low: dfa.FloatArray, high: dfa.FloatArray) -> dfa.FloatArray:
    """Return the log of a standard normal's probability between two points. Each pair is mirrored to the lower tail."""
    from scipy.special import log_ndtr, ndtr

    low, high = np.minimum(low, -high), np.minimum(high, -low)
    # Most cells of rare counts are 0, and have no lower threshold.
    probability, has_low = ndtr(high), low != -np.inf
    probability[has_low] -= ndtr(low[has_low])
    log = np.log(probability)
    if (far := high < _FAR).any():
        upper = log_ndtr(high[far])
        log[far] = upper + np.log(-np.expm1(log_ndtr(low[far]) - upper))
    return np.asarray(log)


class Copula(Linked):
    """Normal factors move each column's rank, and its family stays its distribution over all rows."""

    name = "copula"
    response_model: ClassVar[dfa.ResponseModel] = GaussianCopula()

    def __dfa_wording__(self) -> dfa.Wording:
        return replace(
            super().__dfa_wording__(),
            method="factor analysis with a Gaussian copula",
            model="The model takes the factors as normal with variance 1. Each indicator has a latent response, a "
            "weighted sum of the factors plus an independent standard normal error, and is the quantile of its own "
            "distribution at that response's rank.",
            family_subject="Over all values of the factors, the indicators",
            standardized="A standardized loading is the slope over the standard deviation of the indicator's latent "
            "response.",
            estimates="A loading is the slope on the latent response, whose error has variance 1; unless constraints "
            "decide its sign, a factor is turned so that its loadings sum to at least 0. The other parameters are "
            "those of each indicator's distribution over all values of the factors.",
        )
