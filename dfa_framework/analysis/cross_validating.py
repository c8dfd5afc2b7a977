"""Comparing models by how well they predict rows that they were not fitted to."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Unpack

import numpy as np
import xarray as xr

from ..arrays import FloatArray
from ..contracts.registry import PluginSource
from ..errors import ClusterError, DataError, Notice, Redactable, SpecError, listing
from ..fitting.candidates import CANNOT_BE_FITTED, Analysis
from ..fitting.choosing import analyse
from ..fitting.parallel import Workers
from ..indicators.coded import Indicators
from ..inference.folds import deal, indispensable
from ..inference.replicates import numbered
from ..model.sample import recorded
from ..model.sampling import sampling_of
from ..results.held_out import held_out_variables
from ..results.notices import notice_attrs, notices_of
from ..spec.keywords import SpecKeywords
from ..spec.loading import SpecLike
from ..spec.model import Spec
from .comparing import Compared, fit_each, ranked
from .new_rows import blank_unrecorded, posterior
from .warning import MOST_ROWS_NAMED, emit, warning_of_long_work


def cross_validate(
    data: Any = None,
    specs: Iterable[SpecLike] | None = None,
    folds: int = 5,
    n_jobs: int | None = 1,
    *,
    plugins: Iterable[PluginSource] = (),
    **fields: Unpack[SpecKeywords],
) -> xr.Dataset:
    """Rank models by the log-likelihood of rows that were held out of their fits.

    The rows are dealt at random into ``folds`` folds, the same for every model, with the first model's `seed`.
    Each search, and each choice that is left to ``auto``, is repeated in each fold. The other arguments are those
    of :func:`compare`.

    Returns
    -------
    xarray.Dataset
        What :func:`compare` gives for all the rows, and over ``model``: ``held_out_log_likelihood``, summed
        over the rows; ``held_out_difference`` from the best, and ``held_out_difference_se``; ``held_out_rank``.
        Over ``model`` and ``fold``: ``fold_log_likelihood`` and ``fold_n_factors``.
    """
    if isinstance(folds, bool) or not isinstance(folds, numbers.Integral) or folds < 2:
        raise SpecError(f"folds is a whole number from 2 up, not {folds!r}.")
    workers = Workers(n_jobs)
    with warning_of_long_work():
        table = _cross_validated(fit_each(data, specs, plugins, workers, fields), int(folds), workers)
    emit(notices_of(table))
    return table


def _cross_validated(models: Compared, folds: int, workers: Workers) -> xr.Dataset:
    fits, sources, table = models.fits, models.sources, ranked(models)
    held_out, kept_in = _held_out_weights(fits, folds, sources[0][1].seed)
    # A worker needs no labels, and no way to name a row.
    bare = [
        (Indicators(own.rows, own.codings, np.empty(0), design=own.design), spec) for own, spec in sources
    ]
    classes = [plugin for _, spec in sources for plugin in spec.plugins()]
    try:
        done, failures = numbered(
            _Folds(bare, held_out), len(fits) * folds, workers, "Fitting folds", classes
        )
    except ClusterError as error:
        outcomes = error.finished.values if error.finished else []
        message = f"The cluster was lost after {len(outcomes)} of {len(fits) * folds} fits to folds. The rest are NaN."
        unfinished = [*kept_in, Notice("unfinished", message)]
        error.finished = _with_folds(table, outcomes, held_out, fits[0].indicators, unfinished)
        raise
    return _with_folds(table, done.values, held_out, fits[0].indicators, [*kept_in, *failures])


def _held_out_weights(fits: Sequence[Analysis], folds: int, seed: int) -> tuple[FloatArray, list[Notice]]:
    """Return the weight (row, fold) that is held out, and say which rows never are."""
    data = fits[0].indicators
    sample = fits[0].fitted.sample
    if folds > (count := sample.sampling.n_units):
        units = "clusters" if sample.model.spec.cluster else "rows with an answer"
        raise SpecError(f"folds is {folds}, and the data have only {count:,.0f} {units}.")
    # A model that lost a choice among families on all rows may win it in a fold.
    models = [rival.fitted.sample.model for fit in fits for rival in (fit, *fit.rivals)]
    categorical = {
        name for model in models for name, top in zip(model.names, model.columns.tops, strict=True) if top
    }
    held_out = deal(data, folds, seed)
    needed = np.unique(np.concatenate([indispensable(held_out, fit.indicators, categorical) for fit in fits]))
    if not len(needed):
        return held_out, []
    held_out[needed] = 0
    if not held_out.any():
        raise DataError(
            "No row can be held out: each has a value that no other fold has. The data are too few."
        )
    places = listing(map(data.locate, needed.tolist()), MOST_ROWS_NAMED)
    message = Redactable(
        f"{len(needed):,} of the rows are in every fit and are not scored, since each has a category, a level or "
        f"a column's only variation that no other fold has: {places}.",
        f"{len(needed):,} of the rows are in every fit and are not scored.",
    )
    return held_out, [Notice("rows_not_held_out", message, warning=False)]


class _Outcome(NamedTuple):
    """One model in one fold: the held-out rows' log-likelihoods, or else why it could not be fitted."""

    model: int
    fold: int
    log_likelihood: FloatArray | None = None
    n_factors: float = np.nan
    converged: bool = True
    failure: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class _Folds:
    """Fits a model without a fold and scores that fold, by their joint number."""

    sources: Sequence[tuple[Indicators, Spec]]
    held_out: FloatArray

    def __call__(self, number: int) -> _Outcome:
        place, fold = divmod(number, self.held_out.shape[1])
        (data, spec), held_out = self.sources[place], self.held_out[:, fold]
        rest = data.rows._replace(weights=data.rows.weights - held_out).counted()
        try:
            fitted = analyse(replace(data, rows=rest), spec, Workers()).fitted
        except CANNOT_BE_FITTED as error:
            return _Outcome(place, fold, failure=Redactable(str(error), error.redacted))
        model, rows = fitted.sample.model, data.rows.take(held_out > 0)
        # The fit may have left out a column that is constant in all rows, or inferred a scale.
        values = np.empty((len(rows.weights), len(model.names)), order="F")
        for j, coding in enumerate(model.codings):
            own = data.names.index(coding.name)
            values[:, j] = coding.encode(data.codings[own].decode(rows.values[:, own]))
        scored = replace(data, rows=rows.with_values(values), codings=tuple(model.codings))
        unseen = blank_unrecorded(model, scored)
        log_likelihood = posterior(
            fitted.population, recorded(model, scored.rows, scored.locate)[0]
        ).log_likelihood
        for column in unseen:
            log_likelihood[column.rows] = -np.inf
        return _Outcome(place, fold, log_likelihood, len(fitted.structure.factors), fitted.converged)


