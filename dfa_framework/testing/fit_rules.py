"""The rules that a plugin works in a whole model."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..analysis.fitting import fit, read_for
from ..arrays import Array
from ..contracts.loadings import AnyLoadings
from ..errors import DFAWarning, nearest
from ..fitting.choosing import analyse
from ..fitting.parallel import Workers
from ..inference.rivals import model_for
from ..spec.loading import load_spec
from ..spec.model import Spec

#: Enough rows to determine the parameters, and few enough to fit at once.
ROWS = 300
#: The spec fields that keep the defaults of loadings from changing the model of a trial fit.
NOTHING_IMPLIED: dict[str, Any] = {"modifiers": [], "indicators": {}, "fixed": {}, "equal": []}
#: How far short of the maximum an optimiser may stop, in log-likelihood.
_SHORTFALL = 0.01
#: Where defaults are tried, the columns run from 0 to this. Nothing is fitted, so a few rows do.
_TOP, _FEW_ROWS = 4, 50


class TrialData(NamedTuple):
    """Rows that were drawn from a model, the fields of its spec, and their log-likelihood at the true parameters."""

    rows: Array
    fields: dict[str, Any]
    log_likelihood: float
    #: Whether a whole result is built, and not only the maximum found.
    with_result: bool = True


class _Drawable(Protocol):
    def trial(self) -> TrialData | None: ...


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the warnings of a trial fit, which are about data that the plugin's author never gave."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DFAWarning)
        yield


def fits(case: _Drawable) -> str | None:
    """Columns that are drawn with it and share a factor are fitted at least as well as by the true parameters."""
    if (trial := case.trial()) is None:
        return None
    spec = load_spec(**trial.fields)
    with quietly():
        if trial.with_result:
            reached = float(fit(trial.rows, spec)["log_likelihood"])
        else:
            reached = analyse(*read_for(trial.rows, spec), Workers()).fitted.log_likelihood()
    if reached > trial.log_likelihood - _SHORTFALL:
        return None
    return (
        f"the fit's log-likelihood is {reached:.2f}, and the true parameters give {trial.log_likelihood:.2f}"
    )


class DefaultsCase(NamedTuple):
    """Loadings, a structure that they take, and whether its columns have a scale."""

    loadings: AnyLoadings
    structure: Mapping[str, Sequence[str]]
    on_scale: bool

    def __str__(self) -> str:
        return f"on_scale={self.on_scale}"


def defaults(case: DefaultsCase) -> str | None:
    """defaults returns fields of a spec, by name, that make a model with these loadings."""
    fields: Any = case.loadings.defaults(case.on_scale)
    if not isinstance(fields, Mapping):
        return f"it returns {fields!r}, which is not a dict"
    if unknown := [str(key) for key in fields if key not in Spec.model_fields]:
        return f'a spec has no field "{unknown[0]}".{nearest(unknown[0], Spec.model_fields)}'
    rows = np.random.default_rng(0).integers(0, _TOP + 1, (_FEW_ROWS, sum(map(len, case.structure.values()))))
    scale = (0, _TOP) if case.on_scale else None
    data, spec = read_for(rows, load_spec(loadings=case.loadings, factors=case.structure, scale=scale))
    model_for(spec, data)
    return None
