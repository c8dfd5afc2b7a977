"""Comparing groups: what they share, which columns differ, and the factors' means."""

from collections.abc import Iterable, Iterator
from typing import Any, Unpack

import xarray as xr

from ..contracts.registry import PluginSource
from ..errors import DataError, Notice, SpecError
from ..fitting.auto_notices import auto_notices
from ..fitting.candidates import Analysis
from ..fitting.choosing import analyse
from ..fitting.parallel import Workers
from ..indicators.coded import Indicators
from ..inference.invariance.results import invariance_dataset
from ..model.groups import CONFIGURAL, SCALAR
from ..results.notices import notices_of
from ..spec.keywords import SpecKeywords
from ..spec.loading import SpecLike, load_spec
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from . import accessor as accessor
from .fitting import load_default_spec, read_for, read_raw
from .warning import emit, warning_of_long_work


def invariance(
    data: Any = None,
    spec: SpecLike = None,
    *,
    plugins: Iterable[PluginSource] = (),
    n_jobs: int | None = 1,
    **fields: Unpack[SpecKeywords],
) -> xr.Dataset:
    """Test whether the columns measure the same in every `group`, and compare the groups' factors.

    With `waves` in place of `group`, each wave stands for a group and each item for a column.
    A spec that names the `loadings` or a count `family` means what it does to :func:`fit`, and any other
    what it does to :func:`explore`. Whatever it leaves open is chosen once, with every parameter free in each
    group. The arguments are those of :func:`fit`.

    Returns
    -------
    xarray.Dataset
        Over ``level`` (configural, metric, scalar, and strict if a column has a parameter of spread):
        ``log_likelihood``, ``n_parameters``, ``cfi`` and ``rmsea``, with ``p_value``, ``cfi_change`` and
        ``rmsea_change`` against the one before. Over ``indicator``: ``dif_p_value``, corrected for the number of
        columns, ``dif_flagged``, and ``dif_effect``, which is how much higher a group answers than the reference
        at the same factor values. Over (group, factor): ``group_mean`` and ``group_variance``, with the flagged
        columns free. ``result.dfa.spec`` fits that model.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> site = np.repeat([0, 1], 300)[:, None]
    >>> counts = rng.poisson(1 + site) + rng.poisson(1 + site * [0, 0, 0, 1])
    >>> frame = pd.DataFrame(counts, columns=list("abcd")).assign(site=site)
    >>> result = invariance(frame, group="site", family="poisson", factors={"F": list("abcd")})
    >>> result.dif_flagged.values.tolist()
    [False, False, False, True]
    """
    workers = Workers(n_jobs)
    # These need `group`, which an array from `read` gives only once it is read.
    later = {key: value for key, value in fields.items() if key in ("invariance", "partial")}
    given = load_default_spec(spec, plugins, **{key: v for key, v in fields.items() if key not in later})
    indicators, resolved = (read_raw if given.loadings == AUTO else read_for)(data, given)
    if resolved.waves and resolved.group is not None:
        raise SpecError("Invariance is tested between groups or between waves. Leave out `group` or `waves`.")
    if not resolved.waves:
        _check_groups(indicators)
    resolved = load_spec(resolved, (), (), **later)
    # Under any other level, a difference between the groups could pass for a factor or a family's shape.
    with warning_of_long_work():
        configural = analyse(indicators, load_spec(resolved, invariance=CONFIGURAL, checks=None), workers)
        configural = configural.noting(*auto_notices(configural, resolved), *_assumed(configural, resolved))
        result = invariance_dataset(configural, workers)
    result.attrs["read_as"] = "explore" if given.loadings == AUTO else "fit"
    emit(notices_of(result))
    return result


def _check_groups(indicators: Indicators) -> None:
    design = indicators.design
    if design.group is None:
        raise SpecError(
            "Invariance is between groups. Name their column with `group` or --group, or give `waves`."
        )
    if design.n_groups < 2:
        raise DataError(
            f'group: "{design.variables[design.group].name}" has only one value in the rows that are analysed, '
            "so there is nothing to compare. Name a column with at least two."
        )


def _assumed(configural: Analysis, given: Spec) -> Iterator[Notice]:
    chosen = ["model"] if configural.rivals else []
    if given.factors is None and not (configural.fitted.sample.model.rotation and given.n_factors):
        chosen.append("number of factors" if configural.fitted.sample.model.rotation else "structure")
    if chosen:
        message = (
            f"The choice of the {' and the '.join(chosen)} was made once, with every parameter free in each "
            "group, and is held at every level. The tests take it as given."
        )
        yield Notice("assumed", message, warning=False)
    if given.invariance not in (None, SCALAR):
        message = f"Every level is fitted, so `invariance: {given.invariance}` has no effect."
        yield Notice("assumed", message, warning=False)
    if given.checks:
        yield Notice(
            "assumed", "A test of invariance does not run `checks`; running a spec does.", warning=False
        )
