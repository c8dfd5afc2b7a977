"""What every output says in words: of the design, of the number of factors, and of the fit."""

import math
from collections.abc import Mapping

import xarray as xr

from ..results.effects import reference_levels
from ..results.stored import alternative_counts, design_of, fit_indices_of, group_column, group_names, spec_of
from .forest import Forest
from .formatting import counted, joined_by_and

#: A smaller share of the dependence, either way, is no more than chance gives in a sample of usual size.
_SLIGHT = 0.025
#: Each index's name in print, and its format.
_INDICES = {
    "chi_square": ("chi-square", ".2f"),
    "df": ("df", ".0f"),
    "p_value": ("p", ".3f"),
    "rmsea": ("RMSEA", ".3f"),
    "cfi": ("CFI", ".3f"),
    "tli": ("TLI", ".3f"),
    "srmr": ("SRMR", ".3f"),
}
#: Those that make up the test of exact fit. The others measure the misfit.
_TEST = ("chi-square", "df", "p")
#: A smaller p is written as a bound, and so is a smaller numerical error.
_LEAST_P, _LEAST_ERROR = 0.001, 0.01
#: Indices are not held against a model that passes the test of exact fit at this level.
_LEVEL = 0.01
#: The customary bounds beyond which a fit is poor, and beyond which it is less than acceptable.
POOR_FIT = {"cfi": 0.8, "rmsea": 0.1, "srmr": 0.12}
DOUBTFUL_FIT = {"cfi": 0.9, "rmsea": 0.08, "srmr": 0.08}


def exposure_name(result: xr.Dataset) -> str:
    """Name the exposure, if there is one."""
    design = design_of(result)
    return "each row's total" if design.row_total else design.exposure_words()


def design_words(result: xr.Dataset) -> str:
    """Return ``the exposure and the covariates``, or the like. It is empty without a design."""
    design = design_of(result)
    parts = {
        "the exposure": bool(design.exposures),
        "the covariates": _has_terms(result),
        group_column(result): design.group is not None,
    }
    return joined_by_and([words for words, present in parts.items() if present])


def sampling_words(result: xr.Dataset) -> str:
    """Give the clusters, the sampling weights and the effective n; nothing for independent rows."""
    if "n_effective" not in result:
        return ""
    spec, parts = spec_of(result), []
    if "n_clusters" in result:
        parts.append(f"{int(result['n_clusters']):,} clusters of {spec['cluster']}")
    if name := spec.get("sampling_weights"):
        parts.append(f"sampling weights {name}")
    return ", ".join([*parts, f"effective n = {float(result['n_effective']):,.0f}"])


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
    if design.exposures:
        where.append("exposure 1")
    if _has_terms(result):
        where.append("every covariate at 0 or at its reference level")
    whose = f" for {reference_group(result)}" if design.groups else ""
    at = f" with {' and '.join(where)}" if where else ""
    return f"These are the estimates{whose}{at}." if design else ""


def no_factor(result: xr.Dataset, forest: Forest) -> str:
    """Say why a result has no factor, and what that means."""
    why = "The search found no factor" if forest.found else "No factor is stated"
    given = f", given {words}" if (words := design_words(result)) else ""
    return f"{why}: the model treats the indicators as independent{given}."


def number_of_factors(result: xr.Dataset) -> list[str]:
    """Say which number a search chose, which came second, and which others the data support."""
    chosen, tried = result.sizes["factor"], result.sizes.get("n_factors_tried", 0)
    if tried < 2:
        return []
    ranked = result["n_factors_rank"].to_series().sort_values().index.tolist()
    line = f"{counted(chosen, 'factor')}, the best of {tried} numbers tried; second came {ranked[1]}"
    if alternatives := alternative_counts(result):
        named = [
            counted(count, "broader factor" if count < chosen else "narrower factor")
            for count in alternatives
        ]
        line += f". The data also support {' or '.join(named)}: set `n_factors` to see that"
    return [line]


def numerical_error(result: xr.Dataset, exact: str = "", under: str = "< ") -> str:
    """Write the log-likelihood's numerical standard error, if it has one, after one of these two openings."""
    error = float(result.get("log_likelihood_error", 0))
    if not error > 0:
        return ""
    return f"{exact}{error:.2f}" if error >= _LEAST_ERROR else f"{under}{_LEAST_ERROR}"


def index_texts(result: xr.Dataset) -> dict[str, str]:
    """Write each fit index that is known, under its name in print."""
    known = {name: value for name, value in fit_indices_of(result).items() if not math.isnan(value)}
    texts = {
        title: format(known[name], f"z{form}") for name, (title, form) in _INDICES.items() if name in known
    }
    if known.get("p_value", 1) < _LEAST_P:
        texts["p"] = f"< {_LEAST_P}"
    if {"rmsea", "rmsea_low", "rmsea_high"} <= known.keys():
        texts["RMSEA"] += f" (90% CI {known['rmsea_low']:.3f} to {known['rmsea_high']:.3f})"
    return texts


def index_lines(result: xr.Dataset) -> list[str]:
    """Return a line for the test of exact fit and one for the measures of misfit, where they are known."""
    texts = index_texts(result)
    test = ", ".join(f"{name} {text}" for name, text in texts.items() if name in _TEST)
    measures = ", ".join(f"{name} {text}" for name, text in texts.items() if name not in _TEST)
    return [line for line in (test, measures) if line]


def poor_indices(indices: Mapping[str, float], bounds: Mapping[str, float] = POOR_FIT) -> str:
    """Write those of the indices that are worse than their bounds, unless chance explains them."""
    if indices.get("p_value", 0) > _LEVEL:
        return ""
    return ", ".join(
        f"{name.upper()} {indices[name]:.3f}"
        for name, bound in bounds.items()
        if name in indices and (indices[name] < bound if name == "cfi" else indices[name] > bound)
    )
