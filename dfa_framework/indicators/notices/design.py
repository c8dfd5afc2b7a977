"""Saying how the columns of a design were read, and which rows were left out for want of them."""

from collections.abc import Sequence

import numpy as np

from ...arrays import BoolArray, FloatArray
from ...errors import Notice, Redactable, listing, nearest
from ...spec.data import DataSpec
from ...tables.table import MOST_NAMED, Places, note, quoted
from ..choosing.design_columns import DesignColumn, DesignColumns
from ..design import Design
from ..rules import missing_with, spec_lines
from .suspect_values import far_codes

#: Whole numbers that take from 3 to this many values may well be codes for categories.
_MOST_CATEGORY_CODES = 10
#: A level of up to so many individuals may be a slip, if its name is near that of one this many times as common.
_RARE_LEVEL, _TIMES_COMMONER = 2, 5


def reading_notes(found: DesignColumns, design: Design) -> list[Notice]:
    """Say what the exposure is, how each covariate enters, and which level is each reference."""
    sentences = []
    if design.exposures:
        name = "each row's total" if design.row_total else design.exposure_words(quoted)
        sentences.append(f"The exposure is {name}.")
    in_terms = {place for product in (*found.covariates, *found.factor_covariates) for place in product}
    numbers, contrasts = [], []
    for place in sorted(in_terms - {design.group}):
        own, variable = found.columns[place], design.variables[place]
        if variable.levels is None:
            numbers.append(own)
        else:
            origin = ", by its value labels" if own.is_labelled and not own.levels else ""
            levels = f"{len(variable.levels)} levels{origin}; the reference is {quoted(variable.levels[0])}"
            contrasts.append(f"{quoted(variable.name)} ({levels})")
    if numbers:
        sentences.append(f"Covariates that enter as numbers: {_names(numbers)}.")
    if logical := [own for own in numbers if own.column.logical]:
        sentences.append(f"False and true are 0 and 1 in {_names(logical)}.")
    if coded := [own for own in numbers if _may_be_categories(own)]:
        sentences.append(f"If the numbers in {_names(coded)} stand for categories, give the column `levels`.")
    if contrasts:
        sentences.append(f"Covariates that enter as contrasts: {listing(contrasts, len(contrasts))}.")
    if design.group is not None:
        name, groups = quoted(design.variables[design.group].name), design.groups
        if len(groups) > 1:
            sentences.append(
                f"The groups in {name} are {listing(map(quoted, groups))}; the first is the reference."
            )
        else:
            sentences.append(f"Every row is in the group {quoted(groups[0])} of {name}.")
    return [note(" ".join(sentences), "recoded")]


def _names(columns: Sequence[DesignColumn]) -> str:
    return listing((quoted(own.column.name) for own in columns), most=50)


def _may_be_categories(own: DesignColumn) -> bool:
    values = own.column.numbers[~own.absent]
    return 2 < len(values) <= _MOST_CATEGORY_CODES and not (values % 1).any()


def code_notices(found: DesignColumns, spec: DataSpec) -> list[Notice]:
    """Report the values that were analysed, but that `missing` lists for indicators or that look like codes."""
    suspect: dict[str, list[float]] = {}
    ordinary = []
    for own in found.columns:
        if own.levels and not own.unapplied_codes:
            continue
        values = own.column.numbers[~own.absent & ~np.isnan(own.column.numbers)]
        is_listed = np.isin(values, own.unapplied_codes)
        listed, rest = np.unique(values[is_listed]), values[~is_listed]
        codes = set(far_codes(values))
        # Beside one other value, a code is half of a 0/1 column. Within the range of the rest, it is one of them.
        if len(rest) > 1:
            codes.update(listed[(listed < rest.min()) | (listed > rest.max())].tolist())
        if (own.column.is_word & ~own.absent).any():
            codes.update(listed.tolist())
        if codes:
            suspect[own.column.name] = [int(code) if code % 1 == 0 else code for code in sorted(codes)]
        elif len(listed):
            ordinary.append(f"{quoted(own.column.name)} ({listing(f'{code:g}' for code in listed)})")
    notices = []
    scope = "Numbers that `missing` gives for all columns apply to the indicators only"
    if ordinary:
        notices.append(note(f"{scope}, so they are values in {listing(ordinary)}.", "recoded"))
    if suspect:
        missing = missing_with(spec, suspect)
        places = listing((f"{quoted(name)} ({listing(codes)})" for name, codes in suspect.items()), most=8)
        message = f"Values that look like codes were analysed as they are in {places}. "
        if "*" in missing:
            message += f"{scope}. "
        message += f'If they mean "not known", write in the spec:{spec_lines({"missing": missing})}'
        notices.append(Notice("suspect_code", message))
    return notices


