"""An additive model's columns in bins. Its latent classes are the totals of each tree's factors."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import FloatArray, IntArray
from ..model.columns.cells import OPEN
from ..model.population.views import BinnedMoments, BinnedPopulation, Bins, LatentClasses
from ..optimiser.blocks import Block, Node, Point
from .distribution import TreeDistribution
from .nodes import TreeNode

#: Nested factors can have more joint totals than this. A stratified sample then stands for them.
_MOST_CLASSES = 1 << 15
#: Totals less likely than this change no covariance that matters.
_NEGLIGIBLE = 1e-12
#: A larger transition is applied by FFT, which costs about as much as this many entries for each state.
_ENTRIES_BY_FFT = 2000


class BinnedTrees(BinnedPopulation):
    """``bin_of`` gives, for each indicator, the bin of each of its tree's totals."""

    def __init__(
        self,
        trees: Sequence[TreeDistribution],
        point: Point,
        bins: Sequence[Bins],
        bin_of: Sequence[IntArray],
    ) -> None:
        self._bins = bins
        self._trees = [_BinnedTree(tree, point, bins, bin_of) for tree in trees]
        # A tree is rebuilt once for each of its parameters, so large trees weigh more.
        sizes = [len(tree.steps) for tree in trees]
        self.n_entries = int(np.average([_largest_transition(tree) for tree in self._trees], weights=sizes))
        self.n_classes = max(map(_class_count, self._trees))

    def moments(self, point: Point) -> BinnedMoments:
        trees = [tree.at(point) for tree in self._trees]
        shares = {j: own for tree in trees for j, own in tree.shares.items()}
        means = np.array([bins.scores @ shares[j] for j, bins in enumerate(self._bins)])
        products = np.outer(means, means)
        for tree in trees:
            columns = np.array(list(tree.shares))
            products[columns[:, None], columns] = tree.score_products
        return BinnedMoments(np.concatenate([shares[j] for j in range(len(means))]), products)

    def latent_classes(self) -> Iterator[LatentClasses]:
        return (tree.latent_classes() for tree in self._trees)


