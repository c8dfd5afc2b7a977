"""Fitting a model to data."""

import os
from collections.abc import Iterable
from typing import Any, Unpack

import xarray as xr

from ..contracts.registry import PluginSource
from ..fitting.auto_notices import auto_notices
from ..fitting.choosing import analyse
from ..fitting.parallel import Workers
from ..indicators.choosing.design_columns import design_fields, unstated_fields
from ..indicators.coded import Indicators
from ..indicators.prepare import prepare
from ..inference.checking import prepare_checks, run_checks
from ..results.dataset import to_dataset
from ..results.notices import notices_of
from ..spec.data import DataSource
from ..spec.keywords import SpecKeywords
from ..spec.loading import SpecLike, load_spec
from ..spec.model import Spec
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
    """Fit a discrete factor model.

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
        Fields of the spec, which override those of ``spec``.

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
    return with_array_labels(
        fitted_result(*read_for(data, load_spec(spec, plugins, **fields)), workers), data
    )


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
        with warning_of_long_work():
            result = run_checks(result, analysis, indicators, workers)
    emit(notices_of(result))
    return result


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

    It also names a design that the data carried, as the array from `read` does.
    """
    from_file = data is None or isinstance(data, str | os.PathLike)
    source = (spec.data or DataSource()).model_copy(update={"path": indicators.path if from_file else None})
    design = unstated_fields(spec, design_fields(indicators.design))
    return spec.model_copy(update={"data": source if source != DataSource() else None, **design})
