"""What a reader might do after a fit, from what the result holds."""

import math

import xarray as xr

from ..model.defaults import LINKED, ROTATION
from .misfit import ResidualCorrelations, missed_margins
from .notices import notices_of
from .stored import fit_indices_of, is_linked, spec_of
from .wording import stored_wording

#: The codes of the notes that advise another model.
ADVICE = ("correlated_groups", "unequal_loadings", "search_stopped")
#: The codes of the warnings that do, on the correlations and on the margins.
_ON_CORRELATIONS = ("negative_dependence", "reverse_fits_better", "degenerate_factor")
_ON_MARGINS = "poor_margins"
#: The usual bound of an acceptable RMSEA.
_FAIR_RMSEA = 0.08


def next_steps(result: xr.Dataset) -> list[str]:
    """Return the advice of the notes, and then what the misfit and the way to the structure call for."""
    notices = notices_of(result)
    codes = {notice.code for notice in notices}
    steps = [notice.message for notice in notices if notice.code in ADVICE]
    if codes.isdisjoint((*ADVICE, *_ON_CORRELATIONS)) and _misses_dependence(result):
        steps.append(_on_dependence(result))
    if _ON_MARGINS not in codes and missed_margins(result):
        steps.append("See where the margins are missed with `plot.margins()`, or in the report.")
    if result.sizes["factor"] and "factors" not in spec_of(result):
        steps.append("These data chose the structure. See how stable it is with `dfa bootstrap`.")
    return steps


def _misses_dependence(result: xr.Dataset) -> bool:
    rmsea = fit_indices_of(result).get("rmsea_low", math.nan)
    return rmsea > _FAIR_RMSEA or ResidualCorrelations(result).missed > 0


def _on_dependence(result: xr.Dataset) -> str:
    if not result.sizes["factor"]:
        return "Some indicators are related. `dfa explore` looks for factors of both kinds."
    if not is_linked(result):
        return f"Try loadings: {LINKED}, whose loadings are free and whose factors correlate."
    if stored_wording(result).rotated:
        return "For a closer fit, see `modification_indices()`, or try a larger `n_factors`."
    return f"For a closer fit, see `modification_indices()`, or try search: {ROTATION}."