class _BinnedTree(TreeDistribution):
    """A tree with no more states than ``base``. From a binned one it takes the leaves that have not moved."""

    def __init__(
        self, base: TreeDistribution, point: Point, bins: Sequence[Bins], bin_of: Sequence[IntArray]
    ) -> None:
        self._base, self._bins, self._bin_of = base, bins, bin_of
        self._blocks = base.root.blocks()
        #: For each leaf, P(bin | its parent's total).
        self._in_bins: dict[Node, FloatArray] = {}
        super().__init__(base.root, point, design=base.design)
        columns = [node.key for node in self.root.walk() if isinstance(node.key, int)]
        stacked, _, self.score_products = self._below(self.root)
        ends = np.cumsum([0, *(len(bins[j].starts) for j in columns)])
        #: Each leaf's margin, in the order of `score_products`.
        self.shares = {j: stacked[ends[i] : ends[i + 1], 0] for i, j in enumerate(columns)}

    def at(self, point: Point) -> "_BinnedTree":
        """Return the tree at a point near its own."""
        if self._agrees(point, self._blocks):
            return self
        return _BinnedTree(self, point, self._bins, self._bin_of)

    def latent_classes(self) -> LatentClasses:
        """Return the joint totals of the factors, from the root down."""
        rng = np.random.default_rng(0)
        weights: FloatArray = np.ones(1)
        totals: dict[Node | None, IntArray] = {None: np.zeros(1, dtype=np.intp)}
        parent: dict[Node, Node | None] = {self.root.key: None}
        for node in reversed([node for node in self.root.walk() if node.children]):
            parent |= {child.key: node.key for child in node.children}
            marginal = self.marginal(node.key)[0]
            likely = np.flatnonzero(marginal > _NEGLIGIBLE)
            if node is self.root:
                given = marginal[None, likely]
            else:
                is_total = (likely[:, None] == np.arange(len(marginal))).astype(float)
                given = self.given_parent(node.key, is_total).T
            joint = weights[:, None] * given[totals[parent[node.key]]]
            chosen, weights = _at_most(joint.ravel(), rng)
            earlier, own = np.divmod(chosen, len(likely))
            totals = {key: states[earlier] for key, states in totals.items()} | {node.key: likely[own]}
        columns = self.root.indicators()
        probabilities = [self._in_bins[j][:, totals[parent[j]]] for j in columns]
        return LatentClasses(columns, weights / weights.sum(), probabilities)

    def _below(self, node: TreeNode) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the leaves' bins and mean scores given the parent's total, and their scores' mean products."""
        if isinstance(node.key, int):
            in_bins = self._in_bins[node.key]
            return in_bins, self._bins[node.key].scores[None] @ in_bins, np.zeros((1, 1))
        of_bins, of_scores, inner = zip(*map(self._below, node.children), strict=True)
        in_bins, means, marginal = np.vstack(of_bins), np.vstack(of_scores), self.marginal(node.key)[0]
        # Children are independent given this total. Two leaves under one child keep the product found there.
        products, first = (means * marginal) @ means.T, 0
        for own in inner:
            products[first : first + len(own), first : first + len(own)] = own
            first += len(own)
        if node is self.root:
            return in_bins @ marginal[:, None], means @ marginal[:, None], products
        in_bins = self.given_parent(node.key, in_bins)
        scores = [self._bins[leaf.key].scores for leaf in node.walk() if isinstance(leaf.key, int)]
        firsts = np.cumsum([0, *map(len, scores[:-1])])
        return in_bins, np.add.reduceat(np.concatenate(scores)[:, None] * in_bins, firsts), products

    def _build(self, node: TreeNode, parents: int) -> None:
        key, base = node.key, self._base
        if not isinstance(key, int):
            super()._build(node, parents)
        elif isinstance(base, _BinnedTree) and base._agrees(self._point, node.blocks()):
            self.steps[key], self._in_bins[key] = base.steps[key], base._in_bins[key]
            self._message[key] = base._message[key]
        else:
            super()._build(node, parents)
            is_bin = (
                self._bin_of[key][: self.steps[key].size] == np.arange(len(self._bins[key].starts))[:, None]
            )
            self._in_bins[key] = self.given_parent(key, is_bin.astype(float))

    def _size(self, node: TreeNode, parents: int) -> tuple[int, bool]:
        step = self._base.steps[node.key]
        if isinstance(self._base, _BinnedTree) or node.thinned:
            return step.size, step.lumped
        if any(cells.high[-1] < OPEN for cells in node.columns()):
            return step.size, step.lumped
        # Totals that put every leaf below in its last bin need only one state, however long the tail is.
        last = max(1, *(int(self._bin_of[j].argmax()) for j in node.indicators()))
        last = max(last, *(int(cells.low[-1]) for cells in node.columns()))
        return (last + 1, True) if last + 1 < step.size else (step.size, step.lumped)

    def _agrees(self, point: Point, blocks: Sequence[Block]) -> bool:
        return all(point[block].tobytes() == self._point[block].tobytes() for block in blocks)


def _at_most(weights: FloatArray, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
    """Return the classes to keep, and their weights. Of too many, a stratified sample is kept."""
    likely = np.flatnonzero(weights > _NEGLIGIBLE)
    if len(likely) <= _MOST_CLASSES:
        return likely, weights[likely]
    # Chances by the root of the weight spare the likeliest classes, and still reach into the tails.
    chances = np.sqrt(weights[likely])
    marks = (np.arange(_MOST_CLASSES) + rng.random(_MOST_CLASSES)) * chances.sum() / _MOST_CLASSES
    picked, times = np.unique(np.searchsorted(chances.cumsum()[:-1], marks), return_counts=True)
    expected = chances[picked] * _MOST_CLASSES / chances.sum()
    # A class that spans two strata is always picked, so it can keep its very weight.
    return likely[picked], weights[likely[picked]] * np.where(expected >= 2, 1, times / expected)


def _class_count(tree: TreeDistribution) -> int:
    states = [tree.steps[node.key].size for node in tree.root.walk() if node.children]
    return min(math.prod(states), _MOST_CLASSES)


def _largest_transition(tree: TreeDistribution) -> int:
    return max(step.size * min(step.parents, _ENTRIES_BY_FFT) for step in tree.steps.values())
