"""A result of any type as plain Python values, which is what `--json` prints."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .by_group import factor_moment
from .effects import coefficients_of, effects_of, reference_levels
from .frames import DEPENDENCE, SAMPLING, SCALARS, effect_records
from .misfit import ResidualCorrelations, misplaced, missed_margins
from .next_steps import next_steps
from .notices import messages_of
from .parameters import VIEWS, Parameters, View, interval_ends, view_cells
from .paths import path_table, residual_table, wave_table
from .stored import (
    alternative_counts,
    design_of,
    factors_of,
    fit_indices_of,
    group_column,
    group_names,
    labelled,
    records,
    result_type,
    spec_of,
)
from .structure import poles_of, reversed_names
from .wording import name_of


def to_dict(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the values of strict JSON, in which NaN and infinity are None."""
    values = _BY_TYPE[result_type(dataset)](dataset)
    if "unique_lower" in dataset:
        values["intervals"] = _intervals(dataset)
    return dict(_strict(values | messages_of(dataset)))


def _fit(result: xr.Dataset) -> dict[str, Any]:
    spec, table, turned = spec_of(result), Parameters(result), reversed_names(result)
    indicators, factors = result["indicator"].values.tolist(), result["factor"].values.tolist()
    shares: dict[str, dict[str, float]] = {}
    for j, k in np.argwhere(result["membership"].values).tolist():
        shares.setdefault(indicators[j], {})[factors[k]] = float(result["variance_share"].values[j, k])
    return {
        "family": name_of(spec["family"]),
        "model": result.attrs["description"],
        "shape": result.attrs["shape"],
        "spec": spec,
        **{name: result[name].item() for name in (*SCALARS, *SAMPLING) if name in result},
        "log_likelihood_error": float(result.get("log_likelihood_error", 0)),
        "indicators": indicators,
        "factors": factors_of(result),
        "weak_factors": [name for name, weak in labelled(result, "factor_weak").items() if weak],
        "alternative_n_factors": alternative_counts(result),
        "n_factors_tried": records(result, "n_factors_tried", "n_factors_"),
        "factor_gain": labelled(result, "factor_gain"),
        "factor_directions": {name: poles._asdict() for name, poles in poles_of(result).items()},
        "reversed": [name for name in indicators if name in turned],
        "labels": {name: label for name, label in labelled(result, "label").items() if label},
        **_parameters(result, table),
        **{name: labelled(result, name) for name in ("sample_mean", "fitted_mean", "shared_variance")},
        "variance_shares": shares,
        "fit_indices": fit_indices_of(result),
        "design": _design(result),
        "effects": effect_records(effects_of(result)),
        "coefficients": effect_records(coefficients_of(result)),
        "groups": {name: _group(result, table, g) for g, name in enumerate(group_names(result))},
        **_relations(result),
        "comparison": records(result, "model", "model_"),
        "misfit": _misfit(result),
        "next_steps": next_steps(result),
        "checks": records(result, "check", "check_"),
    }


def _parameters(result: xr.Dataset, table: Parameters, g: int | None = None) -> dict[str, Any]:
    """Return the estimates, and each view of the parameter table; with ``g``, those that are by group."""
    group = table.groups[g or 0]
    values: dict[str, Any] = {"estimates": {}, "std_errors": {}, "at_boundary": {}}
    for row in table.estimates(group):
        values["estimates"].setdefault(row.name, {})[row.parameter] = row.estimate
        values["std_errors"].setdefault(row.name, {})[row.parameter] = row.std_error
        if row.at_boundary:
            values["at_boundary"].setdefault(row.name, []).append(row.parameter)
    for view in VIEWS:
        # The coefficients are under `effects`, and the factors' moments have intervals too.
        if "term" not in view.dims and view.twin != "only" and (g is None or view.twin == "also"):
            values |= _view(result, view, g or 0, group)
    return values


def _view(result: xr.Dataset, view: View, g: int, group: str) -> dict[str, Any]:
    """Return a view by its node, and a matrix then by its other side. What the result lacks is empty."""
    cells = list(view_cells(result, view, g, group)) if view.name in result else []
    if len(view.dims) == 1:
        return {view.name: {row.name: value for row, value, _ in cells}}
    values: dict[str, dict[str, float]] = {}
    errors: dict[str, dict[str, float]] = {}
    for row, value, error in cells:
        pair = [getattr(row, side) for side in view.dims.values()]
        for first, second in (pair, pair[::-1]) if view.symmetric else (pair,):
            values.setdefault(first, {})[second] = value
            errors.setdefault(first, {})[second] = error
    has_errors = f"{view.name}_std_error" in result
    return {f"{view.name}s": values, f"{view.name}_std_errors": errors if has_errors else {}}


