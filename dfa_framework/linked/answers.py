"""Answers with their distributions, as a response model is given them."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, BoolArray, FloatArray, IntArray, in_runs
from ..contracts.parameters import ByName
from ..contracts.response_model import Curve, Tails
from ..model.columns.cells import OPEN
from ..model.columns.components import Component
from .cell_logs import CellLogs
from .tails import density_tails, interval_tails, within

#: Cells that need sums are taken in runs of about this many terms, which bounds memory.
_TERMS_AT_ONCE = 1 << 20


class Interval(NamedTuple):
    """The totals from ``low`` to ``high``."""

    low: Array
    high: Array


class Intervals:
    """Cells (column, row) of one component, and the totals (column, 1) that can be observed at all."""

    def __init__(self, component: Component, cells: Interval, allowed: Interval) -> None:
        self.component, self.low, self.allowed = component, cells.low, allowed
        top = OPEN if component.support is None else component.support
        self.is_truncated = (
            bool(((allowed.low > 0) | (allowed.high < top)).any()) and not component.is_continuous
        )
        self.are_points = bool((cells.low == cells.high).all())
        self.high = cells.low if self.are_points else cells.high

    @cached_property
    def summed(self) -> tuple[tuple[IntArray, ...], CellLogs] | None:
        """The cells whose probability needs a sum, and what computes it."""
        if self.are_points and not self.is_truncated:
            return None
        where = np.nonzero((self.low < self.high) | self.is_truncated)
        low, high = (
            np.column_stack([end[where], np.broadcast_to(limit, end.shape)[where]])
            for end, limit in zip((self.low, self.high), self.allowed, strict=True)
        )
        return where, CellLogs(self.component, low, high)


@dataclass(frozen=True)
class CellAnswers:
    """Cells at given parameters (column, 1). ``offset`` is what the design adds to eta, in ``units`` (column, 1)."""

    cells: Intervals
    values: ByName
    offset: FloatArray | None
    units: FloatArray
    #: What each log-probability has beside the family's kernel, if it has one.
    constant: FloatArray | None = None

    @property
    def are_measurements(self) -> BoolArray | bool:
        component = self.cells.component
        return (
            self.cells.low > 0 if component.is_continuous and component.modifiers else component.is_continuous
        )

    def moved(self) -> Curve:
        if self.constant is None or self.cells.summed:
            curve: Curve = self._log_probability
        else:
            curve = partial(_plus, self.cells.component.kernel(self.cells.low, self.values), self.constant)
        offset = self.offset
        return curve if offset is None else lambda eta: curve(eta + offset)

    def tails(self) -> Tails:
        return self._tails

    @cached_property
    def _tails(self) -> Tails:
        cells, component, shape = self.cells, self.cells.component, self.cells.low.shape
        offset = np.zeros((1, 1)) if self.offset is None else self.offset
        # Without a design a column's answers have one owner.
        owners = shape if component.is_continuous else (shape[0], offset.shape[1])
        moved = self.values if self.offset is None else component.moved(self.values, offset, self.units)
        values = {
            name: np.broadcast_to(value, (*owners, *value.shape[2:])).reshape(-1, *value.shape[2:])
            for name, value in moved.items()
        }
        owner = np.broadcast_to(np.arange(owners[0] * owners[1]).reshape(owners), shape).ravel()
        if component.is_continuous:
            tails = density_tails(component, values, cells.low.ravel(), self.units.repeat(shape[1]))
        else:
            tails = interval_tails(component, values, owner, cells.low.ravel(), cells.high.ravel())
        if cells.is_truncated:
            low, high = (end.repeat(owners[1]) for end in cells.allowed)
            allowed = interval_tails(component, values, np.arange(len(low)), low, high)
            tails = within(tails, Tails(*(log[owner] for log in allowed)))
        return Tails(*(log.reshape(shape) for log in tails))

    def _log_probability(self, eta: FloatArray) -> FloatArray:
        """``eta`` is (node, column, row)."""
        component, cells = self.cells.component, self.cells
        moved = component.moved(self.values, eta, self.units)
        log = component.unguarded(cells.low, moved)
        if log.shape != eta.shape:
            log = np.broadcast_to(log, eta.shape).copy()
        if cells.summed:
            (columns, rows), logs = cells.summed
            of_cells = {name: value[columns][:, None] for name, value in self.values.items()}
            for nodes in in_runs(len(eta), max(1, _TERMS_AT_ONCE // logs.size)):
                at_nodes = eta[nodes, columns, rows].T[:, None]
                log[nodes, columns, rows] = logs(component.moved(of_cells, at_nodes, 1.0))[:, 0].T
        return log


def _plus(kernel: Curve, constant: FloatArray, eta: FloatArray) -> FloatArray:
    log = kernel(eta)
    log += constant
    return log
