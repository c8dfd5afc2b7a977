"""What `model`, `paths`, `residual_correlations` and `waves` mean for the other fields, and their own rules."""

import os
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from ..limits import LONGEST_MODEL
from ..output import expanded
from .data import match_columns
from .lavaan import lavaan_fields

#: The fields that relate factors and columns beyond membership.
RELATIONS = ("paths", "residual_correlations", "waves")
#: How the name of a file in lavaan's syntax ends.
MODEL_SUFFIX = ".lav"


def without_model(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields with what `model` states in its place."""
    fields = dict(fields)
    text = fields.pop("model", None)
    if text is None:
        return fields
    text = os.fspath(text) if isinstance(text, os.PathLike) else text
    if not isinstance(text, str):
        raise ValueError(f"`model` is text in lavaan's syntax, or the name of a {MODEL_SUFFIX} file.")
    try:
        stated = lavaan_fields(_read(expanded(text)) if text.lower().endswith(MODEL_SUFFIX) else text)
    except (OSError, ValueError) as error:
        raise ValueError(f"model: {error}") from None
    if both := [key for key in ("factors", "paths", "residual_correlations", "search") if fields.get(key)]:
        raise ValueError(f"`model` and `{both[0]}` exclude each other: state the structure in one of them.")
    fixed = fields.get("fixed") or {}
    # Any other `fixed` is left for the spec to refuse.
    if isinstance(fixed, Mapping) and all(isinstance(own, Mapping) for own in fixed.values()):
        held = stated.pop("fixed") or {}
        fields["fixed"] = {
            **held,
            **{node: {**held.get(node, {}), **own} for node, own in fixed.items()},
        } or None
    if isinstance(equal := fields.get("equal") or [], list | tuple | Mapping):
        fields["equal"] = [
            *(stated.pop("equal") or ()),
            *([equal] if isinstance(equal, Mapping) else equal),
        ] or None
    if fields.get("columns") is None and fields.get("waves") is None:
        fields["columns"] = _named_columns(
            stated["factors"], stated["paths"], stated["residual_correlations"]
        )
    return {**stated, **{key: value for key, value in fields.items() if value is not None}}


def _read(path: Path) -> str:
    with path.open(encoding="utf-8-sig") as file:
        return file.read(LONGEST_MODEL + 1)


def _named_columns(
    factors: Mapping[str, Sequence[str]],
    paths: Mapping[str, Any] | None,
    pairs: Sequence[Sequence[str]] | None,
) -> list[str]:
    """Return the members, outcomes and paired names that are no factors. Any other predictor is a covariate."""
    named = [
        *(m for own in factors.values() for m in own),
        *(paths or ()),
        *(n for p in pairs or () for n in p),
    ]
    return [name for name in dict.fromkeys(named) if name not in factors]


def implied_fields(spec: Any) -> dict[str, Any]:
    """Return the fields that the relations of a valid spec bring with them."""
    implied: dict[str, Any] = {}
    factors, paths = spec.factors or {}, spec.paths or {}
    if spec.factors is None and any(getattr(spec, key) for key in RELATIONS):
        if spec.search is not None or spec.n_factors is not None or spec.waves:
            raise ValueError(
                "`paths`, `residual_correlations` and `waves` need a stated structure. Add `factors`."
            )
        implied["factors"] = {}
    if spec.waves and spec.columns is None:
        implied["columns"] = tuple(spec.waves.values())
    indicators = [*_named_columns(factors, paths, spec.residual_correlations), *(spec.waves or {}).values()]
    indicators += [name for name in spec.columns or () if not set("*?") & set(name)]
    for outcome, predictors in paths.items():
        is_factor = outcome.partition("[")[0] in factors or outcome in factors
        key = "factor_covariates" if is_factor else "covariates"
        for name in predictors:
            is_node = name in factors or name.partition("[")[0] in factors
            listed = implied.get(key, getattr(spec, key) or ())
            if not (is_node or name in listed or any(match_columns(own, [name]) for own in indicators)):
                implied[key] = (*listed, name)
    return implied


def check_loops(paths: Mapping[str, Sequence[str]], factors: Mapping[str, Sequence[str]]) -> None:
    """Refuse a predictor that is listed twice, and a loop. A factor predicts its members."""
    before: dict[str, list[str]] = {outcome: list(predictors) for outcome, predictors in paths.items()}
    for factor, members in factors.items():
        for member in members:
            before.setdefault(member, []).append(factor)
    for outcome, predictors in paths.items():
        if twice := [name for name in predictors if before[outcome].count(name) > 1]:
            raise ValueError(f'"{outcome}" depends on "{twice[0]}" twice. Give each path or loading once.')
    try:
        TopologicalSorter(before).prepare()
    except CycleError as error:
        raise ValueError(
            f"they form a loop: {' -> '.join(error.args[1])}. Leave one of its paths out."
        ) from None


def check_pairs(pairs: Sequence[tuple[str, str]]) -> None:
    """Refuse a pair of one name, or one that is given twice."""
    seen: set[frozenset[str]] = set()
    for a, b in pairs:
        if a == b or frozenset((a, b)) in seen:
            fault = "needs two different names" if a == b else "is given twice"
            raise ValueError(f"the pair [{a}, {b}] {fault}.")
        seen.add(frozenset((a, b)))


def check_waves(waves: Mapping[str, str]) -> None:
    if len(waves) == 1:
        raise ValueError('give at least two, as in {before: "*_t1", after: "*_t2"}.')
    for wave, pattern in waves.items():
        if pattern.count("*") != 1:
            raise ValueError(f'the pattern "{pattern}" of "{wave}" needs one *, which stands for the item.')
