"""The spec: one vocabulary for files, keywords and flags."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ..contracts.loadings import AnyLoadings
from ..contracts.modifiers import Modifier, ObservationModifier
from ..contracts.plugin import Plugin
from ..errors import SpecError
from ..limits import MOST_LINKED_FACTORS
from .data import DataSpec
from .messages import explain
from .plugin_fields import (
    AUTO,
    CheckField,
    CriterionField,
    FamilyField,
    FamilyOrAuto,
    LoadingsOrAuto,
    ModifierField,
    SearchField,
)
from .relations import RELATIONS, check_loops, check_pairs, check_waves, implied_fields, without_model
from .structure import check_structure

#: The version of the spec format that this release reads and writes.
VERSION = 1


def _as_list(value: Any) -> Any:
    """Let one item stand for a list of it."""
    return [value] if isinstance(value, str | Mapping | Plugin | type) else value


def _number_as_name(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a whole number, not {str(value).lower()}.")
    return value


def _distinct(modifiers: tuple[Modifier, ...]) -> tuple[Modifier, ...]:
    names = [modifier.name for modifier in modifiers]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f'the modifier "{name}" is repeated. List it once, with all its options.')
    return modifiers


Name = Annotated[str, BeforeValidator(_number_as_name), Field(min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list)]
Modifiers = Annotated[tuple[ModifierField, ...], BeforeValidator(_as_list), AfterValidator(_distinct)]
_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class IndicatorModel(BaseModel):
    """A column's own model. It replaces the fields that it names."""

    model_config = _STRICT

    family: FamilyField | None = None
    modifiers: Modifiers | None = None


class Equality(BaseModel):
    """One parameter, held equal among factors or indicators."""

    model_config = _STRICT

    parameter: str | tuple[str, ...]
    """Its label; or one for each of `among`."""
    among: Names = Field(min_length=1)

    @model_validator(mode="after")
    def _one_label_each(self) -> Self:
        if not isinstance(self.parameter, str) and len(self.parameter) != len(self.among):
            raise ValueError("a list under `parameter` needs one label for each of `among`.")
        return self

    @property
    def labels(self) -> tuple[str, ...]:
        """The label of each of `among`."""
        return (self.parameter,) * len(self.among) if isinstance(self.parameter, str) else self.parameter


class ModelSpec(BaseModel):
    """The fields that state a model. A spec has them, and so has a check's rival."""

    # Not frozen here: pydantic would add a hash of the fields, which would hide a plugin's own.
    model_config = ConfigDict(use_attribute_docstrings=True)

    family: FamilyOrAuto | None = None
    """The distribution of each unique part. `auto` compares those that suit the data."""
    modifiers: Modifiers | None = None
    """Changes to each component's pmf, and how the totals were observed; [] for none."""
    factor_family: FamilyField | None = None
    """The distribution of each factor. A spec's default: `family`."""
    factor_modifiers: Modifiers | None = None
    """Changes to each factor's pmf. A spec's default: the component modifiers among `modifiers`."""
    loadings: LoadingsOrAuto | None = None
    """How a factor reaches its members. `auto` compares the kinds of model. A count family's default: `unit`."""
    indicators: dict[Name, IndicatorModel] | None = None
    """A column's own `family` or `modifiers`, by name or glob; {} for none."""
    search: SearchField | None = None
    """How the structure is found. A spec's default: `stepwise`, but `simple_structure` under `linked`."""
    n_factors: Annotated[int, BeforeValidator(_not_a_switch), Field(ge=1, le=MOST_LINKED_FACTORS)] | None = (
        None
    )
    """How many factors `simple_structure` or `rotation` finds. By default the search decides."""
    criterion: CriterionField | None = None
    """What the search minimises. A spec's default: `aic`."""
    factors: dict[Name, Names] | None = None
    """A stated structure, in place of a search: each factor's indicators and factors. {} is independence."""
    paths: dict[Name, Names] | None = None
    """Regressions: each outcome's predictors, which are factors, indicators or covariates; {} for none."""
    residual_correlations: tuple[tuple[Name, Name], ...] | None = None
    """Pairs of indicators, or of explained factors, whose residuals correlate; [] for none."""
    waves: dict[Name, str] | None = None
    """Repeated measures: each wave's pattern of columns, whose * stands for the item. The first is the reference."""
    model: str | None = None
    """The structure in lavaan's syntax, or a .lav file of it. It becomes `factors`, `paths` and the like."""
    fixed: dict[Name, dict[str, float]] | None = None
    """Parameters held at a value, by factor or indicator; {} for none."""
    equal: Annotated[tuple[Equality, ...], BeforeValidator(_as_list)] | None = None
    """Parameters held equal; [] for none."""
    invariance: Literal["configural", "metric", "scalar", "strict"] | None = None
    """What the groups share: nothing, loadings, locations too, or spread too. A spec's default: `scalar`."""
    partial: Names | None = None
    """Names or globs of the columns that stay free between the groups; [] for none."""

    @field_validator("factors")
    @classmethod
    def _structure(
        cls, factors: dict[str, tuple[str, ...]] | None, info: ValidationInfo
    ) -> dict[str, tuple[str, ...]] | None:
        loadings = info.data.get("loadings")
        # Loadings that were refused have their own message, and a rival that names none inherits them.
        unknown = "loadings" not in info.data or (loadings is None and not issubclass(cls, DataSpec))
        overlap = unknown or loadings == AUTO or bool(loadings and loadings.allows_overlap)
        check_structure(factors or {}, overlap, globs=True)
        return factors

    @field_validator("paths")
    @classmethod
    def _no_loop(cls, paths: dict[str, tuple[str, ...]] | None, info: ValidationInfo) -> Any:
        check_loops(paths or {}, info.data.get("factors") or {})
        return paths

    @field_validator("residual_correlations")
    @classmethod
    def _distinct_pairs(cls, pairs: tuple[tuple[str, str], ...] | None) -> Any:
        check_pairs(pairs or ())
        return pairs

    @field_validator("waves")
    @classmethod
    def _patterns(cls, waves: dict[str, str] | None) -> dict[str, str] | None:
        check_waves(waves or {})
        return waves

    @field_validator("factor_modifiers")
    @classmethod
    def _components_only(cls, modifiers: tuple[Modifier, ...] | None) -> tuple[Modifier, ...] | None:
        for modifier in modifiers or ():
            if isinstance(modifier, ObservationModifier):
                raise ValueError(f'"{modifier.name}" says how totals are observed. Put it in `modifiers`.')
        return modifiers

    @model_validator(mode="after")
    def _one_structure(self) -> Self:
        if self.search is not None and self.factors is not None:
            raise ValueError("`search` and `factors` exclude each other: find a structure, or state one.")
        if self.n_factors is not None and self.factors is not None:
            raise ValueError("`n_factors` and `factors` exclude each other: find a structure, or state one.")
        if self.n_factors is not None and self.search is not None and not self.search.takes_n_factors:
            raise ValueError(
                f"the search {self.search.name} lets the criterion decide how many factors there are, so it cannot "
                "take `n_factors`. Leave one of them out."
            )
        return self


