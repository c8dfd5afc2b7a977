"""The covariates' effects with their intervals, in a panel for each term."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, NullLocator

from ...arrays import FloatArray
from ...errors import DFAError
from ...results.effects import DIFFERENCE, ESTIMATED, FIXED, RUNAWAY, UNDETERMINED, Effect
from ...results.selecting import chosen
from ..community import most_affected
from ..effects import EffectSet, effect_sets, is_clear, term_title, units_of
from .axes import interval_lines, label_rows, plain_numbers, round_ticks
from .canvas import BLUE, FEW_ROWS, GREY, INK, SHORT_LABEL, VERMILION, Canvas

_CLEAR, _UNCLEAR = "95% interval clears the line", "It crosses the line"
_RUNS_DOWN, _RUNS_UP = "Runs down", "Runs up"
#: Shape tells them apart, so that they survive printing in grey.
_MARKS: dict[str, dict[str, Any]] = {
    _CLEAR: {"marker": "o", "color": BLUE, "ms": 3.5},
    _UNCLEAR: {"marker": "o", "color": BLUE, "mfc": "white", "ms": 3.5},
    "Fixed": {"marker": "s", "color": INK, "ms": 3.5},
    _RUNS_DOWN: {"marker": "<", "color": VERMILION, "ms": 4},
    _RUNS_UP: {"marker": ">", "color": VERMILION, "ms": 4},
    "Not determined": {"marker": "x", "color": VERMILION},
}
#: The panels side by side that fit on a page.
_COLUMNS = 4
#: The axis follows an interval to this many times the reach of the estimates, or of a typical interval.
_REACH = 2.0
#: Ticks for a ratio: the first set that puts no more than `_MOST_TICKS` in view. Each repeats by powers of ten.
_RATIO_TICKS, _MOST_TICKS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)), 5
#: Ratios within this factor of each other get evenly spaced ticks.
_NEARLY_LINEAR = 3.0


def effects(
    canvas: Canvas,
    result: xr.Dataset,
    terms: str | Sequence[str] | None = None,
    names: str | Sequence[str] | None = None,
) -> None:
    """Draw a row of panels for each measure, with ratios on a logarithmic axis."""
    sets, units = _chosen(effect_sets(result), terms, names), units_of(result)
    note = None
    if names is None and (kept := most_affected(result)):
        sets = [own if own.component == "factor" else own.of_names(kept) for own in sets]
        note = f"The {len(kept)} of {result.sizes['indicator']:,} indicators with the clearest effects."
    most = max(len(own.terms) for own in sets)
    columns = canvas.columns(most, _COLUMNS)
    bands = [(own, own.terms[at : at + columns]) for own in sets for at in range(0, len(own.terms), columns)]
    heights = [max(len(own.rows), 2) * (0.19 if len(own.rows) <= FEW_ROWS else 0.125) for own, _ in bands]
    labels = canvas.width(canvas.texts(title for own in sets for title in own.rows))
    size = labels + 0.2 + columns * max(4.4 / columns, 1.7), sum(heights) + 0.65 * len(bands) + 0.35
    axes = canvas.panels(len(bands) * columns, columns, size, wspace=0.06, height_ratios=heights)
    titles = dict(zip(units, canvas.texts(units, SHORT_LABEL), strict=True))
    marks: set[str] = set()
    for i, ax in enumerate(axes):
        own, shown = bands[i // columns]
        if i % columns >= len(shown):
            ax.set_axis_off()
            continue
        term = shown[i % columns]
        label_rows(ax, canvas.texts(own.rows))
        if i % columns:
            ax.set_yticks([])
        if own.component == "factor":
            for text in ax.get_yticklabels():
                text.set_fontweight("bold")
        ax.set_title(titles[term])
        ax.set_xlabel(term_title(own.measure.replace("_", " ").capitalize(), units[term]))
        marks |= _panel(ax, own, [row[term] for row in own.rows.values()], units[term])
    canvas.legend(
        [Line2D([], [], ls="", label=mark, **style) for mark, style in _MARKS.items() if mark in marks], note
    )


def _chosen(
    sets: list[EffectSet], terms: str | Sequence[str] | None, names: str | Sequence[str] | None
) -> list[EffectSet]:
    if not sets:
        raise DFAError("This plot needs a fit with `covariates`, or with `factor_covariates` and a factor.")
    wanted_terms = chosen(terms, list(dict.fromkeys(term for own in sets for term in own.terms)), "terms")
    wanted_names = chosen(names, [name for own in sets for name in own.names], "names")
    kept = []
    for own in sets:
        rows = {
            title: {
                term: row[term] for term in wanted_terms if term in row and row[term].name in wanted_names
            }
            for title, row in own.rows.items()
        }
        if rows := {title: row for title, row in rows.items() if row}:
            kept.append(own._replace(rows=rows))
    if not kept:
        raise DFAError("None of these terms acts on any of these names, so there is no effect to draw.")
    return kept


def _mark(effect: Effect) -> str:
    return {
        ESTIMATED: _CLEAR if is_clear(effect) else _UNCLEAR,
        FIXED: "Fixed",
        RUNAWAY: _RUNS_UP if effect.coefficient > 0 else _RUNS_DOWN,
        UNDETERMINED: "Not determined",
    }[effect.status]


def _panel(ax: Axes, own: EffectSet, effects: Sequence[Effect], units: float) -> set[str]:
    """Draw one term's effects, and return the marks that it took."""
    values, lower, upper = np.array([effect.sized(units) for effect in effects]).T
    if own.measure == DIFFERENCE:
        ax.set_xlim(*_limits(values, lower, upper))
        round_ticks(ax.xaxis, 4)
    else:
        _ratio_axis(ax, *np.exp(_limits(np.log(values), np.log(lower), np.log(upper))))
    left, right = ax.get_xlim()
    y, marks = np.arange(len(effects)), np.array(list(map(_mark, effects)))
    ax.axvline(own.no_effect, color=GREY, linewidth=0.7, zorder=1)
    interval_lines(ax, lower, upper)
    places = np.select(
        [marks == _RUNS_DOWN, marks == _RUNS_UP, np.isnan(values)], [left, right, own.no_effect], values
    )
    for mark in set(marks.tolist()):
        at = marks == mark
        ax.plot(
            places[at], y[at], ls="", label=mark, clip_on=False, in_layout=False, zorder=3, **_MARKS[mark]
        )
    return set(marks.tolist())


