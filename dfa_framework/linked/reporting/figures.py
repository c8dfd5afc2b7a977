"""A linked fit's loadings and correlations with their errors, and its reliabilities."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import FloatArray, IntArray
from ...model.columns.capped import capped
from ...model.consistency import CONSISTENCY, consistency
from ...model.reporter import Figure, FittedModel
from ...model.structure import Part
from ...optimiser.uncertainty import Examined, delta_method
from ..likelihood import LinkedLikelihood
from ..parameters.columns import MEAN
from ..parameters.geometry import Geometry
from ..parameters.layout import LinkedLayout
from ..parameters.matrices import Matrices
from ..population.population import LinkedPopulation
from ..standardized import ErrorVariances, error_variances_of, standardized
from .paths import path_figures, structural_figures

#: A loading on its edge is reported as that edge, which it misses by less than this many digits.
_DIGITS = 9


def figures(
    model: LinkedLayout, fitted: FittedModel, group: int, members: Sequence[Sequence[int]]
) -> dict[str, Figure]:
    """Return a group's figures. ``members`` are the indicators by which each factor is known.

    What the structure fixes at 0 has no standard error.
    """
    population, structure = fitted.population.groups[group], fitted.structure
    assert isinstance(population, LinkedPopulation)
    whole = population.whole
    d, size = whole.loadings.shape
    error_variances = np.ones(d)
    of_columns, of_pairs = np.full((2, d, size), np.nan), np.full((2, size, size), np.nan)
    of_moments, reliability = np.full((2, size), np.nan), np.full(size, np.nan)
    raw, related = whole.loadings * whole.loading_units[:, None], {}
    for part, (_, examined) in fitted.reported.items():
        if not part.is_dependent:
            continue
        columns, matrices = list(part.indicators), Matrices(model.geometries(part)[group], examined.z)
        factors = np.array(
            [structure.factors.index(factor) for factor in matrices.geometry.factors.factors], dtype=np.intp
        )
        errors = error_variances_of(fitted.sample, columns, matrices)
        error_variances[columns] = errors.values
        cells = np.array(columns)[:, None], factors
        of_pairs[:, factors[:, None], factors] = _factor_errors(matrices.geometry, examined)
        if part.is_related:
            related[part] = own = path_figures(
                matrices, examined, errors, _covariance_of_terms(population, matrices)
            )
            raw[cells], of_columns[0][cells] = own.loading.value, own.loading.std_error
            of_columns[1][cells] = own.standardized_loading.std_error
            of_pairs[0][factors[:, None], factors] = own.factor_correlation.std_error
        else:
            of_columns[:, *cells] = _loading_errors(matrices, examined, errors)
            of_columns[0][cells] *= matrices.loading_units[:, None]
        of_moments[:, factors] = _moment_errors(matrices.geometry, examined)
        reliability[factors] = _reliability(fitted, part, group, matrices)
    loadings = standardized(whole.loadings * (raw != 0) * whole.sd, whole.etas, error_variances)
    # A factor over factors reaches the columns through them.
    effects = loadings @ np.linalg.inv(np.eye(size) - whole.factor_loadings)
    correlation = np.clip(whole.root @ whole.root.T, -1, 1)
    np.fill_diagonal(correlation, 1)
    if model.has_many_columns:
        # These need every pair of columns.
        of_sums = dict.fromkeys(CONSISTENCY, Figure(np.full(size, np.nan)))
    else:
        on_sources = standardized(whole.etas, whole.etas, error_variances)
        of_sums = consistency(population, members, effects, on_sources @ on_sources.T)
    mean, variance = Figure(whole.means, of_moments[0]), Figure(whole.sd**2, of_moments[1])
    return {
        "loading": Figure(raw, of_columns[0]),
        "standardized_loading": Figure(loadings, of_columns[1]),
        "factor_correlation": Figure(correlation, of_pairs[0]),
        "factor_loading": Figure(whole.factor_loadings.round(_DIGITS), of_pairs[1]),
        "mean": mean,
        "variance": variance,
        "factor_reliability": Figure(reliability),
        **of_sums,
        **(structural_figures(model, structure, related) if model.spec.has_relations else {}),
        **({"factor_mean": mean, "factor_variance": variance} if model.waves else {}),
    }


def _covariance_of_terms(population: LinkedPopulation, matrices: Matrices) -> FloatArray:
    """Return that of the covariates' features, in a population's group."""
    geometry = matrices.geometry
    if not geometry.terms:
        return np.empty((0, 0))
    design, weights = population.strata
    features = geometry.features(design)[:, : len(geometry.terms)]
    return np.atleast_2d(np.cov(features.T, aweights=weights, bias=True))


def _loading_errors(matrices: Matrices, examined: Examined, errors: ErrorVariances) -> FloatArray:
    """Return the standard errors (2, column, factor) of the raw and the standardized loadings."""
    geometry = matrices.geometry
    std_errors = np.full((2, *matrices.loadings.shape), np.nan)
    is_crossed = (geometry.loading_places >= 0).sum(axis=1) > 1
    for crossed in np.unique(is_crossed).tolist():
        columns = np.flatnonzero(is_crossed == crossed)
        # The factors' correlations matter only to a column with several loadings.
        shared = np.append(geometry.variance_places, geometry.factor_places[: None if crossed else 0])
        places = np.hstack(
            [
                geometry.padded_own_places[columns],
                geometry.loading_places[columns],
                np.tile(shared, (len(columns), 1)),
            ]
        )
        loadings_at = partial(_loadings, matrices, errors, columns, crossed)
        std_errors[:, columns] = delta_method(loadings_at, places, examined).std_error.swapaxes(0, 1)
    return std_errors


def _loadings(
    matrices: Matrices, errors: ErrorVariances, columns: IntArray, crossed: bool, z: FloatArray
) -> FloatArray:
    """Return some columns' raw and standardized loadings (point, column, 2, factor), near the estimates."""
    geometry, size = matrices.geometry, len(matrices.sd)
    n_own = geometry.padded_own_places.shape[1]
    own, raw, variances, correlations = np.split(z, np.cumsum([n_own, size, size]), axis=2)
    loadings = capped(raw, *geometry.slope.domain)[0] * (geometry.loading_places[columns] >= 0)
    scaled = loadings * geometry.sd_at(variances[:, :1])
    etas = scaled @ geometry.factors.root(correlations[:, 0]) if crossed else scaled
    local = np.concatenate([own, np.linalg.norm(etas, axis=2, keepdims=True)], axis=2)
    # The first point is the estimates.
    error_variances = errors.values[columns] + np.vecdot(local - local[0], errors.gradients[columns])
    return np.stack([loadings, standardized(scaled, etas, error_variances)], axis=2)


