"""What a raw file leaves unsaid: which columns are the items, their scales, and the codes for no answer."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...arrays import FloatArray
from ...errors import Notice, listing
from ...spec.data import match_columns
from ...tables.table import quoted
from ..choosing.blanks import blank_notices
from ..choosing.rating_scales import Answers, Scale, infer_scales, own_scale, scale_field, scale_notice
from ..choosing.roles import CONTINUOUS
from ..choosing.selection import Candidate
from ..notices.suspect_values import suspect_codes, with_codes
from ..prepare import Reading
from ..rules import levels_for, shortest_patterns
from . import background

#: A column is one of a scale's items if this share of its answers is on the scale, and it uses this share of
#: the scale's values. Its other answers are then slips, or codes for no answer.
_SHARE_ON_SCALE, _SHARE_OF_VALUES = 0.95, 2 / 3
#: Neighbouring answers of a scale seldom differ in frequency by this ratio.
_TIMES_RARER = 6
#: A warning names up to this many columns.
_MOST_NAMED = 30


def infer_data_fields(
    reading: Reading, needed: Collection[str], with_scales: bool
) -> tuple[dict[str, Any], list[Notice]]:
    """Return the fields `columns`, `scale` and `missing` where the spec lacks them, and what they assume.

    Columns that a pattern among ``needed`` matches are never left out.
    """
    spec, chosen = reading.spec, [c.column.name for c in reading.chosen]
    answers, codes = _numeric_answers(reading)
    optional = _optional(reading, needed)
    by_name = [name for name in optional if background.has_background_name(name)]
    # A fit needs two columns, whatever they are called.
    left_out = by_name if len(chosen) - len(by_name) >= 2 else []
    answers = {name: own for name, own in answers.items() if name not in left_out}
    scales = infer_scales(answers)
    scales |= _near_scales(answers, scales)
    others = {name: own for name, own in answers.items() if name not in scales}
    n_ratings = len(scales) + sum(_has_levels(c) for c in reading.chosen if c.column.name not in left_out)
    if n_ratings >= background.MAJORITY_SHARE * (n_ratings + len(others)):
        by_range, doubtful, alone = background.beside_ratings(others), [], list(others)
    else:
        apart = background.apart_from_counts(others)
        doubtful = [name for name in apart if background.could_be_a_count(others[name]) and name in optional]
        by_range = [name for name in apart if name not in doubtful]
        # Among counts, a column that starts at 0 is one too, however it ends.
        alone = [name for name, own in others.items() if own.range[0] != 0]
    scales |= {name: scale for name in alone if (scale := own_scale(others[name]))}
    left_out = [*left_out, *(name for name in by_range if name in optional)]

    used = [name for name in chosen if name not in left_out]
    undeclared = [c.column.name for c in reading.chosen if c.column.name in used and not c.rules.scale]
    scales = {name: scales[name] for name in undeclared if name in scales and with_scales}
    outside = {
        name: [*codes.get(name, ()), *_outside(answers[name], scale)] for name, scale in scales.items()
    }
    outside = {name: found for name, found in outside.items() if found}
    fields: dict[str, Any] = {}
    notices = _doubtful_notices(doubtful)
    if not reading.table.is_coded:
        # A scale from 1 that is inferred here would hide that the zeros were left out.
        notices += blank_notices([c for c in reading.chosen if c.column.name in used], spec)
    if left_out:
        fields["columns"] = shortest_patterns(used, reading.names)
        notices.append(_left_out_notice(left_out))
    if scales:
        fields["scale"] = scale_field(scales, used, reading.names, spec.scale)
        notices += [scale_notice(scales, used), *_rare_zero_notices(answers, scales)]
    if outside:
        fields["missing"] = with_codes(spec, outside, [c for c in reading.chosen if c.column.name in used])
        notices.append(_outside_notice(outside))
    return fields, notices


def fractional_columns(reading: Reading) -> list[str]:
    """Return the columns of fractions to analyse: those that `columns` names, or all if there is little else."""
    fractional = [c for c in reading.candidates if c.role == CONTINUOUS and c.wanted]
    others = [
        c
        for c in reading.chosen
        if c.role != CONTINUOUS and not c.bands and not background.has_background_name(c.column.name)
        if len(set(c.numbers)) > 1 or _has_levels(c)
    ]
    banded = [c for c in reading.chosen if c.bands]
    others += banded if len(banded) >= len(fractional) else []
    # A fit needs two columns.
    return [c.column.name for c in fractional if c.chosen or len(others) < 2]


def _numeric_answers(reading: Reading) -> tuple[dict[str, Answers], dict[str, list[int]]]:
    """Return the answers of the columns of whole numbers that vary, without the codes such as 99; and those."""
    weights = np.nan_to_num(reading.weights())
    numeric = [
        c for c in reading.chosen if not (_has_levels(c) or c.continuous or c.bands) and _is_whole(c.numbers)
    ]
    codes, answers = suspect_codes(numeric), {}
    for candidate in numeric:
        column = candidate.column
        no_answer = candidate.absent | np.isin(column.numbers, codes.get(column.name, []))
        counts = np.bincount(column.codes, weights, len(column.numbers)).astype(float)
        answers[column.name] = Answers.of(np.where(no_answer, np.nan, column.numbers), counts)
    return {name: own for name, own in answers.items() if len(own.values) > 1}, codes


def _optional(reading: Reading, needed: Collection[str]) -> list[str]:
    """Return the chosen columns that the spec does not ask for, by `columns`, a scale of their own or otherwise."""
    spec, chosen = reading.spec, [c.column.name for c in reading.chosen]
    patterns = [*needed, *(spec.scale if isinstance(spec.scale, Mapping) else ())]
    asked = {name for pattern in patterns for name in match_columns(pattern, chosen)}
    return [] if spec.columns else [name for name in chosen if name not in asked]


def _near_scales(answers: Mapping[str, Answers], shared: Mapping[str, Scale]) -> dict[str, Scale]:
    """Return the scale of each further column that is on a shared one but for slips, or but for an end."""
    scales = {}
    for name, own in answers.items():
        for low, high in sorted(set(shared.values()), key=lambda scale: -own.share(*scale)):
            on_scale = own.within(low, high)
            if low == 0 and own.n_giving(high + 1) > 1:
                # That is how a count goes on.
                continue
            is_near = len(on_scale.values) >= _SHARE_OF_VALUES * (high - low + 1)
            if (
                name not in shared
                and is_near
                and own.share(low, high) >= _SHARE_ON_SCALE
                and own_scale(on_scale)
            ):
                scales[name] = on_scale.range
                break
    return scales


def _outside(answers: Answers, scale: Scale) -> list[int]:
    return [int(value) for value in answers.values if not scale[0] <= value <= scale[1]]


def _has_levels(candidate: Candidate) -> bool:
    return not candidate.bands and bool(levels_for(candidate.column, candidate.rules, candidate.absent))


def _is_whole(numbers: FloatArray) -> bool:
    return bool(np.isfinite(numbers).all() and (numbers == numbers.round()).all())


def _left_out_notice(names: Collection[str]) -> Notice:
    message = (
        f"Left out as background, by their names or their ranges: {listing(map(quoted, names), _MOST_NAMED)}. "
        "To analyse one, name it in `columns`. To allow for one, name it in `exposure`, `covariates` or `group`."
    )
    return Notice("columns_skipped", message)


def _doubtful_notices(names: Collection[str]) -> list[Notice]:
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


def _outside_notice(codes: Mapping[str, Collection[int]]) -> Notice:
    places = listing((f"{quoted(name)} ({listing(found)})" for name, found in codes.items()), most=8)
    message = (
        f'Values outside the scale were taken as "no answer" in {places}. `missing` and `scale` set that.'
    )
    return Notice("suspect_code", message)
