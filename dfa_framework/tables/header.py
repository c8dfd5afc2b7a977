"""Finding a table's header and its first row of data, among titles and extra header rows."""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from ..errors import DataError, Notice, Redactable
from ..spec.bands import spelled_band
from ..spec.data import fold, tidy
from .cells import is_blank, number, stripped
from .surveys import survey_header
from .table import Places, Row, check_size, note, quoted, quoted_cell

SAMPLE = 300  # Rows on which the layout is judged: plenty of data under the deepest header.
_DEEPEST = 60  # Rows among which a header is sought: room for a block of comments.
_DEEPEST_SURVEY = 10  # An export starts with its header, unless someone typed a title above it.
_SUSPECT_RUN = 3  # A first row such as 1, 2, 3 may be names, and gets a warning.
_UNLIKELY_RUN = 8  # A run this long is no chance, so the user must say whether it is data.
_COMPARED_ROWS = 40  # Enough rows to show the range of the data.
_APART = 3  # Years and codes lie this many times above or below all of the data.
_ROWS_FOR_RANGE, _ROWS_FOR_MAXIMUM = 3, 10  # Fewer rows do not show the data's rough range, or its top.
_LONGEST_TYPO = 4  # Characters. Under the header, "3x" is a mistyped number, but "1 = never" is wording.
_SENTENCE = 4  # Words. A question has as many, and an answer such as "Not at all" has fewer.
_FEWEST_BANDS = 2  # One band, such as "0-4", may be a column's name. So many are its answers.
#: What a first column of row names is usually called.
CORNER = re.compile(r"(?i)(.*[ _.])?id|(site|sample|plot|species|item|name|subject|variable|question)s?")
#: The kinds of cell, one letter each, so that a row's kinds are a string.
BLANK, NUMBER, ANSWER, WORDS = " naw"


def cell_text(cell: Any) -> str:
    """Return a cell of a file or a sheet as text, without padding."""
    if isinstance(cell, str):
        return stripped(cell)
    return "" if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)


