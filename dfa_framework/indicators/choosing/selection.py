"""Choosing the indicators among a table's columns."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, BoolArray, FloatArray
from ...errors import DataError, Notice, Redactable, SpecError, listing
from ...limits import MOST_INDICATORS
from ...spec.data import SAMPLING_KEYS, DataSpec, match_columns, tidy
from ...tables.choices import CHOICES
from ...tables.table import COORDINATE, MOST_NAMED, Column, Table, quoted
from ..bands import ColumnBands
from ..rules import Rules, absent_cells, column_rules, matching, sampling_patterns
from .design_columns import DesignColumns
from .roles import ANSWERS, CONTINUOUS, INDICATOR, find_roles
from .text_answers import Battery, batteries

_FOR_MEASUREMENTS = (
    "For measurements, name a continuous `family` (normal; or gamma or lognormal, if every value is above 0), "
    "or use `dfa explore`."
)
#: Fractions in so many columns, if those are most of the table, are no slips.
_FEWEST_FRACTIONAL = 3
#: Below a matrix of correlations may stand the means, the standard deviations and the numbers of rows.
_MOST_SUMMARY_ROWS = 3


@dataclass(frozen=True)
class Candidate:
    """A column, with what the spec and its own cells make of it."""

    column: Column
    rules: Rules
    absent: BoolArray
    role: str
    #: Whether `columns` asks for it, or is left out.
    wanted: bool
    chosen: bool
    #: Whether it is the exposure, a covariate or the group.
    in_design: bool = False
    #: Whether it is a measurement, if it is chosen.
    continuous: bool = False
    #: The bands of counts that it is analysed as, or those that it holds and is not analysed as.
    bands: ColumnBands | None = None
    unread_bands: ColumnBands | None = None
    #: Whether it is analysed only because its bands look like those of counts, and may describe the rows.
    unasked: bool = False
    #: Whether its empty cells were filled with 0.
    blank_is_zero: bool = False

    @property
    def numbers(self) -> FloatArray:
        """The distinct answers that are numbers."""
        return self.column.numbers[~self.absent & ~self.column.is_word]


def judge_columns(
    table: Table,
    spec: DataSpec,
    sampling: Mapping[str, str],
    excused: Sequence[str],
    measured: Collection[str],
) -> list[Candidate]:
    """Judge every column. ``sampling`` holds the column that each of the `SAMPLING_KEYS` names.

    The spec may name the ``excused`` columns although the table lacks them. The ``measured`` ones are indicators
    although they hold fractions.
    """
    columns, names = table.columns, table.names
    by_name = column_rules(spec, names, excused)
    rules = [by_name[name] for name in names]
    absents = list(map(absent_cells, columns, rules))
    roles = [c.kind or INDICATOR for c in columns] if table.is_coded else find_roles(table, rules, absents)
    matched: set[str] = set()
    exact: set[str] = set()
    for pattern in spec.columns or ():
        found = matching("columns", pattern, names, excused)
        matched.update(found)
        exact.update(name for name in found if tidy(name) == tidy(pattern))
    sampling_roles = {name: key for key, name in sampling.items()}
    for name in exact.intersection(sampling_roles):
        raise SpecError(
            f"{quoted(name)} is in both `columns` and `{sampling_roles[name]}`. Take it out of one."
        )
    candidates = []
    for column, rule, absent, role in zip(columns, rules, absents, roles, strict=True):
        role = sampling_roles.get(column.name, role)
        # A glob passes over IDs and free text, but what might be a damaged indicator is refused.
        asked = column.name in exact or (column.name in matched and role in (ANSWERS, CONTINUOUS))
        wanted = column.name in matched or spec.columns is None
        continuous = column.name in measured
        usable = role == INDICATOR or (continuous and (role == CONTINUOUS or column.kind == CHOICES))
        chosen = role not in SAMPLING_KEYS and (asked or (wanted and usable))
        candidates.append(Candidate(column, rule, absent, role, wanted, chosen, continuous=continuous))
    return candidates


def beside_design(candidates: Sequence[Candidate], design: DesignColumns, length: int) -> list[Candidate]:
    """Give the design's columns their roles, and empty the indicators in the rows that lack one of them."""
    lacking, names = design.lacking(length), design.names
    judged = []
    for candidate in candidates:
        if candidate.column.name in names:
            place = names.index(candidate.column.name)
            own, role = design.columns[place], design.role(place)
            candidate = Candidate(own.column, Rules(), own.absent, role, False, False, in_design=True)
        elif candidate.chosen and lacking.any() and not lacking.all():
            column = candidate.column.without(lacking)
            candidate = replace(candidate, column=column, absent=absent_cells(column, candidate.rules))
        judged.append(candidate)
    return judged


