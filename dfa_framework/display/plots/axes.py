"""What the plots draw alike: ticks, rows with intervals, colour bars, and the marks of groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.lines import Line2D
from matplotlib.markers import CARETLEFT, CARETRIGHT
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...arrays import Array, FloatArray
from .canvas import BLUE, COLOURS, GREY, INK, SMALL

#: A tick within this share of its axis from 0 is 0. One from the second on is too long to write in full.
_TICK_NOISE, _LONG_TICK = 1e-9, 1e7
#: How bright red, green and blue look, which decides between black and white text on a colour.
_LUMA = (0.3, 0.59, 0.11)
#: Shapes tell the groups apart in grey too. They are one more than the colours, so the pairs do not soon repeat.
_MARKERS = "osD^vPX"
#: The groups of a row spread over this share of its height, at most this far apart.
_SPREAD, _LARGEST_GAP = 0.6, 0.2


def label_rows(ax: Axes, labels: Sequence[str], rows: int | None = None) -> None:
    """Name the rows of a dot plot, from the top down, and rule them for the eye."""
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim((rows or len(labels)) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=4)
    ax.spines["left"].set_visible(False)
    rules = np.arange(len(labels))
    ax.hlines(rules, 0, 1, transform=ax.get_yaxis_transform(), color="#e8e8e8", linewidth=0.5, zorder=0)


def round_ticks(axis: Axis, most: int = 5, whole: bool = False) -> None:
    """Give an axis a few round numbers."""
    axis.set(
        major_locator=MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], integer=whole),
        major_formatter=plain_numbers(),
    )


def plain_numbers() -> FuncFormatter:
    """Return a tick formatter with thousands separators and no offset. Only extreme numbers get an exponent."""

    def written(value: float, _: int | None) -> str:
        # A tick at zero may be off by rounding. Adding 0 takes off its sign.
        axis = formatter.axis
        is_linear = isinstance(axis, Axis) and axis.get_scale() == "linear"
        noise = _TICK_NOISE * np.ptp(axis.get_view_interval()) if axis and is_linear else 0
        value = 0.0 if abs(value) < noise else value + 0
        text = f"{value:,.10g}"
        if abs(value) >= _LONG_TICK or "e" in text:
            text = min(
                text, np.format_float_scientific(value, 9, trim="-", exp_digits=1).replace("+", ""), key=len
            )
        return text.replace("-", "\N{MINUS SIGN}")

    formatter = FuncFormatter(written)
    return formatter


def interval_lines(ax: Axes, lower: FloatArray, upper: FloatArray) -> None:
    """Draw an interval on each row of a dot plot. One that runs off the axis ends in an arrowhead."""
    y, (left, right) = np.arange(len(lower)), ax.get_xlim()
    ax.hlines(y, lower.clip(left, right), upper.clip(left, right), color=BLUE, linewidth=1.1)
    style: dict[str, Any] = {
        "ls": "",
        "color": BLUE,
        "ms": 3.5,
        "mew": 0,
        "clip_on": False,
        "in_layout": False,
    }
    for cut, end, arrow in ((lower < left, left, CARETLEFT), (upper > right, right, CARETRIGHT)):
        ax.plot([end] * cut.sum(), y[cut], marker=arrow, **style)


def colour_bar(
    ax: Axes,
    scale: ScalarMappable,
    bounds: tuple[float, float, float, float],
    ticks: FloatArray | None = None,
) -> Colorbar:
    """Add the key to a panel. ``bounds`` are its left, bottom, width and height, as shares of the panel."""
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes(bounds), ticks=ticks, format=plain_numbers())
    bar.ax.spines[:].set_visible(False)
    bar.ax.grid(False)
    bar.ax.tick_params(labelsize=SMALL, labelcolor=INK, length=0, pad=2)
    return bar


def inks_on(scale: ScalarMappable, values: FloatArray) -> Array:
    """Return the colour of text that can be read on each value's colour."""
    is_dark = scale.to_rgba(values)[..., :3] @ _LUMA < 0.5
    return np.where(is_dark, "white", INK)


def level_style(place: int) -> dict[str, Any]:
    """Return the colour and marker of one of several levels, of which none is a reference."""
    return {"color": COLOURS[place % len(COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}


def group_style(group: int) -> dict[str, Any]:
    """Return the colour and marker of one of the model's groups. The reference group is grey."""
    return level_style(group - 1) if group else {"color": GREY, "marker": _MARKERS[-1]}


def group_handles(column: str, groups: Sequence[str]) -> list[Line2D]:
    """Return a legend's entry for each group."""
    return [
        Line2D([], [], ls="", label=f"{column}: {name}", **group_style(g)) for g, name in enumerate(groups)
    ]


def group_offsets(count: int) -> list[float]:
    """Return how far each group's mark stands from the middle of its row."""
    gap = min(_SPREAD / max(count - 1, 1), _LARGEST_GAP)
    return [gap * (i - (count - 1) / 2) for i in range(count)]
