"""The heat map of standardized loadings, sorted by factor."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from ...arrays import BoolArray, FloatArray
from ...errors import DFAError
from ...results.stored import group_names
from ...results.structure import by_factor_and_size, loadings_on_factors
from ..community import abridged
from ..forest import Forest, Node, salient_loadings
from ..sentences import reference_group
from .axes import colour_bar, inks_on
from .canvas import FEW_ROWS, GREY, INK, PALE, SHORT_LABEL, SIZE, SMALL, Canvas
from .names import factor_titles, marked_names, questions, signed

#: The rows that fit on a page. More flow into panels side by side, up to this many.
_ROWS, _MOST_PANELS = 60, 4
#: A panel may be this many rows longer or shorter, to keep a factor whole.
_NEAR = 8
#: The width of a cell, in inches, with room for a signed number; and the least width of all, for the title.
_CELL, _LEAST_WIDTH = 0.35, 1.5
#: Cells widen to the factors' names while they take no more than this in all. Past it, the names are turned.
_WIDEST_UPRIGHT = 4.0


class _Row(NamedTuple):
    """An indicator, or a factor under a factor."""

    node: Node
    #: The factor that it is sorted under; empty if it has none.
    home: str
    #: By the result's factors, with NaN where the model has no loading.
    loadings: FloatArray
    #: Which of them get a number.
    written: BoolArray


def loadings(canvas: Canvas, result: xr.Dataset, wording: bool = True) -> None:
    """Draw a row for each member and a column for each factor."""
    result, note = abridged(result)
    forest = Forest(result)
    if not forest.factors:
        raise DFAError("This result has no factor, so it has no loadings to draw.")
    rows = _sorted_rows(result, forest)
    blocks = _blocks(rows)
    columns = [_factors_of(block, forest) for block in blocks]
    names = [row.node.name for row in rows]
    labels = dict(zip(names, marked_names(canvas, result, names), strict=True))
    titles = factor_titles(canvas, result)
    beside_rows = questions(canvas, result) if wording and len(blocks) == 1 else {}
    title_width = canvas.width(titles.values(), SIZE) + 0.08
    upright = title_width < _CELL or title_width * sum(map(len, columns)) < _WIDEST_UPRIGHT
    cell = max(_CELL, title_width) if upright else _CELL
    widths = [max(cell * len(own), _LEAST_WIDTH) for own in columns]
    length = max(map(len, blocks))
    height = length * (0.2 if length <= FEW_ROWS else 0.135)
    to_bar = 0.12 + canvas.width(beside_rows.values())
    size = (
        sum(widths) + len(blocks) * (canvas.width(labels.values()) + 0.25) + to_bar + 0.45,
        height + (0.7 if note else 0.45) + (0.1 if upright else title_width),
    )
    panels = canvas.panels(len(blocks), len(blocks), size, width_ratios=widths)
    for ax, block, own in zip(panels, blocks, columns, strict=True):
        _cells(ax, block, own)
        ax.set_ylim(length - 0.5, -0.5)
        ax.set_xticks(range(len(own)), [titles[node.name] for node in own], rotation=0 if upright else 90)
        ax.set_yticks(range(len(block)), [labels[row.node.name] for row in block])
        ax.tick_params(length=0, labeltop=True, labelbottom=False)
        ax.tick_params(axis="x", labelsize=SIZE)
        for y, (text, row) in enumerate(zip(ax.get_yticklabels(), block, strict=True)):
            text.set_fontweight("bold" if row.node.is_factor else "regular")
            if question := beside_rows.get(row.node.name):
                beside: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
                ax.annotate(question, (1, y), (4, 0), size=SMALL, color=GREY, va="center_baseline", **beside)
    whose = f"\nfor {canvas.texts([reference_group(result)], SHORT_LABEL)[0]}" if group_names(result) else ""
    panels[0].set_title(f"Standardized loadings{whose}")
    # The key is no longer than it needs to be, and hangs from the top.
    tall = min(1, 1.6 / height)
    bounds = 1 + to_bar / widths[-1], 1 - tall, 0.08 / widths[-1], tall
    colour_bar(panels[-1], panels[-1].images[0], bounds, np.array([-1, 0, 1]))
    canvas.legend(title=note or None)


def _sorted_rows(result: xr.Dataset, forest: Forest) -> list[_Row]:
    """Return the indicators by factor, the largest loading first; then those in none; then factors under factors."""
    standardized = result["standardized_loading"].values
    # An additive factor also loads on the indicators that it reaches through other factors.
    loaded = (result["indicator_edge"].values > 0) | (standardized != 0)
    of_indicators = np.where(loaded, standardized, np.nan)
    of_factors = np.where(result["factor_edge"].values > 0, loadings_on_factors(result), np.nan)
    # A rotation's small loadings are left to their colour, so that the structure shows.
    written = salient_loadings(result) if forest.rotated else ~np.isnan(of_indicators)
    indicators = {node.position: node for node in forest.indicators}
    factors = {node.position: node for node in forest.factors}
    rows = []
    for j in by_factor_and_size(result):
        home = forest.main_factor.get(indicators[j].name, "")
        rows.append(_Row(indicators[j], home, of_indicators[j], written[j]))
    for k in by_factor_and_size(result, "factor"):
        if home := forest.main_factor.get(factors[k].name, ""):
            rows.append(_Row(factors[k], home, of_factors[k], ~np.isnan(of_factors[k])))
    return rows


def _blocks(rows: Sequence[_Row]) -> list[Sequence[_Row]]:
    """Cut the rows into panels of about equal length, between two factors where such a place is near."""
    count = min(math.ceil(len(rows) / _ROWS), _MOST_PANELS)
    between = [at for at in range(1, len(rows)) if rows[at].home != rows[at - 1].home]
    cuts = [0]
    for even in (round(i * len(rows) / count) for i in range(1, count)):
        near = [at for at in between if abs(at - even) <= _NEAR]
        cuts.append(min(near, key=lambda at: abs(at - even), default=even))
    return [rows[first:end] for first, end in pairwise([*cuts, len(rows)])]


def _factors_of(block: Sequence[_Row], forest: Forest) -> list[Node]:
    """Return the factors on which some of these rows load."""
    loaded = np.asarray(~np.isnan([row.loadings for row in block]).all(axis=0))
    return [node for node in forest.factors if loaded[node.position]]


def _cells(ax: Axes, block: Sequence[_Row], factors: Sequence[Node]) -> None:
    places = [node.position for node in factors]
    values = np.array([row.loadings for row in block])[:, places]
    if not factors:
        # A panel may hold only indicators that are in no factor.
        values = np.full((len(block), 1), np.nan)
    colours = colormaps["RdBu"].with_extremes(bad="white")
    image = ax.imshow(values, colours, vmin=-1, vmax=1, interpolation="none", origin="upper", aspect="auto")
    ax.spines[:].set(visible=True, color=PALE)
    rules = [y - 0.5 for y in range(1, len(block)) if block[y].home != block[y - 1].home]
    ax.hlines(rules, -0.5, values.shape[1] - 0.5, color=INK, linewidth=0.4)
    written = np.array([row.written for row in block])[:, places]
    inks = inks_on(image, values)
    for y, x in np.argwhere(written).tolist():
        style = {"color": inks[y, x], "size": SMALL, "in_layout": False}
        ax.text(x, y, signed(values[y, x]), style, ha="center", va="center_baseline")
