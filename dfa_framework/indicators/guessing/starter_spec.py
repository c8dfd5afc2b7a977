"""A first spec for a table, for its owner to check and edit."""

from typing import Any

import numpy as np

from ...spec.data import DataSpec
from ...spec.files import spec_text
from ..choosing.roles import CONTINUOUS
from ..choosing.selection import Candidate, batteries_without_levels
from ..choosing.text_answers import Battery
from ..coded import MOST_INFERRED_LEVELS
from ..notices.suspect_values import suspect_codes, with_codes
from ..prepare import Reading
from ..rules import shortest_patterns


def starter_spec(reading: Reading, path: str | None) -> str:
    """Return YAML with what was given and what the data suggests. What needs a decision is a comment."""
    spec, names, chosen = reading.spec, reading.names, reading.chosen
    given = spec.model_dump(mode="json", exclude_none=True, include=set(DataSpec.model_fields))
    source = (spec.data.model_dump(exclude_none=True) if spec.data else {}) | ({"path": path} if path else {})
    given |= {"data": source["path"] if source.keys() == {"path"} else source} if source else {}
    groups = batteries_without_levels(reading.candidates)
    # Answers that several columns share are a scale; in one column they are more often a category.
    scales = [g for g in groups if g.ordered and (len(g.names) > 1 or spec.columns)]
    scales = [g for g in scales if len(g.answers) > 2] or scales
    used = {c.column.name for c in chosen} | {name for group in scales for name in group.names}
    unordered = [g for g in groups if not g.ordered and (len(g.names) > 1 or used & set(g.names))]

    fields: dict[str, Any] = {"version": 1, "data": given["data"]} if "data" in given else {"version": 1}
    remarks = {}
    if used:
        fields["columns"] = given.get("columns") or shortest_patterns([n for n in names if n in used], names)
    fields |= given
    codes: dict[str, list[Any]] = {**suspect_codes(chosen)}
    codes |= {name: list(group.missing) for group in scales if group.missing for name in group.names}
    if codes:
        fields["missing"] = with_codes(spec, codes, chosen)
        remarks["missing"] = 'Check that each of these means "no answer".'
    if scales and not isinstance(spec.levels, tuple):
        fields["levels"] = _levels(scales, given.get("levels", {}))
        remarks["levels"] = "Check the order, and add any level that nobody chose."
    text = "".join(
        (f"# {remarks[key]}\n" if key in remarks else "") + spec_text({key: value})
        for key, value in fields.items()
    )
    if unordered:
        text += _comment(
            "These answers are as they first appear. To analyse them, put them in order from low to high.",
            {"levels": _levels(unordered, {})},
        )
    if spec.scale is None and (scale := _common_scale(chosen, codes)):
        text += _comment("If the numbers are ratings, declare the scale that was offered.", {"scale": scale})
    if measurements := [c.column.name for c in reading.candidates if c.role == CONTINUOUS and not c.chosen]:
        patterns = shortest_patterns([n for n in names if n in used or n in measurements], names)
        if not spec.columns and (len(measurements) > 1 or not used):
            text += _comment(
                "To analyse the continuous columns, name them for `dfa explore`.", {"columns": patterns}
            )
    return text


def _levels(groups: list[Battery], given: dict[str, Any]) -> Any:
    if len(groups) == 1 and not given:
        return list(groups[0].answers)
    return given | {pattern: list(group.answers) for group in groups for pattern in group.patterns}


def _comment(advice: str, fields: dict[str, Any]) -> str:
    return "".join(f"# {line}\n" for line in [advice, *spec_text(fields).splitlines()])


def _common_scale(chosen: list[Candidate], codes: dict[str, list[Any]]) -> list[int] | None:
    columns = [
        np.setdiff1d(c.numbers, codes.get(c.column.name, []))
        for c in chosen
        if not c.column.levels and not c.bands and not c.column.is_word[~c.absent].any()
    ]
    values = np.concatenate([np.zeros(0), *columns])
    if len(values) and 0 < values.max() - values.min() < MOST_INFERRED_LEVELS and values.min() != 0:
        return [int(values.min()), int(values.max())]
    return None
