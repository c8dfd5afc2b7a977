"""The nominal family: P(x) is proportional to p[x] * exp(score[x] * eta). Bock (1972).

The loading gives the scores their size, so only their direction is free. It is a point on a sphere, in stereographic
coordinates about the straight line 0, 1, 2, ... Fixing the scores of two answers instead would send the others to
infinity wherever those two are alike, as two wrong options often are.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

import dfa_framework as dfa

from ._tilting import score_variance, tilted, tilted_kernel
from .ordinal import Ordinal


class MultinomialLogit(dfa.Link):
    name = "multinomial logit"

    def move(
        self, value: dfa.FloatArray, eta: dfa.FloatArray, parameters: Mapping[str, dfa.FloatArray]
    ) -> dfa.FloatArray:
        return tilted(value, _scores(value.shape[-1], parameters), eta)


class Nominal(Ordinal):
    """Bock's model for answers with no order: each has a score, which the loading multiplies."""

    name = "nominal"
    is_ordered = False
    gives_way = True
    linked_by = MultinomialLogit()

    @property
    def parameters(self) -> tuple[dfa.Simplex | dfa.Real, ...]:  # type: ignore[override]
        """With every bend at 0 it is the partial credit model."""
        bends = (dfa.Real(name, typical=(-0.5, 0.5), without_factor=0.0) for name in _bends(self.top or 1))
        return (dfa.Simplex("p"), *bends)

    def log_pmf(self, x: dfa.IntArray, p: dfa.FloatArray, **bends: Any) -> dfa.FloatArray:
        return super().log_pmf(x, p) + sum(0 * bend for bend in bends.values())

    def gradient(self, x: dfa.IntArray, p: dfa.FloatArray, **bends: Any) -> dict[str, dfa.FloatArray]:
        return super().gradient(x, p) | {name: 0 * x * bend for name, bend in bends.items()}

    def start(self, x: dfa.IntArray, shares: dfa.FloatArray) -> dict[str, dfa.FloatArray]:
        return super().start(x, shares) | {name: np.zeros(len(shares)) for name in _bends(self.top or 1)}

    def derived(self, p: dfa.FloatArray, **bends: Any) -> dict[str, dfa.FloatArray]:
        scores = np.broadcast_to(_scores(p.shape[-1], bends), p.shape)
        return {f"score{x}": scores[..., x] for x in range(p.shape[-1])}

    def kernel(self, x: dfa.IntArray, p: dfa.FloatArray, **bends: Any) -> dfa.Curve:
        return tilted_kernel(x, p, _scores(p.shape[-1], bends))

    def information(self, p: dfa.FloatArray, **bends: Any) -> dfa.FloatArray:
        return score_variance(p, _scores(p.shape[-1], bends))

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording(
            "unordered categories in the nominal response model (Bock, 1972)",
            references=(
                "Bock, R. D. (1972). Estimating item parameters and latent ability when responses are scored in "
                "two or more nominal categories. Psychometrika, 37(1), 29-51.",
            ),
        )


def _bends(top: int) -> list[str]:
    return [f"bend{order}" for order in range(2, top + 1)]


def _scores(size: int, parameters: Mapping[str, dfa.FloatArray]) -> dfa.FloatArray:
    """Return the answers' scores along a last axis. They have the mean 0, and the spread of 0, 1, 2, ..."""
    bends = [parameters[name] for name in _bends(size - 1)]
    squares = sum((bend**2 for bend in bends), np.zeros(()))
    direction = np.stack(np.broadcast_arrays(1 - squares, *(2 * bend for bend in bends)), axis=-1)
    return np.asarray(direction / (1 + squares)[..., None] @ _contrasts(size))


@cache
def _contrasts(size: int) -> dfa.FloatArray:
    """Return orthogonal contrasts (order, answer) of one length, of which the first is the straight line."""
    line = np.arange(size) - (size - 1) / 2
    axes, triangle = np.linalg.qr(np.polynomial.legendre.legvander(line / line[-1], size - 1))
    return np.asarray((axes * np.sign(triangle.diagonal())).T[1:] * np.linalg.norm(line))
