"""From what scikit-learn passes to what `fit` and `scores` read."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import issparse
from sklearn.utils import check_array

from ..arrays import Array, FloatArray
from ..errors import DataError, NoFrequencies, SpecError, listing
from ..indicators.choosing.roles import CONTINUOUS
from ..indicators.prepare import examine, prepare
from ..spec.data import FREQUENCY_WEIGHTS, SAMPLING_KEYS, SAMPLING_WEIGHTS, WEIGHTS
from ..spec.model import Spec
from ..tables.memory import as_frame, unmasked
from ..tables.table import quoted

#: The column that carries the weights to a fit. Messages show it, so it has the argument's name.
SAMPLE_WEIGHT = "sample_weight"
#: The spec's key for each `weight_type`.
_WEIGHT_KEYS = {"auto": WEIGHTS, "frequency": FREQUENCY_WEIGHTS, "sampling": SAMPLING_WEIGHTS}


def as_table(X: Any, least: int, finite: bool = True) -> pd.DataFrame | Array:
    """Return a frame with its types and labels, and anything else as an array of ``least`` rows and columns.

    Unless it must be ``finite``, an infinite cell is left to the reader, which passes over rows of weight 0.
    """
    X = X.toarray() if issparse(X) else X
    if (frame := as_frame(X)) is not None:
        return frame
    array: Array = check_array(
        unmasked(X),
        dtype=None,
        ensure_all_finite="allow-nan" if finite else False,
        ensure_min_samples=least,
        ensure_min_features=least,
        input_name="X",
    )
    return array


def row_weights(sample_weight: Any, n_rows: int) -> FloatArray:
    """Return a weight for each row, by position."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = np.asarray(sample_weight, dtype=float)
    if weights.shape != (n_rows,):
        raise DataError(
            f"sample_weight has the shape {weights.shape}. Give one weight for each of {n_rows:,} rows."
        )
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise DataError(
            "sample_weight has one that is missing, infinite or negative. Each is a number from 0 up."
        )
    if not weights.any():
        raise DataError("Every sample_weight is zero, so there is nothing to analyse.")
    return weights


def with_weights(table: pd.DataFrame | Array, weights: FloatArray) -> pd.DataFrame | xr.DataArray:
    """Return the table with the weights beside it, as SAMPLE_WEIGHT."""
    if not isinstance(table, pd.DataFrame):
        return xr.DataArray(table, {SAMPLE_WEIGHT: ("observation", weights)}, ("observation", "indicator"))
    if SAMPLE_WEIGHT in table.columns:
        raise DataError(
            f'X has a column "{SAMPLE_WEIGHT}" beside the argument of that name. Drop or rename it.'
        )
    return table.assign(**{SAMPLE_WEIGHT: weights})


def weighted_spec(spec: Spec, weight_type: str, data: Any) -> Spec:
    """Return the spec with SAMPLE_WEIGHT. With `auto`, weights that cannot be frequencies are sampling weights."""
    if weight_type not in _WEIGHT_KEYS:
        raise SpecError(f'weight_type is "auto", "frequency" or "sampling", not {weight_type!r}.')
    weighted = spec.model_copy(update={_WEIGHT_KEYS[weight_type]: SAMPLE_WEIGHT})
    if weight_type == "auto":
        try:
            prepare(data, weighted)
        except NoFrequencies:
            return weighted_spec(spec, "sampling", data)
        except DataError:
            # The fit says so, and in the estimator's terms if a column would be skipped.
            pass
    return weighted


def feature_names(data: Any, spec: Spec) -> list[str]:
    """Return each feature's name in a result. Refuse to skip one unasked.

    A search over parameters buries warnings, and candidates that skip different columns have scores that cannot
    be compared.
    """
    features = [
        candidate for candidate in examine(data, spec).candidates if candidate.role not in SAMPLING_KEYS
    ]
    if skipped := [candidate for candidate in features if candidate.wanted and not candidate.chosen]:
        found = listing(f"{quoted(candidate.column.name)} ({candidate.role})" for candidate in skipped)
        message = (
            f"X has columns that would be skipped: {found}. Drop them, or name the indicators in `columns`; "
            "one that is named in full is analysed. A column that describes the rows goes in `exposure`, "
            "`covariates` or `group`, and text answers need `levels`."
        )
        if any(candidate.role == CONTINUOUS for candidate in skipped):
            message += ' For measurements, use family="normal" with loadings="linked".'
        raise DataError(message)
    return [candidate.column.name for candidate in features]
