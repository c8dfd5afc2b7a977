"""Finding the bands of counts among each column's answers, and choosing the columns to analyse as such.

An age or an income comes in bands too. So a column that nobody asked for is taken only if its bands look like
those of counts, and if it does not stand beside ratings or measurements.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import BoolArray
from ...errors import DataError, SpecError, listing
from ...limits import LARGEST_COUNT
from ...spec.bands import Band, Spelled, first_overlap, in_order, spelled_band
from ...spec.data import SAMPLING_KEYS, DataSpec, fold
from ...tables.table import Column, Places, quoted
from ..bands import ColumnBands, has_codes, lowest_counts, two_zeros, unclear_advice, unclear_counts
from ..rules import as_code, levels_for, spec_lines
from .rating_scales import Answers, infer_scales
from .roles import CONTINUOUS, INDICATOR, METADATA, MOST_ANSWERS, has_id_name
from .selection import Candidate

#: A column with more different words is free text, and is not searched.
_MOST_WORDS = 100
_MONTH = r"(jan|feb|m[aä]r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
#: What a spreadsheet makes of "1-2" or "10-20": 02-Jan, Oct-20, 1/2/2024, or a date with midnight as its time.
_DATE = re.compile(
    rf"(?i)\d{{1,2}}\.?[-/ ]?{_MONTH}([-/ ]\d{{2,4}})?|{_MONTH}[-/ ]?\d{{1,2}}"
    r"|\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T]00:00(:00)?)?"
)
#: A spreadsheet counts days from 1900, so it stores the dates from 2009 to 2064 as these numbers.
_DAY_NUMBERS = range(40_000, 60_000)
_RESTORE = (
    "Format the column as text before the answers are entered or imported, or say what each stands for, as in "
    "`bands: [0, 02-Jan=1-2, 05-Mar=3-5, 6+]`."
)
#: The lowest band of counts starts at 0 or 1, and ends below this. "Under 18" does not.
_END_OF_LOWEST = 10
#: Words in a column's name, and units, that tell of a quantity which describes a person or a firm.
_BACKGROUND = re.compile(
    r"\b(age[ds]?|old|agegroup|ageband|income|salary|wages?|earnings|revenue|turnover|tenure|seniority|experience"
    r"|education|size|employees|height|weight|bmi)\b|^years? (?!\d)"
)
_MEASURE = re.compile(r"(year|yr|month|hour|hr|h|minute|min|k|kg|lb|km|mile|cm|dollar|euro|pound|usd|eur)\b")


def written_bands(column: Column, absent: BoolArray, places: Places) -> ColumnBands | None:
    """Return the bands that a column's cells spell, if some do and most of the others are counts."""
    words = np.flatnonzero(column.is_word & ~absent).tolist()
    if not 0 < len(words) <= _MOST_WORDS:
        return None
    spelled = {cell: own for cell in words if (own := spelled_band(column.texts[cell]))}
    dates = [cell for cell in words if cell not in spelled and _DATE.fullmatch(column.texts[cell])]
    has_band = any(own.band.is_wide for own in spelled.values())
    if not has_band and not dates:
        return None
    spelled |= _plain_counts(column, absent)
    has_zero = any(own.band.ends == (0, 0) for own in spelled.values())
    are_bands = has_band or (has_zero and len(dates) <= MOST_ANSWERS)
    if not are_bands or column.counts[[*spelled, *dates]].sum() < column.count(~absent) / 2:
        return None
    bands = _commonest_spellings(column, spelled)
    # Among bands, a cell that is none is the fault. Where bands are a slip among counts, that shows as an overlap.
    strays = [cell for cell in np.flatnonzero(~absent).tolist() if cell not in spelled]
    units = {own.unit: cell for cell, own in spelled.items() if own.unit}
    fault = (
        _date_fault(column, dates, spelled, places)
        or _stray_fault(column, strays, places)
        or _unclear_fault(column, absent, (), places)
        or _unit_fault(column, list(units.values()), places)
        or _zeros_fault(column, absent, bands, places)
        or _overlap_fault(column, bands, spelled, places)
    )
    return ColumnBands(bands, next(iter(units), ""), fault)