def rare_levels(
    design: Design, values: FloatArray, weights: FloatArray, places: Places, misspelt: bool
) -> list[str]:
    """Describe the levels that hardly anyone has, or only those that also look ``misspelt``, each with a row.

    ``weights`` are 0 in the rows that do not count.
    """
    sentences = []
    for variable, column in zip(design.variables, values.T, strict=True):
        if not (levels := variable.levels):
            continue
        sizes = np.bincount(column[weights > 0].astype(np.intp), weights[weights > 0])
        for code in np.flatnonzero(sizes <= _RARE_LEVEL).tolist():
            # Names such as site 11 and site 12 are alike on purpose.
            commoner = [
                other
                for other, size in zip(levels, sizes, strict=True)
                if size >= _TIMES_COMMONER * sizes[code] and _digits(other) == _digits(levels[code])
            ]
            if (hint := nearest(levels[code], commoner)) or not misspelt:
                row = int(((column == code) & (weights > 0)).argmax())
                cell = f", column {quoted(variable.name)}: hardly any other row has {quoted(levels[code])}.{hint}"
                sentences.append(places(row) + cell)
    return sentences[:MOST_NAMED]


def _digits(text: str) -> list[str]:
    return [mark for mark in text if mark.isdigit()]


def misspelling_notices(
    design: Design, values: FloatArray, weights: FloatArray, places: Places
) -> list[Notice]:
    """Warn of each level that is rare, and is spelled nearly as a common one is."""
    return [
        Notice("suspect_code", sentence + " It was analysed as a level of its own.")
        for sentence in rare_levels(design, values, weights, places, misspelt=True)
    ]


def lacking_columns(found: DesignColumns, rows: BoolArray) -> Redactable:
    """Name the columns in which these rows lack a value, each with how often and how that is written."""
    full, redacted = [], []
    for own in found.columns:
        column = own.column
        counts = np.bincount(column.codes[rows], minlength=len(own.absent)) * own.absent
        if counts.any():
            written = dict.fromkeys(column.shown(int(cell)) for cell in np.flatnonzero(counts)[:MOST_NAMED])
            spellings = listing(quoted(text) if text else "empty" for text in written)
            start = f"{quoted(column.name)} ({counts.sum():,}"
            full.append(f"{start}: {spellings})" if any(written) else f"{start})")
            redacted.append(f"{start})")
    return Redactable(listing(full), listing(redacted))


def lacking_notices(found: DesignColumns, rows: BoolArray, places: Places) -> list[Notice]:
    """Report the rows that lack a value of the design."""
    if not rows.any():
        return []
    message = _left_out(rows) + " for want of a value in " + lacking_columns(found, rows) + ": "
    return [Notice("rows_skipped", message + places.named(rows), from_values=True)]


def unusable_notices(design: Design, values: FloatArray, rows: BoolArray, places: Places) -> list[Notice]:
    """Report rows that count for nothing, and whose exposure or level could not be kept."""
    if not rows.any():
        return []
    lost = [np.isnan(column).any() for column in values[rows].T]
    names = listing(
        quoted(variable.name) for variable, own in zip(design.variables, lost, strict=True) if own
    )
    message = (
        f"{_left_out(rows)}, with no weight or no answer, and with a value in {names} "
        "that the model cannot take: "
    )
    return [Notice("rows_skipped", message + places.named(rows))]


def row_total_notices(is_zero: BoolArray, is_partial: BoolArray, places: Places) -> list[Notice]:
    """Report the rows whose total is 0, and those whose total lacks a cell."""
    notices = []
    if is_zero.any():
        message = f"{_left_out(is_zero)}, since a total of 0 cannot be an exposure: "
        notices.append(Notice("rows_skipped", message + places.named(is_zero)))
    if count := int(is_partial.sum()):
        message = (
            f"Missing cells understate the total, and so the exposure, of {count:,} "
            f"{'rows' if count > 1 else 'row'}. If the true totals are known, name their column as `exposure`. See "
        )
        notices.append(Notice("assumed", message + places.named(is_partial), from_values=True))
    return notices


def _left_out(rows: BoolArray) -> str:
    count = int(rows.sum())
    return f"{count:,} rows were left out" if count > 1 else "1 row was left out"
