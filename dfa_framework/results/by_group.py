"""Reading a result's groups. None of this needs the plugins that made it."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from ..arrays import BoolArray, FloatArray
from .stored import design_of

#: The standard errors each way that make a 95% interval.
Z = 1.959964
#: These are the reference group's too, and have no twin over the groups.
_REFERENCE_ONLY = ("factor_omega", "factor_alpha", "factor_ave", "factor_loading", "factor_loading_std_error")


class FactorMoment(NamedTuple):
    """The factors' means or variances (group, factor), with 95% intervals. An unknown end is NaN."""

    value: FloatArray
    lower: FloatArray
    upper: FloatArray
    #: Where the model holds it at a value.
    fixed: BoolArray


def group_column(result: xr.Dataset) -> str:
    """Return the name of the column that holds the groups."""
    design = design_of(result)
    return "" if design.group is None else design.variables[design.group].name


def of_group(result: xr.Dataset, group: int) -> xr.Dataset:
    """Return the result with this group's figures in place of the reference group's."""
    twins = {
        base: variable.variable[group]
        for name, variable in result.data_vars.items()
        if "group" in variable.dims and (base := str(name).removeprefix("group_")) in result
    }
    return result.drop_vars(_REFERENCE_ONLY if group else (), errors="ignore").assign(twins)


def differs(values: FloatArray) -> BoolArray:
    """Say where the groups, along the first axis, have values of their own. Shared ones agree to the last digit."""
    return np.asarray(((values != values[0]) & ~np.isnan(values)).any(axis=0))


def factor_moment(result: xr.Dataset, name: Literal["mean", "variance"]) -> FactorMoment:
    """Return the factors' means or variances.

    The interval is taken on the log scale, unless the moment is a normal factor's mean and so has either sign.
    """
    value, error = result[f"group_{name}"].values, result[f"group_{name}_std_error"].values
    if has_normal_factors(result):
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


def has_normal_factors(result: xr.Dataset) -> bool:
    """Say whether the factors have no family, and so no origin or unit of their own."""
    return not any(result["factor_model"].values.tolist())
