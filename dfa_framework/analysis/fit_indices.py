"""Fit indices and modification indices of a result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import Notice, Redactable
from ..inference.fit_indices.modification import modification_table
from ..inference.fit_indices.notices import UNDEFINED, assumptions
from ..inference.fit_indices.results import SKIPPED, residuals_of, with_indices
from ..results.notices import notice_attrs, notices_of
from ..results.stored import design_of, has_all_rows, result_type
from .warning import emit

#: Beyond this answer, the fitted margins that give the indices' sizes may themselves take longer.
_CHEAP_COUNT = 20_000
#: Where rows differ by an exposure or a covariate, so many cells take longer, and seconds even to size up.
_CHEAP_CELLS = 2_000_000
_HOW = "To compute them, add the check fit_indices, or call result.dfa.fit_indices()."


def fit_indices(result: xr.Dataset) -> xr.DataArray:
    """Return the result's `fit_index`, or else compute it, with a warning if some indices are missing."""
    if "fit_index" not in result:
        with residuals_of(result) as residuals:
            result = with_indices(result, residuals)
        emit(replace(notice, warning=True) for notice in notices_of(result) if notice.code == UNDEFINED)
    return result["fit_index"]


def with_fit_indices(result: xr.Dataset) -> xr.Dataset:
    """Return the result with `fit_index` if that is cheap, and else with a note that says why it has none.

    What is no fit, or lacks some of its data, is returned as it is.
    """
    if result_type(result) != "fit" or not has_all_rows(result):
        return result
    if "fit_index" in result or any(notice.code == SKIPPED for notice in notices_of(result)):
        return result
    try:
        if result["sample_max"].where(~result.get("continuous", np.False_), 0).max() > _CHEAP_COUNT:
            return _skipped(
                result,
                f"With counts above {_CHEAP_COUNT:,} the fit indices are slow, so they are left out. {_HOW}",
            )
        cells = result.sizes.get("observation", 0) * result.sizes["indicator"]
        if design_of(result).has_offsets and cells > _CHEAP_CELLS:
            return _skipped(
                result, f"With so many rows the fit indices are slow, so they are left out. {_HOW}"
            )
        with residuals_of(result) as residuals:
            if residuals.are_quick:
                return with_indices(result, residuals)
        return _skipped(result, f"The fit indices of so large a model are slow, so they are left out. {_HOW}")
    except Exception as error:
        # The fit is worth showing and saving whatever went wrong here, even in a plugin.
        cause = Redactable(f" {type(error).__name__}: {error}", "")
        return _skipped(result, "The fit indices could not be computed." + cause)


def modification_indices(result: xr.Dataset) -> pd.DataFrame:
    """Return the modification indices, with what they assume in ``attrs["note"]``."""
    with residuals_of(result) as residuals:
        table = modification_table(residuals)
        table.attrs["note"] = " ".join(notice.message for notice in assumptions(residuals))
    return table


def _skipped(result: xr.Dataset, message: str) -> xr.Dataset:
    return result.assign_attrs(notice_attrs([*notices_of(result), Notice(SKIPPED, message, warning=False)]))
