"""A result's paths, residual correlations and waves, as tables with Wald's 95% intervals."""

import math
from typing import Any

import pandas as pd
import xarray as xr

from .by_group import Z
from .parameters import COVARIANCE, DERIVED, MEAN, REGRESSION, Parameters, Row
from .stored import group_names, spec_of

DIRECT, INDIRECT, TOTAL = "direct", "indirect", "total"
_INTERVAL = ["std_error", "lower", "upper"]
_RESIDUAL = "residual_correlation["


def path_table(result: xr.Dataset) -> pd.DataFrame:
    """Return the standardized effects: each direct one, and the indirect and total ones where a chain of paths runs."""
    records: list[dict[str, Any]] = []
    if "outcome" in result.dims:
        table = Parameters(result)
        for group in table.groups:
            direct, derived = table.figures(REGRESSION, group), table.figures(DERIVED, group)
            for outcome in result["outcome"].values.tolist():
                for predictor in result["predictor"].values.tolist():
                    rows = {DIRECT: direct.get((outcome, predictor))}
                    if (outcome, f"{INDIRECT}[{predictor}]") in derived:
                        rows |= {
                            kind: derived.get((outcome, f"{kind}[{predictor}]")) for kind in (INDIRECT, TOTAL)
                        }
                    records += [
                        {"group": group, "outcome": outcome, "predictor": predictor, "effect": kind}
                        | _with_interval("standardized", row.standardized, row.standardized_std_error)
                        for kind, row in rows.items()
                        if row and not math.isnan(row.standardized)
                    ]
    return _frame(result, records, ["outcome", "predictor", "effect", "standardized", *_INTERVAL])


def residual_table(result: xr.Dataset) -> pd.DataFrame:
    """Return the residual correlations: those of indicators on their latent responses, and those of factors."""
    records: list[dict[str, Any]] = []
    if "residual_correlation" in result:
        indicators, table = set(result["indicator"].values.tolist()), Parameters(result)
        for row in table.rows:
            other = row.parameter.removeprefix(_RESIDUAL)[:-1] if row.parameter.startswith(_RESIDUAL) else ""
            if row.op == COVARIANCE and {row.lhs, row.rhs} <= indicators:
                other = row.rhs
            elif {row.name, other} <= indicators:
                # Of counts, the parameter is on the scale of eta, and the row above is derived from it.
                continue
            if other:
                names = {
                    "group": row.group,
                    "name": row.lhs if other == row.rhs else row.name,
                    "other": other,
                }
                records.append(names | _with_interval("correlation", row.estimate, row.std_error))
    return _frame(result, records, ["name", "other", "correlation", *_INTERVAL])


def wave_table(result: xr.Dataset) -> pd.DataFrame:
    """Return the mean and the variance of each factor's later copies. Its first has 0 and 1."""
    records: list[dict[str, Any]] = []
    if "factor_mean" in result:
        table, ends = Parameters(result), tuple(f"[{wave}]" for wave in spec_of(result)["waves"])
        copies = [name for name in result["factor"].values.tolist() if name.endswith(ends)]
        for group in table.groups:
            means, variances = table.figures(MEAN, group), table.figures(COVARIANCE, group)
            records += [
                {"group": group, "factor": name, "variance": variances[name, name].estimate}
                | _with_interval("mean", means[name, ""].estimate, means[name, ""].std_error)
                for name in copies
                if _is_estimated(means[name, ""]) or _is_estimated(variances[name, name])
            ]
    return _frame(result, records, ["factor", "mean", *_INTERVAL, "variance"])


def _is_estimated(row: Row) -> bool:
    return not math.isnan(row.std_error)


def _with_interval(name: str, value: float, error: float) -> dict[str, float]:
    return {name: value, "std_error": error, "lower": value - Z * error, "upper": value + Z * error}


def _frame(result: xr.Dataset, records: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(records, columns=["group", *columns] if group_names(result) else columns)
