"""The fitted distribution of a linked model. A factor's moments and scores are those of the factor itself."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from ...arrays import FloatArray, IntArray
from ...contracts.family import Family
from ...indicators.rows import Rows
from ...model.dependence.hermite import hermite_series
from ...model.population.nodes import normal_weights
from ...model.population.population import (
    NO_VARIANCE,
    ColumnMoments,
    Draws,
    Moments,
    Population,
    Posterior,
    Predictive,
)
from ...model.population.views import AnswerCurves, Bins, InformationCurve, NormalFactors
from ...model.sample import Sample
from ...model.structure import Part, Structure
from ...optimiser.blocks import Point
from ..engines import part_posterior
from ..parameters.columns import LinkedComponent
from ..parameters.layout import LinkedLayout
from ..parameters.matrices import Matrices
from ..responses import Column, Responses, column_of, peak_curvatures
from .bin_curves import BinCurves
from .binned import BinnedLinked
from .eta_grid import EtaGrid
from .normal import NormalLinked
from .prediction import MomentCurves, moment_curves, predictive

#: The grid of a standardised eta has at least this reach. An unbounded count's second moment lies twice its
#: slope further out, up to the second.
_REACH, _FURTHEST_REACH = 7.0, 10.0
#: Its step suits the Hermite polynomials of every order that is used, and is no shorter than the second.
_LONGEST_STEP, _SHORTEST_STEP = 0.08, 0.025
#: Mehler's series for a pair of columns ends when its terms are this small, or at this order.
_NEGLIGIBLE, _MOST_TERMS = 1e-11, 200
#: One product gives the coefficients of so many terms.
_TERMS_AT_ONCE = 10
#: A margin ends where this much is left, or at this multiple of the largest answer.
_MARGIN_TAIL, _MARGIN_REACH = 1e-9, 8
#: About a second pays for this many sites of rows, or this many totals on the way to their draws.
_AFFORDABLE_SITES, _AFFORDABLE_TOTALS = 2e5, 2e7
#: Or for this many draws from a continuous family that has no sampler of its own.
_AFFORDABLE_INVERSIONS = 2e4
#: The fewest and the most rows that count as affordable, whatever they cost.
_AFFORDABLE_ROWS = (500, 50_000)

#: Totals beyond the largest answer may peak more sharply than it does, and get this much room.
_CURVATURE_MARGIN = 4
#: With a design, a column's curves are interpolated between etas whose step lies in this range.
_ETA_STEPS = (0.03, 0.25)
#: The strata that stand for a design have up to this many cells, but are no fewer than the second.
_STRATA_CELLS, _FEWEST_STRATA = 20_000, 500
#: They are taken in runs of this many numbers, which bounds memory.
_KERNEL_AT_ONCE = 1 << 22
#: Curves along a factor are computed at these values, which hold all but 0.3% of a standard normal.
FACTOR_VALUES = np.linspace(-3, 3, 121)


class LinkedPopulation(Population):
    """Each column's eta is its slope times a standard normal, plus its offset; those normals are correlated."""

    def __init__(
        self, sample: Sample, structure: Structure, point: Point, group: int, model: LinkedLayout
    ) -> None:
        super().__init__(sample, structure, point, group)
        self._linked_model = model
        self.whole = model.matrices(structure, point)
        #: Whether a design, or a wave's mean, adds to some eta.
        self._is_shifted = bool(model.design or model.waves)
        self._columns: dict[int, Column] = {}
        self._responses: dict[int, Responses] = {}
        self._column_moments: dict[int, FloatArray] = {}
        self._shares: dict[int, FloatArray] = {}
        self._eta_grids: dict[int, EtaGrid] = {}

    def draw(self, rng: np.random.Generator, design: FloatArray) -> FloatArray:
        sources = rng.standard_normal((len(design), self.whole.etas.shape[1]))
        return self._drawn(rng, sources @ self.whole.etas.T, design)

    def margin(self, j: int) -> FloatArray:
        observation, largest = self.model.observations[j], self.model.largest[j]
        is_open = observation.top is None and j not in self.model.continuous
        largest = max(int(self.sample.cells[j].low.max()), largest) if is_open else largest
        reach = _MARGIN_REACH * (largest + 8)
        (values, widths, probabilities), weights = self._averaged(j, reach if is_open else None)
        p, last = np.maximum(probabilities @ weights, 0), int(values[-1])
        if is_open:
            ends = int(values[np.searchsorted(p.cumsum()[:-1], 1 - _MARGIN_TAIL)])
            last = max(min(ends, reach), largest + 1)
        totals = np.arange(last + 1)
        margin = np.interp(totals, values, p / widths, left=0, right=0)
        # Between values that stand for themselves alone there are none.
        if observation.modifiers:
            margin[(np.interp(totals, values, widths) == 1) & ~np.isin(totals, values)] = 0
        if last < values[-1]:
            # The last entry takes the tail.
            margin[-1] = max(1 - margin[:-1].sum(), margin[-1])
        return np.asarray(margin / margin.sum())

    def far_tail(self, j: int) -> float:
        values, _, probabilities = self.responses(j)
        terms = probabilities @ self._weights_along(j) * values**2.0
        return float(terms[-1] / terms.sum())

    def joint(self, starts: Sequence[IntArray]) -> FloatArray:
        curves = []
        for j, own in enumerate(starts):
            values, widths, _ = self.responses(j)
            # The share of each value's width that lies at or beyond each bin's start.
            beyond = np.clip((values - own[:, None] + (widths + 1) / 2) / widths, 0, 1)
            curves.append(self._curves_of(j, -np.diff(beyond, axis=0, append=0)))
        owner = np.repeat(np.arange(len(starts)), [len(own) for own in starts])
        mean, table = np.zeros(len(owner)), np.zeros((len(owner), len(owner)))
        for along, shares in self._in_strata(curves):
            mean += along @ self.grid[1] @ shares
            table += self._products(along, self.whole.directions[owner], shares)
        return np.where(owner[:, None] == owner, np.diag(mean), table)

    def row_shares(self, starts: Sequence[IntArray], design: FloatArray) -> list[FloatArray]:
        shares: list[FloatArray] = []
        for j, (own, offsets) in enumerate(zip(starts, self.etas(design).T, strict=True)):
            if len(own) == 1:
                shares.append(np.ones((len(design), 1)))
                continue
            in_bins = BinCurves(self.model.observations[j], own)
            if not self.whole.slopes[j]:
                shares.append(in_bins(self.column(j), offsets).T)
                continue
            grid = self._grid_over(j, offsets)
            curves = in_bins(self.column(j), grid.etas)
            shares.append(np.maximum(grid.at(grid.averaged(curves), offsets), 0).T)
        return shares

    def answer_curves(self, j: int, k: int, starts: IntArray) -> AnswerCurves:
        """Any other factor of the column is held at 0."""
        etas = self.whole.loadings[j, k] * FACTOR_VALUES
        return AnswerCurves(FACTOR_VALUES, self.bin_probabilities(j, starts, etas, np.zeros(1)))

    def bin_probabilities(self, j: int, starts: IntArray, eta: FloatArray, offsets: FloatArray) -> FloatArray:
        return BinCurves(self.model.observations[j], starts)(self.column(j), eta + offsets)

    def normal_factors(self, design: FloatArray | None = None) -> NormalFactors:
        whole = self.whole
        means = whole.means[None] if design is None else whole.factor_means(design)
        shifts = means @ whole.loadings.T
        return NormalFactors(
            loadings=whole.loadings,
            root=whole.sd[:, None] * whole.root,
            etas=whole.etas,
            means=whole.means_at_centre() + means,
            shifts=shifts,
            offsets=np.zeros_like(shifts) if design is None else whole.own_offsets(design),
        )

    def information_curve(self, j: int, k: int) -> InformationCurve:
        column, loading = self.column(j), self.whole.loadings[j, k]
        on_eta = column.information(column.totals(loading), loading * FACTOR_VALUES)
        return InformationCurve(FACTOR_VALUES, loading**2 * on_eta)

    def etas(self, design: FloatArray) -> FloatArray:
        return self.whole.offsets(design)

    def posterior(self, rows: Rows, exact: bool = True) -> Posterior:
        model, structure, whole, count = self._linked_model, self.structure, self.whole, len(rows.weights)
        log_likelihood = np.zeros(count)
        mean = np.zeros((count, len(structure.factors)))
        variance = np.ones_like(mean)
        answered = rows.answered
        sample = Sample(model, rows._replace(weights=np.ones(count)))
        parts = model.parts(structure) if answered.any() else []
        # All the columns in no factor are scored at once.
        alone = tuple(j for part in parts if not part.is_dependent for j in part.indicators)
        for part in [*(part for part in parts if part.is_dependent), *([Part(alone)] if alone else [])]:
            with np.errstate(all="ignore"):
                posterior = part_posterior(model, sample, part, self.point)
                logs, means, covariances = posterior.moments(exact)
            places = np.array([structure.factors.index(factor) for factor, _ in part.names], dtype=np.intp)
            root, patterns = Matrices.at(model.free_geometry(part), self.point).root, posterior.patterns
            is_possible = (~posterior.impossible.any(axis=1) & (logs > -np.inf))[patterns]
            log_likelihood[answered] += np.where(is_possible, logs[patterns], -np.inf)
            cells = np.ix_(np.flatnonzero(answered), places)
            for moments, of_patterns in (
                (mean, means @ root.T),
                (variance, np.vecdot(root @ covariances, root)),
            ):
                moments[cells] = np.where(is_possible[:, None], of_patterns[patterns], np.nan)
        mean = whole.means_at_centre() + whole.factor_means(rows.design) + whole.sd * mean
        variance *= whole.sd**2
        return Posterior(log_likelihood, mean, variance, mean, variance)

    def binned(self, bins: Sequence[Bins], row: FloatArray | None = None) -> BinnedLinked:
        return BinnedLinked(
            self._linked_model, self.structure, self.point, bins, np.empty(0) if row is None else row
        )

    def as_normal(self, design: FloatArray) -> NormalLinked:
        return NormalLinked(self._linked_model, self.structure, self.point, design)

    def predictive(self, rows: Rows) -> Predictive:
        with np.errstate(all="ignore"):
            curves = [self._predictions(j, rows.design) for j in range(len(self.model.names))]
            return predictive(self._linked_model, self, curves, rows)

    def draw_given(self, rng: np.random.Generator, rows: Rows) -> Draws:
        model, whole, factors = self._linked_model, self.whole, self.structure.factors
        prior, answered = rng.standard_normal((len(rows.weights), whole.etas.shape[1])), rows.answered
        drawn, etas = prior @ whole.root.T, prior @ whole.etas.T
        sample = Sample(model, rows._replace(weights=np.ones(len(drawn))))
        for part in (part for part in model.parts(self.structure) if part.is_dependent and answered.any()):
            places = np.array([factors.index(factor) for factor, _ in part.names], dtype=np.intp)
            with np.errstate(all="ignore"):
                sources = part_posterior(model, sample, part, self.point, apart=True).draws(rng)
            matrices, given = Matrices.at(model.free_geometry(part), self.point), np.flatnonzero(answered)
            drawn[np.ix_(given, places)] = sources @ matrices.root.T
            etas[np.ix_(given, np.array(part.indicators))] = sources @ matrices.etas.T
        values = self._drawn(rng, etas, rows.design)
        return Draws(values, self.normal_factors(rows.design).means + whole.sd * drawn)

    def eta_step(self, j: int) -> float:
        """Return a step in a column's eta over which its curves can be interpolated."""
        return float(np.clip(self._curvatures[j] ** -0.5, *_ETA_STEPS))

    def column(self, j: int) -> Column:
        """Return a column at its fitted parameters."""
        if j not in self._columns:
            self._columns[j] = column_of(self.whole, j, self.model.observations[j])
        return self._columns[j]

    def responses(self, j: int) -> Responses:
        """Return a column's distribution along its direction: at each point of `grid`, or of its grid of etas."""
        if j not in self._responses:
            column, slope = self.column(j), self.whole.slopes[j]
            if self._is_shifted:
                found = column.responses(
                    column.totals_within(slope, self._strata[0][:, j]), self._eta_grid(j).etas
                )
            else:
                points = self.grid[0]
                found = column.responses(column.totals(slope), slope * points if slope else np.zeros(1))
                shape = len(found.values), len(points)
                found = found._replace(probabilities=np.broadcast_to(found.probabilities, shape))
            self._responses[j] = found
        return self._responses[j]

    @cached_property
    def grid(self) -> tuple[FloatArray, FloatArray]:
        """Points of a standard normal, and their weights."""
        slopes = np.abs(self.whole.slopes)
        unbounded = [observation.top is None for observation in self.model.observations]
        reach = min(_REACH + 2 * slopes[unbounded].max(initial=0), _FURTHEST_REACH)
        sharpness = (slopes * np.sqrt(self._curvatures))[slopes > 0].max(initial=0)
        step = float(np.clip(1.5 / max(sharpness, 1), _SHORTEST_STEP, _LONGEST_STEP))
        points = step * np.arange(-int(reach / step), int(reach / step) + 1)
        return points, normal_weights(points)

    def _drawn(self, rng: np.random.Generator, etas: FloatArray, design: FloatArray) -> FloatArray:
        """Return answers (row, column), given what the factors add to eta beyond their means."""
        values = np.empty(etas.shape, order="F")
        for j, eta in enumerate((etas + self.etas(design)).T):
            values[:, j] = self.column(j).draw(rng, eta)
        return values

    def _predictions(self, j: int, design: FloatArray) -> MomentCurves:
        offsets = self.whole.offsets(design, j)
        return moment_curves(self.column(j), self.whole.slopes[j], offsets, self.eta_step(j))

    def _averaged(self, j: int, reach: int | None) -> tuple[Responses, FloatArray]:
        """Return a column's distributions, which need go no further than ``reach``, and the weights of its margin."""
        weights = self._weights_along(j)
        if reach is None:
            return self.responses(j), weights
        column, matters = self.column(j), np.abs(weights) > _NEGLIGIBLE
        totals = column.totals_to(reach, self.whole.slopes[j])
        return column.responses(totals, self._etas_along(j)[matters]), weights[matters]

    def _curves_of(self, j: int, functions: FloatArray) -> FloatArray:
        """Return the means of functions (function, value) of an answer, as `_in_strata` takes them."""
        return np.asarray(functions @ self.responses(j).probabilities)

    @cached_property
    def _curvatures(self) -> FloatArray:
        """How sharply an answer's log-probability can peak in each column's eta, and at least 1."""
        model, curvatures = self.model, np.array(self.model.largest, dtype=float)
        counts: dict[LinkedComponent, list[int]] = {}
        for j, observation in enumerate(model.observations):
            if observation.lattice:
                column = self.column(j)
                curvatures[j] = _CURVATURE_MARGIN * column.information(column.totals(0), np.zeros(1))[0]
            elif observation.top is None:
                counts.setdefault(self.whole.geometry.components[j], []).append(j)
        # A Poisson count of y is likely over a range of 1 / sqrt(y) in eta, and an over-dispersed one over more.
        for own, columns in counts.items():
            largest = np.array(model.largest)[columns]
            peaks = peak_curvatures(own, self.whole.own_coordinates[columns, : own.size], largest)
            curvatures[columns] = np.fmin(largest, _CURVATURE_MARGIN * peaks)
        return np.asarray(np.maximum(curvatures, 1))

    @cached_property
    def averaged_rows(self) -> tuple[FloatArray, FloatArray]:
        return self.representatives(max(_STRATA_CELLS / len(self.model.names), _FEWEST_STRATA))

    @cached_property
    def _strata(self) -> tuple[FloatArray, FloatArray]:
        """The offsets (stratum, column) that margins and pairs are averaged over, and their shares."""
        design, shares = self.averaged_rows if self.model.design else (np.empty((1, 0)), np.ones(1))
        return self.etas(design), shares

    def _weights_along(self, j: int) -> FloatArray:
        """Return the weights that average a column's `responses` over the factors and the design."""
        if not self._is_shifted:
            return self.grid[1]
        return self._eta_grid(j).with_normal(self._design_shares(j))

    def _design_shares(self, j: int) -> FloatArray:
        if j not in self._shares:
            self._shares[j] = self._eta_grid(j).shares(self._strata[0][:, j], self._strata[1])
        return self._shares[j]

    def _etas_along(self, j: int) -> FloatArray:
        """Return the etas that those weights belong to."""
        return self._eta_grid(j).etas if self._is_shifted else self.whole.slopes[j] * self.grid[0]

    def _moment_curves(self, j: int) -> tuple[float, FloatArray]:
        """Return an origin near a column's values, and their mean and mean square from it at those etas."""
        column = self.column(j)
        if curves := column.stated_moments(self._etas_along(j)):
            return curves
        origin, values = column.recorded(self.responses(j))
        return origin, self._curves_of(j, np.array([values, values**2]))

    def mean(self, j: int) -> float:
        return float(self._moments_of(j)[0])

    def _moments_of(self, j: int) -> FloatArray:
        """Return a column's mean and variance, and then the last two of its `_column_figures`."""
        if j not in self._column_moments:
            origin, curves = self._moment_curves(j)
            mean, square, shared, with_source = self._column_figures(j, curves)
            self._column_moments[j] = np.array([origin + mean, square - mean**2, shared, with_source])
        return self._column_moments[j]

    @cached_property
    def column_moments(self) -> ColumnMoments:
        if not self.model.has_many_columns:
            return super().column_moments
        mean, variance, shared, with_source = np.transpose(
            [self._moments_of(j) for j in range(len(self.model.names))]
        )
        variance = np.where(
            variance > NO_VARIANCE * ~np.isin(range(len(mean)), self.model.continuous), variance, np.inf
        )
        with_factor = (with_source / np.sqrt(variance))[:, None] * (self.whole.directions @ self.whole.root.T)
        return ColumnMoments(mean, variance, shared[:, None] * self.whole.shares, with_factor)

    def _column_figures(self, j: int, curves: FloatArray) -> FloatArray:
        """Return a column's mean and mean square, the variance that it shares, and its covariance with its site."""
        (points, weights), (mean, square) = self.grid, curves
        if not self._is_shifted:
            return np.asarray(
                np.array([mean, square, mean**2 - (mean @ weights) ** 2, mean * points]) @ weights
            )
        grid = self._eta_grid(j)
        averages, (with_site,) = (
            grid.averaged(np.array([mean, square, mean**2])),
            grid.averaged(mean[None], 1),
        )
        figures = np.array([*averages[:2], averages[2] - averages[0] ** 2, with_site])
        return np.asarray(figures @ self._design_shares(j))

    def _eta_grid(self, j: int) -> EtaGrid:
        if j not in self._eta_grids:
            self._eta_grids[j] = self._grid_over(j, self._strata[0][:, j])
        return self._eta_grids[j]

    def _grid_over(self, j: int, offsets: FloatArray) -> EtaGrid:
        return EtaGrid(offsets, self.whole.slopes[j], self.grid, self.eta_step(j))

    def _in_strata(self, curves: Sequence[FloatArray]) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield each column's curves, end to end, as (curve, stratum, point of `grid`), with the strata's shares."""
        if not self._is_shifted:
            yield np.vstack(curves)[:, None], np.ones(1)
            return
        offsets, shares = self._strata
        size = sum(map(len, curves)) * len(self.grid[0])
        for run in np.array_split(
            np.arange(len(shares)), min(len(shares), 1 + len(shares) * size // _KERNEL_AT_ONCE)
        ):
            yield (
                np.vstack([self._eta_grid(j).along(own, offsets[run, j]) for j, own in enumerate(curves)]),
                shares[run],
            )

    def _moments(self) -> Moments:
        d, whole = len(self.model.names), self.whole
        points, weights = self.grid
        directions = np.vstack([whole.directions, whole.root])
        origins, curves = zip(*map(self._moment_curves, range(d)), strict=True)
        mean, squares, between = np.zeros(d), np.zeros(d), np.zeros((d, d))
        covariance = np.zeros((len(directions), len(directions)))
        for along, shares in self._in_strata(curves):
            means = along[::2] @ weights
            mean += means @ shares
            squares += along[1::2] @ weights @ shares
            between += (means * shares) @ means.T
            factors = np.broadcast_to(points, (len(whole.root), *along.shape[1:]))
            covariance += self._products(
                np.vstack([along[::2] - means[:, :, None], factors]), directions, shares
            )
        shared = covariance.diagonal()[:d].copy()
        covariance[:d, :d] += between - np.outer(mean, mean)
        covariance[range(d), range(d)] = squares - mean**2
        return Moments(
            np.append(mean + origins, np.zeros(len(whole.root))), covariance, shared[:, None] * whole.shares
        )

    def _affordable_rows(self) -> int:
        sites = self.whole.etas.shape[1] + int(((self.whole.loadings != 0).sum(axis=1) > 1).sum())
        if self.model.design.has_offsets or self.model.continuous:
            # Each cell then has a table of its own, which costs about as much as a site.
            sites += len(self.model.names)
        affordable = min(
            _AFFORDABLE_SITES / max(sites, 1),
            _AFFORDABLE_TOTALS
            / (np.delete(self.column_moments.mean, self.model.continuous) + 1).sum(initial=1),
        )
        families = (self.model.columns.families[j] for j in self.model.continuous)
        inverts_all = self._linked_model.response.keeps_margins and self.model.design.has_offsets
        if inverted := sum(inverts_all or type(family).sample is Family.sample for family in families):
            affordable = min(affordable, _AFFORDABLE_INVERSIONS / inverted)
        return int(np.clip(affordable, *_AFFORDABLE_ROWS))

    def _products(self, curves: FloatArray, directions: FloatArray, shares: FloatArray) -> FloatArray:
        """Return E[f * g] for every two curves (curve, stratum, point), each along its own direction.

        Mehler's formula gives it as a power series in their correlation. Two in one direction need no series.
        """
        points, weights = self.grid
        correlation = np.clip(directions @ directions.T, -1, 1)
        together = correlation > 1 - 1e-12
        correlation[together] = 0
        curves = curves * np.sqrt(shares)[:, None]
        weighted = curves * weights
        mean_square = np.vecdot(weighted, curves).sum(axis=1)
        products, power = np.zeros(correlation.shape), np.ones(correlation.shape)
        # What the terms so far leave of each curve's mean square bounds the rest of the series.
        left = mean_square
        flat, series = weighted.reshape(-1, len(points)), hermite_series(points)
        for _ in range(_MOST_TERMS // _TERMS_AT_ONCE):
            polynomials = np.array(list(islice(series, _TERMS_AT_ONCE)))
            for coefficients in (polynomials @ flat.T).reshape(_TERMS_AT_ONCE, *curves.shape[:2]):
                products += power * (coefficients @ coefficients.T)
                power *= correlation
                left = left - np.vecdot(coefficients, coefficients)
            if not (np.abs(power).max(axis=1) * left > _NEGLIGIBLE * mean_square).any():
                break
        return np.where(together, np.tensordot(weighted, curves, ((1, 2), (1, 2))), products)
