"""Writing a fit's parameter table into a result, as its views."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..fitting.fitted import Fitted
from ..indicators.design import Design, coefficient_label
from ..model.reporter import Figure, Variables
from .estimates import Estimate
from .parameters import COMPONENTS, PARAMETER_FIELDS, VIEWS

#: The field of an `Estimate` behind each of `PARAMETER_FIELDS`, and what stands where a parameter does not apply.
_FIELDS = (("value", np.nan), ("std_error", np.nan), ("at_boundary", False), ("fixed", False))


def view_variables(fitted: Fitted, estimates: Sequence[Estimate], labels: Sequence[str]) -> Variables:
    """Return the estimates by node over the parameters ``labels``, and every view that the model has."""
    design, d = fitted.sample.model.design, len(fitted.structure.indicators)
    row = {node: i for i, node in enumerate(fitted.structure.nodes.values())}
    column = {label: i for i, label in enumerate(labels)}
    # One more column stands for a term that has no coefficient.
    terms = [column.get(coefficient_label(term), -1) for term in design.terms]
    cells = (
        [e.group for e in estimates],
        [row[e.node] for e in estimates],
        [column[e.label] for e in estimates],
    )
    tables = {}
    for name, (field, blank) in zip(PARAMETER_FIELDS, _FIELDS, strict=True):
        tables[name] = np.full((design.n_groups, len(row), len(labels) + 1), blank)
        tables[name][cells] = [getattr(e, field) for e in estimates]
    variables: Variables = {}
    figures = [dict(of_group) for of_group in fitted.figures]
    for (prefix, dim), rows in zip(COMPONENTS.items(), (slice(d, None), slice(d)), strict=True):
        for name, table in tables.items():
            variables |= _stored(f"{prefix}_{name}", (dim, "parameter"), table[:, rows, :-1], design, "also")
        for g, of_group in enumerate(figures if design.has_offsets else ()):
            of_group[f"{prefix}_coefficient"] = Figure(
                tables["estimate"][g, rows][:, terms], tables["std_error"][g, rows][:, terms]
            )
    return variables | figure_variables(figures, design)


def figure_variables(figures: Sequence[Mapping[str, Figure]], design: Design) -> Variables:
    """Return the views that hold these figures of each group."""
    variables: Variables = {}
    for view in (view for view in VIEWS if view.name in figures[0]):
        values, errors = zip(*(of_group[view.name] for of_group in figures), strict=True)
        variables |= _stored(view.name, tuple(view.dims), np.array(values), design, view.twin)
        if errors[0] is not None:
            variables |= _stored(
                f"{view.name}_std_error", tuple(view.dims), np.array(errors), design, view.twin
            )
    return variables


def _stored(name: str, dims: tuple[str, ...], by_group: Array, design: Design, twin: str) -> Variables:
    """Return the reference group's variable, and its twin over the groups, as `View.twin` says."""
    variables: Variables = {} if twin == "only" else {name: (dims, by_group[0])}
    if design.groups and twin != "never":
        variables[f"group_{name}"] = (("group", *dims), by_group)
    return variables
