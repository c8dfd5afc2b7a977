"""The DataArray that `read` returns: writing its coding into it, and honouring that coding later."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import DataError, Notice, SpecError, listing
from ..spec.data import CLUSTER, WEIGHT_KEYS, WEIGHTS, DataSpec, fold
from ..tables.cells import number
from ..tables.memory import is_from, memory_table
from ..tables.table import Column, Places, Table, quoted
from .choosing.design_columns import design_fields
from .coded import Coding, Indicators
from .coding.answers import refuse_cells
from .design import Variable
from .rules import Rules

if TYPE_CHECKING:
    import xarray as xr

#: Notices that say what was read, and that a second look at the array would not repeat.
_CARRIED = (
    *("format", "reading", "columns_skipped", "no_header", "short_rows", "rows_skipped"),
    *("encoding", "stray_quotes", "trial_rows", "blank_cells", "order_lost"),
)
#: The array's own coordinates. A column of the design with such a name gets an underscore after it.
_RESERVED = ("observation", "indicator", "label", "coding", "weight")


@dataclass(frozen=True)
class Carried:
    """What a coded array remembers of its first reading. Any other data carries nothing."""

    codings: tuple[Coding, ...] = ()
    #: All columns of the data that it came from, which its spec may still name.
    columns: tuple[str, ...] = ()
    #: The fields of a spec that name its design.
    design: Mapping[str, Any] = field(default_factory=dict)


def to_array(indicators: Indicators) -> "xr.DataArray":
    """Return the indicators over (observation, indicator), with NaN for no answer.

    The coding and the design ride in coordinates, so they follow any selection of rows or columns.
    """
    import xarray as xr

    codings = indicators.codings
    recorded = [
        json.dumps({key: value for key, value in asdict(coding).items() if key not in ("name", "label")})
        for coding in codings
    ]
    design = {"design": json.dumps(design_fields(indicators.design))} if indicators.design else {}
    notices = [asdict(notice) for notice in indicators.notices]
    return xr.DataArray(
        indicators.rows.values,
        dims=("observation", "indicator"),
        coords={
            "observation": pd.Index(indicators.labels, indicators.labels.dtype),
            "indicator": list(indicators.names),
            "label": ("indicator", [coding.label for coding in codings]),
            "coding": ("indicator", recorded, design),
            **_sampling_coordinates(indicators),
            **_design_coordinates(indicators),
        },
        name="observed",
        attrs={"notices": json.dumps(notices), "columns": json.dumps(indicators.columns)}
        | ({"path": indicators.path} if indicators.path else {}),
    )


def _sampling_coordinates(indicators: Indicators) -> dict[str, Any]:
    """Return `weight`, and the clusters' numbers under their column's name. Each says which key named which column."""
    rows, named = indicators.rows, {k: {"key": k, "column": name} for k, name in indicators.sampling.items()}
    of_weights = next((named[key] for key in WEIGHT_KEYS if key in named), {})
    coordinates = {"weight": ("observation", rows.weights, of_weights)}
    if CLUSTER in named and rows.clusters is not None:
        name = indicators.sampling[CLUSTER]
        numbers = np.where(rows.clusters < 0, np.nan, rows.clusters)
        coordinates[f"{name}_" if name in _RESERVED else name] = ("observation", numbers, named[CLUSTER])
    return coordinates


def _design_coordinates(indicators: Indicators) -> dict[str, Any]:
    """Return a coordinate for each variable: its numbers, or its levels as text, empty where a row has none."""
    coordinates = {}
    taken = {*_RESERVED, *indicators.names, *(variable.name for variable in indicators.design.variables)}
    for variable, values in zip(indicators.design.variables, indicators.rows.design.T, strict=True):
        name, attributes = variable.name, {"variable": variable.name}
        while variable.name in _RESERVED and name in taken:
            name += "_"
        if variable.levels:
            values = np.array([*variable.levels, ""], object)[np.nan_to_num(values, nan=-1).astype(int)]
            attributes["levels"] = json.dumps(variable.levels)
        coordinates[name] = ("observation", values, attributes)
    return coordinates


def is_coded(data: Any) -> bool:
    """Say whether ``data`` is an array that carries its coding."""
    return is_from(data, "xarray") and getattr(data, "ndim", 0) == 2 and "coding" in data.coords


def coded_table(array: "xr.DataArray") -> tuple[Table, Carried]:
    """Return a coded array as a spec speaks of it, with answers for values; and what else it remembers."""
    if array["coding"].ndim != 1:
        raise DataError("The array's `coding` does not lie along its indicators. Read the data again.")
    if not array.size:
        raise DataError("The data has no rows, or no columns.")
    table = memory_table(array.transpose(..., *array["coding"].dims))
    try:
        codings = tuple(
            Coding.from_json(json.loads(str(text)) | {"name": column.name, "label": column.label})
            for column, text in zip(table.columns, array["coding"].to_numpy(), strict=False)
        )
        notes = tuple(
            Notice("reading", entry["message"], warning=False, redacted=entry["redacted"])
            for entry in json.loads(array.attrs.get("notices", "[]"))
            if entry["code"] in _CARRIED and not entry["from_values"]
        )
        names = tuple(json.loads(array.attrs.get("columns", "[]")))
        design = dict(json.loads(array["coding"].attrs.get("design", "{}")))
        DataSpec(**design)
        variables = {
            str(name): Variable(
                own.attrs["variable"], tuple(json.loads(own.attrs.get("levels", "[]"))) or None
            )
            for name, own in array.coords.items()
            if "variable" in own.attrs
        }
    except (ValueError, TypeError, KeyError):
        raise DataError("The array's `coding` is not one that `read` wrote. Read the data again.") from None
    sampling = {str(name): own.attrs for name, own in array.coords.items() if "column" in own.attrs}
    answers = [
        _with_answers(column, coding, table.places)
        for column, coding in zip(table.columns, codings, strict=False)
    ]
    columns = (*answers, *_named_coordinates(table.columns[len(codings) :], variables, sampling))
    table = replace(
        table, columns=columns, notices=notes + table.notices, path=array.attrs.get("path"), is_coded=True
    )
    return table, Carried(codings, names, design)


def _named_coordinates(
    coordinates: Sequence[Column],
    variables: Mapping[str, Variable],
    sampling: Mapping[str, Mapping[str, str]],
) -> Iterator[Column]:
    """Yield the coordinates along the rows, with the design and the sampling under their columns' names."""
    for coordinate in coordinates:
        if variable := variables.get(coordinate.name):
            yield replace(coordinate, name=variable.name, categories=variable.levels)
        elif named := sampling.get(coordinate.name):
            yield replace(coordinate, name=named["column"], kind=named.get("key", WEIGHTS))
        elif coordinate.name != "weight":
            yield coordinate
        elif (coordinate.numbers != 1).any():
            yield replace(coordinate, kind=WEIGHTS)
        elif all(variable.name != "weight" for variable in variables.values()):
            yield coordinate


