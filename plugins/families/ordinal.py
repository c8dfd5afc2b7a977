"""The ordinal family."""

from typing import Self

import numpy as np
from pydantic import Field

import dfa_framework as dfa

#: Added to each share at the start, so that a value which was never seen does not start on the edge.
_SMOOTHING = 0.003


class Ordinal(dfa.Family):
    """A free probability for each value from 0 to the top, which leaves every margin free."""

    name = "ordinal"
    parameters = (dfa.Simplex("p"),)
    frees_zero = True
    closed_under_tilting = True
    implied_modifiers = ("truncation",)

    top: int | None = Field(default=None, ge=1)
    """The largest value. Default: the column's top; for a factor, the smallest top below it."""

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(top=1), cls(top=3)]

    def with_top(self, top: int) -> Self:
        return self if self.top else self.model_copy(update={"top": top})

    def support(self) -> int | None:
        return self.top

    def log_pmf(self, x: dfa.IntArray, p: dfa.FloatArray) -> dfa.FloatArray:
        return np.asarray(np.log(np.einsum("...k,...k->...", _one_hot(x, p), p)))

    def gradient(self, x: dfa.IntArray, p: dfa.FloatArray) -> dict[str, dfa.FloatArray]:
        return {"p": _one_hot(x, p) / p}

    def kernel(self, x: dfa.IntArray, p: dfa.FloatArray) -> dfa.Curve:
        # P(x) is P(x at 0) e^eta / (P(< x) + P(>= x) e^eta) / (P(<= x) + P(> x) e^eta).
        at = np.concatenate([p, np.zeros_like(p[..., :1])], axis=-1)
        below, above = _before(at), _before(at[..., ::-1])[..., ::-1]
        by_value = below * (below + at), below * above + (below + at) * (at + above), above * (at + above)
        sets = np.arange(0, at.size, at.shape[-1]).reshape(at.shape[:-1])
        places = sets + np.minimum(x, p.shape[-1]).astype(np.intp)
        low, middle, high = (table.take(places) for table in by_value)

        def curve(eta: dfa.FloatArray) -> dfa.FloatArray:
            odds = np.exp(eta)
            return np.asarray(-np.log(low / odds + middle + high * odds))

        return curve

    def start(self, x: dfa.IntArray, shares: dfa.FloatArray) -> dict[str, dfa.FloatArray]:
        assert self.top is not None
        counts = shares @ (x[:, None] == np.arange(self.top + 1)) + _SMOOTHING
        return {"p": counts / counts.sum(axis=1, keepdims=True)}

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording("ordinal (a free probability for each value)")


def _one_hot(x: dfa.IntArray, p: dfa.FloatArray) -> dfa.FloatArray:
    """Return a row for each x that marks its place, and is all 0 above the top."""
    size = p.shape[-1]
    return np.eye(size + 1, size).take(np.asarray(x, dtype=np.intp), axis=0, mode="clip")


def _before(p: dfa.FloatArray) -> dfa.FloatArray:
    """Return the sum of the probabilities before each."""
    return np.concatenate([np.zeros_like(p[..., :1]), p[..., :-1].cumsum(axis=-1)], axis=-1)
