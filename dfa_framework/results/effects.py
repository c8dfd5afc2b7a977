"""Reading a result's coefficients as effects: ratios under a log or a logit link, and otherwise differences."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..arrays import FloatArray
from ..errors import Notice, listing
from ..indicators.design import Term
from .by_group import Z
from .parameters import DERIVED, REGRESSION, Row, parameter_rows
from .stored import design_of, labelled
from .wording import stored_wording

#: What is known of a coefficient.
ESTIMATED, FIXED, RUNAWAY, UNDETERMINED = "estimated", "fixed", "runaway", "undetermined"
#: What an effect is.
RATE_RATIO, ODDS_RATIO, RATIO, DIFFERENCE = "rate_ratio", "odds_ratio", "ratio", "difference"
#: The component of an effect on an indicator's own part and its additive factors together.
WHOLE = "indicator"
#: On the link's scale, for a level or a standard deviation of a term: a vast coefficient multiplies a mean by 150.
VAST = 5.0
#: An interval that reaches further than this each way spans a factor of 500 million, and so sets no bound.
_NO_BOUND = 10.0


class Effect(NamedTuple):
    """One coefficient."""

    #: `factor` or `unique`; or `WHOLE`.
    component: str
    name: str
    term: str
    #: Empty if all groups share it.
    group: str
    measure: str
    status: str
    coefficient: float
    std_error: float

    @property
    def title(self) -> str:
        """Return ``age on theft``."""
        return f"{self.term} on {self.name}"

    def sized(self, units: float = 1.0) -> tuple[float, float, float]:
        """Return the effect of so many units of the term, and the ends of its 95% interval. Unknown ones are NaN."""
        value = self.coefficient if self.status in (ESTIMATED, FIXED) else math.nan
        figures = units * np.array([value, value - Z * self.std_error, value + Z * self.std_error])
        with np.errstate(over="ignore"):
            value, lower, upper = (figures if self.measure == DIFFERENCE else np.exp(figures)).tolist()
        return value, lower, upper


def terms_of(result: xr.Dataset) -> dict[str, Term]:
    """Return the terms of both kinds, by name."""
    return design_of(result).terms


def reference_levels(result: xr.Dataset) -> dict[str, str]:
    """Return the level that the others are contrasted with, for each covariate that has levels."""
    variables = design_of(result).variables
    used = [variables[place] for term in terms_of(result).values() for place, _ in term.parts]
    return {variable.name: variable.levels[0] for variable in used if variable.levels}


def effects_of(result: xr.Dataset) -> list[Effect]:
    """Return the effects to report. Under additive factors, those on an indicator's mean replace its parts'."""
    coefficients = coefficients_of(result)
    if "whole_coefficient" not in result:
        return coefficients
    whole = _whole_effects(result, coefficients)
    replaced = {effect.name for effect in whole}
    below = result["membership"].values[~np.isin(result["indicator"].values, list(replaced))]
    replaced |= set(result["factor"].values[~below.any(axis=0)].tolist())
    return [effect for effect in coefficients if effect.name not in replaced] + whole


def _whole_effects(result: xr.Dataset, coefficients: Sequence[Effect]) -> list[Effect]:
    terms, parts = terms_of(result), {(e.name, e.term, e.group): e.status for e in coefficients}
    any_runaway, continuous, effects = RUNAWAY in parts.values(), labelled(result, "continuous"), []
    for name, by_group in _by_node(result, DERIVED, list(terms)).items():
        for group, rows in by_group.items():
            for row in rows:
                size, error = abs(row.estimate) * terms[row.rhs].scale, row.std_error * terms[row.rhs].scale
                of_own_part = parts.get((name, row.rhs, group), parts.get((name, row.rhs, "")))
                if any_runaway and size > VAST:
                    status = RUNAWAY
                elif Z * error < _NO_BOUND:
                    status = ESTIMATED
                elif of_own_part is None and not size:
                    # The term acts on factors alone, and the indicator is in none.
                    status = FIXED
                else:
                    status = of_own_part if of_own_part in (FIXED, RUNAWAY) else UNDETERMINED
                measure = RATIO if continuous.get(name) else RATE_RATIO
                effects.append(
                    Effect(WHOLE, name, row.rhs, group, measure, status, row.estimate, row.std_error)
                )
    return effects


def coefficients_of(result: xr.Dataset) -> list[Effect]:
    """Return every coefficient, the factors' first. One that the groups share is given once."""
    if not result.sizes.get("term"):
        return []
    terms, moved = terms_of(result), stored_wording(result).moved
    links = labelled(result, "factor_link") | labelled(result, "unique_link")
    # A measurement's coefficient is in the data's units, whose size says nothing.
    units = labelled(result, "factor_link_unit") | labelled(result, "unique_link_unit")
    effects = []
    for name, by_group in _by_node(result, REGRESSION, list(terms)).items():
        ratio = RATIO if name in moved else RATE_RATIO
        measure = {"log": ratio, "logit": ODDS_RATIO}.get(links[name], DIFFERENCE)
        for group, rows in by_group.items():
            scales = np.array([terms[row.rhs].scale for row in rows]) / units.get(name, 1.0)
            effects += [
                Effect(row.component, name, row.rhs, group, measure, status, row.estimate, row.std_error)
                for row, status in zip(rows, _statuses(rows, scales), strict=True)
            ]
    return effects


def runaway_notices(result: xr.Dataset, said: Sequence[Notice]) -> list[Notice]:
    """Warn of coefficients that ran away, unless an empty level was already ``said`` to cause that."""
    runaways = dict.fromkeys(e.title for e in coefficients_of(result) if e.status == RUNAWAY)
    if not runaways or any(notice.code == "runaway_coefficient" for notice in said):
        return []
    message = (
        "Some coefficients have no finite estimate, as for a species found only at one end of a covariate: "
        f"{listing(runaways)}. Do not read their sizes or their errors. Use fewer terms, or leave the column out."
    )
    return [Notice("runaway_coefficient", message)]


def _by_node(result: xr.Dataset, op: str, terms: list[str]) -> dict[str, dict[str, list[Row]]]:
    """Return the rows by node and group. A node whose groups share them all has the one group with no name."""
    by_node: dict[str, dict[str, list[Row]]] = {}
    for row in parameter_rows(result, op):
        if row.rhs not in terms or (op == DERIVED and row.component == "factor"):
            continue
        by_node.setdefault(row.name, {}).setdefault(row.group, []).append(row)
    for name, by_group in by_node.items():
        for rows in by_group.values():
            rows.sort(key=lambda row: terms.index(row.rhs))
        if len({tuple(f"{row.estimate:.9g}" for row in rows) for rows in by_group.values()}) == 1:
            by_node[name] = {"": next(iter(by_group.values()))}
    return by_node


def _statuses(rows: Sequence[Row], scales: FloatArray) -> list[str]:
    """Say what is known of one node's coefficients. ``scales`` are the terms' levels or standard deviations.

    One with no finite estimate stops at its cap, or short of it where the likelihood is flat. If the reference
    level is the empty one, the others run with it, and their errors are only those of their differences.
    """
    values, errors = np.array([(row.estimate, row.std_error) for row in rows]).T * scales
    fixed, on_edge = np.array([(row.fixed, row.at_boundary) for row in rows], dtype=bool).T
    unknown, vast = ~(Z * errors < _NO_BOUND) & ~fixed, np.abs(values) > VAST
    runaway = on_edge | (vast & (unknown & vast).any())
    return list(np.select([fixed, runaway, unknown], [FIXED, RUNAWAY, UNDETERMINED], ESTIMATED).tolist())