def labelled_bands(column: Column, absent: BoolArray) -> ColumnBands | None:
    """Return the bands that the value labels of a column's codes spell, if all do and they do not overlap."""
    labels = column.value_labels
    if not labels or (column.is_word & ~absent).any():
        return None
    spelled = {code: own for code, label in labels.items() if (own := spelled_band(label.removeprefix("+")))}
    bands = [own.band._replace(answer=f"{code:.15g}") for code, own in spelled.items()]
    units = {own.unit for own in spelled.values()} - {""}
    if not np.isin(column.numbers[~absent], list(spelled)).all() or not any(band.is_wide for band in bands):
        return None
    if unclear := unclear_counts(labels.values()):
        fault = (
            f"Column {quoted(column.name)}: the value label {quoted(min(unclear))} may be one count or a band.\n"
            "Give each code its band, as in `bands: [1=0, 2=1-2, 3=3+]`."
        )
        return ColumnBands(tuple(in_order(bands)), fault=fault)
    if len(units) > 1 or first_overlap(bands) or _too_large(bands):
        return None
    return ColumnBands(tuple(in_order(bands)), "".join(units))


def given_bands(column: Column, absent: BoolArray, bands: Sequence[Band], places: Places) -> ColumnBands:
    """Return declared bands, with the plain counts that the column has beside them."""
    if fault := _unclear_fault(column, absent, bands, places):
        return ColumnBands(tuple(bands), fault=fault)
    unknown = np.isnan(lowest_counts(column, bands)) & ~absent
    if unknown.any():
        cell = int(column.codes[column.first_row(unknown)])
        fault = (
            f"{_cited(column, cell, places)} is not among the bands {listing(quoted(b.answer) for b in bands)}.\n"
            "Correct the cell, or add it to `missing`. If it is a code, give each band as in `bands: [1=0, 2=1-2]`. "
            "If the column has other answers, give `bands` by column."
        )
        return ColumnBands(tuple(bands), fault=fault)
    plain = [] if has_codes(bands) else [own.band for own in _plain_counts(column, absent).values()]
    others = {own for own in plain if not any(band.holds(own.low) for band in bands)}
    return ColumnBands(tuple(in_order([*bands, *others])))


def suits(column: Column, absent: BoolArray, bands: Sequence[Band]) -> bool:
    """Say whether bands that are declared for all columns are this one's: they cover half, and not as counts."""
    known = ~np.isnan(lowest_counts(column, bands)) & ~absent
    as_bands = known if has_codes(bands) else known & column.is_word
    return bool(as_bands.any()) and column.count(known) >= column.count(~absent) / 2


def written_answers(column: Column, absent: BoolArray) -> dict[str, int]:
    """Return a column's answers as they were written, each with its distinct cell."""
    return {column.shown(cell): cell for cell in np.flatnonzero(~absent).tolist()}


def _plain_counts(column: Column, absent: BoolArray) -> dict[int, Spelled]:
    cells = np.flatnonzero(~absent & (column.numbers >= 0) & (column.numbers % 1 == 0)).tolist()
    counts = {cell: int(column.numbers[cell]) for cell in cells}
    return {cell: Spelled(Band(count, count, str(count)), "") for cell, count in counts.items()}


def _commonest_spellings(column: Column, spelled: dict[int, Spelled]) -> tuple[Band, ...]:
    uses: dict[tuple[int, int | None], Counter[str]] = {}
    for cell, (band, _) in spelled.items():
        uses.setdefault(band.ends, Counter())[band.answer] += int(column.counts[cell])
    return tuple(in_order(Band(*ends, max(sorted(own), key=own.__getitem__)) for ends, own in uses.items()))


def _cited(column: Column, cell: int, places: Places) -> str:
    return (
        f"{places(int((column.codes == cell).argmax()))}, column {quoted(column.name)}: {column.cited(cell)}"
    )


def _date_fault(column: Column, dates: list[int], spelled: dict[int, Spelled], places: Places) -> str:
    days = [cell for cell, own in spelled.items() if own.band.is_plain and own.band.low in _DAY_NUMBERS]
    # Such a number may be a count, unless the column also has a band that holds it.
    days = [
        cell for cell in days if any(b.is_wide and b.holds(column.numbers[cell]) for b, _ in spelled.values())
    ]
    if not dates and not days:
        return ""
    cited = _cited(column, [*dates, *days][0], places)
    return f"{cited} looks like a band that a spreadsheet turned into a date.\n{_RESTORE}"


def _stray_fault(column: Column, strays: list[int], places: Places) -> str:
    if not strays:
        return ""
    lines = spec_lines({"missing": [as_code(column, cell) for cell in strays[:MOST_ANSWERS]]})
    return (
        f"{_cited(column, strays[0], places)} is neither a count nor a band of counts.\nCorrect the cell, say what "
        f"each answer stands for, as in `bands: [0, A few=1-2, 3+]`, or add it to `missing`:{lines}"
    )


