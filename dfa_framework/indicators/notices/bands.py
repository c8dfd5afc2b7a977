"""Saying how the columns of bands were read, and which were not."""

from collections.abc import Sequence

from ...errors import Notice, Redactable, listing
from ...spec.bands import Band
from ...tables.table import MOST_NAMED, note, quoted
from ..bands import lowest_counts, recorded_counts, two_zeros
from ..choosing.band_answers import written_answers
from ..choosing.selection import Candidate
from ..coded import Coding

#: A note lists up to so many answers of a column.
_MOST_LISTED = 12


def band_notices(candidates: Sequence[Candidate], codings: Sequence[Coding]) -> list[Notice]:
    """Say how each banded column was read, and which were not read as bands."""
    alike: dict[str, list[str]] = {}
    for coding in codings:
        if coding.bands:
            alike.setdefault(described(coding.bands), []).append(coding.name)
    sentences = [f"{listing(names, most=50)} ({bands})" for bands, names in alike.items()]
    notices = []
    if sentences:
        message = (
            f"Read as counts in bands: {'; '.join(sentences)}. The likelihood sums over each band's counts. Means, "
            "correlations and predictions take a band as its lowest count. `levels` reads them as ordered categories."
        )
        notices.append(note(message, "banded"))
    if unasked := [quoted(c.column.name) for c in candidates if c.unasked]:
        message = (
            f"These columns of bands were analysed too: {listing(unasked, most=50)}. If one describes the rows, name "
            "it in `covariates` or `group`, or leave it out with `columns` or `bands: false`."
        )
        notices.append(Notice("bands_analysed", message))
    unread = [c for c in candidates if c.unread_bands]
    return [
        *notices,
        *_merged_notices(candidates),
        *_unread_notices(unread),
        *_signed_top_notices(candidates),
    ]


def described(bands: Sequence[Band]) -> str:
    """List a coding's bands, each with its counts unless its answer spells them in the usual way."""
    by_low = {band.low: band for band in bands}
    values = recorded_counts(bands, _MOST_LISTED)
    listed = bands if values is None else [by_low.get(low, Band(low, low, str(low))) for low in values]
    words = [b.counts if b.answer == b.counts else f"{quoted(b.answer)} as {b.counts}" for b in listed]
    has_exact = values is None and recorded_counts(bands, len(bands) + 1) is None
    return listing(words, most=_MOST_LISTED) + (", and other counts as they are" if has_exact else "")


def _unread_notices(unread: Sequence[Candidate]) -> list[Notice]:
    notices = []
    if ordered := [c.column.name for c in unread if c.chosen and c.column.levels]:
        message = (
            f"The ordered categories of {listing(ordered, MOST_NAMED)} look like bands of counts, and were analysed "
            "as levels. `bands: true` reads them as counts."
        )
        notices.append(note(message, "bands_unread"))
    if labelled := [c.column.name for c in unread if c.chosen and not c.column.levels]:
        message = (
            f"The value labels of {listing(labelled, MOST_NAMED)} are bands of counts, but their codes were analysed. "
            "Write `bands: true` to analyse the counts, or `bands: false` to confirm the codes."
        )
        notices.append(Notice("bands_unread", message))
    skipped = {c.column.name: c.unread_bands.fault for c in unread if c.unread_bands and not c.chosen}
    if sound := [quoted(name) for name, fault in skipped.items() if not fault]:
        message = (
            f"The bands in {listing(sound, MOST_NAMED)} may describe the rows, as those of an age do, so they were "
            "not analysed. A column that is named in `columns` is read as counts in bands."
        )
        notices.append(note(message, "bands_unread"))
    for name, fault in [(name, fault) for name, fault in skipped.items() if fault][:MOST_NAMED]:
        message = f"{quoted(name)} was skipped, and cannot be read as bands. " + Redactable(fault, "")
        notices.append(Notice("bands_unread", message))
    return notices


def _merged_notices(candidates: Sequence[Candidate]) -> list[Notice]:
    """Warn where declared bands make one count of "Never" and "Less than once"."""
    merged = [quoted(c.column.name) for c in candidates if c.bands and _merges_zeros(c, c.bands.bands)]
    message = (
        f'In {listing(merged, MOST_NAMED)}, an answer such as "Never" and one such as "Less than once" were both '
        "read as 0. To keep them apart, give `levels` in place of `bands`."
    )
    return [Notice("bands_merged", message)] if merged else []


def _merges_zeros(c: Candidate, bands: Sequence[Band]) -> bool:
    if not (pair := two_zeros(answers := written_answers(c.column, c.absent))):
        return False
    lowest = lowest_counts(c.column, bands)
    return bool(lowest[answers[pair[0]]] == lowest[answers[pair[1]]])


def _signed_top_notices(candidates: Sequence[Candidate]) -> list[Notice]:
    """Warn of a column such as 0, 1, 2, +3, whose last answer is a number but may be meant as a band."""
    plain = [
        c for c in candidates if c.chosen and not (c.bands or c.continuous) and c.rules.bands is not False
    ]
    signed = [quoted(c.column.name) for c in plain if _only_top_has_sign(c)]
    message = (
        f"In {listing(signed, MOST_NAMED)}, only the largest answer has a plus sign. It was read as exact. If it "
        'means "or more", list the answers as in `bands: {visits: [0, 1, 2, "+3=3+"]}`. Otherwise write `bands: false`.'
    )
    return [Notice("bands_unread", message)] if signed else []


def _only_top_has_sign(c: Candidate) -> bool:
    positive = (c.column.numbers > 0) & ~c.absent
    numbers, texts = c.column.numbers[positive], c.column.texts[positive]
    if len(numbers) < 2 or not texts[numbers.argmax()].startswith("+"):
        return False
    return not any(text.startswith("+") for text in texts[numbers < numbers.max()])
