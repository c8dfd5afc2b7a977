"""The log-probability of each cell of each column, over a grid of its site, and the derivatives.

The data enter the likelihood only as indices into this table. Differences of it are cheap, so a family needs
nothing but ``log_pmf``.

A table is (row, point of the grid), and a column's *local* parameters are its own, what a group's factor means
add to its eta, and its slope.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray, in_runs
from ...model.columns.cells import Cells
from ..cell_logs import RULED_OUT, CellLogs
from ..differences import differences
from ..parameters.columns import LinkedComponent
from .directions import Sites, Tangent

#: A set has up to about this many rows of the table, so that its arrays stay in the cache.
_ROWS_PER_SET = 512
#: The steps of first and of second differences. Log-probabilities of large counts lose several digits.
#: First differences are taken on one side, which moves a maximum by half their step.
_STEP, _SECOND_STEP = 1e-6, 3e-4
#: Tables are computed in runs of this many entries, which bounds memory.
_ENTRIES_AT_ONCE = 1 << 16


class ColumnSet:
    """Columns with one component, padded to one length, so that one call to the plugins computes their tables.

    They have the rows of the whole table from ``first`` on.
    """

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


class Tables:
    """The tables of all the columns of a part, stacked. Callers silence NumPy's floating-point warnings."""

    def __init__(self, geometry: Sites, cells: Sequence[Cells]) -> None:
        self._geometry = geometry
        alike: dict[tuple[LinkedComponent, int], list[int]] = {}
        for j, (own, column) in enumerate(zip(geometry.components, cells, strict=True)):
            # Columns within a factor of two in length share a set, so that little of it is padding.
            alike.setdefault((own, max(len(column.low), 8).bit_length()), []).append(j)
        self.column_sets: list[ColumnSet] = []
        #: Each column's first row.
        self.firsts: IntArray = np.zeros(len(cells), dtype=np.intp)
        self.size = 0
        runs = []
        for (_, bits), columns in alike.items():
            most = max(1, _ROWS_PER_SET >> bits)
            runs += [columns[part] for part in in_runs(len(columns), most)]
        for columns in runs:
            column_set = ColumnSet(
                geometry.components[columns[0]], columns, [cells[j] for j in columns], self.size
            )
            self.firsts[columns] = self.size + column_set.firsts
            self.size = column_set.rows.stop
            self.column_sets.append(column_set)

    def local(self, z: FloatArray, tangent: Tangent) -> list[FloatArray]:
        """Return each set's local parameters (column, parameter)."""
        own, rest = self._geometry.own_places, np.column_stack([tangent.effects, tangent.slopes])
        return [
            np.hstack([z[np.array([own[j] for j in g.columns])], rest[g.columns]]) for g in self.column_sets
        ]

    def log_table(self, local: Sequence[FloatArray], grid: FloatArray) -> FloatArray:
        """Return the whole table (row, point)."""
        return np.vstack(
            [column_set.log_table(own, grid) for column_set, own in zip(self.column_sets, local, strict=True)]
        )

    def vanishing(self, local: Sequence[FloatArray]) -> BoolArray:
        """Say of each row whether its cell is possible only because a parameter at 0 is kept just above it."""
        vanishing = np.zeros(self.size, dtype=bool)
        for column_set, own in zip(self.column_sets, local, strict=True):
            if column_set.own.at_zero(own[:, : column_set.own.size]):
                fall = column_set.log_table(own, np.zeros(1)) - column_set.log_table(
                    own, np.zeros(1), nearer=True
                )
                vanishing[column_set.rows] = fall.ravel() > 1
        return vanishing

    def scores(self, local: Sequence[FloatArray], grid: FloatArray, table: FloatArray) -> FloatArray:
        """Return the whole table's derivatives (row, local parameter, point)."""
        scores = np.zeros((self.size, self._geometry.n_local, grid.shape[-1]))
        for column_set, own in zip(self.column_sets, local, strict=True):
            scores[column_set.rows, _places(column_set, own)] = column_set.scores(
                own, grid, table[column_set.rows]
            ).swapaxes(0, 1)
        return scores

    def gradient(self, scores: FloatArray, counts: FloatArray) -> FloatArray:
        """Return the gradient (column, local parameter) of the table weighted by ``counts``."""
        by_row, order = (scores @ counts[:, :, None])[:, :, 0], np.argsort(self.firsts)
        return np.asarray(np.add.reduceat(by_row, self.firsts[order])[np.argsort(order)])

    def hessians(self, local: Sequence[FloatArray], grid: FloatArray, counts: FloatArray) -> FloatArray:
        """Return its Hessian (column, local parameter, local parameter)."""
        size = self._geometry.n_local
        hessians = np.zeros((len(self.firsts), size, size))
        for column_set, own in zip(self.column_sets, local, strict=True):
            places = _places(column_set, own)
            hessians[np.ix_(column_set.columns, places, places)] = column_set.derivatives(
                own, grid, counts[column_set.rows]
            )[1]
        return hessians


def _places(column_set: ColumnSet, local: FloatArray) -> list[int]:
    """Return where a set's parameters stand among the local ones, which always end with the effects and slope."""
    return [*range(column_set.own.size), *range(column_set.own.size - local.shape[1], 0)]
