"""The zero-inflation modifier."""

import numpy as np

import dfa_framework as dfa


class ZeroInflation(dfa.ComponentModifier):
    """Extra zeros: with probability `pi` the component is 0, whatever its family says."""

    name = "zero_inflation"
    parameters = (dfa.Probability("pi", typical=(0.05, 0.6), reduces_at=0.0),)
    frees_zero = True
    closed_under_tilting = True

    def log_pmf(self, x: dfa.IntArray, base: dfa.Base, pi: dfa.FloatArray) -> dfa.FloatArray:
        log = np.log1p(-pi) + base.log_pmf(x)
        return np.where(x == 0, np.log(pi + np.exp(log)), log)

    def gradient(self, x: dfa.IntArray, base: dfa.Base, pi: dfa.FloatArray) -> dict[str, dfa.FloatArray]:
        is_zero, natural, rest = x == 0, np.exp(base.log_pmf(x)), 1 - pi
        from_base = rest * natural
        zero = pi + from_base
        share = np.where(is_zero, from_base / zero, 1)
        slopes = {name: share * slope for name, slope in base.gradient(x).items()}
        return {**slopes, "pi": np.where(is_zero, (1 - natural) / zero, -1 / rest)}

    def start(
        self, x: dfa.IntArray, shares: dfa.FloatArray
    ) -> tuple[dict[str, dfa.FloatArray], dfa.FloatArray]:
        # Half of the zeros are taken for extra ones.
        pi = shares[:, 0] / 2
        return {"pi": pi}, (shares - np.outer(pi, x == 0)) / (1 - pi)[:, None]

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording("zero inflation")
