"""A tree of continuous columns: the integral over its factor, from 0 to the row's smallest value m.

The factor is u = m * logistic(s). A shape below 1 makes a density singular at 0, which in s is only a long
tail, so the trapezoid rule converges quickly. Its steps in s grow in those tails.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray, in_runs
from ..model.columns.components import Distribution
from ..model.patterns import collapse, weigh
from ..model.sample import Sample
from ..optimiser.blocks import Node
from .nodes import TreeNode
from .stratified import ByRow

#: At level 0 the steps in s are this long near 0.
_STEP = 0.7
#: They start to grow at about this distance,
_EVEN_WITHIN = 5.0
#: and end at this one.
_REACH = 50.0
#: Each level halves the step, and multiplies the reach by this, up to where logistic(-s) underflows.
_FURTHER, _FURTHEST = 2.0, 600.0
#: Rows are taken in runs of this many nodes in all, which stay in the cache.
_NODES_AT_ONCE = 1 << 15
#: A fit needs this level for a narrow factor. It then skips the nodes where the density of the factor's log is
#: this far below its top, in logs, which no row with any likelihood to speak of makes up for.
_NARROW_FROM, _OUT_OF_REACH = 3, 300.0


class Quadrature(NamedTuple):
    """The factor as a share of the row's smallest value, the share that it leaves, and the log of its weight."""

    share: FloatArray
    rest: FloatArray
    log_weight: FloatArray


@cache
def quadrature_at(level: int) -> Quadrature:
    """Return the nodes, as columns."""
    step, reach = _STEP / 2**level, min(_REACH * _FURTHER**level, _FURTHEST)
    count = int(_EVEN_WITHIN * np.arcsinh(reach / _EVEN_WITHIN) / step)
    even = step * np.arange(-count, count + 1)[:, None] / _EVEN_WITHIN
    s = _EVEN_WITHIN * np.sinh(even)
    share, rest = 1 / (1 + np.exp(-s)), 1 / (1 + np.exp(s))
    return Quadrature(share, rest, np.log(share) + np.log(rest) + np.log(step * np.cosh(even)))


class Integrated(NamedTuple):
    """Some rows at given parameters."""

    log_likelihood: FloatArray
    #: (node, row): the factor's values, and their posterior weights.
    factor: FloatArray
    posterior: FloatArray
    #: For each of the tree's nodes, the derivatives (coordinate, row) of the log-likelihood, if they were asked for.
    scores: dict[Node, FloatArray]


