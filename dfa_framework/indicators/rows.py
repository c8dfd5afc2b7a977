"""Rows of data as every model sees them."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, BoolArray, FloatArray, IntArray

#: The code of a cell with no answer.
MISSING = -1
#: A measurement counts as no larger than this, which an integer holds.
_LARGEST = 1e15


class Rows(NamedTuple):
    """Answers in analysed units, how many individuals gave each row, and what else is known of them."""

    #: (row, indicator), with NaN for no answer. Each column is contiguous.
    values: FloatArray
    weights: FloatArray
    #: (row, variable): what is known of a row apart from its answers, as a `Design` describes it. A row that
    #: lacks a variable has NaN there, and no answers.
    design: FloatArray
    #: The number of each row's cluster; under sampling weights alone, each row is one. Without clusters, a weight
    #: counts independent individuals.
    clusters: IntArray | None = None

    @classmethod
    def of(cls, values: Array, weights: FloatArray | None = None) -> "Rows":
        """Return rows of which nothing is known but their answers."""
        count = len(values)
        weights = np.ones(count) if weights is None else weights
        return cls(np.asfortranarray(values, dtype=float), weights, np.empty((count, 0)))

    @property
    def answered(self) -> BoolArray:
        """Which rows have an answer."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @property
    def lacks_design(self) -> BoolArray:
        """Which rows lack a variable of the design."""
        return np.asarray(np.isnan(self.design).any(axis=1))

    def largest(self) -> list[int]:
        """Return each column's largest answer, or ``MISSING`` if it has none."""
        return [int(min(top, _LARGEST)) for top in np.fmax.reduce(self.values, axis=0, initial=MISSING)]

    def take(self, which: IntArray | BoolArray) -> "Rows":
        """Return some of the rows."""
        clusters = None if self.clusters is None else self.clusters[which]
        return Rows(np.asfortranarray(self.values[which]), self.weights[which], self.design[which], clusters)

    def with_values(self, values: FloatArray) -> "Rows":
        """Return the same individuals with other answers."""
        return self._replace(values=np.asfortranarray(values))

    def without(self, j: int) -> "Rows":
        """Return the same individuals with no answer in one column."""
        values = self.values.copy(order="F")
        values[:, j] = np.nan
        return self._replace(values=values)

    def counted(self) -> "Rows":
        """Return the rows that enter a likelihood: those with an answer and a weight."""
        counts = self.answered & (self.weights > 0)
        return self if counts.all() else self.take(counts)

    def distinct(self) -> "Rows":
        """Return the counted rows, sorted, and merged where their answers, design and cluster agree."""
        rows = self.counted()
        keys = np.hstack([np.fmax(rows.values, -np.inf), rows.design])
        if rows.clusters is not None:
            keys = np.column_stack([keys, rows.clusters])
        order = np.lexsort(keys.T)
        keys = keys[order]
        first = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
        return rows.take(order[first])._replace(weights=np.add.reduceat(rows.weights[order], first))


def as_codes(values: Array) -> IntArray:
    """Return discrete answers as whole numbers that can index a table, with ``MISSING`` for no answer."""
    return np.asarray(np.fmax(values, MISSING).astype(np.intp))
