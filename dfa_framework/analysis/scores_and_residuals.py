"""Scores and residuals, for the fitted data or for new rows."""

import numbers
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import FloatArray
from ..contracts.links import cumulative
from ..errors import SpecError
from ..fitting.parallel import one_thread
from ..indicators.coded import Indicators
from ..indicators.rows import Rows
from ..inference.items.person_fit import person_fit
from ..model.population.population import Population
from ..model.population.row_margins import Steps, answer_steps
from ..model.reporter import DEGENERATE_FACTOR
from ..model.sample import Sample
from ..results.notices import notices_of
from ..results.restore import restore_population
from .array_labels import with_labels
from .new_rows import complete_runs, posterior, rows_for, seeded, warn_of_impossible
from .reliability import kept_reliability
from .warning import emit


def scores(result: xr.Dataset, data: Any = None, draws: int = 0, seed: int | None = 0) -> xr.Dataset:
    """Return each row's posterior, its fit and any draws from it; and each factor's reliability."""
    if isinstance(draws, bool) or not isinstance(draws, numbers.Integral) or draws < 0:
        raise SpecError(f"draws is the number of plausible values, from 0 up, not {draws!r}.")
    population, rng = restore_population(result), seeded(seed)
    scored, found = _scored(result, population, data)
    means = found["total_score"].values
    fits, drawn = np.full(len(means), np.nan), np.full((*means.shape, draws), np.nan)
    with one_thread():
        for run in complete_runs(scored.rows):
            run = run[~np.isnan(means[run]).any(axis=1) & ~np.isnan(found["log_likelihood"].values[run])]
            rows = scored.rows.take(run)
            fits[run] = person_fit(population, rows, means[run])
            for draw in range(draws if len(run) else 0):
                drawn[run, :, draw] = population.draw_given(rng, rows).factors
    found["person_fit"] = "observation", fits
    if draws:
        found["plausible_value"] = ("observation", "factor", "draw"), drawn
    own, total = kept_reliability(result, population, scored.rows)
    emit(notice for notice in notices_of(result) if notice.code == DEGENERATE_FACTOR)
    found = found.assign(reliability=("factor", own.copy()), total_reliability=("factor", total.copy()))
    return with_labels(found, result, data)


def row_scores(result: xr.Dataset, data: Any = None) -> xr.Dataset:
    """Return each row's posterior alone, which needs no simulation."""
    return _scored(result, restore_population(result), data)[1]


def _scored(result: xr.Dataset, population: Population, data: Any) -> tuple[Indicators, xr.Dataset]:
    consequence = "Their log-likelihood is -inf, and their scores rest on their other answers."
    scored, unseen = rows_for(result, population.model, data, consequence)
    with one_thread():
        found = posterior(population, scored.rows)
    for part in found:
        part[list(scored.unscored)] = np.nan
    warn_of_impossible(scored, np.isinf(found.log_likelihood), "so they lack scores")
    both = ("observation", "factor")
    variables = {
        "score": (both, found.own_mean),
        "score_sd": (both, np.sqrt(found.own_variance)),
        "total_score": (both, found.total_mean),
        "total_score_sd": (both, np.sqrt(found.total_variance)),
        "log_likelihood": ("observation", np.where(unseen, -np.inf, found.log_likelihood)),
    }
    return scored, xr.Dataset(variables, {"observation": scored.labels, "factor": result["factor"].values})


def residuals(result: xr.Dataset, data: Any = None, seed: int | None = None) -> xr.DataArray:
    """Return quantile residuals (observation, indicator), NaN where there is no answer."""
    population = restore_population(result)
    model = population.model
    scored, _ = rows_for(result, model, data, "It has no residual.")
    # The margins must reach every value of these rows, whatever their weight.
    sample = Sample(model, scored.rows._replace(weights=np.ones(len(scored.labels))))
    covering = model.population(sample, population.structure, population.point)
    rng = np.random.default_rng(model.spec.seed if seed is None else seed)
    with one_thread(), np.errstate(all="ignore"):
        steps = (
            answer_steps(covering, scored.rows) if model.design else _steps_of_margins(covering, scored.rows)
        )
    coords = {"observation": scored.labels, "indicator": result["indicator"].values}
    quantiles = _quantiles(steps, rng.random(steps.at.T.shape).T)
    for j, observation in enumerate(model.observations):
        if lattice := observation.lattice:
            values = scored.rows.values[:, j]
            exact = _exact_quantiles(Steps(*(part[:, j] for part in steps)), lattice.within(values))
            # A zero with a probability of its own is a step, as a count is.
            quantiles[:, j] = np.where((values == 0) & lattice.has_zero, quantiles[:, j], exact)
    return with_labels(xr.DataArray(quantiles, coords, tuple(coords), "residual"), result, data)


def _steps_of_margins(population: Population, rows: Rows) -> Steps:
    """Return each answer's step of its column's margin, which all rows share where there is no design."""
    steps = Steps(*np.full((3, *rows.values.shape), np.nan))
    for j, column in enumerate(population.model.coded(rows).values.T):
        margin, answered = population.margin(j), ~np.isnan(column)
        y, (below, above) = np.minimum(column[answered], len(margin) - 1).astype(int), cumulative(margin)
        steps.below[answered, j], steps.at[answered, j], steps.above[answered, j] = (
            below[y],
            margin[y],
            above[y + 1],
        )
    return steps


def _exact_quantiles(steps: Steps, place: FloatArray) -> FloatArray:
    """Return the normal quantiles of measurements. Within a narrow cell those are as good as linear."""
    low, high = _quantiles(steps, 0), _quantiles(steps, 1)
    is_inner = (steps.below > 0) & (steps.above > 0)
    return np.where(is_inner, low + place * (high - low), _quantiles(steps, place))


def _quantiles(steps: Steps, place: FloatArray | float) -> FloatArray:
    """Return a normal quantile for each answer, at a place from 0 to 1 within its step."""
    from scipy.special import ndtri

    # Each tail is summed from its own end, so neither rounds to 0 or 1 before it underflows.
    below, above = steps.below + place * steps.at, steps.above + (1 - place) * steps.at
    lower_quantile = ndtri(np.maximum(np.minimum(below, above), np.finfo(float).tiny))
    return np.asarray(np.where(below < above, lower_quantile, -lower_quantile))
