"""Raising a result's warnings."""

import inspect
import warnings
from collections.abc import Iterable
from contextlib import AbstractContextManager
from types import FrameType

import numpy as np
import xarray as xr

from .. import progress
from ..arrays import FloatArray
from ..errors import SLOW, DFAWarning, Notice, listing
from ..fitting.implied_means import MEANS_CONTRADICTED
from ..limits import LARGEST_COUNT
from ..model.model import Model
from ..results.notices import notices_of

#: A message on rows names up to this many of them, or of their cells.
MOST_ROWS_NAMED = 3


def emit(notices: Iterable[Notice]) -> None:
    """Issue each warning, from the first line of the caller's own code."""
    level = _caller()[1]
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
    """Warn as soon as the work in the block proves long. Another thread may find that, so the line is noted now."""
    frame = _caller()[0]
    file, line = (frame.f_code.co_filename, frame.f_lineno) if frame else (__file__, 0)
    module = frame.f_globals.get("__name__", file) if frame else __name__

    def warn(message: str) -> None:
        warning = DFAWarning(message, SLOW)
        try:
            warnings.warn_explicit(warning, DFAWarning, file, line, module)
        except DFAWarning:
            # A filter has made it an error, but a slow machine must get the same result as a fast one.
            warnings.showwarning(warning, DFAWarning, file, line)

    return progress.watching(warn)


def _caller() -> tuple[FrameType | None, int]:
    """Return the first frame of the user's own code, and its stack level as seen from the function that asks."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("dfa_framework."):
        frame, level = frame.f_back, level + 1
    return frame, level
