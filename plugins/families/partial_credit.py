"""The partial credit family: P(x) is proportional to p[x] * exp(x * eta). Muraki (1992)."""

from collections.abc import Mapping

import numpy as np

import dfa_framework as dfa

from ._tilting import score_variance, tilted, tilted_kernel
from .ordinal import Ordinal


class AdjacentLogit(dfa.Link):
    """log(P(c) / P(c - 1)) = eta - step c."""

    name = "adjacent-category logit"

    def move(
        self, value: dfa.FloatArray, eta: dfa.FloatArray, parameters: Mapping[str, dfa.FloatArray]
    ) -> dfa.FloatArray:
        return tilted(value, np.arange(value.shape[-1]), eta)

    def derived(self, value: dfa.FloatArray, loading: dfa.FloatArray | None) -> dict[str, dfa.FloatArray]:
        return {f"step{c}": np.log(value[:, c - 1] / value[:, c]) for c in range(1, value.shape[1])}


class PartialCredit(Ordinal):
    """Muraki's generalised partial credit model for scores and ratings; with equal loadings, Masters'."""

    name = "partial_credit"
    gives_way = True
    linked_by = AdjacentLogit()

    def kernel(self, x: dfa.IntArray, p: dfa.FloatArray) -> dfa.Curve:
        return tilted_kernel(x, p, np.arange(p.shape[-1]))

    def information(self, p: dfa.FloatArray) -> dfa.FloatArray:
        return score_variance(p, np.arange(p.shape[-1]))

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording(
            "ordered categories in the generalised partial credit model (Muraki, 1992)",
            references=(
                "Muraki, E. (1992). A generalized partial credit model: Application of an EM algorithm. "
                "Applied Psychological Measurement, 16(2), 159-176.",
            ),
        )
