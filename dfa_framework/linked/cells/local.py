"""From the optimiser's coordinates to each column's *local* parameters, and derivatives back.

A cell's log-probability has a few *arguments*: its column's own coordinates, and last eta. Where the margins are
kept, eta's variance and the design's offset come before eta. Each argument is a sum of local parameters times the
first so many of the row's regressors, which are 1, its features, and the sources u:

    own coordinate = itself * 1
    eta            = intercept * 1 + effects . features + slopes . u

A column's local parameters depend on coordinates that are its alone, and on a few that all columns share. These are
its *slots*, the private ones first, so that a matrix over all coordinates is block diagonal but for a border.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ...arrays import Array, BoolArray, FloatArray, IntArray, in_runs
from ...contracts.response_model import ResponseModel
from ...model.columns.capped import capped
from ...model.patterns import ranges
from ..cell_logs import RULED_OUT
from ..differences import differences
from ..parameters.geometry import Geometry
from ..parameters.matrices import Matrices, unit_variances
from .rows import GroupRows

#: The steps of first and of second differences by the factors' own coordinates.
_STEP, _SECOND_STEP = 1e-6, 1e-4
#: An answer that none of these etas allows is impossible.
_SOME_ETAS = np.linspace(-10, 10, 5)[:, None]
#: With a steeper slope, some rows' etas undo even the least value of a parameter, which then does not stand for 0.
_STEEP = 8.0
#: Second differences are taken at this many points at once, which bounds memory.
_POINTS_AT_ONCE = 4096


class Slots:
    """The coordinates that are private to each column, over all groups, and those that are shared."""

    def __init__(self, groups: Sequence[Geometry]) -> None:
        self.size = groups[0].coordinates.size
        places = np.hstack([_column_places(geometry) for geometry in groups])
        columns = np.broadcast_to(np.arange(len(places))[:, None], places.shape)
        pairs = np.unique(columns[places >= 0] * self.size + places[places >= 0])
        owners, used = np.divmod(pairs, self.size)
        is_private = np.bincount(used, minlength=self.size) == 1
        for geometry in groups:
            if geometry.path_map:
                # A column that predicts reaches other columns.
                of_predictors = _column_places(geometry)[geometry.path_map.entangled_columns]
                is_private[of_predictors[of_predictors >= 0]] = False
        owners, used = owners[is_private[used]], used[is_private[used]]
        counts = np.bincount(owners, minlength=len(places))
        #: (column, slot), padded with -1; and (slot,).
        self.private = np.full((len(places), counts.max()), -1)
        self.private[owners, ranges(counts)] = used
        self.shared = np.flatnonzero(~is_private)
        self.width = self.private.shape[1]
        #: The slot of each coordinate, and last of the place -1, which has none.
        self.of_place = np.full(self.size + 1, -1)
        self.of_place[used], self.of_place[self.shared] = (
            ranges(counts),
            self.width + np.arange(len(self.shared)),
        )

    def split(self, vector: Array, padding: float = 0) -> tuple[Array, Array]:
        """Return a vector over the coordinates as its private part (column, slot) and its shared part."""
        return np.where(self.private >= 0, vector[self.private], padding), vector[self.shared]

    def joined(self, private: FloatArray, shared: FloatArray) -> FloatArray:
        """Return vectors (coordinate, ...) from their parts (column, slot, ...) and (slot, ...)."""
        vectors = np.empty((self.size, *shared.shape[1:]))
        vectors[self.private[self.private >= 0]], vectors[self.shared] = private[self.private >= 0], shared
        return vectors

    def assembled(self, blocks: FloatArray) -> FloatArray:
        """Return the matrix over all coordinates that is the sum of each column's matrix over its slots."""
        width, matrix = self.width, np.zeros((self.size + 1, self.size + 1))
        matrix[self.private[:, :, None], self.private[:, None]] = blocks[:, :width, :width]
        matrix[self.private[:, :, None], self.shared] = blocks[:, :width, width:]
        matrix[self.shared[:, None], self.private[:, None]] = blocks[:, width:, :width]
        matrix[self.shared[:, None], self.shared] = blocks[:, width:, width:].sum(axis=0)
        return matrix[:-1, :-1]


