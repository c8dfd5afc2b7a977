"""What the plugins say of themselves. A result stores it, so that a report can be written without them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from ..contracts.family import is_categorical
from ..contracts.links import CumulativeLogit
from ..contracts.loadings import ADDITIVE_WORDING, LINKED_WORDING
from ..contracts.parameters import Positive, Simplex
from ..contracts.plugin import Plugin, Wording, wording_of
from ..model.description import effective_observations

if TYPE_CHECKING:
    from ..model.columns.components import Component
    from ..model.model import Model
    from ..model.structure import Structure

#: Whether a parameter is a multiple of the mean is tried at this coordinate, which is no special point of any
#: built-in, on this many values, and to this relative error.
_COORDINATE, _VALUES, _ERROR = 0.7, 2_000, 1e-4
#: The link of a simplex, which makes an indicator's model a graded response model.
CUMULATIVE_LOGIT = CumulativeLogit.name

# What the kinds of model say of themselves where columns are continuous.
_GIVEN_FACTORS = (
    "The model takes the factors as normal with variance 1, and the indicators as independent given them."
)
_ADDITIVE = Wording(
    method="factor analysis with additive factors, in the continuous form of discrete factor analysis "
    "(Larsson, 2020; Arabi Belaghi, Asar and Larsson, n.d.)",
    model="The model takes each indicator as a sum of independent, positive and continuous parts: one of its own, "
    "and any factor above it.",
    integration="Each factor was integrated out by quadrature, from 0 to the smallest of its indicators' values. "
    + ADDITIVE_WORDING.integration,
)
_LINKED = Wording(
    model=f"{_GIVEN_FACTORS} A weighted sum of the factors moves one parameter of each indicator: a positive one on "
    "the log scale, one of either sign as it is, and a probability or each cumulative probability on the logit scale."
)
_NORMAL = Wording(
    method="linear factor analysis",
    model=f"{_GIVEN_FACTORS} Each indicator's mean is its intercept plus a weighted sum of the factors.",
    standardized="A standardized loading is the loading over the indicator's fitted standard deviation.",
    estimates="A loading is in its indicator's units; unless constraints decide its sign, a factor is turned so "
    "that its loadings sum to at least 0. The other parameters give the intercept and the spread of the error.",
)


class ModelWording(NamedTuple):
    """The plugins' words for one fit. A field without a comment is that of the loadings' `Wording`."""

    method: str
    model: str
    rule: str
    loading_parameter: str
    #: The distribution of each indicator's unique part, and of each factor, in the result's order.
    unique: list[str]
    factors: list[str]
    #: How each indicator's total was observed; empty if as it is.
    observed: list[str]
    criterion: str
    #: Empty for a stated structure.
    search: str
    references: list[str]
    #: The names of the parameters that hold a probability for each value.
    simplexes: list[str]
    # A result that was saved without the fields below is additive.
    factor: str = ADDITIVE_WORDING.factor
    limitation: str = ADDITIVE_WORDING.limitation
    family_subject: str = ADDITIVE_WORDING.family_subject
    recorded: str = ADDITIVE_WORDING.recorded
    estimator: str = ADDITIVE_WORDING.estimator
    integration: str = ADDITIVE_WORDING.integration
    standardized: str = ADDITIVE_WORDING.standardized
    estimates: str = ADDITIVE_WORDING.estimates
    thresholds: str = ADDITIVE_WORDING.thresholds
    #: Whether the search minimised the criterion, or went by a rule of its own.
    by_criterion: bool = True
    #: Whether it put every indicator under every factor.
    rotated: bool = False
    #: By indicator and factor, the parameter that a design moves, unless it scales the mean or is a simplex.
    moved: Mapping[str, str] = {}
    #: The indicators that are normal under normal factors.
    normal: Sequence[str] = ()
    #: Whether `model` is the package's own sentence on linked factors, which says nothing of a fit without any.
    usual_links: bool = False
    #: Under those factors, the link of each indicator that has one. It is empty if all are normal.
    links: Mapping[str, str] = {}
    #: Whether `criterion` ends in a clause, which a comma must close.
    criterion_has_clause: bool = False
    #: The search's `n_factors_rule`.
    search_rule: str = ""
    #: The continuous indicators whose zeros have a probability.
    with_zeros: Sequence[str] = ()


def wording_json(model: "Model", structure: "Structure") -> str:
    """Return a result's attribute `wording`."""
    spec, observed = model.spec, effective_observations(model)
    unique = [model.columns.component(j).plugins for j in range(len(model.names))]
    components = [model.factor_component(structure, factor) for factor in structure.factors]
    factors = [component.plugins if component else () for component in components]
    assert spec.criterion
    parts = [part for component in (*unique, *factors) for part in component]
    modifiers = [modifier for one in observed for modifier in one.modifiers]
    used = {plugin for plugin in (*parts, *modifiers, model.loadings, spec.criterion, spec.search) if plugin}
    words: dict[Plugin, Wording] = {plugin: wording_of(plugin) for plugin in used}

    def joined(plugins: Sequence[Plugin], word: str) -> str:
        return f" {word} ".join(words[plugin].phrase for plugin in plugins)

    def in_full(plugin: Plugin) -> str:
        own = words[plugin]
        named = own.phrase + bracketed_options(plugin.to_spec())
        return f"{named}, {own.clause}" if own.clause else named

    loadings = _with_measurements(words[model.loadings], model)
    if loadings.integration == LINKED_WORDING.integration:
        if model.is_normal:
            loadings = replace(loadings, integration="The likelihood has a closed form.")
        elif len(structure.factors) == 1:
            loadings = replace(loadings, integration="The factor was integrated out by quadrature.")
    # Loadings that describe the model themselves keep their sentence.
    usual_links = words[model.loadings].model == LINKED_WORDING.model
    declared = [parameter for part in parts for parameter in getattr(part, "parameters", ())]
    wording = ModelWording(
        method=loadings.method,
        model=loadings.model,
        rule=loadings.rule or default_rule(loadings.phrase, model.loadings.to_spec()),
        loading_parameter=loadings.loading_parameter,
        unique=[joined(component, "with") for component in unique],
        factors=[joined(component, "with") for component in factors],
        observed=[joined(one.modifiers, "and") + one.describe_bounds() for one in observed],
        criterion=in_full(spec.criterion),
        search=in_full(spec.search) if spec.search else "",
        references=sorted({reference for own in words.values() for reference in own.references}),
        simplexes=sorted({parameter.name for parameter in declared if isinstance(parameter, Simplex)}),
        rotated=model.rotation is not None,
        moved=_moved(model, structure) if model.design.has_offsets else {},
        normal=[model.names[j] for j in model.normal_columns],
        with_zeros=[model.names[j] for j in model.continuous if model.columns.component(j).modifiers],
        by_criterion=not (spec.search and spec.search.takes_n_factors),
        usual_links=usual_links,
        links=_links(model, structure) if usual_links and not model.is_normal else {},
        criterion_has_clause=bool(words[spec.criterion].clause),
        search_rule=words[spec.search].n_factors_rule if spec.search else "",
        **{field: text for field, text in vars(loadings).items() if field in ModelWording._field_defaults},
    )
    return json.dumps(wording._asdict())


