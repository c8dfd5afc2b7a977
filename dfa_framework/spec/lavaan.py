"""A model in lavaan's syntax, as the spec's own fields. It is parsed, and never run.

Every factor has variance 1, as with lavaan's ``std.lv = TRUE``. So a lone fixed loading, which there only sets the
factor's unit, is left free.
"""

import math
import re
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

from ..limits import LONGEST_MODEL

_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TERM = re.compile(rf"(?:({_NUMBER}|{_NAME})\s*\*\s*)?({_NAME})")
#: Longer operators come before those that they begin with.
_OPERATOR = re.compile(r"=~|~\*~|~~|<~|:=|==|\|~|[~<>|:%]")
_LOADING, _PATH, _COVARIANCE = "=~", "~", "~~"
#: What the operators that are refused mean.
_REFUSED = {
    ":=": "a defined parameter; every indirect and total effect is reported anyway",
    "==": "a constraint; give two parameters the same label instead",
    "<": "an inequality",
    ">": "an inequality",
    "<~": "a composite",
    "|": "a threshold",
    "|~": "an instrument",
    "~*~": "a scaling factor",
    ":": "a block or an interaction; use `group` or `covariates`",
    "%": "a class",
}


class _Relation(NamedTuple):
    """One parameter of the text."""

    line: int
    lhs: str
    operator: str
    rhs: str
    #: A fixed value, a label, or nothing.
    modifier: float | str | None

    @property
    def address(self) -> tuple[str, str]:
        """The node that has the parameter, and its label there."""
        if self.operator == _LOADING:
            return self.rhs, f"loading[{self.lhs}]"
        return self.lhs, f"{'path' if self.operator == _PATH else 'residual_correlation'}[{self.rhs}]"

    def refused(self, reason: str) -> ValueError:
        return ValueError(f"line {self.line}: {self.lhs} {self.operator} {self.rhs} {reason}")


def lavaan_fields(text: str) -> dict[str, Any]:
    """Return `factors`, `paths`, `residual_correlations`, `fixed` and `equal`. A fault raises `ValueError`."""
    if len(text) > LONGEST_MODEL:
        raise ValueError(f"it has {len(text):,} characters, and the limit is {LONGEST_MODEL:,}.")
    relations = _distinct(
        [relation for line, formula in _formulas(text) for relation in _parsed(line, formula)]
    )
    if not relations:
        raise ValueError("it has no formula. One looks like: mood =~ calm + tense + sad")
    factors: dict[str, list[str]] = {}
    paths: dict[str, list[str]] = {}
    for relation in relations:
        if relation.operator != _COVARIANCE:
            (factors if relation.operator == _LOADING else paths).setdefault(relation.lhs, []).append(
                relation.rhs
            )
    members = {member for listed in factors.values() for member in listed}
    tops = set(factors) - members - set(paths)
    relations = _without_units(relations, set(factors))
    covariances = [r for r in relations if r.operator == _COVARIANCE and not {r.lhs, r.rhs} <= tops]
    pairs = [[r.lhs, r.rhs] for r in covariances if r.modifier != 0]
    # As in lavaan, the residuals of the outcomes that predict nothing correlate.
    last = [name for name in paths if name not in members and not any(name in own for own in paths.values())]
    stated = [{r.lhs, r.rhs} for r in covariances]
    alike = [(a, b) for a, b in combinations(last, 2) if (a in factors) == (b in factors)]
    pairs += [[a, b] for a, b in alike if {a, b} not in stated]
    constrained = [r for r in relations if not (r in covariances and r.modifier == 0)]
    fields = {"factors": factors, "paths": paths or None, "residual_correlations": pairs or None}
    return fields | _constraints(constrained, tops)


def _formulas(text: str) -> Iterator[tuple[int, str]]:
    """Yield each formula with its first line. One goes on while a line has no operator of its own."""
    start, parts = 0, list[str]()
    for number, line in enumerate(text.splitlines(), 1):
        for piece in filter(None, map(str.strip, re.split("[#!]", line)[0].split(";"))):
            if parts and _OPERATOR.search(piece):
                yield start, " ".join(parts)
                parts = []
            start = start if parts else number
            parts.append(piece)
    if parts:
        yield start, " ".join(parts)


