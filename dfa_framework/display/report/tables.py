"""The tables of a report: those of the summary, and a few more."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from markupsafe import Markup

from ...indicators.coded import Coding
from ...indicators.notices.bands import described
from ...results.misfit import misplaced
from ...results.stored import codings_of
from ..forest import Forest
from ..formatting import number_format, rounded
from ..summary import diagnostics, effects, estimates, groups, measurement, slopes, structure
from ..summary.blocks import Block, Numbers, Paragraph, Table, Words
from ..summary.factor_figures import factor_figures
from ..summary.overview import overview
from ..summary.pattern import pattern, shows_errors
from .markup import markup, sections, sentences


def model_and_fit(result: xr.Dataset, forest: Forest) -> Markup:
    """Return the summary's first table, so that the report and the terminal name the same misses."""
    return sentences(next(block for block in overview(result, forest) if isinstance(block, Table)))


def leading(result: xr.Dataset, forest: Forest) -> list[tuple[str, Markup]]:
    """Return the tables of the finding, with their titles, as the summary has them."""
    if not forest.factors:
        return []
    return sections(
        [
            *structure.factors(result, forest),
            *structure.labels(result, forest),
            *pattern(result, forest),
            *(measurement.factor_loadings(result, forest) if forest.standardized else ()),
            *factor_figures(result, forest),
        ]
    )


def tables(result: xr.Dataset, forest: Forest) -> dict[str, Markup]:
    """Return the further tables that apply, by title."""
    parts: dict[str, Iterable[Block]] = {
        "Effects of the covariates": effects.effects(result),
        groups.title(result): groups.groups(result, forest),
        **(_standardized(result, forest) if forest.standardized else _unstandardized(result, forest)),
        "Models compared": diagnostics.comparison(result, "model_") if "model_delta" in result else (),
        "Checks": diagnostics.checks(result) if result.sizes.get("check") else (),
    }
    filled = {title: list(blocks) for title, blocks in parts.items()}
    return {title: markup(blocks, title) for title, blocks in filled.items() if blocks}


def _standardized(result: xr.Dataset, forest: Forest) -> dict[str, Iterable[Block]]:
    return {
        measurement.LOADINGS: ()
        if _finding_has_all_loadings(result, forest)
        else measurement.loadings(result, forest),
        measurement.CORRELATIONS: measurement.correlations(result, forest),
        "Indicators": _indicators(result, forest),
        "Estimates": slopes.raw_estimates(result, forest),
    }


def _finding_has_all_loadings(result: xr.Dataset, forest: Forest) -> bool:
    """The summary's table omits a rotation's small loadings, and the standard errors where it is wide."""
    return not forest.rotated and shows_errors(result, forest)


def _unstandardized(result: xr.Dataset, forest: Forest) -> dict[str, Iterable[Block]]:
    return {
        "Indicators": _indicators(result, forest),
        "Loadings": structure.loadings(result, forest),
        "Nested factors": structure.nesting(result, forest),
        "Estimates": estimates.estimates(result, forest),
    }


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
