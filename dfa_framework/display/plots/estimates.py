"""Estimates with their intervals, in a panel for each parameter."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from ...errors import DFAError
from ...results.parameters import COLUMNS, LOADING, REGRESSION, interval_ends
from ...results.selecting import chosen
from ...results.wording import stored_wording
from ..community import abridged
from ..forest import Forest
from ..parts import is_numbered
from .axes import interval_lines, label_rows, plain_numbers, round_ticks
from .canvas import BLUE, FEW_ROWS, GREY, INK, VERMILION, Canvas

_ESTIMATE, _ON_EDGE, _FIXED, _NOT_IDENTIFIED = "Estimate", "On an edge", "Fixed", "Not identified"
#: Shape tells them apart, so that they survive printing in grey.
_MARKS: dict[str, dict[str, Any]] = {
    _ESTIMATE: {"marker": "o", "color": BLUE, "ms": 3.5},
    _ON_EDGE: {"marker": "D", "color": VERMILION, "mfc": "white", "ms": 4},
    _FIXED: {"marker": "s", "color": INK, "ms": 3.5},
    _NOT_IDENTIFIED: {"marker": "x", "color": VERMILION},
}
#: The rows of a panel, and the panels side by side, that fit on a page.
_ROWS, _COLUMNS = 55, 6
#: The standard errors each way that make a 95% interval.
_Z = 1.96
#: Positive estimates that differ by more than this factor get a logarithmic axis.
_LOG_RATIO = 100
#: The axis follows an interval for this share of the estimates' own size, and no further.
_REACH = 0.8


def estimates(
    canvas: Canvas,
    result: xr.Dataset,
    parameters: str | Sequence[str] | None = None,
    names: str | Sequence[str] | None = None,
    intervals: xr.Dataset | None = None,
) -> None:
    """Draw each factor's and unique part's estimates, with factors in bold above their members."""
    result, note = abridged(result) if names is None and intervals is None else (result, "")
    forest = Forest(result)
    table = pd.DataFrame(map(vars, forest.parameters.estimates()), columns=COLUMNS)
    frame = _with_intervals(table, intervals)
    wanted = _usual(result, forest, frame) if parameters is None else frame
    # Those in no factor count as one tree, so that one rule sets them all apart.
    trees = forest.in_data_order()
    tree_of = {node.name: tree.name if tree.is_factor else None for tree in trees for node in tree.walk()}
    # A general factor keeps no member in those trees.
    tree_of = {node.name: node.name for node in forest.factors if node.name not in tree_of} | tree_of
    order = list(tree_of)
    wanted = wanted[wanted["name"].isin(chosen(names, order, "names"))]
    if wanted.empty:
        raise DFAError("These components have no parameter, so there is no estimate to draw.")
    shown = chosen(parameters, wanted["parameter"].unique().tolist(), "parameters")
    wanted = wanted[wanted["parameter"].isin(shown)]
    present, factors = set(wanted["name"]), set(result["factor"].values.tolist())
    order = [name for name in order if name in present]
    labels = dict(zip(order, canvas.texts(order), strict=True))
    # A long list is cut into blocks that stand side by side, if their panels fit in one row.
    length = math.ceil(len(order) / max(1, min(math.ceil(len(order) / _ROWS), _COLUMNS // len(shown))))
    panels = [(order[at : at + length], p) for at in range(0, len(order), length) for p in shown]
    columns = canvas.columns(len(panels), _COLUMNS, on_phone=3)
    rows, blocks = math.ceil(len(panels) / columns), len(panels) // len(shown)
    width = blocks * (canvas.width(labels.values()) + 0.2) + columns * np.clip(5.4 / columns, 1.25, 3.2)
    height = rows * (length * (0.19 if length <= FEW_ROWS else 0.125) + 0.55) + 0.35
    axes = canvas.panels(len(panels), columns, (width, height), wspace=0.05)
    for i, (ax, (block, parameter)) in enumerate(zip(axes, panels, strict=True)):
        own = wanted[wanted["parameter"] == parameter].set_index("name")
        label_rows(ax, [labels[name] for name in block], length)
        if i % columns and parameter != shown[0]:
            ax.set_yticks([])
        for text, name in zip(ax.get_yticklabels(), block, strict=False):
            text.set_fontweight("bold" if name in factors else "regular")
        rules = [k - 0.5 for k in range(1, len(block)) if tree_of[block[k]] != tree_of[block[k - 1]]]
        ax.hlines(rules, 0, 1, transform=ax.get_yaxis_transform(), color=GREY, linewidth=0.4)
        ax.set_title(canvas.texts([parameter])[0])
        _scale(ax, own, narrow=columns > 3 or canvas.narrow)
        _points(ax, own.reindex(block))
    canvas.legend([_handle(mark, intervals) for mark in _MARKS if mark in set(wanted["mark"])], note or None)


def _usual(result: xr.Dataset, forest: Forest, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the estimates that are drawn unless others are asked for."""
    # The coefficients have a plot of their own.
    frame = frame[frame["op"] != REGRESSION]
    if not forest.linked:
        return frame[~frame["derived"]]
    wording, labels = stored_wording(result), frame["parameter"]
    is_loading = frame["op"] == LOADING
    # Thresholds are derived, so they have no profile interval to show in place of the probabilities'.
    is_threshold = labels.map(lambda label: is_numbered(label, [wording.thresholds]))
    is_threshold &= frame["name"].isin(frame["name"][is_threshold & frame["lower"].notna()])
    is_probability = labels.map(lambda label: is_numbered(label, wording.simplexes))
    replaced = is_probability & frame["name"].isin(frame["name"][is_threshold])
    # Each factor's correlations would take a panel. The path diagram has them.
    own = (frame["component"] == "unique") & ~(frame["derived"] | replaced | is_loading)
    return pd.concat([frame[is_loading], frame[own | is_threshold]])


