"""From data and a spec to coded indicators, in one pass: load the table, judge its columns, code them.

Nothing here makes or changes a table.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..contracts.parameters import Simplex
from ..errors import DataError, Notice, SpecError, listing
from ..spec.data import DataSpec, RowTotal
from ..tables.loading import load_table
from ..tables.memory import memory_table
from ..tables.table import COORDINATE, Column, Table, quoted
from .choosing.band_answers import given_bands, with_bands
from .choosing.blanks import blank_notices, can_be_zero, gap_rows, with_zeros, zero_row_notices, zeroed
from .choosing.design_columns import ROW_TOTAL, DesignColumns, find_design_columns, unstated_fields
from .choosing.roles import ID, WEIGHTS
from .choosing.selection import (
    Candidate,
    beside_design,
    check_choice,
    check_unique,
    judge_columns,
    row_names,
    skipped_notices,
)
from .choosing.survey_metadata import trial_row_notices
from .coded import Coding, Indicators, Weightless, slice_means
from .coded_array import (
    Carried,
    as_answered,
    carried_by,
    check_blanks,
    check_same,
    indicators_last,
    is_coded,
    merged_rules,
)
from .coding.answers import (
    CodedColumn,
    declared_coding,
    families_of,
    measured_coding,
    measurement_notes,
    recode,
    recode_measurement,
    reverse,
    with_continuous_family,
)
from .coding.design import coded_design, with_design
from .coding.weights import complete_weights, read_weights
from .design import Design
from .new_data import fitted_columns, named_columns, plain_columns
from .notices.bands import band_coding, band_notices
from .notices.cells import cell_notices, coding_notes, dash_notices, empty_row_notices, explained
from .notices.design import code_notices, lacking_notices
from .notices.suspect_values import suspect_notices, total_column_notices
from .rows import MISSING, Rows
from .rules import Rules, absent_cells, column_rules, expected_words, levels_for
from .unseen import Unseen, changed_constants, recode_new
from .weightless import set_aside, weightless_notes

_NO_DESIGN = Design()
_ADD_TOTALS = "Add it as a column, with the total that each row is expected to have."


@dataclass(frozen=True)
class Reading:
    """A table whose columns have been judged, but not yet coded or refused."""

    table: Table
    spec: DataSpec
    carried: Carried
    candidates: list[Candidate]
    design: DesignColumns
    #: The columns that are measurements whatever their family is.
    measured: frozenset[str] = frozenset()
    #: The rows of weight 0, which the table and the candidates lack.
    weightless: Weightless | None = None

    @property
    def names(self) -> list[str]:
        return [candidate.column.name for candidate in self.candidates]

    @property
    def chosen(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.chosen]

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What was assumed in reading the table."""
        return (*self.carried.notes, *self.table.notices)

    @property
    def weights_column(self) -> Column | None:
        return next((candidate.column for candidate in self.candidates if candidate.role == WEIGHTS), None)

    def under(self, spec: DataSpec, measured: Collection[str] = ()) -> "Reading":
        """Return the same table, judged by another spec, and with these further columns as measurements."""
        columns = [candidate.column for candidate in self.candidates]
        reading = _judged(self.table, columns, self.carried, spec, self.measured.union(measured))
        return replace(reading, weightless=self.weightless)

    def weights(self) -> tuple[FloatArray, list[Notice]]:
        """Return each row's weight, NaN where it is missing, and what is to be said of them."""
        return read_weights(self.table, self.weights_column)

    def code(self, candidate: Candidate) -> CodedColumn:
        """Code one column as the spec says, and as it was coded before if it comes from `read`."""
        carried = next((own for own in self.carried.codings if own.name == candidate.column.name), None)
        coded = self._coded(candidate, carried)
        blank_is_zero = carried.blank_is_zero if carried else candidate.blank_is_zero
        return coded._replace(coding=replace(coded.coding, blank_is_zero=blank_is_zero))

    def _coded(self, candidate: Candidate, carried: Coding | None) -> CodedColumn:
        column, absent, rules = candidate.column, candidate.absent, candidate.rules
        if carried and carried.continuous:
            return recode_measurement(column, absent, carried, self.table.places)
        if candidate.continuous:
            rules = merged_rules(rules, carried, self.spec) if carried else rules
            return recode_measurement(
                column, absent, measured_coding(column, rules, absent, self.table.places), self.table.places
            )
        rules = merged_rules(rules, carried, self.spec) if carried else rules
        coding = self._discrete_coding(replace(candidate, rules=rules), carried)
        if carried:
            check_same(coding, carried)
            coding = replace(coding, reversed_from=carried.reversed_from)
        coded = recode(column, absent, coding, self.table.places)
        return reverse(coded) if rules.reverse and coding.reversed_from is None else coded

    def _discrete_coding(self, candidate: Candidate, carried: Coding | None) -> Coding:
        column, rules, bands = candidate.column, candidate.rules, candidate.bands
        if (
            carried
            and carried.bands
            and not isinstance(rules.bands, tuple)
            and not levels_for(column, rules, candidate.absent)
        ):
            bands = given_bands(column, candidate.absent, carried.bands, self.table.places)
        if bands is None:
            return declared_coding(column, rules, candidate.absent)
        family = families_of(self.spec, [column.name]).get(column.name)
        is_free = family is not None and any(isinstance(own, Simplex) for own in family.parameters)
        return band_coding(candidate, bands, self.spec, is_free)

    def indicators(self) -> Indicators:
        """Code the chosen columns, or refuse."""
        with explained(self.table.notices):
            return self._indicators()

    def _indicators(self) -> Indicators:
        spec, chosen = self.spec, self.chosen
        check_choice(self.table, self.candidates, spec)
        weights, weighting = self.weights()
        columns = [self.code(candidate) for candidate in chosen]
        unused = isinstance(spec.levels, tuple) and not any(column.coding.levels for column in columns)
        if unused and spec.levels and not self.carried.codings:
            raise SpecError(
                f"levels: no indicator has the answers {listing(map(quoted, spec.levels))}. "
                "Check their spelling. For answers that are numbers, use `scale`."
            )
        weighting += weightless_notes(self.weightless)
        found = self.assemble(columns, weights, [*skipped_notices(self.candidates, spec), *weighting])
        unscaled = [
            replace(c, continuous=coding.continuous)
            for c, coding in zip(chosen, found.codings, strict=True)
            if not coding.scale and not coding.bands
        ]
        suspects = (
            *suspect_notices(unscaled, spec),
            *(() if self.carried.codings else blank_notices(chosen, spec)),
            *trial_row_notices(self.table),
            *code_notices(self.design, spec),
            *total_column_notices(found.rows.values, found.codings),
            *measurement_notes(found.codings),
            *band_notices(self.candidates, found.codings),
        )
        codings = tuple(
            replace(coding, slices=slice_means(column, found.rows.weights)) if coding.continuous else coding
            for coding, column in zip(found.codings, found.rows.values.T, strict=True)
        )
        return replace(found, codings=codings, notices=found.notices + suspects)

    def assemble(
        self,
        columns: list[CodedColumn],
        weights: FloatArray,
        notices: list[Notice],
        fitted: Design | None = None,
    ) -> Indicators:
        """Put coded columns side by side, with the design: a ``fitted`` one, or else that of these rows.

        ``notices`` are those on choosing and weighting the columns.
        """
        table, codings = self.table, tuple(coded.coding for coded in columns)
        values = np.empty((table.length, len(columns)), order="F")
        answered = np.zeros(table.length, bool)
        for place, coded in enumerate(columns):
            analysed = (
                coded.values
                if coded.coding.continuous
                else np.where(coded.values == MISSING, np.nan, coded.values)
            )
            analysed.take(coded.column.codes, out=values[:, place], mode="clip")
            answered |= ~np.isnan(values[:, place])
        on_cells = [*cell_notices(columns), *dash_notices(columns, expected_words(self.spec))]
        lacking = self.design.lacking(table.length)
        on_rows = [
            *empty_row_notices(table.places, answered | lacking),
            *zero_row_notices(table, codings),
            *lacking_notices(self.design, lacking, table.places),
        ]
        used = {coded.column.name for coded in columns} | set(self.design.names)
        weights_name = self.weights_column.name if self.weights_column else None
        rows, design = (
            Rows.of(values, complete_weights(table, weights_name, weights, answered & ~lacking)),
            Design(),
        )
        if self.design:
            rows, design, on_design = with_design(rows, self.design, table.places, fitted)
            on_rows += on_design
        aside = self.weightless
        whole = aside.table if aside else table
        ids = {c.column.name for c in self.candidates if c.role == ID} - used
        labels = row_names(whole, [column for column in whole.columns if column.name in ids])
        return Indicators(
            rows,
            codings,
            labels[~aside.rows] if aside else labels,
            table.path or self.carried.path,
            (*self.notices, *notices, *coding_notes(codings), *on_cells, *on_rows),
            table.places,
            self.carried.columns or tuple(self.names),
            weights_name,
            design,
            weightless=aside and replace(aside, labels=labels),
        )