def _group(result: xr.Dataset, table: Parameters, g: int) -> dict[str, Any]:
    factors, of_group = result["factor"].values.tolist(), result.isel(group=g)
    values: dict[str, Any] = {"size": of_group["group_size"].item()}
    for name in ("mean", "variance"):
        moment = factor_moment(result, name)
        ends = np.column_stack([moment.lower[g], moment.upper[g]]).tolist()
        values[f"factor_{name}s"] = labelled(of_group, f"group_{name}")
        values[f"factor_{name}_std_errors"] = labelled(of_group, f"group_{name}_std_error")
        values[f"factor_{name}_intervals"] = dict(zip(factors, ends, strict=True))
    return values | {"fitted_mean": labelled(of_group, "group_fitted_mean")} | _parameters(result, table, g)


def _design(result: xr.Dataset) -> dict[str, Any]:
    """Return the key `design`, which is empty without one."""
    if not (design := design_of(result)):
        return {}
    spec = spec_of(result)
    return {
        "exposure": spec.get("exposure"),
        "terms": [term.name for term in design.covariates],
        "factor_terms": [term.name for term in design.factor_covariates],
        "reference_levels": reference_levels(result),
        "group": group_column(result) or None,
        "reference_group": next(iter(group_names(result)), None),
        **{name: float(result[name]) for name in DEPENDENCE},
    }


def _relations(result: xr.Dataset) -> dict[str, Any]:
    if "residual_correlation" not in result:
        return {}
    tables = {"paths": path_table, "residual_correlations": residual_table, "waves": wave_table}
    explained = {"r_squared": labelled(result, "r_squared")} if "r_squared" in result else {}
    return {name: table(result).to_dict("records") for name, table in tables.items()} | explained


def _misfit(result: xr.Dataset) -> dict[str, Any]:
    residuals = ResidualCorrelations(result)
    names, observed, fitted = residuals.names, residuals.observed.tolist(), residuals.implied.tolist()
    return {
        "misplaced": dict(zip(result["indicator"].values.tolist(), misplaced(result).tolist(), strict=True)),
        "missed_margins": missed_margins(result),
        "correlation_bound": residuals.bound,
        "missed_correlations": [
            {"pair": [names[i], names[j]], "observed": observed[i][j], "fitted": fitted[i][j]}
            for i, j in residuals.worst_first()
        ],
    }


def _bootstrap(boot: xr.Dataset) -> dict[str, Any]:
    totals = {name: boot[name].item() for name in ("n_replicates", "n_failed", "structure_stability")}
    shares = ("factor_stability", "alternative_stability", "co_membership")
    return totals | {name: _by_label(boot[name]) for name in shares}


def _comparison(table: xr.Dataset) -> dict[str, Any]:
    models = [model | {"spec": json.loads(model["spec"])} for model in records(table, "model")]
    rank, folds = "rank", {}
    if result_type(table) == "cross_validation":
        rank = "held_out_rank"
        folds = {"folds": table.sizes["fold"], "n_held_out": table["n_held_out"].item()}
        for name in ("fold_log_likelihood", "fold_n_factors"):
            for model, values in zip(models, table[name].values.tolist(), strict=True):
                model[name] = values
    best = min(models, key=lambda model: model[rank])["name"]
    return {"criterion": table.attrs["criterion_name"], "best": best, **folds, "models": models}


def _invariance(result: xr.Dataset) -> dict[str, Any]:
    names, variables = result["indicator"].values, {str(name): v for name, v in result.data_vars.items()}
    return {
        "model": result.attrs["description"],
        "spec": spec_of(result),
        "n_observations": result["n_observations"].item(),
        **{name: result[name].item() for name in SAMPLING if name in result},
        "levels": records(result, "level"),
        "partial": {
            n.removeprefix("partial_"): v.item() for n, v in variables.items() if n.startswith("partial_")
        },
        "flagged": names[result["dif_flagged"].values].tolist(),
        "indicators": records(result, "indicator"),
        **{name: _by_label(variable) for name, variable in variables.items() if "group" in variable.dims},
    }


def _by_label(array: xr.DataArray) -> dict[str, Any]:
    """Return an array as dicts, nested one deep for each dimension."""
    labels = array[array.dims[0]].values.tolist()
    entries = array.values.tolist() if array.ndim == 1 else map(_by_label, array)
    return dict(zip(labels, entries, strict=True))


def _intervals(dataset: xr.Dataset) -> dict[str, Any]:
    def by_node(group: int | None = None) -> dict[str, dict[str, list[float]]]:
        nested: dict[str, dict[str, list[float]]] = {}
        for (name, label), ends in interval_ends(dataset, group).items():
            nested.setdefault(name, {})[label] = list(ends)
        return nested

    intervals = {"level": float(dataset.attrs["level"]), "ends": by_node()}
    if "group_unique_lower" in dataset:
        intervals["groups"] = {name: by_node(g) for g, name in enumerate(group_names(dataset))}
    return intervals


def _strict(value: Any) -> Any:
    """Return the value with None for each NaN and infinity, as strict JSON needs."""
    if isinstance(value, dict):
        return {key: _strict(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_strict(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


_BY_TYPE: dict[str, Callable[[xr.Dataset], dict[str, Any]]] = {
    "fit": _fit,
    "comparison": _comparison,
    "cross_validation": _comparison,
    "bootstrap": _bootstrap,
    "invariance": _invariance,
}
