"""Blocks as Markdown, LaTeX and CSV, for a manuscript or a spreadsheet."""

import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from csv import writer
from typing import NamedTuple

import numpy as np

from ...errors import DFAError
from ..escaping import is_formula, printable
from .blocks import Block, Numbers, Paragraph, Section, Table, in_sections

#: What Markdown would take for markup. An underscore within a word is none.
_MARKDOWN_MARKS = re.compile(r"[\\*\[\]<>|#$~&`]|(?<![^\W_])_|_(?![^\W_])")
_LATEX_MARKS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    # After a row's end, LaTeX would read these as the start of an option.
    **{mark: f"{{{mark}}}" for mark in "[*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": r"\textasciigrave{}",
    **{
        mark: rf"\ensuremath{{\{unicodedata.name(mark).split()[-1].lower()}}}"
        for mark in "αβγδεζηθικμνξπρστυφχψω"
    },
    **{mark: rf"\ensuremath{{\{unicodedata.name(mark).split()[-1].title()}}}" for mark in "ΓΔΘΞΠΣΦΨΩ"},
    "λ": r"\ensuremath{\lambda}",
    "Λ": r"\ensuremath{\Lambda}",
    "≤": r"\ensuremath{\leq}",
    "≥": r"\ensuremath{\geq}",
}
#: The symbols beyond ASCII that pdfLaTeX sets without a package, and the accents that it can put on a letter.
_LATEX_SYMBOLS = "ßæÆøØœŒłŁ¡¿£§©®°±²³µ·¼½¾×÷–—‘’“”…‰€™"  # noqa: RUF001
_LATEX_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
#: Running text has its code between backticks. In a cell or a heading they are the user's own.
_CODE = re.compile(r"`([^`|<]+)`")
#: A float cannot run over a page, so it takes up to this many lines of tables.
_MOST_LINES = 40
#: LaTeX wraps no cell unless told, so a column of text with more characters than this gets a width.
_LONG_TEXT = 32
#: About the characters of small type in a line of an article, and in the gap between two columns.
_LINE, _GAP = 76, 3
#: A wrapped column keeps this share of the line, which holds a long word.
_LEAST_SHARE = 0.25


class _Column(NamedTuple):
    #: The title comes first.
    cells: list[str]
    is_numbers: bool


def sections(blocks: Sequence[Block], title: str | None = None) -> list[Section]:
    """Return the sections whose heading holds ``title``, in any case; or all."""
    found = in_sections(blocks)
    chosen = [section for section in found if (title or "").casefold() in section.title.casefold()]
    if not chosen:
        headings = "; ".join(section.title for section in found)
        raise DFAError(f'No heading of the summary holds "{title}". Its headings are: {headings}.')
    return chosen


def sections_with_tables(blocks: Sequence[Block], title: str | None = None) -> list[Section]:
    """Return those of the `sections` that have a table."""
    if chosen := [section for section in sections(blocks, title) if section.tables]:
        return chosen
    headings = "; ".join(section.title for section in in_sections(blocks) if section.tables)
    if not headings:
        raise DFAError("This summary has no table. `to_markdown` gives its text.")
    raise DFAError(
        f'No table stands under a heading that holds "{title}"; `to_markdown` gives the text. '
        f"The headings with tables are: {headings}."
    )


def markdown(chosen: Sequence[Section]) -> str:
    """Return the sections whole, with pipe tables."""
    parts = []
    for section in chosen:
        parts.append(f"## {_for_markdown(section.title)}")
        for block in section.blocks:
            if isinstance(block, Table):
                parts.append(_markdown_table(block))
            else:
                parts.append(
                    block.bullet.lstrip() + _with_code(block.text, _for_markdown, lambda code: f"`{code}`")
                )
    return "\n\n".join(parts) + "\n"


def latex(chosen: Sequence[Section]) -> str:
    """Return a float for each section, or each page of it, with its heading as the caption and its text as a note."""
    floats = []
    for section in chosen:
        pages: list[list[str]] = [[]]
        for tabular in (tabular for table in section.tables for tabular in _tabulars(table)):
            if pages[-1] and len(pages[-1]) + len(tabular) > _MOST_LINES:
                pages.append([])
            pages[-1] += tabular
        if note := " ".join(own.bullet + own.text for own in section.blocks if isinstance(own, Paragraph)):
            note = _with_code(note, _for_latex, lambda code: rf"\texttt{{{_for_latex(code)}}}")
            pages[-1].append(rf"\parbox{{\linewidth}}{{\footnotesize {note}}}")
        for number, page in enumerate(pages):
            caption = _for_latex(section.title) + (" (continued)" if number else "")
            opening = [r"\begin{table}[htbp]", r"\centering\small", rf"\caption{{{caption}}}"]
            floats.append("\n".join([*opening, *page, r"\end{table}"]))
    return "\n\n".join(floats) + "\n"


