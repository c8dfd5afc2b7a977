"""The reliability of a result's scores, which takes a simulation and so is kept."""

import json

import numpy as np
import xarray as xr

from ..arrays import FloatArray
from ..fitting.parallel import one_thread
from ..indicators.rows import Rows
from ..model.population.population import Population
from ..model.sample import Sample
from ..results.restore import restore_population

#: The key in a result's `encoding` of its simulated reliabilities. It is never written to a file.
_RELIABILITY = "dfa_reliability"


def with_reliability(result: xr.Dataset) -> xr.Dataset:
    """Return a result that holds its reliabilities, for when the design that they rest on is dropped."""
    population = restore_population(result)
    reliabilities = np.array(kept_reliability(result, population, population.sample.rows))
    return result.assign_attrs(reliability=json.dumps(reliabilities.tolist()))


def kept_reliability(
    result: xr.Dataset, population: Population, scored: Rows
) -> tuple[FloatArray, FloatArray]:
    """Return the reliabilities, which are simulated once for a result unless they depend on the scored rows."""
    with one_thread():
        if population.model.design and not population.sample.n:
            if "reliability" in result.attrs:
                own, total = np.array(json.loads(result.attrs["reliability"]))
                return own, total
            return _reliability_among(population, scored)
        # Selections of a result share its encoding, and one of other rows has another design.
        key = (
            result.attrs["parameters"],
            population.sample.design.shape,
            float(population.sample.design.sum()),
        )
        kept = result.encoding.setdefault(_RELIABILITY, {})
        if key not in kept:
            kept[key] = population.reliability()
    own, total = kept[key]
    return own, total


def _reliability_among(population: Population, scored: Rows) -> tuple[FloatArray, FloatArray]:
    """Return the reliabilities in the design of the scored rows, for a result whose own were not saved."""
    model = population.model
    sample = Sample(model, scored._replace(weights=np.ones(len(scored.weights))))
    if not sample.n:
        unknown = np.full(len(population.structure.factors), np.nan)
        return unknown, unknown
    return model.population(sample, population.structure, population.point).reliability()