def _unclear_fault(column: Column, absent: BoolArray, declared: Sequence[Band], places: Places) -> str:
    answers = written_answers(column, absent)
    for text, count in unclear_counts(answers).items():
        if not any(fold(band.answer) == fold(text) or band.ends == (count, count) for band in declared):
            return f"{_cited(column, answers[text], places)} {unclear_advice(text, count)}"
    return ""


def _zeros_fault(column: Column, absent: BoolArray, bands: Sequence[Band], places: Places) -> str:
    answers = written_answers(column, absent)
    if not (pair := two_zeros(answers)):
        return ""
    lines = spec_lines({"bands": {column.name: [band.counts for band in bands]}})
    return (
        f"{_cited(column, answers[pair[1]], places)} and {quoted(pair[0])} are different answers, but the same "
        f"count.\nTo keep them apart, give the column `levels`. To read both as 0, add to the spec:{lines}"
    )


def _unit_fault(column: Column, cells: list[int], places: Places) -> str:
    if len(cells) < 2:
        return ""
    return (
        f"{_cited(column, cells[1], places)} and {column.cited(cells[0])} count different things.\nFor ordered "
        "categories, give the column `levels`. For counts, give each answer its band in one unit, as in "
        "`bands: [Never=0, Once a month=1-3, Once a week=4+]`."
    )


def _too_large(bands: Sequence[Band]) -> list[Band]:
    return [band for band in bands if max(band.low, band.high or 0) >= LARGEST_COUNT]


def _overlap_fault(column: Column, bands: Sequence[Band], spelled: dict[int, Spelled], places: Places) -> str:
    cells = {own.band: cell for cell, own in spelled.items()}
    if large := _too_large(bands):
        return (
            f"{_cited(column, cells[large[0]], places)} reaches {LARGEST_COUNT:,}, the limit for a count.\n"
            "Give the column `levels`, or leave it out with `columns`."
        )
    if not (pair := first_overlap(bands)):
        return ""
    rarer, other = sorted((cells[band] for band in pair), key=lambda cell: column.counts[cell])
    return (
        f"{_cited(column, rarer, places)} overlaps {column.cited(other)}: both hold {pair[1].low}.\nIf the cell is "
        "a slip, correct it or add it to `missing`. Otherwise say which counts each answer stands for, as in "
        "`bands: [0, 1-3, 3-5=4-5, 6+]`, or give the column `levels` to analyse ordered categories."
    )


def with_bands(candidates: Sequence[Candidate], spec: DataSpec, places: Places) -> list[Candidate]:
    """Give each column the bands that it holds, and choose those that are to be analysed."""
    found = {place: own for place, c in enumerate(candidates) if (own := _bands_of(c, places))}
    if isinstance(spec.bands, tuple) and not found:
        raise SpecError(
            f"bands: no column has the answers {listing(map(quoted, spec.bands))}. Check their spelling. If the "
            "data hold codes for them, give each as in [1=0, 2=1-2]."
        )
    if not found:
        return list(candidates)
    like_counts = _like_counts(candidates, found)
    others = [
        c
        for place, c in enumerate(candidates)
        if c.chosen and not c.in_design and place not in found and not _is_background(c.column.name)
    ]
    mostly_bands = len(others) < 2 or len(like_counts) >= len(others)
    beside_counts = not mostly_bands and _are_counts(others)
    judged = list(candidates)
    for place, own in found.items():
        c = candidates[place]
        if _keeps_its_coding(c, place in like_counts):
            judged[place] = replace(c, unread_bands=own if place in like_counts else None)
        elif c.chosen or _is_declared(c):
            judged[place] = _analysed(c, own)
        elif place in like_counts and mostly_bands:
            # The file is about its bands, so a fault in one of them is worth a refusal.
            judged[place] = _analysed(c, own, unasked=_has_background_name(c) and not spec.columns)
        elif place in like_counts and beside_counts and not own.fault:
            judged[place] = _analysed(c, own, unasked=not spec.columns)
        else:
            judged[place] = replace(c, unread_bands=own)
    return _pooled(judged)


def _analysed(c: Candidate, found: ColumnBands, unasked: bool = False) -> Candidate:
    return replace(c, role=INDICATOR, chosen=True, bands=found, unasked=unasked)


def _is_declared(c: Candidate) -> bool:
    """Say whether `bands` names the column, or lists its answers."""
    return c.rules.own_bands or isinstance(c.rules.bands, tuple)


def _keeps_its_coding(c: Candidate, like_counts: bool) -> bool:
    """Say whether levels or labelled codes are analysed as they are, since nothing asks for their bands."""
    asked = _is_declared(c) or (c.rules.bands is True and like_counts)
    return _has_own_order(c) and not asked


