"""Reading what a result holds. None of this needs the plugins that made it."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..indicators.coded import Coding
from ..indicators.design import Design

FORMAT_VERSION = 3
#: The key in a result's `encoding` of the plugin classes that made it. It is never written to a file.
PLUGINS = "dfa_plugins"


def result_type(dataset: xr.Dataset) -> str:
    """Return `fit`, `comparison`, `cross_validation`, `bootstrap`, `invariance` or `intervals`; else nothing."""
    return str(getattr(dataset, "attrs", {}).get("result_type", ""))


def is_linked(result: xr.Dataset) -> bool:
    """Say whether a fit's factors are linked: normal, with no family, origin or unit of their own."""
    return bool(result.attrs["model_kind"] == "linked")


def are_amounts(result: xr.Dataset) -> bool:
    """Say whether every indicator is a count with no top, or a measurement that may be 0. Such are no test's items."""
    wording = json.loads(result.attrs["wording"])
    if wording["simplexes"] or any(wording["observed"]):
        return False
    with_zeros = wording.get("with_zeros", ())
    return all(c.name in with_zeros if c.continuous else c.top is None for c in codings_of(result))


def has_all_rows(result: xr.Dataset) -> bool:
    """Say whether a fit holds the rows and columns that were fitted, and not a selection or none."""
    if not {"observed", "weight", "n_observations"} <= result.keys() or result["observed"].ndim != 2:
        return False
    has_columns = result.sizes["indicator"] == result.sizes.get("other_indicator")
    return has_columns and bool(np.isclose(result["weight"].sum(), result["n_observations"]))


def spec_of(result: xr.Dataset) -> dict[str, Any]:
    """Return the resolved spec, as a spec file holds it."""
    return dict(json.loads(result.attrs["spec"]))


def design_effect(result: xr.Dataset) -> float:
    """Return how many rows are worth one independent row."""
    return float(result["n_observations"] / result["n_effective"]) if "n_effective" in result else 1.0


def source_of(result: xr.Dataset) -> str | None:
    """Return the path of the file that the data came from, if they did."""
    return str(getattr(result, "attrs", {}).get("source", "")) or None


def codings_of(result: xr.Dataset) -> tuple[Coding, ...]:
    """Return how each indicator was coded."""
    return tuple(map(Coding.from_json, json.loads(result.attrs["codings"])))


def constants_of(result: xr.Dataset) -> dict[str, str]:
    """Return the columns that the fit left out since all rows gave one answer, with that answer."""
    return dict(json.loads(result.attrs.get("constants", "{}")))


def design_of(result: xr.Dataset) -> Design:
    """Return what the rows' designs mean. It is empty if the model has none."""
    return Design.from_json(json.loads(result.attrs["design"])) if "design" in result.attrs else Design()


def group_names(result: xr.Dataset) -> list[str]:
    """Return the groups, the reference first. There are none without `group`."""
    return list(result["group"].values.tolist()) if "group" in result.sizes else []


def factors_of(result: xr.Dataset) -> dict[str, list[str]]:
    """Return the structure as a spec states it, with members in the order of their first indicator."""
    indicators, factors = result["indicator"].values.tolist(), result["factor"].values.tolist()
    firsts = [*range(len(indicators)), *(int(column.argmax()) for column in result["membership"].values.T)]
    edges = np.vstack([result["indicator_edge"].values, result["factor_edge"].values])
    names = [*indicators, *factors]
    order = sorted(range(len(names)), key=lambda node: (firsts[node], names[node]))
    return {factor: [names[node] for node in order if edges[node, k]] for k, factor in enumerate(factors)}


def group_column(result: xr.Dataset) -> str:
    """Return the name of the column that holds the groups."""
    design = design_of(result)
    return "" if design.group is None else design.variables[design.group].name


def labelled(result: xr.Dataset, name: str) -> dict[str, Any]:
    """Return a variable of one dimension by its labels. It is empty if the result lacks the variable."""
    if name not in result.variables:
        return {}
    (dim,) = result[name].dims
    return dict(zip(result[dim].values.tolist(), result[name].values.tolist(), strict=True))


def fit_indices_of(result: xr.Dataset) -> dict[str, float]:
    """Return the fit indices that the result holds, by name. Any of them may be NaN."""
    return labelled(result, "fit_index")


def alternative_counts(result: xr.Dataset) -> list[int]:
    """Return the other numbers of factors that the data support. A result of format 1 stores none."""
    return list(result["alternative_n_factors"].values.tolist()) if "alternative_n_factors" in result else []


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
