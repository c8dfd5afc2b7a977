"""Saying what was recoded or left out on the way to the indicators."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...arrays import BoolArray
from ...errors import DataError, Notice, Redactable, SpecError, listing
from ...tables.cells import DASHES, MOST_LOGICAL_CELLS
from ...tables.table import MOST_NAMED, Places, note, quoted
from ..coded import CodedColumn, Coding


def coding_notes(codings: Sequence[Coding]) -> list[Notice]:
    """Say how answers were shifted, ordered and reversed, once for all columns that were treated alike."""
    alike: dict[str, list[str]] = {}
    for coding in codings:
        if coding.levels or (coding.low and coding.scale):
            scale = f"scale {coding.low} to {coding.low + (coding.top or 0)} is"
            answers = f"levels {listing(map(quoted, coding.levels))} are" if coding.levels else scale
            alike.setdefault(f"The {answers} analysed as 0 to {coding.top}", []).append(coding.name)
    notices = []
    for said, names in alike.items():
        where = "every indicator" if len(names) == len(codings) else listing(names)
        notices.append(note(f"{said} in {where}.", "recoded"))
    if zeroed := [coding.name for coding in codings if coding.blank_is_zero]:
        where = "every indicator" if len(zeroed) == len(codings) else listing(zeroed)
        notices.append(note(f"Empty cells are read as 0 in {where}.", "recoded"))
    reverse = [coding for coding in codings if coding.reversed_from is not None and not coding.continuous]
    if declared := listing((coding.name for coding in reverse if coding.scale), most=50):
        notices.append(note(f"Reversed, as the top minus the value: {declared}.", "reversed"))
    if guessed := listing((f"{c.name} (from {c.reversed_from})" for c in reverse if not c.scale), most=50):
        message = f"Reversed from the column's maximum, since no scale is declared: {guessed}."
        notices.append(note(message, "reversed"))
    return notices


def cell_notices(columns: Sequence[CodedColumn]) -> list[Notice]:
    """Say which cells were read as no answer, and where true and false were read as numbers."""
    spellings: Counter[str] = Counter()
    logical = []
    for column, _, absent, _ in columns:
        for cell in np.flatnonzero(absent & (column.counts > 0)):
            spellings[column.shown(int(cell))] += int(column.counts[cell])
        spelled = column.texts[~absent & ~column.is_word]
        if len(absent) < MOST_LOGICAL_CELLS and "true" in map(str.lower, spelled):
            logical.append(column.name)
    notices = []
    if spellings:
        counts = (f"{quoted(text) if text else 'empty'} ({n:,})" for text, n in spellings.most_common())
        notices.append(note(f"Cells read as no answer: {listing(counts)}.", "missing_cells"))
    if logical:
        notices.append(note(f"False and true are read as 0 and 1 in {listing(logical)}.", "recoded"))
    return notices


def dash_notices(columns: Sequence[CodedColumn], expected: frozenset[str]) -> list[Notice]:
    """Warn where a dash was read as no answer unasked, since tables of counts also write it for 0."""
    found = {
        column.name: text
        for column, _, absent, _ in columns
        for text in column.texts[absent]
        if text in DASHES and text not in expected
    }
    if not found:
        return []
    mark = quoted(next(iter(found.values())))
    message = (
        f"{mark} was read as no answer in {listing(map(quoted, found), MOST_NAMED)}. If it stands for 0, "
        f"write 0. Otherwise confirm it in the spec:\n    missing: [{mark}]"
    )
    return [Notice("suspect_code", message)]


def empty_row_notices(places: Places, answered: BoolArray) -> list[Notice]:
    """Report the rows with no answer."""
    if not (count := int((~answered).sum())):
        return []
    start = f"{count:,} rows have no answer, and add" if count > 1 else "1 row has no answer, and adds"
    return [Notice("rows_skipped", f"{start} nothing to n: " + places.named(~answered), from_values=True)]


@contextmanager
def explained(
    notices: Sequence[Notice], codes: Collection[str] = ("encoding", "stray_quotes")
) -> Iterator[None]:
    """Add to a refusal the warnings that may name its true cause, and that would be lost with it."""
    try:
        yield
    except (DataError, SpecError) as error:
        if not (causes := [notice for notice in notices if notice.warning and notice.code in codes]):
            raise
        message: str = Redactable(str(error), error.redacted)
        for notice in causes:
            message = message + "\n" + Redactable(notice.message, notice.redacted)
        raise type(error)(message) from None


def measurement_notes(codings: Sequence[Coding]) -> list[Notice]:
    """Say which measurements were reversed."""
    turned = [
        f"{c.name} (as {c.reversed_from} minus the value)"
        for c in codings
        if c.continuous and c.reversed_from is not None
    ]
    return [note(f"Reversed: {listing(turned, most=50)}.", "reversed")] if turned else []
