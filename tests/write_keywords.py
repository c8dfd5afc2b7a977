"""Write ``dfa_framework/spec/keywords.py`` from the fields of ``Spec``. Run it with ``make keywords``.

Editors and type checkers read source, so the keywords cannot be built when the package is imported.
"""

import textwrap
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from dfa_framework.contracts.plugin import Plugin
from dfa_framework.spec.model import Spec
from dfa_framework.spec.plugin_fields import AUTO

TARGET = Path(__file__).resolve().parents[1] / "dfa_framework/spec/keywords.py"

TEMPLATE = '''\
"""The keys of a spec as typed keywords. Do not edit: ``make keywords`` writes this file from ``Spec``."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, TypedDict, TypeVar

{imports}

T = TypeVar("T")
OneOrMore: TypeAlias = T | Iterable[T]
#: A plugin's name, its name with options, an instance or a class.
PluginLike: TypeAlias = str | Mapping[str, Any] | T | type[T]


class SimulationKeywords(TypedDict, total=False):
    """The keywords of ``simulate``, which has its own `seed` and `model`. None clears a field."""

{simulation}


class SpecKeywords(SimulationKeywords, total=False):
    """Every key of a spec but `data`, which each function has as an argument. None clears a field."""

{own}
'''


def accepted(annotation: Any, classes: set[type]) -> list[str]:
    """Return the types that validation turns into ``annotation``, and add those to import to ``classes``."""

    def union(inner: Any) -> str:
        return " | ".join(accepted(inner, classes))

    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return accepted(arguments[0], classes)
    if origin in (Union, UnionType):
        return [name for argument in arguments for name in accepted(argument, classes)]
    if annotation is NoneType or (origin is Literal and arguments == (AUTO,)):
        # Every keyword takes None, and "auto" stands beside a plugin's name, which is any text.
        return []
    if origin is Literal:
        # A caller's word is often a variable, which a type checker knows only as text. So is a number.
        return [type(arguments[0]).__name__]
    if origin is dict:
        return [f"Mapping[str, {union(arguments[1])}]"]
    if origin is tuple and arguments[-1] is not Ellipsis:
        return [f"Iterable[{union(arguments[0])}]"]
    if origin is tuple:
        # Columns and answers may be named by numbers.
        item = union(arguments[0])
        return ["OneOrMore[str | int]" if item == "str" else f"OneOrMore[{item}]"]
    if annotation in (str, int, float, bool):
        return [annotation.__name__]
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        classes.add(annotation)
        name = annotation.__name__
        return [f"PluginLike[{name}]"] if issubclass(annotation, Plugin) else [name, "Mapping[str, Any]"]
    raise NotImplementedError(f"Add a rule to {__file__} for what a caller may pass as {annotation}.")


def declaration(key: str, classes: set[type]) -> str:
    """Return a key's lines in a TypedDict: its type, and the description that an editor shows."""
    field = Spec.model_fields[key]
    types = " | ".join([*accepted(field.annotation, classes), "None"])
    return textwrap.indent(f'{key}: {types}\n"""{field.description}"""', "    ")


def import_lines(classes: set[type]) -> str:
    """Return the imports of these classes, as seen from ``dfa_framework.spec``."""
    names: dict[str, list[str]] = {}
    for cls in sorted(classes, key=lambda cls: (cls.__module__, cls.__name__)):
        module = cls.__module__.replace("dfa_framework.spec.", ".").replace("dfa_framework.", "..")
        names.setdefault(module, []).append(cls.__name__)
    return "\n".join(f"from {module} import {', '.join(names[module])}" for module in sorted(names))


def source() -> str:
    """Return what the module should hold."""
    classes: set[type] = set()
    simulation = [
        declaration(key, classes) for key in Spec.model_fields if key not in ("data", "seed", "model")
    ]
    own = "\n".join(declaration(key, classes) for key in ("model", "seed"))
    return TEMPLATE.format(imports=import_lines(classes), simulation="\n".join(simulation), own=own)


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
