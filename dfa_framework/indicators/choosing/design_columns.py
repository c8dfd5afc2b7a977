"""Finding the columns that a spec names as the exposure, the covariates and the group."""

import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import BoolArray
from ...errors import SpecError, listing
from ...spec.data import Code, DataSpec, RowTotal, fold, match_columns, tidy
from ...tables.cells import number
from ...tables.table import Column, quoted
from ..design import EVERY_COLUMN, Design, Exposure, Term
from ..rules import (
    Rules,
    absent_cells,
    column_rules,
    matching,
    sampling_patterns,
    single_column,
    without_missing,
)
from .roles import COVARIATE, EXPOSURE, FACTOR_COVARIATE, GROUP, has_id_name

#: The name of the variable that holds each row's total. It comes after those that are columns of the data.
ROW_TOTAL = "row_total"
#: Each term costs a coefficient for every column, and checking them takes the rows times their number squared.
MOST_TERMS = 200

#: An entry of a list of covariates, as the places of its columns: one, or several for an interaction.
Product = tuple[int, ...]


@dataclass(frozen=True)
class DesignColumn:
    """A column that describes the rows, with what the spec and its source say of its cells."""

    column: Column
    absent: BoolArray
    #: Its levels in order, where the spec or a categorical declares them.
    levels: tuple[str, ...] | None
    #: The numbers that `missing` gives for all columns. They mean "no answer" in indicators only.
    unapplied_codes: tuple[float, ...]

    @property
    def is_labelled(self) -> bool:
        """Whether each of its numbers has a label of its own, as the codes of categories have."""
        labels, held = self.column.value_labels, self.column.numbers[~self.absent]
        if not labels or not np.isin(held, list(labels)).all():
            return False
        return len({fold(labels[value]) for value in held} - {""}) == len(set(held))


@dataclass(frozen=True)
class DesignColumns:
    """The columns of a design in the data's order, and the places among them of what each key names."""

    columns: tuple[DesignColumn, ...] = ()
    exposures: tuple[Exposure, ...] = ()
    group: int | None = None
    covariates: tuple[Product, ...] = ()
    factor_covariates: tuple[Product, ...] = ()
    row_total: bool = False

    def __bool__(self) -> bool:
        return bool(self.columns) or self.row_total

    @property
    def names(self) -> list[str]:
        return [own.column.name for own in self.columns]

    def is_exposure(self, place: int) -> bool:
        return any(exposure.place == place for exposure in self.exposures)

    def role(self, place: int) -> str:
        """Say what a column serves as."""
        serves = {
            EXPOSURE: self.is_exposure(place),
            GROUP: place == self.group,
            COVARIATE: any(place in product for product in self.covariates),
            FACTOR_COVARIATE: any(place in product for product in self.factor_covariates),
        }
        return ", ".join(role for role, holds in serves.items() if holds)

    def lacking(self, length: int) -> BoolArray:
        """Return which rows lack a value in one of the columns."""
        rows = np.zeros(length, bool)
        for own in self.columns:
            if own.absent.any():
                rows |= own.absent[own.column.codes]
        return rows


def find_design_columns(columns: Sequence[Column], spec: DataSpec) -> DesignColumns:
    """Return the columns that the spec's design names. Refuse one that it also gives another role."""
    names = [column.name for column in columns]
    row_total = isinstance(spec.exposure, RowTotal)
    stated = {EVERY_COLUMN: spec.exposure} if isinstance(spec.exposure, str) else spec.exposure
    patterns = stated if isinstance(stated, dict) else {}
    exposures = {of_columns: _exposure_column(pattern, names) for of_columns, pattern in patterns.items()}
    group = None if spec.group is None else single_column("group", spec.group, names)
    if not (exposures or group or spec.covariates or spec.factor_covariates):
        return DesignColumns(row_total=row_total)
    asked = {tidy(pattern) for pattern in spec.columns or ()}
    taken = {name: "columns" for name in names if tidy(name) in asked}
    for key, pattern in sampling_patterns(spec).items():
        taken |= dict.fromkeys(match_columns(pattern, names), key)
    passed_over = {
        *taken,
        *exposures.values(),
        group,
        *filter(has_id_name, names),
        ROW_TOTAL if row_total else None,
    }
    covariates = _products("covariates", spec.covariates or (), names, passed_over)
    factor_covariates = _products("factor_covariates", spec.factor_covariates or (), names, passed_over)

    named = {
        "exposure": list(exposures.values()),
        "group": [] if group is None else [group],
        "covariates": list(itertools.chain(*covariates)),
        "factor_covariates": list(itertools.chain(*factor_covariates)),
    }
    for key, own in named.items():
        for name in own:
            if other := taken.get(
                name, "exposure" if key == "group" and name in exposures.values() else None
            ):
                raise SpecError(f"{quoted(name)} is in both `{other}` and `{key}`. Take it out of one.")
    used = sorted(set(itertools.chain(*named.values())), key=names.index)
    if row_total and ROW_TOTAL in used:
        raise SpecError(f"The exposure is called {quoted(ROW_TOTAL)}, and so is a column. Rename the column.")
    return DesignColumns(
        tuple(design_column(columns[names.index(name)], spec, names) for name in used),
        tuple(Exposure(used.index(name), columns=of_columns) for of_columns, name in exposures.items()),
        None if group is None else used.index(group),
        tuple(tuple(map(used.index, product)) for product in covariates),
        tuple(tuple(map(used.index, product)) for product in factor_covariates),
        row_total,
    )


