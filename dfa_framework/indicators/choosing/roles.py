"""What each column of a table is: an indicator, or something to skip."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import BoolArray
from ...limits import LARGEST_COUNT
from ...spec.data import fold
from ...tables.choices import CHOICES, holds_lists
from ...tables.table import TIMESTAMP, Column, Table
from ..rules import LONGEST_ANSWER, Rules, levels_for
from .survey_metadata import metadata_columns

INDICATOR, ANSWERS = "indicator", "text answers"
ID, METADATA, TEXT, CONTINUOUS = "ID", "export metadata", "free text", "continuous"
EXPOSURE, GROUP, COVARIATE, FACTOR_COVARIATE = "exposure", "group", "covariate", "factor covariate"

#: A question offers up to so many answers. Case and spacing may spell them in up to so many ways.
MOST_ANSWERS, _MOST_SPELLINGS = 15, 100
_EARLIEST_DATE = 10_000  # A spreadsheet counts days from 1900, so dates since 1927 are larger.
#: So many different fractions, in up to this share of the cells, are mistakes and are refused by cell.
_STRAY_FRACTIONS, _STRAY_SHARE = 3, 0.25
_FEWEST_MEASURED = 2  # Beside so many continuous columns, a few fractions among zeros are measurements too.
#: From so many rows on, counts are hardly ever by chance all rising, consecutive, or dense in their range.
_FEWEST_RISING, _FEWEST_CONSECUTIVE, _FEWEST_DENSE = 3, 10, 30
_ORDER_SAMPLE, _WORD_SAMPLE = 50, 40  # Enough first numbers to show their order, and words their form.
#: Text that labels rows is no longer than a person's name, and stands in nearly every row.
_ID_WORDS, _ID_SHARE = 2.5, 0.9

_UNIT = (
    "respondent|response|subject|subj|participant|person|user|case|record|student|patient|household|worker"
)
_ID_NAME = re.compile(
    rf"(?i:(.*[ _.-])?(id|uuid|guid)|id[ _.-](no|nr|number|code|{_UNIT})"
    r"|unnamed: 0|\.\.\.1|rownames?|row\.names"
    rf"|({_UNIT}|sample|site|plot|row)[ _.-]?(id|no\.?|nr|num|number|code|#)"
    r"|respondent|participant|subject)|.*[a-z]I[Dd]"
)
#: These name an ID only if no value repeats.
_ROW_NAME = re.compile(
    rf"(?i:{_UNIT}|sample|site|plot|station|row|index|obs|observation|no\.?|nr\.?|#|pid|sid|uid|serial|seqn|code)"
)
_TIME_NAME = re.compile(r"(?i)(.*[ _.])?(timestamp|date|datetime)|(start|end|recorded)(date|time)|\w+_at")
_TIME = re.compile(
    r"(?i)\d{1,4}[-/.] ?(\d{1,2}|[a-z]{3,9})[-/.] ?\d{1,4}([ T,].*)?|\d{1,2}:\d\d.*"
    r"|(\w+,? )?(\d{1,2} [a-z]{3,9}|[a-z]{3,9}\.? \d{1,2}),? \d{4}.*"
)


def find_roles(table: Table, rules: Sequence[Rules], absents: Sequence[BoolArray]) -> list[str]:
    """Return each column's role, as it would be if the spec named no columns."""
    columns = table.columns
    metadata = metadata_columns(columns)
    names = Counter(column.name for column in columns)
    vocabularies = [
        set(map(fold, c.texts[c.is_word & ~absent])) if c.is_word.sum() < _MOST_SPELLINGS else set()
        for c, absent in zip(columns, absents, strict=True)
    ]
    uses = Counter(word for words in vocabularies for word in words)

    def role(column: Column, rules: Rules, absent: BoolArray, words: set[str]) -> str:
        if column.kind:
            return column.kind
        if has_id_name(column.name):
            return ID
        if column.name in metadata:
            return METADATA
        if absent.all() and names[column.name] > 1:
            # One of several fields called "Other", which nobody filled in.
            return TEXT
        if levels_for(column, rules, absent) or absent.all():
            return INDICATOR
        if holds_lists(replace(column, blank=absent)):
            return CHOICES
        if _is_numeric(column, absent):
            return _numeric_role(column, absent, table.named)
        shared = sum(uses[word] > 1 for word in words) > len(words) / 2
        return _text_role(column, absent, words, shared)

    roles = list(map(role, columns, rules, absents, vocabularies))
    if roles.count(CONTINUOUS) < _FEWEST_MEASURED:
        return roles
    return [
        CONTINUOUS if own == INDICATOR and _is_sparse_measurement(column, absent) else own
        for own, column, absent in zip(roles, columns, absents, strict=True)
    ]


