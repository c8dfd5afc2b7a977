"""The report's words on the exposure, the covariates and the groups: its findings, and its methods."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import xarray as xr

from ...errors import listing
from ...results.by_group import differs, factor_moment
from ...results.effects import ESTIMATED, RUNAWAY, WHOLE, Effect, effects_of, terms_of
from ...results.stored import design_of, group_column, group_names, is_linked, spec_of
from ...spec.data import match_columns
from .. import sentences
from ..effects import decimals, effect_sets, is_clear, term_title, units_of, written
from ..forest import Forest
from ..formatting import NAMES_IN_A_SENTENCE, counted, joined_by_and
from ..parts import mark_reversed

#: The chance that any effect is named although no covariate has one.
_LEVEL = 0.05
#: The findings name up to this many effects, or groups.
_MOST_NAMED = 5


def effect_findings(result: xr.Dataset) -> list[str]:
    """Say how many effects are clear, and name the clearest."""
    every = effects_of(result)
    findings, known = [], [effect for effect in every if effect.status == ESTIMATED]
    if known:
        bound = NormalDist().inv_cdf(1 - _LEVEL / 2 / len(known))
        clear = sorted((e for e in known if _distance(e) > bound), key=_distance, reverse=True)
        singly = sum(map(is_clear, known))
        tally = (
            f"Of {counted(len(known), 'estimated effect')}, {singly:,} can be told from none at the 5% level"
        )
        if len(known) > 1:
            tally += f", and {len(clear):,} with allowance for their number (Bonferroni)"
        findings.append(f"{tally}.{' The clearest follow.' if len(clear) > _MOST_NAMED else ''}")
        findings += [_effect_sentence(result, effect) for effect in clear[:_MOST_NAMED]]
    if runaways := [e.title for e in every if e.status == RUNAWAY]:
        findings.append(
            f"These run away, and have no size to report: {listing(dict.fromkeys(runaways), NAMES_IN_A_SENTENCE)}."
        )
    if every:
        findings.append(
            f"{sentences.references(result)} Each effect holds the other terms equal, and need not be a cause.".strip()
        )
    return findings


def _distance(effect: Effect) -> float:
    return abs(effect.coefficient) / effect.std_error


def _effect_sentence(result: xr.Dataset, effect: Effect) -> str:
    units = units_of(result)[effect.term]
    value, lower, upper = written(effect, units, decimals([effect], units))
    (name,) = mark_reversed(result, [effect.name])
    if effect.component == "factor":
        name = f"the factor {name}"
    elif effect.component != WHOLE and result.sizes["factor"] and not is_linked(result):
        name = f"the own part of {name}"
    where = f", where {group_column(result)} = {effect.group}" if effect.group else ""
    per = "" if units != 1 or terms_of(result)[effect.term].is_contrast else " per unit"
    measure = effect.measure.replace("_", " ")
    size = f"{measure} {value} (95% interval {lower} to {upper})"
    return f"{term_title(effect.term, units)}{per}, on {name}{where}: {size}."


def group_answer(result: xr.Dataset, forest: Forest) -> str:
    """Say in a sentence whether the groups' factors differ. It is empty without groups."""
    if not (names := group_names(result)):
        return ""
    reference = sentences.reference_group(result)
    if not forest.factors:
        return "There is no factor to compare."
    means = factor_moment(result, "mean")
    if means.fixed.all():
        return f"Under {spec_of(result)['invariance']} invariance the factors' means are not compared."
    # A normal factor's reference is a point. Other means have an interval each, and must not overlap.
    lower, upper = (np.where(means.fixed, means.value, end) for end in (means.lower, means.upper))
    factors, clauses = result["factor"].values, []
    for name, is_higher, is_lower in zip(names[1:], lower[1:] > upper[0], upper[1:] < lower[0], strict=True):
        sides = [
            f"{word} on {listing(factors[which].tolist(), NAMES_IN_A_SENTENCE)}"
            for word, which in (("higher", is_higher), ("lower", is_lower))
            if which.any()
        ]
        if sides:
            clauses.append(f"{group_column(result)} = {name} is {' and '.join(sides)}")
    if not clauses:
        return f"By the 95% intervals, no factor's mean clearly differs from that for {reference}."
    rest = f"; {len(clauses) - _MOST_NAMED:,} more differ" if len(clauses) > _MOST_NAMED else ""
    return f"Against {reference}, {'; '.join(clauses[:_MOST_NAMED])}{rest}."


