"""What every output says in words of the exposure, the covariates and the groups."""

import math

import xarray as xr

from ..results.by_group import group_column
from ..results.effects import reference_levels
from ..results.stored import design_of, group_names
from .formatting import joined_by_and

#: A smaller share of the dependence, either way, is no more than chance gives in a sample of usual size.
_SLIGHT = 0.025


def exposure_name(result: xr.Dataset) -> str:
    """Name the exposure, if there is one."""
    design = design_of(result)
    if design.exposure is None:
        return ""
    return "each row's total" if design.row_total else design.variables[design.exposure].name


def design_words(result: xr.Dataset) -> str:
    """Return ``the exposure and the covariates``, or the like. It is empty without a design."""
    design = design_of(result)
    parts = {
        "the exposure": design.exposure is not None,
        "the covariates": _has_terms(result),
        group_column(result): design.group is not None,
    }
    return joined_by_and([words for words, present in parts.items() if present])


def _has_terms(result: xr.Dataset) -> bool:
    """Say whether any term acts. Those of the factors do not where there is none."""
    design = design_of(result)
    return bool(design.covariates or (design.factor_covariates and result.sizes["factor"]))


def dependence(result: xr.Dataset) -> str:
    """Say how much of the indicators' dependence the design explains. It is empty if that is not known."""
    share = float(result.get("dependence_explained", math.nan))
    if math.isnan(share):
        return ""
    raw, adjusted = (f"{float(result[f'{kind}_dependence']):.3f}" for kind in ("raw", "adjusted"))
    among = "the dependence among the indicators"
    if abs(share) < _SLIGHT:
        does, moves = f"hardly changes {among}", "goes"
    elif share > 0:
        does, moves = f"removes {share:.0%} of {among}", "falls"
    else:
        does, moves = f"removes none of {among}, and uncovers more", "rises"
    change = f"their mean absolute correlation {moves} from {raw} to {adjusted}"
    return f"Allowing for {design_words(result)} {does}: {change}."


def reliability_caveat(result: xr.Dataset) -> str:
    """Say why omega and alpha may be far apart. It is empty without a design."""
    words = design_words(result)
    return f"Omega is conditional on {words}, which alpha ignores." if words else ""


def references(result: xr.Dataset, past: bool = False) -> str:
    """Name the levels that the others are compared with, if any covariate has levels."""
    levels = [f"{name} = {level}" for name, level in reference_levels(result).items()]
    if not levels:
        return ""
    one, several = ("level was", "levels were") if past else ("level is", "levels are")
    return f"The reference {one if len(levels) == 1 else several} {joined_by_and(levels)}."


def reference_group(result: xr.Dataset) -> str:
    """Return ``sex = female``."""
    return f"{group_column(result)} = {group_names(result)[0]}"


def origin(result: xr.Dataset) -> str:
    """Say which rows the raw estimates are those of. It is empty without a design."""
    design, where = design_of(result), []
    if design.exposure is not None:
        where.append("exposure 1")
    if _has_terms(result):
        where.append("every covariate at 0 or at its reference level")
    whose = f" for {reference_group(result)}" if design.groups else ""
    at = f" with {' and '.join(where)}" if where else ""
    return f"These are the estimates{whose}{at}." if design else ""
