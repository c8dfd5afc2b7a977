"""What survey tools add to the answers: columns of their own, and rows from trying a survey out."""

import re
from collections.abc import Sequence

import numpy as np

from ...arrays import BoolArray
from ...errors import Notice
from ...spec.data import fold
from ...tables.surveys import COMMON_METADATA, column_key
from ...tables.table import Column, Table

_FEWEST_COMMON = 3  # One or two of the common names may be questions, such as "Status" and "Progress".

# The patterns below match a name's `column_key`, unless they say otherwise.
_QUALTRICS = re.compile(
    r"durationinseconds|distributionchannel|responseset|recipient(firstname|lastname|email)"
    r"|q(relevantid|recaptcha|straightlining|unanswered|ambiguoustext|duplicaterespondent|ballotboxstuffing"
    r"|totalduration|datapolicyviolations|terminateflag)[a-z]*"
    r"|.+(firstclick|lastclick|pagesubmit)|fl\d+do.*"
)
#: These are Qualtrics' own only in one of its exports. SC0 is its score, while SC1 may be an item.
_BESIDE_QUALTRICS = re.compile(
    r".+(clickcount|npsgroup|sentiment(score|polarity))|sc0|q(chl|url|language|speeding)"
)
#: The name of a display order, with the question or block that it belongs to.
_DISPLAY_ORDER = re.compile(r"(?P<stem>.+)_DO(?P<choice>_.+)?|DO[-._](Q|B[LR]).*")
#: The wording under such names, which is all that tells them where an export uses other names.
_QUALTRICS_LABEL = re.compile(r".* - (Display Order( - .*)?|First Click|Last Click|Page Submit|Click Count)")
#: Questions that fill several columns with details: of the browser, and of an uploaded file.
_DETAILS = (("browser", "version", "operatingsystem", "resolution"), ("id", "name", "size", "type"))

_SURVEY_MONKEY = re.compile(r"collectorid")
_BESIDE_SURVEY_MONKEY = re.compile(r"custom(data)?\d*|collector.*|surveyid|timespent|totaltime")

#: LimeSurvey heads a column with its code, its text, or both.
_LIME_SURVEY = re.compile(
    r"submitdate(datesubmitted)?|lastpage(lastpage)?|startlanguage(startlanguage)?|interviewtime(totaltime)?"
    r"|datesubmitted|datelastaction|datestampdatelastaction|grouptime\d+.*"
)
_BESIDE_LIME_SURVEY = re.compile(
    r"id|seed(seed)?|token.*|accesscode|startdate.*|datestarted|datestamp|ipaddr.*|refurl.*|referrerurl|totaltime"
    r"|quotaexit|(group|question)time.*|.+filecount"
)
_FEWEST_LIME_SURVEY = 2  # "Last page" or "Date submitted" alone may stand in any table.

_REDCAP = re.compile(
    r"redcap(eventname|repeatinstrument|repeatinstance|dataaccessgroup|surveyidentifier)"
    r"|repeatinstrument|repeatinstance|dataaccessgroup|surveyidentifier|surveytimestamp"
)
_BESIDE_REDCAP = re.compile(r"eventname|.+timestamp")
#: The name of the status that ends each of REDCap's forms, and what it holds as a code or as a label.
_FORM_STATUS = re.compile(r"(?i).+[_ .]complete|complete[?.][._\d]*")
_STATUSES = {"0": 0, "1": 1, "2": 2, "incomplete": 0, "unverified": 1, "complete": 2}
_UNVERIFIED, _COMPLETE = 1, 2
_MOST_STATUS_CELLS = 10  # The three statuses, and ways to write none.

#: Qualtrics' Status is a sum of flags: 1 for a preview, 2 for a test, 8 for spam and 256 for a synthetic answer.
_TRIAL_FLAGS, _LARGEST_STATUS = 1 | 2 | 8 | 256, 511
_TRIAL_WORDS = re.compile(r"(?i)\b(preview|test|spam|synthetic)\b")


def metadata_columns(columns: Sequence[Column]) -> set[str]:
    """Return the columns that a survey tool adds. A name that an item could have counts only in an export."""
    keys = {column.name: column_key(column.name) for column in columns}
    common = {name for name, key in keys.items() if key in COMMON_METADATA}
    found = _qualtrics(columns, keys, common) | _lime_survey(keys) | _redcap(columns, keys)
    if _matching(_SURVEY_MONKEY, keys):
        found |= _matching(_BESIDE_SURVEY_MONKEY, keys) | common
    return found | common if len(common) >= _FEWEST_COMMON else found


def _matching(pattern: re.Pattern[str], keys: dict[str, str]) -> set[str]:
    return {name for name, key in keys.items() if pattern.fullmatch(key)}


