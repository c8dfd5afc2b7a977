"""Whether the columns' latent correlations determine the loadings and the factors' correlations."""

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...contracts.links import LOGISTIC_VARIANCE
from ...optimiser.information import interior_of
from .geometry import Geometry

#: The step of the differences, and the share of the largest singular value that is only their error.
_STEP, _NO_EFFECT = 1e-5, 1e-6
#: An ordinary point has loadings in this range, and this share of the factors' own coordinates.
_ORDINARY_LOADINGS, _ORDINARY_SHARE = (0.7, 1.8), 0.8
#: A coordinate takes part in the flat directions if their squares on it sum to this. Less is rounding.
_INVOLVED = 1e-4


def unidentified_directions(geometry: Geometry, z: FloatArray) -> FloatArray:
    """Return orthonormal directions (coordinate, direction) in which nothing that the data show changes."""
    loadings = geometry.loading_places
    interior, _ = interior_of(geometry.coordinates, z)
    places = np.intersect1d(np.append(loadings[loadings >= 0], geometry.factor_places), interior)
    if not len(places):
        return np.zeros((len(z), 0))
    hidden = _hides_variance(geometry)
    shown = np.triu(np.ones((len(hidden), len(hidden)), dtype=bool), 1) | np.diag(~hidden)

    def visible(point: FloatArray) -> FloatArray:
        etas = geometry.loadings(point) @ geometry.root(point[None])[0]
        etas /= np.where(hidden, np.sqrt(np.vecdot(etas, etas) + LOGISTIC_VARIANCE), 1)[:, None]
        return np.asarray((etas @ etas.T)[shown])

    jacobian = np.nan_to_num(
        [visible(z + step) - visible(z - step) for step in _STEP * np.eye(len(z))[places]]
    )
    squares, axes = np.linalg.eigh(jacobian @ jacobian.T)
    flat = squares <= _NO_EFFECT**2 * squares[-1]
    directions = np.zeros((len(z), flat.sum()))
    directions[places] = axes[:, flat]
    return directions


def unidentified_coordinates(geometry: Geometry, z: FloatArray) -> BoolArray:
    """Say which coordinates the structure leaves open, even away from any edge."""
    loadings, free = geometry.loading_places, geometry.coordinates.free
    ordinary, places = z.copy(), loadings[loadings >= 0]
    # Unequal sizes, since equal ones can hide what others show.
    sizes = np.random.default_rng(0).uniform(*_ORDINARY_LOADINGS, len(places))
    ordinary[places] = np.copysign(sizes, z[places])
    ordinary[geometry.factor_places] = z[geometry.factor_places] * _ORDINARY_SHARE
    flat = unidentified_directions(geometry, np.where(free, ordinary, z))
    return np.asarray((flat**2).sum(axis=1) > _INVOLVED)


def unidentified_factors(geometry: Geometry, z: FloatArray) -> BoolArray:
    """Say which factors have a loading or a correlation that the structure leaves open."""
    involved = np.append(unidentified_coordinates(geometry, z), False)
    factors = involved[geometry.loading_places].any(axis=0)
    for place, ends in zip(geometry.factor_places, geometry.factors.ends, strict=True):
        factors[list(ends)] |= involved[place]
    return np.asarray(factors)


def _hides_variance(geometry: Geometry) -> BoolArray:
    """Say of each column whether its own free parameters can mimic more or less variance in its eta.

    That takes a second parameter in its family, or for a column of 0 and 1 just the one.
    """
    hides = []
    for own, places in zip(geometry.components, geometry.own_places, strict=True):
        family = own.component.family
        size = sum(len(p.labels) for p in own.parameters[: len(family.parameters)])
        hides.append(geometry.coordinates.free[places[:size]].sum() >= min(2, family.support() or 2))
    return np.array(hides)
