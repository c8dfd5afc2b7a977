"""The information that each factor's indicators give on it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator
from matplotlib.transforms import ScaledTranslation

from ...arrays import FloatArray
from ...errors import DFAError
from ...model.population.population import HasNormalFactors
from ...results.selecting import chosen, group_place
from ...results.stored import is_linked
from ..forest import Forest, Node
from .axes import plain_numbers, round_ticks
from .canvas import COLOURS, GREY, INK, PALE, SHORT_LABEL, SMALL, Canvas
from .curves import ModelAccess, curves_note
from .names import high_end

#: The panels side by side that fit across a page.
_COLUMNS = 3
#: More panels than this do not fit on a page, and have no room to name their indicators.
_PANELS_ON_A_PAGE = 12
#: The figure then grows in width too, so that it is no narrow strip.
_MANY_COLUMNS = 5
#: The curve of all a factor's indicators, in its panel and in the legend.
_TOTAL: dict[str, Any] = {"color": INK, "lw": 1.7, "label": "All together"}
#: Reliabilities that are marked. On a factor of variance 1, r is reached by the information r / (1 - r).
_RELIABILITIES = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
#: Two marks are at least this share of the axis apart, which is room for their numbers.
_LEAST_GAP = 0.1
#: A count's information grows exponentially. Where the peak is this many times that at 0, the axis is logarithmic.
_STEEP = 10
#: Such an axis starts here, at a reliability below 0.1.
_NEGLIGIBLE = 0.1


def with_information(result: xr.Dataset) -> list[Node]:
    """Return the factors that have a curve: the normal ones, each with the indicators directly under it."""
    if not is_linked(result):
        return []
    return [
        node._replace(members=tuple(member for member in node.members if not member.is_factor))
        for node in Forest(result).first_order
    ]


def information(
    canvas: Canvas,
    result: xr.Dataset,
    model: ModelAccess,
    factors: str | Sequence[str] | None = None,
    group: object = None,
) -> None:
    """Draw a panel for each factor, with each indicator's information and their sum."""
    scales = _chosen(result, factors)
    population = model.population().groups[group_place(result, group)]
    # A reliability needs a factor of variance 1, whose indicators measure no other.
    has_reliability = not (population.group or Forest(result).overlapping)
    are_named = len(scales) <= _PANELS_ON_A_PAGE and max(len(scale.members) for scale in scales) <= len(
        COLOURS
    )
    names = canvas.texts(result["indicator"].values, SHORT_LABEL)
    titles = canvas.texts((scale.name for scale in scales), SHORT_LABEL)
    columns = canvas.columns(len(scales), _COLUMNS if len(scales) <= _PANELS_ON_A_PAGE else _MANY_COLUMNS)
    rows = math.ceil(len(scales) / columns)
    legend = 0.125 * max(len(scale.members) for scale in scales) if are_named else 0
    # Either direction tells which end is which, and a panel has room for one name.
    ends = [high_end(canvas, result, scale, most=1)[:1] for scale in scales]
    xlabels = ["\n".join(["Value of the factor", *(f"(high end: {text})" for text in end)]) for end in ends]
    width = max(2.3, 4.6 / columns, canvas.width(xlabels) + 0.6, canvas.width(names) + 1 if are_named else 0)
    height = (1.85 if columns > 1 else 2.6) + legend
    panels = canvas.panels(len(scales), columns, (columns * width + 0.2, rows * height + 0.65))
    assert isinstance(population, HasNormalFactors)
    for i, (ax, scale) in enumerate(zip(panels, scales, strict=True)):
        curves = [population.information_curve(member.position, scale.position) for member in scale.members]
        values, total = curves[0].values, np.sum([curve.information for curve in curves], axis=0)
        lines = []
        for place, curve in enumerate(curves):
            lines += ax.plot(values, curve.information, color=COLOURS[place] if are_named else GREY, lw=0.7)
        ax.plot(values, total, **_TOTAL)
        ax.set_title(titles[i], fontweight="bold")
        ax.set_xlabel(xlabels[i], size=SMALL, labelpad=2)
        if i % columns == 0:
            ax.set_ylabel("Information", size=SMALL)
        ax.set_xlim(values[0], values[-1])
        round_ticks(ax.xaxis, 6, whole=True)
        _scale_to(ax, total)
        if has_reliability:
            _mark_reliabilities(ax)
        if are_named:
            labels = [names[member.position] for member in scale.members]
            _legend_below(ax, lines, labels)
    handles = [Line2D([], [], **_TOTAL)]
    if not are_named:
        handles.append(Line2D([], [], color=GREY, lw=0.7, label="One indicator"))
    if has_reliability:
        handles.append(Line2D([], [], color=PALE, ls="--", label="Reliability"))
    canvas.legend(handles, curves_note(canvas, result, group) or None)


def _chosen(result: xr.Dataset, factors: str | Sequence[str] | None) -> list[Node]:
    if not result.sizes["factor"]:
        raise DFAError("This result has no factor, so there is no information on one to draw.")
    scales = {node.name: node for node in with_information(result)}
    if not scales:
        raise DFAError(
            "Information is defined along a normal factor, and so for linked factors only. For additive ones, "
            "result.dfa.scores() gives each score's standard deviation, and the reliability."
        )
    wanted = chosen(factors, [node.name for node in Forest(result).factors], "factors")
    if not scales.keys() & set(wanted):
        raise DFAError("These factors have no indicator directly under them. Choose the factors below them.")
    return [scales[name] for name in wanted if name in scales]


def _scale_to(ax: Axes, total: FloatArray) -> None:
    if total.max() > _STEEP * max(total[len(total) // 2], 1):
        ax.set(yscale="log", ylim=(_NEGLIGIBLE, 2 * total.max()))
        ax.yaxis.set(major_formatter=plain_numbers(), minor_locator=NullLocator())
    else:
        ax.set_ylim(0, 1.1 * max(total.max(), 1))
        round_ticks(ax.yaxis, 4)


def _legend_below(ax: Axes, lines: Sequence[Line2D], labels: Sequence[str]) -> None:
    under_label = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (0, 0),
        "bbox_transform": under_label,
        "borderaxespad": 0,
    }
    ax.legend(lines, labels, fontsize=SMALL, handlelength=1.2, handletextpad=0.4, labelspacing=0.2, **place)


def _mark_reliabilities(ax: Axes) -> None:
    to_share, last = ax.transScale + ax.transLimits, 0.0
    for reliability in _RELIABILITIES:
        needed = reliability / (1 - reliability)
        height = to_share.transform((0, needed))[1]
        if last + _LEAST_GAP <= height <= 1:
            ax.axhline(needed, color=PALE, ls="--", lw=0.6, zorder=0)
            beside: dict[str, Any] = {
                "xycoords": ax.get_yaxis_transform(),
                "textcoords": "offset points",
                "color": GREY,
            }
            ax.annotate(f"{reliability:.2f}", (1, needed), (2, 0), size=SMALL, va="center_baseline", **beside)
            last = height
