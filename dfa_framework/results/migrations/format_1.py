"""From format 1 to format 2, which adds the edges, the plugins' words, and the notices as a report shows them.

A finished message cannot be taken apart safely, since a cell or a label may hold any text. So a notice whose
code allows a cell, a label or a folder gets a sentence that says only what kind of thing happened.
"""

import json
import re
from dataclasses import replace

import numpy as np
import xarray as xr

from ...contracts.loadings import ADDITIVE_WORDING
from ...errors import Notice
from ..notices import notice_attrs, notices_of
from ..stored import spec_of
from ..wording import ModelWording, bracketed_options, default_rule, name_of

# Format 1 stored the plugins' names alone. These are the words for the plugins that it had.
_MODEL = (
    "The model takes each indicator as a sum of independent non-negative integer parts: one of its own, and "
    "what it receives from any factors above it."
)
_PARTS = {
    "poisson": "Poisson",
    "negative_binomial": "negative binomial",
    "conway_maxwell_poisson": "Conway-Maxwell-Poisson",
    "ordinal": "ordinal (a free probability for each value)",
    "zero_inflation": "zero inflation",
    "hurdle": "a hurdle at zero",
}
_SEARCHES = {
    "forward": ", which starts from independence and merges the best pair of groups while the criterion falls",
    "stepwise": ", which merges groups from independence, and then moves, swaps, splits and merges while the "
    "criterion falls",
    "nested": ", which begins as the stepwise search does, and then also puts factors above factors while the "
    "criterion falls",
    "exhaustive": ", which compares every partition of the indicators",
}
_RULES = {
    "unit": "Every loading was 1: an indicator took the whole of each factor above it.",
    "thinning": "Loadings were by binomial thinning: each member kept a binomial share of its parent's total.",
}
_CRITERIA = {"aic": "AIC (Akaike, 1974)", "ebic": "a modified BIC"}
_CLAUSES = {
    "ebic": ", labelled EBIC, which adds 2 gamma log(m) for each factor, where m is the number of pairs of "
    "indicators"
}
_AKAIKE = (
    "Akaike, H. (1974). A new look at the statistical model identification. IEEE Transactions on Automatic "
    "Control, 19(6), 716\N{EN DASH}723."
)
_BY_CODE = {
    "rows_skipped": "Some rows were left out, or have no answer. The result's warnings name them.",
    "totals_row": "A row may hold totals, but was analysed as a respondent. The result's warnings name it.",
    "short_rows": "Some lines have too few cells, and the last ones were taken as missing.",
    "reading": "The result's notes say more on how the data was read.",
}
#: Format 1 put cells in quotes and labels in brackets, and a folder ends in a slash.
_PRIVATE_MARKS = frozenset('"(/\\')
#: Format 1 wrote this before the answers of skipped columns, and this after the place of a refused cell.
_BEFORE_ANSWERS, _AFTER_PLACE = " Text answers, as in ", ', column "'


def to_format_2(dataset: xr.Dataset) -> xr.Dataset:
    """Return a fit, a comparison or a bootstrap of format 1 in format 2."""
    if "membership" in dataset:
        dataset = _with_wording(_with_edges(dataset))
    notices = [replace(notice, redacted=_redacted(notice)) for notice in notices_of(dataset)]
    return dataset.assign_attrs(notice_attrs(notices) if notices else {}, format_version=2)


def _with_edges(result: xr.Dataset) -> xr.Dataset:
    """Return the result with `indicator_edge`, `factor_edge` and `standardized_loading`."""
    factors = result["factor"].values
    of_indicators = result["indicator_parent"].values[:, None] == factors
    of_factors = result["factor_parent"].values[:, None] == factors
    return result.assign(
        indicator_edge=(("indicator", "factor"), of_indicators.astype(np.int8)),
        factor_edge=(("factor", "other_factor"), of_factors.astype(np.int8)),
        standardized_loading=result["correlation_with_factor"].where(result["membership"] > 0, 0),
    )


def _with_wording(result: xr.Dataset) -> xr.Dataset:
    """Return the result with the attribute `wording`."""
    spec = spec_of(result)
    loadings, criterion = name_of(spec["loadings"]), name_of(spec["criterion"])
    search = ""
    if "search" in spec:
        name = name_of(spec["search"])
        search = f"the {name} search{bracketed_options(spec['search'])}{_SEARCHES.get(name, '')}"
    has_simplex = any(re.fullmatch("p[0-9]+", label) for label in result["parameter"].values.tolist())
    wording = ModelWording(
        method=ADDITIVE_WORDING.method,
        model=_MODEL,
        rule=_RULES.get(loadings, default_rule(loadings, spec["loadings"])),
        loading_parameter="loading",
        unique=_phrases(result["unique_model"]),
        factors=_phrases(result["factor_model"]),
        observed=result["observed_as"].values.tolist(),
        criterion=_CRITERIA.get(criterion, criterion.upper())
        + bracketed_options(spec["criterion"])
        + _CLAUSES.get(criterion, ""),
        criterion_has_clause=criterion in _CLAUSES,
        search=search,
        references=[_AKAIKE, *list(ADDITIVE_WORDING.references)]
        if criterion == "aic"
        else list(ADDITIVE_WORDING.references),
        simplexes=["p"] if has_simplex else [],
        integration="",
        standardized="",
    )
    return result.assign_attrs(wording=json.dumps(wording._asdict()))


def _phrases(models: xr.DataArray) -> list[str]:
    """Word each component, which format 1 wrote as its parts' names with spaces between the words."""
    return [" ".join(_PARTS.get(word, word) for word in model.split(" ")) for model in models.values.tolist()]


def _redacted(notice: Notice) -> str | None:
    if notice.code in _BY_CODE:
        return None if _PRIVATE_MARKS.isdisjoint(notice.message) else _BY_CODE[notice.code]
    if notice.code == "columns_skipped":
        return notice.message.partition(_BEFORE_ANSWERS)[0]
    if notice.code in ("model_skipped", "replicates_failed") and _AFTER_PLACE in notice.message:
        # The first sentence is the notice's own, and the rest quotes an error.
        subject = "It" if notice.code == "model_skipped" else "The model"
        return f"{notice.message.partition('. ')[0]}. {subject} rules out an answer that the data hold."
    return None
