"""What the sites need of the coordinates: a slope for each column, and a direction.

A column's eta is its slope times s = direction . u, which is standard normal, plus the *effect* of its group's factor
means. Columns with one direction form a *site*: those that load on one factor alone share that factor's, and a column
with several loadings has its own.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, in_runs
from ...model.columns.capped import capped
from ..parameters.geometry import Geometry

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


class Sites(Geometry):
    """A geometry with its columns in sites."""

    def __init__(self, geometry: Geometry) -> None:
        vars(self).update(vars(geometry))
        counts = (self.loading_places >= 0).sum(axis=1)
        d, self._single = len(counts), np.flatnonzero(counts == 1)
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
        self.n_local = max(own.size for own in self.components) + self.n_curved
        #: The coordinates that move some direction, or one of those.
        self.turning = np.setdiff1d(np.union1d(self.loading_places[self._curved], self.all_factor_places), -1)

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
        effects = np.zeros((len(slopes), self.n_curved - 1))
        effects[self._curved], slopes[self._curved] = curved[0, :, :-1], curved[0, :, -1]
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
        for pairs in in_runs(len(first), run):
            i, j = first[pairs], second[pairs]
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
