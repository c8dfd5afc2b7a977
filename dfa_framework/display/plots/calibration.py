"""The observed means against the expected ones, by level, in a panel for each indicator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...results.selecting import chosen
from .axes import round_ticks
from .canvas import BLUE, INK, PALE, SHORT_LABEL, SIZE, SMALL, VERMILION, Canvas
from .margins import MOST_PANELS

#: Panels side by side, and each one's width and height in inches, without the levels' names.
_COLUMNS, _WIDTH, _HEIGHT = 4, 2.2, 1.7
#: No more levels are named.
_MOST_TICKS = 14
_WITHIN: dict[str, Any] = {"marker": "o", "color": INK, "ms": 3.5, "ls": ""}
_OUTSIDE: dict[str, Any] = {"marker": "D", "color": VERMILION, "ms": 3.5, "ls": ""}


def calibration(
    canvas: Canvas, table: pd.DataFrame, by: str | None, indicators: str | Sequence[str] | None
) -> None:
    """Draw the table of ``result.dfa.calibration``."""
    names, note = chosen(indicators, table["indicator"].unique().tolist(), "indicators"), None
    misses = ((table["observed"] - table["expected"]) / (table["upper"] - table["expected"])).abs()
    if indicators is None and len(names) > MOST_PANELS:
        note = f"The {MOST_PANELS} of {len(names):,} indicators that are missed most."
        names = (misses**2).groupby(table["indicator"]).mean().nlargest(MOST_PANELS).index.tolist()
    shown = table.assign(is_outside=misses > 1)[table["indicator"].isin(names)]
    rows = math.ceil(len(names) / _COLUMNS)
    columns = math.ceil(len(names) / rows)
    below = canvas.width(canvas.texts(shown["level"].unique(), SHORT_LABEL))
    is_upright = below * shown.groupby("indicator").size().max() < _WIDTH - 0.7
    size = max(columns * _WIDTH, 3.4), rows * (_HEIGHT + (0.1 if is_upright else below)) + 0.4
    (across,) = canvas.texts([by or "Expected value"])
    for i, (ax, name) in enumerate(zip(canvas.panels(len(names), columns, size), names, strict=True)):
        levels = shown[shown["indicator"] == name]
        x, step = np.arange(len(levels)), math.ceil(len(levels) / _MOST_TICKS)
        heights = levels["upper"] - levels["lower"]
        ax.bar(x, heights, 0.7, bottom=levels["lower"], color=PALE, alpha=0.6, lw=0)
        ax.hlines(levels["expected"], x - 0.35, x + 0.35, color=BLUE, lw=1.2)
        for style, kept in ((_WITHIN, ~levels["is_outside"]), (_OUTSIDE, levels["is_outside"])):
            ax.plot(x[kept], levels["observed"][kept], **style)
        ax.use_sticky_edges = False
        ax.set_xticks(
            x[::step],
            canvas.texts(levels["level"].iloc[::step], SHORT_LABEL),
            rotation=0 if is_upright else 90,
        )
        ax.set_title(canvas.texts([name], SHORT_LABEL)[0], size=SIZE)
        ax.set_xlabel(across if i + columns >= len(names) else "", size=SMALL)
        ax.set_ylabel("" if i % columns else "Mean", size=SMALL)
        round_ticks(ax.yaxis)
    handles = [
        Line2D([], [], color=BLUE, label="Expected"),
        Patch(color=PALE, alpha=0.6, lw=0, label="Its 95% range"),
        Line2D([], [], label="Observed", **_WITHIN),
        Line2D([], [], label="Outside the range", **_OUTSIDE),
    ]
    canvas.legend(handles, note)
