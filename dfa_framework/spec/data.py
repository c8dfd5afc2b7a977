"""The part of a spec that says which data to read, and how its answers are coded."""

import codecs
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_serializer,
    field_validator,
)

from .bands import declared_bands

T = TypeVar("T")
Code = int | float | str
Names = tuple[str, ...]
#: Bands as a file may give them: in a list, or by their codes.
_Bands = tuple[str | int, ...] | dict[str, str | int]

WEIGHTS, FREQUENCY_WEIGHTS, SAMPLING_WEIGHTS = WEIGHT_KEYS = (
    "weights",
    "frequency_weights",
    "sampling_weights",
)
CLUSTER = "cluster"
#: The keys of a spec that each name one column which says how its row was sampled. The key is the column's role.
SAMPLING_KEYS = (*WEIGHT_KEYS, CLUSTER)
#: Words for the marks that are awkward to type in a shell or in YAML.
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
#: Keeps a scale's width within a 32-bit integer.
_LARGEST_END = 10**9


def fold(text: str) -> str:
    """Return text in the form in which answers are compared: without case or stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u2019", "'").casefold().split())


def match_columns(pattern: str, names: Iterable[str]) -> list[str]:
    """Return the names that ``pattern`` stands for, in their own order.

    A name is matched exactly before it is tried as a glob. Square brackets are tried as themselves
    before they are tried as a set of characters, since survey exports put them in names.

    Examples
    --------
    >>> match_columns("Q[12]", ["Q1", "Q2", "Q3"])
    ['Q1', 'Q2']
    >>> match_columns("Why?", ["Why?", "Why!"])
    ['Why?']
    """
    names = list(names)
    if pattern in names:
        return [pattern]
    pattern = tidy(pattern)
    exact = [name for name in names if tidy(name) == pattern]
    return (
        exact
        or [name for name in names if fnmatchcase(tidy(name), pattern.replace("[", "[[]"))]
        or [name for name in names if fnmatchcase(tidy(name), pattern)]
    )


def tidy(name: str) -> str:
    """Return a name with single spaces and composed accents, as a person would type it."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def _items(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        raise ValueError("expected a list, not a mapping.")
    if hasattr(value, "tolist"):
        value = value.tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def _text(value: Any) -> str:
    if not isinstance(value, str | numbers.Real):
        raise ValueError(f"expected a name or a number, not {value!r}.")
    return str(value)


def _one_name(value: Any, what: str) -> str:
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real) or not str(value).strip():
        raise ValueError(f"expected the name of one column; add the {what} to the data as a column.")
    return str(value)


def _is_data(value: Any, items: list[Any]) -> bool:
    """Say whether a frame or an array holds cells rather than names, which neither repeat nor are fractions."""
    if hasattr(value, "columns") or getattr(value, "ndim", 1) > 1:
        return True
    repeats = len(set(map(str, items))) < len(items)
    return hasattr(value, "dtype") and (repeats or any(isinstance(item, float) for item in items))


def _code(value: Any) -> Code:
    if isinstance(value, str):
        # Up to 15 digits, which a float holds exactly. A code with a leading zero stays text.
        return int(value) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", value.strip()) else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "" if value is None else _text(value)
    number: Any = value
    if not abs(number) < math.inf:
        return str(number)
    return int(number) if number == int(number) else float(number)


def _scale(value: Any) -> tuple[int, int]:
    ends = [int(end) if re.fullmatch(r"\s*[+-]?[0-9]+\s*", str(end)) else _code(end) for end in _items(value)]
    if len(ends) != 2 or not isinstance(ends[0], int) or not isinstance(ends[1], int):
        raise ValueError("a scale is two whole numbers, its lowest and highest answer, as in [1, 5].")
    if ends[0] >= ends[1]:
        raise ValueError(
            "a scale gives its lowest answer first, as in [1, 5]; `reverse` turns a column round."
        )
    if max(-ends[0], ends[1]) > _LARGEST_END:
        raise ValueError(f"the ends of a scale lie within {_LARGEST_END:,} of 0; counts need no scale.")
    return ends[0], ends[1]


