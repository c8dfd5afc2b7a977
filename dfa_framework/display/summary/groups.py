"""The groups: their sizes, their factors, and the parameters that they do not share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import xarray as xr

from ...results.by_group import FactorMoment, factor_moment
from ...results.parameters import LOADING, Row
from ...results.stored import design_of, group_column, group_names
from .. import sentences
from ..forest import Forest, Node
from ..formatting import EXACT_ZERO, number
from .blocks import Block, Heading, Numbers, Paragraph, Table, Words
from .estimates import FIXED, UNKNOWN, estimate_columns, for_tables, legend
from .standardized import standardized_column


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
        "Unless a table names the groups, its loadings, factor correlations, reliabilities and raw estimates are "
        f"those of {sentences.reference_group(result)}. Shares of variance and Cronbach's alpha are over all rows.",
        "faint",
    )
    yield from moments(result, forest)
    yield from _standardized_figures(result, forest)
    if details:
        yield from _raw_estimates(result, forest)


def title(result: xr.Dataset) -> str:
    """Return the section's heading."""
    return f"Groups by {group_column(result)}"


def moments(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    """Show the factors' means and variances in each group, where they are free."""
    if not (forest.factors and group_names(result)):
        return
    both = {"mean": factor_moment(result, "mean"), "variance": factor_moment(result, "variance")}
    free = {name: moment for name, moment in both.items() if not moment.fixed.all()}
    names = group_names(result)
    cells = [(g, node) for node in forest.factors for g in range(len(names))]
    if free:
        yield Heading(f"Factor {' and '.join(f'{name}s' for name in free)} by {group_column(result)}")
        rows = Words("", [f"{node.name}, {names[g]}" for g, node in cells])
        yield Table(rows, [_moment_column(name, moment, cells) for name, moment in free.items()])
    if not forest.linked:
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
            remarks.append(FIXED if fixed else UNKNOWN)
        else:
            remarks.append(f"({number(lower, 3)}, {number(upper, 3)})")
    return Numbers(f"{name} (95% interval)", values, remarks, wide_title=True)


def _standardized_figures(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    """Show the linked loadings and the correlations that the groups do not share, with a column for each group."""
    names, by = group_names(result), group_column(result)
    errors = " (standard errors)" if forest.linked else ""

    def table(lines: Mapping[str, Sequence[tuple[float, float]]]) -> Table:
        columns = [
            replace(
                standardized_column(name, [line[g] for line in lines.values()], forest.linked),
                wide_title=True,
            )
            for g, name in enumerate(names)
        ]
        return Table(Words("", list(lines)), columns)

    by_group, loadings = [forest.parameters.figures(LOADING, name) for name in names], {}
    for factor in forest.factors if forest.linked else ():
        for member in factor.members:
            rows = [of_group[factor.name, member.name] for of_group in by_group]
            if not member.is_factor and _differ(rows):
                figures = [(row.standardized, row.standardized_std_error) for row in rows]
                loadings[f"{member.name} on {factor.name}"] = figures
    if loadings:
        yield Heading(f"Standardized loadings that are free by {by}{errors}")
        yield table(loadings)
    by_group, correlations = list(map(forest.factor_pairs, names)), {}
    for a, b in by_group[0]:
        if _differ(rows := [of_group[a, b] for of_group in by_group], EXACT_ZERO):
            correlations[f"{a} with {b}"] = [(row.estimate, row.std_error) for row in rows]
    if correlations:
        yield Heading(f"Correlations between factors by {by}{errors}")
        yield table(correlations)


def _differ(rows: Sequence[Row], by_over: float = 0) -> bool:
    """Say whether the groups have estimates of their own. Shared parameters agree to the last digit."""
    values = [row.estimate for row in rows]
    return max(values) - min(values) > by_over


def _raw_estimates(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    """Show the parameters that are free by group, but for the coefficients and the factors' distributions."""
    by_place: dict[tuple[str, str], list[Row]] = {}
    for row in forest.parameters.rows:
        if row.parameter and (row.component == "unique" or row.op == LOADING):
            by_place.setdefault((row.name, row.parameter), []).append(row)
    free = for_tables(result, (row for rows in by_place.values() if _differ(rows) for row in rows))
    if not free:
        return
    # A shared estimate keeps its cell, so that it does not look absent.
    names, labels = {row.name for row in free}, {row.parameter for row in free}
    free = [
        row for (name, label), rows in by_place.items() if name in names and label in labels for row in rows
    ]
    nodes = (*forest.factors, *forest.indicators)
    lines: dict[tuple[str, str], dict[str, Row]] = {
        (node.name, group): {} for node in nodes for group in group_names(result)
    }
    for row in free:
        lines[row.name, row.group][row.parameter] = row
    yield Heading(f"Raw estimates that are free by {group_column(result)} (standard errors)")
    lines = {place: line for place, line in lines.items() if line}
    yield Table(Words("", list(map(", ".join, lines))), estimate_columns(result, list(lines.values())))
    yield from (Paragraph(line, "faint") for line in legend(result, free))
