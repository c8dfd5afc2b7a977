"""From the columns of a design to a `Design` and each row's values."""

from dataclasses import replace

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import DataError, Notice, listing
from ...tables.table import Places, quoted
from ..choosing.design_columns import ROW_TOTAL, DesignColumns
from ..design import Design, Exposure, Term, Variable
from ..notices.design import (
    lacking_columns,
    rare_levels,
)
from .terms import standardised, terms_of
from .variables import check_variable, covariate_variable, group_variable, variable_values

#: Fewer individuals than the first cannot give a group a mean and a variance. Under the second, the usual rule
#: of thumb, standard errors and tests that rest on large samples are not to be trusted.
_FEWEST_IN_GROUP, _SMALL_GROUP = 5, 30


def learn_design(
    columns: DesignColumns, counted: BoolArray, weights: FloatArray, totals: FloatArray | None, places: Places
) -> Design:
    """Return the design that the counted rows suggest: its levels, its terms and its unit of exposure."""
    variables = _variables(columns, counted, weights, places)
    exposures = (Exposure(len(variables) - 1),) if columns.row_total else columns.exposures
    design = Design(variables, exposures, columns.group, row_total=columns.row_total)
    check_design_cells(design, columns, counted, places)
    values = design_values(design, columns, len(counted), totals)
    kept = slice(None) if counted.all() else counted
    try:
        _check_group_sizes(design, values[kept], weights[kept])
        return _with_terms(design, columns, values[kept], weights[kept])
    except DataError as error:
        # The cause is often one mistyped cell, which has become a level.
        rare = rare_levels(design, values, np.where(counted, weights, 0), places, misspelt=False)
        raise DataError("\n".join([str(error), *rare])) from None


def check_design_cells(design: Design, columns: DesignColumns, counted: BoolArray, places: Places) -> None:
    """Refuse the first cell that its variable cannot take."""
    for place, column in enumerate(columns.columns):
        check_variable(column, design.variables[place], place in design.exposure_places, counted, places)


def design_values(
    design: Design, columns: DesignColumns, length: int, totals: FloatArray | None
) -> FloatArray:
    """Return the design (row, variable), with NaN for what it cannot take. The rows' ``totals`` come last."""
    values = np.empty((length, len(design.variables)), order="F")
    for place, column in enumerate(columns.columns):
        values[:, place] = variable_values(column, design.variables[place], place in design.exposure_places)
    if totals is not None:
        values[:, -1] = np.where(totals > 0, totals, np.nan)
    return values


def _variables(
    columns: DesignColumns, counted: BoolArray, weights: FloatArray, places: Places
) -> tuple[Variable, ...]:
    individuals = max(float(counted.sum()), float(weights[counted].sum()))
    variables = []
    for place, column in enumerate(columns.columns):
        if columns.is_exposure(place):
            variables.append(Variable(column.column.name))
        elif place == columns.group:
            variables.append(group_variable(column, counted, places))
        else:
            variables.append(covariate_variable(column, counted, individuals, places))
    return (*variables, Variable(ROW_TOTAL)) if columns.row_total else tuple(variables)


def _with_terms(design: Design, columns: DesignColumns, values: FloatArray, weights: FloatArray) -> Design:
    """Return the design with its terms and its unit of exposure, from the counted rows."""
    group_terms = []
    if design.group is not None:
        name = f"the group {quoted(design.variables[design.group].name)}"
        group_terms = [Term(name, ((design.group, level),)) for level in range(1, design.n_groups)]
    covariates, factor_covariates = (
        standardised(key, terms_of(key, products, design.variables), group_terms, values, weights)
        for key, products in (
            ("covariates", columns.covariates),
            ("factor_covariates", columns.factor_covariates),
        )
    )
    exposures = tuple(
        replace(exposure, unit=float(np.average(values[:, exposure.place], weights=weights)))
        for exposure in design.exposures
    )
    return replace(design, covariates=covariates, factor_covariates=factor_covariates, exposures=exposures)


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


def small_group_notices(design: Design, values: FloatArray, weights: FloatArray) -> list[Notice]:
    """Warn of groups that are too small for standard errors and tests."""
    if not (small := _groups_below(_SMALL_GROUP, design, values, weights)):
        return []
    message = f"{small}, so estimates and tests for such a group are rough. Merging groups would help."
    return [Notice("small_group", message)]


def no_row_left(columns: DesignColumns, lacking: BoolArray, is_zero: BoolArray) -> DataError:
    """Return the refusal of a table in which every row lacks part of the design, or has a total of 0."""
    causes = []
    if lacking.any():
        causes.append(f"Values are lacking in {lacking_columns(columns, lacking)}.")
        causes.append("Fill them in, or take the column out of the spec.")
    if is_zero.any():
        causes.append(f"The total, which is the exposure, is 0 in {is_zero.sum():,} of the rows.")
    cause = " ".join(causes) or "None has both an answer and a weight above 0."
    return DataError(f"No row is left to analyse, of {len(lacking):,}. {cause}")
