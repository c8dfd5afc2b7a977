"""Uncertainty beyond standard errors: a bootstrap, and intervals."""

from collections.abc import Collection, Iterator

import numpy as np
import xarray as xr

from ...indicators.design import is_coefficient
from ...results.by_group import differs
from ...results.parameters import COMPONENTS, interval_ends
from ...results.stored import group_names, result_type
from ...results.wording import stored_wording
from ..formatting import counted, number, rounded
from ..parts import replaced_by_thresholds
from .blocks import Block, Heading, Numbers, Paragraph, Table, Tone, Words
from .structure import joined

#: A pair that shares a factor in between these shares of the resamples is in doubt.
_SELDOM, _USUALLY = 0.2, 0.8
#: A longer list would push the intervals off the screen.
_MOST_PAIRS = 15

#: The two ends of each interval, by node and label.
_Ends = dict[tuple[str, str], tuple[float, float]]


def bootstrap(boot: xr.Dataset) -> Iterator[Block]:
    """Say how often each factor recurs, which pairs are in doubt, and the intervals."""
    failed = int(boot["n_failed"])
    yield Heading(f"Bootstrap: {counted(int(boot['n_replicates']), 'replicate')}, {failed:,} failed")
    if not np.isnan(boot["co_membership"].values).all():
        yield from _recurrence(boot)
        yield from _pairs(boot)
    yield from intervals(boot)


def _recurrence(boot: xr.Dataset) -> Iterator[Block]:
    whole = float(boot["structure_stability"])
    yield Paragraph(f"The whole structure recurs in {whole:.1%} of the replicates that did not fail.")
    own, others = boot["factor_stability"].values.tolist(), boot["alternative_stability"].values.tolist()
    if not own:
        yield Paragraph("The fit has no factor.")
    if own or others:
        names = [*boot["factor"].values.tolist(), *("(another)" for _ in others)]
        members = [*boot["factor_members"].values.tolist(), *boot["alternative"].values.tolist()]
        shares = Numbers("found in", [rounded(share, ".1%") for share in (*own, *others)])
        tones = [_tone(share, i < len(own)) for i, share in enumerate((*own, *others))]
        yield Table(Words("factor", names), [shares, Words("indicators", members)], tones)


def _tone(share: float, in_fit: bool) -> Tone:
    if not in_fit:
        return "faint"
    return "warning" if share < _USUALLY else ""


def _pairs(boot: xr.Dataset) -> Iterator[Block]:
    names, together = boot["indicator"].values.tolist(), boot["co_membership"].values
    doubtful = np.argwhere(np.triu((together >= _SELDOM) & (together <= _USUALLY), 1)).tolist()
    pairs = sorted(doubtful, key=lambda pair: abs(together[pair[0], pair[1]] - 0.5))[:_MOST_PAIRS]
    between = f"in {_SELDOM:.0%} to {_USUALLY:.0%} of the replicates"
    yield Heading("Pairs in doubt")
    if not pairs:
        yield Paragraph(f"No pair of indicators shares a factor {between}.")
        return
    yield Table(
        Words("pair", [joined([names[i], names[j]]) for i, j in pairs]),
        [Numbers("together in", [rounded(together[i, j], ".1%") for i, j in pairs])],
    )
    rest = len(doubtful) - len(pairs)
    these = f"These and {rest:,} more" if rest else "These"
    yield Paragraph(f"{these} share a factor {between}; `co_membership` has every pair.", "faint")


def intervals(dataset: xr.Dataset) -> Iterator[Block]:
    """Show the two ends for each parameter that has an interval."""
    method = "Percentile" if result_type(dataset) == "bootstrap" else "Profile-likelihood"
    yield Heading(f"{method} intervals, {100 * dataset.attrs['level']:g}%")
    if not (ends := _without_replaced(dataset, interval_ends(dataset))):
        yield Paragraph("No parameter has an interval.")
        return
    used = {label for _, label in ends}
    labels = [label for label in dataset["parameter"].values.tolist() if label in used]
    # A parameter that names another factor in brackets belongs to few rows, so it gets a line and not a column.
    plain = [label for label in labels if not label.endswith("]")]
    coefficients = list(filter(is_coefficient, labels))
    if "wording" in dataset.attrs and (wording := stored_wording(dataset)).thresholds:
        plain.sort(key=lambda label: label != wording.loading_parameter)
    if plain:
        yield _interval_table(dataset, ends, plain, wide_title=False)
    if listed := {place: pair for place, pair in ends.items() if place[1] not in (*plain, *coefficients)}:
        names, parameters = zip(*listed, strict=True)
        yield Table(Words("", names), [Words("parameter", parameters), _column("interval", listed.values())])
    if coefficients:
        yield _interval_table(dataset, ends, coefficients, wide_title=True)
        yield Paragraph("A coefficient is on the scale of the link, for one unit of its term.", "faint")
    if groups := group_names(dataset):
        yield Paragraph(f"These are for the reference group, {groups[0]}.", "faint")
    if "group_unique_lower" in dataset:
        yield from _other_groups(dataset)


def _without_replaced(dataset: xr.Dataset, ends: _Ends) -> _Ends:
    # Intervals alone hold no wording, and nor does a bootstrap of format 1.
    replaced = replaced_by_thresholds(ends, stored_wording(dataset)) if "wording" in dataset.attrs else ()
    return {place: pair for place, pair in ends.items() if place not in replaced}


def _interval_table(dataset: xr.Dataset, ends: _Ends, labels: list[str], wide_title: bool) -> Table:
    names = list(dict.fromkeys(name for name, label in ends if label in labels))
    columns = [_column(label, [ends.get((name, label)) for name in names], wide_title) for label in labels]
    factors = dataset["factor"].values.tolist()
    return Table(Words("", names), columns, ["strong" if name in factors else "" for name in names])


def _column(title: str, pairs: Collection[tuple[float, float] | None], wide_title: bool = False) -> Numbers:
    lower = [number(pair[0], 3) or "?" if pair else "" for pair in pairs]
    upper = [f"to {number(pair[1], 3) or '?'}" if pair else "" for pair in pairs]
    return Numbers(title, lower, upper, wide_title)


def _other_groups(boot: xr.Dataset) -> Iterator[Block]:
    """Show the intervals of the parameters that the other groups do not share with the reference."""
    groups, labels = group_names(boot), boot["parameter"].values.tolist()
    by_group = {name: _without_replaced(boot, interval_ends(boot, g)) for g, name in enumerate(groups) if g}
    lines = []
    for component, dim in COMPONENTS.items():
        names = boot[dim].values.tolist()
        for i, k in np.argwhere(differs(boot[f"group_{component}_estimate"].values)).tolist():
            place = names[i], labels[k]
            lines += [(*place, group, ends[place]) for group, ends in by_group.items() if place in ends]
    if lines:
        nodes, parameters, others, pairs = zip(*lines, strict=True)
        yield Heading("Intervals for what the other groups do not share")
        yield Table(
            Words("", nodes),
            [Words("parameter", parameters), Words("group", others), _column("interval", pairs)],
        )
