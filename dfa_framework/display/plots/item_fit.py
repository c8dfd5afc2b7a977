"""Observed against expected answers, along the sum score."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from ...errors import DFAError
from ...results.misfit import misfitting_items
from ...results.selecting import chosen
from ...results.stored import codings_of
from .axes import round_ticks
from .canvas import BLUE, INK, PALE, SHORT_LABEL, SIZE, SMALL, Canvas
from .curves import ModelAccess

#: The panels side by side that fit across a page.
_COLUMNS = 4
#: Unless indicators are named, those that misfit are drawn, up to the first number; if none does, the second.
_MOST_PANELS, _WORST = 12, 4
#: The band holds this many standard errors each way.
_ERRORS = 2


def item_fit(
    canvas: Canvas, result: xr.Dataset, model: ModelAccess, indicators: str | Sequence[str] | None = None
) -> None:
    """Draw a panel for each item, with its mean answer in bands of the sum score."""
    result = result if "item_p_value" in result else model.with_item_fit()
    names, p_values = result["indicator"].values.tolist(), result["item_p_value"].values
    able = ~np.isnan(result["item_band_score"].values).all(axis=1)
    if indicators is None:
        by_fit = [names[j] for j in np.argsort(p_values, kind="stable") if able[j]]
        indicators = misfitting_items(result)[:_MOST_PANELS] or by_fit[:_WORST]
        places = [names.index(name) for name in indicators]
    else:
        places = [j for j in map(names.index, chosen(indicators, names, "indicators")) if able[j]]
    if not places:
        raise DFAError(
            "Item fit needs a discrete indicator that shares its factor with others. None is chosen."
        )
    codings, titles = codings_of(result), canvas.texts((names[j] for j in places), SHORT_LABEL)
    columns = canvas.columns(len(places), _COLUMNS)
    rows = math.ceil(len(places) / columns)
    width = max(1.7, 4.2 / columns, canvas.width(titles, SIZE) + 0.3)
    panels = canvas.panels(
        len(places), columns, (columns * width + 0.3, rows * (1.8 if columns > 1 else 2.5) + 0.5)
    )
    for i, (ax, j) in enumerate(zip(panels, places, strict=True)):
        bands = np.array(
            [result[f"item_band_{x}"].values[j] for x in ("score", "observed", "expected", "std_error")]
        )
        score, observed, expected, std_error = bands[:, ~np.isnan(bands[0])]
        observed, expected = codings[j].decode(observed), codings[j].decode(expected)
        ax.fill_between(
            score, expected - _ERRORS * std_error, expected + _ERRORS * std_error, color=PALE, lw=0
        )
        ax.plot(score, expected, color=INK)
        ax.plot(score, observed, "o", color=BLUE, ms=3)
        test = "" if np.isnan(p_values[j]) else f"\np = {p_values[j]:.2g}"
        ax.set_title(titles[i] + test, size=SIZE)
        ax.set_xlabel("Sum score, of the highest", size=SMALL, labelpad=2)
        if i % columns == 0:
            ax.set_ylabel("Mean answer", size=SMALL)
        round_ticks(ax.xaxis, 4)
        round_ticks(ax.yaxis, 4)
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    canvas.legend(
        [
            Line2D([], [], color=BLUE, marker="o", ms=3, ls="", label="Observed"),
            Line2D([], [], color=INK, label="Expected"),
            Patch(color=PALE, label=f"{_ERRORS} standard errors"),
        ]
    )
