"""From the optimiser's coordinates to what the integral needs: a slope for each column, and a direction.

With u standard normal, a column's eta is its slope times s = direction . u, which is standard normal too.
Columns with one direction form a *site*: those that load on one factor alone share that factor's, and a
column with several loadings has its own. The entries of u are the *sources*, one for each factor.

A design adds an offset to eta: the column's *effects* times the row's *features*. The features are the
covariates, then the factors' covariates, and then 1 where a group has its own factor means.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.design import Design, centred_terms
from ...limits import LARGEST_EFFECT
from ...model.columns.capped import capped
from ...optimiser.blocks import Block, Node
from ...optimiser.coordinates import Coordinates
from .columns import LOADING, VARIANCE, ColumnParameters, FactorEffects
from .factors import FactorParameters
from .scales import Slope

#: The steps of first and of second differences, near the cube root and the fourth root of the precision.
_STEP, _SECOND_STEP = 1e-6, 1e-4
#: Added to each cross-loading, so that a column whose loadings are all 0 still has a direction.
_NUDGE = 1e-12
#: Points are mapped in runs of this many numbers, which bounds memory.
_NUMBERS_AT_ONCE = 1 << 21


class Tangent(NamedTuple):
    """Slopes and directions at a point, and their derivatives."""

    slopes: FloatArray
    #: (site, source).
    directions: FloatArray
    #: (column, feature).
    effects: FloatArray
    #: (column, local parameter, coordinate). A column's local parameters are its own, its effects and its slope.
    of_columns: FloatArray
    #: (site, source, coordinate), for the coordinates `Geometry.turning`.
    of_directions: FloatArray


class Geometry:
    """The columns and factors of a part in one group, whose blocks are the columns', any effects, and the factors'."""

    def __init__(
        self,
        coordinates: Coordinates,
        parents: Sequence[Sequence[Node]],
        design: Design,
        group: int,
    ) -> None:
        *blocks, factors = (block for block in coordinates.blocks if block.group == group)
        columns, effects = blocks[: len(parents)], blocks[len(parents) :]
        assert isinstance(factors.parameters, FactorParameters)
        self.coordinates, self.factors, self.design = coordinates, factors.parameters, design
        n_covariates = len(design.covariates)
        self.components = [_parameters(block).own for block in columns]
        #: The declaration that all the loadings share.
        self.slope = Slope(LOADING, cap=_parameters(columns[0]).cap)
        places: Mapping[Block, IntArray] = coordinates.by_block
        #: The coordinates of each column's own parameters, and of the factors' parameters.
        self.own_places = [
            places[block][: own.size] for block, own in zip(columns, self.components, strict=True)
        ]
        self.factor_places = places[factors]
        #: The former as (column, parameter), padded with -1.
        self.padded_own_places = np.full((len(columns), max(map(len, self.own_places))), -1)
        for padded, own_places in zip(self.padded_own_places, self.own_places, strict=True):
            padded[: len(own_places)] = own_places
        d, size = len(columns), len(self.factors.factors)
        #: (column, factor): the coordinate of each loading, or -1 where there is none.
        self.loading_places = np.full((d, size), -1)
        #: (column, covariate).
        self.coefficient_places = np.empty((d, n_covariates), dtype=np.intp)
        for j, block in enumerate(columns):
            own = [self.factors.factors.index(parent) for parent in parents[j]]
            rest = places[block][self.components[j].size :]
            self.loading_places[j, own] = rest[: len(own)]
            self.coefficient_places[j] = rest[len(own) : len(own) + n_covariates]
        #: (factor, shift) and (factor,): the coordinates of `FactorEffects`, or -1 where there are none.
        self.shift_places, self.variance_places = _effect_places(effects, places, self.factors.factors)
        #: Whether the design moves the factors.
        self.has_effects = bool(effects)
        counts = (self.loading_places >= 0).sum(axis=1)
        self._single, self.crossed = np.flatnonzero(counts == 1), np.flatnonzero(counts > 1)
        self._site_factors, sites = np.unique(
            np.nonzero(self.loading_places[self._single] >= 0)[1], return_inverse=True
        )
        #: Each column's site. One with no loading has a slope of 0, and can be in any.
        self.site = np.zeros(d, dtype=np.intp)
        self.site[self._single] = sites
        self.site[self.crossed] = len(self._site_factors) + np.arange(len(self.crossed))
        self.n_sites = len(self._site_factors) + len(self.crossed)
        #: The columns whose last `n_curved` local parameters are no plain coordinates.
        self._curved = np.arange(d) if self.has_effects else self.crossed
        self.n_curved = 1 + self.shift_places.shape[1]
        self.n_local = max(own.size for own in self.components) + n_covariates + self.n_curved
        moving = [
            self.loading_places[self._curved],
            self.shift_places,
            self.variance_places,
            self.factor_places,
        ]
        #: The coordinates that move some direction, or one of those.
        self.turning = np.setdiff1d(np.concatenate(moving, axis=None), -1)

    def loadings(self, z: FloatArray, columns: IntArray | slice = slice(None)) -> FloatArray:
        """Return the loadings (..., column, factor)."""
        places = self.loading_places[columns]
        return np.where(places >= 0, capped(z[..., places], *self.slope.domain)[0], 0)

    def root(self, z: FloatArray) -> FloatArray:
        """Return the root (row of z, factor, source) of the factors' correlations."""
        return self.factors.root(z[:, self.factor_places])

    def sd(self, z: FloatArray) -> FloatArray:
        """Return the factors' standard deviations (row of z, factor)."""
        return self.sd_at(z[:, self.variance_places])

    def sd_at(self, variances: FloatArray) -> FloatArray:
        """Return the same from the coordinates of the variances alone."""
        values = VARIANCE.constrain(variances.reshape(-1, 1))[0].reshape(variances.shape)
        return np.where(self.variance_places >= 0, np.sqrt(values), 1)

    def shifts(self, z: FloatArray) -> FloatArray:
        """Return what each of their features adds to the factors' means (..., factor, feature)."""
        return np.where(self.shift_places >= 0, _effect(z[..., self.shift_places])[0], 0)

    def coefficients(self, z: FloatArray) -> FloatArray:
        """Return what each of the covariates' features adds to eta (..., column, feature)."""
        return _effect(z[..., self.coefficient_places])[0]

    def features(self, design: FloatArray) -> FloatArray:
        """Return the features (row, feature) of these rows of a design, in the units of the coordinates."""
        terms = [*self.design.covariates, *(self.design.factor_covariates if self.has_effects else ())]
        scaled = centred_terms(terms, design) / [term.scale for term in terms]
        n_means = self.coefficient_places.shape[1] + self.shift_places.shape[1] - len(terms)
        return np.hstack([scaled, np.ones((len(design), n_means))])

    def tangent(self, z: FloatArray) -> Tangent:
        """Return the slopes and directions, with their derivatives."""
        count = len(self.turning)
        steps = _STEP * np.eye(len(z))[self.turning]
        curved, directions = self._curved_and_directions(np.vstack([z, z + steps, z - steps]))

        def derivative(values: FloatArray) -> FloatArray:
            return np.moveaxis(values[1 : 1 + count] - values[1 + count :], 0, -1) / (2 * _STEP)

        slopes = np.zeros(len(self.site))
        of_columns = np.zeros((len(self.site), self.n_local, len(z)))
        for j, places in enumerate(self.own_places):
            of_columns[j, range(len(places)), places] = 1
        places = self.loading_places[self._single].max(axis=1)
        slopes[self._single], of_columns[self._single, -1, places] = capped(z[places], *self.slope.domain)
        d, n_covariates = self.coefficient_places.shape
        effects = np.zeros((d, n_covariates + self.n_curved - 1))
        if n_covariates:
            where = np.arange(d)[:, None], np.arange(n_covariates) - n_covariates - self.n_curved
            effects[:, :n_covariates], of_columns[*where, self.coefficient_places] = _effect(
                z[self.coefficient_places]
            )
        effects[self._curved, n_covariates:], slopes[self._curved] = curved[0, :, :-1], curved[0, :, -1]
        of_columns[np.ix_(self._curved, np.arange(-self.n_curved, 0), self.turning)] = derivative(curved)
        return Tangent(slopes, directions[0], effects, of_columns, derivative(directions))

    def bend(
        self, z: FloatArray, tangent: Tangent, by_local: FloatArray, by_direction: FloatArray
    ) -> FloatArray:
        """Return the second derivatives, over `turning`, of the local parameters and directions so weighted."""
        moves = np.abs(tangent.of_directions).sum(axis=1)
        of_curved = tangent.of_columns[self._curved, -self.n_curved :][:, :, self.turning]
        np.add.at(moves, self.site[self._curved], np.abs(of_curved).sum(axis=1))
        by_curved = by_local[self._curved, -self.n_curved :]
        # Two coordinates interact only if they move the same site.
        first, second = np.nonzero(np.triu(moves.T @ moves > 0))
        steps = _SECOND_STEP * np.eye(len(z))[self.turning]

        def weighted(points: FloatArray) -> FloatArray:
            curved, directions = self._curved_and_directions(points)
            return np.asarray(
                (curved * by_curved).sum(axis=(1, 2)) + (directions * by_direction).sum(axis=(1, 2))
            )

        centre = weighted(z[None])
        alone = weighted(z + steps) + weighted(z - steps)
        bend = np.zeros((len(steps), len(steps)))
        run = max(1, _NUMBERS_AT_ONCE // (len(z) + by_direction.size))
        for start in range(0, len(first), run):
            i, j = first[start : start + run], second[start : start + run]
            together = weighted(z + steps[i] + steps[j]) + weighted(z - steps[i] - steps[j])
            bend[i, j] = bend[j, i] = (together - alone[i] - alone[j] + 2 * centre) / (2 * _SECOND_STEP**2)
        return np.nan_to_num(bend)

    def _curved_and_directions(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the curved local parameters (row of z, column, parameter), and all directions."""
        root = self.root(z)
        nudge = np.where(self.loading_places[self.crossed] >= 0, _NUDGE, 0)
        crossing = self.loadings(z, self.crossed) + nudge
        if self.has_effects:
            crossing *= self.sd(z)[:, None]
        etas = crossing @ root
        norms = np.linalg.norm(etas, axis=2)
        directions = np.concatenate([root[:, self._site_factors], etas / norms[:, :, None]], axis=1)
        if not self.has_effects:
            return norms[:, :, None], directions
        loadings = self.loadings(z)
        slopes = np.vecdot(loadings, self.sd(z)[:, None])
        slopes[:, self.crossed] = norms
        return np.concatenate([loadings @ self.shifts(z), slopes[:, :, None]], axis=2), directions


def _effect(z: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return coefficients in the units of the features, and their derivatives."""
    return capped(z, -LARGEST_EFFECT, LARGEST_EFFECT)


def _effect_places(
    blocks: Sequence[Block], places: Mapping[Block, IntArray], factors: Sequence[Node]
) -> tuple[IntArray, IntArray]:
    effects = [block.parameters for block in blocks if isinstance(block.parameters, FactorEffects)]
    shifts = np.full((len(factors), effects[0].n_shifts if effects else 0), -1)
    variances = np.full(len(factors), -1)
    for block, own in zip(blocks, effects, strict=True):
        k = factors.index(block.node)
        shifts[k] = places[block][: own.n_shifts]
        variances[k] = places[block][-1] if own.has_variance else -1
    return shifts, variances


def _parameters(block: Block) -> ColumnParameters:
    assert isinstance(block.parameters, ColumnParameters)
    return block.parameters