def _bands_of(c: Candidate, places: Places) -> ColumnBands | None:
    column, rules = c.column, c.rules
    passed_over = not c.chosen and (
        column.kind or c.role in (METADATA, *SAMPLING_KEYS) or has_id_name(column.name) or not c.wanted
    )
    if passed_over or c.in_design or c.continuous or rules.bands is False or c.absent.all():
        return None
    if not rules.own_bands and rules.levels and levels_for(replace(column, levels=None), rules, c.absent):
        return None
    if isinstance(rules.bands, tuple) and (rules.own_bands or suits(column, c.absent, rules.bands)):
        return given_bands(column, c.absent, rules.bands, places)
    if isinstance(rules.bands, tuple) and (c.column.levels or not c.chosen):
        return None
    if rules.scale and c.role == INDICATOR and not rules.bands:
        return None
    found = labelled_bands(column, c.absent) or written_bands(column, c.absent, places)
    if found is None and rules.own_bands and (column.is_word & ~c.absent).any():
        raise DataError(
            f"bands: the answers in {quoted(column.name)} are no bands of counts. Say what each stands for, as in "
            "`bands: [Never=0, Sometimes=1-2, Often=3+]`."
        )
    if found and isinstance(rules.bands, tuple):
        return given_bands(column, c.absent, rules.bands, places)
    if found and column.categories:
        return _joined(found, [own.band for text in column.categories if (own := spelled_band(text))])
    return found


def _has_own_order(c: Candidate) -> bool:
    """Say whether a column's bands are an ordered categorical's levels, or the labels of its numbers."""
    return bool(c.column.levels) or not (c.column.is_word & ~c.absent).any()


def _is_background(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name).lower().strip()
    return bool(_BACKGROUND.search(words))


def _has_background_name(c: Candidate) -> bool:
    return _is_background(c.column.name) or _is_background(c.column.label)


def _like_counts(candidates: Sequence[Candidate], found: dict[int, ColumnBands]) -> set[int]:
    """Return the places of the columns whose bands look like those of counts.

    A name such as "clutch_size" speaks against a column, unless columns of counts have all of its answers too.
    """
    uses = Counter(band.ends for own in found.values() for band in own.bands if band.is_wide)
    possible = {
        place for place, own in found.items() if _starts_as_counts(own, uses) and not _MEASURE.match(own.unit)
    }
    evident = {place for place in possible if not _has_background_name(candidates[place])}
    offered = {band.ends for place in evident for band in found[place].bands}
    return {place for place in possible if offered.issuperset(band.ends for band in found[place].bands)}


def _starts_as_counts(found: ColumnBands, uses: Counter[tuple[int, int | None]]) -> bool:
    """Say whether the lowest band is low and narrow, or else starts fairly low and is another column's too."""
    lowest = found.bands[0]
    if lowest.low <= 1 and (lowest.high or lowest.low) < _END_OF_LOWEST:
        return True
    return 0 < lowest.low < _END_OF_LOWEST and uses[lowest.ends] > 1


def _are_counts(columns: Sequence[Candidate]) -> bool:
    """Say whether most of these indicators are counts, and neither ratings nor measurements."""
    answers = {
        c.column.name: Answers.of(np.where(c.absent, np.nan, c.column.numbers), c.column.counts.astype(float))
        for c in columns
        if not (
            c.continuous or c.role == CONTINUOUS or c.rules.scale or levels_for(c.column, c.rules, c.absent)
        )
    }
    answers = {name: own for name, own in answers.items() if len(own.values) and own.values[0] >= 0}
    return len(answers) - len(infer_scales(answers)) > len(columns) / 2


def _joined(found: ColumnBands, others: Collection[Band]) -> ColumnBands:
    """Add further bands, if all of them agree with the column's own."""
    own = {band.ends for band in found.bands}
    every = [*found.bands, *(band for band in others if band.ends not in own)]
    return found if found.fault or first_overlap(every) else found._replace(bands=tuple(in_order(every)))


def _pooled(candidates: list[Candidate]) -> list[Candidate]:
    """Give each column the bands that nobody chose in it, from the columns that offered the same ones."""
    written = [c.bands for c in candidates if c.bands and not c.bands.fault and not _has_own_order(c)]
    offers = {own: {band for band in own.bands if band.is_wide} for own in written}
    pooled = {}
    for own, wide in offers.items():
        pooled[own] = own
        for other, theirs in offers.items():
            if wide & theirs and other.unit == own.unit:
                pooled[own] = _joined(pooled[own], other.bands)
    return [replace(c, bands=pooled.get(c.bands, c.bands)) if c.bands else c for c in candidates]
