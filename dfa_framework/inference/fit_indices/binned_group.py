"""The statistics of columns in bins, in a group whose rows all have the same distribution."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.rows import Rows
from ...model.population.population import Population
from ...model.population.views import BinnedMoments, BinnedPopulation
from ...optimiser.blocks import Node, Point
from ...optimiser.likelihood import CALL_ENTRIES
from .covariance import row_covariance
from .group import Dependences, Group, Work
from .statistics import Statistics

#: A statistic is dropped if the others leave less than this share of its variance, as with a duplicate column.
_REDUNDANT = 1e-8


class BinnedGroup(Group):
    """Each vector here starts with the shares and the pairs, in the order of `statistics`."""

    def __init__(self, population: Population, rows: Rows) -> None:
        self.population, self.rows = population, rows
        self.statistics = Statistics(population, rows)

    @property
    def size(self) -> int:
        return self.statistics.size

    @property
    def n(self) -> float:
        """Misfit grows with the rows that answer a pair, so missing cells must not count as rows."""
        return float(self.statistics.n_both[self.statistics.pairs].mean())

    def work(self, with_derivatives: bool) -> Work:
        # The SRMR alone needs no more than the fitted moments.
        return self._work_in(self._binned[0], n_rows=1) if with_derivatives else Work()

    def residuals(self) -> FloatArray:
        """Return the statistics less their expectations."""
        return self.statistics.observed() - self.statistics.vector(self._fitted)

    def row_statistics(self, run: slice) -> FloatArray:
        (in_bins, scores), (i, j) = self.statistics.of_rows(run), self.statistics.pairs
        return np.hstack([in_bins, scores[:, i] * scores[:, j]])

    def covariance(self) -> FloatArray:
        """Return the covariance of the statistics."""
        (binned,), statistics = self._binned, self.statistics
        covariance = row_covariance(statistics, statistics.bins, binned, self._fitted)
        covariance *= statistics.overlap()
        return covariance

    def expected(self, point: Point) -> FloatArray:
        return self._vector([binned.moments(point) for binned in self._binned])

    def cross_loadings(self) -> Iterator[tuple[int, Node, FloatArray]]:
        for in_rows in zip(*(binned.cross_loadings() for binned in self._binned), strict=True):
            j, factor, _ = in_rows[0]
            yield j, factor, self._vector([derivative for _, _, derivative in in_rows])

    def dependences(self) -> Dependences:
        """A dependence is a change in a pair's correlation."""
        statistics = self.statistics
        return Dependences(
            pairs=np.column_stack(statistics.pairs),
            places=np.arange(statistics.n_shares, statistics.size),
            slopes=self._pair_units(),
            units=np.ones(statistics.n_pairs),
        )

    def whitened(self, changes: FloatArray) -> FloatArray:
        from scipy.linalg import solve_triangular

        kept, sd, root = self._cholesky
        return np.asarray(solve_triangular(root, changes[kept] / sd[:, None], lower=True, check_finite=False))

    def whitened_residuals(self) -> FloatArray:
        return self.whitened(self.residuals()[:, None])[:, 0]

    def baseline(self) -> tuple[float, int]:
        """With free margins, C2 of independent columns is the sum over the pairs of n times r squared."""
        correlation, n = self._observed_correlation()
        return float(np.nansum((n * correlation**2)[self.statistics.pairs])), self.statistics.n_pairs

    def srmr(self) -> float:
        gaps = self._observed_correlation()[0][self.statistics.pairs] - self._fitted_correlation()
        gaps = gaps[~np.isnan(gaps)]
        return float(np.sqrt(np.mean(gaps**2))) if len(gaps) else np.nan

    def _pair_units(self) -> FloatArray:
        """Return how far each pair's statistic moves when its correlation rises by 1."""
        return np.ones(self.statistics.n_pairs)

    def _observed_correlation(self) -> tuple[FloatArray, FloatArray]:
        """Return the scores' correlations, and for each the n that gives it the variance 1 / n by chance."""
        return self.statistics.correlation, self.statistics.n_both

    def _fitted_correlation(self) -> FloatArray:
        """Return the model's correlation for each tested pair."""
        return self.statistics.fitted_correlation(self._fitted)

    @cached_property
    def _cholesky(self) -> tuple[IntArray, FloatArray, FloatArray]:
        """The statistics that are not redundant, their standard errors, and the root of their correlations."""
        from scipy.linalg.lapack import dpstrf

        covariance = self.covariance()
        variance = covariance.diagonal()
        sd = np.sqrt(np.where(variance > _REDUNDANT / self.rows.weights.sum(), variance, np.inf))
        covariance /= sd
        covariance /= sd[:, None]
        root, pivots, rank, _ = dpstrf(covariance.T, tol=_REDUNDANT, lower=True, overwrite_a=True)
        kept = pivots[:rank] - 1
        return kept, sd[kept], np.asfortranarray(root[:rank, :rank])

    @cached_property
    def _binned(self) -> list[BinnedPopulation]:
        """The distribution in each row of the design that stands for the group."""
        row = self.rows.design[0] if self.population.model.design else None
        return [self.population.binned(self.statistics.bins, row)]

    def _work_in(self, binned: BinnedPopulation, n_rows: int) -> Work:
        """Return that of the derivatives and the covariance, in so many rows of the design like this one."""
        n_parameters = sum(map(len, self.population.point.values()))
        depth = len(self.statistics.patterns[1]) + self.size
        return Work(
            entries=n_rows * n_parameters * (CALL_ENTRIES + binned.n_entries),
            products=n_rows * self.statistics.size**2 * binned.n_classes + self.size**2 * depth,
        )

    def _vector(self, moments: list[BinnedMoments]) -> FloatArray:
        """Return the statistics' expectations from the moments in those rows."""
        return self.statistics.vector(moments[0])

    @cached_property
    def _fitted(self) -> BinnedMoments:
        return self._binned[0].moments(self.population.point)
