"""Resampling a result's individuals."""

import numbers
from collections.abc import Iterable
from functools import partial
from typing import Any

import xarray as xr

from ..contracts.fit import Replicates
from ..contracts.registry import PluginSource
from ..errors import ClusterError, Notice, SpecError
from ..fitting.parallel import Workers
from ..inference.resampling import Resample, percentiles, recurrence, resample
from ..inference.trial import Setting, Trial
from ..kinds import reporter_of
from ..results.notices import notice_attrs
from ..results.restore import restore_counted, restore_model, restore_population, restore_structure
from ..results.stored import FORMAT_VERSION
from ..spec.loading import load_spec
from . import accessor as accessor
from .warning import emit, warning_of_long_work


def bootstrap(
    result: xr.Dataset,
    replicates: int = 200,
    *,
    search: Any = None,
    level: float = 0.95,
    seed: int | None = None,
    plugins: Iterable[PluginSource] = (),
    n_jobs: int | None = 1,
) -> xr.Dataset:
    """Resample individuals, and repeat the search on each resample.

    Parameters
    ----------
    result
        A result of :func:`fit`, :func:`run` or :func:`load`, with its data.
    replicates
        The number of resamples.
    search
        The search to repeat. False searches nothing, which gives the intervals alone. Default: the result's own.
        A stated structure gets its loadings' default search, or ``nested`` if it nests. If that search could
        never find the structure, nothing is searched, and a note says so.
    level
        The coverage of the intervals.
    seed
        Default: the spec's `seed`.
    plugins
        Plugin classes, or files with hooks, that ``search`` may name.
    n_jobs
        How many workers may be used; -1 for every core. The outcome does not depend on it.

    Returns
    -------
    xarray.Dataset
        As shares of the resamples that did not fail: ``factor_stability`` (a factor over exactly the same
        indicators is found), ``structure_stability``, ``co_membership`` (a pair shares a factor), and
        ``alternative_stability`` for the commonest other factors. ``factor_lower``, ``factor_upper``,
        ``unique_lower`` and ``unique_upper`` are percentile intervals, from fitting the result's structure
        to every resample. ``n_replicates`` includes ``n_failed``.

    Raises
    ------
    ClusterError
        If a cluster stops. Its ``finished`` is the Dataset of the replicates that came back.

    Examples
    --------
    >>> import dfa_framework as dfa
    >>> design = {"family": "poisson", "factors": {"F": ["a", "b"]}, "fixed": {"*": {"mu": 1.0}}}
    >>> result = dfa.fit(dfa.simulate(design, n=300), family="poisson")
    >>> bootstrap(result, replicates=40)["factor_stability"].values
    array([1.])
    """
    if isinstance(replicates, bool) or not isinstance(replicates, numbers.Integral) or replicates < 1:
        raise SpecError(f"replicates is a whole number from 1 up, not {replicates!r}.")
    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise SpecError(f"level is a share between 0 and 1, such as 0.95, not {level!r}.")
    model, data = restore_model(result), restore_counted(result)
    unsearched = "No search was repeated"
    if search is None and model.stated and (reason := reporter_of(model).beyond_search(model.stated)):
        search, unsearched = False, f"Since {reason}, none was run (`search` names one)"
    given = {"seed": seed, "search": None if search is False else search}
    given = {key: value for key, value in given.items() if value is not None}
    spec = load_spec(model.spec, plugins, equal=None, n_factors=None, **given)
    setting = Setting(spec, Workers(n_jobs), "Bootstrapping")
    structure = restore_structure(result, model)
    fit = Trial(model, data, setting, held=structure if search is False else None)
    if search is False:
        searcher = None
        message = f"{unsearched}, so nothing is known of how often the factors recur."
        setting.notices.append(Notice("assumed", message, warning=False))
    else:
        searcher = fit.searching(None if search is None else spec.search)
    labels = result["parameter"].values.tolist()
    try:
        with warning_of_long_work():
            if model.uses_warm_starts:
                # Resamples start from the estimates, and turn their factors as those do.
                _ = fit.solution
            done = fit.replicate(partial(resample, fit, searcher, structure, labels), int(replicates))
    except ClusterError as error:
        if (done := error.finished) is not None:
            count = len(done.values) + done.n_failed
            stopped = f"The cluster stopped after {count:,} of the {replicates:,} replicates."
            fit.warn("unfinished", f"{stopped} All figures rest on those.")
            error.finished = _bootstrap_dataset(result, fit, done, level, searcher is not None)
        raise
    return _bootstrap_dataset(result, fit, done, level, searcher is not None)


def _bootstrap_dataset(
    result: xr.Dataset, fit: Trial, done: Replicates[Resample], level: float, searched: bool
) -> xr.Dataset:
    """Return the Dataset of these resamples, and give its warnings."""
    model, setting = fit.model, fit.setting
    if len(done.values) < (needed := round(2 / (1 - level)) - 1):
        fit.warn(
            "few_replicates",
            f"{level:.4g} intervals need at least {needed:,} replicates. With {len(done.values):,} they are the "
            "range of the estimates, and too short.",
        )
    groups = reporter_of(model).factor_indicators(
        restore_structure(result, model), lambda: restore_population(result).point
    )
    variables = {
        **recurrence(model.names, groups, done.values, searched),
        **percentiles(result, done.values, level),
        "n_replicates": len(done.values) + done.n_failed,
        "n_failed": done.n_failed,
    }
    kept = ("indicator", "other_indicator", "label", "factor", "parameter", "derived", "group")
    attrs = {
        "format_version": FORMAT_VERSION,
        "result_type": "bootstrap",
        "level": float(level),
        "seed": str(setting.spec.seed),
        "description": result.attrs["description"],
        "wording": result.attrs["wording"],
        **notice_attrs(setting.notices),
    }
    emit(setting.notices)
    return xr.Dataset(
        variables, {name: result[name].variable for name in kept if name in result.coords}, attrs
    )
