"""What a raw file leaves unsaid: the rows that count, the items, their scales, and the codes for no answer."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...contracts.family import Family
from ...errors import Notice, listing
from ...spec.data import match_columns
from ...spec.loading import load_spec
from ...spec.model import Spec
from ...tables.table import quoted
from ..choosing.blanks import blank_notices
from ..choosing.rating_scales import (
    FEWEST_ITEMS,
    Answers,
    Scale,
    infer_scales,
    own_scale,
    scale_field,
    scale_notice,
)
from ..choosing.roles import CONTINUOUS
from ..choosing.selection import Candidate
from ..choosing.survey_metadata import trial_rows
from ..coded import MOST_INFERRED_LEVELS
from ..notices.suspect_values import suspect_codes, with_codes
from ..prepare import Reading
from ..rules import shortest_patterns
from ..weightless import constant_rows
from . import derived, non_answers
from .cells import cell_numbers, levels_of, sampled_rows, side_by_side
from .items import find_items

#: A column is one of a scale's items if this share of its answers is on the scale, and it uses this share of
#: the scale's values. Its other answers are then slips, or codes for no answer.
_SHARE_ON_SCALE, _SHARE_OF_VALUES = 0.95, 2 / 3
#: Up to this share of answers off the scale are slips, whatever the rest look like.
_SLIP_SHARE = 0.005
#: Neighbouring answers of a scale seldom differ in frequency by this ratio.
_TIMES_RARER = 6
#: Steps are even if the largest is under this many times the smallest, as in 0, 33, 67, 100.
_UNEVEN_STEPS = 1.1
#: A few of many counts take even steps by chance, so this share of the columns must.
_SHARE_IN_STEPS = 0.25
#: A table of patterns has no more rows than this.
_MOST_PATTERNS = 100_000
#: A warning names up to this many columns.
_MOST_NAMED = 30


@dataclass
class Guess:
    """What has been worked out so far."""

    #: The table under the spec with those fields.
    reading: Reading
    spec: Spec
    fields: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    def assume(self, measured: Collection[str] = (), **fields: Any) -> None:
        """Add fields to the spec, or take columns as measurements, and judge the table again."""
        if fields or measured:
            self.fields |= fields
            self.spec = load_spec(self.spec, **fields)
            self.reading = self.reading.under(self.spec, measured)


def guess(reading: Reading, spec: Spec, with_scales: bool = True) -> Guess:
    """Work out the fields on the data that the spec lacks. Columns that it names anywhere are never left out."""
    guessed = Guess(reading, spec)
    # A pilot may have nothing but previews.
    if spec.skip_trial_rows is None and 0 < trial_rows(reading.table).sum() < reading.table.length / 2:
        guessed.assume(skip_trial_rows=True)
    if not reading.sampling:
        _assume_frequencies(guessed)
    if with_scales and spec.scale is None and spec.levels is None:
        _assume_steps(guessed)
    _assume_items(guessed, with_scales)
    return guessed


def _assume_frequencies(guessed: Guess) -> None:
    chosen = [c for c in guessed.reading.chosen if not c.bands]
    if guessed.reading.design or guessed.reading.table.length > _MOST_PATTERNS:
        return
    place = derived.frequencies(side_by_side([cell_numbers(c)[c.column.codes] for c in chosen]))
    if place is not None and (name := chosen[place].column.name) not in _asked(guessed):
        guessed.assume(frequency_weights=name)
        message = (
            f"No pattern of answers repeats, so {quoted(name)} was taken as the patterns' `frequency_weights`. "
            "To analyse it instead, name it in `columns`."
        )
        guessed.notices.append(Notice("assumed", message))


def _assume_steps(guessed: Guess) -> None:
    """Give levels to ratings that are written in even steps other than 1, such as 0, 25, ..., 100."""
    numeric = [c for c in _possible_items(guessed) if not levels_of(c) and not c.continuous]
    held = {
        c.column.name: frozenset(c.numbers.tolist())
        for c in numeric
        if 1 < len(c.numbers) <= MOST_INFERRED_LEVELS
    }
    levels: dict[str, tuple[str, ...]] = {}
    for values, _ in Counter(held.values()).most_common():
        steps = np.diff(sorted(values))
        names = [name for name in held if held[name] <= values and name not in levels]
        is_even = len(steps) > 1 and steps.max() < _UNEVEN_STEPS * steps.min() and steps.min() != 1
        if is_even and len(names) >= max(FEWEST_ITEMS, _SHARE_IN_STEPS * len(numeric)):
            levels |= dict.fromkeys(names, tuple(f"{value:.15g}" for value in sorted(values)))
    if levels:
        guessed.assume(levels=levels)
        message = (
            f"The values of {listing(levels, 6)} go in a few even steps, and were taken as ordered answers. "
            "`levels` or `family` sets that."
        )
        guessed.notices.append(Notice("assumed", message, warning=False))


def _assume_items(guessed: Guess, with_scales: bool) -> None:
    """Choose the columns, and give the ratings among them their scales and their codes for no answer."""
    reading, spec, asked = guessed.reading, guessed.spec, _asked(guessed)
    candidates = {c.column.name: c for c in _possible_items(guessed)}
    codes = suspect_codes([c for c in candidates.values() if c.role != CONTINUOUS and not levels_of(c)])
    answers, values = _answers(reading, candidates, codes)

    totals = [list(values)[place] for place in derived.sums(side_by_side(list(values.values())))]
    totals = [name for name in values if name in totals and name not in asked]
    answers = {name: column for name, column in answers.items() if name not in totals}
    levels = {name: found for name in answers if (found := levels_of(candidates[name]))}
    whole = {name: column for name, column in answers.items() if column.are_whole and name not in levels}
    scales = infer_scales(whole)
    near = _near_scales(whole, scales)
    batteries: dict[str, Hashable] = {
        **scales,
        **levels,
        **{name: shared for name, (shared, _) in near.items()},
    }
    may_measure = not isinstance(spec.family, Family) and spec.exposure is None and spec.modifiers is None
    items = find_items(
        answers,
        side_by_side([values[name] for name in answers]),
        batteries,
        [name for name, (shared, own) in near.items() if own != shared],
        may_measure and spec.scale is None,
    )
    chosen = [c.column.name for c in reading.chosen]
    used = [
        name
        for name in reading.names
        if name in {*items.names, *asked} or (name in chosen and name not in values)
    ]
    # A fit needs two columns, whatever they are like.
    used = used if len(used) > 1 else [name for name in chosen if name not in totals]
    measured = [
        name for name in used if name in items.measured or (name in answers and not answers[name].are_whole)
    ]

    scales |= {name: scale for name, (_, scale) in near.items()}
    # Among counts, a column that starts at 0 is one too, however it ends.
    are_ratings = sum(name in batteries for name in used) > len(used) / 2
    alone = [name for name in whole if name not in scales and (are_ratings or whole[name].range[0] != 0)]
    scales |= {name: scale for name in alone if (scale := own_scale(whole[name]))}
    undeclared = [name for name in used if name in scales and not candidates[name].rules.scale]
    scales = {name: scales[name] for name in undeclared if with_scales and name not in measured}
    outside = {
        name: [*codes.get(name, ()), *_outside(answers[name], scale)] for name, scale in scales.items()
    }
    outside = {name: found for name, found in outside.items() if found}
    ratings = {
        name: np.where(np.isin(values[name], outside.get(name, [])), np.nan, values[name])
        for name in used
        if name in answers and (name in scales or name in levels or candidates[name].rules.scale)
    }

    fields: dict[str, Any] = {}
    if spec.skip_constant_rows is None and len(ratings) == len(used) > 1:
        fields |= _constant_rows(ratings, {levels.get(name) for name in used})
    unordered = _unordered(spec, used)
    ends = _end_codes({name: ratings[name] for name in scales if name not in unordered})
    scales |= {name: _without_ends(scales[name], found) for name, found in ends.items()}
    notices = _large_notices(items.large)
    kept = [c for c in reading.chosen if c.column.name in used]
    if not reading.table.is_coded:
        # A scale from 1 that is inferred here would hide that the zeros were left out.
        notices += blank_notices(kept, spec)
    if left_out := [name for name in chosen if name not in used]:
        notices += _left_out_notices(left_out, totals)
    if left_out or (measured and candidates.keys() - used):
        fields["columns"] = shortest_patterns(used, reading.names)
    if scales:
        fields["scale"] = scale_field(scales, used, reading.names, spec.scale)
        notices += [scale_notice(scales, used), *_rare_zero_notices(answers, scales)]
    if outside or ends:
        no_answer = {name: [*outside.get(name, ()), *ends.get(name, ())] for name in outside | ends}
        fields["missing"] = with_codes(spec, no_answer, kept)
        notices += _code_notices(outside, ends)
    notices += _measured_notices(
        [name for name in measured if name in whole and not candidates[name].continuous]
    )
    guessed.notices += notices
    guessed.assume(measured if not isinstance(spec.family, Family) else (), **fields)


def _possible_items(guessed: Guess) -> list[Candidate]:
    """Return the chosen columns, and those of fractions if the family is open. Bands are counts for certain."""
    is_open = not isinstance(guessed.spec.family, Family)
    candidates = guessed.reading.candidates
    return [
        c for c in candidates if not c.bands and (c.chosen or (is_open and c.wanted and c.role == CONTINUOUS))
    ]


def _asked(guessed: Guess) -> set[str]:
    """Return the columns that the spec asks for, by `columns`, a scale of their own or otherwise."""
    spec = guessed.spec
    if spec.columns:
        return {c.column.name for c in guessed.reading.chosen}
    members = [member for listed in (spec.factors or {}).values() for member in listed]
    patterns = [*members, *(spec.indicators or ()), *(spec.fixed or ()), *(spec.reverse or ())]
    patterns += spec.answer_key or ()
    patterns += spec.scale if isinstance(spec.scale, Mapping) else ()
    names = [c.column.name for c in _possible_items(guessed)]
    return {name for pattern in patterns for name in match_columns(pattern, names)}


def _answers(
    reading: Reading, candidates: Mapping[str, Candidate], codes: Mapping[str, list[int]]
) -> tuple[dict[str, Answers], dict[str, FloatArray]]:
    """Return the tallies of the columns that vary, and a sample of their rows, without the codes such as 99."""
    weights, rows = np.nan_to_num(reading.weights()), sampled_rows(reading.table.length)
    answers, values = {}, {}
    for name, candidate in candidates.items():
        numbers, cells = cell_numbers(candidate, codes.get(name, ())), candidate.column.codes
        tally = Answers.of(numbers, np.bincount(cells, weights, len(numbers)).astype(float))
        # A stray fraction among whole numbers is refused by its cell, when the column is coded.
        if len(tally.values) > 1 and (
            tally.are_whole or candidate.role == CONTINUOUS or candidate.continuous
        ):
            answers[name], values[name] = tally, numbers[cells[rows]]
    return answers, values


def _constant_rows(ratings: dict[str, FloatArray], levels: set[tuple[str, ...] | None]) -> dict[str, Any]:
    """Return the field that leaves out rows with one answer throughout, if needed, and empty them in ``ratings``."""
    values = side_by_side(list(ratings.values()))
    if len(levels) > 1 or not (given := non_answers.answers_given_throughout(values)):
        return {}
    skipped = constant_rows(values) & np.isin(np.fmax.reduce(values, axis=1), given)
    for column in ratings.values():
        column[skipped] = np.nan
    (words,) = levels
    return {"skip_constant_rows": [words[answer] for answer in given] if words else given}


def _unordered(spec: Spec, names: Sequence[str]) -> set[str]:
    """Return the columns whose family gives their answers no order, so that their scale has no ends."""
    families = dict.fromkeys(names, spec.family)
    for pattern, model in (spec.indicators or {}).items():
        if model.family is not None:
            families |= dict.fromkeys(match_columns(pattern, names), model.family)
    return {name for name, family in families.items() if isinstance(family, Family) and not family.is_ordered}


def _end_codes(ratings: Mapping[str, FloatArray]) -> dict[str, list[int]]:
    if len(ratings) < FEWEST_ITEMS:
        return {}
    names, codes = list(ratings), non_answers.end_codes(side_by_side(list(ratings.values())))
    return {names[place]: codes[place] for place in sorted(codes)}


def _without_ends(scale: Scale, codes: Collection[int]) -> Scale:
    low, high = scale
    return low + (low in codes), high - (high in codes)


def _near_scales(
    answers: Mapping[str, Answers], shared: Mapping[str, Scale]
) -> dict[str, tuple[Scale, Scale]]:
    """Return each further column that is on a shared scale but for slips or an end, with that scale and its own."""
    scales = {}
    for name, own in answers.items():
        for low, high in sorted(set(shared.values()), key=lambda scale: -own.share(*scale)):
            on_scale = own.within(low, high)
            only_slips = 1 - _SLIP_SHARE <= own.share(low, high) < 1
            if low == 0 and own.n_giving(high + 1) > 1 and not only_slips:
                # That is how a count goes on.
                continue
            is_near = len(on_scale.values) >= _SHARE_OF_VALUES * (high - low + 1)
            is_near &= own.share(low, high) >= _SHARE_ON_SCALE
            if name not in shared and is_near and (only_slips or own_scale(on_scale)):
                scales[name] = (low, high), on_scale.range
                break
            if name not in shared and own.range in ((low - 1, high), (low, high + 1)) and own_scale(own):
                # The further answer may be a code, which is tested later.
                scales[name] = (low, high), own.range
                break
    return scales


def _outside(answers: Answers, scale: Scale) -> list[int]:
    return [int(value) for value in answers.values if not scale[0] <= value <= scale[1]]


def _left_out_notices(names: Collection[str], totals: Collection[str]) -> list[Notice]:
    notices = []
    if background := [quoted(name) for name in names if name not in totals]:
        message = (
            "Left out as background, since their values and correlations are unlike the items': "
            f"{listing(background, _MOST_NAMED)}. To analyse one, name it in `columns`. To allow for one, name it "
            "in `exposure`, `covariates` or `group`."
        )
        notices.append(Notice("columns_skipped", message))
    if totals:
        message = (
            f"Left out as sums or means of other columns: {listing(map(quoted, totals), _MOST_NAMED)}. "
            "To analyse one, name it in `columns`."
        )
        notices.append(Notice("columns_skipped", message))
    return notices


def _measured_notices(names: Collection[str]) -> list[Notice]:
    message = (
        f"The whole numbers in {listing(names, 6)} are spread as measurements are, and were taken as such. "
        "If they are counts, name a count `family`."
    )
    return [Notice("assumed", message, warning=False)] if names else []


def _large_notices(names: Collection[str]) -> list[Notice]:
    message = (
        f"Analysed as counts, although far larger than the rest: {listing(map(quoted, names), _MOST_NAMED)}. "
        "If one is an age, an effort or the like, name it in `covariates` or `exposure`, or leave it out with "
        "`columns`."
    )
    return [Notice("large_columns", message)] if names else []


def _rare_zero_notices(answers: Mapping[str, Answers], scales: Mapping[str, Scale]) -> list[Notice]:
    """Warn if every item on a scale from 0 has hardly any answers there, and far more at 1."""
    from_zero = [(answers[name], high) for name, (low, high) in scales.items() if low == 0 and high > 2]
    if not from_zero or any(own.share(0, 0) > 1 - _SHARE_ON_SCALE for own, _ in from_zero):
        return []
    at_zero, at_one = (sum(own.n_giving(value) for own, _ in from_zero) for value in (0, 1))
    if _TIMES_RARER * at_zero > at_one:
        return []
    message = (
        "0 was analysed as the lowest answer, but is rare in every item. "
        'If it means "no answer", add it to `missing`.'
    )
    return [Notice("suspect_code", message)]


def _code_notices(outside: Mapping[str, list[int]], ends: Mapping[str, list[int]]) -> list[Notice]:
    notices = []
    for codes, which in (
        (outside, "outside the scale"),
        (ends, "whose choosers do not lie at that end of the scale"),
    ):
        if codes:
            places = listing((f"{quoted(name)} ({listing(found)})" for name, found in codes.items()), most=8)
            message = f'Values {which} were taken as "no answer" in {places}. `missing` and `scale` set that.'
            notices.append(Notice("suspect_code", message))
    return notices
