"""The parameter table: one row for each parameter or derived figure of a fit, as in lavaan.

A result stores the table as its views, the documented variables. `unique_estimate` and `factor_estimate` hold
every parameter under its label, and `VIEWS` lists the variables that hold one kind of row.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..model.consistency import CONSISTENCY
from .stored import factors_of, group_names, is_linked
from .structure import loadings_on_factors
from .wording import stored_wording

#: The operators, in the order in which they are shown. `OWN` is a parameter of a node's own distribution.
OPS = LOADING, REGRESSION, COVARIANCE, MEAN, OWN, DERIVED = "=~", "~", "~~", "~1", "|", ":="
#: How the variables of each kind of node begin, and their dimension.
COMPONENTS = {"factor": "factor", "unique": "indicator"}
#: The fields that `<component>_<field>` holds over (node, parameter), and `group_<component>_<field>` by group.
PARAMETER_FIELDS = ("estimate", "std_error", "at_boundary", "fixed")
#: The field that holds the standard error of each field that has one.
ERROR_FIELDS = {"estimate": "std_error", "standardized": "standardized_std_error"}


@dataclass
class Row:
    """One parameter or derived figure."""

    lhs: str
    op: str
    rhs: str
    #: Empty without groups.
    group: str = ""
    estimate: float = math.nan
    std_error: float = math.nan
    standardized: float = math.nan
    standardized_std_error: float = math.nan
    at_boundary: bool = False
    #: Whether the spec holds it at its value, or it sets a factor's origin or unit.
    fixed: bool = False
    #: Whether it follows from the structure and the parameters, and so does not count as one.
    derived: bool = True
    #: The node that it belongs to: its kind, which is a key of `COMPONENTS`, and its name.
    component: str = ""
    name: str = ""
    #: Its label among that node's estimates, by which a spec constrains it. Empty if it is not among them.
    parameter: str = ""


COLUMNS = [field.name for field in fields(Row)]


class View(NamedTuple):
    """A variable that holds one field of one kind of row. `<name>_std_error`, if it is stored, holds the error."""

    name: str
    op: str
    #: The variable's dimensions, each with the side that it runs over. The first gives the row's node.
    dims: Mapping[str, Literal["lhs", "rhs"]]
    #: The rows' `rhs`, if it is not just what a dimension runs over.
    rhs: str = ""
    field: Literal["estimate", "standardized"] = "estimate"
    #: With groups, whether `group_<name>` is stored beside it, not at all, or in its place.
    twin: Literal["also", "never", "only"] = "also"
    #: The labels under which the node's estimates may hold the row.
    labels: tuple[str, ...] = ()
    #: What a cell of a matrix holds where there is no row.
    blank: float = math.nan
    #: The variable that marks the cells which have a row even if they hold `blank`.
    edges: str = ""
    #: Whether it is a matrix of correlations, with 1 on the diagonal and a row for each pair.
    symmetric: bool = False

    def variable(self, by_group: bool) -> str:
        """Return the variable's name, or its twin's."""
        return f"group_{self.name}" if by_group else self.name


_Dims = Mapping[str, Literal["lhs", "rhs"]]
_FACTOR: _Dims = {"factor": "lhs"}
_ITEM_ON_FACTOR: _Dims = {"indicator": "rhs", "factor": "lhs"}
_FACTOR_ON_FACTOR: _Dims = {"factor": "rhs", "other_factor": "lhs"}
_FACTOR_PAIR: _Dims = {"factor": "lhs", "other_factor": "rhs"}
_PATH: _Dims = {"outcome": "lhs", "predictor": "rhs"}
#: `{loading}` is the loadings plugin's word, and stands alone for a member with one parent.
_LOADINGS = ("{loading}[{lhs}]", "{loading}")
_COEFFICIENTS = ("coefficient[{rhs}]",)

VIEWS = (
    View("loading", LOADING, _ITEM_ON_FACTOR, labels=_LOADINGS, blank=0, edges="indicator_edge"),
    View(
        "standardized_loading",
        LOADING,
        _ITEM_ON_FACTOR,
        field="standardized",
        blank=0,
        edges="indicator_edge",
    ),
    View(
        "factor_loading",
        LOADING,
        _FACTOR_ON_FACTOR,
        twin="never",
        labels=_LOADINGS,
        blank=0,
        edges="factor_edge",
    ),
    View("factor_coefficient", REGRESSION, {"factor": "lhs", "term": "rhs"}, labels=_COEFFICIENTS),
    View("unique_coefficient", REGRESSION, {"indicator": "lhs", "term": "rhs"}, labels=_COEFFICIENTS),
    View("whole_coefficient", DERIVED, {"indicator": "lhs", "term": "rhs"}),
    View("factor_correlation", COVARIANCE, _FACTOR_PAIR, labels=("correlation[{rhs}]",), symmetric=True),
    View(
        "standardized_path", REGRESSION, _PATH, field="standardized", labels=("path[{rhs}]", *_COEFFICIENTS)
    ),
    View("indirect_effect", DERIVED, _PATH, rhs="indirect[{rhs}]", field="standardized"),
    View("total_effect", DERIVED, _PATH, rhs="total[{rhs}]", field="standardized"),
    View("r_squared", DERIVED, _FACTOR, rhs="r_squared"),
    View(
        "residual_correlation",
        COVARIANCE,
        {"indicator": "lhs", "other_indicator": "rhs"},
        labels=("residual_correlation[{rhs}]",),
        blank=0,
        symmetric=True,
    ),
    View("factor_mean", MEAN, _FACTOR, twin="never", labels=("mean",)),
    View("factor_variance", COVARIANCE, _FACTOR, rhs="{lhs}", twin="never", labels=("variance",)),
    View("mean", MEAN, _FACTOR, twin="only", labels=("mean",)),
    View("variance", COVARIANCE, _FACTOR, rhs="{lhs}", twin="only", labels=("variance",)),
    View("factor_reliability", DERIVED, _FACTOR, rhs="reliability"),
    *(View(name, DERIVED, _FACTOR, rhs=name.removeprefix("factor_"), twin="never") for name in CONSISTENCY),
)


class Parameters:
    """The table's rows, to select from. The group is by default the reference group."""

    def __init__(self, result: xr.Dataset) -> None:
        self.rows = parameter_rows(result)
        self.groups = group_names(result) or [""]

    def figures(self, op: str, group: str | None = None) -> dict[tuple[str, str], Row]:
        """Return a group's rows with this operator, by `lhs` and `rhs`."""
        return {(row.lhs, row.rhs): row for row in self._of(group) if row.op == op}

    def estimates(self, group: str | None = None) -> list[Row]:
        """Return those of a group's rows that stand among the estimates, under a label."""
        return [row for row in self._of(group) if row.parameter]

    def _of(self, group: str | None) -> Iterator[Row]:
        wanted = self.groups[0] if group is None else group
        return (row for row in self.rows if row.group == wanted)


