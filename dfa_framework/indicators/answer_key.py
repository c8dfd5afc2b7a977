"""Marking multiple-choice answers by `answer_key`, before anything else is made of their columns."""

from dataclasses import replace

import numpy as np

from ..arrays import BoolArray
from ..errors import DataError, Notice, Redactable, listing
from ..spec.data import DataSpec
from ..tables.table import Column, Table, note, quoted
from .rules import MARKS, Rules, absent_cells, column_rules, places_among

#: Among fewer new rows, it is no surprise if nobody chose the right answer.
_ENOUGH_NEW_ANSWERS = 30


def marked(table: Table, spec: DataSpec, are_new_rows: bool = False) -> Table:
    """Return the table with the `MARKS` in place of the answers in each column that has a key."""
    if not spec.answer_key or table.is_coded:
        return table
    keyed = DataSpec(answer_key=spec.answer_key, missing=spec.missing)
    rules = column_rules(keyed, table.names, None if are_new_rows else ())
    columns, names, unchosen, any_right = list(table.columns), [], [], False
    for place, column in enumerate(table.columns):
        if not (key := rules[column.name].key):
            continue
        absent = absent_cells(column, Rules(rules[column.name].missing, levels=key))
        names.append(column.name)
        right = places_among(column, key) >= 0
        if not (right & ~absent).any() and (absent | (places_among(column, MARKS) >= 0)).all():
            # These are marks already, as `simulate` and `impute` give.
            key = MARKS[1:]
            right = places_among(column, key) >= 0
        elif column.count(~absent) >= (_ENOUGH_NEW_ANSWERS if are_new_rows else 1):
            unchosen += [
                (column, x) for x in key if not column.count((places_among(column, [x]) == 0) & ~absent)
            ]
        any_right |= bool(column.count(right & ~absent))
        columns[place] = _with_marks(column, absent, right)
    if not names:
        return table
    notices = [
        note(f"Marked by `answer_key`, with any other answer as incorrect: {listing(names)}.", "recoded")
    ]
    if unchosen:
        first = unchosen[0][0]
        options = sorted(
            first.cited(cell) for cell in np.flatnonzero(~first.blank & (first.counts > 0)).tolist()
        )
        where = listing(f"{quoted(option)} in {quoted(column.name)}" for column, option in unchosen)
        message = f"answer_key: nobody chose {where}. Check the key."
        message += Redactable(f" The answers in {quoted(first.name)} are {listing(options)}.", "")
        if not (any_right or are_new_rows):
            raise DataError(message)
        notices.append(Notice("unchosen_key", message))
    return replace(table, columns=tuple(columns), notices=(*table.notices, *notices))


def _with_marks(column: Column, absent: BoolArray, right: BoolArray) -> Column:
    """A cell that is no answer stays as it was written, so that it is reported as any other is."""
    cells = np.where(absent, len(MARKS) + absent.cumsum() - 1, right)
    spellings = [column.shown(cell) for cell in np.flatnonzero(absent).tolist()]
    texts = np.array([*MARKS, *spellings], object)
    blank = np.arange(len(texts)) >= len(MARKS)
    with_marks = Column(
        column.name,
        cells[column.codes],
        np.full(len(texts), np.nan),
        texts,
        blank,
        column.label,
        MARKS,
        MARKS,
    )
    return with_marks.take(slice(None))
