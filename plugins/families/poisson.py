"""The Poisson family."""

import numpy as np

import dfa_framework as dfa

from .._math import log_factorial


class Poisson(dfa.Family):
    """Counts whose variance equals their mean, `mu`."""

    name = "poisson"
    parameters = (dfa.Positive("mu"),)
    closed_under_tilting = True
    closed_form = True

    def log_pmf(self, x: dfa.IntArray, mu: dfa.FloatArray) -> dfa.FloatArray:
        return np.asarray(x * np.log(mu) - mu - log_factorial(x))

    def gradient(self, x: dfa.IntArray, mu: dfa.FloatArray) -> dict[str, dfa.FloatArray]:
        return {"mu": x / mu - 1}

    def log_sf(self, x: dfa.IntArray, mu: dfa.FloatArray) -> dfa.FloatArray:
        from scipy.special import gammainc

        return np.asarray(np.log(gammainc(x + 1, mu)))

    def kernel(self, x: dfa.IntArray, mu: dfa.FloatArray) -> dfa.Curve:
        count = x.astype(float)
        return lambda eta: count * eta - mu * np.exp(eta)

    def information(self, mu: dfa.FloatArray) -> dfa.FloatArray:
        return mu

    def start(self, x: dfa.IntArray, shares: dfa.FloatArray) -> dict[str, dfa.FloatArray]:
        return {"mu": shares @ x}

    def moments(self, mu: float) -> tuple[float, float]:
        return mu, mu

    def sample(self, rng: np.random.Generator, size: int, mu: float) -> dfa.IntArray:
        return rng.poisson(mu, size)

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording("Poisson")
