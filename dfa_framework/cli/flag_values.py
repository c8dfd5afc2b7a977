"""The short forms in which flags write the lists and mappings of a spec.

A reader takes what a flag was given, and the flag's name for its messages.
"""

import csv
import json
import re
from collections.abc import Iterable
from typing import Any

from ..errors import SpecError

#: An option or a parameter. A parameter may name a factor, as in loading[F].
_KEY = r"[^\W\d]\w*(?:\[[^\]=]+\])?"


def names(texts: Iterable[str], flag: str = "") -> list[str]:
    """Split at commas. Double quotes keep a name that holds one whole.

    Examples
    --------
    >>> names(['a, "b, c"', "d"])
    ['a', 'b, c', 'd']
    """
    rows = csv.reader((" ".join(text.splitlines()) for text in texts), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def plugin(text: str, flag: str) -> str | dict[str, Any]:
    """Read ``NAME[:key=value,...]``.

    Examples
    --------
    >>> plugin("truncation:lower=1,upper={a: 3, b: 4}", "--modifier")
    {'name': 'truncation', 'lower': 1, 'upper': {'a': 3, 'b': 4}}
    """
    name, _, rest = text.partition(":")
    if "=" in name or "," in name:
        raise SpecError(f"{flag} {text}: write one NAME or NAME:key=value,key=value for each {flag}.")
    given = _options(rest, f"{flag} {text}") if rest else {}
    if "name" in given:
        raise SpecError(f'{flag} {text}: "name" is not an option. The name goes before the colon.')
    return {"name": name.strip(), **given} if given else name.strip()


def plugins(texts: Iterable[str], flag: str) -> list[str | dict[str, Any]]:
    """Read a plugin from each use of the flag."""
    return [plugin(text, flag) for text in texts]


def bands(texts: Iterable[str], flag: str) -> bool | list[str]:
    """Read a list of bands, or true or false."""
    listed = names(texts)
    return listed == ["true"] if listed in (["true"], ["false"]) else listed


def exposure(text: str, flag: str) -> str | dict[str, str]:
    """Read a column's name, or ``GLOB=COLUMN,...`` where some glob has a * or a ?.

    Examples
    --------
    >>> exposure("b_*=bacteria,f_*=fungi", "--exposure")
    {'b_*': 'bacteria', 'f_*': 'fungi'}
    """
    pairs = [entry.partition("=") for entry in names([text])]
    if not (any(set(glob) & set("*?") for glob, _, _ in pairs) and all(equals for _, equals, _ in pairs)):
        return text
    return {glob.strip(): column.strip() for glob, _, column in pairs}


def answer_key(texts: Iterable[str], flag: str) -> dict[str, list[str]]:
    """Read ``COLUMN=ANSWER,COLUMN=ANSWER``. A column that is given twice has two right answers."""
    read: dict[str, list[str]] = {}
    for pair in names(texts):
        column, equals, answer = (part.strip() for part in pair.partition("="))
        if not (column and equals):
            raise SpecError(f"{flag} {pair}: write COLUMN=ANSWER, as in q1=B,q2=4.")
        read.setdefault(column, []).append(answer)
    return read


def _options(text: str, place: str) -> dict[str, Any]:
    """Read ``key=value,key=value``. Each value is YAML, as in a spec file."""
    from ..spec.parsing import parse_yaml

    read: dict[str, Any] = {}
    for pair in re.split(rf",(?=\s*{_KEY}\s*=)", text):
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (re.fullmatch(_KEY, key) and equals and value):
            raise SpecError(f'{place}: "{pair}" is not key=value.')
        if key in read:
            raise SpecError(f'{place}: "{key}" is given twice.')
        # YAML would read the marks in a factor's name as its own.
        written = key if key.isidentifier() else json.dumps(key, ensure_ascii=False)
        read |= parse_yaml(f"{written}: {value}", place)[0]
    return read


def _named_lists(texts: Iterable[str], flag: str, form: str) -> list[tuple[str, list[str]]]:
    """Read each ``NAME=A,B,C``."""
    read = []
    for text in texts:
        name, equals, rest = text.partition("=")
        if not (name.strip() and equals):
            raise SpecError(f"{flag} {text}: write {form}.")
        read.append((name.strip(), names([rest])))
    return read


def equal(texts: Iterable[str], flag: str) -> list[dict[str, Any]]:
    """Read each ``--equal parameter=A,B``."""
    return [{"parameter": name, "among": among} for name, among in _named_lists(texts, flag, "parameter=A,B")]


def factors(texts: Iterable[str], flag: str) -> dict[str, list[str]]:
    """Read each ``--factor NAME=A,B,C``."""
    read: dict[str, list[str]] = {}
    for name, members in _named_lists(texts, flag, "NAME=A,B,C"):
        if name in read:
            raise SpecError(f'{flag}: "{name}" is given twice. List all its members in one {flag}.')
        read[name] = members
    return read


def pairs(texts: Iterable[str], flag: str) -> list[list[str]]:
    """Read each ``--residual-correlation A,B``."""
    return [list(names([text], flag)) for text in texts]


def waves(texts: Iterable[str], flag: str) -> dict[str, str]:
    """Read each ``--wave NAME=PATTERN``."""
    return {name: ",".join(parts) for name, parts in factors(texts, flag).items()}


def fixed(texts: Iterable[str], flag: str) -> dict[str, dict[str, Any]]:
    """Read each ``--fixed NAME:parameter=value,...``.

    Examples
    --------
    >>> fixed(["a:mu=2,loading[low mood]=-0.5"], "--fixed")
    {'a': {'mu': 2, 'loading[low mood]': -0.5}}
    """
    read: dict[str, dict[str, Any]] = {}
    for text in texts:
        name, _, rest = text.rpartition(":")
        if not name:
            raise SpecError(f"{flag} {text}: write NAME:parameter=value, as in F1:mu=0.5.")
        read.setdefault(name, {}).update(_options(rest, f"{flag} {text}"))
    return read
