"""What the exposure and the covariates do: the dependence that they explain, and their effects."""

from collections.abc import Iterator, Sequence

import xarray as xr

from ...results.effects import ESTIMATED, FIXED, RUNAWAY, UNDETERMINED, WHOLE, Effect
from ...results.structure import reversed_names
from .. import sentences
from ..community import most_affected
from ..effects import (
    EffectSet,
    decimals,
    effect_sets,
    is_clear,
    meaning,
    term_title,
    units_of,
    written,
)
from .blocks import Block, Heading, Numbers, Paragraph, Table, Words

#: What marks an interval that excludes 1, or 0, and what stands for an effect that has no size.
_CLEAR, _NO_SIZE = "*", "?"
_LEGEND = {
    FIXED: "fixed: held at this value.",
    RUNAWAY: "runs up, runs down: the coefficient is vast and the data set no useful bound to it, as for a species "
    "that is absent from a whole level.",
    UNDETERMINED: f"{_NO_SIZE}: the data do not determine it.",
}


def overview(result: xr.Dataset) -> Iterator[Block]:
    """Name the exposure, and say how much dependence the design explains."""
    lines = [sentences.dependence(result)]
    if exposure := sentences.exposure_name(result):
        lines.insert(0, f"The exposure is {exposure}.")
    if any(lines):
        yield Heading("Dependence explained")
        yield Paragraph(" ".join(filter(None, lines)))


def effects(result: xr.Dataset, details: bool) -> Iterator[Block]:
    """Show a table for each measure, with a column for each term."""
    sets, units = effect_sets(result, details), units_of(result)
    kept = None if details else most_affected(result)
    for own in sets:
        whose = "factors" if own.component == "factor" else "indicators"
        if own.component == "unique" and any(other.component == WHOLE for other in sets):
            whose += "' own parts"
        yield Heading(f"{own.title} (95% intervals) for the {whose}")
        if kept is not None and own.component != "factor":
            yield Paragraph(_tally(own, kept))
            own = own.of_names(kept)
        columns = [
            _column(term_title(term, units[term]), [row.get(term) for row in own.rows.values()], units[term])
            for term in own.terms
        ]
        yield Table(Words("", list(own.rows)), columns)
        yield Paragraph(meaning(result, own), "faint")
    if sets:
        yield from (Paragraph(line, "faint") for line in _legend(result, sets))


def _tally(effects: EffectSet, kept: set[str]) -> str:
    """Count the intervals that lie on each side, where the table has only the indicators that are ``kept``."""
    sentences = []
    for term in effects.terms:
        clear = [row[term] for row in effects.rows.values() if term in row and is_clear(row[term])]
        rising = sum(effect.coefficient > 0 for effect in clear)
        sentences.append(f"With {term}, {rising:,} clearly rise and {len(clear) - rising:,} fall.")
    return " ".join(
        [*sentences, f"These are the {len(kept)} of {len(effects.names):,} with the clearest effects."]
    )


def _column(title: str, effects: Sequence[Effect | None], units: float) -> Numbers:
    places = decimals([effect for effect in effects if effect], units)
    cells, remarks = zip(
        *(_cell(effect, units, places) if effect else ("", "") for effect in effects), strict=True
    )
    return Numbers(title, cells, remarks, wide_title=True)


def _cell(effect: Effect, units: float, places: int) -> tuple[str, str]:
    if effect.status == RUNAWAY:
        return "", "runs up" if effect.coefficient > 0 else "runs down"
    if effect.status == UNDETERMINED:
        return _NO_SIZE, ""
    value, lower, upper = written(effect, units, places)
    if effect.status == ESTIMATED:
        return value, f"({lower}, {upper}){_CLEAR if is_clear(effect) else ''}"
    return value, FIXED


def _legend(result: xr.Dataset, sets: Sequence[EffectSet]) -> Iterator[str]:
    every = [effect for own in sets for row in own.rows.values() for effect in row.values()]
    lines = [
        "An effect is that of a level, or of one unit unless its title says how many.",
        sentences.references(result),
    ]
    yield " ".join(filter(None, lines))
    if any(map(is_clear, every)):
        nones = {own.no_effect for own in sets}
        none = f"{nones.pop():g}" if len(nones) == 1 else "1 (for a difference, 0)"
        yield f"{_CLEAR}: the interval excludes {none}, with no allowance for how many there are."
    if reversed_names(result) & {effect.name for effect in every}:
        yield "reversed: the effect is on the reversed answers, and runs the other way in the data's own coding."
    yield from (line for status, line in _LEGEND.items() if any(effect.status == status for effect in every))
