"""Empty cells that mean 0, as in a table of species that lists only what was found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import BoolArray
from ...errors import Notice
from ...spec.data import DataSpec
from ...tables.table import Column, Table
from ..coded import Coding
from ..rules import absent_cells, levels_for
from .rating_scales import Answers
from .roles import has_id_name
from .selection import Candidate

#: Counts that start at 1 are suspect if this share of their cells is empty, and at least so many are.
_SHARE_AMONG_COUNTS, _FEWEST_EMPTY = 0.1, 8
#: Ratings and measurements often have no 0, and people do skip them. They are suspect from this share on.
_SHARE_AMONG_OTHERS = 0.3
_THIN_TOP = 0.25  # The largest count is far rarer than 1, while a scale's top is in regular use.
_STRAY_ZEROS = 0.02  # Whoever leaves zeros out may still type a few: up to so many for each empty cell.


def with_zeros(candidates: Sequence[Candidate], spec: DataSpec, table: Table) -> list[Candidate]:
    """Under `blank: 0`, put 0 in the empty cells of each indicator that can be 0."""
    if spec.blank is None:
        return list(candidates)
    gaps, judged = gap_rows(table), []
    for c in candidates:
        if c.chosen and not c.in_design and can_be_zero(c):
            column = zeroed(c.column, gaps)
            c = replace(c, column=column, absent=absent_cells(column, c.rules), blank_is_zero=True)
        judged.append(c)
    return judged


def can_be_zero(c: Candidate) -> bool:
    """Say whether 0 is among a column's possible answers, and `missing` does not claim its empty cells."""
    if "" in c.rules.missing:
        return False
    if c.bands:
        return c.bands.bands[0].low == 0 or not isinstance(c.rules.bands, tuple)
    if levels := levels_for(c.column, c.rules, c.absent):
        return "0" in levels
    return not c.rules.scale or c.rules.scale[0] <= 0 <= c.rules.scale[1]


def zeroed(column: Column, gaps: BoolArray) -> Column:
    """Return a column with 0 in its empty cells, except in the rows that are ``gaps``."""
    empty = column.is_empty
    column = replace(column, numbers=np.where(empty, 0.0, column.numbers), blank=column.blank & ~empty)
    return column.without(gaps) if gaps.any() else column


def _empty_rows(table: Table) -> BoolArray:
    """Return the rows that hold nothing, not even a label."""
    empty = np.ones(table.length, bool) if table.rows is None else np.asarray(table.rows.astype(str) == "")
    for column in table.columns:
        if empty.any():
            empty &= column.is_empty[column.codes]
    return empty


def gap_rows(table: Table) -> BoolArray:
    """Return the empty rows of a table whose other rows have labels. They are gaps, and not rows of zeros."""
    empty = _empty_rows(table)
    n_filled = int((~empty).sum())
    has_labels = any(has_id_name(c.name) or 0 < n_filled == c.count(c.is_word) for c in table.columns)
    return empty & (table.rows is not None or has_labels)


def zero_row_notices(table: Table, codings: Sequence[Coding]) -> list[Notice]:
    """Warn of a file's empty rows that became zeros, since a spreadsheet also writes its gaps so."""
    if not table.places.file or not any(coding.blank_is_zero for coding in codings):
        return []
    if not (rows := _empty_rows(table) & ~gap_rows(table)).any():
        return []
    message = "Rows that hold nothing were read as zeros, as `blank` says. Delete any that is only a gap: "
    return [Notice("blank_cells", message + table.places.named(rows))]


def blank_notices(chosen: Sequence[Candidate], spec: DataSpec) -> list[Notice]:
    """Warn where many cells are empty and hardly any is 0."""
    plain = [
        c for c in chosen if can_be_zero(c) and not (c.bands or c.column.levels or c.column.value_labels)
    ]
    plain = [c for c in plain if not c.column.count(c.column.is_word & ~c.absent)]
    empty = sum(c.column.count(c.column.is_empty) for c in plain)
    zeros = sum(c.column.count(c.column.numbers <= 0) for c in plain if c.column.count(c.column.is_empty))
    if spec.blank is not None or empty < _FEWEST_EMPTY or zeros > _STRAY_ZEROS * empty:
        return []
    share = empty / sum(c.column.counts.sum() for c in plain)
    if share < _SHARE_AMONG_COUNTS or (share < _SHARE_AMONG_OTHERS and not _are_small_counts(plain)):
        return []
    message = (
        f"{share:.0%} of the cells are blank and were read as no answer, while {'hardly any' if zeros else 'none'} "
        'is 0. If a blank means 0, add `blank: 0` to the spec. Otherwise confirm it with `missing: [""]`.'
    )
    return [Notice("blank_cells", message)]


def _are_small_counts(columns: Sequence[Candidate]) -> bool:
    """Say whether the answers are most often 1 or 2 and then thin out, as counts do that also have zeros."""
    cells = np.concatenate([np.where(c.absent, np.nan, c.column.numbers) for c in columns])
    answers = Answers.of(cells, np.concatenate([c.column.counts for c in columns]).astype(float))
    if not len(answers.values) or answers.values[answers.counts.argmax()] not in (1, 2):
        return False
    return bool(answers.values[-1] == 1 or answers.counts[-1] < _THIN_TOP * answers.n_giving(1))
