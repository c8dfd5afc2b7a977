"""The rows' posteriors, from sites."""

from collections.abc import Iterator

import numpy as np

from ...arrays import FloatArray
from ..cubature import is_grid
from ..posterior import NODES, WEIGHTS, PartPosterior, WithoutCell
from .exact import FREE_EFFORT, node_count, weighted_nodes
from .grid import Grid
from .integrand import Approximation, Integrand, Patterns, Run, evaluate

#: Scores are asked for once, so they get several times the effort of a fit's log-likelihood.
_EFFORT = 5 * FREE_EFFORT
#: A draw from a posterior is chosen among so many, from an approximation this much wider, which covers its tails.
_PROPOSALS, _WIDER = 64, 1.1


class SitePosterior(PartPosterior):
    def __init__(self, rows: Patterns, z: FloatArray, seed: int) -> None:
        self._rows, self._z, self._seed, self.patterns = rows, z, seed, rows.codes
        self.impossible = Integrand(rows, z, Approximation.blank(rows, Grid())).impossible_cells()
        rows.table_rows[self.impossible] = np.broadcast_to(rows.missing, self.impossible.shape)[
            self.impossible
        ]

    def moments(self, exact: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Unless ``exact``, the approximation by expectation propagation is left uncorrected."""
        integrand, rng = self._settled(), np.random.default_rng(self._seed)
        directions, runs = integrand.tangent.directions, []
        count = node_count(integrand, _EFFORT) if exact and len(directions) > 1 else 0
        for run in integrand.runs(2 * count * len(directions)):
            log, mean, covariance = run.beliefs.log_likelihood(), run.beliefs.mean, run.beliefs.covariance
            if count:
                sample = weighted_nodes(run, directions, rng, count)
                log = log + sample.gain
                # Only a grid gives better moments than the approximation does.
                if is_grid(directions.shape[1], count):
                    weights = sample.weights.reshape(len(run.weights), 1, -1) / 2
                    mean = np.vecdot(sample.sources, weights)
                    away = sample.sources - mean[:, :, None]
                    covariance = away * weights @ away.swapaxes(1, 2)
            runs.append((log, mean, covariance))
        logs, means, covariances = map(np.concatenate, zip(*runs, strict=True))
        return logs, means, covariances

    def draws(self, rng: np.random.Generator) -> FloatArray:
        """It is one of many draws from the approximation, chosen by the ratio of the true posterior to that."""
        integrand, runs = self._settled(), []
        directions = integrand.tangent.directions
        # A pattern comes once for each row that has it.
        for run in integrand.runs(_PROPOSALS * len(directions), self.patterns):
            standard = rng.standard_normal((*run.beliefs.mean.shape, _PROPOSALS))
            sources = (
                run.beliefs.mean[:, :, None] + _WIDER * np.linalg.cholesky(run.beliefs.covariance) @ standard
            )
            log = run.curves.at(run.curves.numbers, directions @ sources).sum(axis=1)
            log += (standard**2 - sources**2).sum(axis=1) / 2
            runs.append(sources[range(len(log)), :, (log + rng.gumbel(size=log.shape)).argmax(axis=1)])
        return np.vstack(runs)

    def without_each_cell(self) -> Iterator[WithoutCell]:
        """Between sites this rests on expectation propagation."""
        integrand, rows, site = self._settled(), self._rows, self._rows.geometry.site
        is_alone = np.bincount(site)[site] == 1
        # Nodes around the posterior may miss the wider one that a column's absence leaves.
        covers_all = not integrand.start.grid.adaptive
        for run in integrand.runs():
            for place in np.flatnonzero(is_alone | covers_all).tolist():
                nodes = _cavity(run, site[place]) if is_alone[place] else _divided(integrand, run, place)
                yield WithoutCell(run.rows, place, *nodes)
        for place in np.flatnonzero(~(is_alone | covers_all)).tolist():
            # The column's answers are hidden meanwhile.
            answers = rows.table_rows[:, place].copy()
            rows.table_rows[:, place] = rows.missing[place]
            try:
                for run in self._settled().runs():
                    yield WithoutCell(
                        run.rows, place, run.nodes[:, site[place]], run.beliefs.weights[:, site[place]]
                    )
            finally:
                rows.table_rows[:, place] = answers

    def _settled(self) -> Integrand:
        start = Approximation.blank(self._rows, Grid())
        return Integrand(self._rows, self._z, evaluate(self._rows, self._z, start).approximation)


def _cavity_moments(run: Run, site: int) -> tuple[FloatArray, FloatArray]:
    """Return the mean and the precision (row, 1) that the other sites give a site."""
    beliefs, precision = run.beliefs, run.beliefs.cavity_precision[:, site, None]
    return beliefs.site_mean[:, site, None] - beliefs.pull[:, site, None] / precision, precision


def _cavity(run: Run, site: int) -> tuple[FloatArray, FloatArray]:
    mean, precision = _cavity_moments(run, site)
    return mean + NODES / np.sqrt(precision), WEIGHTS


def _divided(integrand: Integrand, run: Run, place: int) -> tuple[FloatArray, FloatArray]:
    """Return the grid, weighted by the cavity and by the site's likelihood without one column."""
    site = integrand.patterns.geometry.site[place]
    (mean, precision), s = _cavity_moments(run, site), integrand.points
    log = run.curves.log[:, site] - integrand.table[integrand.patterns.table_rows[run.rows, place]]
    log -= precision * (s - mean) ** 2 / 2
    weights = np.exp(log - log.max(axis=1, keepdims=True))
    return s, weights / weights.sum(axis=1, keepdims=True)
