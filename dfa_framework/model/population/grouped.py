"""The fitted distribution of several groups together."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.rows import Rows
from ...optimiser.blocks import Point
from .population import ColumnMoments, Draws, Moments, Population, Posterior, Predictive
from .views import BinnedPopulation, Bins


class GroupedPopulation(Population):
    """A mixture of the groups' populations, in the shares that the sample has."""

    def __init__(self, groups: Sequence[Population], point: Point) -> None:
        super().__init__(groups[0].sample, groups[0].structure, point)
        self._groups = list(groups)

    @property
    def groups(self) -> list[Population]:
        return self._groups

    def draw(self, rng: np.random.Generator, design: FloatArray) -> FloatArray:
        values = np.empty((len(design), len(self.model.names)), order="F")
        for population, rows in self._rows_of_groups(design):
            values[rows] = population.draw(rng, design[rows])
        return values

    def margin(self, j: int) -> FloatArray:
        margins = [population.margin(j) for population in self.groups]
        length = max(map(len, margins))
        return np.asarray(self._shares @ [np.pad(p, (0, length - len(p))) for p in margins])

    def joint(self, starts: Sequence[IntArray]) -> FloatArray:
        return np.tensordot(self._shares, [population.joint(starts) for population in self.groups], 1)

    def row_shares(self, starts: Sequence[IntArray], design: FloatArray) -> list[FloatArray]:
        shares: list[FloatArray] = [np.empty((len(design), len(own))) for own in starts]
        for population, rows in self._rows_of_groups(design):
            for whole, own in zip(shares, population.row_shares(starts, design[rows]), strict=True):
                whole[rows] = own
        return shares

    def etas(self, design: FloatArray) -> FloatArray:
        return np.hstack([population.etas(design) for population in self.groups])

    def binned(self, bins: Sequence[Bins], row: FloatArray | None = None) -> BinnedPopulation:
        """It is that of the row's group, and takes the points of that group alone."""
        assert row is not None
        return self.groups[int(self.model.design.group_of(row[None])[0])].binned(bins, row)

    def posterior(self, rows: Rows, exact: bool = True) -> Posterior:
        count = len(rows.weights)
        result = Posterior(np.zeros(count), *np.zeros((4, count, len(self.structure.factors))))
        for population, own in self._rows_of_groups(rows.design):
            for whole, part in zip(result, population.posterior(rows.take(own), exact), strict=True):
                whole[own] = part
        return result

    @property
    def averaged_rows(self) -> tuple[FloatArray, FloatArray]:
        designs, shares = zip(*(population.averaged_rows for population in self.groups), strict=True)
        return np.vstack(designs), np.concatenate([a * b for a, b in zip(self._shares, shares, strict=True)])

    def predictive(self, rows: Rows) -> Predictive:
        result = Predictive(*np.empty((2, *rows.values.shape)))
        for population, own in self._rows_of_groups(rows.design):
            result.mean[own], result.variance[own] = population.predictive(rows.take(own))
        return result

    def draw_given(self, rng: np.random.Generator, rows: Rows) -> Draws:
        draws = Draws(np.empty(rows.values.shape), np.empty((len(rows.weights), len(self.structure.factors))))
        for population, own in self._rows_of_groups(rows.design):
            draws.values[own], draws.factors[own] = population.draw_given(rng, rows.take(own))
        return draws

    def far_tail(self, j: int) -> float:
        return max(population.far_tail(j) for population in self.groups)

    @cached_property
    def column_moments(self) -> ColumnMoments:
        if not self.model.has_many_columns:
            return super().column_moments
        means, variances, explained, correlations = map(
            np.array, zip(*(g.column_moments for g in self.groups), strict=True)
        )
        mean, within = self._shares @ means, np.nan_to_num(variances, posinf=0)
        variance = self._shares @ (within + (means - mean) ** 2)
        with_factor = np.tensordot(self._shares, correlations * np.sqrt(within / variance)[:, :, None], 1)
        return ColumnMoments(mean, variance, np.tensordot(self._shares, explained, 1), with_factor)

    def _moments(self) -> Moments:
        means, covariances, explained, _ = zip(
            *(population.moments for population in self.groups), strict=True
        )
        mean, covariance = self._shares @ np.array(means), np.tensordot(self._shares, covariances, 1)
        d = len(self.model.names)
        gaps = (np.array(means) - mean)[:, :d]
        covariance[:d, :d] += (gaps.T * self._shares) @ gaps
        return Moments(mean, covariance, np.tensordot(self._shares, explained, 1))

    def _affordable_rows(self) -> int:
        return min(population._affordable_rows() for population in self.groups if len(population.strata[1]))

    @property
    def _shares(self) -> FloatArray:
        weights = np.array([population.strata[1].sum() for population in self.groups])
        return np.asarray(weights / weights.sum())

    def _rows_of_groups(self, design: FloatArray) -> Iterator[tuple[Population, IntArray]]:
        groups = self.model.design.group_of(design)
        for group in np.unique(groups).tolist():
            yield self.groups[group], np.flatnonzero(groups == group)
