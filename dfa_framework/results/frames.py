"""A fit's tables as frames, with every digit."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DFAError, nearest
from .by_group import factor_moment
from .effects import DIFFERENCE, Effect, coefficients_of, effects_of
from .latent import variance_partition
from .misfit import ResidualCorrelations, has_correlations, misplaced, missed_margins
from .notices import notices_of
from .parameters import (
    COVARIANCE,
    DERIVED,
    LOADING,
    PARAMETER_FIELDS,
    Parameters,
    interval_ends,
    parameter_table,
)
from .paths import path_table, residual_table, wave_table
from .stored import fit_indices_of, group_names, is_linked, labelled, records
from .structure import by_factor_and_size, poles_of, reversed_names

#: The figures of every fit, and those of a fit with a design.
SCALARS = ("n_observations", "n_parameters", "log_likelihood", "aic", "bic", "criterion", "converged")
#: Those of a fit with sampling weights or clusters.
SAMPLING = ("n_clusters", "n_effective", "n_effective_parameters", "design_df")
DEPENDENCE = ("raw_dependence", "adjusted_dependence", "dependence_explained")


def frame(result: xr.Dataset, table: str) -> pd.DataFrame:
    """Return one table by its name. It has no rows where the result lacks its figures."""
    if table not in _TABLES:
        raise DFAError(
            f'There is no table "{table}".{nearest(str(table), _TABLES)} Tables: {", ".join(_TABLES)}.'
        )
    return _TABLES[table](result)


def effect_records(effects: Iterable[Effect]) -> list[dict[str, Any]]:
    """Return each coefficient, and its effect for one unit with the 95% interval."""
    return [
        effect._asdict()
        | {"group": effect.group or None}
        | dict(zip(("effect", "lower", "upper"), effect.sized(), strict=True))
        for effect in effects
    ]


def _estimates(result: xr.Dataset) -> pd.DataFrame:
    """Return each group's estimates and then the figures that follow from them; and last those of the whole fit."""
    table, effects, rows = Parameters(result), coefficients_of(result), []
    for group in table.groups:
        for row in table.estimates(group):
            columns = ("component", "name", "parameter", *PARAMETER_FIELDS, "derived", "group")
            rows.append({column: getattr(row, column) for column in columns})
        rows += [record | {"group": group} for record in _derived_in_group(result, table, effects, group)]
    figures = fit_indices_of(result) | _dependence(result)
    if is_linked(result):
        figures = {name: float(result[name]) for name in ("log_likelihood", "log_likelihood_error")} | figures
    rows += [_derived("fit", "", label, value) for label, value in figures.items()]
    frame = pd.DataFrame(rows, columns=list(_derived("", "", "", math.nan)))
    return frame if group_names(result) else frame.drop(columns="group")


def _derived_in_group(
    result: xr.Dataset, table: Parameters, effects: list[Effect], group: str
) -> Iterator[dict[str, Any]]:
    if is_linked(result):
        yield from _standardized(result, table, group)
    # A difference is its coefficient, and a ratio's error is by the delta method.
    for effect in effects:
        if effect.measure != DIFFERENCE and effect.group in ("", group):
            ratio, label = effect.sized()[0], f"{effect.measure}[{effect.term}]"
            yield _derived(effect.component, effect.name, label, ratio, ratio * effect.std_error)
    if group:
        of_group = result.sel(group=group)
        for label in ("group_mean", "group_variance"):
            errors = labelled(of_group, f"{label}_std_error")
            for factor, value in labelled(of_group, label).items():
                yield _derived("factor", factor, label, value, errors[factor])
        yield _derived("fit", "", "group_size", float(of_group["group_size"]))


def _standardized(result: xr.Dataset, table: Parameters, group: str) -> Iterator[dict[str, Any]]:
    for row in table.figures(LOADING, group).values():
        if row.component == "unique":
            label = f"standardized_loading[{row.lhs}]"
            yield _derived("unique", row.rhs, label, row.standardized, row.standardized_std_error)
    factors = result["factor"].values.tolist()
    correlations, reliabilities = table.figures(COVARIANCE, group), table.figures(DERIVED, group)
    for k, factor in enumerate(factors):
        for other in factors[k + 1 :]:
            row = correlations[factor, other]
            yield _derived("factor", factor, f"factor_correlation[{other}]", row.estimate, row.std_error)
        for (name, figure), row in reliabilities.items():
            if name == factor:
                # A family may have a parameter `alpha`.
                yield _derived("factor", factor, figure.replace("alpha", "cronbach_alpha"), row.estimate)


def _derived(component: str, name: str, label: str, value: float, error: float = math.nan) -> dict[str, Any]:
    place = {"component": component, "name": name, "parameter": label}
    marks = {"at_boundary": False, "fixed": False, "derived": True, "group": ""}
    return place | {"estimate": value, "std_error": error} | marks


def _dependence(result: xr.Dataset) -> dict[str, float]:
    return {name: float(result[name]) for name in DEPENDENCE if name in result}


