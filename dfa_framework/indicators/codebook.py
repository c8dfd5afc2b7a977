"""The codebook: all that was learned of how a table is coded, and the one way from a table to `Rows`.

`Reading.learn` gives a codebook and `Codebook.apply` replays it, as formulaic's ModelSpec does. The rows of a fit, new
rows, rows of weight 0 and rows that hold only a design differ only in what becomes of a bad cell.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import DataError, listing, nearest
from ..spec.data import SAMPLING_KEYS, DataSpec, tidy
from ..tables.table import COORDINATE, Column, Places, Table, quoted
from .choosing.blanks import gap_rows, zero_row_notices, zeroed
from .choosing.design_columns import ROW_TOTAL, DesignColumns, design_column
from .choosing.selection import check_unique
from .coded import CodedColumn, Coding, Indicators
from .coding.answers import code_cells, faulty_cells, unseen_reason
from .coding.design import check_design_cells, design_values
from .coding.weights import complete_weights
from .design import Design
from .notices.cells import cell_notices, coding_notes, dash_notices, empty_row_notices
from .notices.design import lacking_notices, row_total_notices, unusable_notices
from .rows import Rows
from .rules import Rules, absent_cells, column_rules, expected_words, places_among

#: Where more than half of at least so many answers are unseen, the column is coded differently, and is refused.
_ENOUGH_TO_JUDGE = 20


class BadCells(Enum):
    """What becomes of a cell that the codebook has no value for."""

    REFUSE = auto()
    #: An answer beyond the coding costs its own cell, and not the batch. Anything else is refused.
    EMPTY_UNSEEN = auto()
    #: Nothing is refused.
    EMPTY_ALL = auto()


class Unseen(NamedTuple):
    """The rows in which one column held an answer that was not kept, and the first with its place and the reason."""

    rows: IntArray
    example: str


@dataclass(frozen=True)
class Codebook:
    """How a table's columns, which are found by name, become rows of analysed values."""

    #: It gives the codes for no answer.
    spec: DataSpec
    #: Without any, only the design is read.
    codings: tuple[Coding, ...] = ()
    design: Design = field(default_factory=Design)
    #: The column that each of the `SAMPLING_KEYS` names, where there is one.
    sampling: Mapping[str, str] = field(default_factory=dict)
    #: The columns that a fit left out since all rows gave one answer, with that answer. A table may lack them.
    constants: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [coding.name for coding in self.codings]

    @property
    def sums_answers(self) -> bool:
        """Whether the exposure is summed from the answers. Without answers, a row's total is a column too."""
        return self.design.row_total and bool(self.codings)

    @property
    def design_names(self) -> list[str]:
        """The variables of the design that are columns of a table."""
        names = [variable.name for variable in self.design.variables]
        return names[:-1] if self.sums_answers else names

    def apply(self, table: Table, bad_cells: BadCells = BadCells.REFUSE) -> tuple[Indicators, list[Unseen]]:
        """Return a table's rows, with notices of what was recoded or left out; and the answers that were not kept.

        Every row keeps its place. One that lacks a value of the design loses its answers.
        """
        answers = named_columns(
            table, self.names, "Add each as a column; its cells may be empty.", self.design_names
        )
        design_columns = self.design_columns(table)
        lacking = design_columns.lacking(table.length)
        columns, unseen = self._code_answers(table, answers, lacking, bad_cells)

        values = np.empty((table.length, len(columns)), order="F")
        for place, coded in enumerate(columns):
            coded.values.take(coded.column.codes, out=values[:, place], mode="clip")
        answered = answered_rows(columns, table.length) if columns else ~lacking
        rows = Rows.of(values, complete_weights(table, self.sampling, answered))
        notices = [
            *coding_notes(self.codings),
            *cell_notices(columns),
            *dash_notices(columns, expected_words(self.spec)),
            *empty_row_notices(table.places, answered | lacking),
            *zero_row_notices(table, self.codings),
            *lacking_notices(design_columns, lacking, table.places),
        ]

        if self.design:
            totals = row_totals(columns) if self.sums_answers else None
            is_zero = np.zeros(table.length, bool) if totals is None else answered & (totals == 0)
            counted = answered & ~is_zero & (rows.weights > 0)
            if bad_cells is not BadCells.EMPTY_ALL:
                check_design_cells(self.design, design_columns, counted, table.places)
            rows = rows._replace(design=design_values(self.design, design_columns, table.length, totals))
            if totals is not None:
                notices += row_total_notices(is_zero, counted & np.isnan(values).any(axis=1), table.places)
            unusable = np.isnan(rows.design[:, : len(self.design_names)]).any(axis=1) & ~lacking
            notices += unusable_notices(self.design, rows.design, unusable, table.places)
            rows.values[is_zero | unusable] = np.nan

        data = Indicators(
            rows,
            self.codings,
            labels=np.arange(table.length),
            path=table.path,
            notices=tuple(notices),
            locate=table.places,
            columns=tuple(table.names),
            sampling=self.sampling,
            design=self.design,
        )
        return data, unseen

    def named(self, table: Table) -> Table:
        """Give columns without names those of the codings, if they are as many; or that of a design's only variable."""
        names = self.names or self.design_names
        plain = [column for column in table.columns if column.kind not in (COORDINATE, *SAMPLING_KEYS)]
        if table.named or len(plain) != len(names) or (not self.codings and len(names) > 1):
            return table
        renamed = [replace(column, name=name) for column, name in zip(plain, names, strict=True)]
        wanted = set(self.design_names) - set(names)
        coordinates = [
            column for column in table.columns if column.kind == COORDINATE and column.name in wanted
        ]
        return replace(table, columns=(*renamed, *coordinates))

    def design_columns(self, table: Table) -> DesignColumns:
        """Return the table's column for each of the `design_names`."""
        if self.design.row_total and not self.codings:
            total_column(table)
        columns = named_columns(table, self.design_names, "Add each as a column, with a value in every row.")
        return DesignColumns(
            tuple(
                design_column(column, self.spec, table.names, variable.levels)
                for column, variable in zip(columns, self.design.variables, strict=False)
            )
        )

    def _code_answers(
        self, table: Table, answers: Sequence[Column], lacking: BoolArray, bad_cells: BadCells
    ) -> tuple[list[CodedColumn], list[Unseen]]:
        rules = column_rules(DataSpec(missing=self.spec.missing), [*self.names, *table.names], None)
        has_zeros = not table.is_coded and any(coding.blank_is_zero for coding in self.codings)
        gaps = gap_rows(table) if has_zeros else None
        columns, unseen = [], list(self._changed_constants(table, rules))
        for coding, column in zip(self.codings, answers, strict=True):
            if coding.blank_is_zero and gaps is not None:
                column = zeroed(column, gaps)
            if lacking.any():
                column = column.without(lacking)
            absent = absent_cells(column, Rules(rules[coding.name].missing, levels=coding.levels))
            emptied = _emptied_cells(column, absent, coding, bad_cells)
            columns.append(code_cells(column, absent | emptied, coding, table.places)._replace(absent=absent))
            unseen += _unseen(column, emptied, table.places, unseen_reason(coding))
        return columns, unseen

    def _changed_constants(self, table: Table, rules: Mapping[str, Rules]) -> Iterator[Unseen]:
        for column in table.columns:
            if (only := self.constants.get(column.name)) is not None:
                absent = absent_cells(column, Rules(rules[column.name].missing, levels=(only,)))
                # A fraction was stored with 15 digits, which may not be all of them.
                same = (places_among(column, [only]) == 0) | (np.char.mod("%.15g", column.numbers) == only)
                yield from _unseen(
                    column, ~same & ~absent, table.places, f"is not {only}, which every fitted row had"
                )