def _with_answers(column: Column, coding: Coding, places: Places) -> Column:
    values = column.numbers
    if coding.continuous:
        return replace(column, numbers=coding.decode(values))
    top = min((end for end in (coding.top, coding.reversed_from) if end is not None), default=np.inf)
    possible = column.blank | ((values >= 0) & (values <= top) & (values % 1 == 0))
    fix = 'The array was changed after it was read. To use it as it is, call .drop_vars("coding") on it.'
    refuse_cells(column, ~possible, places, "cannot come from the coding that the array carries.", fix)
    values = coding.decode(values)
    if coding.bands:
        answers = ["" if np.isnan(value) else coding.shown(value) for value in values]
        return replace(column, numbers=np.array(list(map(number, answers))), texts=np.array(answers, object))
    if not coding.levels:
        return replace(column, numbers=values)
    texts = np.array([*coding.levels, ""], object)[np.where(column.blank, -1, values).astype(int)]
    return replace(column, numbers=np.full(len(values), np.nan), texts=texts, levels=coding.levels)


def merged_rules(rules: Rules, carried: Coding, spec: DataSpec) -> Rules:
    """Add what a column already carries to what the spec says, which may not undo a reversal."""
    was_reversed = carried.reversed_from is not None
    if was_reversed and spec.reverse is not None and not rules.reverse:
        raise _conflict(carried, "reversed", "`reverse` leaves it out")
    scale = rules.scale if carried.levels else rules.scale or carried.scale
    return replace(rules, scale=scale, reverse=rules.reverse or was_reversed)


def check_same(coding: Coding, carried: Coding) -> None:
    """Refuse a scale or levels that differ from those that a column was read with."""

    def compared(coding: Coding) -> object:
        return coding.scale, [fold(level) for level in coding.levels or ()]

    def words(coding: Coding) -> str:
        if coding.levels:
            return f"with the levels {listing(map(quoted, coding.levels))}"
        return "with the scale {} to {}".format(*coding.scale) if coding.scale else "with no scale"

    if (carried.scale or carried.reversed_from is not None) and compared(coding) != compared(carried):
        raise _conflict(carried, words(carried), f"the spec would code it {words(coding)}")


def check_blanks(columns: Sequence[Column], carried: Carried) -> None:
    """Refuse `blank: 0` for columns that were read without it, since their NaN may also stand for "NA"."""
    with_gaps = {column.name for column in columns if column.count(column.blank)}
    for coding in carried.codings:
        has_zero = "0" in coding.levels if coding.levels else coding.low <= 0
        if coding.name in with_gaps and has_zero and not coding.blank_is_zero:
            raise _conflict(coding, "with empty cells as no answer", "the spec has `blank: 0`")


def _conflict(carried: Coding, before: str, now: str) -> SpecError:
    return SpecError(
        f"The column {quoted(carried.name)} was already read {before}, but {now}. "
        "Leave the setting out, or read the data again with the new one."
    )
