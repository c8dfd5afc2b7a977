"""A model in a few words."""

from collections.abc import Iterable, Sequence

from ..errors import listing
from .columns.components import Component
from .columns.observation import Observation
from .model import Model
from .structure import Part

#: A description names up to this many columns that differ from the rest, in up to this many characters.
_NAMED_COLUMNS, _NAMED_LENGTH = 3, 40


def effective_observations(model: Model) -> list[Observation]:
    """Return the observations, without the modifiers of one that only repeats its family's own range."""
    effective = list(model.observations)
    for j, observation in enumerate(model.observations):
        family = model.columns.component(j).family
        implied = all(modifier.name in family.implied_modifiers for modifier in observation.modifiers)
        whole_range = (observation.low, observation.top) == (0, family.support())
        if implied and whole_range and not model.loadings.adds:
            effective[j] = Observation(observation.column, ())
    return effective


def describe_columns(model: Model) -> tuple[list[str], Component]:
    """Return the words for most columns and then for the exceptions, and the component of most."""
    alike: dict[str, list[int]] = {}
    observations = effective_observations(model)
    for j, observation in enumerate(observations):
        words = model.columns.component(j).name
        if observation.modifiers:
            words += ", " + " and ".join(modifier.name for modifier in observation.modifiers)
        alike.setdefault(words, []).append(j)
    main, *others = sorted(alike, key=lambda words: -len(alike[words]))
    component = model.columns.component(alike[main][0])
    observed = {observation.describe() for observation in observations}
    if not others and len(observed) == 1 and observations[0].modifiers:
        main = f"{component.name}, {observed.pop()}"
    return [main, *(f"{_briefly(model, alike[words])}: {words}" for words in others)], component


def describe_design(model: Model) -> list[str]:
    """Return the words for the exposure, the covariates and the groups."""
    design, spec, words = model.design, model.spec, []
    if design.exposures:
        words.append(f"exposure: {design.exposure_words()}")
    if spec.covariates:
        words.append(f"covariates: {listing(spec.covariates, _NAMED_COLUMNS)}")
    by_default = spec.covariates if model.loadings.adds else None
    if (spec.factor_covariates or None) != (by_default or None):
        words.append(f"factor covariates: {listing(spec.factor_covariates or ['none'], _NAMED_COLUMNS)}")
    if design.group is not None:
        free = f" but for {_briefly(model, sorted(model.partial))}" if model.partial else ""
        level = spec.invariance or model.invariance
        words.append(f"{level} invariance by {design.variables[design.group].name}{free}")
    return words


def describe_parts(model: Model, parts: Iterable[Part]) -> str:
    """Name each part by its columns, in brackets."""
    return listing(f"({listing(model.names[j] for j in part.indicators)})" for part in parts)


def _briefly(model: Model, columns: Sequence[int]) -> str:
    named = listing((model.names[j] for j in columns), _NAMED_COLUMNS)
    if len(named) <= _NAMED_LENGTH:
        return named
    return "1 column" if len(columns) == 1 else f"{len(columns)} columns"
