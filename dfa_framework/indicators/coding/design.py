"""From the columns of a design to a `Design` and each row's values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import DataError, Notice, listing
from ...tables.table import Places, quoted
from ..choosing.design_columns import ROW_TOTAL, DesignColumns
from ..design import Design, Term, Variable
from ..notices.design import (
    lacking_columns,
    misspelling_notices,
    rare_levels,
    reading_notes,
    row_total_notices,
    unusable_notices,
)
from ..rows import Rows
from .terms import standardised, terms_of
from .variables import covariate_variable, exposure_values, group_variable, variable_values

#: Fewer individuals than the first cannot give a group a mean and a variance. Under the second, the usual rule
#: of thumb, standard errors and tests that rest on large samples are not to be trusted.
_FEWEST_IN_GROUP, _SMALL_GROUP = 5, 30


class DesignedRows(NamedTuple):
    """Rows with their design, what its columns mean, and what is to be said of them."""

    rows: Rows
    design: Design
    notices: list[Notice]


def with_design(rows: Rows, found: DesignColumns, places: Places, fitted: Design | None) -> DesignedRows:
    """Add the design to rows, coded as a ``fitted`` one or else as the counted rows suggest.

    A row that lacks a value loses its answers, in the array that was passed.
    """
    lacking, answered = found.lacking(len(rows.weights)), rows.answered
    counted = answered & ~lacking & (rows.weights > 0)
    totals, is_zero, notices = None, np.zeros(len(counted), bool), []
    if found.row_total:
        totals = np.zeros(len(counted))
        for column in rows.values.T:
            totals += np.nan_to_num(column)
        is_zero = answered & ~lacking & (totals == 0)
        counted &= ~is_zero
        notices += row_total_notices(is_zero, counted & np.isnan(rows.values).any(axis=1), places)
    if fitted is None and not counted.any():
        raise _no_row_left(found, lacking, is_zero)

    design, values = coded_design(found, counted, rows.weights, places, fitted, totals)
    unusable = np.isnan(values[:, : len(found.columns)]).any(axis=1) & ~lacking
    notices += unusable_notices(design, values, unusable, places)
    rows.values[lacking | is_zero | unusable] = np.nan
    if fitted is None:
        weights = np.where(counted, rows.weights, 0)
        notices = [
            *reading_notes(found, design),
            *notices,
            *misspelling_notices(design, values, weights, places),
        ]
        notices += _small_group_notices(design, values, weights)
    return DesignedRows(rows._replace(design=values), design, notices)


def coded_design(
    found: DesignColumns,
    counted: BoolArray,
    weights: FloatArray,
    places: Places,
    fitted: Design | None,
    totals: FloatArray | None = None,
) -> tuple[Design, FloatArray]:
    """Return the design, which is the ``fitted`` one if there is one, and its values (row, variable)."""
    variables = _variables(found, counted, weights, places) if fitted is None else fitted.variables
    values = np.empty((len(counted), len(variables)), order="F")
    for place, own in enumerate(found.columns):
        if place == found.exposure:
            values[:, place] = exposure_values(own, counted, places)
        else:
            values[:, place] = variable_values(own, variables[place], counted, places)
    if totals is not None:
        values[:, -1] = np.where(totals > 0, totals, np.nan)
    if fitted is not None:
        return fitted, values
    exposure = len(variables) - 1 if found.row_total else found.exposure
    design = Design(variables, exposure, found.group, row_total=found.row_total)
    kept = slice(None) if counted.all() else counted
    try:
        _check_group_sizes(design, values[kept], weights[kept])
        return _with_terms(design, found, values[kept], weights[kept]), values
    except DataError as error:
        # The cause is often one mistyped cell, which has become a level.
        rare = rare_levels(design, values, np.where(counted, weights, 0), places, misspelt=False)
        raise DataError("\n".join([str(error), *rare])) from None


def _variables(
    found: DesignColumns, counted: BoolArray, weights: FloatArray, places: Places
) -> tuple[Variable, ...]:
    individuals = max(float(counted.sum()), float(weights[counted].sum()))
    variables = []
    for place, own in enumerate(found.columns):
        if place == found.exposure:
            variables.append(Variable(own.column.name))
        elif place == found.group:
            variables.append(group_variable(own, counted, places))
        else:
            variables.append(covariate_variable(own, counted, individuals, places))
    return (*variables, Variable(ROW_TOTAL)) if found.row_total else tuple(variables)


def _with_terms(design: Design, found: DesignColumns, values: FloatArray, weights: FloatArray) -> Design:
    """Return the design with its terms and its unit of exposure, from the counted rows."""
    group_terms = []
    if design.group is not None:
        name = f"the group {quoted(design.variables[design.group].name)}"
        group_terms = [Term(name, ((design.group, level),)) for level in range(1, design.n_groups)]
    covariates, factor_covariates = (
        standardised(key, terms_of(key, products, design.variables), group_terms, values, weights)
        for key, products in (
            ("covariates", found.covariates),
            ("factor_covariates", found.factor_covariates),
        )
    )
    unit = 1.0 if design.exposure is None else float(np.average(values[:, design.exposure], weights=weights))
    return replace(design, covariates=covariates, factor_covariates=factor_covariates, exposure_unit=unit)


def _groups_below(size: int, design: Design, values: FloatArray, weights: FloatArray) -> str:
    """List the groups of fewer individuals than ``size``, if there are several groups."""
    if design.group is None or design.n_groups == 1:
        return ""
    counted = weights > 0
    sizes = np.bincount(values[counted, design.group].astype(np.intp), weights[counted])
    # Weights that are fractions may sum to just under a whole number.
    below = np.flatnonzero(sizes.round(6) < size)
    groups = listing(f"{quoted(design.groups[group])} ({sizes[group]:g})" for group in below)
    return (
        groups
        and f"{quoted(design.variables[design.group].name)} has fewer than {size} individuals in {groups}"
    )


def _check_group_sizes(design: Design, values: FloatArray, weights: FloatArray) -> None:
    if few := _groups_below(_FEWEST_IN_GROUP, design, values, weights):
        raise DataError(
            f"group: {few}, which is too few to fit. Merge such a group with another, or leave its rows out by "
            "adding it to the column's `missing`."
        )


def _small_group_notices(design: Design, values: FloatArray, weights: FloatArray) -> list[Notice]:
    if not (small := _groups_below(_SMALL_GROUP, design, values, weights)):
        return []
    message = f"{small}, so estimates and tests for such a group are rough. Merging groups would help."
    return [Notice("small_group", message)]


def _no_row_left(found: DesignColumns, lacking: BoolArray, is_zero: BoolArray) -> DataError:
    causes = []
    if lacking.any():
        causes.append(f"Values are lacking in {lacking_columns(found, lacking)}.")
        causes.append("Fill them in, or take the column out of the spec.")
    if is_zero.any():
        causes.append(f"The total, which is the exposure, is 0 in {is_zero.sum():,} of the rows.")
    cause = " ".join(causes) or "None has both an answer and a weight above 0."
    return DataError(f"No row is left to analyse, of {len(lacking):,}. {cause}")
