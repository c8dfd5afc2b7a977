"""The variables over pairs of indicators, which a result of many columns gets on request."""

import xarray as xr

from ..model.sample import Sample
from ..results.dataset import pair_variables
from ..results.latent import with_latent_correlation
from ..results.misfit import has_correlations
from ..results.restore import restore_counted, restore_population


def with_correlations(result: xr.Dataset) -> xr.Dataset:
    if has_correlations(result):
        return with_latent_correlation(result)
    population = restore_population(result)
    sample = Sample(population.model, restore_counted(result).rows)
    return with_latent_correlation(result.assign(pair_variables(sample, population)))
