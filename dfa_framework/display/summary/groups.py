"""The groups: their sizes, their factors, and the parameters that they do not share."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import xarray as xr

from ...indicators.design import is_coefficient
from ...results.by_group import (
    FactorMoment,
    differs,
    factor_moment,
    group_column,
    has_normal_factors,
    of_group,
)
from ...results.stored import design_of, group_names
from ...results.wording import stored_wording
from .. import design
from ..forest import Forest, Node
from ..formatting import EXACT_ZERO, number, rounded
from ..parameters import is_loading_label, replaced_by_thresholds
from .blocks import Block, Heading, Numbers, Paragraph, Table, Words
from .estimates import meanings
from .slopes import own_column, own_legend

#: What a group with no interval shows in its place.
_FIXED, _UNKNOWN = "fixed", "(?)"


def groups(result: xr.Dataset, forest: Forest, details: bool = True) -> Iterator[Block]:
    """Show all that differs by group, and say whose the other tables are."""
    if not (names := group_names(result)):
        return
    yield Heading(title(result))
    sizes = Numbers("n", [f"{size:,.10g}" for size in result["group_size"].values.round(2).tolist()])
    yield Table(
        Words(group_column(result), names), [sizes, Words("", ["reference", *[""] * (len(names) - 1)])]
    )
    yield Paragraph(
        f"Unless a table names the groups, its loadings, factor correlations, reliabilities and raw estimates are "
        f"those of {design.reference_group(result)}. Shares of variance and Cronbach's alpha are over all rows."
        if forest.standardized
        else f"Unless a table names the groups, its estimates, loadings and factor correlations are those of "
        f"{design.reference_group(result)}. Shares of variance and correlations with indicators are over all rows.",
        "faint",
    )
    if forest.factors:
        yield from _moments(result, forest)
    yield from _standardized_loadings(result, forest)
    yield from _correlations(result, forest)
    if details:
        yield from _own_parameters(result, forest)


def title(result: xr.Dataset) -> str:
    """Return the section's heading."""
    return f"Groups by {group_column(result)}"


def _moments(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    moments = {"mean": factor_moment(result, "mean"), "variance": factor_moment(result, "variance")}
    free = {name: moment for name, moment in moments.items() if not moment.fixed.all()}
    names = group_names(result)
    cells = [(g, node) for node in forest.factors for g in range(len(names))]
    if free:
        yield Heading(f"Factor {' and '.join(f'{name}s' for name in free)} by {group_column(result)}")
        rows = Words("", [f"{node.name}, {names[g]}" for g, node in cells])
        yield Table(rows, [_moment_column(name, moment, cells) for name, moment in free.items()])
    if not has_normal_factors(result):
        at = ", at exposure 1 and all terms 0" if design_of(result).has_offsets else ""
        yield Paragraph(f"These are of each factor's own part{at}.", "faint")
    elif "mean" in free:
        given = ", given the covariates" if design_of(result).terms else ""
        yield Paragraph(f"A mean is in standard deviations of the reference group's factor{given}.", "faint")
    else:
        held = "Each group's factors have mean 0" + ("" if free else " and variance 1")
        yield Paragraph(f"{held}: to compare their means takes `invariance: scalar`.", "faint")


def _moment_column(name: str, moment: FactorMoment, cells: Sequence[tuple[int, Node]]) -> Numbers:
    values, remarks = [], []
    for g, node in cells:
        value, lower, upper, fixed = (own[g, node.position] for own in moment)
        values.append(number(value, 3))
        if math.isnan(lower):
            remarks.append(_FIXED if fixed else _UNKNOWN)
        else:
            remarks.append(f"({number(lower, 3)}, {number(upper, 3)})")
    return Numbers(f"{name} (95% interval)", values, remarks, wide_title=True)


def _by_group(result: xr.Dataset, name: str, cells: Sequence[tuple[int, int]]) -> list[Numbers]:
    """Return a column of standardized figures for each group, with their errors if the result has them."""
    values = result[name].values
    errors = (
        result[f"{name}_std_error"].values if f"{name}_std_error" in result else np.full(values.shape, np.nan)
    )
    return [
        Numbers(
            group,
            [rounded(values[g][at], ".2f") for at in cells],
            ["" if math.isnan(errors[g][at]) else f"({number(errors[g][at], 3)})" for at in cells],
            wide_title=True,
        )
        for g, group in enumerate(group_names(result))
    ]


def _standardized_loadings(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    own = differs(result["group_loading"].values)
    edges = [
        (member, factor)
        for factor in forest.factors
        for member in factor.members
        if not member.is_factor and own[member.position, factor.position]
    ]
    if edges and forest.standardized:
        cells = [(member.position, factor.position) for member, factor in edges]
        yield Heading(f"Standardized loadings that are free by {group_column(result)} (standard errors)")
        names = Words("", [f"{member.name} on {factor.name}" for member, factor in edges])
        yield Table(names, _by_group(result, "group_standardized_loading", cells))


def _correlations(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    spread = np.ptp(result["group_factor_correlation"].values, axis=0)
    if pairs := [
        (a, b) for a, b in combinations(forest.factors, 2) if spread[a.position, b.position] > EXACT_ZERO
    ]:
        errors = " (standard errors)" if forest.standardized else ""
        yield Heading(f"Correlations between factors by {group_column(result)}{errors}")
        columns = _by_group(result, "group_factor_correlation", [(a.position, b.position) for a, b in pairs])
        yield Table(Words("", [f"{a.name} with {b.name}" for a, b in pairs]), columns)


def _own_parameters(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    """Show the parameters that are free by group, but for the coefficients and the factors' distributions."""
    wording, labels, names = stored_wording(result), result["parameter"].values.tolist(), group_names(result)
    loadings = np.array([is_loading_label(label, wording) for label in labels], dtype=bool)
    free = {prefix: differs(result[f"group_{prefix}_estimate"].values) for prefix in ("factor", "unique")}
    free["factor"] &= loadings
    free["unique"] &= ~np.array(list(map(is_coefficient, labels)), dtype=bool)
    free["unique"] &= ~replaced_by_thresholds(labels, free["unique"], wording)
    nodes = [node for node in (*forest.factors, *forest.indicators) if free[node.prefix][node.position].any()]
    if not nodes:
        return
    shown = np.any([free[node.prefix][node.position] for node in nodes], axis=0)
    used = [labels[k] for k in np.argsort(~loadings, kind="stable") if shown[k]]
    views, columns = [of_group(result, g) for g in range(len(names))], []
    for label in used:
        own = [own_column(view, nodes, label, wording) for view in views]
        cells = [column.cells[i] for i in range(len(nodes)) for column in own]
        remarks = [column.remarks[i] for i in range(len(nodes)) for column in own if column.remarks]
        columns.append(Numbers(own[0].title, cells, remarks, own[0].wide_title))
    yield Heading(f"Raw estimates that are free by {group_column(result)} (standard errors)")
    yield Table(Words("", [f"{node.name}, {name}" for node in nodes for name in names]), columns)
    marks = {remark for column in columns for remark in column.remarks}
    yield from (Paragraph(line, "faint") for line in (*own_legend(result, used, wording), *meanings(marks)))
