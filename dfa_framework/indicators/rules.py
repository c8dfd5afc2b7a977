"""What a spec says about each column."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import BoolArray, IntArray
from ..errors import SpecError, listing, nearest
from ..spec.bands import Band, declared_bands
from ..spec.data import SAMPLING_KEYS, Code, DataSpec, fold, match_columns
from ..spec.files import spec_text
from ..tables.cells import MANY_CELLS, number
from ..tables.table import LARGEST_EXACT, Column, quoted
from .bands import unclear_advice, unclear_counts

LONGEST_ANSWER = 120  # Characters. An option on a form may be a sentence, but longer text was typed.
#: The levels of a column that `answer_key` has marked.
MARKS = ("incorrect", "correct")


@dataclass(frozen=True)
class Rules:
    """The spec's coding of one column."""

    missing: tuple[Code, ...] = ()
    scale: tuple[int, int] | None = None
    levels: tuple[str, ...] | None = None
    #: True where the levels were given for this column, not for whichever columns they suit.
    own_levels: bool = False
    reverse: bool = False
    #: The declared bands; or whether to read bands, with None for where they are evident.
    bands: tuple[Band, ...] | bool | None = None
    own_bands: bool = False
    #: The right answers to a multiple-choice question.
    key: tuple[str, ...] = ()


def matching(key: str, pattern: str, names: Sequence[str], excused: Sequence[str] | None = ()) -> list[str]:
    """Return the columns that a pattern under ``key`` names.

    It must name one, here or among ``excused``; None excuses any pattern.
    """
    found = match_columns(pattern, names)
    if not found and excused is not None and not match_columns(pattern, excused):
        comma = " Give several names as a list." if "," in pattern else ""
        raise SpecError(
            f"{key}: no column is called {quoted(pattern)}.{nearest(pattern, names)}{comma}\n"
            f"The columns are {listing((quoted(name, most=40) for name in names), most=20)}."
        )
    return found


def single_column(key: str, pattern: str, names: Sequence[str]) -> str:
    """Return the one column that a pattern under ``key`` names."""
    matched = list(dict.fromkeys(matching(key, pattern, names)))
    if len(matched) > 1:
        raise SpecError(f"{key}: {quoted(pattern)} matches {listing(matched)}. Name one column.")
    return matched[0]


def sampling_patterns(spec: DataSpec) -> dict[str, str]:
    """Return the `SAMPLING_KEYS` that a spec sets, with their values."""
    return {key: pattern for key in SAMPLING_KEYS if (pattern := getattr(spec, key)) is not None}


def missing_with(spec: DataSpec, codes: Mapping[str, Sequence[Code]]) -> dict[str, list[Code]]:
    """Return the spec's `missing` by column, with these further codes."""
    given = spec.missing if isinstance(spec.missing, dict) else {"*": spec.missing} if spec.missing else {}
    return {name: [*given.get(name, ()), *codes.get(name, ())] for name in {**given, **codes}}


def spec_lines(fields: dict[str, Any]) -> str:
    """Return fields as the indented lines that a message tells its reader to add to the spec."""
    return f"\n{spec_text(fields).strip()}".replace("\n", "\n    ")


def shortest_patterns(names: Sequence[str], among: Sequence[str]) -> list[str]:
    """Return patterns that match exactly ``names``: a glob for each run of three or more with one stem."""
    stems: dict[str, list[str]] = {}
    for name in names:
        stems.setdefault(re.sub(r"\d+$|(?<= )\[.*\]$", "", name), []).append(name)
    patterns = []
    for stem, alike in stems.items():
        globbed = len(alike) > 2 and stem and match_columns(f"{stem}*", among) == alike
        patterns += [f"{stem}*"] if globbed else alike
    return patterns


def column_rules(
    spec: DataSpec, names: Sequence[str], excused: Sequence[str] | None = ()
) -> dict[str, Rules]:
    """Return each column's rules. Missing codes add up; for a scale or levels the narrowest pattern holds."""

    def entries(key: str) -> dict[str, list[tuple[str, set[str], Any]]]:
        setting = getattr(spec, key)
        found: dict[str, list[tuple[str, set[str], Any]]] = {name: [] for name in names}
        for pattern, value in setting.items() if isinstance(setting, Mapping) else ():
            matched = set(matching(key, pattern, names, excused))
            for name in matched:
                found[name].append((pattern, matched, value))
        return found

    def general(setting: Any) -> Any:
        return None if isinstance(setting, Mapping) else setting

    missing, scales, levels = entries("missing"), entries("scale"), entries("levels")
    reverse = set().union(*(matching("reverse", pattern, names, excused) for pattern in spec.reverse or ()))
    rules = {}
    for name in names:
        codes = general(spec.missing) or tuple(code for _, _, listed in missing[name] for code in listed)
        own = _narrowest(name, scales[name] + levels[name])
        if own is None:
            rules[name] = Rules(codes, general(spec.scale), general(spec.levels), reverse=name in reverse)
        elif isinstance(own[0], int):
            rules[name] = Rules(codes, scale=own, reverse=name in reverse)
        else:
            rules[name] = Rules(codes, levels=own, own_levels=True, reverse=name in reverse)
    for name, found in entries("answer_key").items():
        if key := _narrowest(name, found):
            # A scale or levels would describe the options, which the marks replace.
            key = tuple(map(str, key))
            rules[name] = replace(rules[name], scale=None, levels=MARKS, own_levels=True, key=key)
    if spec.bands is not None:
        for name, found in entries("bands").items():
            rules[name] = _with_bands(name, rules[name], _narrowest(name, found), general(spec.bands))
    return rules


