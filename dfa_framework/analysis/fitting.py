"""Fitting a model to data."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import xarray as xr

from ..contracts.family import ContinuousFamily, Family
from ..contracts.loadings import LinkedLoadings
from ..contracts.parameters import Simplex
from ..contracts.registry import PluginSource
from ..contracts.search import RotationSearch
from ..fitting.auto_notices import auto_notices
from ..fitting.choosing import analyse
from ..fitting.parallel import Workers
from ..indicators.choosing.design_columns import design_fields, unstated_fields
from ..indicators.choosing.selection import skipped_notices
from ..indicators.coded import Indicators
from ..indicators.guessing.raw_file import guess
from ..indicators.notices.bands import band_notices
from ..indicators.prepare import examine, prepare
from ..inference.checking import prepare_checks, run_checks
from ..model import defaults
from ..model.columns.columns import needs_top
from ..results.dataset import to_dataset
from ..results.notices import notices_of
from ..spec.data import DataSource
from ..spec.keywords import SpecKeywords
from ..spec.loading import SpecLike, load_open_spec, load_spec
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from ..tables.loading import as_source
from . import accessor as accessor
from .array_labels import with_array_labels
from .warning import emit, warning_of_long_work


def fit(
    data: Any = None,
    spec: SpecLike = None,
    *,
    plugins: Iterable[PluginSource] = (),
    n_jobs: int | None = 1,
    **fields: Unpack[SpecKeywords],
) -> xr.Dataset:
    """Fit a factor model.

    With no `family` this is :func:`explore`. A count family with no `loadings` is the additive model.

    Parameters
    ----------
    data
        A path, a pandas or polars frame, a 2-D array or a DataArray. Default: the spec's `data`.
    spec
        A :class:`Spec`, a dict, or the path of a YAML, TOML or JSON file.
    plugins
        Plugin classes, or files with hooks, that the spec may name.
    n_jobs
        How many workers may be used; -1 for every core. The result does not depend on it.
    **fields
        Keys of the :class:`Spec`, which override those of ``spec``. The main ones:

        - ``columns``, ``scale``, ``missing``: which answers are analysed.
        - ``family``, ``modifiers``: each column's distribution, as ``"poisson"`` with ``["zero_inflation"]``.
        - ``loadings``: the kind of factor, as ``"linked"``, ``"copula"`` or the additive ``"unit"``.
        - ``factors``: the structure, as ``{"mood": ["calm", "sad"]}``. Or ``search`` and ``n_factors`` find it.
        - ``exposure``, ``covariates``, ``group``, ``sampling_weights``, ``cluster``: what is known of each row.

    Returns
    -------
    xarray.Dataset
        The result. Its methods are on ``result.dfa``. A check that fails raises nothing: see ``check_passed``.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> counts = rng.poisson(1, (300, 3)) + rng.poisson(2, (300, 1)) * [1, 1, 0]
    >>> fit(counts, family="poisson").dfa.factors
    {'F1': ['y1', 'y2']}
    """
    workers = Workers(n_jobs)
    result = fitted_result(*read_by_default(data, load_default_spec(spec, plugins, **fields)), workers)
    return with_array_labels(result, data)


def run(
    spec: SpecLike,
    *,
    data: Any = None,
    plugins: Iterable[PluginSource] = (),
    n_jobs: int | None = 1,
    **fields: Unpack[SpecKeywords],
) -> xr.Dataset:
    """Run a spec, on its own `data` unless other data are given. The arguments are those of :func:`fit`."""
    return fit(data, spec, plugins=plugins, n_jobs=n_jobs, **fields)


def fitted_result(indicators: Indicators, spec: Spec, workers: Workers) -> xr.Dataset:
    """Fit the spec, run its checks and give its warnings."""
    if spec.checks:
        prepare_checks(indicators, spec)
    with warning_of_long_work():
        analysis = analyse(indicators, spec, workers)
        analysis = analysis.noting(*auto_notices(analysis, spec))
        result = to_dataset(analysis)
        if spec.checks:
            result = run_checks(result, analysis, indicators, workers)
    emit(notices_of(result))
    return result


def load_default_spec(spec: SpecLike, plugins: Iterable[PluginSource], **fields: Any) -> Spec:
    """Return the spec, with `loadings: auto` unless it settles the kind of model."""
    plugins = list(plugins)
    # Only open loadings let factors overlap, so the spec is checked as that first.
    opened = load_open_spec(spec, plugins, **fields)
    if opened.loadings != AUTO:
        return opened
    if opened.has_relations:
        return load_spec(opened, plugins, loadings=defaults.LINKED)
    is_count_family = isinstance(opened.family, Family) and _is_for_counts(opened.family)
    is_rotated = isinstance(opened.search, RotationSearch)
    # A rotation of counts may go through a link or through a copula. One of another named family takes the link.
    family_settles = opened.family != AUTO and is_count_family != is_rotated
    # A search that fits every candidate is practical only with additive factors.
    searches_by_fitting = opened.search is not None and not opened.search.takes_n_factors
    has_additive_key = opened.factor_family is not None or opened.factor_modifiers is not None
    is_settled = family_settles or searches_by_fitting or has_additive_key
    return load_spec(spec, plugins, **fields) if is_settled else opened


def _is_for_counts(family: Family) -> bool:
    has_categories = any(isinstance(parameter, Simplex) for parameter in family.parameters)
    return not (has_categories or isinstance(family, ContinuousFamily))


def read_by_default(data: Any, spec: Spec) -> tuple[Indicators, Spec]:
    """Read the data as a raw file, unless the spec has a family or additive factors."""
    may_be_linked = spec.loadings == AUTO or isinstance(spec.loadings, LinkedLoadings)
    return (read_raw if spec.family == AUTO and may_be_linked else read_for)(data, spec)


def read_raw(data: Any, spec: Spec) -> tuple[Indicators, Spec]:
    """Return the indicators, and the spec with the rows, columns, scales and missing codes that were worked out."""
    data, given = with_source(data, spec)
    reading = examine(data, given)
    # A count family takes the numbers as they are, and so do the bounds of a modifier.
    with_scales = needs_top(given.family) if isinstance(given.family, Family) else not given.modifiers
    guessed = guess(reading, given, with_scales)
    indicators = guessed.reading.indicators()
    # Once `columns` is set, nothing counts as skipped unasked.
    unused = [c for c in reading.candidates if c.chosen or c.column.name not in indicators.names]
    kept = [c for c in reading.candidates if c.column.name in indicators.names or not c.chosen]
    notices = [
        *skipped_notices(unused, given),
        *band_notices(kept, ()),
        *guessed.notices,
        *indicators.notices,
    ]
    indicators = replace(indicators, notices=tuple(dict.fromkeys(notices)))
    return indicators, naming_source(data, guessed.spec, indicators)


def read_for(data: Any, spec: Spec) -> tuple[Indicators, Spec]:
    """Return the indicators, and the spec with `data` naming the file that they came from, if any."""
    data, spec = with_source(data, spec)
    indicators = prepare(data, spec)
    return indicators, naming_source(data, spec, indicators)


def with_source(data: Any, spec: Spec) -> tuple[Any, Spec]:
    """Move data that name a file into the spec."""
    return (None, load_spec(spec, data=data)) if as_source(data) else (data, spec)


def naming_source(data: Any, spec: Spec, indicators: Indicators) -> Spec:
    """Return the spec with the whole path of the file that was read, or with none if the data were in memory.

    It also names a design, weights and clusters that the data carried, as the array from `read` does.
    """
    from_file = data is None or isinstance(data, str | os.PathLike)
    source = (spec.data or DataSource()).model_copy(update={"path": indicators.path if from_file else None})
    design = unstated_fields(spec, design_fields(indicators.design) | dict(indicators.sampling))
    return spec.model_copy(update={"data": source if source != DataSource() else None, **design})
