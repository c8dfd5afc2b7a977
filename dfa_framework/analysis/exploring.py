"""Finding the factors of a raw file, with everything left open."""

from collections.abc import Iterable
from typing import Any, Unpack

import xarray as xr

from ..contracts.registry import PluginSource
from ..fitting.parallel import Workers
from ..spec.keywords import SpecKeywords
from ..spec.loading import SpecLike, load_open_spec
from .array_labels import with_array_labels
from .fitting import fitted_result, read_raw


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
