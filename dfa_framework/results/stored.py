"""Reading what a result holds. None of this needs the plugins that made it."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..indicators.coded import Coding
from ..indicators.design import Design

FORMAT_VERSION = 2
#: The key in a result's `encoding` of the plugin classes that made it. It is never written to a file.
PLUGINS = "dfa_plugins"


def spec_of(result: xr.Dataset) -> dict[str, Any]:
    """Return the resolved spec, as a spec file holds it."""
    return dict(json.loads(result.attrs["spec"]))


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