def parameter_table(result: xr.Dataset) -> pd.DataFrame:
    """Return the table, with the fields of `Row` and `free` as its columns, sorted by group and operator."""
    groups = group_names(result) or [""]
    rows = sorted(parameter_rows(result), key=lambda row: (groups.index(row.group), OPS.index(row.op)))
    table = pd.DataFrame(map(vars, rows), columns=COLUMNS)
    table.insert(4, "free", ~(table["fixed"] | table["derived"]))
    return table


def parameter_rows(result: xr.Dataset, op: str | None = None) -> list[Row]:
    """Return the table's rows, or only those with this operator, which is quicker unless it is `OWN`.

    Each group has its estimates in their stored order, and then the other figures.
    """
    if result.sizes["other_factor"] != result.sizes["factor"]:
        # A selection of the factors leaves the other dimension whole.
        result = result.sel(other_factor=result["factor"].values)
    views = [view for view in VIEWS if op in (None, OWN, view.op)]
    rows = (
        row
        for g, group in enumerate(group_names(result) or [""])
        for row in _of_group(result, views, g, group)
    )
    return [row for row in rows if op in (None, row.op)]


def interval_ends(
    dataset: xr.Dataset, group: int | None = None
) -> dict[tuple[str, str], tuple[float, float]]:
    """Return a bootstrap's or the profiles' intervals by node and label, the factors' first. One end may be NaN.

    Only a bootstrap has them for each ``group``.
    """
    labels, intervals = dataset["parameter"].values.tolist(), {}
    for component, dim in COMPONENTS.items():
        names = dataset[dim].values.tolist()
        lower, upper = (
            dataset[f"{component}_{end}"].values
            if group is None
            else dataset[f"group_{component}_{end}"].values[group]
            for end in ("lower", "upper")
        )
        for i, k in np.argwhere(~(np.isnan(lower) & np.isnan(upper))).tolist():
            intervals[names[i], labels[k]] = float(lower[i, k]), float(upper[i, k])
    return intervals