def batteries_without_levels(candidates: Sequence[Candidate]) -> list[Battery]:
    """Return the groups of text answers that could be indicators, given levels."""
    columns = [(c.column, c.absent) for c in candidates if c.wanted and c.role == ANSWERS]
    return batteries(columns, [c.column.name for c in candidates])


def check_choice(table: Table, candidates: Sequence[Candidate], spec: DataSpec) -> None:
    """Refuse a choice of columns that cannot be what the user meant."""
    chosen = [c.column.name for c in candidates if c.chosen]
    names = [c.column.name for c in candidates]
    in_design = [c.column.name for c in candidates if c.in_design]
    check_unique(table.source, names, {*chosen, *in_design, *sampling_patterns(spec).values()})
    _check_not_a_matrix(table, candidates)
    _check_measurements(table, candidates)
    if groups := batteries_without_levels(candidates):
        asked = [group for group in groups if set(group.names) & set(chosen)]
        outnumber = len(groups[0].names) > 1 and len(groups[0].names) >= len(chosen) and not spec.levels
        if asked or outnumber or (len(chosen) < 2 and not spec.levels) or not chosen:
            group = (asked or groups)[0]
            _check_unread_bands(table, [c for c in candidates if c.column.name in group.names])
            raise DataError(
                f"{table.source} has text answers in {listing(map(quoted, group.names), MOST_NAMED)}"
                f"{', which `levels` does not match' if spec.levels else ''}, and their order is never "
                f"guessed. {group.advice(alone=len(asked) < 2 and not spec.levels)}\n"
                f"To leave them out, name the other indicators in `columns`."
            )
    if not chosen:
        message = f"{table.source} has no column of whole numbers to analyse. {_skipped(candidates)}"
        if any(c.role == CONTINUOUS for c in candidates):
            message += f" {_FOR_MEASUREMENTS}"
        if len(names) == 1 and table.places.unit == "line":
            message += " If it was not split into its columns, set `delimiter`."
        raise DataError(message)
    if len(chosen) > MOST_INDICATORS:
        raise DataError(
            f"{table.source} has {len(chosen):,} indicators, and the limit is {MOST_INDICATORS:,}. "
            "Name fewer in `columns`, or set `data: {transpose: true}` if the indicators are its rows."
        )
    for pattern in spec.reverse or ():
        if match_columns(pattern, names) and not match_columns(pattern, chosen):
            raise SpecError(
                f"reverse: {quoted(pattern)} is not among the indicators. Add it to `columns`, or take it "
                "out of `reverse`."
            )


def _check_not_a_matrix(table: Table, candidates: Sequence[Candidate]) -> None:
    """Refuse a symmetric table of fractions, or a triangle of one. Rows of means and the like may follow it."""
    columns = [c.column for c in candidates if c.role in (INDICATOR, CONTINUOUS) and len(c.numbers)]
    if len(columns) < _FEWEST_FRACTIONAL or not 0 <= table.length - len(columns) <= _MOST_SUMMARY_ROWS:
        return
    square = np.column_stack([column.numbers[column.codes[: len(columns)]] for column in columns])
    gaps, fractions = np.isnan(square), np.isfinite(square) & (square != square.round())
    is_symmetric = (np.isclose(square, square.T) | gaps | gaps.T).all() and not gaps.diagonal().any()
    if is_symmetric and fractions.sum() >= len(columns):
        raise DataError(
            f"{table.source} is a matrix of correlations or covariances, and not a table of observations. "
            "Give the data that it came from, with a row for each person or site."
        )


