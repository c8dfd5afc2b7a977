"""Starting values, for any family and any pattern of loadings.

A normal factor model is fitted to the columns' normal scores. It gives the factors' correlations, and a
posterior for each site of each row. Each column's own parameters and slope are fitted to those posteriors.
"""

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...contracts.family import is_categorical
from ...model.columns.estimators import histograms, marginal_coordinates, rough_estimates
from ...model.dependence.ranks import rank_scores
from ...model.patterns import weigh
from ...optimiser.coordinates import MARGIN
from ..parameters.geometry import Geometry
from .column_sets import ColumnSet, Offsets
from .integrand import Patterns
from .normal_model import factor_posterior, fit_normal_model
from .pieces import Pieces

#: The factors' correlations are multiplied by this, which keeps a start off the edge.
_MOST_CORRELATION = 0.9
#: A start's slope is no steeper than this, so that only the likelihood itself leads to the cap. So with an effect.
_STEEPEST, _LARGEST_EFFECT = 6, 6
#: The posteriors are coarse, so this grid is fine enough for them.
_GRID = np.linspace(-4, 4, 21)
#: Newton's method for each column stops at this gain in sight, and takes steps of at most this length.
_CLOSE, _LONGEST_STEP, _MOST_STEPS = 0.5, 1.5, 25
#: It takes every direction as concave, and adds this to its curvature.
_LEAST_CURVATURE = 0.1
#: A posterior's log-density is raised to this, so that no weight underflows.
_LEAST_LOG_DENSITY = -300
#: A smaller share of a histogram is no answer, but the trace at 0 that serves a column with no weight.
_TRACE = 1e-11


def first_guess(pieces: Pieces, given: FloatArray, strength: float) -> FloatArray:
    """Return coordinates that suit those ``given``. The normal model's loadings are multiplied by ``strength``.

    All groups start alike, and the factors start with no effect of the design.
    """
    z = _pooled_guess(pieces.pooled, given, strength)
    blocks, places = pieces.groups[0].coordinates.blocks, pieces.groups[0].coordinates.by_block
    for block in blocks:
        z[places[block]] = z[places[block._replace(group=0)]]
    return z


def _pooled_guess(patterns: Patterns, given: FloatArray, strength: float) -> FloatArray:
    geometry, weights = patterns.geometry, patterns.weights
    pattern = geometry.loading_places >= 0
    scores = _normal_scores(patterns)[patterns.table_rows]
    if patterns.offsets is not None:
        scores = _beyond_design(patterns, patterns.offsets, scores)
    correlation = (scores.T * weights) @ scores / weights.sum()
    np.fill_diagonal(correlation, 1)
    loadings, between = fit_normal_model(correlation, pattern, _related(geometry))
    # Each factor points the way of its fixed loadings, or else the way of the sum of its loadings.
    agreement = (loadings * geometry.loadings(np.nan_to_num(given))).sum(axis=0)
    orientation = np.where(agreement == 0, loadings.sum(axis=0), agreement)
    signs = np.where(orientation < 0, -1, 1)
    loadings, between = strength * loadings * signs, between * np.outer(signs, signs)
    values = _factor_values(geometry, between)
    signs = _agreeing_signs(geometry, values, given, anchored=agreement != 0)
    loadings, between = loadings * signs, between * np.outer(signs, signs)
    z = np.zeros(len(given))
    valid = geometry.factors.valid_near(_turned(geometry, values, signs), given[geometry.factor_places])
    z[geometry.factor_places] = 0 if valid is None else valid
    sizes = np.sqrt(np.vecdot(loadings @ between, loadings))
    # The site of a column with one loading is its factor, so its slope has that loading's sign.
    sizes = np.where(pattern.sum(axis=1) == 1, loadings.sum(axis=1), sizes)
    counts = _expected_counts(patterns, scores, loadings, between, sizes)
    for group in patterns.tables.column_sets:
        fitted = _fitted_columns(geometry, group, counts[group.rows], sizes[group.columns])
        for j, local in zip(group.columns, fitted, strict=True):
            places = np.append(geometry.own_places[j], geometry.coefficient_places[j])
            z[places] = local[: len(places)]
            slope = np.clip(local[-1], -_STEEPEST, _STEEPEST)
            z[geometry.loading_places[j, pattern[j]]] = loadings[j, pattern[j]] * slope / sizes[j]
    return z


def _normal_scores(patterns: Patterns) -> FloatArray:
    """Return a standardised score for each row of the table, from its mid-rank. A missing answer gets 0."""
    from scipy.special import ndtri

    scores = np.zeros(patterns.tables.size)
    for cells, offset, rows in zip(
        patterns.cells, patterns.tables.firsts, patterns.table_rows.T, strict=True
    ):
        # A design gives one answer a cell in each stratum.
        answer = np.unique(cells.low[:-1], return_inverse=True)[1]
        counts = weigh(answer, weigh(rows - offset, patterns.weights, len(cells.low))[:-1])
        own = ndtri(rank_scores(counts))
        own -= counts @ own / counts.sum()
        own = np.nan_to_num(own / np.sqrt(counts @ own**2 / counts.sum()))
        scores[offset : offset + len(answer)] = own[answer]
    return scores


