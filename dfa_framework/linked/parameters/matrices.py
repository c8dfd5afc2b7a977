"""A linked model's parameters at one point, as matrices. With u standard normal, in a row with a given design:

    factors = factor means + sd * (root @ u)
    eta     = log exposure + coefficients @ covariates + loadings @ factors

Coefficients and eta are in each column's `Component.eta_unit`, and loadings in its `LinkedComponent.loading_unit`.
"""

from functools import cached_property

import numpy as np

from ...arrays import FloatArray
from ...optimiser.blocks import Address, Point, point_at, values_at
from .columns import LinkedComponent
from .factors import FactorParameters
from .geometry import Geometry
from .paths import PathParameters


class Matrices:
    """Those of one group."""

    def __init__(self, geometry: Geometry, z: FloatArray) -> None:
        self.geometry, self.z = geometry, z
        self.units = np.array([own.component.eta_unit for own in geometry.components])
        self.loading_units = np.array([own.loading_unit for own in geometry.components])
        #: (column, factor).
        self.loadings = geometry.loadings(z)
        #: (column, covariate) and (factor, shift): the effects of the `features` of a row.
        self.coefficients, self.shifts = geometry.coefficients(z), geometry.shifts(z)
        #: (factor, source), the root of the factors' correlations; and their standard deviations.
        self.root, self.sd = (
            geometry.factors.root(z[None, geometry.factor_places])[0],
            geometry.sd(z[None])[0],
        )
        #: (factor, parent).
        self.factor_loadings = geometry.factors.loadings(z[geometry.factor_places])
        #: (column, source): each column's eta is its row times u, and its offset.
        self.etas = (self.loadings * self.sd) @ self.root
        #: (column, feature): what each of a row's features adds to eta, directly or through the factors.
        self.effects = np.hstack([self.coefficients, self.loadings @ self.shifts])
        #: (factor, feature): the same for the factors.
        self._factor_effects = np.hstack([np.zeros((len(self.sd), self.coefficients.shape[1])), self.shifts])
        #: (column, coordinate), padded.
        self.own_coordinates = z[geometry.padded_own_places] * (geometry.padded_own_places >= 0)
        # A column with one loading has its factor's direction, and so a slope of either sign.
        single = ((self.loadings != 0).sum(axis=1) == 1) & (geometry.path_map is None)
        if geometry.path_map:
            (
                self.own_coordinates,
                self.effects,
                self.etas,
                self.loadings,
                _,
                self._factor_effects,
                self.root,
            ) = (matrix[0] for matrix in geometry.effective(z[None]))
        self.slopes = np.where(single, self.loadings @ self.sd, np.linalg.norm(self.etas, axis=1))
        self.directions = self.etas / np.where(self.slopes == 0, 1, self.slopes)[:, None]

    @classmethod
    def at(cls, geometry: Geometry, point: Point) -> "Matrices":
        """Return the matrices at one group's point, whose blocks may be laid out in another way."""
        coordinates = geometry.coordinates
        return cls(geometry, coordinates.join(point_at(coordinates.blocks, values_at(point))))

    def changed(self, blocks: Point) -> "Matrices":
        """Return the matrices in which some blocks, laid out in any way, have other coordinates."""
        coordinates, values, z = self.geometry.coordinates, values_at(blocks), self.z.copy()
        nodes = {block.node for block in blocks}
        reached = [
            b
            for b in coordinates.blocks
            if b.node in nodes or isinstance(b.parameters, FactorParameters | PathParameters)
        ]
        for block, moved in point_at(reached, self._values | values).items():
            z[coordinates.by_block[block]] = moved
        return Matrices(self.geometry, z)

    @cached_property
    def _values(self) -> dict[Address, FloatArray]:
        return values_at(self.geometry.coordinates.split(self.z))

    def own(self, j: int) -> tuple[LinkedComponent, FloatArray]:
        """Return a column's component, and the coordinates of its own parameters."""
        component = self.geometry.components[j]
        return component, self.own_coordinates[j, : component.size]

    @property
    def means(self) -> FloatArray:
        """The factors' means in this group, at the terms' centres."""
        return np.asarray(self.shifts[:, len(self.geometry.design.factor_covariates) :].sum(axis=1))

    def factor_means(self, design: FloatArray) -> FloatArray:
        """Return the factors' means (row, factor) in these rows of a design, less those at the terms' centres."""
        return np.asarray(self.geometry.features(design) @ self._factor_effects.T)

    def means_at_centre(self) -> FloatArray:
        """Return what the terms add to each factor's mean at their centres."""
        terms = () if self.geometry.at_centres else self.geometry.design.factor_covariates
        return np.asarray(self.shifts[:, : len(terms)] @ [term.centre / term.scale for term in terms])

    def offsets(self, design: FloatArray, columns: int | slice = slice(None)) -> FloatArray:
        """Return what these rows of a design add to eta (row, column)."""
        geometry = self.geometry
        return np.asarray(
            (
                geometry.by_column(geometry.log_exposures(design), columns)
                + self.effects[columns] @ geometry.features(design).T
            ).T
        )

    def through_factors(self, design: FloatArray) -> FloatArray:
        """Return the part of `offsets` that comes through the factors' means."""
        return self.factor_means(design) @ self.loadings.T

    def own_offsets(self, design: FloatArray) -> FloatArray:
        """Return the rest, from the exposure and the columns' own coefficients."""
        return self.offsets(design) - self.through_factors(design)

    @cached_property
    def variances(self) -> FloatArray:
        """Those of the etas, if the factors' variances were 1."""
        return unit_variances(self.etas, self.loadings, self.sd, self.root)

    @cached_property
    def shares(self) -> FloatArray:
        """(column, factor): the share of eta's variance from each factor, and from no factor above it."""
        own_parts = np.eye(len(self.root)) - self.factor_loadings
        effects = (self.loadings * self.sd) @ np.linalg.inv(own_parts)
        # Each effect times its covariance with eta sums to the variance. A negative term is counted as none.
        terms = np.maximum(effects * (self.etas @ (own_parts @ self.root).T), 0)
        totals = np.maximum(terms.sum(axis=1), self.slopes**2)[:, None]
        return np.asarray(terms / np.where(totals > 0, totals, 1))


def unit_variances(etas: FloatArray, loadings: FloatArray, sd: FloatArray, root: FloatArray) -> FloatArray:
    """Return the variances (..., column) that these etas would have if the factors' variances were 1."""
    return np.asarray(((etas + (loadings * (1 - sd[..., None, :])) @ root) ** 2).sum(axis=-1))