class Layout:
    """Where each argument's local parameters stand, in one group."""

    def __init__(self, rows: GroupRows, slots: Slots, response: ResponseModel) -> None:
        self.rows, self.slots, self.response, geometry = rows, slots, response, rows.geometry
        n_own, n_covariates = (
            max(len(columns.stepped) for columns in rows.sets),
            geometry.coefficient_places.shape[1],
        )
        self.n_features, self.n_sources = rows.features.shape[1], geometry.n_sources
        self.n_regressors = self.n_features + self.n_sources
        lengths = (
            [1] * n_own + ([1, 1 + n_covariates] if response.keeps_margins else []) + [self.n_regressors]
        )
        spans = [slice(a, b) for a, b in pairwise(accumulate(lengths, initial=0))]
        #: For each set of columns, the local parameters of each of its arguments.
        self.spans = [[*spans[: len(columns.stepped)], *spans[n_own:]] for columns in rows.sets]
        self.size, self.eta = spans[-1].stop, spans[-1]
        #: The intercept's place, which the coefficients follow; and that of eta's variance, if it is an argument.
        self.intercept = spans[-2 if response.keeps_margins else -1].start
        self.variance = spans[-3].start if response.keeps_margins else None
        #: The coordinates of the factors' correlations, means and variances.
        self.factor_places = geometry.all_factor_places

    def without(self, hidden: BoolArray) -> "Layout":
        """Return the same for `GroupRows.without`."""
        return Layout(self.rows.without(hidden), self.slots, self.response)