def examine(data: Any, spec: DataSpec) -> Reading:
    """Read the data and judge its columns."""
    table, columns, carried = _load(data, spec)
    with explained(table.notices):
        return _judged(table, columns, carried, spec)


def _judged(
    table: Table,
    columns: Sequence[Column],
    carried: Carried,
    spec: DataSpec,
    measured: frozenset[str] = frozenset(),
) -> Reading:
    if weights := next((column.name for column in columns if column.kind == WEIGHTS), None):
        if spec.weights not in (None, weights, "weight"):
            raise SpecError(
                f"The array already carries the weights {quoted(weights)}, but the spec names "
                f"{quoted(spec.weights or '')}. Leave `weights` out, or read the data again."
            )
        spec = spec.model_copy(update={"weights": weights})
    spec = spec.model_copy(update=unstated_fields(spec, carried.design))
    table, columns, weightless = set_aside(table, columns, spec.weights, not carried.codings)
    design = find_design_columns(columns, spec)
    continuous = measured | with_continuous_family(spec, [column.name for column in columns])
    candidates = judge_columns(columns, spec, table.named, carried.columns, bool(carried.codings), continuous)
    candidates = [replace(c, in_design=c.column.name in design.names) for c in candidates]
    candidates = with_bands(candidates, spec, table.places)
    if not carried.codings:
        candidates = with_zeros(candidates, spec, table)
    elif spec.blank is not None:
        check_blanks([c.column for c in candidates if c.chosen and can_be_zero(c)], carried)
    candidates = beside_design(candidates, design, table.length)
    return Reading(table, spec, carried, candidates, design, measured, weightless)


