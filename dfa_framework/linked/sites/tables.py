"""The log-probability of each cell of each column, over a grid of its site, and the derivatives.

The data enter the likelihood only as indices into this table. Differences of it are cheap, so a family needs
nothing but ``log_pmf``.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray, in_runs
from ...model.columns.cells import Cells
from ..parameters.columns import LinkedComponent
from .column_sets import ColumnSet
from .directions import Sites, Tangent

#: A set has up to about this many rows of the table, so that its arrays stay in the cache.
_ROWS_PER_GROUP = 512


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
            most = max(1, _ROWS_PER_GROUP >> bits)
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
