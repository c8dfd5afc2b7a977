"""Columns whose tables one call to the plugins computes, and those tables' derivatives by differences.

A table is (row, point of the grid), and a column's *local* parameters are its own, what a group's factor means
add to its eta, and its slope.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import FloatArray, in_runs
from ...model.columns.cells import Cells
from ..cell_logs import RULED_OUT, CellLogs
from ..differences import differences
from ..parameters.columns import LinkedComponent

#: The steps of first and of second differences. Log-probabilities of large counts lose several digits.
#: First differences are taken on one side, which moves a maximum by half their step.
_STEP, _SECOND_STEP = 1e-6, 3e-4
#: Tables are computed in runs of this many entries, which bounds memory.
_ENTRIES_AT_ONCE = 1 << 16


class ColumnSet:
    """Columns with one component, padded to one length. They have the rows of the whole table from ``first`` on."""

    def __init__(
        self, own: LinkedComponent, columns: Sequence[int], cells: Sequence[Cells], first: int
    ) -> None:
        self.own, self.columns, length = own, list(columns), max(len(column.low) for column in cells)
        #: The set's rows of the whole table, each column's first among them, and each row's column.
        self.rows = slice(first, first + length * len(cells))
        self.firsts, self.owner = length * np.arange(len(cells)), np.arange(len(cells)).repeat(length)
        # A column is padded with its last cell, which is that of a missing answer.
        places = [np.minimum(np.arange(length), len(column.low) - 1) for column in cells]
        low = np.array([column.low[index] for column, index in zip(cells, places, strict=True)])
        high = np.array([column.high[index] for column, index in zip(cells, places, strict=True)])
        #: Each row's lowest total, and whether it is an answer.
        self.low, self.answered = low.ravel(), np.concatenate([index < index[-1] for index in places])
        self._logs = CellLogs(own.component, low, high)

    def log_table(self, local: FloatArray, grid: FloatArray, nearer: bool = False) -> FloatArray:
        """Return the table at local parameters (column, parameter). ``nearer`` is as in `LinkedComponent.moved`."""
        own, means, slopes = np.split(local, [self.own.size, -1], axis=-1)
        log = self._logs(self.own.moved(own, means.sum(axis=-1, keepdims=True) + slopes * grid, nearer))
        return log.reshape(*local.shape[:-2], -1, len(grid))

    def scores(self, local: FloatArray, grid: FloatArray, table: FloatArray) -> FloatArray:
        """Return the derivatives (parameter, row, point) of this table."""
        stepped = np.concatenate(list(self._stepped(local, _STEP * np.eye(local.shape[-1]), grid)))
        # A difference across the end of the support is no derivative.
        return np.where((stepped <= RULED_OUT) | (table <= RULED_OUT), 0, (stepped - table) / _STEP)

    def derivatives(
        self, local: FloatArray, grid: FloatArray, counts: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the gradient and the Hessian, for each column, of its table weighted by ``counts``."""
        centre = self.log_table(local, grid)
        counts = np.where(centre > RULED_OUT, counts, 0)

        def change(steps: FloatArray) -> FloatArray:
            runs = self._stepped(local, steps, grid)
            return self.by_column(np.concatenate([np.vecdot(run - centre, counts) for run in runs]), 1)

        return differences(change, local.shape[-1], _SECOND_STEP)

    def by_column(self, by_row: FloatArray, axis: int = 0) -> FloatArray:
        """Add up an axis of rows."""
        return np.add.reduceat(by_row, self.firsts, axis=axis)

    def _stepped(self, local: FloatArray, steps: FloatArray, grid: FloatArray) -> Iterator[FloatArray]:
        """Yield the table after each of these steps, in runs."""
        run = max(1, _ENTRIES_AT_ONCE // (self._logs.size * len(grid)))
        return (self.log_table(local + steps[part, None], grid) for part in in_runs(len(steps), run))
