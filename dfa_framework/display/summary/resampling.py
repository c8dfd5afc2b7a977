"""Uncertainty beyond standard errors: a bootstrap, and intervals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ...indicators.design import is_coefficient
from ...results.by_group import differs
from ...results.stored import group_names
from ...results.wording import ModelWording, stored_wording
from ..formatting import counted, number, rounded
from ..parameters import names_factor, replaced_by_thresholds
from .blocks import Block, Heading, Numbers, Paragraph, Table, Tone, Words
from .structure import joined

#: A pair that shares a factor in between these shares of the resamples is in doubt.
_SELDOM, _USUALLY = 0.2, 0.8
#: A longer list would push the intervals off the screen.
_MOST_PAIRS = 15


def bootstrap(boot: xr.Dataset) -> Iterator[Block]:
    """Say how often each factor recurs, which pairs are in doubt, and the intervals."""
    failed = int(boot["n_failed"])
    yield Heading(f"Bootstrap: {counted(int(boot['n_replicates']), 'replicate')}, {failed:,} failed")
    if not np.isnan(boot["co_membership"].values).all():
        yield from _recurrence(boot)
        yield from _pairs(boot)
    yield from intervals(boot, "Percentile")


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


def intervals(dataset: xr.Dataset, kind: str) -> Iterator[Block]:
    """Show the two ends for each parameter that has an interval."""
    lower, upper = (
        np.vstack([dataset[f"{prefix}_{end}"].values for prefix in ("factor", "unique")])
        for end in ("lower", "upper")
    )
    known = ~(np.isnan(lower) & np.isnan(upper))
    names = [*dataset["factor"].values.tolist(), *dataset["indicator"].values.tolist()]
    labels, count = dataset["parameter"].values.tolist(), dataset.sizes["factor"]
    yield Heading(f"{kind} intervals, {100 * dataset.attrs['level']:g}%")
    if not known.any():
        yield Paragraph("No parameter has an interval.")
        return
    # Intervals alone, and a bootstrap that an earlier version saved, hold no wording.
    wording = stored_wording(dataset) if "wording" in dataset.attrs else None
    if wording:
        known &= ~replaced_by_thresholds(labels, known, wording)

    def column(title: str, cells: list[tuple[int, int]]) -> Numbers:
        return Numbers(
            title,
            [number(lower[at], 3) or "?" if known[at] else "" for at in cells],
            [f"to {number(upper[at], 3) or '?'}" if known[at] else "" for at in cells],
        )

    # A parameter that names another factor belongs to few rows, so it gets a line and not a column.
    paired = np.array([names_factor(label) for label in labels], dtype=bool)
    if rows := np.flatnonzero(known[:, ~paired].any(axis=1)).tolist():
        shown = np.flatnonzero(known.any(axis=0) & ~paired).tolist()
        if wording and wording.thresholds:
            shown.sort(key=lambda k: labels[k] != wording.loading_parameter)
        columns = [column(labels[k], [(i, k) for i in rows]) for k in shown]
        tones: list[Tone] = ["strong" if i < count else "" for i in rows]
        yield Table(Words("", [names[i] for i in rows]), columns, tones)
    coefficients = np.array(list(map(is_coefficient, labels)), dtype=bool)
    if cells := [(i, k) for i, k in np.argwhere(known & paired & ~coefficients).tolist()]:
        parameters = Words("parameter", [labels[k] for _, k in cells])
        yield Table(Words("", [names[i] for i, _ in cells]), [parameters, column("interval", cells)])
    if rows := np.flatnonzero((known & coefficients).any(axis=1)).tolist():
        shown = np.flatnonzero(known.any(axis=0) & coefficients).tolist()
        columns = [replace(column(labels[k], [(i, k) for i in rows]), wide_title=True) for k in shown]
        yield Table(Words("", [names[i] for i in rows]), columns)
        yield Paragraph("A coefficient is on the scale of the link, for one unit of its term.", "faint")
    if groups := group_names(dataset):
        yield Paragraph(f"These are for the reference group, {groups[0]}.", "faint")
    if "group_unique_lower" in dataset:
        yield from _other_groups(dataset, wording)


def _other_groups(boot: xr.Dataset, wording: ModelWording | None) -> Iterator[Block]:
    """Show the intervals of the parameters that the other groups do not share with the reference."""
    values, lower, upper = (
        np.concatenate([boot[f"group_{prefix}_{field}"].values for prefix in ("factor", "unique")], axis=1)
        for field in ("estimate", "lower", "upper")
    )
    names = [*boot["factor"].values.tolist(), *boot["indicator"].values.tolist()]
    labels, groups, own = boot["parameter"].values.tolist(), group_names(boot), differs(values)
    if wording:
        own &= ~replaced_by_thresholds(labels, own, wording)
    cells = [
        (g, i, k)
        for i, k in np.argwhere(own).tolist()
        for g in range(1, len(groups))
        if not np.isnan(lower[g, i, k])
    ]
    if cells:
        yield Heading("Intervals for what the other groups do not share")
        ends = Numbers(
            "interval", [number(lower[at], 3) for at in cells], [f"to {number(upper[at], 3)}" for at in cells]
        )
        yield Table(
            Words("", [names[i] for _, i, _ in cells]),
            [
                Words("parameter", [labels[k] for _, _, k in cells]),
                Words("group", [groups[g] for g, _, _ in cells]),
                ends,
            ],
        )
