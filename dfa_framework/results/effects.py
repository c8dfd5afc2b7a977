"""Reading a result's coefficients as effects: ratios under a log or a logit link, and otherwise differences."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..arrays import BoolArray, FloatArray
from ..errors import Notice, listing
from ..indicators.design import Term, coefficient_label
from .by_group import Z, differs
from .stored import design_of, group_names
from .wording import stored_wording

#: What is known of a coefficient.
ESTIMATED, FIXED, RUNAWAY, UNDETERMINED = "estimated", "fixed", "runaway", "undetermined"
#: What an effect is.
RATE_RATIO, ODDS_RATIO, RATIO, DIFFERENCE = "rate_ratio", "odds_ratio", "ratio", "difference"
#: On the link's scale, for a level or a standard deviation of a term: a vast coefficient multiplies a mean by 150.
VAST = 5.0
#: An interval that reaches further than this each way spans a factor of 500 million, and so sets no bound.
_NO_BOUND = 10.0


class Effect(NamedTuple):
    """One coefficient."""

    #: `factor` or `unique`.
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
    """Return every coefficient, the factors' first. One that the groups share is given once."""
    if not result.sizes.get("term"):
        return []
    return [*_effects(result, "factor", "factor"), *_effects(result, "unique", "indicator")]


def runaway_notices(result: xr.Dataset, said: Sequence[Notice]) -> list[Notice]:
    """Warn of coefficients that ran away, unless an empty level was already ``said`` to cause that."""
    runaways = dict.fromkeys(e.title for e in effects_of(result) if e.status == RUNAWAY)
    if not runaways or any(notice.code == "runaway_coefficient" for notice in said):
        return []
    message = (
        "Some coefficients have no finite estimate, as for a species found only at one end of a covariate: "
        f"{listing(runaways)}. Do not read their sizes or their errors. Use fewer terms, or leave the column out."
    )
    return [Notice("runaway_coefficient", message)]


def _effects(result: xr.Dataset, prefix: str, dim: str) -> Iterator[Effect]:
    groups, labels, wording = group_names(result), result["parameter"].values.tolist(), stored_wording(result)
    values, errors, fixed, on_edge = (
        result[f"group_{prefix}_{field}"].values if groups else result[f"{prefix}_{field}"].values[None]
        for field in ("estimate", "std_error", "fixed", "at_boundary")
    )
    terms = [
        (term, labels.index(coefficient_label(name)))
        for name, term in terms_of(result).items()
        if coefficient_label(name) in labels
    ]
    own = differs(values)
    # A measurement's coefficient is in the data's units, whose size says nothing.
    units = np.broadcast_to(result.get(f"{prefix}_link_unit", 1.0), result.sizes[dim])
    for i, (name, link) in enumerate(
        zip(*(result[key].values.tolist() for key in (dim, f"{prefix}_link")), strict=True)
    ):
        measure = {"log": RATIO if name in wording.moved else RATE_RATIO, "logit": ODDS_RATIO}.get(
            link, DIFFERENCE
        )
        for g, group in enumerate(groups if any(own[i, k] for _, k in terms) else [""]):
            known = [(term, k) for term, k in terms if not math.isnan(values[g, i, k])]
            at = g, i, [k for _, k in known]
            scales = np.array([term.scale for term, _ in known]) / units[i]
            statuses = _statuses(values[at] * scales, errors[at] * scales, fixed[at], on_edge[at])
            for (term, _), status, value, error in zip(
                known, statuses, values[at].tolist(), errors[at].tolist(), strict=True
            ):
                yield Effect(prefix, name, term.name, group, measure, status, value, error)


def _statuses(values: FloatArray, errors: FloatArray, fixed: BoolArray, on_edge: BoolArray) -> list[str]:
    """Say what is known of one component's coefficients, which are for a level or a standard deviation.

    One with no finite estimate stops at its cap, or short of it where the likelihood is flat. If the reference
    level is the empty one, the others run with it, and their errors are only those of their differences.
    """
    unknown, vast = ~(Z * errors < _NO_BOUND) & ~fixed, np.abs(values) > VAST
    runaway = on_edge | (vast & (unknown & vast).any())
    return list(np.select([fixed, runaway, unknown], [FIXED, RUNAWAY, UNDETERMINED], ESTIMATED).tolist())