def group_findings(result: xr.Dataset, forest: Forest) -> list[str]:
    """Give the groups' sizes, and what the comparison assumes."""
    if not (names := group_names(result)):
        return []
    return [
        f"The rows fall into {counted(len(names), 'group')}: {_sizes(result)}.",
        f"{_invariance(result, forest)} `dfa invariance` tests what they can share.",
    ]


def _sizes(result: xr.Dataset) -> str:
    sizes = zip(group_names(result), result["group_size"].values.round(2).tolist(), strict=True)
    return listing((f"{name} (n = {n:,.10g})" for name, n in sizes), 2 * NAMES_IN_A_SENTENCE)


def _invariance(result: xr.Dataset, forest: Forest) -> str:
    """Say what the groups shared, and what they did not."""
    spec, normal = spec_of(result), is_linked(result)
    level = spec.get("invariance", "scalar")
    if level == "configural":
        return (
            "Under configural invariance the groups shared the structure alone, and every parameter was free."
        )
    shared = ["the loadings"] if forest.factors else []
    if effects_of(result):
        shared.append("the coefficients")
    free: list[str] = []
    if level == "scalar" and _spread_differs(result):
        shared.append("the indicators' locations")
        free.append("the indicators' spread")
    else:
        (free if level == "metric" else shared).append("the indicators' own parameters")
    if forest.factors and normal:
        moments = ["variance"] if level == "metric" else ["mean", "variance"]
        free.append(f"each factor's {' and '.join(moments)}")
        if forest.correlations:
            free.append("the factors' correlations")
    elif forest.factors:
        free.append("each factor's distribution")
    if partial := spec.get("partial"):
        free.append(f"every parameter of {joined_by_and(partial)}")
    differed = f", and could differ in {joined_by_and(free)}" if free else ""
    return f"Under {level} invariance the groups shared {joined_by_and(shared) or 'no parameter'}{differed}."


def _spread_differs(result: xr.Dataset) -> bool:
    """Say whether a column outside `partial` has a parameter that differs by group."""
    names, patterns = result["indicator"].values.tolist(), spec_of(result).get("partial", ())
    free = [name for pattern in patterns for name in match_columns(pattern, names)]
    return bool(differs(result["group_unique_estimate"].drop_sel(indicator=free).values).any())


def methods(result: xr.Dataset, forest: Forest) -> Iterator[str]:
    """Describe how the design entered the model."""
    known, spec, normal = design_of(result), spec_of(result), forest.linked
    if not known:
        return
    if exposure := sentences.exposure_name(result):
        whose = "every indicator" if normal or not forest.factors else "every unique part and factor"
        yield f"The log of the exposure ({exposure}) was an offset on the link of {whose}."
    if listed := spec.get("covariates"):
        whose = "indicator" if normal or not forest.factors else "indicator's unique part"
        yield f"Each {whose} was regressed, through its link, on {joined_by_and(listed)}."
    if (listed := spec.get("factor_covariates")) and forest.factors:
        what = "mean" if normal else "own part, through its link,"
        yield f"Each factor's {what} was regressed on {joined_by_and(listed)}."
    if references := sentences.references(result, past=True):
        yield references
    if known.groups:
        yield f"The groups, by {group_column(result)}, were {_sizes(result)}, with the first as reference."
        yield _invariance(result, forest)
    if normal and forest.factors:
        where = ["given the covariates"] if known.factor_covariates else []
        if known.groups and spec.get("invariance") != "configural":
            where.append("in the reference group")
        if where:
            yield f"The factors' variance of 1 was that {' and '.join(where)}."
    yield f"We took {sentences.design_words(result)} as given, and left out any row with a missing value there."
    if any(effect.component == WHOLE for effect in effects_of(result)):
        yield "An effect on an indicator is a ratio of its fitted means, each averaged over the rows."
    if measures := dict.fromkeys(own.title.lower() for own in effect_sets(result)):
        yield f"Effects are given as {' and '.join(measures)}, with 95% Wald intervals taken on the link's scale."
