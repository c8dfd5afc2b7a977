"""A result as plain Python values, and as a tidy table."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .by_group import of_group
from .derived import Row, derived_values, fit_rows, model_rows
from .direction import poles_of, reversed_names
from .misfit import ResidualCorrelations, misplaced, missed_margins
from .next_steps import next_steps
from .notices import messages_of
from .plain_design import design_rows, design_values, effect_records, effect_rows, group_rows, group_values
from .stored import factors_of, group_names, spec_of

SCALARS = ("n_observations", "n_parameters", "log_likelihood", "aic", "bic", "criterion", "converged")
_FIELDS = ("estimate", "std_error", "at_boundary", "fixed")
#: The keys of `derived_values` that each group has.
_BY_GROUP = (
    "loadings",
    "loading_std_errors",
    "standardized_loadings",
    "standardized_loading_std_errors",
    "factor_correlations",
    "factor_correlation_std_errors",
    "factor_reliability",
)


def to_frame(result: xr.Dataset) -> pd.DataFrame:
    """Return one row for each parameter, and then one for each figure that is derived from the whole model."""
    of_fit = [*fit_rows(result), *design_rows(result)]
    if not (groups := group_names(result)):
        return _joined(
            [parameter_frame(result), _derived([*model_rows(result), *effect_rows(result), *of_fit])]
        )
    frames = []
    for g, name in enumerate(groups):
        own = of_group(result, g)
        rows = [*model_rows(own), *effect_rows(result, name), *group_rows(result, g)]
        frames += [parameter_frame(own).assign(group=name), _derived(rows).assign(group=name)]
    return _joined([*frames, _derived(of_fit).assign(group="")])


def _derived(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows).assign(at_boundary=False, fixed=False, derived=True)


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def parameter_frame(result: xr.Dataset) -> pd.DataFrame:
    """Return one row for each parameter of each factor and unique part."""
    parts = []
    for prefix, dim in (("factor", "factor"), ("unique", "indicator")):
        at = np.nonzero(result[f"{prefix}_estimate"].notnull().values)
        names = {
            "component": prefix,
            "name": result[dim].values[at[0]],
            "parameter": result["parameter"].values[at[1]],
        }
        values = {field: result[f"{prefix}_{field}"].values[at] for field in _FIELDS}
        parts.append(pd.DataFrame(names | values | {"derived": result["derived"].values[at[1]]}))
    return _joined(parts)


def to_dict(result: xr.Dataset) -> dict[str, Any]:
    """Return what ``--json`` prints. NaN and infinity become None."""
    spec = spec_of(result)
    factors, family, turned = factors_of(result), spec["family"], reversed_names(result)

    def labelled(name: str) -> dict[str, Any]:
        (dim,) = result[name].dims
        return dict(zip(result[dim].values.tolist(), result[name].values.tolist(), strict=True))

    whole = {
        "family": family if isinstance(family, str) else family["name"],
        "model": result.attrs["description"],
        "shape": result.attrs["shape"],
        "spec": spec,
        **{name: result[name].item() for name in SCALARS},
        "indicators": result["indicator"].values.tolist(),
        "factors": factors,
        "weak_factors": [name for name, weak in labelled("factor_weak").items() if weak],
        "alternative_n_factors": result["alternative_n_factors"].values.tolist()
        if "alternative" in result.sizes
        else [],
        "n_factors_tried": records(result, "n_factors_tried", "n_factors_"),
        "factor_gain": labelled("factor_gain"),
        "factor_directions": {name: poles._asdict() for name, poles in poles_of(result).items()},
        "reversed": [name for name in result["indicator"].values.tolist() if name in turned],
        "labels": {name: label for name, label in labelled("label").items() if label},
        **_estimates(result),
        **{name: labelled(name) for name in ("sample_mean", "fitted_mean", "shared_variance")},
        **derived_values(result),
        "design": design_values(result),
        "effects": effect_records(result),
        "groups": {name: _group(result, g) for g, name in enumerate(group_names(result))},
        "comparison": records(result, "model", "model_"),
        "misfit": _misfit(result),
        **messages_of(result),
        "next_steps": next_steps(result),
        "checks": records(result, "check", "check_"),
    }
    return dict(strict(whole))


def _misfit(result: xr.Dataset) -> dict[str, Any]:
    residuals = ResidualCorrelations(result)
    names, observed, fitted = residuals.names, residuals.observed.tolist(), residuals.implied.tolist()
    return {
        "misplaced": dict(zip(names, misplaced(result).tolist(), strict=True)),
        "missed_margins": missed_margins(result),
        "correlation_bound": residuals.bound,
        "missed_correlations": [
            {"pair": [names[i], names[j]], "observed": observed[i][j], "fitted": fitted[i][j]}
            for i, j in residuals.worst_first()
        ],
    }


def _estimates(result: xr.Dataset) -> dict[str, Any]:
    frame = parameter_frame(result)

    def by_name(field: str, rows: pd.DataFrame = frame) -> dict[str, Any]:
        return {
            name: dict(zip(own["parameter"], own[field], strict=True))
            for name, own in rows.groupby("name", sort=False)
        }

    return {
        "estimates": by_name("estimate"),
        "std_errors": by_name("std_error"),
        "at_boundary": {
            name: list(own) for name, own in by_name("estimate", frame[frame["at_boundary"]]).items()
        },
    }


def _group(result: xr.Dataset, group: int) -> dict[str, Any]:
    own = of_group(result, group)
    derived = derived_values(own)
    return group_values(result, group) | _estimates(own) | {key: derived[key] for key in _BY_GROUP}


def records(dataset: xr.Dataset, dim: str, prefix: str = "") -> list[dict[str, Any]]:
    """Return a dict for each label of a dimension, from the variables that lie along it alone."""
    if dim not in dataset.sizes:
        return []
    columns = {"name": dataset[dim].values.tolist()} | {
        str(name).removeprefix(prefix): variable.values.tolist()
        for name, variable in dataset.data_vars.items()
        if variable.dims == (dim,)
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def strict(value: Any) -> Any:
    """Return the value with None for each NaN and infinity, as strict JSON needs."""
    if isinstance(value, dict):
        return {key: strict(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [strict(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
