"""From a result back to its model, its data and its fitted distribution."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from ..errors import DFAError, SpecError
from ..indicators.coded import Indicators
from ..indicators.rows import Rows
from ..kinds import build_model
from ..model.model import Model
from ..model.population.population import Population
from ..model.sample import Sample
from ..model.structure import Structure
from ..optimiser.blocks import point_at
from ..spec.loading import load_spec
from ..spec.model import Spec
from .migrations import migrated
from .stored import PLUGINS, codings_of, design_of, factors_of, result_type, spec_of


def restore_spec(result: xr.Dataset) -> Spec:
    """Return the resolved spec, with its plugins."""
    if not isinstance(result, xr.Dataset) or result_type(migrated(result)) != "fit":
        raise DFAError("This is not a result of dfa.fit, dfa.run or dfa.load.")
    try:
        return load_spec(spec_of(result), own=result.encoding.get(PLUGINS, ()))
    except SpecError as error:
        raise SpecError(
            f"This needs the plugins that made the result. Install them, or give them as `plugins` to dfa.load "
            f"or as --plugin.\n{error}"
        ) from None


def restore_model(result: xr.Dataset) -> Model:
    """Return the model. If the structure was found, the model still holds the search."""
    spec, codings = restore_spec(result), codings_of(result)
    if [coding.name for coding in codings] != np.atleast_1d(result["indicator"].values).tolist():
        raise DFAError("This needs the whole result, not a selection of its indicators.")
    return build_model(spec, codings, result["sample_max"].values.tolist(), design_of(result))


def restore_indicators(result: xr.Dataset) -> Indicators:
    """Return the data as they were analysed."""
    if "observed" not in result:
        raise DFAError(
            "This needs the data, and the result was saved without them. Fit again, or give the data."
        )
    rows = Rows.of(result["observed"].values, result["weight"].values.astype(float))
    if "design" in result:
        rows = rows._replace(design=result["design"].values)
    if "cluster" in result:
        rows = rows._replace(clusters=result["cluster"].values.astype(np.intp))
    unscored = tuple(np.flatnonzero(result["unscored"].values).tolist()) if "unscored" in result else ()
    labels = result["observation"].values
    return Indicators(rows, codings_of(result), labels, design=design_of(result), unscored=unscored)


def restore_counted(result: xr.Dataset) -> Indicators:
    """Return the same without the rows of weight 0, for whatever fits them again."""
    data = restore_indicators(result)
    if (kept := data.rows.weights > 0).all():
        return data
    return replace(data, rows=data.rows.take(kept), labels=data.labels[kept], unscored=())


def restore_structure(result: xr.Dataset, model: Model) -> Structure:
    """Return the structure, whether it was stated or found."""
    return model.stated or model.found_structure(factors_of(migrated(result)))


def restore_population(result: xr.Dataset) -> Population:
    """Return the fitted distribution. Its sample has rows only where it needs their design, and they are there."""
    model, exact = restore_model(result), json.loads(result.attrs["parameters"])
    structure = restore_structure(result, model)
    values = {(structure.nodes[name], key): value for name in exact for key, value in exact[name].items()}
    sample = Sample(model, restore_indicators(result).rows) if "design" in result else Sample.empty(model)
    return model.population(sample, structure, point_at(model.blocks(structure), values))
