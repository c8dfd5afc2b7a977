"""The rows that a result is applied to: its own, or new data coded as those were."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..arrays import BoolArray, IntArray, in_runs
from ..errors import Notice, SpecError, listing
from ..indicators.codebook import Unseen
from ..indicators.coded import Indicators
from ..indicators.prepare import prepare_as
from ..indicators.rows import Rows
from ..model.model import Model
from ..model.population.population import Population, Posterior
from ..model.sample import never_recorded, recorded
from ..output import expanded
from ..results.effects import DIFFERENCE, ESTIMATED, coefficients_of
from ..results.restore import restore_indicators
from ..results.stored import constants_of, source_of, spec_of
from ..results.weightless import every_row
from ..spec.model import Spec
from ..tables.table import quoted
from .warning import MOST_ROWS_NAMED, emit

#: Rows are taken in runs of this many cells, which bounds memory however many there are.
_CELLS_AT_ONCE = 500_000
#: A number is far out beyond this many of the fitted rows' standard deviations from their mean,
_FAR_IN_SDS = 10.0
#: if it then also moves a link by this much. That multiplies a mean by 3,000, and sums over counts grow with it.
_FAR_IN_ETA = 8.0


class NewRows(NamedTuple):
    """Rows as a model records them, and which of them held an answer that it has no probability for."""

    data: Indicators
    unseen: BoolArray


def rows_for(
    result: xr.Dataset, model: Model, data: Any, consequence: str, needs_answers: bool = True
) -> NewRows:
    """Return the data as the model records them; with none, the result's own.

    An unseen answer becomes a missing one, and a warning tells the ``consequence``.
    """
    if data is None:
        own = _warned(restore_indicators(result))
        return NewRows(own, np.zeros(len(own.labels), bool))
    spec = reading_spec(result, model, data)
    new, unseen = prepare_as(data, model.codings, spec, model.design, constants_of(result), needs_answers)
    unseen += blank_unrecorded(model, new)
    far = _drop_far_rows(result, new)
    rows, recoded = recorded(model, new.rows, new.locate)
    notices = [*new.notices, *far, *(replace(notice, warning=True) for notice in recoded)]
    holding = np.zeros(len(new.labels), bool)
    for column in unseen:
        holding[column.rows] = True
    if unseen:
        examples = listing((column.example for column in unseen), MOST_ROWS_NAMED)
        message = (
            f"{holding.sum():,} of {len(holding):,} rows hold an answer that the fitted model cannot give "
            f"({examples}). {consequence} If the answer is right, fit again with data or a `scale` that hold it."
        )
        notices.append(Notice("unseen_values", message))
    emit(notices)
    if new.weightless:
        holding = new.weightless.merged(holding, np.zeros(new.weightless.rows.sum(), bool))
    return NewRows(_warned(every_row(model, replace(new, rows=rows))), holding)


def _warned(data: Indicators) -> Indicators:
    """Return the data, with a warning of the rows of weight 0 that cannot be scored."""
    if data.unscored:
        message = (
            f"{len(data.unscored):,} of the rows of weight 0 have no score or prediction, since each lacks a value "
            "of the design or had one that is impossible or far from the fitted ones: "
            f"{listing(map(data.locate, data.unscored), MOST_ROWS_NAMED)}."
        )
        emit([Notice("unscored_rows", message)])
    return data


def reading_spec(result: xr.Dataset, model: Model, data: Any) -> Spec:
    """Return the spec by which new data are read. How one file was read, such as its sheet, says nothing of another."""
    same = isinstance(data, str | os.PathLike) and str(expanded(data).resolve()) == source_of(result)
    return model.spec if same else model.spec.model_copy(update={"data": None})


def blank_unrecorded(model: Model, data: Indicators) -> list[Unseen]:
    """Make missing, in place, each answer that the model never records. Return where they were."""
    found = []
    for j, (coding, values) in enumerate(zip(data.codings, data.rows.values.T, strict=True)):
        if len(rows := np.flatnonzero(never_recorded(model, j, values))):
            place = f"{data.locate(int(rows[0]))}, column {quoted(coding.name)}"
            found.append(
                Unseen(rows, f"{place}: {coding.shown(values[rows[0]])} is outside the model's range")
            )
            values[rows] = np.nan
    return found


def complete_runs(rows: Rows) -> Iterator[IntArray]:
    """Yield the rows that have their whole design, in runs."""
    complete = np.flatnonzero(~rows.lacks_design)
    size = max(1, _CELLS_AT_ONCE // rows.values.shape[1])
    return (complete[part] for part in in_runs(len(complete), size))


def posterior(population: Population, rows: Rows) -> Posterior:
    """Return the posteriors, with NaN in a row that lacks part of its design."""
    count, size = len(rows.weights), len(population.structure.factors)
    found = Posterior(np.full(count, np.nan), *np.full((4, count, size), np.nan))
    for run in complete_runs(rows):
        for whole, part in zip(found, population.posterior(rows.take(run)), strict=True):
            whole[run] = part
    return found


def seeded(seed: int | None) -> np.random.Generator:
    """Return the generator for draws from the rows' posteriors."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise SpecError(f"seed is a whole number from 0 up, not {seed!r}.") from None


def warn_of_impossible(new: Indicators, ruled_out: BoolArray, consequence: str) -> None:
    """Name the rows that have probability 0, and say what follows for them."""
    if ruled_out.any():
        places = listing(map(new.locate, np.flatnonzero(ruled_out).tolist()), MOST_ROWS_NAMED)
        emit([Notice("impossible_rows", f"The fitted model rules out these rows, {consequence}: {places}.")])


def _drop_far_rows(result: xr.Dataset, data: Indicators) -> list[Notice]:
    """Empty, in place, the rows with a covariate far outside the fitted ones, as in another unit; and name them."""
    spec = spec_of(result)
    if spec.get("fixed") or spec.get("equal"):
        # A constrained fit may leave its terms uncentred, and then does not say where its rows lay.
        return []
    ratios = [e for e in coefficients_of(result) if e.status == ESTIMATED and e.measure != DIFFERENCE]
    far, examples = np.zeros(len(data.labels), bool), []
    for name, term in data.design.terms.items():
        steepest = max((abs(effect.coefficient) for effect in ratios if effect.term == name), default=0)
        values = term.values(data.rows.design)
        distance = np.abs(values - term.centre)
        is_far = (distance > _FAR_IN_SDS * term.scale) & (distance * steepest > _FAR_IN_ETA)
        if is_far.any() and not term.is_contrast:
            far |= is_far
            row = int(is_far.argmax())
            examples.append(
                f"{data.locate(row)}: {quoted(name)} is {values[row]:g}, and its fitted mean {term.centre:.3g}"
            )
    if not examples:
        return []
    data.rows.design[far] = data.rows.values[far] = np.nan
    message = (
        f"{far.sum():,} of {len(far):,} rows are left out, since a covariate lies so far from the fitted rows that "
        f"the model says nothing of them ({listing(examples, MOST_ROWS_NAMED)}). Check the value and its unit."
    )
    return [Notice("far_covariate", message)]
