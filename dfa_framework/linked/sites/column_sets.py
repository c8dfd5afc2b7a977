"""Columns whose tables one call to the plugins computes, and those tables' derivatives by differences.

A table is (row, point of the grid), and a column's *local* parameters are its own, its effects and its slope.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray, in_runs
from ...model.columns.cells import Cells
from ..parameters.columns import LinkedComponent
from .cell_logs import RULED_OUT, CellLogs

#: The steps of first and of second differences. Log-probabilities of large counts lose several digits.
#: First differences are taken on one side, which moves a maximum by half their step.
_STEP, _SECOND_STEP = 1e-6, 3e-4
#: Tables are computed in runs of this many entries, which bounds memory.
_ENTRIES_AT_ONCE = 1 << 16


class Offsets(NamedTuple):
    """What a design adds to eta in each stratum: the log of its exposure, and a column's effects times these."""

    log_exposure: FloatArray
    #: (stratum, feature).
    features: FloatArray


class ColumnSet(ABC):
    """Columns with one component. Column i has ``lengths[i]`` rows of the whole table, from ``first`` on."""

    _logs: CellLogs

    def __init__(
        self,
        own: LinkedComponent,
        columns: Sequence[int],
        cells: Sequence[Cells],
        lengths: Sequence[int],
        first: int,
    ) -> None:
        self.own, self.columns = own, list(columns)
        #: The set's rows of the whole table, each column's first among them, and each row's column.
        self.rows = slice(first, first + sum(lengths))
        self.firsts: IntArray = np.cumsum([0, *lengths[:-1]])
        self.owner: IntArray = np.arange(len(columns)).repeat(lengths)
        # A column is padded with its last cell, which is that of a missing answer.
        pairs = [(c, np.minimum(np.arange(n), len(c.low) - 1)) for c, n in zip(cells, lengths, strict=True)]
        #: Each row's interval, and whether it is an answer.
        self.low = np.concatenate([column.low[index] for column, index in pairs])
        self._high = np.concatenate([column.high[index] for column, index in pairs])
        self.answered: BoolArray = np.concatenate([index < len(column.low) - 1 for column, index in pairs])

    @abstractmethod
    def log_table(self, local: FloatArray, grid: FloatArray, nearer: bool = False) -> FloatArray:
        """Return the table at local parameters (column, parameter). ``nearer`` is as in `LinkedComponent.moved`."""

    @abstractmethod
    def scores(self, local: FloatArray, grid: FloatArray, table: FloatArray) -> FloatArray:
        """Return the derivatives (parameter, row, point) of this table."""

    @abstractmethod
    def derivatives(
        self, local: FloatArray, grid: FloatArray, counts: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the gradient and the Hessian, for each column, of its table weighted by ``counts``."""

    def by_column(self, by_row: FloatArray, axis: int = 0) -> FloatArray:
        """Add up an axis of rows."""
        return np.add.reduceat(by_row, self.firsts, axis=axis)

    @abstractmethod
    def _stepped(self, local: FloatArray, steps: FloatArray, grid: FloatArray) -> Iterator[FloatArray]:
        """Yield the table after each of these steps, in runs."""

    def _differenced(self, local: FloatArray, grid: FloatArray, table: FloatArray, size: int) -> FloatArray:
        """Return the table's derivatives along each of the ``size`` directions of `_stepped`."""
        steps = _STEP * np.eye(size)
        forward = _differences(np.concatenate(list(self._stepped(local, steps, grid))), table)
        if not self.own.component.is_continuous:
            return forward
        # A precise measurement curves so sharply that the bias of one side would show.
        return (forward - _differences(np.concatenate(list(self._stepped(local, -steps, grid))), table)) / 2

    def _in_runs(self, steps: FloatArray, grid: FloatArray) -> Iterator[FloatArray]:
        run = max(1, _ENTRIES_AT_ONCE // (self._logs.size * grid.shape[-1]))
        return (steps[part] for part in in_runs(len(steps), run))


class PlainColumns(ColumnSet):
    """Without a design, all the cells of a column have the same etas, so they are padded to one length."""

    def __init__(
        self, own: LinkedComponent, columns: Sequence[int], cells: Sequence[Cells], first: int
    ) -> None:
        super().__init__(own, columns, cells, [max(len(column.low) for column in cells)] * len(cells), first)
        self._logs = CellLogs(own.component, *(end.reshape(len(cells), -1) for end in (self.low, self._high)))

    def log_table(self, local: FloatArray, grid: FloatArray, nearer: bool = False) -> FloatArray:
        log = self._logs(self.own.moved(local[..., :-1], local[..., -1:] * grid, nearer))
        return log.reshape(*local.shape[:-2], -1, len(grid))

    def scores(self, local: FloatArray, grid: FloatArray, table: FloatArray) -> FloatArray:
        return self._differenced(local, grid, table, local.shape[-1])

    def derivatives(
        self, local: FloatArray, grid: FloatArray, counts: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        size, steps = local.shape[-1], _second_steps(local.shape[-1])
        centre = self.log_table(local, grid)
        counts = np.where(centre > RULED_OUT, counts, 0)
        runs = self._stepped(local, np.vstack([steps, -steps]), grid)
        up, down = np.split(
            self.by_column(np.concatenate([np.vecdot(run - centre, counts) for run in runs]), 1), 2
        )
        return (up - down)[:size].T / (2 * _SECOND_STEP), _hessians((up + down).T, size)

    def _stepped(self, local: FloatArray, steps: FloatArray, grid: FloatArray) -> Iterator[FloatArray]:
        return (self.log_table(local + run[:, None], grid) for run in self._in_runs(steps, grid))


class StratifiedColumns(ColumnSet):
    """With a design, each cell belongs to a stratum and has etas of its own.

    The effects and the slope act through eta alone, so one difference in eta gives all their derivatives.
    """

    def __init__(
        self,
        own: LinkedComponent,
        columns: Sequence[int],
        cells: Sequence[Cells],
        first: int,
        offsets: Offsets,
    ) -> None:
        super().__init__(own, columns, cells, [len(column.low) for column in cells], first)
        strata = np.concatenate([column.strata for column in cells if column.strata is not None])
        self._log_exposure, self._features = offsets.log_exposure[strata], offsets.features[strata]
        allowed = np.append(self.firsts[1:], len(strata))[self.owner] - 1
        low, high = (np.column_stack([end, end[allowed]]) for end in (self.low, self._high))
        self._logs = CellLogs(own.component, low, high)
        if not self._logs.needs_sums:
            self._logs = CellLogs(own.component, low[:, :1], high[:, :1])
        # A linked parameter with a single coordinate acts through eta too.
        span = next(span for p, span in own.spans if p is own.linked)
        self._linked_place = (
            None if own.linked.shares_coordinates or own.component.family.linked_by else span.start
        )
        stepped = [i for i in range(own.size + 1) if i != self._linked_place]
        #: The directions of the differences, in the own coordinates and last in eta; and each local parameter's.
        self._directions = np.eye(own.size + 1)[stepped]
        self._through = np.full(own.size + offsets.features.shape[1] + 1, len(stepped) - 1)
        self._through[stepped[:-1]] = range(len(stepped) - 1)

    def log_table(self, local: FloatArray, grid: FloatArray, nearer: bool = False) -> FloatArray:
        values = self.own.moved(local[:, : self.own.size], self._eta(local, grid), nearer, self.owner)
        return self._logs(values)[:, 0]

    def scores(self, local: FloatArray, grid: FloatArray, table: FloatArray) -> FloatArray:
        found = self._differenced(local, grid, table, len(self._directions))
        scores = found[self._through] * self._multipliers(local).T[:, :, None]
        scores[-1] *= grid
        return np.asarray(scores)

    def derivatives(
        self, local: FloatArray, grid: FloatArray, counts: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        size, through = len(self._directions), self._through
        steps, centre = _second_steps(size), self.log_table(local, grid)
        counts = np.where(centre > RULED_OUT, counts, 0)
        runs = self._stepped(local, np.vstack([steps, -steps]), grid)
        # (step, row, power): the changes, summed over the grid with its first three powers.
        weights = np.stack([counts, counts * grid, counts * grid**2], axis=2)
        up, down = np.split(
            np.concatenate([((run - centre)[:, :, None] @ weights)[:, :, 0] for run in runs]), 2
        )
        first = (up - down)[:size] / (2 * _SECOND_STEP)
        second = _hessians(np.moveaxis(up + down, 0, -1), size)
        by, power = self._multipliers(local), (np.arange(len(through)) == len(through) - 1).astype(np.intp)
        gradient = first[through, :, power].T * by
        hessian = second[:, power[:, None] + power, through[:, None], through] * by[:, :, None] * by[:, None]
        if (place := self._linked_place) is not None:
            # The linked coordinate is not quite its link: it bends near a cap.
            step = _SECOND_STEP * np.eye(local.shape[1])[place]
            bend = (self._multipliers(local + step) - self._multipliers(local - step))[:, place] / (
                2 * _SECOND_STEP
            )
            hessian[:, place, place] += first[-1, :, 0] * bend
        return self.by_column(gradient), self.by_column(hessian)

    def _multipliers(self, local: FloatArray) -> FloatArray:
        """Return how fast each local parameter moves its direction (row, parameter), apart from the slope's point."""
        own, count = self.own, len(self.owner)
        by = np.hstack([np.ones((count, own.size)), self._features, np.ones((count, 1))])
        if (place := self._linked_place) is not None:
            value, slope = own.linked.constrain(local[:, place : place + 1])
            by_value, by_link = own.component.link.pull_back(value, 0 * value, value, np.ones(len(value)))  # type: ignore[misc]
            by[:, place] = (slope * by_value / by_link)[self.owner] / own.component.eta_unit
        return by

    def _eta(self, local: FloatArray, grid: FloatArray) -> FloatArray:
        of_rows = local[self.owner]
        offsets = self._log_exposure + np.vecdot(of_rows[:, self.own.size : -1], self._features)
        return np.asarray(offsets[:, None] + of_rows[:, -1:] * grid)

    def _stepped(self, local: FloatArray, steps: FloatArray, grid: FloatArray) -> Iterator[FloatArray]:
        """Yield the table after each of these steps along the directions."""
        z, eta = local[:, : self.own.size], self._eta(local, grid)
        for run in self._in_runs(steps @ self._directions, grid):
            values = self.own.moved(z + run[:, None, :-1], eta + run[:, -1, None, None], owner=self.owner)
            yield self._logs(values)[..., 0, :]


def _differences(stepped: FloatArray, table: FloatArray) -> FloatArray:
    """Overwrite tables after one step each with their derivatives."""
    # A difference across the end of the support is no derivative.
    outside = (stepped <= RULED_OUT) | (table <= RULED_OUT)
    stepped -= table
    stepped /= _STEP
    stepped[outside] = 0
    return stepped


def _second_steps(size: int) -> FloatArray:
    """Return a step in each parameter, and then one in each two together."""
    first, second = np.triu_indices(size, 1)
    return np.asarray(_SECOND_STEP * np.vstack([np.eye(size), np.eye(size)[first] + np.eye(size)[second]]))


def _hessians(changes: FloatArray, size: int) -> FloatArray:
    """Return second derivatives (..., size, size) from the summed changes (..., step) of those steps, both ways."""
    along, (first, second) = changes / _SECOND_STEP**2, np.triu_indices(size, 1)
    hessians = along[..., :size, None] * np.eye(size)
    mixed = (along[..., size:] - along[..., first] - along[..., second]) / 2
    hessians[..., first, second] = hessians[..., second, first] = mixed
    return np.asarray(hessians)