class TreeRows:
    """Rows of a tree's columns (leaf, row), each with an answer in some of them."""

    def __init__(self, root: TreeNode, values: FloatArray, weights: FloatArray, design: FloatArray) -> None:
        self.root, self.values, self.weights = root, values, weights
        self._given: BoolArray = ~np.isnan(values)
        self.smallest: FloatArray = np.fmin.reduce(values, axis=0)
        # A missing answer is taken as twice the smallest, where any density is a number, and then left out.
        self._excess = np.where(self._given, values, 2 * self.smallest) - self.smallest
        self._distributions: dict[Node, Distribution] = {
            node.key: ByRow(node.regression, design) if node.regression else node.component
            for node in root.walk()
        }

    @property
    def tied(self) -> BoolArray:
        """Which rows have their smallest value in several columns."""
        return np.asarray((self.values == self.smallest).sum(axis=0) > 1)

    def integrated(
        self, point: Mapping[Node, FloatArray], level: int, with_scores: bool = True
    ) -> Integrated:
        """Return the rows at these coordinates of each node. A row whose integral diverges has NaN."""
        root, nodes = self.root, quadrature_at(level)
        if with_scores and level >= _NARROW_FROM and root.children and not self.tied.any():
            nodes = self._within_reach(nodes, point)
        factor, left = self.smallest * nodes.share, self.smallest * nodes.rest
        if not root.children:
            log, own = self._table(root, self.values, point, with_scores)
            return Integrated(log[0], np.zeros_like(log), np.ones_like(log), {root.key: own[:, 0]})
        log, own = self._table(root, factor, point, with_scores)
        log, scores = log + nodes.log_weight, {root.key: own}
        for leaf, excess, given in zip(root.children, self._excess, self._given, strict=True):
            own_log, scores[leaf.key] = self._table(leaf, excess + left, point, with_scores)
            if not given.all():
                own_log, scores[leaf.key] = np.where(given, own_log, 0), scores[leaf.key] * given
            log += own_log
        largest = log.max(axis=0)
        posterior = np.exp(log - largest)
        total = posterior.sum(axis=0)
        posterior /= total
        # Where tied values are both all but used up, the integrand can rise without end.
        # This is the last step's rise in its log, less what the widening steps account for.
        rise = (log[-1] - log[-2]) - np.log(np.log(nodes.rest[-1, 0]) / np.log(nodes.rest[-2, 0]))
        total = np.where(self.tied & (rise >= 0), np.nan, total)
        by_node = {key: np.einsum("cnr,nr->cr", own, posterior) for key, own in scores.items() if with_scores}
        return Integrated(largest + np.log(total * self.smallest), factor, posterior, by_node)

    def _within_reach(self, nodes: Quadrature, point: Mapping[Node, FloatArray]) -> Quadrature:
        """Return for each row as many consecutive nodes (node, row), which hold all that the factor can reach."""
        log = self._table(self.root, self.smallest * nodes.share, point, False)[0] + np.log(nodes.share)
        reached = log >= log.max(axis=0) - _OUT_OF_REACH
        first, end = reached.argmax(axis=0), len(log) - reached[::-1].argmax(axis=0)
        count = max(int((end - first).max()), 2)
        places = np.minimum(first, len(log) - count) + np.arange(count)[:, None]
        return Quadrature(*(own[places, 0] for own in nodes))

    def _table(
        self, node: TreeNode, x: FloatArray, point: Mapping[Node, FloatArray], with_scores: bool
    ) -> tuple[FloatArray, FloatArray]:
        distribution, z = self._distributions[node.key], point[node.key][None]
        if with_scores:
            return distribution.table(x, z, np.zeros(1, dtype=np.intp))
        return distribution.log_pmf(x, distribution.values(z)), np.empty((0, *x.shape))


def leaves(root: TreeNode) -> list[int]:
    """Return a tree's columns, in the order of the rows of `TreeRows.values`."""
    return [node.key for node in root.walk() if isinstance(node.key, int)]


def runs(count: int, level: int) -> Iterator[slice]:
    """Yield runs of so many rows."""
    size = max(1, _NODES_AT_ONCE // len(quadrature_at(level).share))
    return in_runs(count, size)


def distinct_rows(
    sample: Sample, root: TreeNode, rows: IntArray, level: int
) -> tuple[list[TreeRows], IntArray]:
    """Return the distinct ones among these rows of a sample that answer some column of the tree, in runs.

    Beside them is each row of the sample's place among those, or -1.
    """
    columns, patterns = root.columns(), np.full(len(sample.weights), -1)
    rows = rows[np.any([cells.codes[rows] < len(cells.low) - 1 for cells in columns], axis=0)]
    if not len(rows):
        return [], patterns
    codes, examples = collapse(
        [sample.strata.codes[rows], *(cells.codes[rows] for cells in columns)],
        [len(sample.strata.weights), *(len(cells.low) for cells in columns)],
    )
    patterns[rows] = codes
    weights, rows = weigh(codes, sample.weights[rows]), rows[examples]
    values = np.array([np.append(cells.low[:-1], np.nan)[cells.codes[rows]] for cells in columns])
    return [
        TreeRows(root, values[:, run], weights[run], sample.design[rows[run]])
        for run in runs(len(rows), level)
    ], patterns