def _with_measurements(loadings: Wording, model: "Model") -> Wording:
    """Return the loadings' wording for this model. What a plugin words for itself is left as it is."""
    if not model.continuous:
        return loadings
    usual, own = ADDITIVE_WORDING, _ADDITIVE
    if not model.loadings.adds:
        usual, own = LINKED_WORDING, _NORMAL if model.is_normal else _LINKED
    changes = {
        field: text
        for field, text in vars(own).items()
        if text and getattr(loadings, field) == getattr(usual, field)
    }
    return replace(loadings, **changes)


def _links(model: "Model", structure: "Structure") -> dict[str, str]:
    links = {}
    for j, name in enumerate(model.names):
        if structure.parents(j):
            links[name] = model.columns.component(j).link.name
    return links


def _moved(model: "Model", structure: "Structure") -> dict[str, str]:
    components = {name: model.columns.component(j) for j, name in enumerate(model.names)}
    for factor in structure.factors:
        if component := model.factor_component(structure, factor):
            components[structure.name(factor)] = component
    parameters = {component: _moved_parameter(component) for component in set(components.values())}
    return {name: parameters[own] for name, own in components.items() if parameters[own]}


def _moved_parameter(component: "Component") -> str:
    """Return the linked parameter's name; nothing for a simplex, or if doubling it doubles the mean."""
    declared = component.linked
    name = declared.name
    if not isinstance(declared, Positive):
        return "" if is_categorical(component.family) else name
    if component.is_continuous:
        # A measurement has no rate, so an effect is called a ratio of the parameter.
        return name
    values, x = component.values(np.full((1, component.size), _COORDINATE)), np.arange(_VALUES)
    once, twice = (
        float((x @ np.exp(component.log_pmf(x[:, None], {**values, name: times * values[name]}))).item())
        for times in (1, 2)
    )
    return "" if abs(twice - 2 * once) < _ERROR * once else name


def stored_wording(result: xr.Dataset) -> ModelWording:
    """Return the wording that a result holds."""
    return ModelWording(**json.loads(result.attrs["wording"]))


def name_of(written: str | Mapping[str, Any]) -> str:
    """Return the name of a plugin that is given as a spec file writes it."""
    return written if isinstance(written, str) else str(written["name"])


def options_of(written: str | Mapping[str, Any]) -> str:
    """Return the options of such a plugin, as in ``lower = 1, upper = 4``."""
    if isinstance(written, str):
        return ""
    options = {key: "none" if value is None else value for key, value in written.items() if key != "name"}
    return ", ".join(f"{key} = {value}" for key, value in options.items())


def bracketed_options(written: str | Mapping[str, Any]) -> str:
    """Return the options as they follow a name, or nothing."""
    options = options_of(written)
    return f" ({options})" if options else ""


def default_rule(phrase: str, written: str | Mapping[str, Any]) -> str:
    """Return the sentence for loadings that give none."""
    return f"Loadings followed the rule {phrase}{bracketed_options(written)}."
