"""Each indicator's observed and fitted margin."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...arrays import FloatArray, IntArray
from ...indicators.bands import recorded_counts
from ...indicators.coded import Coding
from ...results.misfit import misplaced
from ...results.selecting import chosen
from ...results.stored import codings_of
from ..forest import Forest
from .axes import round_ticks
from .canvas import BLUE, GREY, INK, PALE, SHORT_LABEL, SIZE, SMALL, Canvas

#: Unless indicators are named, at most this many are drawn: those that fit worst.
MOST_PANELS = 20
#: A scale with more points is drawn as a count is.
_MOST_BARS = 15
#: Panels side by side: the usual number, and the number once there are more than a page holds.
_COLUMNS, _MANY_COLUMNS, _PAGE = 5, 9, 40
#: The characters of a name that fit above a panel.
_TITLE = 28
#: More ticks than this fit only in smaller text.
_CROWDED = 8
#: Labels with exponents are wide, so a measurement has no more ticks.
_MEASURED_TICKS = 3


def margins(canvas: Canvas, result: xr.Dataset, indicators: str | Sequence[str] | None = None) -> None:
    """Draw paired bars for each scale, and a hanging rootogram for each count. A measurement gets densities."""
    names, note = result["indicator"].values.tolist(), None
    by_factor = [node.name for node in Forest(result).by_main_factor()]
    places = [names.index(name) for name in chosen(indicators, by_factor, "indicators")]
    if indicators is None and len(names) > MOST_PANELS:
        places = np.argsort(-misplaced(result), kind="stable")[:MOST_PANELS].tolist()
        note = f"The {MOST_PANELS} of {len(names)} margins that fit worst."
    codings = list(map(codings_of(result).__getitem__, places))
    on_scale = [_has_few_answers(coding) for coding in codings]
    heights = [
        "Density" if coding.continuous else "Answers" if has_bars else "\N{SQUARE ROOT}Frequency"
        for coding, has_bars in zip(codings, on_scale, strict=True)
    ]
    columns = canvas.columns(len(places), _COLUMNS if len(places) <= _PAGE else _MANY_COLUMNS)
    rows = math.ceil(len(places) / columns)
    titles = canvas.texts((coding.name for coding in codings), _TITLE)
    least_width, extra_height = (1.5, 0.0) if columns > 3 or canvas.narrow else (2.1, 0.3)
    width = max(least_width, canvas.width(titles, SIZE) + 0.45)
    slanted_labels = 0.8 if any(coding.levels or coding.bands for coding in codings) else 0.0
    height = 1.45 + slanted_labels + extra_height
    panels = canvas.panels(len(places), columns, (columns * width + 0.2, rows * height + 0.35))
    for i, (ax, j, coding) in enumerate(zip(panels, places, codings, strict=True)):
        table = np.array([result[f"margin_{part}"].values[j] for part in ("start", "observed", "fitted")])
        start, observed, fitted = table[:, ~np.isnan(table[0])]
        remark = "" if coding.reversed_from is None else "\n(reversed in the model)"
        ax.set_title(titles[i] + remark, size=SIZE)
        if i % columns == 0 or heights[i] != heights[i - 1]:
            ax.set_ylabel(heights[i], size=SMALL)
        if coding.continuous:
            _densities(ax, start, observed, fitted, coding)
            continue
        draw = _bars if on_scale[i] else _rootogram
        draw(ax, observed, fitted)
        closed = bool(result["observed_as"].values[j]) and start[-1] == coding.top
        _label_bins(canvas, ax, start.astype(int), coding, closed, every=on_scale[i])
        round_ticks(ax.yaxis, whole=True)
        if (np.diff(start) > 1).any() and not on_scale[i]:
            ax.set_xlabel("Start of bin (bins widen)", size=SMALL - 1, color=GREY, labelpad=2)
    handles: list[Artist] = [Patch(fc=PALE, ec=GREY, lw=0.4, label="Observed")]
    if any(on_scale):
        handles.append(Patch(fc=BLUE, label="Fitted"))
    if not all(on_scale):
        handles.append(Line2D([], [], color=BLUE, marker="o", ms=3, label="Fitted"))
    canvas.legend(handles, note)


def _has_few_answers(coding: Coding) -> bool:
    if coding.bands:
        return recorded_counts(coding.bands, _MOST_BARS) is not None
    return coding.top is not None and coding.top < _MOST_BARS


def _bars(ax: Axes, observed: FloatArray, fitted: FloatArray) -> None:
    x = np.arange(len(observed))
    ax.bar(x - 0.2, observed, 0.38, fc=PALE, ec=GREY, lw=0.4)
    ax.bar(x + 0.2, fitted, 0.38, fc=BLUE, lw=0)


def _rootogram(ax: Axes, observed: FloatArray, fitted: FloatArray) -> None:
    """Hang each observed root from its fitted one, so that a good fit ends on the zero line."""
    x, top = np.arange(len(observed)), np.sqrt(fitted.clip(0))
    seen = observed > 0
    ax.use_sticky_edges = False
    ax.bar(x[seen], -np.sqrt(observed[seen]), 0.82, bottom=top[seen], fc=PALE, ec=GREY, lw=0.4)
    ax.plot(x, top, color=BLUE, marker="o", ms=3 if len(x) <= _MOST_BARS else 1.8, lw=0.9)
    ax.axhline(0, color=INK, lw=0.6)


def _densities(ax: Axes, start: FloatArray, observed: FloatArray, fitted: FloatArray, coding: Coding) -> None:
    """Draw a histogram under the fitted density. The two end bins hold the tails too, so they get a dot each."""
    last_width = start[-1] - start[-2] if len(start) > 1 else abs(start[0]) or 1.0
    edges = np.append(start, start[-1] + last_width)
    widths, middles = np.diff(edges), coding.decode((edges[1:] + edges[:-1]) / 2)
    ax.bar(middles, observed / widths / observed.sum(), widths, fc=PALE, ec=GREY, lw=0.4)
    density = fitted / widths / observed.sum()
    ax.plot(middles[1:-1], density[1:-1], color=BLUE, lw=1.1)
    ax.plot(middles[[0, -1]], density[[0, -1]], color=BLUE, ls="", marker="o", ms=2)
    # A density's height depends on the unit, and says nothing.
    ax.set_yticks([])
    round_ticks(ax.xaxis, _MEASURED_TICKS)


def _label_bins(canvas: Canvas, ax: Axes, start: IntArray, coding: Coding, closed: bool, every: bool) -> None:
    """Label the bins in the data's own coding. The last holds all beyond, unless the scale ends there."""
    is_reversed = coding.reversed_from is not None
    top = coding.top if coding.top is not None else start[-1]
    values = coding.decode(start.clip(max=top)).tolist()
    words = list(map(str, values))
    if coding.levels:
        words = canvas.texts((coding.levels[v] for v in values), SHORT_LABEL)
    if coding.bands and every:
        words = canvas.texts(map(coding.shown, values), SHORT_LABEL)
        closed = recorded_counts(coding.bands, _MOST_BARS) == values
        words[-1] = words[-1] if closed else str(values[-1])
    if not closed:
        # A bin that starts past the top of the scale has the top for its label.
        below, above = ("<", ">") if start[-1] > top else ("≤", "≥")
        words[-1] = (below if is_reversed else above) + words[-1]
    ticks = list(range(len(start))) if every else _sparse_ticks(start)
    ax.set_xticks(ticks, [words[i] for i in ticks], minor=False)
    for label in ax.get_xticklabels() if coding.levels or (coding.bands and every) else ():
        label.set(rotation=40, ha="right", rotation_mode="anchor")
    if len(ticks) > _CROWDED:
        ax.tick_params(axis="x", labelsize=SMALL - 2)
    ax.xaxis.set_inverted(is_reversed)


def _sparse_ticks(start: IntArray) -> list[int]:
    """Return every so many bins, and the last, which has a quarter of the axis for its longer label."""
    last = len(start) - 1
    # Labels of three digits need more room.
    most = 5 if start[-1] < 100 else 4
    step = next(step for step in (1, 2, 5, 10, 1 + last) if last / step <= most)
    return [*(i for i in range(0, last, step) if last - i >= max(1, last / 4)), last]