def _levels(value: Any) -> Names:
    if isinstance(value, set | frozenset):
        raise ValueError("levels are in order, so give a list, not a set.")
    levels = tuple(_text(level).strip() for level in _items(value))
    if len(levels) < 2 or "" in levels:
        raise ValueError("levels are at least two answers in order, none empty, as in [Never, Sometimes].")
    seen = set()
    for level in levels:
        if fold(level) in seen:
            raise ValueError(f'the level "{level}" is given twice (case and spaces are ignored).')
        seen.add(fold(level))
    return levels


def _right_answers(value: Any) -> tuple[Code, ...]:
    answers = tuple(map(_code, _items(value)))
    if not answers or any(str(answer).strip() in ("", "nan") for answer in answers):
        raise ValueError("the right answer is missing.")
    return answers


def _bands(value: Any) -> bool | Names:
    if isinstance(value, bool):
        return value
    if isinstance(value, Mapping):
        value = [f"{_text(answer)}={_text(band)}" for answer, band in value.items()]
    # A pandas Interval is written as the band that it is.
    entries = tuple(str(item) if hasattr(item, "closed") else _text(item).strip() for item in _items(value))
    declared_bands(entries)
    return entries


def _per_column(value: Any, convert: Callable[[Any], T]) -> T | dict[str, T] | None:
    if not isinstance(value, Mapping):
        return None if value is None else convert(value)
    converted = {}
    for pattern, entry in value.items():
        try:
            converted[_text(pattern)] = convert(entry)
        except ValueError as error:
            raise ValueError(f'for "{pattern}", {error}') from None
    return converted


class DataSource(BaseModel):
    """A data file, and the options that settle how to read it. Each option is detected when left out."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    path: str | None = Field(
        default=None, description='The file, relative to the spec file; "-" is standard input.'
    )
    sheet: str | int | None = Field(
        default=None, description="A workbook's sheet or an R file's object, by name or by position from 1."
    )
    transpose: bool | None = Field(default=None, description="True where the indicators are the file's rows.")
    delimiter: str | None = Field(
        default=None, description="One character, or comma, semicolon, tab, space or pipe."
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as utf-8 or cp1250.")
    decimal: str | None = Field(
        default=None, description='The decimal mark, "." or ","; the other one then separates thousands.'
    )
    header: bool | int | None = Field(
        default=None,
        description="The line that holds the column names, from 1; true for the first, false for none.",
    )
    totals: bool | None = Field(
        default=None, description="Whether the last row holds totals, and so is left out. False keeps it."
    )

    @field_validator("path", mode="before")
    @classmethod
    def _path(cls, value: Any) -> Any:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        if isinstance(value, str) and (not value.strip() or "\0" in value):
            raise ValueError("expected the path of a data file.")
        return value

    @field_validator("sheet", mode="before")
    @classmethod
    def _sheet(cls, value: Any) -> str | int | None:
        if isinstance(value, numbers.Integral) and not isinstance(value, bool):
            return int(value)
        return None if value is None else _text(value)

    @field_validator("delimiter")
    @classmethod
    def _delimiter(cls, value: str | None) -> str | None:
        mark = value and _DELIMITERS.get(value.lower(), value)
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0'):
            raise ValueError("a delimiter is one punctuation mark, or comma, semicolon, tab, space or pipe.")
        return mark

    @field_validator("encoding")
    @classmethod
    def _encoding(cls, value: str | None) -> str | None:
        try:
            if value is not None:
                codecs.lookup(value)
                "a".encode(value)
        except (LookupError, ValueError):
            raise ValueError("unknown text encoding; common ones are utf-8, utf-16 and cp1252.") from None
        return value

    @field_validator("decimal")
    @classmethod
    def _decimal(cls, value: str | None) -> str | None:
        mark = value and {"point": ".", "comma": ","}.get(value, value)
        if mark not in (None, ".", ","):
            raise ValueError('the decimal mark is "." or ",".')
        return mark

    @field_validator("header", mode="before")
    @classmethod
    def _header(cls, value: Any) -> bool | int | None:
        if value is None or isinstance(value, bool):
            return value
        word = str(value).lower()
        if word in ("true", "yes", "false", "no"):
            return word in ("true", "yes")
        if not re.fullmatch(r"[1-9][0-9]{0,8}", word):
            raise ValueError("expected true, false, or the line of the column names, counted from 1.")
        return int(word)


class RowTotal(BaseModel):
    """An exposure that is the sum of each row's answers."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    row_total: Literal[True]


