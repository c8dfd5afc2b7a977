"""A linked result's latent responses: their correlations, and what their variance comes from."""

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import FloatArray, IntArray
from .stored import is_linked

#: The part of a latent response that neither the covariates nor the factors explain.
RESIDUAL = "residual"


def latent_correlation(result: xr.Dataset, among: IntArray | slice = slice(None)) -> FloatArray:
    """Return the correlations given the design, of all the indicators or of those at these positions."""
    if "latent_correlation" in result:
        return np.asarray(result["latent_correlation"].values[among][:, among])
    loadings = result["standardized_loading"].values[among]
    correlation = np.clip(loadings @ result["factor_correlation"].values @ loadings.T, -1, 1)
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation)


def with_latent_correlation(result: xr.Dataset) -> xr.Dataset:
    """Return the result with that variable, if it is linked."""
    if "latent_correlation" in result or not is_linked(result):
        return result
    return result.assign(latent_correlation=(("indicator", "other_indicator"), latent_correlation(result)))


def variance_partition(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each indicator, with a share for each covariate, each factor and the residual."""
    if "latent_share_of_factor" not in result:
        return pd.DataFrame()
    shares = [
        result[name] for name in ("latent_share_of_covariate", "latent_share_of_factor") if name in result
    ]
    values = np.hstack([share.values for share in shares])
    return pd.DataFrame(
        np.column_stack([values, np.maximum(1 - values.sum(axis=1), 0)]),
        index=pd.Index(result["indicator"].values.tolist(), name="indicator"),
        columns=[*(name for share in shares for name in share[share.dims[1]].values.tolist()), RESIDUAL],
    )
