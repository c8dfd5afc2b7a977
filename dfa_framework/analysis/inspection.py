"""A first look at data: how it was read, and what its columns are like."""

import json
import os
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..arrays import Array, FloatArray
from ..errors import DataError, Notice, SpecError
from ..indicators.choosing.roles import ANSWERS, CONTINUOUS, INDICATOR
from ..indicators.choosing.selection import Candidate
from ..indicators.choosing.text_answers import answers_in
from ..indicators.coded import CodedColumn
from ..indicators.guessing.starter_spec import starter_spec
from ..indicators.prepare import Reading, examine
from ..indicators.rows import as_codes
from ..model.dependence.ranks import correlation, kendall_tau
from ..spec.data import SAMPLING_KEYS
from ..spec.keywords import SpecKeywords
from ..spec.loading import SpecLike, load_spec

if TYPE_CHECKING:
    import xarray as xr

_MEASURES = ("minimum", "maximum", "missing_share", "zero_share", "mean", "dispersion")
#: A pair is listed if its tau is below the first and beyond chance, or below the second.
_NEGATIVE, _STRONGLY_NEGATIVE = -0.1, -0.5
_MOST_PAIRS = 200  # Each tau takes a pass over the rows, and nobody reads a longer list.


def inspect(data: Any = None, spec: SpecLike = None, **fields: Unpack[SpecKeywords]) -> "xr.Dataset":
    """Describe how data is read, even data that `read` refuses. The arguments are those of `read`.

    Returns
    -------
    xarray.Dataset
        Over `column`, for every column of the data: `role`, `analysed`, `label`, `answers` (text answers
        found), `problem` (why `read` would refuse it), `minimum` and `maximum` as the data has them,
        `missing_share`, and in analysed units `zero_share`, `mean` and `dispersion` (variance over mean).
        Columns with the same text answers, in any order, have the same number in the coordinate `answer_set`.
        Over `pair`: `first`, `second` and `kendall_tau` of negatively related indicators, up to 200 pairs.
        The attributes are `source`, `n_rows`, `notices` (JSON), `refusal` (what `read` would raise, or
        empty) and `starter_spec` (YAML).

    Raises
    ------
    DataError, SpecError
        Only if there is no table to describe, or the spec names a column that it lacks.
    """
    import xarray as xr

    resolved = load_spec(spec, **fields)
    reading = examine(data, resolved)
    notices, refusal = _outcome(reading)
    try:
        weights = np.nan_to_num(reading.weights())
    except DataError:
        weights = np.ones(reading.table.length)
    # Rows that lack part of the design are not analysed, and do not count as missing answers.
    if weights[~(lacking := reading.design.lacking(len(weights)))].any():
        weights = np.where(lacking, 0, weights)
    rows, values, answer_sets = [], {}, []
    for candidate in reading.candidates:
        column, problem, coded = candidate.column, "", None
        if candidate.chosen:
            try:
                coded = reading.code(candidate)
                cells = coded.values if coded.coding.continuous else as_codes(coded.values)
                values[column.name] = cells[column.codes]
            except (DataError, SpecError) as error:
                problem = str(error)
        answers = answers_in(column, candidate.absent) if candidate.role == ANSWERS else {}
        answer_sets.append(frozenset(answers.values()))
        rows.append(
            {
                "role": INDICATOR if coded else candidate.role,
                "analysed": candidate.chosen,
                "label": column.label,
                "answers": " | ".join(answers.values()),
                "problem": problem,
            }
            | _measures(candidate, coded, weights)
        )
    numbers = {answers: i for i, answers in enumerate(dict.fromkeys(answer_sets))}
    given = data if data is not None else resolved.data and resolved.data.path
    path = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    return xr.Dataset(
        {key: ("column", [row[key] for row in rows]) for key in rows[0]} | _pairs(values, weights),
        coords={"column": reading.names, "answer_set": ("column", [numbers[own] for own in answer_sets])},
        attrs={
            "source": reading.table.source,
            "n_rows": (reading.weightless or reading).table.length,
            "notices": json.dumps(
                [{"code": n.code, "message": n.message, "warning": n.warning} for n in notices]
            ),
            "refusal": refusal,
            "starter_spec": starter_spec(reading, path),
        },
    )


def _outcome(reading: Reading) -> tuple[tuple[Notice, ...], str]:
    try:
        return reading.indicators().notices, ""
    except (DataError, SpecError) as error:
        return reading.table.notices, str(error)


def _measures(candidate: Candidate, coded: CodedColumn | None, weights: FloatArray) -> dict[str, float]:
    column, absent, coding = candidate.column, candidate.absent, coded.coding if coded else None
    by_row = candidate.role in SAMPLING_KEYS or candidate.in_design
    mass = column.counts if by_row else np.bincount(column.codes, weights, len(absent))
    measures = dict.fromkeys(_MEASURES, np.nan) | {"missing_share": mass[absent].sum() / mass.sum()}
    values = coded.values if coded else column.numbers
    held = ~absent & ~np.isnan(values) & (mass > 0)
    if not held.any() or not (coding or by_row or candidate.role in (INDICATOR, CONTINUOUS)):
        return measures
    values, mass = values[held].astype(float), mass[held]
    written = coding.decode(values) if coding else values
    measures |= {"minimum": float(written.min()), "maximum": float(written.max())}
    if coding:
        n, mean = mass.sum(), np.average(values, weights=mass)
        measures |= {"zero_share": mass[values == 0].sum() / n, "mean": mean}
        if mean > 0 and n > 1:
            measures["dispersion"] = float(mass @ (values - mean) ** 2 / (n - 1) / mean)
    return measures


def _pairs(coded: dict[str, Array], weights: FloatArray) -> dict[str, Any]:
    names, columns, pairs = list(coded), list(coded.values()), []
    if len(names) > 1:
        # Spearman's rho, about 1.5 tau, is one matrix product, and tells which pairs deserve a tau.
        rho, n = correlation(np.array(columns).T, weights, ranks=True)
        suspects = sorted(np.argwhere(np.triu(rho < _NEGATIVE / 2)).tolist(), key=lambda pair: rho[*pair])
        for i, j in suspects[:_MOST_PAIRS]:
            tau = kendall_tau(columns[i], columns[j], weights)
            # Without any relation, tau has a standard deviation of about 2 / (3 sqrt(n)).
            if tau < np.clip(-2 / np.sqrt(n[i, j]), _STRONGLY_NEGATIVE, _NEGATIVE):
                pairs.append((tau, names[i], names[j]))
    pairs.sort()
    return {
        "first": ("pair", np.array([first for _, first, _ in pairs], str)),
        "second": ("pair", np.array([second for _, _, second in pairs], str)),
        "kendall_tau": ("pair", np.array([tau for tau, _, _ in pairs], float)),
    }
