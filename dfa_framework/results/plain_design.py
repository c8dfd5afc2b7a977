"""What a design adds to ``to_dict`` and ``to_frame``."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from .by_group import factor_moment, group_column
from .derived import Row
from .effects import DIFFERENCE, effects_of, reference_levels
from .stored import design_of, group_names, spec_of

_DEPENDENCE = ("raw_dependence", "adjusted_dependence", "dependence_explained")


def design_values(result: xr.Dataset) -> dict[str, Any]:
    """Return the key `design`, which is empty without one."""
    if not (design := design_of(result)):
        return {}
    spec = spec_of(result)
    return {
        "exposure": spec.get("exposure"),
        "terms": [term.name for term in design.covariates],
        "factor_terms": [term.name for term in design.factor_covariates],
        "reference_levels": reference_levels(result),
        "group": group_column(result) or None,
        "reference_group": next(iter(group_names(result)), None),
        **{name: float(result[name]) for name in _DEPENDENCE},
    }


def effect_records(result: xr.Dataset) -> list[dict[str, Any]]:
    """Return the key `effects`: each coefficient, and its effect for one unit with the 95% interval."""
    return [
        effect._asdict()
        | {"group": effect.group or None}
        | dict(zip(("effect", "lower", "upper"), effect.sized(), strict=True))
        for effect in effects_of(result)
    ]


def group_values(result: xr.Dataset, group: int) -> dict[str, Any]:
    """Return a group's size, its factors' moments and its indicators' fitted means."""
    factors, indicators = result["factor"].values.tolist(), result["indicator"].values.tolist()
    values: dict[str, Any] = {"size": result["group_size"].values[group].item()}
    for name in ("mean", "variance"):
        moment = factor_moment(result, name)
        ends = map(list, zip(moment.lower[group].tolist(), moment.upper[group].tolist(), strict=True))
        errors = result[f"group_{name}_std_error"].values[group].tolist()
        values[f"factor_{name}s"] = dict(zip(factors, moment.value[group].tolist(), strict=True))
        values[f"factor_{name}_std_errors"] = dict(zip(factors, errors, strict=True))
        values[f"factor_{name}_intervals"] = dict(zip(factors, ends, strict=True))
    fitted = result["group_fitted_mean"].values[group].tolist()
    return values | {"fitted_mean": dict(zip(indicators, fitted, strict=True))}


def effect_rows(result: xr.Dataset, group: str = "") -> Iterator[Row]:
    """Yield a group's ratios, with their errors by the delta method. A difference is its coefficient."""
    for effect in effects_of(result):
        if effect.measure != DIFFERENCE and effect.group in ("", group):
            ratio = effect.sized()[0]
            yield Row(
                effect.component,
                effect.name,
                f"{effect.measure}[{effect.term}]",
                ratio,
                ratio * effect.std_error,
            )


def group_rows(result: xr.Dataset, group: int) -> Iterator[Row]:
    """Yield a group's factor means and variances, and its size."""
    for name in ("group_mean", "group_variance"):
        values, errors = (result[key].values[group].tolist() for key in (name, f"{name}_std_error"))
        for factor, value, error in zip(result["factor"].values.tolist(), values, errors, strict=True):
            yield Row("factor", factor, name, value, error)
    yield Row("fit", "", "group_size", float(result["group_size"].values[group]))


def design_rows(result: xr.Dataset) -> Iterator[Row]:
    """Yield how much dependence the design explains."""
    yield from (Row("fit", "", name, float(result[name])) for name in _DEPENDENCE if name in result)
