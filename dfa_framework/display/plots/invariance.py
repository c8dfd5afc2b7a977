"""The plot of a comparison of groups: how each column differs, and the factors' means."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...results.stored import spec_of
from ..parts import freed_columns
from .axes import group_handles, group_offsets, group_style, label_rows, round_ticks
from .canvas import FEW_ROWS, GREY, INK, SHORT_LABEL, Canvas

#: The axis of effects reaches at least this far each way, so that negligible ones look so.
_LEAST_REACH = 0.25
#: If a column's standard deviation lies outside this range, no one axis suits the columns' own units.
_PLAIN_SD = (0.05, 20.0)


def invariance(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw each column's effects, and beside them each factor's means."""
    names = canvas.texts(result["indicator"].values)
    factors, groups = (canvas.texts(result[dim].values, SHORT_LABEL) for dim in ("factor", "group"))
    row = max(0.22 if len(names) <= FEW_ROWS else 0.16, 0.075 * len(groups))
    height = 1.4 + max(row * len(names), 0.14 * (len(groups) + 1) * len(factors))
    width = canvas.width(names) + 3.8 + (canvas.width(factors) + 3 if factors else 0)
    ratios = [4, 3] if factors else [1]
    panels = canvas.panels(len(ratios), len(ratios), (max(width, 4.8), height), width_ratios=ratios)
    _effects(panels[0], result, names, groups[0])
    (column,) = canvas.texts([spec_of(result)["group"]], SHORT_LABEL)
    handles = group_handles(column, groups)
    if factors:
        handles += _means(panels[1], result, factors)
    canvas.legend(handles if factors else handles[1:])


def _effects(ax: Axes, result: xr.Dataset, names: Sequence[str], reference: str) -> None:
    effects, flagged = result["group_dif_effect"].values, result["dif_flagged"].values
    with np.errstate(all="ignore"):
        sd = result["dif_effect"].values / result["dif_standardized_effect"].values
    known, unit = sd[np.isfinite(sd)], ""
    if ((known < _PLAIN_SD[0]) | (known > _PLAIN_SD[1])).any():
        effects, unit = effects / np.where(np.isfinite(sd), sd, 1), ", in standard deviations"
    label_rows(ax, names)
    ax.axvline(0, color=INK, lw=0.6)
    for group, offset in enumerate(group_offsets(len(effects) - 1), 1):
        y, style = np.arange(len(names)) + offset, group_style(group)
        ax.hlines(y[flagged], 0, effects[group, flagged], color=style["color"], lw=1.2)
        ax.plot(effects[group, flagged], y[flagged], ls="", **style)
        ax.plot(effects[group, ~flagged], y[~flagged], ls="", mfc="white", ms=3.5, mew=0.8, **style)
    for label, own in zip(ax.get_yticklabels(), flagged, strict=True):
        label.set(fontweight="bold" if own else "regular", color=INK if own else GREY)
    reach = max(1.12 * np.abs(np.nan_to_num(effects)).max(), _LEAST_REACH)
    ax.set(
        xlim=(-reach, reach),
        xlabel=f'Mean answer less that of "{reference}",\nat the same factor values{unit}',
    )
    ax.set_title("Columns: those in bold differ" if flagged.any() else "Columns: none stands out")
    round_ticks(ax.xaxis)


def _means(ax: Axes, result: xr.Dataset, factors: Sequence[str]) -> list[Line2D]:
    """Draw the means, and return what they add to the legend."""
    mean, lower, upper = (result[f"group_mean{end}"].values for end in ("", "_lower", "_upper"))
    freed = bool(freed_columns(result).any())
    label_rows(ax, factors)
    if not mean[0].any():
        ax.axvline(0, color=INK, lw=0.6)
    scalar: dict[str, Any] = {"ls": "", "marker": "|", "color": INK, "ms": 7, "mew": 0.9}
    for group, offset in enumerate(group_offsets(len(mean))):
        y, style = np.arange(len(factors)) + offset, group_style(group)
        ax.hlines(y, lower[group], upper[group], color=style["color"], lw=1.2)
        ax.plot(mean[group], y, ls="", **style)
        before = result["scalar_group_mean"].values[group]
        if freed and before.any():
            ax.plot(before, y, **scalar)
    ax.margins(x=0.08)
    ax.set(title="Factors", xlabel="Mean, with its 95% interval")
    round_ticks(ax.xaxis)
    return [Line2D([], [], label="With all held equal", **scalar)] if freed else []