class _Versioned(DataSpec):
    """Puts `version` between the data's fields and the model's: pydantic lists fields from the last base on."""

    model_config = _STRICT

    version: int = VERSION
    """The version of the spec format. A file must state it."""

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != VERSION:
            advice = (
                "Upgrade dfa-framework to read it." if version > VERSION else f"Write version: {VERSION}."
            )
            raise ValueError(f"this release reads specs of version {VERSION}, not {version}. {advice}")
        return version


class Spec(ModelSpec, _Versioned):
    """A whole analysis: the data, the model, the structure or its search, and the checks."""

    model_config = _STRICT

    # A rival that names no family has the model's, whereas a spec that names none chooses one.
    family: FamilyOrAuto = Field(default="auto", description=ModelSpec.model_fields["family"].description)
    checks: Annotated[tuple[CheckField, ...], BeforeValidator(_as_list)] | None = None
    """What would count as support for the model."""
    seed: int = Field(default=0, ge=0)
    """The seed of everything that is simulated or resampled, and of the nodes of a linked likelihood."""

    def __init__(self, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise SpecError(explain(error, type(self))) from None

    # Marked as pydantic's own, so that `model_validate` bypasses it and keeps its context.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _from_syntax(cls, fields: Any) -> Any:
        return without_model(fields) if isinstance(fields, Mapping) else fields

    @model_validator(mode="after")
    def _with_implied_fields(self) -> Self:
        vars(self).update(implied_fields(self))
        return self

    @property
    def constrained_labels(self) -> list[str]:
        """The labels that `fixed` and `equal` name."""
        fixed = [label for values in (self.fixed or {}).values() for label in values]
        return fixed + [label for equality in self.equal or () for label in equality.labels]

    @property
    def has_relations(self) -> bool:
        """Whether it has paths, residual correlations or waves, which need normal factors."""
        return any(getattr(self, key) for key in RELATIONS)

    @property
    def centres_factors(self) -> bool:
        """Whether the columns' own parameters are those at the centres of the factors' terms, and not at 0."""
        return bool(self.paths) or (isinstance(self.loadings, AnyLoadings) and self.loadings.keeps_margins)

    @model_validator(mode="after")
    def _equal_needs_factors(self) -> Self:
        if self.equal and self.factors is None:
            raise ValueError("`equal` needs a stated structure. Add `factors`; {} is independence.")
        return self

    @model_validator(mode="after")
    def _invariance_needs_group(self) -> Self:
        for key in ("invariance", "partial"):
            if getattr(self, key) and self.group is None and not self.waves:
                raise ValueError(
                    f"`{key}` says what groups share, so it needs `group`. Name the groups' column."
                )
        return self

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that are set, as a spec file holds them."""
        return {"version": self.version, **self.model_dump(mode="json", exclude_none=True)}

    def plugins(self) -> list[type[Plugin]]:
        """Return the classes of the plugins that the spec holds."""
        return list(dict.fromkeys(_plugins_in(self)))


def _plugins_in(value: Any) -> Iterator[type[Plugin]]:
    if isinstance(value, Plugin):
        yield type(value)
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, dict | tuple | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _plugins_in(inner)
