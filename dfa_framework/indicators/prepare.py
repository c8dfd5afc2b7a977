"""From data to coded indicators: load the table, judge its columns, learn a codebook and apply it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..contracts.parameters import Simplex
from ..errors import DataError, Notice, SpecError, listing
from ..spec.data import CLUSTER, SAMPLING_KEYS, WEIGHT_KEYS, DataSpec, RowTotal, tidy
from ..tables.loading import load_table
from ..tables.table import Table, quoted
from .answer_key import marked
from .choosing.band_answers import given_bands, with_bands
from .choosing.blanks import blank_notices, can_be_zero, with_zeros
from .choosing.design_columns import ROW_TOTAL, DesignColumns, find_design_columns, unstated_fields
from .choosing.roles import ID, find_roles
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
from .codebook import BadCells, Codebook, Unseen, answered_rows, row_totals, total_column
from .coded import CodedColumn, Coding, Indicators, Weightless, slice_means
from .coded_array import Carried, check_blanks, check_same, coded_table, is_coded, merged_rules
from .coding.answers import code_cells
from .coding.codings import (
    band_coding,
    declared_coding,
    families_of,
    measured_coding,
    reversed_column,
    with_continuous_family,
)
from .coding.design import learn_design, no_row_left, small_group_notices
from .coding.weights import as_sampled, complete_weights, read_weights, weight_notices
from .design import Design
from .notices.bands import band_notices
from .notices.cells import explained, measurement_notes
from .notices.design import code_notices, misspelling_notices, reading_notes
from .notices.suspect_values import suspect_notices, total_column_notices
from .rules import (
    Rules,
    absent_cells,
    expected_words,
    levels_for,
    sampling_patterns,
    single_column,
)
from .usable import check_exposure
from .weightless import set_aside, skipped_rows


@dataclass(frozen=True)
class Reading:
    """A table whose columns have been judged, but not yet coded or refused."""

    table: Table
    spec: DataSpec
    carried: Carried
    candidates: list[Candidate]
    design: DesignColumns
    #: The column that each of the `SAMPLING_KEYS` names, where there is one.
    sampling: Mapping[str, str]
    #: The columns that are measurements whatever their family is.
    measured: frozenset[str]
    #: The rows of weight 0, which the table and the candidates lack.
    weightless: Weightless | None
    #: The table as it was loaded.
    whole_table: Table

    @property
    def names(self) -> list[str]:
        return self.table.names

    @property
    def chosen(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.chosen]

    def under(self, spec: DataSpec, measured: Collection[str] = ()) -> "Reading":
        """Return the same table, judged by another spec, and with these further columns as measurements."""
        return _judged(self.whole_table, self.carried, spec, self.measured.union(measured))

    def weights(self) -> FloatArray:
        """Return each row's weight, NaN where it is missing."""
        return read_weights(self.table, self.sampling)

    def indicators(self) -> Indicators:
        """Code the chosen columns, or refuse."""
        with explained(self.table.notices):
            data, _ = self.learn().apply(self.table)
        data = replace(data, rows=as_sampled(data.rows, self.table, self.sampling))
        check_exposure(data)
        notices = (
            *self.table.notices,
            *skipped_notices(self.candidates, self.spec),
            *weight_notices(data.rows.weights, self.sampling, self.weightless),
            *data.notices,
            *self._design_notices(data),
            *self._doubts(data),
        )
        data = replace(data, notices=notices, columns=self.carried.columns or data.columns)
        ids = {candidate.column.name for candidate in self.candidates if candidate.role == ID}
        return _labelled(data, self.table, self.weightless, ids - set(data.names))

    def learn(self) -> Codebook:
        """Return the codebook that the spec and the counted rows give."""
        table, spec = self.table, self.spec
        check_choice(table, self.candidates, spec)
        columns = [self.code(candidate) for candidate in self.chosen]
        has_levels = any(coded.coding.levels for coded in columns)
        if isinstance(spec.levels, tuple) and not has_levels and not table.is_coded:
            raise SpecError(
                f"levels: no indicator has the answers {listing(map(quoted, spec.levels))}. "
                "Check their spelling. For answers that are numbers, use `scale`."
            )

        lacking = self.design.lacking(table.length)
        answered = answered_rows(columns, table.length) & ~lacking
        weights, design = complete_weights(table, self.sampling, answered), Design()
        if self.design:
            totals = row_totals(columns) if self.design.row_total else None
            is_zero = np.zeros(table.length, bool) if totals is None else answered & (totals == 0)
            counted = answered & ~is_zero & (weights > 0)
            if not counted.any():
                raise no_row_left(self.design, lacking, is_zero)
            design = learn_design(self.design, counted, weights, totals, table.places)
            weights = np.where(counted, weights, 0)

        codings = tuple(
            replace(coding, slices=slice_means(values[column.codes], weights))
            if coding.continuous
            else coding
            for column, coding, _, values in columns
        )
        return Codebook(spec, codings, design, self.sampling)

    def code(self, candidate: Candidate) -> CodedColumn:
        """Code one column as the spec says, and as it was coded before if it comes from `read`."""
        column, absent, places = candidate.column, candidate.absent, self.table.places
        carried = next((coding for coding in self.carried.codings if coding.name == column.name), None)
        if carried and carried.continuous:
            return code_cells(column, absent, carried, places)
        rules = merged_rules(candidate.rules, carried, self.spec) if carried else candidate.rules
        if candidate.continuous:
            coding = measured_coding(column, rules, absent, places)
        else:
            coding = self._discrete_coding(replace(candidate, rules=rules), carried)
        blank_is_zero = carried.blank_is_zero if carried else candidate.blank_is_zero
        coded = code_cells(column, absent, replace(coding, blank_is_zero=blank_is_zero), places)
        return reversed_column(coded) if rules.reverse and coding.reversed_from is None else coded

    def _discrete_coding(self, candidate: Candidate, carried: Coding | None) -> Coding:
        column, rules, absent, bands = candidate.column, candidate.rules, candidate.absent, candidate.bands
        if (
            carried
            and carried.bands
            and not (isinstance(rules.bands, tuple) or levels_for(column, rules, absent))
        ):
            bands = given_bands(column, absent, carried.bands, self.table.places)
        if bands is None:
            coding = declared_coding(column, rules, absent)
        else:
            family = families_of(self.spec, [column.name]).get(column.name)
            is_free = family is not None and any(
                isinstance(parameter, Simplex) for parameter in family.parameters
            )
            coding = band_coding(candidate, bands, self.spec, as_categories=is_free)
        if carried is None:
            return coding
        check_same(coding, carried)
        return replace(coding, reversed_from=carried.reversed_from)

    def _design_notices(self, data: Indicators) -> list[Notice]:
        if not data.design:
            return []
        weights = np.where(data.rows.answered, data.rows.weights, 0)
        return [
            *reading_notes(self.design, data.design),
            *misspelling_notices(data.design, data.rows.design, weights, self.table.places),
            *small_group_notices(data.design, data.rows.design, weights),
        ]

    def _doubts(self, data: Indicators) -> list[Notice]:
        """Warn of what was analysed, but may not be what it seems."""
        unscaled = [
            replace(candidate, continuous=coding.continuous)
            for candidate, coding in zip(self.chosen, data.codings, strict=True)
            if not coding.scale and not coding.bands
        ]
        return [
            *suspect_notices(unscaled, self.spec),
            *(() if self.table.is_coded else blank_notices(self.chosen, self.spec)),
            *trial_row_notices(self.table),
            *code_notices(self.design, self.spec),
            *total_column_notices(data.rows.values, data.codings),
            *measurement_notes(data.codings),
            *band_notices(self.candidates, data.codings),
        ]


