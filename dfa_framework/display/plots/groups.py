"""Each factor's mean in each group, with its interval."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D

from ...errors import DFAError
from ...results.by_group import factor_moment, group_column, has_normal_factors
from ...results.stored import group_names
from ..forest import Forest
from .canvas import BLUE, GREY, INK, SHORT_LABEL, Canvas, label_rows, round_ticks

#: The panels side by side that fit on a page.
_COLUMNS = 3
_ESTIMATE: dict[str, Any] = {"marker": "o", "color": BLUE, "ms": 4}
_FIXED: dict[str, Any] = {"marker": "s", "color": INK, "ms": 3.5}


def has_means(result: xr.Dataset) -> bool:
    """Say whether the result estimates some factor's mean in some group."""
    return bool(group_names(result)) and not factor_moment(result, "mean").fixed.all()


def groups(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw a panel for each factor, with a row for each group."""
    if not has_means(result):
        raise DFAError(
            "This plot needs a fit with `group` and a factor. Linked factors also need `invariance: scalar`, "
            "since their means are otherwise 0 in every group."
        )
    factors, means, normal = Forest(result).factors, factor_moment(result, "mean"), has_normal_factors(result)
    sizes = result["group_size"].values.tolist()
    labels = [
        f"{name} (n = {n:,.0f})" for name, n in zip(canvas.texts(group_names(result)), sizes, strict=True)
    ]
    rows = math.ceil(len(factors) / _COLUMNS)
    columns = math.ceil(len(factors) / rows)
    size = (
        canvas.width(labels) + 0.4 + columns * max(3.4 / columns, 1.9),
        rows * (0.24 * len(labels) + 0.75) + 0.35,
    )
    y = np.arange(len(labels))
    for i, (ax, node) in enumerate(
        zip(canvas.panels(len(factors), columns, size, wspace=0.06), factors, strict=True)
    ):
        value, lower, upper = (own[:, node.position] for own in (means.value, means.lower, means.upper))
        fixed = means.fixed[:, node.position]
        label_rows(ax, labels)
        if i % columns:
            ax.set_yticks([])
        else:
            ax.set_ylabel(canvas.texts([group_column(result)], SHORT_LABEL)[0])
        ax.set_title(canvas.texts([node.name], SHORT_LABEL)[0], fontweight="bold")
        ax.set_xlabel("Mean, in the reference's SD" if normal else "Mean of its own part")
        ax.axvline(value[0], color=GREY, linewidth=0.7, zorder=1)
        ax.hlines(y, lower, upper, color=BLUE, linewidth=1.1)
        for at, style in ((~fixed, _ESTIMATE), (fixed, _FIXED)):
            ax.plot(value[at], y[at], ls="", **style)
        if normal:
            # One unit serves all such factors, and so one axis.
            ax.dataLim.update_from_data_x(np.nan_to_num([means.lower, means.upper]).ravel(), ignore=False)
        ax.margins(x=0.08)
        round_ticks(ax.xaxis, 5)
    handles = [Line2D([], [], label="With 95% interval", **_ESTIMATE)]
    if means.fixed.any():
        handles.append(Line2D([], [], ls="", label="Fixed: the reference", **_FIXED))
    canvas.legend(handles)
