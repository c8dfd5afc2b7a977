"""The tables of a report, which are the summary's and a few more, and its messages, as HTML."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from markupsafe import Markup, escape

from ...indicators.coded import Coding
from ...indicators.notices.bands import described
from ...results.misfit import misplaced
from ...results.stored import codings_of
from ..community import is_abridged
from ..escaping import printable
from ..forest import Forest
from ..formatting import number_format, rounded
from ..summary import diagnostics, effects, estimates, groups, latent, paths, standardized, structure
from ..summary.blocks import Block, Heading, Numbers, Paragraph, Table, Words, in_sections
from ..summary.fit import overview
from ..summary.html import html

_CODE = re.compile("`([^`<>\n]+)`")
#: A table's cells hold names, whose backticks are their own, so only paragraphs are searched for code.
_PARAGRAPH = re.compile("<p .*?</p>", re.DOTALL)


def model_and_fit(result: xr.Dataset, forest: Forest) -> Markup:
    """Return the summary's first table, so that the report and the terminal name the same misses.

    The page has the warnings in words, so their codes are left out.
    """
    blocks = overview(result, forest, with_codes=False)
    return _sentences(next(block for block in blocks if isinstance(block, Table)))


def leading(result: xr.Dataset, forest: Forest) -> list[tuple[str, Markup]]:
    """Return the tables of the finding, with their titles, as the summary has them."""
    if not forest.factors:
        return sections(paths.relations(result))
    return sections(
        [
            *structure.factors(result, forest),
            *structure.levels(result),
            *structure.labels(result, forest),
            *standardized.loadings(result, forest, details=False),
            *standardized.factor_loadings(result, forest),
            *standardized.factor_figures(result, forest, details=False),
            *paths.relations(result),
            *latent.strongest_pairs(result),
        ]
    )


def tables(result: xr.Dataset, forest: Forest) -> dict[str, Markup]:
    """Return the further tables that apply, by title."""
    parts: dict[str, Iterable[Block]] = {
        "Effects of the covariates": effects.effects(result, details=True),
        "Where the variance comes from": latent.variance(result, details=True),
        groups.title(result): groups.groups(result, forest),
    }
    # The finding leaves out a rotation's small loadings, and the standard errors where they are too wide.
    if (
        forest.rotated
        or is_abridged(result)
        or (forest.linked and not standardized.has_room_for_errors(result, forest))
    ):
        parts["Standardized loadings"] = standardized.loadings(result, forest, details=True)
    parts |= {
        "Correlations between factors": standardized.correlations(forest),
        "Indicators": _indicators(result, forest),
        "Nested factors": standardized.variance_shares(result, forest),
        "Estimates": estimates.estimates(result, forest),
        "Models compared": diagnostics.comparison(result) if "model_delta" in result else (),
        "Checks": diagnostics.checks(result) if result.sizes.get("check") else (),
    }
    filled = {title: list(blocks) for title, blocks in parts.items()}
    return {title: markup(blocks, title) for title, blocks in filled.items() if blocks}


def coding(result: xr.Dataset) -> Markup:
    """Return the table of each indicator's answers, coding and wording."""
    codings, answered = codings_of(result), np.nansum(result["margin_observed"].values, axis=1)
    missing = 1 - answered / float(result["n_observations"])
    columns: list[Words | Numbers] = [
        Numbers("answers", [f"{round(count, 2):,.10g}" for count in answered.tolist()]),
        Numbers("missing", [rounded(share, ".1%") for share in missing]),
        Words("read as", list(map(_read_as, codings))),
    ]
    if any(c.label for c in codings):
        columns.append(Words("wording", [c.label for c in codings]))
    return markup([Table(Words("indicator", [c.name for c in codings]), columns)])


def _read_as(coding: Coding) -> str:
    if coding.continuous:
        words = "measurement"
    elif coding.bands:
        words = f"count in bands: {described(coding.bands)}"
    elif coding.levels:
        words = f"{len(coding.levels)} levels, {coding.levels[0]} to {coding.levels[-1]}"
    elif coding.top is not None:
        words = f"scale {coding.low} to {coding.low + coding.top}"
    else:
        words = "count"
    return words if coding.reversed_from is None else f"{words}, reversed"


def _indicators(result: xr.Dataset, forest: Forest) -> Iterator[Block]:
    positions = [node.position for node in forest.indicators]

    def column(name: str) -> list[float]:
        return list(result[name].values[positions].tolist())

    yield Table(
        Words("indicator", [node.name for node in forest.indicators]),
        [
            Words("factor", [", ".join(forest.parents[node.name]) or "none" for node in forest.indicators]),
            Numbers("shared", [rounded(share, ".0%") for share in column("shared_variance")]),
            Numbers("mean", [number_format(result)(mean, 3) for mean in column("sample_mean")]),
            Numbers("fitted mean", [number_format(result)(mean, 3) for mean in column("fitted_mean")]),
            Numbers("misplaced", [rounded(share, ".1%") for share in misplaced(result)[positions]]),
        ],
    )
    start = "; counts and ratings start at 0" if "continuous" in result else ", which start at 0"
    yield Paragraph(
        f"shared: the share of the variance that factors explain. Means are in analysed units{start}. "
        "misplaced: the share of answers that would have to move for the observed frequencies to equal the fitted.",
        "faint",
    )


def prose(text: str) -> Markup:
    """Escape a message, and set what it has in backticks as code."""
    return Markup(_with_code(str(escape(printable(text)))))


def markup(blocks: Iterable[Block], title: str = "") -> Markup:
    """Render blocks without the heading ``title``, which the page writes itself."""
    # The renderer escapes every text.
    rendered = html(block for block in blocks if block != Heading(title))
    return Markup(_PARAGRAPH.sub(lambda paragraph: _with_code(paragraph[0]), rendered))


def _sentences(table: Table) -> Markup:
    """Render a table whose cells are sentences, and may name a setting."""
    return Markup(_with_code(html([table])))


def sections(blocks: Iterable[Block]) -> list[tuple[str, Markup]]:
    """Render blocks that begin with a heading, as each heading's text and what stands under it."""
    return [(section.title, markup(section.blocks)) for section in in_sections(blocks)]


def _with_code(escaped: str) -> str:
    return _CODE.sub(r"<code>\1</code>", escaped)
