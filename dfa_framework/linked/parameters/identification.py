"""Whether the columns' latent correlations determine the loadings and the factors' correlations."""

import numpy as np

from ...arrays import BoolArray, FloatArray, in_runs
from ...contracts.links import LOGISTIC_VARIANCE
from ...optimiser.blocks import Address
from ...optimiser.information import interior_of
from .geometry import Geometry

#: The step of the differences, and the share of the largest singular value that is only their error.
_STEP, _NO_EFFECT = 1e-5, 1e-6
#: An ordinary point has loadings in this range, and this share of the factors' own coordinates.
_ORDINARY_LOADINGS, _ORDINARY_SHARE = (0.7, 1.8), 0.8
#: A coordinate takes part in the flat directions if their squares on it sum to this. Less is rounding.
_INVOLVED = 1e-4
#: Differences are taken in runs of this many numbers, which bounds memory.
_NUMBERS_AT_ONCE = 1 << 20
#: The range of the paths and correlations at which a model is tried before it is fitted.
_ORDINARY_RELATIONS = (0.05, 0.2)


def unidentified_directions(geometry: Geometry, z: FloatArray) -> FloatArray:
    """Return orthonormal directions (coordinate, direction) in which nothing that the data show changes."""
    loadings = geometry.loading_places
    interior, _ = interior_of(geometry.coordinates, z)
    structural = [loadings[loadings >= 0], geometry.factor_places, geometry.path_places]
    places = np.intersect1d(np.concatenate(structural), interior)
    if not len(places):
        return np.zeros((len(z), 0))
    hidden = _hides_variance(geometry)
    shown = np.triu(np.ones((len(hidden), len(hidden)), dtype=bool), 1) | np.diag(~hidden)

    def visible(points: FloatArray) -> FloatArray:
        etas = (
            geometry.effective(points).etas
            if geometry.path_map
            else geometry.loadings(points) @ geometry.root(points)
        )
        etas /= np.where(hidden, np.sqrt(np.vecdot(etas, etas) + LOGISTIC_VARIANCE), 1)[:, :, None]
        return np.asarray((etas @ etas.swapaxes(1, 2))[:, shown])

    steps = _STEP * np.eye(len(z))[places]
    runs = in_runs(len(steps), max(1, _NUMBERS_AT_ONCE // shown.size))
    jacobian = np.nan_to_num(np.vstack([visible(z + steps[run]) - visible(z - steps[run]) for run in runs]))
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


def unidentified_relations(geometry: Geometry) -> list[Address]:
    """Return the paths and residual correlations that the structure leaves open, whatever the data are."""
    if geometry.has_effects:
        # Covariates, groups and waves can identify what correlations alone do not.
        return []
    coordinates = geometry.coordinates
    z = np.random.default_rng(0).uniform(*_ORDINARY_RELATIONS, coordinates.size)
    z[geometry.padded_own_places[geometry.padded_own_places >= 0]] = 1
    involved = unidentified_coordinates(geometry, np.where(coordinates.free, z, coordinates.held))
    places = set(geometry.path_places[involved[geometry.path_places]].tolist())
    return [address for address, place in coordinates.addresses.items() if place in places]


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
