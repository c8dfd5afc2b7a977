"""Turning factors over, which changes no likelihood, so that they point the usual way."""

from collections.abc import Sequence

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from .geometry import Geometry


def turned_over(groups: Sequence[Geometry], z: FloatArray, reference: FloatArray | None) -> FloatArray:
    """Return the point with each factor turned so that its loadings sum to at least 0, or agree with the first group's.

    With a ``reference`` point, they agree with that one's instead. Factors whose loadings are tied turn
    together, and one stays as it is if turning it would break a constraint.
    """
    coordinates, size = groups[0].coordinates, len(groups[0].factors.factors)
    places, touches = _signed_places(groups)
    # (column, group and factor).
    loading_places = np.hstack([geometry.loading_places for geometry in groups])
    z = coordinates.fold(z)
    for k in (group * size + k for group in range(len(groups)) for k in groups[0].factors.members_first()):
        tied = np.isin(loading_places, loading_places[:, k][loading_places[:, k] >= 0])
        together = tied.any(axis=0) | (np.arange(len(tied.T)) == k)
        first = _member_loadings(groups[0], z)
        toward = (
            [np.ones_like(first), *[first] * (len(groups) - 1)]
            if reference is None
            else [_member_loadings(g, reference) for g in groups]
        )
        sums = np.concatenate(
            [(_member_loadings(g, z) * own).sum(axis=0) for g, own in zip(groups, toward, strict=True)]
        )
        # A factor that the first group shares goes by that group alone.
        if together[:size].any():
            sums[size:] = 0
        if sums[together].sum() < 0:
            changes_sign = touches[:, together].sum(axis=1) % 2
            wanted = np.where(changes_sign, -z[places], z[places])
            turned = z.copy()
            turned[places] = wanted
            held = ~coordinates.free
            if np.allclose(turned[places], wanted) and np.allclose(turned[held], z[held]):
                z = turned
    return z


def _signed_places(groups: Sequence[Geometry]) -> tuple[IntArray, BoolArray]:
    """Return coordinates, and (coordinate, group and factor) the factors with which each changes its sign."""
    size = len(groups[0].factors.factors)
    places, touches = [], []
    for group, geometry in enumerate(groups):
        own = np.eye(len(groups) * size, dtype=bool)[group * size : (group + 1) * size]
        # A loading and a shift of the mean change with their factor, and a factor's own parameter with either end.
        for by_factor in (geometry.loading_places, geometry.shift_places.T):
            rows, factors = np.nonzero(by_factor >= 0)
            places.append(by_factor[rows, factors])
            touches.append(own[factors])
        ends = np.array(geometry.factors.ends, dtype=np.intp).reshape(-1, 2)
        places.append(geometry.factor_places)
        touches.append(own[ends[:, 0]] | own[ends[:, 1]])
        if geometry.path_map:
            ends = np.vstack([geometry.path_map.paths, geometry.path_map.pairs])
            places.append(geometry.path_places)
            touches.append((ends[:, :, None] == np.arange(size)).any(axis=1) @ own)
    return np.concatenate(places), np.vstack(touches)


def _member_loadings(geometry: Geometry, z: FloatArray) -> FloatArray:
    return np.vstack([geometry.loadings(z), geometry.factors.loadings(z[geometry.factor_places])])
