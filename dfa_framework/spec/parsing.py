"""Parsing the text of a spec into plain data, with the line of each key."""

import json
import re
import tomllib
from itertools import accumulate
from typing import Any

import yaml

from ..errors import SpecError
from .data import SAMPLING_KEYS
from .messages import KeyPath

Lines = dict[KeyPath, int]

#: YAML aliases let a few lines expand to billions of values. A spec for 1,000 columns has a few thousand.
MOST_VALUES = 100_000
#: A real spec nests under ten levels, and this many stay far from Python's limit on recursion.
MOST_LEVELS = 32

#: What YAML's `!!` is short for.
STANDARD_TAG = "tag:yaml.org,2002:"
#: The tag given here to a scalar without quotes, whose meaning depends on its key.
_PLAIN = "plain"
#: What a word processor turns an opening quote into. YAML would keep it as part of the text.
CURLY_QUOTES = ("\u201c", "\u201d", "\u2018")
#: Keys whose lists hold names only, and places that hold one name. There, 1.10 is a name and not a number.
_LISTS_OF_NAMES = {
    "columns",
    "levels",
    "bands",
    "reverse",
    "factors",
    "among",
    "covariates",
    "factor_covariates",
    "partial",
}
_SINGLE_NAMES = {
    *((key,) for key in ("columns", "reverse", "data", *SAMPLING_KEYS)),
    *((key,) for key in ("exposure", "covariates", "factor_covariates", "group", "partial")),
    ("data", "path"),
}
#: Plain scalars follow YAML 1.2, in which No and Off are text.
_NULLS = ("", "~", "null", "Null", "NULL")
_BOOLEANS = {"true": True, "false": False}
#: A leading zero makes a code, such as 01, which stays text. Python refuses thousands of digits.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})")
FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


