"""The check on a path or an indirect effect."""

from typing import Literal, Self

import dfa_framework as dfa

from ._options import Number


class PathEffect(dfa.Check):
    """The 95% interval of a standardized effect excludes a value, on a given side if `sign` says so."""

    name = "path_effect"

    outcome: str
    """The factor or the indicator that it leads to."""
    predictor: str
    """Where it starts."""
    effect: Literal["direct", "indirect", "total"] = "direct"
    """Which effect."""
    sign: Literal["positive", "negative"] | None = None
    """Whether the interval must lie above the value, or below it. Default: either."""
    excludes: Number = 0.0
    """The value."""

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(outcome="y", predictor="x")]

    def run(self, fit: dfa.Fit) -> dfa.Verdict:
        table = fit.result.dfa.to_frame("paths")
        rows = table[(table["outcome"] == self.outcome) & (table["predictor"] == self.predictor)]
        # With no chain of paths, the total effect is the direct one.
        effect = "direct" if self.effect == "total" and "total" not in set(rows["effect"]) else self.effect
        rows, what = (
            rows[rows["effect"] == effect],
            f"{self.effect} effect of {self.predictor} on {self.outcome}",
        )
        if rows.empty:
            return dfa.Verdict(
                False, float("nan"), self.excludes, f"The model has no {what}. Add it to `paths`."
            )
        above, below = rows["lower"] > self.excludes, rows["upper"] < self.excludes
        passes = {"positive": above, "negative": below, None: above | below}[self.sign]
        # With groups it must hold in each, and the first that fails is shown.
        row = rows.loc[passes.idxmin()]
        demand = {"positive": "lie above", "negative": "lie below", None: "exclude"}[self.sign]
        where = f" in {row['group']}" if "group" in row else ""
        message = (
            f"The {what}{where} is {row['standardized']:.3f} ({row['lower']:.3f} to {row['upper']:.3f}); the "
            f"interval must {demand} {self.excludes:g}."
        )
        return dfa.Verdict(bool(passes.all()), row["standardized"], self.excludes, message)