def csv(chosen: Sequence[Section]) -> str:
    """Return the tables. Of several, each has its heading above it and an empty line below."""
    text = io.StringIO()
    rows = writer(text, lineterminator="\n")
    tables = [(section.title, table) for section in chosen for table in section.tables]
    for title, table in tables:
        columns = [
            column.cells if column.is_numbers else list(map(_for_spreadsheet, column.cells))
            for column in _columns(table, remarks_apart=True)
        ]
        header, *body = zip(*columns, strict=True)
        own = [list(map(_for_spreadsheet, header)), *body]
        rows.writerows(own if len(tables) == 1 else [[_for_spreadsheet(title)], *own, []])
    return text.getvalue()


def _columns(table: Table, remarks_apart: bool = False) -> Iterator[_Column]:
    """Yield the columns with each cell on one line, and each remark beside its number or in the next column."""
    for column in (table.names, *table.columns):
        title, *cells = (_one_line(cell) for cell in (column.title, *column.cells))
        if not isinstance(column, Numbers) or not any(column.remarks):
            yield _Column([title, *cells], isinstance(column, Numbers))
        elif remarks_apart:
            yield _Column([title, *cells], True)
            # A spreadsheet reads a number in brackets as a negative one.
            yield _Column([f"{title} (remark)", *(re.sub("[()]", "", own) for own in column.remarks)], True)
        else:
            yield _Column(
                [title, *(" ".join(own).strip() for own in zip(cells, column.remarks, strict=True))], True
            )


def _one_line(cell: str) -> str:
    return "; ".join(line.removeprefix("- ") for line in printable(cell).split("\n"))


def _with_code(text: str, plain: Callable[[str], str], code: Callable[[str], str]) -> str:
    pieces = _CODE.split(_one_line(text))
    return "".join((code if place % 2 else plain)(piece) for place, piece in enumerate(pieces))


def _for_markdown(text: str) -> str:
    return _MARKDOWN_MARKS.sub(r"\\\g<0>", _one_line(text))


def _markdown_table(table: Table) -> str:
    columns = []
    for cells, is_numbers in _columns(table):
        title, *body = map(_for_markdown, cells)
        columns.append([title, "--:" if is_numbers else ":--", *body])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def _for_latex(text: str) -> str:
    escaped = "".join(map(_latex_mark, unicodedata.normalize("NFC", _one_line(text))))
    # A hyphen before a number is a minus.
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", escaped)


def _latex_mark(mark: str) -> str:
    if mark in _LATEX_MARKS or mark.isascii() or mark in _LATEX_SYMBOLS:
        return _LATEX_MARKS.get(mark, mark)
    letter, *accents = list(unicodedata.normalize("NFD", mark))
    if letter.isascii() and len(accents) == 1 and accents[0] in _LATEX_ACCENTS:
        return rf"\{_LATEX_ACCENTS[accents[0]]}{{{letter}}}"
    # XeLaTeX and LuaLaTeX take any character, and pdfLaTeX would stop at it.
    return rf"\ifdefined\Umathcode {mark}\else{{[U+{ord(mark):04X}]}}\fi{{}}"


def _tabulars(table: Table) -> Iterator[list[str]]:
    """Cut a table into parts that fit a page, each with the names and the titles."""
    names, *others = _columns(table)
    panels = [[names]]
    for column in others:
        widths = (_GAP + min(max(map(len, own.cells)), _LONG_TEXT) for own in (*panels[-1], column))
        if column.is_numbers and len(panels[-1]) > 1 and sum(widths) > _LINE:
            panels.append([names])
        panels[-1].append(column)
    rows = np.arange(1, len(names.cells))
    for panel in panels:
        for run in np.array_split(rows, max(math.ceil(len(rows) / _MOST_LINES), 1)):
            yield _tabular([own._replace(cells=[own.cells[row] for row in (0, *run)]) for own in panel])


def _tabular(columns: Sequence[_Column]) -> list[str]:
    is_long = [not own.is_numbers and max(map(len, own.cells)) > _LONG_TEXT for own in columns]
    # The long columns share what the others leave of the line.
    taken = _GAP * len(columns) + sum(
        max(map(len, own.cells)) for own, long in zip(columns, is_long, strict=True) if not long
    )
    share = max((1 - taken / _LINE) / max(sum(is_long), 1), _LEAST_SHARE)
    wrapped = rf"p{{{share:.2f}\linewidth}}"
    layout = ""
    for column, long in zip(columns, is_long, strict=True):
        if column.is_numbers:
            layout += "r"
        else:
            layout += wrapped if long else "l"
    header, *body = (
        " & ".join(map(_for_latex, row)) + r" \\" for row in zip(*(own.cells for own in columns), strict=True)
    )
    top = [header, r"\midrule"] if any(own.cells[0] for own in columns) else []
    return [
        rf"\begin{{tabular}}{{{layout}}}",
        r"\toprule",
        *top,
        *body,
        r"\bottomrule",
        r"\end{tabular}\par\smallskip",
    ]


def _for_spreadsheet(cell: str) -> str:
    return f"'{cell}" if is_formula(cell) else cell
