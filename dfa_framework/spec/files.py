"""Reading and writing spec files: YAML, TOML and JSON."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ..decoding import decoded, plain_lines
from ..errors import SpecError
from ..output import StrPath, expanded, replacing
from .parsing import CURLY_QUOTES, FLOAT, STANDARD_TAG, Lines, parse_json, parse_toml, parse_yaml, too_deep

#: In bytes. A larger file is most likely data given in the spec's place, and would take long to parse.
LARGEST_SPEC = 1_000_000

_FORMATS = {".yaml": "yaml", ".yml": "yaml", ".toml": "toml", ".json": "json"}
_PARSERS = {"yaml": parse_yaml, "toml": parse_toml, "json": parse_json}
#: PyYAML has no way to turn wrapping off, but no value is this wide.
_NO_WRAPPING = 1_000_000
#: Brackets suit many short names, but not several sentences. A list gets a line for each item if it is
#: wider than a line of code and also holds an item longer than a name.
_LINE_WIDTH, _NAME_WIDTH = 100, 30


@dataclass(frozen=True)
class SpecFile:
    """A spec file's fields as plain data, and the line of each key path where it is known."""

    fields: dict[str, Any]
    lines: Lines


def read_spec_file(path: StrPath) -> SpecFile:
    """Read a spec file: TOML or JSON where its extension says so, else YAML.

    Raises
    ------
    SpecError
        If the file cannot be read or is not a mapping of plain data. The message gives the line.
    """
    text = _read_text(path)
    if fence := re.search(r"(?m)^```", text):
        line = text.count("\n", 0, fence.start()) + 1
        raise SpecError(f"{path}, line {line}: remove the Markdown fence (```) around the spec.")
    try:
        fields, lines = _PARSERS[_format(path)](text, str(path))
    except RecursionError:
        raise too_deep(str(path)) from None
    if not isinstance(fields, dict):
        problem = "is empty" if fields is None else "is not a spec"
        raise SpecError(f'{path} {problem}. A spec holds keys with their values, and starts "version: 1".')
    return SpecFile(fields, lines)


def spec_text(fields: Mapping[str, Any], format: str = "yaml") -> str:
    """Return the text of a spec file that reads back as ``fields``. TOML omits keys that are None."""
    writers = {"yaml": yaml_text, "toml": _toml_text, "json": _json_text}
    if format not in writers:
        raise SpecError(f'Unknown spec format "{format}". Choose yaml, toml or json.')
    return writers[format](fields)


def write_spec_file(fields: Mapping[str, Any], path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Write a spec file atomically, in the format of its extension, and never over one of ``inputs``."""
    text = spec_text(fields, _format(path))
    if _format(path) == "toml" and re.search("[\ud800-\udfff]", text):
        raise SpecError(
            f"Cannot write {path}: TOML cannot hold a name that is not UTF-8. "
            "Rename the data file, or save the spec as YAML or JSON."
        )
    with replacing(path, inputs) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def _format(path: StrPath) -> str:
    # Windows editors append ".txt" to whatever name is typed.
    return _FORMATS.get(Path(str(path).lower().removesuffix(".txt")).suffix, "yaml")


def _read_text(path: StrPath) -> str:
    try:
        with expanded(path).open("rb") as file:
            raw = file.read(LARGEST_SPEC + 1)
    except (OSError, ValueError) as error:
        raise SpecError(f"Cannot read the spec {path}: {getattr(error, 'strerror', error)}.") from error
    if len(raw) > LARGEST_SPEC:
        raise SpecError(f"{path} is over {LARGEST_SPEC:,} bytes, the limit for a spec. Is it a data file?")
    text, _ = decoded(raw) or (None, None)
    if text is None or "\0" in text:
        raise SpecError(f"{path} is not a text file. Save the spec as YAML, TOML or JSON, in UTF-8.")
    return plain_lines(text)


class _Dumper(yaml.SafeDumper):
    """Quotes whatever this package, or any other YAML reader, would take for something other than text."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def text(self, text: str) -> yaml.ScalarNode:
        ambiguous = FLOAT.fullmatch(text) or text.lower() in ("true", "false") or not text.isprintable()
        style = '"' if ambiguous or text.startswith(CURLY_QUOTES) else None
        return self.represent_scalar(f"{STANDARD_TAG}str", text, style)


_Dumper.add_representer(str, _Dumper.text)


def yaml_text(fields: Mapping[str, Any]) -> str:
    """Return YAML with short lists and mappings in brackets, and no value broken over lines."""
    dumper = _Dumper(None, default_flow_style=None, sort_keys=False)  # type: ignore[arg-type]
    root = dumper.represent_mapping(f"{STANDARD_TAG}map", dict(fields), flow_style=False)
    _unfold_long(root)
    return str(yaml.serialize(root, Dumper=_Dumper, allow_unicode=True, width=_NO_WRAPPING))


def _unfold_long(node: yaml.Node) -> None:
    if not isinstance(node, yaml.CollectionNode):
        return
    parts = (
        [part for pair in node.value for part in pair] if isinstance(node, yaml.MappingNode) else node.value
    )
    lengths = [len(part.value) + len(", ") for part in parts]
    if node.flow_style and sum(lengths) > _LINE_WIDTH and max(lengths) > _NAME_WIDTH:
        node.flow_style = False
    for part in parts:
        _unfold_long(part)


def _json_text(fields: Mapping[str, Any]) -> str:
    """Return indented JSON."""
    return json.dumps(dict(fields), indent=2, ensure_ascii=False) + "\n"


def _toml_text(fields: Mapping[str, Any]) -> str:
    """Return TOML with inline tables, which keeps the keys in their order."""
    if isinstance(checks := fields.get("checks"), list):
        fields = {**fields, "checks": [_null_as_false(check) for check in checks]}
    return "".join(f"{pair}\n" for pair in _toml_pairs(fields))


def _null_as_false(check: Any) -> Any:
    """TOML has no null, and a threshold that is left out would come back as its default."""
    if not isinstance(check, Mapping):
        return check
    return {key: False if value is None else value for key, value in check.items()}


def _toml_pairs(fields: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"
        for key, value in fields.items()
        if value is not None
    ]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(_toml_pairs(value)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float):
        return repr(float(value))
    # A JSON string is a TOML string, except that TOML wants the character DEL escaped too.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
