"""Category curves: the probability of each answer, along the indicator's factor."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...arrays import FloatArray, IntArray
from ...errors import DFAError, listing
from ...indicators.coded import Coding
from ...model.population.population import HasAnswerCurves
from ...model.population.views import AnswerCurves
from ...results.selecting import chosen, group_place
from ...results.stored import codings_of, is_linked
from ...results.structure import main_factors
from ..forest import Forest
from .axes import round_ticks
from .canvas import SHORT_LABEL, SIZE, SMALL, Canvas
from .curves import ModelAccess, curves_note

#: Unless indicators are named, at most this many are drawn: those with the largest loadings in each factor.
MOST_PANELS = 12
#: The panels side by side that fit across a page.
_COLUMNS = 4
#: A legend beside each panel leaves room for fewer.
_COLUMNS_WITH_LEGENDS = 3
#: More panels than this do not fit on a page.
_PANELS_ON_A_PAGE = 32
#: The figure then grows in width too, so that it is no narrow strip.
_MANY_COLUMNS = 8
#: An additive factor's totals are marked by dots, if there are no more than this.
_MOST_DOTS = 20
#: From this probability on, a curve cannot be told from the top of its panel.
_CERTAIN = 0.995
#: The light end of viridis is too pale for a line on white.
_PALEST = 0.88
#: A scale with more answers than 0 to 10 is cut into ranges, as a count is.
_MOST_ANSWERS = 11
#: A count has its lowest value, and the others in up to this many ranges of about equal frequency.
_RANGES = 4
#: The model rules out a value that it expects less often than this share.
_NEVER = 1e-9


def with_categories(result: xr.Dataset) -> list[str]:
    """Return the indicators that have curves: the discrete ones under a factor, in the order of the factors."""
    discrete = {coding.name for coding in codings_of(result) if not coding.continuous}
    return [node.name for node in Forest(result).by_main_factor() if node.depth and node.name in discrete]


def categories(
    canvas: Canvas,
    result: xr.Dataset,
    model: ModelAccess,
    indicators: str | Sequence[str] | None = None,
    group: object = None,
) -> None:
    """Draw a panel for each indicator, with a curve for each answer or range of counts."""
    places, selection = _chosen(result, indicators)
    population = model.population().groups[group_place(result, group)]
    codings, is_normal = codings_of(result), is_linked(result)
    bins = [_answer_bins(result, j, codings[j]) for j in places]
    # Legends and colours follow the data's coding, from its lowest answer up.
    orders = [slice(None, None, 1 if codings[j].reversed_from is None else -1) for j in places]
    answers = [canvas.texts(own.names[order], SHORT_LABEL) for own, order in zip(bins, orders, strict=True)]
    share_legend = all(own == answers[0] for own in answers)
    titles = canvas.texts((codings[j].name for j in places), SHORT_LABEL)
    factors = canvas.texts(result["factor"].values, SHORT_LABEL)
    columns = canvas.columns(len(places), _most_columns(len(places), share_legend), 2 if share_legend else 1)
    rows = math.ceil(len(places) / columns)
    legend = 0 if share_legend else 0.4 + canvas.width(name for own in answers for name in own)
    width = max(1.7, 4.2 / columns, canvas.width(titles, SIZE) + 0.3) + legend
    height = max(1.6 if columns > 1 else 2.5, 0 if share_legend else 0.6 + 0.13 * max(map(len, answers)))
    panels = canvas.panels(len(places), columns, (columns * width + 0.3, rows * height + 0.65))
    mains = main_factors(result)
    assert isinstance(population, HasAnswerCurves)
    for i, (ax, j) in enumerate(zip(panels, places, strict=True)):
        k = mains[j]
        curves = population.answer_curves(j, k, bins[i].starts)
        if not is_normal:
            curves = _until_settled(curves)
        lines = _curves(ax, curves._replace(probabilities=curves.probabilities[orders[i]]), is_normal)
        for line, name in zip(lines, answers[i], strict=True):
            line.set_label(name)
        remark = "" if codings[j].reversed_from is None else "\n(reversed in the model)"
        ax.set_title(titles[i] + remark, size=SIZE)
        ax.set_xlabel(factors[k] if is_normal else f"Total of {factors[k]}", size=SMALL, labelpad=2)
        if i % columns == 0:
            ax.set_ylabel("Probability", size=SMALL)
        if not share_legend:
            beside: dict[str, Any] = {
                "loc": "upper left",
                "bbox_to_anchor": (1, 1),
                "borderaxespad": 0,
                "labelspacing": 0.25,
            }
            ax.legend(lines, answers[i], fontsize=SMALL, handlelength=1, handletextpad=0.4, **beside)
    notes = [selection, curves_note(canvas, result, group)]
    canvas.legend(list(panels[0].lines) if share_legend else (), "\n".join(filter(None, notes)) or None)


def _most_columns(n_panels: int, share_legend: bool) -> int:
    if n_panels > _PANELS_ON_A_PAGE:
        return _MANY_COLUMNS
    return _COLUMNS if share_legend else _COLUMNS_WITH_LEGENDS


def _chosen(result: xr.Dataset, indicators: str | Sequence[str] | None) -> tuple[list[int], str]:
    """Return the indicators' places, and a note if some were left out unasked."""
    names, able = result["indicator"].values.tolist(), with_categories(result)
    if not able:
        raise DFAError(
            "Category curves need an indicator that is under a factor and is no measurement. This result has none."
        )
    if indicators is not None:
        wanted = chosen(indicators, names, "indicators")
        if not set(wanted) & set(able):
            raise DFAError(
                f"There is no category curve for {listing(wanted)}: an indicator must be under a factor, and be "
                f"no measurement. Choose from {listing(able)}."
            )
        return [names.index(name) for name in wanted if name in able], ""
    places = [names.index(name) for name in able]
    if len(places) <= MOST_PANELS:
        return places, ""
    loadings, mains = result["standardized_loading"].values, main_factors(result)
    sizes = {j: abs(loadings[j, mains[j]]) for j in places}
    rank_in_factor = {j: sum(mains[i] == mains[j] and sizes[i] > sizes[j] for i in places) for j in places}
    kept = sorted(places, key=lambda j: (rank_in_factor[j], -sizes[j]))[:MOST_PANELS]
    note = f"{MOST_PANELS} of {len(places)} indicators: those that load most on their factors."
    return [j for j in places if j in kept], note