def _handle(mark: str, intervals: xr.Dataset | None) -> Line2D:
    if mark != _ESTIMATE:
        return Line2D([], [], ls="", label=mark, **_MARKS[mark])
    if intervals is None:
        label = f"Estimate ± {_Z} SE"
    elif "level" in intervals.attrs:
        label = f"With {100 * intervals.attrs['level']:g}% interval"
    else:
        label = "With interval"
    return Line2D([], [], ls="-", label=label, **_MARKS[mark])


def _with_intervals(frame: pd.DataFrame, intervals: xr.Dataset | None) -> pd.DataFrame:
    cases = [frame["fixed"], frame["at_boundary"], frame["std_error"].isna()]
    frame["mark"] = np.select(cases, [_FIXED, _ON_EDGE, _NOT_IDENTIFIED], _ESTIMATE)
    if intervals is None:
        reach = _Z * frame["std_error"]
        return frame.assign(lower=frame["estimate"] - reach, upper=frame["estimate"] + reach)
    if not isinstance(intervals, xr.Dataset) or "unique_lower" not in intervals:
        raise DFAError("`intervals` is what result.dfa.intervals() or dfa.bootstrap returns.")
    nodes = [*intervals["factor"].values.tolist(), *intervals["indicator"].values.tolist()]
    if not (frame["name"].isin(nodes) & frame["parameter"].isin(intervals["parameter"].values)).any():
        raise DFAError("`intervals` belongs to another result: it has none of these parameters.")
    known, places = interval_ends(intervals), zip(frame["name"], frame["parameter"], strict=True)
    lower, upper = np.transpose([known.get(place, (np.nan, np.nan)) for place in places])
    return frame.assign(lower=lower, upper=upper)


def _scale(ax: Axes, own: pd.DataFrame, narrow: bool) -> None:
    """Fit the axis to the estimates. A vast interval runs off its end, and does not squeeze the others."""
    values = own["estimate"][np.isfinite(own["estimate"])].to_numpy()
    ends = np.append(own[["lower", "upper"]].to_numpy(), values)
    ends = ends[np.isfinite(ends)]
    if not len(values):
        return
    low, high = values.min(), values.max()
    if low > 0 and high > _LOG_RATIO * low:
        ax.set(xscale="log", xlim=(low / 2, high * 2))
        most = 3 if narrow and high > _LOG_RATIO**2 * low else 5
        ax.xaxis.set(major_locator=LogLocator(numticks=most), minor_locator=NullLocator())
        ax.xaxis.set_major_formatter(plain_numbers())
    else:
        reach = _REACH * max(high - low, abs(high), abs(low)) or 1.0
        low, high = 0 if low >= 0 else max(ends.min(), low - reach), min(ends.max(), high + reach)
        pad = 0.06 * (high - low or 1)
        ax.set_xlim(low - pad, high + pad)
        round_ticks(ax.xaxis, 4 if narrow else 5)


def _points(ax: Axes, own: pd.DataFrame) -> None:
    y = np.arange(len(own))
    interval_lines(ax, own["lower"].to_numpy(), own["upper"].to_numpy())
    for mark, style in _MARKS.items():
        if (at := (own["mark"] == mark).to_numpy()).any():
            ax.plot(own["estimate"].to_numpy()[at], y[at], ls="", label=mark, **style)