class DataSpec(BaseModel):
    """Which data to read, which columns are indicators, how they are coded, and what is known of each row."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    data: DataSource | None = Field(
        default=None, description="The data file: a path, or a path with options."
    )
    columns: Names | None = Field(
        default=None, description="Names or globs of the indicators. Default: every column that can be one."
    )
    missing: tuple[Code, ...] | dict[str, tuple[Code, ...]] | None = Field(
        default=None, description='Codes that mean "no answer", beside empty cells and NA; also per column.'
    )
    blank: Literal[0] | None = Field(
        default=None,
        description='0 where an empty cell means 0, as in many species tables. Default: "no answer".',
    )
    scale: tuple[int, int] | dict[str, tuple[int, int]] | None = Field(
        default=None,
        description="The lowest and highest answer; [1, 5] is analysed as 0 to 4. Also per column.",
    )
    levels: Names | dict[str, Names] | None = Field(
        default=None, description="Text answers in order, analysed as 0, 1, 2, ...; also per column."
    )
    bands: bool | Names | dict[str, bool | Names] | None = Field(
        default=None,
        description="Bands of counts, as in [0, 1-2, 3+] or [1=0, 2=1-2, 3=3+]; or true or false. Also per column.",
    )
    answer_key: dict[str, tuple[Code, ...]] | None = Field(
        default=None,
        description="The right answer of each multiple-choice column, or several; analysed as 1.",
    )
    reverse: Names | None = Field(
        default=None, description="Columns to analyse as their top minus their value."
    )
    skip_constant_rows: tuple[Code, ...] | None = Field(
        default=None, description="Leave out the rows that give one of these answers throughout; [] for none."
    )
    skip_trial_rows: bool | None = Field(
        default=None,
        description="Whether to leave out the rows that Qualtrics marks as previews, tests or spam.",
    )
    weights: str | None = Field(default=None, description="The frequencies in a table of patterns.")
    frequency_weights: str | None = Field(
        default=None, description="A column of how often each row was seen."
    )
    sampling_weights: str | None = Field(default=None, description="A column of survey weights.")
    cluster: str | None = Field(
        default=None, description="A column; rows that share its value may be dependent."
    )
    exposure: str | RowTotal | dict[str, str] | None = Field(
        default=None,
        description="A positive column that multiplies every mean; one by name or glob; or {row_total: true}.",
    )
    covariates: Names | None = Field(
        default=None, description="Names, globs or interactions (a:b) that act on each column's own part."
    )
    factor_covariates: Names | None = Field(
        default=None,
        description="The same for the factors. Default: `covariates` if factors are additive, and else none.",
    )
    group: str | None = Field(default=None, description="A column that divides the rows into groups.")

    @field_validator("data", mode="before", json_schema_input_type=str | DataSource | None)
    @classmethod
    def _data(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return {"path": value}
        if value is not None and not isinstance(value, Mapping | DataSource):
            raise ValueError("expected a path, or a mapping such as {path: survey.xlsx, sheet: Answers}.")
        return value

    @field_serializer("data", mode="wrap")
    def _short_data(self, value: DataSource | None, dump: SerializerFunctionWrapHandler) -> Any:
        if value is not None and value.model_dump(exclude_none=True).keys() == {"path"}:
            return value.path
        return dump(value)

    @field_validator("columns", "reverse", mode="before", json_schema_input_type=str | Names | None)
    @classmethod
    def _names(cls, value: Any) -> Names | None:
        return None if value is None else tuple(map(_text, _items(value)))

    @field_validator(
        "covariates", "factor_covariates", mode="before", json_schema_input_type=str | Names | None
    )
    @classmethod
    def _terms(cls, value: Any) -> Names | None:
        if value is None:
            return None
        if isinstance(value, set | frozenset):
            raise ValueError("terms are in order, so give a list, not a set.")
        entries = _items(value)
        if isinstance(value, bool) or _is_data(value, entries):
            raise ValueError("expected the names of columns; add the covariates to the data as columns.")
        if any(isinstance(entry, Mapping) for entry in entries):
            raise ValueError(
                "expected names. Write an interaction with no space after its colon, as in age:sex."
            )
        return tuple(map(_text, entries))

    @field_validator("exposure", mode="before")
    @classmethod
    def _exposure(cls, value: Any) -> str | RowTotal | dict[str, str] | None:
        if value is None or isinstance(value, RowTotal):
            return value
        if isinstance(value, Mapping) and not (
            value and all(isinstance(name, str) for name in value.values())
        ):
            if value.keys() != {"row_total"} or not isinstance(value["row_total"], bool):
                raise ValueError("expected the name of a column, such names by glob, or {row_total: true}.")
            return RowTotal(row_total=True) if value["row_total"] else None
        return _per_column(value, lambda name: _one_name(name, "exposures"))

    @field_validator("group", mode="before")
    @classmethod
    def _group(cls, value: Any) -> str | None:
        return None if value is None else _one_name(value, "groups")

    @field_validator("columns")
    @classmethod
    def _some_columns(cls, value: Names | None) -> Names | None:
        if value == ():
            raise ValueError("no column is named; leave `columns` out to use all that can be indicators.")
        return value

    @field_validator("missing", mode="before")
    @classmethod
    def _missing(cls, value: Any) -> Any:
        return _per_column(value, lambda codes: tuple(map(_code, _items(codes))))

    @field_validator("answer_key", mode="before", json_schema_input_type=dict[str, Code | list[Code]] | None)
    @classmethod
    def _keys(cls, value: Any) -> Any:
        value = value.to_dict() if hasattr(value, "to_dict") else value
        if value is not None and not isinstance(value, Mapping):
            raise ValueError("expected each column with its right answer, as in {q1: B, q2: 4}.")
        return _per_column(value, _right_answers)

    @field_serializer("answer_key")
    def _short_keys(self, value: dict[str, tuple[Code, ...]] | None) -> Any:
        return value and {name: key[0] if len(key) == 1 else list(key) for name, key in value.items()}

    @field_validator("skip_constant_rows", mode="before")
    @classmethod
    def _answers(cls, value: Any) -> tuple[Code, ...] | None:
        return None if value is None else tuple(map(_code, _items(value)))

    @field_validator("blank", mode="before")
    @classmethod
    def _blank(cls, value: Any) -> int | None:
        if value is not None and str(value).strip() not in ("0", "0.0"):
            raise ValueError('expected 0. Without `blank`, an empty cell is "no answer".')
        return None if value is None else 0

    @field_validator("scale", mode="before")
    @classmethod
    def _scales(cls, value: Any) -> Any:
        return _per_column(value, _scale)

    @field_validator("levels", mode="before")
    @classmethod
    def _all_levels(cls, value: Any) -> Any:
        return _per_column(value, _levels)

    @field_validator(
        "bands", mode="before", json_schema_input_type=bool | _Bands | dict[str, bool | _Bands] | None
    )
    @classmethod
    def _all_bands(cls, value: Any) -> Any:
        # A mapping to single bands gives codes, and any other gives columns.
        by_code = isinstance(value, Mapping) and all(
            isinstance(band, str | numbers.Real) and not isinstance(band, bool) for band in value.values()
        )
        return _bands(value) if by_code and value else _per_column(value, _bands)

    @field_validator(*SAMPLING_KEYS, mode="before")
    @classmethod
    def _sampling_column(cls, value: Any, info: ValidationInfo) -> str | None:
        if isinstance(value, Iterable) and not isinstance(value, str):
            raise ValueError(
                f"expected the name of one column; add the {info.field_name} to the data as a column."
            )
        return None if value is None else _text(value)
