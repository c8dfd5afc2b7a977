"""The summary's tables as frames, with every digit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DFAError, nearest
from .derived import fit_indices_of
from .direction import poles_of, reversed_names
from .loading_order import by_factor_and_size
from .misfit import ResidualCorrelations, misplaced, missed_margins
from .notices import notices_of
from .parameters import parameter_table
from .plain import SCALARS, records, to_frame
from .plain_design import design_rows, effect_records, group_values
from .stored import group_names


def frame(result: xr.Dataset, table: str) -> pd.DataFrame:
    """Return one table by its name. It has no rows where the result lacks its figures."""
    if table not in _TABLES:
        raise DFAError(
            f'There is no table "{table}".{nearest(str(table), _TABLES)} Tables: {", ".join(_TABLES)}.'
        )
    return _TABLES[table](result)


def _fit(result: xr.Dataset) -> pd.DataFrame:
    figures = {name: result[name].item() for name in SCALARS}
    figures["log_likelihood_error"] = float(result.get("log_likelihood_error", 0))
    figures |= fit_indices_of(result) | {row.parameter: row.estimate for row in design_rows(result)}
    return pd.DataFrame([{"model": result.attrs["description"], "shape": result.attrs["shape"], **figures}])


def _along(result: xr.Dataset, dim: str, names: dict[str, str]) -> pd.DataFrame:
    """Return those of these variables that the result has, under the columns' names."""
    columns = {column: result[name].values for column, name in names.items() if name in result}
    return pd.DataFrame(columns, index=pd.Index(result[dim].values.tolist(), name=dim))


def _factors(result: xr.Dataset) -> pd.DataFrame:
    names = {name: f"factor_{name}" for name in ("gain", "weak", "omega", "ave", "reliability")}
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
    rows: list[dict[str, Any]] = []
    for g, group in enumerate(group_names(result)):
        own = group_values(result, g)
        for factor in result["factor"].values.tolist() or [""]:
            row = {"group": group, "size": own["size"], "factor": factor}
            for name in ("mean", "variance") if factor else ():
                lower, upper = own[f"factor_{name}_intervals"][factor]
                row |= {name: own[f"factor_{name}s"][factor], f"{name}_lower": lower, f"{name}_upper": upper}
            rows.append(row)
    return pd.DataFrame(rows)


def _intervals(result: xr.Dataset) -> pd.DataFrame:
    if "unique_lower" not in result:
        return pd.DataFrame()
    parts = [
        xr.Dataset({end: result[f"{prefix}_{end}"] for end in ("lower", "upper")})
        .reset_coords(drop=True)
        .rename({dim: "name"})
        .to_dataframe(["name", "parameter"])
        for prefix, dim in (("factor", "factor"), ("unique", "indicator"))
    ]
    return pd.concat(parts).dropna(how="all").reset_index()


def _notices(result: xr.Dataset) -> pd.DataFrame:
    rows = [(notice.code, notice.warning, notice.message) for notice in notices_of(result)]
    return pd.DataFrame(rows, columns=["code", "warning", "message"])


_TABLES: dict[str, Callable[[xr.Dataset], pd.DataFrame]] = {
    "estimates": to_frame,
    "parameters": parameter_table,
    "fit": _fit,
    "factors": _factors,
    "loadings": _matrix("standardized_loading"),
    "loading_std_errors": _matrix("standardized_loading_std_error"),
    "correlations": _matrix("factor_correlation"),
    "correlation_std_errors": _matrix("factor_correlation_std_error"),
    "variance_shares": _matrix("variance_share"),
    "indicators": _indicators,
    "pairs": _pairs,
    "effects": lambda result: pd.DataFrame(effect_records(result)),
    "groups": _groups,
    "intervals": _intervals,
    "n_factors": lambda result: pd.DataFrame(records(result, "n_factors_tried", "n_factors_")),
    "models": lambda result: pd.DataFrame(records(result, "model", "model_")),
    "checks": lambda result: pd.DataFrame(records(result, "check", "check_")),
    "notices": _notices,
}
