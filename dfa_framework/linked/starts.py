"""What every start rests on: a normal factor model of the answers' normal scores, and the columns' margins."""

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..model.columns.estimators import histograms, rough_estimates
from ..model.patterns import weigh
from ..optimiser.coordinates import MARGIN
from .normal_model import fit_normal_model
from .parameters.columns import LinkedComponent
from .parameters.geometry import Geometry
from .parameters.paths import PathMap

#: The factors' correlations are multiplied by this, which keeps a start off the edge.
_MOST_CORRELATION = 0.9
#: A path or a residual correlation starts here, where it has a direction to move in.
_FIRST_RELATION = 0.05
#: A smaller share of a histogram is no answer, but the trace at 0 that serves a column with no weight.
_TRACE = 1e-11


def marginal_start(own: LinkedComponent, values: IntArray, counts: FloatArray, owner: IntArray) -> FloatArray:
    """Return discrete columns' own coordinates as if they had no loading, from the counts of their values."""
    count = int(owner[-1]) + 1
    x, shares = histograms(values, counts, owner, count)
    low, high = own.edges
    z = np.fmin(
        np.fmax(own.coordinates(rough_estimates(own.component, x, shares), count), low + MARGIN),
        high - MARGIN,
    )
    if own.linked.labels != (own.linked.name,) and not own.component.modifiers:
        # Of a simplex, the histogram itself is the estimate.
        size, span = len(own.linked.labels) + 1, dict(own.spans)[own.linked]
        exact = np.pad(shares, [(0, 0), (0, size)])[:, :size]
        z[:, span] = own.linked.unconstrain(np.where(exact > _TRACE, exact, 0))
    return np.asarray(z)


def in_every_group(geometry: Geometry, z: FloatArray) -> FloatArray:
    """Return the point at which all groups are like the first."""
    places, z = geometry.coordinates.by_block, z.copy()
    for block in (block for block in places if block.group):
        z[places[block]] = z[places[block._replace(group=0)]]
    return z


def normal_start(
    geometry: Geometry, scores: FloatArray, weights: FloatArray, given: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return coordinates with the factors' own parameters, the standardized loadings, and the factors' correlations.

    They suit the coordinates that are ``given``.
    """
    pattern = geometry.loading_places >= 0
    correlation = (scores.T * weights) @ scores / weights.sum()
    np.fill_diagonal(correlation, 1)
    loadings, between = fit_normal_model(correlation, pattern, _related(geometry))
    # Each factor points the way of its fixed loadings, or else the way of the sum of its loadings.
    agreement = (loadings * geometry.loadings(np.nan_to_num(given))).sum(axis=0)
    orientation = np.where(agreement == 0, loadings.sum(axis=0), agreement)
    signs = np.where(orientation < 0, -1, 1)
    loadings, between = loadings * signs, between * np.outer(signs, signs)
    values = _factor_values(geometry, between)
    signs = _agreeing_signs(geometry, values, given, anchored=agreement != 0)
    loadings, between = loadings * signs, between * np.outer(signs, signs)
    z = np.zeros(len(given))
    valid = geometry.factors.valid_near(_turned(geometry, values, signs), given[geometry.factor_places])
    z[geometry.factor_places] = 0 if valid is None else valid
    if geometry.path_map:
        z[geometry.path_places] = _path_values(geometry.path_map, between)
    return z, loadings, between


def _path_values(path_map: PathMap, between: FloatArray) -> FloatArray:
    """Return the regressions of factors on factors, shrunk; and a small value for every other path and pair."""
    values = np.full(path_map.parameters.size, _FIRST_RELATION)
    for outcome in range(len(between)):
        own = np.flatnonzero((path_map.paths[:, 0] == outcome) & (path_map.paths[:, 1] < len(between)))
        predictors = path_map.paths[own, 1]
        ridged = between[np.ix_(predictors, predictors)] + (1 - _MOST_CORRELATION) * np.eye(len(own))
        values[own] = _MOST_CORRELATION * np.linalg.solve(ridged, between[predictors, outcome])
    return values


def _related(geometry: Geometry) -> BoolArray:
    """Return which factors can correlate, as a point near independence shows."""
    if geometry.path_map:
        return np.ones((len(geometry.factors.factors),) * 2, dtype=bool)
    root = geometry.factors.root(np.full((1, geometry.factors.size), MARGIN))[0]
    return np.asarray(np.abs(root @ root.T) > 1e-12)


def _factor_values(geometry: Geometry, between: FloatArray) -> FloatArray:
    """Return the factors' own parameters. A factor over factors alone is taken as their principal component."""
    factors = geometry.factors
    composites = np.eye(len(between))
    edges = factors.loadings(np.ones(factors.size)) != 0
    for k in factors.members_first():
        if edges[:, k].any() and (geometry.loading_places[:, k] < 0).all():
            members = composites[edges[:, k]]
            values, vectors = np.linalg.eigh(members @ between @ members.T)
            axis = vectors[:, -1]
            composites[k] = axis @ members / np.sqrt(values[-1]) * np.copysign(1, axis.sum())
    correlation = composites @ between @ composites.T
    return np.array([_MOST_CORRELATION * correlation[a, b] for a, b in factors.ends])


def _turned(geometry: Geometry, values: FloatArray, signs: FloatArray) -> FloatArray:
    """Return the factors' own parameters once each factor is multiplied by its sign."""
    return np.asarray(values * np.array([signs[a] * signs[b] for a, b in geometry.factors.ends]))


def _agreeing_signs(
    geometry: Geometry, values: FloatArray, given: FloatArray, anchored: BoolArray
) -> FloatArray:
    """Return a sign for each factor, so that its parameters are nearest to what `fixed` and `equal` ask."""
    places, signs = geometry.factor_places, np.ones(len(anchored))

    def misfit(trial: FloatArray) -> float:
        turned = _turned(geometry, values, trial)
        means = weigh(places, turned)[places] / np.bincount(places)[places]
        wanted = np.where(np.isnan(given[places]), means, np.sin(given[places]))
        return float(((turned - wanted) ** 2).sum())

    while len(places) and misfit(signs) > 0:
        trials = [
            np.where(np.arange(len(signs)) == k, -signs, signs) for k in np.flatnonzero(~anchored)[::-1]
        ]
        best = min([signs, *trials], key=misfit)
        if best is signs:
            break
        signs = best
    return signs
