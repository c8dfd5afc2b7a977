"""What `dfa inspect` prints."""

import json
from collections.abc import Iterator
from typing import Any

import xarray as xr
from rich import box
from rich.console import Console, ConsoleOptions, RenderResult
from rich.segment import Segment
from rich.table import Table
from rich.text import Text

from ..indicators.choosing.roles import ANSWERS, COVARIATE, EXPOSURE, GROUP, INDICATOR
from ..results.stored import records
from .escaping import printable
from .formatting import rounded

#: Longer lists would push the table of columns off the screen.
_MOST_PAIRS = 15
_MOST_PROBLEMS = 6
#: A share this near 0 or 1 would be rounded to it, and read as none or all.
_HALF_PERCENT = 0.005
#: From here on three digits hold no decimals, and soon need an exponent, which is wider than the number.
_WITHOUT_DECIMALS = 100
#: From here on a number in full would crowd out the column's name.
_WITH_EXPONENT = 1e7


class InspectionView:
    """Renders the result of `inspect` with rich: ``console.print(InspectionView(found), crop=False)``."""

    def __init__(self, found: xr.Dataset) -> None:
        self.found = found

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        found = self.found
        columns = records(found, "column")
        yield _text(
            f"{found.attrs['source']}: {found.attrs['n_rows']:,} rows, {len(columns):,} columns, "
            f"{sum(column['analysed'] for column in columns):,} to analyse",
            "bold",
        )
        notices = json.loads(found.attrs["notices"])
        yield from (_text(notice["message"]) for notice in notices if not notice["warning"])
        yield _columns(columns)
        yield from _wording(columns, found["answer_set"].values.tolist())
        yield from _pairs(found)
        # The table has already given the role of each column that is skipped.
        warnings = [n["message"] for n in notices if n["warning"] and n["code"] != "columns_skipped"]
        yield from _section("Warnings", warnings, "bold yellow")
        problems = [found.attrs["refusal"], *(c["problem"] for c in columns if c["role"] != ANSWERS)]
        yield from _section("To fix before fitting", [*dict.fromkeys(filter(None, problems))], "bold red")
        yield _text("\nStarter spec", "bold")
        # Segments are not wrapped, so the spec can be copied as it stands.
        yield Segment(printable(found.attrs["starter_spec"]))


def _text(text: str, style: str = "") -> Text:
    """Return text that rich will not read as markup, nor a terminal as a command."""
    return Text(printable(text), style)


def _share(value: float) -> str:
    if 0 < value < _HALF_PERCENT:
        return "<1%"
    return ">99%" if 1 - _HALF_PERCENT <= value < 1 else rounded(value, ".0%")


def _end(value: float) -> str:
    """Return an end of a range: a whole number in full, and a fraction to three digits or to the unit."""
    if abs(value) >= _WITH_EXPONENT:
        return rounded(value, ".3g")
    if value % 1 == 0 or abs(value) >= _WITHOUT_DECIMALS:
        return rounded(round(value, 0), ".7g")
    return rounded(value, ".3g")


def _columns(columns: list[dict[str, Any]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("column", overflow="fold")
    table.add_column("role", no_wrap=True)
    for heading in ("range", "missing", "zeros", "mean", "dispersion"):
        table.add_column(heading, justify="right", no_wrap=True)
    for column in columns:
        ends = [_end(column["minimum"]), _end(column["maximum"])]
        unused = column["role"] == INDICATOR and not column["analysed"]
        cells = (
            column["name"],
            "not chosen" if unused else column["role"].replace(", ", ",\n"),
            " to ".join(dict.fromkeys(ends)),
            _share(column["missing_share"]),
            _share(column["zero_share"]),
            rounded(column["mean"], ".2f"),
            rounded(column["dispersion"], ".2f"),
        )
        in_design = any(role in column["role"] for role in (EXPOSURE, COVARIATE, GROUP))
        style = "" if column["analysed"] or in_design else "dim"
        table.add_row(*map(_text, cells), style="red" if column["problem"] else style)
    return table


def _wording(columns: list[dict[str, Any]], answer_sets: list[int]) -> Iterator[Text]:
    yield _text(
        "Zeros, mean and dispersion (variance over mean; 1 for Poisson) are of the analysed values.", "dim"
    )
    labels = [f"{c['name']}: {c['label']}" for c in columns if c["label"] and c["analysed"]]
    yield from _section("Labels", labels, most=len(labels))
    alike: dict[int, list[dict[str, Any]]] = {}
    for column, answer_set in zip(columns, answer_sets, strict=True):
        if column["answers"]:
            alike.setdefault(answer_set, []).append(column)
    answers = []
    for first, *rest in alike.values():
        names = f"{first['name']} and {len(rest)} more" if rest else first["name"]
        answers.append(f"{names}: {first['answers']}")
    yield from _section("Text answers, as they first appear", answers, most=len(answers))


def _pairs(found: xr.Dataset) -> Iterator[Text]:
    pairs = zip(*(found[key].values.tolist() for key in ("first", "second", "kendall_tau")), strict=True)
    lines = [f"{tau:.2f}  {first} and {second}" for first, second, tau in pairs]
    if lines:
        yield from _section("Negatively related (Kendall's tau)", lines, most=_MOST_PAIRS)
        yield _text(
            "A factor cannot explain these. If an item is worded the other way, add it to `reverse`.", "dim"
        )
    elif int(found["mean"].count()) > 1:
        yield _text("\nNo pair of indicators is clearly negatively related.")


def _section(title: str, lines: list[str], style: str = "bold", most: int = _MOST_PROBLEMS) -> Iterator[Text]:
    if lines:
        yield _text(f"\n{title}", style)
        yield from (_text("  " + line.replace("\n", "\n  ")) for line in lines[:most])
    if len(lines) > most:
        yield _text(f"  and {len(lines) - most} more")