class _Composer(yaml.BaseLoader):
    """Builds nodes only, and leaves what a plain scalar means to ``_Converter``: YAML 1.1 makes ``No`` false."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and implicit[0]:
            return _PLAIN
        return super().resolve(kind, value, implicit)  # type: ignore[no-untyped-call, unused-ignore]


class _Converter:
    """Turns YAML nodes into plain data, within the limits."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.lines: Lines = {}
        self.values = 0

    def refuse(self, node: yaml.Node, problem: str) -> SpecError:
        return SpecError(f"{self.source}, line {node.start_mark.line + 1}: {problem}")

    def value(self, node: yaml.Node, path: KeyPath, depth: int = 0) -> Any:
        self.values += 1
        if self.values > MOST_VALUES or depth > MOST_LEVELS:
            raise self.refuse(
                node,
                f"the spec expands past its limit of {MOST_VALUES:,} values, {MOST_LEVELS} levels deep. "
                "Remove the aliases (*name) that repeat or contain each other.",
            )
        if node.tag != _PLAIN and node.tag.removeprefix(STANDARD_TAG) not in ("str", "seq", "map"):
            tag = node.tag.replace(STANDARD_TAG, "!!")
            raise self.refuse(node, f"a spec takes no tags. Remove {tag}, or put it in quotes if it is text.")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, path, depth)
        if isinstance(node, yaml.SequenceNode):
            for place, item in enumerate(node.value):
                self.lines[*path, place] = item.start_mark.line + 1
            return [self.value(item, (*path, place), depth + 1) for place, item in enumerate(node.value)]
        if node.tag != _PLAIN:
            # JSON escapes a character such as an emoji as two halves, which PyYAML leaves apart.
            # In a file's name, a lone half stands for a byte that is not UTF-8.
            lone = "surrogatepass" if path in (("data",), ("data", "path")) else "replace"
            return node.value.encode("utf-16", "surrogatepass").decode("utf-16", lone)
        if node.value.startswith(CURLY_QUOTES):
            raise self.refuse(node, f'{node.value} is in curly quotes. Use straight ones: "like this".')
        return _scalar(node.value, path)

    def mapping(self, node: yaml.MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.refuse(key, "a key must be a single name. Put it in quotes.")
            if key.value == "<<" and key.tag == _PLAIN:
                for part in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(part, yaml.MappingNode):
                        raise self.refuse(key, "<< merges mappings only.")
                    inherited = self.value(part, path, depth + 1) | inherited
                continue
            if key.value in fields:
                first = self.lines[*path, key.value]
                raise self.refuse(
                    key, f'the key "{key.value}" is given twice, first on line {first}. Keep one of them.'
                )
            self.lines[*path, key.value] = key.start_mark.line + 1
            fields[key.value] = self.value(value, (*path, key.value), depth + 1)
        return inherited | fields


def _scalar(text: str, path: KeyPath) -> Any:
    in_list = bool(path) and isinstance(path[-1], int)
    if text and in_list and _LISTS_OF_NAMES.intersection(path):
        return text
    if text in _NULLS:
        return None
    if path in _SINGLE_NAMES:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if FLOAT.fullmatch(text) else _BOOLEANS.get(text.lower(), text)


def _without_tabs(text: str) -> str:
    """Return the text with spaces for the tabs that YAML refuses: those outside quotes."""
    text = re.sub(r"(?m)^[ \t\xa0]+", lambda indent: indent[0].replace("\xa0", " ").expandtabs(8), text)
    return _replace_with_space(text, "\t|(?<=[:,-])\xa0")


def _replace_with_space(text: str, pattern: str) -> str:
    """Return the text with a plain space for each match of ``pattern`` outside quotes."""
    return re.sub(rf"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|{pattern}""", lambda found: found[1] or " ", text)


def parse_yaml(text: str, source: str) -> tuple[Any, Lines]:
    """Parse YAML without constructing any object, so that a file cannot run code."""
    try:
        roots = [root for root in yaml.compose_all(_without_tabs(text), _Composer) if root.value != ""]
    except yaml.MarkedYAMLError as error:
        raise SpecError(_yaml_problem(error, text, source)) from None
    except yaml.reader.ReaderError as error:
        line = _without_tabs(text).count("\n", 0, error.position) + 1
        raise SpecError(f"{source}, line {line}: remove the control character there.") from None
    except (ValueError, OverflowError) as error:
        raise SpecError(f"{source} is not valid YAML: {error}.") from None
    converter = _Converter(source)
    if len(roots) > 1:
        raise converter.refuse(
            roots[1], "a second document starts here. A file holds one spec: remove the ---."
        )
    return (converter.value(roots[0], ()) if roots else None), converter.lines


def _yaml_problem(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    # PyYAML's errors differ in their words only. Should those change, the general advice is given.
    problem, context = error.problem or "", error.context or ""
    mark = error.context_mark if "flow" in context or "scanning" in context else error.problem_mark
    mark = mark or error.problem_mark
    lines = text.split("\n")
    line = min(mark.line if mark else 0, len(lines) - 1)
    if "alias" in problem + context:
        fix = 'Put a glob that starts with * in quotes, as in "*_score".'
    elif "escape" in problem:
        fix = "Write a path with / or in single quotes: a backslash in double quotes starts an escape."
    elif "quoted" in context:
        fix = "Close the quotes."
    elif "flow" in context:
        fix = "Close each bracket, and put names that hold any of ? : , [ ] { } # in quotes."
    else:
        fix = 'Write "key: value" with a space, indent alike keys alike, and quote text that holds a colon.'
    return f"{source}, line {line + 1}: this is not valid YAML ({problem}): {lines[line].strip()[:80]}\n{fix}"


def too_deep(source: str) -> SpecError:
    """Return the error for a file that is nested past the limit."""
    return SpecError(f"{source} is nested more than {MOST_LEVELS} levels deep, the limit for a spec.")


def _json_depth(text: str) -> int:
    # Strings are matched too, so that the brackets inside them do not count.
    tokens = re.findall(r'"(?:[^"\\]|\\.)*+"?|[][{}]', text)
    change = {"[": 1, "{": 1, "]": -1, "}": -1}
    return max(accumulate(change.get(token, 0) for token in tokens), default=0)


def parse_json(text: str, source: str) -> tuple[Any, Lines]:
    """Parse strict JSON. It is also YAML, whose parser knows the lines and so finds repeated keys."""
    if not text.strip():
        return None, {}
    # How deep Python's own parser will go depends on its version.
    if _json_depth(text) > MOST_LEVELS:
        raise too_deep(source)

    def refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            parse_yaml(text, source)
        return dict(pairs)

    try:
        fields = json.loads(text, object_pairs_hook=refuse_repeats)
    except SpecError:
        raise
    except ValueError as error:
        place = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise SpecError(
            f"{source}{place}: this is not valid JSON ({getattr(error, 'msg', error)}). JSON needs straight "
            "double quotes, / in paths, and no comments or trailing commas."
        ) from None
    try:
        return fields, parse_yaml(text, source)[1]
    except SpecError:
        return fields, {}


def parse_toml(text: str, source: str) -> tuple[Any, Lines]:
    """Parse TOML, and find the lines of its tables and of the keys that start a line."""
    try:
        fields = tomllib.loads(_replace_with_space(text, "\xa0"))
    except ValueError as error:
        # Before Python 3.14, tomllib gives the line and the cause in its message only.
        problem, _, place = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", place)
        line = int(found[1]) if found else text.rstrip().count("\n") + 1
        fix = (
            "A key is given twice: keep one."
            if re.search("overwrite|twice|Duplicate", problem)
            else 'Write key = "text" with straight quotes, close each bracket, and use / in paths.'
        )
        raise SpecError(f"{source}, line {line}: this is not valid TOML ({problem}). {fix}") from None
    lines: Lines = {}
    table: KeyPath = ()
    for number, row in enumerate(text.split("\n"), 1):
        if found := re.match(r"\s*(\[\[?)([^\[\],]+)\]\]?\s*(#|$)", row):
            table = _toml_key(found[2])
            if found[1] == "[[":
                lines.setdefault(table, number)
                table = (*table, next(n for n in range(len(lines) + 1) if (*table, n) not in lines))
            lines.setdefault(table, number)
        elif found := re.match(r"([^=#\[{]+)=", row):
            lines.setdefault((*table, *_toml_key(found[1])), number)
    return fields or None, lines


def _toml_key(dotted: str) -> KeyPath:
    return tuple(part.strip("\"'") for part in re.findall(r""""[^"]*"|'[^']*'|[\w-]+""", dotted))