def design_column(
    column: Column, spec: DataSpec, names: Sequence[str], fitted_levels: tuple[str, ...] | None = None
) -> DesignColumn:
    """Return a column with its own missing codes and levels.

    What the spec gives for all columns, as a list or under "*", speaks of the indicators: 99 may be an age, and
    0 a sex. Only the words among such missing codes apply here too.
    """

    def by_column(setting: Any) -> dict[str, Any] | None:
        return {k: v for k, v in setting.items() if k != "*"} if isinstance(setting, Mapping) else None

    general: Sequence[Code] = (
        spec.missing.get("*", ()) if isinstance(spec.missing, Mapping) else spec.missing or ()
    )
    own_spec = DataSpec(missing=by_column(spec.missing), levels=by_column(spec.levels))
    own = column_rules(own_spec, names, None)[column.name]
    missing = (*own.missing, *(code for code in general if math.isnan(number(str(code)))))
    levels = fitted_levels or own.levels or column.categories
    return DesignColumn(
        column,
        absent_cells(column, Rules(missing, levels=levels)),
        levels and without_missing(levels, missing),
        tuple(value for code in general if not math.isnan(value := number(str(code)))),
    )


def design_fields(design: Design) -> dict[str, Any]:
    """Return the fields of a spec that name a design, with every column by its own name."""
    names = [variable.name for variable in design.variables]

    def entries(terms: Sequence[Term]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(":".join(names[place] for place, _ in term.parts) for term in terms))

    by_columns = {exposure.columns: names[exposure.place] for exposure in design.exposures}
    exposure = by_columns[EVERY_COLUMN] if list(by_columns) == [EVERY_COLUMN] else by_columns
    fields = {
        "exposure": {"row_total": True} if design.row_total else exposure,
        "covariates": entries(design.covariates),
        "factor_covariates": entries(design.factor_covariates),
        "group": None if design.group is None else names[design.group],
    }
    return {key: value for key, value in fields.items() if value}


def unstated_fields(spec: DataSpec, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a design's fields that a spec leaves out, as a spec holds them."""
    checked = DataSpec(**fields)
    return {key: getattr(checked, key) for key in fields if getattr(spec, key) is None}


def _exposure_column(pattern: str, names: Sequence[str]) -> str:
    if not match_columns(pattern, names) and re.fullmatch(r"(?i)row.?totals?", pattern):
        raise SpecError(
            f"exposure: no column is called {quoted(pattern)}. For the sum of each row, write "
            "`exposure: {row_total: true}`, or give the flag --row-total."
        )
    return single_column("exposure", pattern, names)


def _products(
    key: str, entries: Sequence[str], names: Sequence[str], passed_over: Collection[str | None]
) -> list[tuple[str, ...]]:
    """Return the columns of each entry, with globs expanded. ``a:b`` and ``b:a`` are one."""
    products: dict[tuple[str, ...], tuple[str, ...]] = {}
    for entry in entries:
        parts = [_columns_of(key, pattern, names, passed_over) for pattern in _split(entry, names)]
        if math.prod(map(len, parts)) > MOST_TERMS:
            raise SpecError(
                f"{key}: {quoted(entry)} stands for more than {MOST_TERMS} terms, which is the limit. Name fewer."
            )
        for product in itertools.product(*parts):
            products.setdefault(tuple(sorted(product)), product)
    return list(products.values())


def _split(entry: str, names: Sequence[str]) -> list[str]:
    """Split an entry at its colons, but for those within a column's name."""
    pieces, patterns = entry.split(":"), []
    while pieces:
        longer = (n for n in range(len(pieces), 1, -1) if match_columns(":".join(pieces[:n]), names))
        size = next(longer, 1)
        patterns.append(":".join(pieces[:size]))
        pieces = pieces[size:]
    return patterns


def _columns_of(
    key: str, pattern: str, names: Sequence[str], passed_over: Collection[str | None]
) -> list[str]:
    if not tidy(pattern):
        raise SpecError(f"{key}: a name is empty. An interaction has one on each side, as in age:sex.")
    if not match_columns(pattern, names) and re.search(r"[+~^]|\w\(|\w ?\* ?\w", pattern):
        raise SpecError(
            f"{key}: no column is called {quoted(pattern)}, and a spec takes no formulas. List the columns and "
            "their interactions, as in [age, sex, age:sex], and add a transformed column to the data."
        )
    found = matching(key, pattern, names)
    kept = [name for name in found if name not in passed_over or tidy(name) == tidy(pattern)]
    if not kept:
        raise SpecError(
            f"{key}: {quoted(pattern)} matches only IDs and columns that have another role: "
            f"{listing(map(quoted, found))}. Name the columns that you mean."
        )
    return kept
