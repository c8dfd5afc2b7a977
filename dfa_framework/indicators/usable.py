"""What a fit cannot use: columns that do not vary, and parameters of a design that the answers say nothing about."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import DataError, Notice, listing
from ..limits import LARGEST_COUNT, LARGEST_TOP
from ..spec.data import match_columns
from ..tables.table import quoted
from .coded import Coding, Indicators
from .coding.terms import first_fault, moments
from .design import Design
from .notices.cells import explained
from .rows import Rows

#: A warning gives up to this many cases, and counts the rest.
_MOST_CASES = 8
#: No logarithm of an exposure is larger than this.
_LARGEST_LOGARITHM = 30
#: The exponential must gain this much, on the scale of a chi-square, and rise so many times as fast as the exposure.
_CLEAR_GAIN, _LEAST_ELASTICITY = 15, 1.5


def varying(indicators: Indicators, listed: Collection[str], exempt: Collection[str]) -> Indicators:
    """Leave out constant and empty columns, but for the ``exempt``. Refuse one that a factor has ``listed``."""
    if (total := indicators.rows.weights.sum()) < 1:
        raise DataError(
            f"The weights sum to {total:g}. They are frequencies, so scale them to the number of cases."
        )
    counted = slice(None) if indicators.rows.weights.all() else indicators.rows.weights > 0
    faults, constants = {}, {}
    for coding, column in zip(indicators.codings, indicators.rows.values.T, strict=True):
        name = coding.name
        smallest, largest = np.fmin.reduce(column[counted]), np.fmax.reduce(column[counted])
        if name not in exempt and not smallest < largest:
            faults[name] = "empty" if np.isnan(largest) else "constant"
            if faults[name] == "constant":
                constants[name] = coding.shown(largest)
            if name in listed:
                raise DataError(
                    f'The column "{name}" is {faults[name]}, so it cannot share a factor. Take it out of `factors`.'
                )
    kept = [j for j, name in enumerate(indicators.names) if name not in faults]
    left_out = listing((f'"{name}" ({fault})' for name, fault in faults.items()), most=50)
    if len(kept) < 2:
        found = f'only "{indicators.names[kept[0]]}" does' if kept else "none does"
        message = f"A fit needs at least two columns that vary, and {found}."
        with explained(indicators.notices, ("columns_skipped", "blank_cells")):
            raise DataError(f"{message} Left out: {left_out}." if faults else message)
    if not faults:
        return indicators
    rows = indicators.rows.with_values(indicators.rows.values[:, kept])
    codings = tuple(indicators.codings[j] for j in kept)
    notice = Notice("columns_skipped", f"Left out, since they do not vary: {left_out}.")
    notices = (*indicators.notices, notice)
    return replace(indicators, rows=rows, codings=codings, notices=notices, constants=constants)


def check_exposure(indicators: Indicators) -> None:
    """Refuse an exposure if the rows' totals are proportional to its exponential, and clearly not to itself."""
    design, rows = indicators.design, indicators.rows
    if design.row_total or any(c.continuous or c.bands or c.top for c in indicators.codings):
        return
    for exposure in design.exposures:
        values = rows.values[:, np.isin(indicators.names, match_columns(exposure.columns, indicators.names))]
        counted = ~np.isnan(values).any(axis=1) & (rows.weights > 0)
        name, totals = design.variables[exposure.place].name, values[counted].sum(axis=1)
        _refuse_logarithm(name, rows.design[counted, exposure.place], totals, rows.weights[counted])


def _refuse_logarithm(name: str, exposure: FloatArray, totals: FloatArray, weights: FloatArray) -> None:
    if not totals.any() or exposure.max() > _LARGEST_LOGARITHM or not (exposure % 1).any():
        return

    def fitted(proportional_to: FloatArray) -> FloatArray:
        return np.asarray(proportional_to * (weights @ totals) / (weights @ proportional_to))

    as_given = fitted(exposure)
    for base in (math.e, 10, 2):
        means = fitted(base**exposure)
        # Twice the gain in quasi-likelihood, where the variance is proportional to the mean.
        dispersion = max(1, np.average((totals - means) ** 2 / means, weights=weights))
        gain = 2 * (weights * totals) @ np.log(means / as_given) / dispersion
        if gain > _CLEAR_GAIN and np.log(base) * exposure.mean() > _LEAST_ELASTICITY:
            raise DataError(
                f"exposure: {quoted(name)} looks like a logarithm, since the "
                "counts grow with its exponential and not in proportion to it. Give the exposure itself. If it is "
                "no logarithm, name it in `covariates`, which estimates its effect."
            )