def _factor_errors(geometry: Geometry, examined: Examined) -> FloatArray:
    """Return the standard errors (2, factor, factor) of the correlations, and of the loadings on each other."""
    factors = geometry.factors

    def both(z: FloatArray) -> FloatArray:
        root = factors.root(z[:, 0])
        correlations = (root @ root.swapaxes(1, 2)) * (1 - np.eye(len(factors.factors)))
        return np.stack([correlations, factors.loadings(z[:, 0])], axis=1)[:, None]

    return np.asarray(delta_method(both, geometry.factor_places[None], examined).std_error[0])


def _moment_errors(geometry: Geometry, examined: Examined) -> FloatArray:
    """Return the standard errors (2, factor) of the factors' means and variances in a group."""
    means = geometry.shift_places[:, len(geometry.design.factor_covariates) :].max(axis=1, initial=-1)

    def both(z: FloatArray) -> FloatArray:
        return np.stack([capped(z[:, :, 0], *MEAN.domain)[0], geometry.sd_at(z[:, :, 1]) ** 2], axis=2)

    return delta_method(both, np.column_stack([means, geometry.variance_places]), examined).std_error.T


def _reliability(fitted: FittedModel, part: Part, group: int, shown: Matrices) -> FloatArray:
    """Return the variance of a group's scores, as a share of itself plus their mean posterior variance.

    The scores are taken less what the design gives them.
    """
    likelihood, z = fitted.likelihoods[part], fitted.examined[part].z
    assert isinstance(likelihood, LinkedLikelihood)
    as_fitted = Matrices(likelihood.groups[group], z)
    root = as_fitted.root
    if not np.array_equal(as_fitted.loadings, shown.loadings):
        # Rotated factors are those that give the columns the same etas.
        root = np.linalg.lstsq(shown.loadings * shown.sd, as_fitted.etas)[0]
    between, within = (
        np.vecdot(root @ covariance, root) for covariance in likelihood.source_covariances(z, group)
    )
    return np.asarray(between / (between + within))
