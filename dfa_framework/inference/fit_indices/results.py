"""From a result to its residuals, and from those to the result with `fit_index`."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from ...errors import Notice
from ...fitting.fitted import Fitted
from ...fitting.parallel import one_thread
from ...results.notices import notice_attrs, notices_of
from ...results.restore import restore_counted, restore_population
from .indices import Indices, indices
from .residuals import Residuals

#: The code of the note that a result has in place of `fit_index`.
SKIPPED = "fit_indices_skipped"


@contextmanager
def residuals_of(result: xr.Dataset) -> Iterator[Residuals]:
    """Yield a result's residuals. They are worked out on one thread, so that the cores cannot change a digit."""
    with one_thread(), np.errstate(all="ignore"):
        yield Residuals(
            restore_population(result),
            restore_counted(result).rows,
            int(result["n_parameters"]),
            float(result.get("n_effective_parameters", np.nan)),
        )


def with_indices(result: xr.Dataset, residuals: Residuals) -> xr.Dataset:
    """Return the result with `fit_index`. Its notes go in the result's, and in its own attribute `note`."""
    values, notices = indices(residuals)
    note = " ".join(notice.message for notice in notices)
    array = xr.DataArray(np.array(values), {"index": np.array(Indices._fields)}, attrs={"note": note})
    earlier = [notice for notice in notices_of(result) if notice.code != SKIPPED]
    return result.assign(fit_index=array).assign_attrs(notice_attrs([*earlier, *notices]))


def quick_indices(fitted: Fitted) -> tuple[Indices, list[Notice]]:
    """Return the indices of a fit that has no result, with their notes; or NaN if they would take long."""
    with one_thread(), np.errstate(all="ignore"):
        residuals = Residuals(
            fitted.population, fitted.sample.rows, fitted.n_parameters, fitted.n_effective_parameters
        )
        if residuals.are_quick:
            return indices(residuals)
    message = (
        "The fit indices of so large a model are slow, so they are left out. A fit of one level has "
        "result.dfa.fit_indices()."
    )
    return Indices(), [Notice(SKIPPED, message, warning=False)]
