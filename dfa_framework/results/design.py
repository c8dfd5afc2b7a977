"""What a design adds to a result: the links, the groups, and how much dependence it explains."""

import json
from dataclasses import asdict

import numpy as np

from ..arrays import Array, FloatArray
from ..fitting.fitted import Fitted
from ..indicators.rows import Rows
from ..model.columns.components import Component
from ..model.model import Model
from ..model.patterns import weigh
from ..model.reporter import Variables
from ..model.sample import Sample
from ..model.sampling import ClusterSampling
from .dependence import dependence
from .parameters import COMPONENTS


def design_variables(fitted: Fitted, rows: Rows) -> Variables:
    """Return the variables. There are none without a design."""
    model = fitted.sample.model
    design = model.design
    if not design:
        return {}
    raw, adjusted = dependence(fitted)
    variables: Variables = {
        "design": (("observation", "design_variable"), rows.design),
        "raw_dependence": ((), raw),
        "adjusted_dependence": ((), adjusted),
        "dependence_explained": ((), 1 - adjusted / raw if raw else np.nan),
    }
    if design.has_offsets:
        variables |= _links(fitted)
    if design.groups:
        sample = fitted.sample
        means = np.array([group.column_moments.mean for group in fitted.population.groups])
        variables["group_size"] = ("group", weigh(design.group_of(sample.design), sample.weights))
        variables["group_sample_mean"] = (("group", "indicator"), _sample_means(sample))
        variables["group_fitted_mean"] = (("group", "indicator"), means)
    return variables


def _sample_means(sample: Sample) -> FloatArray:
    """Return the mean answer (group, indicator), or NaN where there is none."""
    design, values = sample.model.design, sample.rows.values
    weights = (design.group_of(sample.design) == np.arange(design.n_groups)[:, None]) * sample.weights
    with np.errstate(invalid="ignore"):
        return np.asarray(weights @ np.nan_to_num(values) / (weights @ ~np.isnan(values)))


def sampling_variables(sample: Sample) -> Variables:
    """Return the effective n, under sampling weights or clusters; and the number of clusters, if they were named."""
    if not isinstance(sampling := sample.sampling, ClusterSampling):
        return {}
    figures = {"n_effective": sample.n_effective, "design_df": sampling.df}
    if sample.model.spec.cluster:
        figures["n_clusters"] = sampling.n_clusters
    return {name: ((), value) for name, value in figures.items()}


def design_coords(model: Model) -> dict[str, Array]:
    """Return the labels of those variables."""
    design, labels = model.design, {}
    if design:
        labels["design_variable"] = [variable.name for variable in design.variables]
    if design.has_offsets:
        labels["term"] = list(design.terms)
    if design.groups:
        labels["group"] = list(design.groups)
    return {dim: np.array(names, dtype=str) for dim, names in labels.items()}


def design_attrs(model: Model) -> dict[str, str]:
    """Return the attribute `design`, by which new rows are read."""
    return {"design": json.dumps(asdict(model.design))} if model.design else {}


def link_of(component: Component | None) -> str:
    """Return the scale of a node's coefficients. A linked factor has no component, and they add to its mean."""
    return component.link.scale if component else "identity"


def _links(fitted: Fitted) -> Variables:
    model, structure = fitted.sample.model, fitted.structure
    components: dict[str, list[Component | None]] = {
        "unique": list(map(model.columns.component, range(len(model.names)))),
        "factor": [model.factor_component(structure, factor) for factor in structure.factors],
    }
    variables: Variables = {}
    for prefix, dim in COMPONENTS.items():
        variables[f"{prefix}_link"] = (dim, np.array(list(map(link_of, components[prefix])), dtype=str))
        if model.continuous:
            units = [component.eta_unit if component else 1.0 for component in components[prefix]]
            variables[f"{prefix}_link_unit"] = (dim, np.array(units))
    return variables
