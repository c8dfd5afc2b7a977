"""Which indicators go together, and how closely."""

from collections.abc import Iterator, Sequence

import xarray as xr

from ...results.stored import labelled
from ...results.structure import SALIENT, Poles, has_faint_members, poles_of, reversed_names
from ..community import FOR_EACH_FACTOR, is_abridged
from ..forest import Forest
from ..formatting import criterion_label, joined_by_and, rounded
from ..levels import Level, levels_of, nested_order
from ..sentences import no_factor
from .blocks import Block, Heading, Numbers, Paragraph, Table, Words, branches

#: Names longer than this are sentences, and get a line each.
_SHORT = 24


def factors(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    """List each factor with its members and its gain, as a tree where factors nest."""
    yield Heading("Factors")
    if not forest.factors:
        yield Paragraph(no_factor(result, forest))
        return
    nodes = forest.factors
    positions = [node.position for node in nodes]
    weak = result["factor_weak"].values[positions].tolist()
    gains = [rounded(gain, ".1f") for gain in result["factor_gain"].values[positions]]
    by_factor = poles_of(result)
    poles = [by_factor[node.name] for node in nodes]
    yield Table(
        Words("factor", [node.name for node in nodes]),
        [Numbers("gain", gains, ["weak" if mark else "" for mark in weak]), *_members(result, poles, forest)],
        ["warning" if mark else "" for mark in weak],
        branches([node.depth for node in nodes]),
    )
    if forest.alone:
        yield Paragraph(_listed(result, [node.name for node in forest.alone]), bullet="In no factor: ")
    if has_faint_members(result):
        largest = abs(result["standardized_loading"]).max("factor")
        is_faint = (largest.values < SALIENT) & result["membership"].values.any(axis=1)
        if faint := largest["indicator"].values[is_faint].tolist():
            yield Paragraph(_listed(result, faint), bullet=f"With no loading of {SALIENT}: ")
    without = "with one factor fewer" if forest.rotated else "without the factor"
    yield Paragraph(f"gain: how much {criterion_label(result)} rises {without}.", "faint")
    yield from _direction(result, forest, poles)
    if not all(gains):
        yield Paragraph("A blank gain was not computed: a refit is slow, or the factor has paths.", "faint")
    if any(weak):
        yield Paragraph("weak: chance or misfitting margins could explain the factor.", "faint")


def _members(result: xr.Dataset, poles: Sequence[Poles], forest: Forest) -> list[Words]:
    """List the members in two columns if some fall as their factor rises, and else in one."""
    high, low = (
        [_listed(result, names, node.position) for names, node in zip(end, forest.factors, strict=True)]
        for end in zip(*poles, strict=True)
    )
    if any(low):
        return [Words("a high score is high on", high), Words("and low on", low)]
    title = "indicators that load most on it" if forest.rotated else "members"
    return [Words(title, [names or "none" for names in high])]


def _listed(result: xr.Dataset, names: Sequence[str], factor: int | None = None) -> str:
    """List the names; or where the indicators are abridged, the first, or those that load most on a factor."""
    if len(names) <= FOR_EACH_FACTOR or not is_abridged(result):
        return joined(names)
    if factor is not None:
        sizes = labelled(abs(result[["standardized_loading"]].isel(factor=factor)), "standardized_loading")
        names = sorted(names, key=lambda name: -sizes.get(name, 1))
    return f"{joined(names[:FOR_EACH_FACTOR])} and {len(names) - FOR_EACH_FACTOR:,} more"


def _direction(result: xr.Dataset, forest: Forest, poles: Sequence[Poles]) -> Iterator[Block]:
    if forest.rotated and any(own.low for own in poles):
        yield Paragraph("Each indicator is listed with the factor on which it loads most.", "faint")
    if turned := reversed_names(result):
        yield Paragraph("High and low are meant as the data has the answers, before `reverse`.", "faint")
    opposite = [
        node.name
        for node, own in zip(forest.factors, poles, strict=True)
        if len(own.low) > len(own.high) and turned.intersection(own.low)
    ]
    if opposite:
        yield Paragraph(
            f"After `reverse`, a high score means low answers to most indicators of {joined_by_and(opposite)}: "
            "the opposite of what those ask about.",
            "warning",
        )


def levels(result: xr.Dataset) -> Iterator[Block]:
    """Show which broader group each factor lies in, and which narrower ones it splits into."""
    if not (shown := levels_of(result)):
        return
    fitted = next(level for level in shown if level.is_fitted)
    groups, names = fitted.groups(), result["indicator"].values.tolist()
    rows = list(filter(None, dict.fromkeys(fitted.parents[j] for j in nested_order(shown))))
    others = [level for level in shown if not level.is_fitted]
    columns = [
        Words(f"among {level.n_factors}, it lies in", [_home(level, groups[factor]) for factor in rows])
        if level.n_factors < fitted.n_factors
        else Words(
            f"among {level.n_factors}, it splits into",
            [_facets(level, fitted, factor, names) for factor in rows],
        )
        for level in others
    ]
    yield Heading("Levels")
    yield Table(Words("factor", rows), columns)
    flags = " or ".join(f"`--n-factors {level.n_factors}`" for level in others)
    yield Paragraph(f"G: a group at a level that was not fitted. To fit that, use {flags}.", "faint")


def _home(broader: Level, members: Sequence[int]) -> str:
    home = broader.home_of(members)
    inside = sum(broader.parents[j] == home for j in members)
    return (home or "none") + (f" ({inside} of {len(members)})" if inside < len(members) else "")


def _facets(narrower: Level, fitted: Level, factor: str, names: Sequence[str]) -> str:
    facets = {
        name: members for name, members in narrower.groups().items() if fitted.home_of(members) == factor
    }
    if list(facets.values()) == [fitted.groups()[factor]]:
        return "stays whole"
    lines = [f"{name}: {joined([names[j] for j in members])}" for name, members in facets.items()]
    return "\n".join(lines) or "is shared out"


def joined(names: Sequence[str]) -> str:
    """List names so that each can be told from the next."""
    if len(names) > 1 and any(len(name) > _SHORT or "," in name for name in names):
        return "\n".join(f"- {name}" for name in names)
    return ", ".join(names)


def labels(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    """Give the wording behind each name, where the file had it."""
    wording = result["label"].values.tolist()
    nodes = [node for node in forest.indicators if wording[node.position] not in ("", node.name)]
    if nodes:
        yield Heading("Labels")
        texts = Words("", [wording[node.position] for node in nodes])
        yield Table(Words("", [node.name for node in nodes]), [texts])
