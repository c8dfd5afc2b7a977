"""The negative binomial family."""

import numpy as np

import dfa_framework as dfa

from .._math import SMALL_STEP, log_factorial, log_rising, mu_and_alpha, sums_below


class NegativeBinomial(dfa.Family):
    """Over-dispersed counts, with mean `mu` and variance `mu + alpha * mu**2`."""

    name = "negative_binomial"
    parameters = (dfa.Positive("mu"), dfa.Positive("alpha", typical=(0.05, 1.5), reduces_at=0.0, cap=1e6))
    closed_under_tilting = True
    closed_form = True

    def log_pmf(self, x: dfa.IntArray, mu: dfa.FloatArray, alpha: dfa.FloatArray) -> dfa.FloatArray:
        odds = x * np.log(mu) - (x + 1 / alpha) * np.log1p(alpha * mu)
        return np.asarray(log_rising(x, alpha) + odds - log_factorial(x))

    def gradient(
        self, x: dfa.IntArray, mu: dfa.FloatArray, alpha: dfa.FloatArray
    ) -> dict[str, dfa.FloatArray]:
        odds, step = alpha * mu, _digamma_step(x, alpha)
        excess = (x - mu) / (1 + odds)
        return {"mu": excess / mu, "alpha": (excess + (np.log1p(odds) - step) / alpha) / alpha}

    def log_sf(self, x: dfa.IntArray, mu: dfa.FloatArray, alpha: dfa.FloatArray) -> dfa.FloatArray:
        from scipy.special import betainc

        return np.asarray(np.log(betainc(x + 1, 1 / alpha, alpha * mu / (1 + alpha * mu))))

    def kernel(self, x: dfa.IntArray, mu: dfa.FloatArray, alpha: dfa.FloatArray) -> dfa.Curve:
        count, total, odds = x.astype(float), x + 1 / alpha, alpha * mu
        return lambda eta: count * eta - total * np.log1p(odds * np.exp(eta))

    def information(self, mu: dfa.FloatArray, alpha: dfa.FloatArray) -> dfa.FloatArray:
        return mu / (1 + alpha * mu)

    def derived(self, mu: dfa.FloatArray, alpha: dfa.FloatArray) -> dict[str, dfa.FloatArray]:
        return {"r": 1 / alpha, "p": 1 / (1 + alpha * mu)}

    def start(self, x: dfa.IntArray, shares: dfa.FloatArray) -> dict[str, dfa.FloatArray]:
        return mu_and_alpha(x, shares)

    def moments(self, mu: float, alpha: float) -> tuple[float, float]:
        return mu, mu + alpha * mu**2

    def sample(self, rng: np.random.Generator, size: int, mu: float, alpha: float) -> dfa.IntArray:
        return rng.poisson(rng.gamma(1 / alpha, alpha * mu, size))

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording("negative binomial")


def _digamma_step(x: dfa.IntArray, alpha: dfa.FloatArray) -> dfa.FloatArray:
    """Return digamma(x + 1 / alpha) - digamma(1 / alpha)."""
    if (summed := sums_below(lambda step: 1 / (1 + step), x, alpha)) is not None:
        return alpha * summed
    from scipy.special import digamma

    total = x + 1 / alpha
    step = digamma(total) - digamma(1 / alpha)
    if np.min(alpha) < SMALL_STEP:
        series = np.log1p(x * alpha) + x * alpha / (2 * total) + (alpha**2 - total**-2) / 12
        step = np.where(alpha < SMALL_STEP, series, step)
    return np.asarray(step)
