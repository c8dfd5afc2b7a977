"""The coding that a column gets from the spec and from its own answers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import BoolArray
from ...contracts.family import ContinuousFamily, Family
from ...errors import DataError, SpecError
from ...spec.data import DataSpec, RowTotal, match_columns
from ...spec.model import ModelSpec
from ...tables.table import Column, Places, quoted
from ..bands import ColumnBands, completed
from ..choosing.selection import Candidate
from ..coded import CodedColumn, Coding
from ..rules import Rules, levels_for, spec_lines
from .answers import check_numbers, refuse_cells


def with_continuous_family(spec: DataSpec, names: Sequence[str]) -> set[str]:
    """Return the columns whose family in the spec is continuous."""
    return {name for name, family in families_of(spec, names).items() if isinstance(family, ContinuousFamily)}


def families_of(spec: DataSpec, names: Sequence[str]) -> dict[str, Family]:
    """Return the family of each column that the spec gives one."""
    if not isinstance(spec, ModelSpec):
        return {}
    families = {}
    for pattern, own in (spec.indicators or {}).items():
        for name in match_columns(pattern, names):
            # A name wins over a glob, and the first glob over the others.
            if name == pattern or name not in families:
                families[name] = own.family
    return {name: family for name in names if isinstance(family := families.get(name) or spec.family, Family)}


def declared_coding(column: Column, rules: Rules, absent: BoolArray) -> Coding:
    """Return the coding that a column's levels or scale give it, before any reversal."""
    levels = levels_for(column, rules, absent)
    if levels is None and column.count(column.is_word & ~absent) > len(column.codes) / 2:
        levels = rules.levels
    return scaled_coding(column.name, levels, rules.scale, column.label)


def scaled_coding(
    name: str, levels: tuple[str, ...] | None, scale: tuple[int, int] | None, label: str = ""
) -> Coding:
    """Return the coding for these levels, else for this scale, else for a count."""
    if levels:
        return Coding(name, label, top=len(levels) - 1, levels=levels)
    return Coding(name, label, scale[0], scale[1] - scale[0]) if scale else Coding(name, label)


def measured_coding(column: Column, rules: Rules, absent: BoolArray, places: Places) -> Coding:
    """Return a measurement's coding. It is not shifted: a scale only checks whole numbers, and reverses them."""
    if levels_for(column, rules, absent):
        raise SpecError(
            f"{quoted(column.name)} has text answers, and its family is continuous. Write them as numbers, or give "
            "it a discrete family under `indicators`."
        )
    check_numbers(column, absent, places)
    scale = rules.scale if not (column.numbers[~absent] % 1).any() else None
    if scale:
        outside = ~absent & ((column.numbers < scale[0]) | (column.numbers > scale[1]))
        fix = "Correct the cell, widen the scale, or add it to `missing`{missing}"
        refuse_cells(column, outside, places, f"is outside the scale {scale[0]} to {scale[1]}.", fix)
    reversed_from = sum(scale or ()) if rules.reverse else None
    return Coding(column.name, column.label, reversed_from=reversed_from, continuous=True)


def band_coding(candidate: Candidate, written: ColumnBands, spec: DataSpec, as_categories: bool) -> Coding:
    """Return a banded column's coding. A family that gives each value a free probability takes it ``as_categories``."""
    column, name = candidate.column, quoted(candidate.column.name)
    if written.fault:
        raise DataError(written.fault)
    if as_categories and any(band.is_wide and band.high is not None for band in written.bands):
        labels = {f"{code:.15g}": label for code, label in column.value_labels.items()}
        levels = tuple(labels.get(band.answer, band.answer) for band in written.bands)
        return scaled_coding(column.name, levels, None, column.label)
    as_levels = spec_lines({"levels": {column.name: [band.answer for band in written.bands]}})
    if candidate.rules.reverse:
        raise SpecError(
            f"reverse: {name} holds counts in bands, which have no top to be reversed from. Take it out of "
            f"`reverse`, or analyse it as ordered categories:{as_levels}"
        )
    if isinstance(spec.exposure, RowTotal):
        raise SpecError(
            f"exposure: {name} holds counts in bands, so a row's total is not known. Name a column of totals as "
            "the `exposure`, or leave the column out with `columns`."
        )
    return Coding(column.name, column.label, bands=completed(written.bands))


def reversed_column(coded: CodedColumn) -> CodedColumn:
    """Reverse a column, from its top or else from the largest value that anyone has."""
    top = coded.coding.top
    if top is None:
        top = int(np.fmax.reduce(coded.values[coded.column.counts > 0], initial=0))
    return coded._replace(coding=replace(coded.coding, reversed_from=top), values=top - coded.values)
