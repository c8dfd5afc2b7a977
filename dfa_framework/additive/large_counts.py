"""One factor over large counts: each row's sum, over the terms that `peaks` chooses at the given parameters."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.cells import OPEN
from ..model.columns.components import Component
from ..model.patterns import collapse, weigh
from ..optimiser.blocks import Node
from .node_tables import node_tables
from .nodes import TreeNode
from .peaks import Terms, chosen_terms

#: A row's probability is exact to about exp(-depth): the first in a search, and the second at its end.
ROUGH_DEPTH, FINAL_DEPTH = 11, 22
#: Rows are taken in runs of this many, which bounds memory.
ROWS_AT_ONCE = 2000
#: A family is smooth if the third differences of its logs stay below this over x squared. The Poisson's are 1.
_ROUGHEST, _ROUNDING = 10, 1e-6
#: It is tried on this many values, at this place in its parameters' typical ranges.
_PROBED_VALUES, _TYPICAL_PLACE = 1024, 0.8


class Summed(NamedTuple):
    """Some rows at given parameters."""

    log_likelihood: FloatArray
    terms: Terms
    #: The terms' sizes, beside others of their row.
    shares: FloatArray
    #: For each of the tree's nodes, the derivatives (coordinate, row) of the log-likelihood.
    scores: dict[Node, FloatArray]


def takes_windows(root: TreeNode) -> bool:
    """Say whether a tree is one factor over exact or missing counts, whose components are smooth above 0."""
    if not root.children or root.thinned or any(child.children for child in root.children):
        return False
    for cells in root.columns():
        if cells.truncated or ((cells.low < cells.high) & ((cells.low > 0) | (cells.high < OPEN))).any():
            return False
    return all(_is_smooth(node.component) for node in root.walk())


@lru_cache(maxsize=256)
def _is_smooth(component: Component) -> bool:
    """A heap on round numbers, or a support that ends, would fall between the strides."""
    if component.family.support() is not None:
        return False
    values = {p.name: p.typical_at(np.array([_TYPICAL_PLACE])) for p in component.parameters}
    x = np.arange(1, _PROBED_VALUES)
    bare, modified = (own.unguarded(x, values) for own in (component.layers()[0], component))
    with np.errstate(invalid="ignore"):
        is_even = np.abs(np.diff(bare, 3)) < _ROUGHEST / x[:-3] ** 2 + _ROUNDING
        return bool(is_even.all() and np.ptp(modified - bare) < _ROUNDING)


class CountRows:
    """Rows of a tree's columns (leaf, row), with -1 for no answer, and their strata if a design moves the tree."""

    def __init__(
        self, root: TreeNode, counts: IntArray, weights: FloatArray, strata: IntArray | None
    ) -> None:
        self.root, self.counts, self.weights, self._strata = root, counts, weights, strata
        self._given = [None if own.min() >= 0 else own >= 0 for own in counts]
        self.smallest: IntArray = np.where(counts < 0, OPEN, counts).min(axis=0)
        # A missing answer is taken as the smallest, which leaves no part below 0, and is then left out.
        self._filled = np.where(counts < 0, self.smallest, counts)
        self._largest = [int(own.max()) for own in (self.smallest, *self._filled)]

    def summed(self, point: Mapping[Node, FloatArray], depth: float) -> Summed:
        """Return the rows at these coordinates of each node."""
        from scipy.sparse import csr_array

        nodes = [self.root, *self.root.children]
        tables = node_tables(nodes, point, self._largest, self._strata)

        def log_terms(values: IntArray, rows: IntArray) -> FloatArray:
            log = tables[0].rough(values, rows)
            for table, counts, given in zip(tables[1:], self._filled, self._given, strict=True):
                own = table.rough(counts[rows] - values, rows)
                log += own if given is None else np.where(given[rows], own, 0)
            return log

        terms = chosen_terms(log_terms, self.smallest, depth)
        row, log = terms.row, terms.log_weight.copy()
        parts = [terms.value, *(counts.take(row) - terms.value for counts in self._filled)]
        exact = [table.exact(x, row) for table, x in zip(tables, parts, strict=True)]
        for own, given in zip(exact, [None, *self._given], strict=True):
            log += (
                own.log.take(own.place) if given is None else np.where(given[row], own.log.take(own.place), 0)
            )
        firsts = terms.bounds[:-1]
        top = np.maximum.reduceat(log, firsts)
        shares = np.exp(log - top.take(row))
        total = np.add.reduceat(shares, firsts)
        scores = {}
        for node, own, given in zip(nodes, exact, [None, *self._given], strict=True):
            by_entry = csr_array((shares, own.place, terms.bounds), shape=(len(total), len(own.log)))
            scores[node.key] = (by_entry @ own.scores).T * ((1 if given is None else given) / total)
        return Summed(top + np.log(total), terms, shares, scores)


def count_rows(root: TreeNode, rows: IntArray, weights: FloatArray) -> CountRows:
    """Return these rows of a tree's cells, each of which answers some column."""
    columns = root.columns()
    counts = [np.where(cells.high < OPEN, cells.low, -1)[cells.codes[rows]] for cells in columns]
    first = columns[0]
    return CountRows(
        root, np.array(counts), weights, None if first.strata is None else first.strata[first.codes[rows]]
    )


def distinct_answered(root: TreeNode, weights: FloatArray) -> tuple[IntArray, FloatArray, IntArray]:
    """Return a row of each pattern of a tree's cells that has an answer, its weight, and each row's pattern or -1."""
    columns = root.columns()
    codes, examples = collapse(
        [cells.codes[: len(weights)] for cells in columns], [len(c.low) for c in columns]
    )
    answered = np.any([cells.high[cells.codes[examples]] < OPEN for cells in columns], axis=0)
    return (
        examples[answered],
        weigh(codes, weights)[answered],
        np.where(answered, answered.cumsum() - 1, -1)[codes],
    )
