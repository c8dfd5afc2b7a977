"""Bringing the results of earlier releases up to today's format, one version at a time."""

import json

import xarray as xr

from .format_1 import to_format_2

#: Format 2 did not store a result's type. It is that of the first of these variables that the result has.
_TYPES = {
    "co_membership": "bootstrap",
    "dif_effect": "invariance",
    "membership": "fit",
    "held_out_log_likelihood": "cross_validation",
    "delta": "comparison",
}


def migrated(dataset: xr.Dataset) -> xr.Dataset:
    """Return a result of any type in today's format. Anything else is returned as it is."""
    for version, to_next in (("1", to_format_2), ("2", _to_format_3)):
        if str(getattr(dataset, "attrs", {}).get("format_version")) == version:
            dataset = to_next(dataset)
    return dataset


def _to_format_3(dataset: xr.Dataset) -> xr.Dataset:
    attrs = {"result_type": next((name for variable, name in _TYPES.items() if variable in dataset), "")}
    if attrs["result_type"] == "fit":
        attrs["model_kind"] = "linked" if "standardized_loading_std_error" in dataset else "additive"
    if "factor_omega" in dataset:
        dataset = dataset.assign(factor_omega_latent=dataset["factor_omega"])
    if "spec" in dataset.attrs:
        # `weights` were frequencies, whatever they held.
        spec = json.loads(dataset.attrs["spec"])
        if spec.get("invariance") == "scalar":
            # It tied the columns' spread too.
            spec["invariance"] = "strict"
        if (
            spec.get("covariates")
            and spec.get("loadings") != "linked"
            and attrs.get("model_kind") != "linked"
        ):
            # Covariates skipped additive factors.
            spec.setdefault("factor_covariates", [])
        attrs["spec"] = json.dumps({"frequency_weights" if k == "weights" else k: v for k, v in spec.items()})
    if "design" in dataset.attrs:
        # All columns had one exposure, or none.
        design = json.loads(dataset.attrs["design"])
        place, unit = design.pop("exposure", None), design.pop("exposure_unit", 1.0)
        attrs["design"] = json.dumps(
            {"exposures": [] if place is None else [{"place": place, "unit": unit}]} | design
        )
    return dataset.assign_attrs(attrs, format_version=3)
