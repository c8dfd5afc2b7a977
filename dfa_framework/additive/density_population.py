"""The fitted distribution of an additive model of continuous columns, on their lattices."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..arrays import FloatArray, IntArray, in_runs
from ..contracts.parameters import ByName
from ..indicators.rows import Rows
from ..model.columns.components import Component
from ..model.columns.continuous_draws import component_draws
from ..model.columns.lattice import N_CELLS, Lattice
from ..model.population.population import Draws, Moments, Population, Posterior, Predictive
from ..model.population.views import BinnedMoments, BinnedPopulation, Bins, LatentClasses
from ..model.sample import Sample
from ..model.structure import Structure
from ..optimiser.blocks import Point
from .density_likelihood import FINEST_LEVEL
from .integral import Integrated, TreeRows, leaves, runs
from .nodes import TreeNode

#: Margins and pairs are averaged over up to this many rows of a design, and rows are taken in runs of as many.
_MOST_STRATA = 64
#: A factor's value with less than this probability changes no margin.
_NEGLIGIBLE = 1e-10
#: Rows are scored on finer nodes until no row's log-likelihood moves by this.
_SETTLED = 1e-6
#: About a second pays for scoring so many rows.
_AFFORDABLE_ROWS = 5_000


class DensityPopulation(Population):
    """Each tree is a column on its own, or one factor over columns."""

    def __init__(
        self, sample: Sample, structure: Structure, point: Point, group: int, roots: Sequence[TreeNode]
    ) -> None:
        super().__init__(sample, structure, point, group)
        self._roots = roots

    def draw(self, rng: np.random.Generator, design: FloatArray) -> FloatArray:
        nothing = np.full((len(design), len(self.model.names)), np.nan)
        return self.draw_given(rng, Rows(nothing, np.ones(len(design)), design)).values

    def draw_given(self, rng: np.random.Generator, rows: Rows) -> Draws:
        def own(node: TreeNode) -> FloatArray:
            return component_draws(
                node.component, node.values(self.point, rows.design), rng, len(rows.weights)
            )

        values = np.empty(rows.values.shape, order="F")
        factors = np.empty((len(values), len(self.structure.factors)))
        for root in self._roots:
            shared = own(root)
            if root.children:
                for run, found in self._integrals(root, rows):
                    chosen = (found.posterior.cumsum(axis=0)[:-1] < rng.random(len(run))).sum(axis=0)
                    shared[run] = found.factor[chosen, range(len(run))]
                factors[:, self.structure.factors.index(root.key)] = shared
            for j, leaf in zip(leaves(root), root.children or [None], strict=True):
                values[:, j] = shared + own(leaf) if leaf else shared
        return Draws(values, factors)

    def predictive(self, rows: Rows) -> Predictive:
        result = Predictive(*np.empty((2, *rows.values.shape)))
        for root in self._roots:
            for j, leaf in zip(leaves(root), root.children or [root], strict=True):
                moments = self._own_moments(leaf, rows.design)
                if root.children:
                    moments = moments + self._tree_posterior(root, rows.without(j))[1:]
                result.mean[:, j], result.variance[:, j] = moments
        return result

    def margin(self, j: int) -> FloatArray:
        (root,) = (root for root in self._roots if j in leaves(root))
        design, shares = self.averaged_rows
        weights, (in_cells,) = self._classes(root, self.point, design, {j: np.arange(N_CELLS)})
        return np.asarray(np.einsum("r,ru,rub->b", shares, weights, in_cells))

    def joint(self, starts: Sequence[IntArray]) -> FloatArray:
        return self._joint(self.point, starts, *self.averaged_rows)

    def row_shares(self, starts: Sequence[IntArray], design: FloatArray) -> list[FloatArray]:
        shares: list[FloatArray] = [np.empty((len(design), len(own))) for own in starts]
        for root in self._roots:
            for rows in in_runs(len(design), _MOST_STRATA):
                weights, in_bins = self._classes(
                    root, self.point, design[rows], {j: starts[j] for j in leaves(root)}
                )
                for j, own in zip(leaves(root), in_bins, strict=True):
                    shares[j][rows] = (weights[:, None] @ own)[:, 0]
        return shares

    def etas(self, design: FloatArray) -> FloatArray:
        nodes = [node for root in self._roots for node in root.walk() if node.block in self.point]
        etas = [
            n.regression.eta(self.point[n.block], design) / n.component.eta_unit
            for n in nodes
            if n.regression
        ]
        return np.column_stack(etas or [np.zeros(len(design))])

    def binned(self, bins: Sequence[Bins], row: FloatArray | None = None) -> BinnedPopulation:
        return _Binned(self, bins, np.empty((1, 0)) if row is None else row[None])

    def posterior(self, rows: Rows, exact: bool = True) -> Posterior:
        count, factors = len(rows.weights), self.structure.factors
        log_likelihood, (mean, variance) = np.zeros(count), np.zeros((2, count, len(factors)))
        for root in self._roots:
            found = self._tree_posterior(root, rows)
            log_likelihood += found[0]
            if root.children:
                mean[:, factors.index(root.key)], variance[:, factors.index(root.key)] = found[1:]
        return Posterior(log_likelihood, mean, variance, mean, variance)

    def _tree_posterior(self, root: TreeNode, rows: Rows) -> FloatArray:
        """Return each row's log-likelihood, and the mean and the variance of the tree's factor (3, row)."""
        table = np.vstack([np.zeros(len(rows.weights)), self._own_moments(root, rows.design)])
        for own, found in self._integrals(root, rows):
            mean = (found.posterior * found.factor).sum(axis=0)
            table[:, own] = (
                found.log_likelihood,
                mean,
                (found.posterior * (found.factor - mean) ** 2).sum(axis=0),
            )
        return table

    def _integrals(self, root: TreeNode, rows: Rows) -> Iterator[tuple[IntArray, Integrated]]:
        """Yield runs of the rows that answer some column of a tree, each integrated as finely as it needs."""
        values = rows.values[:, leaves(root)]
        point = {node.key: self.point[node.block] for node in root.walk()}
        answered = np.flatnonzero(~np.isnan(values).all(axis=1))
        for own in (answered[run] for run in runs(len(answered), 1)):
            tree = TreeRows(root, values[own].T, rows.weights[own], rows.design[own])
            with np.errstate(all="ignore"):
                found = tree.integrated(point, 0, with_scores=False)
                for level in range(1, FINEST_LEVEL + 1):
                    coarser, found = found, tree.integrated(point, level, with_scores=False)
                    if not (np.abs(found.log_likelihood - coarser.log_likelihood) > _SETTLED).any():
                        break
            yield own, found

    def _moments(self) -> Moments:
        d, (design, shares) = len(self.model.names), self.averaged_rows
        place = {node: i for i, node in enumerate(self.structure.nodes.values())}
        means, covariance = np.zeros((len(place), len(shares))), np.zeros((len(place), len(place)))
        explained = np.zeros((d, len(place) - d))
        for root in self._roots:
            for node in root.walk():
                mean, variance = self._own_moments(node, design)
                # A component is part of its own node's total, and of those below it.
                reached = [place[below.key] for below in node.walk()]
                means[reached] += mean
                covariance[np.ix_(reached, reached)] += variance @ shares
                if node.children:
                    explained[leaves(root), place[node.key] - d] = variance @ shares
        gaps = means[:d] - (means[:d] @ shares)[:, None]
        covariance[:d, :d] += (gaps * shares) @ gaps.T
        return Moments(means @ shares, covariance, explained)

    def _affordable_rows(self) -> int:
        return _AFFORDABLE_ROWS

    @cached_property
    def averaged_rows(self) -> tuple[FloatArray, FloatArray]:
        return self.representatives(_MOST_STRATA) if self.model.design else (np.empty((1, 0)), np.ones(1))

    def _own_moments(self, node: TreeNode, design: FloatArray) -> FloatArray:
        moments = density_moments(node.component, node.values(self.point, design))
        return np.broadcast_to(moments, (2, len(design)))

    def _joint(
        self, point: Point, starts: Sequence[IntArray], design: FloatArray, shares: FloatArray
    ) -> FloatArray:
        ends = np.cumsum([0, *map(len, starts)])
        means, blocks = np.zeros((len(shares), ends[-1])), []
        for root in self._roots:
            weights, in_bins = self._classes(root, point, design, {j: starts[j] for j in leaves(root)})
            own = np.concatenate([np.arange(ends[j], ends[j + 1]) for j in leaves(root)])
            stacked = np.concatenate(in_bins, axis=2)
            means[:, own] = (weights[:, None] @ stacked)[:, 0]
            weighted = stacked * (shares[:, None] * weights)[:, :, None]
            blocks.append((np.ix_(own, own), np.tensordot(weighted, stacked, ((0, 1), (0, 1)))))
        table = (means.T * shares) @ means
        for block, second in blocks:
            table[block] = second
        owner = np.repeat(np.arange(len(starts)), np.diff(ends))
        return np.where(owner[:, None] == owner, np.diag(shares @ means), table)

    def _classes(
        self, root: TreeNode, point: Point, design: FloatArray, starts: dict[int, IntArray]
    ) -> tuple[FloatArray, list[FloatArray]]:
        """Return the probabilities (row, class) of the factor's values, and each column's (row, class, bin)."""
        values, weights = np.zeros(1), np.ones((len(design), 1))
        if root.children:
            lattice, masses = on_lattice(root.component, root.values(point, design))
            # The classes are those of the fitted point, so that moments are smooth in the point.
            likely = on_lattice(root.component, root.values(self.point, design))[1].max(axis=0) > _NEGLIGIBLE
            values = lattice.nodes[likely]
            weights = np.broadcast_to(masses[:, likely], (len(design), likely.sum()))
        in_bins = []
        for leaf in (node for node in root.walk() if node.key in starts):
            assert isinstance(leaf.key, int)
            cells = self.model.observations[leaf.key].lattice
            assert cells is not None
            own, masses = on_lattice(leaf.component, leaf.values(point, design))
            # The leaf's own distribution function, at the ends of its bins less the factor.
            place = np.interp(
                cells.lower_ends(starts[leaf.key]) - values[:, None], own.edges, np.arange(N_CELLS + 1)
            )
            cell = np.minimum(place.astype(np.intp), N_CELLS - 1)
            below = (masses.cumsum(axis=1) - masses)[:, cell] + masses[:, cell] * (place - cell)
            in_bins.append(
                np.broadcast_to(np.maximum(np.diff(below, append=1), 0), (len(design), *cell.shape))
            )
        return weights, in_bins


def on_lattice(component: Component, values: ByName) -> tuple[Lattice, FloatArray]:
    """Return a component's lattice, and the probabilities (row, cell) at parameters (row,)."""
    lattice = component.lattice
    log = (
        component.log_pmf(lattice.nodes, {name: value[:, None] for name, value in values.items()})
        + lattice.log_widths
    )
    masses = np.exp(log - log.max(axis=1, keepdims=True))
    total = masses.sum(axis=1, keepdims=True)
    # A tiny shape puts much of its mass below the first cell. Otherwise the sum misses 1 by the cells' width.
    whole = total * np.exp(log.max(axis=1, keepdims=True))
    reaches_end = masses[:, :1] > _NEGLIGIBLE
    masses *= np.where(reaches_end, np.minimum(whole, 1), 1) / total
    masses[:, 0] += np.maximum(1 - masses.sum(axis=1), 0)
    return lattice, masses


