"""Reading a result's groups. None of this needs the plugins that made it."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from ..arrays import BoolArray, FloatArray
from .stored import is_linked

#: The standard errors each way that make a 95% interval.
Z = 1.959964


class FactorMoment(NamedTuple):
    """The factors' means or variances (group, factor), with 95% intervals. An unknown end is NaN."""

    value: FloatArray
    lower: FloatArray
    upper: FloatArray
    #: Where the model holds it at a value.
    fixed: BoolArray


def differs(values: FloatArray) -> BoolArray:
    """Say where the groups, along the first axis, have values of their own. Shared ones agree to the last digit."""
    return np.asarray(((values != values[0]) & ~np.isnan(values)).any(axis=0))


def factor_moment(result: xr.Dataset, name: Literal["mean", "variance"]) -> FactorMoment:
    """Return the factors' means or variances.

    The interval is taken on the log scale, unless the moment is a normal factor's mean and so has either sign.
    """
    value, error = result[f"group_{name}"].values, result[f"group_{name}_std_error"].values
    if is_linked(result):
        # With no error, and at the value that sets a factor's origin or its unit.
        fixed = np.isnan(error) & np.isclose(value, 0 if name == "mean" else 1)
        if name == "mean":
            return FactorMoment(value, value - Z * error, value + Z * error, fixed)
    else:
        fixed = np.zeros(value.shape, dtype=bool)
    with np.errstate(all="ignore"):
        ratio = np.exp(Z * error / value)
        ratio[~np.isfinite(ratio)] = np.nan
    return FactorMoment(value, value / ratio, value * ratio, fixed)