def _fit(result: xr.Dataset) -> pd.DataFrame:
    figures = {name: result[name].item() for name in (*SCALARS, *SAMPLING) if name in result}
    figures["log_likelihood_error"] = float(result.get("log_likelihood_error", 0))
    figures |= fit_indices_of(result) | _dependence(result)
    return pd.DataFrame([{"model": result.attrs["description"], "shape": result.attrs["shape"], **figures}])


def _along(result: xr.Dataset, dim: str, names: dict[str, str]) -> pd.DataFrame:
    """Return those of these variables that the result has, under the columns' names."""
    columns = {column: result[name].values for column, name in names.items() if name in result}
    return pd.DataFrame(columns, index=pd.Index(result[dim].values.tolist(), name=dim))


def _factors(result: xr.Dataset) -> pd.DataFrame:
    figures = ("gain", "weak", "omega", "omega_hierarchical", "omega_latent", "ecv", "ave", "reliability")
    names = {name: f"factor_{name}" for name in figures}
    poles = poles_of(result).values()
    return _along(result, "factor", names | {"cronbach_alpha": "factor_alpha"}).assign(
        high_on=[own.high for own in poles], low_on=[own.low for own in poles]
    )


def _indicators(result: xr.Dataset) -> pd.DataFrame:
    names = {name: name for name in ("label", "shared_variance", "sample_mean", "fitted_mean")}
    table = _along(result, "indicator", {"factor": "indicator_parent"} | names)
    return table.assign(
        reversed=table.index.isin(reversed_names(result)),
        misplaced=misplaced(result),
        margin_missed=table.index.isin(missed_margins(result)),
    )


def _matrix(name: str) -> Callable[[xr.Dataset], pd.DataFrame]:
    """Return the function for a variable with a column for each factor. Indicators come sorted by factor."""

    def table(result: xr.Dataset) -> pd.DataFrame:
        if name not in result:
            return pd.DataFrame()
        rows = result[name].dims[0]
        whole = pd.DataFrame(
            result[name].values,
            index=pd.Index(result[rows].values.tolist(), name=rows),
            columns=result["factor"].values.tolist(),
        )
        return whole.iloc[by_factor_and_size(result)] if rows == "indicator" else whole

    return table


def _pairs(result: xr.Dataset) -> pd.DataFrame:
    if not has_correlations(result):
        raise DFAError("A result of so many indicators holds no pairs. Use `result.dfa.with_correlations()`.")
    residuals = ResidualCorrelations(result)
    first, second = at = np.nonzero(residuals.known)
    names = np.array(residuals.names, dtype=object)
    columns = {
        "observed": residuals.observed[at],
        "fitted": residuals.implied[at],
        "missed": residuals.clear[at],
    }
    table = pd.DataFrame({"indicator": names[first], "other": names[second]} | columns)
    return table.iloc[np.argsort(-residuals.sizes[at], kind="stable")].reset_index(drop=True)


def _groups(result: xr.Dataset) -> pd.DataFrame:
    if not (groups := group_names(result)):
        return pd.DataFrame()
    factors = result["factor"].values.tolist()
    count = len(factors) or 1
    columns: dict[str, Any] = {
        "group": np.repeat(groups, count),
        "size": result["group_size"].values.repeat(count),
        "factor": (factors or [""]) * len(groups),
    }
    for name in ("mean", "variance") if factors else ():
        moment = factor_moment(result, name)
        for suffix, values in (("", moment.value), ("_lower", moment.lower), ("_upper", moment.upper)):
            columns[name + suffix] = values.ravel()
    return pd.DataFrame(columns)


def _intervals(result: xr.Dataset) -> pd.DataFrame:
    if "unique_lower" not in result:
        return pd.DataFrame()
    rows = [(*place, *ends) for place, ends in interval_ends(result).items()]
    return pd.DataFrame(rows, columns=["name", "parameter", "lower", "upper"])


def _notices(result: xr.Dataset) -> pd.DataFrame:
    rows = [(notice.code, notice.warning, notice.message) for notice in notices_of(result)]
    return pd.DataFrame(rows, columns=["code", "warning", "message"])


_TABLES: dict[str, Callable[[xr.Dataset], pd.DataFrame]] = {
    "estimates": _estimates,
    "parameters": parameter_table,
    "fit": _fit,
    "factors": _factors,
    "loadings": _matrix("standardized_loading"),
    "loading_std_errors": _matrix("standardized_loading_std_error"),
    "correlations": _matrix("factor_correlation"),
    "correlation_std_errors": _matrix("factor_correlation_std_error"),
    "variance_shares": _matrix("variance_share"),
    "variance_partition": variance_partition,
    "indicators": _indicators,
    "pairs": _pairs,
    "effects": lambda result: pd.DataFrame(effect_records(effects_of(result))),
    "coefficients": lambda result: pd.DataFrame(effect_records(coefficients_of(result))),
    "paths": path_table,
    "residual_correlations": residual_table,
    "waves": wave_table,
    "groups": _groups,
    "intervals": _intervals,
    "n_factors": lambda result: pd.DataFrame(records(result, "n_factors_tried", "n_factors_")),
    "models": lambda result: pd.DataFrame(records(result, "model", "model_")),
    "checks": lambda result: pd.DataFrame(records(result, "check", "check_")),
    "notices": _notices,
}
