"""The figures of a part with paths or residual correlations, each with its error by the delta method."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...indicators.design import coefficient_label
from ...model.reporter import Figure, FittedModel, Variables
from ...model.structure import Part, Structure
from ...optimiser.blocks import Node
from ...optimiser.uncertainty import Examined, delta_method
from ..parameters.geometry import Geometry
from ..parameters.layout import LinkedLayout
from ..parameters.matrices import Matrices
from ..population.population import LinkedPopulation
from ..standardized import ErrorVariances, error_variances_of, standardized

#: An effect below this is rounding: no chain of paths gives it.
_NO_EFFECT = 1e-13


class PathFigures(NamedTuple):
    """Nodes are a part's factors, its columns, and the terms of its design."""

    #: (column, factor), raw and standardized; and (factor, factor).
    loading: Figure
    standardized_loading: Figure
    factor_correlation: Figure
    #: (column, column).
    residual_correlation: Figure
    #: (outcome, predictor), standardized: the direct effects, and the total ones less those.
    direct: Figure
    indirect: Figure
    total: Figure
    r_squared: Figure


def path_figures(
    matrices: Matrices, examined: Examined, errors: ErrorVariances, of_terms: FloatArray
) -> PathFigures:
    """``of_terms`` is the covariance of the covariates' features in the group."""
    figures = _figures_near(matrices, errors, of_terms)
    values = figures(matrices.z[None])
    ends = np.cumsum([value.size for value in values])[:-1]

    def together(z: FloatArray) -> FloatArray:
        return np.hstack([value.reshape(len(z), -1) for value in figures(z[:, 0])])[:, None]

    std_errors = np.split(
        delta_method(together, np.arange(len(matrices.z))[None], examined).std_error[0], ends
    )
    return PathFigures(
        *(Figure(v[0], e.reshape(v.shape[1:])) for v, e in zip(values, std_errors, strict=True))
    )


def _figures_near(
    matrices: Matrices, errors: ErrorVariances, of_terms: FloatArray
) -> Callable[[FloatArray], list[FloatArray]]:
    geometry = matrices.geometry
    (d, size), n_terms = matrices.loadings.shape, len(of_terms)
    here = np.column_stack([matrices.own_coordinates, matrices.slopes])

    def figures(z: FloatArray) -> list[FloatArray]:
        assert geometry.path_map is not None
        given, effective = geometry.inputs(z), geometry.effective(z)
        local = np.concatenate([effective.own, np.linalg.norm(effective.etas, axis=2, keepdims=True)], axis=2)
        own_errors = errors.values + np.vecdot(local - here, errors.gradients)
        # Each node's part from the terms and from the sources, and then the error that a column keeps.
        factors = np.concatenate(
            [effective.shifts[:, :, :n_terms], effective.root * given.sd[:, :, None]], axis=2
        )
        columns = np.concatenate([effective.effects[:, :, :n_terms], effective.etas], axis=2)
        by_terms, by_sources = np.split(np.concatenate([factors, columns], axis=1), [n_terms], axis=2)
        within = by_sources @ by_sources.swapaxes(1, 2)
        within[:, range(size, size + d), range(size, size + d)] += own_errors
        sd_within = np.sqrt(within.diagonal(axis1=1, axis2=2))
        sd = np.sqrt(sd_within**2 + np.vecdot(by_terms @ of_terms, by_terms))
        loadings = given.loadings * effective.scales[:, :, None]
        paths = _raw_paths(geometry, z, sd_within, effective.scales)
        members = np.zeros(paths.shape)
        members[:, :size, :size] = given.factor_loadings * given.sd[:, :, None] / given.sd[:, None]
        members[:, size:, :size] = loadings
        remaining = np.eye(size + d) - paths - members
        residuals = remaining @ within @ remaining.swapaxes(1, 2)
        residual_sd = np.sqrt(residuals.diagonal(axis1=1, axis2=2))
        of_design = np.concatenate([given.shifts, given.coefficients], axis=1)
        sizes = np.hstack([sd, np.tile(np.sqrt(of_terms.diagonal()), (len(z), 1))])[:, None] / sd[:, :, None]
        direct = np.concatenate([paths, of_design], axis=2) * sizes
        total = np.concatenate([np.linalg.inv(remaining) - np.eye(size + d), by_terms], axis=2) * sizes
        return [
            given.loadings * matrices.loading_units[:, None],
            loadings * given.sd[:, None] / sd_within[:, size:, None],
            effective.root @ effective.root.swapaxes(1, 2) * (1 - np.eye(size)),
            (residuals / residual_sd[:, None] / residual_sd[:, :, None])[:, size:, size:],
            direct,
            total - direct,
            total,
            1 - (residual_sd / sd) ** 2,
        ]

    return figures


