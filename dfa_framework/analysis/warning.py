"""Raising a result's warnings."""

import inspect
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager

import numpy as np
import xarray as xr

from ..arrays import FloatArray
from ..errors import DFAWarning, Notice, listing
from ..fitting.forecast import forecasting
from ..fitting.implied_means import MEANS_CONTRADICTED
from ..limits import LARGEST_COUNT
from ..model.model import Model
from ..results.notices import notices_of

#: A message on rows names up to this many of them, or of their cells.
MOST_ROWS_NAMED = 3


def emit(notices: Iterable[Notice]) -> None:
    """Issue each warning, from the first line of the caller's own code."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("dfa_framework."):
        frame, level = frame.f_back, level + 1
    for notice in notices:
        if notice.warning:
            warnings.warn(DFAWarning(notice.message, notice.code), stacklevel=level)


def warn_of_means(result: xr.Dataset) -> None:
    """Repeat a fit's warning that the data contradict its means, for what rests on them."""
    emit(notice for notice in notices_of(result) if notice.code == MEANS_CONTRADICTED)


def cut_draws(model: Model, values: FloatArray) -> list[Notice]:
    """Warn of counts among these draws (row, indicator) that were stopped at the largest."""
    cut = np.where(
        np.isin(range(len(model.names)), model.continuous), 0, (values >= LARGEST_COUNT).sum(axis=0)
    )
    if not cut.any():
        return []
    columns = listing(f"{cut[j]:,} of {model.names[j]}" for j in np.flatnonzero(cut))
    message = (
        f"Some draws reach {LARGEST_COUNT:,}, which is the largest count, and may have been stopped there: {columns}. "
        "The model's tail goes further."
    )
    return [Notice("draws_cut", message)]


def warning_of_long_work() -> AbstractContextManager[None]:
    """Warn at once of the first work in the block that will take minutes."""
    return forecasting(lambda notice: emit([notice]))
