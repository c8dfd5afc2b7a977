"""Making one Spec from a file, a dict or a Spec, and the keywords that override it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ..contracts.loadings import Loadings
from ..contracts.plugin import Plugin
from ..contracts.registry import Entry, PluginSource, Registry, load_registry
from ..errors import SpecError
from ..output import expanded
from .data import DataSource
from .messages import KeyPath, validated
from .model import VERSION, Spec
from .plugin_fields import AUTO
from .relations import MODEL_SUFFIX, RELATIONS

SpecLike: TypeAlias = Spec | Mapping[str, Any] | str | os.PathLike[str] | None

#: An override of the first field clears the second, which would contradict it.
_CLEARS = (("search", "factors"), ("n_factors", "factors"), ("factors", "search"), ("factors", "n_factors"))
#: Every spec that was saved from a result has these.
_STATED_WHEN_SAVED = {"family", "modifiers", "loadings", "criterion", "seed"}
#: The fields that decide the default of `factor_covariates`.
_SET_FACTOR_COVARIATES = {"covariates", "loadings"}


def load_spec(
    spec: SpecLike = None,
    plugins: Iterable[PluginSource] = (),
    own: Sequence[type[Plugin]] = (),
    **overrides: Any,
) -> Spec:
    """Return the spec with ``overrides`` in place of its own fields. An override of None clears a field.

    The classes ``own``, and those that a given Spec holds, win over any others of the same name.
    """
    return _loaded(spec, plugins, own, overrides, defaults={})


def load_open_spec(spec: SpecLike = None, plugins: Iterable[PluginSource] = (), **overrides: Any) -> Spec:
    """Return the same, but with `loadings: auto` unless the spec or the overrides name the loadings."""
    return _loaded(spec, plugins, (), overrides, defaults={"loadings": AUTO})


def _loaded(
    spec: SpecLike,
    plugins: Iterable[PluginSource],
    own: Sequence[type[Plugin]],
    overrides: dict[str, Any],
    defaults: Mapping[str, Any],
) -> Spec:
    source: str | None = None
    lines: dict[KeyPath, int] = {}
    if isinstance(spec, str | os.PathLike):
        source = str(spec)
        fields, lines = _from_file(Path(spec))
    elif spec is None or isinstance(spec, Spec | Mapping):
        fields = dict(spec or {})
    else:
        raise SpecError(f"A spec is a dfa.Spec, a dict or the path of a file, not {type(spec).__name__}.")
    for key, other in _CLEARS:
        if overrides.get(key) is not None:
            fields.pop(other, None)
    if overrides.get("factors") == {}:
        # That is independence.
        has_groups = overrides.get("group", fields.get("group")) is not None
        for key in (*RELATIONS, *(() if has_groups else ("invariance", "partial"))):
            fields.pop(key, None)
    if overrides.get("model") is not None:
        for key in ("factors", "search", "n_factors", "paths", "residual_correlations"):
            fields.pop(key, None)
    elif overrides.get("factors") is not None:
        fields.pop("model", None)
    if _outdates_factor_covariates(fields, overrides):
        del fields["factor_covariates"]
    was_saved = source is not None and fields.keys() >= _STATED_WHEN_SAVED
    was_saved &= _SET_FACTOR_COVARIATES.isdisjoint(overrides)
    if overrides.get("data") is not None:
        overrides["data"] = {**_as_source(fields.get("data")), **_as_source(overrides["data"])}
    fields |= overrides
    # An unknown key is kept even if it is None, so that it is refused.
    fields = {
        key: value for key, value in fields.items() if value is not None or key not in Spec.model_fields
    }
    # A fault in an override is not on any line of the file.
    lines = {path: line for path, line in lines.items() if not path or path[0] not in overrides}
    registry = _preferring(load_registry(plugins), spec.plugins() if isinstance(spec, Spec) else own)
    loaded = validated(Spec, {**defaults, **fields}, source, lines, registry)
    takes_default = (
        isinstance(loaded.loadings, Loadings) and loaded.covariates and loaded.factor_covariates is None
    )
    if was_saved and takes_default:
        # A saved spec leaves nothing to a default, so one that names no factor covariates was fitted with none.
        return loaded.model_copy(update={"factor_covariates": ()})
    return loaded


def _outdates_factor_covariates(fields: Mapping[str, Any], overrides: Mapping[str, Any]) -> bool:
    """Say whether they only repeat the covariates, as their default does, and what that rests on is overridden."""
    repeats = "factor_covariates" in fields and fields["factor_covariates"] == fields.get("covariates")
    changes = any(
        fields.get(key) not in (None, AUTO, overrides[key])
        for key in _SET_FACTOR_COVARIATES & overrides.keys()
    )
    return repeats and changes and not fields.get("fixed")


def _preferring(registry: Registry, own: Sequence[type[Plugin]]) -> Registry:
    names = {(plugin.kind, plugin.name) for plugin in own}
    others = tuple(entry for entry in registry.entries if (entry.plugin.kind, entry.plugin.name) not in names)
    return Registry((*others, *(Entry(plugin, plugin.__module__) for plugin in own)), registry.failures)


def _from_file(path: Path) -> tuple[dict[str, Any], dict[KeyPath, int]]:
    from .files import read_spec_file

    file = read_spec_file(path)
    fields = dict(file.fields)
    version = fields.get("version")
    if version is None:
        raise SpecError(f"{path}: a spec file must state its `version`, which is {VERSION}.")
    # A newer file's unknown keys would only bury the cause.
    validated(Spec, {"version": version}, str(path), file.lines)
    data = _as_source(fields.get("data"))
    if isinstance(data.get("path"), str) and data["path"] != "-":
        fields["data"] = {**data, "path": str(expanded(path).parent / expanded(data["path"]))}
    if isinstance(model := fields.get("model"), str) and model.lower().endswith(MODEL_SUFFIX):
        fields["model"] = str(expanded(path).parent / expanded(model))
    return _migrated(fields), dict(file.lines)


def _migrated(fields: dict[str, Any]) -> dict[str, Any]:
    """Keep the meaning of a spec that was saved from a result of format 1 or 2, which knew no `waves`."""
    if "waves" in fields or not fields.keys() >= _STATED_WHEN_SAVED:
        return fields
    if fields.get("invariance") == "scalar":
        fields = fields | {"invariance": "strict"}
    return {"frequency_weights" if key == "weights" else key: value for key, value in fields.items()}


def _as_source(data: Any) -> dict[str, Any]:
    if isinstance(data, DataSource):
        return {key: getattr(data, key) for key in data.model_fields_set}
    if isinstance(data, Mapping):
        return dict(data)
    return {} if data is None else {"path": os.fspath(data) if isinstance(data, os.PathLike) else data}