def _of_group(result: xr.Dataset, views: list[View], g: int, group: str) -> list[Row]:
    estimates = {(row.name, row.parameter): row for row in _estimates(result, g, group)}
    loading = stored_wording(result).loading_parameter
    members = factors_of(result)
    figures: dict[tuple[str, str, str], Row] = {}
    for view in views:
        for cell, value, error in view_cells(result, view, g, group):
            key = cell.lhs, cell.op, cell.rhs
            if key not in figures:
                raw = value if view.field == "estimate" else math.nan
                # A loading through other factors is no parameter, even where it equals one.
                is_indirect = cell.op == LOADING and cell.rhs not in members[cell.lhs]
                figures[key] = cell if is_indirect else _among(estimates, view, cell, raw, loading) or cell
            row = figures[key]
            if not (row.parameter and view.field == "estimate"):
                setattr(row, view.field, value)
                setattr(row, ERROR_FIELDS[view.field], error)
    _complete_loadings_on_factors(result, figures, g)
    return [*estimates.values(), *(row for row in figures.values() if not row.parameter)]


def _estimates(result: xr.Dataset, g: int, group: str) -> Iterator[Row]:
    """Yield every parameter as one of its node's own distribution, until a view says what else it is."""
    labels, derived = (
        result.variables["parameter"].values.tolist(),
        result.variables["derived"].values.tolist(),
    )
    for component, dim in COMPONENTS.items():
        names = result.variables[dim].values.tolist()
        tables = {
            field: result.variables[f"group_{component}_{field}"].values[g]
            if group
            else result.variables[f"{component}_{field}"].values
            for field in PARAMETER_FIELDS
        }
        for i, k in np.argwhere(~np.isnan(tables["estimate"])).tolist():
            yield Row(
                names[i],
                OWN,
                labels[k],
                group,
                derived=derived[k],
                component=component,
                name=names[i],
                parameter=labels[k],
                **{field: table[i, k].item() for field, table in tables.items()},
            )


def view_cells(result: xr.Dataset, view: View, g: int, group: str) -> Iterator[tuple[Row, float, float]]:
    """Yield an empty row for each cell of a view that has one in this group, with its value and its error."""
    by_group = bool(group) and view.twin != "never"
    name = view.variable(by_group)
    is_stored = name in result and (by_group or g == 0)
    if not (is_stored or view.edges):
        return
    labels = [result.variables[dim].values.tolist() for dim in view.dims]
    values, errors = (
        result.variables[variable].values[g if by_group else ...]
        if is_stored and variable in result
        else np.full([len(along) for along in labels], np.nan)
        for variable in (name, f"{name}_std_error")
    )
    if view.symmetric:
        has_row = np.triu(values != view.blank, 1)
    else:
        has_row = (values.ndim == 1) | (~np.isnan(values) & (values != view.blank))
    if view.edges:
        has_row |= result.variables[view.edges].values > 0
    component = "unique" if next(iter(view.dims)) == "indicator" else "factor"
    for at in map(tuple, np.argwhere(has_row).tolist()):
        names = [along[i] for along, i in zip(labels, at, strict=True)]
        sides = dict(zip(view.dims.values(), names, strict=True))
        rhs = view.rhs.format(**sides) if view.rhs else sides.get("rhs", "")
        row = Row(sides["lhs"], view.op, rhs, group, component=component, name=names[0])
        yield row, float(values[at]), float(errors[at])


def _among(
    estimates: Mapping[tuple[str, str], Row], view: View, cell: Row, value: float, loading: str
) -> Row | None:
    """Return the estimate that is this cell, now with the cell's sides and operator."""
    places = [(cell.name, cell.lhs, cell.rhs), *([(cell.rhs, cell.rhs, cell.lhs)] if view.symmetric else [])]
    for name, lhs, rhs in places:
        for label in view.labels:
            row = estimates.get((name, label.format(lhs=lhs, rhs=rhs, loading=loading)))
            # A plugin's parameter may bear such a label and be something else, as the `mean` before a hurdle is.
            if (
                row
                and row.op == OWN
                and (math.isnan(value) or math.isclose(row.estimate, value, abs_tol=1e-8))
            ):
                row.lhs, row.op, row.rhs = cell.lhs, cell.op, cell.rhs
                return row
    return None


def _complete_loadings_on_factors(
    result: xr.Dataset, figures: Mapping[tuple[str, str, str], Row], g: int
) -> None:
    """Give a factor's loading on another its standardized value, which no variable holds."""
    factors = result["factor"].values.tolist()
    standardized = result["group_factor_correlation"].values[g] if g else loadings_on_factors(result)
    for row in figures.values():
        if row.op != LOADING or row.component != "factor":
            continue
        if is_linked(result):
            row.standardized, row.standardized_std_error = row.estimate, row.std_error
            continue
        row.standardized = float(standardized[factors.index(row.rhs), factors.index(row.lhs)])
        if not row.parameter:
            row.estimate = 1.0
