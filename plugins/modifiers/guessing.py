"""The guessing modifier."""

from typing import Self

import numpy as np
from pydantic import Field

import dfa_framework as dfa

#: A fit starts from this floor, or from half the share of right answers if that is lower.
_USUAL_GUESS = 0.15


class Guessing(dfa.ComponentModifier):
    """A floor under the right answer: with probability `guess` it is given, whatever the factors are."""

    name = "guessing"
    gives_way = True
    parameters = (dfa.Probability("guess", typical=(0.05, 0.35), reduces_at=0.0, without_factor=0.0),)

    right: int | None = Field(default=None, ge=1)
    """The right answer, counted from 0. Default: the column's top."""

    def with_top(self, top: int) -> Self:
        return self if self.right else self.model_copy(update={"right": top})

    def support(self, base: int) -> int:
        return max(base, self.right or 0)

    def log_pmf(self, x: dfa.IntArray, base: dfa.Base, guess: dfa.FloatArray) -> dfa.FloatArray:
        known = np.log1p(-guess) + base.log_pmf(x)
        return np.where(x == self.right, np.log(guess + np.exp(known)), known)

    def start(
        self, x: dfa.IntArray, shares: dfa.FloatArray
    ) -> tuple[dict[str, dfa.FloatArray], dfa.FloatArray]:
        guess = np.minimum(shares @ (x == self.right) / 2, _USUAL_GUESS)
        return {"guess": guess}, (shares - np.outer(guess, x == self.right)) / (1 - guess)[:, None]

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording(
            "a floor for guessing (Birnbaum, 1968)",
            references=(
                "Birnbaum, A. (1968). Some latent trait models and their use in inferring an examinee's ability. "
                "In F. M. Lord & M. R. Novick, Statistical theories of mental test scores (pp. 397-479). "
                "Addison-Wesley.",
            ),
        )
