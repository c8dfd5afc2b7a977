"""From a model to a rival: what it inherits, and whether it can be fitted at all."""

from collections.abc import Mapping
from typing import Any

from ..errors import Notice, SpecError, listing, nearest
from ..indicators.coded import Indicators
from ..kinds import build_model
from ..model import defaults
from ..model.model import Model
from ..spec.loading import load_spec
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from ..spec.rival import RIVAL_FIELDS


def rival_spec(spec: Spec, fields: Mapping[str, Any]) -> Spec:
    """Return the resolved ``spec`` with these fields replaced, and with no constraints but the rival's own."""
    for key in fields.keys() - RIVAL_FIELDS:
        raise SpecError(
            f'A rival cannot differ in "{key}".{nearest(key, RIVAL_FIELDS)} It can in {listing(RIVAL_FIELDS)}.'
        )
    cleared: dict[str, Any] = {"checks": None, "fixed": None, "equal": None}
    if not spec.modifiers and fields.keys() & {"family", "loadings"}:
        # Resolving the spec wrote [] where it was silent, and the new loadings may bring their own.
        cleared["modifiers"] = None
    if "search" in fields and not _takes_n_factors(spec, fields["search"]):
        cleared["n_factors"] = None
    return load_spec(spec, **cleared | dict(fields))


def _takes_n_factors(spec: Spec, search: Any) -> bool:
    resolved = load_spec(None, own=spec.plugins(), search=search).search
    return resolved is None or resolved.takes_n_factors


def inheriting(parent: Spec, spec: Spec, data: Indicators) -> tuple[Model, list[Notice]]:
    """Return the rival's model, with those of its parent's constraints that it has parameters for."""
    model, notices = model_for(spec, data)
    if AUTO in (spec.family, spec.loadings):
        return model, notices
    dropped = []

    def count(pattern: str, label: str) -> int:
        return len(model.constraints.matching(pattern, label))

    kept: dict[str, Any] = {}
    fixed = parent.fixed if spec.fixed is None else None
    equal = parent.equal if spec.equal is None else None
    for pattern, values in (fixed or {}).items():
        dropped += [f"fixed {pattern} {label}" for label in values if not count(pattern, label)]
        if own := {label: value for label, value in values.items() if count(pattern, label)}:
            kept.setdefault("fixed", {})[pattern] = own
    for equality in equal or ():
        counts = {tied: count(*tied) for tied in zip(equality.among, equality.labels, strict=True)}
        there = [tied for tied in counts if counts[tied]] if model.stated and sum(counts.values()) > 1 else []
        if among := [pattern for pattern, _ in there]:
            labels = (
                equality.parameter if isinstance(equality.parameter, str) else [label for _, label in there]
            )
            kept.setdefault("equal", []).append({"parameter": labels, "among": among})
        if lost := [pattern for pattern in equality.among if pattern not in among]:
            dropped.append(f"equal {equality.parameter} of {' and '.join(lost)}")
    if dropped:
        which = "rival" if model.stated else "search"
        message = (
            f"These constraints do not apply to the {which}, and are left out of it: {listing(dropped)}."
        )
        notices.append(Notice("assumed", message, warning=False))
    return (model_for(load_spec(model.spec, **kept), data)[0] if kept else model), notices


def model_for(spec: Spec, data: Indicators) -> tuple[Model, list[Notice]]:
    """Return the model and what it assumes, unfitted. A count family, and linked loadings, stand in for `auto`."""
    if spec.loadings == AUTO:
        # These take any structure and any search.
        spec = load_spec(spec, loadings=defaults.LINKED)
    spec, assumed = defaults.complete(spec, data.codings)
    if spec.family == AUTO:
        spec = load_spec(spec, family=defaults.COUNT_FAMILIES[0], modifiers=spec.modifiers or ())
    model = build_model(spec, data.codings, data.rows.largest(), data.design)
    model.check_constraints()
    return model, [*assumed, *model.columns.notices]
