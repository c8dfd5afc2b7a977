"""The log-probabilities of cells, which may be intervals and may be conditioned on what can be observed."""

import numpy as np

from ..arrays import FloatArray, IntArray
from ..contracts.parameters import ByName
from ..model.columns.cells import OPEN
from ..model.columns.components import Component
from ..model.columns.mass import is_rounding

#: Stands for log 0. It is far below any real log-probability, and small enough to interpolate across.
RULED_OUT = -1e12
#: A tail below this has too few digits as 1 - cdf, and is summed over this many values instead.
_FAR_TAIL, _TAIL_TERMS = 1e-7, 16


class CellLogs:
    """The intervals ``low..high`` (owner, cell). If any needs a sum, each owner's last is all that is allowed."""

    def __init__(self, component: Component, low: IntArray, high: IntArray) -> None:
        self._component, self._low = component, low[:, :, None]
        if component.support is not None:
            high = np.where((high >= component.support) & (low == 0), OPEN, high)
        self._certain = ((low == 0) & (high >= OPEN))[:, :, None]
        self._point = (low == high)[:, :, None]
        # Only the cells that are intervals need a sum. A column has few, so they are gathered.
        self._wide = np.flatnonzero(~(self._point | self._certain)[:, :, 0].all(axis=0))
        self.needs_sums = bool(len(self._wide))
        low, high = low[:, self._wide, None], high[:, self._wide, None]
        ends = np.where(high >= OPEN, low + _TAIL_TERMS, high)
        self._totals = np.arange(1 + ends[low < high].max(initial=-1))
        self._open = high >= OPEN
        self._inside = ((low <= self._totals) & (self._totals <= high)).astype(float)
        self._below = (self._totals < low).astype(float)
        #: The log-probabilities that one point of a grid needs.
        self.size = self._low.size + len(self._low) * len(self._totals)

    def __call__(self, values: ByName) -> FloatArray:
        """Return log P(cell) (..., owner, cell, point) at parameters (..., owner, 1, point)."""
        log = np.where(self._certain, 0, self._component.log_pmf(self._low, values))
        if self.needs_sums:
            by_total = self._component.log_pmf(self._totals[:, None], values)
            largest = by_total.max(axis=-2, keepdims=True)
            scaled = np.exp(by_total - largest)
            summed = np.log(self._inside @ scaled) + largest
            tail = -np.expm1(np.log(self._below @ scaled) + largest)
            is_far = (tail < _FAR_TAIL) & is_rounding(tail - np.exp(summed), by_total[..., :1, :], _FAR_TAIL)
            summed = np.where(self._open & ~is_far, np.log(tail), summed)
            known = (self._point | self._certain)[:, self._wide]
            log[..., self._wide, :] = np.where(known, log[..., self._wide, :], summed)
            # Under truncation the last cell is the normaliser.
            normaliser = log[..., -1:, :]
            log = np.where(
                normaliser > RULED_OUT, log - normaliser, np.where(log == normaliser, 0, RULED_OUT)
            )
        return np.fmax(log, RULED_OUT, out=log)
