"""Finding the factors of a raw file, with everything left open."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import xarray as xr

from ..contracts.family import Family
from ..contracts.registry import PluginSource
from ..fitting.parallel import Workers
from ..indicators.choosing.selection import skipped_notices
from ..indicators.coded import Indicators
from ..indicators.guessing.raw_file import fractional_columns, infer_data_fields
from ..indicators.notices.bands import band_notices
from ..indicators.prepare import examine
from ..model.columns.columns import needs_top
from ..spec.keywords import SpecKeywords
from ..spec.loading import SpecLike, load_open_spec, load_spec
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from .array_labels import with_array_labels
from .fitting import fitted_result, naming_source, with_source


def explore(
    data: Any = None,
    spec: SpecLike = None,
    *,
    plugins: Iterable[PluginSource] = (),
    n_jobs: int | None = 1,
    **fields: Unpack[SpecKeywords],
) -> xr.Dataset:
    """Find the factors, and work out all that the spec leaves open.

    That is which columns are the items, their scale, the family, the kind of model and the number of factors.
    Items that are worded the other way get negative loadings. The arguments are those of :func:`fit`.

    Returns
    -------
    xarray.Dataset
        An ordinary result. Its notes say what was chosen and what came second, ``result.dfa.spec`` repeats it,
        and ``alternative_n_factors`` holds up to two other numbers of factors that the data support.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> traits = rng.normal(size=(400, 2)).repeat(3, axis=1) * [1, -1, 1, 1, 1, -1]
    >>> ratings = 1 + np.digitize(2 * traits + rng.logistic(size=(400, 6)), [-2, -0.5, 0.5, 2])
    >>> result = explore(ratings)
    >>> result.dfa.factors
    {'F1': ['y1', 'y2', 'y3'], 'F2': ['y4', 'y5', 'y6']}
    >>> result.dfa.spec["loadings"], result.dfa.spec["scale"]
    ('linked', [1, 5])
    """
    result = fitted_result(*read_raw(data, load_open_spec(spec, plugins, **fields)), Workers(n_jobs))
    return with_array_labels(result, data)


def read_raw(data: Any, spec: Spec) -> tuple[Indicators, Spec]:
    """Return the indicators, and the spec with the columns, scales and missing codes that were worked out."""
    data, given = with_source(data, spec)
    reading = examine(data, given)
    if given.family == AUTO and (fractional := fractional_columns(reading)):
        reading = reading.under(given, fractional)
    members = [member for listed in (given.factors or {}).values() for member in listed]
    needed = [*members, *(given.indicators or ()), *(given.fixed or ()), *(given.reverse or ())]
    # A count family takes the numbers as they are.
    with_scales = not isinstance(given.family, Family) or needs_top(given.family)
    assumed, notices = infer_data_fields(reading, needed, with_scales)
    resolved = load_spec(given, **assumed)
    indicators = reading.under(resolved).indicators()
    # Once `columns` is set, nothing counts as skipped unasked.
    kept = [c for c in reading.candidates if c.column.name in indicators.names or not c.chosen]
    notices = [
        *skipped_notices(reading.candidates, given),
        *band_notices(kept, ()),
        *notices,
        *indicators.notices,
    ]
    indicators = replace(indicators, notices=tuple(dict.fromkeys(notices)))
    return indicators, naming_source(data, resolved, indicators)
