"""How the groups of a fit differ: in each factor's mean, and indicator by indicator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...arrays import BoolArray, FloatArray
from ...errors import DFAError
from ...results.by_group import differs, factor_moment
from ...results.stored import group_column, group_names, is_linked
from ...results.structure import main_factors
from ..forest import Forest
from .axes import group_handles, group_offsets, group_style, label_rows, round_ticks
from .canvas import BLUE, FEW_ROWS, GREY, INK, SHORT_LABEL, Canvas
from .names import marked_names

#: The panels side by side that fit on a page.
_COLUMNS = 3
_ESTIMATE: dict[str, Any] = {"marker": "o", "color": BLUE, "ms": 4}
_FIXED: dict[str, Any] = {"marker": "s", "color": INK, "ms": 3.5}
_OBSERVED: dict[str, Any] = {"marker": "x", "ms": 5, "mew": 1}
#: The axis of differences reaches at least this far each way, so that negligible ones look so.
_LEAST_REACH = 0.25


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
    factors, means, normal = Forest(result).factors, factor_moment(result, "mean"), is_linked(result)
    sizes = result["group_size"].values.tolist()
    labels = [
        f"{name} (n = {n:,.0f})" for name, n in zip(canvas.texts(group_names(result)), sizes, strict=True)
    ]
    columns = canvas.columns(len(factors), _COLUMNS)
    rows = math.ceil(len(factors) / columns)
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


def group_differences(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw each indicator's observed and fitted mean in each group, and its loading where the groups have their own."""
    if not group_names(result):
        raise DFAError("This plot needs a fit with `group`.")
    nodes = Forest(result).by_main_factor()
    names, order = [node.name for node in nodes], [node.position for node in nodes]
    labels, groups = marked_names(canvas, result, names), canvas.texts(group_names(result), SHORT_LABEL)
    (column,) = canvas.texts([group_column(result)], SHORT_LABEL)
    free = _has_own_parameters(result)[order]
    count = 2 if differs(result["group_loading"].values).any() else 1
    row = max(0.22 if len(names) <= FEW_ROWS else 0.16, 0.075 * len(groups))
    size = canvas.width(labels) + (3.9 if count == 1 else 6.2), 1.55 + row * len(names)
    panels = canvas.panels(count, count, size, wspace=0.06)
    fitted = result["group_fitted_mean"]
    means = np.array([fitted, result.get("group_sample_mean", fitted * np.nan)])
    gaps = ((means - means[:, :1]) / _standard_deviations(result))[:, :, order]
    _dots(panels[0], labels, gaps[0], first=1)
    _dots(panels[0], labels, gaps[1], first=1, **_OBSERVED)
    panels[0].axvline(0, color=INK, lw=0.6)
    reach = max(1.12 * np.abs(np.nan_to_num(gaps)).max(), _LEAST_REACH)
    panels[0].set(
        xlim=(-reach, reach),
        xlabel=f"Difference in the mean\nfrom {column} = {groups[0]},\nin standard deviations",
    )
    for text, is_free in zip(panels[0].get_yticklabels(), free, strict=True):
        text.set_fontweight("bold" if is_free else "regular")
    if count == 2:
        _dots(panels[1], labels, _main_loadings(result)[:, order], first=0)
        panels[1].set(yticks=[], xlabel="Standardized loading\non its main factor")
    handles = group_handles(column, groups)
    note = (
        "In bold: its parameters differ by group."
        if free.any()
        else "The groups share all indicators' parameters."
    )
    observed = (
        []
        if np.isnan(gaps[1]).all()
        else [Line2D([], [], ls="", color=INK, label="In the data", **_OBSERVED)]
    )
    canvas.legend([*handles[0 if count == 2 else 1 :], *observed], note)


def _has_own_parameters(result: xr.Dataset) -> BoolArray:
    own = differs(result["group_unique_estimate"].values).any(axis=1)
    return np.asarray(own | differs(result["group_loading"].values).any(axis=1))


def _standard_deviations(result: xr.Dataset) -> FloatArray:
    """Return each indicator's over all rows, from its stored frequencies. Wide bins make it approximate."""
    found = []
    for start, counts in zip(result["margin_start"].values, result["margin_observed"].values, strict=True):
        known = ~np.isnan(start)
        widths = np.diff(start[known])
        # The last bin is open. It holds few answers, and is taken to be as wide as the narrowest.
        middles = start[known] + np.append(widths, min(widths, default=1)) / 2
        found.append(np.sqrt(np.cov(middles, aweights=counts[known], ddof=0)) or np.nan)
    return np.array(found)


def _main_loadings(result: xr.Dataset) -> FloatArray:
    """Return the standardized loadings (group, indicator), with NaN for an indicator in no factor."""
    loadings = result["group_standardized_loading"].values
    found = np.full(loadings.shape[:2], np.nan)
    for j, k in main_factors(result).items():
        found[:, j] = loadings[:, j, k]
    return found


def _dots(ax: Axes, labels: Sequence[str], values: FloatArray, first: int, **style: Any) -> None:
    """Draw the values (group, row) of the groups from ``first`` on."""
    label_rows(ax, labels)
    for group, offset in enumerate(group_offsets(len(values) - first), first):
        ax.plot(
            values[group], np.arange(len(labels)) + offset, ls="", **{"ms": 4, **group_style(group), **style}
        )
    round_ticks(ax.xaxis)