def _qualtrics(columns: Sequence[Column], keys: dict[str, str], common: set[str]) -> set[str]:
    own = _matching(_QUALTRICS, keys) | {c.name for c in columns if _QUALTRICS_LABEL.fullmatch(c.label)}
    is_export = bool(own) or len(common) >= _FEWEST_COMMON
    own |= {column.name for column in columns if _is_display_order(column, keys, is_export)}
    if not is_export:
        return own
    present = set(keys.values())
    for parts in _DETAILS:
        stems = (key.removesuffix(parts[0]) for key in present if key.endswith(parts[0]))
        for details in ({stem + part for part in parts} for stem in stems):
            if details <= present:
                own |= {name for name, key in keys.items() if key in details}
    return own | common | _matching(_BESIDE_QUALTRICS, keys)


def _is_display_order(column: Column, keys: dict[str, str], is_export: bool) -> bool:
    """Tell Q5_DO_2 from an item such as CAN_DO or CAN_DO_2: by its wording, its question, or its cells."""
    if not (found := _DISPLAY_ORDER.fullmatch(column.name)):
        return False
    if column.label:
        return "order" in column.label.lower()
    stem = found["stem"]
    if not stem or re.fullmatch(r"Q(ID)?[\d._]+|BL_\w+|Block ?\d+", stem):
        return True
    if any(re.fullmatch(rf"{re.escape(stem)}(_\d+)?", name) for name in keys):
        return True
    # In one column, an order is a list such as 2|1|3.
    return is_export and bool(found["choice"] or column.is_word.any())


def _lime_survey(keys: dict[str, str]) -> set[str]:
    # In "code. text", the code is the same in every language.
    codes = {name: column_key(re.split(r"\.[ .]", name)[0]) for name in keys}
    own = _matching(_LIME_SURVEY, codes) | _matching(_LIME_SURVEY, keys)
    if len(own) < _FEWEST_LIME_SURVEY:
        return set()
    # The times for each question, such as Q1Time, follow the total. Before it, SleepTime is an item.
    total = next((place for place, code in enumerate(codes.values()) if code == "interviewtime"), len(codes))
    timings = {name for name in list(codes)[total:] if codes[name].endswith("time")}
    return own | timings | _matching(_BESIDE_LIME_SURVEY, codes)


def _redcap(columns: Sequence[Column], keys: dict[str, str]) -> set[str]:
    own = _matching(_REDCAP, keys)
    statuses = [_statuses(column) for column in columns]
    # Hardly a form is ever marked unverified, while a scale from 0 to 2 has its middle.
    evident = [bool(codes and _COMPLETE in codes and _UNVERIFIED not in codes) for codes in statuses]
    # A project with one event and no repeats adds nothing else. It starts with an ID and ends with a status.
    starts_with_id = re.fullmatch(r".*id|record", next(iter(keys.values()), ""))
    ends_with_status = len(statuses) > 2 and statuses[-1] and not statuses[-2]
    if not (own or any(evident) or (starts_with_id and ends_with_status)):
        return set()
    for place, (column, codes) in enumerate(zip(columns, statuses, strict=True)):
        if codes is None:
            continue
        ends_form = place + 1 == len(statuses) or statuses[place + 1] is None
        # With 0 and 1 alone, task_complete is a question to answer with no or yes.
        is_yes_or_no = codes - {0} == {1}
        if evident[place] or (ends_form and not is_yes_or_no):
            own.add(column.name)
    return own | _matching(_BESIDE_REDCAP, keys) if own else set()


def _statuses(column: Column) -> set[int] | None:
    """Return the codes in a column that could be a form's status, and None for any other."""
    if not _FORM_STATUS.fullmatch(column.name) or len(column.numbers) > _MOST_STATUS_CELLS:
        return None
    cells = {fold(column.shown(int(cell))).removesuffix(".0") for cell in np.flatnonzero(~column.blank)}
    return {_STATUSES[cell] for cell in cells} if cells <= _STATUSES.keys() else None


def trial_rows(table: Table) -> BoolArray:
    """Return the rows that Qualtrics marks as previews, tests or spam."""
    by_key = {column_key(column.name): column for column in table.columns}
    is_export = any(map(_QUALTRICS.fullmatch, by_key)) or {"responseid", "finished"} <= by_key.keys()
    trials = np.zeros(table.length, bool)
    if not is_export:
        return trials
    for key in by_key.keys() & {"status", "responsetype", "distributionchannel"}:
        column = by_key[key]
        marked = np.array([bool(_TRIAL_WORDS.search(text)) for text in column.texts], bool)
        if key != "distributionchannel":
            status = np.nan_to_num(column.numbers).clip(0, _LARGEST_STATUS).astype(int)
            marked |= (status & _TRIAL_FLAGS) > 0
        trials |= marked[column.codes]
    return trials


def trial_row_notices(table: Table) -> list[Notice]:
    """Warn of such rows among those that are analysed."""
    if not (trials := trial_rows(table)).any():
        return []
    message = (
        f"Qualtrics marks {trials.sum():,} of the {table.length:,} rows as a preview, a test or spam, but they were "
        "analysed as people. To leave them out, set `skip_trial_rows`: "
    )
    return [Notice("trial_rows", message + table.places.named(trials))]