def _with_folds(
    table: xr.Dataset,
    outcomes: Sequence[_Outcome],
    held_out: FloatArray,
    data: Indicators,
    notices: list[Notice],
) -> xr.Dataset:
    """Add the held-out figures to a comparison. A fold with no outcome is NaN."""
    names, (rows, folds) = table["model"].values.tolist(), np.nonzero(held_out)
    log_likelihood = np.full((len(names), len(rows)), np.nan)
    n_factors = np.full((len(names), held_out.shape[1]), np.nan)
    for outcome in outcomes:
        place = f"{names[outcome.model]}, in fold {outcome.fold + 1},"
        if outcome.log_likelihood is None:
            message = f"{place} could not be fitted, so it has no held-out figure. " + outcome.failure
            notices.append(Notice("fold_failed", message))
            continue
        log_likelihood[outcome.model, folds == outcome.fold] = outcome.log_likelihood
        n_factors[outcome.model, outcome.fold] = outcome.n_factors
        if not outcome.converged:
            notices.append(Notice("not_converged", f"{place} did not converge."))
    for name, own in zip(names, log_likelihood, strict=True):
        if len(impossible := np.unique(rows[np.isneginf(own)])):
            said = f"{name} gives probability 0 to {len(impossible):,} of the held-out rows, so its figure is -inf"
            places = listing(map(data.locate, impossible.tolist()), MOST_ROWS_NAMED)
            notices.append(Notice("impossible_rows", Redactable(f"{said}: {places}.", f"{said}.")))
    scored = sampling_of(data.rows.take(rows)._replace(weights=held_out[rows, folds]))
    variables = held_out_variables(log_likelihood, scored, folds, held_out.shape[1])
    table = table.assign(variables | {"fold_n_factors": (("model", "fold"), n_factors)})
    table = table.assign_coords(fold=np.arange(1, held_out.shape[1] + 1))
    return table.assign_attrs(notice_attrs([*notices_of(table), *notices]), result_type="cross_validation")
