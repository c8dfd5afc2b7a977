"""Starting values from the tables.

A normal factor model is fitted to the columns' normal scores. It gives the factors' correlations, and a
posterior for each site of each row. Each column's own parameters and slope are fitted to those posteriors.
"""

import numpy as np

from ...arrays import FloatArray
from ...model.dependence.axes import answer_scores
from ...optimiser.coordinates import MARGIN
from ..normal_model import factor_posterior
from ..starts import in_every_group, marginal_start, normal_start
from .directions import Sites
from .integrand import Patterns
from .tables import ColumnSet

#: A start's slope is no steeper than this, so that only the likelihood itself leads to the cap.
_STEEPEST = 6
#: The posteriors are coarse, so this grid is fine enough for them.
_GRID = np.linspace(-4, 4, 21)
#: Newton's method for each column stops at this gain in sight, and takes steps of at most this length.
_CLOSE, _LONGEST_STEP, _MOST_STEPS = 0.5, 1.5, 25
#: It takes every direction as concave, and adds this to its curvature.
_LEAST_CURVATURE = 0.1
#: A posterior's log-density is raised to this, so that no weight underflows.
_LEAST_LOG_DENSITY = -300


def first_guess(patterns: Patterns, given: FloatArray, strength: float) -> FloatArray:
    """Return coordinates that suit those ``given``. The normal model's loadings are multiplied by ``strength``."""
    geometry, weights = patterns.geometry, patterns.weights
    pattern, lengths = geometry.loading_places >= 0, np.array([len(cells.low) for cells in patterns.cells])
    scores = np.nan_to_num(answer_scores((patterns.table_rows - patterns.tables.firsts).T, lengths, weights))
    z, loadings, between = normal_start(geometry, scores, weights, given)
    loadings = strength * loadings
    sizes = np.sqrt(np.vecdot(loadings @ between, loadings))
    # The site of a column with one loading is its factor, so its slope has that loading's sign.
    sizes = np.where(pattern.sum(axis=1) == 1, loadings.sum(axis=1), sizes)
    counts = _expected_counts(patterns, scores, loadings, between, sizes)
    for group in patterns.tables.column_sets:
        fitted = _fitted_columns(geometry, group, counts[group.rows], sizes[group.columns])
        for j, local in zip(group.columns, fitted, strict=True):
            z[geometry.own_places[j]] = local[: group.own.size]
            slope = np.clip(local[-1], -_STEEPEST, _STEEPEST)
            z[geometry.loading_places[j, pattern[j]]] = loadings[j, pattern[j]] * slope / sizes[j]
    return in_every_group(geometry, z)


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


def _fitted_columns(geometry: Sites, group: ColumnSet, counts: FloatArray, sizes: FloatArray) -> FloatArray:
    """Return the local parameters (column, parameter) that best explain the counts, by Newton's method."""
    answered = np.where(group.answered, counts.sum(axis=1), 0)
    at_zero = marginal_start(group.own, group.low, answered, group.owner)
    # The factors' means start at 0, and stay there.
    local = np.column_stack([at_zero, np.zeros((len(sizes), geometry.n_curved - 1)), sizes])
    low, high = np.hstack([group.own.edges, np.outer([-1, 1], np.full(geometry.n_curved, np.inf))])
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
