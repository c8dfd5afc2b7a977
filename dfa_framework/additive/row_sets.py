"""Some of a sample's rows, to which trees are bound to be compiled."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.cells import Cells
from ..model.columns.regression import Regression
from ..model.patterns import distinct, weigh
from ..model.sample import Sample
from .nodes import TreeNode
from .stratified import Stratified


class RowSet:
    """Some rows of a sample, all in one group; by default all. Trees are `bound` to them to be compiled."""

    def __init__(self, sample: Sample, group: int = 0, rows: IntArray | None = None) -> None:
        self._sample, self.group, self._rows = sample, group, rows
        self._cells: dict[Cells, Cells] = {}
        weights = sample.weights if rows is None else sample.weights[rows]
        self.n, self.n_rows = float(weights.sum()), len(weights)
        normalisers = np.array([self.n])
        if sample.model.design.has_offsets and any(cells.truncated for cells in sample.cells):
            normalisers = weigh(self._strata[1], weights)
        #: The rows' places in the sample, and the number of rows that it has.
        self.places, self.n_in_sample = slice(None) if rows is None else rows, len(sample.weights)
        #: Each row's weight, and then those of the normalisers under truncation, one for each stratum.
        self.weights = np.append(weights, -normalisers)

    def normalised(self, logs: FloatArray) -> FloatArray:
        """Return the rows' log-likelihoods, less those of their normalisers if these follow them."""
        of_rows, normalisers = logs[: self.n_rows], logs[self.n_rows :]
        if not len(normalisers):
            return of_rows
        return of_rows - normalisers[self._strata[1] if len(normalisers) > 1 else 0]

    def bound(self, node: TreeNode) -> TreeNode:
        """Return the tree with the cells of these rows, and with tables over their strata."""
        if self._rows is None:
            return node
        return replace(
            node,
            cells=node.cells and self._own_cells(node.cells),
            children=tuple(map(self.bound, node.children)),
            stratified=self._stratified(node.regression) if node.regression else None,
        )

    @cached_property
    def _strata(self) -> tuple[IntArray, IntArray]:
        """The strata that these rows have, and each row's place among them."""
        strata = self._sample.strata
        return distinct(strata.codes[self._rows], len(strata.weights))

    def _stratified(self, regression: Regression) -> Stratified:
        cache, key = self._sample.cache, ("stratified", regression)
        if key not in cache:
            cache[key] = Stratified(regression, self._sample.strata.design)
        found: Stratified = cache[key]
        return found

    def _own_cells(self, cells: Cells) -> Cells:
        if cells not in self._cells:
            self._cells[cells] = self._subset(cells)
        return self._cells[cells]

    def _subset(self, cells: Cells) -> Cells:
        codes, count = cells.codes[self._rows], len(cells.low)
        if not self._sample.model.design.has_offsets:
            return replace(cells, codes=np.append(codes, cells.codes[-1]))
        strata, places = self._strata
        # The last strata have the normalisers, so that the last cell is still all that is allowed.
        normalisers = np.arange(len(strata))[self.n_rows - len(self.weights) :]
        keys = np.append(places * count + codes, normalisers * count + count - 1)
        found, codes = distinct(keys, len(strata) * count)
        place, cell = np.divmod(found, count)
        return Cells(cells.low[cell], cells.high[cell], codes, cells.mean, cells.ceiling, strata[place])


def row_sets(sample: Sample, pieces: int = 1) -> Sequence[Sequence[RowSet]]:
    """Return the rows (piece, group). Each piece has an even spread of every group's strata."""
    key = ("row sets", pieces)
    if key not in sample.cache:
        sample.cache[key] = _dealt(sample, pieces)
    known: Sequence[Sequence[RowSet]] = sample.cache[key]
    return known


def _dealt(sample: Sample, pieces: int) -> Sequence[Sequence[RowSet]]:
    design = sample.model.design
    if not design:
        return [[RowSet(sample)]]
    groups, by_group = design.group_of(sample.design), []
    for group in range(design.n_groups):
        dealt = sample.strata.pieces(np.flatnonzero(groups == group), pieces)
        by_group.append([RowSet(sample, group, rows) for rows in dealt])
    return list(zip(*by_group, strict=True))
