"""How the groups of a fit differ, indicator by indicator."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...arrays import BoolArray, FloatArray
from ...errors import DFAError
from ...results.by_group import differs, group_column
from ...results.loading_order import main_factors
from ...results.stored import group_names
from ..forest import Forest
from .canvas import FEW_ROWS, INK, SHORT_LABEL, Canvas, label_rows, round_ticks
from .group_style import group_handles, group_offsets, group_style
from .standardized import marked_names

#: The axis of differences reaches at least this far each way, so that negligible ones look so.
_LEAST_REACH = 0.25


def group_differences(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw each indicator's fitted mean in each group, and its loading where the groups have their own."""
    if not group_names(result):
        raise DFAError("This plot needs a fit with `group`.")
    names = [name for tree in Forest(result).in_data_order() for name in tree.indicators]
    order = [result["indicator"].values.tolist().index(name) for name in names]
    labels, groups = marked_names(canvas, result, names), canvas.texts(group_names(result), SHORT_LABEL)
    (column,) = canvas.texts([group_column(result)], SHORT_LABEL)
    free = _has_own_parameters(result)[order]
    count = 2 if differs(result["group_loading"].values).any() else 1
    row = max(0.22 if len(names) <= FEW_ROWS else 0.16, 0.075 * len(groups))
    size = canvas.width(labels) + (3.9 if count == 1 else 6.2), 1.55 + row * len(names)
    panels = canvas.panels(count, count, size, wspace=0.06)
    means = result["group_fitted_mean"].values
    gaps = ((means - means[0]) / _standard_deviations(result))[:, order]
    _dots(panels[0], labels, gaps, first=1)
    panels[0].axvline(0, color=INK, lw=0.6)
    reach = max(1.12 * np.abs(np.nan_to_num(gaps)).max(), _LEAST_REACH)
    panels[0].set(
        xlim=(-reach, reach),
        xlabel=f"Difference in the fitted mean\nfrom {column} = {groups[0]},\nin standard deviations",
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
    canvas.legend(handles if count == 2 else handles[1:], note)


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


def _dots(ax: Axes, labels: Sequence[str], values: FloatArray, first: int) -> None:
    """Draw the values (group, row) of the groups from ``first`` on."""
    label_rows(ax, labels)
    for group, offset in enumerate(group_offsets(len(values) - first), first):
        ax.plot(values[group], np.arange(len(labels)) + offset, ls="", ms=4, **group_style(group))
    round_ticks(ax.xaxis)
