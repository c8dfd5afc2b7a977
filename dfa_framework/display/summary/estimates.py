"""The raw estimates and their standard errors."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import xarray as xr

from ...results.parameters import LOADING, REGRESSION, Row
from ...results.stored import labelled
from ...results.wording import stored_wording
from ..forest import Forest, Node
from ..formatting import number_format, rounded
from ..parts import is_numbered, replaced_by_thresholds
from ..sentences import origin
from .blocks import Block, Heading, Numbers, Paragraph, Table, Words, branches

#: What stands in place of a standard error, and the legend's line for each.
FIXED, _EDGE, UNKNOWN = "fixed", "edge", "(?)"
_MEANINGS = {
    FIXED: "fixed: held at this value.",
    _EDGE: "edge: on an edge of its range, or at its cap, so it has no standard error.",
    UNKNOWN: "(?): the data do not determine it.",
}
#: Beside a factor's name, a family's parameter with one of these names would be read as that reliability.
_RELIABILITY_NAMES = {"alpha": "Cronbach's", "omega": "McDonald's"}
#: What a threshold's title has in place of its name, so that five of them fit beside the loading.
_THRESHOLD = "t"

#: The estimates on one line of a table, by their columns' labels.
Line = Mapping[str, Row]


def estimates(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    """Show a table for each model that a node has, since each has its own parameters."""
    by_node: dict[str, list[Row]] = {}
    for row in for_tables(result, forest.parameters.estimates()):
        by_node.setdefault(row.name, []).append(row)
    shown = []
    for title, nodes in _sections(result, forest).items():
        yield Heading(title)
        yield _table(result, forest, nodes, by_node)
        shown += [row for node in nodes for row in by_node.get(node.name, ())]
    wording, lines = stored_wording(result), []
    if forest.linked and forest.factors:
        lines.append(wording.estimates)
    elif any(row.parameter == wording.loading_parameter for row in shown):
        lines.append(f"{wording.loading_parameter}: the share of its parent that a member keeps.")
    lines += [origin(result), *legend(result, shown)]
    if forest.found:
        lines.append("Standard errors are conditional on the structure, which was found in these data.")
    yield from (Paragraph(line, "faint") for line in lines if line)


def for_tables(result: xr.Dataset, rows: Iterable[Row]) -> list[Row]:
    """Leave out the coefficients, which have tables of their own, and probabilities that thresholds replace."""
    rows = [row for row in rows if row.op != REGRESSION or row.parameter.startswith("path[")]
    replaced = replaced_by_thresholds([(row.name, row.parameter) for row in rows], stored_wording(result))
    return [row for row in rows if (row.name, row.parameter) not in replaced]


def _sections(result: xr.Dataset, forest: Forest) -> dict[str, list[Node]]:
    """Return the nodes of each table, by its heading. A linked factor has no parameter of its own."""
    models = labelled(result, "factor_model") | labelled(result, "unique_model")
    nodes = forest.by_main_factor() if forest.linked else forest.nodes
    has_several = len({models[node.name] for node in nodes}) > 1
    alike: dict[str, list[Node]] = {}
    for node in nodes:
        which = [models[node.name]] if has_several else []
        if forest.linked and forest.factors and not forest.parents[node.name]:
            which.append("in no factor")
        alike.setdefault(", ".join(which), []).append(node)
    sections = {}
    for model, members in alike.items():
        kinds = " and ".join(dict.fromkeys("factor" if node.is_factor else "unique part" for node in members))
        title = (
            "Raw estimates (standard errors)"
            if forest.linked
            else f"Estimates (standard errors) of each {kinds}"
        )
        sections[f"{title}: {model}" if model else title] = members
    return sections


def _table(
    result: xr.Dataset, forest: Forest, nodes: Sequence[Node], by_node: Mapping[str, list[Row]]
) -> Table:
    """Return a line for each node, and a further one for each loading after its first."""
    loading = stored_wording(result).loading_parameter
    names: list[str] = []
    lines: list[dict[str, Row]] = []
    for node in nodes:
        rows = by_node.get(node.name, [])
        first, *further = [{loading: row} for row in rows if row.op == LOADING] or [{}]
        names += [node.name, *[""] * len(further)]
        lines += [first | {row.parameter: row for row in rows if row.op != LOADING}, *further]
    columns: list[Words | Numbers] = [*estimate_columns(result, lines)]
    if len(lines) > len(nodes):
        factors = Words("factor", [line[loading].lhs if loading in line else "" for line in lines])
        return Table(Words("", names), [factors, *columns])
    # Branches can be drawn only where no parent is left out.
    guides = branches([node.depth for node in nodes]) if nodes in (forest.nodes, forest.factors) else ()
    return Table(Words("", names), columns, ["strong" if node.is_factor else "" for node in nodes], guides)


def estimate_columns(result: xr.Dataset, lines: Sequence[Line]) -> list[Numbers]:
    """Return a column for each label, the loadings first. Each estimate has its error, or why it has none."""
    thresholds, written = stored_wording(result).thresholds, number_format(result)
    examples = {label: row for line in lines for label, row in line.items()}
    stored = {label: k for k, label in enumerate(result["parameter"].values.tolist())}
    columns = []
    for label in sorted(examples, key=lambda label: (examples[label].op != LOADING, stored.get(label, 0))):
        rows = [line.get(label) for line in lines]
        if is_numbered(label, [thresholds]):
            cells = [rounded(row.estimate, ".2f") if row else "" for row in rows]
            columns.append(Numbers(label.replace(thresholds, _THRESHOLD), cells))
            continue
        column = Numbers(label, [written(row.estimate) if row else "" for row in rows])
        if not examples[label].derived:
            column = replace(column, remarks=[_remark(row, written) if row else "" for row in rows])
        if label in _RELIABILITY_NAMES:
            column = replace(column, title=f"{label} (family)", wide_title=True)
        columns.append(column)
    return columns


def _remark(row: Row, written: Callable[..., str]) -> str:
    if row.fixed:
        return FIXED
    if row.at_boundary:
        return _EDGE
    return UNKNOWN if math.isnan(row.std_error) else f"({written(row.std_error, 3)})"


def legend(result: xr.Dataset, rows: Sequence[Row]) -> Iterator[str]:
    """Explain those labels and remarks of these estimates that need it."""
    wording, is_derived = stored_wording(result), {row.parameter: row.derived for row in rows}
    thresholds = [label for label in is_derived if is_numbered(label, [wording.thresholds])]
    if thresholds:
        yield (
            f"{_THRESHOLD}1, {_THRESHOLD}2, ...: the thresholds, or the log odds of an answer below 1, 2, ... in "
            "analysed units. `to_frame()` has their standard errors."
        )
    for name, whose in _RELIABILITY_NAMES.items():
        if name in is_derived:
            yield f"{name} (family): a parameter of the distribution, not {whose} {name}."
    if others := [label for label, derived in is_derived.items() if derived and label not in thresholds]:
        yield f"{', '.join(others)}: derived from the other parameters."
    for name in wording.simplexes:
        if any(is_numbered(label, [name]) for label in is_derived):
            yield f"{name}1, {name}2, ...: the probability of 1, 2, ... in analysed units; 0 has the rest."
    remarks = {_remark(row, number_format(result)) for row in rows if not row.derived}
    yield from (meaning for mark, meaning in _MEANINGS.items() if mark in remarks)
