"""The distinct rows of a part at given parameters, in runs that fit in the cache."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray, in_runs
from ...model.columns.cells import Cells
from ...model.patterns import collapse, weigh
from ..cell_logs import RULED_OUT
from .directions import Sites, Tangent
from .grid import REACH_IN_SDS, Grid, Spread
from .propagation import Beliefs, Curves, TooCoarse, TooShort, at_modes, propagate
from .tables import Tables

#: A run has about this many numbers in each of its largest arrays.
_NUMBERS_PER_RUN = 150_000
#: One change of grid nearly always suffices. An outlier far beyond its end takes several.
_MOST_GRIDS = 12


class Patterns:
    """The distinct ones of some ``rows``, as rows of the part's table. ``codes`` gives the pattern of each row."""

    def __init__(
        self, geometry: Sites, cells: Sequence[Cells], weights: FloatArray, rows: IntArray | slice
    ) -> None:
        self.geometry, self.cells = geometry, cells
        self.tables = Tables(geometry, cells)
        answers = [column.codes[:-1][rows] for column in cells]
        self.codes, examples = collapse(answers, [len(column.low) for column in cells])
        self.weights = weigh(self.codes, weights[rows])
        #: (pattern, column).
        self.table_rows = (np.array([own[examples] for own in answers]).T + self.tables.firsts).astype(
            np.int32
        )
        #: The row of the table for no answer in each column.
        self.missing = self.tables.firsts + [len(column.low) - 1 for column in cells]
        self._by_site = np.argsort(geometry.site, kind="stable")
        self._site_starts = np.searchsorted(geometry.site[self._by_site], np.arange(geometry.n_sites))

    def runs(self, numbers_per_row: int, chosen: IntArray | None = None) -> list[IntArray]:
        """Return the patterns, or the chosen ones, in runs."""
        rows = np.arange(len(self.weights)) if chosen is None else chosen
        size = max(1, _NUMBERS_PER_RUN // numbers_per_row)
        return [rows[part] for part in in_runs(len(rows), size)]

    def gather(self, rows: IntArray) -> Any:
        """Return the sparse matrix that adds up, for each site of these patterns, its rows of the table."""
        from scipy.sparse import csr_array

        entries = self.table_rows[rows][:, self._by_site]
        starts = (np.arange(0, entries.size, entries.shape[1])[:, None] + self._site_starts).ravel()
        pointers = np.append(starts, entries.size).astype(np.int32)
        return csr_array(
            (np.ones(entries.size), entries.ravel(), pointers), shape=(len(starts), self.tables.size)
        )


class Approximation(NamedTuple):
    """What one evaluation leaves for the next to start from. Arrays are by pattern."""

    grid: Grid
    precision: FloatArray
    shift: FloatArray
    mean: FloatArray

    @classmethod
    def blank(cls, patterns: Patterns, grid: Grid) -> "Approximation":
        """Return the approximation that knows nothing of the data."""
        count, geometry = len(patterns.weights), patterns.geometry
        sites = np.zeros((count, geometry.n_sites))
        return cls(grid, sites, sites, np.zeros((count, len(geometry.factors.factors))))


class Run(NamedTuple):
    """Some patterns, with their settled approximation."""

    rows: IntArray
    weights: FloatArray
    gather: Any
    curves: Curves
    beliefs: Beliefs
    #: How far each row's sites would still move; 0 for nearly all.
    unsettled: FloatArray

    @property
    def nodes(self) -> FloatArray:
        """The nodes (row, site, node) of the tilted distributions."""
        return self.beliefs.centre[:, :, None] + self.beliefs.scale[:, :, None] * self.curves.nodes

    def counts(self, weights: FloatArray, s: FloatArray | None = None) -> FloatArray:
        """Return weights (row, site, node), at ``s`` or the tilted nodes, as counts of the table's entries."""
        weights = weights * self.weights[:, None, None]
        if s is not None or self.curves.grid.adaptive:
            weights = self.curves.spread(self.nodes if s is None else s, weights)
        return np.asarray(self.gather.T @ weights.reshape(-1, weights.shape[2]))


class PieceValue(NamedTuple):
    """The approximate log-likelihood of some patterns at a point."""

    log_likelihood: float
    gradient: FloatArray
    approximation: Approximation


class Integrand:
    """The patterns at one point, starting from an earlier approximation."""

    def __init__(
        self, patterns: Patterns, z: FloatArray, start: Approximation, tangent: Tangent | None = None
    ) -> None:
        self.patterns, self.z, self.start = patterns, z, start
        self.tangent = tangent or patterns.geometry.tangent(z)
        self.local = patterns.tables.local(z, self.tangent)
        self.points = start.grid.points
        self.n_points = self.points.shape[-1]

    def moved_to(self, start: Approximation) -> "Integrand":
        """Return the same point, from another approximation."""
        return Integrand(self.patterns, self.z, start, self.tangent)

    @cached_property
    def table(self) -> FloatArray:
        return self.patterns.tables.log_table(self.local, self.points)

    @cached_property
    def scores(self) -> FloatArray:
        return self.patterns.tables.scores(self.local, self.points, self.table)

    def impossible_cells(self) -> BoolArray:
        """Say which cells (pattern, column) are impossible whatever the factors are."""
        impossible = (self.table.max(axis=1) <= RULED_OUT) | self.patterns.tables.vanishing(self.local)
        if not impossible.any():
            return np.broadcast_to(False, self.patterns.table_rows.shape)
        return np.asarray(impossible[self.patterns.table_rows])

    def runs(self, numbers_per_row: int = 0, chosen: IntArray | None = None) -> Iterator[Run]:
        """Yield the patterns. A caller that needs larger arrays than the sweeps do gives their size."""
        patterns, start, directions = self.patterns, self.start, self.tangent.directions
        for rows in patterns.runs(max(len(directions) * self.n_points, numbers_per_row), chosen):
            gather = patterns.gather(rows)
            curves = Curves(start.grid, (gather @ self.table).reshape(-1, len(directions), self.n_points))
            if start.grid.adaptive:
                sites = at_modes(curves, directions, start.mean[rows])
            else:
                sites = start.precision[rows], start.shift[rows]
            yield Run(rows, patterns.weights[rows], gather, curves, *propagate(curves, directions, *sites))

    def chain(self, counts: FloatArray, by_direction: FloatArray) -> FloatArray:
        """Return a gradient by the coordinates, from one by the table's entries and by the directions."""
        gradient = np.tensordot(
            self.patterns.tables.gradient(self.scores, counts), self.tangent.of_columns, 2
        )
        gradient[self.patterns.geometry.turning] += np.tensordot(by_direction, self.tangent.of_directions, 2)
        return gradient

    def pattern_scores(self) -> FloatArray:
        """Return each pattern's gradient (pattern, coordinate)."""
        patterns, tangent, geometry = self.patterns, self.tangent, self.patterns.geometry
        scores = np.empty((len(patterns.weights), len(self.z)))
        for run in self.runs(len(geometry.site) * self.scores[0].size):
            beliefs, weights = run.beliefs, run.beliefs.weights
            if run.curves.grid.adaptive:
                weights = run.curves.spread(run.nodes, weights)
            by_local = np.vecdot(self.scores[patterns.table_rows[run.rows]], weights[:, geometry.site, None])
            shrinking = beliefs.precision[:, :, None] * (tangent.directions @ beliefs.covariance)
            by_direction = beliefs.pull[:, :, None] * beliefs.mean[:, None] - shrinking
            scores[run.rows] = np.tensordot(by_local, tangent.of_columns, 2)
            scores[run.rows[:, None], geometry.turning] += np.tensordot(
                by_direction, tangent.of_directions, 2
            )
        return scores

    @cached_property
    def steepness(self) -> FloatArray:
        """The most that eta changes in a unit of each site."""
        geometry, slopes = self.patterns.geometry, np.abs(self.tangent.slopes)
        slopes = slopes * [own.component.link.sharpness for own in geometry.components]
        steepness = np.zeros(geometry.n_sites)
        np.maximum.at(steepness, geometry.site, slopes)
        return steepness

    def spread(self, run: Run) -> Spread:
        """Return the extremes among a run's posteriors."""
        grid, sd = self.start.grid, np.sqrt(run.beliefs.tilted_variance)
        # Interpolation needs points beyond a mode, however narrow it is.
        room = 1.5 * grid.order * grid.step if grid.adaptive else 0
        furthest = np.abs(run.beliefs.tilted_mean) + np.maximum(REACH_IN_SDS * sd, room)
        return Spread(float(sd.min()), float((sd * self.steepness).max()), float(furthest.max()))

    def grid_for(self, spread: Spread) -> Grid:
        """Return the grid that suits posteriors like these."""
        largest = max(1, *(int(cells.low.max()) for cells in self.patterns.cells))
        return self.start.grid.suiting(spread, float(self.steepness.max()), largest)


def direction_gradient(run: Run, directions: FloatArray) -> FloatArray:
    """Return the derivative (site, source) of a run's log-likelihood by the directions."""
    beliefs, size = run.beliefs, directions.shape[1]
    spread = (beliefs.precision.T * run.weights) @ beliefs.covariance.reshape(-1, size * size)
    shrinking = (spread.reshape(-1, size, size) @ directions[:, :, None])[:, :, 0]
    return np.asarray((beliefs.pull.T * run.weights) @ beliefs.mean - shrinking)


def evaluate(patterns: Patterns, z: FloatArray, start: Approximation) -> PieceValue:
    """Return the log-likelihood by expectation propagation, on a grid that suits the point.

    It is minus infinity if the point is not valid, or rules out a row.
    """
    integrand = Integrand(patterns, z, start)
    try:
        if np.isfinite(integrand.tangent.directions).all() and (found := _settled(integrand)):
            return found
    except np.linalg.LinAlgError:
        pass
    return PieceValue(-np.inf, np.zeros(len(z)), start)


def _settled(integrand: Integrand) -> PieceValue | None:
    """Sweep all the patterns, on one grid after another until one suits them."""
    for attempt in range(_MOST_GRIDS):
        start, directions = integrand.start, integrand.tangent.directions
        if integrand.impossible_cells().any():
            break
        counts, by_direction = np.zeros(integrand.table.shape), np.zeros(directions.shape)
        total, spread, kept = 0.0, Spread(), []
        try:
            for run in integrand.runs():
                beliefs = run.beliefs
                # Sweeps that have not settled can give a value above the truth, which the optimiser would chase.
                total += float(run.weights @ (beliefs.log_likelihood() - len(directions) * run.unsettled**2))
                counts += run.counts(beliefs.weights)
                by_direction += direction_gradient(run, directions)
                kept.append((beliefs.precision, beliefs.shift, beliefs.mean))
                spread = spread.joined(integrand.spread(run))
        except TooCoarse as error:
            grid = integrand.grid_for(Spread(error.sd, furthest=start.grid.reach))
            integrand = integrand.moved_to(start._replace(grid=grid))
            continue
        except TooShort:
            grid = integrand.grid_for(Spread(0, furthest=1.5 * start.grid.reach))
            integrand = integrand.moved_to(start._replace(grid=grid))
            continue
        if not np.isfinite(total):
            break
        precision, shift, mean = map(np.concatenate, zip(*kept, strict=True))
        settled, grid = Approximation(start.grid, precision, shift, mean), integrand.grid_for(spread)
        if grid == start.grid or attempt == _MOST_GRIDS - 1:
            return PieceValue(total, np.nan_to_num(integrand.chain(counts, by_direction)), settled)
        integrand = integrand.moved_to(settled._replace(grid=grid))
    return None
