"""Exploratory factor analysis and ordination: every column loads on every factor."""

from typing import Literal

import dfa_framework as dfa

from . import _complexities
from ._grouping import Grouper
from ._levels import count_factors

#: An ordination is read in two dimensions. Unasked, counts get more only while fits are quick, up to five.
_MOST_IF_SLOW, _MOST_FOR_COUNTS = 2, 5

_COMPLEXITIES = {
    "oblimin": _complexities.oblimin,
    "geomin": _complexities.geomin,
    "varimax": _complexities.varimax,
    "none": _complexities.principal_axes,
}


class Rotation(dfa.RotationSearch):
    """Every column loads on every linked factor, and the factors are rotated."""

    name = "rotation"

    method: Literal["oblimin", "geomin", "varimax", "none"] = "oblimin"
    """oblimin and geomin let the factors correlate. none leaves them on the loadings' principal axes."""

    @classmethod
    def examples(cls) -> list["Rotation"]:
        return [cls.model_validate({"method": method}) for method in _COMPLEXITIES]

    def count(self, problem: dfa.RotationProblem) -> dfa.FactorCount:
        if problem.bounded:
            # On ratings the criterion goes on falling long after the factors mean anything.
            return count_factors(Grouper(problem))
        return _by_criterion(problem)

    def complexity(self, loadings: dfa.Array) -> tuple[float, dfa.Array]:
        return _COMPLEXITIES[self.method](loadings)

    def is_oblique(self) -> bool:
        return self.method in ("oblimin", "geomin")

    def __dfa_wording__(self) -> dfa.Wording:
        turn = "left on their principal axes" if self.method == "none" else f"rotated by {self.method}"
        return dfa.Wording(
            "a rotation",
            clause=f"in which every indicator loads on every factor, and the standardized loadings are {turn}, "
            "without Kaiser's normalisation",
            n_factors_rule="takes the number of the best simple structure if the answers are ratings, and otherwise "
            "adds factors while the criterion falls and each is beyond chance in a parallel analysis, "
            "up to five, or fewer once fits are slow",
        )


def _by_criterion(problem: dfa.RotationProblem) -> dfa.FactorCount:
    """Add factors while each lowers the criterion, is beyond chance, and leaves the loadings identified."""
    d = len(problem.indicators)
    scores, chosen, caveat = {0: problem.score_factors(0)}, 0, ""
    for count in range(1, d):
        # Ledermann's bound: past it there are more loadings than correlations.
        is_identified = count == 1 or (d - count) ** 2 >= d + count
        if not (is_identified and problem.is_beyond_chance(count)):
            break
        if count > _MOST_FOR_COUNTS or (count > _MOST_IF_SLOW and problem.was_slow(chosen)):
            caveat = (
                f"The rotation stops at {chosen} factors unasked, and more might fit better still. "
                "`n_factors` asks for them."
            )
            break
        scores[count] = problem.score_factors(count)
        if scores[count] >= scores[chosen]:
            break
        chosen = count
    best_first = dict(sorted(scores.items(), key=lambda item: item[1]))
    return dfa.FactorCount(chosen, best_first, "criterion", caveat=caveat)
