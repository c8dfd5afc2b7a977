"""Each cell given the rest of its row: its column's moments, averaged over what the other cells say of its eta."""

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import FloatArray, IntArray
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


#: A column's mean and variance in some of the rows, whose site has these nodes with these weights.
MomentCurves = Callable[[IntArray, FloatArray, FloatArray], tuple[FloatArray, FloatArray]]


def moment_curves(column: Column, slope: float, offsets: FloatArray, step: float) -> MomentCurves:
    """Return those of rows with these offsets, from the mean and the mean square as functions of eta."""
    centre, grid = covering_grid(offsets, abs(slope) * _REACH, step)
    responses = column.responses(column.totals_within(slope, offsets), centre + grid.points)
    origin, values = column.recorded(responses)
    interpolant = Interpolant(grid, np.array([values, values**2]) @ responses.probabilities)

    def moments(rows: IntArray, s: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        eta = offsets[rows, None] - centre + slope * s
        mean, square = np.vecdot(interpolant(np.arange(2)[:, None, None], eta[None]), weights)
        return origin + mean, np.maximum(square - mean**2, 0)

    return moments


def predictive(
    model: LinkedLayout, population: Population, curves: Sequence[MomentCurves], rows: Rows
) -> Predictive:
    """Return the moments of every cell."""
    result, answered = Predictive(*np.empty((2, *rows.values.shape))), rows.answered
    parts = [part for part in model.parts(population.structure) if part.is_dependent]
    dependent = {j for part in parts for j in part.indicators}
    for j, curve in enumerate(curves):
        has_factor = j in dependent
        unknown = np.flatnonzero(~(answered & has_factor))
        nodes, weights = (NODES, WEIGHTS) if has_factor else (np.zeros(1), np.ones(1))
        result.mean[unknown, j], result.variance[unknown, j] = curve(unknown, nodes, weights)
    sample = Sample(model, rows._replace(weights=np.ones(len(answered))))
    for part in parts if answered.any() else ():
        posterior, given = part_posterior(model, sample, part, population.point), np.flatnonzero(answered)
        impossible, moments = posterior.impossible, np.empty((2, *posterior.impossible.shape))
        example = np.empty(len(impossible), dtype=np.intp)
        example[posterior.patterns] = given
        for without in posterior.without_each_cell():
            patterns, place, j = without.patterns, without.column, part.indicators[without.column]
            moments[:, patterns, place] = curves[j](example[patterns], without.nodes, without.weights)
        another_is_impossible = impossible.sum(axis=1, keepdims=True) - impossible > 0
        moments[:, another_is_impossible] = np.nan
        cells = given[:, None], np.array(part.indicators)
        result.mean[cells], result.variance[cells] = moments[:, posterior.patterns]
    return result
