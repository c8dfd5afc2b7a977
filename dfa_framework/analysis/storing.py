"""Saving and loading results."""

from collections.abc import Iterable
from contextlib import suppress

import xarray as xr

from ..contracts.registry import PluginSource, given_classes
from ..errors import SpecError
from ..output import StrPath
from ..results import netcdf
from ..results.stored import PLUGINS, source_of
from . import accessor as accessor


def save(result: xr.Dataset, path: StrPath, *, data: bool = True) -> None:
    """Save a result as NetCDF, which ``xarray.open_dataset`` opens as well.

    A failed write leaves any old file whole, and the data file of the analysis is never overwritten.

    Parameters
    ----------
    data
        False leaves out all that is by observation, so that the file holds no respondent's row.
    """
    netcdf.write(result if data else _without_rows(result), path, [source_of(result)])


def _without_rows(result: xr.Dataset) -> xr.Dataset:
    from .fit_indices import with_fit_indices
    from .reliability import with_reliability

    result = with_fit_indices(result)
    if "design" in result:
        # Without the plugins, the reliabilities are left to be worked out among the rows that are scored.
        with suppress(SpecError):
            result = with_reliability(result)
    return result.drop_dims("observation", errors="ignore")


def load(path: StrPath, *, plugins: Iterable[PluginSource] = ()) -> xr.Dataset:
    """Load a saved result. Only simulating, scoring and refitting need the ``plugins`` that made it."""
    result = netcdf.read(path)
    result.encoding[PLUGINS] = given_classes(plugins)
    return result
