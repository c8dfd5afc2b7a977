"""The keys of a spec as typed keywords. Do not edit: ``make keywords`` writes this file from ``Spec``."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, TypedDict, TypeVar

from ..contracts.check import Check
from ..contracts.criterion import Criterion
from ..contracts.family import Family
from ..contracts.loadings import AnyLoadings
from ..contracts.modifiers import Modifier
from ..contracts.search import Search
from .data import RowTotal
from .model import Equality, IndicatorModel

T = TypeVar("T")
OneOrMore: TypeAlias = T | Iterable[T]
#: A plugin's name, its name with options, an instance or a class.
PluginLike: TypeAlias = str | Mapping[str, Any] | T | type[T]


class SimulationKeywords(TypedDict, total=False):
    """The keywords of ``simulate``, which has its own `seed` and `model`. None clears a field."""

    columns: OneOrMore[str | int] | None
    """Names or globs of the indicators. Default: every column that can be one."""
    missing: OneOrMore[int | float | str] | Mapping[str, OneOrMore[int | float | str]] | None
    """Codes that mean "no answer", beside empty cells and NA; also per column."""
    blank: int | None
    """0 where an empty cell means 0, as in many species tables. Default: "no answer"."""
    scale: Iterable[int] | Mapping[str, Iterable[int]] | None
    """The lowest and highest answer; [1, 5] is analysed as 0 to 4. Also per column."""
    levels: OneOrMore[str | int] | Mapping[str, OneOrMore[str | int]] | None
    """Text answers in order, analysed as 0, 1, 2, ...; also per column."""
    bands: bool | OneOrMore[str | int] | Mapping[str, bool | OneOrMore[str | int]] | None
    """Bands of counts, as in [0, 1-2, 3+] or [1=0, 2=1-2, 3=3+]; or true or false. Also per column."""
    answer_key: Mapping[str, OneOrMore[int | float | str]] | None
    """The right answer of each multiple-choice column, or several; analysed as 1."""
    reverse: OneOrMore[str | int] | None
    """Columns to analyse as their top minus their value."""
    skip_constant_rows: OneOrMore[int | float | str] | None
    """Leave out the rows that give one of these answers throughout; [] for none."""
    skip_trial_rows: bool | None
    """Whether to leave out the rows that Qualtrics marks as previews, tests or spam."""
    weights: str | None
    """The frequencies in a table of patterns."""
    frequency_weights: str | None
    """A column of how often each row was seen."""
    sampling_weights: str | None
    """A column of survey weights."""
    cluster: str | None
    """A column; rows that share its value may be dependent."""
    exposure: str | RowTotal | Mapping[str, Any] | Mapping[str, str] | None
    """A positive column that multiplies every mean; one by name or glob; or {row_total: true}."""
    covariates: OneOrMore[str | int] | None
    """Names, globs or interactions (a:b) that act on each column's own part."""
    factor_covariates: OneOrMore[str | int] | None
    """The same for the factors. Default: `covariates` if factors are additive, and else none."""
    group: str | None
    """A column that divides the rows into groups."""
    version: int | None
    """The version of the spec format. A file must state it."""
    family: PluginLike[Family] | None
    """The distribution of each unique part. `auto` compares those that suit the data."""
    modifiers: OneOrMore[PluginLike[Modifier]] | None
    """Changes to each component's pmf, and how the totals were observed; [] for none."""
    factor_family: PluginLike[Family] | None
    """The distribution of each factor. A spec's default: `family`."""
    factor_modifiers: OneOrMore[PluginLike[Modifier]] | None
    """Changes to each factor's pmf. A spec's default: the component modifiers among `modifiers`."""
    loadings: PluginLike[AnyLoadings] | None
    """How a factor reaches its members. `auto` compares the kinds of model. A count family's default: `unit`."""
    indicators: Mapping[str, IndicatorModel | Mapping[str, Any]] | None
    """A column's own `family` or `modifiers`, by name or glob; {} for none."""
    search: PluginLike[Search] | None
    """How the structure is found. A spec's default: `stepwise`, but `simple_structure` under `linked`."""
    n_factors: int | None
    """How many factors `simple_structure` or `rotation` finds. By default the search decides."""
    criterion: PluginLike[Criterion] | None
    """What the search minimises. A spec's default: `aic`."""
    factors: Mapping[str, OneOrMore[str | int]] | None
    """A stated structure, in place of a search: each factor's indicators and factors. {} is independence."""
    paths: Mapping[str, OneOrMore[str | int]] | None
    """Regressions: each outcome's predictors, which are factors, indicators or covariates; {} for none."""
    residual_correlations: OneOrMore[Iterable[str]] | None
    """Pairs of indicators, or of explained factors, whose residuals correlate; [] for none."""
    waves: Mapping[str, str] | None
    """Repeated measures: each wave's pattern of columns, whose * stands for the item. The first is the reference."""
    fixed: Mapping[str, Mapping[str, float]] | None
    """Parameters held at a value, by factor or indicator; {} for none."""
    equal: OneOrMore[Equality | Mapping[str, Any]] | None
    """Parameters held equal; [] for none."""
    invariance: str | None
    """What the groups share: nothing, loadings, locations too, or spread too. A spec's default: `scalar`."""
    partial: OneOrMore[str | int] | None
    """Names or globs of the columns that stay free between the groups; [] for none."""
    checks: OneOrMore[PluginLike[Check]] | None
    """What would count as support for the model."""


class SpecKeywords(SimulationKeywords, total=False):
    """Every key of a spec but `data`, which each function has as an argument. None clears a field."""

    model: str | None
    """The structure in lavaan's syntax, or a .lav file of it. It becomes `factors`, `paths` and the like."""
    seed: int | None
    """The seed of everything that is simulated or resampled, and of the nodes of a linked likelihood."""
