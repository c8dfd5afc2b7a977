"""The check on the correlations that the model leaves."""

import numpy as np
from pydantic import Field

import dfa_framework as dfa

from ._options import Number


class ResidualCorrelation(dfa.Check):
    """No observed correlation is further than `max` from the fitted one."""

    name = "residual_correlation"

    max: Number = Field(default=0.1, gt=0, le=2)
    """The largest difference that passes, of either sign."""

    def run(self, fit: dfa.Fit) -> dfa.Verdict:
        pairs = np.triu_indices(len(fit.indicators), 1)
        result = fit.result.dfa.with_correlations()
        observed, fitted = (
            result["observed_correlation"].values[pairs],
            result["fitted_correlation"].values[pairs],
        )
        gaps = np.abs(observed - fitted)
        if "selected" in fit.result:
            gaps[fit.result["selected"].values[np.array(pairs)].any(axis=0)] = np.nan
        if (unknown := int(np.isnan(gaps).sum())) == len(gaps):
            return dfa.Verdict(False, np.nan, self.max, "No two columns vary in the rows that answer both.")
        worst = int(np.nanargmax(gaps))
        a, b = (fit.indicators[side[worst]] for side in pairs)
        message = (
            f"The largest residual correlation is {gaps[worst]:.3f}, between {a} and {b} (observed "
            f"{observed[worst]:.3f}, fitted {fitted[worst]:.3f}); it must be at most {self.max:g}."
        )
        if over := int((gaps > self.max).sum()):
            message += f" Pairs above that: {over} of {len(gaps)}."
        if unknown:
            message += (
                f" Pairs left out, since the rows that answer both do not vary or are selected: {unknown}."
            )
        return dfa.Verdict(not over, gaps[worst], self.max, message)
