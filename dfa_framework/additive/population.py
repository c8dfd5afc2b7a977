"""The fitted distribution of an additive model, from those of its independent trees."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..arrays import FloatArray, IntArray
from ..indicators.rows import Rows
from ..model.columns.cells import OPEN
from ..model.columns.components import IMPOSSIBLE
from ..model.patterns import collapse, weigh
from ..model.population.population import Draws, Moments, Population, Posterior, Predictive
from ..model.population.views import AnswerCurves, Bins
from ..model.sample import Sample
from ..model.strata import Strata
from ..model.structure import Structure
from ..optimiser.blocks import Block, Node, Point
from .binned import BinnedTrees
from .distribution import TreeDistribution
from .large_counts import takes_windows
from .nodes import TreeNode
from .plain_tree import NodeMoments, PlainTree

#: Rows are scored in runs of this many states in all, which bounds memory.
_STATES_AT_ONCE = 1 << 20
#: About a second pays for this many states in all. The rows lie in this range.
_AFFORDABLE_STATES, _AFFORDABLE_ROWS = 4e6, (500, 100_000)
#: The strata that stand for a design have up to this many states in all, but are no fewer than the second.
_STRATA_STATES, _FEWEST_STRATA = 2e6, 48
#: A stratum's transition costs one more state for each state of its node and so many of the parent's. The
#: FFT costs no more than the second number of those.
_PARENTS_PER_STATE, _MOST_PARENTS = 32, 256
#: Above this count a tree does without states if it can. A row's window then costs about this many.
_LARGE_COUNT, _WINDOW_STATES = 1000, 100
#: Curves along a factor leave out this share of it at each end, and have no more than so many points.
_CURVE_TAIL, _CURVE_POINTS = 0.0015, 121


class AdditivePopulation(Population):
    """Exact under truncation too. A factor's moments are those of its total."""

    def __init__(
        self, sample: Sample, structure: Structure, point: Point, group: int, roots: Sequence[TreeNode]
    ) -> None:
        super().__init__(sample, structure, point, group)
        self._roots = roots
        self._known: dict[Node, TreeDistribution] = {}
        self._known_plain: dict[Node, PlainTree] = {}
        self._by_row = self.model.design.has_offsets

    def draw(self, rng: np.random.Generator, design: FloatArray) -> FloatArray:
        values = np.empty((len(design), len(self.model.names)), order="F")
        for root in self._roots:
            for rows, tree in self._in_runs(root, design):
                totals = tree.draw(rng, len(rows))
                for j in root.indicators():
                    values[rows, j] = self.model.observations[j].record(totals[j])
        return values

    def margin(self, j: int) -> FloatArray:
        if plain := self._plain(self._root_above[j]):
            return plain.margin(j, max(int(self.sample.cells[j].low.max()), self.model.largest[j]) + 1)
        p = self._strata[1] @ self._tree(self._root_above[j]).marginal(j)
        return weigh(self._recorded(j, np.arange(len(p))), p)

    def mean(self, j: int) -> float:
        """Over large counts this takes a fraction of the time and memory of all the `moments`."""
        if plain := self._plain(self._root_above[j]):
            moments = plain.node_moments()
            return float(moments.means[moments.nodes.index(j)] @ self._strata[1])
        p = self.margin(j)
        return float(p @ np.arange(len(p)))

    def far_tail(self, j: int) -> float:
        if self._plain(self._root_above[j]):
            # Sums go far beyond counts that large, and its margin does not.
            return 0.0
        p = self.margin(j)
        terms = p * np.arange(len(p)) ** 2.0
        return float(terms[-1] / terms.sum())

    def joint(self, starts: Sequence[IntArray]) -> FloatArray:
        def in_bins(node: TreeNode, totals: IntArray) -> FloatArray:
            if not isinstance(node.key, int):
                return np.empty((0, len(totals)))
            bins = self._bin_of(node.key, starts[node.key], len(totals))
            return np.asarray(bins == np.arange(len(starts[node.key]))[:, None], dtype=float)

        ends, shares = np.cumsum([0, *map(len, starts)]), self._strata[1]
        mean, blocks = np.zeros((ends[-1], len(shares))), []
        for tree in self._trees():
            products = tree.products(in_bins, shares)
            own = [i for j in products.places if isinstance(j, int) for i in range(ends[j], ends[j + 1])]
            mean[own] = products.mean
            blocks.append((np.ix_(own, own), products.second))
        table = (mean * shares) @ mean.T
        for block, second in blocks:
            table[block] = second
        return np.asarray(table)

    def row_shares(self, starts: Sequence[IntArray], design: FloatArray) -> list[FloatArray]:
        shares: list[FloatArray] = [np.zeros((len(design), len(own))) for own in starts]
        for root in self._roots:
            columns = root.indicators()
            enough = max(int(self.model.observations[j].intervals(starts[j][-1:])[0][0]) for j in columns)
            for rows, tree in self._in_runs(root, design, enough):
                for j in columns:
                    p = tree.marginal(j)
                    bins, firsts = np.unique(
                        np.maximum.accumulate(self._bin_of(j, starts[j], p.shape[1])), return_index=True
                    )
                    shares[j][np.ix_(rows, bins)] = np.add.reduceat(p, firsts, axis=1)
        return shares

    def answer_curves(self, j: int, k: int, starts: IntArray) -> AnswerCurves:
        """The values are the factor's totals, and at least two of them."""
        root = self._root_above[j]
        # A node's own coordinates, which precede its coefficients, are those at the design's centre.
        own = {Block(n.key, n.component): self.point[n.block][: n.component.size] for n in root.walk()}
        tree = TreeDistribution(_without_design(root), {**self.point, **own})
        bins = self._bin_of(j, starts, tree.steps[j].size)
        in_bins = (bins == np.arange(len(starts))[:, None]).astype(float)
        probabilities = tree.given_parent(j, in_bins[:, None])[:, 0]
        cdf = tree.marginal(self.structure.factors[k])[0].cumsum()
        first, last = np.searchsorted(cdf, [_CURVE_TAIL, 1 - _CURVE_TAIL])
        last = min(max(last, first + 1), len(cdf) - 1)
        # Bins are narrowest among the small counts, so the totals are closest there.
        spaced = np.geomspace(first + 1, last + 1, _CURVE_POINTS).round().astype(np.intp) - 1
        totals = np.arange(first, last + 1) if last - first < _CURVE_POINTS else np.unique(spaced)
        return AnswerCurves(totals.astype(float), probabilities[:, totals])

    def etas(self, design: FloatArray) -> FloatArray:
        nodes = [node for root in self._roots for node in root.walk() if node.block in self.point]
        etas = [node.regression.eta(self.point[node.block], design) for node in nodes if node.regression]
        return np.column_stack(etas or [np.zeros(len(design))])

    def binned(self, bins: Sequence[Bins], row: FloatArray | None = None) -> BinnedTrees:
        design = row[None] if self._by_row and row is not None else None
        trees = (
            self._trees()
            if design is None
            else [TreeDistribution(r, self.point, None, design) for r in self._roots]
        )
        sizes = {j: tree.steps[j].size for tree in trees for j in tree.root.indicators()}
        bin_of = [self._bin_of(j, own.starts, sizes[j]) for j, own in enumerate(bins)]
        return BinnedTrees(trees, self.point, bins, bin_of)

    def posterior(self, rows: Rows, exact: bool = True) -> Posterior:
        count, factors = len(rows.weights), self.structure.factors
        result = Posterior(np.zeros(count), *np.zeros((4, count, len(factors))))
        for root in self._roots:
            own = [factor for factor in factors if factor in [node.key for node in root.walk()]]
            if plain := self._summable(root):
                # The factor is a root, so its total is its own component.
                table = plain.posterior(_counts(root, rows))[[0, *[1, 2, 1, 2] * len(own)]]
            else:
                table = self._by_pattern(root, rows, partial(self._row_figures, factors=own))
            result.log_likelihood[:] += table[0]
            # Rounding gives rows with the same posterior the very same score.
            by_factor = table[1:].round(14).reshape(len(own), len(result[1:]), count)
            for factor, figures in zip(own, by_factor, strict=True):
                for moment, by_row in zip(result[1:], figures, strict=True):
                    moment[:, factors.index(factor)] = by_row
        return result

    def predictive(self, rows: Rows) -> Predictive:
        """A column's own answer bounds its factors, so its tree is worked out again without it."""
        result = Predictive(*np.empty((2, *rows.values.shape)))
        for j, root in self._root_above.items():
            if plain := self._summable(root):
                moments = (
                    plain.posterior(_counts(root, rows, j))[1:] + np.array(plain.own_moments[j])[:, None]
                )
            else:
                moments = self._by_pattern(root, rows, partial(self._leaf_moments, j=j), j)
            result.mean[:, j], result.variance[:, j] = moments
        return result

    def draw_given(self, rng: np.random.Generator, rows: Rows) -> Draws:
        values, factors = (
            np.empty(rows.values.shape),
            np.empty((len(rows.weights), len(self.structure.factors))),
        )
        for root in self._roots:
            own = self._with_cells(root, rows)
            for run in _runs(len(values), self._row_states(own, rows.design)):
                design = rows.design[run] if self._by_row else None
                whole = TreeDistribution(own, self.point, None, design)
                with np.errstate(all="ignore"):
                    totals = whole.draw(rng, len(run), TreeDistribution(own, self.point, run, design))
                for j in root.indicators():
                    values[run, j] = self.model.observations[j].record(totals[j])
                for k, factor in enumerate(self.structure.factors):
                    if factor in totals:
                        factors[run, k] = totals[factor]
        return Draws(values, factors)

    def _by_pattern(
        self,
        root: TreeNode,
        rows: Rows,
        figures: Callable[[TreeDistribution], FloatArray],
        hidden: int | None = None,
    ) -> FloatArray:
        """Return figures (figure, row) of a tree's posteriors, worked out once for each distinct row."""
        own, strata = self._with_cells(root, rows, hidden), Strata.of(rows.design, rows.weights)
        columns = own.columns()
        codes, examples = collapse(
            [strata.codes, *(c.codes[:-1] for c in columns)],
            [len(strata.weights), *(len(c.low) for c in columns)],
        )
        tables = []
        for run in _runs(len(examples), self._row_states(own, rows.design[examples])):
            design = rows.design[examples[run]] if self._by_row else None
            with np.errstate(all="ignore"):
                tables.append(figures(TreeDistribution(own, self.point, examples[run], design)))
        return np.hstack(tables)[:, codes]

    def _with_cells(self, node: TreeNode, rows: Rows, hidden: int | None = None) -> TreeNode:
        """Return the tree with the cells of these rows, in which the column ``hidden`` has no answer."""
        if not isinstance(node.key, int):
            return replace(
                node, children=tuple(self._with_cells(child, rows, hidden) for child in node.children)
            )
        answers = np.full(len(rows.weights), np.nan) if node.key == hidden else rows.values[:, node.key]
        return replace(node, cells=self.model.observations[node.key].cells(answers, np.ones(len(answers))))

    def _row_states(self, root: TreeNode, design: FloatArray) -> int:
        """Return about the most states that a node needs for the posteriors of a tree's own cells."""
        return max(self._states(root, design), *(int(cells.low.max()) for cells in root.columns()))

    def _row_figures(self, tree: TreeDistribution, factors: Sequence[Node]) -> FloatArray:
        """Return the rows' log-likelihoods, and then each factor's moments in the order of `Posterior`."""
        figures = [tree.log_probability]
        for factor in factors:
            figures += [
                *tree.own_moments(factor),
                *_moments_of(tree.marginal(factor), np.arange(tree.steps[factor].size)),
            ]
        table = np.array(figures)
        impossible = table[0] < IMPOSSIBLE / 2
        table[0, impossible], table[1:, impossible] = -np.inf, np.nan
        if any(cells.truncated for cells in tree.root.columns()):
            table[0] -= TreeDistribution(tree.root, self.point, None, tree.design).log_probability
        return table

    def _leaf_moments(self, tree: TreeDistribution, j: int) -> FloatArray:
        moments = _moments_of(tree.marginal(j), self._recorded(j, np.arange(tree.steps[j].size)))
        return np.where(tree.log_probability > IMPOSSIBLE / 2, moments, np.nan)

    def _moments(self) -> Moments:
        d, shares = len(self.model.names), self._strata[1]
        place = {node: i for i, node in enumerate(self.structure.nodes.values())}
        means, covariance = np.zeros((len(place), len(shares))), np.zeros((len(place), len(place)))
        explained = np.zeros((d, len(place) - d))
        for root in self._roots:
            plain = self._plain(root)
            found = plain.node_moments() if plain else self._node_moments(self._tree(root))
            own = [place[node] for node in found.nodes]
            means[own], covariance[np.ix_(own, own)] = found.means, found.covariance
            for (j, factor), variance in found.explained.items():
                explained[j, place[factor] - d] = variance
        mean = means @ shares
        gaps = means[:d] - mean[:d, None]
        covariance[:d, :d] += (gaps * shares) @ gaps.T
        return Moments(mean, covariance, explained)

    def _node_moments(self, tree: TreeDistribution) -> NodeMoments:
        shares = self._strata[1]
        products = tree.products(lambda node, x: self._recorded(node.key, x)[None].astype(float), shares)
        explained: dict[tuple[int, Node], float] = {}
        for (j, factor), variance in products.explained.items():
            if isinstance(j, int) and not isinstance(factor, int):
                above = sum(products.explained[j, parent][0] for parent in self.structure.parents(factor))
                explained[j, factor] = float(variance[0] - above)
        within = products.second - (products.mean * shares) @ products.mean.T
        return NodeMoments(list(products.places), products.mean, within, explained)

    def _affordable_rows(self) -> int:
        states = max(
            _WINDOW_STATES if self._summable(root) else self._states(root, self.strata[0])
            for root in self._roots
        )
        nodes = len(self.structure.nodes) if self._by_row else 1
        return int(np.clip(_AFFORDABLE_STATES / (states * nodes), *_AFFORDABLE_ROWS))

    @property
    def averaged_rows(self) -> tuple[FloatArray, FloatArray]:
        design, shares = self._strata
        return self.strata[0] if design is None else design, shares

    @cached_property
    def _strata(self) -> tuple[FloatArray | None, FloatArray]:
        """The rows of the design that margins and pairs are averaged over, and their shares."""
        if not self._by_row:
            return None, np.ones(1)
        roots = [root for root in self._roots if root.block in self.point]
        steps = [step for root in roots for step in self._probe(root, self.strata[0]).steps.values()]
        states = sum(
            step.size * (1 + min(step.parents, _MOST_PARENTS) / _PARENTS_PER_STATE) for step in steps
        )
        return self.representatives(max(_STRATA_STATES / states, _FEWEST_STRATA))

    def _in_runs(
        self, root: TreeNode, design: FloatArray, enough: int = OPEN
    ) -> Iterator[tuple[IntArray, TreeDistribution]]:
        """Yield runs of these rows of a design, each with the tree's population in them."""
        if not self._by_row:
            yield np.arange(len(design)), self._tree(root)
            return
        for rows in _runs(len(design), self._states(root, design, enough)):
            yield rows, TreeDistribution(root, self.point, None, design[rows], enough)

    def _states(self, root: TreeNode, design: FloatArray, enough: int = OPEN) -> int:
        """Return the most states that a node of the tree needs in these rows of a design."""
        tree = (
            self._probe(root, design, enough)
            if self._by_row
            else self._tree(self._root_above[root.indicators()[0]])
        )
        return max(step.size for step in tree.steps.values())

    def _probe(self, root: TreeNode, design: FloatArray, enough: int = OPEN) -> TreeDistribution:
        """Return the tree in the few rows of a design where some component is at an extreme."""
        etas = [n.regression.eta(self.point[n.block], design) for n in root.walk() if n.regression]
        extremes = {0, *(int(eta.argmin()) for eta in etas), *(int(eta.argmax()) for eta in etas)}
        return TreeDistribution(root, self.point, None, design[sorted(extremes)], enough)

    @cached_property
    def _root_above(self) -> dict[int, TreeNode]:
        return {j: root for root in self._roots for j in root.indicators()}

    def _plain(self, root: TreeNode) -> PlainTree | None:
        """Return a tree without states, if its counts are large and it needs none."""
        columns = root.indicators()
        is_large = max(self.model.largest[j] for j in columns) > _LARGE_COUNT
        is_bounded = any(self.model.observations[j].modifiers for j in columns)
        if not is_large or is_bounded or root.thinned or self._by_row:
            return None
        return self._known_plain.setdefault(root.key, PlainTree(root, self.point))

    def _summable(self, root: TreeNode) -> PlainTree | None:
        """Return the same, if its rows' posteriors need no states either."""
        plain = self._plain(root)
        return plain if plain and (not root.children or takes_windows(root)) else None

    def _tree(self, root: TreeNode) -> TreeDistribution:
        if root.key not in self._known:
            self._known[root.key] = TreeDistribution(root, self.point, None, self._strata[0])
        return self._known[root.key]

    def _trees(self) -> list[TreeDistribution]:
        return [self._tree(root) for root in self._roots]

    def _bin_of(self, j: int, starts: IntArray, size: int) -> IntArray:
        """Return the bin of each of a column's first totals."""
        return np.searchsorted(starts, self._recorded(j, np.arange(size)), side="right") - 1

    def _recorded(self, node: Node, totals: IntArray) -> IntArray:
        if not isinstance(node, int):
            return totals
        return np.nan_to_num(self.model.observations[node].record(totals)).astype(np.intp)


def _without_design(node: TreeNode) -> TreeNode:
    return replace(
        node, regression=None, stratified=None, children=tuple(map(_without_design, node.children))
    )


def _counts(root: TreeNode, rows: Rows, hidden: int | None = None) -> IntArray:
    """Return a tree's answers (leaf, row), with -1 for none and for the column ``hidden``."""
    leaves = [node.key for node in root.walk() if isinstance(node.key, int)]
    counts = np.nan_to_num(rows.values[:, leaves].T, nan=-1).astype(np.intp)
    counts[[leaf == hidden for leaf in leaves]] = -1
    return counts


def _runs(count: int, states: int) -> list[IntArray]:
    return np.array_split(np.arange(count), min(count, 1 + count * states // _STATES_AT_ONCE))


def _moments_of(p: FloatArray, values: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return each row's mean and variance."""
    mean = p @ values
    return mean, np.maximum(p @ values**2.0 - mean**2, 0)
