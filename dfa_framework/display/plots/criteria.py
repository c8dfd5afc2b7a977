"""Plots of the criterion: along a search, and across models."""

import re
import textwrap
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DFAError
from ...results.stored import result_type
from ..formatting import counted, criterion_label
from .axes import label_rows, round_ticks
from .canvas import BACKING, BLUE, GREY, INK, SHORT_LABEL, SMALL, VERMILION, Canvas
from .labels import shortened

#: A longer search has no room for its moves in words.
_MOST_NAMED = 40
#: The characters in a line of a move, and in a model's name, that leave the panel most of a page's width.
_MOVE_LINE, _MODEL_NAME = 38, 56
#: No move is this long, so none is cut before it is wrapped.
_UNCUT = 10_000
#: The axis spans at least the difference that tells two models apart, so that a near tie looks like one.
_LEAST_SPAN = 2


def search(canvas: Canvas, result: xr.Dataset) -> None:
    """Draw the criterion after each step, and how far behind the next best move was."""
    if not (count := result.sizes["step"]):
        raise DFAError(
            "This result has no search to draw: its structure was stated, or the search kept no trace."
        )
    both = np.array([result["trace_criterion"].values, result["trace_runner_up_criterion"].values])
    taken, second = np.where(np.isfinite(both), both, np.nan)
    y, contested, named = np.arange(count), bool(np.isfinite(second).any()), count <= _MOST_NAMED
    moves, rivals = (
        _moves(canvas, result, key) if named else [] for key in ("trace_move", "trace_runner_up")
    )
    row = 0.29 if any("\n" in move for move in moves + rivals) else 0.2
    width, ratios = canvas.width(moves) + 3.2, [2]
    if contested:
        width, ratios = width + (1.5 + canvas.width(rivals)), [2, 1]
    height = 1.05 + row * max(count, 2) if named else 4.5
    panels = canvas.panels(len(ratios), len(ratios), (width, height), width_ratios=ratios)
    dot = 4 if named else 2
    handles = panels[0].plot(taken, y, color=BLUE, marker="o", ms=dot, zorder=3, label="Move taken")
    panels[0].set_xlabel(f"{criterion_label(result)} (lower is better)")
    if contested:
        handles += panels[0].plot(second, y, "D", ms=dot, color=VERMILION, mfc="white", label="Runner-up")
        panels[1].barh(y, np.nan_to_num(second - taken), 0.55, color=VERMILION)
        panels[1].set_xlabel("Lead over runner-up")
        panels[1].set_xlim(left=0)
        canvas.legend(handles)
    for ax, labels in zip(panels, (moves, rivals), strict=False):
        round_ticks(ax.xaxis, 4)
        if named:
            label_rows(ax, labels)
        else:
            ax.set(ylim=(count, -1), ylabel="Step")
    if contested and named:
        panels[1].tick_params(axis="y", labelleft=False, labelright=True, labelcolor=GREY)


def _moves(canvas: Canvas, result: xr.Dataset, key: str) -> list[str]:
    """Return each move in at most two lines, with the names in it shortened."""
    names = sorted(result["indicator"].values.tolist(), key=len, reverse=True)
    short = dict(zip(names, shortened(names, SHORT_LABEL), strict=True))
    pattern = "|".join(map(re.escape, names))
    moves = [re.sub(pattern, lambda found: short[found[0]], move) for move in result[key].values.tolist()]
    return [
        textwrap.fill(
            move.replace(" -> ", " → "), _MOVE_LINE, max_lines=2, placeholder=" …", break_on_hyphens=False
        )
        for move in canvas.texts(moves, _UNCUT)
    ]


def comparison(canvas: Canvas, table: xr.Dataset) -> None:
    """Draw how far each model's criterion lies above the best one's."""
    prefix = "model_" if result_type(table) == "fit" else ""
    order = table[f"{prefix}rank"].values.argsort()
    delta, parameters, factors, converged = (
        table[prefix + key].values[order] for key in ("delta", "n_parameters", "n_factors", "converged")
    )
    names = canvas.texts(table["model"].values[order], _MODEL_NAME)
    sizes = [
        f"{counted(k, 'factor')}, {p} parameters{'' if done else ', not converged'}"
        for k, p, done in zip(factors, parameters, converged, strict=True)
    ]
    if canvas.narrow:
        sizes = ["" if done else "not converged" for done in converged]
    (ax,) = canvas.panels(1, 1, (canvas.width(names) + canvas.width(sizes) + 3.4, 0.65 + 0.25 * len(names)))
    label_rows(ax, names)
    finite = np.where(np.isfinite(delta), delta, 0)
    ax.barh(range(len(names)), finite, 0.55, color=BLUE)
    ax.get_yticklabels()[0].set_fontweight("bold")
    ax.axvline(0, color=INK, lw=0.6)
    for y, (value, size) in enumerate(zip(delta, sizes, strict=True)):
        style: dict[str, Any] = {"textcoords": "offset points", "size": SMALL, "va": "center_baseline"}
        ax.annotate(f"+{value:,.1f}" if y else "best", (finite[y], y), (4, 0), bbox=BACKING, **style)
        ax.annotate(size, (1, y), (6, 0), xycoords=ax.get_yaxis_transform(), color=GREY, **style)
    ax.set(xlim=(0, max(1.25 * finite.max(), _LEAST_SPAN)), xlabel=f"{criterion_label(table)} above the best")
    round_ticks(ax.xaxis)
