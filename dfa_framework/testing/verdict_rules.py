"""The rules for a check, on small real fits."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..contracts.check import Check, Verdict
from ..errors import DataError, SpecError
from ..inference.trial import Trial
from .fit_rules import quietly
from .trial_fits import TrialFit

#: How a check, or a rival that it asks for, declines a fit that does not suit its options.
_REFUSALS = (SpecError, DataError)
#: Two runs may differ by this much, relatively, as sums in another order do.
_ROUNDING = 1e-9


class Outcome(NamedTuple):
    """A fit after a check's method has had it, and what the method returned or why it refused."""

    fit: Trial
    answer: Any = None
    refusal: str | None = None


@dataclass(frozen=True)
class CheckCase:
    """A check, and a fit to put it to."""

    check: Check
    trial: TrialFit
    most_replicates: int

    def __str__(self) -> str:
        return self.trial.description

    def call(self, *, preparing: bool) -> Outcome:
        """Call ``prepare`` or ``run`` on a fresh copy of the fit."""
        fit = self.trial.fresh(self.check, self.most_replicates, preparing=preparing)
        try:
            with quietly():
                return Outcome(fit, self.check.prepare(fit) if preparing else self.check.run(fit))
        except _REFUSALS as error:
            return Outcome(fit, refusal=str(error))

    @cached_property
    def prepared(self) -> Outcome:
        """What came of ``prepare``."""
        return self.call(preparing=True)

    @cached_property
    def outcome(self) -> Outcome:
        """The first run, or the refusal that came before it."""
        return self.call(preparing=False) if self.prepared.refusal is None else self.prepared


class AllCases(list[CheckCase]):
    """Every fit that one check was put to."""

    def __str__(self) -> str:
        return str(self[0]) if len(self) == 1 else f"{self[0]}; and {len(self) - 1} other fits"


def prepares(case: CheckCase) -> str | None:
    """prepare returns or raises a dfa.SpecError, and asks for no fitted figure, since it precedes the fit."""
    return "it made the model be fitted" if case.prepared.fit._fitted is not None else None


def returns_a_verdict(case: CheckCase) -> str | None:
    """run returns dfa.Verdict(a bool, a number, a number, a sentence), or refuses the fit by a dfa.SpecError.

    A check whose options name columns or factors needs `data=` and `spec=` that have them."""
    fit, verdict, refusal = case.outcome
    if refusal is not None:
        return None
    if not isinstance(verdict, Verdict):
        return f"it returns {verdict!r:.80}"
    # These are NumPy's kinds of booleans and of real numbers.
    for field, kinds in (("passed", "b"), ("value", "biuf"), ("threshold", "biuf")):
        given = np.asarray(getattr(verdict, field))
        if given.shape or given.dtype.kind not in kinds:
            return f"`{field}` is {getattr(verdict, field)!r:.80}"
    if not (isinstance(verdict.message, str) and verdict.message.strip()):
        return f"`message` is {verdict.message!r:.80}"
    codes: list[Any] = [notice.code for notice in fit.setting.notices]
    return next(
        (f"it warns with the code {c!r}, which is not text" for c in codes if not isinstance(c, str)), None
    )


def leaves_the_fit(case: CheckCase) -> str | None:
    """run leaves the fit as it was, since the result and the later checks share it."""
    fit, _, refusal = case.outcome
    if refusal is not None:
        return None
    untouched = case.trial.fresh(case.check, case.most_replicates)
    if "fit_index" in fit.result:
        # The result is meant to keep these.
        with quietly():
            untouched.fit_indices()
    before, after = untouched.result, fit.result
    for name in dict.fromkeys([*before.variables, *after.variables]):
        if name not in before or name not in after or not before[name].identical(after[name]):
            return f'it changes fit.result["{name}"]'
    if not before.identical(after):
        return "it changes fit.result.attrs"
    for name in ("indicators", "criterion_name"):
        if getattr(fit, name) != getattr(untouched, name):
            return f"it changes fit.{name}"
    for j in range(len(fit.indicators)):
        if not np.array_equal(fit.margin(j), untouched.margin(j)):
            return f"it writes into fit.margin({j})"
    return None


def repeatable(case: CheckCase) -> str | None:
    """The same fit and seed give the same verdict. Random numbers come from the rng that fit.replicate gives."""
    if case.outcome.refusal is not None:
        return None
    first, (_, second, refusal) = case.outcome.answer, case.call(preparing=False)
    if refusal is not None:
        return f"it returns {first} and then refuses: {refusal}"
    before, after = ([float(figure) for figure in verdict[:3]] for verdict in (first, second))
    if first.message == second.message and np.allclose(before, after, rtol=_ROUNDING, atol=0, equal_nan=True):
        return None
    return f"it returns {first} and then {second}"


def takes_a_fit(cases: AllCases) -> str | None:
    """A check may refuse some fits, but not all. If it needs certain columns or factors, give `data=` and `spec=`."""
    if any(case.outcome.refusal is None for case in cases):
        return None
    return f"it refuses each, the first with: {cases[0].outcome.refusal}"


RULES = (prepares, returns_a_verdict, leaves_the_fit, repeatable)
