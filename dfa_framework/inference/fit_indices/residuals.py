"""The statistics' residuals, less what the model's parameters could absorb.

For columns in bins their sum of squares is C2, the limited-information chi-square that tests each column's margin
and one product moment of each pair. For normal columns the statistics are means and covariances. They give the
degrees of freedom and the score tests, and the chi-square is a likelihood ratio.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray, in_runs
from ...errors import listing
from ...indicators.rows import Rows
from ...limits import MOST_FIT_STATISTICS
from ...model.groups import point_of_group
from ...model.population.population import Population
from ...model.sample import Sample
from ...model.sampling import ClusterSampling, ScaledTest, sampling_of
from ...optimiser.blocks import Block
from ...optimiser.information import interior_of
from ...tables.table import MOST_NAMED
from .binned_group import BinnedGroup
from .group import Group, Work
from .normal_group import NormalGroup
from .varying_group import VaryingGroup

#: The step of central differences, near the cube root of the precision of the moments.
_STEP = 1e-5
#: Up to this much work, the indices are computed unasked.
_QUICK = Work(entries=30_000_000, products=60_000_000_000)
#: A direction of the parameters costs no degree of freedom if a unit step along it moves the statistics by
#: less than this many standard deviations of one row. The differences are accurate to about 1e-8.
_FLAT = 1e-6
#: Clusters are merged down to so many, and rows are taken in runs of so many numbers. Both bound memory.
_MOST_CLUSTERS, _NUMBERS_AT_ONCE = 4000, 1 << 22


class Residuals:
    """A fit's residual statistics, with the groups' laid end to end. Nothing costly is worked out until asked for."""

    def __init__(
        self, population: Population, rows: Rows, n_parameters: int, n_effective_parameters: float = np.nan
    ) -> None:
        self.population, self._rows, self._n_parameters = population, rows.counted(), n_parameters
        model, self._n_effective_parameters = population.model, n_effective_parameters
        sampling = sampling_of(self._rows, model.design)
        #: The clusters, if there are any.
        self.clusters = sampling.merged(_MOST_CLUSTERS) if isinstance(sampling, ClusterSampling) else None
        #: The groups, of which one list is empty.
        self.normal: list[NormalGroup] = []
        self.binned: list[BinnedGroup] = []
        if model.is_normal:
            groups = _rows_of_groups(population, self._rows)
            self.normal = [NormalGroup(*group, is_only_group=len(groups) == 1) for group in groups]
        else:
            kind = VaryingGroup if model.design.has_offsets else BinnedGroup
            self.binned = [kind(*group) for group in _rows_of_groups(population, model.coded(self._rows))]
        #: Those that have something to test.
        self.tested: list[Group] = [group for group in (*self.normal, *self.binned) if group.size]

    @property
    def are_quick(self) -> bool:
        """Whether the indices take no more than some seconds. That is judged from sizes, not by the clock."""
        works = [group.work(with_derivatives=not self.too_large) for group in self.tested]
        return (
            sum(work.entries for work in works) <= _QUICK.entries
            and sum(work.products for work in works) <= _QUICK.products
        )

    @property
    def size(self) -> int:
        """The number of statistics."""
        return sum(group.size for group in self.tested)

    @property
    def too_large(self) -> str:
        """Why the residuals cannot be tested in reasonable time and memory, or nothing if they can."""
        if self.size <= MOST_FIT_STATISTICS:
            return ""
        model = self.population.model
        in_all = " over all groups and terms" if model.design else ""
        without = " without those" if model.design else ""
        return (
            f"these {len(model.names):,} columns have {self.size:,} margins and pairs to test{in_all}, "
            f"and the limit is {MOST_FIT_STATISTICS:,}, which is about 80 columns{without}"
        )

    @property
    def biased(self) -> str:
        """Why the statistics of the rows that answer say nothing of the model, or nothing if they do."""
        if not (self.binned and self._sample.selected.any()):
            return ""
        names = listing(np.array(self.population.model.names)[self._sample.selected], MOST_NAMED)
        return (
            f"whether a row answers {names} depends on its other answers, so even a true model would miss the "
            "margins and pairs of the rows that do"
        )

    @cached_property
    def _sample(self) -> Sample:
        return Sample(self.population.model, self._rows)

    @cached_property
    def unexplained(self) -> FloatArray:
        """The residuals, whitened, and without their part that a change of the parameters could remove."""
        return self.beyond_model(self._whitened_residuals)[:, 0]

    @property
    def absorbed(self) -> FloatArray:
        """The rest of the whitened residuals, with one entry for each direction of the parameters."""
        return np.asarray(self._model_space.T @ self._whitened_residuals[:, 0])

    @property
    def df(self) -> int:
        """The rank of the statistics less the rank of the parameters, or less their number if there are too many."""
        if self.too_large:
            return self.size - self._n_parameters
        n_statistics, n_parameters = self._model_space.shape
        return int(n_statistics - n_parameters)

    @cached_property
    def totals(self) -> FloatArray:
        """The clusters' parts (whitened statistic, cluster) of the residuals."""
        return np.vstack([self._totals_in(group) for group in self.tested])

    def scaled(self, chi_square: float) -> ScaledTest:
        """Return the test of fit under the design.

        A likelihood ratio is scaled by the design effects of the saturated model's parameters less those of the
        fit's (Yuan and Bentler 2000), unless that leaves nothing.
        """
        assert self.clusters is not None
        effect = None
        if self.normal:
            of_saturated = sum((self._totals_in(group.at_saturated()) ** 2).sum() for group in self.normal)
            effect = max(float(of_saturated) - self._n_effective_parameters, 0) / self.df
        return self.clusters.scaled(chi_square, self.df, self.beyond_model(self.totals).T, effect)

    def whitened(self, changes: FloatArray) -> FloatArray:
        """Return changes (statistic, change) in units in which the statistics are independent, with variance 1."""
        in_groups = np.split(changes, self._starts[1:])
        whitened = [group.whitened(rows) for group, rows in zip(self.tested, in_groups, strict=True)]
        return whitened[0] if len(whitened) == 1 else np.vstack(whitened)

    def dependences(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """Return the pairs (pair, 2), the derivatives (statistic, pair) by a dependence of each, and its unit."""
        in_groups = [group.dependences() for group in self.tested]
        if not in_groups:
            return np.empty((0, 2), dtype=np.intp), np.empty((0, 0)), np.empty(0)
        every_pair, _, slopes, units = map(np.concatenate, zip(*in_groups, strict=True))
        places = np.concatenate([start + d.places for start, d in zip(self._starts, in_groups, strict=True)])
        pairs, firsts, numbers = np.unique(every_pair, axis=0, return_index=True, return_inverse=True)
        derivatives = np.zeros((self.size, len(pairs)))
        derivatives[places, numbers.ravel()] = slopes
        return pairs, derivatives, units[firsts]

    def beyond_model(self, whitened: FloatArray) -> FloatArray:
        """Return the part of whitened changes that no change of the parameters can imitate."""
        return whitened - self._model_space @ (self._model_space.T @ whitened)

    def _totals_in(self, group: Group) -> FloatArray:
        assert self.clusters is not None
        members = self.population.model.design.group_of(self._rows.design) == group.population.group
        summing = self.clusters.summing[:, members]
        sums, sizes = np.zeros((2, self.clusters.n_clusters, group.size))
        for run in in_runs(summing.shape[1], max(_NUMBERS_AT_ONCE // group.size, 1)):
            statistics = group.row_statistics(run)
            sums += summing[:, run] @ np.nan_to_num(statistics)
            sizes += summing[:, run] @ ~np.isnan(statistics)
        n = np.maximum(sizes.sum(axis=0), np.finfo(float).tiny)
        sums -= sizes * (sums.sum(axis=0) / n)
        return group.whitened_sums(sums.T * self.clusters.inflation, n)

    @property
    def _starts(self) -> IntArray:
        """The place of each tested group's first statistic."""
        return np.cumsum([0, *(group.size for group in self.tested[:-1])])

    @cached_property
    def _whitened_residuals(self) -> FloatArray:
        return np.concatenate([group.whitened_residuals() for group in self.tested])[:, None]

    @cached_property
    def _model_space(self) -> FloatArray:
        """An orthonormal basis of the whitened changes that the parameters can make.

        A parameter on an edge counts as held. Given that it is there, its residual adds a chi-square of 1 df.
        """
        population = self.population
        # The column of zeros serves a model with no free parameter.
        columns: list[FloatArray] = [np.zeros(self.size)]
        model, sample = population.model, self._sample
        for part in model.parts(population.structure):
            coordinates = model.form(sample, part, model.likelihood(sample, part)).coordinates
            z = coordinates.join(population.point)
            for place in interior_of(coordinates, z)[0].tolist():
                blocks = coordinates.by_block.items()
                columns.append(
                    self.derivative({b: own == place for b, own in blocks if place in own.tolist()})
                )
        basis, sizes, _ = np.linalg.svd(self.whitened(np.column_stack(columns)), full_matrices=False)
        return np.asarray(basis[:, sizes > _FLAT * np.sqrt(sample.n)])

    def derivative(self, moving: Mapping[Block, BoolArray]) -> FloatArray:
        """Return the statistics' derivative as these coordinates of some blocks move together."""
        point = self.population.point

        def statistics_at(group: Group, step: float) -> FloatArray:
            moved = {block: point[block] + step * own for block, own in moving.items()}
            if in_group := point_of_group(moved, group.population.group):
                return group.expected({**group.population.point, **in_group})
            return np.zeros(group.size)

        changes = [statistics_at(group, _STEP) - statistics_at(group, -_STEP) for group in self.tested]
        derivative = np.concatenate(changes) / (2 * _STEP)
        # A step that leaves the valid parameters, such as the correlation matrices, shows an edge too.
        return derivative if np.isfinite(derivative).all() else np.zeros_like(derivative)


def _rows_of_groups(population: Population, rows: Rows) -> list[tuple[Population, Rows]]:
    """Return the population and the rows of each group that has any."""
    groups = []
    for in_group in population.groups:
        members = population.model.design.group_of(rows.design) == in_group.group
        if members.any():
            groups.append((in_group, rows if members.all() else rows.take(members)))
    return groups
