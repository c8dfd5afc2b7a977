"""Comparing models on the same data."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Unpack

import xarray as xr

from ..contracts.registry import PluginSource
from ..errors import DataError, Notice, PluginError, SpecError
from ..fitting.candidates import Analysis, reading_notices, usable_columns
from ..fitting.choosing import analyse, compared
from ..fitting.contest import Candidate, Contest, model_name
from ..fitting.parallel import Workers
from ..indicators.coded import Indicators
from ..inference.nesting import nested_tests
from ..results.comparison import comparison_variables
from ..results.notices import notice_attrs, notices_of
from ..results.stored import FORMAT_VERSION
from ..spec.keywords import SpecKeywords
from ..spec.loading import SpecLike
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from . import accessor as accessor
from .fitting import load_default_spec, read_by_default
from .warning import emit, warning_of_long_work


class Compared(NamedTuple):
    """The models that could be fitted."""

    fits: list[Analysis]
    #: The data and the spec that each repeats from.
    sources: list[tuple[Indicators, Spec]]
    #: Each one's place among those that were asked for, from 1.
    numbers: list[int]
    notices: list[Notice]


def compare(
    data: Any = None,
    specs: Iterable[SpecLike] | None = None,
    *,
    plugins: Iterable[PluginSource] = (),
    n_jobs: int | None = 1,
    **fields: Unpack[SpecKeywords],
) -> xr.Dataset:
    """Fit several models to the same data, and rank them.

    Parameters
    ----------
    data
        As in :func:`fit`.
    specs
        The models. Default: those that :func:`fit` tries.
    **fields
        Fields of the spec that apply to every model.

    Returns
    -------
    xarray.Dataset
        Over ``model``, in the order given: ``criterion``, ``delta`` (above the best), ``rank``, ``aic``,
        ``bic``, ``log_likelihood``, ``n_parameters``, ``n_factors``, ``shape``, ``converged`` and ``spec``.
        A model with stated factors that is a special case of another names the smallest such in ``nested_in``,
        and has the likelihood-ratio test against it in ``chi_square``, ``df`` and ``p_value``.
        A model's label is its ``description``, numbered where several have the same. A model whose plugin
        gives wrong probabilities is left out, with a warning that says why; the coordinate ``number`` gives
        each one's place in ``specs``, from 1.

    Raises
    ------
    DataError
        If the specs analyse different data, beyond a one-to-one recoding of each column.
    """
    with warning_of_long_work():
        table = ranked(fit_each(data, specs, plugins, Workers(n_jobs), fields))
    emit(notices_of(table))
    return table


def fit_each(
    data: Any,
    specs: Iterable[SpecLike] | None,
    plugins: Iterable[PluginSource],
    workers: Workers,
    fields: Any,
) -> Compared:
    """Fit each spec, or else the models that suit the data."""
    contest = Contest(workers)
    if specs is None:
        indicators, spec = read_by_default(data, load_default_spec(None, plugins, **fields))
        if AUTO not in (spec.family, spec.loadings):
            raise SpecError("One `family` leaves nothing to compare. Leave it out, or give a list of specs.")
        base = Candidate(usable_columns(indicators, spec), spec)
        fits = compared(contest, base, indicators.names, for_table=True)
        sources = [(fit.indicators, _searching(fit.fitted.sample.model.spec, spec)) for fit in fits]
        return Compared(fits, sources, list(range(1, len(fits) + 1)), [*indicators.notices, *contest.notices])
    one_spec = isinstance(specs, str | Mapping | Spec) or not isinstance(specs, Iterable)
    if one_spec or not (specs := list(specs)):
        raise SpecError("`specs` is a list of at least one spec.")
    loaded = [load_default_spec(spec, plugins, **fields) for spec in specs]
    fits, sources, numbers = [], [], []
    for number, (indicators, spec) in enumerate([read_by_default(data, spec) for spec in loaded], 1):
        name = model_name({key: getattr(spec, key) for key in {"family", *spec.model_fields_set}})
        # These models were asked for, so a fault of the spec or the data is the user's to mend.
        with contest.dropping_out(f"model {number}, {name}", (PluginError,)):
            fits.append(fit := analyse(indicators, spec, workers))
            sources.append((indicators, spec))
            numbers.append(number)
            if difference := contest.difference(fit.indicators):
                same_names = set(fits[0].indicators.names) == set(fit.indicators.names)
                raise DataError(
                    f"Models {numbers[0]} and {number} are fits of different data, so their likelihoods cannot be "
                    f"ranked: {difference}." + ("" if same_names else " Give all of them the same `columns`.")
                )
    contest.require(fits)
    of_data = [notice for fit in fits for notice in fit.indicators.notices]
    return Compared(fits, sources, numbers, [*of_data, *contest.notices])


def _searching(candidate: Spec, asked: Spec) -> Spec:
    """Return a candidate's spec without the structure that it borrowed from another's search."""
    factors = None if candidate.factors and asked.factors is None else candidate.factors
    return candidate.model_copy(update={"factors": factors, "n_factors": asked.n_factors})


def ranked(models: Compared) -> xr.Dataset:
    """Return the table of fits of the same data."""
    fits = models.fits
    notices = [*models.notices, *reading_notices(fits, models.numbers)]
    criterion = fits[0].fitted.sample.model.criterion
    if any(fit.fitted.sample.model.criterion != criterion for fit in fits):
        message = f"The specs name different criteria. All are ranked by the first one's, {criterion.name}."
        notices.append(Notice("assumed", message, warning=False))
    if any(fit.fitted.sample.model.spec.checks for fit in fits):
        message = "A comparison does not run `checks`; running a spec does."
        notices.append(Notice("assumed", message, warning=False))
    labels, table = comparison_variables([fit.fitted for fit in fits], criterion)
    table |= nested_tests([fit.fitted for fit in fits], labels)
    attrs = {
        "format_version": FORMAT_VERSION,
        "result_type": "comparison",
        "criterion_name": criterion.name,
        **notice_attrs(notices),
    }
    coords: dict[str, Any] = {
        "model": labels,
        "description": ("model", [fit.fitted.reporter.describe() for fit in fits]),
        "number": ("model", models.numbers),
    }
    return xr.Dataset({name: ("model", values) for name, values in table.items()}, coords, attrs)
