"""The calls that a plugin's author makes."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from pydantic import ValidationError

from ..contracts.check import Check
from ..contracts.criterion import Criterion
from ..contracts.family import ContinuousFamily, Family
from ..contracts.hooks import HOOKS
from ..contracts.loadings import AnyLoadings, LinkedLoadings, Loadings
from ..contracts.modifiers import Column, ComponentModifier, Modifier, ObservationModifier
from ..contracts.plugin import Plugin
from ..contracts.registry import check_class
from ..contracts.search import RotationSearch, Search
from ..errors import DFAWarning, PluginError
from ..model.defaults import COUNT_FAMILIES
from ..spec.loading import SpecLike
from ..spec.plugin_fields import resolve
from . import (
    criterion_rules,
    declaration_rules,
    link_rules,
    linked_rules,
    measure_rules,
    observation_rules,
    rotation_rules,
    search_rules,
    verdict_rules,
)
from .density import Density
from .distribution import Distribution
from .fit_rules import DefaultsCase, defaults, fits
from .observation_rules import Recording
from .rules import enforce, enforce_on_examples, strategies
from .transition import Transition
from .trial_fits import trial_fits

P = TypeVar("P", bound=Plugin)
#: The top that is given to a family that takes one from its column.
_TOP = 4
#: The columns that an observation modifier is tried on: a count, the usual scales, and a long one.
_COLUMN_TOPS = (None, *range(1, 11), 100)
#: A whole fit is slow, and so is a far tail, so one is tried for every so many cases of the other rules.
_CASES_PER_FIT = 16
_CALL_ADVICE = {base.kind: f"Call check_{base.kind}." for base in HOOKS.values()}


def check_family(family: Family | type[Family], *, examples: int = 50) -> None:
    """Check a family at parameters drawn from their ``typical`` ranges.

    Its pmf or its density must broadcast and come to 1; each optional method and claim must agree with it; a link
    of its own must move it soundly; and the family must fit data drawn from it.

    Parameters
    ----------
    family
        An instance, or a class, which stands for each of its ``examples()``.
    examples
        How many cases to try.

    Raises
    ------
    BrokenRule
        With the name of the rule, and a small case that breaks it.
    """
    for instance in _instances(family, Family, examples):  # type: ignore[type-abstract]
        if isinstance(instance, ContinuousFamily):
            _check_density(instance, examples)
        else:
            _check_pmf(instance.with_top(_TOP), None, examples)


def check_modifier(
    modifier: Modifier | type[Modifier], *, family: Family | None = None, examples: int = 50
) -> None:
    """Check a component modifier as a family is checked, or an observation modifier's ``record``.

    Parameters
    ----------
    modifier, examples
        As in :func:`check_family`.
    family
        What a component modifier is tried over. Default: the Poisson and the negative binomial.

    Raises
    ------
    BrokenRule
        With the name of the rule, and a small case that breaks it.
    """
    for instance in _instances(modifier, Modifier, examples):
        if isinstance(instance, ComponentModifier):
            for base in [family] if family else COUNT_FAMILIES:
                _check_pmf(resolve(base, Family).with_top(_TOP), instance.with_top(_TOP), examples)
        elif isinstance(instance, ObservationModifier):
            _check_record(instance, examples)


def check_search(search: Search | type[Search], *, examples: int = 50) -> None:
    """Check a search on made-up scores for two to six indicators, some of them infinite.

    It must return a whole forest that is no worse than having no factor, and the same one each time. A
    rotation is checked on made-up loadings instead, for its complexity's gradient and symmetry.

    Parameters
    ----------
    search, examples
        As in :func:`check_family`.

    Raises
    ------
    BrokenRule
        With the name of the rule, and a small case that breaks it.
    """
    for instance in _instances(search, Search, examples):  # type: ignore[type-abstract]
        if isinstance(instance, RotationSearch):
            enforce_on_examples(instance, rotation_rules.RULES, rotation_rules.cases(instance), examples)
        else:
            enforce_on_examples(instance, search_rules.RULES, search_rules.cases(instance), examples)


def check_loadings(
    loadings: AnyLoadings | type[AnyLoadings], *, factors: Sequence[str] | None = None, examples: int = 50
) -> None:
    """Check additive loadings at parameters drawn from their ``typical`` ranges, or linked ones on pairs of names.

    Additive loadings must give a pmf for every total. Linked ones must give one answer for each two factors.
    The ``defaults`` of either must make a model, and either must work in a whole fit.

    Parameters
    ----------
    loadings, examples
        As in :func:`check_family`.
    factors
        The names that linked loadings are asked about. Default: F1, F2, F3, and any text among the options.

    Raises
    ------
    BrokenRule
        With the name of the rule, and a small case that breaks it.
    """
    if factors is not None and (isinstance(factors, str) or len(set(factors)) < max(len(factors), 2)):
        raise PluginError(
            f"check_loadings: `factors` is a list of two different names or more, not {factors!r}."
        )
    for instance in _instances(loadings, AnyLoadings, examples):  # type: ignore[type-abstract]
        if isinstance(instance, LinkedLoadings):
            _check_linked(instance, factors)
        elif isinstance(instance, Loadings):
            _check_additive(instance, examples)


def check_criterion(criterion: Criterion | type[Criterion], *, examples: int = 50) -> None:
    """Check a criterion on trees of many sizes, down to no factor, no parameter and two observations.

    Its penalty must be a finite number, the same each time, that does not fall as parameters are added.

    Parameters
    ----------
    criterion, examples
        As in :func:`check_family`.

    Raises
    ------
    BrokenRule
        With the name of the rule, and a small case that breaks it.
    """
    for instance in _instances(criterion, Criterion, examples):  # type: ignore[type-abstract]
        enforce_on_examples(instance, criterion_rules.RULES, criterion_rules.cases(instance), examples)


def check_check(
    check: Check | type[Check], *, data: Any = None, spec: SpecLike = None, examples: int = 10
) -> None:
    """Check a check on four small fits: additive and linked, with factors and without.

    It must return a verdict that a result can store, the same each time, and leave the fit as it was. It may
    refuse some of the fits with a ``SpecError``, but not all.

    Parameters
    ----------
    check
        An instance, or a class, which stands for each of its ``examples()``.
    data
        What is fitted, as for :func:`dfa_framework.fit`. Default: the spec's, or five counts named y1 to y5.
    spec
        The one model to fit in place of those four, for a check whose options name its factors.
    examples
        How many replicates ``fit.replicate`` computes. It repeats them to make up the number asked for.

    Raises
    ------
    BrokenRule
        With the name of the rule, and the fit that breaks it.
    """
    instances = list(_instances(check, Check, examples))  # type: ignore[type-abstract]
    trials = trial_fits(data, spec)
    for instance in instances:
        cases = verdict_rules.AllCases(verdict_rules.CheckCase(instance, trial, examples) for trial in trials)
        for case in cases:
            enforce(instance, verdict_rules.RULES, case)
        enforce(instance, (verdict_rules.takes_a_fit,), cases)


def _instances(plugin: P | type[P], base: type[P], examples: int) -> Iterator[P]:
    """Yield each instance to check, once it has passed the rules for what any plugin declares."""
    strategies()
    if examples < 1:
        raise PluginError(f"check_{base.kind}: `examples` must be at least 1, not {examples}.")
    check_class(
        plugin if isinstance(plugin, type) else type(plugin), base, f"check_{base.kind}", _CALL_ADVICE
    )
    try:
        instances = plugin.examples() if isinstance(plugin, type) else [plugin]
    except ValidationError as error:
        raise PluginError(
            f"{error.title} has an option with no default. Check an instance, or give the class examples()."
        ) from None
    if not instances:
        raise PluginError(f"The examples() of {plugin.name} are empty, so there is nothing to check.")
    for instance in instances:
        declared = instance.with_top(_TOP) if isinstance(instance, Family) else instance
        enforce(declared, declaration_rules.RULES, declared)
        yield instance


def _few(examples: int) -> int:
    return max(1, examples // _CASES_PER_FIT)


def _check_pmf(family: Family, modifier: ComponentModifier | None, examples: int) -> None:
    plugin, few = modifier or family, _few(examples)
    cases = Distribution(family, modifier).cases(family.support())
    tried = enforce_on_examples(plugin, measure_rules.PMF_RULES, cases, examples)
    # The lightest of the tails that were cut off tell most when they are followed further.
    lightest = sorted(
        (case for case in tried if case.is_cut_off), key=lambda case: (case.unseen, -case.pmf.sum())
    )
    further = [case.further() for case in lightest[:few]]
    for case in further:
        enforce(plugin, (measure_rules.sums_to_one,), case)
    # Only now, or a right shortcut would be blamed for a wrong mass that its case could not show.
    enforce_on_examples(plugin, (measure_rules.log_sf, *measure_rules.SHORTCUT_RULES), cases, examples)
    for case in further:
        enforce(plugin, (measure_rules.moments,), case)
    has_link = family.linked_by and not modifier
    enforce_on_examples(
        plugin, (*(link_rules.LINK_RULES if has_link else ()), *link_rules.SHORTCUT_RULES), cases, examples
    )
    if has_link:
        enforce_on_examples(plugin, (fits,), cases.map(link_rules.LinkedDistribution), few)
    enforce_on_examples(plugin, (fits,), cases, few)
    if all(case.is_undecided for case in [*tried, *further]):
        message = f'{plugin!r}: no case could decide the rule "sums_to_one". {further[0].cut_off}.'
        warnings.warn(DFAWarning(message, "undecided"), stacklevel=3)


def _check_density(family: ContinuousFamily, examples: int) -> None:
    cases = Density(family).cases()
    enforce_on_examples(
        family, (*measure_rules.DENSITY_RULES, *measure_rules.SHORTCUT_RULES), cases, examples
    )
    if family.linked_by:
        enforce_on_examples(family, link_rules.LINK_RULES, cases, examples)
    enforce_on_examples(family, (fits,), cases, _few(examples))


def _check_additive(loadings: Loadings, examples: int) -> None:
    cases = Transition(loadings).cases()
    enforce_on_examples(loadings, measure_rules.TRANSITION_RULES, cases, examples)
    for on_scale in (False, True):
        enforce(loadings, (defaults,), DefaultsCase(loadings, {"F": ["y1", "y2", "y3"]}, on_scale))
    enforce_on_examples(loadings, (fits,), cases, _few(examples))


def _check_linked(loadings: LinkedLoadings, factors: Sequence[str] | None) -> None:
    enforce(loadings, (linked_rules.named_pairs,), loadings)
    for pair in linked_rules.pairs(loadings, factors):
        enforce(loadings, linked_rules.RULES, pair)
    whole = linked_rules.whole(loadings, factors)
    for on_scale in (False, True):
        enforce(loadings, (defaults,), DefaultsCase(loadings, whole.structure, on_scale))
    enforce(loadings, (fits,), whole)


def _check_record(modifier: ObservationModifier, examples: int) -> None:
    # An option that is given by column takes effect only on a column of that name.
    names = ["y1", *(str(key) for _, option in modifier if isinstance(option, dict) for key in option)]
    columns = [Recording(modifier, Column(name, top)) for name in names for top in _COLUMN_TOPS]
    if not (taken := [case for case in columns if not case.refused]):
        raise PluginError(f"{modifier!r} refuses every column that was tried, so there is nothing to check.")
    enforce_on_examples(modifier, observation_rules.RULES, strategies().sampled_from(taken), examples)