def common_range(indicators: Indicators) -> tuple[int, int]:
    """Return the smallest and the largest answer of all, in the data's own coding. Bands set counts no end."""
    if any(coding.bands for coding in indicators.codings):
        return 0, LARGEST_COUNT
    ends = []
    for coding, column in zip(indicators.codings, indicators.rows.values.T, strict=True):
        ends.append(coding.decode(np.array([np.fmin.reduce(column), np.fmax.reduce(column)])))
    return int(np.nanmin(ends)), int(np.nanmax(ends))


def on_scales(indicators: Indicators, scales: Mapping[str, tuple[int, int]]) -> Indicators:
    """Code some columns again, as if these scales had been declared."""
    values, codings = indicators.rows.values.copy(order="F"), list(indicators.codings)
    for j, old in enumerate(indicators.codings):
        if old.name in scales:
            low, high = scales[old.name]
            reversed_from = None if old.reversed_from is None else high - low
            codings[j] = replace(old, low=low, top=high - low, reversed_from=reversed_from)
            values[:, j] = codings[j].encode(old.decode(values[:, j]))
    return replace(indicators, rows=indicators.rows.with_values(values), codings=tuple(codings))


class _Split(NamedTuple):
    """Sets of rows that have a mean of their own: their names, and each row's set, or one more for none."""

    names: list[str]
    codes: IntArray


def design_notices(indicators: Indicators) -> list[Notice]:
    """Warn of answers that a group never uses, and of coefficients that have no finite estimate."""
    design = indicators.design
    if design.n_groups == 1 and not design.covariates:
        return []
    rows = indicators.rows.counted()
    return [
        *_unused_categories(rows, indicators.codings, design),
        *_runaways(rows, indicators.codings, design),
    ]


def as_groups_saw(indicators: Indicators, free_spread: Collection[int]) -> Indicators:
    """Return the data with a design that says which groups have no answer to which columns.

    A measurement that is constant in a group has an infinite likelihood there if its spread is free. It is taken as
    not measured.
    """
    design, rows, names = indicators.design, indicators.rows, indicators.names
    if design.n_groups == 1:
        return indicators
    values, groups = rows.values.copy(order="F"), design.group_of(rows.design)
    measured = [j for j in free_spread if indicators.codings[j].continuous]
    unseen, lacking, constant = [], [], []
    for group, name in enumerate(design.groups):
        answers = values[(groups == group) & (rows.weights > 0)]
        ranges = np.fmax.reduce(answers, initial=np.nan) - np.fmin.reduce(answers, initial=np.nan)
        absent, flat = np.flatnonzero(np.isnan(ranges)).tolist(), [j for j in measured if ranges[j] == 0]
        values[np.ix_(groups == group, flat)] = np.nan
        unseen += [(names[j], group) for j in (*absent, *flat)]
        lacking += [f"{quoted(names[j])} in {quoted(name)}" for j in absent]
        constant += [f"{quoted(names[j])} in {quoted(name)}" for j in flat]
    if not unseen:
        return indicators
    if everywhere := [quoted(names[j]) for j in measured if np.isnan(values[:, j]).all()]:
        raise DataError(
            f"Within each group, {listing(everywhere)} is constant, so it only tells the groups apart. Leave it out "
            "with `columns`."
        )
    borrowed = "There such a column has the parameters of the first group that has answers, and gets no test."
    notices = list(indicators.notices)
    if lacking:
        message = f"Some columns have no answer in a group: {_cases(lacking)}. {borrowed}"
        notices.append(Notice("unseen_in_group", message, warning=False))
    if constant:
        message = (
            f"Some measurements are constant in a group, and are taken as missing in it: {_cases(constant)}. "
            f"{borrowed} Check whether the value is a code."
        )
        notices.append(Notice("constant_in_group", message))
    design = replace(design, unseen=tuple(unseen))
    return replace(indicators, rows=rows.with_values(values), design=design, notices=tuple(notices))


def check_effects_within_groups(indicators: Indicators) -> None:
    """Refuse coefficients that a group is to have of its own, and that its rows say nothing about."""
    design = indicators.design
    if design.group is None or design.n_groups == 1:
        return
    rows = indicators.rows.counted()
    groups = design.group_of(rows.design)
    names = [
        f"the group {quoted(own)} of {quoted(design.variables[design.group].name)}" for own in design.groups
    ]
    for key, terms in (("covariates", design.covariates), ("factor_covariates", design.factor_covariates)):
        if not terms:
            continue
        for group, name in enumerate(names):
            own = groups == group
            if fault := first_fault(terms, moments(terms, rows.design[own], rows.weights[own])):
                raise DataError(
                    f"{key}: in {name}, {fault} Take the term out, or choose an `invariance` under which the "
                    "groups share their effects."
                )


