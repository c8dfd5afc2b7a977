"""Values and columns that are allowed, but are probably not what they seem."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import FloatArray
from ...errors import Notice, listing
from ...spec.data import Code, DataSpec
from ...tables.table import quoted
from ..choosing.selection import Candidate
from ..coded import Coding
from ..rules import missing_with, spec_lines

#: What codebooks use for no answer: a repeated digit, or up to 4 below a power of ten, as in 96 to 99.
_CODES = [66, 77, 88, 666, 777, 888, 7777, 8888, 77777, 88888, 777777, 888888]
_CODES += [10**digits - less for digits in range(2, 7) for less in (1, 2, 3, 4)]
_APART = 6  # A code stands this many times above every other value, which the tail of a count hardly does.
#: A measurement's code lies this many ranges beyond its other values, of which there are at least the second.
_RANGES_APART, _FEWEST_OTHERS = 3, 5
_LOW_CODE, _HIGH_CODE = 8, 9  # The codes that go with rating scales of up to 7 points.
#: A column of totals is sought in so many rows. It is no chance if so many of them have so many cells above 0.
_TOTAL_SAMPLE, _TOTAL_ROWS, _TOTAL_CELLS = 1000, 3, 3


def suspect_codes(candidates: Sequence[Candidate]) -> dict[str, list[int]]:
    """Return, by column, the values that look like codes for "no answer"."""
    found, rests = {}, {}
    for c in candidates:
        values = c.numbers
        if not len(values) or c.rules.scale or c.rules.own_levels or c.column.levels or c.bands:
            continue
        if c.continuous:
            found[c.column.name] = _measurement_codes(values)
            continue
        if values.min() >= 0 and 0 < values.max() < _LOW_CODE:
            rests[c.column.name] = values
            continue
        is_code = np.isin(values, _CODES)
        is_code &= values > _APART * values[~is_code].max(initial=0)
        # A scale around 0 runs through it, and about as far on each side.
        below = values[values < 0]
        if not (0 in values and -1 in below and values[~is_code].max() <= 2 * len(below)):
            is_code |= values < 0
        is_code &= not is_code.all()
        found[c.column.name] = sorted({int(value) for value in values[is_code]})
        rests[c.column.name] = values[~is_code]
    # An 8 or a 9 is suspect only where the columns show a rating scale that stops well short of it.
    ratings = {name: r for name, r in rests.items() if 1 <= r.min() < _LOW_CODE and r.max() <= _HIGH_CODE}
    if len(ratings) > max(1, len(rests) / 2):
        held = np.unique(np.concatenate(list(ratings.values())))
        high = held[held >= _LOW_CODE]
        if len(high) and high[0] > held[held < _LOW_CODE][-1] + 1:
            for name, rest in ratings.items():
                found[name] = sorted({*found.get(name, ()), *map(int, rest[rest >= _LOW_CODE])})
    return {name: codes for name, codes in found.items() if codes}


def _measurement_codes(values: FloatArray) -> list[int]:
    """Return the usual codes, of either sign, that lie several times the other values' range beyond them."""
    is_code = np.isin(np.abs(values), _CODES)
    rest = values[~is_code]
    if len(rest) < _FEWEST_OTHERS:
        return []
    gaps = np.maximum(values - rest.max(), rest.min() - values)
    is_far = gaps > _RANGES_APART * np.ptp(rest)
    # Below a measurement that is otherwise never negative, a code need not be as far.
    is_far |= (values < 0) & (rest.min() >= 0)
    return sorted({int(value) for value in values[is_code & is_far]})


def far_codes(values: FloatArray) -> list[float]:
    """Return the usual codes, of either sign, that stand far from a measurement's other values."""
    is_code = np.isin(np.abs(values), _CODES)
    codes, rest = np.unique(values[is_code]), values[~is_code]
    if not len(rest):
        return []
    is_far = (np.abs(codes) > _APART * np.abs(rest).max()) | ((codes < 0) & (rest.min() >= 0))
    return [float(code) for code in codes[is_far]]


def with_codes(
    spec: DataSpec, codes: Mapping[str, Sequence[Code]], candidates: Sequence[Candidate]
) -> object:
    """Return the spec's `missing` with these codes added: for all columns, unless one has them as values."""
    every = list(dict.fromkeys(code for found in codes.values() for code in found))
    numbers = {code for code in every if not isinstance(code, str)}
    genuine = any(
        np.isin(c.column.numbers, list(numbers.difference(codes.get(c.column.name, ())))).any()
        for c in candidates
    )
    if not genuine and not isinstance(spec.missing, dict):
        return [*(spec.missing or ()), *every]
    return missing_with(spec, codes)


def suspect_notices(candidates: Sequence[Candidate], spec: DataSpec) -> list[Notice]:
    """Warn of suspect codes, with the line that would declare them."""
    if not (codes := suspect_codes(candidates)):
        return []
    places = listing((f"{quoted(name)} ({listing(found)})" for name, found in codes.items()), most=8)
    lines = spec_lines({"missing": with_codes(spec, codes, candidates)})
    message = (
        f"Values far from all others were analysed as answers in {places}. "
        f'If they mean "no answer", add to the spec:{lines}'
    )
    return [Notice("suspect_code", message)]


def total_column(values: FloatArray) -> int | None:
    """Return the column that is the sum of all the others, if one is."""
    rows = np.nan_to_num(values[:_TOTAL_SAMPLE])
    is_total = (2 * rows == rows.sum(axis=1, keepdims=True)).all(axis=0)
    is_evident = ((rows > 0).sum(axis=1) >= _TOTAL_CELLS).sum() >= _TOTAL_ROWS
    return int(is_total.argmax()) if is_total.any() and is_evident else None


def total_column_notices(values: FloatArray, codings: Sequence[Coding]) -> list[Notice]:
    """Warn of a column that is the sum of all the others."""
    if any(coding.scale or coding.bands for coding in codings) or (total := total_column(values)) is None:
        return []
    message = (
        f"The column {quoted(codings[total].name)} is the sum of the others, so it shares a "
        "factor with each by construction. Leave it out with `columns`."
    )
    return [Notice("totals_column", message)]