def examine(data: Any, spec: DataSpec) -> Reading:
    """Read the data and judge its columns."""
    table, carried = load_data(data, spec)
    with explained(table.notices):
        return _judged(marked(table, spec), carried, spec, measured=frozenset())


def prepare(data: Any, spec: DataSpec) -> Indicators:
    """Read the data, choose its indicators and code them, as `read` describes. Constant columns stay."""
    return examine(data, spec).indicators()


def prepare_as(
    data: Any,
    codings: Sequence[Coding],
    spec: DataSpec,
    design: Design | None = None,
    constants: Mapping[str, str] | None = None,
    needs_answers: bool = True,
) -> tuple[Indicators, list[Unseen]]:
    """Apply a fit's codebook to new data, and return the unseen answers beside it. Weights are optional there.

    Unless it ``needs_answers``, the data may hold the design alone.
    """
    codebook = Codebook(spec, tuple(codings), design or Design(), constants=constants or {})
    table = codebook.named(load_data(data, spec)[0])
    has_answers = not set(map(tidy, table.names)).isdisjoint(map(tidy, codebook.names))
    if design and not (has_answers or needs_answers):
        codebook = replace(codebook, codings=())
        table = codebook.named(table)
    table = marked(table, spec, are_new_rows=True)
    patterns = _carried_sampling(table, DataSpec()) or sampling_patterns(spec)
    # Rows that all have the weight 0 are still scored.
    present = {column.name for column in table.columns if (column.numbers != 0).any()}
    sampling = {key: name for key, name in patterns.items() if name in present}
    table, weightless = set_aside(table, sampling)
    with explained(table.notices):
        new, unseen = replace(codebook, sampling=sampling).apply(table, BadCells.EMPTY_UNSEEN)
    if not codebook.codings:
        empty = np.full((table.length, len(codings)), np.nan)
        new = replace(new, rows=new.rows.with_values(empty), codings=tuple(codings))
    notices = (*table.notices, *code_notices(codebook.design_columns(table), spec), *new.notices)
    rules = [Rules()] * len(table.columns)
    roles = find_roles(table, rules, list(map(absent_cells, table.columns, rules)))
    ids = {name for name, role in zip(table.names, roles, strict=True) if role == ID}
    ids -= {*codebook.names, *codebook.design_names, *sampling.values()}
    return _labelled(replace(new, notices=notices), table, weightless, ids), unseen