def prepare(data: Any, spec: DataSpec) -> Indicators:
    """Read the data, choose its indicators and code them, as `read` describes. Constant columns stay."""
    return examine(data, spec).indicators()


def prepare_as(
    data: Any,
    codings: Sequence[Coding],
    spec: DataSpec,
    design: Design = _NO_DESIGN,
    constants: Mapping[str, str] | None = None,
) -> tuple[Indicators, list[Unseen]]:
    """Code new data exactly as a fit's data was coded, its design too. Return the unseen answers beside it.

    Columns are found by name. Those without names are taken in order where they are as many as the codings, and
    otherwise as y1, y2, ... The spec gives the missing codes and how to read a file. Its weights are used if the
    data has them.
    """
    table, columns, carried = _load(data, spec)
    fitted = [coding.name for coding in codings]
    known = [variable.name for variable in design.variables[: -1 if design.row_total else None]]
    if not table.named and len(plain := plain_columns(columns)) == len(fitted):
        constants = {}
        beside = [column for column in columns if column.kind == COORDINATE and column.name in known]
        columns = [*(replace(column, name=name) for column, name in zip(plain, fitted, strict=True)), *beside]
    named = next((column.name for column in columns if column.kind == WEIGHTS), spec.weights)
    # Rows that all have the weight 0 are still scored.
    weights = next((c.name for c in columns if c.name == named and (c.numbers != 0).any()), None)
    table, columns, weightless = set_aside(table, columns, weights, not carried.codings)
    with explained(table.notices):
        answers = named_columns(table, columns, fitted, "Add each as a column; its cells may be empty.")
    if not carried.codings and any(coding.blank_is_zero for coding in codings):
        gaps = gap_rows(table)
        answers = [
            zeroed(c, gaps) if own.blank_is_zero else c for c, own in zip(answers, codings, strict=True)
        ]
    found = fitted_columns(table, columns, spec, design, known)
    candidates = judge_columns(columns, DataSpec(weights=weights), table.named)
    if weights is None:
        candidates = [candidate for candidate in candidates if candidate.role != WEIGHTS]
    rules = column_rules(DataSpec(missing=spec.missing), fitted, None)
    unseen = list(changed_constants(columns, constants or {}, spec, table.places))
    coded, lacking = [], found.lacking(table.length)
    for coding, column in zip(codings, answers, strict=True):
        column = column.without(lacking) if lacking.any() else column
        absent = absent_cells(column, Rules(rules[coding.name].missing, levels=coding.levels))
        coded_column, own_unseen = recode_new(column, absent, coding, table.places)
        coded.append(coded_column)
        unseen += own_unseen
    reading = Reading(table, spec, carried, candidates, found, weightless=weightless)
    return reading.assemble(coded, reading.weights()[0], code_notices(found, spec), design), unseen


