"""Each cell given the rest of its row: its column's moments, averaged over what the other cells say of its eta."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.rows import Rows
from ...model.population.population import Population, Predictive
from ...model.sample import Sample
from ..parameters.layout import LinkedLayout
from ..responses import Column
from ..sites.grid import Interpolant
from ..sites.integrand import Integrand, Patterns, Run
from .eta_grid import covering_grid
from .posterior import drop_impossible, pieces_at, settled

#: The nodes of a standard normal. An unbounded count's second moment lies far out, and a steep rating needs
#: short steps.
_NODES = np.linspace(-9, 9, 73)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
#: A column's moments are computed for sites within this range, and keep their last value beyond it.
_REACH = 14.0

#: Patterns, a column of the part, and the nodes of its site with their weights (pattern, node).
_Sites = Iterator[tuple[IntArray, int, FloatArray, FloatArray]]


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
    """Return the moments of every cell. Between sites they rest on expectation propagation."""
    offsets = population.etas(rows.design)
    result, answered = Predictive(*np.empty((2, *offsets.shape))), rows.answered
    for j, slope in enumerate(curve.slope for curve in curves):
        unknown = ~answered if population.structure.parents(j) else slice(None)
        nodes, weights = (_NODES, _WEIGHTS) if slope else (np.zeros(1), np.ones(1))
        result.mean[unknown, j], result.variance[unknown, j] = curves[j].moments(
            offsets[unknown, j], nodes, weights
        )
    sample = Sample(model, rows._replace(weights=np.ones(len(offsets))))
    for part in (part for part in model.parts(population.structure) if part.factors and answered.any()):
        pieces, z = pieces_at(model, sample, part, population.point)
        for of_piece, patterns in zip(pieces.rows, pieces.patterns, strict=True):
            own = np.flatnonzero(answered)[of_piece]
            example = np.empty(len(patterns.weights), dtype=np.intp)
            example[patterns.codes] = own
            impossible, found = drop_impossible(patterns, z), np.empty((2, *patterns.table_rows.shape))
            for chosen, place, s, weights in _sites_without_each_column(patterns, z):
                j = part.indicators[place]
                found[:, chosen, place] = curves[j].moments(offsets[example[chosen], j], s, weights)
            another_is_impossible = impossible.sum(axis=1, keepdims=True) - impossible > 0
            found[:, another_is_impossible] = np.nan
            cells = own[:, None], np.array(part.indicators)
            result.mean[cells], result.variance[cells] = found[:, patterns.codes]
    return result


def _sites_without_each_column(patterns: Patterns, z: FloatArray) -> _Sites:
    """Yield the distribution of each column's site, given the other columns."""
    integrand, site = settled(patterns, z), patterns.geometry.site
    is_alone = np.bincount(site)[site] == 1
    # Nodes around the posterior may miss the wider one that a column's absence leaves.
    covers_all = not (integrand.start.grid.adaptive or integrand.start.windows)
    for run in integrand.runs():
        for place in np.flatnonzero(is_alone | covers_all).tolist():
            nodes = _cavity(run, site[place]) if is_alone[place] else _divided(integrand, run, place)
            yield run.rows, place, *nodes
    for place in np.flatnonzero(~(is_alone | covers_all)).tolist():
        # The column's answers are hidden meanwhile.
        answers = patterns.table_rows[:, place].copy()
        patterns.table_rows[:, place] = patterns.missing[place]
        try:
            for run in settled(patterns, z).runs():
                yield run.rows, place, run.nodes[:, site[place]], run.beliefs.weights[:, site[place]]
        finally:
            patterns.table_rows[:, place] = answers


def _cavity_moments(run: Run, site: int) -> tuple[FloatArray, FloatArray]:
    """Return the mean and the precision (row, 1) that the other sites give a site."""
    beliefs, precision = run.beliefs, run.beliefs.cavity_precision[:, site, None]
    return beliefs.site_mean[:, site, None] - beliefs.pull[:, site, None] / precision, precision


def _cavity(run: Run, site: int) -> tuple[FloatArray, FloatArray]:
    mean, precision = _cavity_moments(run, site)
    return mean + _NODES / np.sqrt(precision), _WEIGHTS


def _divided(integrand: Integrand, run: Run, place: int) -> tuple[FloatArray, FloatArray]:
    """Return the grid, weighted by the cavity and by the site's likelihood without one column."""
    site = integrand.patterns.geometry.site[place]
    (mean, precision), s = _cavity_moments(run, site), integrand.points
    log = run.curves.log[:, site] - integrand.table[integrand.patterns.table_rows[run.rows, place]]
    log -= precision * (s - mean) ** 2 / 2
    weights = np.exp(log - log.max(axis=1, keepdims=True))
    return s, weights / weights.sum(axis=1, keepdims=True)