def _beyond_design(patterns: Patterns, offsets: Offsets, scores: FloatArray) -> FloatArray:
    """Return the scores (pattern, column) less their regression on the exposure and the covariates, standardised."""
    n_covariates = patterns.geometry.coefficient_places.shape[1]
    regressors = np.column_stack(
        [np.ones(len(offsets.features)), offsets.log_exposure, offsets.features[:, :n_covariates]]
    )
    residuals = np.zeros(scores.shape)
    for j, (cells, first) in enumerate(zip(patterns.cells, patterns.tables.firsts, strict=True)):
        assert cells.strata is not None
        codes = patterns.table_rows[:, j] - first
        given = codes < len(cells.low) - 1
        x, weights = regressors[cells.strata[codes[given]]], patterns.weights[given]
        roots = np.sqrt(weights)
        own = scores[given, j] - x @ np.linalg.lstsq(x * roots[:, None], scores[given, j] * roots)[0]
        residuals[given, j] = np.nan_to_num(own / np.sqrt(weights @ own**2 / weights.sum()))
    return residuals


def _related(geometry: Geometry) -> BoolArray:
    """Return which factors can correlate, as a point near independence shows."""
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


def _expected_counts(
    patterns: Patterns, scores: FloatArray, loadings: FloatArray, between: FloatArray, sizes: FloatArray
) -> FloatArray:
    """Return the expected count of each entry of the table, under the normal model's posteriors."""
    geometry = patterns.geometry
    regression, remaining = factor_posterior(loadings, between)
    sites = np.zeros((geometry.n_sites, len(between)))
    loaded = sizes != 0
    sites[geometry.site[loaded]] = loadings[loaded] / sizes[loaded, None]
    # A posterior narrower than the grid's step would fall between its points.
    variance = np.maximum(np.vecdot(sites @ remaining, sites), (_GRID[1] - _GRID[0]) ** 2 / 2)
    counts = np.zeros((patterns.tables.size, len(_GRID)))
    for rows in patterns.runs(len(sites) * len(_GRID)):
        means = np.clip(scores[rows] @ (sites @ regression).T, _GRID[0], _GRID[-1])
        weights = np.exp(
            np.maximum(-((_GRID - means[:, :, None]) ** 2) / (2 * variance[:, None]), _LEAST_LOG_DENSITY)
        )
        weights *= patterns.weights[rows, None, None] / weights.sum(axis=2, keepdims=True)
        counts += patterns.gather(rows).T @ weights.reshape(-1, len(_GRID))
    return counts


def _fitted_columns(
    geometry: Geometry, group: ColumnSet, counts: FloatArray, sizes: FloatArray
) -> FloatArray:
    """Return the local parameters (column, parameter) that best explain the counts, by Newton's method."""
    n_effects = geometry.coefficient_places.shape[1] + geometry.n_curved - 1
    local = np.column_stack(
        [_marginal_estimates(group, counts.sum(axis=1)), np.zeros((len(sizes), n_effects)), sizes]
    )
    limits = np.append(np.full(n_effects, _LARGEST_EFFECT), np.inf)
    low, high = np.hstack([group.own.edges, [-limits, limits]])
    # A category that nobody chose starts at its edge, and stays there.
    moving = (local > low) & (local < high)
    moving[:, -geometry.n_curved :] = False
    moving[:, -1] = sizes != 0

    def log_likelihood(point: FloatArray) -> FloatArray:
        return group.by_column(np.vecdot(group.log_table(point, _GRID), counts))

    current = log_likelihood(local)
    length = np.full(len(local), _LONGEST_STEP)
    for _ in range(_MOST_STEPS):
        gradient, hessian = map(np.nan_to_num, group.derivatives(local, _GRID, counts))
        gradient = np.where(moving, gradient, 0)
        curvatures, axes = np.linalg.eigh(np.where(moving[:, :, None] & moving[:, None], hessian, 0))
        along_axes = (gradient[:, None] @ axes)[:, 0] / (np.abs(curvatures) + _LEAST_CURVATURE)
        step = (axes @ along_axes[:, :, None])[:, :, 0]
        trial = local + step * np.fmin(1, length / np.abs(step).max(axis=1))[:, None]
        trial = np.where(moving, np.clip(trial, low + MARGIN, high - MARGIN), local)
        reached = log_likelihood(trial)
        better = reached > current
        local = np.where(better[:, None], trial, local)
        current = np.where(better, reached, current)
        gain_in_sight = np.vecdot(step, gradient)
        length = np.where(better, _LONGEST_STEP, length / 4)
        if not ((gain_in_sight > _CLOSE) & (length > MARGIN)).any():
            break
    return local


def _marginal_estimates(group: ColumnSet, counts: FloatArray) -> FloatArray:
    """Return each column's own coordinates as if it had no loading, from the counts of its cells."""
    own, count = group.own, len(group.columns)
    if own.component.is_continuous:
        return np.tile(marginal_coordinates(own, own.component.family, own.component.slices), (count, 1))
    x, shares = histograms(group.low, np.where(group.answered, counts, 0), group.owner, count)
    low, high = own.edges
    rough = own.coordinates(rough_estimates(own.component, x, shares), count)
    z = np.fmin(np.fmax(rough, low + MARGIN), high - MARGIN)
    for p, span in own.spans:
        if (
            is_categorical(own.component.family)
            and own.linked is p
            and p.shares_coordinates
            and not own.component.modifiers
        ):
            # The histogram itself is the estimate.
            size = len(p.labels) + 1
            exact = np.pad(shares, [(0, 0), (0, size)])[:, :size]
            z[:, span] = p.unconstrain(np.where(exact > _TRACE, exact, 0))
    return np.asarray(z)