def _until_settled(curves: AnswerCurves) -> AnswerCurves:
    """Leave off the totals at which the last bin is all but certain. A long tail of them would squeeze the rest."""
    unsettled = np.flatnonzero(curves.probabilities[-1] < _CERTAIN)
    end = unsettled[-1] + 2 if len(unsettled) else None
    return AnswerCurves(curves.values[:end], curves.probabilities[:, :end])


def _curves(ax: Axes, curves: AnswerCurves, is_normal: bool) -> list[Line2D]:
    colours = colormaps["viridis"](np.linspace(0, _PALEST, len(curves.probabilities)))
    marker = "o" if not is_normal and len(curves.values) <= _MOST_DOTS else ""
    lines = []
    for probabilities, colour in zip(curves.probabilities, colours, strict=True):
        lines += ax.plot(curves.values, probabilities, color=colour, lw=1.2, marker=marker, ms=2.2)
    ax.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1], yticklabels=["0", "0.5", "1"])
    ax.margins(x=0 if is_normal else 0.04)
    round_ticks(ax.xaxis, 4, whole=True)
    return lines


class AnswerBins(NamedTuple):
    """Each bin's first analysed value, and its name in the data's own coding."""

    starts: IntArray
    names: list[str]


def _answer_bins(result: xr.Dataset, j: int, coding: Coding) -> AnswerBins:
    """Return a bin for each answer of a scale, or for a count a few ranges."""
    start, fitted = result["margin_start"].values[j], result["margin_fitted"].values[j]
    possible = np.nan_to_num(fitted) > _NEVER * np.nansum(fitted)
    values, fitted = start[possible].astype(np.intp), fitted[possible]
    answers = values if coding.top is None else values[values <= coding.top]
    is_bounded = coding.top is not None or bool(coding.bands)
    starts = answers if is_bounded and len(answers) <= _MOST_ANSWERS else _ranges(values, fitted)
    names = []
    for first, following in zip(starts.tolist(), [*starts[1:].tolist(), None], strict=True):
        if following is not None:
            is_one_answer = bool(coding.bands) and ((values > first) & (values < following)).sum() == 0
            names.append(_name(coding, first, first if is_one_answer else following - 1))
        elif is_bounded and first == values[-1]:
            names.append(coding.shown(first))
        else:
            names.append(("≥" if coding.reversed_from is None else "≤") + coding.shown(first))
    # The first bin begins at 0 even where truncation rules that out.
    return AnswerBins(np.append(0, starts[1:]), names)


def _ranges(values: IntArray, fitted: FloatArray) -> IntArray:
    if len(values) < 2:
        return values
    below = (fitted[1:].cumsum() - fitted[1:]) / fitted[1:].sum()
    nearest = [np.abs(below - share).argmin() for share in np.arange(_RANGES) / _RANGES]
    return np.unique(np.append(values[0], values[1:][nearest]))


def _name(coding: Coding, first: int, last: int) -> str:
    if first == last:
        return coding.shown(first)
    low, high = (first, last) if coding.reversed_from is None else (last, first)
    return f"{coding.shown(low)} to {coding.shown(high)}"
