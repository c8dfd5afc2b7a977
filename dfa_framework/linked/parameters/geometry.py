"""Where each of a part's parameters stands among the optimiser's coordinates, and the matrices that they make.

With u standard normal, the factors are their means plus sd * (root @ u). The entries of u are the *sources*, one for
each factor. A design acts through each row's *features*: the covariates, then the factors' covariates, and then 1
where a group has its own factor means.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ...indicators.design import Design, Term, centred_terms
from ...limits import LARGEST_EFFECT
from ...model.columns.capped import capped
from ...optimiser.blocks import Block, Node
from ...optimiser.coordinates import Coordinates
from .columns import LOADING, VARIANCE, ColumnParameters, FactorEffects
from .factors import FactorParameters
from .paths import Inputs, PathMap, PathParameters
from .scales import Slope


class Effective(NamedTuple):
    """The fields of `Reduced` as the integral takes them, with each column's own coordinates (column, coordinate)."""

    own: FloatArray
    effects: FloatArray
    etas: FloatArray
    loadings: FloatArray
    #: What each column's eta has been multiplied by.
    scales: FloatArray
    shifts: FloatArray
    root: FloatArray


class Geometry:
    """The columns and factors of a part in one group, whose blocks are the columns' first and the factors' last."""

    def __init__(
        self,
        coordinates: Coordinates,
        parents: Sequence[Sequence[Node]],
        design: Design,
        group: int,
    ) -> None:
        *blocks, factors = (block for block in coordinates.blocks if block.group == group)
        columns, others = blocks[: len(parents)], blocks[len(parents) :]
        effects = [block for block in others if isinstance(block.parameters, FactorEffects)]
        assert isinstance(factors.parameters, FactorParameters)
        self.coordinates, self.factors, self.design = coordinates, factors.parameters, design
        n_covariates = len(design.covariates)
        self.components = [_parameters(block).own for block in columns]
        designs = [_parameters(block).design for block in columns]
        #: The design with each of the columns' exposures, and each column's place among those.
        self._exposed = list({own.exposures: own for own in designs}.values())
        exposures = [own.exposures for own in self._exposed]
        self._exposure_of = np.array([exposures.index(own.exposures) for own in designs])
        self.at_centres = _parameters(columns[0]).at_centres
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
        #: The columns with several loadings.
        self.crossed = np.flatnonzero((self.loading_places >= 0).sum(axis=1) > 1)
        #: The paths and the residual correlations, if there are any, and their coordinates.
        self.path_map: PathMap | None = None
        self.path_places: IntArray = np.empty(0, dtype=np.intp)
        for block in others:
            if isinstance(block.parameters, PathParameters):
                above = np.vstack(
                    [self.factors.loadings(np.ones(self.factors.size)) != 0, self.loading_places >= 0]
                )
                self.path_map = PathMap(
                    block.parameters,
                    self.factors.factors,
                    [column.node for column in columns],
                    [np.flatnonzero(own).tolist() for own in above],
                    [own.is_normal or own.response.keeps_margins for own in self.components],
                )
                self.path_places = places[block]
        self.n_sources = size if self.path_map is None else len(self.path_map.units)

    def loadings(self, z: FloatArray, columns: IntArray | slice = slice(None)) -> FloatArray:
        """Return the loadings (..., column, factor)."""
        places = self.loading_places[columns]
        loadings = np.zeros((*z.shape[:-1], *places.shape))
        loadings[..., places >= 0] = capped(z[..., places[places >= 0]], *self.slope.domain)[0]
        return loadings

    def root(self, z: FloatArray) -> FloatArray:
        """Return the root (row of z, factor, source) of the factors' correlations."""
        return self.effective(z).root if self.path_map else self.factors.root(z[:, self.factor_places])

    def inputs(self, z: FloatArray) -> Inputs:
        """Return what a `PathMap` is given, at each row of z. Its features are the terms, and not a group's 1."""
        n_covariates, n_terms = self.coefficient_places.shape[1], len(self.terms)
        shifts = self.shifts(z)[:, :, : n_terms - n_covariates]
        errors = np.ones((len(z), len(self.components)))
        assert self.path_map is not None
        for j in self.path_map.related_columns:
            errors[:, j] = self.components[j].error_sd(z[:, self.own_places[j]])
        return Inputs(
            self.factors.top_correlations(z[:, self.factor_places]),
            self.factors.loadings(z[:, self.factor_places]),
            self.sd(z),
            np.pad(shifts, [(0, 0), (0, 0), (n_covariates, 0)]),
            np.pad(self.coefficients(z), [(0, 0), (0, 0), (0, n_terms - n_covariates)]),
            self.loadings(z),
            errors,
        )

    def effective(self, z: FloatArray) -> Effective:
        """Return the parameters, at each row of z, of the model without paths that has the same distribution."""
        assert self.path_map is not None
        given = self.inputs(z)
        # Where a coefficient moves the margin, it leaves the latent response as it is.
        of_margins = given.coefficients * self.components[0].response.keeps_margins
        reduced = self.path_map.reduced(
            z[:, self.path_places], given._replace(coefficients=given.coefficients - of_margins)
        )
        shifts, root, effects, etas, loadings, kept = reduced._replace(effects=reduced.effects + of_margins)
        # A group's or a wave's mean is the factor's whole mean, and passes along no path.
        means = self.shifts(z)[:, :, len(self.terms) - self.coefficient_places.shape[1] :]
        shifts, effects = (
            np.concatenate([shifts, means], axis=2),
            np.concatenate([effects, loadings @ means], axis=2),
        )
        own, scales = (
            np.where(self.padded_own_places >= 0, z[:, self.padded_own_places], 0),
            np.ones(kept.shape),
        )
        for j in self.path_map.related_columns:
            component = self.components[j]
            if component.response.keeps_margins:
                # The latent response is rescaled, so that the error which it keeps has variance 1.
                scales[:, j] = kept[:, j] ** -0.5
            elif component.is_normal:
                own[:, j, : component.size] = component.with_variance_times(
                    own[:, j, : component.size], kept[:, j]
                )
        effects[:, :, self.coefficient_places.shape[1] :] *= scales[:, :, None]
        return Effective(
            own, effects, etas * scales[:, :, None], loadings * scales[:, :, None], scales, shifts, root
        )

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

    def coefficient_slopes(self, z: FloatArray) -> FloatArray:
        """Return their derivatives by their coordinates."""
        return _effect(z[..., self.coefficient_places])[1]

    @cached_property
    def all_factor_places(self) -> IntArray:
        """The coordinates of the factors' correlations, means and variances."""
        places = [self.factor_places, self.shift_places, self.variance_places, self.path_places]
        return np.setdiff1d(np.concatenate(places, axis=None), -1)

    def log_exposures(self, design: FloatArray) -> FloatArray:
        """Return each of the columns' exposures (exposure, row) in these rows of a design."""
        return np.array([own.log_exposure(design) for own in self._exposed])

    def by_column(self, log_exposures: FloatArray, columns: IntArray | int | slice) -> FloatArray:
        """Return those of some columns (column, row), or the one row that they all share."""
        return np.asarray(log_exposures[self._exposure_of[columns] if len(log_exposures) > 1 else 0])

    @property
    def terms(self) -> list[Term]:
        return [*self.design.covariates, *(self.design.factor_covariates if self.has_effects else ())]

    def features(self, design: FloatArray) -> FloatArray:
        """Return the features (row, feature) of these rows of a design, in the units of the coordinates."""
        terms = self.terms
        scaled = centred_terms(terms, design) / [term.scale for term in terms]
        n_means = self.coefficient_places.shape[1] + self.shift_places.shape[1] - len(terms)
        return np.hstack([scaled, np.ones((len(design), n_means))])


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