def _is_sparse_measurement(column: Column, absent: BoolArray) -> bool:
    """Say whether fractions are few only since most cells are 0, as in the cover of a rare species."""
    present = ~absent & ~column.is_word & (column.numbers != 0)
    fractions = column.count(present & (column.numbers % 1 > 0))
    return column.ambiguous is None and not column.levels and fractions > _STRAY_SHARE * column.count(present)


def has_id_name(name: str) -> bool:
    """Say whether a column is called id, user_id or the like."""
    return bool(_ID_NAME.fullmatch(name))


def holds_times(column: Column, absent: BoolArray) -> bool:
    """Say whether a column's words are mostly dates or times."""
    sample = column.texts[column.is_word & ~absent][:_WORD_SAMPLE]
    return column.kind == TIMESTAMP or sum(1 for text in sample if _TIME.fullmatch(text)) > len(sample) / 2


def _is_numeric(column: Column, absent: BoolArray) -> bool:
    # A scale whose ends alone have words, as in "1 (least)", 2, 3, is made of text answers.
    ends = column.is_word & ~absent
    words, numbers = column.count(ends), column.count(~column.is_word & ~absent)
    if 0 < ends.sum() <= 2 and words > 2 and all(re.match(r"\d+ *[ (=-] *\w", t) for t in column.texts[ends]):
        return False
    return numbers > words or (numbers == words and not absent.any())


def _numeric_role(column: Column, absent: BoolArray, named: bool) -> str:
    held = ~absent & ~column.is_word
    values, counts = column.numbers[held], column.counts[held]
    cells = counts.sum()
    if _TIME_NAME.fullmatch(column.name) and values.min() > _EARLIEST_DATE:
        return TIMESTAMP
    fractions = values != values.round()
    many = fractions.sum() > _STRAY_FRACTIONS or counts[fractions].sum() > max(1, _STRAY_SHARE * cells)
    if column.ambiguous is None and (many or fractions.all()):
        return CONTINUOUS
    if len(values) < cells or cells < _FEWEST_RISING or fractions.any():
        return INDICATOR
    first = column.numbers[column.codes[:_ORDER_SAMPLE]]
    rising = bool((first[1:] > first[:-1]).all())
    if _ROW_NAME.fullmatch(column.name) and (rising or cells >= _FEWEST_CONSECUTIVE):
        return ID
    span = float(values.max()) - float(values.min()) + 1
    consecutive = cells >= _FEWEST_CONSECUTIVE and rising and span == cells
    dense = cells >= _FEWEST_DENSE and cells >= span / 2
    return ID if named and (consecutive or dense or values.min() > LARGEST_COUNT) else INDICATOR


def _text_role(column: Column, absent: BoolArray, words: set[str], shared: bool) -> str:
    if holds_times(column, absent):
        return TIMESTAMP
    sample = column.texts[column.is_word & ~absent][:_WORD_SAMPLE]
    cells, distinct = column.count(~absent), (~absent).sum()
    if words and len(words) <= MOST_ANSWERS and max(map(len, words)) <= LONGEST_ANSWER:
        repeated = column.count(column.is_word & ~absent) > len(words)
        if shared or (repeated and distinct > 1):
            return ANSWERS
    short = np.mean([len(text.split()) for text in sample]) <= _ID_WORDS
    return ID if short and distinct == cells and cells > _ID_SHARE * len(column.codes) else TEXT