def _with_bands(name: str, rules: Rules, own: Any, general: Any) -> Rules:
    if own and rules.own_levels:
        raise SpecError(f"The column {quoted(name)} has both `levels` and `bands`. Take it out of one.")
    bands = general if own is None else own
    if isinstance(bands, tuple) and (unclear := unclear_counts(bands)):
        answer, count = unclear.popitem()
        raise SpecError(f"bands: {quoted(answer)} {unclear_advice(answer, count)}")
    return replace(
        rules, bands=declared_bands(bands) if isinstance(bands, tuple) else bands, own_bands=bool(own)
    )


def _narrowest(name: str, entries: list[tuple[str, set[str], Any]]) -> Any:
    if not entries:
        return None
    pattern, matched, value = min(entries, key=lambda entry: (len(entry[1]), entry[0] != name))
    for other, wider, rival in entries:
        if rival != value and not (matched < wider or name == pattern != other):
            one, another = (list(own) if isinstance(own, tuple) else own for own in (value, rival))
            raise SpecError(
                f"The column {quoted(name)} gets {one} from {quoted(pattern)} and {another} from "
                f"{quoted(other)}. Give it one scale, one key or one list of levels or bands, under its own name."
            )
    return value


def expected_words(spec: DataSpec) -> frozenset[str]:
    """Return every missing code, level and band in a spec, folded."""
    words: list[Code] = []
    for setting in (spec.missing, spec.levels, spec.answer_key):
        for listed in setting.values() if isinstance(setting, dict) else [setting or ()]:
            words += listed
    for bands in spec.bands.values() if isinstance(spec.bands, dict) else [spec.bands]:
        words += [band.answer for band in declared_bands(bands)] if isinstance(bands, tuple) else []
    return frozenset(fold(str(word)) for word in words)


def places_among(column: Column, wanted: Iterable[Code]) -> IntArray:
    """Return each distinct cell's place among ``wanted``, or -1: by its text, number or value label."""
    places = np.full(len(column.numbers), -1)
    words = {fold(str(word)): place for place, word in enumerate(wanted)}
    if not words:
        return places
    for word, place in words.items():
        if not math.isnan(value := number(word)):
            places[column.numbers == value] = place
    for value, label in column.value_labels.items():
        if fold(label) in words:
            places[column.numbers == value] = words[fold(label)]
    written = np.flatnonzero(column.texts != "")
    if len(written) > MANY_CELLS:
        written = np.flatnonzero(np.isnan(column.numbers))
    # A column with as many distinct words is free text, and is not searched.
    for cell in written if len(written) <= MANY_CELLS else ():
        places[cell] = words.get(fold(column.texts[cell]), places[cell])
    return places


def absent_cells(column: Column, rules: Rules) -> BoolArray:
    """Return which distinct cells are no answer. A level is an answer even if it is spelled "N/A"."""
    absent = column.blank
    if (levels := rules.levels or column.levels) and absent.any():
        absent = absent & (places_among(column, levels) < 0)
    return absent | (places_among(column, rules.missing) >= 0) if rules.missing else absent


def levels_for(column: Column, rules: Rules, absent: BoolArray) -> tuple[str, ...] | None:
    """Return the levels that code a column: the spec's if they suit it, else a categorical's own."""
    levels = rules.levels if rules.own_levels else None
    # A scale goes before levels for a column of numbers alone.
    if levels is None and (not rules.scale or (np.isnan(column.numbers) & ~absent).any()):
        levels = column.levels
        if rules.levels:
            matched = column.count((places_among(column, rules.levels) >= 0) & ~absent)
            levels = rules.levels if matched >= column.count(~absent) / 2 else levels
    return levels and without_missing(levels, rules.missing)


def without_missing(levels: tuple[str, ...], missing: Iterable[Code]) -> tuple[str, ...]:
    """Return the levels that are not missing codes."""
    codes = {fold(str(code)) for code in missing}
    return tuple(level for level in levels if fold(level) not in codes)


def as_code(column: Column, cell: int) -> int | str:
    """Return a distinct cell as it would be written under `missing`."""
    value = column.numbers[cell]
    whole = abs(value) < LARGEST_EXACT and value == value.round()
    return int(value) if whole else column.shown(cell)[:LONGEST_ANSWER]
