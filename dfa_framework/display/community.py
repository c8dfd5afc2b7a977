"""Tables of amounts, such as those of species: which results are of one, and which of its many columns to show."""

import numpy as np
import xarray as xr

from ..arrays import IntArray
from ..results.effects import ESTIMATED, effects_of
from ..results.stored import are_amounts, is_linked
from ..results.structure import SALIENT

#: Of a table with more columns, a short summary and the plots show those that say most: so many for each factor, or
#: so many in all.
MANY_COLUMNS, FOR_EACH_FACTOR, IN_ALL = 50, 10, 30


def is_community(result: xr.Dataset) -> bool:
    """Say whether linked factors stand over amounts, so that they are the axes of an ordination."""
    return is_linked(result) and are_amounts(result)


def is_abridged(result: xr.Dataset) -> bool:
    return is_community(result) and result.sizes["indicator"] > MANY_COLUMNS


def loading_most(result: xr.Dataset) -> IntArray:
    """Return the positions of all the indicators; or if they are abridged, of those at the ends of each factor."""
    if not (is_abridged(result) and result.sizes["factor"]):
        return np.arange(result.sizes["indicator"])
    loadings = np.nan_to_num(result["standardized_loading"].values)
    ends = np.hstack([loadings, -loadings])
    largest = np.argsort(-ends, axis=0, kind="stable")[: FOR_EACH_FACTOR // 2]
    is_salient = np.take_along_axis(ends, largest, axis=0) >= SALIENT
    return np.union1d(largest[is_salient], np.abs(loadings).argmax(axis=0))


def most_abundant(result: xr.Dataset) -> tuple[IntArray, str]:
    """Return the positions of all the indicators, or if they are abridged of the most abundant, with words for that."""
    if not is_abridged(result):
        return np.arange(result.sizes["indicator"]), ""
    largest = np.argsort(-result["sample_mean"].values, kind="stable")[:MANY_COLUMNS]
    return np.sort(largest), f", among the {MANY_COLUMNS} most abundant of {result.sizes['indicator']:,}"


def most_affected(result: xr.Dataset) -> set[str] | None:
    """Name the indicators with the clearest effects, if they are abridged."""
    if not is_abridged(result):
        return None
    known = [e for e in effects_of(result) if e.component != "factor" and e.status == ESTIMATED]
    clearest = sorted(known, key=lambda effect: -abs(effect.coefficient) / effect.std_error)
    return set(list(dict.fromkeys(effect.name for effect in clearest))[:IN_ALL])


def abridged(result: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Return the result with only those indicators of `loading_most`, and a sentence if that leaves some out."""
    kept, d = loading_most(result), result.sizes["indicator"]
    if len(kept) == d:
        return result, ""
    return result.isel(
        indicator=kept, other_indicator=kept
    ), f"The {len(kept)} of {d:,} indicators that load most."