class FirstRows:
    """The first rows as text, with each cell's kind. Rows are given by their place, ``at``.

    Words are an answer if the spec expects them, if they recur in a column that is not one of numbers, or if they
    are among several bands of counts in their column.
    """

    def __init__(self, rows: list[Row], answers: frozenset[str]) -> None:
        self.lines = [row.line for row in rows]
        self.texts = [[cell_text(cell) for cell in row.cells] for row in rows]
        self.filled = [len(cells) - cells.count("") for cells in self.texts]
        used = [at for at, filled in enumerate(self.filled) if filled]
        #: The later half of the rows shows what data looks like here.
        self.body = used[len(used) // 2 :]
        self.longest = max((len(self.texts[at]) for at in self.body), default=0)
        kind = {text: _kind(text, answers) for text in set().union(*self.texts)}
        self.kinds = ["".join(map(kind.__getitem__, cells)) for cells in self.texts]
        self.regular = self._regular_columns()
        self._mark_recurring()
        self.regular = self._regular_columns()

    def _regular_columns(self) -> list[int]:
        """Return the columns that hold numbers or answers, in which other words stand out."""
        columns = itertools.zip_longest(*(self.kinds[at] for at in self.body), fillvalue=BLANK)
        return [
            j
            for j, kinds in enumerate(columns)
            if kinds.count(NUMBER) + kinds.count(ANSWER) >= max(kinds.count(WORDS), 1)
        ]

    def _mark_recurring(self) -> None:
        regular = set(self.regular)
        words = [
            [(j, cells[j]) for j, kind in enumerate(kinds) if kind == WORDS and j not in regular]
            if WORDS in kinds
            else []
            for cells, kinds in zip(self.texts, self.kinds, strict=True)
        ]
        uses = Counter(itertools.chain(*words))
        bands = [self._bands(at) for at in range(len(words))]
        n_bands = Counter(itertools.chain(*bands))
        for at, cells in enumerate(words):
            recurring = {j for j, text in cells if uses[j, text] > 1}
            if recurring := recurring | {j for j in bands[at] if n_bands[j] >= _FEWEST_BANDS}:
                kinds = enumerate(self.kinds[at])
                self.kinds[at] = "".join(ANSWER if j in recurring else kind for j, kind in kinds)

    def _bands(self, at: int) -> list[int]:
        """Return the columns in which a row has a band of counts."""
        cells = zip(self.texts[at], self.kinds[at], strict=True) if WORDS in self.kinds[at] else ()
        spelled = ((j, spelled_band(text)) for j, (text, kind) in enumerate(cells) if kind == WORDS)
        return [j for j, own in spelled if own and own.band.is_wide]

    def numbers(self, at: int) -> list[float]:
        cells = zip(self.texts[at], self.kinds[at], strict=True)
        return [number(text) for text, kind in cells if kind == NUMBER]

    def answers(self, at: int) -> int:
        """Count a row's numbers and answers."""
        return self.kinds[at].count(NUMBER) + self.kinds[at].count(ANSWER)

    def misplaced_words(self, at: int) -> int:
        """Count a row's words that stand where numbers or answers belong."""
        kinds = self.kinds[at]
        # Above row names, the corner may be left out.
        readings = [kinds, BLANK + kinds] if 1 < len(kinds) == self.longest - 1 else [kinds]
        return max(sum(reading[j : j + 1] == WORDS for j in self.regular) for reading in readings)

    def could_be_names(self, at: int) -> bool:
        """Say whether a row could be names: it has words in the place of answers, or no column tells."""
        words = self.misplaced_words(at) if self.regular else self.kinds[at].count(WORDS)
        return words >= max(1, self.answers(at))

    def is_comment(self, at: int) -> bool:
        return self.texts[at][0].startswith(("# ", "##"))

    def is_sparse(self, at: int) -> bool:
        """Say whether a row is a title, or a detail such as "Exported, 2024", in a wider table."""
        most = max(self.filled[at:])
        few = self.filled[at] <= most / 2 or (self.filled[at] == 2 and most > 2)
        return self.is_title(at) or (few and self.kinds[at].strip().startswith(WORDS))

    def is_title(self, at: int) -> bool:
        """Say whether a row cannot be data: it is empty, a comment, or one cell that is no ID or answer."""
        if not self.filled[at] or self.is_comment(at):
            return True
        if self.filled[at] > 1 or self.longest < 2:
            return False
        words = WORDS in self.kinds[at] and (self.misplaced_words(at) > 0 or " " in "".join(self.texts[at]))
        return words or len(self.texts[at]) == 1

    def follows_gap(self, at: int) -> bool:
        """Say whether a blank line or an empty row stands right above a row."""
        return at > 0 and (not self.filled[at - 1] or self.lines[at - 1] < self.lines[at] - 1)


def _kind(text: str, answers: frozenset[str]) -> str:
    if is_blank(text):
        return BLANK
    if not math.isnan(number(text)):
        return NUMBER
    return ANSWER if answers and fold(text) in answers else WORDS


@dataclass(frozen=True)
class Layout:
    """A table's column names, if it has any, and the place of its first row of data."""

    names: list[str] | None
    labels: list[str]
    start: int
    width: int
    notices: tuple[Notice, ...]


def find_layout(
    rows: list[Row], places: Places, header: bool | int | None, answers: frozenset[str]
) -> Layout:
    """Find the header among the first rows. ``answers`` are words that the spec expects in the data."""
    check_size(0, max((len(row.cells) for row in rows), default=0), places.source)
    head = FirstRows(rows, answers)
    if not head.body:
        raise DataError(f"{places.source} is empty.")
    if header is None:
        at, named = _find_header(head, places)
    elif isinstance(header, bool):
        at, named = next((at for at in range(len(rows)) if not head.is_title(at)), head.body[0]), header
    else:
        at, named = head.lines.index(header) if header in head.lines else -1, True
        if at < 0 or not head.filled[at]:
            raise DataError(f"{places.source} has no names on {places.unit} {header}. Correct `header`.")
    notices = []
    if title := next((text for cells in head.texts[:at] for text in cells if text), None):
        first_cell = Redactable(f", from {quoted(title)} on", "")
        notices.append(note(f"Skipped what stands above {places.unit} {head.lines[at]}" + first_cell + "."))
    if named:
        return _with_header(head, at, places, notices)
    message = "There is no header, so the first row is data and the columns are y1, y2, ..."
    if header is None and _counts_up(head.numbers(at), _SUSPECT_RUN):
        notices.append(Notice("no_header", f"{message} If it names them, set `data: {{header: true}}`."))
    else:
        notices.append(note(message))
    width = Counter(len(cells) for cells in head.texts[at:]).most_common(1)[0][0]
    return Layout(None, [], at if title else 0, width, tuple(notices))


def _find_header(head: FirstRows, places: Places) -> tuple[int, bool]:
    """Return the place of the header and True, or of the first row of data and False."""
    reach = range(min(len(head.texts), _DEEPEST))
    for at in reach[:_DEEPEST_SURVEY]:
        if survey_header(head.texts[at:]):
            return at, True
    lead = itertools.takewhile(lambda at: head.is_sparse(at) or head.could_be_names(at), reach)
    # The last row is no header if another row can be.
    candidates = [at for at in lead if head.could_be_names(at)]
    candidates = [at for at in candidates if at < head.body[-1]] or candidates
    if not head.regular:
        # Every row is words, so only the first that is not sparse is certain not to be data.
        first = next((at for at in candidates if not head.is_sparse(at)), len(head.texts))
        candidates = [at for at in candidates if at <= first]
    exact = any(head.filled[at] == head.longest for at in candidates)

    def preference(at: int) -> tuple[bool, bool, int, bool]:
        cells = head.texts[at]
        fits = not exact or head.filled[at] <= head.longest
        fullness = head.filled[at] + len({*cells} - {""})
        if not cells[0] or len(cells) == head.longest - 1:
            fullness += 1  # The corner above row names may be empty.
        return not head.is_comment(at), fits, fullness, head.follows_gap(at)

    if candidates:
        best = max(candidates, key=preference)
        if head.filled[best] > max(head.filled[best + 1 :], default=0) / 2:
            return best, True
    at = next((at for at in reach if not head.is_title(at)), head.body[0])
    return at, head.could_be_names(at) or (NUMBER in head.kinds[at] and _numbers_are_names(head, at, places))


def _counts_up(values: list[float], fewest: int) -> bool:
    return len(values) >= fewest and all(b == a + 1 for a, b in itertools.pairwise(values))


def _numbers_are_names(head: FirstRows, at: int, places: Places) -> bool:
    """Judge a first row that holds numbers: years and item numbers can be names too."""
    values, corner = head.numbers(at), head.texts[at][0]
    rows_below = range(at + 1, len(head.texts))[:_COMPARED_ROWS]
    rest = [value for below in rows_below for value in head.numbers(below)]
    rising = all(a < b for a, b in itertools.pairwise(values))
    enough = len(rest) >= _ROWS_FOR_RANGE * len(values)
    apart = enough and (min(values) > _APART * max(rest) or max(values) < min(rest) / _APART)
    if head.kinds[at][0] != NUMBER and len(set(values)) == len(values) and ANSWER not in head.kinds[at]:
        firsts = [cells[0] for cells in head.texts[at + 1 :]]
        row_names = len(set(firsts) - {""}) == len(firsts)
        if corner:
            called = row_names and CORNER.fullmatch(corner)
            if called or (rising and (apart or (head.misplaced_words(at) and not corner[0].isdigit()))):
                return True
        elif row_names and (_counts_up(values, 2) or apart or 0 not in head.regular):
            return True
    beyond = len(rest) >= _ROWS_FOR_MAXIMUM * len(values) and max(values) > max(rest)
    if head.misplaced_words(at) or _counts_up(values, _UNLIKELY_RUN) or (_counts_up(values, 2) and beyond):
        raise DataError(
            f"{places.source}, {places.unit} {head.lines[at]}: {quoted(', '.join(head.texts[at]))} could be "
            "column names or data. Say which with `data: {header: true}` or `data: {header: false}`."
        )
    return False


def _with_header(head: FirstRows, at: int, places: Places, notices: list[Notice]) -> Layout:
    """Return the layout for a header at ``at``, with any further header rows under it."""
    names, labels, start = head.texts[at], [], at + 1
    if survey := survey_header(head.texts[at:]):
        names, labels, start = survey.names, survey.labels, at + survey.rows
        notices.append(note(f"Read as a {survey.maker} export, with {survey.rows} header rows."))
        if not survey.certain:
            message = places.source + (
                f", {places.unit} {head.lines[at + 1]} counts up under each question, so it was read as the "
                "items' numbers. If it is a respondent, give every column a name."
            )
            notices.append(Notice("rows_skipped", message))
    elif start < head.body[-1] and _describes(head, start):
        labels, start = head.texts[start], start + 1
        place = places.source + f", {places.unit} {head.lines[at + 1]}"
        words = quoted_cell(", ".join(filter(None, labels)))
        found = place + " holds words where the other rows hold answers (" + words + "), so it was read as "
        fix = "If it is a respondent, add its words to `missing` or `levels`."
        notices.append(Notice("rows_skipped", found + f"the columns' labels. {fix}"))
    body = [cells for cells in head.texts[start:] if len(cells) > 1]
    if names[0] == "#" and len(names) == head.longest + 1:
        names = names[1:]
    names = [tidy(names[0].removeprefix("# ")), *map(tidy, names[1:])]
    longer = [cells for cells in body if len(cells) == len(names) + 1]
    # An extra cell in every row is R's row name, unless it is only a delimiter at the end.
    if len(longer) == len(body) == len({cells[0] for cells in body}) and any(cells[-1] for cells in body):
        names, labels = ["", *names], ["", *labels]
    return Layout(names, [tidy(label) for label in labels], start, len(names), tuple(notices))


def _describes(head: FirstRows, at: int) -> bool:
    """Say whether the row under the header holds units or wording, and no answers."""
    if head.answers(at) or head.misplaced_words(at) < max(2, len(head.regular) / 2):
        return False
    words = [text for text, kind in zip(head.texts[at], head.kinds[at], strict=True) if kind == WORDS]
    if any(NUMBER in head.kinds[below][1:] for below in head.body):
        return not any(word[0].isdigit() and len(word) <= _LONGEST_TYPO for word in words)
    # Among text answers, only whole sentences are not taken for rare answers.
    return all(len(word.split()) >= _SENTENCE for word in words[1:])
