"""Predicting each cell from the rest of its row, and filling in missing cells."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..arrays import FloatArray
from ..errors import Notice, SpecError
from ..fitting.parallel import one_thread
from ..indicators.coded import Indicators
from ..indicators.frame import design_frame, to_frame
from ..indicators.prepare import prepare_as
from ..indicators.rows import Rows
from ..indicators.weightless import with_weightless
from ..inference.invariance.refits import climb
from ..model.model import Model
from ..model.population.population import Population, Predictive
from ..model.sample import Sample
from ..optimiser.blocks import Block
from ..results.restore import restore_counted, restore_population
from ..results.stored import has_all_rows
from .array_labels import with_labels
from .new_rows import complete_runs, reading_spec, rows_for, seeded, warn_of_impossible
from .warning import cut_draws, emit, warn_of_means


def predict(result: xr.Dataset, data: Any = None) -> xr.Dataset:
    """Return each cell's mean and standard deviation given the row's other cells, in the data's own coding."""
    population = restore_population(result)
    new, _ = rows_for(
        result, population.model, data, "The other cells are predicted without it.", needs_answers=False
    )
    warn_of_means(result)
    mean, variance = predicted(population, new.rows)
    ruled_out = np.isnan(mean).any(axis=1) & ~new.rows.lacks_design
    unscored = list(new.unscored)
    mean[unscored], variance[unscored], ruled_out[unscored] = np.nan, np.nan, False
    warn_of_impossible(new, ruled_out, "so cells that rest on the impossible answers have no prediction")
    if new.design.row_total and new.rows.answered.any():
        message = (
            "The exposure is the row's total, so each cell enters its own prediction, which flatters it."
        )
        emit([Notice("total_holds_cell", message)])
    for column, coding in zip(mean.T, new.codings, strict=True):
        column[:] = coding.decode(column)
    both = ("observation", "indicator")
    coords = {"observation": new.labels, "indicator": result["indicator"].values}
    return with_labels(
        xr.Dataset({"mean": (both, mean), "sd": (both, np.sqrt(variance))}, coords), result, data
    )


def predicted(population: Population, rows: Rows) -> Predictive:
    """Return each cell's moments in analysed units, with NaN in a row that lacks part of its design."""
    moments = Predictive(*np.full((2, *rows.values.shape), np.nan))
    with one_thread():
        for run in complete_runs(rows):
            moments.mean[run], moments.variance[run] = population.predictive(rows.take(run))
    return moments


def impute(result: xr.Dataset, data: Any = None, m: int = 5, seed: int | None = 0) -> list[pd.DataFrame]:
    """Return ``m`` frames in which each missing cell is drawn given the rest of its row, at drawn parameters."""
    if isinstance(m, bool) or not isinstance(m, numbers.Integral) or m < 1:
        raise SpecError(f"m is the number of completed data sets, from 1 up, not {m!r}.")
    rng, population = seeded(seed), restore_population(result)
    new, _ = rows_for(result, population.model, data, "It is drawn anew, as a missing cell is.")
    warn_of_means(result)
    gaps = np.setdiff1d(np.flatnonzero(np.isnan(new.rows.values).any(axis=1)), np.array(new.unscored, int))
    incomplete = new.rows.take(gaps)
    ruled_out, runs = np.zeros(len(new.labels), dtype=bool), []
    frames, given = [], _given_answers(result, population.model, data, new)
    fitted_to = restore_counted(result).rows if has_all_rows(result) else None
    if fitted_to is None and len(gaps):
        message = (
            "The result lacks the rows that were fitted, so cells are drawn at the estimates, and pooled standard "
            "errors will be too small. Impute from a result with its data."
        )
        emit([Notice("imputed_at_estimates", message)])
    with one_thread(), np.errstate(all="ignore"):
        for run in complete_runs(incomplete):
            ruled_out[gaps[run]] = np.isinf(
                population.posterior(incomplete.take(run), exact=False).log_likelihood
            )
            if len(possible := gaps[run][~ruled_out[gaps[run]]]):
                runs.append(possible)
        for _ in range(m):
            values = given.copy()
            drawn = _drawn_population(population, fitted_to if runs else None, rng)
            for run in runs:
                rows = new.rows.take(run)
                values[run] = np.where(np.isnan(rows.values), drawn.draw_given(rng, rows).values, rows.values)
            emit(cut_draws(population.model, np.where(np.isnan(given), values, 0)))
            frame = to_frame(values, new.codings)
            if new.design:
                frame = frame.join(design_frame(new.design, new.rows.design))
            frames.append(frame.set_axis(pd.Index(new.labels)))
    warn_of_impossible(new, ruled_out, "so their missing cells stay missing")
    return frames


def _drawn_population(population: Population, rows: Rows | None, rng: np.random.Generator) -> Population:
    """Return the model refitted under random weights: a draw of its parameters by Rubin's Bayesian bootstrap.

    Unlike a resample, that drops no row, so every answer that was given stays possible.
    """
    if rows is None:
        return population
    model, structure = population.model, population.structure
    if rows.clusters is None:
        weights = rng.gamma(rows.weights)
    else:
        weights = rows.weights * rng.exponential(size=rows.clusters.max() + 1)[rows.clusters]
    sample = Sample(model, rows._replace(weights=weights))
    point: dict[Block, FloatArray] = {}
    for part in model.parts(structure):
        likelihood, maximum = climb(sample, part, population.point)
        point |= model.form(sample, part, likelihood).shown_point(maximum.z)
    return model.population(population.sample, structure, point)


def _given_answers(result: xr.Dataset, model: Model, data: Any, new: Indicators) -> FloatArray:
    """Return the answers, with those of the rows that were left out for their design."""
    left_out = new.rows.lacks_design
    if not left_out.any():
        return new.rows.values
    if data is None or hasattr(data, "seek"):
        message = (
            f"{left_out.sum():,} of the rows were left out for their design, so they are empty here. To keep the "
            "answers that they have, pass the data as a frame or a path."
        )
        emit([Notice("rows_skipped", message)])
        return new.rows.values
    whole, _ = prepare_as(data, model.codings, reading_spec(result, model, data))
    return np.where(left_out[:, None], with_weightless(whole, model.spec).rows.values, new.rows.values)