def density_moments(component: Component, values: ByName) -> FloatArray:
    """Return a continuous component's mean and variance (2, row)."""
    if not component.modifiers and (own := component.family.moments(**values)):
        return np.array(np.broadcast_arrays(*own))
    lattice, masses = on_lattice(component, values)
    mean = masses @ lattice.nodes
    return np.array([mean, np.vecdot(masses, (lattice.nodes - mean[:, None]) ** 2)])


class _Binned(BinnedPopulation):
    def __init__(self, population: DensityPopulation, bins: Sequence[Bins], design: FloatArray) -> None:
        self._population, self._bins, self._design = population, bins, design
        self.n_entries, self.n_classes = N_CELLS * len(bins), N_CELLS

    def moments(self, point: Point) -> BinnedMoments:
        table = self._population._joint(point, [own.starts for own in self._bins], self._design, np.ones(1))
        scores = np.concatenate([own.scores for own in self._bins])
        firsts = np.cumsum([0, *(len(own.starts) for own in self._bins[:-1])])
        products = np.add.reduceat(np.add.reduceat(table * np.outer(scores, scores), firsts), firsts, axis=1)
        return BinnedMoments(table.diagonal().copy(), products)

    def latent_classes(self) -> Iterator[LatentClasses]:
        population = self._population
        for root in population._roots:
            starts = {j: self._bins[j].starts for j in leaves(root)}
            weights, in_bins = population._classes(root, population.point, self._design, starts)
            yield LatentClasses(leaves(root), weights[0], [own[0].T for own in in_bins])