def _raw_paths(geometry: Geometry, z: FloatArray, sd: FloatArray, scales: FloatArray) -> FloatArray:
    """Return what each unit of a node adds to another (point, outcome, predictor), given the nodes' deviations."""
    assert geometry.path_map is not None
    (outcomes, predictors), size = geometry.path_map.paths.T, len(geometry.factors.factors)
    sizes = geometry.path_map.parameters.sizes(z[:, geometry.path_places])[0]
    of_outcomes = np.hstack([sd[:, :size], scales])[:, outcomes]
    is_loading = (outcomes >= size) & (predictors < size)
    paths = np.zeros((len(z), sd.shape[1], sd.shape[1]))
    paths[:, outcomes, predictors] = sizes * of_outcomes / np.where(is_loading, 1, sd[:, predictors])
    return paths


def structural_figures(
    model: LinkedLayout, structure: Structure, by_part: Mapping[Part, PathFigures]
) -> dict[str, Figure]:
    """Return the parts' figures as those of the whole structure, by the names of their views."""
    (outcomes, predictors), d = path_ends(model, structure), len(model.names)
    residual = np.array([np.eye(d), np.full((d, d), np.nan)])
    effects = np.full((3, 2, len(outcomes), len(predictors)), np.nan)
    explained = np.array([np.zeros(len(structure.factors)), np.full(len(structure.factors), np.nan)])
    for part, figures in by_part.items():
        nodes = [*(factor for factor, _ in part.names), *part.indicators]
        terms = [term.name for term in model.free_geometry(part).terms]
        names, size = [*map(structure.name, nodes), *terms], len(part.names)
        for a, b in _of_columns(part.pairs):
            i, k = part.indicators.index(a), part.indicators.index(b)
            residual[:, a, b] = residual[:, b, a] = np.array(figures.residual_correlation)[:, i, k]
        explained[:, [structure.factors.index(f) for f in nodes[:size]]] = np.array(figures.r_squared)[
            :, :size
        ]
        for of_kind, figure in zip(effects, (figures.direct, figures.indirect, figures.total), strict=True):
            for i, k in np.argwhere(np.abs(figure.value) > _NO_EFFECT).tolist():
                if names[i] in outcomes and names[k] in predictors:
                    of_kind[:, outcomes.index(names[i]), predictors.index(names[k])] = np.array(figure)[
                        :, i, k
                    ]
    found = {"residual_correlation": Figure(*residual)}
    if outcomes:
        kinds = ("standardized_path", "indirect_effect", "total_effect")
        found |= {name: Figure(*of_kind) for name, of_kind in zip(kinds, effects, strict=True)}
        found["r_squared"] = Figure(*explained)
    return found


def latent_correlations(fitted: FittedModel) -> Variables:
    """Return those of the latent responses, where they do not follow from the loadings alone."""
    population = fitted.population.groups[0]
    assert isinstance(population, LinkedPopulation)
    if not (whole := population.whole).geometry.path_map:
        return {}
    errors = error_variances_of(fitted.sample, range(len(whole.etas)), whole).values
    on_sources = standardized(whole.etas, whole.etas, errors)
    correlation = on_sources @ on_sources.T
    np.fill_diagonal(correlation, 1)
    return {"latent_correlation": (("indicator", "other_indicator"), correlation)}


def path_ends(model: LinkedLayout, structure: Structure) -> tuple[list[str], list[str]]:
    """Return the names of the outcomes, and of the predictors."""
    coefficients = [address for address, is_path in model.covariate_paths.items() if is_path]
    outcomes = [structure.name(node) for node, _ in (*coefficients, *structure.paths)]
    labels = {label for _, label in coefficients}
    terms = [term for term in model.design.terms if coefficient_label(term) in labels]
    return list(dict.fromkeys(outcomes)), list(
        dict.fromkeys([*terms, *(structure.name(p) for _, p in structure.paths)])
    )


def _of_columns(pairs: Sequence[tuple[Node, Node]]) -> list[tuple[int, int]]:
    return [(a, b) for a, b in pairs if isinstance(a, int) and isinstance(b, int)]