def _parsed(line: int, formula: str) -> Iterator[_Relation]:
    if not (found := _OPERATOR.search(formula)):
        raise ValueError(f'line {line}: "{formula[:60]}" has no operator. Use =~, ~ or ~~.')
    operator, left, right = found.group(), formula[: found.start()], formula[found.end() :]
    if refused := next((op for op in (operator, *_OPERATOR.findall(right)) if op in _REFUSED), None):
        raise ValueError(
            f"line {line}: the operator {refused} is not supported. It states {_REFUSED[refused]}."
        )
    for lhs in map(str.strip, left.split("+")):
        if not re.fullmatch(_NAME, lhs):
            raise ValueError(f'line {line}: expected a name before {operator}, not "{lhs[:60]}".')
        # A sign after an exponent's e belongs to the number.
        for term in map(str.strip, re.split(r"(?<![\d.][eE])\+|\+(?!\d)", right)):
            if term == "1" or term.replace(" ", "").endswith("*1"):
                raise ValueError(
                    f"line {line}: the operator ~1 is not supported. Hold an intercept with `fixed`."
                )
            if not (parts := _TERM.fullmatch(term)):
                raise ValueError(f'line {line}: expected a name, 0.5*name or label*name, not "{term[:60]}".')
            modifier: float | str | None = None if parts[1] == "NA" else parts[1]
            if (
                parts[1]
                and re.fullmatch(_NUMBER, parts[1])
                and not math.isfinite(modifier := float(parts[1]))
            ):
                raise ValueError(f"line {line}: {parts[1][:60]} is too large.")
            yield _Relation(line, lhs, operator, parts[2], modifier)


def _distinct(relations: list[_Relation]) -> list[_Relation]:
    seen: dict[tuple[str, ...], _Relation] = {}
    for relation in relations:
        ends = [relation.lhs, relation.rhs]
        key = relation.operator, *(sorted(ends) if relation.operator == _COVARIANCE else ends)
        if key in seen:
            raise relation.refused(f"is already on line {seen[key].line}. Give it once.")
        seen[key] = relation
    return relations


def _without_units(relations: list[_Relation], factors: set[str]) -> list[_Relation]:
    """Drop the variances, and free the loadings that only set a factor's unit. Equal fixed ones are tied instead."""
    variances = [r for r in relations if r.operator == _COVARIANCE and r.lhs == r.rhs]
    for variance in variances:
        if variance.modifier is not None and (variance.lhs not in factors or variance.modifier != 1):
            raise variance.refused(
                "cannot be held here. A factor's variance is 1, and `fixed` reaches a column's."
            )
    free_units = factors - {variance.lhs for variance in variances if variance.modifier == 1}
    markers: dict[str, list[_Relation]] = {}
    for r in relations:
        if r.operator == _LOADING and r.lhs in free_units and isinstance(r.modifier, float) and r.modifier:
            markers.setdefault(r.lhs, []).append(r)
    freed: dict[_Relation, _Relation] = {}
    for factor, fixed in markers.items():
        if len({relation.modifier for relation in fixed}) > 1:
            raise fixed[-1].refused(
                f"holds a ratio of loadings. To hold their values, add {factor} ~~ 1*{factor}."
            )
        freed |= {relation: relation._replace(modifier=f"unit of {factor}") for relation in fixed}
    return [freed.get(relation, relation) for relation in relations if relation not in variances]


def _constraints(relations: list[_Relation], tops: set[str]) -> dict[str, Any]:
    fixed: dict[str, dict[str, float]] = {}
    labelled: dict[str, list[tuple[str, str]]] = {}
    for relation in relations:
        node, label = relation.address
        if relation.operator == _COVARIANCE and {relation.lhs, relation.rhs} <= tops:
            label = f"correlation[{relation.rhs}]"
        if isinstance(relation.modifier, float):
            fixed.setdefault(node, {})[label] = relation.modifier
        elif relation.modifier:
            labelled.setdefault(relation.modifier, []).append((node, label))
    equal = [
        {"among": [node for node, _ in tie], "parameter": [label for _, label in tie]}
        for tie in labelled.values()
        if len(tie) > 1
    ]
    return {"fixed": fixed or None, "equal": equal or None}
