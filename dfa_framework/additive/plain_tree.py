"""A tree whose columns are plain sums, where its counts are too large to give every total a state.

With no thinning, bound or design, moments add up and a margin is one convolution.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray, in_runs
from ..model.columns.components import IMPOSSIBLE
from ..optimiser.blocks import Node, Point
from .large_counts import FINAL_DEPTH, ROWS_AT_ONCE, CountRows
from .nodes import TreeNode
from .transition import MOST_VALUES, extent, fft_convolve

#: A convolution with up to this many values is done directly, which keeps the digits of its tails.
_DIRECT = 128


class NodeMoments(NamedTuple):
    """Of the totals of a tree's nodes."""

    nodes: list[Node]
    #: (node, row of the design).
    means: FloatArray
    #: Within a row of the design.
    covariance: FloatArray
    #: By (indicator, factor): the variance that the factor explains, and no factor above it does.
    explained: dict[tuple[int, Node], float]


class PlainTree:
    """The population of such a tree, at given parameters."""

    def __init__(self, root: TreeNode, point: Point) -> None:
        self.root, self._point = root, point
        #: Each node, with those above it.
        self._lines: dict[Node, list[TreeNode]] = {root.key: [root]}
        for node in reversed(list(root.walk())):
            self._lines |= {child.key: [*self._lines[node.key], child] for child in node.children}

    @cached_property
    def own_moments(self) -> dict[Node, tuple[float, float]]:
        """The mean and the variance of each node's own component."""
        return {node.key: self._moments(node) for node in self.root.walk()}

    def node_moments(self) -> NodeMoments:
        """Return the moments of the totals. Two covary by the variance of the components that both hold."""
        nodes = list(self.root.walk())
        holds = np.array([[other in self._lines[node.key] for other in nodes] for node in nodes])
        means, variances = np.array([self.own_moments[node.key] for node in nodes]).T
        explained = {
            (j, factor.key): self.own_moments[factor.key][1]
            for j in self.root.indicators()
            for factor in self._lines[j][:-1]
        }
        return NodeMoments(
            [node.key for node in nodes], holds @ means[:, None], holds * variances @ holds.T, explained
        )

    def margin(self, j: int, last: int) -> FloatArray:
        """Return a column's probabilities from 0. That of ``last`` stands for all above it too."""
        p: FloatArray = np.ones(1)
        for node in self._lines[j]:
            short, long = sorted((p, self._pmf(node, last)), key=len)
            if len(short) <= _DIRECT:
                p = np.convolve(short, long)[:last]
            else:
                p = fft_convolve(short, np.pad(long, (0, last - len(long))))
        return np.append(np.pad(p, (0, last - len(p))), max(1 - p.sum(), 0))

    def posterior(self, counts: IntArray) -> FloatArray:
        """Return the log-likelihood of rows (leaf, row), with -1 for no answer, and their factor's two moments.

        The tree is one column, or one that `takes_windows`.
        """
        figures = np.zeros((3, counts.shape[1]))
        answered = np.flatnonzero((counts >= 0).any(axis=0))
        if not self.root.children:
            values = self.root.values(self._point, None)
            figures[0, answered] = self.root.component.log_pmf(counts[0, answered], values)
        else:
            figures[1], figures[2] = self.own_moments[self.root.key]
            for run in in_runs(len(answered), ROWS_AT_ONCE):
                figures[:, answered[run]] = self._summed(counts[:, answered[run]])
        impossible = figures[0] < IMPOSSIBLE / 2
        figures[0, impossible], figures[1:, impossible] = -np.inf, np.nan
        return figures

    def _summed(self, counts: IntArray) -> Sequence[FloatArray]:
        rows = CountRows(self.root, counts, np.ones(counts.shape[1]), None)
        with np.errstate(all="ignore"):
            found = rows.summed({node.key: self._point[node.block] for node in self.root.walk()}, FINAL_DEPTH)
        terms, firsts = found.terms, found.terms.bounds[:-1]
        p = found.shares / np.add.reduceat(found.shares, firsts)[terms.row]
        mean = np.add.reduceat(p * terms.value, firsts)
        return found.log_likelihood, mean, np.add.reduceat(p * (terms.value - mean[terms.row]) ** 2, firsts)

    def _pmf(self, node: TreeNode, limit: int) -> FloatArray:
        values = node.values(self._point, None)
        return np.exp(node.component.log_pmf(np.arange(extent(node.component, values, limit)), values))

    def _moments(self, node: TreeNode) -> tuple[float, float]:
        component = node.component
        values = component.of_family(component.values_of_one(self._point[node.block]))
        if (
            not component.modifiers
            and (stated := component.family.moments(**values))
            and np.isfinite(stated).all()
        ):
            return float(stated[0]), float(stated[1])
        p = self._pmf(node, MOST_VALUES)
        if len(p) >= min(component.furthest, MOST_VALUES):
            # What lies beyond the last value is counted there.
            p[-1] += max(1 - p.sum(), 0)
        x = np.arange(len(p))
        mean = float(p @ x / p.sum())
        return mean, float(p @ (x - mean) ** 2 / p.sum())