class Local:
    """One group's local parameters at a point."""

    def __init__(self, layout: Layout, z: FloatArray) -> None:
        self.layout, self.z, self.geometry = layout, z, layout.rows.geometry
        self.matrices = matrices = Matrices(self.geometry, z)
        #: (column, source).
        self.slopes = matrices.etas
        self.variances = matrices.variances
        #: The coordinates (column, coordinate) of each set's own parameters.
        self.own = [
            matrices.own_coordinates[columns.places, : columns.components[0].size]
            for columns in layout.rows.sets
        ]

    def impossible_cells(self) -> BoolArray:
        """Say which cells (column, row) no eta allows, or only a parameter at 0 that is kept just above it."""
        rows = self.layout.rows
        impossible = np.zeros(rows.codes.shape, dtype=bool)
        for columns, own in zip(rows.sets, self.own, strict=True):
            component, linked = columns.component, columns.components[0].linked
            if component.is_continuous:
                continue
            values = {name: value[0, columns.owner] for name, value in columns.values(own[None]).items()}
            is_steep = np.abs(self.matrices.slopes[columns.places]) > _STEEP
            at_zero = np.abs(values[linked.name]) < linked.at_end
            nearer = {**values, linked.name: np.where(at_zero, values[linked.name] ** 2, values[linked.name])}
            logs, nearer_logs = (
                component.log_pmf(columns.low, component.moved(given, _SOME_ETAS)).max(axis=0)
                for given in (values, nearer)
            )
            rests_on_zero = (logs > nearer_logs + 1) & ~is_steep[columns.owner]
            of_entries = ((logs <= RULED_OUT) | rests_on_zero) & (columns.low == columns.high)
            impossible[columns.places] = of_entries[rows.codes[columns.places] + columns.firsts[:, None]]
        return impossible

    @cached_property
    def slope_products(self) -> FloatArray:
        """(column, source and source)."""
        return np.asarray(self.slopes[:, :, None] * self.slopes[:, None]).reshape(len(self.slopes), -1)

    @cached_property
    def jacobian(self) -> FloatArray:
        """The derivatives (column, local parameter, slot)."""
        layout, geometry, loadings = self.layout, self.geometry, self.matrices.loadings
        if geometry.path_map:
            steps = _STEP * np.eye(layout.slots.width + len(layout.slots.shared))
            up, down = np.split(self._through_paths(np.vstack([steps, -steps])), 2)
            return np.moveaxis(np.nan_to_num(up - down) / (2 * _STEP), 0, -1)
        d, n_covariates = geometry.coefficient_places.shape
        places = _column_places(geometry)
        by_place = np.zeros((d, layout.size, places.shape[1]))
        for columns, spans, own in zip(layout.rows.sets, layout.spans, self.own, strict=True):
            for i, span in zip(columns.stepped, spans, strict=False):
                by_place[columns.places, span.start, i] = 1
            if columns.intercept is not None:
                by_place[columns.places, layout.intercept, columns.intercept] = columns.intercept_slopes(own)
        first, terms = geometry.padded_own_places.shape[1], np.arange(n_covariates)
        by_place[:, layout.intercept + 1 + terms, first + terms] = geometry.coefficient_slopes(self.z)
        of_factors, by_factors = self._of_factors
        by_loading = self._by_loadings(of_factors) * self._loading_slopes[:, None]
        by_place[:, :, first + n_covariates :] = by_loading
        jacobian = by_place @ self._to_slots(places)
        by_shared = np.moveaxis(self._from_factors(by_factors, loadings), 0, -1)
        return np.asarray(jacobian + by_shared @ self._to_slots(layout.factor_places))

    def pulled(self, by_local: FloatArray) -> FloatArray:
        """Return derivatives (coordinate, ...) from those by the local parameters (column, local parameter, ...)."""
        slots, (d, size, *rest) = self.layout.slots, by_local.shape
        flat = by_local.reshape(d, size, math.prod(rest))
        private, shared = np.split(self.jacobian, [slots.width], axis=2)
        vectors = slots.joined(private.swapaxes(1, 2) @ flat, np.tensordot(shared, flat, ((0, 1), (0, 1))))
        return vectors.reshape(slots.size, *rest)

    def pulled_twice(self, blocks: FloatArray) -> FloatArray:
        """Return the matrix over all coordinates, from each column's over its local parameters."""
        return self.layout.slots.assembled(self.jacobian.swapaxes(1, 2) @ blocks @ self.jacobian)

    def bend(self, by_local: FloatArray) -> FloatArray:
        """Return the second derivatives (coordinate, coordinate) of the local parameters, so weighted.

        Those of the intercept and the coefficients are left out, since their weights vanish at a maximum.
        """
        layout, loadings, places = self.layout, self.matrices.loadings, self.layout.factor_places
        if self.geometry.path_map:
            count = layout.slots.width + len(layout.slots.shared)
            here = self._through_paths(np.zeros((1, count)))

            def by_column(moves: FloatArray) -> FloatArray:
                runs = (self._through_paths(moves[run]) for run in in_runs(len(moves), _POINTS_AT_ONCE // 8))
                return np.concatenate([np.vecdot(run - here, by_local) for run in runs])

            return layout.slots.assembled(np.nan_to_num(differences(by_column, count, _SECOND_STEP)[1]))
        (_, correlation), by_factors = self._of_factors
        of_loadings, of_factors = self._to_slots(self.geometry.loading_places), self._to_slots(places)
        of_loadings = of_loadings * self._loading_slopes[:, :, None]
        mixed = np.array(
            [
                np.einsum("jlk,jl->jk", self._by_loadings(step), by_local)
                for step in zip(*by_factors, strict=True)
            ]
        )
        blocks = (
            of_loadings.swapaxes(1, 2)
            @ np.moveaxis(mixed.reshape(len(places), *loadings.shape), 0, -1)
            @ of_factors
        )
        blocks += blocks.swapaxes(1, 2).copy()
        by_variance = np.zeros(len(loadings)) if layout.variance is None else by_local[:, layout.variance]
        blocks += 2 * by_variance[:, None, None] * (of_loadings.swapaxes(1, 2) @ correlation @ of_loadings)
        bend = layout.slots.assembled(blocks)
        weights = loadings.T @ by_local[:, self._through_factors], (loadings.T * by_variance) @ loadings

        def weighted(moves: FloatArray) -> FloatArray:
            runs = (self._factor_matrices(moves[run]) for run in in_runs(len(moves), _POINTS_AT_ONCE))
            return np.concatenate(
                [sum(np.tensordot(m, w, 2) for m, w in zip(run, weights, strict=True)) for run in runs]
            )

        if len(places):
            here = weighted(np.zeros((1, len(places))))
            bend[np.ix_(places, places)] += differences(
                lambda m: weighted(m) - here, len(places), _SECOND_STEP
            )[1]
        return np.nan_to_num(bend)

    def _through_paths(self, moves: FloatArray) -> FloatArray:
        """Return the local parameters (move, column, local parameter), after moves of all the columns' slots."""
        layout, slots = self.layout, self.layout.slots
        private = np.broadcast_to(moves.T[: slots.width], (*slots.private.shape, len(moves)))
        z = self.z + slots.joined(private, moves.T[slots.width :]).T
        effective, n_covariates = self.geometry.effective(z), self.matrices.coefficients.shape[1]
        local = np.zeros((len(z), len(self.slopes), layout.size))
        local[:, :, layout.eta.start + 1 :] = np.concatenate([effective.effects, effective.etas], axis=2)
        if layout.variance is not None:
            local[:, :, layout.intercept + 1 : layout.eta.start] = effective.effects[:, :, :n_covariates]
            local[:, :, layout.eta.start + 1 : layout.eta.start + 1 + n_covariates] = 0
            local[:, :, layout.variance] = unit_variances(
                effective.etas, effective.loadings, self.geometry.sd(z), effective.root
            )
        for columns, spans, own in zip(layout.rows.sets, layout.spans, self.own, strict=True):
            for i, span in zip(columns.stepped, spans, strict=False):
                local[:, columns.places, span.start] = effective.own[:, columns.places, i]
            if columns.intercept is not None:
                intercepts = effective.own[:, columns.places, columns.intercept]
                local[:, columns.places, layout.intercept] = intercepts * columns.intercept_slopes(own)
        return local

    @property
    def _through_factors(self) -> slice:
        """The local parameters that are loadings times a matrix of the factors: their effects, and the slopes."""
        return slice(self.layout.eta.start + 1 + self.geometry.coefficient_places.shape[1], self.layout.size)

    @cached_property
    def _loading_slopes(self) -> FloatArray:
        return capped(self.z[self.geometry.loading_places], *self.geometry.slope.domain)[1]

    def _factor_matrices(self, moves: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return that matrix and the factors' correlations, after each of these moves of their coordinates."""
        z = np.tile(self.z, (len(moves), 1))
        z[:, self.layout.factor_places] += moves
        root = self.geometry.root(z)
        scaled = self.geometry.sd(z)[:, :, None] * root
        return np.concatenate([self.geometry.shifts(z), scaled], axis=2), root @ root.swapaxes(1, 2)

    @cached_property
    def _of_factors(self) -> tuple[Sequence[FloatArray], Sequence[FloatArray]]:
        """The two matrices, and their derivatives along a first axis."""
        count = len(self.layout.factor_places)
        steps = _STEP * np.eye(count)
        both = self._factor_matrices(np.vstack([np.zeros(count), steps, -steps]))
        return [m[0] for m in both], [
            np.nan_to_num(m[1 : 1 + count] - m[1 + count :]) / (2 * _STEP) for m in both
        ]

    def _by_loadings(self, of_factors: Sequence[FloatArray]) -> FloatArray:
        """Return the derivatives (column, local parameter, factor), given the two matrices."""
        loadings, (matrix, correlation) = self.matrices.loadings, of_factors
        derivatives = np.zeros((len(loadings), self.layout.size, loadings.shape[1]))
        derivatives[:, self._through_factors] = matrix.T
        if self.layout.variance is not None:
            derivatives[:, self.layout.variance] = 2 * loadings @ correlation
        return derivatives

    def _from_factors(self, of_factors: Sequence[FloatArray], loadings: FloatArray) -> FloatArray:
        """Return the local parameters (step, column, local parameter) that several such pairs of matrices give."""
        matrices, correlations = of_factors
        local = np.zeros((len(matrices), len(loadings), self.layout.size))
        local[:, :, self._through_factors] = loadings @ matrices
        if self.layout.variance is not None:
            local[:, :, self.layout.variance] = np.vecdot(loadings @ correlations, loadings)
        return local

    def _to_slots(self, places: IntArray) -> FloatArray:
        """Return the matrices (..., place, slot) that put each of these coordinates in its slot."""
        slots = self.layout.slots
        return np.asarray(
            slots.of_place[places][..., None] == np.arange(slots.width + len(slots.shared))
        ).astype(float)


def _column_places(geometry: Geometry) -> IntArray:
    return np.hstack([geometry.padded_own_places, geometry.coefficient_places, geometry.loading_places])