def read_design(data: Any, spec: DataSpec, design: Design | None) -> tuple[Design, FloatArray]:
    """Read a design alone, for rows that are to be simulated: as a fit's ``design``, or else as the spec names it.

    Return it with its values (row, variable). Every row counts once and must be complete. There are no answers to
    add up, so a row total is read from the column "row_total".
    """
    table, columns, carried = _load(data, spec)
    if design is None:
        spec = spec.model_copy(update=unstated_fields(spec, carried.design))
        row_total = isinstance(spec.exposure, RowTotal)
        if row_total:
            (totals,) = named_columns(table, columns, [ROW_TOTAL], _ADD_TOTALS)
            # As in a fit, the total is the last variable.
            columns = [*(column for column in columns if column is not totals), totals]
            spec = spec.model_copy(update={"exposure": ROW_TOTAL})
        found = find_design_columns(columns, spec)
        check_unique(table.source, [column.name for column in columns], found.names)
    else:
        row_total, names = design.row_total, [variable.name for variable in design.variables]
        if not table.named and len(names) == len(plain := plain_columns(columns)) == 1:
            columns = [replace(plain[0], name=names[0])]
        if row_total:
            named_columns(table, columns, [ROW_TOTAL], _ADD_TOTALS)
        found = replace(
            fitted_columns(table, columns, spec, design, names), exposure=design.exposure, row_total=False
        )
    for own in found.columns:
        if own.column.count(own.absent):
            raise DataError(
                f"{table.places(own.column.first_row(own.absent))}, column {quoted(own.column.name)}: the value is "
                "missing, so the row cannot be drawn.\nFill it in, or remove the row."
            )
    every = np.ones(table.length, bool)
    coded, values = coded_design(found, every, np.ones(table.length), table.places, design)
    return replace(coded, row_total=row_total), values


def _load(data: Any, spec: DataSpec) -> tuple[Table, Sequence[Column], Carried]:
    """Return the table, its columns in the terms that a spec uses, and what the data carries."""
    if not is_coded(data):
        table = load_table(data, spec.data, expected_words(spec))
        return table, table.columns, Carried()
    table = memory_table(indicators_last(data))
    carried = carried_by(data, table.columns)
    return table, list(as_answered(table, carried)), carried