def _check_unread_bands(table: Table, group: Sequence[Candidate]) -> None:
    """Refuse text answers that are all bands as such, since they need no levels."""
    if all(c.unread_bands and not c.unread_bands.fault for c in group):
        names = listing((quoted(c.column.name) for c in group), MOST_NAMED)
        raise DataError(
            f"{table.source} has bands in {names}, which may be indicators or may describe the rows.\n"
            "Name the indicators in `columns`. Bands that are named there are read as counts, or as ordered "
            "categories if they have `levels`."
        )


def _mostly_fractional(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Return the columns with several fractions and no continuous family, if they are most of the numeric ones."""
    numeric = [c for c in candidates if c.chosen or (c.wanted and c.role == CONTINUOUS)]
    fractional = [
        c
        for c in numeric
        if not (c.continuous or c.column.ambiguous or c.rules.levels or c.column.levels)
        if c.role == CONTINUOUS or c.column.count((c.column.numbers % 1 > 0) & ~c.absent) > 1
    ]
    return fractional if len(fractional) >= _FEWEST_FRACTIONAL and len(fractional) > len(numeric) / 2 else []


def _check_measurements(table: Table, candidates: Sequence[Candidate]) -> None:
    """Refuse a table of measurements as a whole, before one of its cells is blamed."""
    fractional = _mostly_fractional(candidates)
    has_others = any(c.chosen or (c.wanted and c.role == ANSWERS) for c in candidates)
    if any(c.chosen for c in fractional) or (fractional and not has_others):
        names = listing((quoted(c.column.name) for c in fractional), MOST_NAMED)
        others = (
            " To analyse only the columns of whole numbers, name them in `columns`." if has_others else ""
        )
        raise DataError(
            f"{table.source} holds measurements, not counts or ratings: there are fractions in {names}.\n"
            f"{_FOR_MEASUREMENTS}{others}"
        )


def check_unique(source: str, names: Sequence[str], used: Collection[str | None]) -> None:
    """Refuse a name that is ``used`` and that two columns have."""
    for name, count in Counter(names).items():
        if count > 1 and name in used:
            places = [place + 1 for place, other in enumerate(names) if other == name]
            raise DataError(
                f"{source} has duplicate column names: {quoted(name)} names columns {listing(places)}. "
                "Give each its own name, or set `data: {header: ...}` if the names are on another line."
            )


def _skipped(candidates: Sequence[Candidate]) -> str:
    roles: dict[str, list[str]] = {}
    for c in candidates:
        if c.wanted and not c.chosen and c.role not in (*SAMPLING_KEYS, COORDINATE):
            roles.setdefault(c.role, []).append(quoted(c.column.name, most=50))
    parts = [f"{listing(names, most=30)} ({role})" for role, names in roles.items()]
    return f"Skipped {'; '.join(parts)}." if parts else ""


def skipped_notices(candidates: Sequence[Candidate], spec: DataSpec) -> list[Notice]:
    """List the columns that were skipped unasked, once."""
    if not (message := _skipped(candidates)):
        return []
    message += " To analyse one, name it in `columns`."
    if any(c.wanted and not c.chosen and c.role in (CONTINUOUS, ANSWERS) for c in candidates):
        message += " If one describes the rows, name it in `exposure`, `covariates` or `group`."
    if _mostly_fractional(candidates):
        message += f" {_FOR_MEASUREMENTS}"
    if any(c.wanted and not c.chosen and c.role == CHOICES for c in candidates):
        message += " To analyse lists of choices, export them with a column for each choice."
    # Bands have a notice of their own.
    if groups := batteries_without_levels([c for c in candidates if not c.unread_bands]):
        shared = len(groups) == 1 and not spec.levels
        advice = f" Text answers, as in {quoted(groups[0].names[0])}, need levels. {groups[0].advice(shared)}"
        message += Redactable(advice, "")
    return [Notice("columns_skipped", message)]


def row_names(table: Table, ids: Sequence[Column]) -> Array:
    """Return a label for each row: the table's own, else an ID that never repeats, best one called so."""
    if table.rows is not None:
        return table.rows
    for column in sorted(ids, key=lambda column: "id" not in column.name.lower()):
        if column.all_differ and (~column.blank).sum() > table.length / 2:
            return column.as_labels()
    return np.arange(table.length)