def answered_rows(columns: Sequence[CodedColumn], length: int) -> BoolArray:
    """Return which rows have an answer."""
    answered = np.zeros(length, bool)
    for coded in columns:
        if not answered.all():
            answered |= ~np.isnan(coded.values)[coded.column.codes]
    return answered


def row_totals(columns: Sequence[CodedColumn]) -> FloatArray:
    """Return the sum of each row's answers."""
    return np.asarray(sum(np.nan_to_num(coded.values)[coded.column.codes] for coded in columns))


def total_column(table: Table) -> Column:
    """Return the column that stands in for the sum of the answers, in rows that have none."""
    fix = "Add it as a column, with the total that each row is expected to have."
    return named_columns(table, [ROW_TOTAL], fix)[0]


def named_columns(table: Table, names: Sequence[str], fix: str, others: Sequence[str] = ()) -> list[Column]:
    """Return the columns with these names, or refuse. The ``others`` have a use, and so are no misspellings."""
    by_name = {tidy(column.name): column for column in table.columns}
    by_name |= {column.name: column for column in table.columns}
    if lacking := [name for name in names if name not in by_name and tidy(name) not in by_name]:
        if not table.named:
            fix = "Its columns have no names, so pass a DataFrame or a file with a header."
        raise DataError(
            f"{table.source} lacks {listing(map(quoted, lacking))}, which the model was fitted to."
            f"{nearest(lacking[0], set(table.names) - {*names, *others})} {fix}"
        )
    check_unique(table.source, table.names, names)
    return [by_name.get(name) or by_name[tidy(name)] for name in names]


def _emptied_cells(column: Column, absent: BoolArray, coding: Coding, bad_cells: BadCells) -> BoolArray:
    """Return the distinct cells that become no answer instead of being refused."""
    if bad_cells is BadCells.EMPTY_ALL:
        return faulty_cells(column, absent, coding, only_unseen=False)
    if bad_cells is BadCells.EMPTY_UNSEEN:
        unseen, n_answers = faulty_cells(column, absent, coding, only_unseen=True), column.count(~absent)
        if n_answers < _ENOUGH_TO_JUDGE or column.count(unseen) <= n_answers / 2:
            return unseen
    return np.zeros(len(absent), bool)


def _unseen(column: Column, cells: BoolArray, places: Places, reason: str) -> list[Unseen]:
    if not column.count(cells):
        return []
    rows = np.flatnonzero(cells[column.codes])
    answer = column.cited(column.codes[rows[0]])
    return [Unseen(rows, f"{places(int(rows[0]))}, column {quoted(column.name)}: {answer} {reason}")]