def _unused_categories(rows: Rows, codings: Sequence[Coding], design: Design) -> list[Notice]:
    if design.group is None or design.n_groups == 1:
        return []
    groups, cases = design.group_of(rows.design), []
    for coding, column in zip(codings, rows.values.T, strict=True):
        # On a longer scale no answer has a parameter of its own, and gaps are usual.
        if coding.top is None or coding.top > LARGEST_TOP:
            continue
        answered = ~np.isnan(column)
        used = np.zeros((design.n_groups, coding.top + 1), bool)
        used[groups[answered], column[answered].astype(np.intp)] = True
        for name, own in zip(design.groups, used, strict=True):
            if own.any() and len(unused := np.flatnonzero(used.any(axis=0) & ~own)):
                answers = " or ".join(_answers(coding, unused))
                cases.append(f"{quoted(name)} never answers {answers} in {quoted(coding.name)}")
    if not cases:
        return []
    message = (
        f"Some groups of {quoted(design.variables[design.group].name)} never use an answer that others use: "
        f"{_cases(cases)}. Where such a column is free between the groups, that answer's probability is "
        "estimated as 0, and tests are rough. Merging it with a neighbouring answer would help."
    )
    return [Notice("unused_category", message)]


def _runaways(rows: Rows, codings: Sequence[Coding], design: Design) -> list[Notice]:
    cases = []
    for names, codes in _splits(design, rows.design):
        for coding, column in zip(codings, rows.values.T, strict=True):
            cases += [
                f"{quoted(coding.name)} {fault} where {names[i]}"
                for i, fault in _faults(coding, column, codes, len(names))
            ]
    if not cases:
        return []
    message = (
        f"Some coefficients have no finite estimate, as for a species absent from a whole level: {_cases(cases)}. "
        "Do not read their sizes or their errors. Merge such a level with another, or leave the column out."
    )
    return [Notice("runaway_coefficient", message)]


def _faults(coding: Coding, column: FloatArray, codes: IntArray, n_sets: int) -> Iterator[tuple[int, str]]:
    """Yield the sets of rows in which a column has no answer, or is always at one of its ends."""

    def occurs(rows: BoolArray) -> BoolArray:
        return np.asarray(np.bincount(codes[rows], minlength=n_sets)[:n_sets] > 0)

    smallest, largest = np.fmin.reduce(column), np.fmax.reduce(column)
    if not smallest < largest:
        return
    answered = occurs(~np.isnan(column))
    for i in np.flatnonzero(~answered).tolist():
        yield i, "has no answer"
    if coding.continuous:
        return
    # A rating's ends are those that someone chose, since the others get no probability.
    for end in (0,) if coding.top is None else (smallest, largest):
        for i in np.flatnonzero(answered & ~occurs(np.abs(column - end) > 0)).tolist():
            yield i, f"is always {_answers(coding, np.array([int(end)]))[0]}"


def _splits(design: Design, values: FloatArray) -> Iterator[_Split]:
    """Yield the levels of each covariate, the values of each that has only two, and the cells of interactions."""
    seen = set()
    for term in design.covariates:
        place, level = term.parts[0]
        name, levels = quoted(design.variables[place].name), design.variables[place].levels
        if len(term.parts) > 1:
            product = term.values(values)
            if ((product == 0) | (product == 1)).all():
                yield _Split([f"{quoted(term.name)} is 1"], (product == 0).astype(np.intp))
        elif level is None:
            low, high = values[:, place].min(), values[:, place].max()
            if ((values[:, place] == low) | (values[:, place] == high)).all():
                names = [f"{name} is {value:.15g}" for value in (low, high)]
                yield _Split(names, (values[:, place] == high).astype(np.intp))
        elif place not in seen:
            seen.add(place)
            yield _Split(
                [f"{name} is {quoted(own)}" for own in levels or ()], values[:, place].astype(np.intp)
            )


def _answers(coding: Coding, values: IntArray) -> list[str]:
    """Return analysed values as the data has them, in its order."""
    answers = sorted(coding.decode(values).tolist())
    if coding.bands:
        return [quoted(coding.shown(answer)) for answer in answers]
    return [quoted(coding.levels[answer]) if coding.levels else str(answer) for answer in answers]


def _cases(cases: Sequence[str]) -> str:
    more = f"; and {len(cases) - _MOST_CASES:,} more" if len(cases) > _MOST_CASES else ""
    return "; ".join(cases[:_MOST_CASES]) + more
