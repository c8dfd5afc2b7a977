"""Text answers that have no levels yet: what they are, and the line that would give them some."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import BoolArray
from ...spec.data import fold
from ...tables.table import Column
from ..rules import shortest_patterns, spec_lines

_ORDER_SAMPLE = 20_000  # Rows that are sorted to find which answer comes first. Rarer answers come last.
#: Usual wordings, from low to high; alternatives share a step. They order a suggestion, never the data.
_USUAL_ORDERS = (
    r"never|almost never|rarely|seldom|occasionally|sometimes|regularly|often/frequently|usually/most days"
    r"|very often|almost always|always",
    r"none/not at all|a little/slightly/mild|somewhat|moderate/moderately|quite a bit|very/a lot/severe"
    r"|extremely",
    r"very poor/very bad|poor/bad|fair/average|good|very good|excellent",
    r"very low|low|medium/moderate|high|very high",
    r"no/false|yes/true",
)
#: A bipolar scale has a middle, and on each side answers that are weak, plain or strong.
_MIDDLE = re.compile(r"neither\b.*|neutral|undecided|no opinion")
_BIPOLAR = re.compile(
    r"(?:(?P<strong>strongly|very|extremely|completely) |(?P<weak>somewhat|slightly) )?(?P<against>dis|un)?"
    r"(agree|satisfied|likely|important|favou?rabl[ey]|happy|comfortable)"
)
_NO_OPINION = re.compile(r".*(\bn/a\b|not applicable|don't know|do not know|prefer not|refused|no answer).*")


@dataclass(frozen=True)
class Battery:
    """Columns that share their text answers."""

    names: tuple[str, ...]
    #: The names again, as briefly as a spec can give them.
    patterns: tuple[str, ...]
    #: In their evident order if ``ordered``, else as they first appear.
    answers: tuple[str, ...]
    ordered: bool
    #: Answers such as "Don't know", which lie on no scale.
    missing: tuple[str, ...]

    def advice(self, alone: bool = True) -> str:
        """Return the lines to add to the spec; for these columns only, unless the battery is ``alone``."""
        levels = list(self.answers)
        fields = {"levels": levels if alone else dict.fromkeys(self.patterns, levels)}
        missing = {"missing": list(self.missing)} if self.missing else {}
        order = "Check their order" if self.ordered else "Put them in order, from low to high,"
        return f"{order} and add to the spec:{spec_lines(fields | missing)}"


def answers_in(column: Column, absent: BoolArray) -> dict[str, str]:
    """Return a column's answers by their folded form, as they first appear."""
    cells, first = np.unique(column.codes[:_ORDER_SAMPLE], return_index=True)
    order = [*cells[first.argsort()], *np.setdiff1d(np.arange(len(absent)), cells)]
    answers: dict[str, str] = {}
    for text in (column.shown(cell) for cell in order if not absent[cell]):
        answers.setdefault(fold(text), " ".join(text.split()))
    return answers


def batteries(columns: Iterable[tuple[Column, BoolArray]], among: Sequence[str]) -> list[Battery]:
    """Group columns by the answers that they share, largest group first."""
    groups: list[tuple[list[str], dict[str, str]]] = []
    for column, absent in columns:
        answers = answers_in(column, absent)
        for names, shared in groups:
            if 2 * len(answers.keys() & shared.keys()) > min(len(answers), len(shared)):
                names.append(column.name)
                shared.update({key: text for key, text in answers.items() if key not in shared})
                break
        else:
            groups.append(([column.name], answers))
    return sorted((_battery(*group, among) for group in groups), key=lambda battery: -len(battery.names))


def _battery(names: list[str], found: dict[str, str], among: Sequence[str]) -> Battery:
    keys = [key for key in found if not _NO_OPINION.fullmatch(key)]
    keys = keys if len(keys) > 1 else list(found)
    ranks = _ranks(keys)
    order = keys if ranks is None else [key for _, key in sorted(zip(ranks, keys, strict=True))]
    missing = tuple(text for key, text in found.items() if key not in keys)
    patterns = tuple(shortest_patterns(names, among))
    return Battery(tuple(names), patterns, tuple(found[key] for key in order), ranks is not None, missing)


def _ranks(keys: Sequence[str]) -> list[float] | None:
    """Return each answer's rank, if one usual wording or a leading number gives them all a different one."""
    words = [re.sub(r" \(.*\)$", "", key) for key in keys]
    candidates = [[_leading_number(key) for key in keys], [_bipolar_rank(word) for word in words]]
    for order in _USUAL_ORDERS:
        steps = {word: rank for rank, step in enumerate(order.split("|")) for word in step.split("/")}
        candidates.append([steps.get(word) for word in words])
    for ranks in candidates:
        known = [rank for rank in ranks if rank is not None]
        if len(set(known)) == len(keys) > 1:
            return known
    return None


def _leading_number(key: str) -> float | None:
    found = re.match(r"-?\d{1,3}(?![\d,.]\d)", key)
    return float(found[0]) if found else None


def _bipolar_rank(word: str) -> float | None:
    if found := _BIPOLAR.fullmatch(word):
        strength = 3 if found["strong"] else 1 if found["weak"] else 2
        return -strength if found["against"] else strength
    return 0 if _MIDDLE.fullmatch(word) else None
