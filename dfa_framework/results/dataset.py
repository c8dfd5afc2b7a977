"""The result Dataset."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import scipy
import xarray as xr

from .. import __version__
from ..arrays import Array
from ..contracts.search import FactorCount
from ..errors import Notice
from ..fitting.candidates import Analysis
from ..fitting.fitted import Fitted
from ..fitting.implied_means import mean_notices
from ..fitting.parallel import one_thread
from ..model.population.population import Population
from ..model.reporter import Figure, Variables
from ..model.sample import Sample
from ..optimiser.blocks import values_at
from .comparison import comparison_variables, statistics
from .design import design_attrs, design_coords, design_variables, sampling_variables
from .design_advice import design_advice
from .effects import runaway_notices
from .estimates import estimates
from .evidence import gains, weak_notices, weakness
from .latent import with_latent_correlation
from .margins import Margin, margin_notices, margins, selection_notices
from .misfit import has_correlations
from .notices import notice_attrs
from .soundness import soundness
from .stored import FORMAT_VERSION, PLUGINS
from .views import view_variables
from .weightless import every_row
from .wording import wording_json


def to_dataset(analysis: Analysis) -> xr.Dataset:
    """Return everything that is known of a fit, as plain labelled arrays."""
    fitted = analysis.fitted
    model, structure = fitted.sample.model, fitted.structure
    data = every_row(model, analysis.indicators)
    factor_names = [structure.name(factor) for factor in structure.factors]
    count = fitted.scorer.factor_count or FactorCount(len(factor_names), {}, "")
    with one_thread(), np.errstate(divide="ignore", invalid="ignore"):
        found, counts, gain = estimates(fitted), margins(fitted), gains(fitted)
        moments, weak = _moments(fitted), weakness(fitted, gain)
        notices: list[Notice] = [
            *data.notices,
            *soundness(fitted, found),
            *mean_notices(fitted.population),
            *margin_notices(fitted, counts),
            *selection_notices(fitted),
            *weak_notices(factor_names, weak, fitted.reporter.weakness),
            *fitted.reporter.advice(fitted),
            *design_advice(fitted),
        ]
        of_design = design_variables(fitted, data.rows)
    if count.caveat:
        notices.append(Notice("search_stopped", count.caveat, warning=False))
    if count.twins:
        pairs = ", ".join(f"{model.names[i]} and {model.names[j]}" for i, j in count.twins)
        message = (
            f"Nearly the same item, and so not taken for a factor: {pairs}. "
            "Such a pair counts double in its factor, so consider leaving one of the two out."
        )
        notices.append(Notice("twin_items", message, warning=False))
    derived = {estimate.label: estimate.derived for estimate in sorted(found, key=lambda e: e.derived)}
    variables: Variables = {
        **{name: ((), value) for name, value in statistics(fitted).items()},
        **_structure(fitted),
        **fitted.reporter.variables(fitted),
        **view_variables(fitted, found, list(derived)),
        "factor_gain": ("factor", gain),
        "factor_weak": ("factor", weak),
        **moments,
        **of_design,
        **_margins(counts),
        **_trace(fitted),
        **_factor_count(count),
        "observed": (("observation", "indicator"), data.rows.values),
        "weight": ("observation", data.rows.weights),
    }
    if data.rows.clusters is not None:
        variables |= sampling_variables(fitted.sample)
        variables["n_effective_parameters"] = ((), fitted.n_effective_parameters)
        variables["cluster"] = ("observation", data.rows.clusters)
    if fitted.sample.selected.any():
        variables["selected"] = ("indicator", fitted.sample.selected)
    if data.unscored:
        variables["unscored"] = ("observation", np.isin(np.arange(len(data.labels)), data.unscored))
    names, factors = _text(model.names), _text(factor_names)
    coords = {
        "indicator": names,
        "other_indicator": names,
        "label": ("indicator", _text([coding.label for coding in model.codings])),
        "factor": factors,
        "other_factor": factors,
        "parameter": _text(list(derived)),
        "derived": ("parameter", np.array(list(derived.values()), dtype=bool)),
        "step": np.arange(len(fitted.scorer.trace)),
        "n_factors_tried": np.array(sorted(count.scores), dtype=int),
        "observation": data.labels,
        **design_coords(model),
    }
    if analysis.rivals:
        labels, table = comparison_variables([rival.fitted for rival in analysis.rivals], model.criterion)
        variables |= {f"model_{name}": ("model", values) for name, values in table.items()}
        coords["model"] = labels
    attrs = {
        "format_version": FORMAT_VERSION,
        "result_type": "fit",
        "model_kind": model.loadings.model_kind,
        "dfa_framework_version": __version__,
        **{f"{package.__name__}_version": package.__version__ for package in (np, scipy, xr)},
        "description": fitted.reporter.describe(),
        "source": data.path or "",
        "shape": fitted.reporter.shape(fitted.structure),
        "criterion_name": model.criterion.name,
        "spec": json.dumps(model.spec.to_dict()),
        "parameters": json.dumps(_unrounded(fitted)),
        "codings": json.dumps([asdict(coding) for coding in model.codings]),
        "wording": wording_json(model, structure),
        **({"constants": json.dumps(dict(data.constants))} if data.constants else {}),
        **design_attrs(model),
    }
    result = xr.Dataset(variables | _levels(count, variables["indicator_parent"][1]), coords, attrs)
    result.attrs |= notice_attrs([*notices, *runaway_notices(result, notices)])
    result.variables["n_factors_score"].attrs["measure"] = count.measure
    result.encoding[PLUGINS] = model.spec.plugins()
    return with_latent_correlation(result) if has_correlations(result) else result


def _unrounded(fitted: Fitted) -> dict[str, dict[str, Any]]:
    """Return the parameters as the likelihood had them. Estimates on an edge are limits, and lose ratios."""
    exact: dict[str, dict[str, Any]] = {}
    for (node, name), value in values_at(fitted.point()).items():
        exact.setdefault(fitted.structure.name(node), {})[name] = value.tolist()
    return exact


def _text(words: Sequence[str]) -> Array:
    return np.array(words, dtype=str)


def _structure(fitted: Fitted) -> Variables:
    structure, model = fitted.structure, fitted.sample.model
    row, d = {node: i for i, node in enumerate(structure.nodes.values())}, len(model.names)
    edges = np.zeros((len(row), len(structure.factors)), dtype=np.int8)
    membership = np.zeros_like(edges[:d])
    for k, factor in enumerate(structure.factors):
        edges[[row[member] for member in structure.members[factor]], k] = 1
        membership[structure.below(factor), k] = 1
    components = [model.factor_component(structure, factor) for factor in structure.factors]
    figures = fitted.figures[0]
    of_factors = figures.get("factor_loading", Figure(edges[d:].astype(float)))
    return {
        "membership": (("indicator", "factor"), membership),
        "indicator_edge": (("indicator", "factor"), edges[:d]),
        "factor_edge": (("factor", "other_factor"), edges[d:]),
        "indicator_parent": (
            "indicator",
            structure.strongest_parents(range(d), figures["standardized_loading"].value),
        ),
        "factor_parent": ("factor", structure.strongest_parents(structure.factors, of_factors.value)),
        "factor_model": ("factor", _text([component.name if component else "" for component in components])),
        "unique_model": ("indicator", _text([model.columns.component(j).name for j in range(d)])),
        "observed_as": ("indicator", _text([observation.describe() for observation in model.observations])),
        "sample_max": ("indicator", np.array(model.largest)),
    } | ({"continuous": ("indicator", np.isin(range(d), model.continuous))} if model.continuous else {})


def _moments(fitted: Fitted) -> Variables:
    sample, moments = fitted.sample, fitted.population.column_moments
    share = np.clip(moments.explained / moments.variance[:, None], 0, 1)
    return {
        "sample_mean": ("indicator", np.array([cells.mean for cells in sample.cells])),
        "fitted_mean": ("indicator", moments.mean),
        "shared_variance": ("indicator", np.minimum(share.sum(axis=1), 1)),
        "variance_share": (("indicator", "factor"), share),
        "correlation_with_factor": (("indicator", "factor"), moments.correlation_with_factor),
        **({} if sample.model.has_many_columns else pair_variables(sample, fitted.population)),
    }


def pair_variables(sample: Sample, population: Population) -> Variables:
    """Return the variables over pairs of indicators."""
    d, pairs = len(sample.cells), ("indicator", "other_indicator")
    return {
        "observed_correlation": (pairs, sample.correlation),
        "fitted_correlation": (pairs, population.moments.correlation[:d, :d]),
    }


def _margins(counts: Sequence[Margin]) -> Variables:
    table = np.full((3, len(counts), max(len(margin.start) for margin in counts)), np.nan)
    for j, margin in enumerate(counts):
        table[:, j, : len(margin.start)] = margin
    return {f"margin_{name}": (("indicator", "bin"), table[i]) for i, name in enumerate(Margin._fields)}


def _factor_count(count: FactorCount) -> Variables:
    best_first, tried = list(count.scores), sorted(count.scores)
    return {
        "n_factors_score": ("n_factors_tried", np.array([count.scores[k] for k in tried], dtype=float)),
        "n_factors_rank": ("n_factors_tried", np.array([best_first.index(k) + 1 for k in tried], dtype=int)),
        "alternative_n_factors": ("alternative", np.array(count.alternatives, dtype=int)),
    }


def _levels(count: FactorCount, fitted: Sequence[str]) -> Variables:
    """Return each indicator's group at the fitted level and at the others that the search names."""
    levels = {count.chosen if count.groups else len(set(fitted) - {""}): fitted}
    for n_factors in count.groups.keys() - levels.keys():
        groups = enumerate(sorted(count.groups[n_factors], key=min), 1)
        names = {j: f"G{n_factors}.{k}" for k, members in groups for j in members}
        levels[n_factors] = [names.get(j, "") for j in range(len(fitted))]
    counts = sorted(levels)
    return {
        "level_parent": (("level", "indicator"), np.array([levels[k] for k in counts], dtype=str)),
        "level_n_factors": ("level", np.array(counts, dtype=int)),
    }


def _trace(fitted: Fitted) -> Variables:
    types = {"move": str, "criterion": float, "runner_up": str, "runner_up_criterion": float}
    return {
        f"trace_{name}": ("step", np.array([getattr(step, name) for step in fitted.scorer.trace], dtype))
        for name, dtype in types.items()
    }
