"""Which counts a column's cells stand for, given its bands; and which answers spell a count but may mean more."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..limits import LARGEST_COUNT
from ..spec.bands import Band, Spelled, in_order, spelled_band
from ..spec.data import fold
from ..tables.cells import MANY_CELLS, number
from ..tables.table import Column

#: No words, and those that say only how often: "6 times", "6x" and "twice".
_PLAIN_UNITS = ("", "time", "x")


def has_codes(bands: Iterable[Band]) -> bool:
    """Say whether some band's answer is a number other than its count. No number is a count then."""
    return any(not band.is_plain and not math.isnan(number(band.answer)) for band in bands)


def lowest_counts(column: Column, bands: Sequence[Band]) -> FloatArray:
    """Return the lowest count that each distinct cell stands for, with NaN for a cell that fits no band."""
    numbers = column.numbers
    is_count = (numbers % 1 == 0) & (numbers >= 0) & (numbers <= LARGEST_COUNT) & (not has_codes(bands))
    lowest = np.where(is_count, numbers, np.nan)
    for band in bands:
        if band.is_wide:
            lowest[(band.low <= numbers) & (numbers <= (np.inf if band.high is None else band.high))] = np.nan
    for band in bands:
        lowest[numbers == number(band.answer)] = band.low
    for cell in np.flatnonzero(np.isnan(numbers))[:MANY_CELLS]:
        lowest[cell] = _lowest_count(column.texts[cell], bands)
    return lowest


def _lowest_count(text: str, bands: Sequence[Band]) -> float:
    """Find a band by its answer, or else by its counts in any spelling that has no other unit."""
    folded = fold(text)
    if named := [band for band in bands if fold(band.answer) == folded]:
        return named[0].low
    if not (spelled := spelled_band(text)) or spelled.band.low > LARGEST_COUNT:
        return math.nan
    units = {own.unit for band in bands if (own := spelled_band(band.answer)) and own.unit}
    if spelled.unit and units and spelled.unit not in units:
        return math.nan
    if holding := [band for band in bands if band.holds(spelled.band.low)]:
        return holding[0].low if holding[0].ends == spelled.band.ends else math.nan
    return math.nan if spelled.band.is_wide else spelled.band.low


def completed(answers: Iterable[Band]) -> tuple[Band, ...]:
    """Return a coding's bands: these without the plain counts, and a band for each gap that nobody chose.

    No gap changes a likelihood: it only says what is written for a draw, and which new answers are known.
    """
    bands = in_order(answers)
    gaps = _gaps(bands)
    if has_codes(bands):
        # Every count needs an answer, and a single one must not look like a code.
        gaps = [gap if gap.is_wide else gap._replace(answer=f"{gap.low}-{gap.low}") for gap in gaps]
        return tuple(in_order([*bands, *gaps]))
    if not _is_exact_between_ends(bands):
        bands += [gap for gap in gaps if any(band.is_wide and _adjoin(band, gap) for band in bands)]
    return tuple(band for band in in_order(bands) if not band.is_plain)


def _gaps(bands: Sequence[Band]) -> list[Band]:
    """Return the runs of counts that lie below, between and above bands that are in order."""
    lows = [0, *(band.high + 1 for band in bands if band.high is not None)]
    highs = [*(band.low - 1 for band in bands), None]
    # Above an open band there is no gap, and `lows` is one short.
    gaps = [
        Band(low, high, "") for low, high in zip(lows, highs, strict=False) if high is None or low <= high
    ]
    return [gap._replace(answer=gap.counts) for gap in gaps]


def _is_exact_between_ends(bands: Sequence[Band]) -> bool:
    """Say whether only the ends are bands, as in "<5", 5, 8, "20+". The counts that nobody gave are exact too."""
    above_zero = [band for band in bands if band.low > 0]
    has_range = any(band.is_wide and band.high is not None for band in above_zero)
    has_count = any(not band.is_wide for band in above_zero)
    return not above_zero or (has_count and not has_range)


def _adjoin(one: Band, other: Band) -> bool:
    return one.high == other.low - 1 or other.high == one.low - 1


def recorded_counts(bands: Sequence[Band], most: int) -> list[int] | None:
    """Return every value that a column can be analysed as, if there are at most so many."""
    values = [0]
    while len(values) <= most:
        high = next((band.high for band in bands if band.low == values[-1]), values[-1])
        if high is None:
            return values
        values.append(high + 1)
    return None


def unclear_counts(answers: Iterable[str]) -> dict[str, int]:
    """Return the answers that may be one count or an open band, such as "+6" and "6 upwards", with that count.

    Words after a count are taken for its unit only if another answer has them too, as in "1 visit", "2-3 visits".
    """
    spelled = {text: own for text in answers if (own := spelled_band(text.removeprefix("+")))}

    def is_unclear(text: str, own: Spelled) -> bool:
        if own.band.is_wide or own.band.low == 0:
            return False
        is_unit = own.unit in _PLAIN_UNITS or any(
            other.unit == own.unit and other.band.ends != own.band.ends for other in spelled.values()
        )
        return text.startswith("+") or not is_unit

    return {text: own.band.low for text, own in spelled.items() if is_unclear(text, own)}


def unclear_advice(answer: str, count: int) -> str:
    """Return what follows an unclear answer in a message."""
    return (
        f"may be exactly {count}, or a band such as {count} or more.\nGive the column its own list in `bands`, "
        f'with this answer as "{answer}={count}" or "{answer}={count}+".'
    )


def two_zeros(answers: Iterable[str]) -> tuple[str, str] | None:
    """Return a pair such as "Never" and "Less than once". Both spell 0, but a form that offers both means a rate."""
    zeros = [text for text in answers if (own := spelled_band(text)) and own.band.ends == (0, 0)]
    below_one = [text for text in zeros if "1" in text or "once" in fold(text).split()]
    none = [text for text in zeros if text not in below_one]
    return (none[0], below_one[0]) if none and below_one else None


class ColumnBands(NamedTuple):
    """A column's answers as bands, in order and with its plain counts. If ``fault`` says why, they are unusable."""

    bands: tuple[Band, ...]
    unit: str = ""
    fault: str = ""
