"""Each cell given the rest of its row: its column's moments, averaged over what the other cells say of its eta."""

from collections.abc import Sequence

import numpy as np

from ...arrays import FloatArray
from ...indicators.rows import Rows
from ...model.population.population import Population, Predictive
from ...model.sample import Sample
from ..engines import part_posterior
from ..parameters.layout import LinkedLayout
from ..posterior import NODES, WEIGHTS
from ..responses import Column
from ..sites.grid import Interpolant
from .eta_grid import covering_grid

#: A column's moments are computed for sites within this range, and keep their last value beyond it.
_REACH = 14.0


class MomentCurves:
    """A column's mean and mean square as functions of its eta."""

    def __init__(self, column: Column, slope: float, offsets: FloatArray, step: float) -> None:
        self.slope = slope
        self._centre, grid = covering_grid(offsets, abs(slope) * _REACH, step)
        responses = column.responses(column.totals_within(slope, offsets), self._centre + grid.points)
        self._origin, values = column.recorded(responses)
        self._interpolant = Interpolant(grid, np.array([values, values**2]) @ responses.probabilities)

    def moments(
        self, offsets: FloatArray, s: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the variance in rows with these offsets, whose site has these weighted nodes."""
        eta = offsets[:, None] - self._centre + self.slope * s
        mean, square = np.vecdot(self._interpolant(np.arange(2)[:, None, None], eta[None]), weights)
        return self._origin + mean, np.maximum(square - mean**2, 0)


def predictive(
    model: LinkedLayout, population: Population, curves: Sequence[MomentCurves], rows: Rows
) -> Predictive:
    """Return the moments of every cell."""
    offsets = population.etas(rows.design)
    result, answered = Predictive(*np.empty((2, *offsets.shape))), rows.answered
    for j, slope in enumerate(curve.slope for curve in curves):
        unknown = ~answered if population.structure.parents(j) else slice(None)
        nodes, weights = (NODES, WEIGHTS) if slope else (np.zeros(1), np.ones(1))
        result.mean[unknown, j], result.variance[unknown, j] = curves[j].moments(
            offsets[unknown, j], nodes, weights
        )
    sample = Sample(model, rows._replace(weights=np.ones(len(offsets))))
    for part in (part for part in model.parts(population.structure) if part.factors and answered.any()):
        posterior, given = part_posterior(model, sample, part, population.point), np.flatnonzero(answered)
        impossible, moments = posterior.impossible, np.empty((2, *posterior.impossible.shape))
        example = np.empty(len(impossible), dtype=np.intp)
        example[posterior.patterns] = given
        for without in posterior.without_each_cell():
            patterns, place, j = without.patterns, without.column, part.indicators[without.column]
            moments[:, patterns, place] = curves[j].moments(
                offsets[example[patterns], j], without.nodes, without.weights
            )
        another_is_impossible = impossible.sum(axis=1, keepdims=True) - impossible > 0
        moments[:, another_is_impossible] = np.nan
        cells = given[:, None], np.array(part.indicators)
        result.mean[cells], result.variance[cells] = moments[:, posterior.patterns]
    return result
