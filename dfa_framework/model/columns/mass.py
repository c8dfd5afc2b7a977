"""How much probability a component has in all, which for a sound plugin is 1.

A total is given by its *ends*: for each set of parameters, the least and the most that it can be.
"""

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...contracts.parameters import ByName
from .components import Component

#: A table starts with this many values, and grows this many times until it holds the mass.
_FIRST_VALUES, _GROWTH = 64, 4
#: A tail may hold this many times what the decay of the table's last two halves extrapolates to.
_TAIL_MULTIPLE = 4
#: Doublings that fall by less than this may be level, and differ by rounding.
_FALLING = 0.97
#: The rounding in a sum of probabilities.
_ROUNDING = 1e-14
#: The error of a density's sum is taken to be this many times the gap between its odd and its even cells.
_ERROR_MULTIPLE = 10
#: A density is resolved if no cell of the lattice holds more than this share of it,
_LARGEST_CELL = 0.2
#: and lies within the lattice if the cells at its two ends hold less than this share.
_END_CELLS = 1e-9


def is_rounding(rest: FloatArray, log_zero: FloatArray, accuracy: float) -> BoolArray:
    """Say whether what 1 - cdf leaves beyond a table may be mere error, in probabilities of this accuracy.

    A component that is nearly always 0 has a tiny tail however far that reaches, and its errors are as tiny.
    """
    return np.asarray(rest < _ROUNDING - accuracy * np.expm1(log_zero))


def unseen_mass(log: FloatArray) -> FloatArray:
    """Return a generous bound on the mass beyond a table (value from 0, ...) of log-probabilities.

    It is infinite where the table is not yet falling away. A power law's doublings form a geometric series,
    and any lighter tail's fall faster.
    """
    size = len(log)
    with np.errstate(all="ignore"):
        before, last = (np.exp(log[size // k : 2 * size // k]).sum(axis=0) for k in (4, 2))
        series = np.where(last < _FALLING * before, _TAIL_MULTIPLE * last**2 / (before - last), np.inf)
    # Far below a peak the probabilities are all 0, and only their logs show that they rise.
    still_rising = log[size // 2 :].argmax(axis=0) > size // 4
    return np.where(still_rising, np.inf, np.where(last > 0, series, 0))


def summed_mass(component: Component, values: ByName, last: int, accuracy: float) -> FloatArray:
    """Return the total's ends (2, set), summed to this accuracy but over no more values than ``last``.

    NaN counts as no mass: a formula may overflow where nothing is left to sum.
    """
    count = len(next(iter(values.values()), [0]))
    ends, pending, size = np.empty((2, count)), np.arange(count), _FIRST_VALUES
    while len(pending):
        own, x = {name: value[pending] for name, value in values.items()}, np.arange(min(size, last))[:, None]
        log = np.broadcast_to(np.fmax(component.unguarded(x, own), -np.inf), (len(x), len(pending)))
        seen, unseen = np.exp(log).sum(axis=0), unseen_mass(log)
        ends[:, pending] = seen, seen + unseen
        if size >= last:
            if (tail := component.log_sf(x[-1], own)) is not None:
                ends[:, pending] = seen + np.exp(tail)
            break
        is_settled = (seen > 1 + accuracy) | ((seen > 1 - accuracy) & (unseen < accuracy))
        pending, size = pending[~is_settled], size * _GROWTH
    return ends


def integrated_mass(component: Component, values: ByName) -> FloatArray:
    """Return the ends (2, set) of a density's integral, over the lattice of its data."""
    lattice = component.lattice
    log = np.fmax(component.unguarded(lattice.nodes[:, None], values), -np.inf)
    cells = np.exp(log + lattice.log_widths[:, None])
    at_zero = cells[0] * lattice.has_zero
    cells[0] -= at_zero
    total = cells.sum(axis=0)
    error = _ERROR_MULTIPLE * np.abs(cells[::2].sum(axis=0) - cells[1::2].sum(axis=0))
    is_resolved = cells.max(axis=0) < _LARGEST_CELL * total
    is_whole = is_resolved & (cells[[0, -1]].sum(axis=0) < _END_CELLS * total)
    least, most = np.where(is_resolved, total - error, 0), np.where(is_whole, total + error, np.inf)
    return np.array([at_zero + least, at_zero + most])
