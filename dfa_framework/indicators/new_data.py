"""Finding, in new data, the columns that a model needs."""

from collections.abc import Sequence

from ..errors import DataError, listing, nearest
from ..spec.data import DataSpec, tidy
from ..tables.table import COORDINATE, Column, Table, quoted
from .choosing.design_columns import DesignColumns, design_column
from .choosing.roles import WEIGHTS
from .choosing.selection import check_unique
from .design import Design


def plain_columns(columns: Sequence[Column]) -> list[Column]:
    """Return the columns but for an array's coordinates."""
    return [column for column in columns if column.kind not in (COORDINATE, WEIGHTS)]


def named_columns(table: Table, columns: Sequence[Column], names: Sequence[str], fix: str) -> list[Column]:
    """Return the columns with these names, or refuse."""
    by_name = {tidy(c.name): c for c in columns} | {c.name: c for c in columns}
    if lacking := [name for name in names if name not in by_name and tidy(name) not in by_name]:
        if not table.named:
            fix = "Its columns have no names, so pass a DataFrame or a file with a header."
        raise DataError(
            f"{table.source} lacks {listing(map(quoted, lacking))}, which the model was fitted to."
            f"{nearest(lacking[0], {c.name for c in columns} - set(names))} {fix}"
        )
    check_unique(table.source, [column.name for column in columns], names)
    return [by_name.get(name) or by_name[tidy(name)] for name in names]


def fitted_columns(
    table: Table, columns: Sequence[Column], spec: DataSpec, design: Design, names: Sequence[str]
) -> DesignColumns:
    """Return the columns that hold the first of a fitted design's variables, which have these names."""
    held = named_columns(table, columns, names, "Add each as a column, with a value in every row.")
    every = [column.name for column in columns]
    own = (
        design_column(column, spec, every, variable.levels)
        for column, variable in zip(held, design.variables, strict=False)
    )
    exposure = None if design.row_total else design.exposure
    return DesignColumns(tuple(own), exposure, design.group, row_total=design.row_total)