def read_design(data: Any, spec: DataSpec, design: Design | None) -> tuple[Design, FloatArray]:
    """Return a design and its values (row, variable), for rows that are to be simulated. Each must be complete.

    Without a fit's ``design``, it is learned from these rows, each of which counts once.
    """
    table, carried = load_data(data, spec)
    if design is None:
        design = _learn_design_alone(table, spec.model_copy(update=unstated_fields(spec, carried.design)))
    codebook = Codebook(spec, design=design)
    table = codebook.named(table)
    _check_complete(table, codebook.design_columns(table))
    return design, codebook.apply(table)[0].rows.design


def _learn_design_alone(table: Table, spec: DataSpec) -> Design:
    columns, row_total = table.columns, isinstance(spec.exposure, RowTotal)
    if row_total:
        # As in a fit, the total is the last variable.
        totals = total_column(table)
        columns = (*(column for column in columns if column is not totals), totals)
        spec = spec.model_copy(update={"exposure": ROW_TOTAL})
    design_columns = find_design_columns(columns, spec)
    check_unique(table.source, table.names, design_columns.names)
    _check_complete(table, design_columns)
    design = learn_design(
        design_columns, np.ones(table.length, bool), np.ones(table.length), None, table.places
    )
    return replace(design, row_total=row_total)


def _check_complete(table: Table, design: DesignColumns) -> None:
    for variable in design.columns:
        column = variable.column
        if column.count(variable.absent):
            raise DataError(
                f"{table.places(column.first_row(variable.absent))}, column {quoted(column.name)}: the value is "
                "missing, so the row cannot be drawn.\nFill it in, or remove the row."
            )


def load_data(data: Any, spec: DataSpec) -> tuple[Table, Carried]:
    """Return the data's table, and what an array from `read` carries beside it."""
    if is_coded(data):
        return coded_table(data)
    return load_table(data, spec.data, expected_words(spec)), Carried()


def _carried_sampling(table: Table, spec: DataSpec) -> dict[str, str]:
    """Return the columns that a coded array holds for the `SAMPLING_KEYS`. The spec may say what kind weights are."""
    stated, carried = sampling_patterns(spec), {}
    for column in table.columns:
        if column.kind in SAMPLING_KEYS:
            alike = (CLUSTER,) if column.kind == CLUSTER else WEIGHT_KEYS
            key = next((key for key in alike if key in stated), column.kind)
            if stated.get(key) not in (None, column.name, "weight"):
                raise SpecError(
                    f"The array already carries the {column.kind} {quoted(column.name)}, but the spec names "
                    f"{quoted(stated[key])}. Leave `{key}` out, or read the data again."
                )
            carried[key] = column.name
    return carried


def _judged(table: Table, carried: Carried, spec: DataSpec, measured: frozenset[str]) -> Reading:
    spec = spec.model_copy(update=_carried_sampling(table, spec) | unstated_fields(spec, carried.design))
    sampling = {
        key: single_column(key, pattern, table.names) for key, pattern in sampling_patterns(spec).items()
    }
    # The answers of a row are known only once the columns are chosen.
    unskipped = spec.model_copy(update={"skip_constant_rows": None})
    items = _judged(table, carried, unskipped, measured).chosen if spec.skip_constant_rows else []
    whole_table, (table, skipped) = table, skipped_rows(table, spec, items)
    table, weightless = set_aside(table, sampling, skipped)
    design = find_design_columns(table.columns, spec)
    continuous = measured | with_continuous_family(spec, table.names)
    candidates = judge_columns(table, spec, sampling, carried.columns, continuous)
    candidates = [replace(c, in_design=c.column.name in design.names) for c in candidates]
    candidates = with_bands(candidates, spec, table.places)
    if not table.is_coded:
        candidates = with_zeros(candidates, spec, table)
    elif spec.blank is not None:
        check_blanks([c.column for c in candidates if c.chosen and can_be_zero(c)], carried)
    candidates = beside_design(candidates, design, table.length)
    return Reading(table, spec, carried, candidates, design, sampling, measured, weightless, whole_table)


def _labelled(data: Indicators, table: Table, aside: Weightless | None, ids: Collection[str]) -> Indicators:
    """Return the data with a label for each row, and with the rows of weight 0 beside it."""
    whole = aside.table if aside else table
    labels = row_names(whole, [column for column in whole.columns if column.name in ids])
    if aside is None:
        return replace(data, labels=labels)
    return replace(data, labels=labels[~aside.rows], weightless=replace(aside, labels=labels))