def _limits(values: FloatArray, lower: FloatArray, upper: FloatArray) -> tuple[float, float]:
    """Return the ends of an axis around 0. A vast interval runs off it, and does not squeeze the others."""
    points, widths = np.append(values[np.isfinite(values)], 0), (upper - lower)[np.isfinite(upper - lower)]
    reach = _REACH * max(float(np.ptp(points)) / 2, float(np.median(widths)) if len(widths) else 0)
    low = max(np.fmin.reduce(lower, initial=points.min()), points.min() - reach)
    high = min(np.fmax.reduce(upper, initial=points.max()), points.max() + reach)
    pad = 0.08 * (high - low) or 1.0
    return float(low - pad), float(high + pad)


def _ratio_axis(ax: Axes, low: float, high: float) -> None:
    ax.set(xscale="log", xlim=(low, high))
    ax.xaxis.set(minor_locator=NullLocator(), major_formatter=plain_numbers())
    if high < _NEARLY_LINEAR * low:
        round_ticks(ax.xaxis, 4)
        return
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [np.outer(10.0**powers, steps).ravel() for steps in _RATIO_TICKS]
    choices.append(10.0 ** powers[powers % math.ceil(len(powers) / (_MOST_TICKS - 1)) == 0])
    in_view = [ticks[(ticks >= low) & (ticks <= high)] for ticks in choices]
    ax.xaxis.set_major_locator(FixedLocator(next(t for t in in_view if len(t) <= _MOST_TICKS).tolist()))
